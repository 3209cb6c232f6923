//! Rows of numbers in a temporary file, so that memory stays constant however many there are.

use crate::InputError;
use std::io::{BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{Mutex, PoisonError};
use tempfile::SpooledTempFile;

/// The bytes that stay in memory before the file is made, and those that are best read at a time.
const IN_MEMORY: usize = 1 << 20;
const BLOCK: usize = 1 << 16;

/// Fills a [`Spool`].
pub struct SpoolWriter {
    file: BufWriter<SpooledTempFile>,
    row_bytes: usize,
}

/// Rows of equal length, which any thread can read in any order.
pub struct Spool {
    file: Mutex<SpooledTempFile>,
    row_bytes: usize,
}

fn fault(error: std::io::Error) -> InputError {
    let folder = std::env::temp_dir();
    InputError(format!("cannot keep the rows in {}: {error}; set TMPDIR to a folder with room", folder.display()))
}

impl SpoolWriter {
    /// For rows of this many numbers.
    pub fn new(width: usize) -> Self {
        Self { file: BufWriter::new(SpooledTempFile::new(IN_MEMORY)), row_bytes: width * size_of::<f64>() }
    }

    /// Takes the next row.
    pub fn add(&mut self, row: impl IntoIterator<Item = f64>) -> Result<(), InputError> {
        row.into_iter().try_for_each(|value| self.file.write_all(&value.to_le_bytes())).map_err(fault)
    }

    /// Ends the writing.
    pub fn finish(self) -> Result<Spool, InputError> {
        let file = self.file.into_inner().map_err(|error| fault(error.into_error()))?;
        Ok(Spool { file: Mutex::new(file), row_bytes: self.row_bytes })
    }
}

impl Spool {
    /// The rows that are best read at a time.
    pub fn rows_per_block(&self) -> u64 {
        BLOCK.div_ceil(self.row_bytes) as u64
    }

    /// Replaces `values` by these rows, one after another.
    pub fn read(&self, rows: Range<u64>, values: &mut Vec<f64>) -> Result<(), InputError> {
        let mut bytes = vec![0; (rows.end - rows.start) as usize * self.row_bytes];
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(rows.start * self.row_bytes as u64))
            .and_then(|_| file.read_exact(&mut bytes))
            .map_err(fault)?;
        drop(file);
        values.clear();
        values.extend(bytes.as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes)));
        Ok(())
    }
}
