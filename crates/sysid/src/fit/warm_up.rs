//! The members' weights early in a trial, when some may not have found their state yet.

use crate::Member;

/// After this many values of a target, the fitted weights hold as they are.
const TARGETS: u32 = 100;
/// A member's weight falls in proportion to its recent mean square error, once that is this many times its usual one.
const TOLERATED: f64 = 4.0;
/// The share of the newest error in that mean.
const RATE: f64 = 0.5;

#[derive(Clone)]
pub struct WarmUp {
    /// For each member and each target: the weight that `fit` gave it.
    fitted: Vec<Vec<f64>>,
    /// For each member and each of its own outputs: the usual mean square error one step ahead, and the recent one.
    errors: Vec<Vec<[f64; 2]>>,
    /// The values of each target so far.
    seen: Vec<u32>,
}

impl WarmUp {
    pub fn new(members: &[Member], weights: Vec<Vec<f64>>) -> Self {
        let errors = members.iter().map(|member| member.filter.noise.iter().map(|usual| [*usual, 0.0]).collect());
        Self { errors: errors.collect(), seen: vec![0; weights[0].len()], fitted: weights }
    }

    pub fn restart(&mut self, weights: &mut Vec<Vec<f64>>) {
        weights.clone_from(&self.fitted);
        self.seen.fill(0);
    }

    /// Takes the targets for the members' last predictions, before they learn from them, and sets the `weights`.
    pub fn judge(&mut self, members: &[Member], targets: &[f64], weights: &mut [Vec<f64>]) {
        for (target, (value, seen)) in targets.iter().zip(&mut self.seen).enumerate() {
            if value.is_nan() || *seen > TARGETS {
                continue;
            }
            *seen += 1;
            for (index, member) in members.iter().enumerate() {
                let Some(output) = member.output(target) else { continue };
                let [usual, recent] = &mut self.errors[index][target - member.targets.start];
                // The first error comes before any target, and says nothing.
                let square = (output - value).powi(2);
                *recent = if *seen <= 2 { square } else { *recent + RATE * (square - *recent) };
                let is_judged = (2..=TARGETS).contains(seen);
                let excess = if is_judged {
                    (*recent / (TOLERATED * usual.max(f64::MIN_POSITIVE))).clamp(1.0, 1e100)
                } else {
                    1.0
                };
                weights[index][target] = self.fitted[index][target] / excess;
            }
            let sum: f64 = weights.iter().map(|weights| weights[target]).sum();
            weights.iter_mut().for_each(|weights| weights[target] /= sum);
        }
    }
}
