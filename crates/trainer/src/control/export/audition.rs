//! The C code beside its policy, in closed loop from the same starts and with the same noise.

use super::host::Host;
use crate::control::pilot::transcribe;
use crate::control::solve::{Arena, Case, Realism, Trial, tolerances};
use crate::control::{Regulate, Seen};
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::{Estimator, Policy, Precision};
use export::{Pace, Recital};
use rayon::prelude::*;

/// The starts of a first audition, and those of a second for a form that may have passed by chance.
const STARTS: [usize; 2] = [32, 128];
/// They are judged in groups of this many.
const GROUP: usize = 8;
/// The code is as good if no group costs this share more, and all together the second. Past the third it is refused.
const EXCESS: [f64; 3] = [0.004, 0.0015, 0.05];
/// Code that costs this share less in a group, or the second in all, has gone other ways, and may lose as much elsewhere.
const LUCK: [f64; 2] = [0.02, 0.01];
/// A run may use this share of a constraint's tolerance, or the second number more than the policy's run.
const BREACH: (f64, f64) = (0.6, 0.1);
/// A run of the policy that costs this many times the median has run away. Round-off decides its cost, so it does not count.
const WILD: f64 = 10.0;
/// The most steps of a recital.
const RECITED: usize = 100;

pub struct Audition<'a> {
    pub arena: Arena<'a>,
    cases: Vec<Case>,
    /// The ranged parameters that a controller is told.
    told: Vec<usize>,
    /// The policy's own runs.
    runs: Vec<Trial>,
    /// From this size of its cost on, one of those has run away.
    wild: f64,
    tolerances: Vec<f64>,
    pub recital: Recital,
}

/// How one form of the code did.
pub struct Showing {
    pub excess: f64,
    worst_group: f64,
    /// The runs that overflow or break a constraint, where the policy's do not.
    failures: usize,
    starts: usize,
    pub is_as_good: bool,
    /// Whether some group's cost was so far from the policy's, either way, that other groups might fail.
    pub is_uneven: bool,
    pub is_lucky: bool,
    pub recital: Recital,
}

impl Showing {
    /// With what a second audition has found against it.
    pub fn checked_by(self, more: &Self) -> Self {
        Self {
            failures: self.failures + more.failures,
            starts: self.starts + more.starts,
            worst_group: self.worst_group.max(more.worst_group),
            is_as_good: more.is_as_good,
            is_lucky: more.is_lucky,
            ..self
        }
    }

    /// Whether it is good enough to be written comes first, then the constraints, and then the cost.
    pub fn is_better_than(&self, other: &Self) -> bool {
        (self.is_much_worse(), self.failures, self.excess) < (other.is_much_worse(), other.failures, other.excess)
    }

    fn is_much_worse(&self) -> bool {
        self.excess > EXCESS[2] || self.failures > self.starts / 10
    }

    /// A note if it has not passed, and an error if it is much worse.
    pub fn judge(&self, precision: Precision, pace: Pace) -> Result<Option<String>> {
        let remedy = if pace.iterations > 0 {
            "; allow more iterations"
        } else if precision == Precision::Single {
            "; take double precision"
        } else {
            "; round-off decides which way this plant's plans go"
        };
        let (excess, group) = (100.0 * self.excess, 100.0 * self.worst_group);
        let breaks = (self.failures > 0).then(|| {
            format!(
                ", and overflows or breaks a constraint in {} of {} runs where the policy does not",
                self.failures, self.starts
            )
        });
        let how = match self.is_as_good {
            true => "gone other ways than the policy, and may lose elsewhere what it has gained here".into(),
            false => format!(
                "not passed its check: beside the policy it costs {excess:+.2}%, and {group:+.2}% in the worst {GROUP} runs"
            ),
        };
        let text = format!("the C code has {how}{}{remedy}", breaks.unwrap_or_default());
        match self.is_as_good {
            false if self.is_much_worse() => Err(Error::NoSolution(text)),
            _ => Ok((!self.has_passed(pace)).then_some(text)),
        }
    }

    /// Few iterations may be as good by chance.
    pub fn has_passed(&self, pace: Pace) -> bool {
        self.is_as_good && (pace.iterations == 0 || !self.is_lucky)
    }
}

/// With ranges, half as many again have the parameters at their values. Those are often special, and no draw hits them.
fn cases_for(arena: &Arena<'_>, round: usize) -> Vec<Case> {
    let (equations, drawn) = (&arena.equations, STARTS[round]);
    let nominal = if equations.about.iter().any(|own| own.range.is_some()) { drawn / 2 } else { 0 };
    let mut cases = arena.draw(drawn + nominal, &mut fastrand::Rng::with_seed(round as u64));
    for case in &mut cases[drawn..] {
        case.reference[..equations.parameters.len()].copy_from_slice(&equations.parameters);
    }
    cases
}

impl<'a> Audition<'a> {
    /// The `round` is 0 or 1, and each has starts of its own.
    pub fn new(policy: &'a Policy, round: usize, monitor: &'a dyn Monitor) -> Result<Self> {
        let (plant, equations) = (policy.plant(), policy.plant().simulation.actual_equations());
        let model = (!equations.constraints.is_empty())
            .then(|| transcribe(&equations, (plant.tau(), plant.steps())))
            .transpose()?;
        let follower = Estimator::if_sensed(plant)?.map(|own| own.follower);
        let arena = Arena { plant, equations, model, sampler: None, follower, monitor };
        let is_told = |index: &usize| {
            arena.equations.about[*index].range.is_some() && (arena.follower.is_none() || arena.is_told(*index))
        };
        let (told, cases) = ((0..arena.equations.about.len()).filter(is_told).collect(), cases_for(&arena, round));
        let recital = Recital { told: Vec::new(), rows: Vec::new() };
        let mut audition = Self { arena, cases, told, runs: Vec::new(), wild: 0.0, tolerances: Vec::new(), recital };
        let fresh = Policy::new(plant, policy.law(), policy.foresight)?;
        let under_policy = |case: &Case| {
            let (mut policy, names) =
                (fresh.clone(), audition.told.iter().map(|index| plant.simulation.names.parameters[*index].as_str()));
            let given: Vec<(&str, f64)> = names.zip(audition.told.iter().map(|index| case.reference[*index])).collect();
            audition.run(case, |values| {
                let seen = if plant.outputs().is_empty() { Seen::State(values) } else { Seen::Readings(values) };
                policy.steer(seen, None, &given).ok().map(Vec::from)
            })
        };
        let (runs, recitals): (Vec<Trial>, Vec<Recital>) = audition.cases.par_iter().map(under_policy).unzip();
        audition.recital = recitals
            .into_iter()
            .find(|own| !own.rows.is_empty())
            .ok_or(Error::NoSolution("the policy has no control at any start".into()))?;
        let runs: Vec<Trial> =
            runs.into_par_iter().zip(&audition.cases).map(|(run, case)| audition.arena.levelled(case, run)).collect();
        let mut sizes: Vec<f64> = runs.iter().map(Trial::net_size).collect();
        sizes.sort_by(f64::total_cmp);
        audition.wild = WILD * sizes[sizes.len() / 2];
        (audition.tolerances, audition.runs) = (tolerances(&audition.arena, runs.iter()), runs);
        Ok(audition)
    }

    /// A run under a controller that gets the readings, or else the states.
    fn run(&self, case: &Case, mut controller: impl FnMut(&[f64]) -> Option<Vec<f64>>) -> (Trial, Recital) {
        let (plant, equations) = (self.arena.plant, &self.arena.equations);
        let (mut sensors, mut rng, mut held) =
            (plant.sensors.clone(), fastrand::Rng::with_seed(!case.seed).fork(), equations.outline.before());
        let (mut readings, mut rows) = (vec![0.0; plant.outputs().len()], Vec::new());
        let points = self.arena.simulate(case, Realism::Shaken, |view, control| {
            sensors.read([view.x, &held, view.reference], Some(&mut rng), &mut readings);
            let values = if readings.is_empty() { &view.x[..plant.states().len()] } else { &readings };
            let Some(answer) = controller(values).filter(|own| own.len() == control.len()) else { return false };
            control.copy_from_slice(&answer);
            rows.extend(
                (rows.len() < RECITED)
                    .then(|| [values, &answer].concat())
                    .filter(|row| row.iter().all(|value| value.abs() < 1e30)),
            );
            held = answer;
            true
        });
        let ranged = (0..equations.about.len()).filter(|index| equations.about[*index].range.is_some());
        let told = ranged.map(|index| self.told.contains(&index).then_some(case.reference[index])).collect();
        (self.arena.replay(case, points, 0.0), Recital { told, rows })
    }

    /// What these runs cost more than the policy's from the same starts, over the size of those costs.
    fn excess(&self, runs: &[Trial], first: usize) -> f64 {
        let pairs = || {
            runs.iter().zip(&self.runs[first..]).filter(|(run, own)| run.cost.is_finite() && own.net_size() < self.wild)
        };
        pairs().map(|(run, own)| run.cost - own.cost).sum::<f64>()
            / pairs().map(|(_, own)| own.net_size()).sum::<f64>().max(f64::MIN_POSITIVE)
    }

    /// Runs the program that the host has compiled. Unless it is to hear all, it stops at the first group that is worse.
    pub fn hear(&self, host: &Host, hears_all: bool) -> Result<Showing> {
        let plant = self.arena.plant;
        let names = if plant.outputs().is_empty() { plant.states() } else { plant.outputs() };
        let header: Vec<&str> = names
            .iter()
            .chain(self.told.iter().map(|index| &plant.simulation.names.parameters[*index]))
            .map(String::as_str)
            .collect();
        let under_code = |case: &Case| {
            let (mut conversation, given) = (
                host.converse(&header.join(","))?,
                self.told.iter().map(|index| case.reference[*index]).collect::<Vec<f64>>(),
            );
            Ok(self.run(case, |values| conversation.ask(&[values, &given].concat())))
        };
        let fails = |(run, own): &(&Trial, &Trial)| {
            own.net_size() < self.wild
                && run.breach(&self.tolerances)
                    > BREACH.0.max(own.breach(&self.tolerances) * (1.0 + BREACH.1) + BREACH.1)
        };
        let (mut runs, mut recitals, mut failures, mut is_as_good) = (Vec::new(), Vec::new(), 0, true);
        let (mut is_uneven, mut is_lucky, mut worst_group) = (false, false, f64::NEG_INFINITY);
        for (first, cases) in (0..).step_by(GROUP).zip(self.cases.chunks(GROUP)) {
            let (more, recited): (Vec<Trial>, Vec<Recital>) =
                cases.par_iter().map(under_code).collect::<Result<Vec<_>>>()?.into_iter().unzip();
            failures += more.iter().zip(&self.runs[first..]).filter(fails).count();
            let excess = self.excess(&more, first);
            is_as_good &= failures == 0 && excess <= EXCESS[0];
            worst_group = worst_group.max(excess);
            is_uneven |= excess.abs() > EXCESS[1];
            is_lucky |= excess <= -LUCK[0];
            runs.extend(more);
            recitals.extend(recited);
            if !(is_as_good || hears_all) {
                break;
            }
        }
        let (excess, recital) = (self.excess(&runs, 0), recitals.into_iter().find(|own| !own.rows.is_empty()));
        let recital = recital.ok_or(Error::NoSolution("the compiled controller gives no answer".into()))?;
        Ok(Showing {
            excess,
            worst_group,
            failures,
            starts: runs.len(),
            is_as_good: is_as_good && excess <= EXCESS[1],
            is_uneven,
            is_lucky: is_lucky || excess <= -LUCK[1],
            recital,
        })
    }
}
