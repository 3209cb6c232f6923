//! Optimal control and learning forward in time, by the time-reversed generalized Riccati equation.
//!
//! - To steer a plant that is written as equations, make a [`Plant`] and a [`PlantController`].
//! - For a near-optimal feedback law over a whole region, [`solve()`] the plant and use the [`Policy`].
//! - With sensors in place of the state, either controls from its outputs, by an [`Estimator`].
//! - After each control, either gives its [`Status`].
//! - For a microcontroller, [`Policy::export`] writes C.
//! - To predict a series as it arrives, step a [`Filter`]. To identify a record, [`fit()`] a [`Model`].
//! - To find a plant's parameters from a record, use [`fit_plant`]. Without equations, [`Model::plant`] makes a plant.
//! - To steer one that is written as Burn tensor code, implement `ControlProblem` and hand it to a `Controller`.
//!   `examples/van_der_pol.rs` is a whole program. Only these two need one of the backend features.

mod bindings;
mod command;
mod error;
mod firmware;
mod identify;
mod monitor;
mod online;
mod paper;
mod plant;
mod prediction;
mod run;
mod solve;
mod store;
mod sweep;

pub use control::{Breach, EndRange, Offset, Robustness, Score, Verdict};
pub use error::Error;
pub use export::{Footprint, Precision};
pub use firmware::{Export, ExportOptions};
pub use identify::grey_box::{PlantFit, PlantFitOptions, fit_plant};
pub use identify::{Filter, LinearModel, Model, ModelOptions, fit};
pub use online::{PlantController, Policy};
#[cfg(feature = "wgpu")]
pub use paper::on_burn::device::prefer_wgpu;
#[cfg(feature = "burn-engine")]
pub use paper::on_burn::{controller::Controller, device::device};
pub use plant::{Estimate, Estimator, Plant};
pub use plants::{Outcome, Status};
pub use prediction::Prediction;
pub use settings::{Activation, Costate, Integrator, Method, MissingTarget, R1Covers, Settings, Solver};
pub use solve::{Solution, solve};
pub use sysid::Criterion;
pub use value::SolveOptions;
#[cfg(feature = "burn-engine")]
pub use {burn, hamilton::ControlProblem};

/// For the binary, the Python package and the project's own tests. Not part of the API.
#[doc(hidden)]
pub mod internal {
    pub use crate::bindings::*;
    pub use crate::command::main;
    pub use crate::paper::{Engine, Problem, Tracker};
    pub use crate::run::learner::Learner;
}
