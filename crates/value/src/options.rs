//! What can be changed about training. Nothing has to be.

use serde::{Deserialize, Serialize};

/// The sizes past which training is refused.
pub mod limits {
    /// States of the plant.
    pub const STATES: usize = 48;
    /// Its controls.
    pub const CONTROLS: usize = 16;
    /// Terms in the graph of its step.
    pub const TERMS: usize = 200_000;
    /// Steps of a run.
    pub const STEPS: u64 = 100_000;
    /// Weights of the network.
    pub const PARAMETERS: usize = 4096;
    /// Copies.
    pub const COPIES: usize = 16_384;
    /// Rounds.
    pub const ROUNDS: u64 = 1_000_000;
}

/// Settings for training a policy. What is `None` is derived from the plant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SolveOptions {
    /// Draws the first weights, the copies' starts and their noise.
    pub seed: u64,
    /// The copies of the plant.
    pub copies: Option<usize>,
    /// The units in each of the two hidden layers.
    pub hidden: Option<usize>,
    /// V is the least of this many sums of squares.
    pub heads: Option<usize>,
    /// The rounds. Otherwise training stops when the cost stops falling.
    pub rounds: Option<u64>,
    /// The weight of the value's rows in Ω.
    pub value_weight: f64,
    /// The weight of the costate's rows.
    pub costate_weight: f64,
    /// Whether θ moves as the paper has it, against Hamilton's equations.
    pub time_reversal: bool,
    /// The horizon of MPC, which may be 0. Otherwise the cheapest number that is as good is found.
    pub horizon: Option<usize>,
    /// Whether V is its terminal cost. Without it nothing is trained. Otherwise that is found out too.
    pub ends_on_value: Option<bool>,
    /// Whether the Riccati solution may be the terminal cost, and V begins as that.
    pub riccati: bool,
    /// MPC solves to convergence in each step, even where a few real-time iterations are as good.
    pub thorough: bool,
    /// The most cycles that a step of the exported code may take on a Cortex-M4F.
    pub cycles: Option<u64>,
}

impl Default for SolveOptions {
    fn default() -> Self {
        Self {
            seed: 0,
            copies: None,
            hidden: None,
            heads: None,
            rounds: None,
            value_weight: 1.0,
            costate_weight: 0.7,
            time_reversal: true,
            horizon: None,
            ends_on_value: None,
            riccati: true,
            thorough: false,
            cycles: None,
        }
    }
}

impl SolveOptions {
    /// Whether they rule out the greedy policy alone.
    #[doc(hidden)]
    pub fn asks_for_mpc(&self) -> bool {
        self.horizon.is_some_and(|horizon| horizon > 0) || self.ends_on_value == Some(false)
    }

    /// Refuses what is impossible.
    #[doc(hidden)]
    pub fn validate(&self) -> Result<(), String> {
        if self.horizon.is_some_and(|horizon| horizon as u64 > limits::STEPS) {
            return Err(format!("setting `horizon` must be from 0 to the limit of {}", limits::STEPS));
        }
        if self.horizon == Some(0) && self.ends_on_value == Some(false) {
            return Err("with `horizon` = 0 the control comes from V alone, so `ends_on_value` cannot be false".into());
        }
        if self.thorough && self.cycles.is_some() {
            return Err("`thorough` sets no limit on a step's `cycles`; give one of the two".into());
        }
        let counts = [
            ("copies", self.copies, limits::COPIES),
            ("hidden", self.hidden, limits::PARAMETERS),
            ("heads", self.heads, limits::PARAMETERS),
            ("rounds", self.rounds.map(|rounds| rounds as usize), limits::ROUNDS as usize),
        ];
        if let Some((name, _, most)) =
            counts.iter().find(|(_, count, most)| count.is_some_and(|count| count == 0 || count > *most))
        {
            return Err(format!("setting `{name}` must be from 1 to the limit of {most}"));
        }
        let weights = [("value_weight", self.value_weight), ("costate_weight", self.costate_weight)];
        match weights.iter().find(|(_, weight)| !(0.0..=1e3).contains(weight)) {
            Some((name, weight)) => Err(format!("setting `{name}` must be from 0 to 1000, not {weight}")),
            None => Ok(()),
        }
    }
}
