//! How long work reports to whoever started it. The library itself prints nothing and handles no signal.

use crate::error::{Error, Result};
use std::sync::{Mutex, PoisonError};

/// How long work may go on after an interrupt to judge and sum up what it has.
pub const GRACE: std::time::Duration = std::time::Duration::from_millis(700);

/// Why the loop stopped, if not by an error.
#[derive(Clone, Copy, PartialEq)]
pub enum Stop {
    Done,
    Interrupted,
    /// Nobody reads the live answers any more.
    PipeClosed,
}

/// Hears of a run's progress, and can stop it. By default it ignores everything.
pub trait Monitor: Sync {
    /// Something was passed over, assumed or worth knowing.
    fn note(&self, _text: &str) {}

    /// A stretch of work begins. It is counted in `unit`s, of which `done` are behind it already.
    fn begin(&self, _unit: &str, _done: u64, _total: Option<u64>) {}

    /// This many units are done. `status` may say how it is going.
    fn advance(&self, _done: u64, _status: &str) {}

    /// The stretch has ended.
    fn end(&self) {}

    /// From here on the work asks [`Monitor::interrupted`] often, and saves what it has before it stops.
    fn allow_interrupts(&self) {}

    /// Whether the work is to stop.
    fn interrupted(&self) -> bool {
        false
    }

    /// Whether it was told so more than [`GRACE`] ago. What it then does to round its work off is to stop too.
    fn is_overdue(&self) -> bool {
        false
    }

    /// Says whether it is saving what could not be had again, and so must not be cut off.
    fn shield(&self, _is_saving: bool) {}

    /// Takes a line that answers a row of a live stream.
    fn answer(&self, _line: &[u8]) -> std::io::Result<()> {
        Ok(())
    }
}

/// Hears nothing.
pub struct Silent;

impl Monitor for Silent {}

/// Passes the notes on to another monitor, and nothing else.
pub struct NotesOnly<'a>(pub &'a dyn Monitor);

impl Monitor for NotesOnly<'_> {
    fn note(&self, text: &str) {
        self.0.note(text);
    }
}

/// Sends an answer. Gives a reason to stop if nobody listens any more.
pub fn answer(monitor: &dyn Monitor, line: &[u8]) -> Result<Option<Stop>> {
    match monitor.answer(line) {
        Ok(()) => Ok(None),
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Ok(Some(Stop::PipeClosed)),
        Err(_) if monitor.interrupted() => Ok(Some(Stop::Interrupted)),
        Err(error) => Err(Error::Input(format!("cannot write to standard output: {error}"))),
    }
}

/// Passes all on to another monitor, and keeps the notes for a summary.
pub struct Noting<'a> {
    monitor: &'a dyn Monitor,
    notes: Mutex<Vec<String>>,
}

impl<'a> Noting<'a> {
    pub fn new(monitor: &'a dyn Monitor) -> Self {
        Self { monitor, notes: Mutex::default() }
    }

    pub fn notes(&self) -> Vec<String> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

impl Monitor for Noting<'_> {
    fn note(&self, text: &str) {
        const MOST: usize = 1000;
        let mut notes = self.notes.lock().unwrap_or_else(PoisonError::into_inner);
        if notes.len() < MOST {
            notes.push(text.into());
        }
        self.monitor.note(text);
    }

    fn begin(&self, unit: &str, done: u64, total: Option<u64>) {
        self.monitor.begin(unit, done, total);
    }

    fn advance(&self, done: u64, status: &str) {
        self.monitor.advance(done, status);
    }

    fn end(&self) {
        self.monitor.end();
    }

    fn allow_interrupts(&self) {
        self.monitor.allow_interrupts();
    }

    fn interrupted(&self) -> bool {
        self.monitor.interrupted()
    }

    fn is_overdue(&self) -> bool {
        self.monitor.is_overdue()
    }

    fn shield(&self, is_saving: bool) {
        self.monitor.shield(is_saving);
    }

    fn answer(&self, line: &[u8]) -> std::io::Result<()> {
        self.monitor.answer(line)
    }
}
