//! What a run is asked to do.

use crate::error::{Error, Result, refuse};
use equations::{Equations, PlantFile, positive};
use riccati::Matrices;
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
    Linear(Matrices),
    /// The user's equations.
    Plant(Box<PlantFile>),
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

impl Task {
    pub fn data(&self) -> Option<&Data> {
        if let Self::Data(data) = self { Some(data) } else { None }
    }

    pub fn is_plant(&self) -> bool {
        matches!(self, Self::Pendulum { .. } | Self::Cartpole { .. } | Self::Linear(_) | Self::Plant(_))
    }

    /// Refuses a plant that can only be fitted or estimated.
    pub fn expect_cost(&self) -> Result<()> {
        if matches!(self, Self::Plant(file) if file.cost.is_none()) {
            refuse!(
                "the plant has no `cost`, so it can be fitted and estimated but not controlled; add one, and `bounds` for its controls"
            );
        }
        Ok(())
    }

    /// Whether a built-in plant's set point changes with time.
    pub fn moves_set_point(&self) -> bool {
        matches!(self, Self::Cartpole { amplitude, frequency, .. } if amplitude * frequency != 0.0)
    }

    /// The numbers of inputs and of targets.
    pub fn channels(&self) -> (usize, usize) {
        match self {
            Self::Data(data) => (data.columns.inputs.len(), data.columns.targets.len()),
            Self::Sign { .. } | Self::Wave { .. } => (1, 1),
            Self::Plant(_) => (0, 0),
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
            Self::Linear(ref linear) => {
                Signal::Constant(linear.reference.iter().flatten().next().copied().unwrap_or(0.0))
            }
            Self::Pendulum { .. } => Signal::Constant(0.0),
            Self::Plant(_) | Self::Data(_) => Signal::None,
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
            Self::Wave { psi, .. } => positive(&[("psi", psi)]).map_err(Error::Input),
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
            Self::Plant(ref file) => Equations::new(file, tau).map(drop).map_err(Error::Input),
            Self::Linear(Matrices { dt: Some(dt), .. }) if dt != tau => {
                refuse!("a discrete plant moves in steps of its `dt`, {dt}, so `tau` cannot be {tau}")
            }
            _ => self.simulation(0, tau).map(drop),
        }
    }
}

fn same_kind(a: &Columns, b: &Columns) -> bool {
    (a.targets.len(), a.inputs.len(), a.time.is_some()) == (b.targets.len(), b.inputs.len(), b.time.is_some())
}
