//! MPC over discrete and flat controls: a beam search, and the solver where that helps.
//!
//! If all controls are discrete, the search may stand alone. Otherwise the solver first finds a trajectory. Where the switches
//! can be relaxed to any value between theirs, that trajectory's costates guide the search. The solver then pins the switches
//! at the best run's values, and finds the other controls again.

use crate::beam::{Beam, Guide, Ranking, Task};
use crate::mpc::{Mpc, TerminalCost};
use crate::solver::CostToGo;
use crate::tally::Tally;
use crate::transcription::Transcription;
use equations::TOLERANCE;
use plants::{Dwell, Outcome, Status};
use serde::{Deserialize, Serialize};

/// What is chosen of a search.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SearchOptions {
    /// The runs that are kept.
    pub width: usize,
    /// Whether the solver takes part.
    pub with_solver: bool,
    /// The costates that guide it are multiplied by this: the solver's, or else the policy's mean costate, if it is not 0.
    /// A switch cannot hold a store at its limit, and so has more use for a reserve than a relaxed trajectory has.
    pub costate_factor: f64,
}

impl SearchOptions {
    /// The widest search.
    pub const WIDTH_LIMIT: usize = 1024;
}

/// A search that is run in each step.
#[derive(Clone)]
pub struct Switching {
    model: Transcription,
    /// Its last run is the plan, unless the solver has gone on from there.
    pub beam: Beam,
    horizon: usize,
    terminal_cost: TerminalCost,
    costate_factor: f64,
    costates: Vec<f64>,
    /// It follows the controls that are given.
    pub dwell: Dwell,
}

impl Switching {
    /// None unless the plant's controls need a search. A mean costate is in the user's units.
    pub fn new(
        model: &Transcription,
        (horizon, terminal_cost): (usize, TerminalCost),
        (options, costate): (SearchOptions, Option<&[f64]>),
    ) -> Option<Self> {
        let scaled = |state: usize| costate.map_or(0.0, |own| own[state] / model.sizes.cost);
        Some(Self {
            beam: Beam::new(model, horizon, options.width)?,
            costate_factor: options.costate_factor,
            costates: (0..model.pattern.states).map(scaled).collect::<Vec<f64>>().repeat(horizon + 1),
            dwell: Dwell::new(&model.outline),
            model: model.clone(),
            horizon,
            terminal_cost,
        })
    }

    /// All that the search has done so far.
    pub fn tally(&self) -> Tally {
        self.beam.tally
    }

    /// About how many nanoseconds that has taken.
    pub fn work(&self) -> f64 {
        self.beam.tally.at(&self.model.work())
    }

    /// The mean of the costates in the first steps of the last plan, in the user's units.
    pub fn mean_costate(&self, steps: usize) -> Vec<f64> {
        let (n, unit) = (self.model.pattern.states, self.model.sizes.cost / steps as f64);
        (0..n).map(|state| unit * self.costates[n + state..].iter().step_by(n).take(steps).sum::<f64>()).collect()
    }

    /// As for the solver.
    pub fn set_back_offs(&mut self, back_offs: &[f64]) {
        self.model.scale_back_offs(back_offs, &mut self.beam.back_offs);
    }

    /// Leaves the plan in the beam's points, and gives the status. `left` is as for [`Mpc::step`].
    pub fn plan(
        &mut self,
        (x, reference, left): (&[f64], &[f64], Option<u64>),
        mut mpc: Option<(&mut Mpc, Option<&mut dyn CostToGo>)>,
        value: Option<&mut dyn Ranking>,
    ) -> Status {
        let (outline, ends) = (&self.model.outline, left.is_some_and(|left| left <= self.horizon as u64));
        let (length, mut status) =
            (left.filter(|_| ends).map_or(self.horizon, |left| left as usize), Status::default());
        let mut around = &[][..];
        if let Some((mpc, value)) = &mut mpc {
            mpc.solver.pin(!outline.can_be_relaxed());
            let has_control;
            (has_control, status) = {
                let (control, status) = mpc.step((x, reference, left), value.as_mut().map(|own| &mut **own as _), None);
                (control.is_some(), status)
            };
            if !has_control {
                return status;
            }
            if outline.can_be_relaxed() {
                mpc.solver.write_adjoint(&mut self.costates);
            }
            around = if outline.is_discrete() { &[] } else { mpc.solver.points() };
        }
        let mut guide = match value {
            Some(value) => Guide::Value(value),
            None if self.costate_factor > 0.0 => Guide::Costates(self.costate_factor, &self.costates),
            None => Guide::None,
        };
        let ending = (ends, self.terminal_cost == TerminalCost::FinalCost);
        let is_found = self.beam.search(&Task { x, reference, dwell: &self.dwell, length, ending, around }, &mut guide);
        match mpc.filter(|_| !outline.is_discrete() && (is_found || !outline.has_discrete())) {
            Some((mpc, value)) => {
                status = if is_found {
                    mpc.refine(&self.beam.points, (reference, outline.has_discrete()), value, status)
                } else {
                    status
                };
                self.beam.points[..mpc.solver.points().len()].copy_from_slice(mpc.solver.points());
                self.beam.unkept.copy_from_slice(&mpc.unkept);
                for point in self.beam.points.chunks_exact_mut(self.model.pattern.variables) {
                    let controls = point[x.len()..].iter_mut().zip(&outline.choices);
                    controls
                        .filter(|(_, own)| own.is_discrete())
                        .for_each(|(control, own)| *control = own.nearest(*control));
                }
            }
            None => {
                let iterations = status.iterations;
                status = Status::default();
                (status.iterations, status.violation) = (iterations, if is_found { self.beam.violation } else { 0.0 });
                status.outcome = if is_found { Outcome::Converged } else { Outcome::Failed };
                status.raise(Status::UNKEPT, status.violation > TOLERANCE);
            }
        }
        status
    }

    /// The first control of the plan, which is taken to be applied.
    pub fn control(&mut self) -> &[f64] {
        let control = &self.beam.points[self.model.pattern.states..self.model.pattern.variables];
        self.dwell.follow(control, 1.0);
        control
    }
}
