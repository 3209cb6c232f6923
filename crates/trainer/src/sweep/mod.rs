//! `trainer sweep`: seeds × a grid of settings.

mod journal;
mod plan;
mod results;

pub use plan::Request;
pub use results::View;

use crate::compare::Comparison;
use crate::config::Config;
use crate::console;
use crate::error::{Error, Result, refuse};
use crate::run::{Recordings, Run};
use journal::{Journal, Outcome, read_all};
use plan::Plan;
use rayon::prelude::*;
use report::{Part, Scorer};
use results::Metric;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

fn measure(run_index: u64, config: Config, recordings: &Recordings) -> Result<Outcome> {
    let mut run = Run::new(config, recordings)?;
    let steps = run.length.unwrap_or(0);
    let mut scorer = Scorer::new(steps, run.config.task.channels().1);
    match run.finish(|record, masked| scorer.add(record, masked)) {
        Err(Error::Diverged { step, .. }) => {
            return Ok(Outcome { run: run_index, diverged: true, steps: step, ..Outcome::default() });
        }
        finished => finished?,
    }
    // All runs read the same rows, so one of them says what was passed over or assumed.
    if run_index == 0 {
        run.take_notes().into_iter().for_each(console::note);
    }
    let costs = run
        .config
        .compare_optimal
        .then(|| Comparison::new(&mut run, false))
        .transpose()?
        .map(|comparison| comparison.costs);
    let mean = |parts: &[Option<Part>], pick: fn(&Part) -> Option<f64>| {
        let values: Vec<f64> = parts.iter().flatten().filter_map(pick).collect();
        Some(values.iter().sum::<f64>() / values.len() as f64)
    };
    let scores = scorer.scores();
    let scores = [
        (Metric::Rmse, scores.rmse),
        (Metric::Nrmse, mean(&scores.second_half, |part| part.nrmse)),
        (Metric::MaskedRmse, mean(&scores.masked, |part| Some(part.rmse))),
        (Metric::MaskedNrmse, mean(&scores.masked, |part| part.nrmse)),
        (Metric::MaskedAccuracy, mean(&scores.masked, |part| Some(part.sign_accuracy))),
        (Metric::MeanLagrangian, Some(scores.mean_lagrangian.second_half)),
        (Metric::CostRatio, costs.as_ref().map(|costs| costs.ratio)),
        (Metric::SecondHalfCostRatio, costs.and_then(|costs| costs.second_half_ratio)),
    ];
    let scores = scores
        .into_iter()
        .filter_map(|(metric, score)| Some((metric.name(), score.filter(|score| score.is_finite())?)))
        .collect();
    Ok(Outcome { run: run_index, diverged: false, steps, scores })
}

/// The plan and its folder. A sweep that version 1 began with the same command goes on as it was.
fn plan_and_folder(request: &Request, out: Option<PathBuf>, recordings: &Recordings) -> Result<(Plan, PathBuf)> {
    let place = |plan: Plan| {
        let folder = out.clone().unwrap_or_else(|| plan.default_folder());
        (plan, folder)
    };
    let begun = |(plan, folder): &(Plan, PathBuf)| Plan::read(folder).is_ok_and(|stored| stored.is_same(plan));
    Plan::of_version_1(request)
        .ok()
        .map(place)
        .filter(begun)
        .map_or_else(|| Plan::new(request, recordings).map(place), Ok)
}

/// Does the runs of shard `index` (from 1) of `count` that no journal in the folder has.
pub fn run(
    request: &Request,
    (index, count): (u64, u64),
    threads: usize,
    view: &View,
    out: Option<PathBuf>,
) -> Result<()> {
    let recordings = Recordings::default();
    let (plan, folder) = plan_and_folder(request, out, &recordings)?;
    // Whatever would stop a run from starting is refused before the folder is made.
    plan.cells.iter().try_for_each(|cell| Run::new(cell.config.clone(), &recordings).map(drop))?;
    plan.claim(&folder)?;
    let journal = Mutex::new(Journal::open(&folder, &format!("{index}-of-{count}"))?);
    let done = read_all(&folder, plan.runs())?;
    let (kept, pending): (Vec<u64>, Vec<u64>) =
        (0..plan.runs()).filter(|run| run % count == index - 1).partition(|run| done.contains_key(run));
    if !kept.is_empty() {
        console::note(format!("{} runs are in {} already; {} to go", kept.len(), folder.display(), pending.len()));
    }
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .map_err(|error| Error::Input(format!("--threads: {error}")))?;
    let bar = console::progress(Some(pending.len() as u64), "runs");
    let one = |run: u64| {
        let (cell, seed) = plan.locate(run);
        let outcome = measure(run, Config { seed, ..plan.cells[cell].config.clone() }, &recordings)?;
        bar.inc(1);
        journal.lock().unwrap_or_else(std::sync::PoisonError::into_inner).append(&outcome)
    };
    pool.install(|| pending.into_iter().par_bridge().try_for_each(one))?;
    drop(bar);
    if count > 1 {
        console::note(format!(
            "shard {index}/{count} is done; when all are, run `trainer sweep --merge {}`",
            folder.display()
        ));
        return Ok(());
    }
    merge(std::slice::from_ref(&folder), view, &folder)
}

/// Sums up the shards in these folders.
pub fn merge(folders: &[PathBuf], view: &View, out: &Path) -> Result<()> {
    let (plan, mut outcomes) = (Plan::read(&folders[0])?, BTreeMap::new());
    for folder in folders {
        if !Plan::read(folder)?.is_same(&plan) {
            refuse!("{} and {} hold different sweeps", folders[0].display(), folder.display());
        }
        outcomes.append(&mut read_all(folder, plan.runs())?);
    }
    if let Some(first) = (0..plan.runs()).find(|run| !outcomes.contains_key(run)) {
        refuse!(
            "{} of {} runs are missing, the first being run {first}; finish every shard, then merge again",
            plan.runs() - outcomes.len() as u64,
            plan.runs()
        );
    }
    plan.claim(out)?;
    results::write(&plan, &outcomes.into_values().collect::<Vec<_>>(), view, out)
}
