//! The paper: γ steered by μ, on either engine, and its figures.

mod closed_form;
mod engine;
pub mod figures;
#[cfg(feature = "burn-engine")]
pub mod on_burn;
mod start;
mod tracker;

pub use closed_form::ClosedForm;
pub use engine::{Engine, Problem, initial_theta, uniform};
pub use start::initial_gamma;
pub use tracker::Tracker;
