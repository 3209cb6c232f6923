//! From a guess to the nearest peak of the likelihood: Fisher's scoring in a trust region, within the ranges.

use super::likelihood::{Assay, Likelihood};
use super::log::Log;
use nalgebra::{DMatrix, DVector};
use signals::InputError;

const MOST_PASSES: usize = 150;
/// The first radius of the trust region, the largest, and that at which the descent gives up.
const RADII: (f64, f64, f64) = (0.7, 3.0, 1e-7);

/// The axis along which an unknown is moved: its logarithm if its range keeps one sign, else quarters of that range.
#[derive(Clone, Copy)]
pub struct Gauge(pub f64, pub f64);

impl Gauge {
    fn is_logarithmic(self) -> bool {
        self.0 * self.1 > 0.0
    }

    /// The change in the value for a unit along the axis.
    pub fn slope(self, value: f64) -> f64 {
        if self.is_logarithmic() { value.abs() } else { 0.25 * (self.1 - self.0) }
    }

    pub fn moved(self, value: f64, by: f64) -> f64 {
        let free =
            if self.is_logarithmic() { value * (by * value.signum()).exp() } else { value + by * self.slope(value) };
        free.clamp(self.0, self.1)
    }

    pub fn distance(self, from: f64, to: f64) -> f64 {
        if self.is_logarithmic() { (to / from).ln() * from.signum() } else { (to - from) / self.slope(from) }
    }
}

/// Where a descent has ended.
#[derive(Clone)]
pub struct Peak {
    pub values: Vec<f64>,
    pub assay: Assay,
    /// Whether it ended before its passes ran out.
    pub converged: bool,
    pub passes: usize,
}

/// The step of at most this length that most lowers gᵀd + dᵀHd/2.
fn step(gradient: &DVector<f64>, curvature: DMatrix<f64>, radius: f64) -> Option<DVector<f64>> {
    let eigen = curvature.try_symmetric_eigen(1e-15, 10_000)?;
    let (along, least) = (eigen.eigenvectors.tr_mul(gradient), 1e-14 * eigen.eigenvalues.amax() + f64::MIN_POSITIVE);
    let damped = |damping: f64| along.zip_map(&eigen.eigenvalues, |slope, value| -slope / (value.max(0.0) + damping));
    let (mut low, mut high) = (least, (along.norm() / radius).max(least));
    while damped(low).norm() > radius && high > 1.05 * low {
        let middle = low.sqrt() * high.sqrt();
        *(if damped(middle).norm() > radius { &mut low } else { &mut high }) = middle;
    }
    Some(eigen.eigenvectors * damped(if damped(low).norm() > radius { high } else { low }))
}

/// A search on some share of a record.
pub struct FisherDescent<'a> {
    pub log: &'a Log,
    pub gauges: &'a [Gauge],
    pub share: f64,
    /// It stops once a step promises less than this, in the logarithm of the likelihood.
    pub gain: f64,
    pub interrupted: &'a (dyn Fn() -> bool + Sync),
}

impl FisherDescent<'_> {
    /// The next values, what they promise, and how far they are. An unknown that its bound stops is held there, and the
    /// others are found again.
    fn propose(&self, values: &[f64], assay: &Assay, radius: f64) -> Option<(Vec<f64>, f64, f64)> {
        let slopes =
            DVector::from_iterator(values.len(), self.gauges.iter().zip(values).map(|(own, at)| own.slope(*at)));
        // With this weight, one step brings a noise level that is far too low to its place.
        let weight = if assay.misfit() > 1.01 { (assay.misfit() - 1.0) / assay.misfit().ln() } else { 1.0 };
        let curvature =
            (&assay.information[0] + &assay.information[1] * weight).component_mul(&(&slopes * slopes.transpose()));
        let (gradient, mut whole) = (assay.gradient.component_mul(&slopes), DVector::zeros(values.len()));
        let is_pushed_out = |i: usize| values[i] == if gradient[i] > 0.0 { self.gauges[i].0 } else { self.gauges[i].1 };
        let (mut free, mut next): (Vec<usize>, _) =
            ((0..values.len()).filter(|i| !is_pushed_out(*i)).collect(), values.to_vec());
        while !free.is_empty() {
            free.iter().for_each(|i| whole[*i] = 0.0);
            let slope = (&gradient + &curvature * &whole).select_rows(&free);
            let moves = step(&slope, curvature.select_rows(&free).select_columns(&free), radius)?;
            for (i, by) in free.iter().zip(&moves) {
                next[*i] = self.gauges[*i].moved(values[*i], *by);
                whole[*i] = self.gauges[*i].distance(values[*i], next[*i]);
            }
            if free.extract_if(.., |i| [self.gauges[*i].0, self.gauges[*i].1].contains(&next[*i])).count() == 0 {
                break;
            }
        }
        Some((next, -gradient.dot(&whole) - 0.5 * whole.dot(&(curvature * &whole)), whole.norm()))
    }

    pub fn run(&self, likelihood: &mut Likelihood, values: Vec<f64>) -> Result<Peak, InputError> {
        let assay = likelihood.assay(self.log, self.share, &values)?;
        let (mut peak, mut radius) = (Peak { values, assay, converged: false, passes: 1 }, RADII.0);
        while peak.assay.cost.is_finite() && peak.passes < MOST_PASSES && !(self.interrupted)() {
            let Some((values, promise, length)) = self.propose(&peak.values, &peak.assay, radius) else { break };
            let enough = self.gain * peak.assay.misfit() + 1e-13 * peak.assay.cost.abs();
            peak.converged = radius < RADII.2 || (0.0..=enough).contains(&promise);
            if peak.converged {
                break;
            }
            if promise < 0.0 {
                radius *= 0.3;
                continue;
            }
            let assay = likelihood.assay(self.log, self.share, &values)?;
            let achieved = (peak.assay.cost - assay.cost) / promise;
            radius = match achieved {
                0.6.. => radius.max(2.0 * length).min(RADII.1),
                0.2.. => radius,
                _ => 0.4 * length.min(radius),
            };
            peak.passes += 1;
            if achieved > 0.0 {
                (peak.values, peak.assay) = (values, assay);
            }
        }
        Ok(peak)
    }
}
