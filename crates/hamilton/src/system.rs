//! A control problem in plain numbers, for the run loop and the matrix Riccati equation.

use crate::{AutogradHamiltonian, ControlProblem};
use burn::tensor::FloatDType;
use model::numbers;
use nalgebra::{DMatrix, DVector};
use plants::{System, convexify};

impl<P: ControlProblem + ?Sized> System for AutogradHamiltonian<P> {
    fn states(&self) -> usize {
        self.states
    }

    fn controls(&self) -> usize {
        self.control_cost.weight().nrows()
    }

    fn drift(&mut self, x: &[f64], reference: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&numbers(self.problem.drift(self.vector(x), reference)));
    }

    fn add_control_term(&mut self, x: &[f64], control: &[f64], h: f64, out: &mut [f64]) {
        out.iter_mut().zip(numbers(self.pushed(self.vector(x), control))).for_each(|(out, push)| *out += h * push);
    }

    fn lagrangian(&mut self, x: &[f64], control: &[f64], reference: &[f64]) -> f64 {
        numbers(self.problem.state_cost(self.vector(x), reference))[0] + self.control_cost.of(control)
    }

    /// Burn differentiates in reverse mode only, so each row is one backward pass.
    fn linearise(
        &mut self,
        x: &[f64],
        control: &[f64],
        reference: &[f64],
        f_x: &mut DMatrix<f64>,
        b: &mut DMatrix<f64>,
    ) {
        for i in 0..self.states {
            let row = self.gradient(x, |x| self.velocity(x, control, reference).narrow(0, i, 1));
            f_x.row_mut(i).copy_from_slice(&numbers(row));
        }
        *b = DMatrix::from_row_slice(self.states, control.len(), &numbers(self.problem.control_matrix(self.vector(x))));
    }

    /// Burn has no second derivatives, so the Hessian is a central difference of gradients: exact for a quadratic cost.
    fn expand_cost(&mut self, x: &[f64], reference: &[f64], l_x: &mut DVector<f64>, l_xx: &mut DMatrix<f64>) {
        let gradient =
            |x: &[f64]| DVector::from_vec(numbers(self.gradient(x, |x| self.problem.state_cost(x, reference))));
        let single = self.device.settings().float_dtype != FloatDType::F64;
        *l_x = gradient(x);
        for i in 0..self.states {
            let (step, mut above, mut below) =
                (if single { 1e-2 } else { 1e-4 } * (1.0 + x[i].abs()), x.to_vec(), x.to_vec());
            above[i] += step;
            below[i] -= step;
            l_xx.set_column(i, &((gradient(&above) - gradient(&below)) / (above[i] - below[i])));
        }
        *l_xx = (&*l_xx + l_xx.transpose()) * 0.5;
        convexify(l_xx, &mut l_xx.clone());
    }

    fn control_weight(&self) -> DMatrix<f64> {
        self.control_cost.weight().clone()
    }

    fn bounds(&self) -> &[(f64, f64)] {
        self.control_cost.bounds()
    }
}

impl<P: ControlProblem + ?Sized> plants::Hamiltonian for AutogradHamiltonian<P> {
    fn control(&mut self, x: &[f64], p: &[f64], _reference: &[f64], control: &mut [f64]) {
        Self::control(self, x, self.vector(p), control);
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
        let derivatives = Self::derivatives(self, x, self.vector(p), control, reference);
        x_dot.copy_from_slice(&numbers(derivatives.x_dot));
        h_x.copy_from_slice(&numbers(derivatives.h_x));
    }
}
