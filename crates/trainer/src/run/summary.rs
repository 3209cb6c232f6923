//! The end of a run: `summary.json`, the plot, and a few lines for the user. All are made from the trajectory file,
//! so a resumed run reports on the whole of it.

use super::Run;
use super::folder::{OPTIMAL, SUMMARY, TRAJECTORY};
use super::session::Stop;
use crate::compare::Comparison;
use crate::config::{Config, json};
use crate::console::{self, short};
use crate::error::{Error, Result};
use crate::plots::{Curves, Legend};
use basis::Method;
use report::{Scorer, Scores, TrajectoryReader};
use serde_json::{Value, json};
use std::path::Path;

/// `steps` are those taken since the run was last started or resumed.
pub fn report(run: &mut Run, steps: u64, folder: &Path, stop: &Result<Stop>) -> Result<()> {
    let (config, legend) = (&run.config.clone(), Legend::new(run)?);
    let compares = config.compare_optimal && matches!(stop, Ok(Stop::Done));
    let (mut scorer, mut curves) = (Scorer::new(run.step, legend.header.outputs), Curves::new(&legend, run.step));
    let (mut reader, mut theta_error) = (TrajectoryReader::open(&folder.join(TRAJECTORY), &legend.header)?, 0.0_f64);
    let mut last_extras = Vec::new();
    while let Some(record) = reader.next_record()? {
        scorer.add(record, config.is_masked(record.step));
        curves.add(record, config.is_masked(record.step));
        if let Some((scalar, theta)) = legend.scalar.zip(record.extras.last()) {
            theta_error = theta_error.max((theta - scalar.theta(record.t)).abs());
        }
        last_extras.clone_from(&record.extras);
    }
    let (scores, (backend, precision)) = (scorer.scores(), config.engine().describe());
    let status = match stop {
        Ok(Stop::Done | Stop::PipeClosed) => "done",
        Ok(Stop::Interrupted) => "interrupted",
        Err(Error::Diverged { .. }) => "diverged",
        Err(_) => "failed",
    };
    let mut summary = json!({
        "version": 1, "name": config.name, "status": status, "error": stop.as_ref().err().map(Error::to_string), "steps": run.step,
        "method": config.method, "recipe": config.recipe, "engine": config.engine(), "backend": backend, "precision": precision,
        "seed": config.seed, "compute_seconds": run.compute.as_secs_f64(), "seconds_per_step": run.compute.as_secs_f64() / steps as f64,
    });
    if let Some(count) = run.set_aside() {
        summary["set_aside"] = count.into();
    }
    for (key, value) in json::encode(&scores).as_object().into_iter().flatten() {
        summary[key] = value.clone();
    }
    if let Some((scalar, theta)) = legend.scalar.zip(last_extras.last()) {
        summary["theta"] =
            json!({ "last": theta, "limit": scalar.limit(), "largest_error": scalar.applies.then_some(theta_error) });
    }
    let save = |summary: &Value, optimal: Option<&Curves>| {
        json::write(&folder.join(SUMMARY), summary)?;
        Ok::<(), Error>(curves.figure(optimal).save(folder, "plot")?)
    };
    save(&summary, None)?;
    if compares {
        let comparison = Comparison::new(run, true)?;
        summary["optimal"] = json::encode(&comparison.costs);
        save(&summary, Some(&comparison.write(&folder.join(OPTIMAL), &legend)?))?;
    }
    let lines = lines(config, &legend, &scores, &summary, folder).join("\n");
    match stop {
        Ok(Stop::PipeClosed) => {}
        Ok(Stop::Interrupted) => {
            console::note(format!("interrupted at step {}; go on with --resume {}", run.step, folder.display()))
        }
        Ok(Stop::Done) if !config.is_live() => console::print(lines),
        Ok(Stop::Done) => console::note(lines),
        Err(_) => console::note(format!("the {} steps computed are in {}", run.step, folder.display())),
    }
    Ok(())
}

fn lines(config: &Config, legend: &Legend, scores: &Scores, summary: &Value, folder: &Path) -> Vec<String> {
    let (text, number) = (
        |key: &str| summary[key].as_str().unwrap_or_default(),
        |value: &Value| short(value.as_f64().unwrap_or(f64::NAN)),
    );
    let recipe = format!(" ({}, {})", text("recipe"), json::name(&config.settings.solver));
    let mut lines = vec![format!(
        "{}: {} steps of {}{} on {} ({}, {}) in {} s",
        config.name,
        summary["steps"],
        text("method"),
        if config.method == Method::Neural { &recipe } else { "" },
        text("engine"),
        text("backend"),
        text("precision"),
        number(&summary["compute_seconds"])
    )];
    let any_masked = scores.masked.iter().any(Option::is_some);
    for (output, name) in legend.targets.iter().enumerate() {
        let parts = if any_masked {
            vec![("seen", &scores.seen), ("masked", &scores.masked)]
        } else {
            vec![("second half", &scores.second_half)]
        };
        for (label, part) in parts.into_iter().filter_map(|(label, parts)| Some((label, parts[output].as_ref()?))) {
            let name = if legend.targets.len() > 1 { format!("{name}, ") } else { String::new() };
            let baselines = format!(" (last value {}, mean {})", short(part.last_value_rmse), short(part.mean_rmse));
            lines.push(format!(
                "  RMSE, {name}{label}: {}{}",
                short(part.rmse),
                if config.task.is_plant() { "" } else { &baselines }
            ));
        }
    }
    if let Some(count @ 1..) = summary["set_aside"].as_u64() {
        lines.push(format!("  wild values set aside as missing: {count}"));
    }
    if config.method != Method::Filter {
        let means = &scores.mean_lagrangian;
        lines.push(format!(
            "  mean Lagrangian: {} over the first tenth, {} over the second half",
            short(means.first_tenth),
            short(means.second_half)
        ));
    }
    if let Some(theta) = summary.get("theta") {
        let [last, limit, error] = ["last", "limit", "largest_error"].map(|key| number(&theta[key]));
        let error = theta["largest_error"].as_f64().map(|_| format!("; largest error against the closed form {error}"));
        lines.push(format!("  θ: {last} (limit λ₁R/B² = {limit}){}", error.unwrap_or_default()));
    }
    if let Some(optimal) = summary.get("optimal") {
        let late =
            optimal["second_half_ratio"].as_f64().map(|ratio| format!(", {} over the second half", short(ratio)));
        let unfinished = if optimal["converged"] == true { "" } else { " (the search had not converged)" };
        lines.push(format!(
            "  cost over that of an offline local optimum: {}{}{unfinished}",
            number(&optimal["ratio"]),
            late.unwrap_or_default()
        ));
    }
    lines.push(format!("  plot: {}", folder.join("plot.png").display()));
    lines
}
