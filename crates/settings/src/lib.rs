//! The settings of the methods, the sizes of γ and μ, and the limits on both.
//!
//! Internal to `trainer`, which re-exports the parts that are meant for users.

mod learning;
pub mod limits;
mod settings;
mod shapes;

pub use learning::Learning;
pub use settings::{Activation, Costate, Integrator, Method, MissingTarget, R1Covers, Settings, Solver};
pub use shapes::{GammaShape, MuShape};
