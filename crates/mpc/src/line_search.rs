//! What SQP and the real-time iteration do with a QP's solution.
//!
//! A trajectory is a true run of the plant, so its cost and its violations are exact; only a last step may be taken as the
//! QP predicts it. Any other is taken if it lowers the merit: the cost plus an L1 penalty on each violation, which is a little above the multipliers.

use crate::constants::{HARD, KEPT, QP, SQP};
use crate::qp::{Inequality, Octet};
use crate::riccati_recursion::numbers;
use crate::rollout::Steer;
use crate::solver::{Solved, Solver, Terminal};
use plants::Outcome;

/// A step that has been taken: its length, and the decrease in the merit.
#[derive(Clone, Copy)]
pub struct Step {
    pub alpha: f64,
    pub decrease: f64,
}

impl Solver {
    /// Before the first iteration.
    pub(crate) fn begin_iterations(&mut self) {
        for (penalty, side) in self.penalties.iter_mut().zip(&self.model.pattern.rows) {
            *penalty = if side.penalty < HARD { side.penalty } else { SQP.least_penalty };
        }
        self.outcome = Outcome::OutOfIterations;
    }

    /// Whether there is a trajectory to improve. If so an iteration is counted, and has stalled until it shows otherwise.
    pub(crate) fn next_iteration(&mut self) -> bool {
        let goes_on = self.trajectory.cost.is_finite();
        if goes_on {
            (self.iterations, self.outcome) = (self.iterations + 1, Outcome::Stalled);
        }
        goes_on
    }

    /// Takes the QP's costates, if the next Hessian needs them.
    pub(crate) fn take_costates(&mut self) {
        if self.model.is_curved {
            self.qp.write_costates(&mut self.costates);
        }
    }

    /// Raises the penalties above the QP's multipliers. Gives the decrease in the merit that it predicts.
    pub(crate) fn predict(&mut self) -> f64 {
        for stage in self.qp.used().iter().filter(|stage| stage.is_pulled) {
            for row in stage.held.clone().filter(|row| stage.rows[*row].multiplier > 0.0) {
                self.penalties[row] =
                    self.penalties[row].max(2.0 * stage.rows[row].multiplier).min(self.model.pattern.rows[row].penalty);
            }
        }
        let mut mended = 0.0;
        for stage in self.qp.used() {
            for (row, penalty) in stage.rows[stage.held.clone()].iter().zip(&self.penalties[stage.held.clone()]) {
                if row.value > KEPT || row.value + row.change > KEPT {
                    mended += penalty * (row.value.max(KEPT) - (row.value + row.change).max(KEPT));
                }
            }
        }
        mended - self.qp.objective()
    }

    /// Whether a QP that has been solved predicts its step so well that neither a simulation nor another iteration is
    /// needed. Either it is the problem itself; or, if that `may_be_short`, the step is short and far from every constraint.
    pub(crate) fn is_predictable(&self, terminal: &Terminal<'_>, may_be_short: bool) -> bool {
        let (pattern, stages) = (&self.model.pattern, self.qp.used());
        let mut is_exact = self.model.is_convex && !matches!(terminal, Terminal::Value(value) if !value.is_quadratic());
        // A later stage holds its controls as if its state stayed as it is.
        is_exact &= stages[1..].iter().all(|stage| stage.sides.iter().all(|side| *side == 0.0));
        if self.qp.regularisation >= QP.first_regularisation || !(is_exact || (may_be_short && self.model.is_smooth)) {
            return false;
        }
        stages.iter().enumerate().all(|(k, stage)| {
            let step = numbers(&stage.step);
            let is_inside = |(j, (down, up)): (usize, &(f64, f64))| {
                stage.sides[j] != 0.0 || (down..=up).contains(&&step[pattern.states + j])
            };
            let is_short = |(z, metric): (&f64, &f64)| z * z * metric <= SQP.short_step * SQP.short_step;
            let is_far = |row: &Inequality| row.value + row.change <= -SQP.short_step;
            let constraints = &stage.rows[stage.held.start.max(pattern.first_constraint)..stage.held.end];
            (!self.qp.is_boxed || k == self.qp.length || stage.room.iter().enumerate().all(is_inside))
                && (is_exact
                    || (step.iter().zip(&pattern.metric).all(is_short)
                        && (self.model.is_convex || constraints.iter().all(is_far))))
        })
    }

    /// Takes such a step as it is predicted. The cost stays as it was before it.
    pub(crate) fn take_as_predicted(&mut self) {
        let Self { model, qp, trajectory, .. } = self;
        let (n, width, count) = (model.pattern.states, model.pattern.variables, model.pattern.rows.len());
        for (k, (stage, point)) in qp.used().iter().zip(trajectory.points.chunks_exact_mut(width)).enumerate() {
            point.iter_mut().zip(numbers(&stage.step)).for_each(|(own, z)| *own += z);
            for (j, (control, (low, high))) in point[n..].iter_mut().zip(&model.outline.bounds).enumerate() {
                *control = if stage.sides[j] == 0.0 {
                    control.clamp(*low, *high)
                } else if stage.sides[j] < 0.0 {
                    *low
                } else {
                    *high
                };
            }
            let rows = trajectory.rows[k * count..][stage.held.clone()].iter_mut().zip(&stage.rows[stage.held.clone()]);
            rows.for_each(|(value, row)| *value += row.change);
        }
        trajectory.find_broken(&model.pattern, qp.length);
        self.outcome = Outcome::Converged;
    }

    /// Drops the multipliers, the costates and the feedback, which have led nowhere.
    pub(crate) fn forget_duals(&mut self) {
        self.costates.fill(0.0);
        self.qp.regularisation = 1.0;
        for stage in &mut self.qp.stages {
            stage.rows.iter_mut().for_each(|row| row.multiplier = 0.0);
            stage.inverse_pivots.fill(0.0);
            stage.factor.fill(Octet([0.0; 8]));
        }
        self.qp.make_stale();
    }

    /// Takes the longest step that meets Armijo's condition. Each backtrack shortens it by `factor`, and uses up one of `backtracks`.
    pub(crate) fn line_search(
        &mut self,
        predicted: f64,
        factor: f64,
        backtracks: &mut usize,
        terminal: &mut Terminal<'_>,
    ) -> Option<Step> {
        let (merit, n, mut alpha) = (self.merit(&self.trajectory), self.model.pattern.states, 1.0);
        loop {
            self.trial.points[..n].copy_from_slice(&self.trajectory.points[..n]);
            self.simulate(Steer::Moved(alpha), terminal);
            let decrease = merit - self.merit(&self.trial);
            if decrease >= SQP.sufficient_decrease * alpha * predicted - SQP.round_off * merit.abs() {
                std::mem::swap(&mut self.trajectory, &mut self.trial);
                return Some(Step { alpha, decrease });
            }
            (*backtracks, alpha) = (backtracks.checked_sub(1)?, alpha * factor);
        }
    }

    /// Whether the trajectory violates no hard inequality by more than the QP had to.
    fn keeps_what_it_can(&self) -> bool {
        self.violated(&self.trajectory).all(|(k, row, value)| {
            let allowed = SQP.first_violation + SQP.later_violation * k.saturating_sub(1) as f64;
            value <= allowed || self.model.pattern.rows[row].penalty < HARD || {
                let own = &self.qp.stages[k].rows[row];
                value <= allowed + SQP.forced_violation * (own.value + own.change)
            }
        })
    }

    /// Sets the outcome of an iteration, and gives whether it is the last. `is_enough` says that another would gain little.
    ///
    /// A large regularisation δ divides any prediction by about δ. One that is small only for that reason is a stall.
    pub(crate) fn conclude(&mut self, step: Option<Step>, is_enough: bool, (predicted, least): (f64, f64)) -> bool {
        let (is_last, delta) = (is_enough && self.keeps_what_it_can(), self.qp.regularisation);
        self.outcome = match step {
            _ if is_last && (delta <= 1.0 || delta * predicted.abs() <= least) => Outcome::Converged,
            Some(_) if !is_last || predicted.abs() > least => Outcome::OutOfIterations,
            _ => Outcome::Stalled,
        };
        is_last
    }

    /// Lowers the regularisation after a good step, and raises it after a poor one if the model `is_to_blame`. Gives
    /// false if no step is left.
    pub(crate) fn adapt(&mut self, step: Option<Step>, predicted: f64, is_to_blame: bool) -> bool {
        match step {
            Some(Step { alpha: 1.0, decrease }) if decrease >= 0.5 * predicted => {
                self.qp.regularisation = (SQP.after_success * self.qp.regularisation).max(QP.least_regularisation);
            }
            Some(Step { alpha, .. }) if alpha < 0.5 && is_to_blame => _ = self.qp.regularise(alpha.recip()),
            None if is_to_blame => return self.qp.regularise(SQP.after_failure),
            _ => {}
        }
        true
    }

    /// After the last iteration.
    pub(crate) fn end_iterations(&mut self) -> Solved {
        if self.qp.regularisation > SQP.useless_regularisation || !self.costates.iter().sum::<f64>().is_finite() {
            self.forget_duals();
        }
        let is_finite = self.trajectory.cost.is_finite();
        Solved {
            is_finite,
            violation: self.violations().fold(0.0, |worst, (_, violation)| violation.max(worst)),
            iterations: self.iterations,
            outcome: if is_finite { self.outcome } else { Outcome::Failed },
        }
    }
}
