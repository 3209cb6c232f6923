//! One extended Kalman filter over a network's neurons and weights.

use crate::UnitChange;
use crate::design::*;
use crate::network::Network;
use fearless_simd::Simd;
use interfaces::dot;
use simd::{add_scaled, padded};

/// No neuron's variance grows past this while targets are missing.
const NEURON_VARIANCE: f64 = 1.0;

pub struct Kalman {
    pub network: Network,
    design: Design,
    weight_noise: f64,
    prior: Vec<f64>,
    /// By rows of `stride` numbers. Every update keeps it exactly symmetric.
    pub covariance: Vec<f64>,
    stride: usize,
    /// The recent mean square of each output's prediction error.
    pub noise: Vec<f64>,
    /// One row for each neuron.
    scratch: Vec<f64>,
}

impl Kalman {
    pub fn new(network: Network, design: Design, weight_noise: f64) -> Self {
        let (m, n) = (network.shape.neurons, network.x.len());
        let stride = padded(n);
        let mut kalman = Self {
            design,
            weight_noise: weight_noise * design.weight_noise,
            prior: network.prior(),
            covariance: vec![0.0; n * stride],
            stride,
            noise: vec![FIRST_NOISE; network.outputs.len()],
            scratch: vec![0.0; m * stride],
            network,
        };
        kalman.reset();
        kalman
    }

    fn reset(&mut self) {
        self.covariance.fill(0.0);
        self.covariance
            .iter_mut()
            .step_by(self.stride + 1)
            .zip(&self.prior)
            .for_each(|(variance, prior)| *variance = *prior);
    }

    /// Adds this share of its prior to each weight's variance, up to the prior, so that none can wind up.
    #[inline(always)]
    fn loosen(&mut self, share: f64) {
        let variances = self.covariance.iter_mut().step_by(self.stride + 1);
        for (variance, prior) in variances.zip(&self.prior).skip(self.network.shape.neurons) {
            *variance += (share * prior).min(prior - *variance).max(0.0);
        }
    }

    /// Converts the estimate. The covariance stays as it is, because the prior belongs to the newest units;
    /// converting it as well made predictions worse.
    pub fn change_units(&mut self, change: UnitChange) {
        self.network.change_units(change);
        self.loosen(DOUBT_AFTER_UNIT_CHANGE * (1.0 - change.ratio).powi(2));
    }

    /// P ← FPFᵀ + noise, where F differs from the identity only in the neurons' rows.
    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, simd: S, span: f64) {
        self.network.advance(simd, span);
        let (network, stride, m) = (&self.network, self.stride, self.network.shape.neurons);
        self.scratch.fill(0.0);
        for (i, out) in self.scratch.chunks_exact_mut(stride).enumerate() {
            add_scaled(simd, 1.0 - network.shares[i], &self.covariance[i * stride..], out);
            add_through_unit(simd, network, i, network.slopes[i], &self.covariance, out);
        }
        for (i, new) in self.scratch.chunks_exact(stride).enumerate() {
            self.covariance[i * stride..][m..stride].copy_from_slice(&new[m..]);
            for (row, value) in self.covariance.chunks_exact_mut(stride).zip(new).skip(m) {
                row[i] = *value;
            }
            for j in 0..=i {
                let value = (1.0 - network.shares[j]) * new[j] + network.slopes[j] * through_unit(network, j, new);
                (self.covariance[i * stride + j], self.covariance[j * stride + i]) = (value, value);
            }
        }
        let noise = span * self.design.neuron_noise * self.noise.iter().sum::<f64>() / self.noise.len() as f64;
        for i in 0..m {
            self.covariance[i * (stride + 1)] += noise;
            let variance = self.covariance[i * (stride + 1)];
            if variance > NEURON_VARIANCE {
                let shrink = (NEURON_VARIANCE / variance).sqrt();
                self.covariance[i * stride..][..stride].iter_mut().for_each(|value| *value *= shrink);
                self.covariance.chunks_exact_mut(stride).for_each(|row| row[i] *= shrink);
            }
        }
    }

    /// Corrects x and P by the targets that are not NaN, one at a time.
    #[inline(always)]
    pub fn correct<S: Simd>(&mut self, simd: S, targets: &[f64]) {
        for (output, target) in targets.iter().enumerate().filter(|(_, target)| !target.is_nan()) {
            let (unit, error) = (self.network.shape.neurons + output, target - self.network.outputs[output]);
            let noise = &mut self.noise[output];
            *noise = (*noise + self.design.noise_rate * (error * error - *noise)).max(self.design.noise_floor);
            let gain = &mut self.scratch[..self.stride];
            gain.fill(0.0);
            add_through_unit(simd, &self.network, unit, 1.0, &self.covariance, gain);
            let explained = through_unit(&self.network, unit, gain);
            if explained < 0.0 {
                // Only round-off can do this. The estimate stays; the confidence in it starts again.
                self.reset();
                continue;
            }
            let scale = (explained + MEASUREMENT_SHARE * *noise).sqrt().recip();
            gain.iter_mut().for_each(|value| *value *= scale);
            for ((row, x), value) in self.covariance.chunks_exact_mut(self.stride).zip(&mut self.network.x).zip(&*gain)
            {
                add_scaled(simd, -value, gain, row);
                *x += value * scale * error;
            }
            self.network.read_out();
        }
        self.loosen(self.weight_noise);
    }
}

/// gᵀv, where g is the gradient in x of a unit's weighted sum.
#[inline(always)]
fn through_unit(network: &Network, unit: usize, vector: &[f64]) -> f64 {
    let row = network.row(unit);
    dot(&network.x[row..], &vector[..network.shape.neurons]) + dot(&vector[row..], &network.features)
}

/// `out` += `factor` · gᵀP for the same g.
#[inline(always)]
fn add_through_unit<S: Simd>(
    simd: S,
    network: &Network,
    unit: usize,
    factor: f64,
    covariance: &[f64],
    out: &mut [f64],
) {
    let (row, stride) = (network.row(unit), out.len());
    for (first, factors) in [(0, &network.x[row..][..network.shape.neurons]), (row, &network.features[..])] {
        for (values, weight) in covariance[first * stride..].chunks_exact(stride).zip(factors) {
            add_scaled(simd, factor * weight, values, out);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::{Level, dispatch};
    use nalgebra::{DMatrix, DVector};
    use settings::GammaShape;

    fn covariance(kalman: &Kalman) -> DMatrix<f64> {
        let n = kalman.network.x.len();
        DMatrix::from_fn(n, n, |i, j| kalman.covariance[i * kalman.stride + j])
    }

    /// The Jacobian in x of what `map` reads off a network, by central differences.
    fn jacobian(network: &Network, map: impl Fn(&mut Network) -> Vec<f64>) -> DMatrix<f64> {
        let moved = |index: usize, by: f64| {
            let mut moved = network.clone();
            moved.x[index] += by;
            DVector::from_vec(map(&mut moved))
        };
        DMatrix::from_columns(
            &(0..network.x.len()).map(|i| (moved(i, 1e-6) - moved(i, -1e-6)) / 2e-6).collect::<Vec<_>>(),
        )
    }

    fn kalman(index: usize, neuron_noise: f64, weight_noise: f64, rng: &mut fastrand::Rng) -> Kalman {
        let design = Design { neuron_noise, ..design(index, 2) };
        Kalman::new(Network::new(GammaShape { neurons: 3, inputs: 2, outputs: 1 }, design, rng), design, weight_noise)
    }

    #[test]
    fn each_step_is_the_textbook_filter_with_numerical_jacobians() {
        let (mut rng, level) = (fastrand::Rng::with_seed(0), Level::new());
        for index in [0, 6, 13] {
            let mut kalman = kalman(index, 0.0, 0.0, &mut rng);
            for span in [1.0, 0.6, 1.0, 1.3] {
                (0..3).for_each(|channel| kalman.network.remember(channel, rng.f64() - 0.5));
                let f = jacobian(&kalman.network, |network| {
                    dispatch!(level, simd => network.advance(simd, span));
                    network.x.clone()
                });
                let p = &f * covariance(&kalman) * f.transpose();
                dispatch!(level, simd => kalman.advance(simd, span));
                assert!((covariance(&kalman) - &p).amax() < 1e-8);

                kalman.network.read_out();
                let h = jacobian(&kalman.network, |network| {
                    network.read_out();
                    network.outputs.clone()
                });
                let (x, target) = (DVector::from_vec(kalman.network.x.clone()), rng.f64());
                let error = target - kalman.network.outputs[0];
                dispatch!(level, simd => kalman.correct(simd, &[target]));
                let gain = &p * h.transpose() / ((&h * &p * h.transpose())[0] + MEASUREMENT_SHARE * kalman.noise[0]);
                assert!((DVector::from_vec(kalman.network.x.clone()) - x - &gain * error).amax() < 1e-8);
                assert!((covariance(&kalman) - &p + gain * h * &p).amax() < 1e-8);
            }
        }
    }

    #[test]
    fn the_covariance_stays_symmetric_bounded_and_positive_without_noise_or_excitation() {
        let (mut kalman, level) = (kalman(1, 0.001, 1e-6, &mut fastrand::Rng::with_seed(0)), Level::new());
        for step in 0..400_000 {
            let u = if step < 100_000 { (f64::from(step) / 9.0).sin() } else { 0.0 };
            kalman.network.remember(0, u);
            dispatch!(level, simd => kalman.advance(simd, 1.0));
            kalman.network.read_out();
            dispatch!(level, simd => kalman.correct(simd, &[0.5 * u]));
        }
        let p = covariance(&kalman);
        assert!(p == p.transpose() && p.amax() <= PRIOR_OF_READ_OUT && p.cholesky().is_some());
        assert!(kalman.network.outputs[0].abs() < 1e-6);
    }
}
