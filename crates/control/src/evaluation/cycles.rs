//! The cycles of a controller's longest step on a microcontroller, from what its solver does in each.

use super::realism::Realism;
use super::simulator::{Scenario, Simulator};
use crate::controller::{Controller, Observation};
use crate::predictive::Predictive;
use mpc::Tally;
use plants::Status;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// The cycles that every step takes, and those of each part of MPC.
pub type Prices = (f64, Tally);

struct Timed {
    controller: Predictive,
    prices: Prices,
    control: Vec<f64>,
    longest: Arc<AtomicU64>,
}

impl Controller for Timed {
    fn step(&mut self, observation: Observation<'_>) -> (Option<&[f64]>, Status) {
        let before = self.controller.tally().at(&self.prices.1);
        let (control, status) = self.controller.step(observation);
        let has_control = control.map(|own| own.clone_into(&mut self.control)).is_some();
        let cycles = self.prices.0 + self.controller.tally().at(&self.prices.1) - before;
        self.longest.fetch_max(cycles as u64, Ordering::Relaxed);
        (has_control.then_some(&self.control), status)
    }
}

impl Simulator<'_> {
    /// The cycles of the longest step in a run from each scenario, with the sensors and the noise.
    pub fn longest_step(&self, scenarios: &[Scenario], controller: &Predictive, prices: Prices) -> u64 {
        let longest = Arc::new(AtomicU64::new(0));
        let timed = || Timed { controller: controller.clone(), prices, control: Vec::new(), longest: longest.clone() };
        self.run_all(scenarios, &|| Some(Box::new(timed())), Realism::Sensed);
        longest.load(Ordering::Relaxed)
    }
}
