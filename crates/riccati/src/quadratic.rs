//! μ = Px + s under the time-reversed matrix Riccati equation, as one Gauss-Newton step per substep.

use crate::recursion::Recursion;
use nalgebra::{DVector, DVectorView};
use plants::{CostateEstimate, DiscreteSystem, Substep};

/// `quadratic`, for any system.
pub struct Quadratic<S> {
    system: S,
    recursion: Recursion,
    s: DVector<f64>,
    costate: DVector<f64>,
    /// The control around which the step is expanded.
    nominal: Vec<f64>,
}

impl<S: DiscreteSystem> Quadratic<S> {
    /// Starts from P = 0 and s = 0.
    pub fn new(system: S) -> Self {
        let (n, m) = system.sizes();
        let nominal = system.first_nominal_control().map_or(vec![0.0; m], Vec::from);
        Self { recursion: Recursion::new((n, m)), system, s: DVector::zeros(n), costate: DVector::zeros(n), nominal }
    }

    /// The part of `nominal` that changes, and so is saved.
    fn remembered(&self) -> usize {
        self.system.first_nominal_control().map_or(0, <[f64]>::len)
    }
}

impl<S: DiscreteSystem> CostateEstimate for Quadratic<S> {
    /// P and s follow the problem without bounds. Along a saturated control they would grow without limit
    /// on an unstable plant.
    fn step(&mut self, substep: Substep<'_>, control: &mut [f64]) {
        self.frozen(substep, control);
        self.recursion.pull_back(&mut self.costate, substep.h, false);
        self.recursion.recurse(substep.h);
        self.s.copy_from(&self.costate);
        self.s.gemv(-1.0, &self.recursion.p, &DVectorView::from_slice(substep.x, substep.x.len()), 1.0);
        let remembered = self.remembered();
        self.nominal[..remembered].copy_from_slice(&control[..remembered]);
    }

    fn frozen(&mut self, Substep { x, reference, h, .. }: Substep<'_>, control: &mut [f64]) {
        let recursion = &mut self.recursion;
        self.system.expand(x, &self.nominal, reference, h, &mut recursion.expansion);
        self.costate.copy_from(&self.s);
        self.costate.gemv(1.0, &recursion.p, &recursion.expansion.next, 1.0);
        recursion.minimise(&self.costate, &self.nominal, self.system.bounds(), h, 0.0);
        control
            .iter_mut()
            .zip(self.nominal.iter().zip(&recursion.bounded))
            .for_each(|(a, (nominal, change))| *a = nominal + change);
        control.iter_mut().zip(self.system.bounds()).for_each(|(a, (low, high))| *a = a.clamp(*low, *high));
    }

    /// P, s, and the last control if the step is expanded around that.
    fn save(&self) -> Vec<f64> {
        [self.recursion.p.as_slice(), self.s.as_slice(), &self.nominal[..self.remembered()]].concat()
    }

    fn load(&mut self, state: &[f64]) {
        let (p, rest) = state.split_at(self.recursion.p.len());
        let (s, nominal) = rest.split_at(self.s.len());
        self.recursion.p.copy_from_slice(p);
        self.s.copy_from_slice(s);
        self.nominal[..nominal.len()].copy_from_slice(nominal);
    }
}
