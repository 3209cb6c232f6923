//! What the user can say of a calibration.

/// What a fit makes least.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Criterion {
    /// The errors of the filter, each weighed by its variance.
    #[default]
    Likelihood,
    /// The errors of a free run, as if there were no process noise.
    Simulation,
}

/// How a record is fitted.
#[derive(Clone, Copy)]
pub struct Rules {
    /// What is made least.
    pub criterion: Criterion,
    /// Whether the inputs moved straight from row to row.
    pub straight: bool,
    /// Draws the further guesses.
    pub seed: u64,
    /// Whether it may take more substeps than the plant has.
    pub may_refine: bool,
}
