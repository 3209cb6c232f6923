//! `quadratic`, `neural` or `mpc` in a loop with the user's device.

use super::steering::{AnySteering, Steering};
use crate::error::{Error, Result, refuse};
use crate::paper::{Engine, check_feedback};
use crate::plant::{Estimator, Plant};
use crate::run::config::{Config, Draft, ignored_by};
use crate::run::learner::remedy;
use crate::run::{local, untrained_mpc};
use crate::store::{Contents, FileKind};
use control::{Controller, Design, Observation, Seen, Sensed, StoredRun, Supervision};
use plants::{Status, Stored};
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
    feedback: Stored,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    sensed: Option<Sensed>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    supervision: Option<Supervision>,
}

impl Contents for ControllerFile {
    const KIND: FileKind = FileKind::Controller;
}

/// Turns each measured state of a [`Plant`] into a control. It needs no Burn, and can move to another thread.
///
/// [`Method::Mpc`] plans ahead, and keeps the constraints. The other two methods know of no constraint and no final
/// cost, and do not plan around a bound. All three are local: they can settle at a point that is not the goal.
pub struct PlantController {
    pub(crate) steering: Box<Steering<dyn Controller + Send>>,
    notes: Vec<String>,
}

#[doc(hidden)]
impl AsMut<AnySteering> for PlantController {
    fn as_mut(&mut self) -> &mut AnySteering {
        &mut *self.steering
    }
}

/// `quadratic` on a simulated plant, with its angles made continuous as they would be on a device.
struct Baseline(PlantController);

impl Controller for Baseline {
    fn step(&mut self, Observation { x, reference, .. }: Observation<'_>) -> (Option<&[f64]>, Status) {
        self.0.steering.context.reference.copy_from_slice(reference);
        (self.0.control(x).ok(), Status::default())
    }
}

impl PlantController {
    /// A controller to be called every `plant.tau()`, with the plant's settings.
    pub fn new(plant: &Plant, method: Method) -> Result<Self> {
        let past_dead_time = || Design::past_dead_time(&plant.simulation.equations(), plant.steps());
        let horizon = plant.config.horizon.or_else(|| (method == Method::Mpc).then(past_dead_time).flatten());
        let mut plant = plant.clone();
        (plant.config.method, plant.config.horizon) = (method, horizon);
        plant.config.riccati = (method == Method::Mpc).then_some(plant.config.riccati.unwrap_or(true));
        Self::of(plant)
    }

    /// With the method that the plant's config names.
    fn of(plant: Plant) -> Result<Self> {
        check_feedback(plant.config.method, plant.settings())?;
        let notes = ignored_by(&plant.simulation, plant.config.method).into_iter().collect();
        let steering: Box<Steering<dyn Controller + Send>> = match plant.config.method {
            Method::Mpc => Box::new(Steering::new(untrained_mpc(&plant.config, &plant.simulation)?, plant, false)?),
            _ => Box::new(Steering::new(local(&plant.config, &plant.simulation, Engine::Fused)?, plant, false)?),
        };
        Ok(Self { steering, notes })
    }

    /// What a verdict sets a policy beside.
    pub(crate) fn baseline(plant: &Plant) -> Result<Box<dyn Controller>> {
        Ok(Box::new(Baseline(Self::new(plant, Method::Quadratic)?)))
    }

    /// What of the plant's file the method passes over.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Changes one of the plant's parameters, such as a set point, from the next control on.
    pub fn set_parameter(&mut self, name: &str, value: f64) -> Result<()> {
        self.steering.set_parameter(name, value)
    }

    /// Gives one of the plant's tables other points, such as tomorrow's prices, from the next control on.
    pub fn set_table(&mut self, name: &str, x: &[f64], y: &[f64]) -> Result<()> {
        let mut fresh = Self::of(Plant::with_table(&self.steering.plant.config, name, x, y)?)?.steering;
        fresh.controller.load(&self.steering.controller.save().values);
        fresh.context.carry_on(&self.steering.context).map_err(Error::Input)?;
        self.steering = fresh;
        Ok(())
    }

    /// Sets the time `t` of the next control. Otherwise it counts up from 0, by τ a call. Going back to 0 begins a new run.
    pub fn set_time(&mut self, t: f64) -> Result<()> {
        self.steering.set_time(t)
    }

    /// Begins a new run: the time is 0, and the last trajectory, the estimate and what `previous` recalls are forgotten.
    pub fn restart(&mut self) {
        self.steering.context.restart();
    }

    /// With `true`, a step without a control is no error, and neither is a state with NaN. Each control then goes to its
    /// `fallback` or is held, and the status says so. A plant that names a `fallback` does the former anyway. It is not stored.
    pub fn set_keep_going(&mut self, keeps_going: bool) {
        self.steering.context.keeps_going = keeps_going;
    }

    /// Says that the plant got these controls in place of the last ones, as under manual control or behind a limit.
    /// The estimate, and what `previous` recalls, then follow what really happened.
    ///
    /// Before the first control of a run, it says that the plant has been getting them, and the loop is taken over smoothly.
    pub fn set_controls(&mut self, controls: &[f64]) -> Result<()> {
        self.steering.set_controls(controls)
    }

    /// The status of the last control, or of the last failure to find one. A refused call leaves it as it was.
    pub fn status(&self) -> Status {
        self.steering.context.status
    }

    /// Whether the task is finite, and all of its controls have been given.
    pub fn is_over(&self) -> bool {
        self.steering.context.is_over()
    }

    /// The constraints that the last control's predicted trajectory could not keep, and violated as little as it could.
    pub fn unkept(&self) -> impl Iterator<Item = &str> {
        self.steering.unkept()
    }

    /// The control to hold until the next call. The first call runs the lead time or makes the first plan, and so takes
    /// longer. An angle may be wrapped in any way, if it moves by less than π between calls. The controller remembers
    /// what `previous` needs, unless the state comes with it.
    ///
    /// A state of the wrong length, or not finite, is refused and leaves the controller as it was.
    /// After [`Error::Diverged`] only `mpc` is of further use.
    pub fn control(&mut self, state: &[f64]) -> Result<&[f64]> {
        self.steering.steer(Seen::State(state), None, &[])
    }

    /// The same from a reading of each of the plant's outputs, with NaN for a missing one. An [`Estimator`] finds the
    /// state, and each ranged parameter that has not been set.
    pub fn control_from_outputs(&mut self, readings: &[f64]) -> Result<&[f64]> {
        self.steering.steer(Seen::Readings(readings), None, &[])
    }

    /// That estimator, if the last control came from the outputs.
    pub fn estimator(&self) -> Option<&Estimator> {
        self.steering.context.estimator()
    }

    /// All that it needs to go on, as text. One that has diverged gives its error instead.
    pub fn to_json(&self) -> Result<String> {
        self.snapshot().map(|seal| seal())
    }

    /// The same, to be sealed on any thread.
    pub(crate) fn snapshot(&self) -> Result<impl FnOnce() -> String + Send + use<>> {
        let (StoredRun { reference, state, steps, epoch, feedback, sensed, supervision }, plant) =
            (self.steering.stored(), self.steering.plant.config.for_controller_file());
        if !self.steering.controller.save().values.iter().all(|value| value.is_finite()) {
            return Err(Error::Diverged { step: steps, remedy: remedy(plant.method, &plant.settings), cause: None });
        }
        Ok(move || ControllerFile { plant, reference, state, steps, epoch, feedback, sensed, supervision }.seal())
    }

    /// Goes on from what [`PlantController::to_json`] gave.
    pub fn from_json(text: &str) -> Result<Self> {
        ControllerFile::open(text, Self::restore)
    }

    /// The same from a file.
    pub(crate) fn load(path: &std::path::Path) -> Result<Self> {
        ControllerFile::load(path, Self::restore)
    }

    fn restore(
        ControllerFile { plant, reference, state, steps, epoch, feedback, sensed, supervision }: ControllerFile,
    ) -> Result<Self> {
        let plant = Config::of_controller_file(plant);
        let mut fresh = Self::of(Plant::new(Draft::of_complete(&plant)?, Vec::new())?)?;
        fresh.steering.resume(&StoredRun { reference, state, steps, epoch, feedback, sensed, supervision })?;
        if plant.method != Method::Mpc
            && ![0.0, plant.settings.lead_time].contains(&fresh.steering.controller.save().values[0])
        {
            refuse!("the lead time in `feedback` is impossible");
        }
        Ok(fresh)
    }
}
