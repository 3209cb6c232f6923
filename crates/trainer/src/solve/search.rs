//! The search for a controller within `solve`: the cheap candidates first, and V only if none of them will do.

use super::training::{is_tuned, train};
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use control::{Assessment, Candidate, Costs, Design, Plans, Scenario, Selection, Simulator, riccati_cost};
use std::time::{Duration, Instant};
use value::{Halt, Observer, RiccatiCost, SolveOptions, Training};

/// The factor on the allowed work for the search for a horizon, and again for that for the solver's options.
const SEARCH: f64 = 5.0;
/// The most and the fewest starts on which controllers are compared.
const CHOOSING_STARTS: usize = 96;
const FEWEST_CHOOSING_STARTS: usize = 12;
/// If the verdict finds fault, this many of the starts that showed it join those.
const LESSONS: usize = 6;
/// Up to this many states, a plain plant's V is trained first. That is quick, and nothing runs as cheaply as its greedy policy.
const FEW_STATES: usize = 8;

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
    /// Once training has had its turn, the time that it took.
    pub time: Option<Duration>,
    pub training: Option<Training>,
    pub tried: Vec<Candidate>,
}

impl<'a> Search<'a> {
    pub fn new(
        simulator: &'a Simulator<'a>,
        options: &'a SolveOptions,
        monitor: &'a dyn Monitor,
        allowed: f64,
    ) -> Self {
        let scenarios = simulator.draw(CHOOSING_STARTS, &mut fastrand::Rng::with_seed(options.seed).fork());
        let (plans, riccati, time, training, tried) = Default::default();
        Self { simulator, options, monitor, allowed, scenarios, plans, riccati, time, training, tried }
    }

    pub fn ending(&self) -> Option<Halt> {
        self.training.as_ref().map(|own| own.ending)
    }

    /// Whether there is a choice. Whoever sets how a plain plant's V is trained wants to see how its greedy policy does.
    pub fn is_open(&self) -> bool {
        let is_settled = is_tuned(self.options) || self.ending() == Some(Halt::Interrupted);
        !self.simulator.equations.is_plain() || self.options.asks_for_mpc() || !is_settled
    }

    pub fn costs(&self) -> Costs<'_> {
        let riccati = self.riccati.0.as_ref().and_then(|all| all.get(self.riccati.1));
        Costs { law: self.training.as_ref().map(|own| &own.policy), riccati }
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
        let training =
            train((self.simulator, self.monitor), (&mut plans, &|own| self.plan(own)), self.options, observer)?;
        (self.plans, self.training, self.time) = (plans, training, Some(began.elapsed()));
        Ok(())
    }

    /// Goes on from the candidates that have been `tried` on the same plans. Before training, it finds only a short horizon.
    fn select(&mut self, tried: &mut Vec<Candidate>, observer: &mut dyn Observer) -> Result<Option<(Design, f64)>> {
        let mut plans = self.plans.take().unwrap_or_else(|| self.plan(observer));
        let (simulator, options, monitor) = (self.simulator, self.options, self.monitor);
        let is_wanted = options.ends_on_value != Some(true) && options.horizon != Some(0) && !monitor.interrupted();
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
        let mut number = self.riccati.1;
        let mut choose = || {
            if selection.tried.is_empty() {
                number = selection.choose_riccati(&all, options)?;
            }
            let design = if self.time.is_some() {
                Some(selection.choose(options)?)
            } else {
                selection.choose_untrained(options)?
            };
            design
                .map(|own| {
                    Ok((selection.with_solver(own, options.thorough, SEARCH * self.allowed)?, selection.conceded(own)))
                })
                .transpose()
        };
        let chosen = choose();
        monitor.end();
        *tried = selection.tried;
        (self.plans, self.riccati) = (Some(plans), (Some(all), number));
        chosen.map_err(Error::Input)
    }

    /// Gives the excess too that it was known to have, if it is the greedy policy and has been chosen all the same.
    pub fn choose(&mut self, observer: &mut dyn Observer) -> Result<(Design, f64)> {
        let (equations, options, mut tried) = (&self.simulator.equations, self.options, Vec::new());
        let is_asked = is_tuned(options) || options.ends_on_value.is_some() || options.horizon == Some(0);
        let is_quick =
            equations.is_plain() && (equations.outline.states() <= FEW_STATES || self.simulator.model.is_none());
        if !equations.is_plain() && self.plans.is_none() {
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

    /// From now on, MPC does not end on the Riccati solution.
    pub fn drop_riccati(&mut self) {
        self.riccati.0 = Some(Vec::new());
    }
}
