//! Rows from the library's caller, treated as the command treats those of a table.

use crate::error::{Result, check_numbers, refuse};
use crate::wild::{self, Caller};
use serde::{Deserialize, Serialize};
use signals::{Clock, Finding, Guard, MAGNITUDE_LIMIT, Sample};

/// The notes that are kept for a caller who never takes them.
const MOST_NOTES: usize = 100;

/// Refuses a row's inputs or targets, unless there are `length` of them and each is a number or NaN.
pub fn check_row(name: &str, values: &[f64], length: usize) -> Result<()> {
    if values.len() != length {
        refuse!("there must be {length} {name}, not {}", values.len());
    }
    match values.iter().position(|value| value.abs() > MAGNITUDE_LIMIT) {
        Some(index) => refuse!(
            "entry {index} of the {name} is {:e}, past the limit of ±{MAGNITUDE_LIMIT:e}; NaN marks a missing value",
            values[index]
        ),
        None => Ok(()),
    }
}

/// Repeats a missing input, sets wild values aside, and turns times into spans.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Intake {
    guard: Option<Guard>,
    pub clock: Clock,
    /// The time of the next row, if it has been given.
    next_time: Option<f64>,
    rows: u64,
    /// The rows whose time was that of the row before.
    #[serde(default)]
    repeats: u64,
    last_inputs: Vec<Option<f64>>,
    #[serde(skip)]
    notes: Vec<String>,
}

/// What takes the guard's findings in one row.
fn noting<'a>(
    notes: &'a mut Vec<String>,
    row: u64,
    kind: &'a str,
    mut count: u64,
) -> impl FnMut(Finding, f64, usize) + 'a {
    move |finding, value, column| {
        let note = wild::note(
            finding,
            value,
            (&format!("row {row}"), &format!("{kind} {column}")),
            &mut count,
            Caller::Library,
        );
        notes.extend(note.filter(|_| notes.len() < MOST_NOTES));
    }
}

impl Intake {
    pub fn new(inputs: usize, targets: usize, guard: bool, clock: Clock) -> Self {
        let guard = guard.then(|| Guard::new(inputs, targets));
        let mut intake = Self {
            guard,
            clock,
            next_time: None,
            rows: 0,
            repeats: 0,
            last_inputs: vec![None; inputs],
            notes: Vec::new(),
        };
        intake.begin_trial();
        intake
    }

    /// Whether one from a file is for this many inputs and targets.
    pub fn fits(&self, inputs: usize, targets: usize) -> bool {
        self.last_inputs.len() == inputs && self.guard.as_ref().is_none_or(|guard| guard.sizes() == (inputs, targets))
    }

    /// Time may start again, and the values may lie at another level.
    pub fn begin_trial(&mut self) {
        self.clock.restart();
        self.guard.iter_mut().for_each(Guard::restart);
        self.next_time = None;
    }

    pub fn set_time(&mut self, t: f64) -> Result<()> {
        check_numbers("time", &[t], 1)?;
        if let Some(last) = self.clock.last().filter(|last| t < *last) {
            refuse!("time runs backwards, from {} to {}", report::exact(last), report::exact(t));
        }
        let repeats = self.repeats + u64::from(self.clock.last() == Some(t));
        if repeats > self.repeats && signals::stands_still(repeats, self.rows) {
            refuse!(
                "time stands still in {repeats} of {} rows; leave it out if the rows are evenly spaced",
                self.rows + 1
            );
        }
        (self.next_time, self.repeats) = (Some(t), repeats);
        Ok(())
    }

    /// Begins a row, and writes its inputs and its span. They must have passed [`check_row`].
    pub fn take_inputs(&mut self, inputs: &[f64], sample: &mut Sample) {
        for ((taken, last), input) in sample.inputs.iter_mut().zip(&mut self.last_inputs).zip(inputs) {
            *last = if input.is_nan() { *last } else { Some(*input) };
            *taken = last.unwrap_or(f64::NAN);
        }
        if let Some(guard) = &mut self.guard {
            guard.screen_inputs(&mut sample.inputs, noting(&mut self.notes, self.rows, "input", guard.set_aside));
        }
        // A row without a time comes one usual step after the last.
        let usual = self.clock.last().zip(self.clock.usual_step()).map(|(last, step)| last + step);
        sample.span = self.next_time.take().or(usual).map_or(1.0, |t| self.clock.span(t, false));
        self.rows += 1;
    }

    /// Writes that row's targets.
    pub fn take_targets(&mut self, targets: &[f64], sample: &mut Sample) {
        sample.targets.copy_from_slice(targets);
        if let Some(guard) = &mut self.guard {
            let tell = noting(&mut self.notes, self.rows.saturating_sub(1), "target", guard.set_aside);
            guard.screen_targets(&mut sample.targets, false, tell);
        }
    }

    pub fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notes)
    }
}

/// A sample for [`Intake`] to write to.
pub fn blank_sample(inputs: usize, targets: usize) -> Sample {
    Sample { t: 0.0, span: 1.0, inputs: vec![f64::NAN; inputs], targets: vec![f64::NAN; targets] }
}
