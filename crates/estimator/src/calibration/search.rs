//! The highest peak among those that several guesses lead to.

use super::descent::{Descent, Peak};
use super::likelihood::Likelihood;
use super::log::Log;
use rayon::prelude::*;
use signals::InputError;

/// A descent ends once a step promises less than this, which is a few hundredths of a standard error.
pub const GAIN: f64 = 1e-3;
/// Two peaks are the same if their costs are this near.
const SAME: f64 = 0.05;
/// The guesses that are tried at a time, the most of them, and how far along each axis they lie from the user's.
const GUESSES: (usize, usize, f64) = (2, 16, 1.0);
/// The shares of each trial that are fitted before all of it, and the promise at which each of those descents ends.
const STAGES: [f64; 2] = [0.25, 0.5];
const STAGE_GAIN: f64 = 1.0;

/// The share of each trial that is enough to tell its start.
pub fn first_rows(log: &Log) -> f64 {
    (1000.0 / log.lengths.iter().copied().min().unwrap_or(1) as f64).min(1.0)
}

pub struct Hunt<'a> {
    pub descent: &'a Descent<'a>,
    pub likelihood: Likelihood,
    pub seed: u64,
}

impl Hunt<'_> {
    /// A wrong frequency leaves many peaks on a long record and few on a short one, so every other guess is fitted to a
    /// growing share of it.
    fn attempt(&self, guess: &[f64], number: usize) -> Result<Peak, InputError> {
        let (mut likelihood, mut rng) =
            (self.likelihood.clone(), fastrand::Rng::with_seed(self.seed ^ number as u64).fork());
        let reach = if number < GUESSES.0 { 0.0 } else { GUESSES.2 };
        let moved = self
            .descent
            .gauges
            .iter()
            .zip(guess)
            .map(|(own, value)| own.moved(*value, reach * (2.0 * rng.f64() - 1.0)));
        let mut values: Vec<f64> = moved.collect();
        for share in STAGES.into_iter().filter(|_| number % 2 == 1) {
            values = Descent { share, gain: STAGE_GAIN, ..*self.descent }.run(&mut likelihood, values)?.values;
        }
        self.descent.run(&mut likelihood, values)
    }

    /// Tries guesses until two agree on the highest peak. Gives that, the guesses tried, and those that agree.
    pub fn run(&self, guess: &[f64]) -> Result<Option<(Peak, [usize; 2])>, InputError> {
        let mut peaks: Vec<Peak> = Vec::new();
        loop {
            let numbers = (peaks.len()..peaks.len() + GUESSES.0).into_par_iter();
            peaks.extend(numbers.map(|number| self.attempt(guess, number)).collect::<Result<Vec<_>, _>>()?);
            peaks.sort_by(|a, b| a.assay.cost.total_cmp(&b.assay.cost));
            let best = &peaks[0].assay;
            let agreeing =
                peaks.iter().filter(|own| own.assay.cost - best.cost <= SAME * best.misfit().max(1.0)).count();
            if agreeing > 1 || peaks.len() >= GUESSES.1 || (self.descent.interrupted)() {
                return Ok(best.cost.is_finite().then(|| (peaks[0].clone(), [peaks.len(), agreeing])));
            }
        }
    }
}
