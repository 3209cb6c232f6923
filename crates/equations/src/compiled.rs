//! A plant's equations and their derivatives as tapes.

use crate::{Equations, Id, Tape};
use nalgebra::DMatrix;
use plants::{Outline, Point, SmoothPlant, Steered};

/// [`Equations`] on the fused engine.
#[derive(Clone)]
pub struct Compiled {
    outline: Outline,
    dynamics: Tape,
    cost: Tape,
    /// The dynamics, then their Jacobian.
    linearisation: Tape,
    /// The cost's gradient, then its Hessian.
    cost_expansion: Tape,
    /// The dynamics, then the gradient of ℓ + p·f. The costate comes after the other inputs.
    hamiltonian: Tape,
}

impl Compiled {
    /// One that can only be simulated, with another outline.
    pub(crate) fn without_derivatives(equations: &Equations, outline: Outline) -> Self {
        let tape = |outputs: &[Id]| Tape::new(&equations.graph, outputs, equations.inputs());
        let (dynamics, cost) = (tape(&equations.dynamics), tape(&[equations.cost]));
        Self { outline, dynamics, cost, linearisation: tape(&[]), cost_expansion: tape(&[]), hamiltonian: tape(&[]) }
    }

    /// Differentiates the equations.
    pub fn new(equations: &Equations) -> Self {
        let (mut graph, variables, inputs) = (equations.graph.clone(), equations.variables(), equations.inputs());
        let dynamics = &equations.dynamics[..];
        let jacobian = graph.jacobian(dynamics, 0..variables);
        let gradient = graph.gradient(equations.cost, variables);
        let hessian = graph.jacobian(&gradient, 0..variables);
        let hamiltonian = graph.weighted_sum(equations.cost, dynamics, inputs);
        let hamiltonian_gradient = graph.gradient(hamiltonian, variables);
        let tape = |parts: &[&[Id]]| Tape::new(&graph, &parts.concat(), inputs + dynamics.len());
        Self {
            outline: equations.outline.clone(),
            dynamics: tape(&[dynamics]),
            cost: tape(&[&[equations.cost]]),
            linearisation: tape(&[dynamics, &jacobian]),
            cost_expansion: tape(&[&gradient, &hessian]),
            hamiltonian: tape(&[dynamics, &hamiltonian_gradient]),
        }
    }
}

fn spread<const N: usize>(mut values: impl Iterator<Item = f64>, outputs: [&mut [f64]; N]) {
    for output in outputs {
        output.iter_mut().zip(&mut values).for_each(|(slot, value)| *slot = value);
    }
}

impl SmoothPlant for Compiled {
    fn outline(&self) -> &Outline {
        &self.outline
    }

    fn dynamics(&mut self, at: Point<'_>, f: &mut [f64]) {
        spread(self.dynamics.run([at.x, at.control, at.reference]), [f]);
    }

    fn lagrangian(&mut self, at: Point<'_>) -> f64 {
        self.cost.run([at.x, at.control, at.reference]).sum()
    }

    fn linearise(&mut self, at: Point<'_>, f: &mut [f64], jacobian: &mut DMatrix<f64>) {
        spread(self.linearisation.run([at.x, at.control, at.reference]), [f, jacobian.as_mut_slice()]);
    }

    fn expand_cost(&mut self, at: Point<'_>, gradient: &mut [f64], hessian: &mut DMatrix<f64>) {
        spread(self.cost_expansion.run([at.x, at.control, at.reference]), [gradient, hessian.as_mut_slice()]);
    }

    fn hamiltonian(&mut self, at: Point<'_>, p: &[f64], f: &mut [f64], gradient: &mut [f64]) {
        spread(self.hamiltonian.run([at.x, at.control, at.reference, p]), [f, gradient]);
    }
}

impl Equations {
    /// The plant in steps, to be simulated and never expanded.
    pub fn simulator(&self) -> Steered {
        Steered::new(Box::new(Compiled::without_derivatives(self, self.outline.clone())))
    }
}
