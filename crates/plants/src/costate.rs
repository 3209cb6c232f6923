//! A costate estimate that turns states into controls.

use crate::Hamiltonian;

/// A cost ½ aᵀRa whose R changes with time. It stands in for the system's own.
pub trait Metric {
    /// Writes the control −R⁻¹Bᵀp.
    fn minimise(&self, p: &[f64], control: &mut [f64]);
}

/// What a policy is told at one substep.
#[derive(Clone, Copy)]
pub struct Substep<'a> {
    /// The state.
    pub x: &'a [f64],
    /// Whatever changes with time, as the system takes it.
    pub reference: &'a [f64],
    /// The inputs of μ after x, which come from outside the loop.
    pub exogenous: &'a [f64],
    /// The length of the substep.
    pub h: f64,
    /// The cost of control, if it is not the system's.
    pub metric: Option<&'a dyn Metric>,
}

impl Substep<'_> {
    /// Writes the control that minimises the Hamiltonian at this costate.
    #[inline(always)]
    pub fn control(self, system: &mut impl Hamiltonian, p: &[f64], control: &mut [f64]) {
        match self.metric {
            Some(metric) => metric.minimise(p, control),
            None => system.control(self.x, p, self.reference, control),
        }
    }
}

/// An estimate μ of the costate, with the equation that updates it. A failure shows as a control that is not finite.
pub trait CostateEstimate {
    /// Updates μ over one substep and writes the control for that substep.
    fn step(&mut self, substep: Substep<'_>, control: &mut [f64]);
    /// Writes the control that μ gives as it stands.
    fn frozen(&mut self, substep: Substep<'_>, control: &mut [f64]);
    /// Multiplies the output layer of a network by this factor. Other forms of μ do not drift, and ignore it.
    fn shrink(&mut self, _factor: f64) {}
    /// μ's parameters, then whatever else carries over between substeps, in an order that all engines share.
    fn save(&self) -> Vec<f64>;
    /// Takes back what `save` gave. The caller checks the length.
    fn load(&mut self, state: &[f64]);
}
