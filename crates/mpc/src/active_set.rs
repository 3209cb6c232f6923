//! The quick way to solve the QP: guess from the multipliers which inequalities are active, and correct that.
//!
//! Those get a stiff augmented Lagrangian, so inequalities that depend on each other do no harm. From one control to the
//! next, the first guess is mostly right, and one recursion is all that it takes.

use crate::constants::{HARD, KEPT, QP, RTI};
use crate::qp::{Inequality, Qp};

/// What has come of the guesses.
#[derive(Clone, Copy, PartialEq)]
pub enum Answer {
    Failed,
    /// They have run out, and the last step is left.
    Rough,
    Solved,
}

/// Guesses whether it is active, by its multiplier unless the last step has crossed it. Sets its weight and its pull.
#[inline(always)]
fn guess_row(row: &mut Inequality, penalty: f64, stiffness: f64, is_crossed: bool) -> bool {
    row.weight = if is_crossed || (row.multiplier > 0.0 && row.multiplier < penalty) { stiffness } else { 0.0 };
    row.pull = row.multiplier + row.weight * row.value;
    row.weight != 0.0
}

impl Qp {
    /// Each guess after the first takes one of the `spare` ones.
    pub fn by_active_set(&mut self, guesses: usize, spare: &mut usize) -> Answer {
        let stiffness = if self.is_boxed { RTI.stiffness } else { QP.stiffness };
        for stage in &mut self.stages[..=self.length] {
            stage.is_pulled = false;
            for (row, side) in stage.rows[stage.held.clone()].iter_mut().zip(&self.pattern.rows[stage.held.clone()]) {
                guess_row(row, side.penalty, stiffness, false);
                stage.is_pulled |= row.multiplier != 0.0;
            }
        }
        // Beyond the stage `last`, a guess has changed no weight and no pull.
        let (mut is_new_guess, mut last) = (true, 0);
        for guess in 0..guesses.min(spare.saturating_add(1)) {
            *spare -= usize::from(guess > 0);
            if is_new_guess && !(if guess == 0 { self.factorise_regularised() } else { self.factorise(last) }) {
                return Answer::Failed;
            }
            self.substitute(is_new_guess);
            let mut is_solved = true;
            (is_new_guess, last) = (false, 0);
            for (k, stage) in self.stages[..=self.length].iter_mut().enumerate() {
                for (row, side) in stage.rows[stage.held.clone()].iter_mut().zip(&self.pattern.rows[stage.held.clone()])
                {
                    let excess = row.value + row.change;
                    if row.weight == 0.0 {
                        if if row.multiplier == 0.0 { excess > KEPT } else { excess < -KEPT } {
                            (is_new_guess, last) = (guess_row(row, side.penalty, stiffness, true), k);
                            stage.is_pulled = true;
                        }
                        continue;
                    }
                    (row.multiplier, last) = ((row.multiplier + stiffness * excess).clamp(0.0, side.penalty), k);
                    is_new_guess |= !guess_row(row, side.penalty, stiffness, false);
                    is_solved &= excess.abs() <= KEPT;
                    if row.multiplier >= HARD {
                        return Answer::Failed;
                    }
                }
            }
            if is_solved && !is_new_guess {
                return Answer::Solved;
            }
        }
        Answer::Rough
    }
}
