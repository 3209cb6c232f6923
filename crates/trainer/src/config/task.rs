//! What a run is asked to do.

use super::Linear;
use crate::error::{Error, Result, refuse};
use interfaces::{CartPole, ControlCost, Dynamics, Pendulum, Plant};
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};
use signals::{Columns, Signal};
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum Task {
    Sine {
        frequency: f64,
    },
    Sign {
        frequency: f64,
    },
    Wave {
        frequency: f64,
        psi: f64,
    },
    Data(Data),
    Pendulum {
        mass: f64,
        length: f64,
        friction: f64,
        state_weights: [f64; 2],
        control_weight: f64,
        max_control: Option<f64>,
        x0: [f64; 2],
        x0_spread: [f64; 2],
        mass_error: f64,
    },
    Cartpole {
        cart_mass: f64,
        pole_mass: f64,
        length: f64,
        state_weights: [f64; 4],
        control_weight: f64,
        max_control: Option<f64>,
        x0: [f64; 4],
        x0_spread: [f64; 4],
        mass_error: f64,
        amplitude: f64,
        frequency: f64,
    },
    Linear(Linear),
}

/// The user's series.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Data {
    /// `-` is standard input.
    pub file: PathBuf,
    pub columns: Columns,
    /// The tables that a resumed run read before this one.
    #[serde(default)]
    pub earlier: Vec<Earlier>,
    /// Whether wild values are set aside.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub guard: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Earlier {
    pub file: PathBuf,
    pub columns: Columns,
    pub rows: u64,
}

/// Whether a table can be read only once: standard input, or a named pipe.
pub fn is_stream(file: &Path) -> bool {
    file == "-" || std::fs::metadata(file).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

impl Data {
    /// The file and columns of the table with this index; `file` comes after the earlier ones.
    pub fn table(&self, index: usize) -> (&Path, &Columns) {
        self.earlier.get(index).map_or((&self.file, &self.columns), |earlier| (&earlier.file, &earlier.columns))
    }

    /// The index of the table that a step reads, and the step at which that table begins.
    pub fn table_at(&self, step: u64) -> (usize, u64) {
        let mut first = 0;
        for (index, earlier) in self.earlier.iter().enumerate() {
            if step - first < earlier.rows {
                return (index, first);
            }
            first += earlier.rows;
        }
        (self.earlier.len(), first)
    }

    /// The step at which `file` begins.
    pub fn first_step(&self) -> u64 {
        self.table_at(u64::MAX).1
    }
}

/// A plant as the controller believes it to be and as it is simulated, and its first state.
pub struct Simulation {
    pub model: Plant,
    pub actual: Plant,
    pub x0: Vec<f64>,
    pub state_names: Vec<String>,
    pub control_names: Vec<String>,
}

fn positive(values: &[(&str, f64)]) -> Result<()> {
    match values.iter().find(|(_, value)| *value <= 0.0) {
        Some((name, value)) => refuse!("setting `{name}` must be above 0, not {value}"),
        None => Ok(()),
    }
}

/// `dynamics` takes the factor on the masses. `names` are the states', then the control's.
fn mechanical(
    dynamics: impl Fn(f64) -> Dynamics,
    (state_weights, control_weight, max_control): (&[f64], f64, Option<f64>),
    x0: Vec<f64>,
    mass_error: f64,
    names: &[&str],
) -> Result<Simulation> {
    positive(&[("control_weight", control_weight), ("max_control", max_control.unwrap_or(1.0))])?;
    if mass_error <= -1.0 {
        refuse!("setting `mass_error` must be above -1, not {mass_error}");
    }
    if state_weights.iter().any(|weight| *weight < 0.0) {
        refuse!("setting `state_weights` must hold numbers of at least 0");
    }
    let bounds = max_control.iter().map(|most| (-most, *most)).collect();
    let control_cost = ControlCost::new(DMatrix::from_element(1, 1, control_weight), bounds).map_err(Error::Input)?;
    let model = Plant {
        dynamics: dynamics(1.0),
        q: DMatrix::from_diagonal(&DVector::from_row_slice(state_weights)),
        control_cost,
    };
    let mut state_names: Vec<String> = names.iter().map(ToString::to_string).collect();
    let control_names = state_names.split_off(x0.len());
    Ok(Simulation {
        actual: Plant { dynamics: dynamics(1.0 + mass_error), ..model.clone() },
        model,
        x0,
        state_names,
        control_names,
    })
}

impl Task {
    pub fn data(&self) -> Option<&Data> {
        if let Self::Data(data) = self { Some(data) } else { None }
    }

    pub fn is_plant(&self) -> bool {
        matches!(self, Self::Pendulum { .. } | Self::Cartpole { .. } | Self::Linear(_))
    }

    /// The numbers of inputs and of targets.
    pub fn channels(&self) -> (usize, usize) {
        match self {
            Self::Data(data) => (data.columns.inputs.len(), data.columns.targets.len()),
            Self::Sign { .. } | Self::Wave { .. } => (1, 1),
            _ => (0, 1),
        }
    }

    /// The target or set point of a task without a table.
    pub fn signal(&self) -> Signal {
        match *self {
            Self::Sine { frequency } => Signal::Sine { frequency, amplitude: 1.0 },
            Self::Sign { frequency } => Signal::Sign { frequency },
            Self::Wave { frequency, psi } => Signal::Wave { frequency, psi },
            Self::Cartpole { frequency, amplitude, .. } => Signal::Sine { frequency, amplitude },
            _ => Signal::Sine { frequency: 0.0, amplitude: 0.0 },
        }
    }

    pub fn validate(&self, tau: f64) -> Result<()> {
        match *self {
            Self::Sine { frequency }
            | Self::Sign { frequency }
            | Self::Wave { frequency, .. }
            | Self::Cartpole { frequency, .. }
                if !(0.0..=0.5).contains(&(frequency * tau)) =>
            {
                refuse!("setting `frequency` must be from 0 to half the sampling rate 1 / `tau`, not {frequency}")
            }
            Self::Wave { psi, .. } => positive(&[("psi", psi)]),
            Self::Data(ref data) if data.columns.targets.is_empty() => {
                refuse!("--data needs at least one --target COL")
            }
            Self::Data(ref data) => {
                match data.earlier.iter().find(|earlier| !same_kind(&earlier.columns, &data.columns)) {
                    Some(earlier) => refuse!(
                        "the new data needs as many targets and inputs as {} had, and --time only if it had that",
                        earlier.file.display()
                    ),
                    None => Ok(()),
                }
            }
            _ => self.simulation(0).map(drop),
        }
    }

    /// The plant, if the task is one. The seed draws its first state.
    pub fn simulation(&self, seed: u64) -> Result<Option<Simulation>> {
        let mut rng = fastrand::Rng::with_seed(seed).fork();
        let mut draw = |x0: &[f64], spread: &[f64]| {
            x0.iter().zip(spread).map(|(x, spread)| x + spread * (2.0 * rng.f64() - 1.0)).collect()
        };
        Ok(Some(match *self {
            Self::Pendulum {
                mass,
                length,
                friction,
                ref state_weights,
                control_weight,
                max_control,
                x0,
                x0_spread,
                mass_error,
            } => {
                positive(&[("mass", mass), ("length", length)])?;
                let dynamics = |factor: f64| Dynamics::Pendulum(Pendulum { mass: factor * mass, length, friction });
                let names = ["angle (rad)", "angular velocity (rad/s)", "torque (N m)"];
                mechanical(
                    dynamics,
                    (state_weights, control_weight, max_control),
                    draw(&x0, &x0_spread),
                    mass_error,
                    &names,
                )?
            }
            Self::Cartpole {
                cart_mass,
                pole_mass,
                length,
                ref state_weights,
                control_weight,
                max_control,
                x0,
                x0_spread,
                mass_error,
                ..
            } => {
                positive(&[("cart_mass", cart_mass), ("pole_mass", pole_mass), ("length", length)])?;
                let dynamics = |factor: f64| {
                    Dynamics::CartPole(CartPole {
                        cart_mass: factor * cart_mass,
                        pole_mass: factor * pole_mass,
                        length,
                    })
                };
                let names = ["position (m)", "angle (rad)", "velocity (m/s)", "angular velocity (rad/s)", "force (N)"];
                mechanical(
                    dynamics,
                    (state_weights, control_weight, max_control),
                    draw(&x0, &x0_spread),
                    mass_error,
                    &names,
                )?
            }
            Self::Linear(ref linear) => {
                let (model, n) = (linear.plant()?, linear.a.len());
                let x0 = linear.x0.clone().unwrap_or_else(|| vec![1.0; n]);
                if x0.len() != n {
                    refuse!("x0 must have {n} entries, like a row of A, but has {}", x0.len());
                }
                let (state_names, control_names) =
                    (report::Header::numbered("state", n), report::Header::numbered("control", linear.r.len()));
                Simulation { actual: model.clone(), model, x0, state_names, control_names }
            }
            _ => return Ok(None),
        }))
    }
}

fn same_kind(a: &Columns, b: &Columns) -> bool {
    (a.targets.len(), a.inputs.len(), a.time.is_some()) == (b.targets.len(), b.inputs.len(), b.time.is_some())
}
