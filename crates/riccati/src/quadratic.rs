//! μ = Px + s under the time-reversed matrix Riccati equation, as one Gauss-Newton step per substep.

use crate::recursion::Riccati;
use interfaces::{Policy, Substep, System, minimise_in_box};
use nalgebra::DVector;

/// `quadratic`, for any system.
pub struct Quadratic<S> {
    system: S,
    riccati: Riccati,
    s: DVector<f64>,
    x: DVector<f64>,
    /// F(x), then x⁺.
    next: DVector<f64>,
    costate: DVector<f64>,
    gradient: DVector<f64>,
    /// The control that ignores the bounds.
    free: DVector<f64>,
}

impl<S: System> Quadratic<S> {
    /// Starts from P = 0 and s = 0.
    pub fn new(system: S) -> Self {
        let [s, x, next, costate] = std::array::from_fn(|_| DVector::zeros(system.states()));
        let [gradient, free] = std::array::from_fn(|_| DVector::zeros(system.controls()));
        Self { riccati: Riccati::new(&system), system, s, x, next, costate, gradient, free }
    }

    fn costate_at_next(&mut self) {
        self.costate.copy_from(&self.s);
        self.costate.gemv(1.0, &self.riccati.p, &self.next, 1.0);
    }
}

impl<S: System> Policy for Quadratic<S> {
    /// P and s follow the problem without bounds. Along a saturated control they would grow without limit
    /// on an unstable plant.
    fn step(&mut self, substep: Substep<'_>, control: &mut [f64]) {
        self.frozen(substep, control);
        self.next.gemv(1.0, &self.riccati.b, &self.free, 1.0);
        self.costate_at_next();
        let riccati = &mut self.riccati;
        self.system.expand_cost(substep.x, substep.reference, &mut riccati.l_x, &mut riccati.l_xx);
        riccati.recurse(substep.h);
        self.s.gemv_tr(1.0, &riccati.a, &self.costate, 0.0);
        self.s.axpy(substep.h, &riccati.l_x, 1.0);
        self.s.gemv(-1.0, &riccati.p, &self.x, 1.0);
    }

    fn frozen(&mut self, Substep { x, reference, h, .. }: Substep<'_>, control: &mut [f64]) {
        control.fill(0.0);
        self.riccati.linearise(&mut self.system, x, control, reference, h);
        self.riccati.factorise(h);
        self.x.copy_from_slice(x);
        self.system.drift(x, reference, self.next.as_mut_slice());
        self.next.axpy(1.0, &self.x, h);
        self.costate_at_next();
        self.gradient.gemv_tr(1.0, &self.riccati.b, &self.costate, 0.0);
        self.free.copy_from(&self.gradient);
        self.riccati.descend(&mut self.free);
        control.copy_from_slice(self.free.as_slice());
        minimise_in_box(&self.riccati.s, self.gradient.as_slice(), self.system.bounds(), control);
    }

    fn save(&self) -> Vec<f64> {
        [self.riccati.p.as_slice(), self.s.as_slice()].concat()
    }

    fn load(&mut self, state: &[f64]) {
        let (p, s) = state.split_at(self.riccati.p.len());
        self.riccati.p.copy_from_slice(p);
        self.s.copy_from_slice(s);
    }
}
