//! A file's rows, read once and checked whole, to be run as often as needed.
//!
//! The numbers wait in a temporary file, so memory stays constant, and a table that is newest first can be turned round.

use crate::sequence::Sequence;
use crate::table::{Access, Table};
use crate::{Columns, InputError, Names, Row, Spool, SpoolWriter};
use std::path::Path;
use std::sync::Arc;

/// A file's rows as they stand: each one's line, whether its time is local, the time, the inputs and the targets.
struct SpooledRows {
    spool: Spool,
    rows: u64,
    /// Whether time falls from row to row more often than it rises.
    newest_first: bool,
}

/// A table's file, known to be sound.
#[derive(Clone)]
pub struct Recording {
    /// What the table calls the chosen columns.
    pub names: Names,
    /// What was passed over or assumed.
    pub notes: Vec<String>,
    /// Whether each target has a value in some row.
    pub has_values: Vec<bool>,
    /// Whether it has a column `t` that is not read, and no other time.
    pub has_unused_t: bool,
    stored: Arc<SpooledRows>,
    start: Sequence,
}

/// The rows of a [`Recording`] in time order.
pub struct RecordedRows {
    stored: Arc<SpooledRows>,
    sequence: Sequence,
    inputs: usize,
    width: usize,
    /// The rows fetched so far, and those of them not yet given, last first.
    fetched: u64,
    block: Vec<Row>,
}

impl SpooledRows {
    fn fill(table: &mut Table) -> Result<Self, InputError> {
        let (names, mut rows) = (table.names(), 0);
        let mut writer = SpoolWriter::new(3 + names.inputs.len() + names.targets.len());
        let (mut last_time, mut falls, mut rises) = (None, 0_u64, 0_u64);
        while let Some(row) = table.next_row()? {
            writer.add(
                [row.line as f64, f64::from(row.local_time), row.t.unwrap_or(f64::NAN)]
                    .into_iter()
                    .chain(row.inputs)
                    .chain(row.targets),
            )?;
            if let Some((t, last)) = row.t.zip(last_time) {
                (falls, rises) = (falls + u64::from(t < last), rises + u64::from(t > last));
            }
            (rows, last_time) = (rows + 1, row.t);
        }
        Ok(Self { spool: writer.finish()?, rows, newest_first: falls > rises })
    }
}

impl Recording {
    /// Reads the file once, or twice if a late row settles how earlier cells are to be read.
    pub fn read(path: &Path, columns: &Columns) -> Result<Self, InputError> {
        let name = path.display().to_string();
        let open = || {
            let file = std::fs::File::open(path).map_err(|error| InputError(format!("cannot read {name}: {error}")))?;
            Table::open(&name, file, columns, Access::File)
        };
        let mut table = open()?;
        let mut stored = SpooledRows::fill(&mut table);
        if let Some(conventions) = table.revised_conventions() {
            table = open()?.with_conventions(conventions);
            stored = SpooledRows::fill(&mut table);
        }
        let (stored, names) = (Arc::new(stored?), table.names());
        table.check_whole(stored.rows)?;
        let mut recording = Self {
            start: Sequence::new(&name, &names, columns),
            has_values: vec![false; names.targets.len()],
            has_unused_t: table.has_unused_t,
            notes: table.notes.take(),
            names,
            stored,
        };
        if recording.stored.newest_first {
            recording.notes.push(format!("{name}: the newest row comes first, so the rows are run from the last up"));
        }
        recording.check_order().map_err(|InputError(fault)| InputError(fault + &table.label_hint()))?;
        Ok(recording)
    }

    fn check_order(&mut self) -> Result<(), InputError> {
        let mut rows = self.rows();
        while let Some(row) = rows.next_row()? {
            self.has_values.iter_mut().zip(&row.targets).for_each(|(has, target)| *has |= !target.is_nan());
        }
        self.notes.extend(rows.sequence.notes.take());
        rows.sequence.check_repeats()
    }

    /// The number of rows, which is at least 1.
    pub fn length(&self) -> u64 {
        self.stored.rows
    }

    /// A reader at the first row.
    pub fn rows(&self) -> RecordedRows {
        let inputs = self.names.inputs.len();
        let width = 3 + inputs + self.names.targets.len();
        let (stored, sequence) = (self.stored.clone(), self.start.clone());
        RecordedRows { stored, sequence, inputs, width, fetched: 0, block: Vec::new() }
    }
}

impl RecordedRows {
    /// The next row, or `None` at the end.
    pub fn next_row(&mut self) -> Result<Option<Row>, InputError> {
        if self.block.is_empty() {
            self.fetch()?;
        }
        let Some(mut row) = self.block.pop() else { return Ok(None) };
        self.sequence.admit(&mut row).map(|()| Some(row))
    }

    fn fetch(&mut self) -> Result<(), InputError> {
        let (left, mut values) = (self.stored.rows - self.fetched, Vec::new());
        let count = left.min(self.stored.spool.rows_per_block());
        let first = if self.stored.newest_first { left - count } else { self.fetched };
        self.stored.spool.read(first..first + count, &mut values)?;
        self.block.extend(values.chunks_exact(self.width).map(|row| {
            let (t, (inputs, targets)) = (Some(row[2]).filter(|t| !t.is_nan()), row[3..].split_at(self.inputs));
            Row {
                line: row[0] as u64,
                t,
                local_time: row[1] != 0.0,
                starts_again: false,
                inputs: inputs.into(),
                targets: targets.into(),
            }
        }));
        if !self.stored.newest_first {
            self.block.reverse();
        }
        self.fetched += count;
        Ok(())
    }
}
