//! Optimal control and learning forward in time, by the time-reversed generalized Riccati equation.
//!
//! - To steer a plant that is written as equations, make a [`Plant`] and a [`PlantController`].
//! - For a near-optimal feedback law over a whole region, [`solve()`] the plant and use the [`Policy`].
//! - To predict a series as it arrives, step a [`Filter`]. To identify a record, [`fit()`] a [`Model`].
//! - To steer one that is written as Burn tensor code, implement `ControlProblem` and hand it to a `Controller`.
//!   `examples/van_der_pol.rs` is a whole program. Only these two need one of the backend features.

mod bindings;
mod command;
mod config;
#[cfg(feature = "burn-engine")]
mod controller;
mod engine;
mod error;
mod figures;
mod fitted_model;
mod fitting;
mod identify;
mod intake;
mod learner;
mod live;
mod model_options;
mod monitor;
mod online_filter;
mod outcome;
mod plant;
mod plant_controller;
mod policy;
mod prediction;
mod run;
mod solve;
mod spacing;
mod store;
mod sweep;
mod wild;

#[cfg(feature = "wgpu")]
pub use engine::device::prefer_wgpu;
pub use ensemble::Options as SolveOptions;
pub use error::Error;
pub use fitted_model::Model;
pub use fitting::fit;
pub use model_options::ModelOptions;
pub use online_filter::Filter;
pub use plant::Plant;
pub use plant_controller::PlantController;
pub use policy::Policy;
pub use prediction::Prediction;
pub use settings::{Activation, Costate, Integrator, Method, MissingTarget, R1Covers, Settings, Solver};
pub use solve::{Score, Solution, solve};
#[cfg(feature = "burn-engine")]
pub use {burn, controller::Controller, engine::device::device, hamilton::ControlProblem};

/// For the binary, the Python package and the project's own tests. Not part of the API.
#[doc(hidden)]
pub mod internal {
    pub use crate::bindings::*;
    pub use crate::command::main;
    pub use crate::engine::{Engine, Problem};
    pub use crate::learner::{Learner, Tracker};
}
