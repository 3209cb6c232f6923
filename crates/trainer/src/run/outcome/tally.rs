//! The numbers of `summary.json`, gathered one row at a time.

use super::Legend;
use super::ending::Review;
use crate::error::Result;
use crate::paper::ClosedForm;
use crate::run::{Run, Stop};
use crate::store::{Summary, json};
use report::{Record, Scorer, Scores};
use serde_json::json;

pub struct Tally {
    scorer: Scorer,
    review: Option<Review>,
    /// The closed form if there is one, and θ's largest distance from it.
    scalar: Option<ClosedForm>,
    theta_error: f64,
    pub last: Record,
}

impl Tally {
    /// For the steps that a run has done.
    pub fn new(run: &Run, legend: &Legend) -> Self {
        Self {
            scorer: Scorer::new(run.step, legend.header.outputs).with_periods(&run.config.periods),
            review: Review::new(&run.config, run.step),
            scalar: legend.scalar,
            theta_error: 0.0,
            last: Record::default(),
        }
    }

    pub fn add(&mut self, record: &Record, masked: bool) {
        self.scorer.add(record, masked);
        if let Some((scalar, theta)) = self.scalar.zip(record.extras.last()) {
            self.theta_error = self.theta_error.max((theta - scalar.theta(record.t)).abs());
        }
        self.review.iter_mut().for_each(|review| review.add(record));
        self.last.clone_from(record);
    }

    /// The scores, and the whole summary. `steps` are those taken since the run was last started or resumed.
    pub fn finish(&self, run: &Run, steps: u64, stop: &Result<Stop>) -> Result<(Scores, Summary)> {
        let (config, scores) = (&run.config, self.scorer.scores());
        let (backend, precision) = config.engine().describe();
        let mut summary = json!({
            "steps": run.step,
            "method": config.method, "recipe": config.recipe, "engine": config.engine(), "backend": backend, "precision": precision,
            "seed": config.seed, "compute_seconds": run.compute.as_secs_f64(), "seconds_per_step": run.compute.as_secs_f64() / steps as f64,
        });
        if let Some(count) = run.set_aside() {
            summary["set_aside"] = count.into();
        }
        json::merge(&mut summary, &json::encode(&scores));
        if let Some((scalar, theta)) = self.scalar.zip(self.last.extras.last()) {
            summary["theta"] = json!({ "last": theta, "limit": scalar.limit(), "largest_error": scalar.applies.then_some(self.theta_error) });
        }
        if let Some(ending) = self.review.as_ref().filter(|_| stop.is_ok()).and_then(|review| review.ending(config)) {
            summary["plant"] = json::encode(&ending);
        }
        Ok((scores, Summary::new(&config.name, stop).with(summary)))
    }
}
