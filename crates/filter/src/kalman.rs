//! An extended Kalman filter over any model's states and weights.

use crate::jacobian::Jacobian;
use crate::models::{MemberModel, Noise};
use fearless_simd::{Level, Simd, dispatch, f64x4, prelude::*};
use simd::{LANES, add_scaled, load, padded, quads, quads_mut};

/// For this many rows after a restart, a filter that learns no weight blames a large error on its states and not on the
/// noise. Past `LOST` times the usual, this share of the squared error goes into their variances.
const FINDING_ROWS: u32 = 30;
const LOST: f64 = 9.0;
const WIDENING: f64 = 0.1;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(32))]
struct Quad([f64; LANES]);

#[derive(Clone)]
pub struct Kalman {
    level: Level,
    constants: Noise,
    /// The model's states, and the entries of its estimate that are filtered: the states alone, or the weights too.
    states: usize,
    size: usize,
    stride: usize,
    prior: Vec<f64>,
    /// The covariance P, which every update keeps exactly symmetric, and below it each row of the Jacobian times P.
    rows: Vec<Quad>,
    jacobian: Jacobian,
    /// A vector, then each row of the Jacobian times it.
    dots: Vec<f64>,
    /// The recent mean square of each output's prediction error.
    pub noise: Vec<f64>,
    /// The corrections left in which a filter over the states alone is taken to be still finding them.
    finding: u32,
}

/// `out` = Σ factor · row, over rows of its length. Eight vectors of it stay in registers at a time.
#[inline(always)]
fn combine<S: Simd>(simd: S, terms: &[(usize, f64)], rows: &[f64], out: &mut [f64]) {
    let (stride, rows, out) = (out.len() / LANES, quads(rows), quads_mut(out));
    let (wide, rest) = out.as_chunks_mut::<8>();
    let (narrow, last) = rest.as_chunks_mut::<2>();
    let mut first = 0;
    combine_blocks(simd, terms, rows, stride, &mut first, wide);
    combine_blocks(simd, terms, rows, stride, &mut first, narrow);
    combine_blocks(simd, terms, rows, stride, &mut first, last.as_chunks_mut::<1>().0);
}

#[inline(always)]
fn combine_blocks<S: Simd, const N: usize>(
    simd: S,
    terms: &[(usize, f64)],
    rows: &[[f64; LANES]],
    stride: usize,
    first: &mut usize,
    blocks: &mut [[[f64; LANES]; N]],
) {
    for block in blocks {
        let mut sums = [f64x4::splat(simd, 0.0); N];
        for (row, factor) in terms {
            for (sum, values) in sums.iter_mut().zip(&rows[row * stride + *first..][..N]) {
                *sum = load(simd, values).mul_add(*factor, *sum);
            }
        }
        for (sum, out) in sums.iter().zip(block) {
            sum.store_array(out);
        }
        *first += N;
    }
}

impl Kalman {
    /// Over all of the model's estimate, or without `learns` over its states alone.
    pub fn new(model: &dyn MemberModel, learns: bool) -> Self {
        let (mut prior, states, constants) = (model.prior(), model.states(), model.noise());
        let mut jacobian = Jacobian::default();
        jacobian.width = prior.len();
        prior.truncate(if learns { prior.len() } else { states });
        let (size, stride, most_rows) = (prior.len(), padded(prior.len()), prior.len() + model.jacobian_rows());
        let (rows, noise) =
            (vec![Quad([0.0; LANES]); most_rows * stride / LANES], vec![constants.first; model.outputs().len()]);
        let mut kalman = Self {
            level: simd::level(),
            constants,
            states,
            size,
            stride,
            prior,
            rows,
            jacobian,
            dots: vec![0.0; most_rows],
            noise,
            finding: 0,
        };
        // This makes room for the longest rows, so that no step has to.
        model.clone_box().step(&vec![0.0; model.inputs()], 1.0, Some(&mut kalman.jacobian));
        model.output_gradient(0, &mut kalman.jacobian);
        kalman.reset();
        kalman
    }

    /// P, by padded rows.
    pub fn covariance(&mut self) -> &mut [f64] {
        &mut bytemuck::cast_slice_mut(&mut self.rows)[..self.size * self.stride]
    }

    /// P and the noise: all that carries over between steps.
    pub fn memory(&mut self) -> [&mut [f64]; 2] {
        [&mut bytemuck::cast_slice_mut(&mut self.rows)[..self.size * self.stride], &mut self.noise]
    }

    /// Puts P back to the prior.
    pub fn reset(&mut self) {
        self.forget(self.size);
    }

    /// The same for the states alone, as at the start of a trial.
    pub fn restart(&mut self) {
        self.forget(self.states);
        self.finding = if self.size == self.states { FINDING_ROWS } else { 0 };
    }

    fn forget(&mut self, count: usize) {
        let (covariance, stride): (&mut [f64], _) = (bytemuck::cast_slice_mut(&mut self.rows), self.stride);
        covariance[..count * stride].fill(0.0);
        (count..self.size).for_each(|row| covariance[row * stride..][..count].fill(0.0));
        (0..count).for_each(|entry| covariance[entry * (stride + 1)] = self.prior[entry]);
    }

    /// Adds this share of its prior to each weight's variance, up to the prior, so that none can wind up.
    pub fn loosen(&mut self, share: f64) {
        self.widen(self.states..self.size, share);
    }

    fn widen(&mut self, entries: std::ops::Range<usize>, share: f64) {
        let variances = bytemuck::cast_slice_mut::<_, f64>(&mut self.rows).iter_mut().step_by(self.stride + 1);
        for (variance, prior) in variances.zip(&self.prior[..entries.end]).skip(entries.start) {
            *variance += (share * prior).min(prior - *variance).max(0.0);
        }
    }

    /// Scales the process noise on the states and the weights.
    pub fn cool(&mut self, factor: f64) {
        self.constants.on_states *= factor;
        self.constants.on_weights *= factor;
    }

    fn mean_noise(&self) -> f64 {
        self.noise.iter().sum::<f64>() / self.noise.len() as f64
    }

    /// Leaves each row of the Jacobian times P below P.
    #[inline(always)]
    fn multiply<S: Simd>(&mut self, simd: S) {
        if self.size < self.jacobian.width {
            self.jacobian.restrict(self.size);
        }
        for row in 0..self.jacobian.rows() {
            let (above, rest) = bytemuck::cast_slice_mut(&mut self.rows).split_at_mut((self.size + row) * self.stride);
            combine(simd, self.jacobian.row(row), above, &mut rest[..self.stride]);
        }
    }

    /// Leaves in `dots`, after the first `size`, the Jacobian's first `count` rows times the product in this row.
    fn dot_with_product(&mut self, row: usize, count: usize) {
        self.dots[..self.size]
            .copy_from_slice(&bytemuck::cast_slice(&self.rows)[(self.size + row) * self.stride..][..self.size]);
        for row in 0..count {
            self.dots[self.size + row] =
                self.jacobian.row(row).iter().map(|(index, factor)| factor * self.dots[*index]).sum();
        }
    }

    /// Moves the model on by `span` steps, with P ← FPFᵀ + noise. F differs from the identity only in the states' rows.
    pub fn advance(&mut self, model: &mut dyn MemberModel, inputs: &[f64], span: f64) {
        self.jacobian.clear();
        model.step(inputs, span, Some(&mut self.jacobian));
        if self.states == 0 {
            return;
        }
        dispatch!(self.level, simd => self.multiply(simd));
        let (states, size, stride, first) = (self.states, self.size, self.stride, self.jacobian.rows() - self.states);
        let noise = span * self.constants.on_states * self.mean_noise();
        for i in 0..states {
            self.dot_with_product(first + i, first + i + 1);
            let covariance: &mut [f64] = bytemuck::cast_slice_mut(&mut self.rows);
            for j in 0..=i {
                let entry = self.dots[size + first + j] + model.process_noise(i, j);
                (covariance[i * stride + j], covariance[j * stride + i]) = (entry, entry);
            }
            covariance[i * (stride + 1)] += noise;
            covariance[i * stride..][states..size].copy_from_slice(&self.dots[states..size]);
            (states..size).for_each(|weight| covariance[weight * stride + i] = self.dots[weight]);
        }
        let (most, covariance) = (self.constants.most_state_variance, self.covariance());
        for i in 0..states {
            if covariance[i * (stride + 1)] > most {
                let shrink = (most / covariance[i * (stride + 1)]).sqrt();
                covariance[i * stride..][..stride].iter_mut().for_each(|value| *value *= shrink);
                covariance.chunks_exact_mut(stride).for_each(|row| row[i] *= shrink);
            }
        }
    }

    /// gᵀPg, the part of an output's variance that comes from the estimate. It leaves Pg in `dots`.
    pub fn explained(&mut self, model: &dyn MemberModel, output: usize) -> f64 {
        if self.size == 0 {
            return 0.0;
        }
        self.jacobian.clear();
        model.output_gradient(output, &mut self.jacobian);
        dispatch!(self.level, simd => self.multiply(simd));
        let last = self.jacobian.rows() - 1;
        self.dot_with_product(last, last + 1);
        self.dots[self.size + last]
    }

    /// Corrects the estimate and P by the targets that are not NaN, one at a time. With the output's gradient g and the
    /// error e, the gain is k = Pg / (gᵀPg + r); the estimate moves by ke, and P ← P − kgᵀP.
    pub fn correct(&mut self, model: &mut dyn MemberModel, targets: &[f64]) {
        if self.size == 0 {
            return;
        }
        let finding = self.finding > 0;
        self.finding -= u32::from(finding);
        for (output, target) in targets.iter().enumerate().filter(|(_, target)| !target.is_nan()) {
            let Some((error, doubt)) = model.innovation(output, *target) else { continue };
            let (Noise { rate, floor, measurement_share, .. }, noise) = (self.constants, &mut self.noise[output]);
            let excess = error * error / doubt - LOST * *noise;
            if !finding {
                *noise = (*noise + rate * (error * error / doubt - *noise)).max(floor);
            }
            let measurement_variance = measurement_share * *noise * doubt;
            if finding && excess > 0.0 {
                self.widen(0..self.states, WIDENING * excess);
            }
            let explained = self.explained(model, output);
            let last = self.jacobian.rows() - 1;
            if explained < 0.0 {
                // Only round-off can do this. The estimate stays; the confidence in it starts again.
                self.reset();
                continue;
            }
            let scale = (explained + measurement_variance).sqrt().recip();
            dispatch!(self.level, simd => self.subtract_outer_product(simd, last, scale));
            model
                .estimate()
                .iter_mut()
                .zip(&self.dots[..self.size])
                .for_each(|(entry, product)| *entry += product * scale * scale * error);
            model.read_out();
        }
        self.loosen(
            self.constants.on_weights * if self.constants.weights_follow_noise { self.mean_noise() } else { 1.0 },
        );
    }

    /// P ← P − vvᵀ, where v is `scale` times the product in this row. This is most of a large filter's time.
    #[inline(always)]
    fn subtract_outer_product<S: Simd>(&mut self, simd: S, row: usize, scale: f64) {
        let (covariance, products) =
            bytemuck::cast_slice_mut::<_, f64>(&mut self.rows).split_at_mut(self.size * self.stride);
        let v = &mut products[row * self.stride..][..self.stride];
        v.iter_mut().for_each(|value| *value *= scale);
        for (row, value) in covariance.chunks_exact_mut(self.stride).zip(&*v) {
            add_scaled(simd, -value, v, row);
        }
    }

    /// The multiply-adds of one step with all targets.
    pub fn work(&self, model: &dyn MemberModel) -> usize {
        let mut jacobian = self.jacobian.clone();
        jacobian.clear();
        model.clone_box().step(&vec![0.0; model.inputs()], 1.0, Some(&mut jacobian));
        (0..self.noise.len()).for_each(|output| model.output_gradient(output, &mut jacobian));
        let terms: usize = (0..jacobian.rows()).map(|row| jacobian.row(row).len()).sum();
        self.size * (terms + self.noise.len() * self.size)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{BankTask, Design};
    use nalgebra::{DMatrix, DVector};

    fn covariance(kalman: &mut Kalman) -> DMatrix<f64> {
        let (n, stride, entries) = (kalman.size, kalman.stride, kalman.covariance());
        DMatrix::from_fn(n, n, |i, j| entries[i * stride + j])
    }

    /// The Jacobian in the first entries of the estimate of what `map` reads off a model, by central differences.
    fn jacobian(model: &dyn MemberModel, size: usize, map: impl Fn(&mut dyn MemberModel) -> Vec<f64>) -> DMatrix<f64> {
        let moved = |index: usize, by: f64| {
            let mut moved = model.clone_box();
            moved.estimate()[index] += by;
            DVector::from_vec(map(&mut *moved))
        };
        DMatrix::from_columns(&(0..size).map(|i| (moved(i, 1e-6) - moved(i, -1e-6)) / 2e-6).collect::<Vec<_>>())
    }

    fn model(design: Design, weight_noise: f64) -> Box<dyn MemberModel> {
        let task = BankTask { inputs: 2, outputs: 1, neurons: 3, periods: vec![], weight_noise };
        design.model(&task, &mut fastrand::Rng::with_seed(0))
    }

    #[test]
    fn each_step_is_the_textbook_filter_with_numerical_jacobians() {
        let mut rng = fastrand::Rng::with_seed(0);
        let others = [
            r#"{"kind": "linear", "lags": 2, "taps": 2}"#,
            r#"{"kind": "state-space", "order": 3, "hidden": 4, "lags": 1}"#,
        ];
        let gammas = [0, 6, 13].map(|index| Design::version_1(24)[index].clone());
        let designs = gammas.into_iter().chain(others.map(|text| serde_json::from_str(text).unwrap()));
        for (mut model, learns) in
            designs.flat_map(|design| [true, false].map(|learns| (model(design.clone(), 0.0), learns)))
        {
            let mut kalman = Kalman::new(&*model, learns);
            (kalman.constants.on_states, kalman.constants.most_state_variance) = (0.0, 1e9);
            let size = kalman.size;
            for span in [1.0, 0.6, 1.0, 1.3, 1.0, 0.9].into_iter().filter(|_| size > 0) {
                let (inputs, target) = ([rng.f64() - 0.5, rng.f64() - 0.5], rng.f64() - 0.5);
                let f = jacobian(&*model, size, |model| {
                    model.step(&inputs, span, None);
                    model.estimate()[..size].to_vec()
                });
                let p = &f * covariance(&mut kalman) * f.transpose();
                kalman.advance(&mut *model, &inputs, span);
                assert!((covariance(&mut kalman) - &p).amax() < 1e-7 * p.amax());

                if let Some((error, _)) = model.innovation(0, target) {
                    let h = -jacobian(&*model, size, |model| {
                        model.read_out();
                        vec![model.innovation(0, target).unwrap().0]
                    });
                    let x = DVector::from_row_slice(&model.estimate()[..size]);
                    kalman.correct(&mut *model, &[target]);
                    let gain = &p * h.transpose()
                        / ((&h * &p * h.transpose())[0] + kalman.constants.measurement_share * kalman.noise[0]);
                    assert!((DVector::from_row_slice(&model.estimate()[..size]) - x - &gain * error).amax() < 1e-7);
                    assert!((covariance(&mut kalman) - &p + gain * h * &p).amax() < 1e-7 * p.amax());
                }
                model.feed_back(0, target);
            }
        }
    }

    #[test]
    fn the_covariance_stays_symmetric_bounded_and_positive_without_noise_or_excitation() {
        let mut model = model(Design::version_1(2)[1].clone(), 1e-6);
        let mut kalman = Kalman::new(&*model, true);
        for step in 0..400_000 {
            let u = if step < 100_000 { (f64::from(step) / 9.0).sin() } else { 0.0 };
            kalman.advance(&mut *model, &[u, 0.0], 1.0);
            kalman.correct(&mut *model, &[0.5 * u]);
        }
        let p = covariance(&mut kalman);
        assert!(p == p.transpose() && p.amax() <= 2.0 && p.cholesky().is_some());
        assert!(model.outputs()[0].abs() < 1e-6);
    }
}
