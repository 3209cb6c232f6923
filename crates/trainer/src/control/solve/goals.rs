//! Where the runs of a task should end, if it has such a place.

use super::trial::{Arena, Case, Trial};
use crate::control::settling::{Goal, is_allowed};
use riccati::SteadySearch;

/// How a run has ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Arrival {
    Settled,
    OnItsWay,
    /// It rests elsewhere, or runs away.
    Stuck,
    /// Its cost has faded, wherever it is.
    Faded,
}

pub struct Goals {
    /// Whether the task is endless and does not change with time.
    pub is_steady: bool,
    /// The cheapest steady state (x, a) for the middle of the starts, and whether it is one.
    pub point: Vec<f64>,
    pub holdable: bool,
    pub nominal: Goal,
    constant: Vec<bool>,
    reachable: Vec<bool>,
}

fn search(arena: &Arena<'_>, reference: &[f64]) -> SteadySearch {
    SteadySearch::new(arena.plant.simulation.actual.steered(), reference, arena.plant.tau())
}

impl Goals {
    pub fn new(arena: &Arena<'_>) -> Self {
        let (equations, mut search) = (&arena.equations, search(arena, &arena.plant.simulation.reference));
        let (is_steady, middle) = (
            !equations.is_finite() && !equations.depends_on_time(),
            [equations.outline.middle(), equations.outline.rest()].concat(),
        );
        let steady = is_steady.then(|| search.best(&middle)).flatten();
        let (point, least, holdable) =
            steady.map_or((middle, 0.0, false), |own| (own.point, own.lagrangian, own.holds));
        let nominal = Goal { least, start_cost: search.start_cost, is_moving: false };
        Self { is_steady, point, holdable, nominal, constant: search.constant, reachable: equations.reachable() }
    }

    /// The least cost that can be held, if the task is steady. Where a constraint is in its way, it is the cost at which
    /// the case's plan ends, or holds before it gains by knowing of its end.
    pub fn of(&self, arena: &Arena<'_>, case: &Case, plan: Option<&Trial>) -> Option<Goal> {
        let mut own = self.is_steady.then(|| self.point.clone())?;
        // A set point among the states or the parameters gives each start a goal of its own.
        (0..case.start.len()).filter(|state| self.constant[*state]).for_each(|state| own[state] = case.start[state]);
        let is_nominal = own == self.point && case.reference == arena.plant.simulation.reference;
        let found = (!is_nominal).then(|| search(arena, &case.reference).nearest(&own)).flatten();
        let (point, least) = found.map_or((own, self.nominal.least), |steady| (steady.point, steady.lagrangian));
        if is_allowed(&arena.equations, &point, &case.reference) {
            return Some(Goal { least, ..self.nominal });
        }
        let [last, before] = plan.filter(|plan| plan.cost.is_finite())?.settling.late_means();
        Some(Goal { least: last.max(before), ..self.nominal })
    }

    /// Without a goal, a run counts as settled if it is near its plan. There is no answer if it has neither.
    pub fn arrival(
        &self,
        arena: &Arena<'_>,
        run: &Trial,
        goal: Option<Goal>,
        is_near_plan: Option<bool>,
    ) -> Option<Arrival> {
        let (settling, system) = (&run.settling, &mut arena.plant.simulation.actual.steered());
        let is_there = goal.map(|goal| settling.reaches(goal)).or(is_near_plan)?;
        Some(match () {
            () if !run.cost.is_finite() => Arrival::Stuck,
            () if !arena.equations.is_finite() && settling.has_faded(system, &self.reachable) => Arrival::Faded,
            () if is_there => Arrival::Settled,
            () if goal.is_some_and(|goal| settling.is_stuck(goal)) => Arrival::Stuck,
            () => Arrival::OnItsWay,
        })
    }
}
