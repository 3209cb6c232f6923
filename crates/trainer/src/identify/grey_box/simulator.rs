//! A plant as a predictor of its outputs.

use super::timeline::Timeline;
use super::{Provenance, Wiring};
use crate::error::{Error, Result};
use crate::identify::Trials;
use crate::identify::scoring::{FreeRun, Predictor, Scoring};
use crate::monitor::Monitor;
use crate::run::config::{Draft, Task};
use crate::store::{FileKind, json};
use crate::{Estimate, Plant, Prediction};
use estimator::Ekf;
use serde_json::Value;
use signals::{Clock, Sample};
use std::path::Path;

/// A plant, with what is known of the record of its fit.
pub struct FittedPlant {
    pub plant: Plant,
    /// As a plant file.
    pub file: Value,
    pub provenance: Provenance,
    /// For each trial, the starts that are known.
    pub starts: Vec<Vec<Estimate>>,
}

/// Its parameters stay at their values, unless the file says that they drift.
pub struct Simulator<'a> {
    fitted: &'a FittedPlant,
    ekf: Ekf,
    wiring: Wiring,
    timeline: Timeline,
    /// The trials begun, and the last row's time unless the next is the first of one.
    trials: usize,
    last: Option<f64>,
    predictions: Vec<Prediction>,
}

impl FittedPlant {
    /// From a plant file or a config.
    pub fn open(path: &Path) -> Result<Self> {
        let mut file = json::read(path)?;
        let plant = Draft::file(path, file.clone())
            .and_then(|draft| Plant::new(draft, Vec::new()))
            .map_err(json::in_file(path))?;
        plant.expect_outputs().map_err(json::in_file(path))?;
        if let (Some(FileKind::Config), Task::Plant(own)) = (FileKind::of(&file), &plant.config.task) {
            file = json::encode(own);
            json::supply(&mut file, "tau", plant.tau().into());
            json::supply(&mut file, "steps", plant.steps().into());
        }
        let provenance = file.get("record").map(json::decode).transpose();
        let provenance = provenance.map_err(|error| Error::Input(format!("{}: `record`: {error}", path.display())))?;
        Ok(Self { plant, file, provenance: provenance.unwrap_or_default(), starts: Vec::new() })
    }

    /// Its run over some tables.
    pub fn scoring<'a>(
        &'a self,
        tables: &'a Trials,
        free_run: FreeRun,
        monitor: &dyn Monitor,
    ) -> Result<Scoring<'a, Simulator<'a>>> {
        let (plant, equations) = (&self.plant, self.plant.simulation.equations());
        let (timeline, trusted) = Timeline::survey(plant, tables, tables.names().dates, monitor)?;
        let mut ekf = Ekf::new(&equations, plant.tau(), self.provenance.straight_inputs).map_err(Error::Input)?;
        ekf.keep_to_the_plant();
        for parameter in equations.unknown().into_iter().filter(|own| equations.about[*own].drift.is_none()) {
            ekf.give(parameter, equations.parameters[parameter]);
        }
        let simulator = Simulator {
            fitted: self,
            ekf,
            wiring: Wiring::new(plant),
            timeline,
            trials: 0,
            last: None,
            predictions: Vec::new(),
        };
        Ok(Scoring::new(simulator, tables, tables.read(Clock::default(), free_run.warm_up, &trusted), free_run))
    }
}

impl Predictor for Simulator<'_> {
    fn begin_trial(&mut self) {
        (self.trials, self.last) = (self.trials + 1, None);
    }

    fn advance(&mut self, sample: &Sample) -> Result<&[Prediction]> {
        let (FittedPlant { plant, provenance, starts, .. }, ekf) = (self.fitted, &mut self.ekf);
        let (t, inputs) = (self.timeline.time(sample.t, self.last.is_none())?, self.wiring.driven(sample)?);
        match self.last.replace(t) {
            Some(last) => {
                if provenance.straight_inputs {
                    ekf.aim(inputs, t - last);
                }
                ekf.advance(t - last);
                ekf.drive(inputs);
            }
            None => {
                ekf.drive(inputs);
                let beginning = self.timeline.beginning(t);
                ekf.restart(beginning);
                if let Some(starts) = starts.get(self.trials - 1) {
                    let known =
                        |state: usize| starts.iter().find(|own| own.name == plant.states()[state]).map(|own| own.value);
                    ekf.start_at(known);
                }
                if beginning < t {
                    ekf.aim(inputs, 0.0);
                    ekf.advance(t - beginning);
                }
            }
        }
        self.predictions.clear();
        self.predictions.extend((0..plant.outputs().len()).map(|output| Prediction::of(ekf.forecast(output))));
        if ekf.is_lost() || self.predictions.iter().any(|own| !own.value.is_finite()) {
            return Err(Error::NoSolution(format!(
                "the plant's run overflows at the time {}; an unstable plant can only be followed, with --warm-up all",
                report::short(t)
            )));
        }
        Ok(&self.predictions)
    }

    fn observe(&mut self, sample: &Sample) {
        self.ekf.correct(&sample.targets);
    }

    fn near(&self, output: usize, target: f64, predicted: f64) -> f64 {
        predicted + self.ekf.innovation(output, target, predicted)
    }
}
