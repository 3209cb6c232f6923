//! Whether a record shows any sign that its plant is not linear.
//!
//! A system gets powers and products of its inputs and its own predictions as further inputs. If the plant is linear,
//! they lower the deviance by no more than chance does.

use super::estimate::LinearEstimate;
use super::excerpt::{Excerpt, variance};

/// Products of two inputs are tried among at most this many.
const MOST_PAIRED: usize = 4;

/// A variance of the errors that leaves nothing to explain.
const ROUND_OFF: f64 = 1e-12;

/// The fall in deviance past what chance gives on average, in standard deviations of that. For one target.
pub fn evidence_against(estimate: &LinearEstimate, data: &Excerpt) -> f64 {
    if estimate.noise[0] < ROUND_OFF {
        return 0.0;
    }
    let (mut outputs, mut inputs) = (vec![0.0; data.len()], data.inputs.clone());
    estimate.system.run(data, &estimate.firsts, |visit| outputs[visit.row] = visit.outputs[0]);
    let mut changes = vec![0.0; data.len()];
    for (piece, row) in data.rows() {
        changes[row] = outputs[row] - outputs[row.saturating_sub(1).max(piece.rows.start)];
        for (input, dead_time) in estimate.system.dead_times.iter().enumerate() {
            inputs[input][row] = data.inputs[input][piece.before(row, *dead_time)];
        }
    }
    let product = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).collect::<Vec<f64>>();
    let usual = variance(&changes).sqrt() + 1e-12;
    let mut more = vec![changes.iter().map(|change| (3.0 * change / usual).tanh()).collect()];
    for (index, column) in inputs.iter().chain([&outputs]).enumerate() {
        let square = product(column, column);
        more.extend([product(&square, column), square]);
        let is_paired = index == inputs.len() || inputs.len() <= MOST_PAIRED;
        more.extend(inputs[..index].iter().filter(|_| is_paired).map(|other| product(column, other)));
    }
    let mut system = estimate.system.with_more_inputs(more.len());
    // Under feedback an input holds the same row's noise, so none of these may act at once unless all inputs do.
    let at_once = estimate.system.direct.iter().all(|direct| *direct) || estimate.system.order() == 0;
    system.direct[inputs.len()..].fill(at_once);
    let wider = Excerpt { inputs: [data.inputs.clone(), more].concat(), ..data.clone() };
    let Some(richer) = LinearEstimate::new(system, &wider).map(|richer| richer.refined(&wider, 4)) else {
        return f64::INFINITY;
    };
    let (added, room) = (richer.unknowns() - estimate.unknowns(), (1.0 - richer.unknowns() / richer.rows).max(0.0));
    ((estimate.deviance - richer.deviance) * room - added) / (2.0 * added).sqrt()
}
