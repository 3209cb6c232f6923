//! A fit that does not depend on the integrator's step.
//!
//! Where a step is too long for the plant, other values make up for its error, and fit the record as well as the true ones.
//! They do not survive a shorter step.

use super::certainty::Certainty;
use super::descent::{FisherDescent, Peak};
use super::likelihood::Likelihood;
use super::rules::Rules;
use super::search::{Hunt, SAME};
use equations::{Equations, SUBSTEP_LIMIT};
use signals::InputError;

/// A value stands if twice the substeps move it by less than this share of its standard error, or this far along its axis.
const MOVE: (f64, f64) = (0.5, 1e-3);
/// The substeps by which it tries to get past an overflow. An unstable plant overflows with any number.
const MOST_FOR_OVERFLOW: usize = 64;

pub struct Refinement<'a> {
    pub descent: &'a FisherDescent<'a>,
    pub likelihood: &'a dyn Fn(&Equations) -> Result<Likelihood, InputError>,
    pub rules: Rules,
}

pub struct Refined {
    /// With the substeps that were taken.
    pub equations: Equations,
    pub peak: Peak,
    /// See [`Hunt::run`].
    pub guesses: [usize; 2],
    /// Where twice as many substeps lead, if that is elsewhere.
    pub finer: Option<Vec<f64>>,
}

impl Refinement<'_> {
    /// The values to which this plant leads from a peak, unless they are those of the peak.
    fn moved(&self, finer: &Equations, peak: &Peak) -> Result<Option<Vec<f64>>, InputError> {
        let (gauges, Ok(mut likelihood)) = (self.descent.gauges, (self.likelihood)(finer)) else { return Ok(None) };
        // Where the shorter step leaves the likelihood as it was, a descent could only wander along a valley.
        let cost = likelihood.assay(self.descent.log, self.descent.share, &peak.values)?.cost;
        if (cost - peak.assay.cost).abs() < SAME * peak.assay.misfit() {
            return Ok(None);
        }
        let other = self.descent.run(&mut likelihood, peak.values.clone())?;
        if !other.assay.cost.is_finite() {
            return Ok(None);
        }
        // At the fastest decay that a long step can give, no value seems to matter. So the smaller error counts.
        let errors = [peak, &other].map(|own| Certainty::new(own, gauges).errors);
        let has_moved = |i: usize| {
            let (from, to) = (peak.values[i], other.values[i]);
            (to - from).abs() > MOVE.0 * errors[0][i].min(errors[1][i]) && gauges[i].distance(from, to).abs() > MOVE.1
        };
        Ok((0..gauges.len()).any(has_moved).then_some(other.values))
    }

    /// Gives `None` if the plant overflows on the record from every guess.
    pub fn run(&self, equations: &Equations, mut guess: Vec<f64>) -> Result<Option<Refined>, InputError> {
        let mut equations = equations.clone();
        loop {
            let hunt =
                Hunt { descent: self.descent, likelihood: (self.likelihood)(&equations)?, seed: self.rules.seed };
            let (found, count) = (hunt.run(&guess)?, equations.substeps().filter(|_| !(self.descent.interrupted)()));
            let may_double = |most: usize| count.filter(|count| self.rules.may_refine && 2 * count <= most);
            let Some((peak, guesses)) = found else {
                let Some(count) = may_double(MOST_FOR_OVERFLOW) else { return Ok(None) };
                equations = equations.with_substeps(2 * count);
                continue;
            };
            let finer = count.map_or(Ok(None), |count| self.moved(&equations.with_substeps(2 * count), &peak))?;
            match (finer, may_double(SUBSTEP_LIMIT)) {
                (Some(values), Some(count)) => (equations, guess) = (equations.with_substeps(2 * count), values),
                (finer, _) => return Ok(Some(Refined { equations, peak, guesses, finer })),
            }
        }
    }
}
