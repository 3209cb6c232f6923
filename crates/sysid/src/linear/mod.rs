//! The linear systems that best explain a record, by their errors one step ahead.
//!
//! Every row counts alike, and the derivatives are carried forward in time. Schwarz's criterion chooses the order, the
//! dead times and the form of the noise.

mod arx;
mod dead_time;
mod estimate;
mod excerpt;
mod excitation;
mod gram;
mod linearity;
mod model;
mod predictor;
mod search;
mod subspace;
mod system;

pub use estimate::LinearEstimate;
pub use excerpt::Excerpt;
pub use excitation::Caveat;
pub use gram::{Gram, solve};
pub use model::Deviations;
pub use system::{LinearSystem, radius};

use excitation::Loop;
use rayon::prelude::*;
use search::{Found, OrderSearch};
use std::ops::Range;
use std::sync::Arc;

/// The most rows on which the search runs for one target, and the most values for several.
const SEARCHED: (usize, usize) = (3000, 4000);
/// Past this many inputs, or targets together, the search would take too long.
pub const MOST_INPUTS: usize = 40;
const MOST_JOINT: usize = 8;
/// The steps on a longer excerpt and on its training rows, and those where a long one is not linear anyway.
const STEPS: (usize, usize) = (10, 2);
/// With less evidence against it than this, a plant is taken to be linear.
const DOUBTFUL: f64 = 4.0;

/// A system for some of the targets.
pub struct Identified {
    pub targets: Range<usize>,
    /// Its estimate from all rows, and from the training rows alone.
    pub whole: LinearEstimate,
    pub trained: LinearEstimate,
    /// Whether it is among the systems that together explain all targets best.
    pub is_likeliest: bool,
    /// The rows of each of those, with its own targets.
    pub data: Arc<Excerpt>,
    pub training: Arc<Excerpt>,
}

#[derive(Default)]
pub struct Identification {
    pub systems: Vec<Identified>,
    /// For each target, each input's dead time.
    pub dead_times: Vec<Vec<usize>>,
    /// Whether systems were found, and nothing speaks against a linear plant.
    pub is_linear: bool,
    /// For each input, whether it may act within its own row. One that answers a target may not.
    pub direct: Vec<bool>,
    pub caveats: Vec<Caveat>,
}

/// The rows at the start of each trial that are left out, because the inputs that arrive in them are not known.
/// A step test keeps them: it starts from rest, and has few rows to show that level.
fn unknown_rows(data: &Excerpt, declared: &[Option<usize>]) -> usize {
    const FEW_MOVES: usize = 4;
    let guesses: Vec<Vec<usize>> =
        (0..data.targets.len()).into_par_iter().map(|target| dead_time::guess(&data.of(target..target + 1))).collect();
    let moves = |input: usize| data.inputs[input].windows(2).filter(|pair| (pair[0] - pair[1]).abs() > 0.05).count();
    let of_input = |input: usize| declared[input].unwrap_or(guesses.iter().map(|own| own[input]).max().unwrap_or(0));
    let longest = (0..declared.len()).filter(|input| moves(*input) > FEW_MOVES * data.pieces.len()).map(of_input).max();
    longest.filter(|rows| *rows > 0).map_or(0, |rows| (rows + 4).min(dead_time::most(data)))
}

/// A dead time does not count the one row that any sampled plant takes, so a direct term makes it one shorter.
fn plain_dead_times(system: &LinearSystem, declared: &[Option<usize>]) -> Vec<usize> {
    let found =
        system.dead_times.iter().zip(&system.direct).map(|(rows, direct)| rows.saturating_sub(usize::from(*direct)));
    found.zip(declared).map(|(found, declared)| declared.unwrap_or(found)).collect()
}

/// Some targets' rows, and those of them before the rows held out.
struct TargetRows {
    targets: Range<usize>,
    whole: Arc<Excerpt>,
    training: Arc<Excerpt>,
}

impl TargetRows {
    fn new(data: &Excerpt, targets: Range<usize>, first_held_out: usize) -> Self {
        let whole = Arc::new(data.of(targets.clone()));
        Self { training: Arc::new(whole.within(0..first_held_out)), whole, targets }
    }

    /// `estimate` gets some rows, and for the training rows the estimate from all.
    fn identified(
        &self,
        is_likeliest: bool,
        estimate: impl Fn(&Excerpt, Option<&LinearEstimate>) -> Option<LinearEstimate>,
    ) -> Option<Identified> {
        let whole = estimate(&self.whole, None)?;
        let (trained, training) = match estimate(&self.training, Some(&whole)) {
            Some(trained) => (trained, self.training.clone()),
            None if is_likeliest => (whole.clone(), self.whole.clone()),
            None => return None,
        };
        Some(Identified {
            targets: self.targets.clone(),
            whole,
            trained,
            is_likeliest,
            data: self.whole.clone(),
            training,
        })
    }

    /// The likeliest system and its rivals, each after so many steps on these rows.
    fn completed(&self, found: Found, steps: usize, is_long: bool) -> Vec<Identified> {
        let estimates: Vec<LinearEstimate> =
            [found.likeliest.clone()].into_iter().chain(found.rivals(is_long || self.targets.len() > 1)).collect();
        let complete = |(index, found): (usize, LinearEstimate)| {
            self.identified(index == 0, |data, whole| {
                let start = whole.filter(|_| index == 0).unwrap_or(&found).system.clone();
                let estimate = LinearEstimate::new(start, data)?.refined(data, steps);
                Some(if index == 0 { estimate } else { search::with_disturbance(estimate, data) })
            })
        };
        estimates.into_par_iter().enumerate().filter_map(complete).collect()
    }
}

/// Of the likeliest systems of each target apart and that of all together, keeps the mark on those with the better score.
fn choose(systems: &mut [Identified], targets: usize) {
    let score = |is_joint: bool| {
        let own = || systems.iter().filter(|own| own.is_likeliest && (own.targets.len() > 1) == is_joint);
        let is_whole = own().map(|own| own.targets.len()).sum::<usize>() == targets;
        if is_whole { own().map(|own| own.whole.score()).sum() } else { f64::INFINITY }
    };
    let is_joint = score(true) < score(false);
    systems.iter_mut().for_each(|own| own.is_likeliest &= (own.targets.len() > 1) == is_joint);
}

/// The rows from `first_held_out` on choose the systems' forms too, and are left out of their `trained` weights.
pub fn identify(
    data: &Excerpt,
    first_held_out: usize,
    declared: &[Option<usize>],
    interrupted: &(dyn Fn() -> bool + Sync),
) -> Identification {
    let (p, caveats, lively) = (data.targets.len(), excitation::caveats(data), data.liveliest(SEARCHED.0));
    // Under feedback, the same row's input holds the target's noise. A direct term would be the controller's inverse.
    let may_act_at_once =
        |input: usize| (0..p).all(|target| excitation::closed_loop(data, input, target) != Some(Loop::Excited));
    let (direct, unknown): (Vec<bool>, _) =
        ((0..declared.len()).map(may_act_at_once).collect(), unknown_rows(&lively, declared));
    let (data, lively) = (data.after(unknown), lively.after(unknown));
    let search = |data: &Excerpt, apart: &[&LinearSystem]| {
        OrderSearch { data, declared, direct: &direct, interrupted }.run(apart)
    };
    let of_target = |target: usize| {
        let data = lively.of(target..target + 1);
        let found = search(&data, &[])?;
        let evidence = linearity::evidence_against(&found.likeliest, &data);
        Some((found, evidence))
    };
    let Some((apart, evidence)): Option<(Vec<Found>, Vec<f64>)> = (0..p).into_par_iter().map(of_target).collect()
    else {
        return Identification { caveats, ..Identification::default() };
    };
    let likeliest: Vec<&LinearSystem> = apart.iter().map(|found| &found.likeliest.system).collect();
    let has_joint = (2..=MOST_JOINT).contains(&p) && !interrupted();
    let joint = has_joint.then(|| search(&data.liveliest(SEARCHED.0.min(SEARCHED.1 / p)), &likeliest)).flatten();
    let dead_times: Vec<Vec<usize>> = likeliest.iter().map(|system| plain_dead_times(system, declared)).collect();
    let (is_linear, is_long) = (evidence.iter().all(|evidence| *evidence < DOUBTFUL), data.rows().count() > SEARCHED.0);
    let groups = apart.into_iter().enumerate().map(|(target, found)| (target..target + 1, found));
    let mut systems = Vec::new();
    for (targets, found) in groups.chain(joint.map(|found| (0..p, found))) {
        let steps = if is_long && !is_linear { STEPS.1 } else { STEPS.0 };
        systems.extend(TargetRows::new(&data, targets, first_held_out).completed(
            found,
            if interrupted() { 0 } else { steps },
            is_long,
        ));
    }
    choose(&mut systems, p);
    let least = |input: usize| dead_times.iter().map(|own| own[input]).min().unwrap_or(0);
    let (like, rows) = (
        LinearSystem::empty(p, &(0..declared.len()).map(least).collect::<Vec<_>>(), &direct),
        TargetRows::new(&data, 0..p, first_held_out),
    );
    let plain = |lags: usize| {
        rows.identified(false, |data, _| LinearEstimate::new(arx::least_squares(data, &like, lags)?, data))
    };
    systems.par_extend(arx::LAGS.into_par_iter().filter_map(plain));
    Identification { systems, dead_times, is_linear, direct, caveats }
}
