//! A file's rows, read once and checked whole, to be run as often as needed.
//!
//! The numbers wait in a temporary file, so memory stays constant, and a table that is newest first can be turned round.

use crate::sequence::Sequence;
use crate::table::{Access, Table};
use crate::{Columns, InputError, Names, Row};
use std::io::{BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use tempfile::SpooledTempFile;

/// The bytes that stay in memory before the temporary file is made.
const IN_MEMORY: usize = 1 << 20;
/// The bytes that a reader fetches at a time.
const BLOCK: usize = 1 << 16;

/// Rows as records of equal length: the line, whether the time is local, the time, the inputs and the targets.
struct Spool {
    file: Mutex<SpooledTempFile>,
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
    spool: Arc<Spool>,
    start: Sequence,
}

/// The rows of a [`Recording`] in time order.
pub struct RecordedRows {
    spool: Arc<Spool>,
    sequence: Sequence,
    inputs: usize,
    record_bytes: usize,
    /// The rows fetched so far, and those of them not yet given, last first.
    fetched: u64,
    block: Vec<Row>,
}

fn spool_fault(error: std::io::Error) -> InputError {
    InputError(format!(
        "cannot keep the rows in {}: {error}; set TMPDIR to a folder with room",
        std::env::temp_dir().display()
    ))
}

impl Spool {
    fn fill(table: &mut Table) -> Result<Self, InputError> {
        let (mut file, mut rows) = (BufWriter::new(SpooledTempFile::new(IN_MEMORY)), 0);
        let (mut last_time, mut falls, mut rises) = (None, 0_u64, 0_u64);
        while let Some(row) = table.next_row()? {
            let head = [row.line as f64, f64::from(row.local_time), row.t.unwrap_or(f64::NAN)];
            let mut values = head.iter().chain(&row.inputs).chain(&row.targets);
            values.try_for_each(|value| file.write_all(&value.to_le_bytes())).map_err(spool_fault)?;
            if let Some((t, last)) = row.t.zip(last_time) {
                (falls, rises) = (falls + u64::from(t < last), rises + u64::from(t > last));
            }
            (rows, last_time) = (rows + 1, row.t);
        }
        let file = file.into_inner().map_err(|error| spool_fault(error.into_error()))?;
        Ok(Self { file: Mutex::new(file), rows, newest_first: falls > rises })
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
        let mut spool = Spool::fill(&mut table);
        if let Some(conventions) = table.revised_conventions() {
            table = open()?.with_conventions(conventions);
            spool = Spool::fill(&mut table);
        }
        let (spool, names) = (Arc::new(spool?), table.names());
        table.check_whole(spool.rows)?;
        let mut recording = Self {
            start: Sequence::new(&name, &names, columns),
            has_values: vec![false; names.targets.len()],
            notes: table.notes.take(),
            names,
            spool,
        };
        if recording.spool.newest_first {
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
        self.spool.rows
    }

    /// A reader at the first row.
    pub fn rows(&self) -> RecordedRows {
        let inputs = self.names.inputs.len();
        let record_bytes = size_of::<f64>() * (3 + inputs + self.names.targets.len());
        let (spool, sequence) = (self.spool.clone(), self.start.clone());
        RecordedRows { spool, sequence, inputs, record_bytes, fetched: 0, block: Vec::new() }
    }
}

impl RecordedRows {
    /// The next row, or `None` at the end.
    pub fn next_row(&mut self) -> Result<Option<Row>, InputError> {
        if self.block.is_empty() {
            self.fetch().map_err(spool_fault)?;
        }
        let Some(mut row) = self.block.pop() else { return Ok(None) };
        self.sequence.admit(&mut row).map(|()| Some(row))
    }

    fn fetch(&mut self) -> std::io::Result<()> {
        let left = self.spool.rows - self.fetched;
        let count = left.min(BLOCK.div_ceil(self.record_bytes) as u64);
        let first = if self.spool.newest_first { left - count } else { self.fetched };
        let mut bytes = vec![0; count as usize * self.record_bytes];
        let mut file = self.spool.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(first * self.record_bytes as u64))?;
        file.read_exact(&mut bytes)?;
        drop(file);
        self.block.extend(bytes.chunks_exact(self.record_bytes).map(|record| {
            let mut values = record.as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes));
            let [line, local_time, t] = std::array::from_fn(|_| values.next().unwrap_or_default());
            let (t, inputs) = ((!t.is_nan()).then_some(t), values.by_ref().take(self.inputs).collect());
            Row { line: line as u64, t, local_time: local_time != 0.0, inputs, targets: values.collect() }
        }));
        if !self.spool.newest_first {
            self.block.reverse();
        }
        self.fetched += count;
        Ok(())
    }
}
