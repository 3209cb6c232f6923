//! The bounds that the estimate of a state keeps to.
//!
//! A hard bound is what the controller is to keep, and the plant may be past it all the same. So noise never carries the
//! estimate out, but clear readings do, unless the equations have no value out there.

use crate::constants::EKF;
use equations::{Equations, Id, Tape, When};

/// The lower one, and the upper one.
#[derive(Clone, Copy)]
pub struct StateBounds {
    /// They may be infinite.
    pub values: [f64; 2],
    /// Whether the equations end there, as a root does at 0.
    pub is_edge: [bool; 2],
}

impl StateBounds {
    /// For each state that the file names. A bound that moves with a ranged parameter does not count.
    pub(crate) fn of_plant(equations: &Equations) -> Vec<Self> {
        /// How far to either side of a bound the equations are tried, in the state's scale.
        const BESIDE: f64 = 1e-6;
        let (outline, graph, scales) = (&equations.outline, &equations.graph, equations.outline.scales());
        let terms: Vec<Id> = equations.expressions().into_iter().chain(equations.sensing.expressions()).collect();
        let (mut tape, mut named) = (Tape::new(graph, &terms, equations.inputs()), graph.clone());
        let middle = [outline.middle(), outline.rest(), equations.parameters.clone(), vec![0.0]].concat();
        let is_ranged = |input: usize| {
            input
                .checked_sub(equations.variables())
                .is_some_and(|own| equations.about.get(own).is_none_or(|own| own.range.is_some()))
        };
        let of_state = |state: usize| {
            let (mut bounds, input) =
                (Self { values: [f64::NEG_INFINITY, f64::INFINITY], is_edge: [false; 2] }, named.input(state));
            let mut is_defined = |value: f64| {
                let mut point = middle.clone();
                point[state] = value;
                tape.run([&point]).all(f64::is_finite)
            };
            let hard = equations.constraints.iter().filter(|own| own.price.is_none() && own.when == When::After);
            for constraint in hard.filter(|own| own.value == input) {
                for (side, sign, bound) in [(0, -1.0, constraint.bounds.0), (1, 1.0, constraint.bounds.1)] {
                    let is_fixed = constraint.excess[side].is_some_and(|own| !graph.inputs_of(&[own]).any(is_ranged));
                    if is_fixed && sign * bound < sign * bounds.values[side] {
                        let outward = sign * BESIDE * scales[state];
                        bounds.is_edge[side] = is_defined(bound - outward) && !is_defined(bound + outward);
                        bounds.values[side] =
                            if bounds.is_edge[side] && !is_defined(bound) { bound - outward } else { bound };
                    }
                }
            }
            bounds
        };
        (0..outline.own()).map(of_state).collect()
    }

    /// What stands for an estimate with this standard deviation, which readings have moved from a prediction.
    pub(crate) fn confine(&self, estimate: f64, predicted: f64, deviation: f64) -> f64 {
        let side = usize::from(estimate > self.values[1]);
        let past = |value: f64| (value - self.values[side]) * [-1.0, 1.0][side];
        let is_noise =
            past(estimate) <= EKF.noise_outside * deviation && past(predicted) <= EKF.predicted_outside * deviation;
        if past(estimate) > 0.0 && (is_noise || self.is_edge[side]) { self.values[side] } else { estimate }
    }
}
