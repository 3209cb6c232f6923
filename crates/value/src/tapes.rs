//! A plant as the network sees it: its features, and its step with the derivatives that are needed, on many lanes.

use crate::Units;
use equations::{Algebra, Batch, Equations, Graph, Id, Unary};

/// The tapes of one plant. Their inputs are the states, the controls, and for `adjoint` the costate in the features.
#[derive(Clone)]
pub struct Tapes<const L: usize> {
    /// z(x).
    pub features: Batch<L>,
    /// x⁺, then the step's cost as the file defines it.
    pub step: Batch<L>,
    /// Over a stride: x⁺, z(x⁺), and the excess cost c in the units of V.
    pub stride: Batch<L>,
    /// z(x⁺) and c, then their derivatives in each scaled control, then c's second derivatives in those.
    pub probe: Batch<L>,
    /// The derivative of c + λ·z(x⁺) in each scaled state.
    pub adjoint: Batch<L>,
}

/// An angle enters as its sine and its cosine, and any other state as (x − centre) / scale.
fn features(graph: &mut Graph, x: &[Id], angles: &[bool], units: &Units) -> Vec<Id> {
    let mut features = Vec::new();
    for (index, x) in x.iter().enumerate() {
        if angles[index] {
            features.extend([Unary::Sin, Unary::Cos].map(|function| graph.unary(function, *x)));
        } else {
            features.push(graph.affine(units.scales[index].recip(), *x, -units.centres[index] / units.scales[index]));
        }
    }
    features
}

/// The terms of each of the tapes.
#[allow(missing_docs)]
pub struct TapeTerms {
    pub graph: Graph,
    pub features: Vec<Id>,
    step: Vec<Id>,
    stride: Vec<Id>,
    pub probe: Vec<Id>,
    adjoint: Vec<Id>,
}

impl<const L: usize> Tapes<L> {
    pub fn new(equations: &Equations, tau: f64, units: &Units) -> Self {
        let TapeTerms { graph, features, step, stride, probe, adjoint } = TapeTerms::around(equations, tau, units, &[]);
        let batch = |terms: &[Id]| Batch::new(&graph, terms, equations.variables() + features.len());
        Self {
            features: batch(&features),
            step: batch(&step),
            stride: batch(&stride),
            probe: batch(&probe),
            adjoint: batch(&adjoint),
        }
    }
}

impl TapeTerms {
    /// For a plant as it was trained on. The first step of some states may be left to an integrator. After the variables,
    /// the inputs are then the controls that it took, those states after it, and their derivatives in each control.
    pub fn around(equations: &Equations, tau: f64, units: &Units, integrated: &[usize]) -> Self {
        let (n, variables, angles, graph) =
            (equations.outline.states(), equations.variables(), &equations.outline.angles, &mut Graph::default());
        let inputs: Vec<Id> = (0..variables).map(|index| graph.input(index)).collect();
        let (x, control) = inputs.split_at(n);
        let reference = &equations.reference_in(graph);
        let (mut first, lagrangian) = equations.step_in(graph, (x, control, reference), tau);
        for (index, state) in (variables + control.len()..).zip(integrated) {
            first[*state] = graph.input(index);
            for (j, own) in control.iter().enumerate() {
                let [taken, slope] =
                    [variables + j, index + (1 + j) * integrated.len()].map(|input| graph.input(input));
                let change = graph.subtract(*own, taken);
                let term = graph.multiply(slope, change);
                first[*state] = graph.add(first[*state], term);
            }
        }
        let (mut next, mut sum) = (first.clone(), lagrangian);
        for _ in 1..units.stride {
            let (later, lagrangian) = equations.step_in(graph, (&next, control, reference), tau);
            (next, sum) = (later, graph.add(sum, lagrangian));
        }
        let cost = graph.affine(tau, lagrangian, 0.0);
        let excess = graph.affine(tau / units.value, sum, -tau * units.stride as f64 * units.floor / units.value);
        let (now, ahead) = (features(graph, x, angles, units), features(graph, &next, angles, units));
        let zero = graph.number(0.0);
        let along = |graph: &mut Graph, outputs: &[Id], control: usize| {
            let direction = [vec![zero; n + control], vec![graph.number(units.reaches[control])]].concat();
            graph.tangent(outputs, &direction)
        };
        let outcome = [&ahead[..], &[excess]].concat();
        let slopes: Vec<Vec<Id>> = (0..control.len()).map(|index| along(graph, &outcome, index)).collect();
        // Only the first step's cost counts for the curvature, as if all steps of a stride were like it.
        let repeated = graph.affine(tau * units.stride as f64 / units.value, lagrangian, 0.0);
        let cost_slopes: Vec<Id> = (0..control.len()).flat_map(|index| along(graph, &[repeated], index)).collect();
        let curvatures: Vec<Id> = (0..control.len()).flat_map(|index| along(graph, &cost_slopes, index)).collect();
        let hamiltonian = graph.weighted_sum(excess, &ahead, variables);
        let gradient = graph.gradient(hamiltonian, n);
        let adjoint: Vec<Id> =
            gradient.iter().zip(&units.scales).map(|(slope, scale)| graph.affine(*scale, *slope, 0.0)).collect();
        Self {
            graph: std::mem::take(graph),
            features: now,
            step: [&first[..], &[cost]].concat(),
            stride: [&next[..], &outcome].concat(),
            probe: [outcome, slopes.concat(), curvatures].concat(),
            adjoint,
        }
    }
}

/// Sets a tape's first inputs to these states and controls.
pub fn load<const L: usize>(batch: &mut Batch<L>, x: &[[f64; L]], control: &[[f64; L]]) {
    x.iter().chain(control).enumerate().for_each(|(index, values)| *batch.input(index) = *values);
}
