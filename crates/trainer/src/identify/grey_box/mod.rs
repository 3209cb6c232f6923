//! `fit --plant`: a plant's unknown parameters from a record, and that plant's predictions.

mod columns;
mod fit;
mod folder;
mod notes;
mod simulator;
mod timeline;

pub use columns::{Provenance, Wiring};
pub use fit::{PlantFit, PlantFitOptions, calibrate_rows, fit_plant};
pub use folder::fit_into;
pub use simulator::FittedPlant;
