//! The rounds of training, and the choice of the best policy among those that they pass through.

use crate::actor::Actor;
use crate::copies::{Copies, Surroundings};
use crate::course::{Course, Examples};
use crate::lanes::BATCH;
use crate::omega::{NormalEquations, ResidualRows};
use crate::schedule::Schedule;
use crate::set_points::SetPoints;
use crate::{Law, Shape, SolveOptions, Units, limits, simulation};
use equations::{Equations, Extension};
use rayon::prelude::*;

/// The starts on which policies are compared.
const CHOOSING_STARTS: usize = 256;
/// In that comparison, the cost of a run's last step counts for this many more runs.
const STAYING_RUNS: f64 = 2.0;

/// About how many nanoseconds of one core the rounds may take, unless the plant is plain. They are counted and not
/// measured, so that the result is the same on every run. A plant with more terms in a copy's round than `STIFF`
/// gets more.
const WORK: f64 = 13e9;
const STIFF: usize = 200_000;
/// Past this many states, a plain plant has that limit too.
const MANY_STATES: usize = 16;

/// The full step along φ, and ε as a share of the mean diagonal of JᵀJ. That share halves as the rate falls.
const RATE: f32 = 0.5;
const RIDGE: f32 = 1e-3;
/// The share of earlier rounds in JᵀJ, and of the newest θ in its running mean. A rare state that the earlier
/// rounds lack is stepped `RATE` / (1 − `GRAM_MEMORY`) of the way, so that must stay below 1.
const GRAM_MEMORY: f32 = 0.4;
const AVERAGING: f32 = 0.07;

/// Why training ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Halt {
    /// The cost had stopped falling, or the rounds were used up.
    Finished,
    /// The caller asked for it.
    Interrupted,
    /// Most copies, or θ itself, were no longer finite.
    Overflowed,
}

/// Follows the training.
pub trait Observer {
    /// Gets the rounds done and the least cost so far after each round. Training stops if it gives false.
    fn proceed(&mut self, rounds: u64, cost: f64) -> bool;
    /// Is asked before other long work, which is left out if it gives false.
    fn is_ready(&mut self) -> bool {
        true
    }
    /// Gets each policy that is the best so far.
    fn keep(&mut self, _law: &Law) {}
}

impl<F: FnMut(u64, f64) -> bool> Observer for F {
    fn proceed(&mut self, rounds: u64, cost: f64) -> bool {
        self(rounds, cost)
    }
}

/// What training leaves.
pub struct Training {
    /// The best policy seen.
    pub policy: Law,
    /// At each check, the rounds done and the mean cost from the starts on which policies are compared.
    pub costs: Vec<(u64, f64)>,
    /// The copies.
    pub copies: usize,
    /// Why it ended.
    pub ending: Halt,
}

fn check_size(equations: &Equations, steps: u64, shape: Shape) -> Result<(), String> {
    let sizes = [
        ("states", equations.outline.states(), limits::STATES, ""),
        ("controls", equations.outline.controls(), limits::CONTROLS, ""),
        ("terms in a step", equations.terms_per_step(), limits::TERMS, "; lower `substeps`"),
        // The step is differentiated in each control.
        (
            "terms in a step's derivatives",
            equations.terms_per_step() * equations.outline.controls(),
            5 * limits::TERMS,
            "; lower `substeps`",
        ),
        ("steps in a run", steps as usize, limits::STEPS as usize, "; lower `steps`"),
        ("weights", shape.parameters(), limits::PARAMETERS, "; lower `hidden` or `heads`"),
    ];
    match sizes.iter().find(|(_, size, limit, _)| size > limit) {
        Some((what, size, limit, remedy)) => {
            Err(format!("{size} {what} are past the limit of {limit} for training a policy{remedy}"))
        }
        None => Ok(()),
    }
}

/// The copies, and what they learn.
struct Ensemble<'a> {
    setup: Surroundings<'a>,
    copies: usize,
    batches: Vec<Copies>,
    /// One for each thread. They carry nothing from batch to batch.
    actors: Vec<Actor<BATCH>>,
    omega: NormalEquations,
    theta: Vec<f32>,
    /// A running mean of θ, which makes the better policy.
    mean: Vec<f32>,
}

impl Ensemble<'_> {
    /// Gives the copies' mean V, or `None` if they overflow.
    fn round(&mut self, first: bool, rate: f32) -> Option<f64> {
        let share = self.batches.len().div_ceil(self.actors.len());
        self.batches.par_chunks_mut(share).zip(&mut self.actors).for_each(|(batches, actor)| {
            batches.iter_mut().for_each(|copies| copies.round(actor, &self.theta, &self.setup));
        });
        let rows: Vec<&ResidualRows> = self.batches.iter().flat_map(|copies| &copies.rows).collect();
        let ridge = RIDGE * (0.5 + 0.5 * rate);
        let phi = self.omega.solve(&rows, self.copies, if first { 0.0 } else { GRAM_MEMORY }, ridge)?;
        // The rows are written as target less estimate, so adding φ is the paper's θ′ = −φ.
        let step = rate * RATE * if self.setup.options.time_reversal { 1.0 } else { -1.0 };
        for ((theta, mean), phi) in self.theta.iter_mut().zip(&mut self.mean).zip(phi) {
            *theta += step * phi;
            *mean += AVERAGING * (*theta - *mean);
        }
        let overflowed: usize = self.batches.iter().map(|copies| copies.overflowed).sum();
        let value: f32 = self.batches.iter().map(|copies| copies.value).sum();
        (2 * overflowed <= self.copies).then(|| f64::from(value) / self.copies as f64)
    }

    /// The box that holds the starts, and all but the outermost hundredth of the copies on each side.
    fn region(&self) -> Vec<(f64, f64)> {
        let range = |(state, (low, high)): (usize, &(f64, f64))| {
            let mut values: Vec<f64> = self.batches.iter().flat_map(|copies| copies.x[state]).collect();
            values.sort_by(f64::total_cmp);
            (values[values.len() / 100].min(*low), values[values.len() - 1 - values.len() / 100].max(*high))
        };
        self.setup.outline.starts.iter().enumerate().map(range).collect()
    }
}

/// Trains a policy for a plant whose runs have this many steps of τ, on the threads of the current pool.
/// A plant that is not plain needs examples, unless it has only ranges: without examples it is trained like a plain one.
/// Once `is_overdue`, it does not even finish comparing its last policy with the best.
pub fn train(
    plant: &Equations,
    (tau, steps): (f64, u64),
    examples: &Examples<'_>,
    options: &SolveOptions,
    observer: &mut dyn Observer,
    is_overdue: &(dyn Fn() -> bool + Sync),
) -> Result<Training, String> {
    options.validate()?;
    let mut rng = fastrand::Rng::with_seed(options.seed);
    let follows_examples = plant.outline.needs_search()
        || !(plant.is_plain() || (plant.is_plain_but_for_ranges() && examples.runs.is_empty()));
    let course = follows_examples.then(|| Course::new(plant, tau, steps, examples, &mut rng)).transpose()?;
    let extension =
        &course.as_ref().map_or_else(|| Extension::new(plant, tau, steps, &[]), |course| course.extension.clone());
    let (equations, outline, usual) = (&extension.equations, &extension.equations.outline, Shape::of(extension));
    let shape = Shape {
        hidden: options.hidden.map_or(usual.hidden, |units| [units; 2]),
        heads: options.heads.unwrap_or(usual.heads),
        ..usual
    };
    check_size(equations, steps, shape)?;
    let units = course.as_ref().map_or_else(|| Units::survey(equations, tau, steps), |course| course.units.clone());
    let (theta, penalties) =
        (shape.initial_theta(&mut rng), course.as_ref().map(|course| course.penalties.clone()).unwrap_or_default());
    // Where the control enters linearly, the later Newton steps only follow V's own curvature.
    let newton_steps = if outline.affine { 3 } else { 4 };
    let mut policy = Law {
        units: units.clone(),
        shape,
        newton_steps,
        region: outline.starts.clone(),
        theta: theta.clone(),
        penalties,
        is_discrete: plant.outline.is_discrete() && options.horizon != Some(0),
    };
    // Ω needs more rows than θ has entries.
    let copies = options.copies.unwrap_or((theta.len() / 2).next_multiple_of(256).max(512));
    let setup = Surroundings { outline, units: &units, options, course: course.as_ref(), clock: extension.clock };
    let (actor, mut schedule) = (policy.actor::<BATCH>(extension, tau), Schedule::new(options.rounds));
    if course.is_some() {
        schedule = schedule.spanning(steps);
    }
    if !plant.is_plain() || outline.states() > MANY_STATES {
        let tapes = 2 * newton_steps * actor.tapes.probe.length()
            + 2 * actor.tapes.stride.length()
            + actor.tapes.adjoint.length();
        let round = copies as f64 * (0.4 * tapes as f64 + 0.03 * (theta.len() as f64).powi(2));
        let allowed = WORK
            * if tapes > STIFF {
                3.0
            } else if plant.outline.own() > 10 {
                2.0
            } else {
                1.0
            };
        schedule = schedule.within((allowed / round).max(100.0) as u64);
    }
    let batches = (0..copies)
        .step_by(BATCH)
        .map(|first| Copies::new(BATCH.min(copies - first), theta.len(), &setup, rng.fork()))
        .collect();
    let actors = vec![actor.clone(); rayon::current_num_threads().min(copies.div_ceil(BATCH))];
    let mut ensemble = Ensemble {
        setup,
        copies,
        batches,
        actors,
        omega: NormalEquations::new(theta.len()),
        mean: theta.clone(),
        theta,
    };
    let starts: Vec<Vec<f64>> = match &course {
        Some(course) => course.starts[..BATCH].to_vec(),
        None => (0..CHOOSING_STARTS).map(|_| outline.draw_start(&mut rng)).collect(),
    };
    let (steps, staying) =
        if extension.end.is_some() { (steps + 1, 0.0) } else { (steps, STAYING_RUNS * steps as f64) };

    // A switched plant has no steady state at which V would be least.
    let set_points = if plant.outline.needs_search() {
        SetPoints::default()
    } else {
        SetPoints::new(extension, (tau, steps), &units)
    };
    let set_points = if course.is_some() { set_points.without_curvature() } else { set_points };
    if options.riccati {
        set_points.begin((&mut ensemble.actors[0], shape), &mut ensemble.theta);
        ensemble.mean.clone_from(&ensemble.theta);
    }
    let (mut costs, mut best, mut least_cost) = (Vec::new(), (usize::MAX, 0.0), f64::INFINITY);
    let (mut rounds, mut value_sum, level) = (0, 0.0, course.as_ref().map_or(0.0, |course| course.level));
    let ending = loop {
        let Some(value) = ensemble.round(rounds == 0, schedule.rate(rounds)) else { break Halt::Overflowed };
        (rounds, value_sum) = (rounds + 1, value_sum + value);
        let copies = ensemble.batches.iter().map(|copies| &copies.x[..]);
        ensemble.theta = set_points.anchor((&mut ensemble.actors[0], shape), &ensemble.theta, copies);
        let interrupted = !observer.proceed(rounds, least_cost);
        if !interrupted && !schedule.is_check(rounds) {
            continue;
        }
        let copies = ensemble.batches.iter().map(|copies| &copies.x[..]);
        let theta = set_points.anchor((&mut ensemble.actors[0], shape), &ensemble.mean, copies);
        let Some(each) = simulation::costs(&actor, &theta, &starts, steps, is_overdue) else {
            if costs.is_empty() {
                (policy.theta, policy.region) = (theta, ensemble.region());
            }
            break Halt::Interrupted;
        };
        let cost = each.iter().map(|[cost, _]| cost).sum::<f64>() / each.len() as f64;
        costs.push((rounds, cost + level));
        // A policy under which fewer runs overflow is the better one, whatever the others cost. Loitering short of the
        // goal can be cheap within one run, so a run also pays for staying where it ends.
        let finite = each.iter().filter(|[cost, _]| cost.is_finite());
        let rank = (each.len() - finite.clone().count(), finite.map(|[cost, last]| cost + staying * last).sum::<f64>());
        // On a course V is to be a terminal cost, which the cost of its greedy policy says little about, so the latest is kept.
        if rank < best || (course.is_some() && rank.0 <= best.0) {
            (best, least_cost, policy.region) = (rank, cost + level, ensemble.region());
            policy.theta = theta;
            observer.keep(&policy);
        }
        if interrupted {
            break Halt::Interrupted;
        }
        if !schedule.go_on(rounds, cost - units.floor * tau * steps as f64, std::mem::take(&mut value_sum)) {
            break Halt::Finished;
        }
    };
    Ok(Training { policy, costs, copies, ending })
}
