//! Ω minimised by Adam or gradient descent, without forming J = μ_θ.
//!
//! The gradient is Jᵀe + εφ with e = Jφ + r. One pass over φ applies it and gathers the next Jφ.

use super::network::{Network, Parameters};
use super::rule::{BETA_1, BETA_2, Rule};
use super::tile::{Held, Tile, VECTORS, combine, each, project, times};
use fearless_simd::{f64x4, f64x8, prelude::*};
use settings::{MuShape, Settings, Solver};
use simd::{add_scaled, load, padded, quads, quads_mut};

/// The gradient is divided by ε, so this stands in for an ε of 0. It is far below round-off.
const LEAST_EPSILON: f64 = 1e-60;

pub struct Descent {
    settings: Settings,
    epsilon: f64,
    adam_epsilon: f64,
    phi: Parameters,
    /// Adam's moments, in the units of [`Rule`].
    mean: Parameters,
    square: Parameters,
    /// Adam's iterations so far.
    time: f64,
    e: Vec<f64>,
    next_e: Vec<f64>,
}

/// Two rows of a tile side by side fill five vectors of eight. Each entry's update is a long chain of dependent
/// operations, and a processor keeps twice as many entries in flight in the wider vectors.
type Pair<S> = [f64x8<S>; VECTORS];

#[inline(always)]
fn pair<S: Simd>(a: Held<S>, b: Held<S>) -> Pair<S> {
    [a[0].combine(a[1]), a[2].combine(a[3]), a[4].combine(b[0]), b[1].combine(b[2]), b[3].combine(b[4])]
}

#[inline(always)]
fn pair_of_numbers<S: Simd>(simd: S, a: f64, b: f64) -> Pair<S> {
    let (a, b) = (f64x8::splat(simd, a), f64x8::splat(simd, b));
    [a, a, a.split().0.combine(b.split().0), b, b]
}

#[inline(always)]
fn split<S: Simd>(pair: Pair<S>) -> (Held<S>, Held<S>) {
    let halves = each!(v => pair[v].split());
    (
        [halves[0].0, halves[0].1, halves[1].0, halves[1].1, halves[2].0],
        [halves[2].1, halves[3].0, halves[3].1, halves[4].0, halves[4].1],
    )
}

/// Applies the rule to two rows of φ and of each moment.
#[inline(always)]
fn apply_pair<S: Simd, const ADAM: bool>(
    simd: S,
    rule: Rule,
    left: Pair<S>,
    right: Pair<S>,
    rows: [&mut [Tile; 2]; 3],
) -> Pair<S> {
    let [phi, mean, square] = rows;
    let rows = [bytemuck::cast_mut(phi), bytemuck::cast_mut(mean), bytemuck::cast_mut(square)];
    rule.apply::<S, _, VECTORS, ADAM>(simd, left, right, rows)
}

/// The same rows of φ and of each moment, two at a time.
#[inline(always)]
fn pairs([phi, mean, square]: [&mut [Tile]; 3]) -> impl Iterator<Item = [&mut [Tile; 2]; 3]> {
    let rows = phi.as_chunks_mut().0.iter_mut().zip(mean.as_chunks_mut().0).zip(square.as_chunks_mut().0);
    rows.map(|((phi, mean), square)| [phi, mean, square])
}

impl Descent {
    pub fn new(shape: MuShape, settings: &Settings) -> Self {
        let [phi, mean, square] = std::array::from_fn(|_| Parameters::zeros(shape));
        let (e, next_e) = (vec![0.0; padded(shape.states)], vec![0.0; padded(shape.states)]);
        let summed = settings.with_summed_residual(shape.states);
        Self {
            epsilon: summed.epsilon.max(LEAST_EPSILON),
            adam_epsilon: settings.adam_epsilon(shape.states),
            settings: summed,
            phi,
            mean,
            square,
            time: 0.0,
            e,
            next_e,
        }
    }

    /// Adds `step` · φ to θ. `residual` is padded.
    #[inline(always)]
    pub fn update<S: Simd>(&mut self, simd: S, mu: &mut Network, residual: &[f64], step: f64) {
        self.e.copy_from_slice(residual);
        let mut powers = (1.0, 1.0);
        if self.settings.warm_start {
            if self.settings.reset_phi {
                self.phi.clear();
            } else {
                self.add_j_phi(simd, mu);
            }
            powers = (BETA_1.powf(self.time), BETA_2.powf(self.time));
            self.time += self.settings.iterations as f64;
        } else {
            [&mut self.phi, &mut self.mean, &mut self.square].into_iter().for_each(Parameters::clear);
        }
        for _ in 0..self.settings.iterations {
            if self.settings.solver == Solver::Adam {
                powers = (powers.0 * BETA_1, powers.1 * BETA_2);
                self.iterate::<S, true>(
                    simd,
                    mu,
                    residual,
                    Rule::adam(self.settings.learning_rate, self.adam_epsilon / self.epsilon, powers),
                );
            } else {
                self.iterate::<S, false>(simd, mu, residual, Rule::descent(self.settings.learning_rate, self.epsilon));
            }
        }
        for (theta, phi) in mu.theta.blocks.iter_mut().zip(&self.phi.blocks) {
            for (theta, phi) in [(&mut theta.first, &phi.first), (&mut theta.second, &phi.second)] {
                add_scaled(simd, step, bytemuck::cast_slice(phi), bytemuck::cast_slice_mut(theta));
            }
        }
        add_scaled(simd, step, &self.phi.bias, &mut mu.theta.bias);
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
        let per_epsilon = [f64x4::splat(simd, self.epsilon.recip()); VECTORS];
        let biases = quads_mut(&mut self.phi.bias)
            .iter_mut()
            .zip(quads_mut(&mut self.mean.bias))
            .zip(quads_mut(&mut self.square.bias));
        let errors = quads(&self.e).iter().zip(quads(residual)).zip(quads_mut(&mut self.next_e));
        for (((phi, mean), square), ((e, r), next)) in biases.zip(errors) {
            let [new] = rule.apply::<S, _, 1, ADAM>(
                simd,
                [load(simd, e)],
                [per_epsilon[0]],
                [phi, mean, square].map(std::array::from_mut),
            );
            (new + load(simd, r)).store_array(next);
        }
        let e = &self.e[..mu.shape.states.next_multiple_of(2)];
        let blocks = self.phi.blocks.iter_mut().zip(&mut self.mean.blocks).zip(&mut self.square.blocks);
        for (((phi, mean), square), (hidden, theta)) in blocks.zip(mu.hidden.iter().zip(&mu.theta.blocks)) {
            let (slopes, activations) = (hidden.slopes.hold(simd), hidden.activations.hold(simd));
            let back = times(combine(simd, &theta.second, e), times(slopes, per_epsilon));

            let (scaled, activations) = (times(activations, per_epsilon), pair(activations, activations));
            let errors = e.as_chunks::<2>().0.iter().zip(self.next_e.as_chunks_mut::<2>().0);
            for (rows, (e, next)) in pairs([&mut phi.second, &mut mean.second, &mut square.second]).zip(errors) {
                let new =
                    apply_pair::<S, ADAM>(simd, rule, pair(scaled, scaled), pair_of_numbers(simd, e[0], e[1]), rows);
                let (a, middle, b) = (
                    new[0].mul_add(activations[0], new[1] * activations[1]).split(),
                    (new[2] * activations[2]).split(),
                    new[3].mul_add(activations[3], new[4] * activations[4]).split(),
                );
                next[0] += (a.0 + a.1 + middle.0).reduce_sum();
                next[1] += (b.0 + b.1 + middle.1).reduce_sum();
            }

            let mut forward = [f64x8::splat(simd, 0.0); VECTORS];
            for (rows, input) in
                pairs([&mut phi.first, &mut mean.first, &mut square.first]).zip(mu.input.as_chunks::<2>().0)
            {
                let input = pair_of_numbers(simd, input[0], input[1]);
                let new = apply_pair::<S, ADAM>(simd, rule, pair(back, back), input, rows);
                forward = each!(v => new[v].mul_add(input[v], forward[v]));
            }
            let (even, odd) = split(forward);
            project(simd, &theta.second, each!(v => (even[v] + odd[v]) * slopes[v]), &mut self.next_e);
        }
        std::mem::swap(&mut self.e, &mut self.next_e);
    }

    /// The factors that turn the two moments into Adam's own.
    fn units(&self) -> [f64; 2] {
        [(1.0 - BETA_1) * self.epsilon, (1.0 - BETA_2) * self.epsilon * self.epsilon]
    }

    /// Appends what a warm start carries over: φ, then for Adam its two moments, its count of iterations, and
    /// the moments' units.
    pub fn save(&self, shape: MuShape, out: &mut Vec<f64>) {
        if self.settings.warm_start {
            self.phi.save(shape, out);
            if self.settings.solver == Solver::Adam {
                self.mean.save(shape, out);
                self.square.save(shape, out);
                out.push(self.time);
                out.extend(self.units());
            }
        }
    }

    pub fn load(&mut self, shape: MuShape, state: &[f64]) {
        if self.settings.warm_start {
            let rest = self.phi.load(shape, state);
            if self.settings.solver == Solver::Adam {
                let units = self.units();
                let (moments, tail) = rest.split_at(rest.len() - 3);
                let (mean, square) = moments.split_at(moments.len() / 2);
                for (moment, stored, factor) in
                    [(&mut self.mean, mean, tail[1] / units[0]), (&mut self.square, square, tail[2] / units[1])]
                {
                    moment.load(shape, &stored.iter().map(|value| value * factor).collect::<Vec<f64>>());
                }
                self.time = tail[0];
            }
        }
    }
}
