//! The matrix methods: `quadratic`, `lq` and iLQR.
//!
//! Internal to `trainer`.

mod ilqr;
mod lq;
mod quadratic;
mod recursion;

pub use ilqr::{Optimum, Stage, optimise};
pub use lq::{LqFailure, LqSolution, solve_lq};
pub use quadratic::Quadratic;
