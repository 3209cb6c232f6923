//! Where the runs of a task should end, if it has such a place.

use super::simulator::{Scenario, Simulator, Trial};
use crate::restless::{Restless, Watch};
use crate::settling::{Goal, held_cost, is_allowed};
use crate::steady::Steady;

/// How a run has ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Arrival {
    Settled,
    OnItsWay,
    /// It rests elsewhere, or runs away.
    Stuck,
    /// Its cost has faded, wherever it is.
    Faded,
    /// Its cost is low, but a state runs away, rests beside its goal, or ends past a hard constraint.
    Amiss,
}

/// What one run should come to, and the steady state that has that cost, if it is known.
#[derive(Clone)]
pub struct Target {
    goal: Goal,
    point: Option<Vec<f64>>,
}

pub struct Goals {
    /// Whether the task is endless and does not change with time, and gradients can find where it should rest.
    pub is_steady: bool,
    /// The cheapest steady state (x, a) for the middle of the starts, and whether it is one.
    pub point: Vec<f64>,
    pub holdable: bool,
    pub nominal: Goal,
    constant: Vec<bool>,
    reachable: Vec<bool>,
    watch: Watch,
}

fn search(simulator: &Simulator<'_>, reference: &[f64]) -> Steady {
    Steady::new(&simulator.plant.actual, reference, simulator.plant.tau)
}

impl Goals {
    pub fn new(simulator: &Simulator<'_>) -> Self {
        let (equations, mut search) = (&simulator.equations, search(simulator, &simulator.plant.reference));
        let (is_steady, middle) = (
            !equations.is_finite() && !equations.depends_on_time() && !equations.outline.needs_search(),
            [equations.outline.middle(), equations.outline.rest()].concat(),
        );
        let steady = is_steady.then(|| search.best(&middle)).flatten();
        let (point, least, holdable) =
            steady.map_or((middle, 0.0, false), |own| (own.point, own.lagrangian, own.holds));
        let nominal = Goal { least, start_cost: search.start_cost(), is_moving: false };
        let (constant, watch) = (search.constant().into(), Watch::new(equations, !is_steady));
        Self { is_steady, point, holdable, nominal, constant, reachable: equations.reachable(), watch }
    }

    /// The least cost that can be held, if the task is steady. Where a constraint is in its way, it is the cost at which
    /// the scenario's plan ends, or holds before it gains by knowing of its end. A plan from the search without gradients may
    /// hold less than any steady state that gradients lead to.
    pub fn of(&self, simulator: &Simulator<'_>, scenario: &Scenario, plan: Option<&Trial>) -> Option<Target> {
        let (mut own, plan) = (self.is_steady.then(|| self.point.clone())?, plan.filter(|plan| plan.cost.is_finite()));
        // A set point among the states or the parameters gives each start a goal of its own.
        (0..self.constant.len())
            .filter(|state| self.constant[*state])
            .for_each(|state| own[state] = scenario.start[state]);
        let is_nominal = own == self.point && scenario.reference == simulator.plant.reference;
        let found = (!is_nominal).then(|| search(simulator, &scenario.reference).nearest(&own)).flatten();
        let (point, least, holds) = found.map_or((own, self.nominal.least, self.holdable && is_nominal), |own| {
            (own.point, own.lagrangian, own.holds)
        });
        let target = |least: f64, point: Option<Vec<f64>>| Some(Target { goal: Goal { least, ..self.nominal }, point });
        if !is_allowed(&simulator.equations, &point, &scenario.reference) {
            let [last, before] = plan?.settling.late_means();
            return target(last.max(before), None);
        }
        let held = plan
            .filter(|plan| plan.is_sampled)
            .map(|plan| held_cost(&plan.costs[..plan.costs.len() - 1]) / simulator.plant.tau);
        held.filter(|held| *held < least).map_or(target(least, holds.then_some(point)), |held| target(held, None))
    }

    /// Without a target, a run counts as settled if it is near its plan. There is no answer if it has neither. Also gives
    /// the states that are restless, unless it is on its way.
    pub fn arrival(
        &self,
        simulator: &Simulator<'_>,
        (run, tolerances): (&Trial, &[f64]),
        target: Option<&Target>,
        is_near_plan: Option<bool>,
    ) -> Option<(Arrival, Vec<Restless>)> {
        let (settling, system) = (&run.settling, &mut simulator.equations.simulator());
        let (is_there, is_endless) =
            (target.map(|own| settling.reaches(own.goal)).or(is_near_plan)?, !simulator.equations.is_finite());
        let ends = (&settling.at_end[..], target.and_then(|own| own.point.as_deref()));
        let is_stuck = target.is_some_and(|own| settling.is_stuck(own.goal));
        let is_watched = (is_there || is_stuck) && is_endless && run.cost.is_finite();
        let restless = if is_watched && !simulator.equations.outline.has_discrete() {
            self.watch.restless(&settling.tracks, ends, system)
        } else {
            Vec::new()
        };
        let arrival = match () {
            () if !run.cost.is_finite() => Arrival::Stuck,
            () if is_endless && settling.has_faded(system, &self.reachable) => Arrival::Faded,
            () if is_there && (restless.iter().any(Restless::unsettles) || run.ends_in_violation(tolerances)) => {
                Arrival::Amiss
            }
            () if is_there => Arrival::Settled,
            () if is_stuck => Arrival::Stuck,
            () => Arrival::OnItsWay,
        };
        Some((arrival, restless))
    }
}
