//! A cell as a date or a time of day, in seconds since 1970 UTC.

use super::cells::show;
use jiff::civil::{Date, Time};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::Offset;
use serde::{Deserialize, Serialize};

/// How to read 01/02/2024.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DateOrder {
    /// 1 February.
    DayFirst,
    /// 2 January.
    MonthFirst,
}

const DATES: [&str; 15] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%d.%m.%Y",
    "%d %B %Y",
    "%d %b %Y",
    "%d-%b-%Y",
    "%B %d, %Y",
    "%b %d, %Y",
    "%b %d %Y",
    "%Y-%m",
    "%Y/%m",
    "%B %Y",
    "%b %Y",
    "%m/%Y",
];
const DAY_FIRST: [&str; 2] = ["%d/%m/%Y", "%d-%m-%Y"];
const MONTH_FIRST: [&str; 2] = ["%m/%d/%Y", "%m-%d-%Y"];
const TIMES: [&str; 4] = ["%I:%M:%S%.f %p", "%I:%M %p", "%H:%M:%S%.f", "%H:%M"];

/// An instant, and whether its text gave a UTC offset.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Instant {
    pub seconds: f64,
    pub has_offset: bool,
}

fn prefix<'a>(format: &str, text: &'a str) -> Option<(BrokenDownTime, &'a str)> {
    let (parts, used) = BrokenDownTime::parse_prefix(format, text).ok()?;
    Some((parts, text.get(used..)?))
}

/// Reads what may follow a date: a time of day, and after it an offset.
fn on_date(date: Date, text: &str) -> Option<Instant> {
    let text = text.trim_start_matches(['T', 't', ' ', ',']);
    let timed =
        |format: &&str| prefix(format, text).and_then(|(parts, rest)| Some((parts.to_time().ok()?, rest.trim())));
    let (time, zone) = if text.is_empty() { (Time::midnight(), "") } else { TIMES.iter().find_map(timed)? };
    let offset = match zone.trim_start_matches("UTC").trim_start_matches("GMT") {
        "" | "Z" | "z" => Offset::UTC,
        text => ["%:z", "%z", "%:::z"].iter().find_map(|format| BrokenDownTime::parse(format, text).ok()?.offset())?,
    };
    let timestamp = offset.to_timestamp(date.to_datetime(time)).ok()?;
    let seconds = timestamp.as_second() as f64 + f64::from(timestamp.subsec_nanosecond()) * 1e-9;
    Some(Instant { seconds, has_offset: !zone.is_empty() })
}

fn read(cell: &str, formats: &[&str]) -> Option<Instant> {
    formats.iter().find_map(|format| {
        let (parts, rest) = prefix(format, cell)?;
        // A year of two digits would make any three numbers a date.
        let year = parts.year().filter(|year| *year >= 1000)?;
        on_date(Date::new(year, parts.month()?, parts.day().unwrap_or(1)).ok()?, rest)
    })
}

fn readings(cell: &str) -> (Option<Instant>, Option<Instant>) {
    let clock = || cell.contains(':').then(|| on_date(Date::constant(1970, 1, 1), cell))?;
    match read(cell, &DATES).or_else(clock) {
        Some(instant) => (Some(instant), Some(instant)),
        None => (read(cell, &DAY_FIRST), read(cell, &MONTH_FIRST)),
    }
}

pub fn is_date(cell: &str) -> bool {
    readings(cell) != (None, None)
}

/// A date written as 20240131.
pub fn compact(cell: &str) -> Option<Instant> {
    let plausible = cell.len() == 8 && (cell.starts_with("19") || cell.starts_with("20"));
    plausible.then(|| read(cell, &["%Y%m%d"]))?
}

/// The order, if the cell is a date under only one.
pub fn evidence(cell: &str) -> Option<DateOrder> {
    match readings(cell) {
        (Some(_), None) => Some(DateOrder::DayFirst),
        (None, Some(_)) => Some(DateOrder::MonthFirst),
        _ => None,
    }
}

pub fn parse(cell: &str, order: Option<DateOrder>) -> Result<Instant, String> {
    let (day_first, month_first) = readings(cell);
    let instant = match order {
        Some(DateOrder::DayFirst) => day_first,
        Some(DateOrder::MonthFirst) => month_first,
        None if day_first == month_first => day_first,
        None => {
            return Err(format!(
                "{} may have the day or the month first; pass --date-order day-first or month-first",
                show(cell)
            ));
        }
    };
    instant.or_else(|| compact(cell)).ok_or_else(|| match day_first.or(month_first) {
        Some(_) => format!("{} has day and month in another order than the rest of the column", show(cell)),
        None => format!("{} is not a date; write it like 2024-01-31 or 2024-01-31T09:30:00+01:00", show(cell)),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_instant() {
        let cells = [
            "2024-01-31",
            "2024/1/31",
            "31.01.2024",
            "31/01/2024",
            "1/31/2024 12:00 AM",
            "31 Jan 2024",
            "January 31, 2024",
            "20240131",
            "2024-01-31T00:00:00.000Z",
            "2024-01-31 05:30+05:30",
            "2024-01-30T19:00:00-0500",
            "2024-01-31 01:00:00+01",
        ];
        for cell in cells {
            assert_eq!(parse(cell, evidence(cell)).map(|instant| instant.seconds), Ok(1_706_659_200.0), "{cell}");
        }
    }

    #[test]
    fn doubtful_dates_are_refused() {
        for cell in ["01/02/2024", "01/02/24", "2024-02-30", "2024-13", "2024-01-31 09:00 CET", "2024-01-31x", ""] {
            assert!(parse(cell, evidence(cell)).is_err(), "{cell}");
        }
    }
}
