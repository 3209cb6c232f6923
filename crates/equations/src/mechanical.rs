//! The built-in pendulum and cart-pole, written as plant files.

use crate::file::{Control, Count, Expression, Parameter, PlantFile, Start, State};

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

/// A built-in plant's numbers, beside those of its dynamics. Each is the setting of its name.
#[allow(missing_docs)]
pub struct Mechanical<'a> {
    pub state_weights: &'a [f64],
    pub control_weight: f64,
    pub max_control: Option<f64>,
    pub x0: &'a [f64],
    pub x0_spread: &'a [f64],
    pub mass_error: f64,
}

/// Refuses the first of these settings that is not above 0.
pub fn positive(values: &[(&str, f64)]) -> Result<(), String> {
    match values.iter().find(|(_, value)| *value <= 0.0) {
        Some((name, value)) => Err(format!("setting `{name}` must be above 0, not {value}")),
        None => Ok(()),
    }
}

impl Mechanical<'_> {
    /// The pendulum as the controller believes it to be, and as it is simulated.
    pub fn pendulum(&self, mass: f64, length: f64, friction: f64) -> Result<[PlantFile; 2], String> {
        positive(&[("mass", mass), ("length", length)])?;
        self.files((&PENDULUM, "torque"), &[], &[("mass", mass), ("length", length), ("friction", friction)])
    }

    /// The same for the cart-pole.
    pub fn cart_pole(&self, cart_mass: f64, pole_mass: f64, length: f64) -> Result<[PlantFile; 2], String> {
        let numbers = [("cart_mass", cart_mass), ("pole_mass", pole_mass), ("length", length)];
        positive(&numbers)?;
        self.files((&CART_POLE, "force"), &[("push", CART_POLE_PUSH)], &numbers)
    }

    /// The cost is ½ eᵀQe + ½ Ra², where e is x less the set point in its first entry.
    fn files(
        &self,
        (rates, control): (&[(&str, &str)], &str),
        define: &[(&str, &str)],
        numbers: &[(&str, f64)],
    ) -> Result<[PlantFile; 2], String> {
        positive(&[("control_weight", self.control_weight), ("max_control", self.max_control.unwrap_or(1.0))])?;
        if self.mass_error <= -1.0 {
            return Err(format!("setting `mass_error` must be above -1, not {}", self.mass_error));
        }
        if self.state_weights.iter().any(|weight| *weight < 0.0) {
            return Err("setting `state_weights` must hold numbers of at least 0".into());
        }
        let mut cost = format!("{:e}*{control}^2", 0.5 * self.control_weight);
        for (index, (name, _)) in rates.iter().enumerate() {
            let goal = if index == 0 { " - set_point" } else { "" };
            cost += &format!(" + {:e}*({name}{goal})^2", 0.5 * self.state_weights[index]);
        }
        Ok([1.0, 1.0 + self.mass_error].map(|mass_factor| {
            let filled = |text: &str| {
                Expression::Text(numbers.iter().fold(text.into(), |text: String, (name, value)| {
                    let value = if name.ends_with("mass") { mass_factor * value } else { *value };
                    text.replace(&format!("{{{name}}}"), &format!("({value:e})"))
                }))
            };
            let state = |(index, (name, rate)): (usize, &(&str, &str))| {
                let (middle, spread) = (self.x0[index], self.x0_spread[index].abs());
                let start = Start::Within(Expression::Number(middle - spread), Expression::Number(middle + spread));
                (
                    name.to_string(),
                    State { rate: Some(filled(rate)), next: None, start, angle: false, bounds: None, noise: None },
                )
            };
            let bounds = [-1.0, 1.0].map(|side| self.max_control.map(|most| Expression::Number(side * most))).into();
            PlantFile {
                parameters: [("set_point".into(), Parameter::Fixed(Expression::Number(0.0)))].into(),
                define: define.iter().map(|(name, text)| (name.to_string(), filled(text))).collect(),
                states: rates.iter().enumerate().map(state).collect(),
                controls: [(control.into(), Control { bounds, ..Control::default() })].into(),
                outputs: Default::default(),
                cost: Some(Expression::Text(cost.clone())),
                substeps: Count::Whole(1),
                tables: Default::default(),
                constraints: Default::default(),
                final_cost: None,
                tau: None,
                steps: None,
            }
        }))
    }
}
