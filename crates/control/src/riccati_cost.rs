//! Finds the points around which the Riccati solution is a task's cost to come: its steady states, or its plans.

use crate::evaluation::{Plans, Scenario, Simulator, Trial};
use crate::settling::is_allowed;
use crate::steady::Steady;
use equations::{Dynamics, Equations};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use riccati::SteadyState;
use value::{Given, Local, RiccatiCost};

/// The equation takes long to solve past this many states, with all that is added to them.
const MOST_STATES: usize = 128;
/// Steady states cost the same if they differ by less than this share of what a typical start costs more.
const AS_CHEAP: f64 = 1e-6;
/// The steady states that are drawn for each thing that a run is given, and in all.
const DRAWS: (usize, usize) = (24, 72);
/// The most plans, and the most numbers in the Hessians of all steps.
const PLANS: usize = 24;
const MOST_NUMBERS: usize = 200_000;
/// Near a plan, an active inequality counts as a spring. These are the stiffnesses to choose from, in a step's cost over its
/// size squared. A stiff one keeps a short horizon on the plans' side of a constraint, and a soft one suits plans that differ.
const STIFFNESSES: [f64; 3] = [3e3, 1e5, 1e2];

/// For an endless task that does not change with time. `near` is a point (x, a) by which to tell its steady state from others.
pub fn at_steady_state(equations: &Equations, tau: f64, near: Option<&[f64]>) -> Option<RiccatiCost> {
    (!equations.is_finite() && !equations.depends_on_time() && equations.outline.states() <= MOST_STATES)
        .then_some(())?;
    let (outline, plant, mut rng) =
        (&equations.outline, Dynamics::Equations(equations.clone()), fastrand::Rng::with_seed(0));
    let (reference, middle) =
        ([&equations.parameters[..], &[0.0]].concat(), [outline.middle(), outline.rest()].concat());
    let mut search = Steady::new(&plant, &reference, tau);
    let (mut constant, start_cost) = (search.constant().to_vec(), search.start_cost());
    constant.resize(outline.states(), false);
    let mut guess = near.unwrap_or(&middle).to_vec();
    (0..constant.len()).filter(|state| constant[*state]).for_each(|state| guess[state] = middle[state]);
    let (best, givens) = (search.best(&guess)?, Given::all(equations, &constant));
    let is_as_cheap = |own: &SteadyState| {
        own.holds && own.lagrangian - best.lagrangian <= AS_CHEAP * (start_cost - best.lagrangian).abs()
    };
    let nominal = search.nearest(&guess).filter(is_as_cheap).unwrap_or(best);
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
    RiccatiCost::of_steady_states(equations, givens, &Local::at_steady_states(equations, tau, &constant, &points)?)
}

/// For each stiffness, the cost to come at each step.
fn along_plan(simulator: &Simulator<'_>, scenario: &Scenario, plan: &Trial) -> Option<Vec<Vec<Local>>> {
    let (n, parameters) = (scenario.start.len(), simulator.equations.parameters.len());
    let (solver, _) = simulator.solve(scenario, Some(plan))?;
    let with = |stiffness: &f64| {
        let mut path = Vec::new();
        solver.clone().cost_to_come(*stiffness, &mut |[x, costate, hessian]| {
            let (costate, hessian) = (DVector::from_row_slice(costate), DMatrix::from_row_slice(n, n, hessian));
            path.push(Local { place: [x, &scenario.reference[..parameters]].concat(), costate, hessian });
        });
        path
    };
    Some(STIFFNESSES.iter().map(with).collect())
}

fn along_plans(simulator: &Simulator<'_>, plans: &Plans) -> Vec<RiccatiCost> {
    let (equations, steps, n) = (&simulator.equations, simulator.steps as usize, simulator.equations.outline.states());
    let Some(model) = simulator.model.as_ref().filter(|_| steps * n * n <= MOST_NUMBERS) else { return Vec::new() };
    let feasible: Vec<usize> = (0..plans.best.len()).filter(|index| plans.is_feasible(*index)).take(PLANS).collect();
    let of_plan = |index: &usize| along_plan(simulator, &plans.scenarios[*index], &plans.best[*index]);
    let mut paths: Vec<Vec<Vec<Local>>> = feasible.par_iter().filter_map(of_plan).collect();
    let with = |stiffness: usize| {
        let mut by_step: Vec<Vec<Local>> = (0..steps).map(|_| Vec::new()).collect();
        for path in &mut paths {
            by_step.iter_mut().zip(path[stiffness].drain(..)).for_each(|(points, point)| points.push(point));
        }
        RiccatiCost::of_paths(equations, Given::all(equations, &vec![false; n]), &model.sizes.variables, &by_step)
    };
    let mut all: Vec<RiccatiCost> = (0..STIFFNESSES.len()).filter_map(with).collect();
    all.dedup();
    all
}

/// Those that a task may end on. An endless task that changes with time has none, since its plans end and it does not.
pub fn from_plans(simulator: &Simulator<'_>, plans: &Plans) -> Vec<RiccatiCost> {
    if simulator.equations.is_finite() {
        return along_plans(simulator, plans);
    }
    let (width, late) = (simulator.equations.variables(), 3 * simulator.steps as usize / 4);
    let ends: Vec<&[f64]> =
        plans.best.iter().filter_map(|plan| plan.points.get(late * width..(late + 1) * width)).collect();
    let median = |variable: usize| {
        let mut values: Vec<f64> = ends.iter().map(|end| end[variable]).collect();
        values.sort_by(f64::total_cmp);
        values.get(values.len() / 2).copied()
    };
    let near: Option<Vec<f64>> = (0..width).map(median).collect();
    at_steady_state(&simulator.equations, simulator.plant.tau, near.as_deref()).into_iter().collect()
}
