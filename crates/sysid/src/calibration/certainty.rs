//! How well a record fixes the unknowns.

use super::descent::{Gauge, Peak};
use estimator::groups;
use nalgebra::{DMatrix, DVector};

/// A combination of unknowns with less than this share of the information that each has alone cannot be told.
const CONFOUNDED: f64 = 1e-9;
/// An unknown takes part in such a combination from this share of it on.
const SHARE: f64 = 1e-4;
/// A correlation of neighbouring errors counts past this many of its standard deviations, and up to the second number.
const CORRELATED: (f64, f64) = (3.5, 0.999);

pub struct Certainty {
    /// Infinite where the record says nothing.
    pub errors: Vec<f64>,
    pub correlations: DMatrix<f64>,
    /// The groups of unknowns that can change together without any effect.
    pub groups: Vec<Vec<usize>>,
    /// The largest correlation between an output's neighbouring errors, or 0 if they look white.
    pub correlation: f64,
}

impl Certainty {
    /// The inverse of Fisher's information, for errors of the size and the correlation that they have in fact.
    pub fn new(peak: &Peak, gauges: &[Gauge]) -> Self {
        let (assay, size) = (&peak.assay, peak.values.len());
        let of_output = |own: &super::likelihood::Errors| {
            Some(own.neighbours / own.squares).filter(|correlation| correlation * own.count.sqrt() > CORRELATED.0)
        };
        let correlation = assay.errors.iter().filter_map(of_output).fold(0.0, f64::max).min(CORRELATED.1);
        let spread = (assay.misfit() * assay.count() / (assay.count() - size as f64).max(1.0)).max(1e-20);
        let information = &assay.information[0] * ((1.0 - correlation) / (1.0 + correlation) / spread)
            + &assay.information[1] * ((1.0 - correlation.powi(2)) / (1.0 + correlation.powi(2)));
        // An unknown whose whole range moves the errors by less than round-off has no effect.
        let has_effect = |i: usize| information[(i, i)] * (gauges[i].1 - gauges[i].0).powi(2) > 1e-12;
        let scales =
            DVector::from_fn(size, |i, _| if has_effect(i) { information[(i, i)].sqrt().recip() } else { 0.0 });
        let (mut inverse, mut null) = (DMatrix::zeros(size, size), DMatrix::<f64>::zeros(size, size));
        let scaled = information.component_mul(&(&scales * scales.transpose()));
        match (size > 0).then(|| scaled.try_symmetric_eigen(1e-15, 100_000)).flatten() {
            Some(eigen) => {
                for (value, vector) in eigen.eigenvalues.iter().zip(eigen.eigenvectors.column_iter()) {
                    let (sum, weight) =
                        if *value > CONFOUNDED { (&mut inverse, value.recip()) } else { (&mut null, 1.0) };
                    sum.ger(weight, &vector, &vector, 1.0);
                }
            }
            None => null.fill_with_identity(),
        }
        let error =
            |i: usize| if null[(i, i)] > SHARE { f64::INFINITY } else { scales[i] * f64::sqrt(inverse[(i, i)]) };
        let covariance = &inverse + &null / CONFOUNDED.powi(2);
        let own = |i: usize, j: usize| if null[(i, i)].min(null[(j, j)]) > SHARE { &covariance } else { &inverse };
        let correlated = |i: usize, j: usize| match own(i, j) {
            _ if i == j => 1.0,
            _ if (null[(i, i)] > SHARE) != (null[(j, j)] > SHARE) => 0.0,
            own => (own[(i, j)] / (own[(i, i)] * own[(j, j)]).sqrt()).clamp(-1.0, 1.0),
        };
        Self {
            errors: (0..size).map(error).collect(),
            correlations: DMatrix::from_fn(size, size, correlated),
            groups: groups(size, |i, j| null[(i, j)].abs() > SHARE),
            correlation,
        }
    }
}
