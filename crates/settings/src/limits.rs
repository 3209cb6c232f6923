//! The sizes past which a run is refused before anything is allocated.

/// Neurons of γ.
pub const NEURONS: usize = 512;
/// Hidden units of μ.
pub const HIDDEN: usize = 2048;
/// Entries of the largest array that a method keeps: θ, μ_θ on Burn, or all covariances of the filter.
pub const ENTRIES: usize = 50_000_000;
/// Rows of a square matrix that a method factorises or updates at every step.
pub const MATRIX_ORDER: usize = 2048;
/// States, and controls, of a linear plant.
pub const PLANT_ORDER: usize = 512;
/// Substeps in a step, inner iterations in a substep, or steps in a lead time.
pub const REPEATS: usize = 100_000;
/// Filters in the bank.
pub const BANK: usize = 256;
/// Rows in a season.
pub const PERIOD: usize = 20_000;
/// Usual steps that are simulated for a gap in a series. With seasons it takes up to one cycle of them more.
pub const GAP: f64 = 100.0;
/// The rows of a dead time that is declared to `fit`.
pub const DEAD_TIME: usize = 2000;
