//! Rows that can be run through several times: those of tables, or those that the library's caller gives.

use crate::error::{Error, Result, refuse};
use signals::{Clock, Intake, Place, Sample, Spool, SpoolWriter};

/// Gets each sample, and whether it is the first of a trial.
pub type Take<'a> = &'a mut dyn FnMut(&Sample, bool) -> Result<()>;

pub trait Replay {
    /// The guard lets through what lies within the `trusted` ranges.
    fn replay(&self, trusted: &[[f64; 2]], take: Take<'_>) -> Result<Intake>;
}

/// Gathers a caller's rows.
pub struct RowWriter {
    sizes: (usize, usize),
    /// It only refuses a time that is out of order, while the caller still knows the row.
    order: Intake,
    sample: Sample,
    /// Each row as it came: 1 if it starts a trial, its time or NaN, its inputs and its targets.
    rows: SpoolWriter,
    count: u64,
    starts_trial: bool,
}

pub struct GivenRows {
    sizes: (usize, usize),
    rows: Spool,
    count: u64,
    guard: bool,
}

/// An error with the place of the caller's row.
pub fn in_row(trial: usize, row: usize) -> impl Fn(Error) -> Error {
    move |error| Error::Input(format!("trial {trial}, row {row}: {error}"))
}

impl RowWriter {
    /// For this many inputs and targets.
    pub fn new(inputs: usize, targets: usize) -> Self {
        Self {
            sizes: (inputs, targets),
            order: Intake::new(0, 0, false, Clock::default()),
            sample: Sample::default(),
            rows: SpoolWriter::new(2 + inputs + targets),
            count: 0,
            starts_trial: true,
        }
    }

    /// The next row is the first of a trial.
    pub fn begin_trial(&mut self) {
        self.order.begin_trial();
        self.starts_trial = true;
    }

    /// Takes a row, with its time if the rows are uneven.
    pub fn add(&mut self, t: Option<f64>, inputs: &[f64], targets: &[f64]) -> Result<()> {
        Sample::check("inputs", inputs, self.sizes.0)?;
        Sample::check("targets", targets, self.sizes.1)?;
        t.map_or(Ok(()), |t| set_time(&mut self.order, t, targets))?;
        self.order.take_inputs(&[], Place::Caller, &mut self.sample);
        let marks = [f64::from(std::mem::take(&mut self.starts_trial)), t.unwrap_or(f64::NAN)];
        self.count += 1;
        Ok(self.rows.add(marks.iter().chain(inputs).chain(targets).copied())?)
    }

    /// `guard` says whether wild values are set aside.
    pub fn finish(self, guard: bool) -> Result<GivenRows> {
        if self.count == 0 {
            refuse!("0 rows are too few to fit");
        }
        Ok(GivenRows { sizes: self.sizes, rows: self.rows.finish()?, count: self.count, guard })
    }
}

impl Replay for GivenRows {
    fn replay(&self, trusted: &[[f64; 2]], take: Take<'_>) -> Result<Intake> {
        let Self { sizes: (inputs, targets), rows, count, guard } = self;
        let mut intake = Intake::new(*inputs, *targets, *guard, Clock::default()).trusting(trusted);
        let (mut sample, mut block) = (Sample::default(), Vec::new());
        for first in (0..*count).step_by(rows.rows_per_block() as usize) {
            rows.read(first..(*count).min(first + rows.rows_per_block()), &mut block)?;
            for row in block.chunks_exact(2 + inputs + targets) {
                let (starts_trial, t, (inputs, targets)) = (row[0] > 0.0, row[1], row[2..].split_at(*inputs));
                if starts_trial {
                    intake.begin_trial();
                }
                if !t.is_nan() {
                    set_time(&mut intake, t, targets)?;
                    sample.t = t;
                }
                intake.take_inputs(inputs, Place::Caller, &mut sample);
                intake.take_targets(targets, false, Place::Caller, &mut sample);
                take(&sample, starts_trial)?;
            }
        }
        Ok(intake)
    }
}

/// Gives a caller's next row a time.
pub fn set_time(intake: &mut signals::Intake, t: f64, targets: &[f64]) -> Result<()> {
    crate::error::check_numbers("time", &[t], 1)?;
    intake.set_time(t, false, targets).map_err(|disorder| Error::Input(disorder.to_string()))
}
