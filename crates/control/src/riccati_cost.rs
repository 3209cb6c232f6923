//! Finds the points around which the Riccati solution is a task's cost to come: its steady states, or its plans.

use crate::evaluation::{Plans, Scenario, Simulator, Trial};
use crate::settling::is_allowed;
use crate::steady::Steady;
use equations::{Dynamics, Equations};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use value::{Given, Local, RiccatiCost};

/// The equation takes long to solve past this many states, with all that is added to them.
const MOST_STATES: usize = 128;
/// The steady states that are drawn for each thing that a run is given, and in all.
const DRAWS: (usize, usize) = (24, 72);
/// The most plans, and the most numbers in the Hessians of all steps.
const PLANS: usize = 24;
const MOST_NUMBERS: usize = 200_000;
/// Near a plan, an active inequality counts as a spring with this stiffness, in a step's cost over its size squared.
const STIFFNESS: f64 = 10.0;

/// For an endless task that does not change with time. `near` is a point (x, a) by which to tell its steady state from others.
pub fn at_steady_state(equations: &Equations, timing: (f64, u64), near: Option<&[f64]>) -> Option<RiccatiCost> {
    let (outline, plant, mut rng) =
        (&equations.outline, Dynamics::Equations(equations.clone()), fastrand::Rng::with_seed(0));
    (!equations.is_finite() && !equations.depends_on_time() && outline.states() <= MOST_STATES).then_some(())?;
    let (reference, middle) =
        ([&equations.parameters[..], &[0.0]].concat(), [outline.middle(), outline.rest()].concat());
    let mut search = Steady::new(&plant, &reference, timing.0);
    let mut constant = search.constant().to_vec();
    constant.resize(outline.states(), false);
    let mut guess = near.unwrap_or(&middle).to_vec();
    (0..constant.len()).filter(|state| constant[*state]).for_each(|state| guess[state] = middle[state]);
    let (nominal, givens) = (search.best(&guess)?, Given::all(equations, &constant));
    (nominal.holds && is_allowed(equations, &nominal.point, &reference)).then_some(())?;
    let mut points = vec![(nominal.point.clone(), reference)];
    for _ in 0..(DRAWS.0 * givens.len()).min(DRAWS.1) {
        let (mut guess, start, reference) =
            (nominal.point.clone(), outline.draw_start(&mut rng), equations.draw_reference(&mut rng));
        (0..constant.len()).filter(|state| constant[*state]).for_each(|state| guess[state] = start[state]);
        search.set_reference(&reference);
        let found = search.nearest(&guess).filter(|own| own.holds && is_allowed(equations, &own.point, &reference));
        points.extend(found.map(|own| (own.point, reference)));
    }
    RiccatiCost::of_steady_states(equations, givens, &Local::at_steady_states(equations, timing, &constant, &points)?)
}

fn along_plan(simulator: &Simulator<'_>, scenario: &Scenario, plan: &Trial) -> Option<Vec<Local>> {
    let (n, parameters, mut all) = (scenario.start.len(), simulator.equations.parameters.len(), Vec::new());
    let stiffness = std::env::var("STIFF").map_or(STIFFNESS, |own| own.parse().unwrap());
    simulator.solve(scenario, Some(plan))?.0.cost_to_come(stiffness, &mut |_, [x, costate, hessian]| {
        let place = [x, &scenario.reference[..parameters]].concat();
        all.push(Local {
            place,
            costate: DVector::from_row_slice(costate),
            hessian: DMatrix::from_row_slice(n, n, hessian),
        });
    })?;
    Some(all)
}

fn along_plans(simulator: &Simulator<'_>, plans: &Plans) -> Option<RiccatiCost> {
    let (equations, steps, n) = (&simulator.equations, simulator.steps as usize, simulator.equations.outline.states());
    (steps * n * n <= MOST_NUMBERS).then_some(())?;
    let feasible: Vec<usize> = (0..plans.best.len()).filter(|index| plans.is_feasible(*index)).take(PLANS).collect();
    let of_plan = |index: &usize| along_plan(simulator, &plans.scenarios[*index], &plans.best[*index]);
    let mut by_step: Vec<Vec<Local>> = (0..steps).map(|_| Vec::new()).collect();
    for path in feasible.par_iter().filter_map(of_plan).collect::<Vec<_>>() {
        by_step.iter_mut().zip(path).for_each(|(points, point)| points.push(point));
    }
    RiccatiCost::of_paths(
        equations,
        Given::all(equations, &vec![false; n]),
        &simulator.model.as_ref()?.sizes.variables,
        &by_step,
    )
}

/// For any task that has one. An endless task that changes with time has none, since its plans end and it does not.
pub fn from_plans(simulator: &Simulator<'_>, plans: &Plans) -> Option<RiccatiCost> {
    if simulator.equations.is_finite() {
        return along_plans(simulator, plans);
    }
    let (width, late) = (simulator.equations.variables(), 3 * simulator.steps as usize / 4);
    let near = plans.best.iter().find_map(|plan| plan.points.get(late * width..(late + 1) * width));
    at_steady_state(&simulator.equations, simulator.timing(), near)
}
