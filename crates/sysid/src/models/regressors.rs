//! What a linear or a state-space model sees of the past: inputs, targets and the season, in units of its own.
//!
//! A target may be taken less a baseline. Its last value makes the model an integrator, and its value a season ago
//! makes it a correction to that. The model's own units stay put while those outside it drift, and follow only a
//! large change, so what it has learned stays exact.

use super::state_space_design::{Baseline, Spreads, StateSpaceDesign};
use crate::UnitChange;
use std::f64::consts::TAU;

/// The standard deviation that a series spanning ±1 is taken to have.
const USUAL_SPREAD: f64 = 0.4;
/// The units change when a value could be this many of them from the centre.
const OUTGROWN: f64 = 7.0;
/// No value that is fed back is further from the centre, so that a free run stays finite.
const FEEDBACK_LIMIT: f64 = 20.0;
/// The most features that past inputs may take up.
const MOST_TAPS: usize = 96;

/// The entries of `Regressors::counters`: the steps so far, their total length, and the last one's length.
const STEPS: usize = 0;
const TIME: usize = 1;
const SPAN: usize = 2;
/// After them, for each target: its last value, the steps since its first real one, and since its last.
const PER_TARGET: usize = 3;

#[derive(Clone)]
pub struct Regressors {
    design: StateSpaceDesign,
    pub inputs: usize,
    outputs: usize,
    taps: usize,
    /// The lags of a target that are features, from 1.
    lags: Vec<usize>,
    /// The frequencies of the seasons' harmonics, in radians a step.
    harmonics: Vec<f64>,
    /// Each channel's centre and scale: its own value is (value − centre) / scale. A scale of 0 is not known yet.
    pub units: Vec<[f64; 2]>,
    /// Whether the units are those of a whole record, and never change.
    fixed: bool,
    /// Each input's last `taps` + 1 values, then each target's back to its longest lag. The newest comes first.
    pub history: Vec<f64>,
    /// Each target's baseline at each point of the season.
    pub season: Vec<f64>,
    pub counters: Vec<f64>,
}

impl Regressors {
    pub fn new(design: StateSpaceDesign, inputs: usize, outputs: usize, periods: &[usize]) -> Self {
        let taps = (MOST_TAPS / inputs.max(1)).clamp(1, design.taps);
        let seasonal = periods.iter().filter(|_| design.seasonal_lags).flat_map(|period| period - 1..=period + 1);
        let mut lags: Vec<usize> = (1..=design.lags).chain(seasonal).collect();
        lags.sort();
        lags.dedup();
        let harmonics = periods
            .iter()
            .flat_map(|period| (1..=design.harmonics.min(period / 2)).map(|k| TAU * k as f64 / *period as f64));
        let period = periods.iter().copied().max().filter(|_| design.baseline == Baseline::Season).unwrap_or(0);
        let of_target = [0.0, if design.baseline == Baseline::None { USUAL_SPREAD } else { 0.0 }];
        Self {
            units: [vec![[0.0, USUAL_SPREAD]; inputs], vec![of_target; outputs]].concat(),
            fixed: false,
            history: vec![0.0; inputs * (taps + 1) + outputs * lags.last().unwrap_or(&0)],
            season: vec![0.0; outputs * period],
            counters: vec![0.0; SPAN + 1 + PER_TARGET * outputs],
            harmonics: harmonics.collect(),
            design,
            inputs,
            outputs,
            taps,
            lags,
        }
    }

    /// Takes its units from a whole record.
    pub fn fix_units(&mut self, spreads: &[Spreads]) {
        for (channel, (unit, Spreads { mean, about })) in self.units.iter_mut().zip(spreads).enumerate() {
            let baseline = if channel < self.inputs { Baseline::None } else { self.design.baseline };
            let scale = about[baseline as usize];
            *unit = [if baseline == Baseline::None { *mean } else { 0.0 }, if scale > 0.0 { scale } else { 1.0 }];
        }
        self.fixed = true;
    }

    /// The number of features.
    pub fn count(&self) -> usize {
        self.inputs * self.taps + self.outputs * self.lags.len() + 2 * self.harmonics.len()
    }

    /// The features that are a target's own past.
    pub fn own_lags(&self, output: usize) -> std::ops::Range<usize> {
        let first = self.inputs * self.taps + output * self.lags.len();
        first..first + self.lags.len()
    }

    /// The feature that is an input's newest value.
    pub fn newest(&self, input: usize) -> usize {
        input * self.taps
    }

    fn stretch(&self, channel: usize) -> std::ops::Range<usize> {
        let (of_input, of_target) = (self.taps + 1, self.lags.last().copied().unwrap_or(0));
        let first = channel.min(self.inputs) * of_input + channel.saturating_sub(self.inputs) * of_target;
        first..first + if channel < self.inputs { of_input } else { of_target }
    }

    /// Before a channel's first value, it is taken to have always had that.
    fn remember(&mut self, channel: usize, value: f64, first: bool) {
        let stretch = self.stretch(channel);
        let past = &mut self.history[stretch];
        past.copy_within(..past.len().saturating_sub(1), past.len().min(1));
        past.iter_mut().take(if first { usize::MAX } else { 1 }).for_each(|slot| *slot = value);
    }

    pub fn write_features(&self, features: &mut [f64]) {
        let mut slots = features.iter_mut();
        for past in (0..self.inputs).map(|input| &self.history[self.stretch(input)]) {
            let values =
                past.windows(2).map(|pair| if self.design.input_changes { pair[0] - pair[1] } else { pair[0] });
            values.zip(&mut slots).for_each(|(value, slot)| *slot = value);
        }
        for past in (0..self.outputs).map(|output| &self.history[self.stretch(self.inputs + output)]) {
            self.lags.iter().zip(&mut slots).for_each(|(lag, slot)| *slot = past[lag - 1]);
        }
        let waves =
            self.harmonics.iter().flat_map(|frequency| <[f64; 2]>::from((frequency * self.counters[TIME]).sin_cos()));
        waves.zip(slots).for_each(|(value, slot)| *slot = value);
    }

    pub fn restart(&mut self) {
        [&mut self.history, &mut self.season, &mut self.counters].into_iter().for_each(|part| part.fill(0.0));
    }

    /// Moves the harmonics on.
    pub fn pass_time(&mut self, steps: f64) {
        self.counters[TIME] += steps;
    }

    pub fn take_inputs(&mut self, inputs: &[f64], span: f64) {
        for (channel, input) in inputs.iter().enumerate() {
            let [centre, scale] = self.units[channel];
            self.remember(channel, (input - centre) / scale, self.counters[STEPS] == 0.0);
        }
        self.counters[STEPS] += 1.0;
        self.counters[TIME] += span;
        self.counters[SPAN] = span;
    }

    /// A target's last value, and the steps since its first real value and since its last.
    fn of_target(&self, output: usize) -> [f64; PER_TARGET] {
        self.counters[SPAN + 1..].as_chunks().0[output]
    }

    fn period(&self) -> usize {
        self.season.len() / self.outputs
    }

    fn place_in_season(&self, output: usize) -> usize {
        output * self.period() + self.counters[STEPS] as usize % self.period()
    }

    /// The steps after a target's first value for which its baseline is not known yet.
    fn lead_in(&self) -> f64 {
        [0.0, 1.0, self.period() as f64][self.design.baseline as usize]
    }

    /// (offset, factor) such that a target is offset + factor · its own value.
    pub fn target_map(&self, output: usize) -> (f64, f64) {
        let ([centre, scale], [last, age, _]) = (self.units[self.inputs + output], self.of_target(output));
        match self.design.baseline {
            Baseline::None => (centre, scale),
            _ if age < self.lead_in() => (last, 0.0),
            Baseline::Previous => (last, scale * self.counters[SPAN]),
            Baseline::Season => (self.season[self.place_in_season(output)], scale),
        }
    }

    /// A target's own value and a factor on its variance, unless the past that predicts it is not known yet.
    pub fn own_value(&self, output: usize, target: f64) -> Option<(f64, f64)> {
        let ((offset, factor), [_, age, missed]) = (self.target_map(output), self.of_target(output));
        let history = self.lags.last().copied().unwrap_or(0).max(if self.inputs > 0 { self.taps - 1 } else { 0 });
        // A rate is taken from two noisy values, of which the first may be the model's own guess.
        let doubt = if self.design.baseline == Baseline::Previous {
            ((1.0 + missed) / self.counters[SPAN]).powi(2)
        } else {
            1.0
        };
        (factor > 0.0 && age >= self.lead_in() + history as f64).then(|| ((target - offset) / factor, doubt))
    }

    /// `own_output` is the model's prediction, which stands in for a target that is NaN.
    pub fn feed_back(&mut self, output: usize, target: f64, own_output: f64) {
        let ((offset, factor), [_, age, missed]) = (self.target_map(output), self.of_target(output));
        let guess = own_output.clamp(-FEEDBACK_LIMIT, FEEDBACK_LIMIT);
        // After a gap, the step from the model's own guess is its error and not a rate.
        let unsound = self.design.baseline == Baseline::Previous && (missed > 2.0 || self.counters[SPAN] < 0.1);
        let own = if target.is_nan() || factor == 0.0 || unsound { guess } else { (target - offset) / factor };
        self.remember(self.inputs + output, own.clamp(-1e3, 1e3), age == 0.0 && !target.is_nan());
        let value = if target.is_nan() { offset + factor * guess } else { target };
        if self.period() > 0 {
            let (place, share) =
                (self.place_in_season(output), if age < self.lead_in() { 1.0 } else { self.design.smoothing });
            self.season[place] += share * (value - self.season[place]);
        }
        let (age, missed) = if target.is_nan() { (age + f64::from(age > 0.0), missed + 1.0) } else { (age + 1.0, 0.0) };
        self.counters[SPAN + 1..].as_chunks_mut().0[output] = [value, age, missed];
    }

    /// Gives a channel new units, and says how its own values change: as ratio · value + shift.
    fn adopt(&mut self, channel: usize, [centre, scale]: [f64; 2]) -> (f64, f64) {
        let ([old_centre, old_scale], stretch) =
            (std::mem::replace(&mut self.units[channel], [centre, scale]), self.stretch(channel));
        let (ratio, shift) = (old_scale / scale, (old_centre - centre) / scale);
        self.history[stretch].iter_mut().for_each(|value| *value = ratio * *value + shift);
        (ratio, shift)
    }

    /// Widens the scale of a target less its baseline, if this one has outgrown it.
    pub fn adapt(&mut self, output: usize, target: f64) -> Option<(f64, f64)> {
        let ([_, age, missed], channel) = (self.of_target(output), self.inputs + output);
        let (size, span) = ((target - self.target_map(output).0).abs(), self.counters[SPAN]);
        let adapts = !self.fixed
            && self.design.baseline != Baseline::None
            && age >= self.lead_in()
            && missed == 0.0
            && span > 0.5;
        (adapts && size > OUTGROWN * self.units[channel][1]).then(|| self.adopt(channel, [0.0, size]))
    }

    /// Follows a change of the units outside. Gives the change of its own, if it makes one.
    pub fn change_units(&mut self, UnitChange { channel, ratio, shift }: UnitChange) -> Option<(f64, f64)> {
        let output = channel.checked_sub(self.inputs);
        if let Some(output) = output {
            let (period, last) = (self.period(), &mut self.counters[SPAN + 1 + PER_TARGET * output]);
            self.season[output * period..][..period]
                .iter_mut()
                .chain([last])
                .for_each(|value| *value = ratio * *value + shift);
        }
        let (is_level, [centre, scale]) =
            (output.is_none() || self.design.baseline == Baseline::None, &mut self.units[channel]);
        (*centre, *scale) = (if is_level { ratio * *centre + shift } else { 0.0 }, ratio * *scale);
        (is_level && centre.abs() + 1.0 > OUTGROWN * *scale).then(|| self.adopt(channel, [0.0, USUAL_SPREAD]))
    }
}
