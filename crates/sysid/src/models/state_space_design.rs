//! What can be chosen of a linear or a state-space member.

use serde::{Deserialize, Serialize};

/// What a model's output is added to.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Baseline {
    /// Nothing.
    None,
    /// The target before. The output is then a rate per step.
    Previous,
    /// The smoothed targets at this point of the longest season.
    Season,
}

/// The statistics of a channel over a whole record.
#[derive(Clone, Copy, Debug, Default)]
pub struct Spreads {
    pub mean: f64,
    /// The root mean squares of the values less their mean, less the one before, and less the one a season ago.
    pub about: [f64; 3],
}

/// What sets one such model apart. Stored banks depend on the defaults.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct StateSpaceDesign {
    /// The states.
    pub order: usize,
    /// The hidden units.
    pub hidden: usize,
    /// Samples of each input that it sees, the current one included.
    pub taps: usize,
    /// Past targets that it sees. Its own outputs stand in for missing ones.
    pub lags: usize,
    /// Whether it sees the inputs' changes in place of their values.
    pub input_changes: bool,
    /// What its output is added to.
    pub baseline: Baseline,
    /// The share of the newest season in that baseline.
    pub smoothing: f64,
    /// Whether it also sees the targets about one period ago, for each period.
    pub seasonal_lags: bool,
    /// The sines and cosines of each period that it sees.
    pub harmonics: usize,
    /// Where the first poles lie.
    pub pole: f64,
    /// Whether `fit` starts the linear part from the best linear model.
    pub from_linear: bool,
    /// A factor on the spread of V. A large one suits steep maps, such as dry friction.
    pub sharpness: f64,
    /// Whether its first state is its first output, and each hidden unit a step in that state at 0, each less steep
    /// than the one before. Over the baseline `previous`, that is a body with dry friction.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub friction: bool,
    /// Whether each hidden unit is a cube, and not a tanh. That suits a spring that stiffens, also past the amplitudes seen.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub cubic: bool,
    /// The prior variance of a weight on the hidden layer.
    pub hidden_prior: f64,
    /// The states' process noise, relative to the mean square prediction error. With little of it a filter fits the
    /// free run; with much, the next step.
    pub state_noise: f64,
    /// The share of its prior that a weight's variance gains per step, relative to the same.
    pub weight_noise: f64,
}

impl Default for StateSpaceDesign {
    fn default() -> Self {
        Self {
            order: 0,
            hidden: 0,
            taps: 1,
            lags: 0,
            input_changes: false,
            baseline: Baseline::None,
            smoothing: 1.0,
            seasonal_lags: false,
            harmonics: 0,
            pole: 0.7,
            from_linear: false,
            sharpness: 1.0,
            friction: false,
            cubic: false,
            hidden_prior: 0.01,
            state_noise: 1e-2,
            weight_noise: 1e-5,
        }
    }
}
