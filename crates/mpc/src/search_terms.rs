//! A plant's step as a search needs it: what it costs, what it violates, and where it leads.

use crate::constants::{HARD, SEARCH};
use crate::transcription::Side;
use equations::{Algebra, Binary, Equations, Graph, Id, TOLERANCE};

/// The inputs are x, a, the parameters, the time, the disturbances, and a back-off for each of the solver's inequalities.
pub struct SearchTerms {
    /// All terms.
    pub graph: Graph,
    /// The sum of a step's hard violations, its cost, the cost that the next state would have at rest, and that state.
    pub step: Vec<Id>,
    /// At the last state: the first two of those if the task ends there, and then the final cost alone.
    pub end: Vec<Id>,
    /// The number of each hard constraint's side, and its value in a step or else at the end.
    pub sides: [Vec<(usize, Id)>; 2],
    /// The number of the inputs.
    pub inputs: usize,
    /// About how many operations a step has for each run.
    pub length: usize,
}

/// A term as a sum of multiples of the variables, if it is one. That is far shorter than the substeps that make it up.
fn multiplied_out(graph: &mut Graph, term: Id, (inputs, variables): (&[Id], usize)) -> Id {
    let slopes = graph.gradient(term, variables);
    if graph.has_kink(&[term], 0..variables) || graph.depends_on(&slopes, 0..variables) {
        return term;
    }
    let origin = [&vec![graph.number(0.0); variables], &inputs[variables..]].concat();
    let first = graph.clone().evaluate(graph, &[term], &origin)[0];
    slopes.iter().zip(inputs).fold(first, |sum, (slope, variable)| {
        let product = graph.multiply(*slope, *variable);
        graph.add(sum, product)
    })
}

impl SearchTerms {
    /// From the terms of a solver's runs, whose graph has `count` inputs; and its inequalities, with where each kind begins.
    pub(crate) fn new(
        equations: &Equations,
        (source, count): (&Graph, usize),
        runs: &[Vec<Id>; 2],
        (rows, [first_constraint, first_after, first_end]): (&[Side], [usize; 3]),
        tau: f64,
    ) -> Self {
        let (outline, variables, mut graph) =
            (&equations.outline, equations.variables(), Graph::relaxed(equations.variables()));
        let (n, given, zero) =
            (outline.states(), equations.inputs() + equations.disturbances.count(), graph.number(0.0));
        let mut now: Vec<Id> = (0..given).map(|index| graph.input(index)).collect();
        now.resize(count, zero);
        let mut during = source.evaluate(&mut graph, &runs[0], &now);
        during[..n].iter_mut().for_each(|next| *next = multiplied_out(&mut graph, *next, (&now, variables)));
        let mut later = [&during[..n], &now[n..]].concat();
        later[equations.inputs() - 1] = graph.affine(1.0, now[equations.inputs() - 1], tau);
        let (after, at_end) =
            (source.evaluate(&mut graph, &runs[1], &later), source.evaluate(&mut graph, &runs[1], &now));
        let least = outline.least();
        for input in (0..variables).filter(|input| equations.origin(*input) >= n) {
            later[input] = graph.number(least[equations.origin(input) - n]);
        }
        let at_rest = source.evaluate(&mut graph, &runs[0][n..=n], &later)[0];
        let value = |row: usize| match row {
            _ if row < first_after => during[n + 1 + row],
            _ if row < first_end => after[1 + row - first_after],
            _ => at_end[1 + row - first_after],
        };
        let (mut sums, mut sides) = ([[zero, during[n]], [zero, at_end[0]]], [Vec::new(), Vec::new()]);
        for (row, side) in rows.iter().enumerate().skip(first_constraint) {
            let (part, is_hard, back_off) =
                (usize::from(row >= first_end), side.penalty >= HARD, graph.input(given + row));
            let mut excess = value(row);
            if is_hard {
                sides[part].extend(side.constraint.map(|constraint| (constraint, excess)));
                excess = graph.affine(1.0, excess, -SEARCH.kept * TOLERANCE);
                excess = if equations.sensing.outputs.is_empty() { excess } else { graph.add(excess, back_off) };
            }
            let violation = graph.binary(Binary::Max, zero, excess);
            let charge = graph.affine(if is_hard { 1.0 } else { side.penalty }, violation, 0.0);
            sums[part][usize::from(!is_hard)] = graph.add(sums[part][usize::from(!is_hard)], charge);
        }
        let step = [&sums[0][..], &[at_rest], &during[..n]].concat();
        let length = {
            let (shared, rest) = graph.hoisted(&step, variables);
            equations::Tape::new(&rest, &step, variables + shared.len()).length()
        };
        Self { step, end: vec![sums[1][0], sums[1][1], at_end[0]], sides, inputs: given + rows.len(), length, graph }
    }
}
