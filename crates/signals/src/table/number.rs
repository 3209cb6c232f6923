//! A cell as a number.

use crate::text::show;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;

/// Larger values could overflow when squared.
pub const MAGNITUDE_LIMIT: f64 = 1e100;

/// The decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// How a missing value is written, in lower case.
pub const MISSING: [&str; 46] = [
    "",
    "na",
    "n/a",
    "n.a.",
    "<na>",
    "nan",
    "-nan",
    "+nan",
    "nat",
    "null",
    "(null)",
    "\\n",
    "none",
    "nil",
    "missing",
    "unavailable",
    "unknown",
    "undefined",
    "not available",
    "no data",
    "nodata",
    "n.d.",
    "n/d",
    "k.a.",
    "-",
    "--",
    "---",
    "–",
    "—",
    "?",
    ".",
    "..",
    "nan(ind)",
    "-nan(ind)",
    "1.#qnan",
    "-1.#qnan",
    "-1.#ind",
    // #N/A, as spreadsheets write it in other languages.
    "#n/a",
    "#na",
    "#nv",
    "#n/d",
    "#n/b",
    "#i/t",
    "#Н/Д",
    "#saknas!",
    "#puuttuu!",
];

pub fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|spelling| cell.eq_ignore_ascii_case(spelling))
}

/// In ASCII, with any minus sign at the front.
fn plain(cell: &str) -> Cow<'_, str> {
    if cell.is_ascii() && !cell.ends_with([')', '-']) {
        return cell.into();
    }
    let ascii = cell.chars().map(|c| match c {
        '−' | '–' => '-',
        '\u{a0}' | '\u{202f}' | '\u{2009}' => ' ',
        '’' => '\'',
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(c as u32 - 0xfee0).unwrap_or(c),
        _ => c,
    });
    let ascii: String = ascii.collect();
    let negated = ascii.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).or(ascii.strip_suffix('-'));
    negated.map_or_else(|| ascii.clone(), |digits| format!("-{digits}")).into()
}

fn read(text: &str, decimal: Decimal) -> Option<f64> {
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    if !text.bytes().any(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let (whole, fraction) = text.split_at(text.find(mark).unwrap_or(text.len()));
    let Some(grouping) = whole.chars().find(|c| [other, ' ', '\''].contains(c)) else {
        return if decimal == Decimal::Point { text.parse().ok() } else { text.replacen(',', ".", 1).parse().ok() };
    };
    let mut groups = whole.trim_start_matches(['+', '-']).split(grouping);
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let leads =
        groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && digits(first) && !first.starts_with('0'));
    let grouped = leads && groups.all(|group| group.len() == 3 && digits(group));
    grouped.then(|| (whole.replace(grouping, "") + &fraction.replacen(',', ".", 1)).parse().ok())?
}

/// The cell under a decimal point and under a decimal comma.
fn readings(cell: &str) -> (Option<f64>, Option<f64>) {
    let text = plain(cell);
    (read(&text, Decimal::Point), read(&text, Decimal::Comma))
}

pub fn is_number(cell: &str) -> bool {
    readings(cell) != (None, None)
}

/// The decimal mark, if the cell is a number under only one.
pub fn evidence(cell: &str) -> Option<Decimal> {
    match readings(cell) {
        (Some(_), None) => Some(Decimal::Point),
        (None, Some(_)) => Some(Decimal::Comma),
        _ => None,
    }
}

/// That evidence, if the cell has the mark itself. An address like 192.168.100.101 has only what looks like grouping.
pub fn shown_mark(cell: &str) -> Option<Decimal> {
    evidence(cell).filter(|mark| plain(cell).contains(if *mark == Decimal::Point { '.' } else { ',' }))
}

/// Whether the mark matters and the cell does not tell it, as in 1.234.
pub fn is_ambiguous(cell: &str) -> bool {
    matches!(readings(cell), (Some(point), Some(comma)) if point != comma)
}

/// The value. With no known mark a point is the decimal mark, and a comma is an error.
pub fn parse(cell: &str, decimal: Option<Decimal>) -> Result<f64, String> {
    if decimal.is_none() && cell.contains(',') && is_ambiguous(cell) {
        return Err(format!(
            "the comma in {} may mark decimals or thousands; pass --decimal comma or --decimal point",
            show(cell)
        ));
    }
    match read(&plain(cell), decimal.unwrap_or(Decimal::Point)) {
        Some(value) if value.abs() <= MAGNITUDE_LIMIT => Ok(value),
        Some(_) => Err(format!("{} is beyond the limit of ±{MAGNITUDE_LIMIT:e}", show(cell))),
        None if is_number(cell) => Err(format!("{} has another decimal mark than the rest of the column", show(cell))),
        None => {
            Err(format!("{} is not a number; correct it, or declare it with --missing if it marks a gap", show(cell)))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_number() {
        for cell in
            ["-1234.5", "−1234,5", "(1,234.5)", "1.234,5-", "-1\u{a0}234,5", "-1'234.5", "-1.2345E+3", "-１２３４.５"]
        {
            assert_eq!(parse(cell, evidence(cell)), Ok(-1234.5), "{cell}");
        }
    }

    #[test]
    fn near_numbers_are_refused() {
        for cell in ["inf", "1e999", "1,234", "1,23.4", "12 5", "1.2.3", "5 kg", "#DIV/0!", "0x10", "(-1)", "12%"] {
            assert!(parse(cell, evidence(cell)).is_err(), "{cell}");
        }
    }
}
