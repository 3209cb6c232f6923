//! What `summary.json` says of a simulated plant's run.

use crate::run::config::{Config, Task};
use control::substeps::Waypoints;
use control::{Audit, Breach, Goal, Settling, Simulation, Steady, Watch, held_cost, is_allowed};
use equations::{Equations, When};
use mpc::{Sampled, Sampler, Sizes};
use plants::{DiscreteSystem, Effect};
use report::{Record, short};
use serde::Serialize;

/// About how many nanoseconds a search without gradients may take, and the most for a single round of it.
const SEARCH: (f64, f64) = (1e7, 5e6);
/// A run gets a note if that search saves this share of the cost that control can change.
const BEATEN: f64 = 0.25;

#[derive(Serialize)]
pub struct Ending {
    /// The sum of τℓ over the run, with the price of its soft violations and its final cost.
    pub cost: f64,
    /// The mean of ℓ over its last tenth.
    pub final_lagrangian: f64,
    /// The least ℓ that can be held, with the set points and the time as they are at the end.
    pub least_lagrangian: f64,
    /// What the first exceeds the second by, as a share of the same for the run's peak or a typical start.
    pub excess: f64,
    /// There is no answer for a finite task or discrete controls, or where that steady state breaks a constraint.
    pub settled: Option<bool>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub faded: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub breaches: Vec<Breach>,
    /// The states that run away or rest beside their goal.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub restless: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
}

/// Gathers an [`Ending`] one row at a time.
pub struct Review {
    /// Its `x0` and its `reference` follow the rows.
    plant: Simulation,
    settling: Settling,
    audit: Audit,
    waypoints: Waypoints,
    sum: f64,
    /// The first state.
    start: Vec<f64>,
}

impl Review {
    /// For a run of this many steps, if it is of a plant.
    pub fn new(config: &Config, steps: u64) -> Option<Self> {
        let plant = config.simulation().ok()??;
        Some(Self {
            audit: Audit::new(&plant.equations(), config.settings.tau),
            start: plant.x0.clone(),
            waypoints: Waypoints::default(),
            plant,
            settling: Settling::new(steps),
            sum: 0.0,
        })
    }

    pub fn add(&mut self, record: &Record) {
        let Simulation { actual, x0: x, reference, names, .. } = &mut self.plant;
        let (state, rest) = record.extras.split_at(names.states.len());
        let (control, time) = (&rest[..names.controls.len()], reference.len() - 1);
        x[..state.len()].copy_from_slice(state);
        reference[..record.targets.len()].copy_from_slice(&record.targets);
        reference[time] = record.t;
        for when in [When::After, When::Step].into_iter().skip(usize::from(record.step == 0)) {
            self.audit.enter(when, [x, control, reference]);
        }
        self.settling.add(record.step, record.lagrangian, [x, control, reference]);
        self.waypoints.offer([x, control, reference]);
        self.sum += record.lagrangian;
        actual.outline().remember(x, control);
    }

    /// A whole run from the same start that is planned without gradients, and keeps the constraints. A method that follows
    /// them cannot tell by itself that a relay or a dead zone has stopped it.
    fn sampled(&self, equations: &Equations, config: &Config, reference: &[f64]) -> Option<Sampled> {
        let (tau, steps) = (config.settings.tau, config.steps?);
        let is_whole =
            reference[reference.len() - 1] > (steps as f64 - 1.5) * tau && config.settings.substeps == Some(1);
        let sizes = (matches!(config.task, Task::Plant(_)) && is_whole && !equations.outline.has(Effect::Switch))
            .then(|| Sizes::survey(equations, tau, steps))?;
        let mut sampler = Sampler::new(equations, (tau, steps), &sizes).filter(|own| own.work() <= SEARCH.1)?;
        Some(sampler.plan((&self.start, reference), 0, SEARCH.0)).filter(|plan| plan.is_feasible)
    }

    /// `None` unless the run has had a step.
    pub fn ending(&self, config: &Config) -> Option<Ending> {
        let (equations, tau, settling) = (self.plant.equations(), config.settings.tau, &self.settling);
        let (point, reference) = settling.at_end.split_at_checked(equations.variables())?;
        let (mut system, mut audit, n) = (self.plant.actual.steered(), self.audit.clone(), equations.outline.states());
        let (mut x, mut later) = (point[..n].to_vec(), reference.to_vec());
        system.advance(&mut x, &point[n..], reference, tau);
        later[reference.len() - 1] += tau;
        audit.enter(When::After, [&x, &point[n..], &later]);
        if later[reference.len() - 1] > (config.steps? as f64 - 0.5) * tau {
            audit.enter(When::End, [&x, &point[n..], &later]);
        }
        let is_moving = config.task.moves_set_point() || equations.depends_on_time();
        let (mut goal, mut applies) = (
            Goal { least: 0.0, start_cost: 0.0, is_moving },
            !equations.is_finite() && !equations.outline.has_discrete(),
        );
        let (sampled, mut goal_point) = (self.sampled(&equations, config, reference), None);
        if !matches!(config.task, Task::Linear(_)) {
            let mut search = Steady::new(&self.plant.actual, reference, tau);
            let steady = search.best(point);
            applies &= steady.as_ref().is_none_or(|steady| is_allowed(&equations, &steady.point, reference));
            let own = system.lagrangian(&point[..n], &point[n..], reference);
            (goal.least, goal.start_cost) =
                (steady.as_ref().map_or(own, |steady| steady.lagrangian), search.start_cost());
            goal_point = steady.filter(|steady| steady.holds && applies && !is_moving).map(|steady| steady.point);
        }
        if let Some(Sampled { points, .. }) = sampled.as_ref().filter(|_| applies && !is_moving) {
            let at = points[..points.len() - point.len()].chunks(point.len());
            let costs: Vec<f64> = at.map(|own| system.lagrangian(&own[..n], &own[n..], reference)).collect();
            goal.least = goal.least.min(held_cost(&costs));
        }
        let (cost, faded) =
            (tau * self.sum + audit.charged, applies && settling.has_faded(&mut system, &equations.reachable()));
        let mut restless = match equations.is_finite() {
            true => Vec::new(),
            false => Watch::new(&equations, is_moving).restless(
                &settling.tracks,
                (&settling.at_end, goal_point.as_deref()),
                &mut system,
            ),
        };
        restless.retain(|_| !applies || settling.reaches(goal));
        let (names, breaches) = (&self.plant.names.states, audit.own_breaches(&equations, config.steps?));
        let is_beaten = |plan: &&Sampled| {
            let net = (cost - equations.level(&plan.points, reference, tau)).max(1e-9 * cost.abs());
            cost - plan.cost > BEATEN * net || breaches.iter().any(|own| own.complaint().is_some())
        };
        let beaten = sampled.as_ref().filter(is_beaten).map(|plan| {
            let how = if breaches.iter().any(|own| !own.soft) { " and keeps the constraints" } else { "" };
            format!(
                "a search that uses no gradient finds a run that costs {}{how}, so this one is far from the best",
                short(plan.cost)
            )
        });
        let too_few = self.waypoints.note(&equations, tau / config.settings.substeps.unwrap_or(1) as f64);
        let unsettling: Vec<String> =
            restless.iter().filter(|own| own.unsettles()).map(|own| names[own.state].clone()).collect();
        Some(Ending {
            cost,
            final_lagrangian: settling.late_means()[0],
            least_lagrangian: goal.least,
            excess: settling.excess(goal),
            settled: applies.then(|| settling.reaches(goal) && !faded && unsettling.is_empty()),
            faded,
            notes: restless.iter().map(|own| own.describe(names)).chain(beaten).chain(too_few).collect(),
            restless: unsettling,
            breaches,
        })
    }
}
