//! Ω solved in closed form, without forming J = μ_θ.
//!
//! φ = −Jᵀe with (JJᵀ + εI)e = r. For input v, activations a and slopes s, JJᵀ + εI = αI + βUUᵀ, where
//! α = ‖a‖² + 1 + ε, β = ‖v‖² + 1 and U = W₂ diag(s). With more states than hidden units the Woodbury identity
//! gives e = (r − U(α/β I + UᵀU)⁻¹Uᵀr) / α, whose cost is linear in the number of states.

use super::network::Network;
use super::tile::{Tile, UNITS, VECTORS, add_outer, combine, each, partial_dot, project, project_four, times};
use fearless_simd::{f64x4, prelude::*};
use settings::MuShape;
use simd::{LANES, add_scaled, dot, load, padded, quads_mut};

pub struct Exact {
    epsilon: f64,
    woodbury: bool,
    /// The smaller of the two systems, by rows of `stride` numbers. Only its upper triangle is read.
    gram: Vec<f64>,
    stride: usize,
    pivots: Vec<f64>,
    /// The right-hand side of the Woodbury system.
    reduced: Vec<f64>,
}

impl Exact {
    pub fn new(shape: MuShape, epsilon: f64) -> Self {
        let units = shape.hidden.next_multiple_of(UNITS);
        let stride = padded(shape.states).min(units);
        let (gram, pivots, reduced) = (vec![0.0; stride * stride], vec![0.0; stride], vec![0.0; units]);
        Self { epsilon, woodbury: shape.states > units, gram, stride, pivots, reduced }
    }

    /// Adds `step` · φ to θ and to the hidden sums. `residual` is padded, and is overwritten.
    #[inline(always)]
    pub fn update<S: Simd>(&mut self, simd: S, mu: &mut Network, residual: &mut [f64], step: f64) {
        let mut alpha = 1.0 + self.epsilon;
        for hidden in &mu.hidden {
            let activations = hidden.activations.hold(simd);
            alpha += partial_dot(activations, activations).reduce_sum();
        }
        let beta = dot(simd, &mu.input, &mu.input);
        let factor = if self.woodbury {
            self.solve_in_hidden_units(simd, mu, alpha / beta, residual);
            -step / alpha
        } else {
            self.solve_in_states(simd, mu, alpha / beta, residual);
            -step / beta
        };
        let e = &residual[..mu.shape.states];
        for (hidden, block) in mu.hidden.iter_mut().zip(&mut mu.theta.blocks) {
            let back = combine(simd, &block.second, e);
            let back = each!(v => back[v] * (load(simd, &hidden.slopes.0[v]) * factor));
            hidden.sums = Tile::of(each!(v => back[v].mul_add(beta, load(simd, &hidden.sums.0[v]))));
            add_outer(simd, &mut block.second, e, each!(v => load(simd, &hidden.activations.0[v]) * factor));
            add_outer(simd, &mut block.first, &mu.input, back);
        }
        add_scaled(simd, factor, residual, &mut mu.theta.bias);
    }

    /// Replaces r by βe.
    #[inline(always)]
    fn solve_in_states<S: Simd>(&mut self, simd: S, mu: &Network, ridge: f64, residual: &mut [f64]) {
        let n = mu.shape.states;
        for (index, (hidden, block)) in mu.hidden.iter().zip(&mu.theta.blocks).enumerate() {
            let slopes = hidden.slopes.hold(simd);
            let (squares, fours) = (times(slopes, slopes), block.second.as_chunks().0);
            for (i, (row, gram)) in block.second[..n].iter().zip(self.gram.chunks_exact_mut(self.stride)).enumerate() {
                let scaled = times(row.hold(simd), squares);
                for (four, out) in fours[i / LANES..].iter().zip(&mut quads_mut(gram)[i / LANES..]) {
                    let products = project_four(simd, four, scaled);
                    (if index == 0 { products } else { products + load(simd, out) }).store_array(out);
                }
            }
        }
        solve_with_ridge(simd, &mut self.gram, &mut self.pivots, ridge, &mut residual[..n]);
    }

    /// Replaces r by αe.
    #[inline(always)]
    fn solve_in_hidden_units<S: Simd>(&mut self, simd: S, mu: &Network, ridge: f64, residual: &mut [f64]) {
        /// Rows of W₂ taken together, so that they stay in the first-level cache.
        const ROWS: usize = 128;
        let blocks = &mu.theta.blocks;
        self.gram.fill(0.0);
        for (b, left) in blocks.iter().enumerate() {
            for (c, right) in blocks.iter().enumerate().skip(b) {
                let (row_slopes, column_slopes) = (mu.hidden[b].slopes.units(), mu.hidden[c].slopes.hold(simd));
                for (left, right) in left.second.chunks(ROWS).zip(right.second.chunks(ROWS)) {
                    for unit in (0..UNITS).step_by(2) {
                        let mut pair = [[f64x4::splat(simd, 0.0); VECTORS]; 2];
                        for (left, right) in left.iter().zip(right) {
                            let (row, factors) = (right.hold(simd), &left.units()[unit..unit + 2]);
                            pair[0] = each!(v => row[v].mul_add(factors[0], pair[0][v]));
                            pair[1] = each!(v => row[v].mul_add(factors[1], pair[1][v]));
                        }
                        for (unit, sum) in [(unit, pair[0]), (unit + 1, pair[1])] {
                            let out = &mut self.gram[(b * UNITS + unit) * self.stride + c * UNITS..][..UNITS];
                            add_scaled(simd, row_slopes[unit], Tile::of(times(sum, column_slopes)).units(), out);
                        }
                    }
                }
            }
            let reduced = times(combine(simd, &left.second, residual), mu.hidden[b].slopes.hold(simd));
            self.reduced[b * UNITS..][..UNITS].copy_from_slice(Tile::of(reduced).units());
        }
        solve_with_ridge(simd, &mut self.gram, &mut self.pivots, ridge, &mut self.reduced);
        for ((hidden, block), solved) in mu.hidden.iter().zip(blocks).zip(self.reduced.chunks_exact(UNITS)) {
            let mut tile = Tile::default();
            tile.units_mut().copy_from_slice(solved);
            project(
                simd,
                &block.second,
                each!(v => -load(simd, &tile.0[v]) * load(simd, &hidden.slopes.0[v])),
                residual,
            );
        }
    }
}

/// Solves (G + ridge·I)e = r in place by elimination on G's upper triangle. G's rows are as long as `pivots`.
#[inline(always)]
pub fn solve_with_ridge<S: Simd>(simd: S, gram: &mut [f64], pivots: &mut [f64], ridge: f64, r: &mut [f64]) {
    let (n, stride) = (r.len(), pivots.len());
    for k in 0..n {
        let (row, below) = gram[k * stride..].split_at_mut(stride);
        let pivot = 1.0 / (row[k] + ridge);
        pivots[k] = pivot;
        for (i, other) in (k + 1..n).zip(below.chunks_exact_mut(stride)) {
            let (factor, start) = (-row[i] * pivot, i / LANES * LANES);
            add_scaled(simd, factor, &row[start..], &mut other[start..]);
            r[i] += factor * r[k];
        }
    }
    for k in (0..n).rev() {
        let e = r[k] * pivots[k];
        r[k] = e;
        for (r, row) in r[..k].iter_mut().zip(gram.chunks_exact(stride)) {
            *r -= row[k] * e;
        }
    }
}
