//! `trainer figures`: the paper's six figures, a seventh of the recipe `learning`, and `printed` beside `stable`.

use crate::error::{Error, Result};
use crate::monitor::{Monitor, Silent};
use crate::run::config::{Draft, Override};
use crate::run::outcome::{Curves, Legend};
use crate::run::{Recordings, Run, each_step};
use rayon::prelude::*;
use report::{Figure, FileError, Panel, Scorer};
use settings::Settings;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

const RUNS: [(&str, &str); 12] = [
    ("sine", "stable"),
    ("sign", "stable"),
    ("wave", "stable"),
    ("wave-masked", "stable"),
    ("sign-masked", "stable"),
    ("sine", "printed"),
    ("sign", "printed"),
    ("wave", "printed"),
    ("sign-masked-slow", "stable"),
    ("sine-masked", "learning"),
    ("sign-masked", "learning"),
    ("wave-masked", "learning"),
];

/// A run's two panels, titled with how it came out.
fn panels(experiment: &str, recipe: &str, overrides: &[Override]) -> Result<(Panel, Panel)> {
    let config = Draft::experiment(experiment)?.resolve(&[overrides, &[("recipe".into(), recipe.into())]].concat())?;
    let steps = config.steps.unwrap_or(0);
    let mut run = Run::new(config, &Recordings::default())?;
    let (mut curves, mut scorer) = (Curves::new(&Legend::new(&run)?, steps), Scorer::new(steps, 1));
    let finished = each_step(&mut run, &Silent, |run| {
        curves.add(&run.record, run.was_masked());
        scorer.add(&run.record, run.was_masked());
    });
    let outcome = match (finished, scorer.scores()) {
        (Err(Error::Diverged { step, .. }), _) => format!("diverged at step {step}"),
        (Err(error), _) => return Err(error),
        (_, scores) => match &scores.masked[0] {
            Some(masked) if recipe == "learning" => format!("RMSE {:.3} while masked", masked.rmse),
            Some(masked) => format!("sign accuracy {:.2} while masked", masked.sign_accuracy),
            None => format!("RMSE {:.3} over the second half", scores.rmse.unwrap_or(f64::NAN)),
        },
    };
    let Settings { r2, epsilon, discount, .. } = run.config.settings;
    let label = match experiment {
        _ if recipe == "learning" => {
            format!("Our addition, the learning recipe, on {}", experiment.trim_end_matches("-masked"))
        }
        "sign-masked-slow" => format!("our r₂ = {r2:e}, ε = {epsilon:e}, ρ = {discount}"),
        "sign-masked" => format!("the paper's r₂ = {r2:e}, ε = {epsilon:e}"),
        _ => format!("{experiment}, {recipe}"),
    };
    let tracking = Panel { title: format!("{label}: {outcome}"), ..curves.tracking(0, experiment.starts_with("wave")) };
    Ok((tracking, Panel { title: format!("{experiment}, {recipe}"), ..curves.lagrangian() }))
}

/// Gives each figure's path without its extension.
pub fn draw(out: &Path, overrides: &[Override], monitor: &dyn Monitor) -> Result<Vec<PathBuf>> {
    monitor.begin("runs", 0, Some(RUNS.len() as u64));
    let finished = AtomicU64::new(1);
    let runs = RUNS.par_iter().map(|(experiment, recipe)| {
        panels(experiment, recipe, overrides).inspect(|_| monitor.advance(finished.fetch_add(1, Ordering::Relaxed), ""))
    });
    let (tracking, lagrangians): (Vec<Panel>, Vec<Panel>) = runs.collect::<Result<Vec<_>>>()?.into_iter().unzip();
    monitor.end();
    let pick = |indices: &[usize], columns: usize| Figure {
        panels: indices.iter().map(|index| tracking[*index].clone()).collect(),
        columns,
    };
    let figures = [
        ("figure-1-sine", pick(&[0], 1)),
        ("figure-2-sign", pick(&[1], 1)),
        ("figure-3-wave", pick(&[2], 1)),
        ("figure-4-lagrangian", Figure { panels: lagrangians[..3].to_vec(), columns: 3 }),
        ("figure-5-wave-masked", pick(&[3], 1)),
        ("figure-6-sign-masked", pick(&[8, 4], 1)),
        ("figure-7-learning", pick(&[9, 10, 11], 1)),
        ("printed-and-stable", pick(&[5, 0, 6, 1, 7, 2], 2)),
    ];
    std::fs::create_dir_all(out).map_err(FileError::at(out))?;
    figures.iter().map(|(name, figure)| Ok(figure.save(out, name).map(|()| out.join(name))?)).collect()
}
