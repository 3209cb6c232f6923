//! The built-in plants as tensor code.

use crate::ControlProblem;
use burn::tensor::{Device, Tensor};
use interfaces::{CartPole, Dynamics, GRAVITY, Pendulum, Plant};
use model::tensor;
use nalgebra::DMatrix;

/// A built-in plant as a [`ControlProblem`].
pub struct PlantProblem(pub Plant);

fn matrix(matrix: &DMatrix<f64>, device: &Device) -> Tensor<2> {
    tensor(matrix.transpose().as_slice(), [matrix.nrows(), matrix.ncols()], device)
}

fn apply(map: &DMatrix<f64>, x: Tensor<1>) -> Tensor<1> {
    matrix(map, &x.device()).matmul(x.reshape([map.ncols(), 1])).reshape([map.nrows()])
}

fn component(x: &Tensor<1>, index: usize) -> Tensor<1> {
    x.clone().narrow(0, index, 1)
}

/// The cart's acceleration per unit of force.
fn mobility(cart: &CartPole, x: &Tensor<1>) -> Tensor<1> {
    (component(x, 1).sin().square() * cart.pole_mass + cart.cart_mass).recip()
}

impl ControlProblem for PlantProblem {
    fn drift(&self, x: Tensor<1>, _reference: &[f64]) -> Tensor<1> {
        match &self.0.dynamics {
            Dynamics::Pendulum(Pendulum { mass, length, friction }) => {
                let damping = component(&x, 1) * (friction / (mass * length * length));
                Tensor::cat(vec![component(&x, 1), component(&x, 0).sin() * (GRAVITY / length) - damping], 0)
            }
            Dynamics::CartPole(cart) => {
                let (sin, cos) = (component(&x, 1).sin(), component(&x, 1).cos());
                let swing = component(&x, 3).square() * cart.length - cos.clone() * GRAVITY;
                let linear = sin.clone() * swing * cart.pole_mass * mobility(cart, &x);
                let angular = (sin * GRAVITY - linear.clone() * cos) * cart.length.recip();
                Tensor::cat(vec![x.narrow(0, 2, 2), linear, angular], 0)
            }
            Dynamics::Linear { a, .. } => apply(a, x),
        }
    }

    fn control_matrix(&self, x: Tensor<1>) -> Tensor<2> {
        let device = x.device();
        match &self.0.dynamics {
            Dynamics::Pendulum(Pendulum { mass, length, .. }) => {
                tensor(&[0.0, 1.0 / (mass * length * length)], [2, 1], &device)
            }
            Dynamics::CartPole(cart) => {
                let linear = mobility(cart, &x);
                let angular = linear.clone() * component(&x, 1).cos() * -cart.length.recip();
                Tensor::cat(vec![Tensor::zeros([2], &device), linear, angular], 0).reshape([4, 1])
            }
            Dynamics::Linear { b, .. } => matrix(b, &device),
        }
    }

    fn state_cost(&self, x: Tensor<1>, reference: &[f64]) -> Tensor<1> {
        let mut goal = vec![0.0; self.0.q.nrows()];
        goal[0] = reference[0];
        let error = x.clone() - tensor(&goal, [goal.len()], &x.device());
        (apply(&self.0.q, error.clone()) * error).sum() * 0.5
    }

    fn control_weight(&self) -> Vec<Vec<f64>> {
        self.0.control_cost.weight().row_iter().map(|row| row.iter().copied().collect()).collect()
    }

    fn bounds(&self) -> Vec<(f64, f64)> {
        self.0.control_cost.bounds().to_vec()
    }
}
