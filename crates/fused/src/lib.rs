//! The forward Riccati methods as f64 kernels without Burn. No step allocates.
//!
//! Internal to `trainer`.

mod filter;
mod gamma;
mod hamiltonian;
mod linear_mu;
mod lq;
mod neural;
mod offline;
mod plant;
mod quadratic;
mod riccati;
mod simd;

pub use filter::{Filter, UnitChange};
pub use gamma::Gamma;
pub use hamiltonian::Hamiltonian;
pub use linear_mu::LinearMu;
pub use lq::{LqFailure, LqSolution, solve_lq};
pub use neural::Neural;
pub use offline::{Optimum, Stage, optimise};
pub use plant::PlantSystem;
pub use quadratic::Quadratic;
pub use simd::instruction_set;
