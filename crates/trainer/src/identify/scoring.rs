//! A model's run over some rows, with its scores and curves.

use super::notes::RangeWatch;
use super::trials::{TrialRows, Trials};
use crate::Prediction;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::run::outcome::{Curves, Legend};
use crate::run::{Poll, Process, Stop, drive, sample_after};
use crate::store::{TRAJECTORY, Trajectory};
use report::{Record, Scorer, Scores};
use signals::Sample;
use std::path::{Path, PathBuf};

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

/// A model, or a plant under its estimator.
pub trait Predictor {
    /// The lengths of its seasons.
    fn periods(&self) -> &[usize] {
        &[]
    }

    /// It knows the ranges of the inputs that it was trained on, if there are any.
    fn watch(&self) -> RangeWatch {
        RangeWatch::default()
    }

    fn begin_trial(&mut self);

    /// Moves on to a row that has been screened, whose targets it does not see.
    fn advance(&mut self, sample: &Sample) -> Result<&[Prediction]>;

    /// Shows it those targets.
    fn observe(&mut self, sample: &Sample);

    /// A target, in the turn of its prediction if it is an angle.
    fn near(&self, output: usize, target: f64, predicted: f64) -> f64;
}

pub struct Scoring<'a, P> {
    model: P,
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

impl<'a, P: Predictor> Scoring<'a, P> {
    pub fn new(model: P, trials: &Trials, rows: TrialRows<'a>, free_run: FreeRun) -> Self {
        let outputs = trials.names().targets.len();
        let record = Record { outputs: vec![0.0; outputs], lagrangian: f64::NAN, ..Record::default() };
        let scorer = Scorer::new(trials.rows(), outputs).with_periods(model.periods());
        Self {
            watch: model.watch(),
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

    /// Runs to the end, and leaves the rows and their plot in a folder.
    pub fn run_into(&mut self, tables: &Trials, what: &str, folder: &Path, monitor: &dyn Monitor) -> Result<Stop> {
        let trials = tables.count()?;
        let legend = legend(tables, what, trials);
        let mut trajectory = Trajectory::create(&folder.join(TRAJECTORY), &legend.header)?;
        let mut curves = Curves::new(&legend, tables.rows() + self.free_run.forecast);
        let stop = drive(self, monitor, |run, _| {
            run.draw(&mut curves, trials > 1, run.masked || !tables.has_targets());
            trajectory.add(&run.record).map(|()| None)
        })?;
        trajectory.flush(false)?;
        curves.figure(None).save(folder, "plot")?;
        Ok(stop)
    }

    pub fn report(&self, headline: String, findings: Vec<String>, folder: &Path) -> ModelReport {
        let (targets, scores, covered) = (self.rows.names.targets.clone(), self.scorer.scores(), self.covered());
        ModelReport { headline, targets, scores, linear: None, covered, findings, folder: folder.into() }
    }

    pub fn covered(&self) -> Vec<Option<f64>> {
        self.within.iter().map(|[inside, all]| (*all > 0.0).then(|| inside / all)).collect()
    }
}

impl<P: Predictor> Process for Scoring<'_, P> {
    /// Predicts a row, and then shows the model its targets unless they are masked.
    fn advance(&mut self) -> Result<Poll> {
        let (FreeRun { first, warm_up, forecast }, rows) = (self.free_run, &mut self.rows);
        if rows.take()? {
            if rows.in_trial == 0 {
                self.model.begin_trial();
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
        for (output, target) in record.targets.iter_mut().enumerate() {
            *target = self.model.near(output, *target, record.outputs[output]);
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
