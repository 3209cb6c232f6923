//! A plan, and all that is kept with it.

use crate::constants::{HARD, MPC};
use crate::programme::Programme;
use crate::{CostToGo, Transcription};
use plants::Outcome;

/// Writes the control at a step and a state. It may correct that state, to follow a run that is known.
pub type Guess<'a> = &'a mut dyn FnMut(usize, &mut [f64], &mut [f64]);

/// What follows a plan's last step.
pub enum After<'a> {
    /// Nothing counts.
    Nothing,
    /// The final cost, although the task goes on.
    FinalCost,
    /// An estimate of the rest.
    Value(&'a mut dyn CostToGo),
    /// The task ends: its final cost counts, and its constraints at the end hold.
    End,
}

/// How a plan came out.
#[derive(Clone, Copy, Debug)]
pub struct Planned {
    /// In the user's units, with the price of its soft breaches. It is infinite if no finite plan was found.
    pub cost: f64,
    /// Its worst breach of a hard constraint, over the constraint's size.
    pub breach: f64,
    /// The iterations taken.
    pub iterations: usize,
    /// How they ended.
    pub outcome: Outcome,
}

/// The factor on the back-offs at a stage.
pub(crate) fn widening(stage: usize) -> f64 {
    1.0 + MPC.back_off_growth * stage.min(MPC.back_off_stages) as f64
}

/// A run of the plant.
#[derive(Clone)]
pub(crate) struct Path {
    /// Each stage's (x, a), and its rows.
    pub points: Vec<f64>,
    pub rows: Vec<f64>,
    pub cost: f64,
}

/// Plans up to some number of steps.
#[derive(Clone)]
pub struct Planner {
    pub(crate) model: Transcription,
    pub(crate) programme: Programme,
    pub(crate) plan: Path,
    pub(crate) trial: Path,
    /// The costate at each stage, and each row's price in the merit.
    pub(crate) costates: Vec<f64>,
    pub(crate) prices: Vec<f64>,
    /// How far inside its bound each row is to stay.
    pub(crate) margins: Vec<f64>,
    /// The parameters, and the time of the stage at hand; and that of the first.
    pub(crate) reference: Vec<f64>,
    pub(crate) t: f64,
    /// A stage's departure from the one that its feedback is about, or the multipliers and the weight of the last one.
    pub(crate) scratch: Vec<f64>,
    pub(crate) constants: [Vec<f64>; 2],
    /// The iterations since this was last set to 0.
    pub(crate) iterations: usize,
    /// The stages expanded so far.
    pub(crate) expanded: u64,
}

impl Planner {
    /// The most numbers that it may hold: 4 GB.
    pub const MEMORY_LIMIT: usize = 500_000_000;

    /// For plans of up to `longest` steps, which is at least 1. One that would not fit in memory is refused.
    pub fn new(model: Transcription, parameters: usize, longest: usize) -> Result<Self, String> {
        let (pattern, stages) = (&model.pattern, longest + 1);
        let each = 3 * (pattern.variables + 2) * pattern.variables.next_multiple_of(8)
            + 20 * pattern.rows.len()
            + pattern.columns.len();
        if stages.saturating_mul(each) > Self::MEMORY_LIMIT {
            return Err(format!(
                "a plan of {longest} steps would hold more than the limit of {} numbers",
                Self::MEMORY_LIMIT
            ));
        }
        let plan = Path {
            points: vec![0.0; stages * pattern.variables],
            rows: vec![0.0; stages * pattern.rows.len()],
            cost: f64::INFINITY,
        };
        Ok(Self {
            programme: Programme::new(pattern.clone(), [&model.expansion.1, &model.last_expansion.1], longest),
            trial: plan.clone(),
            plan,
            costates: vec![0.0; stages * pattern.states],
            prices: vec![0.0; pattern.rows.len()],
            margins: vec![0.0; pattern.rows.len()],
            reference: vec![0.0; parameters + 1],
            t: 0.0,
            iterations: 0,
            expanded: 0,
            constants: [model.outline.rest(), model.outline.least()],
            scratch: vec![0.0; pattern.variables + pattern.rows.len() + 1],
            model,
        })
    }

    /// The plant.
    pub fn model(&self) -> &Transcription {
        &self.model
    }

    /// The steps of the plan.
    pub fn length(&self) -> usize {
        self.programme.length
    }

    /// About how many nanoseconds it has worked so far, by [`Transcription::work`].
    pub fn work(&self) -> f64 {
        let [tapes, sweep] = self.model.work();
        tapes * self.expanded as f64 + sweep * self.programme.swept as f64
    }

    /// How far x is from the plan's second state, in the size of the state in which that is most.
    pub fn departure(&self, x: &[f64]) -> f64 {
        let of_state = |(state, planned): (usize, &f64)| {
            let apart = x[state] - planned;
            (if self.model.outline.angles[state] { plants::unwrapped(apart, 0.0) } else { apart }).abs()
                / self.model.sizes.variables[state]
        };
        self.point(1)[..self.model.outline.own()].iter().enumerate().map(of_state).fold(0.0, f64::max)
    }

    /// (x, a) at a step. After the last one, only x has a meaning.
    pub fn point(&self, k: usize) -> &[f64] {
        &self.plan.points[k * self.model.pattern.variables..][..self.model.pattern.variables]
    }

    pub(crate) fn rows_of<'a>(&'a self, path: &'a Path) -> impl Iterator<Item = (usize, usize, f64)> {
        let count = self.model.pattern.rows.len();
        let stages = self.programme.used().iter().enumerate();
        stages.flat_map(move |(k, stage)| stage.held.clone().map(move |row| (k, row, path.rows[k * count + row])))
    }

    /// The hard constraints that the plan breaks, each with the breach over its size and without its margin. One may come several times.
    pub fn breaches(&self) -> impl Iterator<Item = (usize, f64)> {
        let sides = &self.model.pattern.rows;
        let broken = self.rows_of(&self.plan).filter(|(_, row, value)| *value > 0.0 && sides[*row].price >= HARD);
        broken.filter_map(|(k, row, value)| Some((sides[row].constraint?, value - self.margins[row] * widening(k))))
    }

    /// From the next plan on, keeps each hard constraint by this much to spare, in its own units; or by nothing if the list is empty.
    pub fn set_margins(&mut self, margins: &[f64]) {
        for (margin, side) in self.margins.iter_mut().zip(&self.model.pattern.rows) {
            let constraint = side.constraint.filter(|own| side.is_hard && *own < margins.len());
            *margin =
                constraint.map_or(0.0, |own| (margins[own] / self.model.sizes.constraints[own]).min(MPC.most_back_off));
        }
    }

    pub(crate) fn pose(&mut self, reference: &[f64], length: usize, after: &After<'_>) {
        self.reference.copy_from_slice(reference);
        self.t = reference[reference.len() - 1];
        self.programme.resize(length, matches!(after, After::End));
    }

    /// Visits all that the next `shift` starts from, beside the length, in an order that never changes.
    pub fn visit_memory(&mut self, visit: &mut dyn FnMut(&mut f64)) {
        let first_control = self.model.pattern.states * self.model.pattern.variables.div_ceil(8);
        self.plan
            .points
            .iter_mut()
            .chain(&mut self.costates)
            .chain([&mut self.programme.damping])
            .for_each(&mut *visit);
        for stage in &mut self.programme.stages {
            let feedback = stage.factor[first_control..]
                .iter_mut()
                .flat_map(|octet| &mut octet.0)
                .chain(&mut stage.inverse_pivots);
            stage.rows.iter_mut().map(|row| &mut row.multiplier).chain(feedback).for_each(&mut *visit);
        }
    }

    /// Before memory is put back by `visit_memory`, gives the plan the length that it had.
    pub fn restore_length(&mut self, length: usize, reaches_end: bool) {
        self.programme.resize(length, reaches_end);
    }
}
