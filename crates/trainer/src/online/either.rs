//! The controller behind `trainer control`, and what a line from the device does to it.

use super::plant_controller::PlantController;
use super::policy::Policy;
use super::steering::AnySteering;
use crate::error::{Result, refuse};
use crate::store::{FileKind, json};
use control::Seen;
use serde::{Deserialize, Serialize};
use std::path::Path;

/// The text of a controller's file, still to be made.
pub type Snapshot = Box<dyn FnOnce() -> String + Send>;

/// The points in a line that replaces a table.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NewPoints {
    x: Vec<f64>,
    y: Vec<f64>,
}

/// The values that [`Picker`](super::heading::Picker) has picked, with NaN for a missing one.
pub struct Row<'a> {
    pub seen: Seen<'a>,
    pub readings: &'a [f64],
    pub parameters: &'a [f64],
    pub t: Option<f64>,
    pub applied: &'a [f64],
}

impl<'a> Row<'a> {
    /// `reads` says whether the header names the outputs.
    pub fn new(steering: &AnySteering, values: &'a [f64], reads: bool) -> Result<Self> {
        let names = &steering.plant.simulation.names;
        if values.len() != names.states.len() + names.outputs.len() + names.parameters.len() + 1 + names.controls.len()
        {
            refuse!("the row does not fit the plant");
        }
        let (state, rest) = values.split_at(names.states.len());
        let (readings, rest) = rest.split_at(names.outputs.len());
        let (parameters, rest) = rest.split_at(names.parameters.len());
        let seen = if reads { Seen::Readings(readings) } else { Seen::State(state) };
        Ok(Self { seen, readings, parameters, t: Some(rest[0]).filter(|t| !t.is_nan()), applied: &rest[1..] })
    }
}

/// What the command may be given.
pub enum Either {
    Policy(Box<Policy>),
    Untrained(PlantController),
}

impl Either {
    /// From the file of either.
    pub fn load(path: &Path) -> Result<Self> {
        match json::read(path).ok().and_then(|file| FileKind::of(&file)) {
            Some(FileKind::Policy) => Ok(Self::Policy(Box::new(Policy::load(path)?))),
            _ => PlantController::load(path).map(Self::Untrained),
        }
    }

    pub fn steering(&mut self) -> &mut AnySteering {
        match self {
            Self::Policy(own) => Policy::as_mut(own),
            Self::Untrained(own) => own.as_mut(),
        }
    }

    pub fn set_table(&mut self, name: &str, NewPoints { x, y }: &NewPoints) -> Result<()> {
        match self {
            Self::Policy(own) => own.set_table(name, x, y),
            Self::Untrained(own) => own.set_table(name, x, y),
        }
    }

    /// One that has diverged has none.
    pub fn snapshot(&self) -> Option<Snapshot> {
        match self {
            Self::Policy(own) => Some(Box::new(own.snapshot())),
            Self::Untrained(own) => Some(Box::new(own.snapshot().ok()?)),
        }
    }

    /// Takes a step, and leaves the answer in its context. If it `passes_over` a parameter that it cannot take, it gives the cause.
    pub fn steer(&mut self, row: &Row<'_>, passes_over: bool) -> Result<Option<String>> {
        let (steering, mut fault) = (self.steering(), None);
        let names = &steering.plant.simulation.names;
        if let (Seen::State(state), false) = (row.seen, passes_over)
            && let Some(index) = state.iter().position(|value| value.is_nan())
        {
            refuse!("the state `{}` has no value", names.states[index]);
        }
        let mut given = Vec::new();
        for (name, value) in names.parameters.iter().zip(row.parameters).filter(|(_, value)| !value.is_nan()) {
            match steering.find_parameter(name, *value) {
                Ok(index) => given.push((index, *value)),
                Err(cause) if passes_over => fault = Some(cause.to_string()),
                Err(cause) => return Err(cause),
            }
        }
        let context = &mut steering.context;
        given.into_iter().for_each(|(index, value)| context.set_parameter(index, value));
        row.t.into_iter().for_each(|t| context.set_time(t));
        if row.applied.iter().any(|value| !value.is_nan()) {
            let merged = |(told, answered): (&f64, &f64)| if told.is_nan() { *answered } else { *told };
            context.set_controls(&row.applied.iter().zip(&context.applied).map(merged).collect::<Vec<f64>>());
        }
        steering.steer(row.seen, None, &[]).map(|_| fault)
    }
}
