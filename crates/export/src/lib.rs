//! A controller as C99. The algorithms are the fixed files in `c/`, and all that belongs to one plant is generated from
//! its graph. Internal to `trainer`.

mod estimating;
mod example;
mod expression;
mod header;
mod law;
mod long_time;
mod names;
mod source;
mod stages;
mod statements;
mod syntax;
mod table;

pub use example::Recital;
pub use header::Precision;
pub use names::identifier;

use equations::{Equations, Id};
use estimator::MultipleModel;
use expression::Places;
use mpc::{Sizes, TerminalCost};
use source::SourceText;
use value::{Law, RiccatiCost};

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
    /// The steps of MPC, which may be 0, and what it ends on.
    pub design: (usize, TerminalCost),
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
}

impl<'a> Code<'a> {
    /// A plant that is too large for C is refused.
    pub fn new(blueprint: &'a Blueprint<'a>) -> Result<Self, String> {
        let mut source =
            SourceText::new(blueprint.name, blueprint.equations.needs_guarded_products(), blueprint.long_time());
        blueprint.outline(&mut source);
        source.fixed(include_str!("../c/memory.c"));
        let mut sizes = blueprint.law.map_or(Ok(Vec::new()), |law| law::write(blueprint, law, &mut source))?;
        if blueprint.design.0 > 0 {
            sizes.extend(stages::write(blueprint, &mut source)?);
        }
        source.fixed(include_str!("../c/timing.c"));
        if let Some(ekf) = blueprint.ekf {
            sizes.extend(estimating::write(blueprint, ekf, &mut source)?);
        }
        for text in [include_str!("../c/angles.c"), include_str!("../c/step.c")] {
            source.fixed(text);
        }
        Ok(Self { blueprint, text: source.finish()?, sizes })
    }
}
