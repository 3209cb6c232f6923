//! The control that minimises the step's cost plus the value after it, for L states at once.
//!
//! Each head's outputs are linearised in the control, which makes its part of the problem a small quadratic programme
//! within the bounds. The head with the lowest minimum wins, so on a ridge the control commits to one side.

use crate::lanes::Lanes;
use crate::network::ValueNetwork;
use crate::tapes::{Tapes, load};
use crate::{Shape, Units};
use equations::Extension;
use fearless_simd::{Level, dispatch};

/// Sweeps of coordinate descent where there are several controls.
const SWEEPS: usize = 8;
/// No Newton step moves an unbounded control by more than this many times its reach.
const LONGEST_STEP: f32 = 20.0;
/// A step that is shorter than this share of the reach is the last.
const SHORTEST_STEP: f32 = 0.01;

#[derive(Clone)]
pub struct Actor<const L: usize> {
    level: Level,
    pub tapes: Tapes<L>,
    pub network: ValueNetwork<L>,
    shape: Shape,
    /// The discount in each lane, which is 0 once a finite task is over.
    pub discount: Lanes<L>,
    /// Its clock, and a time between its last step and its end.
    last: Option<(usize, f64)>,
    newton_steps: usize,
    /// Where each search begins, and what it keeps within.
    pub rest: Vec<f64>,
    pub bounds: Vec<(f64, f64)>,
    reaches: Vec<f64>,
    /// If all controls are discrete and the policy is for a search: each combination of their values.
    pub combinations: Vec<Vec<f64>>,
    /// The controls found.
    pub control: Vec<[f64; L]>,
    /// The best controls tried so far, and their cost plus value.
    best: Vec<[f64; L]>,
    least: Lanes<L>,
    /// The lanes whose control is found.
    found: [bool; L],
    /// The outputs' derivatives in each control.
    slopes: Vec<Lanes<L>>,
    /// One head's programme: its gradient, curvature, room to either side and solution; then the best head's solution.
    gradient: Vec<Lanes<L>>,
    curvature: Vec<Lanes<L>>,
    room: Vec<[Lanes<L>; 2]>,
    change: Vec<Lanes<L>>,
    best_change: Vec<Lanes<L>>,
}

impl<const L: usize> Actor<L> {
    pub fn new(extension: &Extension, tau: f64, units: &Units, shape: Shape, newton_steps: usize) -> Self {
        let equations = &extension.equations;
        let (outline, m) = (&equations.outline, equations.outline.controls());
        let lanes = |count: usize| vec![Lanes::ZERO; count];
        Self {
            level: simd::level(),
            tapes: Tapes::new(equations, tau, units),
            network: ValueNetwork::new(shape),
            shape,
            discount: Lanes([units.discount as f32; L]),
            last: extension.end.map(|end| (extension.clock, end - 0.5 * tau)),
            newton_steps,
            rest: units.rest.clone(),
            reaches: units.reaches.clone(),
            bounds: outline.bounds.clone(),
            combinations: Vec::new(),
            control: vec![[0.0; L]; m],
            best: vec![[0.0; L]; m],
            least: Lanes::ZERO,
            found: [false; L],
            slopes: lanes(m * shape.heads * shape.outputs),
            gradient: lanes(m),
            curvature: lanes(m * m),
            room: vec![[Lanes::ZERO; 2]; m],
            change: lanes(m),
            best_change: lanes(m),
        }
    }

    /// Leaves in `control` the policy's control at these states. It is NaN where the plant's equations are.
    pub fn act(&mut self, theta: &[f32], x: &[[f64; L]]) {
        self.control.iter_mut().zip(&self.rest).for_each(|(control, rest)| *control = [*rest; L]);
        self.found = [false; L];
        if let Some((clock, last)) = self.last {
            self.discount = lanes!(i => f32::from(x[clock][i] < last));
        }
        if !self.combinations.is_empty() {
            return self.choose(theta, x);
        }
        for step in 0..self.newton_steps {
            if self.found == [true; L] {
                break;
            }
            self.linearise(theta, x);
            dispatch!(self.level, _ => {
                self.minimise();
                self.take_step(step == 0, step + 1 == self.newton_steps);
            });
        }
    }

    /// Tries every combination.
    fn choose(&mut self, theta: &[f32], x: &[[f64; L]]) {
        for (number, combination) in self.combinations.iter().enumerate() {
            let stride = &mut self.tapes.stride;
            self.best.iter_mut().zip(combination).for_each(|(lanes, value)| *lanes = [*value; L]);
            load(stride, x, &self.best);
            stride.run();
            self.network
                .features()
                .iter_mut()
                .zip(x.len()..)
                .for_each(|(z, index)| *z = Lanes::narrowed(stride.output(index)));
            self.network.forward(theta);
            let cost = stride.output(x.len() + self.shape.features);
            let total: Lanes<L> = lanes!(i => cost[i] as f32 + self.discount[i] * self.network.value[i]);
            for i in 0..L {
                if number == 0 || total[i] < self.least[i] {
                    self.least.0[i] = total[i];
                    self.control.iter_mut().zip(combination).for_each(|(control, value)| control[i] = *value);
                }
            }
        }
    }

    /// Leaves V at these states in the network, and their features in the tapes.
    pub fn evaluate(&mut self, theta: &[f32], x: &[[f64; L]]) {
        load(&mut self.tapes.features, x, &[]);
        self.tapes.features.run();
        self.network
            .features()
            .iter_mut()
            .enumerate()
            .for_each(|(index, z)| *z = Lanes::narrowed(self.tapes.features.output(index)));
        self.network.forward(theta);
    }

    fn linearise(&mut self, theta: &[f32], x: &[[f64; L]]) {
        let (probe, width) = (&mut self.tapes.probe, self.shape.features + 1);
        load(probe, x, &self.control);
        probe.run();
        self.network.features().iter_mut().enumerate().for_each(|(index, z)| *z = Lanes::narrowed(probe.output(index)));
        self.network.forward(theta);
        for (control, slopes) in self.slopes.chunks_exact_mut(self.shape.heads * self.shape.outputs).enumerate() {
            let direction = self.network.direction().iter_mut().zip((control + 1) * width..);
            direction.for_each(|(slope, index)| *slope = Lanes::narrowed(probe.output(index)));
            slopes.copy_from_slice(self.network.tangent(theta));
        }
    }

    /// Leaves in `best_change` the δ that minimises c + c_a δ + ½ δᵀc_aa δ + discount · ‖o + o_a δ‖² over all heads.
    #[inline(always)]
    fn minimise(&mut self) {
        let (m, width, count) = (self.control.len(), self.shape.features + 1, self.shape.outputs);
        for (j, (low, high)) in self.bounds.iter().enumerate() {
            let (control, per_reach) = (&self.control[j], self.reaches[j].recip());
            self.room[j] = [low, high].map(
                |bound| lanes!(i => (((bound - control[i]) * per_reach) as f32).clamp(-LONGEST_STEP, LONGEST_STEP)),
            );
        }
        let (mut least, twice, [one, half]) =
            (Lanes::<L>::ZERO, lanes!(i => 2.0 * self.discount[i]), [1.0, 0.5].map(|factor| Lanes([factor; L])));
        for (head, outputs) in self.network.outputs().chunks_exact(count).enumerate() {
            let slopes = |j: usize| &self.slopes[(j * self.shape.heads + head) * count..][..count];
            for j in 0..m {
                let own = Lanes::narrowed(self.tapes.probe.output((j + 2) * width - 1));
                self.gradient[j] = add_dot(own, &twice, outputs, slopes(j));
                for k in 0..=j {
                    let own = Lanes::narrowed(self.tapes.probe.output((m + 1) * width + j * m + k));
                    let own = if j == k { lanes!(i => own[i].abs() + 1e-12) } else { own };
                    self.curvature[j * m + k] = add_dot(own, &twice, slopes(j), slopes(k));
                    self.curvature[k * m + j] = self.curvature[j * m + k];
                }
            }
            self.change.fill(Lanes::ZERO);
            for j in (0..if m == 1 { 1 } else { SWEEPS }).flat_map(|_| 0..m) {
                let slope = add_dot(self.gradient[j], &one, &self.curvature[j * m..][..m], &self.change);
                let ([low, high], change, curvature) = (&self.room[j], &self.change[j], &self.curvature[j * (m + 1)]);
                self.change[j] = lanes!(i => within(change[i] - slope[i] / curvature[i], low[i], high[i]));
            }
            let mut value = add_dot(Lanes::ZERO, &self.discount, outputs, outputs);
            for j in 0..m {
                let mean_slope = add_dot(self.gradient[j], &half, &self.curvature[j * m..][..m], &self.change);
                value = lanes!(i => value[i] + mean_slope[i] * self.change[j][i]);
            }
            least = if head == 0 { value } else { least };
            for (best, change) in self.best_change.iter_mut().zip(&self.change) {
                *best = lanes!(i => if least[i] < value[i] { best[i] } else { change[i] });
            }
            least = lanes!(i => if least[i] < value[i] { least[i] } else { value[i] });
        }
    }

    /// Goes on from a control that was the best so far, and otherwise half way back to that.
    #[inline(always)]
    fn take_step(&mut self, first: bool, last: bool) {
        let cost = self.tapes.probe.output(self.shape.features);
        let total: Lanes<L> = lanes!(i => cost[i] as f32 + self.discount[i] * self.network.value[i]);
        let retreat = if last { 0.0 } else { 0.5 };
        let mut short: [bool; L] = std::array::from_fn(|i| first || total[i] <= self.least[i]);
        for (j, (control, best)) in self.control.iter_mut().zip(&mut self.best).enumerate() {
            let ((low, high), reach, change) = (self.bounds[j], self.reaches[j], &self.best_change[j]);
            for i in 0..L {
                let better = first || total[i] <= self.least[i];
                best[i] = if better { control[i] } else { best[i] };
                short[i] &= change[i].abs() < SHORTEST_STEP;
                let change = if better { reach * f64::from(change[i]) } else { retreat * (control[i] - best[i]) };
                control[i] = if self.found[i] { control[i] } else { within(best[i] + change, low, high) };
            }
        }
        self.found = std::array::from_fn(|i| self.found[i] | short[i]);
        self.least = lanes!(i => if first || total[i] <= self.least[i] { total[i] } else { self.least[i] });
    }
}

/// `clamp` that passes a NaN on, and cannot panic.
#[inline(always)]
pub fn within<T: PartialOrd>(value: T, low: T, high: T) -> T {
    if value < low {
        low
    } else if value > high {
        high
    } else {
        value
    }
}

/// `sum` + `factor` · Σ leftₖ rightₖ.
#[inline(always)]
fn add_dot<const L: usize>(mut sum: Lanes<L>, factor: &Lanes<L>, left: &[Lanes<L>], right: &[Lanes<L>]) -> Lanes<L> {
    for (left, right) in left.iter().zip(right) {
        sum = lanes!(i => sum[i] + factor[i] * left[i] * right[i]);
    }
    sum
}
