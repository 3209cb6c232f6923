//! Ω minimised by Adam or gradient descent, without forming J = μ_θ.
//!
//! The gradient is Jᵀe + εφ with e = Jφ + r. One pass over φ applies it and gathers the next Jφ.

use super::network::{Network, Parameters};
use super::tile::{Held, Tile, VECTORS, add_outer, combine, each, partial_dot, project, times};
use crate::simd::{LANES, add_scaled, load, padded, quads, quads_mut};
use basis::{MuShape, Settings, Solver};
use fearless_simd::{f64x4, prelude::*};

const BETA_1: f64 = 0.9;
const BETA_2: f64 = 0.999;
const ADAM_EPSILON: f64 = 1e-8;

pub struct Descent {
    settings: Settings,
    phi: Parameters,
    /// Adam's moments, each divided by its 1 − β, which saves a multiplication per entry.
    mean: Parameters,
    square: Parameters,
    /// Adam's iterations so far, and β₁ and β₂ to that power.
    time: f64,
    powers: (f64, f64),
    e: Vec<f64>,
    next_e: Vec<f64>,
}

/// The constants of one iteration.
#[derive(Clone, Copy)]
struct Rule {
    epsilon: f64,
    rate: f64,
    floor: f64,
}

impl Rule {
    /// Updates four entries of φ, whose entries of Jᵀe are `left · right`, and returns them.
    #[inline(always)]
    fn apply<S: Simd, const ADAM: bool>(
        self,
        left: f64x4<S>,
        right: f64,
        [phi, mean, square]: [&mut [f64; LANES]; 3],
    ) -> f64x4<S> {
        let simd = left.simd;
        let old = load(simd, phi);
        let gradient = old.mul_add(self.epsilon, left * right);
        let new = if ADAM {
            let m = load(simd, mean).mul_add(BETA_1, gradient);
            let v = gradient.mul_add(gradient, load(simd, square) * BETA_2);
            m.store_array(mean);
            v.store_array(square);
            over_root(m, v, self.floor).mul_add(-self.rate, old)
        } else {
            gradient.mul_add(-self.rate, old)
        };
        new.store_array(phi);
        new
    }

    #[inline(always)]
    fn apply_row<S: Simd, const ADAM: bool>(
        self,
        left: Held<S>,
        right: f64,
        [phi, mean, square]: [&mut Tile; 3],
    ) -> Held<S> {
        each!(v => self.apply::<S, ADAM>(left[v], right, [&mut phi.0[v], &mut mean.0[v], &mut square.0[v]]))
    }
}

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[inline(always)]
    fn inverse_root_estimate(avx512: Avx512, v: [f64; LANES]) -> [f64; LANES] {
        let estimate: f64x4<_> = std::arch::x86_64::_mm256_rsqrt14_pd(load(avx512, &v).into()).simd_into(avx512);
        estimate.to_array()
    }
);

/// m / (√v + floor).
///
/// Roots and divisions queue for one slow unit. AVX-512 has a 14-bit estimate of 1/√v, from which a short series
/// gives the root to full precision on the multipliers instead.
#[inline(always)]
fn over_root<S: Simd>(m: f64x4<S>, v: f64x4<S>, floor: f64) -> f64x4<S> {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx512) = v.simd.level().as_avx512() {
        let estimate = load(v.simd, &inverse_root_estimate(avx512, (v + 1e-300).to_array()));
        let root = v * estimate;
        let miss = (-root).mul_add(estimate, 1.0);
        let series = miss.mul_add(0.3125, 0.375).mul_add(miss, 0.5).mul_add(miss, 1.0);
        return m / root.mul_add(series, floor);
    }
    m / (v.sqrt() + floor)
}

impl Descent {
    pub fn new(shape: MuShape, settings: &Settings) -> Self {
        let [phi, mean, square] = std::array::from_fn(|_| Parameters::zeros(shape));
        let (e, next_e) = (vec![0.0; padded(shape.states)], vec![0.0; padded(shape.states)]);
        Self { settings: settings.clone(), phi, mean, square, time: 0.0, powers: (1.0, 1.0), e, next_e }
    }

    /// Adds `step` · φ to θ. `residual` is padded.
    #[inline(always)]
    pub fn update<S: Simd>(&mut self, simd: S, mu: &mut Network, residual: &[f64], step: f64) {
        self.e.copy_from_slice(residual);
        if self.settings.warm_start {
            self.add_j_phi(simd, mu);
        } else {
            [&mut self.phi, &mut self.mean, &mut self.square].into_iter().for_each(Parameters::clear);
            self.time = 0.0;
        }
        self.powers = if self.time == 0.0 { (1.0, 1.0) } else { (BETA_1.powf(self.time), BETA_2.powf(self.time)) };
        let plain = Rule { epsilon: self.settings.epsilon, rate: self.settings.learning_rate, floor: 0.0 };
        for _ in 0..self.settings.iterations {
            if self.settings.solver == Solver::Adam {
                let rule = self.next_adam_rule(plain);
                self.iterate::<S, true>(simd, mu, residual, rule);
            } else {
                self.iterate::<S, false>(simd, mu, residual, plain);
            }
        }
        for (theta, phi) in mu.theta.blocks.iter_mut().zip(&self.phi.blocks) {
            for (theta, phi) in [(&mut theta.first, &phi.first), (&mut theta.second, &phi.second)] {
                for (theta, phi) in theta.chunks_exact_mut(1).zip(phi) {
                    add_outer(simd, theta, &[step], phi.hold(simd));
                }
            }
        }
        add_scaled(simd, step, &self.phi.bias, &mut mu.theta.bias);
    }

    /// Folds the bias corrections and the moments' scaling into the rate and the floor.
    #[inline(always)]
    fn next_adam_rule(&mut self, plain: Rule) -> Rule {
        self.time += 1.0;
        self.powers = (self.powers.0 * BETA_1, self.powers.1 * BETA_2);
        let root = ((1.0 - self.powers.1) / (1.0 - BETA_2)).sqrt();
        Rule { rate: plain.rate * root * (1.0 - BETA_1) / (1.0 - self.powers.0), floor: ADAM_EPSILON * root, ..plain }
    }

    #[inline(always)]
    fn add_j_phi<S: Simd>(&mut self, simd: S, mu: &Network) {
        for ((hidden, theta), phi) in mu.hidden.iter().zip(&mu.theta.blocks).zip(&self.phi.blocks) {
            let through_first = times(combine(simd, &phi.first, &mu.input), hidden.slopes.hold(simd));
            project(simd, &theta.second, through_first, &mut self.e);
            project(simd, &phi.second, hidden.activations.hold(simd), &mut self.e);
        }
        add_scaled(simd, 1.0, &self.phi.bias, &mut self.e);
    }

    #[inline(always)]
    fn iterate<S: Simd, const ADAM: bool>(&mut self, simd: S, mu: &Network, residual: &[f64], rule: Rule) {
        let biases = quads_mut(&mut self.phi.bias)
            .iter_mut()
            .zip(quads_mut(&mut self.mean.bias))
            .zip(quads_mut(&mut self.square.bias));
        let errors = quads(&self.e).iter().zip(quads(residual)).zip(quads_mut(&mut self.next_e));
        for (((phi, mean), square), ((e, r), next)) in biases.zip(errors) {
            (rule.apply::<S, ADAM>(load(simd, e), 1.0, [phi, mean, square]) + load(simd, r)).store_array(next);
        }
        let e = &self.e[..mu.shape.states];
        let blocks = self.phi.blocks.iter_mut().zip(&mut self.mean.blocks).zip(&mut self.square.blocks);
        for (((phi, mean), square), (hidden, theta)) in blocks.zip(mu.hidden.iter().zip(&mu.theta.blocks)) {
            let back = times(combine(simd, &theta.second, e), hidden.slopes.hold(simd));
            let mut forward = [f64x4::splat(simd, 0.0); VECTORS];
            for (((phi, mean), square), &input) in
                phi.first.iter_mut().zip(&mut mean.first).zip(&mut square.first).zip(&mu.input)
            {
                let row = rule.apply_row::<S, ADAM>(back, input, [phi, mean, square]);
                forward = each!(v => row[v].mul_add(input, forward[v]));
            }
            let (forward, activations) = (times(forward, hidden.slopes.hold(simd)), hidden.activations.hold(simd));
            let rows = phi.second.iter_mut().zip(&mut mean.second).zip(&mut square.second).zip(&theta.second);
            for ((((phi, mean), square), weights), (&e, next)) in rows.zip(e.iter().zip(&mut self.next_e)) {
                let row = rule.apply_row::<S, ADAM>(activations, e, [phi, mean, square]);
                *next += (partial_dot(row, activations) + partial_dot(weights.hold(simd), forward)).reduce_sum();
            }
        }
        std::mem::swap(&mut self.e, &mut self.next_e);
    }

    /// Appends what a warm start carries over: φ, then for Adam its two moments, its count of iterations, and the
    /// factors that turn the stored moments into Adam's own.
    pub fn save(&self, shape: MuShape, out: &mut Vec<f64>) {
        if self.settings.warm_start {
            self.phi.save(shape, out);
            if self.settings.solver == Solver::Adam {
                self.mean.save(shape, out);
                self.square.save(shape, out);
                out.extend([self.time, 1.0 - BETA_1, 1.0 - BETA_2]);
            }
        }
    }

    pub fn load(&mut self, shape: MuShape, state: &[f64]) {
        if self.settings.warm_start {
            let rest = self.phi.load(shape, state);
            if self.settings.solver == Solver::Adam {
                let (moments, tail) = rest.split_at(rest.len() - 3);
                let (mean, square) = moments.split_at(moments.len() / 2);
                for (moment, stored, factor) in [
                    (&mut self.mean, mean, tail[1] / (1.0 - BETA_1)),
                    (&mut self.square, square, tail[2] / (1.0 - BETA_2)),
                ] {
                    moment.load(shape, &stored.iter().map(|value| value * factor).collect::<Vec<f64>>());
                }
                self.time = tail[0];
            }
        }
    }
}
