//! The search for a system's order, its dead times and the form of its noise.
//!
//! At each order there are three forms: noise on the targets alone (output error), noise that passes through the
//! plant (ARMAX), and a disturbance with states of its own (Box and Jenkins). Each starts from several guesses.

use super::dead_time;
use super::estimate::LinearEstimate;
use super::excerpt::Excerpt;
use super::subspace::Subspace;
use super::system::{LinearSystem, radius};
use rayon::prelude::*;

/// The highest order for one target, and for several together.
const HIGHEST: (usize, usize) = (10, 16);
/// The search ends after this many orders that are no better.
const PATIENCE: usize = 2;
/// What a higher order must gain in the score. A slow state can explain a drift by chance, so an
/// integrator in the place of a disturbance must gain three times as much.
const MARGIN: f64 = 5.0;
/// Dead times are searched up to this order. Past it, states can stand in for them.
const DEAD_TIME_ORDERS: usize = 3;
/// The steps that each guess gets, and those that the best one then gets.
const STEPS: (usize, usize) = (6, 40);
/// With more targets than this the steps are dear. There are then fewer, and the noise does not pass through the plant.
const FEW_TARGETS: usize = 2;
const FEWER_STEPS: (usize, usize) = (3, 10);
/// The poles with which a further state is tried.
const NEW_POLES: [f64; 3] = [0.3, 0.85, 0.99];
/// The poles and gains with which a disturbance is tried, and its most states on one target.
const DISTURBANCES: [(f64, f64); 2] = [(0.6, 0.3), (0.98, 0.5)];
const DISTURBANCE_ORDER: usize = 4;

/// A pole is tried at 1 if it is within the first of these in the end, or within the second during the search.
const NEAR: f64 = 0.02;
const HELD: f64 = 1e-4;

/// The outcome for some targets.
#[derive(Clone)]
pub struct Found {
    /// The system with the best score.
    pub likeliest: LinearEstimate,
    /// For each order from 0, the plant with the best free run.
    pub free: Vec<LinearEstimate>,
}

pub struct OrderSearch<'a> {
    pub data: &'a Excerpt,
    /// For each input: its dead time, if that is declared, and whether it may act at once.
    pub declared: &'a [Option<usize>],
    pub direct: &'a [bool],
    pub interrupted: &'a (dyn Fn() -> bool + Sync),
}

fn best(estimates: impl IntoIterator<Item = LinearEstimate>) -> Option<LinearEstimate> {
    estimates.into_iter().min_by(|a, b| a.score().total_cmp(&b.score()))
}

impl OrderSearch<'_> {
    fn fit(&self, system: LinearSystem, steps: usize) -> Option<LinearEstimate> {
        Some(LinearEstimate::new(system.steadied(), self.data)?.refined(self.data, steps))
    }

    fn best_of(&self, guesses: Vec<LinearSystem>) -> Option<LinearEstimate> {
        let (first, then) = if self.data.targets.len() > FEW_TARGETS { FEWER_STEPS } else { STEPS };
        let tried: Vec<LinearEstimate> = guesses.into_par_iter().filter_map(|guess| self.fit(guess, first)).collect();
        Some(best(tried)?.refined(self.data, then))
    }

    fn better(&self, estimate: LinearEstimate, guesses: Vec<LinearSystem>) -> LinearEstimate {
        self.best_of(guesses).filter(|other| other.score() < estimate.score()).unwrap_or(estimate)
    }

    /// Moves each dead time while that helps, in strides that double.
    fn with_best_dead_times(&self, mut estimate: LinearEstimate) -> LinearEstimate {
        let most = dead_time::most(self.data);
        for input in (0..self.declared.len()).filter(|input| self.declared[*input].is_none()) {
            let mut stride = 1;
            while !(self.interrupted)() {
                let now = estimate.system.dead_times[input];
                // The price of having any dead time may be more than one row of it gains.
                let mut others =
                    vec![now.saturating_sub(stride), (now + stride).min(most), if now == 0 { 3.min(most) } else { 0 }];
                others.sort();
                others.dedup();
                let shifted = |rows: usize| {
                    let is_too_soon = rows == 0 && !self.direct[input];
                    let mut system =
                        if is_too_soon { estimate.system.without_direct(input) } else { estimate.system.clone() };
                    system.dead_times[input] = rows;
                    self.fit(system, STEPS.0)
                };
                let tried: Vec<LinearEstimate> =
                    others.into_par_iter().filter(|rows| *rows != now).filter_map(shifted).collect();
                match best(tried).filter(|other| other.score() < estimate.score() - 0.1) {
                    Some(other) => (estimate, stride) = (other, 2 * stride),
                    None if stride > 1 => stride = 1,
                    None => break,
                }
            }
        }
        estimate.refined(self.data, STEPS.1)
    }

    /// Drops what the data does not call for: direct terms, and a pole's distance from 1.
    fn simplified(&self, mut estimate: LinearEstimate) -> LinearEstimate {
        for input in 0..self.declared.len() {
            if estimate.system.direct[input] {
                let without = estimate.system.without_direct(input);
                // A direct term may stand for one row too many of dead time.
                let mut sooner = without.clone();
                sooner.dead_times[input] = without.dead_times[input].saturating_sub(1);
                let may_move = self.declared[input].is_none() && without.dead_times[input] > 0;
                estimate = self.better(estimate, [without].into_iter().chain(may_move.then_some(sooner)).collect());
            }
        }
        let integrating = estimate.system.integrating_within(NEAR);
        self.better(estimate, integrating.into_iter().collect())
    }

    /// Systems without states: with the dead times that are guessed, and for one target also with none.
    fn empties(&self, apart: &[&LinearSystem]) -> Vec<LinearSystem> {
        let p = self.data.targets.len();
        let least = |input: usize| apart.iter().map(|system| system.dead_times[input]).min().unwrap_or(0);
        let guessed = if p == 1 { dead_time::guess(self.data) } else { (0..self.declared.len()).map(least).collect() };
        let empty = |dead_times: &[usize]| {
            let dead_times: Vec<usize> =
                dead_times.iter().zip(self.declared).map(|(own, given)| given.unwrap_or(*own)).collect();
            let direct: Vec<bool> = self.direct.iter().zip(&dead_times).map(|(may, rows)| *may || *rows > 0).collect();
            LinearSystem::empty(p, &dead_times, &direct).plant(false)
        };
        let mut empties = vec![empty(&guessed), empty(&vec![0; guessed.len()])];
        empties.dedup_by(|a, b| p > 1 || a.dead_times == b.dead_times);
        empties
    }

    fn moves_dead_times(&self, order: usize) -> bool {
        self.data.targets.len() == 1 && (1..=DEAD_TIME_ORDERS).contains(&order)
    }

    /// The best free run of one order more than `lower`, from those systems grown and from other `guesses`.
    fn plain(&self, lower: &[LinearSystem], guesses: impl Iterator<Item = LinearSystem>) -> Option<LinearEstimate> {
        let poles = if self.data.targets.len() == 1 { &NEW_POLES[..] } else { &NEW_POLES[1..2] };
        let grown = lower.iter().flat_map(|lower| poles.iter().map(|pole| lower.grown(*pole)));
        let plain = self.best_of(grown.chain(guesses).collect())?;
        Some(if self.moves_dead_times(plain.system.order()) { self.with_best_dead_times(plain) } else { plain })
    }

    /// The likeliest form of one order: one of these two, or its plant with a disturbance or an integrator.
    fn likeliest_form(&self, plain: &LinearEstimate, corrected: Option<&LinearEstimate>) -> LinearEstimate {
        let forms = || corrected.into_iter().chain([plain]);
        let plants = || forms().map(|form| form.system.plant(false));
        let mut disturbed: Vec<LinearSystem> =
            plants().flat_map(|plant| DISTURBANCES.map(|(pole, gain)| plant.disturbed(pole, gain))).collect();
        if self.data.targets.len() > 1 {
            disturbed.drain(..disturbed.len() - 1);
        }
        // A free run's pole cannot pass 1, so the steps stall near it unless it is held there.
        let held = plants().filter_map(|plant| plant.integrating_within(HELD)).collect();
        let mut form = best(forms().cloned().chain(self.best_of(disturbed)).chain(self.best_of(held)))
            .unwrap_or_else(|| plain.clone());
        if self.moves_dead_times(form.system.order()) && form.system.blocks.iter().any(|block| block.corrected) {
            form = self.with_best_dead_times(form);
        }
        self.with_richer_disturbance(form)
    }

    /// For an excerpt of one target, or of several with the systems of each one `apart`.
    pub fn run(&self, apart: &[&LinearSystem]) -> Option<Found> {
        let (p, empties) = (self.data.targets.len(), self.empties(apart));
        let stacked = (p > 1)
            .then(|| LinearEstimate::new(LinearSystem::stacked(apart, &empties[0].dead_times).steadied(), self.data))
            .flatten();
        let mut free = vec![self.best_of(empties.clone())?];
        let (mut likeliest, mut gained_at) = (self.likeliest_form(&free[0], None), 0);
        let (mut corrected, mut subspace) = (Vec::<LinearEstimate>::new(), None::<(Vec<usize>, Option<Subspace>)>);
        for order in 1..=if p == 1 { HIGHEST.0 } else { HIGHEST.1 } {
            let has_stalled = order > gained_at + PATIENCE && order > p;
            if order > 1
                && (has_stalled || likeliest.unknowns() > 0.3 * likeliest.rows * p as f64 || (self.interrupted)())
            {
                break;
            }
            let like = if order == 1 { &empties[0] } else { &likeliest.system };
            let own = subspace.take().filter(|(dead_times, _)| *dead_times == like.dead_times);
            let own = subspace.insert(own.unwrap_or_else(|| (like.dead_times.clone(), Subspace::new(self.data, like))));
            let guess = own.1.as_ref().and_then(|subspace| subspace.system(order));
            let lower = if order == 1 { &empties[..] } else { std::slice::from_ref(&free[order - 1].system) };
            let reduced = stacked.iter().filter_map(|stacked| stacked.reduced(self.data, order));
            let Some(plain) = self.plain(lower, reduced.chain(guess.iter().map(|guess| guess.plant(false)))) else {
                break;
            };
            let grown = corrected
                .last()
                .filter(|lower| lower.system.order() + 1 == order)
                .map(|lower| lower.system.grown(NEW_POLES[0]));
            let guesses = grown.into_iter().chain(guess).chain([plain.system.plant(true)]);
            let through = self.best_of(guesses.filter(|_| p <= FEW_TARGETS).collect());
            let form = self.likeliest_form(&plain, through.as_ref());
            let is_slow = |form: &LinearEstimate| radius(&form.system.plant(false).abcd()[0]) > 1.0 - HELD;
            let explains_drift =
                is_slow(&form) && !is_slow(&likeliest) && gained_at > 0 && likeliest.system.sizes().0 > gained_at;
            if form.score() < likeliest.score() - if explains_drift { 3.0 * MARGIN } else { MARGIN } {
                (likeliest, gained_at) = (form, order);
            }
            free.push(plain);
            corrected.extend(through);
        }
        // Noise that passes through an integrator looks like a slow disturbance, until the pole is held at 1.
        let second = best(corrected)
            .filter(|own| own.score() > likeliest.score() && own.score() < likeliest.score() + 4.0 * MARGIN);
        Some(Found { likeliest: best([likeliest].into_iter().chain(second).map(|own| self.simplified(own)))?, free })
    }

    fn with_richer_disturbance(&self, mut estimate: LinearEstimate) -> LinearEstimate {
        let may_grow = |estimate: &LinearEstimate| {
            let last = estimate.system.blocks.last();
            self.data.targets.len() == 1 && last.is_some_and(|block| !block.driven && block.order < DISTURBANCE_ORDER)
        };
        while may_grow(&estimate) {
            let (score, grown) = (estimate.score(), vec![estimate.system.grown(NEW_POLES[0])]);
            estimate = self.better(estimate, grown);
            if estimate.score() == score {
                break;
            }
        }
        estimate
    }
}

/// A plant as it is, with the disturbance that best explains its errors, if there is one.
pub fn with_disturbance(plant: LinearEstimate, data: &Excerpt) -> LinearEstimate {
    let fit = |system: LinearSystem| Some(LinearEstimate::new(system, data)?.with_refined_disturbances(data, STEPS.0));
    let first = best(DISTURBANCES.into_iter().filter_map(|(pole, gain)| fit(plant.system.disturbed(pole, gain))));
    let second =
        first.iter().filter(|first| first.noise.nrows() == 1).find_map(|first| fit(first.system.grown(NEW_POLES[0])));
    best(first.into_iter().chain(second)).filter(|disturbed| disturbed.score() < plant.score()).unwrap_or(plant)
}

impl Found {
    /// The plants that are worth a free run on the rows held out: each that clearly gains on all lower orders, or
    /// with `few` only the last two of those.
    pub fn rivals(self, few: bool) -> Vec<LinearEstimate> {
        /// The least gain, as the logarithm of a ratio of mean square errors.
        const GAIN: f64 = 0.05;
        let mut rivals: Vec<LinearEstimate> = Vec::new();
        for estimate in self.free {
            let values = estimate.rows * estimate.noise.nrows() as f64;
            if rivals.last().is_none_or(|lower| estimate.deviance < lower.deviance - GAIN * values) {
                rivals.push(estimate);
            }
        }
        rivals.split_off(if few { rivals.len().saturating_sub(2) } else { 0 })
    }
}
