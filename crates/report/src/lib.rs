//! Where results go: trajectories, scores and plots.
//!
//! Internal to `trainer`.

mod files;
mod numbers;
mod plot;
mod scores;
mod trajectory;

pub use files::{FileError, as_text, write_atomically, write_unless_present};
pub use numbers::{listed, short};
pub use plot::{Colour, Fields, Figure, HeatMap, Panel, Scale, Series, Stroke, Thinner};
pub use scores::{MeanLagrangian, Part, Scorer, Scores};
pub use trajectory::{Header, Record, TrajectoryReader, format_numbers, format_row};
