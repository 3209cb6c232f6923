//! The user's plant in the library, and its estimator.

mod estimator;
mod facade;

pub use estimator::{Estimate, Estimator, by_name, find_parameter};
pub use facade::Plant;
