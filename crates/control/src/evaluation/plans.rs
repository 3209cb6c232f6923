//! Whole runs planned with full knowledge, against which controllers are measured. They are local optima.
//!
//! A controller follows the same gradients as they do, and would fail with them. So a search without any has its say too.

use super::realism::Realism;
use super::simulator::{Scenario, Simulator, Trial};
use crate::audit;
use crate::controller::{Controller, Observation};
use crate::predictive::{Costs, Design, Predictive};
use mpc::{MPC, Moves, SearchOptions, Solved, Solver, SolverOptions, SqpOptions, Terminal, TerminalCost};
use rayon::prelude::*;

const SQP: SqpOptions = SqpOptions { iterations: 80, least_decrease: 1e-4, mismatch: 0.0 };
/// The plans whose work decides how many more there will be.
const FIRST: usize = 4;
/// That search gets this share of their work, and at least the second number of nanoseconds.
const SAMPLING: (f64, f64) = (0.25, 3e6);
/// A search over switches tries about this many moves, with a width from the second number to the third.
const SEARCHED: (usize, usize, usize) = (300_000, 16, 128);
/// It is made with the relaxed costates times each of these.
const COSTATE_FACTORS: [f64; 2] = [1.0, 2.0];
/// The search without gradients has found something new if it saves this share of a plan's cost.
const MISLED: f64 = 0.01;

/// Starts, each with the best plan found for it.
#[derive(Default)]
pub struct Plans {
    pub scenarios: Vec<Scenario>,
    pub best: Vec<Trial>,
    /// The violation of each constraint that counts as none.
    pub tolerances: Vec<f64>,
    /// The control that does best if it is held throughout, and its run for each of the first scenarios.
    pub constant: (Vec<f64>, Vec<Trial>),
}

/// The tolerances for the ranges that these runs have had.
pub fn tolerances<'a>(simulator: &Simulator<'_>, runs: impl Iterator<Item = &'a Trial> + Clone) -> Vec<f64> {
    let range = |index: usize| {
        let ranges = runs.clone().filter(|run| run.cost.is_finite()).map(|run| run.audit.ledger.ranges[index]);
        ranges.fold((f64::INFINITY, f64::NEG_INFINITY), |all, own| (all.0.min(own.0), all.1.max(own.1)))
    };
    let ranges: Vec<(f64, f64)> = (0..simulator.equations.constraints.len()).map(range).collect();
    // Only a plant without constraints can lack a model.
    simulator
        .model
        .as_ref()
        .map(|model| audit::tolerances(&simulator.equations, &model.sizes, &ranges))
        .unwrap_or_default()
}

/// Keeping the constraints comes first, and then the cost.
fn is_better(run: &Trial, than: &Trial, tolerances: &[f64]) -> bool {
    let [own, other] = [run, than].map(|run| run.violation(tolerances).max(1.0));
    own < 0.9 * other || (own == 1.0 && other > 1.0) || (own <= other && run.cost < than.cost)
}

impl Simulator<'_> {
    /// The plan that a known run leads to, or else the best of some constant controls.
    fn plan(&self, scenario: &Scenario, guess: Option<&Trial>) -> Option<Trial> {
        // The solver alone would give a switch any value.
        (!self.equations.outline.has_discrete()).then_some(())?;
        let (solver, planned) = self.solve(scenario, guess)?;
        let points = if planned.is_finite { solver.points().into() } else { Vec::new() };
        Some(self.replay(scenario, points, solver.work()))
    }

    /// The solver once it has found that plan.
    pub(crate) fn solve(&self, scenario: &Scenario, guess: Option<&Trial>) -> Option<(Solver, Solved)> {
        let (steps, terminal) = (self.steps as usize, &mut Terminal::End);
        let mut solver =
            Solver::new(self.model.clone()?, self.equations.parameters.len(), steps, SolverOptions::SQP).ok()?;
        solver.begin(&scenario.reference, steps, terminal);
        match guess {
            Some(run) => solver.follow(&Some(run).filter(|run| run.cost.is_finite())?.points, terminal),
            None => solver.consider_constants(&scenario.start, terminal),
        }
        let planned = solver.sqp(SQP, terminal, &|| !self.is_interrupted());
        Some((solver, planned))
    }

    /// A wide search once it has planned a whole run. A switched task without an end is planned half as far again, so that its
    /// plan gains nothing by ending with its stores empty.
    fn search(&self, scenario: &Scenario, costate_factor: f64) -> Option<Predictive> {
        let (outline, is_finite) = (&self.equations.outline, self.equations.is_finite());
        let horizon = self.steps as usize * if is_finite || !outline.has_discrete() { 2 } else { 3 } / 2;
        let mut design = Design::new(horizon, TerminalCost::Nothing).searching(outline);
        let width = (SEARCHED.0 / (horizon * Moves::new(outline).count())).clamp(SEARCHED.1, SEARCHED.2);
        design.search = design.search.map(|own| SearchOptions {
            width,
            costate_factor: costate_factor * own.costate_factor,
            ..own
        });
        let mut planner =
            Predictive::new(&self.equations, self.timing(), (Costs::default(), design), self.model.as_ref()).ok()?;
        let first = Observation { x: &scenario.start, reference: &scenario.reference, ..Observation::default() };
        planner.step(first).0.is_some().then_some(planner)
    }

    /// The plans of such searches. One that is not finite stands for them if none has found any.
    fn searched_plans(&self, scenario: &Scenario) -> Vec<Trial> {
        let factors =
            if self.equations.outline.can_be_relaxed() { &COSTATE_FACTORS[..] } else { &COSTATE_FACTORS[..1] };
        let plan = |factor: &f64| {
            let (planner, length) =
                (self.search(scenario, *factor), (self.steps as usize + 1) * self.equations.variables());
            let points =
                planner.as_ref().and_then(|own| own.switching.as_ref()).map(|own| own.beam.points[..length].into());
            self.replay(scenario, points.unwrap_or_default(), planner.map_or(0.0, |own| own.work()))
        };
        factors.iter().map(plan).collect()
    }

    /// The costate in the mean over the relaxed plans for the first scenarios, if all controls are switches.
    pub fn mean_costate(&self, scenarios: &[Scenario]) -> Option<Vec<f64>> {
        let outline = &self.equations.outline;
        (outline.is_discrete() && outline.can_be_relaxed()).then_some(())?;
        let of_one = |own: &Scenario| Some(self.search(own, 1.0)?.switching?.mean_costate(self.steps as usize));
        let each: Vec<Vec<f64>> = scenarios.iter().take(FIRST).filter_map(of_one).collect();
        let mean = |state: usize| Some(each.iter().map(|own| own[state]).sum::<f64>() / each.len() as f64);
        (0..outline.states()).map(|state| mean(state).filter(|own| own.is_finite())).collect()
    }

    /// The best from several guesses, of which a known run may be one.
    fn best_plan(&self, scenario: &Scenario, known: Option<&Trial>) -> Option<Trial> {
        let (model, terminal_cost) = (
            self.model.as_ref()?,
            if self.equations.is_finite() { TerminalCost::FinalCost } else { TerminalCost::Nothing },
        );
        if self.equations.outline.needs_search() {
            let mut found = self.searched_plans(scenario);
            found.extend(self.plan(scenario, Some(&found[0])));
            let (work, tolerances) = (found.iter().map(|run| run.work).sum(), tolerances(self, found.iter()));
            let all = found.into_iter().chain(known.cloned());
            let best = all.reduce(|best, run| if is_better(&run, &best, &tolerances) { run } else { best })?;
            return Some(Trial { work, ..self.levelled(scenario, best) });
        }
        let mut scout = Predictive::new(
            &self.equations,
            self.timing(),
            (Costs::default(), Design::new(MPC.scouting, terminal_cost)),
            Some(model),
        )
        .ok()?;
        let mut found = vec![self.plan(scenario, None)?];
        // A linear plant with a quadratic cost has only one optimum.
        if !model.is_convex {
            let scouted = self.run(scenario, &mut scout, Realism::Ideal);
            found
                .extend([Some(&scouted), known].into_iter().flatten().filter_map(|run| self.plan(scenario, Some(run))));
            found.push(scouted);
        }
        let (work, tolerances) = (found.iter().map(|run| run.work).sum(), tolerances(self, found.iter().take(2)));
        let best = found
            .into_iter()
            .chain(known.cloned())
            .reduce(|best, run| if is_better(&run, &best, &tolerances) { run } else { best })?;
        let best = self.levelled(scenario, best);
        let sampled = (!model.is_convex).then(|| self.sampled_plan(scenario, (&best, work), &tolerances)).flatten();
        Some(Trial { work, ..sampled.unwrap_or(best) })
    }

    /// A plan from the search without gradients, if that clearly beats one which took so much work.
    fn sampled_plan(&self, scenario: &Scenario, (best, work): (&Trial, f64), tolerances: &[f64]) -> Option<Trial> {
        let allowed = (SAMPLING.0 * work).max(SAMPLING.1);
        let found = self.sampler.clone()?.plan((&scenario.start, &scenario.reference), scenario.seed, allowed);
        let run = self.replay(scenario, found.points, 0.0);
        let mends = run.violation(tolerances) <= 1.0 && best.violation(tolerances) > 1.0;
        let is_clear = mends || run.cost < best.cost - MISLED * best.net_size();
        (is_clear && is_better(&run, best, tolerances)).then_some(())?;
        let polished = self.plan(scenario, Some(&run)).filter(|plan| is_better(plan, &run, tolerances));
        Some(Trial { is_sampled: true, ..self.levelled(scenario, polished.unwrap_or(run)) })
    }
}

impl Plans {
    /// Plans for as many of the scenarios as about this many nanoseconds allow, and for at least `fewest`. `known` has a
    /// run for each scenario, or is empty.
    pub fn new(
        simulator: &Simulator<'_>,
        scenarios: &[Scenario],
        known: &[Trial],
        (allowed, fewest): (f64, usize),
    ) -> Self {
        let mut plans = Self::default();
        plans.extend(simulator, scenarios, known, 0..FIRST.min(scenarios.len()));
        let (done, work) = (plans.best.len(), plans.best.iter().map(|plan| plan.work).sum::<f64>());
        if done > 0 {
            // The least number gives way too, where the plans are very long.
            let affordable = allowed / work * done as f64;
            let count = affordable.max((fewest as f64).min(4.0 * affordable)) as usize;
            plans.extend(simulator, scenarios, known, done..count.min(scenarios.len()));
            plans.try_constant(simulator);
        }
        plans
    }

    /// Finds the best constant control on a few scenarios, and runs it from all.
    pub fn try_constant(&mut self, simulator: &Simulator<'_>) {
        let few: Vec<(&[f64], &[f64])> =
            self.scenarios.iter().take(FIRST).map(|own| (&own.start[..], &own.reference[..])).collect();
        let Some(held) = simulator.sampler.clone().map(|mut sampler| sampler.best_constant(&few)) else { return };
        let runs = simulator.run_all(&self.scenarios, &|| Some(Box::new(held.clone())), Realism::Ideal);
        self.constant = (held, runs);
    }

    /// What these runs from the first scenarios cost more than that control, over the net scale. None unless it keeps the
    /// constraints wherever they do. In an endless task, what it would lose again by going on as it ends is no gain.
    pub fn excess_over_constant(&self, simulator: &Simulator<'_>, runs: &[Trial]) -> Option<f64> {
        /// How long it goes on, in runs.
        const SEQUEL: f64 = 3.0;
        let time = if simulator.equations.is_finite() { 0.0 } else { SEQUEL * simulator.duration() };
        let late = |run: &Trial| run.settling.late_means()[0];
        let pairs = runs.iter().zip(&self.constant.1).filter(|(run, _)| run.violation(&self.tolerances) <= 1.0);
        let of_pair = |(run, held): (&Trial, &Trial)| {
            let loss = time * (late(held) - late(run)).max(0.0);
            (held.violation(&self.tolerances) <= 1.0).then_some(run.cost - held.cost - loss)
        };
        let differences: Vec<f64> = pairs.map(of_pair).collect::<Option<_>>()?;
        (!differences.is_empty()).then(|| differences.iter().sum::<f64>() / differences.len() as f64 / self.scale())
    }

    /// Adds the scenarios with these numbers.
    pub fn extend(
        &mut self,
        simulator: &Simulator<'_>,
        scenarios: &[Scenario],
        known: &[Trial],
        numbers: impl IntoParallelIterator<Item = usize>,
    ) {
        let plan =
            |index: usize| Some((scenarios[index].clone(), simulator.best_plan(&scenarios[index], known.get(index))?));
        let planned: Vec<(Scenario, Trial)> =
            numbers.into_par_iter().filter(|_| !simulator.is_interrupted()).filter_map(plan).collect();
        for (scenario, plan) in planned {
            self.scenarios.push(scenario);
            self.best.push(plan);
        }
        self.tolerances = tolerances(simulator, self.best.iter());
    }

    /// Plans again from each of these runs, for the first scenarios, that has beaten its plan.
    pub fn learn_from(&mut self, simulator: &Simulator<'_>, runs: &[Trial]) {
        let (margin, tolerances) = (1e-4 * self.scale(), &self.tolerances);
        self.best.par_iter_mut().zip(&self.scenarios).zip(runs).for_each(|((best, scenario), run)| {
            if is_better(run, best, tolerances) && (run.cost < best.cost - margin || best.violation(tolerances) > 1.0) {
                let plan = simulator.plan(scenario, Some(run)).filter(|plan| is_better(plan, run, tolerances));
                *best = simulator.levelled(scenario, plan.unwrap_or_else(|| run.clone()));
            }
        });
    }

    /// Whether a scenario's plan keeps all constraints.
    pub fn is_feasible(&self, index: usize) -> bool {
        self.best[index].violation(&self.tolerances) <= 1.0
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
    pub fn level(&self, simulator: &Simulator<'_>) -> f64 {
        self.mean(|plan| plan.level) / simulator.duration()
    }

    /// An excess as a share of the plans' whole cost, which is how it is reported.
    pub fn gross(&self, excess: f64) -> f64 {
        excess * (self.scale() / self.mean(Trial::size).max(f64::MIN_POSITIVE))
    }

    /// What runs from the first scenarios cost more than their plans, in the mean and over the scale. Only feasible scenarios
    /// with a finite run count.
    pub fn excess(&self, runs: &[Trial]) -> Option<f64> {
        self.excess_until(runs, usize::MAX)
    }

    /// The same for this many steps.
    pub fn excess_until(&self, runs: &[Trial], steps: usize) -> Option<f64> {
        let each = self.excesses(runs, steps);
        (!each.is_empty()).then(|| each.iter().sum::<f64>() / each.len() as f64)
    }

    /// The terms of that mean.
    pub fn excesses(&self, runs: &[Trial], steps: usize) -> Vec<f64> {
        let pairs = runs
            .iter()
            .zip(&self.best)
            .enumerate()
            .filter(|(index, (run, _))| self.is_feasible(*index) && run.cost.is_finite());
        let cost = |run: &Trial| run.costs.iter().take(steps).sum::<f64>();
        let scale = self.scale();
        pairs.map(|(_, (run, plan))| (cost(run) - cost(plan)) / scale).collect()
    }
}
