//! A policy in a loop with a plant that it does not simulate.

use interfaces::{Policy, Substep};
use settings::Settings;

/// An unstable plant does not wait for μ to be learned, so μ first gets a lead time on the model.
pub struct Feedback<P: ?Sized = dyn Policy> {
    policy: Box<P>,
    target_input: bool,
    /// What is left of the lead time.
    lead_time: f64,
    control: Vec<f64>,
}

impl<P: Policy + ?Sized> Feedback<P> {
    pub fn new(policy: Box<P>, settings: &Settings, controls: usize) -> Self {
        Self {
            policy,
            target_input: settings.target_input,
            lead_time: settings.lead_time,
            control: vec![0.0; controls],
        }
    }

    /// The control to hold for the time h.
    pub fn control(&mut self, x: &[f64], reference: &[f64], h: f64) -> &[f64] {
        let exogenous = if self.target_input { reference } else { &[] };
        for _ in 0..=(std::mem::take(&mut self.lead_time) / h).round() as u64 {
            self.policy.step(Substep { x, reference, exogenous, h }, &mut self.control);
        }
        &self.control
    }

    /// The lead time left, then the policy.
    pub fn save(&self) -> Vec<f64> {
        [vec![self.lead_time], self.policy.save()].concat()
    }

    pub fn load(&mut self, state: &[f64]) {
        self.lead_time = state[0];
        self.policy.load(&state[1..]);
    }
}
