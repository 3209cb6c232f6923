//! The verdict on what `solve` has chosen.

use crate::error::Result;
use crate::monitor::Monitor;
use crate::{Plant, PlantController, Policy};
use control::{Assessment, Costs, Design, Simulator, Subject};
use mpc::SolverOptions;

/// The most starts of a verdict.
const STARTS: usize = 200;

pub struct Judge<'a> {
    pub plant: &'a Plant,
    pub simulator: Simulator<'a>,
    /// The work for its runs, and for its plans.
    pub allowed: f64,
    /// The most cycles of a step.
    pub deadline: Option<u64>,
    pub monitor: &'a dyn Monitor,
    /// Draws new starts for each verdict.
    pub rng: fastrand::Rng,
}

impl Judge<'_> {
    fn assess(
        &self,
        (costs, design): (Costs<'_>, Design),
        rng: &mut fastrand::Rng,
    ) -> Result<(Policy, Option<Assessment>)> {
        let policy = Policy::new(self.plant, costs.of(design), design)?.with_deadline(self.deadline);
        // If `quadratic` cannot be made, this says why.
        PlantController::baseline(self.plant)?;
        let (plant, own) = (self.plant, &policy.0.controller);
        let subject = Subject {
            design,
            policy: &|| Some(Box::new(own.clone())),
            quadratic: &|| PlantController::baseline(plant).ok(),
        };
        let allowed = if self.monitor.interrupted() { 0.0 } else { self.allowed };
        let assessment = Assessment::new(&self.simulator, subject, rng, (STARTS, allowed));
        Ok((policy, assessment))
    }

    /// The policy, and its assessment unless an interrupt has left no time. A verdict has more starts than a validation,
    /// and other ones. If they show a fault in real-time iterations, SQP is judged in their place, unless there is a deadline.
    pub fn verdict(
        &mut self,
        (costs, design): (Costs<'_>, Design),
        is_faulty: impl Fn(&Assessment) -> bool,
    ) -> Result<(Policy, Option<Assessment>)> {
        let mut rng = self.rng.clone();
        let mut judged = self.assess((costs, design), &mut rng)?;
        let may_change = design.iterations().is_some() && self.deadline.is_none();
        if may_change && judged.1.as_ref().is_some_and(is_faulty) && !self.monitor.interrupted() {
            judged =
                self.assess((costs, Design { solver: Some(SolverOptions::SQP), ..design }), &mut self.rng.clone())?;
        }
        self.rng = rng;
        Ok(judged)
    }
}
