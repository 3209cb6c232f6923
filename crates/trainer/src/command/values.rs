//! Parsers for the flags' values.

use crate::run::config::Override;
use std::time::Duration;

type Checked<T> = std::result::Result<T, &'static str>;

pub fn assignment(text: &str) -> Checked<Override> {
    text.split_once('=').map(|(key, value)| (key.trim().into(), value.trim().into())).ok_or("write KEY=VALUE")
}

pub fn finite(text: &str) -> Checked<f64> {
    text.parse().ok().filter(|value: &f64| value.is_finite()).ok_or("give a finite number")
}

/// A value, and the column that is named before it.
fn of_column(text: &str) -> (Option<String>, &str) {
    text.rsplit_once('=').map_or((None, text), |(column, value)| (Some(column.into()), value))
}

pub fn dead_time(text: &str) -> Checked<(Option<String>, usize)> {
    let (column, rows) = of_column(text);
    Ok((column, rows.parse().map_err(|_| "it must be a whole number of rows, or COL=ROWS")?))
}

pub fn angle(text: &str) -> Checked<(Option<String>, f64)> {
    let (column, unit) = of_column(text);
    Ok((column, crate::identify::turn(unit).map_err(|_| "it must be radians, degrees or none")?))
}

pub fn rows_or_all(text: &str) -> Checked<u64> {
    text.parse().ok().or((text == "all").then_some(u64::MAX)).ok_or("give a number of rows, or `all`")
}

pub fn seconds(text: &str) -> Checked<Duration> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("give a number of seconds, at least 0")
}

fn pair(text: &str, between: char) -> Option<(u64, u64)> {
    text.split_once(between).and_then(|(first, second)| Some((first.parse().ok()?, second.parse().ok()?)))
}

pub fn seeds(text: &str) -> Checked<(u64, u64)> {
    let range = pair(text, '-').and_then(|(first, last)| Some((first, last.checked_sub(first)?.checked_add(1)?)));
    range
        .or(text.parse().ok().map(|count| (0, count)))
        .filter(|(_, count)| *count > 0)
        .ok_or("give a count such as 20, or a range such as 0-19")
}

pub fn shard(text: &str) -> Checked<(u64, u64)> {
    pair(text, '/').filter(|(index, count)| (1..=*count).contains(index)).ok_or("write I/N with I from 1 to N")
}
