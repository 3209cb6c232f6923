//! A policy beside plans and beside `quadratic`, from starts that none has seen.

use super::goals::{Arrival, Goals};
use super::plans::{Plans, tolerances};
use super::realism::Realism;
use super::trial::{Arena, Case, Trial};
use super::{EndRange, FADED, Score, UNGUARDED, Verdict};
use crate::control::settling::Goal;
use crate::error::Result;
use crate::{Breach, Estimator, Policy};
use rayon::prelude::*;
use report::short;

/// The starts, which are fewer where runs take long, down to the second number.
const STARTS: (usize, usize) = (200, 16);
/// The fewest that are planned for; and the most of the others that are, because they break a constraint.
const PLANNED: (usize, usize) = (8, 12);
/// The runs that are kept for a picture.
const SHOWN: usize = 6;
/// A policy is rejected past these shares: its excess, its runs that are stuck or overflow, those that break a
/// constraint, and the plans that cannot keep them.
pub const MOST_EXCESS: f64 = 0.1;
const MOST_STUCK: f64 = 0.1;
const MOST_BREAKING: f64 = 0.05;
const MOST_INFEASIBLE: f64 = 0.5;
/// The first for a plain plant's law whose training the user has set or stopped, and so expects less of.
const MOST_EXCESS_AS_ASKED: f64 = 0.5;
/// An excess past this gets a note.
pub const NOTABLE_EXCESS: f64 = 0.03;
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
    stuck: f64,
    /// The share of the runs from the outputs that overflow or end far worse than if they were told everything.
    lost: f64,
    /// Whether the excess arises only where the plans make use of their end.
    is_from_the_end: bool,
    /// Some of the policy's runs, and the plan for the first.
    pub shown: Vec<(Case, Trial)>,
    pub plan: Option<Trial>,
    /// Starts from which the policy did much worse than the plan.
    pub lessons: Vec<Case>,
}

fn percent(share: f64) -> String {
    format!("{}%", (1000.0 * share).round() / 10.0)
}

fn share_of(arrivals: &[Arrival], kind: Arrival) -> f64 {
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
        let excess = plans.excess(runs);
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
        let each_goal: Vec<Option<Goal>> =
            cases.par_iter().enumerate().filter(|_| !arena.monitor.interrupted()).map(goal).collect();
        if arena.monitor.interrupted() {
            return Ok(None);
        }
        let is_infeasible = |plan: &Trial| !tolerances.is_empty() && plan.breach(&tolerances) > 1.0;
        let infeasible: Vec<usize> =
            planned.iter().zip(&plans.best).filter(|(_, plan)| is_infeasible(plan)).map(|(index, _)| *index).collect();
        let margin = NOTABLE_EXCESS * plans.scale();
        let is_near = |run: &Trial, plan: &Trial| run.breach(&tolerances) <= 1.0 && run.cost <= plan.cost + margin;
        let arrivals = |runs: &[Trial]| -> Vec<Arrival> {
            let near = |index: usize| plans.best[..sampled].get(index).map(|plan| is_near(&runs[index], plan));
            (0..runs.len())
                .filter_map(|index| goals.arrival(arena, &runs[index], each_goal[index], near(index)))
                .collect()
        };
        let (ours, theirs) = (arrivals(runs), arrivals(&local));
        let is_lost = |(run, told): &(&Trial, &Trial)| {
            told.cost.is_finite()
                && (!run.cost.is_finite() || run.settling.lag_behind(&told.settling, goals.nominal.start_cost) > LOST)
        };
        let lost = runs.iter().zip(shaken.as_ref().unwrap_or(ideal)).filter(is_lost).count() as f64 / runs.len() as f64;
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
        let verdict = Verdict {
            horizon: policy.horizon(),
            ends_on_value: policy.law().is_some(),
            planned: planned.len(),
            excess,
            excess_if_told: ideal_excess.filter(|_| arena.is_noisy()),
            breaches: runs[0].audit.breaches(&tolerances).into_iter().enumerate().map(breach).collect(),
            breaking: fair().filter(|run| breaks(run)).count() as f64 / runs.len() as f64,
            infeasible_starts: infeasible.iter().map(start).collect(),
            ends: ends(arena, runs),
            notes: Vec::new(),
        };
        let mut assessment = Self {
            starts: cases.len(),
            policy: score(runs, &ours),
            quadratic: score(&local, &theirs),
            quadratic_breaking: local.iter().filter(|run| breaks(run)).count() as f64 / local.len() as f64,
            is_from_the_end,
            stuck: share_of(&if arena.is_noisy() { arrivals(ideal) } else { ours.clone() }, Arrival::Stuck),
            lost: if arena.follower.is_some() { lost } else { 0.0 },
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
        assessment.verdict.notes = assessment.notes(arena, &ours);
        Ok(Some(assessment))
    }

    fn broken(&self) -> String {
        let complaints: Vec<String> = self.verdict.breaches.iter().filter_map(Breach::complaint).collect();
        format!(
            "it breaks a constraint from {} of the starts: {}",
            percent(self.verdict.breaking),
            complaints.join(", ")
        )
    }

    fn blind(&self) -> String {
        format!(
            "from the outputs, {} of the runs overflow or end far worse than if they were told the state",
            percent(self.lost)
        )
    }

    fn infeasible(&self, arena: &Arena<'_>) -> Option<String> {
        let (Verdict { infeasible_starts, planned, .. }, names) = (&self.verdict, arena.plant.states());
        let first = infeasible_starts.first()?;
        let ranged = arena.equations.about.iter().zip(&first[names.len()..]).filter(|(about, _)| about.range.is_some());
        let values = names.iter().zip(first).chain(ranged.map(|(about, value)| (&about.name, value)));
        let start: Vec<String> = values.map(|(name, value)| format!("{name} = {}", short(*value))).collect();
        Some(format!(
            "no plan was found that keeps the constraints from {} of the {planned} starts planned for, such as {}",
            infeasible_starts.len(),
            start.join(", ")
        ))
    }

    fn notes(&self, arena: &Arena<'_>, arrivals: &[Arrival]) -> Vec<String> {
        let (verdict, late) = (&self.verdict, share_of(arrivals, Arrival::OnItsWay));
        let why = if self.is_from_the_end {
            ", but only in the last quarter, where they gain by knowing that the run ends"
        } else {
            ""
        };
        let notes = [
            verdict.ideal_excess().filter(|excess| *excess > NOTABLE_EXCESS).map(|excess| {
                let how = if arena.is_noisy() { "told everything, " } else { "" };
                format!("{how}it costs {} more than the plans{why}", percent(excess))
            }),
            (verdict.excess.zip(verdict.excess_if_told).filter(|(real, told)| real - told > MOST_EXCESS)).map(
                |(real, _)| {
                    format!(
                        "as it will run it costs {} more than plans that know everything and meet no noise",
                        percent(real)
                    )
                },
            ),
            (self.lost > 0.0).then(|| self.blind()),
            (verdict.planned == 0)
                .then(|| "no run was planned, so how near the policy is to the optimum is not known".into()),
            (verdict.breaking > 0.0).then(|| self.broken()),
            self.infeasible(arena),
            (verdict.horizon == 0 && !verdict.breaches.is_empty()).then(|| UNGUARDED.into()),
            (self.policy.overflowed > 0.0).then(|| format!("{} of the runs overflow", percent(self.policy.overflowed))),
            (share_of(arrivals, Arrival::Faded) > MOST_STUCK).then(|| format!("the runs have not settled: {FADED}")),
            (self.goals.is_steady && late > MOST_STUCK).then(|| {
                format!(
                    "{} of the runs are still on their way at the end; more `steps` would show where to",
                    percent(late)
                )
            }),
        ];
        let blind_spots = Estimator::new(arena.plant).map(|own| own.blind_spots(|parameter| arena.is_told(parameter)));
        blind_spots.unwrap_or_default().into_iter().chain(notes.into_iter().flatten()).collect()
    }

    /// Why the policy is not to be used, if it is not. The flags say whether its training was stopped, and
    /// whether `solve` was free to choose a look-ahead.
    pub fn failure(&self, arena: &Arena<'_>, was_cut_short: bool, was_free: bool) -> Option<String> {
        let (Score { settled, overflowed, .. }, verdict) = (self.policy, &self.verdict);
        if verdict.infeasible_starts.len() as f64 > MOST_INFEASIBLE * verdict.planned as f64 {
            return self.infeasible(arena);
        }
        if self.lost > MOST_STUCK && self.stuck <= MOST_STUCK {
            return Some(format!(
                "no policy was found that holds the plant from its sensors: {}; add or improve sensors, or narrow the starts and the ranges",
                self.blind()
            ));
        }
        // Without plans, nothing shows that a run which is still on its way is as fast as can be.
        if self.stuck.max(overflowed) > MOST_STUCK
            || (verdict.planned == 0 && self.goals.is_steady && settled < 1.0 - MOST_STUCK)
        {
            let cause = match () {
                () if was_cut_short => "training was stopped early".into(),
                () if self.quadratic.settled >= 1.0 - MOST_STUCK && self.quadratic_breaking == 0.0 => format!(
                    "{} do under `quadratic`, so the training fell short. Use `quadratic`, which needs none, or try more `rounds` and `copies` or another seed",
                    percent(self.quadratic.settled)
                ),
                () if self.goals.is_steady && !self.goals.holdable => "no state was found at which the control can hold the plant".into(),
                () => "`quadratic` fails too, so the control may be too weak for these starts, the cost too flat to lead the way, or the training too short".to_string(),
            };
            let overflow =
                if overflowed > 0.0 { format!(", and {} overflow", percent(overflowed)) } else { String::new() };
            return Some(format!(
                "no policy was found that holds the plant: {} of the starts settle{overflow}; {cause}",
                percent(settled)
            ));
        }
        if verdict.breaking > MOST_BREAKING {
            return Some(format!("no policy was found that keeps the constraints: {}", self.broken()));
        }
        let excess = verdict
            .ideal_excess()
            .filter(|_| !self.is_from_the_end)
            .filter(|excess| *excess > if was_free { MOST_EXCESS } else { MOST_EXCESS_AS_ASKED })?;
        Some(format!(
            "no policy was found that is near the optimum: it costs {} more than plans of the whole run",
            percent(excess)
        ))
    }
}
