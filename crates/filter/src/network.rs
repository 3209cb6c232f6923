//! γ as the filter uses it: one step per sample, with a linear read-out and direct feed-through.

use crate::UnitChange;
use crate::design::*;
use fearless_simd::Simd;
use interfaces::dot;
use settings::GammaShape;
use simd::{padded, tanh_in_place};
use std::cmp::Ordering;

/// Fed-back outputs are clamped to this many half-ranges, so that a free run stays bounded.
const FEEDBACK_LIMIT: f64 = 4.0;

/// Every neuron and every output is an affine function of the same features: (y, 1, recent inputs, recent targets).
#[derive(Clone)]
pub struct Network {
    pub shape: GammaShape,
    design: Design,
    /// y, then a row of weights for each neuron, then one for each output.
    pub x: Vec<f64>,
    pub features: Vec<f64>,
    /// The share of the way to its activation that each neuron moves in one step.
    rates: Vec<f64>,
    /// The same for the last step as it was, and the derivative of each new y in its activation's argument.
    pub shares: Vec<f64>,
    pub slopes: Vec<f64>,
    pub outputs: Vec<f64>,
}

impl Network {
    /// The number of features, and the length of x.
    pub fn sizes(shape: GammaShape, design: Design) -> (usize, usize) {
        let features = shape.neurons + 1 + shape.inputs * design.taps + shape.outputs * design.lags;
        (features, shape.neurons + (shape.neurons + shape.outputs) * features)
    }

    pub fn new(shape: GammaShape, design: Design, rng: &mut fastrand::Rng) -> Self {
        let (m, (features, states)) = (shape.neurons, Self::sizes(shape, design));
        let mut network = Self {
            shape,
            design,
            x: vec![0.0; states],
            features: vec![0.0; features],
            rates: shape.rates(RATE_SPREAD).iter().map(|rate| design.rate * rate).collect(),
            shares: vec![0.0; m],
            slopes: vec![0.0; padded(m)],
            outputs: vec![0.0; shape.outputs],
        };
        network.features[m] = 1.0;
        for (index, weight) in network.x[m..][..m * features].iter_mut().enumerate() {
            let spread = match (index % features).cmp(&m) {
                Ordering::Less => SPREAD_ON_NEURONS / (m as f64).sqrt(),
                Ordering::Equal => design.sharpness * SPREAD_OF_BIAS,
                Ordering::Greater => design.sharpness * SPREAD_ON_INPUTS / ((features - m - 1) as f64).sqrt(),
            };
            *weight = spread * (2.0 * rng.f64() - 1.0);
        }
        for output in 0..shape.outputs {
            let row = network.row(m + output);
            network.x[row + output] = FIRST_READ_OUT;
            if design.lags > 0 {
                let column = network.history(shape.inputs + output).start;
                network.x[row + column] = FIRST_READ_OUT;
            }
        }
        network
    }

    /// Where the weights of a neuron begin in x. The outputs count on from the neurons.
    #[inline(always)]
    pub fn row(&self, unit: usize) -> usize {
        self.shape.neurons + unit * self.features.len()
    }

    /// The features that hold a channel's samples, newest first. The targets count on from the inputs.
    #[inline(always)]
    pub fn history(&self, channel: usize) -> std::ops::Range<usize> {
        let (inputs, Design { taps, lags, .. }) = (self.shape.inputs, self.design);
        let start = self.shape.neurons + 1 + channel.min(inputs) * taps + channel.saturating_sub(inputs) * lags;
        start..start + if channel < inputs { taps } else { lags }
    }

    #[inline(always)]
    pub fn remember(&mut self, channel: usize, value: f64) {
        let range = self.history(channel);
        if !range.is_empty() {
            self.features.copy_within(range.start..range.end - 1, range.start + 1);
            self.features[range.start] = value;
        }
    }

    /// Remembers a target, or the output where the target is NaN.
    #[inline(always)]
    pub fn feed_back(&mut self, output: usize, target: f64) {
        let value = if target.is_nan() { self.outputs[output].clamp(-FEEDBACK_LIMIT, FEEDBACK_LIMIT) } else { target };
        self.remember(self.shape.inputs + output, value);
    }

    /// Moves the neurons on by `span` steps, of about 1. The features keep the old y.
    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, simd: S, span: f64) {
        let (m, gain) = (self.shape.neurons, self.design.gain);
        self.features[..m].copy_from_slice(&self.x[..m]);
        for i in 0..m {
            self.slopes[i] = dot(&self.x[self.row(i)..], &self.features) / gain;
        }
        tanh_in_place(simd, &mut self.slopes);
        for i in 0..m {
            let share = if span == 1.0 { self.rates[i] } else { 1.0 - (1.0 - self.rates[i]).powf(span) };
            let activation = self.slopes[i];
            self.x[i] += share * (gain * activation - self.x[i]);
            (self.shares[i], self.slopes[i]) = (share, share * (1.0 - activation * activation));
        }
    }

    /// Brings the features and the outputs up to date with x.
    #[inline(always)]
    pub fn read_out(&mut self) {
        let m = self.shape.neurons;
        self.features[..m].copy_from_slice(&self.x[..m]);
        for output in 0..self.outputs.len() {
            self.outputs[output] = dot(&self.x[self.row(m + output)..], &self.features);
        }
    }

    /// Keeps the function that the network computes when a channel changes its units.
    pub fn change_units(&mut self, UnitChange { channel, ratio, shift }: UnitChange) {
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
    }

    /// The prior variance of each entry of x.
    pub fn prior(&self) -> Vec<f64> {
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
