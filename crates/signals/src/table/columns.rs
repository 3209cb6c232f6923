//! What is asked of a table, and what it gives.

use super::{DateOrder, Decimal};
use serde::{Deserialize, Serialize};

/// Which columns and rows to read, and how. A column is a name, or a number from 1.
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
    /// Further columns of t: the time of day beside a date, or the month, the day and so on after a year.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub time_parts: Vec<String>,
    /// Cells that mark a missing value. An empty one makes an empty row count as a row.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub missing: Vec<String>,
    /// Columns, each with the value that a row must have there to be read.
    #[serde(rename = "where", skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<(String, String)>,
    /// Whether stamps like 2020010100 are dates, and a date is joined to the time of day beside it unasked.
    /// Version 1 of a config has neither, and its checkpoints depend on that.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub infer_dates: bool,
    /// Whether a target's column may be absent, as in a file of future inputs. Its values are then missing.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub optional_targets: bool,
    /// Whether time may go back, to begin a new trial.
    #[serde(skip)]
    pub trials: bool,
}

impl Columns {
    /// Only what also holds for other tables of the same device.
    pub fn portable(&self) -> Self {
        let Self { targets, inputs, time, time_parts, missing, .. } = self.clone();
        Self { targets, inputs, time, time_parts, missing, ..Self::default() }
    }

    /// With whatever is left open taken from `old`.
    pub fn or(self, old: &Self) -> Self {
        fn or_old<T: Clone>(asked: Vec<T>, old: &[T]) -> Vec<T> {
            if asked.is_empty() { old.to_vec() } else { asked }
        }
        Self {
            targets: or_old(self.targets, &old.targets),
            inputs: or_old(self.inputs, &old.inputs),
            time_parts: if self.time.is_some() { self.time_parts } else { old.time_parts.clone() },
            missing: or_old(self.missing, &old.missing),
            conditions: or_old(self.conditions, &old.conditions),
            time: self.time.or(old.time.clone()),
            decimal: self.decimal.or(old.decimal),
            date_order: self.date_order.or(old.date_order),
            ..*old
        }
    }

    pub(crate) fn times(&self) -> impl Iterator<Item = &String> + Clone {
        self.time.iter().chain(&self.time_parts)
    }

    /// Every column that must be there.
    pub(crate) fn all(&self) -> impl Iterator<Item = &String> {
        self.targets
            .iter()
            .filter(|_| !self.optional_targets || (self.inputs.is_empty() && self.time.is_none()))
            .chain(&self.inputs)
            .chain(self.times())
            .chain(self.conditions.iter().map(|(name, _)| name))
    }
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
#[derive(Clone, Debug, Default)]
pub struct Row {
    /// Its line in the file, from 1.
    pub line: u64,
    /// Its time, if there is a time column.
    pub t: Option<f64>,
    /// Whether that is a date without a UTC offset.
    pub local_time: bool,
    /// Whether time may start again with it.
    pub starts_again: bool,
    /// u. A missing one repeats the one before, and is NaN if there is none.
    pub inputs: Vec<f64>,
    /// z, with NaN where it is missing.
    pub targets: Vec<f64>,
}
