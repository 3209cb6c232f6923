//! From rows to samples, for tables and for the library's callers alike: time must go on, a gap becomes a span, a
//! missing input repeats the one before, and wild values are set aside.

mod clock;
mod guard;
mod notes;

pub use clock::Clock;
pub use guard::Guard;
pub use notes::Place;

use crate::{Row, Sample, exact};
use guard::Finding;
use notes::Wild;
use serde::{Deserialize, Serialize};

/// Repeated times are accidents up to this share of the rows. More of them mean several series, or a coarse clock.
const REPEATED_SHARE: f64 = 0.1;
/// While more rows may come, that share is not applied to this many repeats.
const FREE_REPEATS: u64 = 20;
/// A span this far from 1 is unusual.
const UNUSUAL: f64 = 0.2;
/// The notes that are kept for a caller who never takes them.
const MOST_NOTES: usize = 100;

/// Why a time cannot follow those before it.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum Disorder {
    /// From the first of these to the second.
    #[error("time runs backwards, from {} to {}", exact(*.0), exact(*.1))]
    Backwards(f64, f64),
    /// In so many rows of so many.
    #[error("time stands still in {0} of {1} rows; leave it out if the rows are evenly spaced")]
    StandsStill(u64, u64),
}

/// What it remembers of the rows so far. The library's filter stores it.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Intake {
    /// Without one, wild values are kept.
    pub guard: Option<Guard>,
    /// The last time, and the usual step.
    pub clock: Clock,
    /// The time of the next row if it has been given, and whether that is a date without a UTC offset.
    next_time: Option<f64>,
    #[serde(skip)]
    is_local: bool,
    rows: u64,
    /// The rows whose time was that of the row before.
    repeats: u64,
    last_inputs: Vec<Option<f64>>,
    /// The steps from one timed row to the next, and the unusual ones among them.
    #[serde(skip)]
    steps: [u64; 2],
    /// For each target, whether it has been read at the last time.
    #[serde(skip)]
    is_read: Vec<bool>,
    #[serde(skip)]
    notes: Vec<String>,
}

impl Intake {
    /// At the start of a trial whose usual step, if it is known, is that of `clock`.
    pub fn new(inputs: usize, targets: usize, guard: bool, mut clock: Clock) -> Self {
        clock.restart();
        Self {
            guard: guard.then(|| Guard::new(inputs, targets)),
            clock,
            next_time: None,
            is_local: false,
            rows: 0,
            repeats: 0,
            last_inputs: vec![None; inputs],
            steps: [0; 2],
            is_read: Vec::new(),
            notes: Vec::new(),
        }
    }

    /// With no value set aside that lies within a model's ranges: those of its inputs, then those of its targets.
    pub fn trusting(mut self, ranges: &[[f64; 2]]) -> Self {
        self.guard.iter_mut().for_each(|guard| guard.trust(ranges));
        self
    }

    /// Whether a value has been set aside.
    pub fn has_set_aside(&self) -> bool {
        self.guard.as_ref().is_some_and(|guard| guard.set_aside > 0)
    }

    /// Refuses one from a file, unless it is possible and for this many inputs and targets.
    pub fn check(&self, inputs: usize, targets: usize) -> Result<(), String> {
        let runs_backwards = self.next_time.zip(self.clock.last()).is_some_and(|(next, last)| next < last);
        if self.last_inputs.len() != inputs || self.rows.max(self.repeats) > i64::MAX as u64 || runs_backwards {
            return Err("`intake` does not fit its columns, or has an impossible count or time".into());
        }
        self.guard.iter().try_for_each(|guard| guard.check(inputs, targets))?;
        self.clock.check()
    }

    /// Time may start again, and the values may lie at another level.
    pub fn begin_trial(&mut self) {
        self.clock.restart();
        self.guard.iter_mut().for_each(Guard::restart);
        self.next_time = None;
    }

    /// Gives the next row a finite time. `is_local` says that it is a date without a UTC offset. If its `targets`
    /// are known, and are other ones than those read at that time already, it merely completes the instant.
    pub fn set_time(&mut self, t: f64, is_local: bool, targets: &[f64]) -> Result<(), Disorder> {
        let gap = self.clock.gap(t, is_local);
        if let Some(last) = self.clock.last().filter(|_| gap < Some(0.0)) {
            return Err(Disorder::Backwards(last, t));
        }
        self.is_read.resize(targets.len(), false);
        let mut reads_again = targets.is_empty();
        for (is_read, target) in self.is_read.iter_mut().zip(targets) {
            reads_again |= *is_read && !target.is_nan();
            *is_read = !target.is_nan() || (*is_read && gap == Some(0.0));
        }
        if gap == Some(0.0) && reads_again {
            if self.repeats >= FREE_REPEATS {
                Self::check_share(self.repeats + 1, self.rows + 1)?;
            }
            self.repeats += 1;
        }
        (self.next_time, self.is_local) = (Some(t), is_local);
        Ok(())
    }

    fn check_share(repeats: u64, rows: u64) -> Result<(), Disorder> {
        if repeats as f64 > REPEATED_SHARE * rows as f64 { Err(Disorder::StandsStill(repeats, rows)) } else { Ok(()) }
    }

    /// After the last row, refuses a series in which time often stood still.
    pub fn check_repeats(&self) -> Result<(), Disorder> {
        Self::check_share(self.repeats, self.rows)
    }

    /// Begins a row, and writes its inputs and its span. They must have passed [`Sample::check`].
    pub fn take_inputs(&mut self, inputs: &[f64], place: Place<'_>, sample: &mut Sample) {
        sample.inputs.clear();
        for (last, input) in self.last_inputs.iter_mut().zip(inputs) {
            *last = if input.is_nan() { *last } else { Some(*input) };
            sample.inputs.push(last.unwrap_or(f64::NAN));
        }
        self.rows += 1;
        self.screen(&mut sample.inputs, None, place);
        // A row without a time comes one usual step after the last.
        let last = self.clock.last();
        let usual = last.zip(self.clock.usual_step()).map(|(last, step)| last + step);
        sample.span = self.next_time.take().or(usual).map_or(1.0, |t| self.clock.span(t, self.is_local));
        sample.offset = if last.is_some() { 0.0 } else { self.clock.age() };
        if last.is_some() {
            self.steps = [self.steps[0] + 1, self.steps[1] + u64::from((sample.span - 1.0).abs() > UNUSUAL)];
        }
    }

    /// Writes that row's targets. Those that are `masked` leave no trace in what the guard lets through later.
    pub fn take_targets(&mut self, targets: &[f64], masked: bool, place: Place<'_>, sample: &mut Sample) {
        targets.clone_into(&mut sample.targets);
        self.screen(&mut sample.targets, Some(masked), place);
    }

    /// Takes a whole row of a table, whose order its reader has checked. A row without a time has its `number`.
    pub fn take_row(&mut self, row: &Row, number: u64, masked: bool, place: Place<'_>, sample: &mut Sample) {
        if row.starts_again {
            self.clock.restart();
        }
        (self.next_time, self.is_local, sample.t) = (row.t, row.local_time, row.t.unwrap_or(number as f64));
        self.take_inputs(&row.inputs, place, sample);
        self.take_targets(&row.targets, masked, place, sample);
    }

    /// `masked` is `None` for inputs.
    fn screen(&mut self, values: &mut [f64], masked: Option<bool>, place: Place<'_>) {
        let Some(guard) = &mut self.guard else { return };
        let (row, mut count) = (self.rows.saturating_sub(1), guard.set_aside);
        let tell = |finding: Finding, value: f64, column: usize| {
            count += u64::from(finding == Finding::SetAside);
            let wild = Wild { finding, value, row, column, is_target: masked.is_some(), count };
            self.notes.extend(wild.note(place).filter(|_| self.notes.len() < MOST_NOTES));
        };
        match masked {
            Some(masked) => guard.screen_targets(values, masked, tell),
            None => guard.screen_inputs(values, tell),
        }
    }

    /// The notes on wild values since the last call.
    pub fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notes)
    }

    /// For a fitted model: a note, if nearly all steps since the last call were unlike the usual one.
    pub fn take_spacing_note(&mut self) -> Option<String> {
        let [steps, unusual] = std::mem::take(&mut self.steps);
        (10 * unusual > 9 * steps)
            .then(|| "these rows are spaced unlike those of the fit, so expect the model to be less accurate".into())
    }
}
