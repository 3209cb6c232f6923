//! The steps of `solve`: plan, train, choose and judge.

use super::assessment::Assessment;
use super::choice::{AS_GOOD, Candidate, Ladder};
use super::findings::MOST_EXCESS;
use super::plans::Plans;
use super::trial::Arena;
use super::{Score, Solution};
use crate::control::pilot::transcribe;
use crate::control::{Foresight, substeps};
use crate::error::{Error, Result, refuse};
use crate::monitor::{Lenient, Monitor};
use crate::{Estimator, Plant, Policy};
use equations::TOLERANCE;
use mpc::Sampler;
use std::time::{Duration, Instant};
use value::{Example, Examples, Halt, Law, Observer, SolveOptions, Training};

/// About how many nanoseconds of one core each set of plans or of runs may take. They are counted and not measured, so
/// that the result is the same on every run. The search for a horizon gets several times that.
const WORK: f64 = 2.5e9;
const LADDER: f64 = 5.0;
/// The most and the fewest starts on which controllers are compared.
const CHOOSING_STARTS: (usize, usize) = (96, 12);
/// If the verdict finds fault, this many of the starts that showed it join those, and the choice is made once more.
const LESSONS: usize = 6;

/// All that `solve` leaves, whether or not the policy is any good.
pub struct Attempt {
    pub policy: Policy,
    /// There is none if the options or the plant's size rule it out.
    pub training: Option<Training>,
    pub time: Duration,
    pub tried: Vec<Candidate>,
    /// `None` if an interrupt left no time for it.
    pub assessment: Option<Assessment>,
    /// Why the policy is not to be used, if it is not.
    pub failure: Option<String>,
}

/// Shows the rounds on a monitor, and stops them when that or the observer says so.
struct Monitored<'a>(&'a dyn Monitor, &'a mut dyn Observer);

impl Observer for Monitored<'_> {
    fn proceed(&mut self, rounds: u64, cost: f64) -> bool {
        self.0
            .advance(rounds, &if cost.is_finite() { format!("(cost {})", report::short(cost)) } else { String::new() });
        self.1.proceed(rounds, cost) && !self.0.interrupted()
    }

    fn keep(&mut self, law: &Law) {
        self.1.keep(law);
    }
}

/// Whether the user has said how to train.
fn is_tuned(options: &SolveOptions) -> bool {
    let mut usual = SolveOptions::default();
    (usual.seed, usual.horizon, usual.ends_on_value) = (options.seed, options.horizon, options.ends_on_value);
    usual != *options
}

/// Without plans, it trains as for a plain plant. Gives `None` with a note where V cannot be trained, and the user
/// has not asked for it.
fn train(
    arena: &Arena<'_>,
    plans: Option<&Plans>,
    options: &SolveOptions,
    observer: &mut dyn Observer,
) -> Result<Option<Training>> {
    if options.ends_on_value == Some(false) {
        return Ok(None);
    }
    let (monitor, pairs) = (
        arena.monitor,
        plans.iter().flat_map(|plans| plans.cases.iter().zip(&plans.best)).filter(|(_, plan)| plan.cost.is_finite()),
    );
    let runs = pairs
        .map(|(case, plan)| Example { reference: &case.reference, points: &plan.points, costs: &plan.costs })
        .collect();
    let sizes: Vec<f64> =
        plans.iter().flat_map(|plans| &plans.tolerances).map(|tolerance| tolerance / TOLERANCE).collect();
    monitor.begin("rounds", 0, options.rounds);
    let examples = Examples { runs, sizes: &sizes };
    let training =
        value::train(&arena.equations, arena.timing(), &examples, options, &mut Monitored(monitor, observer), &|| {
            monitor.is_overdue()
        });
    monitor.end();
    let is_needed = arena.equations.is_plain()
        || is_tuned(options)
        || options.ends_on_value.is_some()
        || options.horizon == Some(0);
    match training {
        Err(_) if monitor.interrupted() && !arena.equations.is_plain() => Ok(None),
        Err(cause) if !is_needed => {
            monitor.note(&format!("V is not trained, so the look-ahead stands alone: {cause}"));
            Ok(None)
        }
        other => other.map(Some).map_err(Error::Input),
    }
}

/// Now and then a seed leaves a plain plant's law in a poor optimum, which no short look-ahead mends. Then a small
/// network is trained again with other seeds, and the best as it will run is kept. With ranges, the first of those goes by
/// the plans.
fn train_again(
    arena: &Arena<'_>,
    plans: &mut Plans,
    options: &SolveOptions,
    observer: &mut dyn Observer,
    first: Training,
) -> Result<Training> {
    const POOR: f64 = 0.03;
    const MOST_WEIGHTS: usize = 800;
    const REPEATS: u64 = 3;
    let rate = |plans: &mut Plans, training: &Training| {
        let mut ladder = Ladder { arena, plans, law: Some(&training.policy), allowed: 0.0, tried: Vec::new() };
        let told = ladder.rate(Foresight::NONE, false)?;
        let noise = ladder.cost_of_noise(Foresight::NONE, told.net_excess.unwrap_or(f64::INFINITY))?;
        Ok::<_, Error>((told.merit(), told.merit() + noise))
    };
    let (mut least, mut best, mut options) = (rate(plans, &first)?, first, options.clone());
    for repeat in 0..REPEATS {
        if least.0 <= POOR || best.policy.theta.len() > MOST_WEIGHTS || arena.monitor.interrupted() {
            break;
        }
        options.seed = fastrand::Rng::with_seed(options.seed).u64(..);
        let examples = (repeat == 0).then_some(&*plans);
        let Some(other) = train(arena, examples, &options, observer)?.filter(|own| own.ending == Halt::Finished) else {
            break;
        };
        let merit = rate(plans, &other)?;
        if merit.1 < least.1 {
            (least, best) = (merit, other);
        }
    }
    Ok(best)
}

impl Attempt {
    /// If the runs go where the plant needs more substeps, and its file leaves them open, it all begins again with those.
    pub fn new(
        plant: &Plant,
        options: &SolveOptions,
        observer: &mut dyn Observer,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        let mut attempt = Self::with_its_substeps(plant, options, observer, monitor)?;
        let (Some(own), Some(assessment)) = (plant.simulation.equations().substeps(), &mut attempt.assessment) else {
            return Ok(attempt);
        };
        let Some(needed) = assessment.substeps else { return Ok(attempt) };
        let takes = plant.may_refine() && needed.count > own && !needed.is_too_stiff && !monitor.interrupted();
        let note = substeps::note(own, needed, takes).map(|note| format!("along the runs, {note}"));
        if takes {
            attempt = Self::new(&plant.refined(needed.count)?, options, observer, monitor)?;
        } else if needed.is_too_stiff {
            attempt.failure.clone_from(&note);
        }
        attempt.assessment.iter_mut().for_each(|own| own.verdict.notes.extend(note.clone()));
        Ok(attempt)
    }

    fn with_its_substeps(
        plant: &Plant,
        options: &SolveOptions,
        observer: &mut dyn Observer,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        if plant.config.task.moves_set_point() {
            refuse!(
                "a built-in set point is no part of the equations that `solve` sees, and this one changes with time; pass --set amplitude=0"
            );
        }
        plant.config.task.expect_cost()?;
        options.validate().map_err(Error::Input)?;
        let (equations, began) = (plant.simulation.equations(), Instant::now());
        let is_plain = equations.is_plain();
        let asks_for_foresight =
            options.horizon.is_some_and(|horizon| horizon > 0) || options.ends_on_value == Some(false);
        let model = match transcribe(&plant.simulation.actual_equations(), (plant.tau(), plant.steps())) {
            Err(_) if is_plain && !asks_for_foresight => None,
            other => Some(other?),
        };
        let allowed = WORK * model.as_ref().map_or(1.0, |model| if model.is_stiff() { 5.0 } else { 1.0 });
        let follower = Estimator::if_sensed(plant)?.map(|own| own.follower);
        let actual = plant.simulation.actual_equations();
        let sampler =
            model.as_ref().and_then(|model| Sampler::new(&actual, (plant.tau(), plant.steps()), &model.sizes));
        let (arena, mut rng) =
            (Arena { plant, equations, model, sampler, follower, monitor }, fastrand::Rng::with_seed(!options.seed));
        monitor.allow_interrupts();
        let cases = arena.draw(CHOOSING_STARTS.0, &mut fastrand::Rng::with_seed(options.seed).fork());
        let plan = |observer: &mut dyn Observer| {
            monitor.begin("plans", 0, None);
            let plans = observer.is_ready().then(|| Plans::new(&arena, &cases, &[], (allowed, CHOOSING_STARTS.1)));
            monitor.end();
            plans.unwrap_or_default()
        };
        let mut plans = if is_plain { Plans::default() } else { plan(observer) };
        let needs_no_plans = arena.equations.is_plain_but_for_ranges();
        let mut training = train(&arena, (!needs_no_plans).then_some(&plans), options, observer)?;
        let (mut time, ending) = (began.elapsed(), training.as_ref().map(|own| own.ending));
        training.iter().for_each(|own| observer.keep(&own.policy));
        // Whoever sets how a plain plant's law is trained wants to see how that law does.
        let is_open = !is_plain || asks_for_foresight || !(is_tuned(options) || ending == Some(Halt::Interrupted));
        if is_plain && is_open {
            plans = plan(observer);
        }
        let may_improve =
            |own: &mut Training| own.ending == Halt::Finished || (own.ending == Halt::Overflowed && !is_plain);
        if let Some(first) = training.take_if(|own| needs_no_plans && !is_tuned(options) && may_improve(own)) {
            let began = Instant::now();
            let best = train_again(&arena, &mut plans, options, observer, first)?;
            observer.keep(&best.policy);
            (training, time) = (Some(best), time + began.elapsed());
        }
        let ending = training.as_ref().map(|own| own.ending);
        let law = training.as_ref().map(|own| &own.policy);
        let (mut tried, mut repeats) = (Vec::new(), usize::from(is_open && options.horizon.is_none()));
        let (policy, assessment) = loop {
            let mut ladder =
                Ladder { arena: &arena, plans: &mut plans, law, allowed: LADDER * allowed, tried: Vec::new() };
            monitor.begin("horizons", 0, None);
            let foresight = if is_open { ladder.choose(options) } else { Ok(Foresight::NONE) };
            monitor.end();
            let foresight = foresight?;
            // What the law alone was known to cost when it was chosen is no fault.
            let conceded = ladder.conceded(foresight);
            tried.append(&mut ladder.tried);
            let policy = Policy::new(plant, law.filter(|_| foresight.tail == mpc::Tail::Value), foresight)?;
            let judge = Arena {
                monitor: &Lenient(monitor),
                equations: arena.equations.clone(),
                model: arena.model.clone(),
                sampler: arena.sampler.clone(),
                follower: arena.follower.clone(),
                plant,
            };
            let assessment =
                Assessment::new(&judge, &policy, &mut rng, if monitor.interrupted() { 0.0 } else { allowed })?;
            let finds_fault = |own: &&Assessment| {
                let most = (AS_GOOD * if is_plain { 3.0 } else { 1.5 }).max((2.0 * conceded).min(MOST_EXCESS));
                !own.lessons.is_empty()
                    && (own.verdict.breaking > 0.0 || own.verdict.net_excess.is_some_and(|excess| excess > most))
            };
            let Some(faulty) =
                assessment.as_ref().filter(finds_fault).filter(|_| repeats > 0 && !monitor.interrupted())
            else {
                break (policy, assessment);
            };
            repeats -= 1;
            let before = plans.cases.len();
            plans.extend(&arena, &faulty.lessons, &[], 0..faulty.lessons.len().min(LESSONS));
            plans.cases.rotate_left(before);
            plans.best.rotate_left(before);
            plans.try_constant(&arena);
        };
        let failure = match &assessment {
            _ if ending == Some(Halt::Overflowed) && policy.horizon() == 0 => {
                Some("no policy was found: the copies of the plant overflow; shorten `tau`, raise `substeps` or narrow the starts".into())
            }
            Some(assessment) => assessment.failure(&arena, ending == Some(Halt::Interrupted), is_open),
            None => Some("the policy has not been judged, because the interrupt left no time for that".into()),
        };
        Ok(Self { policy, training, time, tried, assessment, failure })
    }

    /// The solution, and why it is not to be used.
    pub fn solution(self) -> (Solution, Option<String>) {
        let unknown = (Score::UNKNOWN, Score::UNKNOWN, Default::default());
        let (score, quadratic, verdict) =
            self.assessment.map_or(unknown, |own| (own.policy, own.quadratic, own.verdict));
        (Solution { policy: self.policy, score, quadratic, verdict }, self.failure)
    }
}
