//! A plant's step as terms, in the form that takes the least work.

use crate::integrator::Rates;
use equations::{Algebra, Equations, Graph, Id, Stride};

pub struct Step {
    pub next: Vec<Id>,
    pub stage_cost: Id,
    /// If the integrator is to give its Jacobian: the rates, and the integrated states at each evaluation.
    pub looped: Option<(Rates, Vec<Id>)>,
}

/// The step of a plant whose rates are linear, as one product with a matrix.
fn of_linear(equations: &Equations, graph: &mut Graph, [commanded, felt]: [&[Id]; 2], tau: f64) -> Option<Vec<Id>> {
    let (n, variables) = (equations.outline.states(), equations.variables());
    let rates = equations.graph.evaluate(graph, &equations.dynamics, commanded);
    let is_linear = graph.jacobian(&rates, 0..variables).iter().all(|slope| graph.constant(*slope).is_some());
    (is_linear && !graph.has_kink(&rates, 0..variables)).then_some(())?;
    let (reference, zeros) = (&commanded[variables..], vec![graph.number(0.0); variables]);
    let (next, _) = equations.step_in(graph, (&commanded[..n], &commanded[n..variables], reference), tau);
    let (mut sums, _) = equations.step_in(graph, (&zeros[..n], &zeros[n..], reference), tau);
    for (column, variable) in felt[..variables].iter().enumerate() {
        for (sum, slope) in sums.iter_mut().zip(graph.jacobian(&next, [column])) {
            let term = graph.multiply(slope, *variable);
            *sum = graph.add(*sum, term);
        }
    }
    Some(sums)
}

impl Step {
    /// The graph's first inputs are the variables as they are `commanded`. From `looped_from` substeps on, the
    /// Jacobian of a plant that is not linear is left to the integrator.
    pub fn new(
        equations: &Equations,
        graph: &mut Graph,
        [commanded, felt]: [&[Id]; 2],
        (tau, looped_from): (f64, usize),
    ) -> Self {
        let (outline, n, variables) = (&equations.outline, equations.outline.states(), equations.variables());
        let (stride, mut kept) = (Stride { h: graph.number(tau), substeps: None, slopes: &[] }, Vec::new());
        let mut keep = |x: &[Id]| kept.extend((0..n).filter(|state| !outline.jumps[*state]).map(|state| x[state]));
        let point = (&felt[..n], &felt[n..variables], &felt[variables..]);
        let (next, stage_cost) = equations.stride_through(graph, point, stride, &mut keep);
        let linear = equations.substeps().and_then(|_| of_linear(equations, graph, [commanded, felt], tau));
        let rates = linear.is_none().then(|| Rates::new(equations, graph, felt)).flatten();
        let looped = rates.filter(|own| own.substeps >= looped_from && !own.rates.is_empty()).map(|own| (own, kept));
        let mut next = linear.unwrap_or(next);
        // The memory holds the controls as they were commanded.
        next[outline.own()..].iter_mut().zip(&outline.memory).for_each(|(next, own)| *next = commanded[own.source]);
        Self { next, stage_cost, looped }
    }
}
