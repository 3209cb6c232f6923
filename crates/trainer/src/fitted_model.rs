//! A model from `fit`, and its file.

use crate::Prediction;
use crate::config::json;
use crate::error::{Error, Result, check_numbers, check_targets, refuse};
use filter::{Design, Fitted, Forecaster, Samples, Task};
use serde::{Deserialize, Serialize};
use signals::{Clock, Columns, Sample};
use std::path::Path;

pub const FILE: &str = "model.json";
const VERSION: u64 = 1;

/// What [`fit`] and a [`Filter`](crate::Filter) can be told. Start from `default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ModelOptions {
    /// Draws the members' first weights.
    pub seed: u64,
    /// The lengths of the seasons, in rows.
    pub periods: Vec<usize>,
    /// The least value that a prediction may have.
    pub floor: Option<f64>,
    /// The most passes of `fit`. Without it, they go on while the rows held out gain.
    pub passes: Option<u64>,
}

impl ModelOptions {
    pub(crate) fn task(&self, inputs: usize, outputs: usize) -> Task {
        Task {
            inputs,
            outputs,
            neurons: outputs + 4,
            periods: self.periods.clone(),
            weight_noise: settings::Settings::default().weight_noise,
        }
    }
}

/// How a model's data was read, and how it is to be used.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Origin {
    /// Empty for a model from the library.
    pub columns: Columns,
    pub clock: Clock,
    /// The targets that a free run sees unless it is told.
    pub warm_up: u64,
    pub floor: Option<f64>,
}

/// The contents of `model.json`.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    version: u64,
    origin: Origin,
    fitted: Fitted,
}

/// A model of a record, as [`fit`] leaves it. Its weights are fixed, and targets only correct its state.
#[derive(Clone)]
pub struct Model {
    stored: Stored,
    forecaster: Forecaster,
    /// The last outputs, the half widths of their bands, and both together.
    outputs: Vec<f64>,
    half_widths: Vec<f64>,
    predictions: Vec<Prediction>,
    /// A NaN for each target, and whether the last prediction still waits for its targets.
    missing: Vec<f64>,
    waiting: bool,
}

/// Learns a model from trials, each a sequence of rows of inputs and targets. A missing target is NaN.
///
/// The rows go to a temporary file, so memory stays constant. The last quarter of them decides the passes and the
/// members' weights.
///
/// ```
/// let mut y = 0.0;
/// let rows = (0..200).map(|k| {
///     let u = (f64::from(k * k) / 7.0).sin();
///     y = 0.8 * y + u;
///     ([u], [y])
/// });
/// let mut model = trainer::fit([rows], &Default::default())?;
/// for _ in 0..50 {
///     model.predict(&[0.1])?;
/// }
/// assert!((model.predict(&[0.1])?[0].value - 0.5).abs() < 0.01);
/// # Ok::<(), trainer::Error>(())
/// ```
pub fn fit<U: AsRef<[f64]>, Z: AsRef<[f64]>>(
    trials: impl IntoIterator<Item = impl IntoIterator<Item = (U, Z)>>,
    options: &ModelOptions,
) -> Result<Model> {
    let mut begun: Option<(Task, Samples)> = None;
    for (trial, rows) in trials.into_iter().enumerate() {
        for (row, (inputs, targets)) in rows.into_iter().enumerate() {
            let sample = Sample { t: 0.0, span: 1.0, inputs: inputs.as_ref().into(), targets: targets.as_ref().into() };
            let (inputs, outputs) = (sample.inputs.len(), sample.targets.len());
            let (task, samples) =
                begun.get_or_insert_with(|| (options.task(inputs, outputs), Samples::new(inputs, outputs)));
            let checked = check_numbers("inputs", &sample.inputs, task.inputs)
                .and_then(|()| check_targets(&sample.targets, task.outputs));
            checked.map_err(|error| Error::Input(format!("trial {trial}, row {row}: {error}")))?;
            samples.add(&sample, row == 0)?;
        }
    }
    let Some((task, samples)) = begun else { refuse!("there is no row to fit") };
    task.check(&Design::version_1(1)).map_err(Error::Input)?;
    let report = filter::fit(&task, &Design::for_fit(&task), samples, options.seed, options.passes, |_, _| true)?;
    Model::new(Origin { warm_up: report.warm_up as u64, floor: options.floor, ..Origin::default() }, report.fitted)
}

impl Model {
    pub(crate) fn new(origin: Origin, fitted: Fitted) -> Result<Self> {
        let forecaster =
            Forecaster::new(&fitted).map_err(|fault| Error::Input(format!("the model is damaged: {fault}")))?;
        let (missing, predictions) =
            (vec![f64::NAN; fitted.task.outputs], vec![Prediction::default(); fitted.task.outputs]);
        let stored = Stored { version: VERSION, origin, fitted };
        Ok(Self {
            stored,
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
        let file = if path.as_ref().is_dir() { path.as_ref().join(FILE) } else { path.as_ref().into() };
        let value = json::read(&file)?;
        let stored = json::check_version(&value, VERSION).and_then(|()| json::decode(&value));
        stored.and_then(|Stored { origin, fitted, .. }| Self::new(origin, fitted)).map_err(json::in_file(&file))
    }

    /// Writes its file, which holds its weights and not its state.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let text = serde_json::to_string(&self.stored).expect("our types have a JSON form") + "\n";
        Ok(report::write_atomically(path.as_ref(), text.as_bytes(), true)?)
    }

    /// Forgets its state, as at the start of a trial.
    pub fn restart(&mut self) {
        self.forecaster.restart();
        self.waiting = false;
    }

    /// Moves on by one row with these inputs, and predicts that row's targets.
    pub fn predict(&mut self, inputs: &[f64]) -> Result<&[Prediction]> {
        check_numbers("inputs", inputs, self.stored.fitted.task.inputs)?;
        self.advance(inputs, 1.0)
    }

    /// Shows it the targets of the last prediction, with NaN for a missing one. Without this call it runs free.
    pub fn correct(&mut self, targets: &[f64]) -> Result<()> {
        check_targets(targets, self.missing.len())?;
        if !std::mem::take(&mut self.waiting) {
            refuse!("`correct` takes the targets of a prediction, so `predict` must come before it");
        }
        self.forecaster.correct(targets);
        Ok(())
    }

    pub(crate) fn advance(&mut self, inputs: &[f64], span: f64) -> Result<&[Prediction]> {
        if std::mem::replace(&mut self.waiting, true) {
            self.forecaster.correct(&self.missing);
        }
        self.forecaster.predict(inputs, span, &mut self.outputs, &mut self.half_widths);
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

    pub(crate) fn origin(&self) -> &Origin {
        &self.stored.origin
    }

    pub(crate) fn periods(&self) -> &[usize] {
        &self.stored.fitted.task.periods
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
