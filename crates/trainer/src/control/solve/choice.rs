//! The cheapest controller that is as good as the plans.

use super::findings::{BEATEN, MOST_EXCESS, NOTABLE_EXCESS};
use super::plans::Plans;
use super::realism::Realism;
use super::trial::{Arena, Trial};
use crate::control::{Foresight, Pilot};
use crate::error::Result;
use mpc::Tail;
use rayon::prelude::*;
use serde::Serialize;
use value::{Law, SolveOptions};

/// The horizons that are tried.
const HORIZONS: [usize; 19] = [1, 2, 3, 4, 5, 7, 9, 12, 15, 20, 25, 32, 40, 50, 70, 100, 140, 200, 300];
/// The longest finite task for which a plan to its end is tried as well.
const WHOLE: u64 = 1000;
/// A look-ahead is as good as the plans if it costs at most this share more, and uses at most this share of a tolerance.
pub const AS_GOOD: f64 = 0.006;
const KEPT: f64 = 0.7;
/// The first for a plain plant, whose law alone remembers nothing and is cheaper than any look-ahead.
const AS_GOOD_IF_STATIC: f64 = 0.015;
/// A look-ahead takes ten to a thousand times the law's work. Where the law would do, it must save this share of the cost,
/// and this share of what the sensors and the noise cost it.
const WORTHWHILE: (f64, f64) = (0.01, 0.5);
/// Under loads, the excess of the runs that can reach their set point counts this many times. Most of their cost is that
/// of getting there, which hides a poorly damped loop.
const UNDER_LOADS: f64 = 8.0;
/// A candidate is dropped after this many cases if its excess is this many times too large.
const FIRST_CASES: usize = 8;
const HOPELESS: f64 = 3.0;

/// A candidate has an offset if this share of its runs do, and that counts as the second number in excess.
const OFFSET: (f64, f64) = (0.2, 0.03);

/// A controller that was tried.
#[derive(Clone, Serialize)]
pub struct Candidate {
    #[serde(flatten)]
    pub foresight: Foresight,
    /// The starts that it ran from, and those from which it overflowed or broke a constraint that the plan keeps.
    starts: usize,
    failures: usize,
    pub excess: Option<f64>,
    /// That as a share of the cost that control can change; and as it counts, which is never below 0.
    #[serde(skip)]
    pub net_excess: Option<f64>,
    #[serde(skip)]
    shortfall: f64,
    /// Whether many runs of a plant with outputs rest beside a set point that their plans reach.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    has_offset: bool,
    /// Whether a constant control costs less.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    is_beaten: bool,
    /// Its counted work for a control, which is roughly nanoseconds.
    work: f64,
}

impl Candidate {
    /// Its excess, in which a failure counts as ten runs' cost. Less is better.
    pub fn merit(&self) -> f64 {
        10.0 * self.failures as f64 / self.starts.max(1) as f64
            + self.shortfall
            + f64::from(self.has_offset || self.is_beaten) * OFFSET.1
    }
}

/// The search among the horizons.
pub struct Ladder<'a> {
    pub arena: &'a Arena<'a>,
    pub plans: &'a mut Plans,
    pub law: Option<&'a Law>,
    /// The work that is left to it.
    pub allowed: f64,
    pub tried: Vec<Candidate>,
}

impl Ladder<'_> {
    fn is_as_good(&self, candidate: &Candidate) -> bool {
        let most = if candidate.foresight.horizon == 0 && self.arena.equations.is_plain() {
            AS_GOOD_IF_STATIC
        } else {
            AS_GOOD
        };
        candidate.failures == 0 && !candidate.has_offset && !candidate.is_beaten && candidate.shortfall <= most
    }

    /// Whether the plant has outputs, and its plans come to rest at different points, as under a load or a set point.
    fn follows_loads(&self) -> bool {
        /// As a share of a state's or a control's scale.
        const DIFFERENT: f64 = 0.05;
        let (equations, late) = (&self.arena.equations, 4 * self.arena.plant.steps() as usize / 5);
        let (width, scales) = (equations.variables(), equations.outline.scales());
        let differs = |index: usize| {
            let mut values: Vec<f64> =
                self.plans.best.iter().filter_map(|plan| plan.points.get(late * width + index).copied()).collect();
            values.sort_by(f64::total_cmp);
            !values.is_empty() && values[3 * values.len() / 4] - values[values.len() / 4] > DIFFERENT * scales[index]
        };
        let is_angle = |index: &usize| equations.outline.angles.get(*index) == Some(&true);
        self.arena.follower.is_some()
            && !equations.is_finite()
            && (0..width).filter(|index| !is_angle(index)).any(differs)
    }

    fn pilot(&self, foresight: Foresight) -> Result<Pilot> {
        let arena = self.arena;
        Pilot::new(
            &arena.equations,
            arena.timing(),
            (self.law.filter(|_| foresight.tail == Tail::Value), foresight),
            arena.model.as_ref().filter(|_| !arena.plant.simulation.units.is_empty()),
        )
    }

    /// Over all cases. It is infinite if a run overflows.
    fn excess(&self, foresight: Foresight, realism: Realism) -> Result<f64> {
        let (arena, pilot) = (self.arena, self.pilot(foresight)?);
        let runs: Vec<Trial> = self.plans.cases.par_iter().map(|case| arena.run(case, &pilot, realism)).collect();
        let is_finite = runs.iter().all(|run| run.cost.is_finite());
        Ok(self.plans.excess(&runs).filter(|_| is_finite).unwrap_or(f64::INFINITY))
    }

    /// What the sensors and the process noise add to a controller's `ideal` excess.
    pub fn cost_of_noise(&self, foresight: Foresight, ideal: f64) -> Result<f64> {
        if !self.arena.is_noisy() {
            return Ok(0.0);
        }
        let added = self.excess(foresight, Realism::Sensed)? - ideal;
        Ok(if added.is_finite() { added } else { f64::INFINITY })
    }

    /// Whether a look-ahead saves enough beside the law alone, in the loop as it will run.
    fn is_worthwhile(&self, foresight: Foresight) -> Result<bool> {
        let (alone, ideal) = (self.excess(Foresight::NONE, Realism::Sensed)?, self.excess(foresight, Realism::Ideal)?);
        let noise = self.cost_of_noise(foresight, ideal)?;
        let least = (WORTHWHILE.1 * noise).clamp(WORTHWHILE.0, NOTABLE_EXCESS);
        Ok(alone.is_infinite() || alone - ideal - noise > least)
    }

    /// Runs it from all cases, or with `may_drop` only for as long as there is hope.
    pub fn rate(&mut self, foresight: Foresight, may_drop: bool) -> Result<Candidate> {
        let (arena, count, pilot) = (self.arena, self.plans.cases.len(), self.pilot(foresight)?);
        let (mut runs, follows_loads): (Vec<Trial>, _) = (Vec::new(), self.follows_loads());
        loop {
            let until = if runs.is_empty() && may_drop { FIRST_CASES.min(count) } else { count };
            runs.par_extend(
                self.plans.cases[runs.len()..until].par_iter().map(|case| arena.run(case, &pilot, Realism::Ideal)),
            );
            self.plans.learn_from(arena, &runs);
            let fails = |(index, run): &(usize, &Trial)| {
                self.plans.is_feasible(*index) && run.breach(&self.plans.tolerances) > KEPT
            };
            let (failures, excess) = (runs.iter().enumerate().filter(fails).count(), self.plans.excess(&runs));
            let pairs = runs.iter().zip(&self.plans.best).filter(|_| follows_loads);
            let reaching: Vec<(bool, f64, f64)> = pairs
                .filter_map(|(run, plan)| {
                    let level = plan.level / (arena.plant.steps() as f64 * arena.plant.tau());
                    Some((
                        run.settling.has_offset_from(&plan.settling, level)?,
                        run.cost - plan.level,
                        plan.cost - plan.level,
                    ))
                })
                .collect();
            let has_offset = reaching.iter().filter(|own| own.0).count() as f64 > OFFSET.0 * reaching.len() as f64;
            let (ours, planned) = reaching.iter().fold((0.0, 0.0), |sums, own| (sums.0 + own.1, sums.1 + own.2));
            let shortfall = (if ours < f64::INFINITY { UNDER_LOADS * (ours / planned - 1.0) } else { 0.0 })
                .max(excess.unwrap_or(0.0))
                .max(0.0);
            if until == count || failures > 0 || has_offset || shortfall > HOPELESS * AS_GOOD {
                let work: f64 = runs.iter().map(|run| run.work).sum();
                self.allowed -= work;
                let work = (work / (until as u64 * arena.plant.steps()).max(1) as f64).round();
                let is_beaten = self.plans.excess_over_constant(self.arena, &runs).is_some_and(|by| by > 0.5 * BEATEN);
                let (net_excess, excess) = (excess, excess.map(|own| self.plans.gross(own)));
                return Ok(Candidate {
                    foresight,
                    starts: until,
                    failures,
                    excess,
                    net_excess,
                    shortfall,
                    has_offset,
                    is_beaten,
                    work,
                });
            }
        }
    }

    /// Lengthens the horizon of each tail in turn, always that of the cheaper one, until a candidate is as good.
    fn climb(&mut self, tails: &[Tail], horizons: &[usize]) -> Result<Option<Foresight>> {
        // For each tail, the next rung and its likely work.
        let mut next: Vec<(Tail, usize, f64)> = tails.iter().map(|tail| (*tail, 0, 0.0)).collect();
        while let Some((tail, rung, work)) =
            next.iter_mut().filter(|own| own.1 < horizons.len()).min_by(|a, b| a.2.total_cmp(&b.2))
        {
            if self.allowed < 0.0 || self.arena.monitor.interrupted() {
                break;
            }
            let horizon = horizons[*rung];
            self.arena.monitor.advance(self.tried.len() as u64, &format!("(horizon {horizon})"));
            let candidate = self.rate(Foresight { horizon, tail: *tail }, true)?;
            *rung += 1;
            *work = candidate.work * horizons.get(*rung).map_or(0.0, |next| *next as f64 / horizon as f64);
            self.tried.push(candidate.clone());
            if self.is_as_good(&candidate) {
                return Ok(Some(candidate.foresight));
            }
        }
        Ok(None)
    }

    /// Where none is as good as the plans: the cheapest that is about as good as the best.
    fn second_best(&mut self) -> Result<Option<Foresight>> {
        /// The candidates that are run from all cases before they are compared.
        const FINALISTS: usize = 4;
        let mut order: Vec<usize> = (0..self.tried.len()).collect();
        order.sort_by(|a, b| self.tried[*a].merit().total_cmp(&self.tried[*b].merit()));
        order.truncate(FINALISTS);
        for index in order.iter().filter(|_| !self.arena.monitor.interrupted()) {
            if self.tried[*index].starts < self.plans.cases.len() {
                self.tried[*index] = self.rate(self.tried[*index].foresight, false)?;
            }
        }
        let finalists = || order.iter().map(|index| &self.tried[*index]);
        let least = finalists().map(Candidate::merit).fold(f64::INFINITY, f64::min);
        let near = finalists().filter(|own| own.merit() <= least + 0.5 * AS_GOOD);
        Ok(near.min_by(|a, b| a.work.total_cmp(&b.work)).map(|own| own.foresight))
    }

    /// The excess that the law alone was known to have, if it has been chosen all the same.
    pub fn conceded(&self, chosen: Foresight) -> f64 {
        let alone = self.tried.iter().find(|own| chosen == Foresight::NONE && own.foresight == chosen);
        alone.and_then(|own| own.net_excess).unwrap_or(0.0)
    }

    /// Chooses whatever the options leave open. The law alone is chosen only where there is no constraint to keep.
    pub fn choose(&mut self, options: &SolveOptions) -> Result<Foresight> {
        let (equations, steps) = (&self.arena.equations, self.arena.plant.steps());
        let horizon = options.horizon.or(Foresight::past_dead_time(equations, steps));
        let untrained = Foresight::untrained(equations.is_finite(), steps, horizon);
        let mut would_do = false;
        let mut tails: Vec<Tail> = self.law.map(|_| Tail::Value).into_iter().collect();
        if options.horizon == Some(0) || (self.law.is_some() && self.arena.model.is_none()) {
            return Ok(Foresight::NONE);
        }
        if self.law.is_some() && options.horizon.is_none() && equations.constraints.is_empty() {
            let alone = self.rate(Foresight::NONE, false)?;
            self.tried.push(alone.clone());
            if self.is_as_good(&alone) {
                return Ok(Foresight::NONE);
            }
            let is_sound =
                alone.failures == 0 && !alone.has_offset && !alone.is_beaten && alone.shortfall <= MOST_EXCESS;
            would_do = equations.is_plain_but_for_ranges() && is_sound && alone.excess.is_some();
        }
        // A law that is good enough to be accepted gives way only to a look-ahead that remembers nothing either.
        let stays_static = would_do && equations.is_plain();
        if options.ends_on_value != Some(true) && !stays_static {
            tails.push(untrained.tail);
            // A final cost that is meant for the end may mislead a short horizon long before it.
            tails.extend(
                equations.final_cost.filter(|cost| equations.graph.constant(*cost).is_none()).map(|_| Tail::Nothing),
            );
        }
        let mut horizons: Vec<usize> = HORIZONS.iter().map(|horizon| (*horizon).min(steps as usize)).collect();
        horizons.retain(|horizon| !stays_static || *horizon <= Foresight::STATIC);
        horizons.dedup();
        let mut found = self.climb(&tails, &options.horizon.map_or(horizons, |horizon| vec![horizon]))?;
        // Some finite tasks, such as those that must arrive somewhere, yield only to a plan that sees their end.
        let whole = Foresight { horizon: steps.min(WHOLE) as usize, ..untrained };
        let is_free = options.horizon.is_none() && options.ends_on_value != Some(true);
        if found.is_none() && is_free && equations.is_finite() && self.tried.iter().all(|own| own.foresight != whole) {
            self.allowed = 0.0;
            found = self.climb(&[whole.tail], &[whole.horizon])?;
        }
        let chosen = if found.is_some() { found } else { self.second_best()? };
        let chosen = chosen.unwrap_or(Foresight { tail: tails[0], ..untrained });
        if would_do && !self.is_worthwhile(chosen)? {
            return Ok(Foresight::NONE);
        }
        Ok(if is_free && equations.is_finite() && chosen.horizon as u64 >= steps { whole } else { chosen })
    }
}
