//! `filter` for the library's users, and its file.

use crate::config::{Config, Draft, json};
use crate::error::{Result, check_numbers, check_targets, refuse};
use crate::learner::{Filtering, Learner, Scaled};
use crate::{ModelOptions, Prediction};
use report::Record;
use serde::{Deserialize, Serialize};
use signals::{Columns, Sample};
use std::path::Path;

const VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    version: u64,
    config: Config,
    state: Vec<f64>,
}

/// Learns to predict a series in one pass and constant memory, as `--method filter` does.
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
    sample: Sample,
    record: Record,
    predictions: Vec<Prediction>,
    /// Whether the last prediction still waits for its targets.
    waiting: bool,
}

impl Filter {
    /// For this many inputs, which may be none, and targets.
    pub fn new(inputs: usize, targets: usize, options: &ModelOptions) -> Result<Self> {
        options.task(inputs, targets).check(&filter::Design::version_1(1)).map_err(crate::Error::Input)?;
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
        let config =
            Draft::data(Path::new("-"), columns, false)?.resolve(&overrides.map(|(key, value)| (key.into(), value)))?;
        Self::of(Config { floor: options.floor, ..config })
    }

    fn of(config: Config) -> Result<Self> {
        let shape = config.gamma();
        Ok(Self {
            learner: Scaled::new(Box::new(Filtering::new(&config)?), &config),
            sample: Sample {
                t: 0.0,
                span: 1.0,
                inputs: vec![0.0; shape.inputs],
                targets: vec![f64::NAN; shape.outputs],
            },
            record: Record { outputs: vec![0.0; shape.outputs], ..Record::default() },
            predictions: vec![Prediction::default(); shape.outputs],
            waiting: false,
            config,
        })
    }

    /// Moves on by one row with these inputs, and predicts that row's targets.
    pub fn predict(&mut self, inputs: &[f64]) -> Result<&[Prediction]> {
        check_numbers("inputs", inputs, self.sample.inputs.len())?;
        self.end_row()?;
        self.sample.inputs.copy_from_slice(inputs);
        self.learner.predict(inputs, 1.0, &mut self.record.outputs);
        for (output, prediction) in self.predictions.iter_mut().enumerate() {
            *prediction =
                Prediction::new(self.record.outputs[output], self.learner.half_width(output), self.config.floor);
        }
        self.waiting = true;
        Ok(&self.predictions)
    }

    /// Learns from the targets of the last prediction, with NaN for a missing one. Without this call it runs free.
    pub fn learn(&mut self, targets: &[f64]) -> Result<()> {
        check_targets(targets, self.sample.targets.len())?;
        if !self.waiting {
            refuse!("`learn` takes the targets of a prediction, so `predict` must come before it");
        }
        self.sample.targets.copy_from_slice(targets);
        self.end_row()
    }

    fn end_row(&mut self) -> Result<()> {
        let sound = !std::mem::take(&mut self.waiting) || self.learner.learn(&self.sample, &mut self.record, None);
        self.sample.targets.fill(f64::NAN);
        if sound {
            Ok(())
        } else {
            Err(crate::Error::NoSolution("the filter has overflowed; look for extreme values".into()))
        }
    }

    /// Writes all that it needs to go on. A prediction that has had no targets yet gets none.
    pub fn save(&mut self, path: impl AsRef<Path>) -> Result<()> {
        self.end_row()?;
        let stored = Stored { version: VERSION, config: self.config.clone(), state: self.learner.save() };
        let text = serde_json::to_string(&stored).expect("our types have a JSON form") + "\n";
        Ok(report::write_atomically(path.as_ref(), text.as_bytes(), true)?)
    }

    /// Reads what [`Filter::save`] wrote.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let value = json::read(path.as_ref())?;
        let restore = || {
            json::check_version(&value, VERSION)?;
            json::check_version(&value["config"], crate::config::VERSION)?;
            let Stored { config, state, .. } = json::decode(&value)?;
            let mut filter = Self::of(Draft::of(&config).resolve(&[])?)?;
            if state.len() != filter.learner.save().len() {
                refuse!("the filter is damaged: its state does not fit its config");
            }
            filter.learner.load(&state);
            Ok(filter)
        };
        restore().map_err(json::in_file(path.as_ref()))
    }
}
