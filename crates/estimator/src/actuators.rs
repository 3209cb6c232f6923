//! A device's actuators: their controls act late, by a delay that is estimated, and never exactly.
//!
//! The maps see each past control as a straight line in that delay, which is laid anew before they are evaluated.

use crate::constants::ROBUST;
use equations::{Equations, Graph, Id};
use std::ops::Range;

/// Past the plant's own inputs, the maps have: the disturbances, the delay, two variances for each actuator, and each tap's line.
#[derive(Clone)]
pub struct Actuators {
    /// The inputs that are disturbances. The delay follows them, in steps beyond what the file states.
    pub disturbances: Range<usize>,
    /// The shortest delay, which takes all dead time off some control, and the longest.
    pub delays: (f64, f64),
    /// The control and the age of each past value that the maps use.
    pub taps: Vec<(usize, usize)>,
    /// Half of each control's range.
    pub scales: Vec<f64>,
    /// The past values of each control that are kept.
    pub depth: usize,
    /// Those, from one step ago on, a control after a control.
    pub history: Vec<f64>,
    /// The variance of the error in a control's move, over the square of that move.
    pub(crate) move_noise: f64,
    /// The input of the first control.
    controls: usize,
}

/// The control and the age of each of the plant's variables that is a control, or recalls one. The age of the
/// control itself is `held`.
fn ages(equations: &Equations, held: usize) -> Vec<Option<(usize, usize)>> {
    let (own, n) = (equations.outline.own(), equations.outline.states());
    let of_input = |input: usize| {
        let origin = equations.origin(input);
        let age =
            if input < n { (own..=input).filter(|other| equations.origin(*other) == origin).count() } else { held };
        Some((origin.checked_sub(n)?, age))
    };
    (0..equations.variables()).map(of_input).collect()
}

impl Actuators {
    /// Their inputs begin at `first`.
    pub(crate) fn new(equations: &Equations, first: usize) -> Self {
        let used = |terms: &[Id], held: usize| -> Vec<(usize, usize)> {
            let ages = ages(equations, held);
            equations.graph.inputs_of(terms).filter_map(|input| *ages.get(input)?).collect()
        };
        let outputs: Vec<Id> = equations.sensing.outputs.iter().map(|output| output.value).collect();
        let acting = used(&equations.dynamics[..equations.outline.own()], 0);
        let mut taps = [acting.clone(), used(&outputs, 1)].concat();
        taps.sort();
        taps.dedup();
        let dead_time = acting.iter().map(|(_, age)| *age).min().unwrap_or(0);
        let longest = (dead_time / 2).clamp(ROBUST.longest_delay, 4 * ROBUST.longest_delay);
        let depth = ages(equations, 1).into_iter().flatten().map(|(_, age)| age).max().unwrap_or(0) + longest + 1;
        Self {
            disturbances: first..first + equations.disturbances.count(),
            delays: (-(dead_time.min(longest) as f64), longest as f64),
            taps,
            scales: equations.disturbances.loads.iter().map(|load| load.scale).collect(),
            depth,
            history: equations.outline.before().into_iter().flat_map(|before| vec![before; depth]).collect(),
            move_noise: ROBUST.first_move_noise.powi(2),
            controls: equations.outline.states(),
        }
    }

    /// The input that is the delay.
    pub fn delay(&self) -> usize {
        self.disturbances.end
    }

    /// The inputs that are an actuator's variances in a step: all of it, and the part that comes with its moves.
    pub(crate) fn variances(&self, control: usize) -> [usize; 2] {
        [1, 2].map(|own| self.delay() + own + 2 * control)
    }

    /// The first of a tap's two inputs: its value without any delay if it went on straight, and its slope.
    fn line(&self, tap: usize) -> usize {
        self.variances(self.scales.len())[0] + 2 * tap
    }

    /// The number of all of the maps' inputs.
    pub fn end(&self) -> usize {
        self.line(self.taps.len())
    }

    /// The plant's inputs, with the controls as late as they act. `held` is 1 for a reading, which comes after the step.
    pub(crate) fn delayed(&self, equations: &Equations, graph: &mut Graph, inputs: &[Id], held: usize) -> Vec<Id> {
        let mut delayed = inputs[..equations.inputs()].to_vec();
        for (input, age) in delayed.iter_mut().zip(ages(equations, held)) {
            if let Some(tap) = self.taps.iter().position(|tap| Some(*tap) == age) {
                let change = graph.multiply(inputs[self.line(tap) + 1], inputs[self.delay()]);
                *input = graph.add(inputs[self.line(tap)], change);
            }
        }
        delayed
    }

    /// A control so many steps ago, between the steps too. At the age 0 it is the one in the point.
    pub(crate) fn past(&self, point: &[f64], control: usize, age: f64) -> f64 {
        let (age, history) = (age.max(0.0), &self.history[control * self.depth..][..self.depth]);
        let whole = (age as usize).min(self.depth - 1);
        let newer = whole.checked_sub(1).map_or(point[self.controls + control], |own| history[own]);
        newer + (age - whole as f64) * (history[whole] - newer)
    }

    /// Lays each tap's line through its value at the estimated delay, as steep as the secant across that estimate's standard
    /// deviation. What the line misses there counts as the actuator's error, and so does a share of its recent move.
    pub(crate) fn lay_lines(&self, point: &mut [f64], deviation: f64) {
        let (delay, reach) = (point[self.delay()], deviation.max(0.5));
        for (control, scale) in self.scales.iter().enumerate() {
            let [all, of_moves] = self.variances(control);
            (point[all], point[of_moves]) = ((ROBUST.actuator_noise * scale).powi(2), 0.0);
        }
        for (tap, (control, age)) in self.taps.iter().enumerate() {
            let age = *age as f64 + delay;
            let (newer, older) = ((age - reach).max(0.0), (age + reach).min(self.depth as f64));
            let [before, value, after] = [older, age, newer].map(|age| self.past(point, *control, age));
            let slope = if older > newer { (before - after) / (older - newer) } else { 0.0 };
            (point[self.line(tap)], point[self.line(tap) + 1]) = (value - slope * delay, slope);
            let mean = self.history[control * self.depth..][..self.depth].iter().sum::<f64>() / self.depth as f64;
            let variance = (before - value - slope * (older - age)).powi(2) + self.move_noise * (value - mean).powi(2);
            self.variances(*control).into_iter().for_each(|input| point[input] += variance);
        }
    }

    /// Sets each tap to its control as it was so many steps earlier still.
    pub(crate) fn lay_levels(&self, point: &mut [f64], earlier: f64) {
        for (tap, (control, age)) in self.taps.iter().enumerate() {
            (point[self.line(tap)], point[self.line(tap) + 1]) =
                (self.past(point, *control, *age as f64 + earlier), 0.0);
        }
    }

    /// Moves the history on by a step with the controls in the point.
    pub(crate) fn remember(&mut self, point: &[f64]) {
        for (history, control) in self.history.chunks_exact_mut(self.depth).zip(&point[self.controls..]) {
            history.copy_within(..self.depth - 1, 1);
            history[0] = *control;
        }
    }

    /// Lets the noise of the moves follow an innovation's square, which is 1 in the mean if that noise is right. The estimate has
    /// this share in the innovation's variance.
    pub(crate) fn adapt_move_noise(&mut self, point: &[f64], square: f64, share: f64) {
        let of_moves = |control: usize| {
            let [all, own] = self.variances(control);
            point[own] / point[all]
        };
        let weight = share * (0..self.scales.len()).map(of_moves).fold(0.0, f64::max);
        let factor = 1.0 + ROBUST.move_noise_rate * weight * (square - 1.0);
        self.move_noise =
            (self.move_noise * factor).clamp(ROBUST.least_move_noise.powi(2), ROBUST.most_move_noise.powi(2));
    }

    /// The controls have always been these.
    pub(crate) fn forget(&mut self, controls: &[f64]) {
        self.move_noise = ROBUST.first_move_noise.powi(2);
        self.history.chunks_exact_mut(self.depth).zip(controls).for_each(|(history, control)| history.fill(*control));
    }
}
