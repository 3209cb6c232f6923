//! The settings of the methods, and their validation.

use crate::{Learning, limits};
use serde::{Deserialize, Serialize};

macro_rules! choice {
    ($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(rename_all = "kebab-case")]
        #[non_exhaustive]
        pub enum $name { $($(#[$variant_doc])* $variant,)+ }
    };
}

choice! {
    /// Which Riccati equation runs forward, if one does.
    Method {
        /// The paper's: a network μ estimates the costate.
        Neural,
        /// μ = Px + s under the time-reversed matrix Riccati equation.
        Quadratic,
        /// The Riccati equation of the cost so far: an extended Kalman filter over γ.
        Filter,
        /// Model predictive control of a plant: it plans a few steps ahead, and keeps the constraints.
        Mpc,
    }
}

choice! {
    /// How `neural` minimises Ω.
    Solver {
        /// Adam.
        Adam,
        /// Gradient descent.
        Gd,
        /// The closed form of the ridge problem.
        Exact,
    }
}

choice! {
    /// The activation of μ's hidden layer.
    Activation {
        /// Hyperbolic tangent.
        Tanh,
        /// Rectifier.
        Relu,
    }
}

choice! {
    /// The form of μ under `neural`.
    Costate {
        /// A network with one hidden layer.
        Network,
        /// μ = θx with a square matrix θ, as in the paper's Example 1.
        Linear,
    }
}

choice! {
    /// The order of the updates within a substep.
    Integrator {
        /// Every update uses the values at the start of the substep.
        Explicit,
        /// θ, then the weights from the new θ, then the neurons from the new weights.
        SemiImplicit,
    }
}

choice! {
    /// The components of γ's state that r₁ penalises. The outputs never are.
    R1Covers {
        /// Neurons and weights, as the paper's formula says.
        All,
        /// Neurons only, as its prose says.
        Neurons,
    }
}

choice! {
    /// What γ's weights do while there is no target.
    MissingTarget {
        /// They are held.
        Hold,
        /// The frozen μ still drives them: the paper's protocol.
        Drive,
    }
}

/// Every setting of the methods. The default is the `stable` recipe with the paper's numbers for the sign task.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// The time step τ.
    pub tau: f64,
    /// Substeps per τ; `None` derives them from the cost weights.
    pub substeps: Option<usize>,
    /// Neurons of γ; `None` leaves the number to the method.
    pub neurons: Option<usize>,
    /// The factor on −y in γ.
    pub leak: f64,
    /// The time constant of γ's last neuron over that of its first.
    pub time_spread: f64,
    /// The weight q of the tracking error.
    pub q: f64,
    /// The weight r₁ of the state.
    pub r1: f64,
    /// The weight r₂ of the control.
    pub r2: f64,
    /// What r₁ covers.
    pub r1_covers: R1Covers,
    /// What the weights do while there is no target.
    pub missing_target: MissingTarget,
    /// The form of μ.
    pub costate: Costate,
    /// Hidden units of μ.
    pub hidden: usize,
    /// Their activation.
    pub activation: Activation,
    /// Whether the current target is an input of μ.
    pub target_input: bool,
    /// The ridge weight ε in Ω.
    pub epsilon: f64,
    /// Whether Ω's first term is the mean of the squares, and not half their sum. ε then acts as weight decay on φ.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub mean_residual: bool,
    /// How Ω is minimised.
    pub solver: Solver,
    /// The learning rate λ of `adam` and `gd`.
    pub learning_rate: f64,
    /// Their iterations per substep.
    pub iterations: usize,
    /// Whether φ and Adam's moments carry over between substeps.
    pub warm_start: bool,
    /// Whether φ starts from 0 even so, and only Adam's moments carry over.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub reset_phi: bool,
    /// The order of the updates.
    pub integrator: Integrator,
    /// The discount ρ of `neural`.
    pub discount: f64,
    /// γ under `neural`: the share by which μ's output layer shrinks at each step past the length of the paper's runs.
    pub decay: f64,
    /// θ′ = −φ if true, θ′ = +φ if false.
    pub time_reversal: bool,
    /// Plants: time for which μ is updated on the model, at the first state, before the first control.
    pub lead_time: f64,
    /// Plants under `neural`: if above 0, Ω also covers the states this far to either side in each coordinate.
    pub probe_radius: f64,
    /// If above 0, μ starts at zero and nearly linear: W₂ is this many times its usual size, and the rest of θ is 0.
    pub start_gain: f64,
    /// Filters in the bank.
    pub bank: usize,
    /// The variance that each weight of a filter gains per step, relative to its prior and to the filter's own factor.
    pub weight_noise: f64,
    /// γ under `neural`: the ingredients of the recipe `learning`, if any is in use.
    #[doc(hidden)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub learning: Option<Learning>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            tau: 0.5,
            substeps: None,
            neurons: None,
            leak: 0.5,
            time_spread: 1.0,
            q: 1e5,
            r1: 1e3,
            r2: 1e2,
            r1_covers: R1Covers::All,
            missing_target: MissingTarget::Hold,
            costate: Costate::Network,
            hidden: 20,
            activation: Activation::Tanh,
            target_input: true,
            epsilon: 1e4,
            mean_residual: false,
            solver: Solver::Adam,
            learning_rate: 0.1,
            iterations: 25,
            warm_start: false,
            reset_phi: false,
            integrator: Integrator::SemiImplicit,
            discount: 0.1,
            decay: 1e-4,
            time_reversal: true,
            lead_time: 0.0,
            probe_radius: 0.0,
            start_gain: 0.0,
            bank: 24,
            weight_noise: 1e-6,
            learning: None,
        }
    }
}

impl Settings {
    /// The defaults for steering a plant whose state is measured every `tau`.
    pub fn for_plant(tau: f64) -> Self {
        Self {
            tau,
            solver: Solver::Exact,
            epsilon: 10.0,
            discount: 0.5,
            lead_time: 100.0 * tau,
            probe_radius: 0.01,
            start_gain: 1000.0,
            ..Self::default()
        }
    }

    /// What Ω is multiplied by to make its first term half a sum, for a state of this length.
    fn omega_factor(&self, states: usize) -> f64 {
        if self.mean_residual { 0.5 * (states * self.probes(states)) as f64 } else { 1.0 }
    }

    /// The settings that give the same φ for Ω in that form. Adam ignores the factor, but for its own epsilon.
    #[doc(hidden)]
    pub fn with_summed_residual(&self, states: usize) -> Self {
        let factor = self.omega_factor(states);
        let learning_rate = self.learning_rate / if self.solver == Solver::Gd { factor } else { 1.0 };
        Self { mean_residual: false, epsilon: self.epsilon * factor, learning_rate, ..self.clone() }
    }

    /// What Adam adds to its divisor for Ω in that form. It is PyTorch's; Burn's default of 10⁻⁵ changes φ noticeably.
    #[doc(hidden)]
    pub fn adam_epsilon(&self, states: usize) -> f64 {
        1e-8 * self.omega_factor(states)
    }

    /// The number of states that Ω covers.
    #[doc(hidden)]
    pub fn probes(&self, states: usize) -> usize {
        if self.probe_radius > 0.0 { 2 * states + 1 } else { 1 }
    }

    /// Writes the state with this index among those that Ω covers. The last is x itself.
    #[doc(hidden)]
    pub fn probe(&self, x: &[f64], index: usize, probe: &mut [f64]) {
        probe.copy_from_slice(x);
        if let Some(coordinate) = probe.get_mut(index / 2) {
            *coordinate += [self.probe_radius, -self.probe_radius][index % 2];
        }
    }

    /// Names the first impossible setting.
    #[doc(hidden)]
    pub fn validate(&self) -> Result<(), String> {
        let learning = self.learning.unwrap_or_default();
        let positive = [
            ("tau", self.tau),
            ("r2", self.r2),
            ("learning_rate", self.learning_rate),
            ("time_spread", self.time_spread),
        ];
        let mut positive = positive.into_iter().chain(learning.positive());
        if let Some((name, value)) = positive.find(|(_, value)| !(value.is_finite() && *value > 0.0)) {
            return Err(format!("setting `{name}` must be a number above 0, not {value}"));
        }
        let non_negative = [
            ("leak", self.leak),
            ("q", self.q),
            ("r1", self.r1),
            ("epsilon", self.epsilon),
            ("discount", self.discount),
            ("lead_time", self.lead_time),
            ("probe_radius", self.probe_radius),
            ("start_gain", self.start_gain),
            ("weight_noise", self.weight_noise),
        ];
        let mut non_negative = non_negative.into_iter().chain(learning.non_negative());
        if let Some((name, value)) = non_negative.find(|(_, value)| !(value.is_finite() && *value >= 0.0)) {
            return Err(format!("setting `{name}` must be a number of at least 0, not {value}"));
        }
        let counts = [
            ("substeps", self.substeps.unwrap_or(1), 1, limits::REPEATS),
            ("neurons", self.neurons.unwrap_or(1), 1, limits::NEURONS),
            ("hidden", self.hidden, 1, limits::HIDDEN),
            ("iterations", self.iterations, 1, limits::REPEATS),
            ("bank", self.bank, 1, limits::BANK),
        ];
        if let Some((name, value, least, most)) =
            counts.iter().find(|(_, value, least, most)| value < least || value > most)
        {
            return Err(format!("setting `{name}` must be from {least} to the limit of {most}, not {value}"));
        }
        if !(0.0..1.0).contains(&self.decay) {
            return Err(format!("setting `decay` must be at least 0 and below 1, not {}", self.decay));
        }
        if self.lead_time / self.tau > limits::REPEATS as f64 {
            return Err(format!("setting `lead_time` must be at most the limit of {} times `tau`", limits::REPEATS));
        }
        Ok(())
    }
}
