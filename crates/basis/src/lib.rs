//! What both engines share: settings, and the traits of a system and a policy.
//!
//! Internal to `trainer`, which re-exports the parts that are meant for users.

mod controls;
mod layout;
pub mod limits;
mod plant;
mod policy;
mod settings;
mod system;

pub use controls::{ControlCost, minimise_in_box};
pub use layout::{GammaShape, MuShape};
pub use plant::{CartPole, Dynamics, GRAVITY, Pendulum, Plant};
pub use policy::{Moment, Policy};
pub use settings::{Activation, Costate, Integrator, Method, MissingTarget, R1Covers, Settings, Solver};
pub use system::{System, advance};

/// The dot product, over the shorter of the two.
#[inline(always)]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(l, r)| l * r).sum()
}
