//! Controllers on a simulated plant, beside optimal plans of whole runs.

mod assessment;
mod constants;
mod cycles;
mod device;
mod findings;
mod goals;
mod plans;
mod realism;
mod robustness;
mod simulator;
mod verdict;

pub use assessment::{Assessment, Subject};
pub use constants::VERDICT;
pub use cycles::Prices;
pub use findings::{FADED, UNGUARDED};
pub use plans::{Plans, tolerances};
pub use realism::Realism;
pub use robustness::{Offset, Robustness, Stressed};
pub use simulator::{Scenario, Simulator, Trial};
pub use verdict::{EndRange, Score, Verdict};
