//! A policy beside plans and beside `quadratic`, from starts that none has seen.

use super::constants::VERDICT;
use super::goals::{Arrival, Goals, Target};
use super::plans::{Plans, tolerances};
use super::realism::{Realism, STIR};
use super::robustness::{Robustness, Stressed};
use super::simulator::{Scenario, Simulator, Trial};
use super::verdict::{EndRange, Score, Verdict};
use crate::audit::Breach;
use crate::controller::Factory;
use crate::predictive::Design;
use crate::restless::{Restless, worst_of};
use equations::Substeps;
use rayon::prelude::*;

/// The runs that are kept for a picture.
const SHOWN: usize = 6;

/// What is judged.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub design: Design,
    pub policy: Factory<'a>,
    pub quadratic: Factory<'a>,
}

pub struct Assessment {
    pub starts: usize,
    pub policy: Score,
    pub quadratic: Score,
    /// The share of `quadratic`'s runs that break a hard constraint.
    pub quadratic_breaking: f64,
    pub verdict: Verdict,
    pub goals: Goals,
    /// The shares of the ideal runs that are stuck, and that settle.
    pub stuck: f64,
    pub settled_if_told: f64,
    /// The share of the runs from the outputs that overflow or end far worse than if they were told everything.
    pub lost: f64,
    /// The share that the process noise throws out of the policy's hold.
    pub thrown: f64,
    /// Whether the excess arises only where the plans make use of their end.
    pub is_from_the_end: bool,
    /// The share of the plans that only a search without gradients has found.
    pub sampled: f64,
    /// The best constant control, and what the policy costs more than that over the plans' scale.
    pub constant: Option<(Vec<f64>, f64)>,
    /// The worst of each restless state, and the runs in which it is.
    pub restless: Vec<(Restless, usize)>,
    /// What the plant needs along the plans.
    pub substeps: Option<Substeps>,
    /// Some of the policy's runs, and the plan for the first.
    pub shown: Vec<(Scenario, Trial)>,
    pub plan: Option<Trial>,
    /// Runs near the set point on devices that are not the file, once `stress` has made them.
    pub stressed: Vec<Stressed>,
    /// Starts from which the policy did much worse than the plan.
    pub lessons: Vec<Scenario>,
}

pub fn share_of(arrivals: &[Arrival], kind: Arrival) -> f64 {
    arrivals.iter().filter(|own| **own == kind).count() as f64 / arrivals.len().max(1) as f64
}

fn score(runs: &[Trial], arrivals: &[Arrival]) -> Score {
    let mut costs: Vec<f64> = runs.iter().map(|run| run.cost).collect();
    costs.sort_by(f64::total_cmp);
    Score {
        cost: costs.iter().sum::<f64>() / costs.len() as f64,
        median_cost: costs[costs.len() / 2],
        settled: share_of(arrivals, Arrival::Settled),
        overflowed: costs.iter().filter(|cost| cost.is_infinite()).count() as f64 / costs.len() as f64,
    }
}

fn ends(simulator: &Simulator<'_>, runs: &[Trial]) -> Vec<EndRange> {
    let of = |(index, state): (usize, &String)| {
        let last = |run: &Trial| run.points[run.points.len() - simulator.equations.variables() + index];
        let wrap =
            |value: f64| if simulator.equations.outline.angles[index] { plants::unwrapped(value, 0.0) } else { value };
        let mut values: Vec<f64> = runs.iter().filter(|run| run.cost.is_finite()).map(last).map(wrap).collect();
        values.sort_by(f64::total_cmp);
        Some(EndRange {
            state: state.clone(),
            lowest: *values.first()?,
            median: values[values.len() / 2],
            highest: values[values.len() - 1],
        })
    };
    simulator.plant.names.states.iter().enumerate().filter_map(of).collect()
}

/// What the plant needs along some of these runs.
fn substeps_along(simulator: &Simulator<'_>, scenarios: &[Scenario], runs: &[Trial]) -> Option<Substeps> {
    /// The runs, and the points of each.
    const CHECKED: (usize, usize) = (32, 12);
    let (width, (tau, steps), mut points) = (simulator.equations.variables(), simulator.timing(), Vec::new());
    for (scenario, run) in scenarios.iter().zip(runs).filter(|(_, run)| run.cost.is_finite()).take(CHECKED.0) {
        for k in (0..steps as usize).step_by((steps as usize).div_ceil(CHECKED.1)).chain([steps as usize - 1]) {
            points.push(
                [
                    &run.points[k * width..][..width],
                    &scenario.reference[..scenario.reference.len() - 1],
                    &[k as f64 * tau],
                ]
                .concat(),
            );
        }
    }
    simulator.equations.substeps_at(&points, tau)
}

/// The share of the runs with process noise that end far behind the ideal ones, and far worse than small noise foretells.
fn thrown(
    (simulator, policy, scenarios): (&Simulator<'_>, Factory<'_>, &[Scenario]),
    [shaken, ideal]: [&[Trial]; 2],
    is_behind: impl Fn(&Trial, &Trial) -> bool + Sync,
) -> f64 {
    let is_thrown = |index: &usize| {
        let added = |run: &Trial| run.settling.late_means()[0] - ideal[*index].settling.late_means()[0];
        let foretold = || {
            added(&simulator.run_all(&scenarios[*index..=*index], policy, Realism::Stirred)[0]).abs() / (STIR * STIR)
        };
        is_behind(&shaken[*index], &ideal[*index]) && added(&shaken[*index]) > VERDICT.thrown * foretold()
    };
    (0..scenarios.len()).into_par_iter().filter(is_thrown).count() as f64 / scenarios.len() as f64
}

impl Assessment {
    /// From at most so many starts. Its runs and its plans may each take about `allowed` nanoseconds. It is `None` if it
    /// is interrupted.
    pub fn new(
        simulator: &Simulator<'_>,
        Subject { design, policy, quadratic }: Subject<'_>,
        rng: &mut fastrand::Rng,
        (starts, allowed): (usize, f64),
    ) -> Option<Self> {
        let mut scenarios = simulator.draw(starts, rng);
        let mut runs = simulator.run_all(&scenarios[..VERDICT.fewest_starts], policy, Realism::Ideal);
        let each = runs.iter().map(|run| run.work).sum::<f64>() / runs.len() as f64;
        scenarios.truncate(((allowed / each) as usize).max(runs.len()));
        runs.extend(simulator.run_all(&scenarios[runs.len()..], policy, Realism::Ideal));
        let mut plans = if allowed > 0.0 {
            Plans::new(simulator, &scenarios, &runs, (allowed, VERDICT.fewest_plans))
        } else {
            Plans::default()
        };
        let (sampled, ideal_excess) = (plans.best.len(), plans.excess(&runs));
        let all = |realism: Realism| simulator.run_all(&scenarios, policy, realism);
        // From here on, `runs` are those of the loop as it will run.
        let sensed = simulator.is_noisy().then(|| all(Realism::Sensed));
        let shaken = (simulator.ekf.is_some() && simulator.equations.has_process_noise()).then(|| all(Realism::Shaken));
        let (ideal, runs) = (&runs, sensed.as_ref().unwrap_or(&runs));
        let (excess, factor) = (plans.excess(runs), plans.gross(1.0));
        let (gross, constant) = (|excess: f64| factor * excess, plans.excess_over_constant(simulator, ideal));
        // A plan knows when its run ends, and in an endless task gains by that what no controller can.
        let early = plans.excess_until(ideal, 3 * simulator.steps as usize / 4).zip(ideal_excess);
        let is_from_the_end = !simulator.equations.is_finite()
            && early.is_some_and(|(early, whole)| early.abs() < VERDICT.notable_excess.min(0.5 * whole));
        let tolerances = if sampled > 0 { plans.tolerances.clone() } else { tolerances(simulator, runs.iter()) };
        let breaks = |run: &Trial| run.cost.is_finite() && run.violation(&tolerances) > 1.0;
        // The case of each plan.
        let more = (sampled..scenarios.len())
            .filter(|index| sampled > 0 && breaks(&runs[*index]))
            .take(VERDICT.most_further_plans);
        let planned: Vec<usize> = (0..sampled).chain(more).collect();
        plans.extend(simulator, &scenarios, ideal, planned[sampled..].to_vec());
        let (local, goals) = (simulator.run_all(&scenarios, quadratic, Realism::Sensed), Goals::new(simulator));
        let goal =
            |(index, scenario): (usize, &Scenario)| goals.of(simulator, scenario, plans.best[..sampled].get(index));
        let each_goal: Vec<Option<Target>> =
            scenarios.par_iter().enumerate().filter(|_| !simulator.is_interrupted()).map(goal).collect();
        if simulator.is_interrupted() {
            return None;
        }
        let is_infeasible = |plan: &Trial| !tolerances.is_empty() && plan.violation(&tolerances) > 1.0;
        let infeasible: Vec<usize> =
            planned.iter().zip(&plans.best).filter(|(_, plan)| is_infeasible(plan)).map(|(index, _)| *index).collect();
        let margin = VERDICT.notable_excess * plans.scale();
        let is_near = |run: &Trial, plan: &Trial| run.violation(&tolerances) <= 1.0 && run.cost <= plan.cost + margin;
        let arrivals = |runs: &[Trial]| -> (Vec<Arrival>, Vec<Vec<Restless>>) {
            let near = |index: usize| plans.best[..sampled].get(index).map(|plan| is_near(&runs[index], plan));
            let arrival = |index: usize| {
                goals.arrival(simulator, (&runs[index], &tolerances), each_goal[index].as_ref(), near(index))
            };
            (0..runs.len()).filter_map(arrival).unzip()
        };
        let ((ours, restless), (theirs, _)) = (arrivals(runs), arrivals(&local));
        // Noise would hide where a run is bound for.
        let (told, restless) = if simulator.is_noisy() { arrivals(ideal) } else { (ours.clone(), restless) };
        let (restless, level) = (worst_of(restless.concat()), plans.level(simulator));
        let is_behind = |run: &Trial, told: &Trial| {
            told.cost.is_finite()
                && (!run.cost.is_finite()
                    || run.settling.lag_behind(&told.settling, goals.nominal.start_cost, level) > VERDICT.lost)
        };
        let lost = runs.iter().zip(shaken.as_ref().unwrap_or(ideal)).filter(|(run, told)| is_behind(run, told)).count();
        let thrown = match goals.is_steady && simulator.equations.has_process_noise() {
            true => thrown((simulator, policy, &scenarios), [shaken.as_ref().unwrap_or(runs), ideal], is_behind),
            false => 0.0,
        };
        let fair = || {
            runs.iter()
                .enumerate()
                .filter(|(index, run)| run.cost.is_finite() && !infeasible.contains(index))
                .map(|(_, run)| run)
        };
        let breach = |(index, own): (usize, Breach)| {
            let worst = fair().map(|run| run.audit.ledger.breaches[index]).fold(0.0, f64::max);
            Breach { worst: worst.min(f64::MAX), ..own }
        };
        let is_lesson = |(index, plan): &(&usize, &Trial)| !is_infeasible(plan) && !is_near(&ideal[**index], plan);
        let start = |index: &usize| {
            [
                &scenarios[*index].start[..simulator.plant.names.states.len()],
                &scenarios[*index].reference[..simulator.equations.parameters.len()],
            ]
            .concat()
        };
        let has_hard = simulator.equations.constraints.iter().any(|own| own.price.is_none());
        let unsettling = restless.iter().filter(|(own, _)| own.unsettles());
        let verdict = Verdict {
            horizon: design.horizon,
            ends_on_value: design.terminal_cost == mpc::TerminalCost::Value,
            ends_on_riccati: design.terminal_cost == mpc::TerminalCost::Riccati,
            iterations: design.iterations(),
            width: design.search.map(|own| own.width),
            has_solver: design.has_solver(),
            cycles: None,
            planned: planned.len(),
            excess: excess.map(gross),
            excess_if_told: ideal_excess.filter(|_| simulator.is_noisy()).map(gross),
            net_excess: ideal_excess,
            breaches: runs[0].audit.breaches(&tolerances).into_iter().enumerate().map(breach).collect(),
            breaking: fair().filter(|run| breaks(run)).count() as f64 / runs.len() as f64,
            broken: runs.iter().filter(|run| has_hard && run.violation(&tolerances) > 1.0).count() as f64
                / runs.len() as f64,
            infeasible_starts: infeasible.iter().map(start).collect(),
            ends: ends(simulator, runs),
            restless: unsettling.map(|(own, _)| simulator.plant.names.states[own.state].clone()).collect(),
            robustness: None,
            notes: Vec::new(),
        };
        let mut assessment = Self {
            starts: scenarios.len(),
            policy: score(runs, &ours),
            quadratic: score(&local, &theirs),
            quadratic_breaking: local.iter().filter(|run| breaks(run)).count() as f64 / local.len() as f64,
            is_from_the_end,
            sampled: plans.best.iter().filter(|plan| plan.is_sampled).count() as f64 / plans.best.len().max(1) as f64,
            constant: constant.map(|excess| (plans.constant.0.clone(), excess)),
            restless,
            substeps: substeps_along(simulator, &scenarios, if sampled > 0 { &plans.best[..sampled] } else { ideal }),
            stuck: share_of(&told, Arrival::Stuck),
            settled_if_told: share_of(&told, Arrival::Settled),
            lost: if simulator.ekf.is_some() { lost as f64 / runs.len() as f64 } else { 0.0 },
            thrown,
            lessons: planned
                .iter()
                .zip(&plans.best)
                .filter(is_lesson)
                .map(|(index, _)| scenarios[*index].clone())
                .collect(),
            stressed: Vec::new(),
            plan: plans.best.first().cloned(),
            shown: scenarios.iter().cloned().zip(runs.iter().cloned()).take(SHOWN).collect(),
            verdict,
            goals,
        };
        assessment.verdict.notes = assessment.notes(simulator, &told);
        Some(assessment)
    }

    /// Adds the margins to the verdict, in about `allowed` nanoseconds.
    pub fn stress(&mut self, simulator: &Simulator<'_>, policy: Factory<'_>, allowed: f64) {
        if let Some((robustness, stressed)) = Robustness::new(simulator, policy, &self.goals, allowed) {
            self.verdict.notes.extend(robustness.note(simulator));
            (self.verdict.robustness, self.stressed) = (Some(robustness), stressed);
        }
    }
}
