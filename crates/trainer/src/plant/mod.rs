//! The user's plant in the library, and its estimator.

mod estimator;
mod facade;

pub use estimator::{BAND, Estimate, Estimator, by_name, find_parameter};
pub use facade::Plant;
