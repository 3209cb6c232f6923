//! γ: a continuous-time recurrent network.

use crate::tensor;
use burn::module::Module;
use burn::tensor::{Device, Tensor};
use settings::GammaShape;

/// y′ = (−leak·y + tanh(wy + b + ku)) / T. The weights are part of the state, so the module has no parameters.
#[derive(Module, Debug)]
pub struct Gamma {
    /// 1 / T for each neuron.
    rates: Tensor<1>,
    neurons: usize,
    leak: f64,
}

impl Gamma {
    /// γ of this shape.
    pub fn new(shape: GammaShape, leak: f64, time_spread: f64, device: &Device) -> Self {
        Self { rates: tensor(&shape.rates(time_spread), [shape.neurons], device), neurons: shape.neurons, leak }
    }

    /// y′ at the state x = (y, w, b, k) and the input u.
    pub fn forward(&self, x: Tensor<1>, u: &[f64]) -> Tensor<1> {
        let (m, d) = (self.neurons, u.len());
        let y = x.clone().narrow(0, 0, m);
        let w = x.clone().narrow(0, m, m * m).reshape([m, m]);
        let mut sums = w.matmul(y.clone().reshape([m, 1]));
        if d > 0 {
            let k = x.clone().narrow(0, m * (m + 2), m * d).reshape([m, d]);
            sums = sums + k.matmul(tensor(u, [d, 1], &x.device()));
        }
        let sums = sums.reshape([m]) + x.narrow(0, m * (m + 1), m);
        (sums.tanh() - y * self.leak) * self.rates.clone()
    }
}
