//! What is steered, and the shape of μ for it.

use equations::Dynamics;
use settings::{GammaShape, MuShape, Settings};

/// A control problem that both engines have.
#[derive(Clone, Copy)]
pub enum Problem<'a> {
    /// The paper's, and the fixed weights if γ has any.
    Gamma(GammaShape, &'a [f64]),
    /// A plant, and the number of its set points that μ may see.
    Plant(&'a Dynamics, usize),
}

impl Problem<'_> {
    /// The sizes of μ for this problem.
    pub fn mu(self, settings: &Settings) -> MuShape {
        let (states, inputs, targets) = match self {
            Self::Gamma(gamma, _) => (gamma.states(), gamma.inputs, gamma.outputs),
            Self::Plant(plant, targets) => (plant.outline().states(), 0, targets),
        };
        mu_shape(states, inputs, targets, settings)
    }
}

pub fn mu_shape(states: usize, inputs: usize, targets: usize, settings: &Settings) -> MuShape {
    MuShape { states, exogenous: inputs + if settings.target_input { targets } else { 0 }, hidden: settings.hidden }
}
