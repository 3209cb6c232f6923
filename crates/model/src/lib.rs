//! The networks γ and μ as Burn modules.
//!
//! Internal to `trainer`.

mod gamma;
mod mu;

pub use gamma::Gamma;
pub use mu::Mu;

use burn::tensor::{Device, Tensor, TensorData};

/// A tensor of these numbers in the device's precision. `Tensor::from_floats` would round them to f32.
pub fn tensor<const D: usize>(values: &[f64], shape: [usize; D], device: &Device) -> Tensor<D> {
    Tensor::from_data(TensorData::new(values.to_vec(), shape), device)
}

/// The entries of a tensor, row-major.
pub fn numbers<const D: usize>(tensor: Tensor<D>) -> Vec<f64> {
    tensor.into_data().iter::<f64>().collect()
}
