//! The pictures of a policy: its cost by round and by horizon, some of its runs beside a plan and the limits, runs at its margins, and maps of its value and its control.

use super::attempt::Attempt;
use crate::error::Result;
use control::{Assessment, Scenario, Stressed, Trial};
use equations::{Equations, Ledger, When};
use mpc::TerminalCost;
use report::{Colour, Fields, Figure, Panel, Scale, Series, Stroke};
use std::f64::consts::PI;
use std::path::Path;

pub const NAMES: [&str; 4] = ["cost", "trajectories", "maps", "robustness"];
/// The cells along each side of a map, and the most panels in a picture.
const SIDE: usize = 72;
const MOST_PANELS: usize = 20;
/// The most maps, and the most points of a curve.
const MOST_MAPS: usize = 6;
const MOST_POINTS: usize = 1000;

fn series(label: &str, colour: Colour, stroke: Stroke, points: Vec<(f64, f64)>) -> Series {
    Series { label: label.into(), colour, stroke, points }
}

fn panel(x: &str, y: &str, series: Vec<Series>) -> Panel {
    Panel { x: (x.into(), Scale::Linear), y: (y.into(), Scale::Linear), series, ..Panel::default() }
}

/// Whether one of the states, controls and constraints is a discrete control.
fn is_held(equations: &Equations, index: usize) -> bool {
    let control = index.checked_sub(equations.outline.states()).and_then(|own| equations.outline.choices.get(own));
    control.is_some_and(plants::Choices::is_discrete)
}

fn cost(attempt: &Attempt, assessment: &Assessment) -> Figure {
    let mut panels = Vec::new();
    if let Some(training) = &attempt.training {
        let points: Vec<(f64, f64)> = training.costs.iter().map(|(round, cost)| (*round as f64, *cost)).collect();
        let local = points.iter().map(|(round, _)| (*round, assessment.quadratic.cost)).collect();
        let scale = if points.iter().all(|(_, cost)| *cost > 0.0) { Scale::Log } else { Scale::Linear };
        let is_plain = attempt.policy.plant().simulation.equations().is_plain_but_for_ranges();
        // Training's own cost has penalties in it, and so cannot be set beside any other.
        let mut curves: Vec<Series> =
            is_plain.then(|| series("quadratic", Colour::ORANGE, Stroke::Dashed, local)).into_iter().collect();
        curves.push(series(
            if is_plain { "policy" } else { "V alone, with penalties" },
            Colour::GREEN,
            Stroke::Solid,
            points,
        ));
        panels.push(Panel { y: ("mean cost of a run".into(), scale), ..panel("round", "", curves) });
    }
    let terminal_costs = [
        (TerminalCost::Value, "ending on V"),
        (TerminalCost::FinalCost, "ending on the final cost"),
        (TerminalCost::Nothing, "ending on nothing"),
        (TerminalCost::Riccati, "ending on Riccati"),
    ];
    let of_tail = |(index, (terminal_cost, label)): (usize, &(TerminalCost, &str))| {
        let own = attempt.tried.iter().filter(|own| own.design.terminal_cost == *terminal_cost);
        let points: Vec<(f64, f64)> =
            own.filter_map(|own| Some((own.design.horizon as f64, (100.0 * own.excess?).max(0.01)))).collect();
        (!points.is_empty()).then(|| series(label, Colour::nth(index), Stroke::Dots, points))
    };
    if attempt.tried.len() > 1 || panels.is_empty() {
        let curves = terminal_costs.iter().enumerate().filter_map(of_tail).collect();
        panels.push(Panel { y: ("excess over the plans, %".into(), Scale::Log), ..panel("horizon", "", curves) });
    }
    panels[0].title.clone_from(&attempt.policy.plant().config.name);
    Figure { panels, columns: 1 }
}

/// For each state and control, and then for each constraint: its values in a run, and its lower and upper limits.
fn curves(equations: &Equations, tau: f64, scenario: &Scenario, run: &Trial) -> Vec<[Vec<(f64, f64)>; 3]> {
    let (width, n, mut ledger) = (equations.variables(), equations.outline.states(), Ledger::new(equations));
    let (mut curves, mut reference) =
        (vec![<[Vec<(f64, f64)>; 3]>::default(); width + equations.constraints.len()], scenario.reference.clone());
    let last = run.points.len() / width - usize::from(!run.points.is_empty());
    for (step, point) in run.points.chunks(width).enumerate().step_by(last.div_ceil(MOST_POINTS).max(1)) {
        let t = step as f64 * tau;
        reference[equations.parameters.len()] = t;
        let limits = std::iter::repeat_n((f64::NAN, f64::NAN), n).chain(equations.outline.bounds.iter().copied());
        let variables = point.iter().zip(limits).map(|(value, (low, high))| [*value, low, high]);
        let holds =
            (0..width).map(|index| index < n).chain(equations.constraints.iter().map(|own| own.when != When::Step));
        for ((curves, values), holds_at_end) in
            curves.iter_mut().zip(variables.chain(ledger.read([point, &reference, &[]]))).zip(holds)
        {
            curves
                .iter_mut()
                .zip(values)
                .filter(|(_, value)| value.is_finite() && (step < last || holds_at_end))
                .for_each(|(curve, value)| curve.push((t, value)));
        }
    }
    curves
}

/// The first states and controls, on devices that are as far from the file as the loop can bear.
fn robustness(attempt: &Attempt, assessment: &Assessment, equations: &Equations) -> Figure {
    let plant = attempt.policy.plant();
    let runs: Vec<_> =
        assessment.stressed.iter().map(|own| curves(equations, plant.tau(), &own.scenario, &own.run)).collect();
    let controls = (equations.outline.states()..).zip(plant.controls()).take(MOST_PANELS / 5);
    let column = |(place, (index, name)): (usize, (usize, &String))| {
        let of_run = |(number, own): (usize, &Stressed)| {
            let (colour, label) =
                (number.checked_sub(1).map_or(Colour::BLACK, Colour::nth), if place == 0 { &own.fault } else { "" });
            series(label, colour, Stroke::Solid, runs[number][index][0].clone()).held(is_held(equations, index))
        };
        panel("t", name, assessment.stressed.iter().enumerate().rev().map(of_run).collect())
    };
    let states = plant.states().iter().enumerate().take(MOST_PANELS / 2 - controls.clone().count());
    let panels: Vec<Panel> = states.chain(controls).enumerate().map(column).collect();
    Figure { columns: if panels.len() > 3 { 2 } else { 1 }, panels }
}

fn trajectories(attempt: &Attempt, assessment: &Assessment, equations: &Equations) -> Figure {
    let (plant, width, first) = (attempt.policy.plant(), equations.variables(), &assessment.shown[0].0);
    let runs: Vec<_> =
        assessment.shown.iter().map(|(scenario, run)| curves(equations, plant.tau(), scenario, run)).collect();
    let plan = assessment.plan.as_ref().map(|plan| curves(equations, plant.tau(), first, plan));
    let bounded = |index: usize, name: &String| {
        plant.constraints().iter().position(|own| own == name).map_or(index, |own| width + own)
    };
    let states = plant.states().iter().enumerate().map(|(index, name)| (bounded(index, name), name));
    let others = (width..).zip(plant.constraints()).filter(|(_, name)| !plant.states().contains(name));
    let mut columns: Vec<(usize, &String)> = states.collect();
    let rest: Vec<(usize, &String)> =
        (equations.outline.states()..).zip(plant.controls()).chain(others).take(MOST_PANELS / 2).collect();
    columns.truncate(MOST_PANELS - rest.len());
    let column = |(place, (index, name)): (usize, (usize, &String))| {
        let label = |text: &'static str| if place == 0 { text } else { "" };
        let mut all: Vec<Series> = plan
            .iter()
            .map(|plan| series(label("plan for the green run"), Colour::ORANGE, Stroke::Wide, plan[index][0].clone()))
            .collect();
        all.extend(
            runs.iter()
                .enumerate()
                .rev()
                .map(|(number, run)| series("", Colour::nth(number), Stroke::Solid, run[index][0].clone())),
        );
        // The steps of several runs would hide each other.
        if is_held(equations, index) {
            all = all.pop().map(|first| first.held(true)).into_iter().collect();
        }
        let values = || all.iter().flat_map(|own| &own.points).map(|(_, value)| *value);
        let (low, high) = (values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max));
        let at_end = index.checked_sub(width).is_some_and(|own| equations.constraints[own].when == When::End);
        // A limit that no run comes near would only flatten the curves.
        let is_near = |limit: &&Vec<(f64, f64)>| {
            limit.iter().any(|(_, value)| (2.0 * low - high..=2.0 * high - low).contains(value))
        };
        let limit = |points: &Vec<(f64, f64)>| {
            if at_end {
                series("", Colour::BLACK, Stroke::Dots, points[points.len() - 1..].to_vec())
            } else {
                series("", Colour::BLACK, Stroke::Dashed, points.clone())
            }
        };
        all.extend(runs[0][index][1..].iter().filter(is_near).map(limit));
        panel("t", name, all)
    };
    let panels: Vec<Panel> = columns.into_iter().chain(rest).enumerate().map(column).collect();
    Figure { columns: if panels.len() > 3 { 2 } else { 1 }, panels }
}

/// An angle and its rate if there is such a pair, else any state and its rate, else the first two states.
fn usual_axes(equations: &Equations) -> [usize; 2] {
    let (n, mut graph) = (equations.outline.own(), equations.graph.clone());
    let pairs = (0..n).flat_map(|state| (0..n).map(move |rate| [state, rate])).filter(|[state, rate]| state != rate);
    pairs
        .filter(|[state, rate]| equations.dynamics[*state] == graph.input(*rate))
        .min_by_key(|[state, _]| !equations.outline.angles[*state])
        .unwrap_or([0, n.min(2) - 1])
}

/// Draws them. The maps are of V and its law, if the policy has them, over two states. The others are at the goal, or
/// else where the first run begins. A plant with one state gets curves.
pub fn draw(attempt: &Attempt, assessment: &Assessment, axes: Option<[usize; 2]>, folder: &Path) -> Result<()> {
    cost(attempt, assessment).save(folder, NAMES[0])?;
    let (plant, goals) = (attempt.policy.plant(), &assessment.goals);
    let equations = plant.simulation.equations();
    trajectories(attempt, assessment, &equations).save(folder, NAMES[1])?;
    if !assessment.stressed.is_empty() {
        robustness(attempt, assessment, &equations).save(folder, NAMES[3])?;
    }
    let Some((weights, evaluator)) = &attempt.policy.0.controller.greedy else { return Ok(()) };
    let (goal, mut extension) =
        (if goals.is_steady { &goals.point } else { &assessment.shown[0].0.start }, evaluator.extension.clone());
    let axes = axes.unwrap_or_else(|| usual_axes(&equations));
    let [x, y] = axes.map(|state| {
        let centre = plants::unwrapped(goal[state], 0.0);
        (
            plant.states()[state].clone(),
            if equations.outline.angles[state] { (centre - PI, centre + PI) } else { weights.region[state] },
        )
    });
    let place = |(low, high): (f64, f64), index: usize| low + (high - low) * (index as f64 + 0.5) / SIDE as f64;
    let state = |cell: usize| {
        let mut state = goal[..equations.outline.states()].to_vec();
        (state[axes[0]], state[axes[1]]) = (place(x.1, cell / SIDE), place(y.1, cell % SIDE));
        extension.lift(&state, &plant.simulation.reference).collect()
    };
    let results = weights.evaluate(&evaluator.extension, plant.tau(), &(0..SIDE * SIDE).map(state).collect::<Vec<_>>());
    let titles = std::iter::once("value".to_string()).chain(plant.controls().iter().cloned()).take(MOST_MAPS);
    let maps = titles
        .enumerate()
        .map(|(index, title)| (title, results.iter().map(|result| result[index]).collect::<Vec<f64>>()));
    if axes[0] != axes[1] {
        return Ok(Fields { x, y, maps: maps.collect() }.save(folder, NAMES[2])?);
    }
    let curve = |(title, values): (String, Vec<f64>)| {
        panel(
            &y.0,
            &title,
            vec![series(
                "",
                Colour::GREEN,
                Stroke::Solid,
                (0..SIDE).map(|cell| (place(y.1, cell), values[cell])).collect(),
            )],
        )
    };
    Ok(Figure { panels: maps.map(curve).collect(), columns: 1 }.save(folder, NAMES[2])?)
}
