//! The settings with which γ stores its task. All are our addition.

use serde::{Deserialize, Serialize};

/// The ingredients of the recipe `learning`. Each default is the ingredient switched off, as in the paper.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Learning {
    /// The first neurons, whose weights learn: the outputs, then a hidden layer. The others keep their random weights,
    /// and are a reservoir. With `None` all learn, and each reads all.
    pub plastic: Option<usize>,
    /// The time constant of the plastic neurons, or of the first if all are.
    pub time_constant: f64,
    /// The time constant of the reservoir's first neuron.
    pub reservoir_time_constant: f64,
    /// The reservoir's weights on itself are uniform within this over the root of its size.
    pub recurrent_gain: f64,
    /// Its biases are uniform within this.
    pub bias_gain: f64,
    /// Its weights on the inputs are uniform within this over the root of their number. Without inputs it reads the outputs.
    pub input_gain: f64,
    /// The first weight of an output on each of its hidden neurons.
    pub output_gain: f64,
    /// The factor c on ∫ggᵀdt in the cost of moving a neuron's weights, where g is its activation's gradient in them.
    pub consolidation: f64,
    /// The time T in the factor 1 + cT·gᵀR⁻¹g on that cost, which slows the weights where g is new.
    pub damping: f64,
    /// The multiple of the identity from which that cost starts for an output. For other neurons it is 1.
    pub output_stiffness: f64,
    /// A factor on the whole cost for the other neurons.
    pub hidden_cost: f64,
    /// What is added to the slope of a plastic neuron's tanh in H_x and in g, so that a saturated neuron still learns.
    pub flat_spot: f64,
    /// Whether the neurons go through a step with the weights held, and then the weights with the neurons held.
    pub split_step: bool,
}

impl Default for Learning {
    fn default() -> Self {
        Self {
            plastic: None,
            time_constant: 1.0,
            reservoir_time_constant: 1.0,
            recurrent_gain: 1.0,
            bias_gain: 1.0,
            input_gain: 1.0,
            output_gain: 0.0,
            consolidation: 0.0,
            damping: 0.0,
            output_stiffness: 1.0,
            hidden_cost: 1.0,
            flat_spot: 0.0,
            split_step: false,
        }
    }
}

impl Learning {
    /// The names and values of those that must be above 0.
    pub(crate) fn positive(&self) -> [(&'static str, f64); 4] {
        [
            ("time_constant", self.time_constant),
            ("reservoir_time_constant", self.reservoir_time_constant),
            ("output_stiffness", self.output_stiffness),
            ("hidden_cost", self.hidden_cost),
        ]
    }

    /// Of those that may also be 0.
    pub(crate) fn non_negative(&self) -> [(&'static str, f64); 7] {
        [
            ("recurrent_gain", self.recurrent_gain),
            ("bias_gain", self.bias_gain),
            ("input_gain", self.input_gain),
            ("output_gain", self.output_gain),
            ("consolidation", self.consolidation),
            ("damping", self.damping),
            ("flat_spot", self.flat_spot),
        ]
    }
}
