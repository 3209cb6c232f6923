//! How the uncertainty of a prediction grows, in a model that is made of linear systems alone.
//!
//! Their filters give the variance that disturbances and the first state leave. Copies with slightly other weights
//! give the variance that comes from the weights, which is large for inputs unlike those of the record. Rivals give
//! that which comes from the choice of the order.

use super::samples::ScaledRecord;
use super::split::{Split, arrive};
use crate::Member;
use serde::{Deserialize, Serialize};
use signals::InputError;

/// The copies' weights are this share of a standard error away.
pub const NEARNESS: f64 = 0.01;
/// All but the noise of one row changes slowly, and a record holds few samples of it. Its variance is widened as by
/// Student's distribution with four degrees of freedom.
const FEW_SAMPLES: f64 = 1.7;

/// Of members as they are stored, or as they run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Uncertainty<M> {
    /// Each of the model's systems, followed by its copies.
    pub families: Vec<Vec<M>>,
    /// For each target, the factor on the variance that they expect.
    pub factors: Vec<f64>,
    /// Systems of another form that did better on the rows held out.
    pub rivals: Vec<M>,
}

impl Uncertainty<Member> {
    pub fn members(&mut self) -> impl Iterator<Item = &mut Member> {
        self.families.iter_mut().flatten().chain(&mut self.rivals)
    }

    /// Of the last prediction of a target.
    pub fn variance(&mut self, target: usize) -> f64 {
        let of_family = |family: &mut Vec<Member>| {
            let (system, copies) = family.split_first_mut()?;
            let output = system.output(target)?;
            let square = |other: &Member| other.output(target).map(|other| (other - output).powi(2));
            let own = system.variance(target) + copies.iter().filter_map(square).sum::<f64>() / (NEARNESS * NEARNESS);
            let whole = self.factors[target] * own + self.rivals.iter().filter_map(square).fold(0.0, f64::max);
            let noise = system.filter.noise[target - system.targets.start];
            Some(noise + FEW_SAMPLES * (whole - noise))
        };
        self.families.iter_mut().find_map(of_family).unwrap_or(0.0)
    }
}

/// The factor, of at least 1, by which each target's errors on the rows held out exceed what these families expect.
/// They must not have learned from those rows.
pub fn factors(families: Vec<Vec<Member>>, record: &ScaledRecord, split: &Split) -> Result<Vec<f64>, InputError> {
    let (mut doubt, first) = (
        Uncertainty { families, factors: vec![1.0; split.variances.len()], rivals: Vec::new() },
        split.first_held_out.saturating_sub(split.lead_in),
    );
    let (mut sums, masked) = (vec![[0.0; 2]; split.variances.len()], vec![f64::NAN; split.variances.len()]);
    record.read(first..record.rows, |number, row| {
        let is_seen = split.is_seen(number, &row);
        doubt.members().for_each(|member| arrive(member, &row, number == first));
        for (target, [ratios, count]) in sums.iter_mut().enumerate().filter(|_| !is_seen) {
            let output = doubt.families.iter().find_map(|family| family.first()?.output(target));
            let ratio = (output.unwrap_or(f64::NAN) - row.targets[target]).powi(2) / doubt.variance(target);
            if ratio.is_finite() {
                (*ratios, *count) = (*ratios + ratio, *count + 1.0);
            }
        }
        doubt.members().for_each(|member| member.learn(if is_seen { row.targets } else { &masked }));
    })?;
    Ok(sums.into_iter().map(|[ratios, count]| (ratios / count).max(1.0)).collect())
}
