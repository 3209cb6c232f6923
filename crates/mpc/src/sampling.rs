//! Plans of a whole run that use no derivative, and so see through a relay, a dead zone or a step.
//!
//! The best constant control and some greedy runs give a first trajectory, and random changes to stretches of it improve that.
//! Each vector lane tries another. The result is rough, but is a true run of the plant.

use crate::Sizes;
use crate::transcription::{LANES, TERM_LIMIT};
use equations::{Algebra, Batch, Binary, Equations, Graph, Id, TOLERANCE, When};
use plants::{Effect, Outline};
use std::ops::Range;

type Lanes = [f64; LANES];

/// The steps past the dead time for which a greedy run holds each value that it tries.
const FORESIGHTS: [usize; 3] = [2, 8, 32];
/// The fewest and the most rounds of random changes.
const ROUNDS: (f64, f64) = (8.0, 400.0);
/// A violation of this share of a constraint's size is none. It is within every tolerance.
const KEPT: f64 = 0.05 * TOLERANCE;

/// The sum of a run's hard violations, and then its cost. Less is better.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
struct Rank(f64, f64);

/// A planned run.
pub struct Sampled {
    /// (x, a) at each step, and after the last one.
    pub points: Vec<f64>,
    /// With its soft violations and its final cost. It is infinite if every run overflows.
    pub cost: f64,
    /// Whether it keeps the hard constraints.
    pub is_feasible: bool,
}

/// Searches one plant.
#[derive(Clone)]
pub struct Sampler {
    outline: Outline,
    rest: Vec<f64>,
    tau: f64,
    steps: usize,
    dead_time: usize,
    /// The violation and the cost of a step, then the next state; and the first two for the end of a run.
    step: Batch<LANES>,
    end: Batch<LANES>,
    x: Vec<Lanes>,
    rng: fastrand::Rng,
}

/// Adds the hard violations of one kind of constraint at these inputs to the first term, and the soft ones' penalty to the second.
fn charge(
    graph: &mut Graph,
    (equations, sizes): (&Equations, &Sizes),
    (when, time): (When, f64),
    inputs: &[Id],
    sums: &mut [Id; 2],
) {
    let zero = graph.number(0.0);
    for (index, constraint) in equations.constraints.iter().enumerate().filter(|(_, own)| own.when == when) {
        for (side, _) in sizes.sides(index, constraint).filter(|(_, is_idle)| !is_idle) {
            let (sum, factor, shift) = constraint
                .price
                .map_or((0, sizes.constraints[index].recip(), -KEPT), |penalty| (1, penalty * time, 0.0));
            let excess = equations.graph.evaluate(graph, &[side], inputs)[0];
            let scaled = graph.affine(factor, excess, shift);
            let violation = graph.binary(Binary::Max, zero, scaled);
            sums[sum] = graph.add(sums[sum], violation);
        }
    }
}

/// The first of the best lanes.
fn best_lane(ranks: &[Rank; LANES]) -> usize {
    (1..LANES).fold(0, |best, lane| if ranks[lane] < ranks[best] { lane } else { best })
}

impl Sampler {
    /// For runs of this many steps of τ. None if a step is too long a calculation.
    pub fn new(equations: &Equations, (tau, steps): (f64, u64), sizes: &Sizes) -> Option<Self> {
        (equations.terms_per_step() <= TERM_LIMIT).then_some(())?;
        let (n, variables, graph) = (equations.outline.states(), equations.variables(), &mut Graph::default());
        let inputs: Vec<Id> = (0..equations.inputs()).map(|index| graph.input(index)).collect();
        let (next, lagrangian) =
            equations.step_in(graph, (&inputs[..n], &inputs[n..variables], &inputs[variables..]), tau);
        let (zero, mut later) = (graph.number(0.0), [&next, &inputs[n..]].concat());
        later[inputs.len() - 1] = graph.affine(1.0, inputs[inputs.len() - 1], tau);
        let mut of_step = [zero, graph.affine(tau, lagrangian, 0.0)];
        let mut of_end =
            [zero, equations.final_cost.map_or(zero, |own| equations.graph.evaluate(graph, &[own], &inputs)[0])];
        charge(graph, (equations, sizes), (When::Step, tau), &inputs, &mut of_step);
        charge(graph, (equations, sizes), (When::After, tau), &later, &mut of_step);
        charge(graph, (equations, sizes), (When::End, 1.0), &inputs, &mut of_end);
        Some(Self {
            step: Batch::new(graph, &[&of_step[..], &next].concat(), inputs.len()),
            end: Batch::new(graph, &of_end, inputs.len()),
            outline: equations.outline.clone(),
            rest: equations.outline.rest(),
            dead_time: equations.dead_time(),
            x: vec![[0.0; LANES]; n],
            rng: fastrand::Rng::with_seed(0),
            steps: steps as usize,
            tau,
        })
    }

    /// The steps of its runs.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// About how many nanoseconds one round takes, in which each lane makes a whole run.
    pub fn work(&self) -> f64 {
        (self.steps * (5 * self.step.length() + 4 * self.x.len() + 40)) as f64
    }

    /// Runs each lane from x through these steps under `control(step, index)`, and leaves their last states.
    fn run(
        &mut self,
        (x, reference): (&[f64], &[f64]),
        steps: Range<usize>,
        control: impl Fn(usize, usize) -> Lanes,
    ) -> [Rank; LANES] {
        let (n, m, mut ranks) = (x.len(), self.rest.len(), [Rank::default(); LANES]);
        self.x.iter_mut().zip(x).for_each(|(lanes, x)| *lanes = [*x; LANES]);
        let ends = (steps.end == self.steps).then_some(self.steps);
        for k in steps.chain(ends) {
            let batch = if k < self.steps { &mut self.step } else { &mut self.end };
            self.x.iter().enumerate().for_each(|(state, lanes)| *batch.input(state) = *lanes);
            (0..m).filter(|_| k < self.steps).for_each(|j| *batch.input(n + j) = control(k, j));
            reference.iter().zip(n + m..).for_each(|(value, input)| *batch.input(input) = [*value; LANES]);
            *batch.input(n + m + reference.len() - 1) = [k as f64 * self.tau; LANES];
            batch.run();
            for ((rank, violation), cost) in ranks.iter_mut().zip(batch.output(0)).zip(batch.output(1)) {
                *rank = Rank(rank.0 + violation, rank.1 + cost);
            }
            self.x
                .iter_mut()
                .zip(2..)
                .filter(|_| k < self.steps)
                .for_each(|(lanes, output)| *lanes = *batch.output(output));
        }
        ranks.map(|own| if (own.0 + own.1).is_finite() { own } else { Rank(f64::INFINITY, f64::INFINITY) })
    }

    /// A value for a control, from anywhere that it may go. Its bounds come up often.
    fn draw(&mut self, j: usize) -> f64 {
        let (usual, share) = (self.outline.usual[j], 2.0 * self.rng.f64() - 1.0);
        let reach =
            if (usual.bounds.1 - usual.bounds.0).is_finite() { 1.4 } else { 10_f64.powf(3.0 * self.rng.f64() - 0.5) };
        self.allowed(j, self.rest[j] + reach * share * usual.scale)
    }

    /// A change to a control that is near this value, of any size from a thousandth up.
    fn nudge(&mut self, j: usize, near: f64) -> f64 {
        let size = self.outline.usual[j].scale.max((near - self.rest[j]).abs());
        size * 10_f64.powf(-3.0 * self.rng.f64()) * (2.0 * self.rng.f64() - 1.0)
    }

    fn allowed(&self, j: usize, value: f64) -> f64 {
        let (choices, (low, high)) = (&self.outline.choices[j], self.outline.bounds[j]);
        if choices.effect == Effect::Switch { choices.nearest(value) } else { value.clamp(low, high) }
    }

    /// For each control, its value in each lane. The first lane has the given ones, and the others are drawn or near them.
    fn around(&mut self, given: &[f64]) -> Vec<Lanes> {
        let mut of_control = |j: usize| {
            std::array::from_fn(|lane| match lane {
                _ if lane == 0 || (given.len() > 1 && self.rng.bool()) => given[j],
                _ if lane % 2 == 1 => self.draw(j),
                _ => {
                    let by = self.nudge(j, given[j]);
                    self.allowed(j, given[j] + by)
                }
            })
        };
        (0..given.len()).map(&mut of_control).collect()
    }

    /// The one control that does best if it is held throughout all of these runs, each a start and its parameters.
    pub fn best_constant(&mut self, scenarios: &[(&[f64], &[f64])]) -> Vec<f64> {
        let mut best: Vec<f64> = self.rest.iter().enumerate().map(|(j, rest)| self.allowed(j, *rest)).collect();
        let least = self.outline.least();
        for round in 0..4 + 2 * best.len().min(8) {
            let (mut tried, mut sums) = (self.around(&best), [Rank::default(); LANES]);
            tried.iter_mut().zip(&least).filter(|_| round == 0).for_each(|(lanes, least)| lanes[2] = *least);
            for scenario in scenarios {
                let ranks = self.run(*scenario, 0..self.steps, |_, j| tried[j]);
                sums.iter_mut().zip(ranks).for_each(|(sum, own)| *sum = Rank(sum.0 + own.0, sum.1 + own.1));
            }
            best = tried.iter().map(|lanes| lanes[best_lane(&sums)]).collect();
        }
        best
    }

    /// The controls of a run that keeps taking the value which does best if it is held for this many steps.
    fn greedy(&mut self, (start, reference): (&[f64], &[f64]), mut held: Vec<f64>, foresight: usize) -> Vec<f64> {
        let (mut x, mut controls, stride) = (start.to_vec(), Vec::new(), foresight.div_ceil(8));
        for k in (0..self.steps).step_by(stride) {
            let tried = self.around(&held);
            let lane = best_lane(&self.run((&x, reference), k..self.steps.min(k + foresight), |_, j| tried[j]));
            let until = self.steps.min(k + stride);
            self.run((&x, reference), k..until, |_, j| tried[j]);
            [x, held] = [&self.x, &tried].map(|values| values.iter().map(|lanes| lanes[lane]).collect());
            controls.extend(held.repeat(until - k));
        }
        controls
    }

    /// Lets each lane but the first set or shift one control over a random stretch of steps.
    fn vary(&mut self, controls: &[f64], tried: &mut [Lanes]) {
        tried.iter_mut().zip(controls).for_each(|(lanes, value)| *lanes = [*value; LANES]);
        for lane in 1..LANES {
            let (m, length) = (self.rest.len(), (self.steps as f64 + 1.0).powf(self.rng.f64()) as usize);
            let (j, end) = (self.rng.usize(..m), self.rng.usize(1..self.steps + length));
            let stretch = end.saturating_sub(length)..end.min(self.steps);
            let (value, by) = (self.draw(j), self.nudge(j, controls[stretch.start * m + j]));
            for (lanes, before) in
                tried.iter_mut().zip(controls).skip(stretch.start * m + j).step_by(m).take(stretch.len())
            {
                lanes[lane] = if lane % 2 == 1 { value } else { self.allowed(j, before + by) };
            }
        }
    }

    /// A trajectory from a start with these parameters, in about this many nanoseconds. The same seed gives the same plan.
    pub fn plan(&mut self, scenario: (&[f64], &[f64]), seed: u64, allowed: f64) -> Sampled {
        self.rng.seed(seed);
        let (m, steps, constant) = (self.rest.len(), self.steps, self.best_constant(&[scenario]));
        let mut tried: Vec<Lanes> = constant.repeat(steps).into_iter().map(|value| [value; LANES]).collect();
        for (lane, foresight) in (1..).zip(FORESIGHTS) {
            let controls = self.greedy(scenario, constant.clone(), foresight + self.dead_time);
            tried.iter_mut().zip(controls).for_each(|(lanes, value)| lanes[lane] = value);
        }
        let (mut controls, mut rank) = (Vec::new(), Rank::default());
        for _ in 0..(allowed / self.work()).clamp(ROUNDS.0, ROUNDS.1) as usize {
            let ranks = self.run(scenario, 0..steps, |k, j| tried[k * m + j]);
            let lane = best_lane(&ranks);
            (controls, rank) = (tried.iter().map(|lanes| lanes[lane]).collect(), ranks[lane]);
            self.vary(&controls, &mut tried);
        }
        let (mut x, mut points) = (scenario.0.to_vec(), Vec::new());
        for (k, control) in controls.chunks(m).enumerate() {
            points.extend(x.iter().chain(control));
            self.run((&x, scenario.1), k..k + 1, |_, j| [control[j]; LANES]);
            x = self.x.iter().map(|lanes| lanes[0]).collect();
        }
        points.extend(x.iter().chain(&self.rest));
        Sampled { points, cost: rank.1, is_feasible: rank.0 == 0.0 }
    }
}
