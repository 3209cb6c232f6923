//! The rows of `trajectory.csv`.

use crate::{FileError, as_text};
use std::fs::File;
use std::path::{Path, PathBuf};

/// One row, in the user's units.
#[derive(Clone, Debug, Default)]
pub struct Record {
    /// Its number, from 0.
    pub step: u64,
    /// Its time.
    pub t: f64,
    /// u.
    pub inputs: Vec<f64>,
    /// z, masked or not, with NaN where there is none.
    pub targets: Vec<f64>,
    /// The outputs, from before the targets were seen.
    pub outputs: Vec<f64>,
    /// The mean of the Lagrangian over the step.
    pub lagrangian: f64,
    /// A plant's states and controls.
    pub extras: Vec<f64>,
}

impl Record {
    /// Its numbers after `step`, in the order of the columns.
    pub fn values(&self) -> impl Iterator<Item = &f64> {
        let (t, lagrangian) = (std::slice::from_ref(&self.t), std::slice::from_ref(&self.lagrangian));
        [t, &self.inputs, &self.targets, &self.outputs, lagrangian, &self.extras].into_iter().flatten()
    }

    /// Takes all numbers of a row, which must be as many as the columns.
    pub fn set_values(&mut self, values: &[f64], header: &Header) {
        (self.step, self.t) = (values[0] as u64, values[1]);
        let (mut rest, inputs, outputs) = (&values[2..], header.inputs.len(), header.outputs);
        for (field, count) in [(&mut self.inputs, inputs), (&mut self.targets, outputs), (&mut self.outputs, outputs)] {
            rest[..count].clone_into(field);
            rest = &rest[count..];
        }
        self.lagrangian = rest[0];
        rest[1..].clone_into(&mut self.extras);
    }
}

/// The columns of a trajectory.
#[derive(Clone, Debug)]
pub struct Header {
    /// The inputs' names.
    pub inputs: Vec<String>,
    /// The number of targets, and of outputs.
    pub outputs: usize,
    /// The names of the columns after `lagrangian`.
    pub extras: Vec<String>,
}

impl Header {
    /// `name` alone if there is one of it, else `name_1`, `name_2`, …
    pub fn numbered(name: &str, count: usize) -> Vec<String> {
        (1..=count).map(|index| if count == 1 { name.into() } else { format!("{name}_{index}") }).collect()
    }

    /// The columns' names. An input whose name is taken gets `input_` in front.
    pub fn names(&self) -> Vec<String> {
        let mut names = vec!["step".to_string(), "t".into()];
        names.extend(["target", "output"].iter().flat_map(|name| Self::numbered(name, self.outputs)));
        names.push("lagrangian".into());
        names.extend(self.extras.iter().cloned());
        for (index, input) in self.inputs.iter().enumerate() {
            let mut name = as_text(input);
            while names.contains(&name) {
                name.insert_str(0, "input_");
            }
            names.insert(2 + index, name);
        }
        names
    }

    /// The header line.
    pub fn line(&self) -> Vec<u8> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer
            .write_record(self.names())
            .ok()
            .and_then(|()| writer.into_inner().ok())
            .expect("memory takes every write")
    }
}

/// Replaces `line` by a row, with the shortest digits that read back exactly and an empty cell for NaN.
pub fn format_row(record: &Record, line: &mut Vec<u8>) {
    use std::io::Write;
    line.clear();
    write!(line, "{}", record.step).expect("memory takes every write");
    let mut digits = zmij::Buffer::new();
    for value in record.values() {
        line.push(b',');
        if !value.is_nan() {
            line.extend_from_slice(digits.format(*value).as_bytes());
        }
    }
    line.push(b'\n');
}

/// Replaces `line` by a row of these numbers alone.
pub fn format_numbers(values: &[f64], line: &mut Vec<u8>) {
    line.clear();
    for value in values {
        line.extend_from_slice(zmij::Buffer::new().format(*value).as_bytes());
        line.push(b',');
    }
    line.last_mut().into_iter().for_each(|last| *last = b'\n');
}

/// Reads a trajectory back, one row at a time.
pub struct TrajectoryReader {
    path: PathBuf,
    reader: csv::Reader<File>,
    cells: csv::StringRecord,
    values: Vec<f64>,
    header: Header,
    record: Record,
}

impl TrajectoryReader {
    /// Opens a file with these columns.
    pub fn open(path: &Path, header: &Header) -> Result<Self, FileError> {
        let reader = csv::Reader::from_path(path).map_err(FileError::at(path))?;
        let (cells, record) = Default::default();
        Ok(Self { path: path.into(), reader, cells, values: Vec::new(), header: header.clone(), record })
    }

    /// The next row, or `None` at the end.
    pub fn next_record(&mut self) -> Result<Option<&Record>, FileError> {
        if !self.reader.read_record(&mut self.cells).map_err(FileError::at(&self.path))? {
            return Ok(None);
        }
        self.values.clear();
        self.values.extend(
            self.cells.iter().map_while(|cell| if cell.is_empty() { Some(f64::NAN) } else { cell.parse().ok() }),
        );
        if self.values.len() != 3 + self.header.inputs.len() + 2 * self.header.outputs + self.header.extras.len() {
            let line = self.cells.position().map_or(0, csv::Position::line);
            return Err(FileError::at(&self.path)(format!("line {line} is not a row of this run")));
        }
        self.record.set_values(&self.values, &self.header);
        Ok(Some(&self.record))
    }
}
