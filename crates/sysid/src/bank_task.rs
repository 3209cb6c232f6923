//! What a bank is to model.

use serde::{Deserialize, Serialize};

/// What a bank is asked to model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BankTask {
    /// The length of u.
    pub inputs: usize,
    /// The length of z.
    pub outputs: usize,
    /// γ's neurons.
    pub neurons: usize,
    /// The lengths of the seasons, in steps.
    pub periods: Vec<usize>,
    /// The setting of that name.
    pub weight_noise: f64,
}
