//! A learner for series in the user's own units.

use super::learner::{Learner, Trace};
use crate::run::config::Config;
use report::Record;
use signals::{Range, Sample};
use sysid::UnitChange;

/// An input far outside its range so far, as when a valve first opens, counts as this many half-ranges from the middle.
const INPUT_LIMIT: f64 = 10.0;

/// In half-ranges: the least leap that is a shift of level, and the widest half of a band from which it can be told.
const LEVEL_SHIFT: (f64, f64) = (5.0, 0.15);
const ROWS_BETWEEN_SHIFTS: f64 = 50.0;

/// Scales each channel to ±1 by the range that it has had so far. Rows without a target change no range.
pub struct Scaled<L: ?Sized> {
    inner: Box<L>,
    /// The inputs', then the targets'.
    ranges: Vec<Range>,
    /// Whether a column's first target stands in for the output in its own row, where nothing better is known.
    warm_up: bool,
    /// For each target of a learner with bands, the values since its last shift of level, and that shift.
    shifts: Vec<[f64; 2]>,
    sample: Sample,
}

impl<L: Learner + ?Sized> Scaled<L> {
    pub fn new(inner: Box<L>, config: &Config) -> Self {
        let (shape, warm_up) = (config.gamma(), !config.is_live());
        let shifts = vec![[0.0; 2]; if config.has_bands() { shape.outputs } else { 0 }];
        Self {
            inner,
            ranges: vec![Range::EMPTY; shape.inputs + shape.outputs],
            warm_up,
            shifts,
            sample: Sample::default(),
        }
    }

    /// Where a target that was well predicted leaps far out of its range, the range moves with it. The learner then
    /// keeps what it knows, and never sees the leap.
    ///
    /// A second leap soon after shows that the series has come to life instead, unless it undoes the first.
    fn follow_level_shifts(&mut self, sample: &Sample, outputs: &[f64]) {
        let ranges = &mut self.ranges[sample.inputs.len()..];
        for (output, (range, [rows_since, last_leap])) in ranges.iter_mut().zip(&mut self.shifts).enumerate() {
            let leap = sample.targets[output] - outputs[output];
            let is_due = *rows_since >= ROWS_BETWEEN_SHIFTS || (leap + *last_leap).abs() < range.half();
            let is_far = range.half() > 0.0 && leap.abs() > LEVEL_SHIFT.0 * range.half();
            *rows_since += f64::from(!leap.is_nan());
            if is_due && is_far && self.inner.half_width(output) < LEVEL_SHIFT.1 {
                (*range, *rows_since, *last_leap) = (Range(range.0.map(|end| end + leap)), 0.0, leap);
            }
        }
    }

    fn scale_inputs(&mut self, inputs: &[f64]) {
        self.sample.inputs.clear();
        self.sample.inputs.extend(self.ranges.iter().zip(inputs).map(|(range, input)| {
            if input.is_nan() { 0.0 } else { range.scale(*input).clamp(-INPUT_LIMIT, INPUT_LIMIT) }
        }));
    }
}

impl<L: Learner + ?Sized> Learner for Scaled<L> {
    fn predict(&mut self, inputs: &[f64], span: f64, outputs: &mut [f64]) {
        self.scale_inputs(inputs);
        self.inner.predict(&self.sample.inputs, span, outputs);
        outputs
            .iter_mut()
            .zip(&self.ranges[inputs.len()..])
            .for_each(|(output, range)| *output = range.restore(*output));
    }

    fn half_width(&self, output: usize) -> f64 {
        self.ranges[self.sample.inputs.len() + output].half() * self.inner.half_width(output)
    }

    fn learn(&mut self, sample: &Sample, record: &mut Record, mut trace: Option<&mut Trace>) -> bool {
        let (inputs, learns) = (sample.inputs.len(), sample.targets.iter().any(|target| !target.is_nan()));
        for (output, (range, &target)) in
            record.outputs.iter_mut().zip(self.ranges[inputs..].iter_mut().zip(&sample.targets))
        {
            if self.warm_up && *range == Range::EMPTY && !target.is_nan() {
                range.include(target);
                *output = target;
            }
        }
        self.follow_level_shifts(sample, &record.outputs);
        if let Some(trace) = &mut trace {
            trace.ranges.push(self.ranges[inputs..].to_vec());
        }
        for (channel, (range, value)) in
            self.ranges.iter_mut().zip(sample.inputs.iter().chain(&sample.targets)).enumerate()
        {
            if let Some((ratio, shift)) = (learns && !value.is_nan()).then(|| range.include(*value)).flatten() {
                self.inner.change_units(UnitChange { channel, ratio, shift });
            }
        }
        self.scale_inputs(&sample.inputs);
        self.sample.span = sample.span;
        self.sample.targets.clear();
        self.sample.targets.extend(
            self.ranges[inputs..]
                .iter()
                .zip(&sample.targets)
                .map(|(range, z)| if z.is_nan() { *z } else { range.scale(*z) }),
        );
        self.inner.learn(&self.sample, record, trace)
    }

    fn save(&mut self) -> Vec<f64> {
        self.ranges.iter().flat_map(|range| range.0).chain(self.shifts.concat()).chain(self.inner.save()).collect()
    }

    fn load(&mut self, state: &[f64]) {
        let (ranges, inner) = state.split_at(2 * self.ranges.len());
        self.ranges = ranges.as_chunks().0.iter().copied().map(Range).collect();
        let (shifts, inner) = inner.split_at(2 * self.shifts.len());
        self.shifts = shifts.as_chunks().0.to_vec();
        self.inner.load(inner);
    }

    fn recall(&mut self, inputs: &[f64]) {
        self.scale_inputs(inputs);
        self.inner.recall(&self.sample.inputs);
    }
}
