//! The units of a plant, found from its own equations, so that one set of constants serves all plants.

use crate::{limits, noise};
use equations::{Compiled, Equations};
use nalgebra::DMatrix;
use plants::{DiscreteSystem, Expansion};
use plants::{Steered, Usual};
use riccati::{LqProblem, SteadySearch, SteadyState, solve_lq};
use serde::{Deserialize, Serialize};

/// The length of a run for which the constants are made, in strides.
const STRIDES_PER_RUN: f64 = 200.0;
/// The discount's time constant, in runs.
const HORIZON: f64 = 2.0;
/// A stride takes at most this many radians of the fastest mode of the optimal loop at the goal.
const PHASE_PER_STRIDE: f64 = 0.4;
/// The scales come from this many walks under random controls, and cover this share of their states.
const WALKS: usize = 256;
const COVERED: f64 = 0.85;

/// How a plant's numbers are scaled for the network. A stored policy holds them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Units {
    /// A state enters the network as (x − centre) / scale, unless it is an angle.
    pub centres: Vec<f64>,
    /// See `centres`.
    pub scales: Vec<f64>,
    /// For each state, whether nothing moves it, as with a set point.
    pub constant: Vec<bool>,
    /// The control from which each minimisation starts.
    pub rest: Vec<f64>,
    /// A typical change of each control.
    pub reaches: Vec<f64>,
    /// The cost that V = 1 stands for.
    pub value: f64,
    /// V sums the Lagrangian's excess over this.
    pub floor: f64,
    /// The steps that the policy looks ahead with its control held, which is more than 1 if τ is short for the plant.
    pub stride: usize,
    /// The discount per stride.
    pub discount: f64,
}

pub(crate) fn steered(equations: &Equations) -> (Steered, Vec<f64>) {
    (Steered::new(Box::new(Compiled::new(equations))), [&equations.parameters[..], &[0.0]].concat())
}

/// The linear-quadratic problem near a steady state, in the states that move, if any do.
pub(crate) fn near_steady_state(expansion: &Expansion, constant: &[bool]) -> Option<LqProblem> {
    let moving: Vec<usize> = (0..constant.len()).filter(|state| !constant[*state]).collect();
    let block = |matrix: &DMatrix<f64>| matrix.select_rows(&moving).select_columns(&moving);
    let Expansion { a, b, l_xx, l_ax, l_aa, .. } = expansion;
    let (b, cross) = (b.select_rows(&moving), l_ax.transpose().select_rows(&moving));
    (!moving.is_empty()).then(|| LqProblem {
        a: block(a),
        b,
        q: block(l_xx),
        r: l_aa.clone(),
        cross,
        e: None,
        discrete: true,
    })
}

/// The rate per step of the fastest mode under the optimal control there.
fn fastest_rate(expansion: &Expansion, constant: &[bool]) -> Option<f64> {
    let poles = solve_lq(&near_steady_state(expansion, constant)?).ok()?.poles;
    poles.iter().map(|pole| pole.ln().norm()).reduce(f64::max)
}

impl Units {
    /// For runs of this many steps.
    pub(crate) fn survey(equations: &Equations, tau: f64, steps: u64) -> Self {
        let (outline, (mut system, reference), mut rng) =
            (&equations.outline, steered(equations), fastrand::Rng::with_seed(0));
        let (n, middle) = (outline.states(), [outline.middle(), outline.rest()].concat());
        let mut search = SteadySearch::new(steered(equations).0, &reference, tau);
        let goal = search.best(&middle).unwrap_or(SteadyState { point: middle.clone(), lagrangian: 0.0, holds: false });
        let (mut least_held, mut least) = (goal.lagrangian, search.least_lagrangian(&goal.point));
        // With a set point among the states, each start has a goal of its own.
        for _ in 0..if search.constant.contains(&true) { 8 } else { 0 } {
            let other = [outline.draw_start(&mut rng), outline.rest()].concat();
            least_held = least_held.min(search.nearest(&other).map_or(least_held, |steady| steady.lagrangian));
            least = least.min(search.least_lagrangian(&other));
        }
        let mut expansion = Expansion::new(system.sizes());
        system.expand(&goal.point[..n], &goal.point[n..], &reference, tau, &mut expansion);
        let slow_enough =
            fastest_rate(&expansion, &search.constant).map_or(f64::INFINITY, |rate| PHASE_PER_STRIDE / rate);
        let stride = (steps as f64 / STRIDES_PER_RUN)
            .min(slow_enough)
            .min((limits::TERMS / 10 / equations.terms_per_step()) as f64)
            .max(1.0) as usize;
        let strides = (steps as f64 / stride as f64).max(0.25 * STRIDES_PER_RUN);

        let rest: Vec<f64> = if goal.holds { goal.point[n..].to_vec() } else { outline.rest() };
        let start_cost =
            (0..WALKS).map(|_| system.lagrangian(&outline.draw_start(&mut rng), &rest, &reference)).sum::<f64>()
                / WALKS as f64;
        let typical = Some((start_cost - least_held).max(0.01 * (least_held - least)))
            .filter(|excess| *excess > 0.0)
            .unwrap_or(1.0);
        // An unbounded control reaches three times as far as would double a typical start's cost.
        let reach = |(j, Usual { bounds: (low, high), scale }): (usize, &Usual)| {
            let by_cost = (2.0 * typical / expansion.l_aa[(j, j)]).sqrt();
            Some((0.5 * (high - low)).min(3.0 * by_cost))
                .filter(|reach| reach.is_finite() && *reach > 0.0)
                .unwrap_or(*scale)
        };
        let mut units = Self {
            centres: outline.middle(),
            scales: outline.scales()[..n].to_vec(),
            constant: search.constant,
            reaches: outline.usual.iter().enumerate().map(reach).collect(),
            rest,
            value: typical * tau * stride as f64 * strides / 10.0,
            // Where a plant can do better for a while than at its best steady state, V needs room below its value there.
            floor: least_held - (least_held - least).min(0.05 * typical),
            stride,
            discount: 1.0 - 1.0 / (HORIZON * strides),
        };
        units.widen_scales(equations, tau, (0.1 * strides).min(40.0) as usize, &goal);
        units
    }

    /// Widens the scales to cover the goal, and short walks from the starts under random controls.
    fn widen_scales(&mut self, equations: &Equations, tau: f64, strides: usize, goal: &SteadyState) {
        let (outline, (mut system, reference), mut rng) =
            (&equations.outline, steered(equations), fastrand::Rng::with_seed(1));
        let (mut distances, mut control) = (vec![Vec::new(); outline.states()], self.rest.clone());
        for _ in 0..WALKS {
            let mut x = outline.draw_start(&mut rng);
            for stride in 0..strides {
                for (j, (low, high)) in outline.bounds.iter().enumerate().filter(|_| stride % 5 == 0) {
                    control[j] =
                        (self.rest[j] + self.reaches[j] * f64::from(noise(&mut rng)) / 3_f64.sqrt()).clamp(*low, *high);
                }
                (0..self.stride).for_each(|_| system.advance(&mut x, &control, &reference, tau));
                if !x.iter().all(|value| value.is_finite()) {
                    break;
                }
                distances
                    .iter_mut()
                    .zip(x.iter().zip(&self.centres))
                    .for_each(|(all, (x, centre))| all.push((x - centre).abs()));
            }
        }
        for (state, distances) in distances.iter_mut().enumerate().filter(|(state, _)| !outline.angles[*state]) {
            distances.sort_by(f64::total_cmp);
            let walked = distances.get((COVERED * distances.len() as f64) as usize).copied().unwrap_or(0.0);
            let (low, high) = outline.starts[state];
            let scale = walked.max(0.5 * (high - low)).max((goal.point[state] - self.centres[state]).abs());
            self.scales[state] = if scale > 0.0 { scale } else { self.scales[state] };
        }
    }
}
