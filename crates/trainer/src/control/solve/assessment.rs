//! A policy beside plans and beside `quadratic`, from starts that none has seen.

use super::findings::{NOTABLE_EXCESS, worst_of};
use super::goals::{Arrival, Goals, Target};
use super::plans::{Plans, tolerances};
use super::realism::{Realism, STIR};
use super::trial::{Arena, Case, Trial};
use super::{EndRange, Score, Verdict};
use crate::control::restless::Restless;
use crate::error::Result;
use crate::{Breach, Policy};
use equations::Substeps;
use rayon::prelude::*;

/// The starts, which are fewer where runs take long, down to the second number.
const STARTS: (usize, usize) = (200, 16);
/// The fewest that are planned for; and the most of the others that are, because they break a constraint.
const PLANNED: (usize, usize) = (8, 12);
/// The runs that are kept for a picture.
const SHOWN: usize = 6;
/// A run from the outputs is lost if it ends this far behind the same run that is told everything.
const LOST: f64 = 0.3;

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
    pub shown: Vec<(Case, Trial)>,
    pub plan: Option<Trial>,
    /// Starts from which the policy did much worse than the plan.
    pub lessons: Vec<Case>,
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

fn ends(arena: &Arena<'_>, runs: &[Trial]) -> Vec<EndRange> {
    let of = |(index, state): (usize, &String)| {
        let last = |run: &Trial| run.points[run.points.len() - arena.equations.variables() + index];
        let wrap =
            |value: f64| if arena.equations.outline.angles[index] { plants::unwrapped(value, 0.0) } else { value };
        let mut values: Vec<f64> = runs.iter().filter(|run| run.cost.is_finite()).map(last).map(wrap).collect();
        values.sort_by(f64::total_cmp);
        Some(EndRange {
            state: state.clone(),
            lowest: *values.first()?,
            median: values[values.len() / 2],
            highest: values[values.len() - 1],
        })
    };
    arena.plant.states().iter().enumerate().filter_map(of).collect()
}

/// Keeps of a run that will not be planned from only its last point.
fn shorten(mut run: Trial, width: usize) -> Trial {
    (run.points, run.costs) = (run.points[run.points.len().saturating_sub(width)..].to_vec(), Vec::new());
    run
}

/// What the plant needs along some of these runs.
fn substeps_along(arena: &Arena<'_>, cases: &[Case], runs: &[Trial]) -> Option<Substeps> {
    /// The runs, and the points of each.
    const CHECKED: (usize, usize) = (32, 12);
    let (width, (tau, steps), mut points) = (arena.equations.variables(), arena.timing(), Vec::new());
    for (case, run) in cases.iter().zip(runs).filter(|(_, run)| run.cost.is_finite()).take(CHECKED.0) {
        for k in (0..steps as usize).step_by((steps as usize).div_ceil(CHECKED.1)).chain([steps as usize - 1]) {
            points.push(
                [&run.points[k * width..][..width], &case.reference[..case.reference.len() - 1], &[k as f64 * tau]]
                    .concat(),
            );
        }
    }
    arena.equations.substeps_at(&points, tau)
}

/// The share of the runs with process noise that end far behind the ideal ones, and far worse than small noise foretells.
/// While a policy holds its plant, the cost of the noise grows with its variance, however large that makes it.
fn thrown(
    (arena, policy, cases): (&Arena<'_>, &Policy, &[Case]),
    [shaken, ideal]: [&[Trial]; 2],
    is_behind: impl Fn(&Trial, &Trial) -> bool + Sync,
) -> f64 {
    /// Far worse is this many times.
    const FAR: f64 = 5.0;
    let is_thrown = |index: &usize| {
        let added = |run: &Trial| run.settling.late_means()[0] - ideal[*index].settling.late_means()[0];
        let foretold = || added(&arena.run(&cases[*index], &policy.pilot, Realism::Stirred)).abs() / (STIR * STIR);
        is_behind(&shaken[*index], &ideal[*index]) && added(&shaken[*index]) > FAR * foretold()
    };
    (0..cases.len()).into_par_iter().filter(is_thrown).count() as f64 / cases.len() as f64
}

impl Assessment {
    /// Its runs and its plans may each take about `allowed` nanoseconds. It is `None` if it is interrupted.
    pub fn new(arena: &Arena<'_>, policy: &Policy, rng: &mut fastrand::Rng, allowed: f64) -> Result<Option<Self>> {
        let (mut cases, width) = (arena.draw(STARTS.0, rng), arena.equations.variables());
        let run = |case: &Case| arena.run(case, &policy.pilot, Realism::Ideal);
        let mut runs: Vec<Trial> = cases[..STARTS.1].par_iter().map(run).collect();
        let each = runs.iter().map(|run| run.work).sum::<f64>() / STARTS.1 as f64;
        cases.truncate(((allowed / each) as usize).max(STARTS.1));
        runs.par_extend(cases[STARTS.1..].par_iter().map(run));
        let mut plans =
            if allowed > 0.0 { Plans::new(arena, &cases, &runs, (allowed, PLANNED.0)) } else { Plans::default() };
        let (sampled, ideal_excess) = (plans.best.len(), plans.excess(&runs));
        let all = |realism: Realism| {
            cases.par_iter().map(|case| arena.run(case, &policy.pilot, realism)).collect::<Vec<Trial>>()
        };
        // From here on, `runs` are those of the loop as it will run.
        let sensed = arena.is_noisy().then(|| all(Realism::Sensed));
        let shaken = (arena.follower.is_some() && arena.equations.has_process_noise()).then(|| all(Realism::Shaken));
        let (ideal, runs) = (&runs, sensed.as_ref().unwrap_or(&runs));
        let (excess, factor) = (plans.excess(runs), plans.gross(1.0));
        let (gross, constant) = (|excess: f64| factor * excess, plans.excess_over_constant(arena, ideal));
        // A plan knows when its run ends, and in an endless task gains by that what no controller can.
        let early = plans.excess_until(ideal, 3 * arena.plant.steps() as usize / 4).zip(ideal_excess);
        let is_from_the_end = !arena.equations.is_finite()
            && early.is_some_and(|(early, whole)| early.abs() < NOTABLE_EXCESS.min(0.5 * whole));
        let tolerances = if sampled > 0 { plans.tolerances.clone() } else { tolerances(arena, runs.iter()) };
        let breaks = |run: &Trial| run.cost.is_finite() && run.breach(&tolerances) > 1.0;
        // The case of each plan.
        let more = (sampled..cases.len()).filter(|index| sampled > 0 && breaks(&runs[*index])).take(PLANNED.1);
        let planned: Vec<usize> = (0..sampled).chain(more).collect();
        plans.extend(arena, &cases, ideal, planned[sampled..].to_vec());
        let quadratic = |case: &Case| arena.run_quadratic(case).map(|run| shorten(run, width));
        let (local, goals) = (cases.par_iter().map(quadratic).collect::<Result<Vec<Trial>>>()?, Goals::new(arena));
        let goal = |(index, case): (usize, &Case)| goals.of(arena, case, plans.best[..sampled].get(index));
        let each_goal: Vec<Option<Target>> =
            cases.par_iter().enumerate().filter(|_| !arena.monitor.interrupted()).map(goal).collect();
        if arena.monitor.interrupted() {
            return Ok(None);
        }
        let is_infeasible = |plan: &Trial| !tolerances.is_empty() && plan.breach(&tolerances) > 1.0;
        let infeasible: Vec<usize> =
            planned.iter().zip(&plans.best).filter(|(_, plan)| is_infeasible(plan)).map(|(index, _)| *index).collect();
        let margin = NOTABLE_EXCESS * plans.scale();
        let is_near = |run: &Trial, plan: &Trial| run.breach(&tolerances) <= 1.0 && run.cost <= plan.cost + margin;
        let arrivals = |runs: &[Trial]| -> (Vec<Arrival>, Vec<Vec<Restless>>) {
            let near = |index: usize| plans.best[..sampled].get(index).map(|plan| is_near(&runs[index], plan));
            let arrival = |index: usize| {
                goals.arrival(arena, (&runs[index], &tolerances), each_goal[index].as_ref(), near(index))
            };
            (0..runs.len()).filter_map(arrival).unzip()
        };
        let ((ours, restless), (theirs, _)) = (arrivals(runs), arrivals(&local));
        // Noise would hide where a run is bound for.
        let (told, restless) = if arena.is_noisy() { arrivals(ideal) } else { (ours.clone(), restless) };
        let (restless, level) = (worst_of(restless.concat()), plans.level(arena));
        let is_behind = |run: &Trial, told: &Trial| {
            told.cost.is_finite()
                && (!run.cost.is_finite()
                    || run.settling.lag_behind(&told.settling, goals.nominal.start_cost, level) > LOST)
        };
        let lost = runs.iter().zip(shaken.as_ref().unwrap_or(ideal)).filter(|(run, told)| is_behind(run, told)).count();
        let thrown = match goals.is_steady && arena.equations.has_process_noise() {
            true => thrown((arena, policy, &cases), [shaken.as_ref().unwrap_or(runs), ideal], is_behind),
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
                &cases[*index].start[..arena.plant.states().len()],
                &cases[*index].reference[..arena.equations.parameters.len()],
            ]
            .concat()
        };
        let has_hard = arena.equations.constraints.iter().any(|own| own.price.is_none());
        let unsettling = restless.iter().filter(|(own, _)| own.unsettles());
        let verdict = Verdict {
            horizon: policy.horizon(),
            ends_on_value: policy.law().is_some(),
            planned: planned.len(),
            excess: excess.map(gross),
            excess_if_told: ideal_excess.filter(|_| arena.is_noisy()).map(gross),
            net_excess: ideal_excess,
            breaches: runs[0].audit.breaches(&tolerances).into_iter().enumerate().map(breach).collect(),
            breaking: fair().filter(|run| breaks(run)).count() as f64 / runs.len() as f64,
            broken: runs.iter().filter(|run| has_hard && run.breach(&tolerances) > 1.0).count() as f64
                / runs.len() as f64,
            infeasible_starts: infeasible.iter().map(start).collect(),
            ends: ends(arena, runs),
            restless: unsettling.map(|(own, _)| arena.plant.states()[own.state].clone()).collect(),
            notes: Vec::new(),
        };
        let mut assessment = Self {
            starts: cases.len(),
            policy: score(runs, &ours),
            quadratic: score(&local, &theirs),
            quadratic_breaking: local.iter().filter(|run| breaks(run)).count() as f64 / local.len() as f64,
            is_from_the_end,
            sampled: plans.best.iter().filter(|plan| plan.is_sampled).count() as f64 / plans.best.len().max(1) as f64,
            constant: constant.map(|excess| (plans.constant.0.clone(), excess)),
            restless,
            substeps: substeps_along(arena, &cases, if sampled > 0 { &plans.best[..sampled] } else { ideal }),
            stuck: share_of(&told, Arrival::Stuck),
            settled_if_told: share_of(&told, Arrival::Settled),
            lost: if arena.follower.is_some() { lost as f64 / runs.len() as f64 } else { 0.0 },
            thrown,
            lessons: planned
                .iter()
                .zip(&plans.best)
                .filter(is_lesson)
                .map(|(index, _)| cases[*index].clone())
                .collect(),
            plan: plans.best.first().cloned(),
            shown: cases.iter().cloned().zip(runs.iter().cloned()).take(SHOWN).collect(),
            verdict,
            goals,
        };
        assessment.verdict.notes = assessment.notes(arena, &told);
        Ok(Some(assessment))
    }
}
