//! `filter` for the library's users, and its file.

use super::Filtering;
use super::rows::set_time;
use crate::error::{Error, Result, refuse};
use crate::run::Scaled;
use crate::run::config::{Config, Draft, Override};
use crate::run::learner::{Learner, restore};
use crate::store::{Contents, FileKind, envelope, json};
use crate::{ModelOptions, Prediction};
use report::Record;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use settings::Method;
use signals::{Clock, Columns, Intake, Place, Sample};
use std::path::Path;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct FilterFile {
    config: Config,
    state: Vec<f64>,
    /// Without one, it starts afresh.
    intake: Option<Intake>,
    waiting: Option<Waiting>,
    names: (Vec<String>, Vec<String>),
}

impl Contents for FilterFile {
    const KIND: FileKind = FileKind::Filter;

    /// The first filters had neither an intake nor a row that waits.
    fn migrate(contents: &mut Value, _text: &str) -> Result<()> {
        if contents.get("intake").is_none() && contents.get("waiting").is_none() {
            ["intake", "waiting"].iter().for_each(|key| json::supply(contents, key, Value::Null));
        }
        json::supply(contents, "names", serde_json::json!([[], []]));
        contents.get_mut("intake").into_iter().for_each(|intake| json::supply(intake, "repeats", 0.into()));
        Ok(())
    }
}

/// A row that has been predicted and has had no targets yet.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Waiting {
    inputs: Vec<Option<f64>>,
    span: f64,
    outputs: Vec<f64>,
}

/// Learns to predict a series in one pass and constant memory, as `--method filter` does on a live stream.
///
/// ```
/// let (mut filter, mut y) = (trainer::Filter::new(1, 1, &Default::default())?, 0.0);
/// for k in 0..300 {
///     let u = (f64::from(k * k) / 7.0).sin();
///     y = 0.8 * y + u;
///     let prediction = filter.predict(&[u])?[0];
///     assert!(k < 200 || (prediction.value - y).abs() < 0.05);
///     filter.learn(&[y])?;
/// }
/// # Ok::<(), trainer::Error>(())
/// ```
pub struct Filter {
    config: Config,
    learner: Scaled<Filtering>,
    intake: Intake,
    sample: Sample,
    record: Record,
    predictions: Vec<Prediction>,
    /// Whether the last prediction still waits for its targets.
    waiting: bool,
    /// What the inputs and the targets are called, once Python has been given them by name.
    pub(crate) names: (Vec<String>, Vec<String>),
}

impl Filter {
    /// For this many inputs, which may be none, and targets.
    pub fn new(inputs: usize, targets: usize, options: &ModelOptions) -> Result<Self> {
        Self::with_overrides(inputs, targets, options, Vec::new())
    }

    pub(crate) fn with_overrides(
        inputs: usize,
        targets: usize,
        options: &ModelOptions,
        given: Vec<Override>,
    ) -> Result<Self> {
        const SETTINGS: [&str; 4] = ["bank", "members", "neurons", "weight_noise"];
        if let Some((key, _)) = given.iter().find(|(key, _)| !SETTINGS.contains(&key.as_str())) {
            refuse!("a filter has no setting `{key}`; its settings are {}", SETTINGS.join(", "));
        }
        options.check(inputs, targets)?;
        let columns = Columns {
            inputs: report::Header::numbered("u", inputs),
            targets: report::Header::numbered("y", targets),
            ..Columns::default()
        };
        let overrides = [
            ("method", "filter".into()),
            ("seed", options.seed.to_string()),
            ("periods", format!("{:?}", options.periods)),
        ];
        let overrides: Vec<Override> =
            overrides.into_iter().map(|(key, value)| (key.into(), value)).chain(given).collect();
        let config = Draft::data(Path::new("-"), columns, !options.no_guard)?.resolve(&overrides)?;
        Self::of(Config { floor: options.floor, ..config })
    }

    fn of(config: Config) -> Result<Self> {
        let shape = config.gamma();
        Ok(Self {
            learner: Scaled::new(Box::new(Filtering::new(&config)?), &config),
            intake: Intake::new(
                shape.inputs,
                shape.outputs,
                config.task.data().is_some_and(|data| data.guard),
                Clock::default(),
            ),
            sample: Sample::blank(shape.inputs, shape.outputs),
            record: Record { outputs: vec![0.0; shape.outputs], ..Record::default() },
            predictions: vec![Prediction::default(); shape.outputs],
            waiting: false,
            names: Default::default(),
            config,
        })
    }

    /// The numbers of its inputs and of its targets.
    pub fn sizes(&self) -> (usize, usize) {
        (self.sample.inputs.len(), self.sample.targets.len())
    }

    /// Gives the next row a time. Without one, a row comes one usual step after the last.
    pub fn set_time(&mut self, t: f64) -> Result<()> {
        set_time(&mut self.intake, t, &[])
    }

    /// Moves on by one row with these inputs, and predicts that row's targets. An input that is NaN repeats the one before.
    pub fn predict(&mut self, inputs: &[f64]) -> Result<&[Prediction]> {
        Sample::check("inputs", inputs, self.sample.inputs.len())?;
        self.end_row()?;
        self.intake.take_inputs(inputs, Place::Caller, &mut self.sample);
        self.learner.predict(&self.sample.inputs, self.sample.span, &mut self.record.outputs);
        for (output, prediction) in self.predictions.iter_mut().enumerate() {
            *prediction =
                Prediction::new(self.record.outputs[output], self.learner.half_width(output), self.config.floor);
        }
        self.waiting = true;
        Ok(&self.predictions)
    }

    /// Learns from the targets of the last prediction, with NaN for a missing one. Without this call it runs free.
    pub fn learn(&mut self, targets: &[f64]) -> Result<()> {
        Sample::check("targets", targets, self.sample.targets.len())?;
        if !self.waiting {
            refuse!("`learn` takes the targets of a prediction, so `predict` must come before it");
        }
        self.intake.take_targets(targets, false, Place::Caller, &mut self.sample);
        self.end_row()
    }

    fn end_row(&mut self) -> Result<()> {
        let sound = !std::mem::take(&mut self.waiting) || self.learner.learn(&self.sample, &mut self.record, None);
        self.sample.targets.fill(f64::NAN);
        if sound { Ok(()) } else { Err(overflowed()) }
    }

    /// The notes on wild values since the last call.
    pub fn take_notes(&mut self) -> Vec<String> {
        self.intake.take_notes()
    }

    /// The text of its file: all that it needs to go on, also between `predict` and `learn`.
    pub fn to_json(&mut self) -> Result<String> {
        let state = self.learner.save();
        if !state.iter().all(|value| value.is_finite()) {
            return Err(overflowed());
        }
        let waiting = self.waiting.then(|| Waiting {
            inputs: self.sample.inputs.iter().map(|input| Some(*input).filter(|input| !input.is_nan())).collect(),
            span: self.sample.span,
            outputs: self.record.outputs.clone(),
        });
        let (config, intake) = (self.config.clone(), Some(self.intake.clone()));
        Ok(FilterFile { config, state, intake, waiting, names: self.names.clone() }.seal())
    }

    /// Writes its file.
    pub fn save(&mut self, path: impl AsRef<Path>) -> Result<()> {
        envelope::save(path.as_ref(), &self.to_json()?)
    }

    /// From the text of a filter's file.
    pub fn from_json(text: &str) -> Result<Self> {
        FilterFile::open(text, Self::restore)
    }

    fn restore(FilterFile { config, state, intake, waiting, names }: FilterFile) -> Result<Self> {
        if config.method != Method::Filter || !config.is_live() {
            refuse!("its config is not that of a filter");
        }
        let mut filter = Draft::of_complete(&config).and_then(|_| Self::of(config))?;
        let (inputs, targets) = filter.sizes();
        intake.iter().try_for_each(|intake| intake.check(inputs, targets)).map_err(Error::Input)?;
        if intake.as_ref().is_some_and(|intake| intake.guard.is_some() != filter.intake.guard.is_some()) {
            refuse!("`intake` and its config disagree on the guard");
        }
        let fits = |row: &Waiting| (row.inputs.len(), row.outputs.len()) == (inputs, targets) && row.span > 0.0;
        if !(waiting.as_ref().is_none_or(fits) && restore(&mut filter.learner, &state)) {
            refuse!("its state does not fit its config");
        }
        if ![0, inputs].contains(&names.0.len()) || ![0, targets].contains(&names.1.len()) {
            refuse!("it has more or fewer `names` than columns");
        }
        (filter.intake, filter.names) = (intake.unwrap_or(filter.intake), names);
        if let Some(row) = waiting {
            filter.sample.inputs = row.inputs.into_iter().map(|input| input.unwrap_or(f64::NAN)).collect();
            (filter.sample.span, filter.record.outputs, filter.waiting) = (row.span, row.outputs, true);
            filter.learner.recall(&filter.sample.inputs);
        }
        Ok(filter)
    }

    /// Reads what [`Filter::save`] wrote.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        FilterFile::load(path.as_ref(), Self::restore)
    }
}

fn overflowed() -> Error {
    Error::NoSolution("the filter has overflowed; look for extreme values".into())
}
