//! A file that holds only a plant, as the experiment that simulates it.

use super::linear_file::{LQ_KEYS, RUN_KEYS, read_matrices};
use crate::error::{Error, Result, refuse};
use crate::run::config::{Config, Task, VERSION};
use crate::store::{FileKind, envelope, json};
use control::{Design, substeps};
use equations::{Count, Equations, Expression, PlantFile, hint};
use serde_json::{Value, json};
use settings::{Method, Settings};

const PLANT_KEYS: [&str; 10] = [
    "parameters",
    "tables",
    "define",
    "states",
    "controls",
    "outputs",
    "constraints",
    "cost",
    "final_cost",
    "substeps",
];
const OTHER_KEYS: [&str; 6] = ["tau", "steps", "name", "description", "version", "record"];
/// The length of a run, if a plant without a cost does not say.
const STEPS_WITHOUT_A_TASK: f64 = 100.0;
/// `neural`'s discount per step.
const DISCOUNT: f64 = 0.06;
/// Stands for τ in the other parameters while its own formula is worked out.
const UNKNOWN_TAU: f64 = 1.0;

/// The experiment and the notes on the file, if it is a plant.
pub fn experiment(value: &Value) -> Result<Option<(Value, Vec<String>)>> {
    let has = |key: &str| value.get(key).is_some();
    match () {
        () if has("task") || value["kind"] == "config" => Ok(None),
        () if has("A") => linear(value).map(Some),
        () if PLANT_KEYS.iter().any(|key| has(key)) => equations(value).map(Some),
        () => Ok(None),
    }
}

/// A plant file as people write it, with a line for each entry of a section.
pub fn text(file: &Value) -> String {
    fn written(value: &Value, depth: usize) -> String {
        let entry =
            |(key, own): (&String, &Value)| format!("{}: {}", Value::from(key.as_str()), written(own, depth + 1));
        match value {
            Value::Object(map) if depth < 2 && !map.is_empty() => {
                let (indent, entries) = ("  ".repeat(depth), map.iter().map(entry).collect::<Vec<_>>());
                format!("{{\n{indent}  {}\n{indent}}}", entries.join(&format!(",\n{indent}  ")))
            }
            Value::Object(map) => format!("{{{}}}", map.iter().map(entry).collect::<Vec<_>>().join(", ")),
            Value::Array(list) => {
                format!("[{}]", list.iter().map(|own| written(own, 2)).collect::<Vec<_>>().join(", "))
            }
            _ => value.to_string(),
        }
    }
    written(file, 0) + "\n"
}

fn linear(value: &Value) -> Result<(Value, Vec<String>)> {
    let (linear, mut notes) = read_matrices(value, &[&LQ_KEYS[..], &RUN_KEYS].concat())?;
    notes.extend(linear.set_point_note().map_err(Error::Input)?);
    let (tau, steps) = linear.time_scales();
    let settings = json!({ "tau": tau, "lead_time": 4.0 * tau * steps as f64 });
    Ok((json!({ "task": Task::Linear(linear), "method": "quadratic", "steps": steps, "settings": settings }), notes))
}

/// The value of `tau` or of `steps`, and its expression if that uses a parameter or τ.
fn timing(
    file: &PlantFile,
    key: &str,
    written: Option<Expression>,
    tau: f64,
) -> Result<(Option<f64>, Option<Expression>)> {
    match written {
        Some(Expression::Number(number)) => Ok((Some(number), None)),
        Some(text) => {
            let (number, follows) = file.number(key, &text, tau).map_err(Error::Input)?;
            let uses_tau = file.number(key, &text, 2.0 * tau).is_ok_and(|(other, _)| other != number);
            if key == "tau" && uses_tau {
                refuse!("`tau` cannot depend on itself");
            }
            Ok((Some(number), (follows || uses_tau).then_some(text)))
        }
        None => Ok((None, None)),
    }
}

fn checked_tau(tau: Option<f64>) -> Result<f64> {
    let tau = tau.filter(|tau| *tau > 0.0);
    tau.ok_or_else(|| Error::Input("`tau` must be the time for which a control is held, a number above 0".into()))
}

/// A formula such as `6/tau` need be whole only up to round-off.
fn checked_steps(steps: Option<f64>) -> Result<u64> {
    let steps =
        steps.filter(|steps| (steps - steps.round()).abs() <= 1e-12 * steps && (1.0..1e15).contains(&steps.round()));
    steps
        .map(|steps| steps.round() as u64)
        .ok_or_else(|| Error::Input("`steps` must be the length of a run, a whole number from 1".into()))
}

/// Where `tau` or `steps` is a formula in the parameters, works it out again, unless it has been set.
pub fn follow_parameters(config: &mut Config, is_set: impl Fn(&str) -> bool) -> Result<()> {
    let Task::Plant(file) = &mut config.task else { return Ok(()) };
    if let Some(tau) = file.tau.take().filter(|_| !is_set("tau")) {
        let (value, _) = timing(file, "tau", Some(tau.clone()), UNKNOWN_TAU)?;
        (config.settings.tau, file.tau) = (checked_tau(value)?, Some(tau));
    }
    if let Some(steps) = file.steps.take().filter(|_| !is_set("steps")) {
        let (value, _) = timing(file, "steps", Some(steps.clone()), config.settings.tau)?;
        (config.steps, file.steps) = (Some(checked_steps(value)?), Some(steps));
    }
    Ok(())
}

/// Gives a plant the substeps that it needs, from the least number on if that is open, and `mpc` a horizon past its dead
/// time. Both go into the config, so that what is stored keeps them. Gives the notes on that.
pub fn adapt(config: &mut Config, least_substeps: Option<usize>) -> Result<Vec<String>> {
    let (Task::Plant(file), tau, steps) = (&mut config.task, config.settings.tau, config.steps.unwrap_or(1)) else {
        return Ok(Vec::new());
    };
    let (equations, mut notes) = (Equations::unchecked(file, tau).map_err(Error::Input)?, Vec::new());
    if let Some(own) = equations.substeps() {
        let h = tau / config.settings.substeps.unwrap_or(1) as f64;
        let needed = substeps::before_a_run(&equations, least_substeps.unwrap_or(own), (h, steps), file.cost.is_some());
        notes.extend(substeps::note(own, needed, least_substeps.is_some()));
        least_substeps.into_iter().for_each(|_| file.substeps = Count::Whole(needed.count));
    }
    if config.method == Method::Mpc {
        config.horizon = config.horizon.or(Design::past_dead_time(&equations, steps));
        notes.extend(config.horizon.and_then(|horizon| Design::blindness(&equations, horizon)));
    }
    Ok(notes)
}

fn equations(value: &Value) -> Result<(Value, Vec<String>)> {
    envelope::check_version(value, FileKind::Plant)?;
    let known = || PLANT_KEYS.into_iter().chain(OTHER_KEYS);
    if let Some(key) =
        value.as_object().into_iter().flat_map(|map| map.keys()).find(|key| !known().any(|known| known == *key))
    {
        refuse!("unknown key `{}`; {}", key.escape_debug(), hint(key, known()));
    }
    let mut file: PlantFile =
        json::decode(&PLANT_KEYS.iter().filter_map(|key| Some((*key, value.get(key)?.clone()))).collect())?;
    let written = |key: &str| value.get(key).and_then(|own| json::decode::<Expression>(own).ok());
    let is_discrete = file.states.values().all(|state| state.next.is_some()) && value.get("tau").is_none();
    let (tau, tau_formula) = timing(&file, "tau", written("tau"), UNKNOWN_TAU)?;
    let tau = checked_tau(tau.or(is_discrete.then_some(1.0)))?;
    let (steps, steps_formula) = timing(&file, "steps", written("steps"), tau)?;
    let steps = checked_steps(steps.or(file.cost.is_none().then_some(STEPS_WITHOUT_A_TASK)))?;
    (file.tau, file.steps) = (tau_formula, steps_formula);
    let equations = Equations::new(&file, tau).map_err(Error::Input)?;
    let notes = equations.doubts(&file);
    let is_local = equations.constraints.is_empty() && !equations.is_finite() && !equations.outline.needs_search();
    let method = if is_local { "quadratic" } else { "mpc" };
    // μ knows nothing of a control's effect until it has run past the dead time.
    let lead_time = Settings::for_plant(tau).lead_time.max(2.0 * tau * equations.dead_time() as f64);
    let settings = json!({ "tau": tau, "lead_time": lead_time, "discount": DISCOUNT / tau });
    let mut experiment = json!({ "version": VERSION, "task": Task::Plant(Box::new(file)), "method": method, "steps": steps, "settings": settings });
    if let Some(name) = value.get("name") {
        experiment["name"] = name.clone();
    }
    Ok((experiment, notes))
}
