//! The quick way to solve the programme: guess from the multipliers which rows are on their bounds, and correct that.
//!
//! Those rows get a stiff augmented Lagrangian, so rows that depend on each other do no harm. From one control to the
//! next, the first guess is mostly right, and one sweep is all that it takes.

use crate::constants::{HARD, KEPT, QP};
use crate::programme::Programme;

impl Programme {
    /// Gives false if it has not found the solution.
    pub fn by_active_set(&mut self) -> bool {
        for stage in &mut self.stages[..=self.length] {
            for (row, side) in stage.rows.iter_mut().zip(&self.pattern.rows) {
                row.weight = if row.multiplier > 0.0 && row.multiplier < side.price { QP.stiffness } else { 0.0 };
            }
        }
        let mut is_new_guess = true;
        for guess in 0..QP.guesses {
            if is_new_guess && !(if guess == 0 { self.factorise_damped() } else { self.factorise() }) {
                return false;
            }
            for stage in &mut self.stages[..=self.length] {
                stage.rows[stage.held.clone()]
                    .iter_mut()
                    .for_each(|row| row.pull = row.multiplier + row.weight * row.value);
            }
            self.substitute();
            let mut is_solved = true;
            is_new_guess = false;
            for stage in &mut self.stages[..=self.length] {
                for (row, side) in stage.rows[stage.held.clone()].iter_mut().zip(&self.pattern.rows[stage.held.clone()])
                {
                    let (excess, was) = (row.value + row.change, row.weight);
                    if was == 0.0 {
                        let is_wrong = if row.multiplier == 0.0 { excess > KEPT } else { excess < -KEPT };
                        row.weight = if is_wrong { QP.stiffness } else { 0.0 };
                    } else {
                        row.multiplier = (row.multiplier + QP.stiffness * excess).clamp(0.0, side.price);
                        row.weight =
                            if row.multiplier > 0.0 && row.multiplier < side.price { QP.stiffness } else { 0.0 };
                        is_solved &= excess.abs() <= KEPT;
                        if row.multiplier >= HARD {
                            return false;
                        }
                    }
                    is_new_guess |= row.weight != was;
                }
            }
            if is_solved && !is_new_guess {
                return true;
            }
        }
        false
    }
}
