//! Sequential quadratic programming: iterations until the trajectory is good enough.

use crate::active_set::Answer;
use crate::constants::{HARD, QP, SQP};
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
            let predicted = self.take_duals();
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

    /// The same for a guess that may be far from keeping its constraints. At their full penalty the first steps would heed
    /// nothing else, and be too short to get anywhere. So that is raised in stages.
    pub fn sqp_from_guess(
        &mut self,
        options: SqpOptions,
        terminal: &mut Terminal<'_>,
        proceed: &dyn Fn() -> bool,
    ) -> Solved {
        let rough = SqpOptions {
            iterations: options.iterations / 3,
            least_decrease: 100.0 * options.least_decrease,
            ..options
        };
        for penalty in [SQP.first_penalty, SQP.second_penalty, SQP.third_penalty] {
            if !self.model.is_curved || self.violations().all(|(_, violation)| violation < SQP.far_violation) {
                break;
            }
            self.set_hard_penalty(penalty);
            self.sqp(rough, terminal, proceed);
            self.set_hard_penalty(HARD);
        }
        self.sqp(options, terminal, proceed)
    }

    fn set_hard_penalty(&mut self, penalty: f64) {
        let sides = self.model.pattern.rows.iter_mut().chain(&mut self.qp.pattern.rows);
        sides.filter(|side| side.is_hard).for_each(|side| side.penalty = penalty);
    }
}
