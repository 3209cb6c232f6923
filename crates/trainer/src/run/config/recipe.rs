//! The recipes, and the settings that are derived when the user leaves them open.

use super::{Config, Task, learning};
use crate::store::json::encode;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use settings::{Method, Settings, Solver};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Recipe {
    #[default]
    Stable,
    Printed,
    Learning,
}

impl Recipe {
    /// The settings that this recipe lays over others. Those of `stable` are the ones that `printed` changes.
    pub fn settings(self, task: &Task) -> Value {
        let (solver, learning_rate) = if matches!(task, Task::Sine { .. }) { ("gd", 1e-5) } else { ("adam", 1e-3) };
        match self {
            Self::Stable => Self::Printed.undone(task),
            Self::Printed => json!({
                "substeps": 1, "integrator": "explicit", "target_input": false, "discount": 0.0, "decay": 0.0,
                "warm_start": true, "solver": solver, "learning_rate": learning_rate, "iterations": 100, "lead_time": 0.0,
                "probe_radius": 0.0, "start_gain": 0.0,
            }),
            Self::Learning => learning::settings(task),
        }
    }

    /// The defaults of those settings.
    pub fn undone(self, task: &Task) -> Value {
        let (own, defaults) = (self.settings(task), encode(&defaults(task)));
        own.as_object().into_iter().flat_map(|own| own.keys()).map(|key| (key, defaults[key].clone())).collect()
    }
}

pub fn defaults(task: &Task) -> Settings {
    if task.is_plant() { Settings::for_plant(0.01) } else { Settings::default() }
}

/// q / ε in all three of the paper's cases. The exact φ grows with this ratio, so `stable` adapts to it.
const PAPER_DRIVE: f64 = 10.0;
/// The loop's bandwidth (q / r₂)^¼ times the substep, on the paper's sign task with four substeps, rounded up.
const PHASE_PER_SUBSTEP: f64 = 0.71;
/// γ moves by at most about τ/2 of a series' range in one row, so the paper's τ of 0.5 cannot follow a fast one.
const TAU_OF_A_SERIES: f64 = 2.0;
const MOST_DERIVED_SUBSTEPS: usize = 256;

/// How much harder than in the paper the residual drives θ.
fn drive(settings: &Settings) -> f64 {
    (settings.q / (PAPER_DRIVE * settings.epsilon).max(f64::MIN_POSITIVE)).clamp(1.0, 10.0)
}

/// The bandwidth of the optimal loop, roughly, in radians per step.
fn phase_per_step(settings: &Settings) -> f64 {
    settings.tau * (settings.q / settings.r2).powf(0.25)
}

/// Under `stable`, adapts τ to a series, and the discount and the inner loop to the cost weights, unless they were written down.
/// The numbers come from sweeps; `scripts/robustness.sh` measures what they buy.
pub fn adapt(config: &mut Config, is_written: impl Fn(&str) -> bool) {
    if config.recipe != Recipe::Stable || config.task.is_plant() {
        return;
    }
    let (settings, usual) = (&mut config.settings, Settings::default());
    if config.version >= 2 && config.task.data().is_some() && config.method != Method::Filter && !is_written("tau") {
        settings.tau = TAU_OF_A_SERIES;
        // μ's output layer grows with time, not with steps.
        if !is_written("decay") {
            settings.decay = usual.decay * TAU_OF_A_SERIES / usual.tau;
        }
    }
    // A slow loop, as on sine, is thrown by the error that 25 iterations leave in φ.
    let delicate = settings.solver == Solver::Adam && phase_per_step(settings) < PHASE_PER_SUBSTEP;
    if delicate && !is_written("iterations") {
        settings.iterations = 4 * usual.iterations;
    }
    if !is_written("discount") {
        settings.discount = (usual.discount * drive(settings)).max(if delicate { 0.15 } else { 0.0 });
    }
    if !is_written("learning_rate") {
        // Adam ends within about λ of the minimiser, which costs ελ²: too much once ε is large.
        settings.learning_rate = usual.learning_rate * (usual.epsilon / settings.epsilon).min(1.0).powf(0.8);
    }
}

/// Fills in `neurons` and `substeps`.
pub fn derive(config: &mut Config) {
    let (outputs, settings) = (config.task.channels().1, &mut config.settings);
    settings.neurons.get_or_insert(outputs + if config.method == Method::Filter { 4 } else { 1 });
    // Adam's steps are bounded by λ however hard it is driven; the exact solver's are not.
    let exact = config.method == Method::Neural && settings.solver == Solver::Exact;
    let phase = phase_per_step(settings) * if exact { drive(settings).powf(0.75) } else { 1.0 };
    let (needed, least) = match settings.learning {
        Some(ingredients) if config.recipe == Recipe::Learning => (learning::substeps(settings, ingredients), 1),
        _ => ((phase / PHASE_PER_SUBSTEP).ceil(), 4),
    };
    let substeps = (needed as usize).clamp(least, MOST_DERIVED_SUBSTEPS);
    settings.substeps.get_or_insert(if config.task.is_plant() { 1 } else { substeps });
}
