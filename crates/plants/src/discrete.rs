//! A control problem in steps, as the matrix methods see it.

use crate::{System, add_product, advance};
use nalgebra::{DMatrix, DVector, DVectorView};
use settings::Integrator;

/// One step x⁺ = F(x, a) to first order, and its Lagrangian ℓ(x, a) to second.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Expansion {
    /// F, and its derivatives in x and in a.
    pub next: DVector<f64>,
    pub a: DMatrix<f64>,
    pub b: DMatrix<f64>,
    pub l_x: DVector<f64>,
    pub l_a: DVector<f64>,
    /// The blocks of the Hessian. Negative curvature is left out, unless ℓ is quadratic.
    pub l_xx: DMatrix<f64>,
    pub l_ax: DMatrix<f64>,
    pub l_aa: DMatrix<f64>,
}

impl Expansion {
    /// Zeros, for this many states and controls.
    pub fn new((n, m): (usize, usize)) -> Self {
        let (vector, matrix) = (DVector::zeros, DMatrix::zeros);
        let (next, a, b) = (vector(n), matrix(n, n), matrix(n, m));
        Self { next, a, b, l_x: vector(n), l_a: vector(m), l_xx: matrix(n, n), l_ax: matrix(m, n), l_aa: matrix(m, m) }
    }
}

/// A step of length h costs hℓ(x, a). `reference` holds whatever changes with time.
pub trait DiscreteSystem {
    /// The lengths of x and of a.
    fn sizes(&self) -> (usize, usize);
    /// One (lowest, highest) pair per control, or none at all.
    fn bounds(&self) -> &[(f64, f64)];
    /// If a controller is to expand the step around its last control, the one to begin with. Otherwise it uses a = 0.
    fn first_nominal_control(&self) -> Option<&[f64]> {
        None
    }
    /// ℓ.
    fn lagrangian(&mut self, x: &[f64], control: &[f64], reference: &[f64]) -> f64;
    /// Replaces x by x⁺.
    fn advance(&mut self, x: &mut [f64], control: &[f64], reference: &[f64], h: f64);
    /// Writes the expansion around (x, a).
    fn expand(&mut self, x: &[f64], control: &[f64], reference: &[f64], h: f64, out: &mut Expansion);
}

/// A [`System`] under Euler steps. The semi-implicit order needs a constant B, which γ has.
pub struct Euler<S> {
    system: S,
    integrator: Integrator,
    control_weight: DMatrix<f64>,
    scratch: Vec<f64>,
}

impl<S: System> Euler<S> {
    /// Wraps a system.
    pub fn new(system: S, integrator: Integrator) -> Self {
        Self { integrator, control_weight: system.control_weight(), scratch: vec![0.0; 2 * system.states()], system }
    }
}

impl<S: System> DiscreteSystem for Euler<S> {
    fn sizes(&self) -> (usize, usize) {
        (self.system.states(), self.system.controls())
    }

    fn bounds(&self) -> &[(f64, f64)] {
        self.system.bounds()
    }

    fn lagrangian(&mut self, x: &[f64], control: &[f64], reference: &[f64]) -> f64 {
        self.system.lagrangian(x, control, reference)
    }

    fn advance(&mut self, x: &mut [f64], control: &[f64], reference: &[f64], h: f64) {
        advance(&mut self.system, self.integrator, x, control, reference, h, &mut self.scratch);
    }

    fn expand(&mut self, x: &[f64], control: &[f64], reference: &[f64], h: f64, out: &mut Expansion) {
        out.next.copy_from_slice(x);
        self.advance(out.next.as_mut_slice(), control, reference, h);
        let explicit = self.integrator == Integrator::Explicit;
        // `advance` has left x + hBa at the front of the scratch.
        self.system.linearise(
            if explicit { x } else { &self.scratch[..x.len()] },
            control,
            reference,
            &mut out.a,
            &mut out.b,
        );
        out.a *= h;
        out.b *= h;
        (0..x.len()).for_each(|i| out.a[(i, i)] += 1.0);
        if !explicit {
            let b = std::mem::replace(&mut out.b, DMatrix::zeros(x.len(), control.len()));
            add_product(1.0, &out.a, &b, &mut out.b);
        }
        self.system.expand_cost(x, reference, &mut out.l_x, &mut out.l_xx);
        out.l_a.gemv(1.0, &self.control_weight, &DVectorView::from_slice(control, control.len()), 0.0);
        out.l_aa.as_mut_slice().copy_from_slice(self.control_weight.as_slice());
    }
}
