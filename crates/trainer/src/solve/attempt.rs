//! The steps of `solve`: plan, train, choose and judge.

use super::judge::Judge;
use super::training::{is_tuned, train, train_again};
use crate::error::{Error, Result, refuse};
use crate::monitor::Monitor;
use crate::{Plant, Policy};
use control::{
    Assessment, Candidate, Costs, Design, Plans, SELECTION, Selection, Simulator, VERDICT, riccati_cost, substeps,
};
use std::time::{Duration, Instant};
use value::{Halt, Observer, SolveOptions, Training};

/// About how many nanoseconds of one core each set of plans or of runs may take. They are counted and not measured, so
/// that the result is the same on every run.
pub const WORK: f64 = 2.5e9;
/// The factor on that for a stiff plant; and for the search for a horizon, and for the solver's options.
const IF_STIFF: f64 = 5.0;
const SEARCH: f64 = 5.0;
/// The most and the fewest starts on which controllers are compared.
const CHOOSING_STARTS: usize = 96;
const FEWEST_CHOOSING_STARTS: usize = 12;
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
        let (is_plain, began) = (plant.simulation.equations().is_plain(), Instant::now());
        let asks_for_mpc = options.horizon.is_some_and(|horizon| horizon > 0) || options.ends_on_value == Some(false);
        let (is_interrupted, is_overdue) = (|| monitor.interrupted(), || monitor.is_overdue());
        let simulator = Simulator::new(&plant.simulation, plant.steps(), !is_plain || asks_for_mpc, &is_interrupted)
            .map_err(Error::Input)?;
        let allowed =
            WORK * if simulator.model.as_ref().is_some_and(|model| model.is_stiff()) { IF_STIFF } else { 1.0 };
        monitor.allow_interrupts();
        let scenarios = simulator.draw(CHOOSING_STARTS, &mut fastrand::Rng::with_seed(options.seed).fork());
        let plan = |observer: &mut dyn Observer| {
            monitor.begin("plans", 0, None);
            let plans =
                observer.is_ready().then(|| Plans::new(&simulator, &scenarios, &[], (allowed, FEWEST_CHOOSING_STARTS)));
            monitor.end();
            plans.unwrap_or_default()
        };
        let mut plans = if is_plain { Plans::default() } else { plan(observer) };
        let needs_no_plans = simulator.equations.is_plain_but_for_ranges();
        let mut training = train((&simulator, monitor), (!needs_no_plans).then_some(&plans), options, observer)?;
        let (mut time, ending) = (began.elapsed(), training.as_ref().map(|own| own.ending));
        training.iter().for_each(|own| observer.keep(&own.policy));
        // Whoever sets how a plain plant's V is trained wants to see how its greedy policy does.
        let is_open = !is_plain || asks_for_mpc || !(is_tuned(options) || ending == Some(Halt::Interrupted));
        if is_plain && is_open {
            plans = plan(observer);
        }
        let may_improve =
            |own: &mut Training| own.ending == Halt::Finished || (own.ending == Halt::Overflowed && !is_plain);
        if let Some(first) = training.take_if(|own| needs_no_plans && !is_tuned(options) && may_improve(own)) {
            let began = Instant::now();
            let best = train_again((&simulator, monitor), &mut plans, options, observer, first)?;
            observer.keep(&best.policy);
            (training, time) = (Some(best), time + began.elapsed());
        }
        let ending = training.as_ref().map(|own| own.ending);
        let riccati = riccati_cost::from_plans(&simulator, &plans);
        let costs = Costs { law: training.as_ref().map(|own| &own.policy), riccati: riccati.as_ref() };
        let (mut tried, mut repeats) = (Vec::new(), usize::from(is_open && options.horizon.is_none()));
        let progress = |tried: usize, horizon: usize| monitor.advance(tried as u64, &format!("(horizon {horizon})"));
        let failure_of = |own: &Assessment| own.failure(&simulator, ending == Some(Halt::Interrupted), is_open);
        // After an interrupt, there is a moment in which to judge what there is.
        let (lenient, rng) =
            (Simulator { interrupt: &is_overdue, ..simulator.clone() }, fastrand::Rng::with_seed(!options.seed));
        let mut judge = Judge { plant, simulator: lenient, costs, allowed, monitor, rng };
        let (policy, mut assessment) = loop {
            let mut selection = Selection {
                simulator: &simulator,
                plans: &mut plans,
                costs,
                allowed: SEARCH * allowed,
                tried: Vec::new(),
                progress: &progress,
            };
            monitor.begin("horizons", 0, None);
            let design = if is_open { selection.choose(options) } else { Ok(Design::GREEDY) };
            let design = design.and_then(|design| selection.with_solver(design, options.thorough, SEARCH * allowed));
            monitor.end();
            let design = design.map_err(Error::Input)?;
            // What the greedy policy was known to cost when it was chosen is no fault.
            let most = (SELECTION.as_good * if is_plain { 3.0 } else { 1.5 })
                .max((2.0 * selection.conceded(design)).min(VERDICT.most_excess));
            let finds_fault = |own: &Assessment| {
                own.verdict.breaking > 0.0 || own.verdict.net_excess.is_some_and(|excess| excess > most)
            };
            tried.append(&mut selection.tried);
            let (policy, assessment) = judge
                .verdict(design, |own| finds_fault(own) || own.verdict.broken > 0.0 || failure_of(own).is_some())?;
            let may_repeat = repeats > 0 && !monitor.interrupted();
            let Some(faulty) =
                assessment.as_ref().filter(|own| may_repeat && finds_fault(own) && !own.lessons.is_empty())
            else {
                break (policy, assessment);
            };
            repeats -= 1;
            let before = plans.scenarios.len();
            plans.extend(&simulator, &faulty.lessons, &[], 0..faulty.lessons.len().min(LESSONS));
            plans.scenarios.rotate_left(before);
            plans.best.rotate_left(before);
            plans.try_constant(&simulator);
        };
        assessment
            .iter_mut()
            .for_each(|own| own.stress(&simulator, &|| Some(Box::new(policy.0.controller.clone())), allowed));
        let failure = match &assessment {
            _ if ending == Some(Halt::Overflowed) && policy.horizon() == 0 => {
                Some("no policy was found: the copies of the plant overflow; shorten `tau`, raise `substeps` or narrow the starts".into())
            }
            Some(assessment) => failure_of(assessment),
            None => Some("the policy has not been judged, because the interrupt left no time for that".into()),
        };
        Ok(Self { policy, training, time, tried, assessment, failure })
    }
}
