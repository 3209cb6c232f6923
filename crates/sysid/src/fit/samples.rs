//! The rows that `fit` learns from, kept out of memory, and their statistics.

use super::angle::{Angle, Jumps};
use crate::models::Spreads;
use signals::{InputError, Range, Sample, Spool, SpoolWriter};

/// Gathers one trial after another.
pub struct Samples {
    inputs: usize,
    writer: SpoolWriter,
    ranges: Vec<Range>,
    /// The rows, trials and steps into the current trial so far.
    rows: u64,
    trials: u64,
    time: f64,
    offset: f64,
    /// For each target, its value in the row before and its changes.
    changes: Vec<(f64, Jumps)>,
}

/// One row as the members see it.
pub struct ScaledRow<'a> {
    /// The steps of its trial before it. At 0 the trial begins.
    pub time: f64,
    pub span: f64,
    /// The steps of the seasons before its trial.
    pub offset: f64,
    /// Scaled to ±1 by the ranges of all rows.
    pub inputs: &'a [f64],
    pub targets: &'a [f64],
}

/// All rows, ready to be read in any order by any thread.
pub struct ScaledRecord {
    inputs: usize,
    spool: Spool,
    pub ranges: Vec<Range>,
    pub rows: u64,
    pub trials: u64,
    /// These targets have been unwrapped.
    pub angles: Vec<Angle>,
}

impl Samples {
    /// For this many inputs and targets.
    pub fn new(inputs: usize, outputs: usize) -> Self {
        let (writer, ranges) = (SpoolWriter::new(3 + inputs + outputs), vec![Range::EMPTY; inputs + outputs]);
        Self {
            inputs,
            writer,
            ranges,
            rows: 0,
            trials: 0,
            time: 0.0,
            offset: 0.0,
            changes: vec![(f64::NAN, Jumps::default()); outputs],
        }
    }

    /// Takes the next row, which may be the first of a new trial.
    pub fn add(&mut self, sample: &Sample, starts_trial: bool) -> Result<(), InputError> {
        let values = || sample.inputs.iter().chain(&sample.targets).copied();
        self.ranges
            .iter_mut()
            .zip(values())
            .filter(|(_, value)| !value.is_nan())
            .for_each(|(range, value)| _ = range.include(value));
        if starts_trial || self.rows == 0 {
            (self.trials, self.time, self.offset) = (self.trials + 1, 0.0, sample.offset);
        }
        for ((last, jumps), target) in self.changes.iter_mut().zip(&sample.targets) {
            let change = target - std::mem::replace(last, *target);
            if !starts_trial && sample.span < 1.5 && !change.is_nan() {
                jumps.add(change);
            }
        }
        self.writer.add([self.time, sample.span, self.offset].into_iter().chain(values()))?;
        (self.rows, self.time) = (self.rows + 1, self.time + sample.span);
        Ok(())
    }

    /// The trials so far.
    pub fn trials(&self) -> u64 {
        self.trials
    }

    /// The lowest and highest value so far of each input, then of each target.
    pub fn ranges(&self) -> Vec<[f64; 2]> {
        self.ranges.iter().map(|range| range.0).collect()
    }

    /// `turns` has for each target its declared turn, which is 0 for one that is no angle.
    pub(super) fn finish(self, turns: &[Option<f64>]) -> Result<ScaledRecord, InputError> {
        let angle = |(target, (_, jumps)): (usize, &(f64, Jumps))| {
            jumps.angle(target, self.ranges[self.inputs + target], turns[target])
        };
        let angles = self.changes.iter().enumerate().filter_map(angle).collect();
        let Self { inputs, writer, ranges, rows, trials, .. } = self;
        let record = ScaledRecord { inputs, spool: writer.finish()?, ranges, rows, trials, angles };
        if record.angles.is_empty() { Ok(record) } else { record.unwrapped() }
    }
}

/// Scales a row's inputs and targets. An input that has had no value yet is taken to be in the middle of its range.
pub fn scale(ranges: &[Range], inputs: usize, values: &mut [f64]) {
    for (channel, (value, range)) in values.iter_mut().zip(ranges).enumerate() {
        *value = if !value.is_nan() {
            range.scale(*value)
        } else if channel < inputs {
            0.0
        } else {
            f64::NAN
        };
    }
}

impl ScaledRecord {
    /// Each angle goes on from its last value. A later trial begins within half a turn of the middle so far.
    fn unwrapped(mut self) -> Result<Self, InputError> {
        let (width, step) = (3 + self.ranges.len(), self.spool.rows_per_block());
        let (mut writer, mut block, mut last) =
            (SpoolWriter::new(width), Vec::new(), vec![f64::NAN; self.angles.len()]);
        self.angles.iter().for_each(|angle| self.ranges[self.inputs + angle.target] = Range::EMPTY);
        for first in (0..self.rows).step_by(step as usize) {
            self.spool.read(first..self.rows.min(first + step), &mut block)?;
            for values in block.chunks_exact_mut(width) {
                for (angle, last) in self.angles.iter().zip(&mut last) {
                    let (channel, starts_trial) = (self.inputs + angle.target, values[0] == 0.0);
                    let (range, value) = (&mut self.ranges[channel], &mut values[3 + channel]);
                    if starts_trial && !last.is_nan() {
                        *last = range.restore(0.0);
                    }
                    if !value.is_nan() {
                        *value = angle.near(*value, *last);
                        *last = *value;
                        range.include(*value);
                    }
                }
                writer.add(values.iter().copied())?;
            }
        }
        Ok(Self { spool: writer.finish()?, ..self })
    }

    /// Hands each of these rows to `take`, with its number.
    pub fn read(&self, rows: std::ops::Range<u64>, mut take: impl FnMut(u64, ScaledRow<'_>)) -> Result<(), InputError> {
        let (mut block, step) = (Vec::new(), self.spool.rows_per_block());
        for first in rows.clone().step_by(step as usize) {
            self.spool.read(first..rows.end.min(first + step), &mut block)?;
            for (number, values) in (first..).zip(block.chunks_exact_mut(3 + self.ranges.len())) {
                scale(&self.ranges, self.inputs, &mut values[3..]);
                let (inputs, targets) = values[3..].split_at(self.inputs);
                take(number, ScaledRow { time: values[0], span: values[1], offset: values[2], inputs, targets });
            }
        }
        Ok(())
    }

    /// Each channel's statistics over some rows, for a season of this length.
    pub fn spreads(&self, rows: std::ops::Range<u64>, period: usize) -> Result<Vec<Spreads>, InputError> {
        let channels = self.ranges.len();
        // For each channel the sums and counts of its values, of their squares, and of the two kinds of squared change.
        let (mut sums, mut past) = (vec![[[0.0; 2]; 4]; channels], vec![f64::NAN; channels * period]);
        self.read(rows, |number, row| {
            if row.time == 0.0 {
                past.fill(f64::NAN);
            }
            let place = number as usize % period;
            for ((value, sums), past) in
                row.inputs.iter().chain(row.targets).zip(&mut sums).zip(past.chunks_exact_mut(period))
            {
                let terms = [
                    *value,
                    value * value,
                    (value - past[(place + period - 1) % period]).powi(2),
                    (value - past[place]).powi(2),
                ];
                sums.iter_mut()
                    .zip(terms)
                    .filter(|(_, term)| !term.is_nan())
                    .for_each(|([sum, count], term)| (*sum, *count) = (*sum + term, *count + 1.0));
                past[place] = *value;
            }
        })?;
        let spreads = sums.into_iter().map(|sums| sums.map(|[sum, count]| sum / count.max(1.0)));
        Ok(spreads
            .map(|[mean, square, step, season]| Spreads {
                mean,
                about: [(square - mean * mean).max(0.0), step, season].map(f64::sqrt),
            })
            .collect())
    }
}
