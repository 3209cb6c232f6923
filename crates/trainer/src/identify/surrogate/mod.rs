//! The plant file that a plain fit leaves: its one model to control by, with biases, set points and a cost.

mod text;
mod tuning;

use super::Model;
use super::notes::ColumnLabels;
use crate::Plant;
use crate::error::{Error, Result, refuse};
use crate::run::config::plant_file;
use report::listed;
use serde_json::{Map, Value, json};
use signals::Range;
use sysid::Surrogate;
use text::{Namer, round, sum};
use tuning::{Tuning, trusted};

/// The range of the factor on a control's effect, and its drift in a step.
const GAIN: ([f64; 2], f64) = ([0.5, 2.0], 0.002);
/// The states start within this of 0.
const STARTS: f64 = 1.5;

pub struct WrittenPlant {
    file: Value,
    /// Its states and its hidden units.
    size: (usize, usize),
    errors: Vec<f64>,
    /// The columns whose names a plant file cannot have, with their new names.
    renamed: Vec<(String, String)>,
}

impl WrittenPlant {
    pub fn text(&self) -> String {
        plant_file::text(&self.file)
    }

    pub fn summary(&self) -> Value {
        json!({ "order": self.size.0, "hidden": self.size.1, "errors": self.errors })
    }

    pub fn findings(&self) -> Vec<String> {
        let kind = if self.size.1 == 0 {
            "the linear model".into()
        } else {
            format!("a network of order {} with {} hidden units", self.size.0, self.size.1)
        };
        let error = 100.0 * self.errors.iter().copied().fold(0.0, f64::max);
        let renamed = self
            .renamed
            .iter()
            .map(|(column, name)| format!("there the column `{}` is called `{name}`", column.escape_debug()));
        [format!("plant.json: {kind}, which misses {error:.1}% of the targets' changes")]
            .into_iter()
            .chain(renamed)
            .collect()
    }
}

fn ranged(value: f64, [low, high]: [f64; 2]) -> Value {
    json!({ "value": round(value).clamp(low, high), "range": [low, high] })
}

/// The sections of the file, as they are being written.
struct Sections {
    names: Namer,
    parameters: Map<String, Value>,
    define: Map<String, Value>,
    states: Map<String, Value>,
    controls: Map<String, Value>,
    outputs: Map<String, Value>,
}

impl Sections {
    fn parameter(&mut self, name: &str, entry: Value) -> String {
        let name = self.names.take(name);
        self.parameters.insert(name.clone(), entry);
        name
    }

    fn definition(&mut self, name: &str, text: String) -> String {
        let name = self.names.take(name);
        self.define.insert(name.clone(), text.into());
        name
    }

    /// An input as it was some steps ago. A parameter is recalled by way of a state.
    fn late(&mut self, input: &str, steps: usize) -> String {
        let (mut name, mut steps) = (input.to_string(), steps);
        if steps > 0 && self.parameters.contains_key(input) {
            let known = self.states.iter().find(|(_, own)| own["next"] == input).map(|(name, _)| name.clone());
            (name, steps) = (known.unwrap_or_else(|| self.names.take(&format!("{input}_before"))), steps - 1);
            self.states.insert(name.clone(), json!({ "next": input, "start": input }));
        }
        match steps {
            0 => name,
            1 => format!("previous({name})"),
            _ => format!("previous({name}, {steps})"),
        }
    }
}

/// `disturbances` are the inputs that cannot be steered.
pub fn plant_of(model: &Model, labels: ColumnLabels<'_>, disturbances: &[usize]) -> Result<WrittenPlant> {
    let (fitted, (m, p), tau) = (model.fitted(), model.sizes(), model.origin().clock.usual_step().unwrap_or(1.0));
    if let Some(input) = disturbances.iter().find(|input| **input >= m) {
        refuse!("the model has {m} inputs, so input {input} cannot be a disturbance");
    }
    let controls: Vec<usize> = (0..m).filter(|input| !disturbances.contains(input)).collect();
    if controls.is_empty() {
        return Err(Error::NoSolution("there is no input to steer".into()));
    }
    let unfit = |cause: String| Error::NoSolution(format!("no single model is good enough to control by: {cause}"));
    let surrogate = trusted(fitted, labels, &controls).map_err(unfit)?;
    let tuning = Tuning::new(fitted, surrogate, labels, &controls).map_err(unfit)?;
    let (Surrogate { order, arrivals, weights, hidden, means, .. }, ranges) = (surrogate, &fitted.ranges);
    let (middle, half) =
        (|channel: usize| Range(ranges[channel]).restore(0.0), |channel: usize| Range(ranges[channel]).half());

    let (names, none) = (Namer(["t", "pi", "tau", "steps", "step", "lagrangian"].map(String::from).into()), Map::new);
    let mut file =
        Sections { names, parameters: none(), define: none(), states: none(), controls: none(), outputs: none() };
    let columns: Vec<String> =
        (0..m).map(|input| labels.input(input)).chain((0..p).map(|target| labels.target(target))).collect();
    let channels: Vec<String> = columns.iter().map(|column| file.names.take(column)).collect();
    let (mut costs, mut biases) = (Vec::new(), Vec::new());
    for (target, name) in (m..).zip(&channels[m..]) {
        let mut entry = ranged(middle(target), ranges[target]);
        entry["measured"] = true.into();
        let set_point = file.parameter(&format!("{name}_set_point"), entry);
        costs.push(format!("(({name} - {set_point})/{})^2", signals::exact(round(half(target)))));
    }
    for (target, name) in channels[m..].iter().enumerate() {
        let reach = round(tuning.reach * half(m + target));
        let mut entry = ranged(0.0, [-reach, reach]);
        entry["noise"] = round(tuning.drifts[target] * half(m + target) / tau.sqrt()).into();
        biases.push(file.parameter(&format!("{name}_bias"), entry));
    }
    let move_price = file.parameter("move_price", round(tuning.move_price).into());
    // For each control, the names of its gain and its load.
    let mut unknowns = vec![None; m];
    for (input, name) in channels[..m].iter().enumerate().filter(|(input, _)| half(*input) > 0.0) {
        let mean = Range(ranges[input]).restore(means[input]);
        let mut entry = ranged(mean, ranges[input]);
        let Some(control) = controls.iter().position(|own| *own == input) else {
            entry["measured"] = true.into();
            file.parameters.insert(name.clone(), entry);
            continue;
        };
        file.controls.insert(name.clone(), json!({ "bounds": ranges[input], "start": entry["value"] }));
        costs.push(format!("{move_price}*(({name} - previous({name}))/{})^2", signals::exact(round(half(input)))));
        let terms = (0..p).map(|target| {
            (round(tuning.loads[(control, target)] * half(input) / half(m + target)), biases[target].as_str())
        });
        let gain = json!({ "value": 1, "range": GAIN.0, "noise": round(GAIN.1 / tau.sqrt()) });
        unknowns[input] =
            Some((file.parameter(&format!("{name}_gain"), gain), file.definition(&format!("{name}_load"), sum(terms))));
    }

    let mut features: Vec<String> = (1..=*order).map(|state| file.names.take(&format!("state{state}"))).collect();
    features.iter().for_each(|name| drop(file.states.insert(name.clone(), Value::Null)));
    for [input, late] in arrivals {
        let text = match half(*input) {
            0.0 => "0".into(),
            half => {
                let (value, from) =
                    (file.late(&channels[*input], late + tuning.shift), sum([(1.0, "x"), (-middle(*input), "")]));

                let felt = match &unknowns[*input] {
                    Some((gain, load)) => format!("{gain}*({value} + {load}{})", &from[1..]),
                    None => format!("({value}{})", &from[1..]),
                };
                format!("{felt}/{}", signals::exact(half))
            }
        };
        features.push(file.definition(&format!("{}_scaled", channels[*input]), text));
    }
    features.push(String::new());
    let row =
        |weights: &[f64], features: &[String]| sum(weights.iter().copied().zip(features.iter().map(String::as_str)));
    for (unit, weights) in (1..).zip(hidden) {
        let text = format!("tanh({})", row(weights, &features));
        features.push(file.definition(&format!("hidden{unit}"), text));
    }
    for (name, weights) in features.iter().zip(&weights[..*order]) {
        file.states[name] = json!({ "next": row(weights, &features), "start": [-STARTS, STARTS] });
    }
    if file.states.is_empty() {
        file.states.insert(file.names.take("idle"), json!({ "next": 0, "start": 0 }));
    }
    for (target, name) in channels[m..].iter().enumerate() {
        let (unit, own) = (half(m + target), format!("({})", row(&weights[order + target], &features)));
        let rests = (0..p).map(|other| {
            (
                round((tuning.rests[(target, other)] * 1e9).round() / 1e9 * unit / half(m + other)),
                biases[other].as_str(),
            )
        });
        file.define.insert(name.clone(), sum([(middle(m + target), ""), (unit, &own)].into_iter().chain(rests)).into());
        file.outputs.insert(name.clone(), json!({ "value": name, "noise": round(tuning.noise[target] * unit) }));
    }

    let Sections { parameters, define, states, controls, outputs, .. } = file;
    let description = format!(
        "A model of a record, from `fit`. The estimator finds a gain for each control, and a bias for each output, which acts as a load on {}. It also follows a dead time that moves. A higher `{move_price}`, or less `noise` on a bias, makes the control gentler.",
        listed(controls.keys())
    );
    let file = json!({
        "description": description, "parameters": parameters, "define": define, "states": states, "controls": controls,
        "outputs": outputs, "cost": costs.join(" + "), "tau": tau, "steps": tuning.steps as u64,
    });
    crate::Plant::from_json(&file.to_string())
        .map_err(|error| unfit(format!("it is too large for a plant file: {error}")))?;
    let renamed = columns
        .into_iter()
        .zip(channels)
        .filter(|(column, name)| column != name && !labels.targets.is_empty())
        .collect();
    Ok(WrittenPlant { file, size: (*order, hidden.len()), errors: surrogate.errors.clone(), renamed })
}

impl Model {
    /// The plant that `trainer fit` leaves in `plant.json`: one state-space model with a bias and a set point for each
    /// target, ready for [`solve`](crate::solve()). `disturbances` are the numbers, from 0, of the inputs that cannot be
    /// steered. If no single model is good enough to control by, [`Error::NoSolution`] says why.
    pub fn plant(&self, disturbances: &[usize]) -> Result<Plant> {
        Plant::from_json(&plant_of(self, self.origin().labels(), disturbances)?.text())
    }
}
