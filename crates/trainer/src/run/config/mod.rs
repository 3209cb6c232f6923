//! The description of a run, as `config.json` stores it.

mod bank;
mod check;
mod draft;
mod learning;
pub mod linear_file;
mod overrides;
pub mod plant_file;
mod recipe;
mod simulation;
mod task;

pub use draft::{Draft, absolute};
pub use overrides::{Override, parse_value, sets, setting};
pub use recipe::Recipe;
pub use simulation::{broken_term, ignored_by};
pub use task::{Data, Earlier, Task, is_stream};

use crate::error::{Error, Result};
use crate::paper::Engine;
use control::Simulation;
use equations::Dynamics;
use serde::{Deserialize, Serialize};
use settings::{GammaShape, Method, Settings};
use sysid::Design;

/// The format of configs and experiment files. Version 2 adds keys, and gives a series another default for `tau` and `filter` another bank.
pub const VERSION: u64 = 2;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    #[serde(default = "first_version")]
    pub version: u64,
    pub name: String,
    pub task: Task,
    /// A table is read to its end if there is no number here.
    pub steps: Option<u64>,
    #[serde(default)]
    pub seed: u64,
    /// The first step whose target is withheld.
    pub mask_after: Option<u64>,
    /// Steps, from and until, that were masked before the run was resumed.
    #[serde(default)]
    pub masked_earlier: Vec<(u64, u64)>,
    #[serde(default = "neural")]
    pub method: Method,
    pub engine: Option<Engine>,
    #[serde(default)]
    pub recipe: Recipe,
    #[serde(default)]
    pub compare_optimal: bool,
    #[serde(default)]
    pub settings: Settings,
    /// For `mpc`: the steps that it looks ahead, if not the usual number.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub horizon: Option<usize>,
    /// For `mpc`: whether it ends on the Riccati solution. A new config says so, and an older one that lacks the key does not.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub riccati: Option<bool>,
    /// For a controller from outputs: whether it allows for a device that is not its file, as it does by default.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub robust: Option<bool>,
    /// For `filter`: the seasons' lengths in rows, and the least that a prediction may be.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub periods: Vec<usize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub floor: Option<f64>,
    /// The members of its bank.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub members: Vec<Design>,
    /// Whether the bank is as under version 1, where no member sleeps and there are no bands.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub plain_bank: bool,
}

fn first_version() -> u64 {
    1
}

fn neural() -> Method {
    Method::Neural
}

impl Config {
    /// Fills in what was left open, and refuses what is impossible.
    pub fn complete(&mut self) -> Result<()> {
        self.settings.validate().map_err(Error::Input)?;
        // With a reservoir, μ_θ is large enough to take Burn many minutes.
        let is_small = self.task.data().is_none() && self.recipe != Recipe::Learning;
        let on_burn = cfg!(feature = "burn-engine") && self.method == Method::Neural && is_small;
        self.engine.get_or_insert(if on_burn { Engine::Burn } else { Engine::Fused });
        recipe::derive(self);
        self.task.validate(self.settings.tau)?;
        check::combinations(self)
    }

    pub fn engine(&self) -> Engine {
        self.engine.unwrap_or(Engine::Fused)
    }

    /// The plant, if the task is one.
    pub fn simulation(&self) -> Result<Option<Simulation>> {
        let mut simulation = self.task.simulation(self.seed, self.settings.tau)?;
        if let Some(Simulation { actual: Dynamics::Equations(equations), .. }) =
            simulation.as_mut().filter(|_| self.is_robust())
        {
            equations.allow_for_disturbances();
        }
        Ok(simulation)
    }

    fn is_sensed(&self) -> bool {
        matches!(&self.task, Task::Plant(file) if !file.outputs.is_empty() && file.cost.is_some())
    }

    fn is_robust(&self) -> bool {
        self.is_sensed() && self.robust != Some(false)
    }

    /// As a stored controller holds it. There the key is left out unless it is true, as in the formats that lack it.
    pub fn for_controller_file(&self) -> Self {
        Self { robust: self.is_robust().then_some(true), ..self.clone() }
    }

    /// Undoes that.
    pub fn of_controller_file(stored: Self) -> Self {
        Self { robust: (stored.is_sensed() && stored.robust != Some(true)).then_some(false), ..stored }
    }

    pub fn gamma(&self) -> GammaShape {
        let (inputs, outputs) = self.task.channels();
        let neurons = self.settings.neurons.unwrap_or(outputs);
        let plastic = self.settings.learning.and_then(|learning| learning.plastic).unwrap_or(neurons);
        GammaShape { neurons, plastic, inputs, outputs }
    }

    pub fn is_masked(&self, step: u64) -> bool {
        self.mask_after.is_some_and(|first| step >= first)
            || self.masked_earlier.iter().any(|(from, until)| (*from..*until).contains(&step))
    }

    /// Whether the rows come from standard input, and so are answered on standard output.
    pub fn is_live(&self) -> bool {
        self.task.data().is_some_and(|data| data.file.as_os_str() == "-")
    }

    /// Whether some of the rows cannot be read a second time.
    pub fn reads_stream(&self) -> bool {
        self.task
            .data()
            .is_some_and(|data| is_stream(&data.file) || data.earlier.iter().any(|earlier| is_stream(&earlier.file)))
    }
}
