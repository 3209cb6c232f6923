//! What is made of a run's records: its scores, its plot, and its comparison with the optimum.

mod compare;
mod curves;
mod ending;
mod hindsight;
mod legend;
mod report;
mod tally;

pub use self::report::RunReport;
pub use compare::Comparison;
pub use curves::Curves;
pub use ending::Review;
pub use legend::Legend;
pub use tally::Tally;
