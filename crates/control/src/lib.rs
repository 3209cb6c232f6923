//! A controller's step, its evaluation in closed loop, and the selection among candidates. Internal to `trainer`.
//!
//! Every method is a [`Controller`]. A [`Context`] stands between one and a device, and a [`Simulator`] between one and
//! a simulated plant. An [`Assessment`] judges it, whether it is the library's or compiled C.

// Only the types that `trainer` passes on are documented field by field.
#![allow(missing_docs)]

mod audit;
mod controller;
mod evaluation;
mod fallback;
mod predictive;
mod restless;
pub mod riccati_cost;
mod selection;
mod settling;
mod simulation;
mod steady;
mod step;
pub mod substeps;
mod timing;

pub use audit::{Audit, Breach};
pub use controller::{Controller, Factory, Observation};
pub use evaluation::*;
pub use predictive::{Costs, Design, Predictive};
pub use restless::Watch;
pub use selection::*;
pub use settling::{Goal, Settling, held_cost, is_allowed};
pub use simulation::{PlantNames, Simulation};
pub use steady::Steady;
pub use step::{Context, Seen, Sensed, StoredRun, Supervision};
