//! Whether a plant's Runge-Kutta steps are short enough, found by halving them.

use crate::check::points;
use crate::{Equations, SUBSTEP_LIMIT};
use plants::DiscreteSystem;
use plants::{Steered, Stepping};

/// A step is right if twice the substeps change it by less than this share of a state's range and its move together.
const ERROR: f64 = 0.01;
/// At a steady state any step is exact, even an unstable one. So each point is also tried up to this share of the ranges away.
const NUDGE: f64 = 0.2;
/// The most steps of a walk, and the points that are kept of it.
const WALK: (u64, u64) = (400, 16);

/// What some points need.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Substeps {
    /// The plant's own number, doubled as often as it takes.
    pub count: usize,
    /// Whether at some point even the limit is too few. `count` is then for the others.
    pub is_too_stiff: bool,
}

/// The plant with its own substeps, with twice as many, and so on.
struct Halvings<'a> {
    equations: &'a Equations,
    own: usize,
    systems: Vec<Steered>,
    ranges: Vec<f64>,
}

impl Halvings<'_> {
    fn step(&mut self, doublings: usize, point: &[f64], h: f64) -> Vec<f64> {
        while self.systems.len() <= doublings {
            self.systems.push(self.equations.with_substeps(self.own << self.systems.len()).simulator());
        }
        let (n, variables) = (self.equations.outline.states(), self.equations.variables());
        let mut x = point[..n].to_vec();
        self.systems[doublings].advance(&mut x, &point[n..variables], &point[variables..], h);
        x
    }

    /// Over the time h. There is no answer if either result is not finite.
    fn agree(&mut self, doublings: usize, point: &[f64], h: f64) -> Option<bool> {
        let [coarse, fine] = [doublings, doublings + 1].map(|own| self.step(own, point, h));
        let is_close = |i: usize| (coarse[i] - fine[i]).abs() <= ERROR * (self.ranges[i] + (fine[i] - point[i]).abs());
        let mut moving = (0..fine.len()).filter(|state| !self.equations.outline.jumps[*state]);
        coarse.iter().chain(&fine).all(|value| value.is_finite()).then(|| moving.all(is_close))
    }

    /// The fewest doublings from these on that are enough at a point.
    fn enough(&mut self, from: usize, point: &[f64], tau: f64) -> Option<usize> {
        let own = self.own;
        (from..)
            .take_while(|doublings| own << doublings <= SUBSTEP_LIMIT)
            .find(|own| self.agree(*own, point, tau) == Some(true))
    }

    /// Where no number is enough, tells stiffness from a run that leaves the equations' domain or escapes within τ:
    /// then the shortest steps go wrong from the first on.
    fn is_stiff(&mut self, point: &[f64], tau: f64) -> bool {
        const STEPS: usize = 16;
        let doublings = (STEPS / self.own).max(1).ilog2() as usize;
        let h = tau * (self.own << doublings) as f64 / SUBSTEP_LIMIT as f64;
        self.step(0, point, 0.0).iter().all(|value| value.is_finite()) && self.agree(doublings, point, h) != Some(true)
    }
}

impl Equations {
    /// Its Runge-Kutta steps in τ, if it takes any.
    pub fn substeps(&self) -> Option<usize> {
        if let Stepping::RungeKutta(count) = self.outline.stepping { Some(count) } else { None }
    }

    /// The same plant with another number of them.
    pub fn with_substeps(&self, count: usize) -> Self {
        let mut other = self.clone();
        other.outline.stepping = Stepping::RungeKutta(count);
        other
    }

    /// What steps of τ need from these inputs of the graph, and from around them. None if it takes no such steps.
    pub fn substeps_at(&self, points: &[Vec<f64>], tau: f64) -> Option<Substeps> {
        let (own, scales, mut rng) = (self.substeps()?, self.outline.scales(), fastrand::Rng::with_seed(0));
        let range = |state: usize| {
            let values = || points.iter().map(|point| point[state]);
            let half = 0.5 * (values().fold(f64::NEG_INFINITY, f64::max) - values().fold(f64::INFINITY, f64::min));
            if self.outline.angles[state] { 1.0 } else { half.max(scales[state]) }
        };
        let ranges: Vec<f64> = (0..self.outline.states()).map(range).collect();
        let mut halvings = Halvings { equations: self, own, systems: Vec::new(), ranges: ranges.clone() };
        let (mut doublings, mut is_too_stiff) = (0, false);
        for point in points {
            match halvings.enough(doublings, point, tau) {
                Some(enough) => doublings = enough,
                None if halvings.is_stiff(point, tau) => {
                    is_too_stiff = true;
                    break;
                }
                None => continue,
            }
            // The nudge is toward another of the points, so that it stays where the plant goes.
            let (mut nudged, other) = (point.clone(), &points[rng.usize(..points.len())]);
            for state in 0..self.outline.own() {
                let most = NUDGE * ranges[state];
                nudged[state] += (other[state] - point[state]).clamp(-most, most);
            }
            if halvings.agree(doublings, &nudged, tau) == Some(false) {
                doublings = halvings.enough(doublings, &nudged, tau).unwrap_or(doublings);
            }
        }
        Some(Substeps { count: own << doublings, is_too_stiff })
    }

    /// Inputs of the graph that a controlled run may be expected to pass: some starts, and walks from them under constant
    /// controls for as long as the cost is no more than at a start. The parameters are at their values.
    pub fn likely_points(&self, tau: f64, steps: u64) -> Vec<Vec<f64>> {
        let (outline, (n, variables)) = (&self.outline, (self.outline.states(), self.variables()));
        let mut starts = points(self)[..8].to_vec();
        starts
            .iter_mut()
            .for_each(|point| point[variables..][..self.parameters.len()].copy_from_slice(&self.parameters));
        let (mut system, scales, steps) = (self.simulator(), outline.scales(), steps.min(WALK.0));
        let mut cost_at = {
            let (mut system, rest) = (self.simulator(), outline.rest());
            move |point: &[f64]| system.lagrangian(&point[..n], &rest, &point[variables..])
        };
        let (dearest, mut likely) =
            (starts.iter().map(|point| cost_at(point)).fold(f64::NEG_INFINITY, f64::max), starts.clone());
        for (start, share) in starts.iter().zip([0.0, -1.0, 1.0, -0.5, 0.5]) {
            let mut point = start.clone();
            for (index, (low, high)) in (n..).zip(&outline.bounds) {
                point[index] = (point[index] + share * scales[index]).clamp(*low, *high);
            }
            for step in 1..=steps {
                let (x, rest) = point.split_at_mut(n);
                system.advance(x, &rest[..variables - n], &rest[variables - n..], tau);
                point[self.inputs() - 1] += tau;
                if !(cost_at(&point) < dearest && point.iter().all(|value| value.is_finite())) {
                    break;
                }
                likely.extend((step % steps.div_ceil(WALK.1) == 0).then(|| point.clone()));
            }
        }
        likely
    }
}
