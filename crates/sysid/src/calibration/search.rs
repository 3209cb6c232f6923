//! The highest peak among those that several guesses lead to.

use super::certainty::Certainty;
use super::descent::{FisherDescent, Peak};
use super::likelihood::Likelihood;
use super::log::Log;
use rayon::prelude::*;
use signals::InputError;

/// A descent ends once a step promises less than this, which is a few hundredths of a standard error.
pub const GAIN: f64 = 1e-3;
/// Two peaks are the same if their costs are this near.
pub const SAME: f64 = 0.05;
/// The guesses that are tried at a time, the most of them, and how far along each axis they lie from the user's.
const GUESSES: (usize, usize, f64) = (2, 16, 1.0);
/// A peak that looks doubtful is believed only after this many guesses.
const DOUBTFUL: usize = 8;
/// The guesses are compared on about this many rows of a longer record, unless all of it then moves an unknown this far.
const SAMPLE: (f64, f64) = (4000.0, 0.3);
/// The shares of each trial that are fitted before all of it, and the promise at which each of those descents ends.
const STAGES: [f64; 2] = [0.25, 0.5];
const STAGE_GAIN: f64 = 1.0;

/// The share of each trial that is enough to tell its start.
pub fn first_rows(log: &Log) -> f64 {
    (1000.0 / log.lengths.iter().copied().min().unwrap_or(1) as f64).min(1.0)
}

pub struct Hunt<'a> {
    pub descent: &'a FisherDescent<'a>,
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
            values = FisherDescent { share: share * self.descent.share, gain: STAGE_GAIN, ..*self.descent }
                .run(&mut likelihood, values)?
                .values;
        }
        self.descent.run(&mut likelihood, values)
    }

    /// It may be a plateau, where a sensor is saturated or a state has run off.
    fn is_doubtful(&self, peak: &Peak) -> bool {
        let (certainty, mut bounded) =
            (Certainty::new(peak, self.descent.gauges), peak.values.iter().zip(self.descent.gauges));
        !peak.converged
            || !certainty.groups.is_empty()
            || certainty.correlation > 0.99
            || bounded.any(|(value, own)| [own.0, own.1].contains(value))
    }

    /// Gives the highest peak, the guesses tried, and those that agree on it.
    pub fn run(&self, guess: &[f64]) -> Result<Option<(Peak, [usize; 2])>, InputError> {
        let sample = FisherDescent { share: SAMPLE.0 / self.descent.log.rows() as f64, ..*self.descent };
        let early = Hunt { descent: &sample, likelihood: self.likelihood.clone(), ..*self };
        if sample.share < 0.5
            && let Some((first, guesses)) = early.until_two_agree(guess)?
            && guesses[1] > 1
        {
            let peak = self.descent.run(&mut self.likelihood.clone(), first.values.clone())?;
            let mut moves = self.descent.gauges.iter().zip(first.values.iter().zip(&peak.values));
            if moves.all(|(own, (from, to))| own.distance(*from, *to).abs() < SAMPLE.1) && !self.is_doubtful(&peak) {
                return Ok(Some((peak, guesses)));
            }
        }
        self.until_two_agree(guess)
    }

    fn until_two_agree(&self, guess: &[f64]) -> Result<Option<(Peak, [usize; 2])>, InputError> {
        let mut peaks: Vec<Peak> = Vec::new();
        loop {
            let numbers = (peaks.len()..peaks.len() + GUESSES.0).into_par_iter();
            peaks.extend(numbers.map(|number| self.attempt(guess, number)).collect::<Result<Vec<_>, _>>()?);
            peaks.sort_by(|a, b| a.assay.cost.total_cmp(&b.assay.cost));
            let best = &peaks[0].assay;
            let agreeing =
                peaks.iter().filter(|own| own.assay.cost - best.cost <= SAME * best.misfit().max(1.0)).count();
            let is_found = agreeing > 1 && (peaks.len() >= DOUBTFUL || !self.is_doubtful(&peaks[0]));
            if is_found || peaks.len() >= GUESSES.1 || (self.descent.interrupted)() {
                return Ok(best.cost.is_finite().then(|| (peaks[0].clone(), [peaks.len(), agreeing])));
            }
        }
    }
}
