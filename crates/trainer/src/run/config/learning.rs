//! The numbers of the recipe `learning`. `docs/results/learning.md` says what they were tuned on.

use super::Task;
use serde_json::{Value, json};
use settings::{Learning, Settings};

/// The neurons of the reservoir. With one output and its hidden neuron that makes 64.
const RESERVOIR: usize = 62;

/// A row of a series lasts long enough for the costate to settle within it.
const TAU_OF_A_SERIES: f64 = 2.0;

/// Euler steps hold a mode that decays by less than 2 in each.
const MOST_DECAY_PER_SUBSTEP: f64 = 1.5;

/// What differs between the kinds of task.
struct Numbers {
    r2: f64,
    time_spread: f64,
    learning: Learning,
}

/// For a target that is a class of the input, as in sign and wave.
fn classifying(outputs: usize) -> Numbers {
    let learning = Learning {
        plastic: Some(2 * outputs),
        // The time-reversed costate follows the error, where the true one leads it. The two agree only through neurons
        // that are fast beside the signal, so those are the ones that learn. These settle in one substep.
        time_constant: 0.25,
        reservoir_time_constant: 0.5,
        // More lets the reservoir tell segments apart by their distant past, which fails on a length not seen before.
        recurrent_gain: 0.2,
        bias_gain: 2.8,
        input_gain: 11.0,
        // A saturated hidden neuron then holds the output near ±1.
        output_gain: 0.3,
        consolidation: 1.0,
        damping: 5.0,
        // A stiff output leaves the work to the hidden neuron, whose saturation removes the reservoir's ripple.
        output_stiffness: 170.0,
        hidden_cost: 0.04,
        flat_spot: 0.02,
        split_step: false,
    };
    Numbers { r2: 2e5, time_spread: 160.0, learning }
}

/// For the sine, which γ must make by feeding its output back.
fn generating(outputs: usize) -> Numbers {
    let learning = Learning {
        // Through fast neurons the output would learn to copy itself.
        reservoir_time_constant: 16.0,
        recurrent_gain: 0.03,
        bias_gain: 1.0,
        input_gain: 0.9,
        output_gain: 0.01,
        damping: 8.0,
        // Any error in the fit becomes one in the frequency, which adds up under the mask.
        output_stiffness: 1e-4,
        hidden_cost: 0.07,
        ..classifying(outputs).learning
    };
    Numbers { r2: 6e4, time_spread: 12.0, learning }
}

/// For a series without inputs, which has noise, and a cycle of tens or hundreds of rows.
fn cycling(outputs: usize) -> Numbers {
    let Numbers { r2, learning, .. } = generating(outputs);
    let learning = Learning { reservoir_time_constant: 6.0, input_gain: 2.0, output_stiffness: 0.1, ..learning };
    Numbers { r2, time_spread: 130.0, learning }
}

/// For a record of a plant, which is nearly linear and may change much from one row to the next.
fn modelling(outputs: usize) -> Numbers {
    let learning = Learning {
        reservoir_time_constant: 0.65,
        recurrent_gain: 0.55,
        bias_gain: 1.1,
        input_gain: 0.3,
        output_gain: 0.17,
        damping: 25.0,
        output_stiffness: 0.01,
        hidden_cost: 5.0,
        ..classifying(outputs).learning
    };
    Numbers { r2: 4e4, time_spread: 50.0, learning }
}

/// The settings in which the recipe differs from the defaults or from an experiment.
pub fn settings(task: &Task) -> Value {
    let (inputs, outputs) = task.channels();
    let is_series = task.data().is_some();
    let Numbers { r2, time_spread, learning } = match (is_series, inputs) {
        (false, 0) => generating(outputs),
        (false, _) => classifying(outputs),
        (true, 0) => cycling(outputs),
        (true, _) => modelling(outputs),
    };
    let learning = Learning { split_step: is_series, ..learning };
    let mut settings = json!({
        "neurons": RESERVOIR + 2 * outputs, "time_spread": time_spread, "q": 1e5, "r1": 0.0, "r2": r2,
        "missing_target": "hold", "activation": "tanh", "target_input": false, "epsilon": 1.0, "solver": "exact",
        "substeps": null, "integrator": "semi-implicit", "discount": 1.0, "decay": 0.0, "learning": learning,
    });
    if is_series {
        settings["tau"] = TAU_OF_A_SERIES.into();
    }
    settings
}

/// The fewest substeps in which the costate of the fastest neuron decays.
pub fn substeps(settings: &Settings, learning: Learning) -> f64 {
    let shortest = learning.time_constant.min(learning.reservoir_time_constant * settings.time_spread.min(1.0));
    (settings.tau * (settings.discount + settings.leak / shortest) / MOST_DECAY_PER_SUBSTEP).ceil()
}
