//! Typical sizes of a plant's numbers, so that one set of tolerances serves all plants.

use crate::conserved::conserved_size;
use equations::{Algebra, Constraint, Equations, Graph, Id, Tape};

/// The walks under random controls, and the most steps of each.
const WALKS: usize = 24;
const STEPS: u64 = 16;

/// Found from short walks.
#[derive(Clone, Debug)]
pub struct Sizes {
    /// Of each state, then of each control.
    pub variables: Vec<f64>,
    /// Of each constraint.
    pub constraints: Vec<f64>,
    /// For the lower and the upper side of each constraint, whether plans can leave it out: it is too far for any number
    /// to reach, or the equations keep it by themselves.
    pub idle: Vec<[bool; 2]>,
    /// Of the changes in a step's cost.
    pub cost: f64,
}

/// The ends of the range that holds four in five of the finite values.
fn usual_range(values: &mut Vec<f64>) -> (f64, f64) {
    values.retain(|value| value.is_finite());
    values.sort_by(f64::total_cmp);
    let at = |tenths: usize| values.get(values.len() * tenths / 10).copied().unwrap_or(0.0);
    (at(1), at(9))
}

impl Sizes {
    /// For runs of this many steps of τ.
    pub fn survey(equations: &Equations, tau: f64, steps: u64) -> Self {
        let (outline, graph) = (&equations.outline, &mut Graph::default());
        let (n, variables, mut scales) = (outline.states(), equations.variables(), outline.scales());
        let inputs: Vec<Id> = (0..equations.inputs()).map(|index| graph.input(index)).collect();
        let (next, lagrangian) =
            equations.step_in(graph, (&inputs[..n], &inputs[n..variables], &inputs[variables..]), tau);
        let values: Vec<Id> = equations.constraints.iter().map(|own| own.value).chain(equations.final_cost).collect();
        let mut values = equations.graph.evaluate(graph, &values, &inputs);
        values.resize(equations.constraints.len() + 1, graph.number(0.0));
        let mut tape = Tape::new(graph, &[next, vec![lagrangian], values].concat(), inputs.len());
        let (mut rng, rest) = (fastrand::Rng::with_seed(0), outline.rest());
        let mut seen = vec![Vec::new(); n + equations.constraints.len() + 2];
        for _ in 0..WALKS {
            let mut point =
                [outline.draw_start(&mut rng), rest.clone(), equations.parameters.clone(), vec![0.0]].concat();
            for step in 0..steps.clamp(2, STEPS) {
                for (j, (low, high)) in outline.bounds.iter().enumerate().filter(|_| step % 3 == 0) {
                    point[n + j] = (rest[j] + scales[n + j] * (2.0 * rng.f64() - 1.0)).clamp(*low, *high);
                }
                point[inputs.len() - 1] = step as f64 * tau;
                seen.iter_mut().zip(tape.run([&point])).for_each(|(seen, value)| seen.push(value));
                point.iter_mut().zip(&seen[..n]).for_each(|(x, seen)| *x = seen[seen.len() - 1]);
            }
        }
        let ranges: Vec<(f64, f64)> = seen.iter_mut().map(usual_range).collect();
        let width = |index: usize| ranges[index].1 - ranges[index].0;
        for state in (0..outline.own()).filter(|state| !outline.angles[*state] && width(*state) > 0.0) {
            // An unstable plant runs away under random controls, so a walk may widen a range of starts only so far.
            let (low, high) = outline.starts[state];
            scales[state] = if high > low {
                (0.5 * width(state)).clamp(scales[state], 10.0 * scales[state])
            } else {
                0.5 * width(state)
            };
        }
        (outline.own()..).zip(&outline.memory).for_each(|(index, recall)| scales[index] = scales[recall.origin]);
        let cost = tau * width(n) + width(ranges.len() - 1) / (steps as f64).sqrt();
        let of_constraint =
            |(own, range): (&Constraint, &(f64, f64))| match conserved_size(equations, own, (tau, steps)) {
                Some(size) => (size, [true; 2]),
                None => (
                    own.size(*range),
                    [is_out_of_reach(-range.0, -own.bounds.0), is_out_of_reach(range.1, own.bounds.1)],
                ),
            };
        let (constraints, idle) = equations.constraints.iter().zip(&ranges[n + 1..]).map(of_constraint).unzip();
        let cost = [cost, tau * ranges[n].1.abs(), 1.0].into_iter().find(|size| *size > 0.0).unwrap_or(1.0);
        Self { variables: scales, constraints, idle, cost }
    }

    /// The sides of a constraint, each with whether it is idle.
    pub(crate) fn sides(&self, index: usize, constraint: &Constraint) -> impl Iterator<Item = (Id, bool)> {
        constraint.excess.into_iter().zip(self.idle[index]).filter_map(|(side, is_idle)| Some((side?, is_idle)))
    }
}

/// Whether an upper bound is so far above a value that their difference has none of the value's digits.
pub(crate) fn is_out_of_reach(value: f64, bound: f64) -> bool {
    bound > 1e16 * value.abs().max(1.0)
}
