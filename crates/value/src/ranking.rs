//! V as the rank of a search's runs, on many of them at once.

use crate::Law;
use crate::actor::Actor;
use equations::{Batch, Extension};
use mpc::{LANES, Lanes, Ranking};

/// A policy's value in the user's units. It does not allocate.
#[derive(Clone)]
pub struct RankingValue {
    law: Law,
    lift: Batch<LANES>,
    actor: Actor<LANES>,
    lifted: Vec<Lanes>,
    /// The values of the plant's disturbances.
    pub disturbances: Vec<f64>,
}

impl RankingValue {
    /// For a policy, the extension that it was trained on, and the number of the plant's states, parameters and time.
    pub fn new(law: &Law, extension: &Extension, (inputs, tau): (usize, f64)) -> Self {
        let ((graph, terms), disturbances) = (&*extension.lifted, extension.disturbances.clone());
        let (lift, lifted) = (Batch::new(graph, terms, inputs + disturbances.len()), vec![[0.0; LANES]; terms.len()]);
        Self { law: law.clone(), lift, actor: law.actor(extension, tau), lifted, disturbances }
    }
}

impl Ranking for RankingValue {
    fn values(&mut self, x: &[Lanes], reference: &[f64]) -> Lanes {
        let shared = reference.iter().chain(&self.disturbances).map(|value| [*value; LANES]);
        x.iter().copied().chain(shared).enumerate().for_each(|(input, lanes)| *self.lift.input(input) = lanes);
        self.lift.run();
        self.lifted.iter_mut().enumerate().for_each(|(state, lanes)| *lanes = *self.lift.output(state));
        self.actor.evaluate(&self.law.theta, &self.lifted);
        self.actor.network.value.0.map(|value| self.law.units.value * f64::from(value))
    }
}
