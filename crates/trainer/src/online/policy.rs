//! A policy from `solve`, and its file.

use super::steering::{AnySteering, NO_CONTROL, Steering};
use crate::error::{Error, Result, check_numbers, refuse};
use crate::plant::{Estimator, Plant};
use crate::run::config::{Config, Draft, Override, setting};
use crate::store::{Contents, FileKind, envelope, json};
use control::{Controller, Costs, Design, Predictive, Seen, StoredRun};
use plants::Status;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::path::Path;
use value::{Law, RiccatiCost};

/// Far more than any selection gives.
const MOST_ITERATIONS: usize = 1000;

/// The contents of `policy.json`.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct PolicyFile {
    /// The plant, as the config of a run on it.
    plant: Config,
    /// There are no weights if MPC does as well without.
    policy: Option<Law>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    riccati: Option<RiccatiCost>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    costate: Option<Vec<f64>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[serde(rename = "look_ahead")]
    mpc: Option<Design>,
    /// The most cycles of a step, if it was chosen to fit them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    cycles: Option<u64>,
    /// The states and then the controls, as the weights number them. A tool that sorts keys reorders those of `plant`.
    order: Option<Vec<String>>,
    /// The run that it is in, if that is from the outputs or of the command.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    run: Option<StoredRun>,
}

impl PolicyFile {
    fn new(plant: &Plant, costs: Costs<'_>, (design, cycles): (Design, Option<u64>)) -> Self {
        Self {
            plant: plant.config.for_controller_file(),
            policy: costs.law.cloned(),
            riccati: costs.riccati.cloned(),
            costate: costs.costate.map(Vec::from),
            mpc: (design.horizon > 0).then_some(design),
            cycles,
            order: Some(order_of(plant)),
            run: None,
        }
    }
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

/// A controller for one plant, as [`solve`](crate::solve()) makes it: MPC, a trained value function V with its greedy policy, or both.
///
/// It carries no guarantee, and V is good only near the states that it was trained on. It keeps track of
/// the time, the ranged parameters and what `previous` needs, and MPC starts from its last trajectory. A policy for a
/// plant that has none of these and no constraint, with a terminal cost and a horizon up to 7, remembers nothing between controls.
#[derive(Clone)]
pub struct Policy(pub(crate) Steering<Predictive>);

#[doc(hidden)]
impl AsMut<AnySteering> for Policy {
    fn as_mut(&mut self) -> &mut AnySteering {
        &mut self.0
    }
}

impl Policy {
    pub(crate) fn new(plant: &Plant, costs: Costs<'_>, design: Design) -> Result<Self> {
        let predictive =
            Predictive::new(&plant.simulation.equations(), (plant.tau(), plant.steps()), (costs, design), None);
        Steering::new(predictive.map_err(Error::Input)?, plant.clone(), true).map(Self)
    }

    /// With other settings of its plant, which must leave the equations as they are.
    pub(crate) fn with_settings(self, overrides: Vec<Override>) -> Result<Self> {
        if overrides.is_empty() {
            return Ok(self);
        }
        if self.0.context.steps > 0 {
            refuse!("this policy holds a run with its estimate, so its settings cannot change");
        }
        let settings = overrides.iter().map(|(key, value)| setting(key.trim_start_matches("settings."), value));
        Self::new(&self.0.plant.changed(settings.collect())?, self.costs(), self.design())
    }

    pub(crate) fn law(&self) -> Option<&Law> {
        self.0.controller.law()
    }

    pub(crate) fn with_deadline(mut self, cycles: Option<u64>) -> Self {
        self.0.controller.deadline = cycles;
        self
    }

    pub(crate) fn costs(&self) -> Costs<'_> {
        self.0.controller.costs()
    }

    pub(crate) fn design(&self) -> Design {
        self.0.controller.design
    }

    /// Reads a policy's file, or the one in a folder that `trainer solve` has written.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        PolicyFile::load(path.as_ref(), Self::restore)
    }

    /// From the text of a policy's file.
    pub fn from_json(text: &str) -> Result<Self> {
        PolicyFile::open(text, Self::restore)
    }

    fn restore(PolicyFile { plant, policy, riccati, costate, mpc, cycles, order, run }: PolicyFile) -> Result<Self> {
        let plant = Plant::new(Draft::of_complete(&Config::of_controller_file(plant))?, Vec::new())?;
        if let Some(order) = order.filter(|order| *order != order_of(&plant)) {
            refuse!(
                "the plant's states and controls have been reordered or renamed; the policy was trained on {}",
                order.join(", ")
            );
        }
        if mpc.is_some_and(|own| !(1..=value::limits::STEPS).contains(&(own.horizon as u64))) {
            refuse!("its `horizon` is 0 or past the limit");
        }
        let limits = mpc.and_then(|own| own.solver);
        if limits
            .is_some_and(|own| own.guesses == 0 || own.iterations.max(own.guesses).max(own.retries) > MOST_ITERATIONS)
        {
            refuse!("its `solver` has no guess, or a count past the limit of {MOST_ITERATIONS}");
        }
        let costs = Costs { law: policy.as_ref(), riccati: riccati.as_ref(), costate: costate.as_deref() };
        let mut fresh = Self::new(&plant, costs, mpc.unwrap_or(Design::GREEDY))?.with_deadline(cycles);
        run.map_or(Ok(()), |run| fresh.0.resume(&run)).map(|()| fresh)
    }

    /// The text of its file, which holds the plant too. While it controls from the outputs, the file also holds the run
    /// with its estimate, so that a loaded policy goes on from there. Otherwise it holds nothing of a run.
    pub fn to_json(&self) -> String {
        self.file(self.estimator().map(|_| self.0.stored())).seal()
    }

    /// Its file with the run that it is in, to be sealed on any thread.
    pub(crate) fn snapshot(&self) -> impl FnOnce() -> String + Send + use<> {
        let file = self.file(Some(self.0.stored()));
        move || file.seal()
    }

    fn file(&self, run: Option<StoredRun>) -> PolicyFile {
        PolicyFile { run, ..PolicyFile::new(&self.0.plant, self.costs(), (self.design(), self.0.controller.deadline)) }
    }

    pub(crate) fn file_of(plant: &Plant, costs: Costs<'_>, choice: (Design, Option<u64>)) -> String {
        PolicyFile::new(plant, costs, choice).seal()
    }

    /// Writes its file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        envelope::save(path.as_ref(), &self.to_json())
    }

    /// The plant that it was trained on.
    pub fn plant(&self) -> &Plant {
        &self.0.plant
    }

    /// The horizon of its MPC, which may be 0.
    pub fn horizon(&self) -> usize {
        self.design().horizon
    }

    /// The most real-time iterations of its MPC in a step. There is no such limit if that solves to convergence.
    pub fn iterations(&self) -> Option<usize> {
        self.design().iterations()
    }

    /// Changes a parameter that has a range, from the next control on.
    pub fn set_parameter(&mut self, name: &str, value: f64) -> Result<()> {
        self.0.set_parameter(name, value)
    }

    /// Gives one of the plant's tables other points, such as tomorrow's prices, from the next control on.
    ///
    /// Its terminal cost and its horizon were made for the old ones, so from then on it looks as far ahead as `mpc` does, and a
    /// control takes as long. The Riccati solution is dropped, and so is V if the table is one of the time.
    pub fn set_table(&mut self, name: &str, x: &[f64], y: &[f64]) -> Result<()> {
        let plant = Plant::with_table(&self.0.plant.config, name, x, y)?;
        if plant.config.task == self.0.plant.config.task {
            return Ok(());
        }
        let equations = plant.simulation.equations();
        let is_of_time = equations.tables_of_time().iter().any(|table| table.name.as_deref() == Some(name));
        let law = self.law().filter(|_| !is_of_time);
        let design = self.design().after_new_table(&equations, plant.steps(), law.is_some());
        let mut fresh = Self::new(&plant, Costs { law, riccati: None, ..self.costs() }, design)?.0;
        let same = (design == Design { solver: None, ..self.design() }).then(|| self.0.controller.save());
        same.iter().for_each(|memory| fresh.controller.load(&memory.values));
        let table_note = same.map_or_else(
            || Some(format!(
                "the policy was made for another table `{name}`, so from now on it looks {} steps ahead as `mpc` does, which takes longer; solve again for a quick one",
                design.horizon
            )),
            |_| self.0.table_note.clone(),
        );
        fresh.context.carry_on(&self.0.context).map_err(Error::Input)?;
        fresh.table_note = table_note;
        self.0 = fresh;
        Ok(())
    }

    /// Sets the time `t` of the next control. Otherwise it counts up from 0, by τ a call. Going back to 0 begins a new run.
    pub fn set_time(&mut self, t: f64) -> Result<()> {
        self.0.set_time(t)
    }

    /// Begins a new run: the time is 0, and the last trajectory, the estimate and what `previous` recalls are forgotten.
    pub fn restart(&mut self) {
        self.0.context.restart();
    }

    /// With `true`, a step without a control is no error, and neither is a state with NaN. Each control then goes to its
    /// `fallback` or is held, and the status says so. A plant that names a `fallback` does the former anyway. It is not stored.
    pub fn set_keep_going(&mut self, keeps_going: bool) {
        self.0.context.keeps_going = keeps_going;
    }

    /// Says that the plant got these controls in place of the last ones, as under manual control or behind a limit.
    /// The estimate, and what `previous` recalls, then follow what really happened.
    ///
    /// Before the first control of a run, it says that the plant has been getting them, and the loop is taken over smoothly.
    pub fn set_controls(&mut self, controls: &[f64]) -> Result<()> {
        self.0.set_controls(controls)
    }

    /// The status of the last control, or of the last failure to find one. A refused call leaves it as it was.
    pub fn status(&self) -> Status {
        self.0.context.status
    }

    /// Whether the task is finite, and all of its controls have been given.
    pub fn is_over(&self) -> bool {
        self.0.context.is_over()
    }

    /// The constraints that the last control's predicted trajectory could not keep, and violated as little as it could.
    pub fn unkept(&self) -> impl Iterator<Item = &str> {
        self.0.unkept()
    }

    /// The control to hold for τ from this state, within the bounds. It does not allocate. The policy remembers what
    /// `previous` needs, unless the state comes with it.
    pub fn control(&mut self, state: &[f64]) -> Result<&[f64]> {
        self.0.steer(Seen::State(state), None, &[])
    }

    /// The same from a reading of each of the plant's outputs, with NaN for a missing one. An [`Estimator`] finds the
    /// state, and each ranged parameter that has not been set.
    pub fn control_from_outputs(&mut self, readings: &[f64]) -> Result<&[f64]> {
        self.0.steer(Seen::Readings(readings), None, &[])
    }

    /// That estimator, if the last control came from the outputs.
    pub fn estimator(&self) -> Option<&Estimator> {
        self.0.context.estimator()
    }

    /// Whether it is a law in the state alone.
    pub(crate) fn has_batches(&self) -> bool {
        self.0.controller.is_static() && self.horizon() == 0
    }

    /// Such a law's controls for many states, which follow each other in one slice, as the controls do. Several
    /// times as fast as [`Policy::control`] on each, with the same numbers. An error counts its rows from `first_row`.
    pub(crate) fn controls(&self, states: &[f64], first_row: usize) -> Result<Vec<f64>> {
        let Some((law, evaluator)) = self.0.controller.greedy.as_ref().filter(|_| self.has_batches()) else {
            refuse!("this policy's control depends on more than the state")
        };
        let states: Vec<Vec<f64>> = states.chunks(self.0.plant.states().len()).map(Vec::from).collect();
        for (row, state) in (first_row..).zip(&states) {
            check_numbers("state", state, self.0.plant.states().len())
                .map_err(|error| Error::Input(format!("row {row}: {error}")))?;
        }
        let results = law.evaluate(&evaluator.extension, self.0.plant.tau(), &states);
        let controls = results.iter().map(|result| &result[1..]);
        match controls.clone().position(|control| !control.iter().all(|value| value.is_finite())) {
            Some(row) => Err(Error::NoSolution(format!("row {}: {NO_CONTROL}", first_row + row))),
            None => Ok(controls.flatten().copied().collect()),
        }
    }

    /// The index of an entry of this state that is far outside the region of training, if there is one.
    /// There the control is not to be trusted. A policy without weights has no such region.
    pub fn far_outside(&self, state: &[f64]) -> Option<usize> {
        self.0.far_outside(state)
    }
}
