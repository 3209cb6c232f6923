//! What planned runs tell the training of a task that is not plain: its units, its penalties, and where copies start.
//!
//! Such a task may have no steady state to go by. The plans' controls and costates are not shown to the network.

use crate::{Units, noise};
use equations::{Equations, Extension, Lookup};

/// The discount's time constant in an endless task, in runs.
const HORIZON: f64 = 2.0;
/// A breach of this share of a constraint's size costs as much as a typical step.
const BREACH: f64 = 0.06;
/// The unit of V as a share of its typical size, in a finite task and in an endless one, which is to be exact near its goal.
const UNIT: [f64; 2] = [0.3, 0.1];
/// The starts that are drawn, and the share of the copies that begin at one.
const STARTS: usize = 512;
const FROM_A_START: f64 = 0.3;
/// The others begin on the line through two plans, up to this far beyond either, with this much noise in scaled states.
const BEYOND: f64 = 0.3;
const NOISE: f64 = 0.1;

/// A planned run.
pub struct Example<'a> {
    /// Its parameters, and a place for the time.
    pub reference: &'a [f64],
    /// (x, a) at each step and after the last one, one after another.
    pub points: &'a [f64],
    /// Each step's cost, and then the final cost.
    pub costs: &'a [f64],
}

/// Planned runs, and the size of each constraint.
#[derive(Default)]
pub struct Examples<'a> {
    /// A plain plant needs none.
    pub runs: Vec<Example<'a>>,
    /// In the constraint's own unit.
    pub sizes: &'a [f64],
}

pub struct Course {
    pub extension: Extension,
    pub units: Units,
    pub penalties: Vec<f64>,
    /// What has been taken off the cost of a finite task's run.
    pub level: f64,
    /// Extended states: some starts, and each plan's.
    pub starts: Vec<Vec<f64>>,
    runs: Vec<Vec<Vec<f64>>>,
    /// The plant's own states with their memory.
    states: usize,
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// The middle and half the width of these values.
fn spread(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let (low, high) = values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), own| (low.min(own), high.max(own)));
    (0.5 * (low + high), 0.5 * (high - low))
}

fn positive(candidates: &[f64]) -> f64 {
    candidates.iter().copied().find(|size| size.is_finite() && *size > 0.0).unwrap_or(1.0)
}

/// At each step, the discounted sum of the costs from there on.
fn to_come(costs: impl DoubleEndedIterator<Item = f64>, discount: f64, after: f64) -> Vec<f64> {
    let add = |sum: &mut f64, cost: f64| {
        *sum = cost + discount * *sum;
        Some(*sum)
    };
    let mut sums: Vec<f64> = costs.rev().scan(after, add).collect();
    sums.reverse();
    sums
}

/// V is never negative, so it stands for the cost to come less a level. Gives the part of each step's cost that goes to
/// that level in a finite task, and V's typical size.
fn level_by_step(runs: &[Example<'_>]) -> (Vec<f64>, f64) {
    let sums: Vec<Vec<f64>> = runs.iter().map(|run| to_come(run.costs.iter().copied(), 1.0, 0.0)).collect();
    let steps = 0..runs[0].costs.len();
    let means: Vec<f64> = steps.clone().map(|k| mean(sums.iter().map(|sums| sums[k]))).collect();
    let deviations: Vec<f64> =
        steps.clone().map(|k| mean(sums.iter().map(|sums| (sums[k] - means[k]).powi(2))).sqrt()).collect();
    let margin = 0.5 * mean(deviations.iter().copied()) + mean(runs[0].costs.iter().map(|cost| cost.abs()));
    let least = if runs.iter().all(|run| run.costs.iter().all(|cost| *cost >= 0.0)) { 0.0 } else { f64::NEG_INFINITY };
    let levels: Vec<f64> = steps.clone().map(|k| (means[k] - 3.0 * deviations[k] - margin).max(least)).collect();
    let size = steps.clone().map(|k| means[k] - levels[k]).fold(0.0, f64::max);
    (steps.map(|k| levels[k] - levels.get(k + 1).unwrap_or(&0.0)).collect(), size)
}

/// The same for an endless task, where all steps give the same part.
fn steady_level(runs: &[Example<'_>], discount: f64) -> (f64, f64) {
    let (steps, all) =
        (runs[0].costs.len() - 1, || runs.iter().flat_map(|run| &run.costs[..run.costs.len() - 1]).copied());
    let late = |run: &Example<'_>| mean(run.costs[steps / 2..steps].iter().copied());
    let (held, least) = (runs.iter().map(late).fold(f64::INFINITY, f64::min), all().fold(f64::INFINITY, f64::min));
    let level = held - (held - least).min(0.1 * mean(all().map(|cost| (cost - held).abs())));
    let sums = |run: &Example<'_>| {
        to_come(run.costs[..steps].iter().map(|cost| cost - level), discount, (late(run) - level) / (1.0 - discount))
    };
    let sums: Vec<Vec<f64>> = runs.iter().map(sums).collect();
    let lack = -1.5 * sums.iter().flatten().fold(0.0, |least, sum| sum.min(least));
    (level - lack * (1.0 - discount), lack + mean(sums.iter().map(|sums| sums[0])))
}

impl Course {
    pub fn new(
        plant: &Equations,
        tau: f64,
        steps: u64,
        examples: &Examples<'_>,
        rng: &mut fastrand::Rng,
    ) -> Result<Self, String> {
        let (runs, n, width) = (&examples.runs, plant.outline.states(), plant.variables());
        if runs.is_empty() {
            return Err("no plan of a whole run is finite".into());
        }
        let costs = || runs.iter().flat_map(|run| &run.costs[..steps as usize]).copied();
        let usual = mean(costs());
        let typical = positive(&[mean(costs().map(|cost| (cost - usual).abs())), usual.abs()]);
        let penalty = |(size, own): (&f64, &equations::Constraint)| {
            let once = if own.when == equations::When::End { steps as f64 } else { tau.recip() };
            typical * once / (BREACH * size).powi(2)
        };
        let penalties: Vec<f64> = examples.sizes.iter().zip(&plant.constraints).map(penalty).collect();
        let mut extension = Extension::new(plant, tau, steps, &penalties);
        let discount = if plant.is_finite() { 1.0 } else { 1.0 - 1.0 / (HORIZON * (steps as f64).max(50.0)) };
        let mut level = 0.0;
        let (floor, value) = if plant.is_finite() {
            let (parts, value) = level_by_step(runs);
            level = parts.iter().sum();
            extension.subtract(Lookup::of_samples(tau, parts.iter().map(|part| part / tau).collect()));
            (0.0, value)
        } else {
            steady_level(runs, discount)
        };
        let mut lifted = |run: &Example<'_>| -> Vec<Vec<f64>> {
            let at = |(k, point): (usize, &[f64])| {
                let reference = [&run.reference[..plant.parameters.len()], &[k as f64 * tau]].concat();
                extension.lift(&point[..n], &reference).collect()
            };
            run.points.chunks(width).enumerate().map(at).collect()
        };
        let lifted: Vec<Vec<Vec<f64>>> = runs.iter().map(&mut lifted).collect();
        let draw = |_| extension.lift(&plant.outline.draw_start(rng), &plant.draw_reference(rng)).collect();
        let starts: Vec<Vec<f64>> = (0..STARTS).map(draw).collect();

        let (outline, states) = (&extension.equations.outline, starts[0].len());
        let of_state = |state: usize| spread(lifted.iter().flatten().chain(&starts).map(|x| x[state]));
        let (centres, halves): (Vec<f64>, Vec<f64>) = (0..states).map(of_state).unzip();
        let usual_scales = outline.scales();
        let mut scales: Vec<f64> = (0..states)
            .map(|i| if outline.angles[i] { 1.0 } else { positive(&[halves[i], usual_scales[i]]) })
            .collect();
        // An endless task goes on past the times of training, so its network is not to see the clock.
        if states > extension.clock && !plant.is_finite() {
            scales[extension.clock] = 1e30;
        }
        let controls = |j: usize| {
            runs.iter()
                .flat_map(move |run| run.points.chunks(width).take(steps as usize).map(move |point| point[n + j]))
        };
        let units = Units {
            constant: (0..states).map(|state| (n..extension.clock).contains(&state)).collect(),
            rest: outline
                .bounds
                .iter()
                .enumerate()
                .map(|(j, (low, high))| mean(controls(j)).clamp(*low, *high))
                .collect(),
            reaches: (0..outline.controls())
                .map(|j| positive(&[spread(controls(j)).1, usual_scales[states + j]]))
                .collect(),
            value: positive(&[value, typical]) * if plant.is_finite() { UNIT[0] } else { UNIT[1] },
            floor: floor / tau,
            stride: 1,
            centres,
            scales,
            discount,
        };
        Ok(Self { extension, units, penalties, level, starts, runs: lifted, states: n })
    }

    /// Where a copy begins. `boldness` is from 0 to 1.
    pub fn draw(&self, boldness: f64, rng: &mut fastrand::Rng) -> Vec<f64> {
        if rng.f64() < FROM_A_START {
            return self.starts[rng.usize(..self.starts.len())].clone();
        }
        // Without a clock, the runs' later parts are all much alike.
        let is_timed = self.starts[0].len() > self.extension.clock;
        let step = (rng.f64().powi(if is_timed { 1 } else { 2 }) * self.runs[0].len() as f64) as usize;
        let [first, second] = [(); 2].map(|()| &self.runs[rng.usize(..self.runs.len())][step]);
        let (share, mut x) = (-BEYOND + (1.0 + 2.0 * BEYOND) * rng.f64(), first.clone());
        for (state, angle) in self.extension.equations.outline.angles[..self.extension.clock].iter().enumerate() {
            let apart = second[state] - first[state];
            x[state] += share * if *angle { plants::unwrapped(apart, 0.0) } else { apart };
            if state < self.states {
                x[state] += NOISE * boldness * self.units.scales[state] * f64::from(noise(rng));
            }
        }
        x
    }
}
