//! Control by MPC, by the greedy policy of a trained value function V, or by MPC that ends on V or on the Riccati solution.

use crate::controller::{Controller, Observation};
use equations::{About, Disturbances, Equations};
use mpc::{
    CostToGo, Guess, Moves, Mpc, Purpose, Ranking, Sampler, SearchOptions, Solver, SolverOptions, Switching, Tally,
    TerminalCost, Transcription,
};
use plants::{Effect, Memory, Outcome, Outline, Status};
use serde::{Deserialize, Serialize};
use value::{Evaluator, Law, RankingValue, RiccatiCost, TerminalRiccati, TerminalValue};

/// What is chosen of such a controller.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Design {
    pub horizon: usize,
    #[serde(rename = "tail")]
    pub terminal_cost: TerminalCost,
    /// Until these have been selected, it takes SQP to convergence.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub solver: Option<SolverOptions>,
    /// For discrete and flat controls. A policy that was stored without it follows the gradients alone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub search: Option<SearchOptions>,
}

impl Design {
    /// Up to this horizon, MPC with V or the Riccati solution on a plain plant starts afresh in each step, and so remembers nothing.
    pub const STATIC: usize = 7;
    /// The greedy policy alone.
    pub const GREEDY: Self = Self::new(0, TerminalCost::Value);

    pub const fn new(horizon: usize, terminal_cost: TerminalCost) -> Self {
        Self { horizon, terminal_cost, solver: None, search: None }
    }

    /// With the search of `mpc`, if the plant needs one. It tries about as many moves in each step whatever their number.
    pub fn searching(self, outline: &Outline) -> Self {
        const MOVES: usize = 256;
        let width = (MOVES / Moves::new(outline).count()).clamp(8, 32);
        let with_solver = outline.can_be_relaxed() || !outline.is_discrete();
        let costate_factor = f64::from(outline.can_be_relaxed());
        Self { search: outline.needs_search().then_some(SearchOptions { width, with_solver, costate_factor }), ..self }
    }

    /// Whether it has a QP to solve.
    pub fn has_solver(self) -> bool {
        self.horizon > 0 && self.search.is_none_or(|own| own.with_solver)
    }

    /// Its real-time iterations in a step, unless it takes SQP.
    pub fn iterations(self) -> Option<usize> {
        self.solver.filter(|own| own.is_real_time()).map(|own| own.iterations)
    }

    /// That of `mpc`. By default it sees all of a finite task, and a quarter of any other run.
    pub fn untrained(is_finite: bool, steps: u64, horizon: Option<usize>) -> Self {
        let (usual, terminal_cost) = if is_finite {
            (300, TerminalCost::FinalCost)
        } else {
            ((steps / 4).clamp(30, 300), TerminalCost::Nothing)
        };
        Self::new(horizon.unwrap_or(usual.min(steps) as usize), terminal_cost)
    }

    /// If the plant has a dead time: that, and then the usual horizon.
    pub fn past_dead_time(equations: &Equations, steps: u64) -> Option<usize> {
        let usual = Self::untrained(equations.is_finite(), steps, None).horizon;
        Some(equations.dead_time()).filter(|delay| *delay > 0).map(|delay| delay + usual)
    }

    /// What becomes of it once a table is not the one that it was made for: SQP over at least the horizon of `mpc`,
    /// without the Riccati solution. A search becomes at least as long and as wide as that of `mpc`.
    pub fn after_new_table(self, equations: &Equations, steps: u64, keeps_value: bool) -> Self {
        let of_mpc = Self::untrained(equations.is_finite(), steps, Self::past_dead_time(equations, steps));
        let terminal_cost = match self.terminal_cost {
            TerminalCost::Value | TerminalCost::Riccati if !keeps_value => of_mpc.terminal_cost,
            same => same,
        };
        let design = Self::new(self.horizon.max(of_mpc.horizon), terminal_cost);
        match self.search {
            Some(_) if terminal_cost == TerminalCost::Value => self,
            own => {
                let both = own.zip(design.searching(&equations.outline).search);
                Self {
                    search: both.map(|(own, usual)| SearchOptions { width: own.width.max(usual.width), ..own }),
                    ..design
                }
            }
        }
    }

    /// A note, if MPC without V may end before a control has acted.
    pub fn blindness(equations: &Equations, horizon: usize) -> Option<String> {
        let delay = equations.dead_time();
        (horizon <= delay)
            .then(|| format!("the horizon {horizon} does not see past the plant's dead time of up to {delay} steps"))
    }
}

/// The estimates of the cost to come that a controller may use.
#[derive(Clone, Copy, Default)]
pub struct Costs<'a> {
    pub law: Option<&'a Law>,
    pub riccati: Option<&'a RiccatiCost>,
    /// For a search: what more of each state costs, in the mean over some relaxed plans.
    pub costate: Option<&'a [f64]>,
}

impl Costs<'_> {
    /// Without what a design has no use for.
    pub fn of(self, Design { terminal_cost, search, .. }: Design) -> Self {
        Self {
            law: self.law.filter(|_| terminal_cost == TerminalCost::Value),
            riccati: self.riccati.filter(|_| terminal_cost == TerminalCost::Riccati),
            costate: self.costate.filter(|_| search.is_some_and(|own| !own.with_solver && own.costate_factor > 0.0)),
        }
    }
}

#[derive(Clone)]
pub struct Predictive {
    pub design: Design,
    /// The most cycles of a step, if it was chosen to fit them.
    pub deadline: Option<u64>,
    pub greedy: Option<(Law, Evaluator)>,
    value: Option<TerminalValue>,
    riccati: Option<TerminalRiccati>,
    /// For `mpc`, the values of each parameter for which that holds.
    ranges: Vec<(f64, f64)>,
    mpc: Option<Mpc>,
    /// The search, and V or a mean costate to rank its runs.
    pub(crate) switching: Option<Switching>,
    ranking: Option<RankingValue>,
    costate: Option<Vec<f64>>,
    is_static: bool,
    angles: Vec<bool>,
    tau: f64,
    /// The steps of a finite task.
    end: Option<u64>,
    /// The parameters and the time that the greedy policy sees.
    reference: Vec<f64>,
    disturbances: Disturbances,
    /// The disturbances of a plant whose state is known.
    no_disturbances: Vec<f64>,
}

/// Refuses a search that does not suit its plant, and a plant with switches that has none.
fn check_search(design: Design, costate: Option<&[f64]>, outline: &Outline) -> Result<(), String> {
    let fits = design.search.map_or(!outline.has(Effect::Switch), |own| {
        let may_stand_alone = outline.is_discrete() && design.terminal_cost != TerminalCost::Riccati;
        outline.needs_search()
            && own.costate_factor >= 0.0
            && costate.map(<[f64]>::len) == (!own.with_solver && own.costate_factor > 0.0).then(|| outline.states())
            && design.horizon > 0
            && design.iterations().is_none()
            && (1..=SearchOptions::WIDTH_LIMIT).contains(&own.width)
            && if own.with_solver { design.terminal_cost != TerminalCost::Value } else { may_stand_alone }
    });
    fits.then_some(()).ok_or_else(|| "its `search` does not suit its controls".into())
}

impl Predictive {
    /// `model` saves transcribing the plant again.
    pub fn new(
        equations: &Equations,
        (tau, steps): (f64, u64),
        (Costs { law, riccati, costate }, design): (Costs<'_>, Design),
        model: Option<&Transcription>,
    ) -> Result<Self, String> {
        if law.is_some() != (design.terminal_cost == TerminalCost::Value) || (law.is_none() && design.horizon == 0) {
            return Err("its look-ahead and its weights do not go together".into());
        }
        if riccati.is_some() != (design.terminal_cost == TerminalCost::Riccati) {
            return Err("its look-ahead and its Riccati solution do not go together".into());
        }
        riccati.map_or(Ok(()), |own| own.check(equations, steps))?;
        let extension = law.map(|law| law.extension(equations, tau, steps)).transpose()?;
        let (trained, end) = (law.zip(extension), equations.is_finite().then_some(steps));
        let horizon = design.horizon.min(end.unwrap_or(u64::MAX) as usize);
        check_search(design, costate, &equations.outline)?;
        let transcribe = || Transcription::new(equations, (tau, steps), Purpose::RangedParameters);
        let model = (horizon > 0).then(|| model.cloned().map_or_else(transcribe, Ok)).transpose()?;
        let switching = design.search.zip(model.as_ref());
        let switching =
            switching.and_then(|(own, model)| Switching::new(model, (horizon, design.terminal_cost), (own, costate)));
        let inputs = equations.inputs() - equations.outline.controls();
        let ranking =
            switching.as_ref().and(trained.as_ref()).map(|(law, own)| RankingValue::new(law, own, (inputs, tau)));
        let mpc = model.filter(|_| design.has_solver()).map(|model| {
            let solver =
                Solver::new(model, equations.parameters.len(), horizon, design.solver.unwrap_or(SolverOptions::SQP));
            solver.map(|solver| Mpc::new(solver, design.terminal_cost))
        });
        // A guess for real-time iterations must be quick, and so gets one Newton step.
        let evaluator = |law: &Law, extension: equations::Extension| {
            let newton_steps = design.iterations().map_or(law.newton_steps, |_| 1);
            Evaluator::new(&Law { newton_steps, ..law.clone() }, extension, tau)
        };
        Ok(Self {
            value: trained
                .clone()
                .map(|(law, extension)| TerminalValue::new(law, extension, equations.outline.states())),
            greedy: trained.map(|(law, extension)| (law.clone(), evaluator(law, extension))),
            riccati: riccati.map(|own| TerminalRiccati::new(own, equations, tau)),
            ranges: Vec::new(),
            deadline: None,
            mpc: mpc.transpose()?,
            switching,
            ranking,
            costate: costate.map(Vec::from),
            reference: vec![0.0; equations.parameters.len() + 1],
            disturbances: equations.disturbances.clone(),
            no_disturbances: vec![0.0; equations.disturbances.count()],
            is_static: design.search.is_none()
                && equations.is_plain()
                && (law.is_some() || riccati.is_some())
                && horizon <= Design::STATIC,
            angles: equations.outline.angles[..equations.outline.own()].into(),
            design,
            tau,
            end,
        })
    }

    /// `mpc`, which may be given any value of any parameter. Unlike a policy and its C, it lets a search without gradients
    /// help with the first step of a finite task.
    pub fn untrained(
        equations: &Equations,
        timing: (f64, u64),
        horizon: Option<usize>,
        wants_riccati: bool,
    ) -> Result<Self, String> {
        let model = Transcription::new(equations, timing, Purpose::AnyParameters)?;
        let mut design = Design::untrained(equations.is_finite(), timing.1, horizon).searching(&equations.outline);
        // A long trajectory that has taken a needless turn of an angle could never drop it, and would put it off for ever.
        let may_turn = design.horizon > Design::STATIC && equations.outline.angles.contains(&true);
        let riccati = (wants_riccati && !may_turn && equations.outline.can_be_relaxed())
            .then(|| crate::riccati_cost::at_steady_state(equations, timing.0, None))
            .flatten();
        design.terminal_cost = if riccati.is_some() { TerminalCost::Riccati } else { design.terminal_cost };
        let mut own = Self::new(
            equations,
            timing,
            (Costs { riccati: riccati.as_ref(), ..Costs::default() }, design),
            Some(&model),
        )?;
        if let Some(mpc) =
            own.mpc.as_mut().filter(|_| equations.is_finite() && !model.is_convex && design.search.is_none())
        {
            mpc.sampler = Sampler::new(equations, timing, &model.sizes);
        }
        let range = |(value, about): (&f64, &About)| about.range.unwrap_or((*value, *value));
        Ok(Self {
            ranges: equations.parameters.iter().zip(&equations.about).map(range).collect(),
            is_static: false,
            ..own
        })
    }

    /// All that its solver has done so far.
    pub fn tally(&self) -> Tally {
        let of_solver = self.mpc.as_ref().map(|own| own.solver.tally()).unwrap_or_default();
        self.switching.as_ref().map_or(of_solver, |own| of_solver.with_search(own.tally()))
    }

    pub fn costs(&self) -> Costs<'_> {
        Costs {
            law: self.law(),
            riccati: self.riccati.as_ref().map(|own| &*own.cost),
            costate: self.costate.as_deref(),
        }
    }
}

impl Controller for Predictive {
    /// After the end of a finite task, MPC goes on as if there were none, and the greedy policy as in the last step.
    fn step(
        &mut self,
        Observation { x, reference, back_offs, disturbances, dwell, .. }: Observation<'_>,
    ) -> (Option<&[f64]>, Status) {
        let disturbances = if disturbances.is_empty() { &self.no_disturbances } else { disturbances };
        self.mpc.iter_mut().for_each(|mpc| mpc.solver.set_disturbances(disturbances));
        self.value.iter_mut().for_each(|value| value.set_disturbances(disturbances));
        self.riccati.iter_mut().for_each(|riccati| riccati.disturbances.copy_from_slice(disturbances));
        self.greedy.iter_mut().for_each(|(law, own)| own.set_disturbances(law, &self.disturbances, disturbances));
        let (time, tau) = (reference.len() - 1, self.tau);
        let left = self.end.map(|end| (end as f64 - reference[time] / tau).round() as u64);
        let latest = self.end.map_or(f64::INFINITY, |end| (end as f64 - 1.0) * tau);
        let is_outside = self.law().is_some_and(|law| law.far_outside(&x[..self.angles.len()], &self.angles).is_some());
        let has_cost_to_come = left != Some(0) && self.stray_parameter(reference).is_none();
        let own = &mut self.reference;
        own.copy_from_slice(reference);
        if let Some(switching) = &mut self.switching {
            dwell.into_iter().for_each(|dwell| switching.dwell.take_from(dwell));
            switching.beam.set_disturbances(disturbances);
            switching.set_back_offs(back_offs);
            self.mpc.iter_mut().for_each(|mpc| mpc.solver.set_back_offs(back_offs));
            self.ranking.iter_mut().for_each(|value| value.disturbances.copy_from_slice(disturbances));
            let riccati = self.riccati.as_mut().filter(|_| has_cost_to_come).map(|own| own as &mut dyn CostToGo);
            let value = self.ranking.as_mut().filter(|_| has_cost_to_come).map(|own| own as &mut dyn Ranking);
            let task = (x, reference, left.filter(|left| *left > 0));
            let mut status = switching.plan(task, self.mpc.as_mut().map(|mpc| (mpc, riccati)), value);
            status.raise(Status::OUTSIDE, is_outside);
            return ((status.outcome != Outcome::Failed).then(|| switching.control()), status);
        }
        let (control, mut status) = match &mut self.mpc {
            None => {
                own[time] = reference[time].min(latest);
                let control = self.greedy.as_mut().map(|(law, evaluator)| evaluator.control(law, x, own));
                (control.filter(|control| control.iter().all(|value| value.is_finite())), Status::default())
            }
            Some(mpc) => {
                if self.is_static {
                    mpc.restart();
                }
                mpc.solver.set_back_offs(back_offs);
                let mut guess = self.greedy.as_mut().map(|(law, evaluator)| {
                    move |k: usize, x: &mut [f64], control: &mut [f64]| {
                        own[time] = (reference[time] + k as f64 * tau).min(latest);
                        control.copy_from_slice(evaluator.control(law, x, own));
                    }
                });
                let value = self.value.as_mut().map(|value| value as &mut dyn CostToGo);
                let value = value.or(self.riccati.as_mut().map(|riccati| riccati as &mut dyn CostToGo));
                mpc.step(
                    (x, reference, left.filter(|left| *left > 0)),
                    value.filter(|_| has_cost_to_come),
                    guess.as_mut().map(|guess| guess as Guess<'_>),
                )
            }
        };
        status.raise(Status::OUTSIDE, is_outside);
        (control, status)
    }

    fn restart(&mut self) {
        self.mpc.iter_mut().for_each(Mpc::restart);
    }

    fn unkept(&self) -> &[bool] {
        let of_solver = self.mpc.as_ref().map_or(&[][..], |own| &own.unkept);
        self.switching.as_ref().map_or(of_solver, |own| &own.beam.unkept)
    }

    fn work(&self) -> f64 {
        self.mpc.as_ref().map_or(0.0, |own| own.solver.work()) + self.switching.as_ref().map_or(0.0, Switching::work)
    }

    fn law(&self) -> Option<&Law> {
        self.greedy.as_ref().map(|(law, _)| law)
    }

    fn stray_parameter(&self, reference: &[f64]) -> Option<usize> {
        let mut pairs = self.riccati.as_ref().map(|_| self.ranges.iter().zip(reference))?;
        pairs.position(|((low, high), value)| !(low..=high).contains(&value))
    }

    fn is_static(&self) -> bool {
        self.is_static
    }

    fn save(&self) -> Memory {
        let mut memory = self.mpc.as_ref().map(Mpc::save).unwrap_or_default();
        self.switching.iter().for_each(|own| memory.append(own.dwell.save()));
        memory
    }

    fn load(&mut self, values: &[f64]) {
        let values = self.switching.as_mut().map_or(values, |own| own.dwell.load(values));
        self.mpc.iter_mut().for_each(|own| own.load(values));
    }
}
