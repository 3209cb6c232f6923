//! What the rows of `trainer control` add up to: their cost, their violations and their statuses.

use super::steering::AnySteering;
use crate::error::{Error, Result};
use crate::plant::{Estimator, Plant, by_name};
use crate::store::json;
use control::substeps::Waypoints;
use control::{Audit, Breach, Context, Seen, StoredRun};
use equations::When;
use plants::{DiscreteSystem, Outcome, Status, Steered};
use serde_json::Value;
use std::collections::BTreeMap;

pub struct Account {
    /// It follows the states of the rows, or their estimates.
    context: Context,
    system: Steered,
    audit: Audit,
    waypoints: Waypoints,
    /// The sum of τℓ, which counts an instant once; and the last ℓ.
    cost: f64,
    lagrangian: f64,
    /// The rows that have had each flag, and each outcome of an optimisation.
    statuses: BTreeMap<String, u64>,
    pub rows: u64,
}

impl Account {
    pub fn new(steering: &AnySteering) -> Result<Self> {
        let Plant { simulation, .. } = &steering.plant;
        let mut context = Context::new(simulation, steering.plant.steps(), None);
        context
            .resume(&StoredRun { sensed: None, ..steering.context.stored(Default::default()) })
            .map_err(Error::Input)?;
        Ok(Self {
            context,
            system: simulation.actual.steered(),
            audit: Audit::new(&simulation.equations(), simulation.tau),
            waypoints: Waypoints::default(),
            cost: 0.0,
            lagrangian: 0.0,
            statuses: BTreeMap::new(),
            rows: 0,
        })
    }

    /// Goes on after one of the plant's tables has changed.
    pub fn follow(&mut self, plant: &Plant) {
        self.system = plant.simulation.actual.steered();
        self.audit.ledger.follow(&plant.simulation.equations());
    }

    /// Enters the step that a controller has just taken from this state, and gives its stage cost. There is none without a state.
    pub fn enter(&mut self, steering: &AnySteering, state: &[f64]) -> f64 {
        let (own, context, control) = (&steering.context, &mut self.context, steering.context.answer());
        let flags = Status::FLAGS.iter().filter(|(_, flag, _)| own.status.has(*flag)).map(|(name, ..)| *name);
        for name in flags.chain((own.status.outcome != Outcome::NotRun).then(|| own.status.outcome.name())) {
            *self.statuses.entry(name.to_ascii_lowercase()).or_default() += 1;
        }
        let time = own.given.len();
        context.reference[..time].copy_from_slice(&own.reference[..time]);
        context.set_time(own.reference[time]);
        let is_first = context.take(Seen::State(state));
        self.rows += 1;
        if context.lacks_state {
            context.apply(control);
            return f64::NAN;
        }
        context.state[..state.len()].copy_from_slice(state);
        let point = [&context.state, control, &context.reference];
        for when in [When::After, When::Step].into_iter().skip(usize::from(is_first)) {
            self.audit.enter(when, point);
        }
        let replaced = if own.timing.stands_still() { self.lagrangian } else { 0.0 };
        self.lagrangian = self.system.lagrangian(&context.state, control, &context.reference);
        self.cost += steering.plant.tau() * (self.lagrangian - replaced);
        self.waypoints.offer(point);
        context.apply(control);
        self.lagrangian
    }

    /// The notes at the end of the rows, and the summary's entries.
    pub fn close(&self, steering: &AnySteering, method: &str) -> (Vec<String>, Value) {
        let (plant, equations) = (&steering.plant, steering.plant.simulation.equations());
        let breaches = self.audit.own_breaches(&equations, plant.steps());
        let complaints = breaches.iter().filter_map(Breach::complaint).map(|own| format!("the constraint {own}"));
        let notes = complaints.chain(self.waypoints.note(&equations, plant.tau())).collect();
        let mut details =
            serde_json::json!({ "steps": self.rows, "method": method, "cost": self.cost + self.audit.charged });
        details["statuses"] = json::encode(&self.statuses);
        if !breaches.is_empty() {
            details["breaches"] = json::encode(&breaches);
        }
        if let Some(estimator) = steering.context.estimator() {
            details["estimates"] = by_name(&Estimator::estimates(estimator));
            details["disturbances"] = by_name(&estimator.disturbances());
        }
        (notes, details)
    }
}
