//! A controller as C99. The algorithms are the fixed files in `c/`, and all that belongs to one plant is generated from
//! its graph. Internal to `trainer`.

mod estimating;
mod example;
mod expression;
mod footprint;
mod header;
mod integrator;
mod inventory;
mod law;
mod long_time;
mod names;
mod riccati_cost;
mod search;
mod source;
mod stages;
mod statements;
mod syntax;
mod table;

pub use example::Recital;
pub use footprint::Footprint;
pub use header::Precision;
pub use names::identifier;

use equations::{Equations, Id, Lookup};
use estimator::MultipleModel;
use expression::Places;
use inventory::Inventory;
use mpc::{Purpose, SearchOptions, Sizes, TerminalCost, Transcription};
use source::SourceText;
use std::sync::Arc;
use value::{Law, RiccatiCost};

/// From so many substeps on, the greedy policy's step is the integrator's too. That is slower, since it differentiates in all variables.
const LOOPED_LAW: usize = 4;

/// A table that can be replaced has room for ten days in hours, or for as many points as the longest in the file has.
const LEAST_TABLE_POINTS: usize = 256;

/// All that makes a controller.
pub struct Blueprint<'a> {
    /// Its public names begin with this, which is an [`identifier`].
    pub name: &'a str,
    /// The plant.
    pub equations: &'a Equations,
    /// The names of its states, and of its controls.
    pub names: [&'a [String]; 2],
    /// τ, and the steps of a run.
    pub timing: (f64, u64),
    /// What training has left, if that is used.
    pub law: Option<&'a Law>,
    /// The same for the Riccati solution.
    pub riccati: Option<&'a RiccatiCost>,
    /// The same for a search's mean costate.
    pub costate: Option<&'a [f64]>,
    /// The search over discrete and flat controls, if there is one: at first, and once a table has been replaced.
    pub search: Option<[SearchOptions; 2]>,
    /// The steps of MPC, which may be 0, and what it ends on.
    pub design: (usize, TerminalCost),
    /// The same once a table of the time has been replaced, unless none can be.
    pub renewed: Option<(usize, TerminalCost)>,
    /// Whether each plan is made afresh.
    pub is_static: bool,
    /// If the plant has outputs.
    pub ekf: Option<&'a MultipleModel>,
    /// Those of its numbers.
    pub sizes: &'a Sizes,
}

impl Blueprint<'_> {
    /// The period of each state and then of each output, or 0 if it has none.
    pub fn periods(&self) -> Vec<f64> {
        let (outline, outputs) = (&self.equations.outline, &self.equations.sensing.outputs);
        let of_states = (0..outline.own()).map(|state| Some(outline.period(state)).filter(|own| own.is_finite()));
        of_states.chain(outputs.iter().map(|output| output.turn)).map(|turn| turn.unwrap_or(0.0)).collect()
    }

    /// The solver's horizon at first, and the longest that it may come to have. They are 0 if a search stands alone.
    fn horizons(&self) -> [usize; 2] {
        let has_solver = self.search.is_none_or(|[own, _]| own.with_solver);
        [self.design, self.renewed.unwrap_or(self.design)].map(|(horizon, _)| if has_solver { horizon } else { 0 })
    }

    /// The most runs that its search may come to keep.
    fn width(&self) -> usize {
        self.search.map_or(0, |[_, renewed]| renewed.width)
    }

    /// The tables that can be replaced.
    fn tables(&self) -> Vec<Arc<Lookup>> {
        self.renewed.map(|_| self.equations.tables_of_time()).unwrap_or_default()
    }

    /// The points for which each of those has room.
    fn table_points(&self) -> usize {
        self.tables().iter().map(|table| table.points()[0].len()).fold(LEAST_TABLE_POINTS, usize::max)
    }

    /// All parameters and the time, from the ranged ones and the time.
    fn reference(&self, graph: &mut equations::Graph, given: &[Id]) -> Vec<Id> {
        let (mut reference, time) = (self.equations.reference_in(graph), self.equations.parameters.len());
        self.equations.ranged().into_iter().chain([time]).zip(given).for_each(|(index, id)| reference[index] = *id);
        reference
    }

    /// The length of the C's `reference`: the ranged parameters, four numbers for the time, and the disturbances.
    fn reference_length(&self) -> usize {
        self.equations.ranged().len() + 4 + self.equations.disturbances.count()
    }

    /// The same as `reference`, with the disturbances after it.
    fn disturbed_reference(&self, graph: &mut equations::Graph, given: &[Id]) -> Vec<Id> {
        [&self.reference(graph, given), &given[self.equations.ranged().len() + 4..]].concat()
    }

    /// The same for the solver. If only some controls are discrete, the entry after the time says whether those are pinned.
    fn solver_reference(&self, graph: &mut equations::Graph, given: &[Id]) -> Vec<Id> {
        let (outline, mut reference) = (&self.equations.outline, self.disturbed_reference(graph, given));
        reference.extend(
            (outline.has_discrete() && !outline.is_discrete()).then(|| given[self.equations.ranged().len() + 1]),
        );
        reference
    }

    /// Where the time stands among a function's inputs, if the plant uses it and it has no end.
    fn long_time(&self) -> Option<Places> {
        let (equations, time) = (self.equations, self.equations.inputs() - 1);
        let terms: Vec<Id> = equations.expressions().into_iter().chain(equations.sensing.expressions()).collect();
        let places = Places { variables: equations.variables(), parameters: self.equations.ranged().len() };
        (!equations.is_finite() && equations.graph.depends_on(&terms, time..time + 1)).then_some(places)
    }

    /// The tables that every controller has.
    fn outline(&self, source: &mut SourceText) {
        let (equations, outline, (tau, steps)) = (self.equations, &self.equations.outline, self.timing);
        let (own, ranged) = (outline.own(), self.equations.ranged());
        let ranges = || ranged.iter().filter_map(|index| equations.about[*index].range);
        source.heading("The plant");
        source.number("TASK_STEPS", if equations.is_finite() { steps as f64 } else { 0.0 });
        source.number("LATEST", if equations.is_finite() { (steps - 1) as f64 * tau } else { f64::INFINITY });
        source.bounds(&outline.bounds);
        source.reals("CONTROL_BEFORE", outline.before());
        source.reals("USUAL_SCALE", outline.usual.iter().map(|own| own.scale));
        source.number("RUN_STEPS", steps as f64);
        source.counts(&[("NAMES_A_FALLBACK", usize::from(outline.fallbacks.iter().any(Option::is_some)))]);
        source.wholes("HAS_FALLBACK", outline.fallbacks.iter().map(|own| usize::from(own.is_some())));
        source.reals("FALLBACK_VALUE", outline.fallbacks.iter().map(|own| own.unwrap_or(0.0)));
        source.constants(plants::FALLBACK.all());
        source.wholes("IS_ANGLE", outline.angles.iter().map(|angle| usize::from(*angle)));
        source.wholes("ORIGIN", (0..own).chain(outline.memory.iter().map(|recall| recall.origin)));
        source.wholes("SOURCE", (0..own).chain(outline.memory.iter().map(|recall| recall.source)));
        source.reals("FIRST_MEMORY", outline.starts.iter().map(|(low, _)| *low));
        source.reals("HIGHEST_START", outline.starts[..own].iter().map(|(_, high)| *high));
        source.reals("PERIOD", (0..own).map(|state| outline.period(state)));
        source.counts(&[("MOST_LATE", plants::Status::MOST_LATE as usize)]);
        source.counts(&[("HAS_LONG_TIME", usize::from(self.long_time().is_some()))]);
        source.reals("PARAMETER_VALUE", ranged.iter().map(|index| equations.parameters[*index]));
        source.reals("RANGE_LOW", ranges().map(|(low, _)| low));
        source.reals("RANGE_HIGH", ranges().map(|(_, high)| high));
        let region = |state: usize| self.law.filter(|_| !outline.angles[state]).map(|law| law.surroundings(state));
        source.reals("REGION_LOW", (0..own).map(|state| region(state).map_or(f64::NEG_INFINITY, |own| *own.start())));
        source.reals("REGION_HIGH", (0..own).map(|state| region(state).map_or(f64::INFINITY, |own| *own.end())));
    }
}

/// A controller's code. Its precision and its solver's options stand in the header alone.
pub struct Code<'a> {
    blueprint: &'a Blueprint<'a>,
    /// The text of `controller.c`.
    pub text: String,
    /// The sizes that the header's types need.
    sizes: Vec<(&'static str, usize)>,
    inventory: Inventory,
    /// If the integrator is a loop: its substeps, the states that it moves, and the variables that those depend on.
    integration: [usize; 3],
}

impl<'a> Code<'a> {
    /// A plant that is too large for C is refused.
    pub fn new(blueprint: &'a Blueprint<'a>) -> Result<Self, String> {
        let mut source =
            SourceText::new(blueprint.name, blueprint.equations.needs_guarded_products(), blueprint.long_time());
        blueprint.outline(&mut source);
        source.replaceable(blueprint.tables());
        source.fixed(include_str!("../c/memory.c"));
        let (equations, has_solver) = (blueprint.equations, blueprint.horizons()[1] > 0);
        let plans = has_solver || blueprint.search.is_some();
        let may_loop = blueprint.search.is_none()
            && blueprint.law.is_some_and(|law| law.units.stride == 1)
            && equations.substeps() >= Some(LOOPED_LAW);
        let transcribe =
            || Transcription::with_terms(equations, (blueprint.timing.0, Purpose::Export), blueprint.sizes.clone());
        let stages = if plans { Some(transcribe()?) } else { may_loop.then(transcribe).and_then(Result::ok) };
        let integrated = stages.as_ref().filter(|_| has_solver || may_loop);
        let rates = integrated.and_then(|(_, terms)| Some((&terms.graph, terms.rates.as_ref()?)));
        rates.into_iter().for_each(|rates| integrator::write(blueprint, rates, &mut source));
        let rates = rates.map(|(_, rates)| rates);
        let mut sizes = blueprint
            .law
            .map_or(Ok(Vec::new()), |law| law::write(blueprint, (law, rates.filter(|_| may_loop)), &mut source))?;
        blueprint.riccati.into_iter().for_each(|cost| riccati_cost::write(blueprint, cost, &mut source));
        if let Some(stages @ (model, _)) = stages.as_ref().filter(|_| plans) {
            sizes.push(("ROWS", model.pattern.rows.len()));
            stages::write_planner(blueprint, &model.pattern, &mut source);
            sizes.extend(has_solver.then(|| stages::write(blueprint, stages, &mut source)).into_iter().flatten());
            blueprint.search.into_iter().for_each(|options| search::write(blueprint, (options, model), &mut source));
        }
        let integration = rates.map_or([0; 3], |own| [own.substeps, own.rates.len(), own.driving.len()]);
        source.fixed(include_str!("../c/timing.c"));
        if let Some(ekf) = blueprint.ekf {
            sizes.extend(estimating::write(blueprint, ekf, &mut source)?);
        }
        for text in [
            include_str!("../c/angles.c"),
            include_str!("../c/fallback.c"),
            include_str!("../c/tables.c"),
            include_str!("../c/step.c"),
        ] {
            source.fixed(text);
        }
        source.finish().map(|(text, inventory)| Self { blueprint, text, sizes, inventory, integration })
    }
}
