//! The cheapest solver that does as well as a reference, in closed loop from the same starts and with the same noise.
//!
//! `solve` holds the library's real-time iterations to its SQP by this, and `export` holds compiled C to the policy.

use super::constants::VALIDATION;
use crate::controller::{Controller, Factory};
use crate::evaluation::{Realism, Scenario, Simulator, Trial, tolerances};
use mpc::SolverOptions;
use rayon::prelude::*;

/// A [`Factory`] that owns what it needs.
pub type Maker<'a> = Box<dyn Fn() -> Option<Box<dyn Controller>> + Sync + 'a>;

/// How a candidate did beside the reference.
#[derive(Default)]
pub struct Comparison {
    pub excess: f64,
    pub worst_group: f64,
    /// The runs that overflow or violate a constraint, where the reference's do not.
    pub failures: usize,
    /// The steps in which real-time iterations say that a constraint cannot be kept, where the reference does not.
    pub false_alarms: usize,
    pub starts: usize,
    pub is_as_good: bool,
    /// Whether some group's cost was so far from the reference's, either way, that other groups might fail.
    is_uneven: bool,
    is_lucky: bool,
}

impl Comparison {
    pub fn is_much_worse(&self) -> bool {
        self.excess > VALIDATION.most_excess || self.failures > self.starts / 10
    }

    /// Real-time iterations may be as good by chance.
    pub fn has_passed(&self, options: SolverOptions) -> bool {
        self.is_as_good && !(options.is_real_time() && self.is_lucky)
    }

    /// Less is better. Whether it is of any use comes first, then the constraints, and then the cost.
    fn rank(&self) -> (bool, usize, f64) {
        (self.is_much_worse(), self.failures, self.excess)
    }
}

/// Some scenarios, with the reference's runs.
struct Round<'a> {
    simulator: &'a Simulator<'a>,
    scenarios: Vec<Scenario>,
    runs: Vec<Trial>,
    /// From this size of its cost on, one of those has run away.
    runaway: f64,
    tolerances: Vec<f64>,
}

impl<'a> Round<'a> {
    /// With ranges, half as many starts again have the parameters at their values. Those are often special, and no draw hits them.
    fn new(simulator: &'a Simulator<'a>, reference: Factory<'_>, drawn: usize, seed: u64) -> Self {
        let equations = &simulator.equations;
        let nominal = if equations.about.iter().any(|own| own.range.is_some()) { drawn / 2 } else { 0 };
        let mut scenarios = simulator.draw(drawn + nominal, &mut fastrand::Rng::with_seed(seed));
        for scenario in &mut scenarios[drawn..] {
            scenario.reference[..equations.parameters.len()].copy_from_slice(&equations.parameters);
        }
        let runs = simulator.run_all(&scenarios, reference, Realism::Sensed).into_par_iter().zip(&scenarios);
        let runs: Vec<Trial> = runs.map(|(run, scenario)| simulator.levelled(scenario, run)).collect();
        let mut sizes: Vec<f64> = runs.iter().map(Trial::net_size).collect();
        sizes.sort_by(f64::total_cmp);
        let (runaway, tolerances) = (VALIDATION.runaway * sizes[sizes.len() / 2], tolerances(simulator, runs.iter()));
        Self { simulator, scenarios, runs, runaway, tolerances }
    }

    /// Those of these runs that count, from the scenario `first` on, each with the reference's.
    fn pairs<'b>(&'b self, runs: &'b [Trial], first: usize) -> impl Iterator<Item = (&'b Trial, &'b Trial)> + Clone {
        runs[first..].iter().zip(&self.runs[first..]).filter(|(_, own)| own.net_size() < self.runaway)
    }

    /// What they cost more than the reference's, over the size of those costs.
    fn excess(&self, runs: &[Trial], first: usize) -> f64 {
        let pairs = self.pairs(runs, first).filter(|(run, _)| run.cost.is_finite());
        pairs.clone().map(|(run, own)| run.cost - own.cost).sum::<f64>()
            / pairs.map(|(_, own)| own.net_size()).sum::<f64>().max(f64::MIN_POSITIVE)
    }

    /// Unless it is to run all, it stops at the first group that is worse.
    fn compare(&self, (candidate, options): (Factory<'_>, SolverOptions), runs_all: bool) -> Comparison {
        let fails = |(run, own): &(&Trial, &Trial)| {
            let beside =
                own.violation(&self.tolerances) * (1.0 + VALIDATION.further_violation) + VALIDATION.further_violation;
            run.violation(&self.tolerances) > VALIDATION.violation.max(beside)
        };
        let (mut runs, mut found) =
            (Vec::new(), Comparison { worst_group: f64::NEG_INFINITY, is_as_good: true, ..Comparison::default() });
        let most_alarms =
            (VALIDATION.false_alarms * self.scenarios.len() as f64 * self.simulator.steps as f64) as usize;
        for scenarios in self.scenarios.chunks(VALIDATION.group) {
            runs.extend(self.simulator.run_all(scenarios, candidate, Realism::Sensed));
            let excess = self.excess(&runs, found.starts);
            found.failures += self.pairs(&runs, found.starts).filter(fails).count();
            let alarms = self.pairs(&runs, found.starts).map(|(run, own)| run.alarms.saturating_sub(own.alarms));
            found.false_alarms += if options.is_real_time() { alarms.sum() } else { 0 };
            found.is_as_good &=
                found.failures == 0 && found.false_alarms <= most_alarms && excess <= VALIDATION.group_excess;
            found.is_uneven |= excess.abs() > VALIDATION.excess;
            found.is_lucky |= excess <= -VALIDATION.group_luck;
            (found.starts, found.worst_group) = (runs.len(), found.worst_group.max(excess));
            if !(found.is_as_good || runs_all) {
                break;
            }
        }
        found.excess = self.excess(&runs, 0);
        found.is_as_good &= found.excess <= VALIDATION.excess;
        found.is_lucky |= found.excess <= -VALIDATION.luck;
        found
    }
}

/// Builds one candidate after another by its number, until one passes. If none does, it gives the best of those from the
/// number `first_fallback` on. It gives none if there is no such candidate, or if it is interrupted.
pub fn select_solver<'a, E>(
    simulator: &Simulator<'_>,
    reference: Factory<'_>,
    (candidates, first_fallback): (&[SolverOptions], usize),
    mut build: impl FnMut(usize) -> Result<Maker<'a>, E>,
) -> Result<Option<(usize, Comparison)>, E> {
    let (first, mut second) = (Round::new(simulator, reference, VALIDATION.starts, 0), None);
    let mut best: Option<(usize, Comparison)> = None;
    for (index, options) in candidates.iter().enumerate().take_while(|_| !simulator.is_interrupted()) {
        let candidate = build(index)?;
        let mut found = first.compare((&*candidate, *options), index >= first_fallback);
        if options.is_real_time() && found.has_passed(*options) && found.is_uneven {
            let second = second.get_or_insert_with(|| Round::new(simulator, reference, VALIDATION.further_starts, 1));
            let more = second.compare((&*candidate, *options), false);
            let (starts, worst_group) = (found.starts + more.starts, found.worst_group.max(more.worst_group));
            found = Comparison { excess: found.excess, starts, worst_group, ..more };
        }
        let has_passed = found.has_passed(*options);
        if has_passed || (index >= first_fallback && best.as_ref().is_none_or(|(_, other)| found.rank() < other.rank()))
        {
            best = Some((index, found));
        }
        if has_passed {
            break;
        }
    }
    Ok(best.filter(|_| !simulator.is_interrupted()))
}
