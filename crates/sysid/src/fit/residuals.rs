//! What is left in a model's errors one step ahead: their correlations with their own past, and with the inputs.

use super::mixture::Mixture;
use super::samples::ScaledRecord;
use super::split::{Split, arrive};
use crate::Member;
use plants::dot;
use serde::{Deserialize, Serialize};
use signals::InputError;

/// They are taken from at most this many of the last rows.
const MOST_ROWS: u64 = 5000;
/// The first so many inputs and targets are checked.
pub const CHECKED_COLUMNS: usize = 6;
/// The longest lag, past any dead time.
const LAGS: usize = 30;
/// 99 in 100 of a normal distribution lie within this many standard deviations.
const BOUND: f64 = 2.58;

/// A correlation at consecutive lags.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Correlation {
    /// The rows by which the other signal comes before the error, in the first of the `values`.
    pub first_lag: i32,
    /// From −1 to 1.
    pub values: Vec<f64>,
    /// Chance leaves 99 in 100 of them within this.
    pub bound: f64,
}

/// Of one target.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Residuals {
    /// With their own past.
    pub own: Correlation,
    /// With each input.
    pub inputs: Vec<Correlation>,
}

/// With the mean 0 and the length 1, unless it is constant. A missing value becomes 0.
fn standardised(values: &[f64]) -> Vec<f64> {
    let known = || values.iter().filter(|value| value.is_finite());
    let mean = known().sum::<f64>() / known().count() as f64;
    let length = known().map(|value| (value - mean).powi(2)).sum::<f64>().sqrt();
    values
        .iter()
        .map(|value| (value - mean) / length)
        .map(|value| if value.is_finite() { value } else { 0.0 })
        .collect()
}

fn correlations(later: &[f64], earlier: &[f64], lags: std::ops::RangeInclusive<i32>) -> Vec<f64> {
    let at = |lag: i32| {
        let ((later, earlier), lag) =
            (if lag < 0 { (earlier, later) } else { (later, earlier) }, lag.unsigned_abs() as usize);
        dot(&later[lag..], &earlier[..earlier.len() - lag])
    };
    lags.map(at).collect()
}

impl Residuals {
    fn new(errors: &[f64], inputs: &[Vec<f64>], lags: usize) -> Self {
        let (rows, lags) = (errors.iter().filter(|error| error.is_finite()).count().max(1) as f64, lags as i32);
        let errors = standardised(errors);
        let own =
            Correlation { first_lag: 1, values: correlations(&errors, &errors, 1..=lags), bound: BOUND / rows.sqrt() };
        let with = |input: &Vec<f64>| {
            let (input, first_lag) = (standardised(input), -lags.min(LAGS as i32));
            // Bartlett's formula: two slow signals seem related by chance far more often than two white ones.
            let shared = 1.0 + 2.0 * dot(&own.values, &correlations(&input, &input, 1..=lags));
            let values = correlations(&errors, &input, first_lag..=lags);
            Correlation { first_lag, values, bound: own.bound * shared.max(0.1).sqrt() }
        };
        Self { inputs: inputs.iter().map(with).collect(), own }
    }

    /// For each target, of these members together.
    pub(super) fn of(
        record: &ScaledRecord,
        split: &Split,
        mut members: Vec<Member>,
        mut mixture: Mixture,
    ) -> Result<Vec<Self>, InputError> {
        let (first, targets) = (record.rows.saturating_sub(MOST_ROWS), split.variances.len());
        let [mut inputs, mut errors] =
            [record.ranges.len() - targets, targets].map(|count| vec![Vec::new(); count.min(CHECKED_COLUMNS)]);
        record.read(first..record.rows, |number, row| {
            let has_settled = row.time.min((number - first) as f64) >= split.steps_seen();
            members.iter_mut().for_each(|member| arrive(member, &row, number == first));
            for (target, errors) in errors.iter_mut().enumerate() {
                errors.push(if has_settled {
                    row.targets[target] - mixture.output(&members, target).0
                } else {
                    f64::NAN
                });
            }
            inputs.iter_mut().zip(row.inputs).for_each(|(column, input)| column.push(*input));
            members.iter_mut().for_each(|member| member.learn(row.targets));
        })?;
        let lags = (LAGS + split.dead_time as usize).min((record.rows - first) as usize / 4);
        Ok(errors.iter().map(|errors| Self::new(errors, &inputs, lags)).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_lag_at_which_an_input_was_missed_is_far_out_of_bounds() {
        let mut rng = fastrand::Rng::with_seed(0);
        let input: Vec<f64> = (0..2000).map(|_| rng.f64()).collect();
        let errors: Vec<f64> = (0..2000).map(|row| rng.f64() + input[row.max(7) - 7]).collect();
        let Residuals { own, inputs } = Residuals::new(&errors, &[input], 30);
        assert!(own.values.iter().all(|value| value.abs() < 1.5 * own.bound));
        for (lag, value) in (inputs[0].first_lag..).zip(&inputs[0].values) {
            assert!((value - if lag == 7 { 0.5_f64.sqrt() } else { 0.0 }).abs() < 1.5 * inputs[0].bound, "{lag}");
        }
    }
}
