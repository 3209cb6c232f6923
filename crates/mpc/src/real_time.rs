//! The real-time iteration: a few SQP iterations in each step, with a rough QP solver. The next step goes on from there.
//!
//! The iterations share their further guesses and their backtracks, which bounds the worst step.

use crate::active_set::Answer;
use crate::constants::{MPC, RTI};
use crate::solver::{Solved, Solver, SolverOptions, Terminal};

impl Solver {
    pub(crate) fn real_time(&mut self, terminal: &mut Terminal<'_>) -> Solved {
        let SolverOptions { iterations, guesses, retries } = self.options;
        let (mut spare_guesses, mut spare_backtracks) = (retries, retries);
        self.begin_iterations();
        for iteration in 1..=iterations {
            if !self.next_iteration() {
                break;
            }
            self.expand(terminal, iteration == iterations && iterations >= RTI.hessian_kept_from);
            let answer = self.qp.by_active_set(guesses, &mut spare_guesses);
            if answer == Answer::Failed {
                self.forget_duals();
                continue;
            }
            self.take_costates();
            if answer == Answer::Solved && self.is_predictable(terminal, true) {
                self.take_as_predicted();
                break;
            }
            // Without the multipliers of the controls' bounds, the prediction is no measure of a step.
            let (predicted, mut backtracks) = (self.predict(), spare_backtracks.min(RTI.backtracks));
            spare_backtracks -= backtracks;
            let step = self.line_search(0.0, RTI.backtracking, &mut backtracks, terminal);
            spare_backtracks += backtracks;
            let is_small = answer == Answer::Solved && predicted.abs() <= MPC.least_decrease;
            let is_last = self.conclude(step, is_small, (predicted, MPC.least_decrease));
            // A rough step may fail although the model is good, and its multipliers lead on from there.
            if !self.adapt(step, predicted, answer == Answer::Solved && (!is_small || (step.is_none() && !is_last)))
                || is_last
            {
                break;
            }
        }
        self.end_iterations()
    }
}
