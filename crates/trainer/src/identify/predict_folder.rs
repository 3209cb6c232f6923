//! `predict`'s folder: a model's run on a record.

use super::grey_box::FittedPlant;
use super::scoring::{FreeRun, ModelReport, Predictor, Scoring};
use super::{Model, Trials};
use crate::error::Result;
use crate::monitor::{Monitor, Noting};
use crate::run::Process;
use crate::store::{Folder, Summary, TRAJECTORY};
use std::path::Path;

/// Inputs from before a trial get no note if they arrive within this many rows.
const SHORT_DEAD_TIME: u64 = 5;

/// A band that holds less than this share of at least so many rows gets a note.
const LEAST_COVERED: f64 = 0.7;
const ROWS_TO_JUDGE: u64 = 50;

/// A plant sees at most this many rows of a trial unless it is told, and this share of them.
const WARM_UP: (u64, f64) = (50, 0.25);

/// What `predict` is asked.
#[derive(Clone, Copy)]
pub struct Errand<'a> {
    pub tables: &'a Trials,
    /// The targets of each trial that are seen, and the rows past the end.
    pub warm_up: Option<u64>,
    pub forecast: u64,
    pub out: Option<&'a Path>,
    pub overwrite: bool,
    pub monitor: &'a Noting<'a>,
}

impl Errand<'_> {
    fn free_run(&self, usual: u64) -> FreeRun {
        let warm_up = self.warm_up.unwrap_or(if self.forecast > 0 { u64::MAX } else { usual });
        FreeRun { first: 0, warm_up, forecast: self.forecast }
    }

    pub fn run_model(&self, model: Model) -> Result<ModelReport> {
        let (Self { tables, monitor, .. }, free_run) = (self, self.free_run(model.origin().warm_up));
        let caveats = tables.labels().caveats(model.fitted());
        caveats.iter().for_each(|note| monitor.note(note));
        let dead_time = model.fitted().longest_dead_time() as u64;
        if dead_time > free_run.warm_up.max(SHORT_DEAD_TIME) && free_run.warm_up < model.origin().warm_up {
            monitor.note(&format!(
                "the dead time of {dead_time} rows is longer than --warm-up, so the inputs from before the first row are taken to have had their first values"
            ));
        }
        let read = tables.read(model.origin().clock.clone(), free_run.warm_up, &model.fitted().ranges_as_read());
        let cause = "something that the record of the fit did not: a larger disturbance, another kind of input, or a changed plant";
        self.run(Scoring::new(model, tables, read, free_run), free_run, caveats.is_empty().then_some(cause))
    }

    pub fn run_plant(&self, plant: &FittedPlant) -> Result<ModelReport> {
        let (tables, each) = (self.tables, self.tables.rows() / self.tables.count()?);
        let free_run = self.free_run(WARM_UP.0.min((WARM_UP.1 * each as f64).ceil() as u64));
        let cause = "more than the plant's equations and its stated `noise` account for";
        self.run(plant.scoring(tables, free_run, self.monitor)?, free_run, Some(cause))
    }

    /// `cause` is what the rows hold if many lie outside the band, unless that has been excused.
    fn run(
        &self,
        mut run: Scoring<'_, impl Predictor>,
        FreeRun { warm_up, .. }: FreeRun,
        cause: Option<&str>,
    ) -> Result<ModelReport> {
        let (Self { tables, monitor, .. }, rows) = (*self, self.tables.rows());
        let folder = Folder::fresh(self.out, &format!("{}-predict", tables.name()), self.overwrite)?;
        monitor.allow_interrupts();
        let stop = run.run_into(tables, "predicted", &folder.path, monitor)?;
        run.rows.intake.take_spacing_note().iter().for_each(|note| monitor.note(note));
        let outside = run.watch.take_notes(tables.labels());
        outside.iter().for_each(|note| monitor.note(note));
        if self.forecast > 0 && !run.record.inputs.is_empty() {
            monitor.note("the forecast holds the inputs at their last values");
        }
        let headline =
            format!("{}: {} rows predicted, in {}", tables.name(), run.steps(), folder.path.join(TRAJECTORY).display());
        let report = run.report(headline, Vec::new(), &folder.path);
        let cause = cause.filter(|_| outside.is_empty() && rows >= warm_up.saturating_add(ROWS_TO_JUDGE));
        for (name, share) in report.targets.iter().zip(&report.covered) {
            if let Some((share, cause)) = share.filter(|share| *share < LEAST_COVERED).zip(cause) {
                monitor.note(&format!(
                    "only {:.0}% of the values of `{name}` lie within the band, so these rows hold {cause}",
                    100.0 * share
                ));
            }
        }
        let details = serde_json::json!({
            "rows": rows.min(run.steps()), "trials": tables.count()?, "warm_up": warm_up.min(rows), "seen": report.scores.seen,
            "masked": report.scores.masked, "covered": report.covered, "notes": monitor.notes(),
        });
        Summary::new(&tables.name(), &Ok(stop)).with(details).write(&folder.path)?;
        Ok(report)
    }
}
