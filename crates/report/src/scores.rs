//! How well the outputs match the targets, beside baselines that learn nothing.

use crate::Record;
use serde::Serialize;

/// The scores of one output over some rows.
#[derive(Clone, Debug, Serialize)]
pub struct Part {
    /// The rows that have a target.
    pub rows: u64,
    /// The root mean square error.
    pub rmse: f64,
    /// That over the targets' standard deviation in these rows, unless they are constant.
    pub nrmse: Option<f64>,
    /// The RMSE of repeating the last target seen.
    pub last_value_rmse: f64,
    /// The RMSE of the mean of the targets seen so far.
    pub mean_rmse: f64,
    /// With a period, the RMSE of repeating the last target seen at the same time of the season.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_season_rmse: Option<f64>,
    /// The share of rows in which output and target have the same sign.
    pub sign_accuracy: f64,
}

/// The mean of the Lagrangian over stretches of a run.
#[derive(Clone, Debug, Serialize)]
pub struct MeanLagrangian {
    /// Over the first tenth.
    pub first_tenth: f64,
    /// Over the second half.
    pub second_half: f64,
    /// Over all steps.
    pub all: f64,
}

/// The scores of a run. Each list has one entry per output, null where that output has no such row.
#[derive(Clone, Debug, Serialize)]
pub struct Scores {
    /// The RMSE of all outputs over the second half.
    pub rmse: Option<f64>,
    /// Over the second half of the steps.
    pub second_half: Vec<Option<Part>>,
    /// Over the rows whose target the learner was then shown.
    pub seen: Vec<Option<Part>>,
    /// Over the masked rows.
    pub masked: Vec<Option<Part>>,
    /// The means of the Lagrangian.
    pub mean_lagrangian: MeanLagrangian,
}

#[derive(Clone, Copy, Default)]
struct Mean {
    count: f64,
    value: f64,
}

impl Mean {
    fn add(&mut self, value: f64) {
        self.count += 1.0;
        self.value += (value - self.value) / self.count;
    }
}

#[derive(Clone, Copy, Default)]
struct Sums {
    target: Mean,
    deviations: f64,
    /// Of the output, the last value, the mean and the last season.
    squares: [f64; 4],
    same_sign: f64,
}

impl Sums {
    fn add(&mut self, target: f64, guesses: [f64; 4]) {
        let before = self.target.value;
        self.target.add(target);
        self.deviations += (target - before) * (target - self.target.value);
        self.squares.iter_mut().zip(guesses).for_each(|(sum, guess)| *sum += (guess - target).powi(2));
        self.same_sign += f64::from((guesses[0] >= 0.0) == (target >= 0.0));
    }

    fn part(&self) -> Option<Part> {
        let count = self.target.count;
        let [rmse, last_value_rmse, mean_rmse, last_season_rmse] = self.squares.map(|sum| (sum / count).sqrt());
        let nrmse = (self.deviations > 0.0).then(|| (self.squares[0] / self.deviations).sqrt());
        (count > 0.0).then(|| Part {
            rows: count as u64,
            rmse,
            nrmse,
            last_value_rmse,
            mean_rmse,
            last_season_rmse: Some(last_season_rmse).filter(|rmse| !rmse.is_nan()),
            sign_accuracy: self.same_sign / count,
        })
    }
}

#[derive(Clone, Default)]
struct OutputErrors {
    last: f64,
    /// The last target seen at each time of the season.
    season: Vec<Option<f64>>,
    mean: Mean,
    second_half: Sums,
    seen: Sums,
    masked: Sums,
}

/// Gathers [`Scores`] one row at a time.
pub struct Scorer {
    steps: u64,
    outputs: Vec<OutputErrors>,
    /// In the order of [`MeanLagrangian`].
    lagrangians: [Mean; 3],
}

impl Scorer {
    /// For a run of this many steps.
    pub fn new(steps: u64, outputs: usize) -> Self {
        Self { steps, outputs: vec![OutputErrors::default(); outputs], lagrangians: Default::default() }
    }

    /// Adds the baseline of the last season, for the longest of these periods.
    pub fn with_periods(mut self, periods: &[usize]) -> Self {
        self.outputs
            .iter_mut()
            .for_each(|output| output.season = vec![None; periods.iter().copied().max().unwrap_or(0)]);
        self
    }

    /// Takes the next row. An output's first seen target is not scored, since nothing came before it.
    pub fn add(&mut self, record: &Record, masked: bool) {
        let late = record.step >= self.steps / 2;
        for (mean, within) in self.lagrangians.iter_mut().zip([record.step < self.steps.div_ceil(10), late, true]) {
            if within {
                mean.add(record.lagrangian);
            }
        }
        for ((output, &target), &guess) in self.outputs.iter_mut().zip(&record.targets).zip(&record.outputs) {
            if target.is_nan() {
                continue;
            }
            let time = (record.step as usize).checked_rem(output.season.len());
            if masked || output.mean.count > 0.0 {
                let guesses = [
                    guess,
                    output.last,
                    output.mean.value,
                    time.map_or(f64::NAN, |time| output.season[time].unwrap_or(output.last)),
                ];
                (if masked { &mut output.masked } else { &mut output.seen }).add(target, guesses);
                if late {
                    output.second_half.add(target, guesses);
                }
            }
            if !masked {
                output.last = target;
                time.into_iter().for_each(|time| output.season[time] = Some(target));
                output.mean.add(target);
            }
        }
    }

    /// The scores so far.
    pub fn scores(&self) -> Scores {
        let parts = |pick: fn(&OutputErrors) -> &Sums| self.outputs.iter().map(|output| pick(output).part()).collect();
        let late = || self.outputs.iter().map(|output| output.second_half);
        let (squares, count): (f64, f64) =
            (late().map(|sums| sums.squares[0]).sum(), late().map(|sums| sums.target.count).sum());
        let [first_tenth, second_half, all] = self.lagrangians.map(|mean| mean.value);
        Scores {
            rmse: (count > 0.0).then(|| (squares / count).sqrt()),
            second_half: parts(|output| &output.second_half),
            seen: parts(|output| &output.seen),
            masked: parts(|output| &output.masked),
            mean_lagrangian: MeanLagrangian { first_tenth, second_half, all },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn baselines_never_see_a_masked_target() {
        let mut scorer = Scorer::new(4, 1).with_periods(&[2]);
        for (step, target) in [1.0, 3.0, 6.0, 10.0].into_iter().enumerate() {
            scorer.add(
                &Record { step: step as u64, targets: vec![target], outputs: vec![target + 1.0], ..Record::default() },
                step >= 2,
            );
        }
        let scores = scorer.scores();
        let (seen, masked) = (scores.seen[0].clone().unwrap(), scores.masked[0].clone().unwrap());
        assert_eq!((seen.rows, seen.last_value_rmse), (1, 2.0));
        assert_eq!((masked.rmse, masked.nrmse), (1.0, Some(0.5)));
        assert_eq!((masked.last_value_rmse, masked.mean_rmse), (29_f64.sqrt(), 40_f64.sqrt()));
        assert_eq!(masked.last_season_rmse, Some(37_f64.sqrt()));
    }
}
