//! The paper: γ steered by μ, on either engine, and its figures.

mod closed_form;
mod engine;
mod feedback;
pub mod figures;
#[cfg(feature = "burn-engine")]
pub mod on_burn;
mod problem;
mod start;
mod tracker;

pub use closed_form::ClosedForm;
pub use engine::{Engine, initial_theta, uniform};
pub use feedback::{Feedback, check_feedback};
pub use problem::Problem;
pub use start::initial_gamma;
pub use tracker::Tracker;
