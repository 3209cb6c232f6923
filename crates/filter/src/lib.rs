//! The forward Riccati equation of the cost so far: one extended Kalman filter, the models that it estimates, and two
//! ways to use a bank of them. [`Bank`] learns in one pass, and [`fit`] in several. Internal to `trainer`.

mod bands;
mod bank;
mod dead_times;
mod design;
mod fit;
mod jacobian;
mod kalman;
mod linear;
mod member;
mod member_filter;
mod models;
mod votes;

pub use bank::Bank;
pub use design::{BankSetup, BankTask, Design};
pub use fit::{
    Angle, CHECKED_COLUMNS, Correlation, FitOptions, FitReport, Fitted, Forecaster, Residuals, Samples, Standing,
    StepResponses, Surrogate, fit,
};
pub use jacobian::Jacobian;
pub use kalman::Kalman;
pub use linear::{Caveat, Deviations};
pub use member::Member;

/// A channel whose values become `ratio` · value + `shift` from now on. The targets count on from the inputs.
#[derive(Clone, Copy, Debug)]
pub struct UnitChange {
    /// The channel.
    pub channel: usize,
    /// The factor, above 0.
    pub ratio: f64,
    /// The addend.
    pub shift: f64,
}
