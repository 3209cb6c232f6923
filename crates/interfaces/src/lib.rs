//! The traits that all methods share: a system, its Hamiltonian, and an estimate of the costate.
//!
//! Internal to `trainer`.

mod controls;
mod costate;
mod discrete;
mod hamiltonian;
mod matrices;
mod system;

pub use controls::{ControlCost, minimise_in_box};
pub use costate::{CostateEstimate, Metric, Substep};
pub use discrete::{DiscreteSystem, Euler, Expansion};
pub use hamiltonian::Hamiltonian;
pub use matrices::{add_product, convexify, dot, minimise_freely};
pub use system::{System, advance};
