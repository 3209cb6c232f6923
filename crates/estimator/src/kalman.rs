//! The extended Kalman filter's Riccati equation, for the members of a bank and for a plant's estimator alike.

use crate::jacobian::Jacobian;
use fearless_simd::{Level, Simd, dispatch, f64x4, prelude::*};
use simd::{LANES, add_scaled, load, padded, quads, quads_mut};
use std::ops::Range;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(32))]
struct Quad([f64; LANES]);

/// The covariance P of an estimate: some states, and then weights that stand still. The caller keeps the estimate, and
/// writes its derivatives into `jacobian` before each call that needs them.
#[derive(Clone)]
pub struct Kalman {
    level: Level,
    states: usize,
    size: usize,
    stride: usize,
    /// P, which every update keeps exactly symmetric, and below it each row of the Jacobian times P.
    rows: Vec<Quad>,
    /// Its last rows are those of the next states, or its last row is the gradient of an output.
    pub jacobian: Jacobian,
    /// A vector, then each row of the Jacobian times it.
    dots: Vec<f64>,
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
    /// With P = 0, for an estimate of this size and a Jacobian of at most so many rows.
    pub fn new(states: usize, size: usize, jacobian_rows: usize) -> Self {
        let (stride, most_rows, mut jacobian) = (padded(size), size + jacobian_rows, Jacobian::default());
        jacobian.width = size;
        let (rows, dots) = (vec![Quad([0.0; LANES]); most_rows * stride / LANES], vec![0.0; most_rows]);
        Self { level: simd::level(), states, size, stride, rows, jacobian, dots }
    }

    /// The numbers of its states, and of all entries.
    pub fn sizes(&self) -> (usize, usize) {
        (self.states, self.size)
    }

    /// P, by padded rows.
    pub fn covariance(&mut self) -> &mut [f64] {
        &mut bytemuck::cast_slice_mut(&mut self.rows)[..self.size * self.stride]
    }

    /// One row of P.
    pub fn row(&self, entry: usize) -> &[f64] {
        &bytemuck::cast_slice(&self.rows)[entry * self.stride..][..self.size]
    }

    /// One entry's variance, which may be raised.
    pub fn variance(&mut self, entry: usize) -> &mut f64 {
        &mut bytemuck::cast_slice_mut(&mut self.rows)[entry * (self.stride + 1)]
    }

    /// Multiplies an entry's row and column of P by a factor.
    pub fn scale(&mut self, entry: usize, factor: f64) {
        let (stride, covariance) = (self.stride, self.covariance());
        covariance[entry * stride..][..stride].iter_mut().for_each(|value| *value *= factor);
        covariance.chunks_exact_mut(stride).for_each(|row| row[entry] *= factor);
    }

    /// Gives some entries these variances, and no covariance with any other.
    pub fn forget(&mut self, entries: Range<usize>, variances: &[f64]) {
        let (stride, covariance) = (self.stride.max(1), self.covariance());
        covariance[entries.start * stride..entries.end * stride].fill(0.0);
        covariance.chunks_exact_mut(stride).for_each(|row| row[entries.clone()].fill(0.0));
        entries.zip(variances).for_each(|(entry, variance)| *self.variance(entry) = *variance);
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

    /// P ← FPFᵀ + Q, where F differs from the identity only in the states' rows. Q is asked for its lower triangle.
    pub fn propagate(&mut self, process_noise: impl Fn(usize, usize) -> f64) {
        dispatch!(self.level, simd => self.multiply(simd));
        let (states, size, stride, first) = (self.states, self.size, self.stride, self.jacobian.rows() - self.states);
        for i in 0..states {
            self.dot_with_product(first + i, first + i + 1);
            let covariance: &mut [f64] = bytemuck::cast_slice_mut(&mut self.rows);
            for j in 0..=i {
                let entry = self.dots[size + first + j] + process_noise(i, j);
                (covariance[i * stride + j], covariance[j * stride + i]) = (entry, entry);
            }
            covariance[i * stride..][states..size].copy_from_slice(&self.dots[states..size]);
            (states..size).for_each(|weight| covariance[weight * stride + i] = self.dots[weight]);
        }
    }

    /// gᵀPg for an output's gradient g: the part of its variance that comes from the estimate.
    pub fn explained(&mut self) -> f64 {
        dispatch!(self.level, simd => self.multiply(simd));
        let last = self.jacobian.rows() - 1;
        self.dot_with_product(last, last + 1);
        self.dots[self.size + last]
    }

    /// Pg, after [`Kalman::explained`].
    pub fn product(&self) -> &[f64] {
        &self.dots[..self.size]
    }

    /// After [`Kalman::explained`], takes an output's error e, whose variance is s = gᵀPg + r. The gain is k = Pg / s,
    /// and P ← P − kgᵀP. Gives ke, by which the estimate is to move.
    pub fn correct(&mut self, innovation: f64, variance: f64) -> impl Iterator<Item = f64> {
        let (last, scale) = (self.jacobian.rows() - 1, variance.sqrt().recip());
        dispatch!(self.level, simd => self.subtract_outer_product(simd, last, scale));
        self.product().iter().map(move |product| product * scale * scale * innovation)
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
}
