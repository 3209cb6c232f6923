//! A control problem whose control enters linearly, in plain numbers.

use nalgebra::{DMatrix, DVector};
use settings::Integrator;

/// The dynamics x′ = f(x) + B(x)a and the Lagrangian ℓ(x) + ½ aᵀRa.
///
/// `reference` holds whatever changes with time. For γ it is (u, z), with NaN for a missing target.
pub trait System {
    /// The length of x.
    fn states(&self) -> usize;
    /// The length of a.
    fn controls(&self) -> usize;
    /// Writes f(x).
    fn drift(&mut self, x: &[f64], reference: &[f64], out: &mut [f64]);
    /// Adds h B(x)a to `out`.
    fn add_control_term(&mut self, x: &[f64], control: &[f64], h: f64, out: &mut [f64]);
    /// The Lagrangian.
    fn lagrangian(&mut self, x: &[f64], control: &[f64], reference: &[f64]) -> f64;
    /// Writes the derivatives of x′ in x and in a.
    fn linearise(
        &mut self,
        x: &[f64],
        control: &[f64],
        reference: &[f64],
        f_x: &mut DMatrix<f64>,
        b: &mut DMatrix<f64>,
    );
    /// Writes the gradient of ℓ and its Hessian. Negative curvature is left out.
    fn expand_cost(&mut self, x: &[f64], reference: &[f64], l_x: &mut DVector<f64>, l_xx: &mut DMatrix<f64>);
    /// R.
    fn control_weight(&self) -> DMatrix<f64>;
    /// One (lowest, highest) pair per control, or none at all.
    fn bounds(&self) -> &[(f64, f64)];
}

/// Moves x by one Euler step of length h. `scratch` is twice as long as x.
#[inline]
pub fn advance<S: System + ?Sized>(
    system: &mut S,
    integrator: Integrator,
    x: &mut [f64],
    control: &[f64],
    reference: &[f64],
    h: f64,
    scratch: &mut [f64],
) {
    let (pushed, drift) = scratch.split_at_mut(x.len());
    pushed.copy_from_slice(x);
    system.add_control_term(x, control, h, pushed);
    system.drift(if integrator == Integrator::Explicit { x } else { pushed }, reference, drift);
    for ((x, pushed), drift) in x.iter_mut().zip(pushed).zip(drift) {
        *x = *pushed + h * *drift;
    }
}
