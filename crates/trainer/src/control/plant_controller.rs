//! `quadratic`, `neural` or `mpc` in a loop with the user's device.

use super::context::{Sensed, StoredRun};
use super::{Context, Foresight, Seen, Steerer, broken_term, check_feedback};
use crate::error::{Error, Result, refuse};
use crate::paper::Engine;
use crate::run::config::{Config, Draft};
use crate::run::learner::remedy;
use crate::store::{Contents, FileKind};
use crate::{Estimator, Plant};
use plants::Status;
use serde::{Deserialize, Serialize};
use settings::Method;

/// A controller between two calls.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct ControllerFile {
    /// The plant, as the config of a run on it with the controller's method.
    plant: Config,
    reference: Vec<f64>,
    state: Vec<f64>,
    steps: u64,
    epoch: (u64, f64),
    feedback: Vec<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    sensed: Option<Sensed>,
}

impl Contents for ControllerFile {
    const KIND: FileKind = FileKind::Controller;
}

/// Turns each measured state of a [`Plant`] into a control. It needs no Burn, and can move to another thread.
///
/// [`Method::Mpc`] plans ahead, and keeps the constraints. The other two methods know of no constraint and no final
/// cost, and do not plan around a bound. All three are local: they can settle at a point that is not the goal.
pub struct PlantController {
    steerer: Steerer,
    config: Config,
    pub(crate) context: Context,
    constraints: Vec<String>,
    notes: Vec<String>,
}

impl PlantController {
    /// A controller to be called every `plant.tau()`, with the plant's settings.
    pub fn new(plant: &Plant, method: Method) -> Result<Self> {
        let past_dead_time = || Foresight::past_dead_time(&plant.simulation.equations(), plant.steps());
        let horizon = plant.config.horizon.or_else(|| (method == Method::Mpc).then(past_dead_time).flatten());
        Self::of(plant, Config { method, horizon, ..plant.config.clone() })
    }

    fn of(plant: &Plant, config: Config) -> Result<Self> {
        let method = config.method;
        check_feedback(method, plant.settings())?;
        Ok(Self {
            steerer: Steerer::new(&config, &plant.simulation, Engine::Fused)?,
            context: Context::of_controller(plant)?,
            constraints: plant.constraints().into(),
            notes: plant.simulation.ignored_by(method).into_iter().collect(),
            config,
        })
    }

    /// What of the plant's file the method passes over.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Changes one of the plant's parameters, such as a set point, from the next control on.
    pub fn set_parameter(&mut self, name: &str, value: f64) -> Result<()> {
        self.context.set_parameter(name, value)
    }

    /// Gives one of the plant's tables other points, such as tomorrow's prices, from the next control on.
    pub fn set_table(&mut self, name: &str, x: &[f64], y: &[f64]) -> Result<()> {
        let plant = Plant::with_table(&self.config, name, x, y)?;
        let mut steerer = Steerer::new(&plant.config, &plant.simulation, Engine::Fused)?;
        steerer.load(&self.steerer.save());
        (self.context, self.steerer, self.config) = (self.context.carried_over(&plant)?, steerer, plant.config);
        Ok(())
    }

    /// Sets the time `t` of the next control. Otherwise it counts up from 0, by τ a call. Going back to 0 begins a new run.
    pub fn set_time(&mut self, t: f64) -> Result<()> {
        self.context.set_time(t)
    }

    /// Begins a new run: the time is 0, and the last plan, the estimate and what `previous` recalls are forgotten.
    pub fn restart(&mut self) {
        self.context.restart();
    }

    /// Says that the plant got these controls in place of the last ones, as under manual control or behind a limit.
    /// The estimate, and what `previous` recalls, then follow what really happened.
    pub fn set_controls(&mut self, controls: &[f64]) -> Result<()> {
        self.context.set_controls(controls)
    }

    /// The status of the last control, or of the last failure to find one. A refused call leaves it as it was.
    pub fn status(&self) -> Status {
        self.context.status
    }

    /// Whether the task is finite, and all of its controls have been given.
    pub fn is_over(&self) -> bool {
        self.context.is_over()
    }

    /// The constraints that the last control's plan could not keep, and broke as little as it could.
    pub fn unkept(&self) -> impl Iterator<Item = &str> {
        self.steerer.pilot().into_iter().flat_map(|pilot| pilot.unkept()).map(|index| self.constraints[index].as_str())
    }

    /// The control to hold until the next call. The first call runs the lead time or makes the first plan, and so takes
    /// longer. An angle may be wrapped in any way, if it moves by less than π between calls. The controller remembers
    /// what `previous` needs, unless the state comes with it.
    ///
    /// A state of the wrong length, or not finite, is refused and leaves the controller as it was.
    /// After [`Error::Diverged`] only `mpc` is of further use.
    pub fn control(&mut self, state: &[f64]) -> Result<&[f64]> {
        self.respond(Seen::State(state))
    }

    /// The same from a reading of each of the plant's outputs, with NaN for a missing one. An [`Estimator`] finds the
    /// state, and each ranged parameter that has not been set.
    pub fn control_from_outputs(&mut self, readings: &[f64]) -> Result<&[f64]> {
        self.respond(Seen::Readings(readings))
    }

    /// That estimator, if the last control came from the outputs.
    pub fn estimator(&self) -> Option<&Estimator> {
        self.context.estimator()
    }

    pub(crate) fn respond(&mut self, seen: Seen<'_>) -> Result<&[f64]> {
        let (context, Config { method, settings, .. }) = (&mut self.context, &self.config);
        if context.take(seen)? {
            self.steerer.restart();
        }
        self.steerer.set_margins(context.margins());
        let (control, status) = self.steerer.step(&context.state, &context.reference, settings.tau);
        context.finish(control, status);
        control.ok_or_else(|| {
            let cause = broken_term(&self.config, &context.state, &[], &context.reference);
            Error::Diverged { step: context.steps, remedy: remedy(*method, settings), cause }
        })
    }

    /// All that it needs to go on, as text. One that has diverged gives its error instead.
    pub fn to_json(&self) -> Result<String> {
        let (StoredRun { reference, state, steps, epoch, feedback, sensed }, plant) =
            (self.context.stored(self.steerer.save()), self.config.clone());
        if !feedback.iter().all(|value| value.is_finite()) {
            return Err(Error::Diverged { step: steps, remedy: remedy(plant.method, &plant.settings), cause: None });
        }
        Ok(ControllerFile { plant, reference, state, steps, epoch, feedback, sensed }.seal())
    }

    /// Goes on from what [`PlantController::to_json`] gave.
    pub fn from_json(text: &str) -> Result<Self> {
        ControllerFile::open(text, Self::restore).map(|(_, controller)| controller)
    }

    /// The same from a file, with its plant.
    pub(crate) fn load(path: &std::path::Path) -> Result<(Plant, Self)> {
        ControllerFile::load(path, Self::restore)
    }

    fn restore(
        ControllerFile { plant, reference, state, steps, epoch, feedback, sensed }: ControllerFile,
    ) -> Result<(Plant, Self)> {
        let (method, lead_time, plant) =
            (plant.method, plant.settings.lead_time, Plant::new(Draft::of_complete(&plant)?, Vec::new())?);
        let (mut fresh, run) =
            (Self::of(&plant, plant.config.clone())?, StoredRun { reference, state, steps, epoch, feedback, sensed });
        if fresh.steerer.save().len() != run.feedback.len() {
            refuse!("its state does not fit its plant");
        }
        fresh.context.resume(&run)?;
        if method != Method::Mpc && ![0.0, lead_time].contains(&run.feedback[0]) {
            refuse!("the lead time in `feedback` is impossible");
        }
        fresh.steerer.load(&run.feedback);
        Ok((plant, fresh))
    }
}
