//! Models of the user's data: `fit` and its model, a plant's parameters, `predict`, and the filter that learns in one pass.

mod checks;
mod filtering;
mod fit_folder;
mod fitting;
pub mod grey_box;
mod linear_model;
mod model;
mod notes;
mod online_filter;
mod options;
mod passes;
mod predict_folder;
mod rows;
mod scoring;
mod surrogate;
mod trials;

pub use filtering::Filtering;
pub use fit_folder::fit_into;
pub use fitting::{Fitting, fit};
pub use linear_model::LinearModel;
pub use model::Model;
pub use online_filter::Filter;
pub use options::{MOST_PASSES, ModelOptions, turn};
pub use predict_folder::Errand;
pub use rows::RowWriter;
pub use scoring::ModelReport;
pub use surrogate::plant_of;
pub use trials::Trials;
