//! μ: the estimate of the costate.

use crate::tensor;
use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor, activation::relu};
use settings::{Activation, Costate, MuShape};

/// p = μ(x, exogenous; θ): a network with one hidden layer, or θx. θ is one vector, as in the paper.
#[derive(Module, Debug)]
pub struct Mu {
    theta: Param<Tensor<1>>,
    #[module(skip)]
    shape: MuShape,
    #[module(skip)]
    form: Costate,
    #[module(skip)]
    activation: Activation,
}

impl Mu {
    /// μ with this θ, in the order of [`MuShape`].
    pub fn new(shape: MuShape, form: Costate, activation: Activation, theta: &[f64], device: &Device) -> Self {
        let theta = Param::initialized(Default::default(), tensor(theta, [theta.len()], device));
        Self { theta, shape, form, activation }
    }

    /// θ.
    pub fn theta(&self) -> Tensor<1> {
        self.theta.val()
    }

    /// Replaces θ.
    pub fn set_theta(&mut self, theta: Tensor<1>) {
        self.theta = Param::initialized(self.theta.id, theta);
    }

    /// Multiplies W₂ and b₂. The linear form has neither.
    pub fn scale_output(&mut self, factor: f64) {
        if self.form == Costate::Network {
            let (theta, first) = (self.theta(), self.shape.hidden * (self.shape.width() + 1));
            let second = theta.clone().narrow(0, first, theta.dims()[0] - first);
            self.set_theta(Tensor::cat(vec![theta.narrow(0, 0, first), second * factor], 0));
        }
    }

    /// θ cut into its layers: (W₁, b₁, W₂, b₂), or the one matrix. Each has a leading batch dimension of 1.
    pub fn layers(&self) -> Vec<Tensor<3>> {
        let (n, hidden) = (self.shape.states, self.shape.hidden);
        let shapes: &[(usize, usize)] = match self.form {
            Costate::Linear => &[(n, n)],
            _ => &[(hidden, self.shape.width()), (hidden, 1), (n, hidden), (n, 1)],
        };
        let (theta, mut start) = (self.theta(), 0);
        let cut = |&(rows, columns): &(usize, usize)| {
            start += rows * columns;
            theta.clone().narrow(0, start - rows * columns, rows * columns).reshape([1, rows, columns])
        };
        shapes.iter().map(cut).collect()
    }

    /// The outputs `[batch, states, 1]` for inputs `[batch, width, 1]`, where each row of the batch has its own layers.
    pub fn forward_with(&self, layers: &[Tensor<3>], input: Tensor<3>) -> Tensor<3> {
        let [w1, b1, w2, b2] = layers else {
            return layers[0].clone().matmul(input.narrow(1, 0, self.shape.states));
        };
        let sums = w1.clone().matmul(input) + b1.clone();
        let hidden = if self.activation == Activation::Relu { relu(sums) } else { sums.tanh() };
        w2.clone().matmul(hidden) + b2.clone()
    }

    /// p for the input (x, exogenous).
    pub fn forward(&self, input: Tensor<1>) -> Tensor<1> {
        self.forward_with(&self.layers(), input.reshape([1, self.shape.width(), 1])).reshape([self.shape.states])
    }
}
