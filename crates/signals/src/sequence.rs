//! A table's rows in the order in which they are run, with what [`Intake`] finds in them put in terms of lines.

use crate::text::{InputError, Notes};
use crate::{Clock, Columns, Disorder, Intake, Names, Place, Row, Sample};

#[derive(Clone)]
pub struct Sequence {
    names: Names,
    /// Whether inputs may be missing from the first row on.
    may_start_missing: bool,
    trials: bool,
    /// It has no guard: what is wild depends on what the run has seen and masked.
    intake: Intake,
    sample: Sample,
    /// 0 before the first row.
    last_line: u64,
    /// The lines of the first pair of rows with one time.
    first_repeat: Option<(u64, u64)>,
    /// That of this trial.
    first_time: Option<f64>,
    pub notes: Notes,
}

impl Sequence {
    pub fn new(source: &str, names: &Names, columns: &Columns) -> Self {
        Self {
            names: names.clone(),
            may_start_missing: !columns.missing.is_empty(),
            trials: columns.trials,
            intake: Intake::new(names.inputs.len(), 0, false, Clock::default()),
            sample: Sample::default(),
            last_line: 0,
            first_repeat: None,
            first_time: None,
            notes: Notes::new(source),
        }
    }

    /// Checks that a row can follow those before it, and fills in its missing inputs.
    pub fn admit(&mut self, row: &mut Row) -> Result<(), InputError> {
        if let Some((_, name)) = row.inputs.iter().zip(&self.names.inputs).find(|(input, _)| input.is_nan()) {
            if self.last_line == 0 && !self.may_start_missing {
                let remedy = "delete the row, or pass --missing '' to go without the input until it has one";
                return Err(self.notes.fault(row.line, format!("the first row has no value for `{name}`; {remedy}")));
            }
            self.notes.once("input", row.line, || "an input is missing; such a cell repeats the value before it");
        }
        if row.starts_again {
            self.intake.begin_trial();
        }
        self.set_aside_if_late(row);
        row.t.map_or(Ok(()), |t| self.follow_time(t, row))?;
        self.first_time = if row.starts_again { row.t } else { self.first_time.or(row.t) };
        self.intake.take_inputs(&row.inputs, Place::Caller, &mut self.sample);
        row.inputs.copy_from_slice(&self.sample.inputs);
        self.last_line = row.line;
        Ok(())
    }

    /// A new trial goes back to about where the last began. A row that goes back only a few steps has come late.
    fn set_aside_if_late(&mut self, row: &mut Row) {
        const FEW_STEPS: f64 = 10.0;
        let (clock, before) = (&self.intake.clock, self.last_line);
        let (Some(t), Some(first), Some(last), Some(step)) = (row.t, self.first_time, clock.last(), clock.usual_step())
        else {
            return;
        };
        let late = -clock.gap(t, row.local_time).unwrap_or(0.0);
        if self.trials && late > 0.0 && late <= FEW_STEPS * step && late < t - first {
            let note = || {
                format!(
                    "this row is late: its time is before that of line {before}. Each such row is set aside; sort the rows to use them"
                )
            };
            self.notes.once("late", row.line, note);
            row.t = Some(last);
            row.inputs.iter_mut().chain(&mut row.targets).for_each(|value| *value = f64::NAN);
        }
    }

    fn follow_time(&mut self, t: f64, row: &mut Row) -> Result<(), InputError> {
        let (clock, before) = (&self.intake.clock, self.last_line);
        if row.local_time && clock.repeats_the_hour(t) {
            self.notes.once("hour", row.line, || "the clock goes back an hour; this is read as the end of summer time");
        }
        match clock.gap(t, row.local_time) {
            Some(0.0) if row.targets.is_empty() || row.targets.iter().any(|target| !target.is_nan()) => {
                self.first_repeat.get_or_insert((row.line, before));
                self.notes.once("repeat", row.line, || {
                    format!("the time repeats line {before}; such a row is a second reading of the same instant")
                });
            }
            Some(..0.0) if self.trials => {
                self.notes.once("trial", row.line, || "time starts again; each such row begins a new trial");
                self.intake.begin_trial();
                row.starts_again = true;
            }
            _ => {}
        }
        self.intake.set_time(t, row.local_time, &row.targets).map_err(|disorder| self.fault(disorder, row.line))
    }

    /// Refuses a table in which time often stands still.
    pub fn check_repeats(&self) -> Result<(), InputError> {
        self.intake.check_repeats().map_err(|disorder| self.fault(disorder, self.last_line))
    }

    fn fault(&self, disorder: Disorder, line: u64) -> InputError {
        let (line, cause) = match disorder {
            Disorder::Backwards(..) => {
                let remedy = "sort the rows, pick one series or trial with --where COL=VALUE, or leave out --time; `trainer fit` learns from several trials";
                (line, format!("time runs backwards from line {}; {remedy}", self.last_line))
            }
            Disorder::StandsStill(repeats, rows) => {
                let (line, before) = self.first_repeat.unwrap_or_default();
                let remedy =
                    "pick one series with --where COL=VALUE, or leave out --time if the rows are evenly spaced";
                (line, format!("time stands still: it repeats line {before}, as in {repeats} of {rows} rows; {remedy}"))
            }
        };
        self.notes.fault(line, format!("column `{}`: {cause}", self.names.time.as_deref().unwrap_or_default()))
    }
}
