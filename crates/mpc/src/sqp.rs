//! Sequential quadratic programming: iterations until the trajectory is good enough.

use crate::active_set::Answer;
use crate::constants::{QP, SQP};
use crate::solver::{Solved, Solver, Terminal};

/// When SQP stops.
#[derive(Clone, Copy)]
pub struct SqpOptions {
    /// The most iterations.
    pub iterations: usize,
    /// It stops once the predicted decrease is below this, in units of a step's typical cost.
    pub least_decrease: f64,
    /// It also stops after a whole step whose decrease was within this share of the prediction.
    pub mismatch: f64,
}

impl Solver {
    /// Improves the trajectory, for as long as `proceed` gives true.
    pub fn sqp(&mut self, options: SqpOptions, terminal: &mut Terminal<'_>, proceed: &dyn Fn() -> bool) -> Solved {
        self.begin_iterations();
        for _ in 0..options.iterations {
            if !(proceed() && self.next_iteration()) {
                break;
            }
            self.expand(terminal, false);
            if self.qp.by_active_set(QP.guesses, &mut { QP.guesses }) != Answer::Solved && !self.qp.by_interior_point()
            {
                self.forget_duals();
                continue;
            }
            self.take_costates();
            if self.is_predictable(terminal, options.mismatch > 0.0) {
                self.take_as_predicted();
                break;
            }
            let predicted = self.predict();
            let search = || self.line_search(predicted.max(0.0), 0.5, &mut { SQP.halvings }, terminal);
            let step = (predicted > -options.least_decrease).then(search).flatten();
            let is_small = predicted.abs() <= options.least_decrease;
            let is_foreseen = step.is_some_and(|own| {
                own.alpha == 1.0 && (own.decrease - predicted).abs() <= options.mismatch * predicted
            });
            let is_last = self.conclude(step, is_small || is_foreseen, (predicted, options.least_decrease));
            if !self.adapt(step, predicted, !is_small || (step.is_none() && !is_last)) || is_last {
                break;
            }
        }
        self.end_iterations()
    }
}
