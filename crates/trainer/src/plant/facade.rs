//! The library's way in without Burn: a plant from text.

use crate::error::{Result, check_numbers, refuse};
use crate::run::config::{Config, Draft, Override, Task, broken_term};
use crate::store::{envelope, json};
use control::{Audit, Context, Seen, Simulation};
use equations::{Expression, Points, When, hint};
use estimator::Sensors;
use plants::DiscreteSystem;
use plants::Steered;
use settings::Settings;
use std::path::Path;

/// A plant from a plant file: equations, or the matrices of a linear plant. It can also simulate itself.
///
/// ```
/// use trainer::{Method, Plant, PlantController};
///
/// let mut tank = Plant::from_json(r#"{
///     "parameters": {"goal": 2},
///     "states": {"level": {"rate": "inflow - 0.5*sqrt(level)", "start": [0.5, 1]}},
///     "controls": {"inflow": {"bounds": [0, 2]}},
///     "cost": "(level - goal)^2 + 0.001*inflow^2",
///     "tau": 0.1, "steps": 100
/// }"#)?;
/// let (mut controller, mut state) = (PlantController::new(&tank, Method::Quadratic)?, tank.start(0));
/// for step in 0..tank.steps() {
///     let control = controller.control(&state)?;
///     tank.step(&mut state, control, step as f64 * tank.tau())?;
/// }
/// assert!((state[0] - 2.0).abs() < 0.01);
/// # Ok::<(), trainer::Error>(())
/// ```
pub struct Plant {
    draft: Draft,
    overrides: Vec<Override>,
    notes: Vec<String>,
    pub(crate) config: Config,
    pub(crate) simulation: Simulation,
    system: Steered,
    audit: Audit,
    pub(crate) sensors: Sensors,
    /// The state before the last step.
    before: Vec<f64>,
}

impl Clone for Plant {
    fn clone(&self) -> Self {
        let (draft, overrides, config, simulation) =
            (self.draft.clone(), self.overrides.clone(), self.config.clone(), self.simulation.clone());
        Self {
            draft,
            overrides,
            notes: self.notes.clone(),
            config,
            system: simulation.actual.steered(),
            audit: self.audit.clone(),
            sensors: self.sensors.clone(),
            before: simulation.x0.clone(),
            simulation,
        }
    }
}

impl Plant {
    pub(crate) fn new(draft: Draft, overrides: Vec<Override>) -> Result<Self> {
        let (config, notes) = draft.resolve_with_notes(&overrides)?;
        let Some(simulation) = config.simulation()? else {
            refuse!("`{}` is not a plant; a plant file has the key `states` or `A`", config.name)
        };
        let equations = simulation.equations();
        Ok(Self {
            audit: Audit::new(&equations, config.settings.tau),
            sensors: Sensors::new(&equations),
            notes: [draft.notes.clone(), notes].concat(),
            draft,
            overrides,
            config,
            system: simulation.actual.steered(),
            before: simulation.x0.clone(),
            simulation,
        })
    }

    /// The same plant with further overrides.
    pub(crate) fn changed(&self, overrides: Vec<Override>) -> Result<Self> {
        if overrides.is_empty() {
            return Ok(self.clone());
        }
        Self::new(self.draft.clone(), [self.overrides.clone(), overrides].concat())
    }

    /// Whether its number of substeps is ours to choose.
    pub(crate) fn may_refine(&self) -> bool {
        self.draft.open_substeps(&self.overrides).is_some()
    }

    /// Such a plant with at least this many.
    pub(crate) fn refined(&self, substeps: usize) -> Result<Self> {
        let mut draft = self.draft.clone();
        draft.least_substeps = Some(substeps);
        Self::new(draft, self.overrides.clone())
    }

    /// The plant of a config, with other points in one of its tables.
    pub(crate) fn with_table(config: &Config, name: &str, x: &[f64], y: &[f64]) -> Result<Self> {
        let mut config = config.clone();
        let Task::Plant(file) = &mut config.task else { refuse!("the plant has no tables") };
        if !file.tables.contains_key(name) {
            refuse!(
                "the plant has no table `{}`; {}",
                name.escape_debug(),
                hint(name, file.tables.keys().map(String::as_str))
            );
        }
        check_numbers("table", &[x, y].concat(), x.len() + y.len())?;
        let [x, y] = [x, y].map(|values| values.iter().copied().map(Expression::Number).collect());
        file.tables[name] = Points { x, y };
        Self::new(Draft::of(&config), Vec::new())
    }

    /// From the text of a plant file. A mistake is refused with its key, its place and its cause.
    pub fn from_json(text: &str) -> Result<Self> {
        Self::new(Draft::file(Path::new("plant"), json::parse(text)?)?, Vec::new())
    }

    /// From a plant file, or by the name of a built-in plant: `pendulum`, `cartpole` or `linear`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::new(Draft::experiment(&path.as_ref().to_string_lossy())?, Vec::new())
    }

    /// Changes a parameter or a setting, as `--set KEY=VALUE` does. If that is refused, the plant stays as it was.
    pub fn set(&mut self, key: &str, value: impl std::fmt::Display) -> Result<()> {
        let mut overrides = self.overrides.clone();
        overrides.retain(|(earlier, _)| earlier != key);
        overrides.push((key.into(), value.to_string()));
        *self = Self::new(self.draft.clone(), overrides)?;
        Ok(())
    }

    /// The text of a file that holds it with all of its settings. [`Plant::from_json`] and the command read it.
    pub fn to_json(&self) -> String {
        format!("{:#}\n", envelope::seal_config(&self.config))
    }

    /// Writes that file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        envelope::save(path.as_ref(), &self.to_json())
    }

    /// What was ignored or is doubtful in the file.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The names of the states, in order.
    pub fn states(&self) -> &[String] {
        &self.simulation.names.states
    }

    /// The names of the controls, in order.
    pub fn controls(&self) -> &[String] {
        &self.simulation.names.controls
    }

    /// The names of the outputs, in order.
    pub fn outputs(&self) -> &[String] {
        &self.simulation.names.outputs
    }

    pub(crate) fn expect_outputs(&self) -> Result<()> {
        if self.outputs().is_empty() {
            refuse!("the plant has no `outputs`; add what its sensors read, each with a `value` and a `noise`");
        }
        Ok(())
    }

    /// What the sensors read at a state and the time `t`, under the control that was held before it. With a seed the
    /// readings have their noise, which differs from one `t` to the next.
    pub fn read(&mut self, state: &[f64], control: &[f64], t: f64, seed: Option<u64>) -> Result<Vec<f64>> {
        self.expect_outputs()?;
        check_numbers("control", control, self.controls().len())?;
        let (state, mut reference) = (self.with_memory(state)?, self.simulation.reference.clone());
        reference.last_mut().into_iter().for_each(|time| *time = t);
        let mut rng =
            seed.map(|seed| fastrand::Rng::with_seed(fastrand::Rng::with_seed(seed).u64(..) ^ t.to_bits()).fork());
        let mut readings = vec![0.0; self.outputs().len()];
        self.sensors.read([&state, control, &reference], rng.as_mut(), &mut readings);
        if let Some(output) = readings.iter().position(|reading| !reading.is_finite()) {
            refuse!("the output `{}` has no finite value at this state", self.outputs()[output]);
        }
        Ok(readings)
    }

    /// The names of the constraints: the states that have bounds, and then the file's `constraints`.
    pub fn constraints(&self) -> &[String] {
        &self.simulation.names.constraints
    }

    /// Whether the task ends after its steps, because it has a final cost or a constraint at the end.
    pub fn is_finite(&self) -> bool {
        self.simulation.is_finite()
    }

    /// Whether any control is discrete or has a flat effect, so that only MPC's search can find it.
    #[doc(hidden)]
    pub fn needs_search(&self) -> bool {
        self.simulation.actual.outline().needs_search()
    }

    /// The time for which a control is held.
    pub fn tau(&self) -> f64 {
        self.config.settings.tau
    }

    /// The length of a run.
    pub fn steps(&self) -> u64 {
        self.config.steps.unwrap_or(0)
    }

    /// The settings that its controllers get. [`Plant::set`] changes them.
    pub fn settings(&self) -> &Settings {
        &self.config.settings
    }

    /// Refuses a state that is not finite, or is neither whole nor of the states that the file names.
    pub(crate) fn check_state(&self, state: &[f64]) -> Result<()> {
        check_numbers("state", state, if state.len() == self.before.len() { state.len() } else { self.states().len() })
    }

    /// The states that the file names, followed by what `previous` recalls before a first step. Only such a whole
    /// state can be stepped. One that is whole already stays as it is.
    pub fn with_memory(&self, state: &[f64]) -> Result<Vec<f64>> {
        self.check_state(state)?;
        let mut context: Context = Context::new(&self.simulation, self.steps(), None);
        context.take(Seen::State(state));
        Ok(context.state)
    }

    /// The first state of the run with this seed, [with its memory](Plant::with_memory).
    pub fn start(&self, seed: u64) -> Vec<f64> {
        self.config.task.simulation(seed, self.tau()).ok().flatten().map(|simulation| simulation.x0).unwrap_or_default()
    }

    /// Moves a state on by one step from the time `t`, and gives the step's cost with the price of any soft violation.
    /// The control is not clipped.
    pub fn step(&mut self, state: &mut [f64], control: &[f64], t: f64) -> Result<f64> {
        if state.len() == self.states().len() && state.len() < self.before.len() {
            refuse!("this plant uses `previous`, so a state to step must come from `start` or `with_memory`");
        }
        check_numbers("state", state, self.before.len())?;
        check_numbers("control", control, self.controls().len())?;
        let (tau, reference) = (self.tau(), &mut self.simulation.reference);
        reference.last_mut().into_iter().for_each(|time| *time = t);
        let mut cost = tau * self.system.lagrangian(state, control, reference)
            + self.audit.enter(When::Step, [state, control, reference]);
        self.before.copy_from_slice(state);
        self.system.advance(state, control, reference, tau);
        let time = reference.len() - 1;
        reference[time] = t + tau;
        cost += self.audit.enter(When::After, [state, control, reference]);
        reference[time] = t;
        if !(cost.is_finite() && state.iter().all(|value| value.is_finite())) {
            return Err(crate::Error::Diverged {
                step: (t / tau).round() as u64,
                remedy: "the plant's equations have no finite value there",
                cause: broken_term(&self.config, &self.before, control, &self.simulation.reference),
            });
        }
        Ok(cost)
    }

    /// What is added to the cost of a run that ends in this state: the final cost, and the price of soft violations at the end.
    pub fn final_cost(&mut self, state: &[f64]) -> Result<f64> {
        let (state, mut reference) = (self.with_memory(state)?, self.simulation.reference.clone());
        reference.last_mut().into_iter().for_each(|time| *time = self.steps() as f64 * self.tau());
        let cost = self.audit.enter(When::End, [&state, &self.simulation.actual.outline().rest(), &reference]);
        if !cost.is_finite() {
            refuse!("`final_cost` has no finite value at this state");
        }
        Ok(cost)
    }
}
