//! The cheapest horizon and terminal cost that are as good as the plans.

use super::constants::{HORIZONS, REAL_TIME, SELECTION, VALIDATION};
use super::validation::{Maker, select_solver};
use crate::evaluation::{Plans, Realism, Simulator, Trial, VERDICT};
use crate::predictive::{Costs, Design, Predictive};
use mpc::{SolverOptions, TerminalCost};
use serde::Serialize;
use std::ops::Range;
use value::{RiccatiCost, SolveOptions};

type Result<T> = std::result::Result<T, String>;

/// A controller that was tried.
#[derive(Clone, Serialize)]
pub struct Candidate {
    #[serde(flatten)]
    pub design: Design,
    /// The starts that it ran from, and those from which it overflowed or broke a constraint that the plan keeps.
    starts: usize,
    failures: usize,
    pub excess: Option<f64>,
    /// That as a share of the cost that control can change; and as it counts, with any unusual standard error and never below 0.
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
            + f64::from(self.has_offset || self.is_beaten) * SELECTION.offset_excess
    }
}

/// That of their mean. It is large where a few runs have gone another way than the rest.
fn standard_error(values: &[f64]) -> f64 {
    let count = values.len().max(1) as f64;
    let mean = values.iter().sum::<f64>() / count;
    values.iter().map(|own| (own - mean).powi(2)).sum::<f64>().sqrt() / count
}

/// The search among the horizons.
pub struct Selection<'a> {
    pub simulator: &'a Simulator<'a>,
    pub plans: &'a mut Plans,
    pub costs: Costs<'a>,
    /// The work that is left to it.
    pub allowed: f64,
    pub tried: Vec<Candidate>,
    /// Hears how many have been tried, and the next horizon.
    pub progress: &'a dyn Fn(usize, usize),
}

impl<'a> Selection<'a> {
    pub fn new(simulator: &'a Simulator<'a>, plans: &'a mut Plans, costs: Costs<'a>, allowed: f64) -> Self {
        Self { simulator, plans, costs, allowed, tried: Vec::new(), progress: &|_, _| {} }
    }

    pub(super) fn is_as_good(&self, candidate: &Candidate) -> bool {
        let equations = &self.simulator.equations;
        let is_costly = !(1..=Design::STATIC).contains(&candidate.design.horizon) && candidate.design.search.is_none();
        let most = match () {
            () if equations.outline.has_discrete() => SELECTION.as_good_if_switched,
            () if is_costly && equations.is_plain() => SELECTION.as_good_if_plain,
            () => SELECTION.as_good,
        };
        candidate.failures == 0 && !candidate.has_offset && !candidate.is_beaten && candidate.shortfall <= most
    }

    /// Whether the plant has outputs, and its plans come to rest at different points, as under a load or a set point.
    fn has_disturbances(&self) -> bool {
        /// As a share of a state's or a control's scale.
        const DIFFERENT: f64 = 0.05;
        let (equations, late) = (&self.simulator.equations, 4 * self.simulator.steps as usize / 5);
        let (width, scales) = (equations.variables(), equations.outline.scales());
        let differs = |index: usize| {
            let mut values: Vec<f64> =
                self.plans.best.iter().filter_map(|plan| plan.points.get(late * width + index).copied()).collect();
            values.sort_by(f64::total_cmp);
            !values.is_empty() && values[3 * values.len() / 4] - values[values.len() / 4] > DIFFERENT * scales[index]
        };
        let is_angle = |index: &usize| equations.outline.angles.get(*index) == Some(&true);
        self.simulator.ekf.is_some()
            && !equations.outline.has_discrete()
            && !equations.is_finite()
            && (0..width).filter(|index| !is_angle(index)).any(differs)
    }

    pub(super) fn predictive(&self, design: Design) -> Result<Predictive> {
        let simulator = self.simulator;
        Predictive::new(
            &simulator.equations,
            simulator.timing(),
            (self.costs.of(design), design),
            simulator.model.as_ref().filter(|_| !simulator.plant.units.is_empty()),
        )
    }

    fn run(&self, controller: &Predictive, scenarios: Range<usize>, realism: Realism) -> Vec<Trial> {
        self.simulator.run_all(&self.plans.scenarios[scenarios], &|| Some(Box::new(controller.clone())), realism)
    }

    fn all_runs(&self, design: Design, realism: Realism) -> Result<Vec<Trial>> {
        Ok(self.run(&self.predictive(design)?, 0..self.plans.scenarios.len(), realism))
    }

    /// It is infinite if a run overflows.
    fn excess_of(&self, runs: &[Trial]) -> f64 {
        self.plans.excess(runs).filter(|_| runs.iter().all(|run| run.cost.is_finite())).unwrap_or(f64::INFINITY)
    }

    /// What the sensors and the process noise add to a controller's `ideal` excess.
    pub fn cost_of_noise(&self, design: Design, ideal: f64) -> Result<f64> {
        if !self.simulator.is_noisy() {
            return Ok(0.0);
        }
        let added = self.excess_of(&self.all_runs(design, Realism::Sensed)?) - ideal;
        Ok(if added.is_finite() { added } else { f64::INFINITY })
    }

    /// Whether MPC surely saves enough beside the greedy policy alone, in the loop as it will run.
    fn is_worthwhile(&self, design: Design) -> Result<bool> {
        let (alone, own) = (self.all_runs(Design::GREEDY, Realism::Sensed)?, self.all_runs(design, Realism::Sensed)?);
        let [alone_costs, own_costs] = [&alone, &own].map(|runs| self.excess_of(runs));
        let (mut noise, mut doubt) = (0.0, 0.0);
        if self.simulator.is_noisy() {
            let scale = self.plans.scale();
            let savings: Vec<f64> =
                alone.iter().zip(&own).map(|(alone, own)| (alone.cost - own.cost) / scale).collect();
            noise = own_costs - self.excess_of(&self.all_runs(design, Realism::Ideal)?);
            doubt = standard_error(&savings);
        }
        let least = (SELECTION.worthwhile_of_noise * noise).clamp(SELECTION.worthwhile, VERDICT.notable_excess);
        Ok(alone_costs.is_infinite() || alone_costs - own_costs - doubt > least)
    }

    /// Runs it from all scenarios, or with `may_drop` only for as long as there is hope.
    pub fn rate(&mut self, design: Design, may_drop: bool) -> Result<Candidate> {
        let (simulator, count, predictive) = (self.simulator, self.plans.scenarios.len(), self.predictive(design)?);
        let (mut runs, has_disturbances): (Vec<Trial>, _) = (Vec::new(), self.has_disturbances());
        loop {
            let until = if runs.is_empty() && may_drop { SELECTION.first_scenarios.min(count) } else { count };
            runs.extend(self.run(&predictive, runs.len()..until, Realism::Ideal));
            self.plans.learn_from(simulator, &runs);
            let fails = |(index, run): &(usize, &Trial)| {
                self.plans.is_feasible(*index) && run.violation(&self.plans.tolerances) > SELECTION.kept
            };
            let (failures, excess) = (runs.iter().enumerate().filter(fails).count(), self.plans.excess(&runs));
            let pairs = runs.iter().zip(&self.plans.best).filter(|_| has_disturbances);
            let reaching: Vec<(bool, f64, f64)> = pairs
                .filter_map(|(run, plan)| {
                    let level = plan.level / (simulator.steps as f64 * simulator.plant.tau);
                    Some((
                        run.settling.has_offset_from(&plan.settling, level)?,
                        run.cost - plan.level,
                        plan.cost - plan.level,
                    ))
                })
                .collect();
            let has_offset =
                reaching.iter().filter(|own| own.0).count() as f64 > SELECTION.offset_runs * reaching.len() as f64;
            let (ours, planned) = reaching.iter().fold((0.0, 0.0), |sums, own| (sums.0 + own.1, sums.1 + own.2));
            let error = if until == count { standard_error(&self.plans.excesses(&runs, usize::MAX)) } else { 0.0 };
            let shortfall =
                (if ours < f64::INFINITY { SELECTION.under_disturbances * (ours / planned - 1.0) } else { 0.0 })
                    .max(excess.unwrap_or(0.0) + (error - SELECTION.usual_error).max(0.0))
                    .max(0.0);
            if until == count || failures > 0 || has_offset || shortfall > SELECTION.hopeless * SELECTION.as_good {
                let work: f64 = runs.iter().map(|run| run.work).sum();
                self.allowed -= work;
                let work = (work / (until as u64 * simulator.steps).max(1) as f64).round();
                let is_beaten = self
                    .plans
                    .excess_over_constant(self.simulator, &runs)
                    .is_some_and(|by| by > 0.5 * VERDICT.most_beaten);
                let (net_excess, excess) = (excess, excess.map(|own| self.plans.gross(own)));
                return Ok(Candidate {
                    design,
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

    /// The steps of a horizon that take as much work as V at its end.
    fn stages_for_value(&self) -> usize {
        self.simulator
            .model
            .as_ref()
            .map_or(0.0, |model| SELECTION.work_of_value / model.work().parts().iter().sum::<f64>()) as usize
    }

    /// Tries each horizon with each terminal cost, the cheapest first, until a candidate is as good.
    fn climb(&mut self, terminal_costs: &[TerminalCost], horizons: &[usize]) -> Result<Option<Design>> {
        let with =
            |cost: &TerminalCost| horizons.iter().map(|horizon| Design::new(*horizon, *cost)).collect::<Vec<_>>();
        let mut designs: Vec<Design> = terminal_costs.iter().flat_map(with).collect();
        designs.sort_by_key(|own| {
            own.horizon + self.stages_for_value() * usize::from(own.terminal_cost == TerminalCost::Value)
        });
        self.try_in_turn(designs)
    }

    /// Until one is as good, or the work is used up.
    pub(super) fn try_in_turn(&mut self, designs: Vec<Design>) -> Result<Option<Design>> {
        for design in designs {
            if self.allowed < 0.0 || self.simulator.is_interrupted() {
                break;
            }
            (self.progress)(self.tried.len(), design.horizon);
            if self.tried.iter().all(|own| own.design != design) {
                let candidate = self.rate(design, true)?;
                self.tried.push(candidate);
            }
            if self.tried.iter().find(|own| own.design == design).is_some_and(|own| self.is_as_good(own)) {
                return Ok(Some(design));
            }
        }
        Ok(None)
    }

    /// Where none is as good as the plans: the cheapest that is about as good as the best.
    pub(super) fn second_best(&mut self) -> Result<Option<Design>> {
        let mut order: Vec<usize> = (0..self.tried.len()).collect();
        order.sort_by(|a, b| self.tried[*a].merit().total_cmp(&self.tried[*b].merit()));
        order.truncate(SELECTION.finalists);
        for index in order.iter().filter(|_| !self.simulator.is_interrupted()) {
            if self.tried[*index].starts < self.plans.scenarios.len() {
                self.tried[*index] = self.rate(self.tried[*index].design, false)?;
            }
        }
        let finalists = || order.iter().map(|index| &self.tried[*index]);
        let least = finalists().map(Candidate::merit).fold(f64::INFINITY, f64::min);
        let near = finalists().filter(|own| own.merit() <= least + 0.5 * SELECTION.as_good);
        Ok(near.min_by(|a, b| a.work.total_cmp(&b.work)).map(|own| own.design))
    }

    /// A design that has been tried, with the cheapest solver that does as well as SQP, or with that if it is to be
    /// `thorough`. It stays open where finding out would take more work than is `allowed`.
    pub fn with_solver(&self, design: Design, thorough: bool, allowed: f64) -> Result<Design> {
        let runs = (VALIDATION.starts + VALIDATION.further_starts) as f64 * self.simulator.steps as f64;
        let is_affordable = self.tried.iter().any(|own| own.design == design && own.work * runs <= allowed);
        let with = |options: SolverOptions| Design { solver: Some(options), ..design };
        if design.search.is_some() {
            return Ok(design);
        }
        if design.horizon == 0 || thorough || !is_affordable {
            return Ok(if thorough && design.horizon > 0 { with(SolverOptions::SQP) } else { design });
        }
        let maker = |design: Design| -> Result<Maker<'_>> {
            let controller = self.predictive(design)?;
            Ok(Box::new(move || Some(Box::new(controller.clone()))))
        };
        let build = |index: usize| maker(with(REAL_TIME[index]));
        let found = select_solver(self.simulator, &*maker(design)?, (&REAL_TIME, REAL_TIME.len()), build)?;
        Ok(with(found.map_or(SolverOptions::SQP, |(index, _)| REAL_TIME[index])))
    }

    /// The excess that the greedy policy alone was known to have, if it has been chosen all the same.
    pub fn conceded(&self, chosen: Design) -> f64 {
        let alone = self.tried.iter().find(|own| chosen == Design::GREEDY && own.design == chosen);
        alone.and_then(|own| own.net_excess).unwrap_or(0.0)
    }

    /// The horizons that the options allow, up to the longest.
    pub(super) fn horizons(&self, options: &SolveOptions, longest: usize) -> Vec<usize> {
        let all = HORIZONS.iter().filter(|own| **own <= longest).map(|own| (*own).min(self.simulator.steps as usize));
        let mut horizons: Vec<usize> = options.horizon.map_or(all.collect(), |horizon| vec![horizon]);
        horizons.dedup();
        horizons
    }

    /// Those that need no training.
    pub(super) fn untrained_costs(&self) -> Vec<TerminalCost> {
        let equations = &self.simulator.equations;
        let own = Design::untrained(equations.is_finite(), self.simulator.steps, None).terminal_cost;
        match equations.final_cost.filter(|cost| equations.graph.constant(*cost).is_none()) {
            _ if self.costs.riccati.is_some() => vec![own, TerminalCost::Riccati],
            // A final cost that is meant for the end may mislead a short horizon long before it.
            Some(_) => vec![own, TerminalCost::Nothing],
            None => vec![own],
        }
    }

    /// Takes the Riccati solution that is as good as the plans with the shortest horizon, or else the best. Gives its number.
    pub fn choose_riccati(&mut self, all: &'a [RiccatiCost], options: &SolveOptions) -> Result<usize> {
        let mut tried: Vec<Vec<Candidate>> = vec![Vec::new(); all.len()];
        let mut best = (0, f64::INFINITY);
        for horizon in self.horizons(options, SELECTION.untrained_horizon).into_iter().filter(|_| all.len() > 1) {
            if self.allowed < 0.0 || self.simulator.is_interrupted() || best.1 < 0.0 {
                break;
            }
            best.1 = f64::INFINITY;
            for (index, riccati) in all.iter().enumerate() {
                self.costs.riccati = Some(riccati);
                let candidate = self.rate(Design::new(horizon, TerminalCost::Riccati), true)?;
                let merit = if self.is_as_good(&candidate) { -1.0 } else { candidate.merit() };
                tried[index].push(candidate);
                best = if merit < best.1 { (index, merit) } else { best };
                if merit < 0.0 {
                    break;
                }
            }
        }
        self.costs.riccati = all.get(best.0);
        self.tried.extend(tried.into_iter().nth(best.0).unwrap_or_default());
        Ok(best.0)
    }

    /// A short horizon that is as good as the plans without V.
    pub fn choose_untrained(&mut self, options: &SolveOptions) -> Result<Option<Design>> {
        let (equations, mut longest) =
            (&self.simulator.equations, SELECTION.untrained_horizon + self.simulator.equations.dead_time());
        // The solution at a steady state knows no constraint, and V does. So where that is quickly trained, it is spared
        // only by a horizon that takes no more work than two steps and V.
        if !equations.is_finite() && equations.outline.states() + equations.ranged().len() <= SELECTION.few_states {
            longest = longest.min(2 + self.stages_for_value());
        }
        self.climb(&self.untrained_costs(), &self.horizons(options, longest))
    }

    /// Chooses whatever the options leave open. The greedy policy alone is chosen only where there is no constraint to keep.
    pub fn choose(&mut self, options: &SolveOptions) -> Result<Design> {
        let (equations, steps) = (&self.simulator.equations, self.simulator.steps);
        let horizon = options.horizon.or(Design::past_dead_time(equations, steps));
        let untrained = Design::untrained(equations.is_finite(), steps, horizon);
        let mut would_do = false;
        let mut terminal_costs: Vec<TerminalCost> = self.costs.law.map(|_| TerminalCost::Value).into_iter().collect();
        if options.horizon == Some(0) || (self.costs.law.is_some() && self.simulator.model.is_none()) {
            return Ok(Design::GREEDY);
        }
        if self.costs.law.is_some() && options.horizon.is_none() && equations.constraints.is_empty() {
            let alone = self.rate(Design::GREEDY, false)?;
            self.tried.push(alone.clone());
            if self.is_as_good(&alone) {
                return Ok(Design::GREEDY);
            }
            let is_sound =
                alone.failures == 0 && !alone.has_offset && !alone.is_beaten && alone.shortfall <= VERDICT.most_excess;
            would_do = equations.is_plain_but_for_ranges() && is_sound && alone.excess.is_some();
        }
        // A greedy policy that is good enough to be accepted gives way first to MPC that remembers nothing either.
        let (mut found, mut stays_static) = (None, would_do && equations.is_plain());
        if stays_static {
            let riccati = self.costs.riccati.map(|_| TerminalCost::Riccati);
            found = self
                .climb(&[&terminal_costs[..], riccati.as_slice()].concat(), &self.horizons(options, Design::STATIC))?;
            stays_static = self.tried.iter().any(|own| own.merit() <= SELECTION.as_good_if_plain);
        }
        if !stays_static {
            terminal_costs.extend(self.untrained_costs().into_iter().filter(|_| options.ends_on_value != Some(true)));
            found = self.climb(&terminal_costs, &self.horizons(options, usize::MAX))?;
        }
        // Some finite tasks, such as those that must arrive somewhere, yield only to a plan that sees their end.
        let whole = Design { horizon: steps.min(SELECTION.longest_whole) as usize, ..untrained };
        let is_free = options.horizon.is_none() && options.ends_on_value != Some(true);
        if found.is_none() && is_free && equations.is_finite() && self.tried.iter().all(|own| own.design != whole) {
            self.allowed = 0.0;
            found = self.climb(&[whole.terminal_cost], &[whole.horizon])?;
        }
        let chosen = if found.is_some() { found } else { self.second_best()? };
        let chosen = chosen.unwrap_or(Design { terminal_cost: terminal_costs[0], ..untrained });
        if would_do && !self.is_worthwhile(chosen)? {
            return Ok(Design::GREEDY);
        }
        Ok(if is_free && equations.is_finite() && chosen.horizon as u64 >= steps { whole } else { chosen })
    }
}
