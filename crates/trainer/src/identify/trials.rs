//! Tables as a row of trials.

use super::notes::ColumnLabels;
use super::rows::{Replay, Take};
use crate::error::{Result, refuse};
use crate::monitor::Monitor;
use crate::run::config::is_stream;
use signals::{Clock, Columns, Intake, Names, Place, RecordedRows, Recording, Sample};
use std::path::PathBuf;

/// Files that have been read whole, and found sound.
pub struct Trials {
    files: Vec<(PathBuf, Recording)>,
    pub columns: Columns,
    guard: bool,
}

impl Trials {
    /// At least one file.
    pub fn open(paths: &[PathBuf], columns: Columns, guard: bool, monitor: &dyn Monitor) -> Result<Self> {
        if columns.targets.is_empty() {
            refuse!("--data needs at least one --target COL");
        }
        let (columns, mut files) = (Columns { infer_dates: true, trials: true, ..columns }, Vec::new());
        for path in paths {
            if is_stream(path) {
                refuse!(
                    "--data {} is a stream, and this command needs a file; --method filter learns from a stream",
                    path.display()
                );
            }
            let recording = Recording::read(path, &columns)?;
            recording.notes.iter().for_each(|note| monitor.note(note));
            for (name, _) in recording.names.targets.iter().zip(&recording.has_values).filter(|(_, has)| !**has) {
                if !columns.optional_targets {
                    refuse!("{}: the target column `{name}` has no values", path.display());
                }
                monitor.note(&format!(
                    "{} has no values of `{name}`, so the model starts from its own first state, and nothing is scored",
                    path.display()
                ));
            }
            files.push((path.clone(), recording));
        }
        Ok(Self { files, columns, guard })
    }

    /// The first file's name, and what it calls the columns.
    pub fn name(&self) -> String {
        self.files[0].0.file_stem().unwrap_or_default().to_string_lossy().into()
    }

    pub fn names(&self) -> &Names {
        &self.files[0].1.names
    }

    pub fn labels(&self) -> ColumnLabels<'_> {
        ColumnLabels { inputs: &self.names().inputs, targets: &self.names().targets }
    }

    pub fn has_targets(&self) -> bool {
        self.files.iter().any(|(_, recording)| recording.has_values.contains(&true))
    }

    /// Whether a file has a column `t` that is not read.
    pub fn has_unused_t(&self) -> bool {
        self.files.iter().any(|(_, recording)| recording.has_unused_t)
    }

    pub fn rows(&self) -> u64 {
        self.files.iter().map(|(_, recording)| recording.length()).sum()
    }

    /// A reader before the first row. Spans are in the usual steps of `clock`, and only the first `seen` rows of a trial
    /// teach the guard about the targets. It lets through what lies within the `trusted` ranges.
    pub fn read(&self, clock: Clock, seen: u64, trusted: &[[f64; 2]]) -> TrialRows<'_> {
        TrialRows {
            files: self.files.iter(),
            open: None,
            names: self.names(),
            seen,
            intake: Intake::new(self.columns.inputs.len(), self.columns.targets.len(), self.guard, clock)
                .trusting(trusted),
            rows: 0,
            trials: 0,
            in_trial: 0,
            sample: Sample::default(),
        }
    }

    /// What is known after the last row.
    pub fn read_all(&self) -> Result<Intake> {
        self.replay(&[], &mut |_, _| Ok(()))
    }

    /// The number of trials.
    pub fn count(&self) -> Result<u64> {
        let mut rows = self.read(Clock::default(), 0, &[]);
        while rows.take()? {}
        Ok(rows.trials)
    }
}

impl Replay for Trials {
    fn replay(&self, trusted: &[[f64; 2]], take: Take<'_>) -> Result<Intake> {
        let mut rows = self.read(Clock::default(), u64::MAX, trusted);
        while rows.take()? {
            take(&rows.sample, rows.in_trial == 0)?;
        }
        Ok(rows.intake)
    }
}

/// The rows of all trials, one after another.
pub struct TrialRows<'a> {
    files: std::slice::Iter<'a, (PathBuf, Recording)>,
    /// The name of the file that is being read, and its rows.
    open: Option<(String, RecordedRows)>,
    pub names: &'a Names,
    seen: u64,
    pub intake: Intake,
    /// The rows and the trials so far, and the last row's number within its trial.
    pub rows: u64,
    pub trials: u64,
    pub in_trial: u64,
    pub sample: Sample,
}

impl TrialRows<'_> {
    /// Moves on to the next row, and gives false at the end.
    pub fn take(&mut self) -> Result<bool> {
        let mut is_new_file = false;
        loop {
            if let Some((name, rows)) = &mut self.open
                && let Some(row) = rows.next_row()?
            {
                self.in_trial += 1;
                if is_new_file || row.starts_again {
                    self.intake.begin_trial();
                    (self.trials, self.in_trial) = (self.trials + 1, 0);
                }
                let place = Place::Line(name, row.line, self.names);
                self.intake.take_row(&row, self.rows, self.in_trial >= self.seen, place, &mut self.sample);
                self.rows += 1;
                return Ok(true);
            }
            let Some((path, recording)) = self.files.next() else { return Ok(false) };
            (self.open, is_new_file) = (Some((path.display().to_string(), recording.rows())), true);
        }
    }
}
