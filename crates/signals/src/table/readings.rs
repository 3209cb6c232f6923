//! A device's readings: a header of names, then rows of plain numbers.

use super::cells::{SEPARATORS, Separator, comment, is_filler};
use super::layout::filled;
use super::{Decimal, number};
use crate::lines::{Access, CUT, Line, Lines, SPACER, UNCLOSED};
use crate::text::{InputError, Notes, show};
use crate::{Heard, Live};
use std::io::Read;

/// One row of a device.
pub struct Reading {
    /// Its line, from 1.
    pub line: u64,
    /// What it says.
    pub content: Content,
    /// What is wrong with it. The values that this touches are NaN.
    pub fault: Option<String>,
}

/// What a device's line says.
pub enum Content {
    /// A number for each name that was asked for, which is NaN if the row or the header has none.
    Values(Vec<f64>),
    /// The two sides of `NAME = {…}`.
    Assignment(String, String),
}

fn assignment(text: &str) -> Option<Content> {
    let (name, value) = text.split_once('=').map(|(name, value)| (name.trim(), value.trim()))?;
    let is_name = !name.is_empty() && name.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
    (is_name && value.starts_with('{')).then(|| Content::Assignment(name.into(), value.into()))
}

/// What the last header said.
struct Heading {
    text: String,
    separator: Separator,
    cells: Vec<String>,
    /// For each name that was asked for, its column.
    columns: Vec<Option<usize>>,
}

/// Finds the wanted columns in a header, and adds notes on the others. It may refuse the header.
type Chooser = Box<dyn Fn(&[String], &mut Vec<String>) -> Result<Vec<Option<usize>>, String> + Send>;

/// Reads rows as they come, and never waits for more than one.
pub struct Readings {
    name: String,
    /// Nothing is read before the first line is asked for.
    source: Option<Box<dyn Read + Send>>,
    lines: Option<Lines>,
    choose: Chooser,
    heading: Option<Heading>,
    notes: Notes,
}

impl Readings {
    /// `choose` gets the header's cells, and gives the column of each value of a [`Reading`].
    pub fn new(name: &str, source: impl Read + Send + 'static, choose: Chooser) -> Self {
        let source: Box<dyn Read + Send> = Box::new(source);
        Self { name: name.into(), source: Some(source), lines: None, choose, heading: None, notes: Notes::new(name) }
    }

    fn read_line(&mut self) -> Result<Option<Line>, InputError> {
        if let Some(source) = self.source.take() {
            self.lines = Some(Lines::new(&self.name, source, Access::Stream)?);
        }
        let Some(lines) = &mut self.lines else { return Ok(None) };
        let line = lines.next()?;
        lines.cut.map_or(Ok(line), |cut| Err(self.notes.fault(cut, CUT)))
    }

    fn take_header(&mut self, text: &str) -> Result<(), InputError> {
        let separator = SEPARATORS.into_iter().find(|separator| separator.split(text).len() > 1);
        let (separator, mut notes) = (separator.unwrap_or(Separator::Byte(b',')), Vec::new());
        let cells: Vec<String> = separator.split(text).into_iter().map(String::from).collect();
        let columns = (self.choose)(&cells, &mut notes).map_err(|cause| self.notes.fault_of_all(cause))?;
        notes.into_iter().for_each(|note| self.notes.on_all(note));
        self.heading = Some(Heading { text: text.into(), separator, cells, columns });
        Ok(())
    }
}

impl Heading {
    /// Gives the first fault too.
    fn read(&self, cells: &[&str]) -> (Vec<f64>, Option<String>) {
        let (width, mut fault) = (filled(&self.cells), None);
        if cells.len() < width || filled(cells) > width {
            return self.spoilt(format!("the row has {} cells, where the header has {width}", cells.len()));
        }
        let mut value = |column: usize| {
            let cell = cells[column];
            // No device groups its digits, so a comma inside a cell is the decimal mark.
            let decimal = if cell.contains(',') && !cell.contains('.') { Decimal::Comma } else { Decimal::Point };
            let parsed = if number::is_missing(cell) { Ok(f64::NAN) } else { number::parse(cell, Some(decimal)) };
            parsed.unwrap_or_else(|_| {
                let (name, cell) = (show(&self.cells[column]), show(cell));
                fault.get_or_insert(format!("column {} ({name}): {cell} is not a finite number", column + 1));
                f64::NAN
            })
        };
        (self.columns.iter().map(|column| column.map_or(f64::NAN, &mut value)).collect(), fault)
    }

    fn spoilt(&self, fault: String) -> (Vec<f64>, Option<String>) {
        (vec![f64::NAN; self.columns.len()], Some(fault))
    }
}

impl Live for Readings {
    type Row = Reading;

    fn next_line(&mut self) -> Result<Heard<Reading>, InputError> {
        let row =
            |line: u64, (values, fault)| Ok(Heard::Row(Reading { line, content: Content::Values(values), fault }));
        let line =
            match (self.read_line(), self.lines.as_ref().and_then(|lines| lines.unclosed).zip(self.heading.as_ref())) {
                (Err(_), Some((number, heading))) => return row(number, heading.spoilt(UNCLOSED.into())),
                (Ok(None), _) => return Ok(Heard::End),
                (Ok(Some(line)), _) => line,
                (Err(error), None) => return Err(error),
            };
        let (number, text) = (line.number, line.without_noise());
        if let Some(content) = assignment(&line.text) {
            return Ok(Heard::Row(Reading { line: number, content, fault: None }));
        }
        // A spreadsheet may name its separator first, which the header shows as well.
        if text.trim_matches('"').strip_prefix("sep=").is_some_and(|separator| separator.len() == 1) {
            return Ok(Heard::Nothing);
        }
        let is_blank = is_filler(text) && !text.contains([',', ';']);
        let Some(heading) = &self.heading else {
            return if is_blank || comment(text).is_some() { Ok(()) } else { self.take_header(text) }
                .map(|()| Heard::Nothing);
        };
        let (cells, is_single) = (heading.separator.split(text), filled(&heading.cells) == 1);
        if let Some(note) = line.restart_note(&heading.text) {
            self.notes.on_line(number, note);
        } else if heading.cells.iter().all(|name| cells.contains(&name.as_str())) {
            self.notes.on_line(number, "a new header comes, as from a device that has restarted; the rows go on");
            self.take_header(text)?;
        } else if line.is_spacer && is_single {
            self.notes.once("spacer", number, || SPACER);
        } else if line.is_spacer || comment(text).is_some() {
        } else if is_blank && !(is_single && line.text.trim().is_empty()) && cells.len() < filled(&heading.cells).max(2)
        {
            self.notes.once("blank", number, || "a line without cells is no row, and gets no answer");
        } else {
            // Noise may have taken the place of a digit.
            return row(number, heading.read(&heading.separator.split(&line.text)));
        }
        Ok(Heard::Nothing)
    }

    fn take_notes(&mut self) -> Vec<String> {
        self.notes.take()
    }
}
