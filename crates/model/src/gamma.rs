//! γ: a continuous-time recurrent network.

use crate::tensor;
use burn::module::Module;
use burn::tensor::{Device, Tensor};
use settings::{GammaShape, Settings};

/// y′ = (−leak·y + tanh(wy + b + ku)) / T. The weights that move are part of the state, so the module has no parameters.
#[derive(Module, Debug)]
pub struct Gamma {
    /// 1 / T for each neuron.
    rates: Tensor<1>,
    /// The fixed weights, a row for each neuron that has them.
    reservoir: Option<Tensor<2>>,
    #[module(skip)]
    shape: GammaShape,
    leak: f64,
    flat_spot: f64,
}

impl Gamma {
    /// γ of this shape, with these fixed weights.
    pub fn new(shape: GammaShape, reservoir: &[f64], settings: &Settings, device: &Device) -> Self {
        Self {
            rates: tensor(&shape.rates_under(settings), [shape.neurons], device),
            reservoir: (!reservoir.is_empty()).then(|| tensor(reservoir, [shape.reservoir(), shape.fan_in()], device)),
            shape,
            leak: settings.leak,
            flat_spot: settings.learning.unwrap_or_default().flat_spot,
        }
    }

    /// y′ at the state x = (y, w, b, k) and the input u.
    pub fn forward(&self, x: Tensor<1>, u: &[f64]) -> Tensor<1> {
        let (GammaShape { neurons: m, plastic, inputs: d, .. }, device) = (self.shape, x.device());
        let ((w, b, k), y) = (self.shape.offsets(0), x.clone().narrow(0, 0, m));
        let mut sums = x.clone().narrow(0, w, plastic * m).reshape([plastic, m]).matmul(y.clone().reshape([m, 1]));
        if d > 0 {
            sums = sums + x.clone().narrow(0, k, plastic * d).reshape([plastic, d]).matmul(tensor(u, [d, 1], &device));
        }
        let sums = sums.reshape([plastic]) + x.narrow(0, b, plastic);
        let mut activations = sums.clone().tanh();
        if self.flat_spot > 0.0 {
            // The difference is 0, and its slope is 1.
            activations = activations + (sums.clone() - sums.detach()) * self.flat_spot;
        }
        if let Some(reservoir) = &self.reservoir {
            let read = Tensor::cat(vec![y.clone(), tensor(&[&[1.0], u].concat(), [1 + d], &device)], 0);
            let sums = reservoir.clone().matmul(read.reshape([m + 1 + d, 1])).reshape([m - plastic]);
            activations = Tensor::cat(vec![activations, sums.tanh()], 0);
        }
        (activations - y * self.leak) * self.rates.clone()
    }
}
