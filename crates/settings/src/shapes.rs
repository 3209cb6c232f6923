//! The sizes of γ and μ, and the order of their parameters.

use crate::{Costate, R1Covers, Settings};

/// The sizes of γ. Its state is x = (y, w row-major, b, k row-major), and its outputs are the first neurons.
#[derive(Clone, Copy, Debug)]
pub struct GammaShape {
    /// The length of y.
    pub neurons: usize,
    /// The length of u.
    pub inputs: usize,
    /// The length of z.
    pub outputs: usize,
}

impl GammaShape {
    /// The number of weights, which is the number of controls.
    pub fn weights(self) -> usize {
        self.neurons * (self.neurons + 1 + self.inputs)
    }

    /// The length of x.
    pub fn states(self) -> usize {
        self.neurons + self.weights()
    }

    /// The reciprocal of each neuron's time constant, spaced geometrically from 1 to 1 / `time_spread`.
    pub fn rates(self, time_spread: f64) -> Vec<f64> {
        let last = (self.neurons - 1).max(1) as f64;
        (0..self.neurons).map(|i| time_spread.powf(-(i as f64) / last)).collect()
    }

    /// The weight of each component of x in the Lagrangian: q on the outputs, r₁ on what it covers.
    pub fn cost_weights(self, settings: &Settings) -> Vec<f64> {
        let covered = if settings.r1_covers == R1Covers::All { self.states() } else { self.neurons };
        let mut weights = vec![0.0; self.states()];
        weights[..covered].fill(settings.r1);
        weights[..self.outputs].fill(settings.q);
        weights
    }
}

/// The sizes of μ. The network's θ is (W₁ row-major, b₁, W₂ row-major, b₂); the linear form's is row-major.
#[derive(Clone, Copy, Debug)]
pub struct MuShape {
    /// The length of x, and of p.
    pub states: usize,
    /// The number of inputs after x: u, and z if the target is an input.
    pub exogenous: usize,
    /// Hidden units.
    pub hidden: usize,
}

impl MuShape {
    /// The number of inputs.
    pub fn width(self) -> usize {
        self.states + self.exogenous
    }

    /// The length of θ.
    pub fn parameters(self, costate: Costate) -> usize {
        match costate {
            Costate::Network => self.hidden * (self.width() + 1) + self.states * (self.hidden + 1),
            Costate::Linear => self.states * self.states,
        }
    }
}
