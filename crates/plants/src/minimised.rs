//! H(x, p) = min over a of ℓ(x, a) + p·x′, for a plant whose control need not enter linearly.

use crate::{BoxedPlant, Point, unwrapped};
use crate::{Hamiltonian, convexify, dot, minimise_in_box};
use nalgebra::DMatrix;

/// Newton steps on a control with no closed form, and halvings of each.
const ITERATIONS: usize = 20;
const HALVINGS: usize = 30;

/// A [`SmoothPlant`](crate::Plant) as a [`Hamiltonian`]. A discrete plant counts as x′ = (x⁺ − x)/τ.
pub struct Minimised {
    plant: BoxedPlant,
    /// What turns the next value of a state that jumps into a rate: 1/τ.
    rate: f64,
    rest: Vec<f64>,
    /// p, times `rate` where the state jumps.
    costate: Vec<f64>,
    f: Vec<f64>,
    gradient: Vec<f64>,
    hessian: DMatrix<f64>,
    /// ℓ's curvature in the control, and for an affine plant the parameters at which it was found.
    curvature: DMatrix<f64>,
    curvature_at: Option<Vec<f64>>,
    scratch: DMatrix<f64>,
    step: Vec<f64>,
    trial: Vec<f64>,
    room: Vec<(f64, f64)>,
}

impl Minimised {
    /// For a plant whose controls are held for `tau`.
    pub fn new(plant: BoxedPlant, tau: f64) -> Self {
        let outline = plant.outline();
        let (n, m) = (outline.states(), outline.controls());
        Self {
            rate: tau.recip(),
            rest: outline.rest(),
            costate: vec![0.0; n],
            f: vec![0.0; n],
            gradient: vec![0.0; n + m],
            hessian: DMatrix::zeros(n + m, n + m),
            curvature: DMatrix::zeros(m, m),
            curvature_at: None,
            scratch: DMatrix::zeros(m, m),
            step: vec![0.0; m],
            trial: vec![0.0; m],
            room: outline.bounds.clone(),
            plant,
        }
    }

    fn set_costate(&mut self, p: &[f64]) {
        let factors = self.plant.outline().jumps.iter().map(|jumps| if *jumps { self.rate } else { 1.0 });
        self.costate.iter_mut().zip(p.iter().zip(factors)).for_each(|(scaled, (p, factor))| *scaled = factor * p);
    }

    fn update_curvature(&mut self, at: Point<'_>) {
        let (n, parameters) = (at.x.len(), &at.reference[..at.reference.len() - 1]);
        if self.curvature_at.as_deref() == Some(parameters) {
            return;
        }
        self.plant.expand_cost(at, &mut self.gradient, &mut self.hessian);
        self.curvature.copy_from(&self.hessian.view((n, n), self.curvature.shape()));
        convexify(&mut self.curvature, &mut self.scratch);
        self.plant.outline().stiffen(&self.gradient[n..], &mut self.curvature);
        if self.plant.outline().affine {
            parameters.clone_into(self.curvature_at.get_or_insert_default());
        }
    }

    /// Leaves in `step` the Newton step from this control, within the bounds. It leaves f's curvature out.
    fn newton_step(&mut self, at: Point<'_>) {
        self.update_curvature(at);
        self.plant.hamiltonian(at, &self.costate, &mut self.f, &mut self.gradient);
        for ((room, (low, high)), a) in self.room.iter_mut().zip(&self.plant.outline().bounds).zip(at.control) {
            *room = (low - a, high - a);
        }
        let gradient = &self.gradient[at.x.len()..];
        crate::minimise_freely(&self.curvature, gradient, &mut self.scratch, &mut self.step);
        minimise_in_box(&self.curvature, gradient, &self.room, &mut self.step);
    }

    /// Leaves in `trial` the control after this share of the step.
    fn try_share(&mut self, control: &[f64], share: f64) {
        let moved = control.iter().zip(&self.step).zip(&self.plant.outline().bounds);
        self.trial
            .iter_mut()
            .zip(moved)
            .for_each(|(trial, ((a, step), (low, high)))| *trial = (a + share * step).clamp(*low, *high));
    }

    fn value_of_trial(&mut self, x: &[f64], reference: &[f64]) -> f64 {
        let at = Point { x, control: &self.trial, reference };
        self.plant.dynamics(at, &mut self.f);
        self.plant.lagrangian(at) + dot(&self.costate, &self.f)
    }
}

impl Hamiltonian for Minimised {
    fn control(&mut self, x: &[f64], p: &[f64], reference: &[f64], control: &mut [f64]) {
        self.set_costate(p);
        control.copy_from_slice(&self.rest);
        if self.plant.outline().affine {
            self.newton_step(Point { x, control, reference });
            self.try_share(control, 1.0);
            return control.copy_from_slice(&self.trial);
        }
        self.trial.copy_from_slice(control);
        let mut least = self.value_of_trial(x, reference);
        if least.is_nan() {
            return control.fill(f64::NAN);
        }
        for _ in 0..ITERATIONS {
            self.newton_step(Point { x, control, reference });
            let mut values = (0..HALVINGS).map(|halvings| {
                self.try_share(control, 0.5_f64.powi(halvings as i32));
                self.value_of_trial(x, reference)
            });
            let Some(value) = values.find(|value| *value <= least) else { return };
            control.copy_from_slice(&self.trial);
            if least - value <= 1e-14 * value.abs() {
                return;
            }
            least = value;
        }
    }

    fn derivatives(
        &mut self,
        x: &[f64],
        p: &[f64],
        control: &[f64],
        reference: &[f64],
        x_dot: &mut [f64],
        h_x: &mut [f64],
    ) {
        self.set_costate(p);
        self.plant.hamiltonian(Point { x, control, reference }, &self.costate, x_dot, &mut self.gradient);
        h_x.copy_from_slice(&self.gradient[..x.len()]);
        let outline = self.plant.outline();
        for i in (0..x.len()).filter(|i| outline.jumps[*i]) {
            x_dot[i] = self.rate * (if outline.angles[i] { unwrapped(x_dot[i], x[i]) } else { x_dot[i] } - x[i]);
            h_x[i] -= self.costate[i];
        }
    }
}
