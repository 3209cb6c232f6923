//! System identification by the forward Riccati equation of the cost so far, which is an extended Kalman filter.
//!
//! [`Bank`] learns a series in one pass, and [`fit`] in several. [`calibrate`] finds the parameters of a plant's own
//! equations that make a record likeliest. Internal to `trainer`.

mod bands;
mod bank;
mod bank_task;
mod calibration;
mod dead_times;
mod design;
mod fit;
mod linear;
mod member;
mod member_filter;
mod models;
mod votes;

pub use bank::Bank;
pub use bank_task::BankTask;
pub use calibration::{Calibration, Criterion, FoundValue, Log, LogRow, LogWriter, Rules, Scatter, calibrate};
pub use design::{BankSetup, Design};
pub use fit::{
    Angle, CHECKED_COLUMNS, Correlation, FitOptions, FitReport, Fitted, Forecaster, Residuals, Samples, Standing,
    StepResponses, Surrogate, fit,
};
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
