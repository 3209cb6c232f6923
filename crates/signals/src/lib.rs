//! Where samples come from: the paper's signals, tables and standard input.
//!
//! Internal to `trainer`.

mod clock;
mod guard;
mod paper;
mod recording;
mod scaling;
mod sequence;
mod spool;
mod stream;
mod table;
mod text;

pub use clock::Clock;
pub use guard::{Finding, Guard};
pub use paper::{Generator, Signal};
pub use recording::{RecordedRows, Recording};
pub use scaling::Range;
pub use sequence::stands_still;
pub use spool::{Spool, SpoolWriter};
pub use stream::Stream;
pub use table::{Columns, DateOrder, Decimal, MAGNITUDE_LIMIT, Names, Readings, Row};
pub use text::{InputError, read_text};

/// One time step's worth of signals.
#[derive(Clone, Debug, Default)]
pub struct Sample {
    /// Its time, in the user's units.
    pub t: f64,
    /// The time since the sample before, in usual steps.
    pub span: f64,
    /// u, with NaN for an input that has had no value yet.
    pub inputs: Vec<f64>,
    /// z, with NaN where it is missing.
    pub targets: Vec<f64>,
}
