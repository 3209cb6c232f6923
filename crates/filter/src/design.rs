//! How the filters of the bank differ, and the constants that they share.
//!
//! The numbers come from a search on simulated plants and on the first halves of the series in `docs/filter.md`.
//! They are in scaled units, where every series spans ±1. Checkpoints depend on them.

/// The first neuron's rate over the last one's.
pub const RATE_SPREAD: f64 = 1.0 / 0.35;

/// The half-widths from which a neuron's first weights are drawn: on the neurons and on the inputs, each over the
/// root of their number, and the bias.
pub const SPREAD_ON_NEURONS: f64 = 0.45;
pub const SPREAD_ON_INPUTS: f64 = 0.5;
pub const SPREAD_OF_BIAS: f64 = 0.2;
/// An output's first weight on its own neuron, and on its own last target.
pub const FIRST_READ_OUT: f64 = 0.8;

/// Prior variances: of a neuron, of its weights on the neurons and on all else, and of an output's weights on the
/// neurons and the constant, on the inputs, and on past targets.
pub const PRIOR_OF_NEURON: f64 = 0.1;
pub const PRIOR_ON_NEURONS: f64 = 0.1;
pub const PRIOR_ON_INPUTS: f64 = 0.06;
pub const PRIOR_OF_READ_OUT: f64 = 2.0;
pub const PRIOR_OF_FEED_THROUGH: f64 = 0.1;
pub const PRIOR_OF_FEEDBACK: f64 = 1.0;

/// The mean square prediction error: its first value, and the share of it that is taken for measurement noise.
pub const FIRST_NOISE: f64 = 0.1;
pub const MEASUREMENT_SHARE: f64 = 0.6;

/// Input weights are converted to new units only above this ratio; below it they would saturate the neurons.
pub const LEAST_CONVERTED_RATIO: f64 = 0.8;
/// A change of units adds this share of the prior, times (1 − ratio)², to the weights' variances.
pub const DOUBT_AFTER_UNIT_CHANGE: f64 = 0.5;

/// A member's weight falls with this power of its mean square error.
pub const SELECTIVITY: i32 = 5;
/// That mean covers this share of the targets seen, and at most this many.
pub const ERROR_MEMORY: (f64, f64) = (0.2, 1000.0);
/// A shadow runs free for this share of the targets seen, and at most this many steps.
pub const FREE_RUN: (f64, f64) = (0.1, 500.0);
/// With each step since the last target, the one-step errors' part in a member's weight shrinks by this factor.
pub const FRESHNESS: f64 = 0.8;

/// What sets one filter apart.
#[derive(Clone, Copy)]
pub struct Design {
    /// The share of the way to its activation that the first neuron moves in one step.
    pub rate: f64,
    /// The activation is gain · tanh(· / gain): nearly linear for a large gain.
    pub gain: f64,
    /// Samples of each input that γ sees, the current one included.
    pub taps: usize,
    /// Past targets that γ sees. Its own outputs stand in for missing ones.
    pub lags: usize,
    /// A factor on the spread and the prior of the neurons' biases and input weights. A large one suits steep maps.
    pub sharpness: f64,
    /// A factor on the prior of the neurons' weights on each other.
    pub recurrence: f64,
    /// The neurons' process noise, relative to the mean square prediction error. With little of it a filter fits
    /// the free run; with much, the next step.
    pub neuron_noise: f64,
    /// A factor on the setting `weight_noise`.
    pub weight_noise: f64,
    /// The rate at which the mean square prediction error follows the errors, and its least value. The floor keeps
    /// a filter from growing certain while a series rests, and bounds the covariance's condition number.
    pub noise_rate: f64,
    pub noise_floor: f64,
}

type Row = (f64, f64, usize, usize, f64, f64, f64, f64, f64, f64);

/// The fields of [`Design`] in order. The rows were picked from 480 random ones, each for what it adds to those
/// above it, so the first few make a fair small bank.
const DESIGNS: [Row; 24] = [
    (0.08, 15.0, 3, 2, 1.0, 1.0, 0.03, 0.03, 0.004, 0.01),
    (1.0, 0.7, 2, 0, 3.0, 0.3, 0.0001, 1.0, 0.004, 0.01),
    (0.08, 15.0, 3, 0, 1.0, 1.0, 1.0, 0.3, 0.06, 1e-6),
    (0.4, 0.7, 1, 2, 1.0, 1.0, 0.003, 5.0, 0.02, 1e-6),
    (0.25, 15.0, 3, 0, 1.0, 1.0, 0.1, 0.3, 0.06, 0.0001),
    (0.7, 0.7, 1, 0, 1.0, 3.0, 0.0001, 1.0, 0.02, 0.0001),
    (1.0, 4.0, 5, 2, 10.0, 1.0, 0.003, 0.3, 0.004, 0.01),
    (1.0, 0.7, 1, 0, 10.0, 1.0, 0.0001, 0.03, 0.02, 1e-6),
    (1.0, 0.7, 3, 0, 10.0, 0.3, 0.03, 0.3, 0.004, 0.0001),
    (0.08, 15.0, 1, 0, 1.0, 0.3, 0.0001, 1.0, 0.02, 0.01),
    (0.08, 1.0, 2, 2, 1.0, 0.3, 0.03, 1.0, 0.02, 1e-6),
    (0.4, 0.7, 1, 2, 10.0, 0.3, 0.03, 5.0, 0.02, 1e-6),
    (0.4, 15.0, 5, 0, 1.0, 1.0, 0.1, 1.0, 0.06, 1e-6),
    (0.08, 4.0, 3, 2, 3.0, 1.0, 0.1, 0.3, 0.004, 1e-6),
    (1.0, 0.7, 1, 2, 1.0, 1.0, 0.03, 1.0, 0.02, 1e-6),
    (0.15, 15.0, 3, 0, 3.0, 1.0, 0.003, 0.03, 0.06, 0.01),
    (1.0, 2.0, 5, 0, 1.0, 3.0, 0.0001, 0.03, 0.02, 0.0001),
    (1.0, 1.0, 5, 0, 10.0, 3.0, 1.0, 0.3, 0.02, 0.01),
    (0.25, 15.0, 1, 0, 1.0, 1.0, 0.3, 1.0, 0.06, 0.0001),
    (0.7, 4.0, 3, 0, 1.0, 0.03, 0.003, 0.3, 0.06, 0.01),
    (0.4, 0.7, 1, 2, 10.0, 0.3, 0.03, 5.0, 0.02, 1e-6),
    (0.7, 0.7, 3, 0, 1.0, 0.3, 0.03, 0.03, 0.06, 0.0001),
    (0.04, 4.0, 2, 0, 1.0, 0.3, 0.003, 0.03, 0.06, 1e-6),
    (1.0, 15.0, 3, 0, 3.0, 0.3, 0.3, 0.3, 0.06, 1e-6),
];

/// Past the end of the table, the designs repeat with other first weights.
pub fn design(index: usize, inputs: usize) -> Design {
    /// The most features that past inputs may take up.
    const MOST_TAPS: usize = 20;
    let (rate, gain, taps, lags, sharpness, recurrence, neuron_noise, weight_noise, noise_rate, noise_floor) =
        DESIGNS[index % DESIGNS.len()];
    let taps = (MOST_TAPS / inputs.max(1)).clamp(1, taps);
    Design { rate, gain, taps, lags, sharpness, recurrence, neuron_noise, weight_noise, noise_rate, noise_floor }
}
