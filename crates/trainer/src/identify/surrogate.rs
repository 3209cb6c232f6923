//! The plant file that a plain fit leaves: its one model to control by, with biases, set points and a cost.

use super::Model;
use super::notes::ColumnLabels;
use crate::control::{listed, plant_file};
use crate::error::{Error, Result, refuse};
use filter::{Caveat, Fitted, Surrogate};
use nalgebra::DMatrix;
use serde_json::{Map, Value, json};
use signals::Range;

/// A model is not good enough if its error is this share of a target's changes.
const MOST_ERROR: f64 = 0.5;
/// A target that the controls move by less than this share of its range cannot be steered.
const LEAST_GAIN: f64 = 0.05;
/// The states start within this of 0.
const STARTS: f64 = 1.5;
/// A run lasts this many rise times, within these numbers of steps.
const RUN: (f64, [f64; 2]) = (8.0, [60.0, 600.0]);

fn knob(name: &str, usual: f64) -> f64 {
    std::env::var(format!("K_{name}")).map_or(usual, |own| own.parse().unwrap())
}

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
        [format!("plant.json: {kind}, which misses {error:.0}% of the targets' changes")]
            .into_iter()
            .chain(renamed)
            .collect()
    }
}

/// To six digits, so that people can read it.
fn round(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}

/// The sum of weights times names, in which an empty name stands for 1.
fn sum<'a>(terms: impl IntoIterator<Item = (f64, &'a str)>) -> String {
    let mut text = String::new();
    for (weight, name) in terms.into_iter().filter(|(weight, _)| *weight != 0.0) {
        text += match (text.is_empty(), weight < 0.0) {
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        let size = signals::exact(format!("{:.11e}", weight.abs()).parse().unwrap_or(weight.abs()));
        text += &if name.is_empty() {
            size
        } else if weight.abs() == 1.0 {
            name.into()
        } else {
            format!("{size}*{name}")
        };
    }
    if text.is_empty() { "0".into() } else { text }
}

/// The names that a file has given away.
struct Namer(Vec<String>);

impl Namer {
    /// The name that is nearest to this text, and is free.
    fn take(&mut self, text: &str) -> String {
        let words: Vec<&str> =
            text.split(|c: char| !equations::is_name(&format!("_{c}"))).filter(|word| !word.is_empty()).collect();
        let mut name: String = words.join("_").chars().take(60).collect();
        if !equations::is_name(&name) {
            name.insert_str(0, "column_");
        }
        while self.0.contains(&name) {
            name.push('_');
        }
        self.0.push(name.clone());
        name
    }
}

/// The surrogate, unless it is not good enough.
fn trusted<'a>(
    fitted: &'a Fitted,
    labels: ColumnLabels<'_>,
    controls: &[usize],
) -> std::result::Result<&'a Surrogate, String> {
    let rules_out = |caveat: &&Caveat| match caveat {
        Caveat::Collinear(input, others) => others.iter().chain([input]).any(|own| controls.contains(own)),
        Caveat::FewFrequencies(input, _) | Caveat::Feedback(input, _) | Caveat::Constant(input) => {
            controls.contains(input)
        }
        Caveat::Unstable(_) => false,
    };
    if let Some(caveat) = fitted.caveats.iter().find(rules_out) {
        return Err(labels.caveat(caveat));
    }
    if let Some(angle) = fitted.angles.first() {
        return Err(format!(
            "{} wraps around; write its equations, and use `fit --plant`",
            labels.quoted_target(angle.target)
        ));
    }
    let surrogate = fitted.surrogate.as_ref().ok_or("the fit holds no state-space model")?;
    let is_unstable = fitted.caveats.iter().any(|caveat| matches!(caveat, Caveat::Unstable(_)));
    match surrogate.errors.iter().enumerate().find(|(_, error)| **error > MOST_ERROR && !is_unstable) {
        Some((target, error)) => Err(format!(
            "the best misses {:.0}% of the changes in {}; record larger steps, add the inputs that are missing, or write equations for `fit --plant`",
            100.0 * error.min(1.0),
            labels.quoted_target(target)
        )),
        None => Ok(surrogate),
    }
}

/// What follows from a surrogate's step responses, in its scaled units.
struct Tuning {
    /// For each control, the load that each target's bias stands for; and for each target, what is left of each bias.
    loads: DMatrix<f64>,
    rests: DMatrix<f64>,
    /// For each target.
    noise: Vec<f64>,
    drifts: Vec<f64>,
    move_price: f64,
    steps: f64,
}

impl Tuning {
    fn new(
        model: &Model,
        surrogate: &Surrogate,
        labels: ColumnLabels<'_>,
        controls: &[usize],
    ) -> std::result::Result<Self, String> {
        let (responses, targets) = (surrogate.responses(&surrogate.means, controls), surrogate.noise.len());
        let (gain, rise) = (responses.gain(), responses.rise as f64);
        let reach = |target: usize| responses.rows.iter().map(|own| own.row(target).norm()).fold(0.0, f64::max);
        if let Some(target) = (0..targets).find(|target| reach(*target) < LEAST_GAIN) {
            return Err(format!("the inputs that can be steered hardly move {}", labels.quoted_target(target)));
        }
        // A load that would have to be huge, because the controls can hardly move the targets that way, stays a bias.
        let damped = &gain * gain.transpose()
            + DMatrix::identity(targets, targets) * (knob("RIDGE", 0.1) * gain.norm().max(0.5)).powi(2);
        let loads = gain.transpose() * damped.try_inverse().ok_or("its step response overflows")?;
        let early = responses.rows[responses.rise.min(responses.rows.len() - 1)].norm();
        let dead_time = responses.rows.iter().position(|own| own.norm() > 0.02 * early).unwrap_or(0) as f64;
        let error = surrogate.errors.iter().copied().fold(0.0, f64::max).min(MOST_ERROR);
        // The loop is to answer in about this many rows, once the dead time is over.
        let time = (knob("RISE", 0.05) + knob("ERR", 0.3) * error) * (rise - dead_time)
            + (knob("DEAD", 0.1) + knob("DEADERR", 1.0) * error) * dead_time
            + 1.0;
        let within = responses.rows[((dead_time + time) as usize - 1).min(responses.rows.len() - 1)].norm_squared()
            / controls.len().min(targets) as f64;
        let noise = |target: usize| {
            let ahead = model
                .fitted()
                .errors_ahead(target)
                .first()
                .map(|(_, error)| error / Range(model.fitted().ranges[surrogate.means.len() + target]).half());
            surrogate.noise[target].min(ahead.unwrap_or(f64::INFINITY)).max(1e-3)
        };
        let noise: Vec<f64> = (0..targets).map(noise).collect();
        let share = (within.sqrt() / gain.norm()).clamp(1e-3, 1.0);
        Ok(Self {
            rests: DMatrix::identity(targets, targets) - &gain * &loads,
            drifts: noise.iter().map(|noise| knob("BIAS", 0.3) * noise / (share * time)).collect(),
            move_price: knob("MOVE", 0.5) * within * time * time,
            steps: (RUN.0 * rise).clamp(RUN.1[0], RUN.1[1]).round(),
            loads,
            noise,
        })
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
    let tuning = Tuning::new(model, surrogate, labels, &controls).map_err(unfit)?;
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
        let reach = round(knob("REACH", 2.0) * half(m + target));
        let mut entry = ranged(0.0, [-reach, reach]);
        entry["noise"] = round(tuning.drifts[target] * half(m + target) / tau.sqrt()).into();
        biases.push(file.parameter(&format!("{name}_bias"), entry));
    }
    let move_price = file.parameter("move_price", round(tuning.move_price).into());
    let mut loads = vec![String::new(); m];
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
        loads[input] = format!(" + {}", file.definition(&format!("{name}_load"), sum(terms)));
    }

    // A reading comes before the control of its step, so a control that acts at once in the record is seen a step later.
    let acts_at_once = |(column, [input, late]): (usize, &[usize; 2])| {
        *late == 0 && controls.contains(input) && weights[*order..].iter().chain(hidden).any(|row| row[column] != 0.0)
    };
    let shift = usize::from((*order..).zip(arrivals).any(acts_at_once));
    let mut features: Vec<String> = (1..=*order).map(|state| file.names.take(&format!("state{state}"))).collect();
    features.iter().for_each(|name| drop(file.states.insert(name.clone(), Value::Null)));
    for [input, late] in arrivals {
        let text = match half(*input) {
            0.0 => "0".into(),
            half => {
                let (value, from) =
                    (file.late(&channels[*input], late + shift), sum([(1.0, "x"), (-middle(*input), "")]));
                format!("({value}{}{})/{}", loads[*input], &from[1..], signals::exact(half))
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
        let rests =
            (0..p).map(|other| (round(tuning.rests[(target, other)] * unit / half(m + other)), biases[other].as_str()));
        file.define.insert(name.clone(), sum([(middle(m + target), ""), (unit, &own)].into_iter().chain(rests)).into());
        file.outputs.insert(name.clone(), json!({ "value": name, "noise": round(tuning.noise[target] * unit) }));
    }

    let Sections { parameters, define, states, controls, outputs, .. } = file;
    let description = format!(
        "A model of a record, from `fit`. Each bias stands for whatever it lacks, and acts as a load on {}. A higher `{move_price}`, or less `noise` on a bias, makes the control gentler.",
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
