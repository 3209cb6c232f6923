//! What all methods share: a plant, its discretisation, its Hamiltonian, and an estimate of the costate.
//!
//! A [`SmoothPlant`] only evaluates and differentiates. [`Steered`] makes it a discrete system for `quadratic`, and
//! [`Minimised`] a Hamiltonian for `neural`. Internal to `trainer`.

mod constants;
mod controls;
mod costate;
mod discrete;
mod fallback;
mod hamiltonian;
mod linear;
mod matrices;
mod memory;
mod minimised;
mod plant;
mod status;
mod steered;
mod switches;
mod system;

pub use constants::Constant;
pub use controls::{ControlCost, minimise_in_box};
pub use costate::{CostateEstimate, Metric, Substep};
pub use discrete::{DiscreteSystem, Euler, Expansion};
pub use fallback::FALLBACK;
pub use hamiltonian::Hamiltonian;
pub use linear::Linear;
pub use matrices::{add_product, convexify, dot, minimise_freely};
pub use memory::{Memory, PADDING, Stored};
pub use minimised::Minimised;
pub use plant::{BoxedPlant, Outline, Point, Recall, SmoothPlant, Stepping, Usual, unwrapped};
pub use status::{Outcome, Status};
pub use steered::{RUNGE_KUTTA, Steered};
pub use switches::{Choices, Dwell, Effect};
pub use system::{System, advance};
