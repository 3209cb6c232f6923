//! Opening a table and finding the chosen columns in it.

mod cells;
mod conventions;
mod date;
mod layout;
mod number;
mod rows;

pub use date::DateOrder;
pub use number::Decimal;

use crate::text::{InputError, Line, Lines};
use cells::{comment, is_filler, show};
use conventions::Conventions;
use layout::Layout;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::io::Read;
use std::path::Path;

/// The lines from which the layout is found.
const HEAD_LINES: usize = 200;
/// The rows after which a stream gives up waiting for the header that it was promised.
const PATIENCE: usize = 4;
const COLUMN_LIMIT: usize = 10_000;

/// Which columns to read, by name or by number from 1, and how.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Columns {
    /// The columns of z.
    pub targets: Vec<String>,
    /// The columns of u.
    pub inputs: Vec<String>,
    /// The column of t.
    pub time: Option<String>,
    /// Overrides what the cells suggest.
    pub decimal: Option<Decimal>,
    /// Overrides what the cells suggest.
    pub date_order: Option<DateOrder>,
}

/// What the table calls the chosen columns.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Names {
    /// Of the targets.
    pub targets: Vec<String>,
    /// Of the inputs.
    pub inputs: Vec<String>,
    /// Of the time.
    pub time: Option<String>,
    /// Whether the times are dates, in seconds since 1970.
    pub dates: bool,
}

/// The chosen cells of one row.
#[derive(Clone, Debug)]
pub struct Row {
    /// Its line in the file, from 1.
    pub line: u64,
    /// Its time, if there is a time column.
    pub t: Option<f64>,
    /// u. A missing one repeats the one before.
    pub inputs: Vec<f64>,
    /// z, with NaN where it is missing.
    pub targets: Vec<f64>,
}

/// A table whose layout is known.
pub struct Table {
    lines: Lines,
    pending: VecDeque<Line>,
    layout: Layout,
    conventions: Conventions,
    targets: Vec<usize>,
    inputs: Vec<usize>,
    time: Option<usize>,
    /// Whether the first row has text, so that a row labelled "Total" may be data like any other.
    labelled: bool,
    /// The row before, and whether its date had a UTC offset.
    last: Option<(Row, bool)>,
    /// Things that were passed over or assumed: the kind, and the message for its first case.
    noted: Vec<&'static str>,
    notes: Vec<String>,
}

impl Table {
    /// Reads a stream, waiting for no more lines than it needs. Only rows already read settle an ambiguous cell.
    pub fn stream(name: &str, source: impl Read + Send + 'static, columns: &Columns) -> Result<Self, InputError> {
        Self::begin(name, source, columns, true)
    }

    /// Opens a file, after one pass over it in which any row may settle an ambiguous cell in another.
    pub fn file(path: &Path, columns: &Columns) -> Result<Self, InputError> {
        let name = path.display().to_string();
        let open = || {
            let file = std::fs::File::open(path).map_err(|error| InputError(format!("cannot read {name}: {error}")))?;
            Self::begin(&name, file, columns, false)
        };
        let mut survey = open()?;
        while let Some(line) = survey.next_line()? {
            survey.conventions.observe(&survey.layout.separator.split(&line.text));
        }
        Ok(Self { conventions: survey.conventions, ..open()? })
    }

    fn begin(
        name: &str,
        source: impl Read + Send + 'static,
        columns: &Columns,
        hurry: bool,
    ) -> Result<Self, InputError> {
        let chosen = || columns.targets.iter().chain(&columns.inputs).chain(&columns.time);
        let wanted: Vec<&str> =
            chosen().map(String::as_str).filter(|column| column.parse::<usize>().is_err()).collect();
        let (mut lines, mut head) = (Lines::new(name, source)?, Vec::new());
        while head.len() < HEAD_LINES {
            let Some(line) = lines.next()? else { break };
            if line.text.matches([',', ';', '\t']).count() >= COLUMN_LIMIT {
                return Err(
                    lines.fault(line.number, format!("there are more than the limit of {COLUMN_LIMIT} columns"))
                );
            }
            head.extend((!is_filler(&line.text)).then_some(line));
            let settled = |layout: Layout| {
                chosen().all(|column| layout.find(column).is_ok()) || head.len() - layout.start >= PATIENCE
            };
            if hurry && Layout::detect(&head, &wanted).is_some_and(settled) {
                break;
            }
        }
        let fault = |cause: String| InputError(format!("{name}: {cause}"));
        let layout = Layout::detect(&head, &wanted).ok_or_else(|| match head.len() {
            0 => fault("the table is empty".into()),
            count => fault(format!("no row of numbers in its first {count} line(s)")),
        })?;
        let find = |columns: &[String]| {
            columns.iter().map(|column| layout.find(column).map_err(fault)).collect::<Result<Vec<_>, _>>()
        };
        let (targets, inputs, time) =
            (find(&columns.targets)?, find(&columns.inputs)?, find(columns.time.as_slice())?.pop());
        if let Some(both) = targets.iter().find(|target| inputs.contains(target) || time == Some(**target)) {
            return Err(fault(format!(
                "column {} is both a target and an input or the time, which would give the answer away",
                both + 1
            )));
        }
        let first = layout.separator.split(&head[layout.start].text);
        let is_date = |cell: &&str| !number::is_number(cell) || date::compact(cell).is_some();
        let dates = time.filter(|column| first.get(*column).is_some_and(is_date));
        let labelled = rows::is_total(&first) || first.first().is_some_and(|cell| layout::is_text(cell));
        let skipped =
            (0..layout.start).filter(|index| Some(*index) != layout.header).map(|index| head[index].number.to_string());
        let skipped = skipped.collect::<Vec<_>>().join(", ");
        let mut notes =
            Vec::from_iter((!skipped.is_empty()).then(|| format!("{name}: skipped line(s) {skipped} above the data")));
        if let Some(header) = layout.header.filter(|_| layout.width == 1 && wanted.is_empty()).map(|index| &head[index])
        {
            notes.push(lines.fault(header.number, format!("{} is read as the header", show(&header.text))).0);
        }
        let conventions = Conventions::new(columns, layout.width.max(layout.columns), dates);
        let pending = head.into_iter().skip(layout.start).collect();
        Ok(Self {
            lines,
            pending,
            layout,
            conventions,
            targets,
            inputs,
            time,
            labelled,
            last: None,
            noted: Vec::new(),
            notes,
        })
    }

    fn name(&self, column: usize) -> String {
        let named = self.layout.names.as_ref().and_then(|names| names.get(column)).filter(|name| !name.is_empty());
        named.cloned().unwrap_or_else(|| format!("column_{}", column + 1))
    }

    /// What the table calls the chosen columns.
    pub fn names(&self) -> Names {
        let all = |columns: &[usize]| columns.iter().map(|column| self.name(*column)).collect();
        let (time, dates) = (self.time.map(|column| self.name(column)), self.conventions.dates.is_some());
        Names { targets: all(&self.targets), inputs: all(&self.inputs), time, dates }
    }

    /// What was passed over or assumed since the last call.
    pub fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notes)
    }

    fn note_once(&mut self, line: u64, note: &'static str) {
        if !self.noted.contains(&note) {
            self.noted.push(note);
            self.notes.push(self.lines.fault(line, note).0);
        }
    }

    fn next_line(&mut self) -> Result<Option<Line>, InputError> {
        loop {
            let Some(line) = self.pending.pop_front().map_or_else(|| self.lines.next(), |line| Ok(Some(line)))? else {
                return Ok(None);
            };
            if comment(&line.text).is_some() {
                self.note_once(line.number, "lines that begin with # are skipped");
            } else if !is_filler(&line.text) {
                return Ok(Some(line));
            }
        }
    }
}
