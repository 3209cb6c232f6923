//! Where samples come from: the paper's signals, tables and standard input.
//!
//! Internal to `trainer`.

mod feed;
mod intake;
mod lines;
mod paper;
mod port;
mod recording;
mod scaling;
mod sequence;
mod spool;
mod stream;
mod table;
mod text;

pub use feed::{Feed, Heard, Live};
pub use intake::{Clock, Disorder, Guard, Intake, Place};
pub use paper::{Generator, Signal};
pub use port::Port;
#[cfg(unix)]
pub use port::wait_for;
pub use recording::{RecordedRows, Recording};
pub use scaling::Range;
pub use spool::{Spool, SpoolWriter};
pub use stream::Stream;
pub use table::{
    Columns, Content, DateOrder, Decimal, MAGNITUDE_LIMIT, MISSING, Names, Reading, Readings, Row, applied_column,
    folded,
};
pub use text::{InputError, exact, read_text};

/// One time step's worth of signals.
#[derive(Clone, Debug, Default)]
pub struct Sample {
    /// Its time, in the user's units.
    pub t: f64,
    /// The time since the sample before, in usual steps.
    pub span: f64,
    /// In the first row of a trial, the usual steps since the first row of all, which give its place in the seasons.
    pub offset: f64,
    /// u, with NaN for an input that has had no value yet.
    pub inputs: Vec<f64>,
    /// z, with NaN where it is missing.
    pub targets: Vec<f64>,
}

impl Sample {
    /// With this many inputs and targets, all missing.
    pub fn blank(inputs: usize, targets: usize) -> Self {
        Self { t: 0.0, span: 1.0, offset: 0.0, inputs: vec![f64::NAN; inputs], targets: vec![f64::NAN; targets] }
    }

    /// Refuses a caller's inputs or targets, unless there are `length` of them and each is a number or NaN.
    pub fn check(name: &str, values: &[f64], length: usize) -> Result<(), InputError> {
        if values.len() != length {
            return Err(InputError(format!("there must be {length} {name}, not {}", values.len())));
        }
        match values.iter().position(|value| value.abs() > MAGNITUDE_LIMIT) {
            Some(index) => Err(InputError(format!(
                "entry {index} of the {name} is {:e}, past the limit of ±{MAGNITUDE_LIMIT:e}; NaN marks a missing value",
                values[index]
            ))),
            None => Ok(()),
        }
    }
}
