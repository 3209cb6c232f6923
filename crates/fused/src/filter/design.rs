//! How the filters of the bank differ, and the constants that they share.
//!
//! The numbers come from a search on simulated plants and on the first halves of the series in `docs/filter.md`.
//! They are in scaled units, where every series spans ±1. Checkpoints depend on them.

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

/// The mean square prediction error: its first value, the rate at which it follows the errors, and the share of it
/// that is taken for measurement noise.
pub const FIRST_NOISE: f64 = 0.1;
pub const NOISE_RATE: f64 = 0.017;
pub const MEASUREMENT_SHARE: f64 = 0.5;

/// Input weights are converted to new units only above this ratio; below it they would saturate the neurons.
pub const LEAST_CONVERTED_RATIO: f64 = 0.8;
/// A change of units adds this share of the prior, times (1 − ratio)², to the weights' variances.
pub const DOUBT_AFTER_UNIT_CHANGE: f64 = 0.5;

/// A member's say falls with this power of its mean square error.
pub const SELECTIVITY: i32 = 6;
/// That mean covers this share of the targets seen, and at most this many.
pub const ERROR_MEMORY: (f64, f64) = (0.125, 1000.0);
/// A shadow runs free for this share of the targets seen, and at most this many steps.
pub const REHEARSAL: (f64, f64) = (0.05, 500.0);
/// With each step since the last target, the one-step errors' part in a member's say shrinks by this factor.
pub const FRESHNESS: f64 = 0.8;

/// What sets one filter apart.
#[derive(Clone, Copy)]
pub struct Design {
    /// The share of the way to its activation that the first neuron, and the last, moves in one step.
    pub rates: (f64, f64),
    /// The neurons' process noise, relative to the mean square prediction error. With little of it a filter fits
    /// the free run; with much, the next step.
    pub neuron_noise: f64,
    /// Samples of each input that γ sees, the current one included.
    pub taps: usize,
    /// Past targets that γ sees. Its own outputs stand in for missing ones.
    pub lags: usize,
    /// The activation is gain · tanh(· / gain): nearly linear for a large gain.
    pub gain: f64,
}

/// Four speeds times four kinds. Past 16, the designs repeat with other first weights.
pub fn design(index: usize, inputs: usize) -> Design {
    /// The most features that past inputs may take up.
    const MOST_TAPS: usize = 20;
    let (speed, kind) = (index % 4, index / 4 % 4);
    let (rate, fast) = ([1.0, 0.7, 0.26, 0.096][speed], speed < 2);
    let (neuron_noise, fast_taps, slow_taps, gain) =
        [(0.001, 3, 2, 1.0), (0.03, 5, 3, 15.0), (0.3, 3, 2, 15.0), (0.7, 5, 3, 1.0)][kind];
    let taps = (MOST_TAPS / inputs.max(1)).clamp(1, if fast { fast_taps } else { slow_taps });
    Design { rates: (rate, 0.3 * rate), neuron_noise, taps, lags: if kind == 3 && fast { 2 } else { 0 }, gain }
}
