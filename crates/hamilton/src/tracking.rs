//! The paper's problem: γ follows a target, and the control is the velocity of its weights.

use crate::ControlProblem;
use burn::tensor::{Device, Tensor};
use model::{Gamma, tensor};
use settings::{GammaShape, Settings};

/// γ with the paper's Lagrangian. The reference is (u, z), with NaN for a missing target.
pub struct Tracking {
    gamma: Gamma,
    shape: GammaShape,
    cost_weights: Vec<f64>,
    r2: f64,
    b: Tensor<2>,
}

impl Tracking {
    /// γ of this shape, with these fixed weights, under these settings.
    pub fn new(shape: GammaShape, reservoir: &[f64], settings: &Settings, device: &Device) -> Self {
        let (neurons, weights) = (shape.neurons, shape.weights());
        Self {
            gamma: Gamma::new(shape, reservoir, settings, device),
            shape,
            cost_weights: shape.cost_weights(settings),
            r2: settings.r2,
            b: Tensor::cat(vec![Tensor::zeros([neurons, weights], device), Tensor::eye(weights, device)], 0),
        }
    }
}

impl ControlProblem for Tracking {
    fn drift(&self, x: Tensor<1>, reference: &[f64]) -> Tensor<1> {
        let still = Tensor::zeros([self.shape.weights()], &x.device());
        Tensor::cat(vec![self.gamma.forward(x, &reference[..self.shape.inputs]), still], 0)
    }

    fn control_matrix(&self, _x: Tensor<1>) -> Tensor<2> {
        self.b.clone()
    }

    fn state_cost(&self, x: Tensor<1>, reference: &[f64]) -> Tensor<1> {
        let (n, device) = (self.shape.states(), x.device());
        let (mut goal, mut weights) = (vec![0.0; n], self.cost_weights.clone());
        for (i, &z) in reference[self.shape.inputs..].iter().enumerate() {
            if z.is_nan() { weights[i] = 0.0 } else { goal[i] = z }
        }
        ((x - tensor(&goal, [n], &device)).square() * tensor(&weights, [n], &device)).sum() * 0.5
    }

    fn control_weight(&self) -> Vec<Vec<f64>> {
        let count = self.shape.weights();
        (0..count).map(|i| (0..count).map(|j| if i == j { self.r2 } else { 0.0 }).collect()).collect()
    }
}
