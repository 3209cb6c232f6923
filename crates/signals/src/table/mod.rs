//! Opening a table and finding the chosen columns in it.

mod cells;
mod columns;
mod conventions;
mod date;
mod head;
mod hints;
mod layout;
mod number;
mod readings;
mod rows;
mod time;
mod value;
mod zone;

pub use columns::{Columns, Names, Row};
pub use date::DateOrder;
pub use number::Decimal;
pub use number::MAGNITUDE_LIMIT;
pub use readings::{Content, Reading, Readings};

pub use crate::lines::Access;
use crate::lines::{Line, Lines};
use crate::text::show;
use crate::text::{InputError, Notes};
use cells::{Separator, comment, is_filler};
use conventions::Conventions;
use hints::Hints;
use layout::Layout;
pub use layout::{applied_column, folded};
pub use number::MISSING;
use std::collections::VecDeque;
use std::io::Read;
use time::TimeColumns;
use value::Form;

/// A column that the rows must have a value in, and some values that it had instead.
struct Condition {
    column: usize,
    value: String,
    others: Vec<String>,
}

/// A table whose layout is known. It gives the rows as they stand, with NaN for missing inputs.
pub struct Table {
    lines: Lines,
    access: Access,
    pending: VecDeque<Line>,
    layout: Layout,
    /// The lines above the data, and whether a stream has sent one of them again since its last row.
    above: Vec<Line>,
    restarted: bool,
    conventions: Conventions,
    /// In a file, the conventions under which the rows are read, while `conventions` goes on gathering evidence.
    assumed: Option<Conventions>,
    /// `None` for one that is absent.
    targets: Vec<Option<usize>>,
    target_names: Vec<String>,
    inputs: Vec<usize>,
    time: Option<TimeColumns>,
    conditions: Vec<Condition>,
    /// The user's codes for a missing value, each also as a number if it is one.
    missing: Vec<(String, Option<f64>)>,
    /// How each column wrote its first value, and on which line.
    forms: Vec<Option<(Form, u64)>>,
    /// Whether the first row has text, so that a row labelled "Total" may be data like any other.
    labelled: bool,
    /// Whether a row has been given, and the first empty row since the last one that was.
    started: bool,
    empty_row: Option<u64>,
    hints: Hints,
    pub has_unused_t: bool,
    pub notes: Notes,
}

impl Table {
    pub fn open(
        name: &str,
        source: impl Read + Send + 'static,
        columns: &Columns,
        access: Access,
    ) -> Result<Self, InputError> {
        let (mut lines, mut notes) = (Lines::new(name, source, access)?, Notes::new(name));
        let head::Head { layout, above, body } = head::read(&mut lines, columns, access, &mut notes)?;
        let find = |column: &String| layout.find(column).map_err(|cause| notes.fault_of_all(cause));
        let target = |column: &String| {
            find(column).map(Some).or_else(|fault| if columns.optional_targets { Ok(None) } else { Err(fault) })
        };
        let targets = columns.targets.iter().map(target).collect::<Result<Vec<_>, _>>()?;
        let target_names = targets
            .iter()
            .zip(&columns.targets)
            .map(|(found, asked)| found.map_or(asked.clone(), |column| layout.name(column)))
            .collect();
        let inputs = columns.inputs.iter().map(find).collect::<Result<Vec<_>, _>>()?;
        let times = columns.times().map(find).collect::<Result<Vec<_>, _>>()?;
        let condition = |(name, value): &(String, String)| {
            Ok(Condition { column: find(name)?, value: value.clone(), others: Vec::new() })
        };
        let conditions = columns.conditions.iter().map(condition).collect::<Result<Vec<_>, InputError>>()?;
        if let Some(both) = targets.iter().flatten().find(|target| inputs.contains(target) || times.contains(target)) {
            let cause = "is both a target and an input or the time, which would give the answer away";
            return Err(notes.fault_of_all(format!("column {} {cause}", both + 1)));
        }
        let named = columns.inputs.iter().zip(&inputs).chain(columns.times().zip(&times));
        let is_exact = |name: &String, column: usize| *name == layout.name(column);
        let clash = |(name, column): (&String, &usize)| {
            let is_owner =
                |(other, own): &(&String, &usize)| *own == column && *other != name && is_exact(other, *column);
            named
                .clone()
                .find(is_owner)
                .filter(|_| name.parse::<usize>().is_err())
                .map(|(owner, _)| (show(name), show(owner)))
        };
        if let Some((name, owner)) = named.clone().find_map(clash) {
            return Err(
                notes.fault_of_all(format!("there is no column {name}; {owner} is like it, but is named on its own"))
            );
        }
        let Some(first_line) = body.iter().find(|line| !is_filler(&line.text)) else {
            return Err(notes.fault_of_all("the table has no rows"));
        };
        let first = layout.separator.split(&first_line.text);
        let time = (!times.is_empty())
            .then(|| TimeColumns::new(times.clone(), &first, columns.infer_dates, columns.date_order.is_some()));
        let time = time.transpose().map_err(|cause| notes.fault(first_line.number, cause))?;
        let time_columns = time.as_ref().map_or(Vec::new(), |time| time.columns.clone());
        if let (&[date, clock], 1) = (&time_columns[..], times.len()) {
            notes.on_all(format!("the time is read from {} and {}", layout.describe(date), layout.describe(clock)));
        }
        let numeric_time = time.as_ref().filter(|time| time.kind.is_none()).map(|time| time.columns[0]);
        let compact = numeric_time.is_some_and(|column| is_stamp(first[column], &layout.name(column), columns, access));
        let numeric: Vec<usize> = targets.iter().flatten().chain(&inputs).copied().chain(numeric_time).collect();
        let taken: Vec<usize> =
            numeric.iter().chain(&time_columns).copied().chain(conditions.iter().map(|c| c.column)).collect();
        // A stream cannot wait to see whether a quoted `3,4` between commas belongs to a column of numbers or of notes.
        let others_vote = access == Access::File || layout.separator != Separator::Byte(b',');
        let width = layout.width.max(layout.columns);
        for (_, absent) in targets.iter().zip(&columns.targets).filter(|(found, _)| found.is_none()) {
            notes.on_all(format!("there is no column {}, so that target is missing in every row", show(absent)));
        }
        let is_unused_t = |column: &usize| time.is_none() && !taken.contains(column) && layout.name(*column) == "t";
        let has_unused_t = (0..width).any(|column| is_unused_t(&column));
        if has_unused_t {
            notes.on_all(
                "the column `t` is not used, so the rows count as evenly spaced; --time t takes it as their time",
            );
        }
        let mut table = Self {
            conventions: Conventions::new(columns, width, numeric, others_vote, compact),
            assumed: None,
            missing: columns
                .missing
                .iter()
                .map(|code| (code.trim().into(), number::parse(code.trim(), number::evidence(code.trim())).ok()))
                .collect(),
            forms: vec![None; width],
            labelled: rows::is_total(&first) || layout::is_text(first[0]),
            started: false,
            empty_row: None,
            hints: Hints::new(&layout, &first, &taken, time.is_some()),
            has_unused_t,
            pending: VecDeque::new(),
            above,
            restarted: false,
            lines,
            access,
            layout,
            targets,
            target_names,
            inputs,
            time,
            conditions,
            notes,
        };
        if access == Access::File {
            body.iter().for_each(|line| table.survey(line));
            table.assumed = Some(table.conventions.clone());
        }
        Ok(Self { pending: body.into(), ..table })
    }

    /// Gathers what a line says about the conventions, and nothing else.
    fn survey(&mut self, line: &Line) {
        let cells = self.layout.separator.split(&line.text);
        if comment(&line.text).is_none() && !is_filler(&line.text) && !self.is_total(&cells) && self.is_chosen(&cells) {
            self.observe(&cells);
        }
    }

    /// Reads on to the end of a file. Gives its conventions, if they are not those that its first lines suggested.
    pub fn revised_conventions(&mut self) -> Option<Conventions> {
        while let Some(line) = self.pending.pop_front().or_else(|| self.lines.next().ok().flatten()) {
            self.survey(&line);
        }
        (self.conventions.verdict() != self.in_force().verdict()).then(|| self.conventions.clone())
    }

    pub fn with_conventions(self, conventions: Conventions) -> Self {
        Self { assumed: Some(conventions.clone()), conventions, ..self }
    }

    /// The conventions under which the current row is read.
    fn in_force(&self) -> &Conventions {
        self.assumed.as_ref().unwrap_or(&self.conventions)
    }

    /// What the table calls the chosen columns.
    pub fn names(&self) -> Names {
        let all = |columns: &[usize]| columns.iter().map(|column| self.layout.name(*column)).collect::<Vec<_>>();
        let is_date = |time: &TimeColumns| time.kind.is_some_and(|kind| kind != date::Kind::Duration);
        Names {
            targets: self.target_names.clone(),
            inputs: all(&self.inputs),
            time: self.time.as_ref().map(|time| all(&time.columns).join(" ")),
            dates: self.in_force().compact || self.time.as_ref().is_some_and(is_date),
        }
    }

    /// What can be said only of a whole table, which had this many rows.
    pub fn check_whole(&mut self, rows: u64) -> Result<(), InputError> {
        /// A table with more columns than this, and several times as many as rows, looks transposed.
        const WIDE: usize = 12;
        if rows == 0 {
            let listed = |condition: &Condition| {
                let others: Vec<String> = condition.others.iter().map(|other| show(other)).collect();
                let (place, value) = (self.layout.describe(condition.column), show(&condition.value));
                format!("; --where asks for {value} in {place}, whose other values include {}", others.join(", "))
            };
            let unmet: String =
                self.conditions.iter().filter(|condition| !condition.others.is_empty()).map(listed).collect();
            return Err(self.notes.fault_of_all(format!("the table has no rows{unmet}")));
        }
        let columns = self.layout.columns;
        if columns > WIDE && columns as u64 > 3 * rows && self.conditions.is_empty() {
            let remedy = "each row is one sample, so transpose it if its series run from left to right";
            self.notes
                .on_all(format!("the table has {rows} row(s) of {columns} columns and may be transposed; {remedy}"));
        }
        Ok(())
    }

    /// The end of a message about the order of the rows.
    pub fn label_hint(&self) -> String {
        self.hints.label_hint(&self.layout)
    }
}

/// Whether the first time, which is a number, is to be read as a date. A counter could pass for a month like 202401,
/// and a stream cannot wait for the row that tells, so there the column's name must.
fn is_stamp(cell: &str, name: &str, columns: &Columns, access: Access) -> bool {
    let calendar = ["date", "month", "period", "yyyy"].iter().any(|word| name.to_lowercase().contains(word));
    let inferred = columns.infer_dates && (cell.len() > 6 || access == Access::File || calendar);
    date::compact(cell).is_some() && (cell.len() == 8 || inferred)
}
