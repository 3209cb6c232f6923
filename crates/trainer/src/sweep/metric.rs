//! The scores of a sweep's runs.

use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::run::outcome::Comparison;
use crate::run::outcome::Review;
use crate::run::{Run, each_step};
use report::{Part, Scorer};
use std::collections::BTreeMap;

/// Each score's name and meaning, in the order of the columns of `runs.csv`.
pub const METRICS: [(&str, &str); 10] = [
    ("rmse", "Over the second half"),
    ("nrmse", "That over the target's standard deviation"),
    ("masked_rmse", "Over the masked part"),
    ("masked_nrmse", "That over the target's standard deviation"),
    ("masked_accuracy", "The share of masked rows with the right sign"),
    ("mean_lagrangian", "Over the second half"),
    ("cost_ratio", "Over that of the offline local optimum; needs --compare-optimal"),
    ("second_half_cost_ratio", "The same over the second half"),
    ("cost", "A plant's sum of τ times the Lagrangian, with its final cost"),
    ("excess", "The share of a plant's excess cost that is left at the end; at most 0.02 counts as settled"),
];
/// The scores after this many have a column only if some run has them.
pub const ALWAYS_LISTED: usize = 8;

pub fn higher_is_better(metric: &str) -> bool {
    metric == "masked_accuracy"
}

/// Runs to the end, and gives the scores that the run has, pooled over its outputs. A diverged run has none.
pub fn measure(run: &mut Run, monitor: &dyn Monitor) -> Result<Option<BTreeMap<String, f64>>> {
    let mut scorer = Scorer::new(run.length.unwrap_or(0), run.config.task.channels().1);
    let mut review = Review::new(&run.config, run.length.unwrap_or(0));
    let finished = each_step(run, monitor, |run| {
        scorer.add(&run.record, run.was_masked());
        review.iter_mut().for_each(|review| review.add(&run.record));
    });
    match finished {
        Err(Error::Diverged { .. }) => return Ok(None),
        finished => _ = finished?,
    }
    let comparison = run.config.compare_optimal.then(|| Comparison::new(run, monitor)).transpose()?;
    let (scores, costs) = (scorer.scores(), comparison.map(|comparison| comparison.costs));
    let mean = |parts: &[Option<Part>], pick: fn(&Part) -> Option<f64>| {
        let values: Vec<f64> = parts.iter().flatten().filter_map(pick).collect();
        Some(values.iter().sum::<f64>() / values.len() as f64)
    };
    let ending = review.and_then(|review| review.ending(&run.config));
    let scores = [
        ("rmse", scores.rmse),
        ("nrmse", mean(&scores.second_half, |part| part.nrmse)),
        ("masked_rmse", mean(&scores.masked, |part| Some(part.rmse))),
        ("masked_nrmse", mean(&scores.masked, |part| part.nrmse)),
        ("masked_accuracy", mean(&scores.masked, |part| Some(part.sign_accuracy))),
        ("mean_lagrangian", Some(scores.mean_lagrangian.second_half)),
        ("cost_ratio", costs.as_ref().map(|costs| costs.ratio)),
        ("second_half_cost_ratio", costs.and_then(|costs| costs.second_half_ratio)),
        ("cost", ending.as_ref().map(|ending| ending.cost)),
        ("excess", ending.map(|ending| ending.excess)),
    ];
    Ok(Some(
        scores
            .into_iter()
            .filter_map(|(name, score)| Some((name.into(), score.filter(|score| score.is_finite())?)))
            .collect(),
    ))
}
