//! The trait that a control problem implements.

use burn::tensor::Tensor;

/// The dynamics x′ = f(x) + B(x)a and the cost ℓ(x) + ½ aᵀRa, as Burn tensor code. All derivatives come from autograd.
///
/// `reference` is whatever changes with time, such as a set point or a measured disturbance. Make constants on
/// `x.device()` with `Tensor::from_data`; `Tensor::from_floats` rounds them to f32.
pub trait ControlProblem {
    /// f(x), as long as x.
    fn drift(&self, x: Tensor<1>, reference: &[f64]) -> Tensor<1>;

    /// B(x), with a row for each state and a column for each control.
    fn control_matrix(&self, x: Tensor<1>) -> Tensor<2>;

    /// ℓ(x): one number, twice differentiable in x.
    fn state_cost(&self, x: Tensor<1>, reference: &[f64]) -> Tensor<1>;

    /// The rows of R, which is symmetric and positive definite.
    fn control_weight(&self) -> Vec<Vec<f64>>;

    /// The lowest and highest value of each control. By default there are none.
    fn bounds(&self) -> Vec<(f64, f64)> {
        Vec::new()
    }
}
