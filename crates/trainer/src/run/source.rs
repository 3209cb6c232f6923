//! The samples of a run: a generated signal, or one table after another.

use crate::config::{Config, Data, is_stream};
use crate::console;
use crate::error::{Error, Result, refuse};
use serde::{Deserialize, Serialize};
use signals::{Clock, Columns, Generator, InputError, Names, Row, Sample, Table};
use std::path::Path;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

/// How long a silent stream may keep the run from noticing Ctrl-C.
const PATIENCE: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Poll {
    Ready,
    /// A stream has no row yet.
    Waiting,
    Ended,
}

/// How far a run has read, as a checkpoint stores it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Cursor {
    pub names: Names,
    pub clock: Clock,
    /// A CRC-32 of the numbers taken from the current table.
    pub digest: u32,
}

enum Rows {
    File(Box<Table>),
    /// Read by another thread, so that waiting for a row can be interrupted.
    Stream(Receiver<std::result::Result<Row, InputError>>),
}

pub struct Source {
    generator: Generator,
    /// The tables, the index of the open one, and its rows.
    tables: Option<(Data, usize, Rows)>,
    pub cursor: Cursor,
}

fn digest(before: u32, row: &Row) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(before);
    row.t.iter().chain(&row.inputs).chain(&row.targets).for_each(|value| hasher.update(&value.to_le_bytes()));
    hasher.finalize()
}

fn open(file: &Path, columns: &Columns) -> Result<(Rows, Names)> {
    if !is_stream(file) {
        let table = Table::file(file, columns)?;
        let names = table.names();
        return Ok((Rows::File(Box::new(table)), names));
    }
    let mut table = match file.to_str() {
        Some("-") => Table::stream("standard input", std::io::stdin(), columns)?,
        _ => Table::stream(
            &file.to_string_lossy(),
            std::fs::File::open(file).map_err(report::FileError::at(file))?,
            columns,
        )?,
    };
    let (names, (sender, receiver)) = (table.names(), sync_channel(256));
    std::thread::spawn(move || {
        while let Some(row) = table.next_row().transpose() {
            table.take_notes().into_iter().for_each(console::note);
            let failed = row.is_err();
            if sender.send(row).is_err() || failed {
                break;
            }
        }
    });
    Ok((Rows::Stream(receiver), names))
}

/// What a pass over a whole file finds.
pub struct Survey {
    pub rows: u64,
    /// The digest of its first rows, if it has that many.
    pub digest: Option<u32>,
    pub first_time: Option<f64>,
    pub notes: Vec<String>,
}

/// Reads a whole file, so that a fault in it is found before the run starts.
pub fn survey(data: &Data, first_rows: u64) -> Result<Survey> {
    let (mut table, mut rows, mut sum, mut first_time) = (Table::file(&data.file, &data.columns)?, 0, 0, None);
    let mut has_value = vec![!data.earlier.is_empty() || first_rows > 0; data.columns.targets.len()];
    while let Some(row) = table.next_row()? {
        if rows < first_rows {
            sum = digest(sum, &row);
        }
        has_value.iter_mut().zip(&row.targets).for_each(|(has, target)| *has |= !target.is_nan());
        (rows, first_time) = (rows + 1, first_time.or(row.t));
    }
    if rows == 0 {
        refuse!("{}: the table has no rows", data.file.display());
    }
    if let Some(index) = has_value.iter().position(|has| !has) {
        refuse!("{}: the target column `{}` has no values", data.file.display(), data.columns.targets[index]);
    }
    Ok(Survey { rows, digest: (rows >= first_rows).then_some(sum), first_time, notes: table.take_notes() })
}

/// The samples that a run will take, if that can be known, and the notes on its file.
pub fn length(config: &Config) -> Result<(Option<u64>, Vec<String>)> {
    let Some(data) = config.task.data().filter(|data| !is_stream(&data.file)) else {
        return Ok((config.steps, Vec::new()));
    };
    let Survey { rows, mut notes, .. } = survey(data, 0)?;
    let rows = data.first_step().saturating_add(rows);
    notes.extend(
        config
            .steps
            .filter(|steps| *steps > rows)
            .map(|steps| format!("the data ends after {rows} of the {steps} steps asked for")),
    );
    Ok((Some(config.steps.map_or(rows, |steps| steps.min(rows))), notes))
}

impl Source {
    /// Opens at a step. After step 0, `cursor` says how the run got there.
    pub fn open(config: &Config, step: u64, cursor: Option<Cursor>) -> Result<Self> {
        let generator = Generator::new(config.task.signal(), config.settings.tau, config.seed);
        let Some(data) = config.task.data() else {
            return Ok(Self { generator, tables: None, cursor: Cursor::default() });
        };
        let (index, first_step) = data.table_at(step);
        let (file, columns) = data.table(index);
        let (mut rows, names) = open(file, columns)?;
        let mut cursor = cursor.unwrap_or(Cursor { names, ..Cursor::default() });
        if step == first_step {
            cursor.digest = 0;
        }
        if let Rows::File(table) = &mut rows {
            let mut sum = 0;
            for _ in first_step..step {
                sum = table.next_row()?.map_or(!cursor.digest, |row| digest(sum, &row));
            }
            if sum != cursor.digest {
                refuse!(
                    "{} has changed since the checkpoint; restore it, or pass it with --data to go on with it as new data",
                    file.display()
                );
            }
        }
        Ok(Self { generator, tables: Some((data.clone(), index, rows)), cursor })
    }

    /// Writes the sample of this step, which is the one after the last.
    pub fn next(&mut self, step: u64, sample: &mut Sample) -> Result<Poll> {
        let Some((data, index, rows)) = &mut self.tables else {
            self.generator.sample(step, sample);
            return Ok(Poll::Ready);
        };
        if data.table_at(step).0 != *index {
            *index = data.table_at(step).0;
            let (file, columns) = data.table(*index);
            (*rows, self.cursor.digest) = (open(file, columns)?.0, 0);
        }
        let row = match rows {
            Rows::File(table) => table.next_row()?,
            Rows::Stream(receiver) => match receiver.recv_timeout(PATIENCE) {
                Err(RecvTimeoutError::Timeout) => return Ok(Poll::Waiting),
                received => received.ok().transpose()?,
            },
        };
        let Some(row) = row else { return Ok(Poll::Ended) };
        if row.t.is_some() && row.t <= self.cursor.clock.last() {
            return Err(time_fault(data.table(*index).0, row.line));
        }
        self.cursor.digest = digest(self.cursor.digest, &row);
        let span = row.t.map_or(1.0, |t| self.cursor.clock.span(t));
        *sample = Sample { t: row.t.unwrap_or(step as f64), span, inputs: row.inputs, targets: row.targets };
        Ok(Poll::Ready)
    }
}

fn time_fault(file: &Path, line: u64) -> Error {
    Error::Input(format!(
        "{}, line {line}: time runs backwards: this row is not after the last one that the run has seen",
        file.display()
    ))
}
