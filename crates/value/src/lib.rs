//! The time-reversed step on many copies of a plant, and the policy that it leaves.
//!
//! All copies share one costate estimate μ = ∇V. In each round every copy takes the control that μ suggests, gives Ω two
//! rows, and moves on; φ solves Ω exactly, and θ takes the time-reversed step. Internal to `trainer`.

/// Builds [`lanes::Lanes`] of length `L` from an expression in the lane's index.
macro_rules! lanes {
    ($i:ident => $value:expr) => {{
        let mut lanes = crate::lanes::Lanes::<L>::ZERO;
        #[allow(clippy::needless_range_loop)]
        for $i in 0..L {
            lanes.0[$i] = $value;
        }
        lanes
    }};
}

mod actor;
mod copies;
mod course;
mod lanes;
mod law;
mod network;
mod omega;
mod options;
mod ranking;
mod riccati_cost;
mod riccati_fit;
mod schedule;
mod set_points;
mod simulation;
mod tapes;
mod terminal;
mod training;
mod units;

pub use course::{Example, Examples};
pub use law::{Evaluator, Law};
pub use network::Shape;
pub use options::{SolveOptions, limits};
pub use ranking::RankingValue;
pub use riccati_cost::{Given, Quadratic, RiccatiCost, TerminalRiccati};
pub use riccati_fit::Local;
pub use tapes::TapeTerms;
pub use terminal::TerminalValue;
pub use training::{Halt, Observer, Training, train};
pub use units::Units;

/// The length of z: an angle enters as its sine and its cosine.
fn features(outline: &plants::Outline) -> usize {
    outline.states() + outline.angles.iter().filter(|angle| **angle).count()
}

/// Uniform noise with the variance 1.
fn noise(rng: &mut fastrand::Rng) -> f32 {
    3.464_101_6 * (rng.f32() - 0.5)
}
