//! Model predictive control, and optimal trajectories of whole runs. Unlike the rest of the project, this goes backward
//! over its steps. Internal to `trainer`.
//!
//! The [`Solver`] expands the plant around a simulated trajectory, solves that QP by Riccati recursions, and simulates
//! again under their feedback: to convergence in `sqp`, or a fixed number of times in `real_time`. Once it is made, it
//! does not allocate. The [`Sampler`] uses no derivative, as a check on it. [`Switching`] searches over discrete and flat controls.
//!
//! Each file with an algorithm of a controller's step has its mirror in `export/c`.

mod active_set;
mod beam;
mod box_qp;
mod conserved;
mod constants;
mod expansion;
mod first_step;
mod integrator;
mod interior_point;
mod line_search;
mod mpc;
mod qp;
mod real_time;
mod riccati_recursion;
mod rollout;
mod sampling;
mod search_terms;
mod sizes;
mod solver;
mod sqp;
mod stepping;
mod switching;
mod tally;
mod transcription;

pub use beam::{Lanes, Moves, Ranking, cells};
pub use constants::{MPC, QP, RTI, SEARCH, SQP};
pub use integrator::Rates;
pub use mpc::{Mpc, TerminalCost};
pub use sampling::{Sampled, Sampler};
pub use search_terms::SearchTerms;
pub use sizes::Sizes;
pub use solver::{CostToGo, Guess, Solved, Solver, SolverOptions, Terminal};
pub use sqp::SqpOptions;
pub use switching::{SearchOptions, Switching};
pub use tally::Tally;
pub use transcription::{LANES, Pattern, Purpose, Side, Slot, StageTerms, Transcription};
