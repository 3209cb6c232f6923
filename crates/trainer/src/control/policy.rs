//! A policy from `solve`, and its file.

use super::context::StoredRun;
use super::{Context, Foresight, Pilot, Seen};
use crate::error::{Error, Result, check_numbers, refuse};
use crate::run::config::{Config, Draft};
use crate::store::{Contents, FileKind, envelope, json};
use crate::{Estimator, Plant};
use plants::Status;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::path::Path;
use value::Law;

const NO_CONTROL: &str = "the policy has no control here: the plant's equations or the network overflow at this state";

/// The contents of `policy.json`.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct PolicyFile {
    /// The plant, as the config of a run on it.
    plant: Config,
    /// There are no weights if the look-ahead does as well without.
    policy: Option<Law>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    look_ahead: Option<Foresight>,
    /// The states and then the controls, as the weights number them. A tool that sorts keys reorders those of `plant`.
    order: Option<Vec<String>>,
    /// The run that it is in, if that is from the outputs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    run: Option<StoredRun>,
}

impl Contents for PolicyFile {
    const KIND: FileKind = FileKind::Policy;

    fn migrate(contents: &mut Value, _text: &str) -> Result<()> {
        json::supply(contents, "order", Value::Null);
        Ok(())
    }
}

fn order_of(plant: &Plant) -> Vec<String> {
    [plant.states(), plant.controls()].concat()
}

/// A controller for one plant, as [`solve`](crate::solve()) makes it: a trained law, a look-ahead, or both.
///
/// It carries no guarantee, and a trained law is good only near the states that it was trained on. It keeps track of
/// the time, the ranged parameters and what `previous` needs, and a look-ahead starts from its last plan. A policy for a
/// plant that has none of these and no constraint, with V and a horizon up to 7, remembers nothing between controls.
#[derive(Clone)]
pub struct Policy {
    plant: Plant,
    pub(crate) foresight: Foresight,
    pub(crate) pilot: Pilot,
    pub(crate) context: Context,
    /// What a new table has changed.
    pub(crate) table_note: Option<String>,
}

impl Policy {
    pub(crate) fn new(plant: &Plant, law: Option<&Law>, foresight: Foresight) -> Result<Self> {
        let (equations, plant) = (plant.simulation.equations(), plant.clone());
        let pilot = Pilot::new(&equations, (plant.tau(), plant.steps()), (law, foresight), None)?;
        Ok(Self { context: Context::of_controller(&plant)?, plant, foresight, pilot, table_note: None })
    }

    pub(crate) fn law(&self) -> Option<&Law> {
        self.pilot.law.as_ref().map(|(law, _)| law)
    }

    /// Reads a policy's file, or the one in a folder that `trainer solve` has written.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        PolicyFile::load(path.as_ref(), Self::restore)
    }

    /// From the text of a policy's file.
    pub fn from_json(text: &str) -> Result<Self> {
        PolicyFile::open(text, Self::restore)
    }

    fn restore(PolicyFile { plant, policy, look_ahead, order, run }: PolicyFile) -> Result<Self> {
        let plant = Plant::new(Draft::of_complete(&plant)?, Vec::new())?;
        if let Some(order) = order.filter(|order| *order != order_of(&plant)) {
            refuse!(
                "the plant's states and controls have been reordered or renamed; the policy was trained on {}",
                order.join(", ")
            );
        }
        if look_ahead.is_some_and(|own| !(1..=value::limits::STEPS).contains(&(own.horizon as u64))) {
            refuse!("its `horizon` is 0 or past the limit");
        }
        let mut fresh = Self::new(&plant, policy.as_ref(), look_ahead.unwrap_or(Foresight::NONE))?;
        if let Some(run) = run {
            if fresh.pilot.save().len() != run.feedback.len() {
                refuse!("its `run` does not fit its look-ahead");
            }
            fresh.context.resume(&run)?;
            fresh.pilot.load(&run.feedback);
        }
        Ok(fresh)
    }

    /// The text of its file, which holds the plant too. While it controls from the outputs, the file also holds the run
    /// with its estimate, so that a loaded policy goes on from there. Otherwise it holds nothing of a run.
    pub fn to_json(&self) -> String {
        let run = self.estimator().map(|_| self.context.stored(self.pilot.save()));
        Self::file_of(&self.plant, self.law(), self.foresight, run)
    }

    pub(crate) fn file_of(plant: &Plant, law: Option<&Law>, foresight: Foresight, run: Option<StoredRun>) -> String {
        let look_ahead = (foresight.horizon > 0).then_some(foresight);
        PolicyFile { plant: plant.config.clone(), policy: law.cloned(), look_ahead, order: Some(order_of(plant)), run }
            .seal()
    }

    /// Writes its file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        envelope::save(path.as_ref(), &self.to_json())
    }

    /// The plant that it was trained on.
    pub fn plant(&self) -> &Plant {
        &self.plant
    }

    /// The steps that it looks ahead, which may be 0.
    pub fn horizon(&self) -> usize {
        self.foresight.horizon
    }

    /// The number of a parameter that may take this value: one with a range may take any.
    pub(crate) fn find_parameter(&self, name: &str, value: f64) -> Result<usize> {
        let simulation = &self.plant.simulation;
        let index = simulation.names.parameters.iter().position(|known| known == name);
        let is_fixed = |index: &usize| simulation.about().get(*index).is_none_or(|own| own.range.is_none());
        if let Some(trained) =
            index.filter(is_fixed).map(|index| simulation.reference[index]).filter(|own| *own != value)
        {
            refuse!(
                "the policy was trained for `{name}` = {trained}, not {value}; to move it, give it a `range` and solve again"
            );
        }
        self.context.find(name, value)
    }

    /// Changes a parameter that has a range, from the next control on.
    pub fn set_parameter(&mut self, name: &str, value: f64) -> Result<()> {
        self.find_parameter(name, value)?;
        self.context.set_parameter(name, value)
    }

    /// Gives one of the plant's tables other points, such as tomorrow's prices, from the next control on.
    ///
    /// Its V and its horizon were made for the old ones, so from then on it looks as far ahead as `mpc` does, and a
    /// control takes as long. If the table is one of the time, V is dropped too.
    pub fn set_table(&mut self, name: &str, x: &[f64], y: &[f64]) -> Result<()> {
        let plant = Plant::with_table(&self.plant.config, name, x, y)?;
        if plant.config.task == self.plant.config.task {
            return Ok(());
        }
        let (equations, steps) = (plant.simulation.equations(), plant.steps());
        let of_mpc = Foresight::untrained(equations.is_finite(), steps, Foresight::past_dead_time(&equations, steps));
        let law = self.law().filter(|_| !equations.looks_up_by_time(x, y));
        let tail = if self.law().is_some() && law.is_none() { of_mpc.tail } else { self.foresight.tail };
        let foresight = Foresight { horizon: self.horizon().max(of_mpc.horizon), tail };
        let mut fresh = Self::new(&plant, law, foresight)?;
        let same = (foresight == self.foresight).then(|| self.pilot.save());
        same.iter().for_each(|plan| fresh.pilot.load(plan));
        let table_note = same.map_or_else(
            || Some(format!(
                "the policy was made for another table `{name}`, so from now on it looks {} steps ahead as `mpc` does, which takes longer; solve again for a quick one",
                foresight.horizon
            )),
            |_| self.table_note.clone(),
        );
        *self = Self { context: self.context.carried_over(&fresh.plant)?, table_note, ..fresh };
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
        self.pilot.unkept().map(|index| self.plant.constraints()[index].as_str())
    }

    /// The control to hold for τ from this state, within the bounds. It does not allocate. The policy remembers what
    /// `previous` needs, unless the state comes with it.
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
        if self.context.take(seen)? {
            self.pilot.restart();
        }
        self.pilot.set_margins(self.context.margins());
        let x = match seen {
            Seen::State(state) if self.pilot.is_static => state,
            _ => &self.context.state,
        };
        let is_outside = self.far_outside(x).is_some();
        let (control, mut status) = self.pilot.step(x, &self.context.reference);
        status.raise(Status::OUTSIDE, is_outside);
        self.context.finish(control, status);
        control.ok_or_else(|| Error::NoSolution(NO_CONTROL.into()))
    }

    /// Whether it is a law in the state alone.
    pub(crate) fn has_batches(&self) -> bool {
        self.pilot.is_static && self.horizon() == 0
    }

    /// Such a law's controls for many states, which follow each other in one slice, as the controls do. Several
    /// times as fast as [`Policy::control`] on each, with the same numbers. An error counts its rows from `first_row`.
    pub(crate) fn controls(&self, states: &[f64], first_row: usize) -> Result<Vec<f64>> {
        let Some((law, evaluator)) = self.pilot.law.as_ref().filter(|_| self.has_batches()) else {
            refuse!("this policy's control depends on more than the state")
        };
        let states: Vec<Vec<f64>> = states.chunks(self.plant.states().len()).map(Vec::from).collect();
        for (row, state) in (first_row..).zip(&states) {
            check_numbers("state", state, self.plant.states().len())
                .map_err(|error| Error::Input(format!("row {row}: {error}")))?;
        }
        let results = law.evaluate(&evaluator.extension, self.plant.tau(), &states);
        let controls = results.iter().map(|result| &result[1..]);
        match controls.clone().position(|control| !control.iter().all(|value| value.is_finite())) {
            Some(row) => Err(Error::NoSolution(format!("row {}: {NO_CONTROL}", first_row + row))),
            None => Ok(controls.flatten().copied().collect()),
        }
    }

    /// A warning, if this state is far outside the region of training, or a parameter is outside its range.
    pub(crate) fn warning(&self, state: &[f64]) -> Option<String> {
        let of_state =
            |index: usize| Some((&self.plant.states()[index], state[index], self.law()?.region[index], "far outside"));
        let mut parameters = self.plant.simulation.about().iter().zip(&self.context.reference);
        let (name, value, range, place) = self.far_outside(state).and_then(of_state).or_else(|| {
            parameters.find_map(|(about, value)| {
                about
                    .range
                    .filter(|(low, high)| value < low || value > high)
                    .map(|range| (&about.name, *value, range, "outside"))
            })
        })?;
        let [low, high] = <[f64; 2]>::from(range).map(report::short);
        Some(format!(
            "`{name}` = {} is {place} the range {low} to {high} that the policy was trained on",
            signals::exact(value)
        ))
    }

    /// The index of an entry of this state that is far outside the region of training, if there is one.
    /// There the control is not to be trusted. A policy without weights has no such region.
    pub fn far_outside(&self, state: &[f64]) -> Option<usize> {
        let outline = self.plant.simulation.actual.outline();
        self.law()?.far_outside(&state[..state.len().min(outline.own())], &outline.angles)
    }
}
