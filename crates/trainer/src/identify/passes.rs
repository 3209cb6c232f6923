//! The steps of a fit that the command and the library share.

use super::rows::Replay;
use crate::error::Result;
use crate::monitor::Monitor;
use signals::Intake;
use sysid::{BankTask, FitOptions, FitReport, Fitted, Samples};

/// Runs the passes. After each stage, `keep` may ask for a model as it stands.
pub fn run_fit(
    task: &BankTask,
    options: &FitOptions,
    samples: Samples,
    monitor: &dyn Monitor,
    mut keep: impl FnMut(&dyn Fn() -> Option<(Fitted, f64)>),
) -> Result<FitReport> {
    monitor.allow_interrupts();
    monitor.begin("passes", 0, options.passes);
    let progress = &mut |passes: f64, error: f64, model: &dyn Fn() -> Option<(Fitted, f64)>| {
        keep(model);
        monitor.advance(passes as u64, &format!("held-out NRMSE {}", report::short(error)))
    };
    let report = sysid::fit(task, options, samples, progress, &|| monitor.interrupted());
    monitor.end();
    Ok(report?)
}

/// The guard knows only the past, and may set aside a value whose like it later lets through. The rows are then read
/// again, and that value is kept.
pub fn gather(rows: &dyn Replay, task: &BankTask) -> Result<(Samples, Intake)> {
    let read = |trusted: &[[f64; 2]]| {
        let mut samples = Samples::new(task.inputs, task.outputs);
        let intake = rows.replay(trusted, &mut |sample, starts_trial| Ok(samples.add(sample, starts_trial)?))?;
        Ok((samples, intake))
    };
    read(&[]).and_then(
        |(samples, intake)| if intake.has_set_aside() { read(&samples.ranges()) } else { Ok((samples, intake)) },
    )
}
