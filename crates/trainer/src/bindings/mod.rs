//! What the Python package needs beside the public API, so that it holds no logic of its own.

mod in_memory;

pub use crate::command::run_command_line;
pub use crate::firmware::export_into;
pub use crate::identify::grey_box::calibrate_rows;
pub use crate::identify::{Fitting, RowWriter, turn};
pub use crate::monitor::{GRACE, Monitor};
pub use crate::online::Lookout;
pub use crate::run::config::Override;
pub use crate::solve::attempt as solve;
pub use control::Seen;
pub use in_memory::InMemory;
pub use riccati::LqSolution;
pub use signals::{Columns, Sample};

use crate::error::Result;
use crate::online::AnySteering;
use crate::run::config::linear_file::{LQ_KEYS, read_matrices, solve_matrices};
use crate::run::config::{Draft, setting};
use crate::store::json;
use crate::{Filter, Model, ModelOptions, Plant, PlantController, Policy};
use riccati::Matrices;
use std::path::Path;

/// Where an experiment or a plant comes from.
pub enum Given {
    /// A built-in one, or the path of a file.
    Name(String),
    /// The text of such a file.
    Text(String),
}

impl Given {
    fn draft(&self) -> Result<Draft> {
        match self {
            Self::Name(name) => Draft::experiment(name),
            Self::Text(text) => Draft::file(Path::new("plant"), json::parse(text)?),
        }
    }

    /// The plant, with these overrides.
    pub fn plant(&self, overrides: Vec<Override>) -> Result<Plant> {
        Plant::new(self.draft()?, overrides)
    }

    /// Runs it on the fused engine, whichever its file names.
    pub fn run(&self, mut overrides: Vec<Override>, monitor: &dyn Monitor) -> Result<InMemory> {
        let draft = self.draft()?;
        draft.notes.iter().for_each(|note| monitor.note(note));
        overrides.insert(0, setting("engine", "fused"));
        let (config, notes) = draft.resolve_with_notes(&overrides)?;
        notes.iter().for_each(|note| monitor.note(note));
        InMemory::run(config, monitor)
    }
}

/// A plant's parameters with their values.
pub fn parameters(plant: &Plant) -> Vec<(String, f64)> {
    plant.simulation.names.parameters.iter().cloned().zip(plant.simulation.reference.iter().copied()).collect()
}

/// The inputs that a record of a plant must give.
pub fn inputs(plant: &Plant) -> Vec<String> {
    crate::identify::grey_box::Wiring::new(plant).names
}

/// The plant of an estimator.
pub fn estimated(estimator: &crate::Estimator) -> &Plant {
    &estimator.plant
}

/// The controller with the method that the plant's settings name.
pub fn controller(plant: &Plant) -> Result<PlantController> {
    PlantController::new(plant, plant.config.method)
}

/// A filter with some of the command's settings.
pub fn filter(inputs: usize, targets: usize, options: &ModelOptions, overrides: Vec<Override>) -> Result<Filter> {
    Filter::with_overrides(inputs, targets, options, overrides)
}

/// What a filter's inputs and targets are called. Either list may be empty.
pub fn filter_names(filter: &mut Filter) -> &mut (Vec<String>, Vec<String>) {
    &mut filter.names
}

/// The columns that a model was fitted to.
pub fn columns(model: &Model) -> &Columns {
    &model.origin().columns
}

/// The text of a model's `plant.json`.
pub fn plant_file(model: &Model, disturbances: &[usize]) -> Result<String> {
    crate::identify::plant_of(model, model.origin().labels(), disturbances).map(|plant| plant.text())
}

/// The text of a model's `linear.json`, if it has one.
pub fn linear_file(model: &Model) -> Option<String> {
    model.linear().map(|linear| linear.file(model.origin().labels()).to_string())
}

/// A control after a change of the time and of some parameters, and the concerns that have arisen with it.
/// If anything is refused, nothing changes.
pub fn steer<C: AsMut<AnySteering>>(
    (controller, lookout): &mut (C, Lookout),
    seen: Seen<'_>,
    t: Option<f64>,
    parameters: &[(String, f64)],
) -> Result<(Vec<f64>, Vec<String>)> {
    let parameters: Vec<(&str, f64)> = parameters.iter().map(|(name, value)| (name.as_str(), *value)).collect();
    let steering = controller.as_mut();
    Ok((steering.steer(seen, t, &parameters)?.to_vec(), lookout.news(steering)))
}

/// Whether a policy is a law in the state alone.
pub fn has_batches(policy: &Policy) -> bool {
    policy.has_batches()
}

/// A verdict as JSON.
pub fn verdict(verdict: &crate::Verdict) -> String {
    json::encode(verdict).to_string()
}

/// Such a law's controls for states that follow each other in one slice. An error counts their rows from `first_row`.
pub fn controls(policy: &Policy, states: &[f64], first_row: usize) -> Result<Vec<f64>> {
    policy.controls(states, first_row)
}

/// A warning, if a state is far outside the region that a policy was trained on.
pub fn warning(policy: &Policy, state: &[f64]) -> Option<String> {
    policy.0.warning(state)
}

/// `trainer lq` on the text of its file.
pub fn lq(text: &str, monitor: &dyn Monitor) -> Result<LqSolution> {
    let solution = solve_matrices(&read_matrices(&json::parse(text)?, &LQ_KEYS)?.0)?;
    Matrices::accuracy_note(&solution).iter().for_each(|note| monitor.note(note));
    Ok(solution)
}
