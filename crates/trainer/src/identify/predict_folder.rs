//! `predict`'s folder: a model's run on a record.

use super::scoring::{FreeRun, ModelReport, Scoring, legend};
use super::{Model, Trials};
use crate::error::Result;
use crate::monitor::{Monitor, Noting};
use crate::run::outcome::Curves;
use crate::run::{Process, drive};
use crate::store::{Folder, Summary, TRAJECTORY, Trajectory};
use std::path::Path;

/// Inputs from before a trial get no note if they arrive within this many rows.
const SHORT_DEAD_TIME: u64 = 5;

/// A band that holds less than this share of at least so many rows gets a note.
const LEAST_COVERED: f64 = 0.7;
const ROWS_TO_JUDGE: u64 = 50;

/// The model sees the first `warm_up` targets of each trial, and goes on for `forecast` rows past the end.
pub fn predict_into(
    model: Model,
    tables: &Trials,
    (warm_up, forecast): (Option<u64>, u64),
    (out, overwrite): (Option<&Path>, bool),
    monitor: &Noting<'_>,
) -> Result<ModelReport> {
    let (clock, rows) = (model.origin().clock.clone(), tables.rows());
    let warm_up = warm_up.unwrap_or(if forecast > 0 { u64::MAX } else { model.origin().warm_up });
    let trials = tables.count()?;
    let (legend, folder) =
        (legend(tables, "predicted", trials), Folder::fresh(out, &format!("{}-predict", tables.name()), overwrite)?);
    let caveats = tables.labels().caveats(model.fitted());
    caveats.iter().for_each(|note| monitor.note(note));
    let dead_time = model.fitted().longest_dead_time() as u64;
    if dead_time > warm_up.max(SHORT_DEAD_TIME) && warm_up < model.origin().warm_up {
        monitor.note(&format!(
            "the dead time of {dead_time} rows is longer than --warm-up, so the inputs from before the first row are taken to have had their first values"
        ));
    }
    let read = tables.read(clock, warm_up, &model.fitted().ranges_as_read());
    let mut run = Scoring::new(model, tables, read, FreeRun { first: 0, warm_up, forecast });
    let mut trajectory = Trajectory::create(&folder.path.join(TRAJECTORY), &legend.header)?;
    let mut curves = Curves::new(&legend, rows + forecast);
    monitor.allow_interrupts();
    let stop = drive(&mut run, monitor, |run, _| {
        run.draw(&mut curves, trials > 1, run.masked || !tables.has_targets());
        trajectory.add(&run.record).map(|()| None)
    })?;
    run.rows.intake.take_spacing_note().iter().for_each(|note| monitor.note(note));
    let outside = run.watch.take_notes(tables.labels());
    outside.iter().for_each(|note| monitor.note(note));
    if forecast > 0 && !run.record.inputs.is_empty() {
        monitor.note("the forecast holds the inputs at their last values");
    }
    trajectory.flush(false)?;
    let (scores, covered) = (run.scorer.scores(), run.covered());
    for (name, share) in legend.targets.iter().zip(&covered).filter(|_| caveats.is_empty() && outside.is_empty()) {
        if let Some(share) =
            share.filter(|share| *share < LEAST_COVERED && rows >= warm_up.saturating_add(ROWS_TO_JUDGE))
        {
            monitor.note(&format!(
                "only {:.0}% of the values of `{name}` lie within the band, so these rows hold something that the record of the fit did not: a larger disturbance, another kind of input, or a changed plant",
                100.0 * share
            ));
        }
    }
    let details = serde_json::json!({
        "rows": rows.min(run.steps()), "trials": trials, "warm_up": warm_up.min(rows), "seen": scores.seen, "masked": scores.masked, "covered": covered,
        "notes": monitor.notes(),
    });
    Summary::new(&tables.name(), &Ok(stop)).with(details).write(&folder.path)?;
    curves.figure(None).save(&folder.path, "plot")?;
    let headline =
        format!("{}: {} rows predicted, in {}", tables.name(), run.steps(), folder.path.join(TRAJECTORY).display());
    Ok(ModelReport {
        headline,
        targets: legend.targets,
        scores,
        linear: None,
        covered,
        findings: Vec::new(),
        folder: folder.path.clone(),
    })
}
