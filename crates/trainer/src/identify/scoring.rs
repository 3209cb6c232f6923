//! A model's run over some rows, with its scores and curves.

use super::notes::RangeWatch;
use super::trials::{TrialRows, Trials};
use crate::Model;
use crate::error::Result;
use crate::run::outcome::{Curves, Legend};
use crate::run::{Poll, Process, sample_after};
use report::{Record, Scorer, Scores};
use std::path::PathBuf;

/// How a command came out.
pub struct ModelReport {
    pub headline: String,
    pub targets: Vec<String>,
    pub scores: Scores,
    /// The scores of the best linear member alone.
    pub linear: Option<Scores>,
    /// For each target, the share of its values in the free run that lay within the band.
    pub covered: Vec<Option<f64>>,
    /// What else a fit has found.
    pub findings: Vec<String>,
    pub folder: PathBuf,
}

/// Which targets a model does not see, and how far it goes past the end.
#[derive(Clone, Copy)]
pub struct FreeRun {
    /// It sees those before this row, and the first `warm_up` of each trial.
    pub first: u64,
    pub warm_up: u64,
    pub forecast: u64,
}

pub struct Scoring<'a> {
    model: Model,
    pub rows: TrialRows<'a>,
    free_run: FreeRun,
    steps: u64,
    /// The last row, and whether its targets were masked.
    pub record: Record,
    pub masked: bool,
    pub scorer: Scorer,
    pub watch: RangeWatch,
    /// For each target, its masked values within the band, and all of them.
    within: Vec<[f64; 2]>,
}

/// The legend of a model's run. Times that restart cannot be plotted, so trials go by their rows.
pub fn legend(tables: &Trials, what: &str, trials: u64) -> Legend {
    let mut names = tables.names().clone();
    if trials > 1 {
        (names.time, names.dates) = (None, false);
    }
    Legend::of_model(&tables.name(), what, &names)
}

impl<'a> Scoring<'a> {
    pub fn new(model: Model, trials: &Trials, rows: TrialRows<'a>, free_run: FreeRun) -> Self {
        let outputs = model.sizes().1;
        let record = Record { outputs: vec![0.0; outputs], lagrangian: f64::NAN, ..Record::default() };
        let scorer = Scorer::new(trials.rows(), outputs).with_periods(&model.fitted().task.periods);
        Self {
            watch: RangeWatch::new(model.fitted()),
            model,
            rows,
            free_run,
            steps: 0,
            record,
            masked: false,
            scorer,
            within: vec![[0.0; 2]; outputs],
        }
    }

    /// Adds the last row to a plot, at its time or by its number.
    pub fn draw(&mut self, curves: &mut Curves, by_number: bool, masked: bool) {
        let t = self.record.t;
        self.record.t = if by_number { self.record.step as f64 } else { t };
        curves.add(&self.record, masked);
        self.record.t = t;
    }

    pub fn covered(&self) -> Vec<Option<f64>> {
        self.within.iter().map(|[inside, all]| (*all > 0.0).then(|| inside / all)).collect()
    }
}

impl Process for Scoring<'_> {
    /// Predicts a row, and then shows the model its targets unless they are masked.
    fn advance(&mut self) -> Result<Poll> {
        let (FreeRun { first, warm_up, forecast }, rows) = (self.free_run, &mut self.rows);
        if rows.take()? {
            if rows.in_trial == 0 {
                self.model.restart();
            }
            self.masked = self.steps >= first && rows.in_trial >= warm_up;
        } else if self.steps < rows.rows + forecast {
            (rows.sample, self.masked) = (sample_after(&self.record, &rows.intake.clock, rows.names), true);
        } else {
            return Ok(Poll::Ended);
        }
        let (record, sample) = (&mut self.record, &rows.sample);
        (record.step, record.t) = (self.steps, sample.t);
        record.inputs.clone_from(&sample.inputs);
        record.targets.clone_from(&sample.targets);
        self.watch.add(&sample.inputs);
        self.model
            .advance(sample)?
            .iter()
            .enumerate()
            .for_each(|(output, prediction)| prediction.write(output, record));
        // An angle is scored with whole turns taken off its error.
        for angle in &self.model.fitted().angles {
            record.targets[angle.target] = angle.near(sample.targets[angle.target], record.outputs[angle.target]);
        }
        for (output, (target, [inside, all])) in record.targets.iter().zip(&mut self.within).enumerate() {
            if self.masked && !target.is_nan() {
                let band = record.extras[output]..=record.extras[record.outputs.len() + output];
                (*inside, *all) = (*inside + f64::from(band.contains(target)), *all + 1.0);
            }
        }
        self.scorer.add(record, self.masked);
        record.targets.clone_from(&sample.targets);
        if !self.masked {
            self.model.observe(sample);
        }
        self.steps += 1;
        Ok(Poll::Ready)
    }

    fn steps(&self) -> u64 {
        self.steps
    }

    fn take_notes(&mut self) -> Vec<String> {
        self.rows.intake.take_notes()
    }
}
