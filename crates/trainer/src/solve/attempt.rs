//! The steps of `solve`: choose a controller, judge it, and choose again if that finds fault.

use super::judge::Judge;
use super::search::Search;
use super::training::{is_plain, searches};
use crate::error::{Error, Result, refuse};
use crate::firmware::{blueprint::with_code, rounded};
use crate::monitor::Monitor;
use crate::{Plant, Policy};
use control::{Assessment, Candidate, Deadline, Predictive, SELECTION, Simulator, VERDICT, substeps};
use mpc::SolverOptions;
use std::time::Duration;
use value::{Halt, Observer, SolveOptions, Training};

/// About how many nanoseconds of one core each set of plans or of runs may take. They are counted and not measured, so
/// that the result is the same on every run.
pub const WORK: f64 = 2.5e9;
/// The factor on that for a stiff plant.
const IF_STIFF: f64 = 3.0;

/// All that `solve` leaves, whether or not the policy is any good.
pub struct Attempt {
    pub policy: Policy,
    /// There is none if MPC does as well without, or if the options or the plant's size rule it out.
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
        let (is_plain, asks_for_mpc) = (is_plain(&plant.simulation.equations()), options.asks_for_mpc());
        let outline = plant.simulation.actual.outline();
        if searches(outline, options) && options.horizon == Some(0) {
            refuse!("a control with `values` is found by a search, whose `horizon` is at least 1");
        }
        if searches(outline, options) && !outline.is_discrete() && options.ends_on_value == Some(true) {
            refuse!("V ranks a search only where all controls are discrete, so `ends_on_value` cannot be true here");
        }
        let (is_interrupted, is_overdue) = (|| monitor.interrupted(), || monitor.is_overdue());
        let simulator = Simulator::new(&plant.simulation, plant.steps(), !is_plain || asks_for_mpc, &is_interrupted)
            .map_err(Error::Input)?;
        let allowed =
            WORK * if simulator.model.as_ref().is_some_and(|model| model.is_stiff()) { IF_STIFF } else { 1.0 };
        monitor.allow_interrupts();
        let prices = |own: &Predictive| {
            let solver = own.design.solver.unwrap_or(SolverOptions::SQP);
            with_code((plant, &simulator), ("timed", own, None), |code, _| Ok(code.prices(solver)))
                .map_err(|error| error.to_string())
        };
        let deadline = options.cycles.map(|cycles| Deadline { cycles, prices: &prices });
        let (mut search, mut may_learn) =
            (Search::new(&simulator, options, monitor, (allowed, deadline)), options.horizon.is_none());
        // After an interrupt, there is a moment in which to judge what there is.
        let (lenient, rng) =
            (Simulator { interrupt: &is_overdue, ..simulator.clone() }, fastrand::Rng::with_seed(!options.seed));
        let mut judge = Judge { plant, simulator: lenient, allowed, deadline: options.cycles, monitor, rng };
        let failure_of = |search: &Search<'_>, own: &Assessment| {
            own.failure(&simulator, search.ending() == Some(Halt::Interrupted), search.is_open())
        };
        let (policy, mut assessment) = loop {
            let (design, conceded) = search.choose(observer)?;
            // What it was known to cost when it was chosen is no fault.
            let most = (SELECTION.as_good * if is_plain || outline.has_discrete() { 3.0 } else { 1.5 })
                .max((2.0 * conceded).min(VERDICT.most_excess));
            let finds_fault = |own: &Assessment| {
                own.verdict.breaking > 0.0 || own.verdict.net_excess.is_some_and(|excess| excess > most)
            };
            let is_rejected = |own: &Assessment| failure_of(&search, own).is_some();
            let (policy, assessment) = judge.verdict((search.costs(), design), |own| {
                finds_fault(own) || own.verdict.broken > 0.0 || is_rejected(own)
            })?;
            match assessment.as_ref().filter(|_| search.is_open() && !monitor.interrupted()) {
                Some(own) if finds_fault(own) && !own.lessons.is_empty() && std::mem::take(&mut may_learn) => {
                    search.learn_from(own)
                }
                Some(own) if own.verdict.ends_on_riccati && is_rejected(own) => search.drop_riccati(),
                _ => break (policy, assessment),
            }
        };
        assessment
            .iter_mut()
            .for_each(|own| own.stress(&simulator, &|| Some(Box::new(policy.0.controller.clone())), allowed));
        if let Some(Assessment { verdict, .. }) = &mut assessment {
            verdict.cycles = search.timed.map(|[_, chosen]| rounded(chosen.cycles));
            verdict.notes.extend(search.price_of_deadline());
        }
        let failure = match &assessment {
            _ if search.ending() == Some(Halt::Overflowed) && policy.horizon() == 0 => {
                Some("no policy was found: the copies of the plant overflow; shorten `tau`, raise `substeps` or narrow the starts".into())
            }
            Some(assessment) => failure_of(&search, assessment),
            None => Some("the policy has not been judged, because the interrupt left no time for that".into()),
        };
        let Search { training, time, tried, .. } = search;
        Ok(Self { policy, training, time: time.unwrap_or_default(), tried, assessment, failure })
    }
}
