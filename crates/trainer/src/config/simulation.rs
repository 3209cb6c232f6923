//! A task's plant, ready to be simulated.

use super::{Linear, Task, json};
use crate::engine::Model;
use crate::error::{Error, Result, refuse};
use equations::{Equations, PlantFile};
use plants::{Plant, Stepping};
use report::Header;
use serde_json::{Value, json};

/// The built-in plants. Each name in braces is replaced by a number.
const PENDULUM: [(&str, &str); 2] =
    [("angle", "spin"), ("spin", "9.81/{length}*sin(angle) + (torque - {friction}*spin) / ({mass}*{length}^2)")];
const CART_POLE: [(&str, &str); 4] = [
    ("position", "velocity"),
    ("angle", "spin"),
    ("velocity", "push"),
    ("spin", "(9.81*sin(angle) - push*cos(angle)) / {length}"),
];
const CART_POLE_PUSH: &str =
    "(force + {pole_mass}*sin(angle)*({length}*spin^2 - 9.81*cos(angle))) / ({cart_mass} + {pole_mass}*sin(angle)^2)";

/// A plant as the controller believes it to be and as it is simulated.
#[derive(Clone)]
pub struct Simulation {
    pub model: Model,
    /// If there are any, the model's states are (x − middle) / scale with these pairs.
    pub units: Vec<(f64, f64)>,
    pub actual: Model,
    pub x0: Vec<f64>,
    /// The parameters, and the time 0. A task's target, if it has one, takes the place of the first.
    pub reference: Vec<f64>,
    pub names: PlantNames,
}

impl Simulation {
    /// The model as equations in the user's units, for training a policy.
    pub fn equations(&self) -> Equations {
        match if self.units.is_empty() { &self.model } else { &self.actual } {
            Model::Equations(equations) => equations.clone(),
            Model::Linear(linear) => Equations::of_linear(linear, &self.reference[..self.x0.len()]),
        }
    }
}

/// What a plant's numbers are called.
#[derive(Clone, Default)]
pub struct PlantNames {
    pub states: Vec<String>,
    pub controls: Vec<String>,
    pub parameters: Vec<String>,
}

impl PlantNames {
    pub fn of(file: &PlantFile) -> Self {
        let (states, controls) = (file.states.keys().cloned().collect(), file.controls.keys().cloned().collect());
        Self { states, controls, parameters: file.parameters.keys().cloned().collect() }
    }
}

/// A built-in plant's numbers, beside those of its dynamics.
struct Mechanical<'a> {
    state_weights: &'a [f64],
    control_weight: f64,
    max_control: Option<f64>,
    x0: &'a [f64],
    x0_spread: &'a [f64],
    mass_error: f64,
}

pub fn positive(values: &[(&str, f64)]) -> Result<()> {
    match values.iter().find(|(_, value)| *value <= 0.0) {
        Some((name, value)) => refuse!("setting `{name}` must be above 0, not {value}"),
        None => Ok(()),
    }
}

impl Mechanical<'_> {
    fn check(&self) -> Result<()> {
        positive(&[("control_weight", self.control_weight), ("max_control", self.max_control.unwrap_or(1.0))])?;
        if self.mass_error <= -1.0 {
            refuse!("setting `mass_error` must be above -1, not {}", self.mass_error);
        }
        if self.state_weights.iter().any(|weight| *weight < 0.0) {
            refuse!("setting `state_weights` must hold numbers of at least 0");
        }
        Ok(())
    }

    /// The plant as a file would write it, with the cost ½ eᵀQe + ½ Ra², where e is x less the set point in its first entry.
    fn file(
        &self,
        (rates, control): (&[(&str, &str)], &str),
        define: Value,
        numbers: &[(&str, f64)],
        mass_factor: f64,
    ) -> Result<PlantFile> {
        let (mut states, mut cost) = (json!({}), format!("{:e}*{control}^2", 0.5 * self.control_weight));
        for (index, (name, rate)) in rates.iter().enumerate() {
            let (middle, spread) = (self.x0[index], self.x0_spread[index].abs());
            states[name] = json!({ "rate": rate, "start": [middle - spread, middle + spread] });
            cost += &format!(
                " + {:e}*({name}{})^2",
                0.5 * self.state_weights[index],
                if index == 0 { " - set_point" } else { "" }
            );
        }
        let controls = json!({ control: { "bounds": [self.max_control.map(|most| -most), self.max_control] } });
        let file = json!({ "parameters": { "set_point": 0 }, "define": define, "states": states, "controls": controls, "cost": cost });
        let filled = numbers.iter().fold(file.to_string(), |text, (name, value)| {
            text.replace(
                &format!("{{{name}}}"),
                &format!("({:e})", if name.ends_with("mass") { mass_factor * value } else { *value }),
            )
        });
        json::decode(&json::parse(&filled)?)
    }

    fn simulation(
        &self,
        names: (&[(&str, &str)], &str),
        define: Value,
        numbers: &[(&str, f64)],
        rng: &mut fastrand::Rng,
    ) -> Result<Simulation> {
        self.check()?;
        let [model, actual] =
            [1.0, 1.0 + self.mass_error].map(|factor| self.file(names, define.clone(), numbers, factor));
        let euler = |file: &PlantFile| {
            let mut equations = Equations::unchecked(file, 1.0).map_err(Error::Input)?;
            equations.outline.stepping = Stepping::Euler;
            Ok::<Model, Error>(Model::Equations(equations))
        };
        let (model, actual) = (model?, actual?);
        let x0 = self.x0.iter().zip(self.x0_spread).map(|(x, spread)| x + spread * (2.0 * rng.f64() - 1.0)).collect();
        let (names, reference) = (PlantNames::of(&model), vec![0.0; 2]);
        Ok(Simulation { model: euler(&model)?, units: Vec::new(), actual: euler(&actual)?, x0, reference, names })
    }
}

fn linear(linear: &Linear) -> Result<Simulation> {
    /// A weight too small to change a gain. From P = 0 the flow would never notice an unstable mode that has none.
    const TRACE: f64 = 1e-15;
    let actual = linear.plant()?;
    let (n, mut model) = (linear.a.len(), actual.clone());
    let trace = TRACE * model.weight.amax();
    (0..n).for_each(|i| model.weight[(i, i)] += if actual.weight[(i, i)] == 0.0 { trace } else { 0.0 });
    let [states, controls, parameters] = [("state", n), ("control", linear.r.len()), ("reference", n)]
        .map(|(name, count)| Header::numbered(name, count));
    Ok(Simulation {
        x0: actual.outline().middle(),
        model: Model::Linear(model),
        units: Vec::new(),
        actual: Model::Linear(actual),
        reference: [linear.set_point()?, vec![0.0]].concat(),
        names: PlantNames { states, controls, parameters },
    })
}

fn from_file(file: &PlantFile, tau: f64, rng: &mut fastrand::Rng) -> Result<Simulation> {
    let equations = Equations::unchecked(file, tau).map_err(Error::Input)?;
    Ok(Simulation {
        model: Model::Equations(equations.normalised()),
        units: equations.outline.middle().into_iter().zip(equations.outline.scales()).collect(),
        x0: equations.outline.draw_start(rng),
        reference: [&equations.parameters[..], &[0.0]].concat(),
        actual: Model::Equations(equations),
        names: PlantNames::of(file),
    })
}

impl Task {
    /// The plant, if the task is one. The seed draws its first state.
    pub fn simulation(&self, seed: u64, tau: f64) -> Result<Option<Simulation>> {
        let rng = &mut fastrand::Rng::with_seed(seed).fork();
        match *self {
            Self::Pendulum {
                mass,
                length,
                friction,
                ref state_weights,
                control_weight,
                max_control,
                ref x0,
                ref x0_spread,
                mass_error,
            } => {
                positive(&[("mass", mass), ("length", length)])?;
                let plant = Mechanical { state_weights, control_weight, max_control, x0, x0_spread, mass_error };
                plant.simulation(
                    (&PENDULUM, "torque"),
                    json!({}),
                    &[("mass", mass), ("length", length), ("friction", friction)],
                    rng,
                )
            }
            Self::Cartpole {
                cart_mass,
                pole_mass,
                length,
                ref state_weights,
                control_weight,
                max_control,
                ref x0,
                ref x0_spread,
                mass_error,
                ..
            } => {
                let numbers = [("cart_mass", cart_mass), ("pole_mass", pole_mass), ("length", length)];
                positive(&numbers)?;
                let plant = Mechanical { state_weights, control_weight, max_control, x0, x0_spread, mass_error };
                plant.simulation((&CART_POLE, "force"), json!({ "push": CART_POLE_PUSH }), &numbers, rng)
            }
            Self::Linear(ref matrices) => linear(matrices),
            Self::Plant(ref file) => from_file(file, tau, rng),
            _ => return Ok(None),
        }
        .map(Some)
    }
}
