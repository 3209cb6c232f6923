//! H(x, p) = min over a of ℓ(x) + ½ aᵀRa + p·(f(x) + B(x)a).

use crate::ControlProblem;
use burn::tensor::{Device, Tensor};
use model::{numbers, tensor};
use nalgebra::DMatrix;
use plants::ControlCost;

/// A control problem on a device, with its closed-form control and its derivatives.
pub struct AutogradHamiltonian<P: ?Sized = dyn ControlProblem> {
    pub(crate) problem: Box<P>,
    pub(crate) control_cost: ControlCost,
    pub(crate) states: usize,
    pub(crate) device: Device,
}

/// The two derivatives of the Hamiltonian.
pub struct Derivatives {
    /// H_p.
    pub x_dot: Tensor<1>,
    /// H_x, with p held fixed.
    pub h_x: Tensor<1>,
}

impl<P: ControlProblem + ?Sized> AutogradHamiltonian<P> {
    /// Checks R and the bounds.
    pub fn new(problem: Box<P>, states: usize, device: &Device) -> Result<Self, String> {
        let rows = problem.control_weight();
        if rows.iter().any(|row| row.len() != rows.len()) {
            return Err("`control_weight` must give a square matrix".into());
        }
        let control_cost =
            ControlCost::new(DMatrix::from_row_slice(rows.len(), rows.len(), &rows.concat()), problem.bounds())?;
        Ok(Self { problem, control_cost, states, device: device.clone() })
    }

    /// Checks the shapes of what the problem gives at one state.
    pub fn check(&self, x: &[f64], reference: &[f64]) -> Result<(), String> {
        let (x, n, controls) = (self.vector(x), self.states, self.control_cost.weight().nrows());
        let shapes = [
            ("drift", self.problem.drift(x.clone(), reference).dims().to_vec(), vec![n]),
            ("control_matrix", self.problem.control_matrix(x.clone()).dims().to_vec(), vec![n, controls]),
            ("state_cost", self.problem.state_cost(x, reference).dims().to_vec(), vec![1]),
        ];
        match shapes.iter().find(|(_, given, needed)| given != needed) {
            Some((name, given, needed)) => {
                Err(format!("`{name}` gave the shape {given:?}, where {needed:?} is needed"))
            }
            None => Ok(()),
        }
    }

    /// These numbers on the problem's device.
    pub fn vector(&self, values: &[f64]) -> Tensor<1> {
        tensor(values, [values.len()], &self.device)
    }

    /// Writes the control that attains the minimum: −R⁻¹Bᵀp where no bound is in the way.
    pub fn control(&self, x: &[f64], p: Tensor<1>, control: &mut [f64]) {
        let b_p = p.reshape([1, self.states]).matmul(self.problem.control_matrix(self.vector(x)));
        self.control_cost.minimise(&numbers(b_p), control);
    }

    /// B(x)a.
    pub(crate) fn pushed(&self, x: Tensor<1>, control: &[f64]) -> Tensor<1> {
        let control = tensor(control, [control.len(), 1], &x.device());
        self.problem.control_matrix(x).matmul(control).reshape([self.states])
    }

    pub(crate) fn velocity(&self, x: Tensor<1>, control: &[f64], reference: &[f64]) -> Tensor<1> {
        self.problem.drift(x.clone(), reference) + self.pushed(x, control)
    }

    /// The gradient of a scalar function, which is zero if the function ignores x.
    pub(crate) fn gradient(&self, x: &[f64], function: impl FnOnce(Tensor<1>) -> Tensor<1>) -> Tensor<1> {
        let x = self.vector(x).autodiff().require_grad();
        let value = function(x.clone());
        let gradient = value.is_tracked().then(|| x.grad(&value.backward())).flatten();
        gradient.unwrap_or_else(|| Tensor::zeros([self.states], &self.device))
    }

    /// The derivatives at (x, p), given the minimising control. That control needs no derivative of its own,
    /// because H is stationary in it.
    pub fn derivatives(&self, x: &[f64], p: Tensor<1>, control: &[f64], reference: &[f64]) -> Derivatives {
        let mut x_dot = p.clone();
        let h_x = self.gradient(x, |x| {
            let velocity = self.velocity(x.clone(), control, reference);
            x_dot = velocity.clone().without_autodiff();
            self.problem.state_cost(x, reference) + (velocity * p).sum()
        });
        Derivatives { x_dot, h_x }
    }
}
