//! The numbers of the recipe `learning`. `docs/results/learning.md` says what they were tuned on.

use super::Task;
use serde_json::{Value, json};
use settings::{Learning, Settings};

/// The neurons of the reservoir. With one output and its hidden neuron that makes 64.
const RESERVOIR: usize = 62;

/// What differs between the kinds of task.
struct Numbers {
    tau: f64,
    r2: f64,
    time_spread: f64,
    learning: Learning,
}

fn numbers(task: &Task) -> Numbers {
    let (inputs, outputs) = task.channels();
    let driven = Learning {
        plastic: Some(2 * outputs),
        // The time-reversed costate follows the error, where the true one leads it. The two agree only through neurons
        // that are fast beside the signal, so those are the ones that learn.
        time_constant: 0.5,
        reservoir_time_constant: 0.5,
        recurrent_gain: 0.9,
        bias_gain: 2.8,
        input_gain: 11.0,
        // A saturated hidden neuron then holds the output at ±1, the ends of the targets' range.
        output_gain: 0.28,
        consolidation: 1.0,
        damping: 2.0,
        // A stiff output leaves the work to the hidden neuron, whose saturation smooths away the reservoir's ripple.
        output_stiffness: 170.0,
        hidden_cost: 0.06,
        flat_spot: 0.02,
        split_step: false,
    };
    match task {
        Task::Data(_) if inputs > 0 => Numbers {
            tau: 2.0,
            r2: 1e5,
            time_spread: 100.0,
            learning: Learning {
                input_gain: 0.5,
                bias_gain: 0.5,
                output_stiffness: 1.0,
                hidden_cost: 1.0,
                split_step: true,
                ..driven
            },
        },
        // Through fast neurons an output that is fed back would learn to copy itself, and a free run needs an exact fit.
        Task::Data(_) | Task::Sine { .. } => Numbers {
            tau: 0.5,
            r2: 1e5,
            time_spread: 70.0,
            learning: Learning {
                reservoir_time_constant: 6.0,
                recurrent_gain: 0.05,
                bias_gain: 2.4,
                input_gain: 3.0,
                damping: 5.0,
                output_stiffness: 0.002,
                ..driven
            },
        },
        _ => Numbers { tau: 0.5, r2: 1.1e5, time_spread: 230.0, learning: driven },
    }
}

/// The settings in which the recipe differs from the defaults or from an experiment.
pub fn settings(task: &Task) -> Value {
    let Numbers { tau, r2, time_spread, learning } = numbers(task);
    let mut settings = json!({
        "neurons": RESERVOIR + 2 * task.channels().1, "time_spread": time_spread, "q": 1e5, "r1": 0.0, "r2": r2,
        "missing_target": "hold", "activation": "tanh", "target_input": false, "epsilon": 1.0, "solver": "exact",
        "substeps": null, "integrator": "semi-implicit", "discount": 1.0, "decay": 0.0, "learning": learning,
    });
    if task.data().is_some() {
        settings["tau"] = tau.into();
    }
    settings
}

/// The fewest substeps in which the costate of the fastest neuron decays without changing its sign.
pub fn substeps(settings: &Settings, learning: Learning) -> f64 {
    let shortest = learning.time_constant.min(learning.reservoir_time_constant * settings.time_spread.min(1.0));
    (settings.tau * (settings.discount + settings.leak / shortest)).ceil()
}
