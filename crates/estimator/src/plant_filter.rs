//! The Kalman filter on a plant, exactly as the plant's file states it.

use crate::Kalman;
use crate::map::{Maps, Scheme};
use equations::{Equations, Graph};
use plants::Outline;

/// A reading is never taken to be better than this share of the variance that the estimate gives it.
const ROUND_OFF: f64 = 1e-13;

/// Which map is about to move the states.
#[derive(Clone, Copy, PartialEq)]
pub enum Move {
    /// From the middle of the starts.
    Start,
    /// By one step of the integrator.
    Stride,
}

/// What the filter expects of a reading.
#[derive(Clone, Copy)]
pub struct Expectation {
    pub value: f64,
    /// The variance that comes from the estimate, and that of the sensor.
    pub explained: f64,
    pub noise: f64,
}

/// The prediction and the correction of the extended Kalman filter, on a plant's equations.
#[derive(Clone)]
pub struct PlantFilter {
    /// The plant's functions, with their Jacobians.
    pub maps: Maps,
    /// The covariance.
    pub kalman: Kalman,
    /// The plant.
    pub outline: Outline,
    /// Its step.
    pub tau: f64,
    /// The maps' inputs, which hold the estimate.
    pub point: Vec<f64>,
    /// The place of the time among them.
    pub time: usize,
    /// The inputs that a record gives: the controls, and then the measured parameters.
    pub driven: Vec<usize>,
    turns: Vec<Option<f64>>,
    /// Whether it moves only by whole steps of τ.
    pub is_stepped: bool,
    /// The share of a step by which those are behind the time.
    pub(crate) lag: f64,
}

impl PlantFilter {
    /// With the parameters at their values. Gives the graph of its maps too.
    pub fn new(equations: &Equations, tau: f64, scheme: &Scheme) -> Result<(Self, Graph), String> {
        let ((maps, graph), outline) = (Maps::new(equations, scheme)?, equations.outline.clone());
        let (n, variables) = (outline.states(), equations.variables());
        let mut point = [outline.middle(), outline.before(), equations.parameters.clone()].concat();
        point.resize(maps.inputs, 0.0);
        let (states, size) = if scheme.runs_free { (0, 0) } else { (maps.states, maps.entries.len()) };
        let mut kalman = Kalman::new(states, size, states.max(1));
        // This makes room for the longest rows, so that no step has to.
        [&maps.start, &maps.stride].into_iter().chain(&maps.readings).for_each(|map| map.write(&mut kalman.jacobian));
        let measured = (variables..).zip(&equations.about).filter(|(_, about)| about.is_measured);
        let filter = Self {
            time: equations.inputs() - 1,
            driven: (n..variables).chain(measured.map(|(input, _)| input)).collect(),
            turns: equations.sensing.outputs.iter().map(|output| output.turn).collect(),
            is_stepped: outline.jumps.contains(&true),
            lag: 0.0,
            maps,
            kalman,
            outline,
            tau,
            point,
        };
        Ok((filter, graph))
    }

    /// The variance of each own state, if it is uniform within its starts.
    pub fn start_variances(&self) -> Vec<f64> {
        self.outline.starts[..self.outline.own()].iter().map(|(low, high)| (high - low).powi(2) / 12.0).collect()
    }

    fn apply(&mut self, which: Move, watch: &mut impl FnMut(&Self, Move)) {
        if which == Move::Start { &mut self.maps.start } else { &mut self.maps.stride }.evaluate(&self.point);
        watch(self, which);
        let map = if which == Move::Start { &self.maps.start } else { &self.maps.stride };
        if self.kalman.sizes().0 > 0 {
            map.write(&mut self.kalman.jacobian);
            self.kalman.propagate(|i, j| map.noise(i, j));
        }
        for (input, next) in self.maps.entries[..self.maps.states].iter().zip(&map.results) {
            // A controller must see no jump where the plant's text wraps an angle.
            let wraps = which == Move::Stride && self.outline.angles[*input] && self.outline.jumps[*input];
            self.point[*input] = if wraps { plants::unwrapped(*next, self.point[*input]) } else { *next };
        }
    }

    /// Begins a run this far from the middle of the starts, with these variances. An empty list stands for zeros.
    /// `watch` sees each map after it has been evaluated, and before it moves anything.
    pub fn begin(&mut self, departures: &[f64], variances: &[f64], mut watch: impl FnMut(&Self, Move)) {
        let n = self.outline.states();
        self.lag = 0.0;
        self.point[..n].fill(0.0);
        self.point[..departures.len()].copy_from_slice(departures);
        self.outline.forget(&mut self.point[..n]);
        self.kalman.forget(0..self.kalman.sizes().0, variances);
        self.apply(Move::Start, &mut watch);
    }

    /// Sets the `driven` inputs, which are then held.
    pub fn drive(&mut self, values: &[f64]) {
        self.driven.iter().zip(values).for_each(|(input, value)| self.point[*input] = *value);
    }

    /// Lets them move straight to these values within the next `gap`.
    pub fn aim(&mut self, values: &[f64], gap: f64) {
        for (input, value) in self.driven.iter().zip(values) {
            let slope = if gap > 0.0 { (value - self.point[*input]) / gap } else { 0.0 };
            self.point[self.time + 2 + input - self.outline.states()] = slope;
        }
    }

    /// A gap that is about a whole number of steps is one. What rounding takes from any other is carried over.
    fn whole_steps(&mut self, steps: f64) -> f64 {
        if steps >= 0.5 && (steps - steps.round()).abs() < 0.25 {
            return steps.round();
        }
        let whole = (steps + self.lag).round().max(0.0);
        self.lag += steps - whole;
        whole
    }

    /// Moves on by this time, or by the whole steps that are nearest to it if the plant has only those.
    pub fn advance(&mut self, gap: f64, mut watch: impl FnMut(&Self, Move)) {
        let (n, own, time, each) = (self.outline.states(), self.outline.own(), self.time, self.maps.strides as f64);
        let counts_steps = self.is_stepped || self.maps.actuators.is_some();
        let steps = if counts_steps { self.whole_steps(gap / self.tau) } else { 0.0 };
        let strides = if self.is_stepped { steps * each } else { (gap / self.tau * each - 0.01).ceil().max(1.0) };
        let steps_after = |stride: usize| stride * steps as usize / strides as usize;
        let (h, end) = (if self.is_stepped { self.tau / each } else { gap / strides }, self.point[time] + gap);
        self.point[time + 1] = h;
        for stride in 1..=strides as usize {
            self.lay_lines();
            self.apply(Move::Stride, &mut watch);
            if let Some(actuators) = &mut self.maps.actuators {
                (steps_after(stride - 1)..steps_after(stride)).for_each(|_| actuators.remember(&self.point));
            }
            if own < n && stride.is_multiple_of(self.maps.strides) {
                for (index, recall) in self.outline.memory.iter().enumerate().rev().filter(|(_, own)| own.origin >= n) {
                    self.point[own + index] = self.point[recall.source];
                }
            }
            self.driven.iter().for_each(|input| self.point[*input] += h * self.point[time + 2 + input - n]);
            self.point[time] += h;
        }
        self.point[time] = end;
    }

    /// Brings the inputs of any actuators up to date.
    pub(crate) fn lay_lines(&mut self) {
        if let Some(actuators) = &self.maps.actuators {
            let delay = self.maps.entries.len() - 1;
            actuators.lay_lines(&mut self.point, self.kalman.row(delay)[delay].max(0.0).sqrt());
        }
    }

    /// Of an output, or past those of a constraint.
    pub fn expect(&mut self, reading: usize) -> Expectation {
        let map = &mut self.maps.readings[reading];
        map.evaluate(&self.point);
        let mut explained = 0.0;
        if self.kalman.sizes().1 > 0 {
            map.write(&mut self.kalman.jacobian);
            explained = self.kalman.explained();
        }
        let (value, noise) = (map.results[0], map.noise(0, 0));
        let least = ROUND_OFF * explained.abs() + (ROUND_OFF * value).powi(2) + 1e-200;
        Expectation {
            value,
            explained: if explained < 0.0 { 0.0 } else { explained },
            noise: if noise < least { least } else { noise },
        }
    }

    /// A reading less what was expected of it, without any whole turns.
    pub fn innovation(&self, output: usize, reading: f64, expected: f64) -> f64 {
        let innovation = reading - expected;
        self.turns[output].map_or(innovation, |turn| innovation - turn * (innovation / turn).round())
    }

    /// Takes the innovation of the output that was expected last, and its variance.
    pub fn correct(&mut self, innovation: f64, variance: f64) {
        if self.kalman.sizes().1 > 0 {
            let moves = self.kalman.correct(innovation, variance);
            self.maps.entries.iter().zip(moves).for_each(|(input, by)| self.point[*input] += by);
        }
    }
}
