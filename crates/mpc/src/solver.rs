//! The solver's data: a trajectory, and all that is kept with it.

use crate::constants::{HARD, MPC, QP};
use crate::qp::{Qp, at};
use crate::tally::Tally;
use crate::transcription::{Pattern, Transcription};
use plants::{Outcome, PADDING};
use serde::{Deserialize, Serialize};

/// How much the solver may do in a step.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SolverOptions {
    /// The most real-time iterations, or 0 for SQP to convergence.
    pub iterations: usize,
    /// The most guesses at the active set in each.
    pub guesses: usize,
    /// The most guesses after their first that real-time iterations have together, and the most backtracks.
    pub retries: usize,
}

impl SolverOptions {
    /// SQP to convergence.
    pub const SQP: Self = Self { iterations: 0, guesses: QP.guesses, retries: 0 };

    /// Whether the iterations are few and fixed.
    pub fn is_real_time(self) -> bool {
        self.iterations > 0
    }
}

/// An estimate of the cost after a trajectory's last step. `reference` holds the parameters and the time.
pub trait CostToGo {
    /// Its value.
    fn value(&mut self, x: &[f64], reference: &[f64]) -> f64;
    /// Its gradient, and then the rows of a Hessian that is not negative.
    fn expand(&mut self, x: &[f64], reference: &[f64]) -> &[f64];
    /// Whether that expansion is exact.
    fn is_quadratic(&self) -> bool {
        false
    }
}

/// Writes the control at a step and a state. It may correct that state, to follow a run that is known.
pub type Guess<'a> = &'a mut dyn FnMut(usize, &mut [f64], &mut [f64]);

/// What follows a trajectory's last step.
pub enum Terminal<'a> {
    /// Nothing counts.
    Nothing,
    /// The final cost, although the task goes on.
    FinalCost,
    /// An estimate of the rest.
    Value(&'a mut dyn CostToGo),
    /// The task ends: its final cost counts, and its constraints at the end hold.
    End,
}

/// How a trajectory came out.
#[derive(Clone, Copy, Debug)]
pub struct Solved {
    /// Whether a finite one was found.
    pub is_finite: bool,
    /// Its worst violation of a hard constraint, over the constraint's size.
    pub violation: f64,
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
pub(crate) struct Trajectory {
    /// Each stage's (x, a), and its rows.
    pub points: Vec<f64>,
    pub rows: Vec<f64>,
    /// The stage and the number of each row that is above 0 or NaN, and how many there are. Few are, and no others count in the merit.
    pub broken: (Vec<(u32, u32)>, usize),
    /// What the integrator needs of each step.
    pub kept: Vec<f64>,
    pub cost: f64,
}

impl Trajectory {
    /// Lists the violated rows, once all rows of so many steps are written.
    pub fn find_broken(&mut self, pattern: &Pattern, length: usize) {
        let (count, (places, broken)) = (pattern.rows.len(), &mut self.broken);
        *broken = 0;
        for (k, rows) in self.rows.chunks_exact(count.max(1)).take(length + 1).enumerate() {
            let own = if k < length { 0..pattern.first_end } else { pattern.first_after..count };
            for (value, row) in rows[own.clone()].iter().zip(own) {
                if *value > 0.0 || value.is_nan() {
                    places[*broken] = (k as u32, row as u32);
                    *broken += 1;
                }
            }
        }
    }
}

/// Optimises trajectories of up to some number of steps.
#[derive(Clone)]
pub struct Solver {
    pub(crate) model: Transcription,
    pub(crate) qp: Qp,
    pub(crate) trajectory: Trajectory,
    pub(crate) trial: Trajectory,
    /// The costate at each stage, and each inequality's penalty in the merit.
    pub(crate) costates: Vec<f64>,
    pub(crate) penalties: Vec<f64>,
    /// How far inside its bound each inequality is to stay.
    pub(crate) back_offs: Vec<f64>,
    /// The parameters, and the time of the stage at hand; and that of the first.
    pub(crate) reference: Vec<f64>,
    pub(crate) t: f64,
    /// A stage's departure from the one that its feedback is about, or the multipliers and the weight of the last one.
    pub(crate) scratch: Vec<f64>,
    pub(crate) constants: [Vec<f64>; 2],
    /// The last Hessian of the terminal cost, as it gave it.
    pub(crate) value_hessian: Vec<f64>,
    pub(crate) options: SolverOptions,
    /// The iterations since this was last set to 0, and how the last one ended.
    pub(crate) iterations: usize,
    pub(crate) outcome: Outcome,
}

impl Solver {
    /// The most numbers that it may hold: 4 GB.
    pub const MEMORY_LIMIT: usize = 500_000_000;

    /// For trajectories of up to `longest` steps, which is at least 1. One that would not fit in memory is refused.
    pub fn new(
        model: Transcription,
        parameters: usize,
        longest: usize,
        options: SolverOptions,
    ) -> Result<Self, String> {
        let (pattern, stages) = (&model.pattern, longest + 1);
        let each =
            (3 + usize::from(options.is_real_time())) * (pattern.variables + 2) * pattern.variables.next_multiple_of(8)
                + 20 * pattern.rows.len()
                + pattern.columns.len()
                + 2 * model.kept();
        if stages.saturating_mul(each) > Self::MEMORY_LIMIT {
            return Err(format!(
                "a plan of {longest} steps would hold more than the limit of {} numbers",
                Self::MEMORY_LIMIT
            ));
        }
        let trajectory = Trajectory {
            points: vec![0.0; stages * pattern.variables],
            rows: vec![0.0; stages * pattern.rows.len()],
            broken: (vec![(0, 0); stages * pattern.rows.len()], 0),
            kept: vec![0.0; longest * model.kept()],
            cost: f64::INFINITY,
        };
        Ok(Self {
            qp: Qp::new(
                pattern.clone(),
                [&model.expansion.1, &model.last_expansion.1],
                longest,
                options.is_real_time(),
            ),
            trial: trajectory.clone(),
            trajectory,
            costates: vec![0.0; stages * pattern.states],
            penalties: vec![0.0; pattern.rows.len()],
            back_offs: vec![0.0; pattern.rows.len()],
            reference: vec![0.0; parameters + 1],
            t: 0.0,
            value_hessian: vec![0.0; pattern.states * pattern.states],
            options,
            iterations: 0,
            outcome: Outcome::NotRun,
            constants: [model.outline.rest(), model.outline.least()],
            scratch: vec![0.0; pattern.variables + pattern.rows.len() + 1],
            model,
        })
    }

    /// The plant.
    pub fn model(&self) -> &Transcription {
        &self.model
    }

    /// The trajectory's cost in the user's units, with the penalty of its soft violations. It is simulated once more, since
    /// its last step may have been taken as predicted.
    pub fn cost(&mut self, terminal: &mut Terminal<'_>) -> f64 {
        let points = self.points().to_vec();
        self.trajectory.cost = f64::INFINITY;
        self.follow(&points, terminal);
        let sides = &self.model.pattern.rows;
        let soft = self.violated(&self.trajectory).filter(|(_, row, _)| sides[*row].penalty < HARD);
        self.model.sizes.cost
            * (self.trajectory.cost + soft.map(|(_, row, value)| sides[row].penalty * value).sum::<f64>())
    }

    /// The steps of the trajectory.
    pub fn length(&self) -> usize {
        self.qp.length
    }

    /// All that it has done so far.
    pub fn tally(&self) -> Tally {
        self.qp.tally
    }

    /// About how many nanoseconds that has taken, by [`Transcription::work`].
    pub fn work(&self) -> f64 {
        self.qp.tally.at(&self.model.work())
    }

    /// How far x is from the trajectory's second state, in the size of the state in which that is most.
    pub fn departure(&self, x: &[f64]) -> f64 {
        let of_state = |(state, solved): (usize, &f64)| {
            let apart = x[state] - solved;
            (if self.model.outline.angles[state] { plants::unwrapped(apart, 0.0) } else { apart }).abs()
                / self.model.sizes.variables[state]
        };
        self.point(1)[..self.model.outline.own()].iter().enumerate().map(of_state).fold(0.0, f64::max)
    }

    /// (x, a) at a step. After the last one, only x has a meaning.
    pub fn point(&self, k: usize) -> &[f64] {
        &self.trajectory.points[k * self.model.pattern.variables..][..self.model.pattern.variables]
    }

    /// All of those, one after the other.
    pub fn points(&self) -> &[f64] {
        &self.trajectory.points[..(self.length() + 1) * self.model.pattern.variables]
    }

    /// The stage, the number and the value of each inequality that holds there and is violated.
    #[inline(always)]
    pub(crate) fn violated<'a>(&'a self, path: &'a Trajectory) -> impl Iterator<Item = (usize, usize, f64)> {
        let (count, (places, broken)) = (self.model.pattern.rows.len(), &path.broken);
        let places = places[..*broken].iter().map(|(k, row)| (*k as usize, *row as usize));
        let held = places.filter(|(k, row)| self.qp.stages[*k].held.contains(row));
        held.map(move |(k, row)| (k, row, path.rows[k * count + row]))
    }

    /// The hard constraints that the trajectory violates, each with the violation over its size and without its back-off. One may come several times.
    pub fn violations(&self) -> impl Iterator<Item = (usize, f64)> {
        let sides = &self.model.pattern.rows;
        let broken =
            self.violated(&self.trajectory).filter(|(_, row, value)| *value > 0.0 && sides[*row].penalty >= HARD);
        broken.filter_map(|(k, row, value)| Some((sides[row].constraint?, value - self.back_offs[row] * widening(k))))
    }

    /// From the next step on, keeps each hard constraint by this much to spare, in its own units; or by nothing if the list is empty.
    pub fn set_back_offs(&mut self, back_offs: &[f64]) {
        self.model.scale_back_offs(back_offs, &mut self.back_offs);
    }

    /// If only some controls are discrete, says whether those keep their values from now on.
    pub(crate) fn pin(&mut self, is_pinned: bool) {
        let (outline, last) = (&self.model.outline, self.model.disturbances.last_mut());
        last.into_iter()
            .filter(|_| outline.has_discrete() && !outline.is_discrete())
            .for_each(|own| *own = is_pinned.into());
    }

    /// Writes the costate of each stage but the first, by the adjoint equation with the last QP's multipliers.
    pub(crate) fn write_adjoint(&self, costates: &mut [f64]) {
        let (pattern, n) = (&self.model.pattern, self.model.pattern.states);
        for (k, stage) in self.qp.used().iter().enumerate().skip(1).rev() {
            let (own, later) = costates[k * n..].split_at_mut(n);
            for (state, costate) in own.iter_mut().enumerate() {
                let rows = stage.dynamics.chunks_exact(stage.step.len()).zip(&*later).filter(|_| k < self.length());
                let curved = stage.hessian.chunks_exact(stage.step.len()).enumerate();
                let curved = curved.take(if k < self.length() { pattern.variables } else { n });
                *costate = at(&stage.gradient, state)
                    + curved.map(|(column, row)| at(row, state) * at(&stage.step, column)).sum::<f64>()
                    + rows.map(|(row, later)| at(row, state) * later).sum::<f64>();
            }
            for row in stage.held.clone() {
                for entry in pattern.rows[row].entries.clone().filter(|entry| pattern.columns[*entry] < n) {
                    own[pattern.columns[entry]] += stage.rows[row].multiplier * stage.jacobian[entry];
                }
            }
        }
    }

    /// From the next step on, the plant has these disturbances.
    pub fn set_disturbances(&mut self, disturbances: &[f64]) {
        self.model.disturbances[..disturbances.len()].copy_from_slice(disturbances);
    }

    /// After [`Solver::sqp`], gives `visit` each step's state, and the gradient and the Hessian of the cost to come there, in
    /// the user's units. In the Hessian, an active inequality counts as a spring of this stiffness.
    pub fn cost_to_come(mut self, stiffness: f64, visit: &mut dyn FnMut([&[f64]; 3])) {
        let (n, unit, qp) = (self.model.pattern.states, self.model.sizes.cost, &mut self.qp);
        qp.write_costates(&mut self.costates);
        for stage in &mut qp.stages {
            stage.is_pulled = true;
            stage.rows.iter_mut().for_each(|row| row.weight = if row.multiplier > 0.0 { stiffness } else { 0.0 });
        }
        qp.regularisation = QP.least_regularisation;
        let steps = if qp.factorise_regularised() { qp.length } else { 0 };
        for k in 0..steps {
            // The recursion leaves out the first state, at which no horizon ends.
            let (own, width) = (k.max(1), self.qp.stages[0].step.len());
            let rows = self.qp.stages[own].factor.chunks_exact(width).take(n);
            let hessian: Vec<f64> = rows.flat_map(|row| (0..n).map(move |column| unit * at(row, column))).collect();
            let costate: Vec<f64> = self.costates[own * n..][..n].iter().map(|entry| unit * entry).collect();
            visit([&self.point(own)[..n], &costate, &hessian]);
        }
    }

    pub(crate) fn pose(&mut self, reference: &[f64], length: usize, terminal: &Terminal<'_>) {
        self.reference.copy_from_slice(reference);
        self.t = reference[reference.len() - 1];
        self.qp.resize(length, matches!(terminal, Terminal::End));
    }

    /// Visits all that the next `shift` starts from, beside the length, in an order that never changes.
    pub(crate) fn visit_memory(&mut self, visit: &mut dyn FnMut(&'static str, &mut f64)) {
        let (n, variables) = (self.model.pattern.states, self.model.pattern.variables);
        self.trajectory.points.iter_mut().for_each(|value| visit("trajectory", value));
        self.costates.iter_mut().for_each(|value| visit("costates", value));
        visit("regularisation", &mut self.qp.regularisation);
        self.qp.make_stale();
        for stage in &mut self.qp.stages {
            // Those of the cost's kinks are left out, since earlier files have no place for them.
            let rows = stage.rows.iter_mut().zip(&self.model.pattern.rows).filter(|(_, side)| !side.is_kink);
            rows.for_each(|(row, _)| visit("multipliers", &mut row.multiplier));
            for row in stage.factor.chunks_mut(variables.div_ceil(8)).skip(n) {
                for (column, value) in row.iter_mut().flat_map(|octet| &mut octet.0).enumerate() {
                    visit(if column < variables { "pivot_rows" } else { PADDING }, value);
                }
            }
            stage.inverse_pivots.iter_mut().for_each(|value| visit("inverse_pivots", value));
        }
    }
}
