//! From the members' outputs to a model's, and its errors on the rows held out.
//!
//! A member can go astray on inputs that it has not met. So each output counts only as far as it lies near the others,
//! and the band widens where they disagree more than they did in the fit.

use super::samples::ScaledRecord;
use super::split::{Split, follow};
use crate::Member;
use crate::bands::Bands;
use crate::votes::{Vote, clipped_mean};
use serde::{Deserialize, Serialize};
use signals::InputError;

/// In the disagreement outputs are clipped this many times as far out as in the mean.
const DISSENT: f64 = 4.0;
/// The multiple of an unusual disagreement that the variance gains.
const WIDENING: f64 = 2.5;

/// How far the members of one target usually differ.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Agreement {
    /// No output that is within this of their median is clipped.
    pub tolerance: f64,
    /// Up to this mean square difference, the band is that of the rows held out.
    pub usual: f64,
}

/// Weighs the members' outputs.
#[derive(Clone)]
pub struct Mixture {
    /// For each member, its weight on each target.
    pub weights: Vec<Vec<f64>>,
    /// For each target. Without any, the output is the plain weighted mean.
    pub agreements: Vec<Agreement>,
    votes: Vec<Vote>,
}

impl Agreement {
    /// The clipped mean of some votes, and their disagreement. In that, those with little weight count for more.
    fn settle(self, votes: &mut [Vote]) -> (f64, f64) {
        let (mean, reach) = clipped_mean(votes, self.tolerance);
        let squares =
            votes.iter().map(|(value, weight)| weight.sqrt() * (value - mean).abs().min(DISSENT * reach).powi(2));
        (mean, squares.sum::<f64>() / votes.iter().map(|(_, weight)| weight.sqrt()).sum::<f64>())
    }
}

impl Mixture {
    pub fn new(weights: Vec<Vec<f64>>, agreements: Vec<Agreement>) -> Self {
        Self { votes: vec![(0.0, 0.0); weights.len()], weights, agreements }
    }

    fn settle(&mut self, members: &[Member], target: usize) -> (f64, f64) {
        let own = members.iter().zip(&self.weights).filter(|(_, weights)| weights[target] > 0.0);
        self.votes.clear();
        self.votes.extend(own.map(|(member, weights)| (member.output(target).unwrap_or(0.0), weights[target])));
        match self.agreements.get(target) {
            Some(agreement) => agreement.settle(&mut self.votes),
            None => (self.votes.iter().map(|(value, weight)| weight * value).sum(), 0.0),
        }
    }

    /// One target's output, and the variance that the members' disagreement adds to it.
    pub fn output(&mut self, members: &[Member], target: usize) -> (f64, f64) {
        let (output, disagreement) = self.settle(members, target);
        (output, self.agreements.get(target).map_or(0.0, |own| WIDENING * (disagreement - own.usual).max(0.0)))
    }

    /// Each target's errors on the rows held out, in free runs of several lengths, and the members' mean disagreement
    /// in the longest. Each length scores only the distances that the one before does not reach.
    pub fn measure(
        &mut self,
        record: &ScaledRecord,
        split: &Split,
        members: &[&Member],
    ) -> Result<(Vec<Bands>, Vec<f64>), InputError> {
        const LENGTHS: [u64; 6] = [0, 1, 8, 64, 512, u64::MAX];
        let (targets, first) = (split.variances.len(), split.first_held_out.saturating_sub(split.lead_in));
        let (mut bands, masked) = (vec![Bands::default(); targets], vec![f64::NAN; targets]);
        let mut following: Vec<Member> = members.iter().map(|member| member.frozen()).collect();
        let (mut runs, mut sums, mut rows) =
            (vec![(following.clone(), 0); LENGTHS.len() - 1], vec![0.0; targets], 0.0_f64);
        record.read(first..record.rows, |number, row| {
            let is_scored = !split.is_seen(number, &row);
            rows += f64::from(is_scored);
            for ((free, distance), lengths) in runs.iter_mut().zip(LENGTHS.windows(2)) {
                if !is_scored {
                    *distance = 0;
                    continue;
                }
                if *distance == 0 {
                    free.clone_from(&following);
                }
                *distance += 1;
                free.iter_mut().for_each(|member| member.coast(row.inputs, row.span));
                for (target, value) in row.targets.iter().enumerate() {
                    let (output, disagreement) = self.settle(free, target);
                    sums[target] += if lengths[1] == u64::MAX { disagreement } else { 0.0 };
                    if *distance > lengths[0] && !value.is_nan() {
                        bands[target].add(*distance as f64, output - value, false);
                    }
                }
                free.iter_mut().for_each(|member| member.learn(&masked));
                *distance %= lengths[1];
            }
            following.iter_mut().for_each(|member| follow(member, &row, number == first));
        })?;
        Ok((bands, sums.into_iter().map(|sum| sum / rows.max(1.0)).collect()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn members_that_agree_are_averaged_and_one_astray_moves_little() {
        let settle =
            |last: f64| Agreement { tolerance: 0.5, usual: 0.0 }.settle(&mut [(1.0, 0.4), (1.2, 0.4), (last, 0.2)]);
        assert!((settle(1.3).0 - 1.14).abs() < 1e-12);
        for astray in [50.0, 1e200, f64::INFINITY] {
            assert!((settle(astray).0 - 1.22).abs() < 1e-12 && settle(astray).1 > 50.0 * settle(1.3).1);
        }
    }
}
