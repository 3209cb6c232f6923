//! A record in a temporary file, to be run as often as needed.

use signals::{InputError, Spool, SpoolWriter};

/// One row of a record.
pub struct LogRow<'a> {
    /// Its trial, from 0.
    pub trial: usize,
    /// Its number within that.
    pub number: u64,
    /// Its time, in the plant's units.
    pub t: f64,
    /// The controls, and then the measured parameters.
    pub inputs: &'a [f64],
    /// NaN is a missing one.
    pub readings: &'a [f64],
}

/// Fills a [`Log`].
pub struct LogWriter {
    rows: SpoolWriter,
    inputs: usize,
    outputs: usize,
    lengths: Vec<u64>,
}

/// The rows of some trials.
pub struct Log {
    rows: Spool,
    inputs: usize,
    outputs: usize,
    /// The rows of each trial.
    pub lengths: Vec<u64>,
}

impl LogWriter {
    /// For rows with this many inputs and readings.
    pub fn new(inputs: usize, outputs: usize) -> Self {
        Self { rows: SpoolWriter::new(1 + inputs + outputs), inputs, outputs, lengths: Vec::new() }
    }

    /// Takes the next row.
    pub fn add(&mut self, starts_trial: bool, t: f64, inputs: &[f64], readings: &[f64]) -> Result<(), InputError> {
        match self.lengths.last_mut().filter(|_| !starts_trial) {
            Some(length) => *length += 1,
            None => self.lengths.push(1),
        }
        self.rows.add([t].iter().chain(inputs).chain(readings).copied())
    }

    /// Ends the writing.
    pub fn finish(self) -> Result<Log, InputError> {
        Ok(Log { rows: self.rows.finish()?, inputs: self.inputs, outputs: self.outputs, lengths: self.lengths })
    }
}

impl Log {
    /// The rows of all trials.
    pub fn rows(&self) -> u64 {
        self.lengths.iter().sum()
    }

    /// Hands `take` this share of each trial from its start, for as long as that gives true.
    pub fn read(&self, share: f64, mut take: impl FnMut(LogRow<'_>) -> bool) -> Result<(), InputError> {
        let (mut first, mut block, each) = (0, Vec::new(), self.rows.rows_per_block());
        for (trial, length) in self.lengths.iter().enumerate() {
            let wanted = (share * *length as f64).ceil() as u64;
            for from in (0..wanted).step_by(each as usize) {
                self.rows.read(first + from..first + wanted.min(from + each), &mut block)?;
                for (number, row) in (from..).zip(block.chunks_exact(1 + self.inputs + self.outputs)) {
                    let (inputs, readings) = row[1..].split_at(self.inputs);
                    if !take(LogRow { trial, number, t: row[0], inputs, readings }) {
                        return Ok(());
                    }
                }
            }
            first += length;
        }
        Ok(())
    }
}
