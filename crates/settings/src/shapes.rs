//! The sizes of γ and μ, and the order of their parameters.

use crate::{Costate, R1Covers, Settings};

/// The sizes of γ. Its state is x = (y, w row-major, b, k row-major), with the weights of the plastic neurons only.
#[derive(Clone, Copy, Debug)]
pub struct GammaShape {
    /// The length of y.
    pub neurons: usize,
    /// The first of them, whose weights move. In the paper that is all. The others are a reservoir.
    pub plastic: usize,
    /// The length of u.
    pub inputs: usize,
    /// The length of z. The outputs are the first neurons.
    pub outputs: usize,
}

impl GammaShape {
    /// The paper's γ, in which every weight moves.
    pub fn new(neurons: usize, inputs: usize, outputs: usize) -> Self {
        Self { neurons, plastic: neurons, inputs, outputs }
    }

    /// The length of ξ = (y, 1, u), which each neuron reads.
    pub fn fan_in(self) -> usize {
        self.neurons + 1 + self.inputs
    }

    /// The number of weights that move, which is the number of controls.
    pub fn weights(self) -> usize {
        self.plastic * self.fan_in()
    }

    /// The neurons whose weights are fixed. Those are kept apart from x, as one row over ξ for each neuron.
    pub fn reservoir(self) -> usize {
        self.neurons - self.plastic
    }

    /// The length of x.
    pub fn states(self) -> usize {
        self.neurons + self.weights()
    }

    /// Where a plastic neuron's weights on y, its bias and its weights on u begin in x.
    #[inline(always)]
    pub fn offsets(self, neuron: usize) -> (usize, usize, usize) {
        let (m, biases) = (self.neurons, self.neurons * (1 + self.plastic));
        (m + neuron * m, biases + neuron, biases + self.plastic + neuron * self.inputs)
    }

    /// The places in x of a plastic neuron's weights, in the order of ξ.
    pub fn places(self, neuron: usize) -> impl Iterator<Item = usize> {
        let (w, b, k) = self.offsets(neuron);
        (w..w + self.neurons).chain([b]).chain(k..k + self.inputs)
    }

    /// The first neuron that a plastic neuron reads. Beside a reservoir the plastic neurons are two layers without a loop,
    /// since an output that could read itself would learn to copy itself.
    pub fn first_read(self, neuron: usize) -> usize {
        match self.reservoir() {
            0 => 0,
            _ if neuron < self.outputs => self.outputs,
            _ => self.plastic,
        }
    }

    /// The output that a plastic neuron is, or serves.
    pub fn output_of(self, neuron: usize) -> usize {
        neuron % self.outputs
    }

    /// The reciprocal of each neuron's time constant, spaced geometrically from 1 to 1 / `time_spread`.
    pub fn rates(self, time_spread: f64) -> Vec<f64> {
        let last = (self.neurons - 1).max(1) as f64;
        (0..self.neurons).map(|i| time_spread.powf(-(i as f64) / last)).collect()
    }

    /// The same under these settings. If there is a reservoir, the spread is its alone.
    pub fn rates_under(self, settings: &Settings) -> Vec<f64> {
        let learning = settings.learning.unwrap_or_default();
        let (alike, first) = match self.reservoir() {
            0 => (0, learning.time_constant),
            _ => (self.plastic, learning.reservoir_time_constant),
        };
        let spread = Self { neurons: self.neurons - alike, ..self }.rates(settings.time_spread);
        std::iter::repeat_n(learning.time_constant.recip(), alike)
            .chain(spread.iter().map(|rate| rate / first))
            .collect()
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
