//! μ_x and μ_θ.

use burn::tensor::Tensor;
use model::Mu;

/// μ and its derivatives at one input.
pub struct Jacobians {
    /// p.
    pub p: Tensor<1>,
    /// `[states, states]`.
    pub mu_x: Tensor<2>,
    /// `[states, parameters]`.
    pub mu_theta: Tensor<2>,
}

/// Differentiates μ, which has n outputs, at the input (x, exogenous).
///
/// Output i is computed from its own copy of the input and of θ, so one backward pass gives every row of both Jacobians.
pub fn jacobians(mu: &Mu, input: Tensor<1>, n: usize) -> Jacobians {
    let ([width], device) = (input.dims(), input.device());
    let copies = |one: Tensor<3>| one.repeat_dim(0, n).autodiff().require_grad();
    let input = copies(input.reshape([1, width, 1]));
    let layers: Vec<Tensor<3>> = mu.layers().into_iter().map(copies).collect();
    let outputs = mu.forward_with(&layers, input.clone()).reshape([n, n]);
    let p = outputs.clone().without_autodiff().narrow(0, 0, 1).reshape([n]);
    let mut gradients = (outputs * Tensor::eye(n, &device)).sum().backward();
    let mut rows = |leaf: &Tensor<3>| {
        let gradient = leaf.grad_remove(&mut gradients).expect("every leaf takes part in μ");
        gradient.flatten::<2>(1, 2)
    };
    Jacobians { p, mu_x: rows(&input).narrow(1, 0, n), mu_theta: Tensor::cat(layers.iter().map(rows).collect(), 1) }
}
