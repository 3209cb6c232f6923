//! The search for a controller within `solve`: the cheap candidates first, and V only if none of them will do.

use super::training::{is_plain, is_tuned, searches, train};
use crate::error::{Error, Result};
use crate::firmware::rounded;
use crate::monitor::Monitor;
use control::{
    Assessment, Candidate, Costs, Deadline, Design, Fitting, Plans, SELECTION, Scenario, Selection, Simulator,
    riccati_cost,
};
use std::time::{Duration, Instant};
use value::{Halt, Observer, RiccatiCost, SolveOptions, Training};

/// The factor on the allowed work for the search for a horizon, and again for that for the solver's options.
const SEARCH: f64 = 5.0;
/// The most and the fewest starts on which controllers are compared.
const CHOOSING_STARTS: usize = 96;
const FEWEST_CHOOSING_STARTS: usize = 12;
/// If the verdict finds fault, this many of the starts that showed it join those.
const LESSONS: usize = 6;

pub struct Search<'a> {
    simulator: &'a Simulator<'a>,
    options: &'a SolveOptions,
    monitor: &'a dyn Monitor,
    /// The work for each set of plans.
    allowed: f64,
    scenarios: Vec<Scenario>,
    plans: Option<Plans>,
    /// The Riccati solutions to choose from, once they have been made; and the number of the one that was chosen.
    riccati: (Option<Vec<RiccatiCost>>, usize),
    /// For a plant whose controls are all switches.
    costate: Option<Vec<f64>>,
    /// Once training has had its turn, the time that it took.
    pub time: Option<Duration>,
    pub training: Option<Training>,
    pub tried: Vec<Candidate>,
    deadline: Option<Deadline<'a>>,
    /// With one: what would be chosen without it, and what has been.
    pub timed: Option<[Fitting; 2]>,
}

impl<'a> Search<'a> {
    pub fn new(
        simulator: &'a Simulator<'a>,
        options: &'a SolveOptions,
        monitor: &'a dyn Monitor,
        (allowed, deadline): (f64, Option<Deadline<'a>>),
    ) -> Self {
        let scenarios = simulator.draw(CHOOSING_STARTS, &mut fastrand::Rng::with_seed(options.seed).fork());
        let (plans, riccati, time, training, tried, timed) = Default::default();
        let costate = simulator.mean_costate(&scenarios);
        Self {
            simulator,
            options,
            monitor,
            allowed,
            scenarios,
            plans,
            riccati,
            costate,
            time,
            training,
            tried,
            deadline,
            timed,
        }
    }

    pub fn ending(&self) -> Option<Halt> {
        self.training.as_ref().map(|own| own.ending)
    }

    /// Whether there is a choice. Whoever sets how a plain plant's V is trained wants to see how its greedy policy does.
    pub fn is_open(&self) -> bool {
        let is_settled = is_tuned(self.options) || self.ending() == Some(Halt::Interrupted);
        !is_plain(&self.simulator.equations) || self.options.asks_for_mpc() || self.deadline.is_some() || !is_settled
    }

    pub fn costs(&self) -> Costs<'_> {
        let riccati = self.riccati.0.as_ref().and_then(|all| all.get(self.riccati.1));
        Costs { law: self.training.as_ref().map(|own| &own.policy), riccati, costate: self.costate.as_deref() }
    }

    fn plan(&self, observer: &mut dyn Observer) -> Plans {
        self.monitor.begin("plans", 0, None);
        let limits = (self.allowed, FEWEST_CHOOSING_STARTS);
        let plans = observer.is_ready().then(|| Plans::new(self.simulator, &self.scenarios, &[], limits));
        self.monitor.end();
        plans.unwrap_or_default()
    }

    fn train(&mut self, observer: &mut dyn Observer) -> Result<()> {
        let (began, mut plans) = (Instant::now(), self.plans.take());
        let training = train(
            (self.simulator, self.monitor),
            (&mut plans, |own: &mut dyn Observer| self.plan(own)),
            self.options,
            observer,
        )?;
        (self.plans, self.training, self.time) = (plans, training, Some(began.elapsed()));
        Ok(())
    }

    /// Goes on from the candidates that have been `tried` on the same plans. Before training, it finds only a short horizon.
    fn select(&mut self, tried: &mut Vec<Candidate>, observer: &mut dyn Observer) -> Result<Option<(Design, f64)>> {
        let mut plans = self.plans.take().unwrap_or_else(|| self.plan(observer));
        let (simulator, options, monitor) = (self.simulator, self.options, self.monitor);
        let needs_search = searches(&simulator.equations.outline, options);
        let is_wanted = options.riccati
            && !needs_search
            && options.ends_on_value != Some(true)
            && options.horizon != Some(0)
            && !monitor.interrupted();
        let all = self
            .riccati
            .0
            .take()
            .or_else(|| is_wanted.then(|| riccati_cost::from_plans(simulator, &plans)))
            .unwrap_or_default();
        let costs = Costs { riccati: all.get(self.riccati.1), ..self.costs() };
        let progress = |tried: usize, horizon: usize| monitor.advance(tried as u64, &format!("(horizon {horizon})"));
        let mut selection = Selection::new(simulator, &mut plans, costs, SEARCH * self.allowed);
        (selection.tried, selection.progress) = (std::mem::take(tried), &progress);
        monitor.begin("horizons", 0, None);
        let (mut number, mut timed) = (self.riccati.1, None);
        let mut choose = || {
            if selection.tried.is_empty() {
                number = selection.choose_riccati(&all, options)?;
            }
            let design = if needs_search {
                selection.choose_search(options, self.time.is_none())?
            } else if self.time.is_some() {
                Some(selection.choose(options)?)
            } else {
                selection.choose_untrained(options)?
            };
            let Some(design) = design else { return Ok(None) };
            let (conceded, design) =
                (selection.conceded(design), selection.with_solver(design, options.thorough, SEARCH * self.allowed)?);
            let Some(deadline) = self.deadline else { return Ok(Some((design, conceded))) };
            let free = selection.time(design, deadline)?;
            let chosen = match deadline.is_met_by(design, free.cycles) {
                true => free,
                false if self.time.is_none() => return Ok(None),
                false => selection.choose_within(options, deadline)?,
            };
            timed = Some([free, chosen]);
            Ok(Some((chosen.design, if chosen.design == design { conceded } else { f64::INFINITY })))
        };
        let chosen = choose();
        monitor.end();
        *tried = selection.tried;
        (self.plans, self.riccati, self.timed) = (Some(plans), (Some(all), number), timed);
        chosen.map_err(Error::Input)
    }

    /// Gives the excess too that has been conceded: to the greedy policy, or to a deadline.
    pub fn choose(&mut self, observer: &mut dyn Observer) -> Result<(Design, f64)> {
        let (equations, options, mut tried) = (&self.simulator.equations, self.options, Vec::new());
        let is_asked = is_tuned(options) || options.ends_on_value.is_some() || options.horizon == Some(0);
        // Nothing runs as cheaply as a plain plant's greedy policy.
        let is_quick = is_plain(equations)
            && (equations.outline.states() <= SELECTION.few_states || self.simulator.model.is_none());
        if !is_plain(equations) && self.plans.is_none() {
            self.plans = Some(self.plan(observer));
        }
        let mut chosen =
            if self.time.is_some() || is_asked || is_quick { None } else { self.select(&mut tried, observer)? };
        if chosen.is_none() && self.time.is_none() {
            self.train(observer)?;
        }
        if chosen.is_none() && self.is_open() {
            chosen = self.select(&mut tried, observer)?;
        }
        self.tried.append(&mut tried);
        Ok(chosen.unwrap_or((Design::GREEDY, 0.0)))
    }

    /// Adds some of the starts that have shown a fault to those by which it chooses.
    pub fn learn_from(&mut self, Assessment { lessons, .. }: &Assessment) {
        let plans = self.plans.get_or_insert_default();
        let before = plans.scenarios.len();
        plans.extend(self.simulator, lessons, &[], 0..lessons.len().min(LESSONS));
        plans.scenarios.rotate_left(before);
        plans.best.rotate_left(before);
        plans.try_constant(self.simulator);
    }

    /// What the deadline has cost, if it has changed the choice.
    pub fn price_of_deadline(&self) -> Option<String> {
        let [free, chosen] = self.timed.filter(|[free, chosen]| free.design != chosen.design)?;
        let [without, with] =
            [free, chosen].map(|own| own.excess.map_or("unknown".into(), |own| format!("{:.2}%", 100.0 * own)));
        Some(format!(
            "to fit {} cycles, the excess over the plans is {with} where it would be {without}, with a step of about {} cycles",
            self.deadline?.cycles,
            rounded(free.cycles)
        ))
    }

    /// From now on, MPC does not end on the Riccati solution.
    pub fn drop_riccati(&mut self) {
        self.riccati.0 = Some(Vec::new());
    }
}
