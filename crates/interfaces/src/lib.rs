//! The traits that all methods share: a system, its Hamiltonian, and a policy.
//!
//! Internal to `trainer`.

mod controls;
mod discrete;
mod hamiltonian;
mod matrices;
mod policy;
mod system;

pub use controls::{ControlCost, minimise_in_box};
pub use discrete::{DiscreteSystem, Euler, Expansion};
pub use hamiltonian::Hamiltonian;
pub use matrices::{add_product, convexify, dot, minimise_freely};
pub use policy::{Policy, Substep};
pub use system::{System, advance};
