//! γ as the filter uses it: one step per sample, with a linear read-out and direct feed-through.
//!
//! The constants are in scaled units, where every series spans ±1. Checkpoints and models depend on them.

use super::{MemberModel, Noise};
use crate::UnitChange;
use estimator::Jacobian;
use fearless_simd::{Level, dispatch};
use plants::dot;
use serde::{Deserialize, Serialize};
use settings::GammaShape;
use simd::{padded, tanh_in_place};
use std::cmp::Ordering;

/// The first neuron's rate over the last one's.
const RATE_SPREAD: f64 = 1.0 / 0.35;

/// The half-widths from which a neuron's first weights are drawn: on the neurons and on the inputs, each over the
/// root of their number, and the bias.
const SPREAD_ON_NEURONS: f64 = 0.45;
const SPREAD_ON_INPUTS: f64 = 0.5;
const SPREAD_OF_BIAS: f64 = 0.2;
/// An output's first weight on its own neuron, and on its own last target.
const FIRST_READ_OUT: f64 = 0.8;

/// Prior variances: of a neuron, of its weights on the neurons and on all else, and of an output's weights on the
/// neurons and the constant, on the inputs, and on past targets.
const PRIOR_OF_NEURON: f64 = 0.1;
const PRIOR_ON_NEURONS: f64 = 0.1;
const PRIOR_ON_INPUTS: f64 = 0.06;
const PRIOR_OF_READ_OUT: f64 = 2.0;
const PRIOR_OF_FEED_THROUGH: f64 = 0.1;
const PRIOR_OF_FEEDBACK: f64 = 1.0;

/// The mean square prediction error: its first value, and the share of it that is taken for measurement noise.
const FIRST_NOISE: f64 = 0.1;
const MEASUREMENT_SHARE: f64 = 0.6;

/// Input weights are converted to new units only above this ratio; below it they would saturate the neurons.
const LEAST_CONVERTED_RATIO: f64 = 0.8;
/// A change of units adds this share of the prior, times (1 − ratio)², to the weights' variances.
const DOUBT_AFTER_UNIT_CHANGE: f64 = 0.5;

/// No neuron's variance grows past this while targets are missing.
const NEURON_VARIANCE: f64 = 1.0;
/// The most features that past inputs may take up.
const MOST_TAPS: usize = 20;
/// Fed-back outputs are clamped to this many half-ranges, so that a free run stays bounded.
const FEEDBACK_LIMIT: f64 = 4.0;

/// What sets one γ apart.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GammaDesign {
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
    /// The rate at which the mean square prediction error follows the errors.
    pub noise_rate: f64,
    /// Its least value. It keeps a filter from growing certain while a series rests, and bounds P's condition number.
    pub noise_floor: f64,
}

/// Every neuron and every output is an affine function of the same features: (y, 1, recent inputs, recent targets).
#[derive(Clone)]
pub struct GammaModel {
    level: Level,
    shape: GammaShape,
    design: GammaDesign,
    /// y, then a row of weights for each neuron, then one for each output.
    x: Vec<f64>,
    features: Vec<f64>,
    /// The share of the way to its activation that each neuron moves in one step.
    rates: Vec<f64>,
    activations: Vec<f64>,
    outputs: Vec<f64>,
}

impl GammaModel {
    /// The number of features, and the length of x.
    pub fn sizes(shape: GammaShape, design: GammaDesign) -> (usize, usize) {
        let features = shape.neurons + 1 + shape.inputs * Self::taps(shape, design) + shape.outputs * design.lags;
        (features, shape.neurons + (shape.neurons + shape.outputs) * features)
    }

    fn taps(shape: GammaShape, design: GammaDesign) -> usize {
        (MOST_TAPS / shape.inputs.max(1)).clamp(1, design.taps)
    }

    /// `weight_noise` is the setting of that name.
    pub fn new(shape: GammaShape, design: GammaDesign, weight_noise: f64, rng: &mut fastrand::Rng) -> Self {
        let design =
            GammaDesign { taps: Self::taps(shape, design), weight_noise: weight_noise * design.weight_noise, ..design };
        let (m, (features, states)) = (shape.neurons, Self::sizes(shape, design));
        let mut gamma = Self {
            level: simd::level(),
            shape,
            design,
            x: vec![0.0; states],
            features: vec![0.0; features],
            rates: shape.rates(RATE_SPREAD).iter().map(|rate| design.rate * rate).collect(),
            activations: vec![0.0; padded(m)],
            outputs: vec![0.0; shape.outputs],
        };
        gamma.features[m] = 1.0;
        for (index, weight) in gamma.x[m..][..m * features].iter_mut().enumerate() {
            let spread = match (index % features).cmp(&m) {
                Ordering::Less => SPREAD_ON_NEURONS / (m as f64).sqrt(),
                Ordering::Equal => design.sharpness * SPREAD_OF_BIAS,
                Ordering::Greater => design.sharpness * SPREAD_ON_INPUTS / ((features - m - 1) as f64).sqrt(),
            };
            *weight = spread * (2.0 * rng.f64() - 1.0);
        }
        for output in 0..shape.outputs {
            let row = gamma.row(m + output);
            gamma.x[row + output] = FIRST_READ_OUT;
            if design.lags > 0 {
                let column = gamma.history(shape.inputs + output).start;
                gamma.x[row + column] = FIRST_READ_OUT;
            }
        }
        gamma
    }

    /// Where the weights of a neuron begin in x. The outputs count on from the neurons.
    #[inline(always)]
    fn row(&self, unit: usize) -> usize {
        self.shape.neurons + unit * self.features.len()
    }

    /// The features that hold a channel's samples, newest first. The targets count on from the inputs.
    #[inline(always)]
    fn history(&self, channel: usize) -> std::ops::Range<usize> {
        let (inputs, GammaDesign { taps, lags, .. }) = (self.shape.inputs, self.design);
        let start = self.shape.neurons + 1 + channel.min(inputs) * taps + channel.saturating_sub(inputs) * lags;
        start..start + if channel < inputs { taps } else { lags }
    }

    #[inline(always)]
    fn remember(&mut self, channel: usize, value: f64) {
        let range = self.history(channel);
        if !range.is_empty() {
            self.features.copy_within(range.start..range.end - 1, range.start + 1);
            self.features[range.start] = value;
        }
    }

    /// Ends a row with `factor` times the gradient of a unit's weighted sum.
    fn add_gradient(&self, unit: usize, factor: f64, jacobian: &mut Jacobian) {
        jacobian.add(0, factor, &self.x[self.row(unit)..][..self.shape.neurons]);
        jacobian.add(self.row(unit), factor, &self.features);
        jacobian.end_row();
    }
}

impl MemberModel for GammaModel {
    fn clone_box(&self) -> Box<dyn MemberModel> {
        Box::new(self.clone())
    }

    fn inputs(&self) -> usize {
        self.shape.inputs
    }

    fn states(&self) -> usize {
        self.shape.neurons
    }

    fn jacobian_rows(&self) -> usize {
        self.shape.neurons
    }

    fn noise(&self) -> Noise {
        Noise {
            first: FIRST_NOISE,
            rate: self.design.noise_rate,
            floor: self.design.noise_floor,
            measurement_share: MEASUREMENT_SHARE,
            on_states: self.design.neuron_noise,
            on_weights: self.design.weight_noise,
            weights_follow_noise: false,
            most_state_variance: NEURON_VARIANCE,
        }
    }

    fn estimate(&mut self) -> &mut [f64] {
        &mut self.x
    }

    fn memory(&mut self) -> [&mut [f64]; 5] {
        [&mut self.x, &mut self.features, &mut [], &mut [], &mut []]
    }

    fn outputs(&self) -> &[f64] {
        &self.outputs
    }

    fn restart(&mut self) {
        let m = self.shape.neurons;
        self.x[..m].fill(0.0);
        self.features[m + 1..].fill(0.0);
    }

    /// yᵢ ← yᵢ + share · (gain · tanh(weightsᵢ · features / gain) − yᵢ).
    fn step(&mut self, inputs: &[f64], span: f64, mut jacobian: Option<&mut Jacobian>) {
        let (m, gain) = (self.shape.neurons, self.design.gain);
        inputs.iter().enumerate().for_each(|(channel, input)| self.remember(channel, *input));
        self.features[..m].copy_from_slice(&self.x[..m]);
        for i in 0..m {
            self.activations[i] = dot(&self.x[self.row(i)..], &self.features) / gain;
        }
        dispatch!(self.level, simd => tanh_in_place(simd, &mut self.activations));
        for i in 0..m {
            let share = if span == 1.0 { self.rates[i] } else { 1.0 - (1.0 - self.rates[i]).powf(span) };
            let activation = self.activations[i];
            self.x[i] += share * (gain * activation - self.x[i]);
            if let Some(jacobian) = &mut jacobian {
                jacobian.add(i, 1.0 - share, &[1.0]);
                self.add_gradient(i, share * (1.0 - activation * activation), jacobian);
            }
        }
        self.read_out();
    }

    fn output_gradient(&self, output: usize, jacobian: &mut Jacobian) {
        self.add_gradient(self.shape.neurons + output, 1.0, jacobian);
    }

    fn innovation(&self, output: usize, target: f64) -> Option<(f64, f64)> {
        Some((target - self.outputs[output], 1.0))
    }

    fn feed_back(&mut self, output: usize, target: f64) {
        let value = if target.is_nan() { self.outputs[output].clamp(-FEEDBACK_LIMIT, FEEDBACK_LIMIT) } else { target };
        self.remember(self.shape.inputs + output, value);
    }

    fn read_out(&mut self) {
        let m = self.shape.neurons;
        self.features[..m].copy_from_slice(&self.x[..m]);
        for output in 0..self.outputs.len() {
            self.outputs[output] = dot(&self.x[self.row(m + output)..], &self.features);
        }
    }

    /// Keeps the function that γ computes when a channel changes its units. P is only loosened, because the prior
    /// belongs to the newest units; converting it as well made predictions worse.
    fn change_units(&mut self, UnitChange { channel, ratio, shift }: UnitChange) -> f64 {
        let (m, history) = (self.shape.neurons, self.history(channel));
        self.features[history.clone()].iter_mut().for_each(|value| *value = ratio * *value + shift);
        for (unit, weights) in self.x[m..].chunks_exact_mut(self.features.len()).enumerate() {
            let predicts_it = unit >= m && unit - m + self.shape.inputs == channel;
            for column in history.clone().filter(|_| predicts_it || ratio > LEAST_CONVERTED_RATIO) {
                weights[column] /= ratio;
                weights[m] -= weights[column] * shift;
            }
            if predicts_it {
                weights.iter_mut().for_each(|weight| *weight *= ratio);
                weights[m] += shift;
            }
        }
        self.read_out();
        DOUBT_AFTER_UNIT_CHANGE * (1.0 - ratio).powi(2)
    }

    fn prior(&self) -> Vec<f64> {
        let (m, features, feedback) = (self.shape.neurons, self.features.len(), self.history(self.shape.inputs).start);
        let of_weight = |index: usize| match (index / features < m, index % features) {
            (true, column) if column < m => self.design.recurrence * PRIOR_ON_NEURONS,
            (true, _) => self.design.sharpness * PRIOR_ON_INPUTS,
            (false, column) if column <= m => PRIOR_OF_READ_OUT,
            (false, column) if column < feedback => PRIOR_OF_FEED_THROUGH,
            (false, _) => PRIOR_OF_FEEDBACK,
        };
        std::iter::repeat_n(PRIOR_OF_NEURON, m).chain((0..self.x.len() - m).map(of_weight)).collect()
    }
}
