//! Plans of a few steps, or of a whole run, that keep a plant's constraints. Unlike the rest of the project, this sweeps
//! backward over its steps.
//!
//! The [`Planner`] is a sequential quadratic programme. It expands the plant around a simulated plan, solves the
//! quadratic programme by Riccati sweeps, and simulates again under the sweep's feedback. Once it is made, it does not
//! allocate. The [`Sampler`] plans without any derivative, as a check on it. Internal to `trainer`.

mod active_set;
mod conserved;
mod constants;
mod expansion;
mod interior_point;
mod look_ahead;
mod plan;
mod programme;
mod rollout;
mod sampling;
mod sizes;
mod sqp;
mod sweep;
mod transcription;

pub use constants::{MPC, QP, SQP};
pub use look_ahead::{LookAhead, Tail};
pub use plan::{After, Guess, Planned, Planner};
pub use sampling::{Sampled, Sampler};
pub use sizes::Sizes;
pub use sqp::Effort;
pub use transcription::{Pattern, Side, Slot, StageTerms, Transcription};

/// An estimate of the cost after a plan's last step. `reference` holds the parameters and the time.
pub trait CostToGo {
    /// Its value.
    fn value(&mut self, x: &[f64], reference: &[f64]) -> f64;
    /// Its gradient, and then the rows of a Hessian that is not negative.
    fn expand(&mut self, x: &[f64], reference: &[f64]) -> &[f64];
}
