//! The one loop: it takes rows, steps something on each, and hands the result on.

use crate::error::Result;
use crate::monitor::{Monitor, Stop};
use std::time::{Duration, Instant};

const BETWEEN_REPORTS: Duration = Duration::from_millis(50);

/// What came of asking for a row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Poll {
    Ready,
    /// A stream has no row yet.
    Waiting,
    Ended,
}

/// Something with a source of rows: a run, a controller on a device or on a simulated plant, or a model on a table.
pub trait Process {
    /// Takes one step if a row is ready.
    fn advance(&mut self) -> Result<Poll>;
    /// The steps done.
    fn steps(&self) -> u64;
    /// What was passed over or assumed since the last call.
    fn take_notes(&mut self) -> Vec<String> {
        Vec::new()
    }
}

/// Runs a process to its end. `sink` sees it after each step and while it waits, and may give a reason to stop.
pub fn drive<P: Process>(
    process: &mut P,
    monitor: &dyn Monitor,
    mut sink: impl FnMut(&mut P, Poll) -> Result<Option<Stop>>,
) -> Result<Stop> {
    let mut reported = Instant::now();
    while !monitor.interrupted() {
        let poll = process.advance();
        process.take_notes().iter().for_each(|note| monitor.note(note));
        let stop = match poll? {
            Poll::Ended => Some(Stop::Done),
            poll => sink(process, poll)?,
        };
        if let Some(stop) = stop {
            return Ok(stop);
        }
        if reported.elapsed() > BETWEEN_REPORTS {
            monitor.advance(process.steps(), "");
            reported = Instant::now();
        }
    }
    Ok(Stop::Interrupted)
}

/// [`drive`] with a sink that only looks at the steps.
pub fn each_step<P: Process>(process: &mut P, monitor: &dyn Monitor, mut sink: impl FnMut(&P)) -> Result<Stop> {
    drive(process, monitor, |process, poll| {
        if poll == Poll::Ready {
            sink(process);
        }
        Ok(None)
    })
}
