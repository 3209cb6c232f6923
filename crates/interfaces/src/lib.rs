//! The traits that all methods share: a system, its Hamiltonian, and a policy.
//!
//! Internal to `trainer`.

mod controls;
mod hamiltonian;
mod plant;
mod policy;
mod system;

pub use controls::{ControlCost, minimise_in_box};
pub use hamiltonian::Hamiltonian;
pub use plant::{CartPole, Dynamics, GRAVITY, Pendulum, Plant};
pub use policy::{Policy, Substep};
pub use system::{System, advance};

/// The dot product, over the shorter of the two.
#[inline(always)]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(l, r)| l * r).sum()
}
