//! From the lines below a table's header to rows of numbers.

use super::cells::{Separator, show};
use super::layout::{Layout, filled};
use super::{Row, Table, date, number};
use crate::text::InputError;

impl Table {
    /// The next row, or `None` at the end.
    pub fn next_row(&mut self) -> Result<Option<Row>, InputError> {
        while let Some(line) = self.next_line()? {
            let cells = self.layout.separator.split(&line.text);
            if cells.len() > 1 && filled(&cells) == 0 {
                continue;
            }
            if !self.labelled && is_total(&cells) {
                self.note_once(line.number, "rows of totals are skipped");
                continue;
            }
            self.conventions.observe(&cells);
            return self.read(line.number, &cells).map(Some).map_err(|cause| self.lines.fault(line.number, cause));
        }
        Ok(None)
    }

    fn number(&mut self, line: u64, cells: &[&str], column: usize) -> Result<f64, String> {
        let (cell, decimal) = (cells.get(column).copied().unwrap_or_default(), self.conventions.decimal(column));
        if decimal.is_none() && self.layout.separator == Separator::Byte(b';') && number::is_ambiguous(cell) {
            self.note_once(line, "points are read as decimal marks; pass --decimal comma if they mark thousands");
        }
        number::parse(cell, decimal).map_err(|cause| self.in_column(column, &cause))
    }

    fn in_column(&self, column: usize, cause: &str) -> String {
        format!("column {} ({}): {cause}", column + 1, show(&self.name(column)))
    }

    fn read(&mut self, line: u64, cells: &[&str]) -> Result<Row, String> {
        let Layout { width, columns, .. } = self.layout;
        let room = if self.layout.header.is_some() { columns } else { width };
        if filled(cells) > room
            || cells.len() < columns.min(width)
            || (cells.len() < columns && self.layout.separator == Separator::Whitespace)
        {
            return Err(format!("the row has {} cells, where the table has {columns} columns", cells.len()));
        }
        let mut row = Row { line, t: None, inputs: Vec::new(), targets: Vec::new() };
        for index in 0..self.targets.len() {
            row.targets.push(self.number(line, cells, self.targets[index])?);
        }
        for index in 0..self.inputs.len() {
            let mut value = self.number(line, cells, self.inputs[index])?;
            if value.is_nan() {
                let before = self.last.as_ref().map(|(last, _)| last.inputs[index]);
                value = before
                    .ok_or_else(|| self.in_column(self.inputs[index], "the first row has no value for this input"))?;
                self.note_once(line, "an input is missing; such a cell repeats the value before it");
            }
            row.inputs.push(value);
        }
        let mut has_offset = false;
        if let Some(column) = self.time {
            let instant = self.instant(line, cells, column)?;
            (row.t, has_offset) = (Some(instant.seconds), instant.has_offset);
        }
        self.last = Some((row.clone(), has_offset));
        Ok(row)
    }

    fn instant(&mut self, line: u64, cells: &[&str], column: usize) -> Result<date::Instant, String> {
        let cell = cells.get(column).copied().unwrap_or_default();
        let instant = match self.conventions.dates {
            _ if number::is_missing(cell) => return Err(self.in_column(column, "the time is missing")),
            Some(_) => {
                date::parse(cell, self.conventions.date_order).map_err(|cause| self.in_column(column, &cause))?
            }
            None => date::Instant { seconds: self.number(line, cells, column)?, has_offset: false },
        };
        if self.last.is_none() && self.conventions.dates.is_none() && self.name(column).to_lowercase().contains("date")
        {
            self.note_once(line, "the dates are plain numbers, so `t` holds those and not seconds since 1970");
        }
        let fault = match &self.last {
            Some((last, had)) if *had != instant.has_offset => {
                format!("only one of this time and that on line {} has a UTC offset", last.line)
            }
            Some((last, _)) if last.t > Some(instant.seconds) => {
                format!("time runs backwards: {} is before line {}", show(cell), last.line)
            }
            Some((last, _)) if last.t == Some(instant.seconds) => {
                format!("time stands still: {} repeats line {}", show(cell), last.line)
            }
            _ => return Ok(instant),
        };
        Err(self.in_column(column, &fault))
    }
}

/// Whether a row's only text labels it as a spreadsheet's sum.
pub fn is_total(cells: &[&str]) -> bool {
    const LABELS: [&str; 7] = ["total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt"];
    let labels = |cell: &&str| LABELS.iter().any(|label| cell.trim_end_matches(':').eq_ignore_ascii_case(label));
    cells.len() > 1
        && cells.iter().any(labels)
        && cells.iter().all(|cell| labels(cell) || cell.is_empty() || number::is_number(cell))
}
