//! `fit` and `predict` on the user's tables, with their folders.

mod fit;
mod predict;
mod scoring;
mod tables;

pub use fit::fit_into;
pub use predict::predict_into;
pub use scoring::Outcome;
pub use tables::Tables;
