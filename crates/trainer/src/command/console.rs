//! The terminal: messages, progress and Ctrl-C. A closed pipe is never an error here.

use super::{interrupts, streams};
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::fmt::Display;
use std::io::ErrorKind;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

/// Why a result could not be written. The work goes on, so that its files are complete.
static UNWRITTEN: OnceLock<String> = OnceLock::new();

/// A result, on standard output.
pub fn print(text: impl Display) {
    let written = streams::write(std::io::stdout(), format!("{text}\n").as_bytes());
    if let Some(error) = written.err().filter(|error| error.kind() != ErrorKind::BrokenPipe && !interrupts::has_come())
    {
        UNWRITTEN.get_or_init(|| error.to_string());
    }
}

/// Fails if a result was lost, as on a full disk.
pub fn expect_written() -> Result<()> {
    UNWRITTEN.get().map_or(Ok(()), |cause| Err(Error::Input(format!("cannot write to standard output: {cause}"))))
}

/// A message, on standard error.
pub fn note(text: impl Display) {
    let _ = streams::write(std::io::stderr(), format!("{text}\n").as_bytes());
}

/// Notes and a progress bar on standard error, live answers on standard output, and Ctrl-C.
pub struct Terminal {
    /// It shows only on a terminal.
    bar: Mutex<ProgressBar>,
}

impl Terminal {
    pub fn new() -> Self {
        Self { bar: Mutex::new(ProgressBar::hidden()) }
    }

    fn bar(&self) -> MutexGuard<'_, ProgressBar> {
        self.bar.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Monitor for Terminal {
    fn note(&self, text: &str) {
        self.bar().suspend(|| note(text));
    }

    fn begin(&self, unit: &str, done: u64, total: Option<u64>) {
        let (bar, template) = match total {
            Some(total) => {
                (ProgressBar::new(total), format!("{{wide_bar}} {{pos}}/{{len}} {unit}, {{eta}} left {{msg}}"))
            }
            None => (ProgressBar::no_length(), format!("{{pos}} {unit} {{msg}}")),
        };
        let bar =
            bar.with_style(ProgressStyle::with_template(&template).expect("the template is valid")).with_position(done);
        bar.reset_eta();
        *self.bar() = bar.with_finish(ProgressFinish::AndClear);
    }

    fn advance(&self, done: u64, status: &str) {
        let bar = self.bar();
        bar.set_position(done);
        bar.set_message(status.to_string());
    }

    fn end(&self) {
        *self.bar() = ProgressBar::hidden();
    }

    fn allow_interrupts(&self) {
        interrupts::catch(|text| note(text));
    }

    fn interrupted(&self) -> bool {
        interrupts::has_come()
    }

    fn is_overdue(&self) -> bool {
        interrupts::is_overdue()
    }

    fn shield(&self, is_saving: bool) {
        interrupts::shield(is_saving);
    }

    fn answer(&self, line: &[u8]) -> std::io::Result<()> {
        streams::write(std::io::stdout(), line)
    }
}

/// Rows of cells as a Markdown table with aligned columns.
pub fn table(rows: &[Vec<String>]) -> String {
    let widths: Vec<usize> = (0..rows[0].len())
        .map(|column| rows.iter().map(|row| row[column].chars().count()).fold(3, usize::max))
        .collect();
    let line = |cells: &[String]| {
        let padded: Vec<String> = cells
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{:width$}", cell.replace(char::is_control, " ")))
            .collect();
        format!("| {} |", padded.join(" | "))
    };
    let mut lines: Vec<String> = rows.iter().map(|row| line(row)).collect();
    lines.insert(1, line(&widths.iter().map(|width| "-".repeat(*width)).collect::<Vec<_>>()));
    lines.join("\n")
}
