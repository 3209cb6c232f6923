//! Whole runs planned with full knowledge, against which controllers are measured. They are local optima.
//!
//! A controller follows the same gradients as they do, and would fail with them. So a search without any has its say too.

use super::realism::Realism;
use super::trial::{Arena, Case, Trial};
use crate::control::{Foresight, Pilot, audit};
use mpc::{After, Effort, MPC, Planner, Tail};
use rayon::prelude::*;

const EFFORT: Effort = Effort { iterations: 80, gain: 1e-4, surprise: 0.0 };
/// The plans whose work decides how many more there will be.
const FIRST: usize = 4;
/// That search gets this share of their work, and at least the second number of nanoseconds.
const SAMPLING: (f64, f64) = (0.25, 3e6);
/// It has found something new if it saves this share of a plan's cost.
const MISLED: f64 = 0.01;

/// Starts, each with the best plan found for it.
#[derive(Default)]
pub struct Plans {
    pub cases: Vec<Case>,
    pub best: Vec<Trial>,
    /// The breach of each constraint that counts as none.
    pub tolerances: Vec<f64>,
    /// The control that does best if it is held throughout, and its run for each of the first cases.
    pub constant: (Vec<f64>, Vec<Trial>),
}

/// The tolerances for the ranges that these runs have had.
pub fn tolerances<'a>(arena: &Arena<'_>, runs: impl Iterator<Item = &'a Trial> + Clone) -> Vec<f64> {
    let range = |index: usize| {
        let ranges = runs.clone().filter(|run| run.cost.is_finite()).map(|run| run.audit.ledger.ranges[index]);
        ranges.fold((f64::INFINITY, f64::NEG_INFINITY), |all, own| (all.0.min(own.0), all.1.max(own.1)))
    };
    let ranges: Vec<(f64, f64)> = (0..arena.equations.constraints.len()).map(range).collect();
    // Only a plant without constraints can lack a model.
    arena.model.as_ref().map(|model| audit::tolerances(&arena.equations, &model.sizes, &ranges)).unwrap_or_default()
}

/// Keeping the constraints comes first, and then the cost.
fn is_better(run: &Trial, than: &Trial, tolerances: &[f64]) -> bool {
    let [own, other] = [run, than].map(|run| run.breach(tolerances).max(1.0));
    own < 0.9 * other || (own == 1.0 && other > 1.0) || (own <= other && run.cost < than.cost)
}

impl Arena<'_> {
    /// The plan that a known run leads to, or else the best of some constant controls.
    fn plan(&self, case: &Case, guess: Option<&Trial>) -> Option<Trial> {
        let (steps, after) = (self.plant.steps() as usize, &mut After::End);
        let mut planner = Planner::new(self.model.clone()?, self.equations.parameters.len(), steps).ok()?;
        planner.begin(&case.reference, steps, after);
        match guess {
            Some(run) => planner.follow(&Some(run).filter(|run| run.cost.is_finite())?.points, after),
            None => planner.consider_constants(&case.start, after),
        }
        let planned = planner.improve_guess(EFFORT, after, &|| !self.monitor.interrupted());
        let points = || (0..=steps).flat_map(|k| planner.point(k)).copied().collect();
        Some(self.replay(case, if planned.cost.is_finite() { points() } else { Vec::new() }, planner.work()))
    }

    /// The best from several guesses, of which a known run may be one.
    fn best_plan(&self, case: &Case, known: Option<&Trial>) -> Option<Trial> {
        let (model, tail) =
            (self.model.as_ref()?, if self.equations.is_finite() { Tail::FinalCost } else { Tail::Nothing });
        let scout =
            Pilot::new(&self.equations, self.timing(), (None, Foresight { horizon: MPC.scouting, tail }), Some(model))
                .ok()?;
        let mut found = vec![self.plan(case, None)?];
        // A linear plant with a quadratic cost has only one optimum.
        if !model.is_convex() {
            let scouted = self.run(case, &scout, Realism::Ideal);
            found.extend([Some(&scouted), known].into_iter().flatten().filter_map(|run| self.plan(case, Some(run))));
            found.push(scouted);
        }
        let (work, tolerances) = (found.iter().map(|run| run.work).sum(), tolerances(self, found.iter().take(2)));
        let best = found
            .into_iter()
            .chain(known.cloned())
            .reduce(|best, run| if is_better(&run, &best, &tolerances) { run } else { best })?;
        let best = self.levelled(case, best);
        let sampled = (!model.is_convex()).then(|| self.sampled_plan(case, (&best, work), &tolerances)).flatten();
        Some(Trial { work, ..sampled.unwrap_or(best) })
    }

    /// A plan from the search without gradients, if that clearly beats one which took so much work.
    fn sampled_plan(&self, case: &Case, (best, work): (&Trial, f64), tolerances: &[f64]) -> Option<Trial> {
        let allowed = (SAMPLING.0 * work).max(SAMPLING.1);
        let found = self.sampler.clone()?.plan((&case.start, &case.reference), case.seed, allowed);
        let run = self.replay(case, found.points, 0.0);
        let mends = run.breach(tolerances) <= 1.0 && best.breach(tolerances) > 1.0;
        let is_clear = mends || run.cost < best.cost - MISLED * best.net_size();
        (is_clear && is_better(&run, best, tolerances)).then_some(())?;
        let polished = self.plan(case, Some(&run)).filter(|plan| is_better(plan, &run, tolerances));
        Some(Trial { is_sampled: true, ..self.levelled(case, polished.unwrap_or(run)) })
    }
}

impl Plans {
    /// Plans for as many of the cases as about this many nanoseconds allow, and for at least `fewest`. `known` has a
    /// run for each case, or is empty.
    pub fn new(arena: &Arena<'_>, cases: &[Case], known: &[Trial], (allowed, fewest): (f64, usize)) -> Self {
        let mut plans = Self::default();
        plans.extend(arena, cases, known, 0..FIRST.min(cases.len()));
        let (done, work) = (plans.best.len(), plans.best.iter().map(|plan| plan.work).sum::<f64>());
        if done > 0 {
            // The least number gives way too, where the plans are very long.
            let affordable = allowed / work * done as f64;
            let count = affordable.max((fewest as f64).min(4.0 * affordable)) as usize;
            plans.extend(arena, cases, known, done..count.min(cases.len()));
            plans.try_constant(arena);
        }
        plans
    }

    /// Finds the best constant control on a few cases, and runs it from all.
    pub fn try_constant(&mut self, arena: &Arena<'_>) {
        let few: Vec<(&[f64], &[f64])> =
            self.cases.iter().take(FIRST).map(|own| (&own.start[..], &own.reference[..])).collect();
        let Some(held) = arena.sampler.clone().map(|mut sampler| sampler.best_constant(&few)) else { return };
        let runs = self.cases.par_iter().map(|case| arena.run_constant(case, &held)).collect();
        self.constant = (held, runs);
    }

    /// What these runs from the first cases cost more than that control, over the net scale. None unless it keeps the
    /// constraints wherever they do. In an endless task, what it would lose again by going on as it ends is no gain.
    pub fn excess_over_constant(&self, arena: &Arena<'_>, runs: &[Trial]) -> Option<f64> {
        /// How long it goes on, in runs.
        const SEQUEL: f64 = 3.0;
        let time = if arena.equations.is_finite() { 0.0 } else { SEQUEL * arena.duration() };
        let late = |run: &Trial| run.settling.late_means()[0];
        let pairs = runs.iter().zip(&self.constant.1).filter(|(run, _)| run.breach(&self.tolerances) <= 1.0);
        let of_pair = |(run, held): (&Trial, &Trial)| {
            let loss = time * (late(held) - late(run)).max(0.0);
            (held.breach(&self.tolerances) <= 1.0).then_some(run.cost - held.cost - loss)
        };
        let differences: Vec<f64> = pairs.map(of_pair).collect::<Option<_>>()?;
        (!differences.is_empty()).then(|| differences.iter().sum::<f64>() / differences.len() as f64 / self.scale())
    }

    /// Adds the cases with these numbers.
    pub fn extend(
        &mut self,
        arena: &Arena<'_>,
        cases: &[Case],
        known: &[Trial],
        numbers: impl IntoParallelIterator<Item = usize>,
    ) {
        let plan = |index: usize| Some((cases[index].clone(), arena.best_plan(&cases[index], known.get(index))?));
        let planned: Vec<(Case, Trial)> =
            numbers.into_par_iter().filter(|_| !arena.monitor.interrupted()).filter_map(plan).collect();
        for (case, plan) in planned {
            self.cases.push(case);
            self.best.push(plan);
        }
        self.tolerances = tolerances(arena, self.best.iter());
    }

    /// Plans again from each of these runs, for the first cases, that has beaten its plan.
    pub fn learn_from(&mut self, arena: &Arena<'_>, runs: &[Trial]) {
        let (margin, tolerances) = (1e-4 * self.scale(), &self.tolerances);
        self.best.par_iter_mut().zip(&self.cases).zip(runs).for_each(|((best, case), run)| {
            if is_better(run, best, tolerances) && (run.cost < best.cost - margin || best.breach(tolerances) > 1.0) {
                let plan = arena.plan(case, Some(run)).filter(|plan| is_better(plan, run, tolerances));
                *best = arena.levelled(case, plan.unwrap_or_else(|| run.clone()));
            }
        });
    }

    /// Whether a case's plan keeps all constraints.
    pub fn is_feasible(&self, index: usize) -> bool {
        self.best[index].breach(&self.tolerances) <= 1.0
    }

    fn mean(&self, of: impl Fn(&Trial) -> f64) -> f64 {
        let finite = || self.best.iter().filter(|plan| plan.cost.is_finite());
        finite().map(of).sum::<f64>() / finite().count().max(1) as f64
    }

    /// The mean size of that part of the plans' costs which control can change.
    pub fn scale(&self) -> f64 {
        self.mean(Trial::net_size).max(f64::MIN_POSITIVE)
    }

    /// The other part, for each unit of a run's time.
    pub fn level(&self, arena: &Arena<'_>) -> f64 {
        self.mean(|plan| plan.level) / arena.duration()
    }

    /// An excess as a share of the plans' whole cost, which is how it is reported.
    pub fn gross(&self, excess: f64) -> f64 {
        excess * (self.scale() / self.mean(Trial::size).max(f64::MIN_POSITIVE))
    }

    /// What runs from the first cases cost more than their plans, in the mean and over the scale. Only feasible cases
    /// with a finite run count.
    pub fn excess(&self, runs: &[Trial]) -> Option<f64> {
        self.excess_until(runs, usize::MAX)
    }

    /// The same for this many steps.
    pub fn excess_until(&self, runs: &[Trial], steps: usize) -> Option<f64> {
        let pairs = runs
            .iter()
            .zip(&self.best)
            .enumerate()
            .filter(|(index, (run, _))| self.is_feasible(*index) && run.cost.is_finite());
        let cost = |run: &Trial| run.costs.iter().take(steps).sum::<f64>();
        let (sum, count) =
            pairs.fold((0.0, 0), |(sum, count), (_, (run, plan))| (sum + cost(run) - cost(plan), count + 1));
        (count > 0).then(|| sum / f64::from(count) / self.scale())
    }
}
