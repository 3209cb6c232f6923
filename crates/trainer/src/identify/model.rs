//! A model from `fit`, and its file.

use super::checks;
use super::notes::{ColumnLabels, RangeWatch};
use super::rows::set_time;
use super::scoring::Predictor;
use crate::error::{Error, Result, refuse};
use crate::store::{Contents, FileKind, envelope};
use crate::{LinearModel, Prediction};
use serde::{Deserialize, Serialize};
use signals::{Clock, Columns, Intake, Place, Sample};
use std::path::Path;
use sysid::{Fitted, Forecaster};

/// How a model's data was read, and how it is to be used.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Origin {
    /// Without names, if the rows came without them.
    pub columns: Columns,
    pub clock: Clock,
    /// The targets that a free run sees unless it is told.
    pub warm_up: u64,
    pub floor: Option<f64>,
}

impl Origin {
    pub fn labels(&self) -> ColumnLabels<'_> {
        ColumnLabels { inputs: &self.columns.inputs, targets: &self.columns.targets }
    }
}

/// The contents of `model.json`.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct ModelFile {
    origin: Origin,
    fitted: Fitted,
}

impl Contents for ModelFile {
    const KIND: FileKind = FileKind::Model;
}

/// A model of a record, as [`fit`](crate::fit()) leaves it. Its weights are fixed, and targets only correct its state.
#[derive(Clone)]
pub struct Model {
    stored: ModelFile,
    forecaster: Forecaster,
    /// The last outputs, the half widths of their bands, and both together.
    outputs: Vec<f64>,
    half_widths: Vec<f64>,
    predictions: Vec<Prediction>,
    /// A NaN for each target, and whether the last prediction still waits for its targets.
    missing: Vec<f64>,
    waiting: bool,
    guard: bool,
    intake: Intake,
    watch: RangeWatch,
    sample: Sample,
    /// Those on the rows that it was fitted to.
    pub(crate) notes: Vec<String>,
}

impl Model {
    pub(crate) fn new(origin: Origin, fitted: Fitted) -> Result<Self> {
        let forecaster = Forecaster::new(&fitted).map_err(Error::Input)?;
        let (missing, predictions) =
            (vec![f64::NAN; fitted.task.outputs], vec![Prediction::default(); fitted.task.outputs]);
        let (inputs, targets) = (fitted.task.inputs, fitted.task.outputs);
        Ok(Self {
            guard: true,
            intake: Intake::new(inputs, targets, true, origin.clock.clone()).trusting(&fitted.ranges_as_read()),
            watch: RangeWatch::new(&fitted),
            sample: Sample::blank(inputs, targets),
            notes: Vec::new(),
            stored: ModelFile { origin, fitted },
            forecaster,
            outputs: missing.clone(),
            half_widths: missing.clone(),
            predictions,
            missing,
            waiting: false,
        })
    }

    /// Reads a model's file, or the one in a folder that `trainer fit` has written.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        ModelFile::load(path.as_ref(), Self::restore)
    }

    /// From the text of a model's file.
    pub fn from_json(text: &str) -> Result<Self> {
        ModelFile::open(text, Self::restore)
    }

    fn restore(ModelFile { origin, fitted }: ModelFile) -> Result<Self> {
        origin.clock.check().map_err(Error::Input)?;
        let counts = [(&origin.columns.inputs, fitted.task.inputs), (&origin.columns.targets, fitted.task.outputs)];
        if counts.iter().any(|(names, count)| ![0, *count].contains(&names.len())) {
            refuse!("`origin.columns` names more or fewer columns than it has");
        }
        Self::new(origin, fitted)
    }

    /// The text of its file, which holds its weights and not its state.
    pub fn to_json(&self) -> String {
        self.stored.seal()
    }

    /// Writes its file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        envelope::save(path.as_ref(), &self.to_json())
    }

    /// The numbers of its inputs and of its targets.
    pub fn sizes(&self) -> (usize, usize) {
        (self.stored.fitted.task.inputs, self.stored.fitted.task.outputs)
    }

    /// What the record of the fit could not tell, such as the effect of an input that never moved, and which targets
    /// are treated as angles. A sound record has no notes.
    pub fn notes(&self) -> Vec<String> {
        self.origin().labels().notes(self.fitted(), &[])
    }

    /// The linear model of the lowest order that is as good as any. A model without inputs has none, nor has one with
    /// over 40, or one from a file of version 1 or 2.
    pub fn linear(&self) -> Option<LinearModel> {
        LinearModel::new(self.fitted(), self.origin().clock.usual_step().unwrap_or(1.0))
    }

    /// Draws `checks.png` and `checks.svg` into a folder, as `trainer fit` does: the linear model's step and frequency
    /// responses, the residuals' correlations, and the error against the number of steps ahead.
    pub fn save_checks(&self, folder: impl AsRef<Path>) -> Result<()> {
        std::fs::create_dir_all(&folder).map_err(report::FileError::at(folder.as_ref()))?;
        self.draw_checks(folder.as_ref(), self.origin().labels(), false)
    }

    pub(crate) fn draw_checks(&self, folder: &Path, labels: ColumnLabels<'_>, has_dates: bool) -> Result<()> {
        let (dt, unit) = self.origin().clock.usual_step().map_or((1.0, ("row", "rows")), |dt| {
            (dt, if has_dates { ("second", "seconds") } else { ("unit of t", "units of t") })
        });
        Ok(checks::figure(self.fitted(), labels, dt, unit).save(folder, checks::CHECKS)?)
    }

    /// Forgets its state, as at the start of a trial, and the notes on the last one.
    pub fn restart(&mut self) {
        let (inputs, targets) = self.sizes();
        self.forecaster.restart();
        self.intake = Intake::new(inputs, targets, self.guard, self.origin().clock.clone())
            .trusting(&self.fitted().ranges_as_read());
        (self.watch, self.waiting) = (RangeWatch::new(self.fitted()), false);
    }

    /// Says whether wild values are set aside, as they are in a model from a file, and restarts.
    pub fn set_guard(&mut self, guard: bool) {
        self.guard = guard;
        self.restart();
    }

    /// Gives the next row a time, in the units of the fit. Without one, a row comes one usual step after the last.
    pub fn set_time(&mut self, t: f64) -> Result<()> {
        set_time(&mut self.intake, t, &[])
    }

    /// Moves on by one row with these inputs, and predicts that row's targets. An input that is NaN repeats the one before.
    pub fn predict(&mut self, inputs: &[f64]) -> Result<&[Prediction]> {
        Sample::check("inputs", inputs, self.sample.inputs.len())?;
        self.intake.take_inputs(inputs, Place::Caller, &mut self.sample);
        self.watch.add(&self.sample.inputs);
        let sample = std::mem::take(&mut self.sample);
        let advanced = self.advance(&sample).map(drop);
        self.sample = sample;
        advanced.map(|()| &self.predictions[..])
    }

    /// Shows it the targets of the last prediction, with NaN for a missing one. Without this call it runs free.
    pub fn correct(&mut self, targets: &[f64]) -> Result<()> {
        Sample::check("targets", targets, self.missing.len())?;
        if !std::mem::take(&mut self.waiting) {
            refuse!("`correct` takes the targets of a prediction, so `predict` must come before it");
        }
        self.intake.take_targets(targets, false, Place::Caller, &mut self.sample);
        self.forecaster.correct(&self.sample.targets);
        Ok(())
    }

    /// The notes since the last call, those of the fit first: on wild values, on rows spaced unlike those of the fit,
    /// and on inputs outside their training ranges.
    pub fn take_notes(&mut self) -> Vec<String> {
        let (spacing, outside) = (self.intake.take_spacing_note(), self.watch.take_notes(self.stored.origin.labels()));
        std::mem::take(&mut self.notes)
            .into_iter()
            .chain(self.intake.take_notes())
            .chain(spacing)
            .chain(outside)
            .collect()
    }

    pub(crate) fn origin(&self) -> &Origin {
        &self.stored.origin
    }

    pub(crate) fn fitted(&self) -> &Fitted {
        &self.stored.fitted
    }

    /// The columns to read for it: those asked for, and otherwise those of the fit.
    pub(crate) fn columns(&self, asked: Columns) -> Result<Columns> {
        let (task, optional_targets) = (&self.stored.fitted.task, asked.targets.is_empty());
        let columns = Columns { optional_targets, ..asked.or(&self.stored.origin.columns) };
        if (columns.inputs.len(), columns.targets.len()) != (task.inputs, task.outputs) {
            refuse!("this model takes {} --input and {} --target columns", task.inputs, task.outputs);
        }
        Ok(columns)
    }
}

impl Predictor for Model {
    fn periods(&self) -> &[usize] {
        &self.fitted().task.periods
    }

    fn watch(&self) -> RangeWatch {
        RangeWatch::new(self.fitted())
    }

    fn begin_trial(&mut self) {
        self.restart();
    }

    fn advance(&mut self, sample: &Sample) -> Result<&[Prediction]> {
        if std::mem::replace(&mut self.waiting, true) {
            self.forecaster.correct(&self.missing);
        }
        self.forecaster.predict(sample, &mut self.outputs, &mut self.half_widths);
        if !self.outputs.iter().all(|output| output.is_finite()) {
            return Err(Error::NoSolution(
                "the model's output has overflowed; look for inputs far outside those of the fit".into(),
            ));
        }
        for (prediction, (output, half_width)) in
            self.predictions.iter_mut().zip(self.outputs.iter().zip(&self.half_widths))
        {
            *prediction = Prediction::new(*output, *half_width, self.stored.origin.floor);
        }
        Ok(&self.predictions)
    }

    fn observe(&mut self, sample: &Sample) {
        self.waiting = false;
        self.forecaster.correct(&sample.targets);
    }

    fn near(&self, output: usize, target: f64, predicted: f64) -> f64 {
        self.fitted()
            .angles
            .iter()
            .find(|angle| angle.target == output)
            .map_or(target, |angle| angle.near(target, predicted))
    }
}
