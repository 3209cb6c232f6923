//! The built-in plants, with their derivatives written out.

use interfaces::Hamiltonian;
use interfaces::{CartPole, Dynamics, GRAVITY, Pendulum, Plant, System};
use nalgebra::{DMatrix, DVector, DVectorView, DVectorViewMut};

/// A built-in plant as a [`System`].
#[derive(Clone)]
pub struct PlantSystem {
    plant: Plant,
    f_x: DMatrix<f64>,
    b: DMatrix<f64>,
    error: DVector<f64>,
    l_x: DVector<f64>,
    b_p: DVector<f64>,
}

fn view(values: &[f64]) -> DVectorView<'_, f64> {
    DVectorView::from_slice(values, values.len())
}

fn view_mut(values: &mut [f64]) -> DVectorViewMut<'_, f64> {
    let length = values.len();
    DVectorViewMut::from_slice(values, length)
}

/// The cart's and the pole's accelerations under a force, then the divisor that they share.
fn accelerations(cart: &CartPole, x: &[f64], force: f64) -> (f64, f64, f64) {
    let (sin, cos) = x[1].sin_cos();
    let inertia = cart.cart_mass + cart.pole_mass * sin * sin;
    let linear = (force + cart.pole_mass * sin * (cart.length * x[3] * x[3] - GRAVITY * cos)) / inertia;
    (linear, (GRAVITY * sin - linear * cos) / cart.length, inertia)
}

impl PlantSystem {
    /// Wraps a plant.
    pub fn new(plant: Plant) -> Self {
        let (n, controls) = (plant.q.nrows(), plant.control_cost.weight().nrows());
        let (f_x, b) = match &plant.dynamics {
            Dynamics::Linear { a, b } => (a.clone(), b.clone()),
            _ => (DMatrix::zeros(n, n), DMatrix::zeros(n, controls)),
        };
        Self { plant, f_x, b, error: DVector::zeros(n), l_x: DVector::zeros(n), b_p: DVector::zeros(controls) }
    }

    fn update_b(&mut self, x: &[f64]) {
        match &self.plant.dynamics {
            Dynamics::Pendulum(Pendulum { mass, length, .. }) => self.b[1] = 1.0 / (mass * length * length),
            Dynamics::CartPole(cart) => {
                self.b[2] = 1.0 / accelerations(cart, x, 0.0).2;
                self.b[3] = -self.b[2] * x[1].cos() / cart.length;
            }
            Dynamics::Linear { .. } => {}
        }
    }

    fn update_f_x(&mut self, x: &[f64], control: &[f64]) {
        let f_x = &mut self.f_x;
        match &self.plant.dynamics {
            Dynamics::Pendulum(Pendulum { mass, length, friction }) => {
                f_x[(0, 1)] = 1.0;
                f_x[(1, 0)] = GRAVITY / length * x[0].cos();
                f_x[(1, 1)] = -friction / (mass * length * length);
            }
            Dynamics::CartPole(cart) => {
                let ((sin, cos), (linear, _, inertia)) = (x[1].sin_cos(), accelerations(cart, x, control[0]));
                let swing = cart.length * x[3] * x[3] * cos - GRAVITY * (cos * cos - sin * sin);
                f_x[(0, 2)] = 1.0;
                f_x[(1, 3)] = 1.0;
                f_x[(2, 1)] = cart.pole_mass * (swing - 2.0 * linear * sin * cos) / inertia;
                f_x[(2, 3)] = 2.0 * cart.pole_mass * cart.length * x[3] * sin / inertia;
                f_x[(3, 1)] = (GRAVITY * cos + linear * sin - f_x[(2, 1)] * cos) / cart.length;
                f_x[(3, 3)] = -f_x[(2, 3)] * cos / cart.length;
            }
            Dynamics::Linear { .. } => {}
        }
    }

    fn update_l_x(&mut self, x: &[f64], reference: &[f64]) {
        self.error.copy_from_slice(x);
        self.error[0] -= reference[0];
        self.l_x.gemv(1.0, &self.plant.q, &self.error, 0.0);
    }
}

impl System for PlantSystem {
    fn states(&self) -> usize {
        self.b.nrows()
    }

    fn controls(&self) -> usize {
        self.b.ncols()
    }

    fn drift(&mut self, x: &[f64], _reference: &[f64], out: &mut [f64]) {
        match &self.plant.dynamics {
            Dynamics::Pendulum(Pendulum { mass, length, friction }) => {
                out.copy_from_slice(&[
                    x[1],
                    GRAVITY / length * x[0].sin() - friction * x[1] / (mass * length * length),
                ]);
            }
            Dynamics::CartPole(cart) => {
                let (linear, angular, _) = accelerations(cart, x, 0.0);
                out.copy_from_slice(&[x[2], x[3], linear, angular]);
            }
            Dynamics::Linear { a, .. } => view_mut(out).gemv(1.0, a, &view(x), 0.0),
        }
    }

    fn add_control_term(&mut self, x: &[f64], control: &[f64], h: f64, out: &mut [f64]) {
        self.update_b(x);
        view_mut(out).gemv(h, &self.b, &view(control), 1.0);
    }

    fn lagrangian(&mut self, x: &[f64], control: &[f64], reference: &[f64]) -> f64 {
        self.update_l_x(x, reference);
        0.5 * self.error.dot(&self.l_x) + self.plant.control_cost.of(control)
    }

    fn linearise(
        &mut self,
        x: &[f64],
        control: &[f64],
        _reference: &[f64],
        f_x: &mut DMatrix<f64>,
        b: &mut DMatrix<f64>,
    ) {
        self.update_f_x(x, control);
        self.update_b(x);
        f_x.copy_from(&self.f_x);
        b.copy_from(&self.b);
    }

    fn expand_cost(&mut self, x: &[f64], reference: &[f64], l_x: &mut DVector<f64>, l_xx: &mut DMatrix<f64>) {
        self.update_l_x(x, reference);
        l_x.copy_from(&self.l_x);
        l_xx.copy_from(&self.plant.q);
    }

    fn control_weight(&self) -> DMatrix<f64> {
        self.plant.control_cost.weight().clone()
    }

    fn bounds(&self) -> &[(f64, f64)] {
        self.plant.control_cost.bounds()
    }
}

impl Hamiltonian for PlantSystem {
    fn control(&mut self, x: &[f64], p: &[f64], control: &mut [f64]) {
        self.update_b(x);
        self.b_p.gemv_tr(1.0, &self.b, &view(p), 0.0);
        self.plant.control_cost.minimise(self.b_p.as_slice(), control);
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
        self.drift(x, reference, x_dot);
        self.add_control_term(x, control, 1.0, x_dot);
        self.update_f_x(x, control);
        self.update_l_x(x, reference);
        h_x.copy_from_slice(self.l_x.as_slice());
        view_mut(h_x).gemv_tr(1.0, &self.f_x, &view(p), 1.0);
    }
}
