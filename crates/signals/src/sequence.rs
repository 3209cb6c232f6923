//! Rows in the order in which they are run: time must go on, and a missing input repeats the one before.

use crate::text::{InputError, Notes};
use crate::{Clock, Columns, Names, Row};

/// Repeated times are accidents up to this share of the rows. More of them mean several series, or a coarse clock.
const REPEATED_SHARE: f64 = 0.1;
/// Before the end of a table, that share is not applied to this many repeats.
const FREE_REPEATS: u64 = 20;

/// Whether this many repeated times are too many for the rows so far, of which more may come.
pub fn stands_still(repeats: u64, rows: u64) -> bool {
    repeats > FREE_REPEATS && repeats as f64 > REPEATED_SHARE * rows as f64
}

#[derive(Clone)]
pub struct Sequence {
    names: Names,
    /// Whether inputs may be missing from the first row on.
    may_start_missing: bool,
    trials: bool,
    clock: Clock,
    last_line: u64,
    last_inputs: Vec<f64>,
    rows: u64,
    /// The number of repeated times, and the lines of the first such pair.
    repeats: u64,
    first_repeat: (u64, u64),
    pub notes: Notes,
}

impl Sequence {
    pub fn new(source: &str, names: &Names, columns: &Columns) -> Self {
        Self {
            names: names.clone(),
            may_start_missing: !columns.missing.is_empty(),
            trials: columns.trials,
            clock: Clock::default(),
            last_line: 0,
            last_inputs: vec![f64::NAN; names.inputs.len()],
            rows: 0,
            repeats: 0,
            first_repeat: (0, 0),
            notes: Notes::new(source),
        }
    }

    /// Checks that a row can follow those before it, and fills in its missing inputs.
    pub fn admit(&mut self, row: &mut Row) -> Result<(), InputError> {
        for ((input, last), name) in row.inputs.iter_mut().zip(&mut self.last_inputs).zip(&self.names.inputs) {
            if input.is_nan() && self.rows == 0 && !self.may_start_missing {
                let remedy = "delete the row, or pass --missing '' to go without the input until it has one";
                return Err(self.notes.fault(row.line, format!("the first row has no value for `{name}`; {remedy}")));
            }
            if input.is_nan() {
                self.notes.once("input", row.line, || "an input is missing; such a cell repeats the value before it");
                *input = *last;
            }
            *last = *input;
        }
        self.rows += 1;
        row.t.map_or(Ok(()), |t| self.follow_time(t, row))?;
        self.last_line = row.line;
        Ok(())
    }

    fn follow_time(&mut self, t: f64, row: &Row) -> Result<(), InputError> {
        let (gap, before) = (self.clock.gap(t, row.local_time), self.last_line);
        if row.local_time && self.clock.repeats_the_hour(t) {
            self.notes.once("hour", row.line, || "the clock goes back an hour; this is read as the end of summer time");
        }
        self.clock.span(t, row.local_time);
        if gap.is_some_and(|gap| gap < 0.0) && self.trials {
            self.notes.once("trial", row.line, || "time starts again; each such row begins a new trial");
        } else if gap.is_some_and(|gap| gap < 0.0) {
            let remedy = "sort the rows, pick one series or trial with --where COL=VALUE, or leave out --time; `trainer fit` learns from several trials";
            return Err(self.time_fault(row.line, &format!("time runs backwards from line {before}; {remedy}")));
        }
        if gap == Some(0.0) {
            self.repeats += 1;
            if self.repeats == 1 {
                self.first_repeat = (row.line, before);
            }
            let note = || format!("the time repeats line {before}; such a row is a second reading of the same instant");
            self.notes.once("repeat", row.line, note);
        }
        if stands_still(self.repeats, self.rows) { self.check_repeats() } else { Ok(()) }
    }

    /// Refuses a table in which time often stands still.
    pub fn check_repeats(&self) -> Result<(), InputError> {
        let ((line, before), Self { repeats, rows, .. }) = (self.first_repeat, self);
        if *repeats as f64 <= REPEATED_SHARE * *rows as f64 {
            return Ok(());
        }
        let remedy = "pick one series with --where COL=VALUE, or leave out --time if the rows are evenly spaced";
        let cause = format!("time stands still: it repeats line {before}, as in {repeats} of {rows} rows; {remedy}");
        Err(self.time_fault(line, &cause))
    }

    fn time_fault(&self, line: u64, cause: &str) -> InputError {
        self.notes.fault(line, format!("column `{}`: {cause}", self.names.time.as_deref().unwrap_or_default()))
    }
}
