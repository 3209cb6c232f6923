//! Ω summed over several states and solved in closed form.
//!
//! The block of JJᵀ for states k and l is (aₖ·aₗ + 1)I + (vₖ·vₗ + 1) W₂ diag(sₖsₗ) W₂ᵀ.

use super::exact::solve_with_ridge;
use super::network::{Hidden, Network};
use super::tile::{add_outer, combine, each, partial_dot, project, times};
use fearless_simd::prelude::*;
use simd::{add_scaled, dot};

pub struct Probes {
    epsilon: f64,
    /// μ's input and hidden layer at each state.
    passes: Vec<(Vec<f64>, Vec<Hidden>)>,
    /// The padded residuals, one after another.
    residuals: Vec<f64>,
    gram: Vec<f64>,
    pivots: Vec<f64>,
}

impl Probes {
    pub fn new(mu: &Network, count: usize, epsilon: f64) -> Self {
        let (passes, order) = (vec![(mu.input.clone(), mu.hidden.clone()); count], count * mu.p.len());
        Self { epsilon, passes, residuals: vec![0.0; order], gram: vec![0.0; order * order], pivots: vec![0.0; order] }
    }

    /// Keeps μ's last forward pass, and its residual, as those of one state.
    #[inline(always)]
    pub fn keep(&mut self, index: usize, mu: &Network, residual: &[f64]) {
        self.passes[index].0.copy_from_slice(&mu.input);
        self.passes[index].1.copy_from_slice(&mu.hidden);
        self.residuals[index * residual.len()..][..residual.len()].copy_from_slice(residual);
    }

    /// Adds `step` · φ to θ.
    #[inline(always)]
    pub fn update<S: Simd>(&mut self, simd: S, mu: &mut Network, step: f64) {
        let (n, padded, order) = (mu.shape.states, mu.p.len(), self.pivots.len());
        self.gram.fill(0.0);
        for (k, (input, hidden)) in self.passes.iter().enumerate() {
            for (l, (other_input, other_hidden)) in self.passes.iter().enumerate().skip(k) {
                let (corner, beta, mut alpha) = ((k * order + l) * padded, dot(simd, input, other_input), 1.0);
                for ((one, other), block) in hidden.iter().zip(other_hidden).zip(&mu.theta.blocks) {
                    alpha += partial_dot(one.activations.hold(simd), other.activations.hold(simd)).reduce_sum();
                    let slopes = times(one.slopes.hold(simd), other.slopes.hold(simd));
                    for (i, row) in block.second[..n].iter().enumerate() {
                        let scaled = times(row.hold(simd), each!(v => slopes[v] * beta));
                        project(simd, &block.second, scaled, &mut self.gram[corner + i * order..][..padded]);
                    }
                }
                for i in 0..padded {
                    self.gram[corner + i * (order + 1)] += if i < n { alpha } else { f64::from(k == l) };
                }
            }
        }
        solve_with_ridge(simd, &mut self.gram, &mut self.pivots, self.epsilon, &mut self.residuals);
        self.residuals.iter_mut().for_each(|e| *e *= -step);
        for (index, block) in mu.theta.blocks.iter_mut().enumerate() {
            // The first layer's change goes through W₂ as it was.
            for ((input, hidden), e) in self.passes.iter().zip(self.residuals.chunks_exact(padded)) {
                add_outer(
                    simd,
                    &mut block.first,
                    input,
                    times(combine(simd, &block.second, e), hidden[index].slopes.hold(simd)),
                );
            }
            for ((_, hidden), e) in self.passes.iter().zip(self.residuals.chunks_exact(padded)) {
                add_outer(simd, &mut block.second, e, hidden[index].activations.hold(simd));
            }
        }
        for e in self.residuals.chunks_exact(padded) {
            add_scaled(simd, 1.0, e, &mut mu.theta.bias);
        }
    }
}
