//! The cheapest controller that is good enough: first its horizon and its terminal cost, and then its solver's options.

mod constants;
mod deadline;
mod horizon;
mod searches;
mod validation;

pub use constants::{REAL_TIME, SELECTION, VALIDATION};
pub use deadline::{Deadline, Fitting};
pub use horizon::{Candidate, Selection};
pub use validation::{Comparison, Maker, select_solver};
