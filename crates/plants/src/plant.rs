//! A plant's smooth dynamics and cost, and what the methods need to know beside them.

use crate::{Choices, Effect};
use nalgebra::DMatrix;

/// How a plant moves while a control is held.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stepping {
    /// x⁺ = x + h f(x, a).
    Euler,
    /// This many classical Runge-Kutta steps of x′ = f(x, a). The states that jump do so at the end.
    RungeKutta(usize),
    /// x⁺ = f(x, a).
    Discrete,
}

/// A state that holds an earlier value of another one, or of a control.
#[derive(Clone, Copy, Debug)]
pub struct Recall {
    /// The entry of (x, a) whose value it takes in each step, and that whose past it is.
    pub source: usize,
    /// See `source`.
    pub origin: usize,
}

/// Where a control may be expected to go.
#[derive(Clone, Copy, Debug)]
pub struct Usual {
    /// Its bounds, of which one that is too far ever to be met is infinite.
    pub bounds: (f64, f64),
    /// Half of their width if that is finite, and otherwise a size that suits the plant.
    pub scale: f64,
}

impl Usual {
    /// If nothing is known of the plant.
    pub fn of(bounds: (f64, f64)) -> Self {
        let half = 0.5 * (bounds.1 - bounds.0);
        Self { bounds, scale: if half.is_finite() && half > 0.0 { half } else { 1.0 } }
    }
}

/// What the methods need to know of a plant beside its equations.
#[derive(Clone, Debug)]
pub struct Outline {
    /// For each state, whether the plant repeats every 2π in it.
    pub angles: Vec<bool>,
    /// Each state's lowest and highest first value.
    pub starts: Vec<(f64, f64)>,
    /// Each control's lowest and highest value, which may be infinite.
    pub bounds: Vec<(f64, f64)>,
    /// For each control. Sizes and guesses come from this, and never from `bounds`.
    pub usual: Vec<Usual>,
    /// For each control.
    pub choices: Vec<Choices>,
    /// Each control's safe value, if the file names one.
    pub fallbacks: Vec<Option<f64>>,
    /// The angles in which an output, a constraint or the final cost does not repeat with every turn, each with the
    /// turns after which all do, if there are any.
    pub windings: Vec<(usize, Option<u32>)>,
    /// The last states, which hold what `previous` needs.
    pub memory: Vec<Recall>,
    /// For each state, whether f gives its next value and not its rate.
    pub jumps: Vec<bool>,
    /// How it moves.
    pub stepping: Stepping,
    /// Whether f is affine in the control, and ℓ quadratic in it with a weight that only parameters change.
    pub affine: bool,
    /// Whether ℓ is quadratic in everything, so that its Hessian is used as it is even if indefinite.
    pub quadratic_cost: bool,
}

impl Outline {
    /// The length of x.
    pub fn states(&self) -> usize {
        self.angles.len()
    }

    /// The length of a.
    pub fn controls(&self) -> usize {
        self.bounds.len()
    }

    /// The control from which searches start: the middle of its usual bounds, or else the allowed value nearest to 0.
    pub fn rest(&self) -> Vec<f64> {
        let rest = |(Usual { bounds: (low, high), .. }, least): (&Usual, f64)| {
            if (high - low).is_finite() { 0.5 * (low + high) } else { least }
        };
        self.usual.iter().zip(self.least()).map(rest).collect()
    }

    /// The allowed control nearest to 0.
    pub fn least(&self) -> Vec<f64> {
        let least = |((low, high), own): (&(f64, f64), &Choices)| {
            if own.effect == Effect::Switch { own.nearest(0.0) } else { 0_f64.clamp(*low, *high) }
        };
        self.bounds.iter().zip(&self.choices).map(least).collect()
    }

    /// The least shift of a state that changes nothing in the plant. It is infinite unless the state is an angle.
    pub fn period(&self, state: usize) -> f64 {
        let winding = self.windings.iter().find(|(angle, _)| *angle == state);
        let turns = winding.map_or(self.angles[state].then_some(1), |(_, turns)| *turns);
        turns.map_or(f64::INFINITY, |turns| f64::from(turns) * std::f64::consts::TAU)
    }

    /// What a run's first value of a state stands for. If it is an angle whose turn matters, that is the turn of the starts.
    pub fn first_value(&self, state: usize, value: f64) -> f64 {
        let (low, high) = self.starts[state];
        let is_astray = self.windings.iter().any(|(angle, _)| *angle == state) && !(low..=high).contains(&value);
        if is_astray { unwrapped(value, 0.5 * (low + high)) } else { value }
    }

    /// The controls before the first step, as far as `previous` recalls them; otherwise the nearest to 0.
    pub fn before(&self) -> Vec<f64> {
        let of_control = |(control, least): (usize, f64)| {
            let recalled = self.memory.iter().position(|recall| recall.origin == self.states() + control);
            recalled.map_or(least, |index| self.starts[self.own() + index].0)
        };
        self.least().into_iter().enumerate().map(of_control).collect()
    }

    /// A first state, uniform within the starts.
    pub fn draw_start(&self, rng: &mut fastrand::Rng) -> Vec<f64> {
        let mut x: Vec<f64> =
            self.starts[..self.own()].iter().map(|(low, high)| low + (high - low) * rng.f64()).collect();
        x.resize(self.states(), 0.0);
        self.forget(&mut x);
        x
    }

    /// The states that the file names, which come before the memory.
    pub fn own(&self) -> usize {
        self.states() - self.memory.len()
    }

    /// Sets the memory as it is before a first step: a state has always been as it is, and a control at its start.
    pub fn forget(&self, x: &mut [f64]) {
        for (index, Recall { origin, .. }) in (self.own()..).zip(&self.memory) {
            x[index] = if *origin < self.states() { x[*origin] } else { self.starts[index].0 };
        }
    }

    /// Moves the memory on by a step with this control.
    pub fn remember(&self, x: &mut [f64], control: &[f64]) {
        for (index, Recall { source, .. }) in self.memory.iter().enumerate().rev() {
            x[self.own() + index] = source.checked_sub(x.len()).map_or_else(|| x[*source], |own| control[own]);
        }
    }

    /// Right after `remember`, puts another control in place of the one that it was given.
    pub fn remember_instead(&self, x: &mut [f64], control: &[f64]) {
        for (index, Recall { source, .. }) in (self.own()..).zip(&self.memory) {
            source.checked_sub(x.len()).into_iter().for_each(|own| x[index] = control[own]);
        }
    }

    /// Sets the memory of the controls as if they had always been these.
    pub fn remember_always(&self, x: &mut [f64], control: &[f64]) {
        for (index, Recall { origin, .. }) in (self.own()..).zip(&self.memory) {
            origin.checked_sub(self.states()).into_iter().for_each(|own| x[index] = control[own]);
        }
    }

    /// The middle of the starts.
    pub fn middle(&self) -> Vec<f64> {
        self.starts.iter().map(|(low, high)| 0.5 * (low + high)).collect()
    }

    /// A size for each state, which is half of its starts' range or else its start or 1; then one for each control.
    pub fn scales(&self) -> Vec<f64> {
        let scale = |&(low, high): &(f64, f64)| match 0.5 * (high - low) {
            0.0 if low != 0.0 => low.abs(),
            half if half > 0.0 && half.is_finite() => half,
            _ => 1.0,
        };
        let states = self.starts.iter().zip(&self.angles).map(|(range, angle)| if *angle { 1.0 } else { scale(range) });
        let mut scales: Vec<f64> = states.chain(self.usual.iter().map(|own| own.scale)).collect();
        (self.own()..).zip(&self.memory).for_each(|(index, recall)| scales[index] = scales[recall.origin]);
        scales
    }

    /// Gives a bounded control a little curvature where the cost has none, so that a Newton step exists. It ends on a
    /// bound, as it should. `curvature` has the controls in its last rows.
    pub fn stiffen(&self, gradient: &[f64], curvature: &mut DMatrix<f64>) {
        /// The least curvature, relative to that at which the cost's own slope would carry a control across its range.
        const LEAST: f64 = 1e-6;
        let first = curvature.nrows() - self.controls();
        for (index, Usual { bounds: (low, high), .. }) in (first..).zip(&self.usual) {
            let least = LEAST * (gradient[index].abs() / (high - low)).max(LEAST / (high - low).min(1e6).powi(2));
            let entry = &mut curvature[(index, index)];
            // The factor parts controls that the cost weighs only in their sum.
            *entry = if *entry <= 0.0 { least } else { *entry * (1.0 + 1e-12) };
        }
    }
}

/// Where a plant is evaluated.
#[derive(Clone, Copy, Debug)]
pub struct Point<'a> {
    /// The state.
    pub x: &'a [f64],
    /// The control.
    pub control: &'a [f64],
    /// The plant's parameters, then the time.
    pub reference: &'a [f64],
}

/// The dynamics f(x, a) and the Lagrangian ℓ(x, a). Derivatives are in (x, a), in this order.
pub trait SmoothPlant {
    /// Its sizes, bounds and kind of step.
    fn outline(&self) -> &Outline;
    /// Writes f.
    fn dynamics(&mut self, at: Point<'_>, f: &mut [f64]);
    /// ℓ.
    fn lagrangian(&mut self, at: Point<'_>) -> f64;
    /// Writes f and its Jacobian.
    fn linearise(&mut self, at: Point<'_>, f: &mut [f64], jacobian: &mut DMatrix<f64>);
    /// Writes ℓ's gradient and Hessian.
    fn expand_cost(&mut self, at: Point<'_>, gradient: &mut [f64], hessian: &mut DMatrix<f64>);
    /// Writes f, and the gradient of ℓ + p·f.
    fn hamiltonian(&mut self, at: Point<'_>, p: &[f64], f: &mut [f64], gradient: &mut [f64]);
}

/// Any plant, on either engine.
pub type BoxedPlant = Box<dyn SmoothPlant + Send + Sync>;

/// An angle moved by whole turns to lie within π of another.
#[inline]
pub fn unwrapped(angle: f64, near: f64) -> f64 {
    // Rounding is a call on some processors.
    if (angle - near).abs() < 3.0 {
        return angle;
    }
    angle - std::f64::consts::TAU * ((angle - near) / std::f64::consts::TAU).round()
}
