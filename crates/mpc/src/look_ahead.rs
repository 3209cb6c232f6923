//! A controller that plans a few steps ahead at each step, and applies the first.

use crate::constants::MPC;
use crate::{After, CostToGo, Effort, Guess, Planned, Planner, Sampler, Transcription};
use equations::TOLERANCE;
use plants::Status;
use serde::{Deserialize, Serialize};

/// For the first trajectory of a run, and for each one after it.
const FIRST: Effort = Effort { iterations: MPC.first_iterations, gain: MPC.least_decrease, surprise: 0.0 };
const LATER: Effort = Effort { iterations: MPC.later_iterations, surprise: MPC.mismatch, ..FIRST };

/// The nanoseconds of a search without gradients.
const SAMPLING: f64 = 2e7;

/// What a look-ahead ends on while the task goes on beyond it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Tail {
    /// Nothing.
    Nothing,
    /// The task's final cost.
    FinalCost,
    /// The value that training has left.
    Value,
}

/// Model predictive control.
#[derive(Clone)]
pub struct LookAhead {
    planner: Planner,
    horizon: usize,
    tail: Tail,
    /// Whether there is a plan to go on from, and whether that reached the task's end.
    has_plan: bool,
    reached_end: bool,
    /// For each constraint, whether the last plan could not keep it.
    pub unkept: Vec<bool>,
    /// Of the last control.
    pub status: Status,
    /// The points of a scouting run, and its parameters and time.
    scouted: Vec<f64>,
    reference: Vec<f64>,
    /// If it has one, that has its say where a plan of the whole task breaks a constraint.
    pub sampler: Option<Sampler>,
}

impl LookAhead {
    /// For a plant with this many parameters, and a horizon of at least 1.
    pub fn new(model: Transcription, parameters: usize, horizon: usize, tail: Tail) -> Result<Self, String> {
        let unkept = vec![false; model.sizes.constraints.len()];
        let width = model.pattern.variables;
        let planner = Planner::new(model, parameters, horizon)?;
        let (scouted, reference) = (vec![0.0; (horizon + 1) * width], vec![0.0; parameters + 1]);
        Ok(Self {
            planner,
            horizon,
            tail,
            has_plan: false,
            reached_end: false,
            unkept,
            status: Status::default(),
            scouted,
            reference,
            sampler: None,
        })
    }

    /// Its planner.
    pub fn planner(&self) -> &Planner {
        &self.planner
    }

    /// See [`Planner::set_margins`].
    pub fn set_margins(&mut self, margins: &[f64]) {
        self.planner.set_margins(margins);
    }

    /// Forgets the last plan.
    pub fn restart(&mut self) {
        self.has_plan = false;
    }

    fn begin(&mut self, x: &[f64], reference: &[f64], length: usize, after: &mut After<'_>) {
        self.planner.begin(reference, length, after);
        self.planner.consider_constants(x, after);
    }

    /// For a first plan that breaks a constraint. The cheapest guess often does next to nothing, and from there no slope
    /// may lead to a plan that keeps it. Gives the plan that breaks less.
    fn sample(&mut self, (x, reference): (&[f64], &[f64]), first: Planned, after: &mut After<'_>) -> Planned {
        let (length, planner) = (self.planner.length(), &mut self.planner);
        let Some(sampler) = self.sampler.as_mut().filter(|own| own.steps() == length) else { return first };
        let kept: Vec<f64> = (0..=length).flat_map(|k| planner.point(k)).copied().collect();
        let mut follow = |points: &[f64], effort: Effort| {
            planner.begin(reference, length, after);
            planner.follow(points, after);
            planner.improve(effort, after, &|| true)
        };
        let second = follow(&sampler.plan((x, reference), 0, SAMPLING).points, FIRST);
        if second.cost.is_finite() && second.breach < 0.5 * first.breach { second } else { follow(&kept, LATER) }
    }

    /// Fills `scouted`, and gives false if that is not worth while or has failed.
    fn scout(&mut self, x: &[f64], reference: &[f64], length: usize) -> bool {
        let (model, after) = (self.planner.model(), &mut After::FinalCost);
        let (width, tau, time) = (model.pattern.variables, model.tau, reference.len() - 1);
        if length <= 2 * MPC.scouting || !model.is_curved {
            return false;
        }
        self.reference.copy_from_slice(reference);
        self.begin(x, reference, MPC.scouting, after);
        (0..length).all(|k| {
            let planned = self.planner.improve(if k == 0 { FIRST } else { LATER }, after, &|| true);
            let (own, next) = self.scouted[k * width..].split_at_mut(width);
            own.copy_from_slice(self.planner.point(0));
            next[..width].copy_from_slice(self.planner.point(1));
            self.reference[time] += tau;
            planned.cost.is_finite() && self.planner.shift(&next[..x.len()], &self.reference, MPC.scouting, after)
        })
    }

    /// The control at x, unless no plan is finite. `reference` holds the parameters and the time, and `left` the steps
    /// to the end of a finite task, which are at least 1. Training may have left a value, and a law to guess by.
    pub fn control(
        &mut self,
        (x, reference, left): (&[f64], &[f64], Option<u64>),
        value: Option<&mut dyn CostToGo>,
        law: Option<Guess<'_>>,
    ) -> Option<&[f64]> {
        let reaches_end = left.is_some_and(|left| left <= self.horizon as u64);
        let length = left.filter(|_| reaches_end).map_or(self.horizon, |left| left as usize);
        let after = &mut match (self.tail, value) {
            _ if reaches_end => After::End,
            (Tail::Value, Some(value)) => After::Value(value),
            (Tail::FinalCost, _) => After::FinalCost,
            _ => After::Nothing,
        };
        self.planner.iterations = 0;
        let is_expected = self.has_plan && length <= self.planner.length() && self.planner.departure(x) < MPC.jump;
        let goes_on = is_expected && self.planner.shift(x, reference, length, after);
        if !goes_on {
            let has_scouted = law.is_none() && self.scout(x, reference, length);
            self.begin(x, reference, length, after);
            law.into_iter().for_each(|law| self.planner.consider(x, law, after));
            if has_scouted {
                self.planner.follow(&self.scouted, after);
            }
        }
        let planned = match goes_on {
            true => self.planner.improve(LATER, after, &|| true),
            false => self.planner.improve_guess(FIRST, after, &|| true),
        };
        let has_failed = !goes_on && reaches_end && planned.breach > TOLERANCE;
        let planned = if has_failed { self.sample((x, reference), planned, after) } else { planned };
        let planner = &mut self.planner;
        (self.has_plan, self.reached_end) = (planned.cost.is_finite(), reaches_end);
        self.unkept.fill(false);
        if planned.breach > TOLERANCE {
            planner.breaches().for_each(|(constraint, breach)| self.unkept[constraint] |= breach > TOLERANCE);
        }
        self.status = Status::default();
        (self.status.outcome, self.status.iterations) = (planned.outcome, planner.iterations);
        self.status.violation = if self.has_plan { planned.breach } else { 0.0 };
        self.status.raise(Status::UNKEPT, self.status.violation > TOLERANCE);
        self.has_plan.then(|| &planner.point(0)[x.len()..])
    }

    /// All that carries over between steps. Its length never changes.
    pub fn save(&self) -> Vec<f64> {
        let mut state = vec![f64::from(self.has_plan), f64::from(self.reached_end), self.planner.length() as f64];
        self.planner.clone().visit_memory(&mut |value| state.push(if value.is_finite() { *value } else { 0.0 }));
        state
    }

    /// Takes back what `save` gave. The caller checks the length.
    pub fn load(&mut self, state: &[f64]) {
        (self.has_plan, self.reached_end) = (state[0] != 0.0, state[1] != 0.0);
        self.planner.restore_length((state[2] as usize).clamp(1, self.horizon), self.reached_end);
        let mut values = state[3..].iter();
        self.planner.visit_memory(&mut |slot| *slot = values.next().copied().unwrap_or(0.0));
    }
}
