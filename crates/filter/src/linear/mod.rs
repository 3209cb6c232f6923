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

pub use estimate::Estimate;
pub use excerpt::Excerpt;
pub use excitation::Caveat;
pub use model::{Deviations, Pole};
pub use system::{System, radius};

use excitation::Loop;
use rayon::prelude::*;
use search::{Found, Search};
use std::ops::Range;

/// The most rows on which the search runs for one target, and the most values for several.
const SEARCHED: (usize, usize) = (4000, 8000);
/// Past this many inputs, or targets together, the search would take too long.
pub const MOST_INPUTS: usize = 40;
const MOST_JOINT: usize = 8;
/// The steps on a longer excerpt, and on its training rows.
const STEPS: usize = 10;
/// With less evidence against it than this, a plant is taken to be linear.
const DOUBTFUL: f64 = 4.0;

/// A system for some of the targets.
pub struct Identified {
    pub targets: Range<usize>,
    /// Its estimate from all rows, and from the training rows alone.
    pub whole: Estimate,
    pub trained: Estimate,
    /// Whether it is among the systems that together explain all targets best.
    pub is_likeliest: bool,
    /// The rows of `whole`, with its own targets.
    pub data: std::sync::Arc<Excerpt>,
}

#[derive(Default)]
pub struct Identification {
    pub systems: Vec<Identified>,
    /// For each target: each input's dead time, and whether nothing speaks against a linear plant.
    pub dead_times: Vec<Vec<usize>>,
    pub is_linear: Vec<bool>,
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

/// The rows from `first_held_out` on choose the systems' forms too, and are left out of their `trained` weights.
pub fn identify(
    data: &Excerpt,
    first_held_out: usize,
    declared: &[Option<usize>],
    interrupted: &(dyn Fn() -> bool + Sync),
) -> Identification {
    let (p, caveats) = (data.targets.len(), excitation::caveats(data));
    let lively = data.liveliest(SEARCHED.0);
    // Under feedback, the same row's input holds the target's noise. A direct term would be the controller's inverse.
    let may_act_at_once =
        |input: usize| (0..p).all(|target| excitation::closed_loop(data, input, target) != Some(Loop::Excited));
    let direct: Vec<bool> = (0..declared.len()).map(may_act_at_once).collect();
    let unknown = unknown_rows(&lively, declared);
    let (data, lively) = (data.after(unknown), lively.after(unknown));
    let of_target = |target: usize| {
        let data = lively.of(target..target + 1);
        let found = Search { data: &data, declared, direct: &direct, interrupted }.run(&[])?;
        let evidence = linearity::evidence_against(&found.likeliest, &data);
        if std::env::var("DBG").is_ok() {
            eprintln!(
                "# t{target} ev {evidence:.1} {:?} dead {:?} {:?} sd {:.2e} free {:?}",
                found
                    .likeliest
                    .system
                    .blocks
                    .iter()
                    .map(|b| format!(
                        "{}{}{}{}",
                        b.order,
                        if b.driven { "p" } else { "n" },
                        if b.corrected { "k" } else { "" },
                        if b.integrates { "i" } else { "" }
                    ))
                    .collect::<Vec<_>>(),
                found.likeliest.system.dead_times,
                found.likeliest.system.direct,
                found.likeliest.noise[0].sqrt(),
                found.free.iter().map(|f| format!("{:.3}", f.noise[0].sqrt())).collect::<Vec<_>>()
            );
        }
        Some((found, evidence < DOUBTFUL))
    };
    let apart: Option<Vec<(Found, bool)>> = (0..p).into_par_iter().map(of_target).collect();
    let Some((apart, is_linear)): Option<(Vec<Found>, Vec<bool>)> = apart.map(|apart| apart.into_iter().unzip()) else {
        return Identification { caveats, ..Identification::default() };
    };
    let joint = (2..=MOST_JOINT).contains(&p).then(|| {
        let data = data.liveliest(SEARCHED.0.min(SEARCHED.1 / p));
        let systems: Vec<&System> = apart.iter().map(|found| &found.likeliest.system).collect();
        Search { data: &data, declared, direct: &direct, interrupted }.run(&systems)
    });
    let dead_times: Vec<Vec<usize>> = apart.iter().map(|found| found.likeliest.system.dead_times.clone()).collect();
    let groups = apart.into_iter().enumerate().map(|(target, found)| (target..target + 1, found));
    let mut systems = Vec::new();
    for (targets, found) in groups.chain(joint.flatten().map(|found| (0..p, found))) {
        let own = std::sync::Arc::new(data.of(targets.clone()));
        let training = own.within(0..first_held_out);
        let (is_long, likeliest) = (own.rows().count() > SEARCHED.0, found.likeliest.clone());
        let steps = if interrupted() { 0 } else { STEPS };
        let complete = |(index, estimate): (usize, Estimate)| {
            let on = |system: &System, data: &Excerpt| Some(Estimate::new(system.clone(), data)?.refined(data, steps));
            let whole = on(&estimate.system, &own)?;
            let trained = on(&whole.system, &training).unwrap_or(whole.clone());
            let [whole, trained] = [(whole, &*own), (trained, &training)].map(|(estimate, data)| match index {
                0 => estimate,
                _ => search::with_disturbance(estimate, data),
            });
            Some(Identified { targets: targets.clone(), whole, trained, is_likeliest: index == 0, data: own.clone() })
        };
        let estimates: Vec<Estimate> =
            [likeliest].into_iter().chain(found.rivals(is_long || targets.len() > 1)).collect();
        systems.par_extend(estimates.into_par_iter().enumerate().filter_map(complete));
    }
    let least = |input: usize| dead_times.iter().map(|own| own[input]).min().unwrap_or(0);
    let like = System::empty(p, &(0..declared.len()).map(least).collect::<Vec<_>>(), &direct);
    let (all, training) = (std::sync::Arc::new(data.clone()), data.within(0..first_held_out));
    systems.par_extend(arx::LAGS.into_par_iter().filter_map(|lags| {
        let on = |data: &Excerpt| Estimate::new(arx::least_squares(data, &like, lags)?, data);
        Some(Identified {
            targets: 0..p,
            whole: on(&all)?,
            trained: on(&training)?,
            is_likeliest: false,
            data: all.clone(),
        })
    }));
    let score = |is_joint: bool| {
        let own: Vec<&Identified> =
            systems.iter().filter(|own| own.is_likeliest && (own.targets.len() > 1) == is_joint).collect();
        let is_whole = own.iter().map(|own| own.targets.len()).sum::<usize>() == p;
        if is_whole { own.iter().map(|own| own.whole.score()).sum() } else { f64::INFINITY }
    };
    let is_joint = score(true) < score(false);
    if std::env::var("DBG").is_ok() && p > 1 {
        eprintln!(
            "# joint {} apart {} {:?}",
            score(true),
            score(false),
            systems
                .iter()
                .filter(|s| s.targets.len() > 1)
                .map(|s| format!(
                    "{:?}",
                    s.whole.system.blocks.iter().map(|b| (b.order, b.corrected)).collect::<Vec<_>>()
                ))
                .collect::<Vec<_>>()
        );
    }
    systems.iter_mut().for_each(|own| own.is_likeliest &= (own.targets.len() > 1) == is_joint);
    Identification { systems, dead_times, is_linear, direct, caveats }
}
