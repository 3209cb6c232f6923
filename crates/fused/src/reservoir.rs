//! The fixed weights of γ.

use fearless_simd::{Level, dispatch};
use settings::GammaShape;
use simd::{dot, padded};

/// A padded row over ξ = (y, 1, u) for each neuron that does not learn.
#[derive(Clone)]
pub struct Reservoir {
    level: Level,
    rows: Vec<f64>,
    /// ξ, padded.
    read: Vec<f64>,
}

/// Writes ξ = (y, 1, u) at the front of `read`.
#[inline(always)]
pub fn gather(y: &[f64], u: &[f64], read: &mut [f64]) {
    read[..y.len()].copy_from_slice(y);
    read[y.len()] = 1.0;
    read[y.len() + 1..][..u.len()].copy_from_slice(u);
}

impl Reservoir {
    pub fn new(shape: GammaShape, weights: &[f64]) -> Self {
        let stride = padded(shape.fan_in());
        let mut rows = vec![0.0; shape.reservoir() * stride];
        for (row, given) in rows.chunks_exact_mut(stride).zip(weights.chunks_exact(shape.fan_in())) {
            row[..given.len()].copy_from_slice(given);
        }
        Self { level: simd::level(), rows, read: vec![0.0; stride] }
    }

    /// Writes the argument of each neuron's tanh.
    #[inline(always)]
    pub fn sums(&mut self, y: &[f64], u: &[f64], sums: &mut [f64]) {
        if sums.is_empty() {
            return;
        }
        gather(y, u, &mut self.read);
        dispatch!(self.level, simd => {
            for (sum, row) in sums.iter_mut().zip(self.rows.chunks_exact(self.read.len())) {
                *sum = dot(simd, row, &self.read);
            }
        });
    }

    /// Adds a multiple of the front of one row.
    #[inline(always)]
    pub fn add_row(&self, row: usize, factor: f64, out: &mut [f64]) {
        for (out, weight) in out.iter_mut().zip(&self.rows[row * self.read.len()..]) {
            *out += factor * weight;
        }
    }
}
