//! The paper's step without Burn: γ, μ and Ω as f64 kernels with their derivatives written out. No step allocates.
//!
//! Internal to `trainer`.

mod consolidation;
mod gamma;
mod linear_mu;
mod neural;
mod reservoir;

pub use consolidation::Consolidation;
pub use gamma::FusedGamma;
pub use linear_mu::LinearMu;
pub use neural::Neural;
