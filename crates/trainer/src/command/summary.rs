//! A few lines on how a run came out.

use super::console;
use crate::error::Result;
use crate::run::Stop;
use crate::run::outcome::RunReport;
use crate::store::json;
use crate::{Breach, Method};
use report::{Part, short};
use serde_json::Value;

/// Says how the run ended, and passes its error on.
pub fn tell(run: RunReport) -> Result<()> {
    let (steps, folder) = (&run.summary["steps"], run.folder.display());
    match run.stop {
        Ok(Stop::PipeClosed) => {}
        Ok(Stop::Interrupted) => console::note(format!("interrupted at step {steps}; go on with --resume {folder}")),
        Ok(Stop::Done) if run.config.is_live() => console::note(lines(&run).join("\n")),
        Ok(Stop::Done) => console::print(lines(&run).join("\n")),
        Err(_) => console::note(format!("the {steps} steps computed are in {folder}")),
    }
    run.stop.map(drop)
}

/// A line for each hard constraint that was broken, or one to say that none was. The list may leave out some runs, of
/// which `others` then speaks.
pub fn breaches(list: &Value, others: Option<String>) -> Vec<String> {
    let all: Vec<Breach> = json::decode(list).unwrap_or_default();
    let mut lines: Vec<String> = all
        .iter()
        .filter_map(Breach::complaint)
        .chain(others)
        .map(|text| format!("  CONSTRAINT NOT KEPT: {text}"))
        .collect();
    if lines.is_empty() && all.iter().any(|own| !own.soft) {
        lines.push("  all hard constraints are kept".into());
    }
    let paid = all.iter().filter(|own| own.soft && own.worst > own.tolerance);
    lines.extend(
        paid.map(|own| format!("  the soft constraint `{}` is broken by up to {}", own.constraint, short(own.worst))),
    );
    lines
}

/// The RMSE of each baseline.
pub fn baselines(part: &Part) -> String {
    let season = part.last_season_rmse.map(|rmse| format!(", last season {}", short(rmse)));
    format!("last value {}, mean {}{}", short(part.last_value_rmse), short(part.mean_rmse), season.unwrap_or_default())
}

fn lines(RunReport { config, targets, scores, summary, folder, .. }: &RunReport) -> Vec<String> {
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
    for (output, name) in targets.iter().enumerate() {
        let parts = if any_masked {
            vec![("seen", &scores.seen), ("masked", &scores.masked)]
        } else {
            vec![("second half", &scores.second_half)]
        };
        for (label, part) in parts.into_iter().filter_map(|(label, parts)| Some((label, parts[output].as_ref()?))) {
            let name = if targets.len() > 1 { format!("{name}, ") } else { String::new() };
            let baselines = format!(" ({})", baselines(part));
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
    if let Some(plant) = summary.get("plant") {
        let [cost, last, least] = ["cost", "final_lagrangian", "least_lagrangian"].map(|key| number(&plant[key]));
        lines.push(format!("  cost: {cost}"));
        lines.extend(breaches(&plant["breaches"], None));
        let notes = plant["notes"].as_array().into_iter().flatten().filter_map(Value::as_str);
        if plant["faded"] == true {
            lines.push(format!("  NOT SETTLED: {}", control::FADED));
        } else if plant["settled"] == false && plant["restless"].is_array() {
            lines.push("  NOT SETTLED: the cost is near its least, but a state is not".into());
        } else if plant["settled"] == false {
            lines.push(format!("  NOT SETTLED: the run ends far from its least cost, with a Lagrangian of {last} where {least} can be held"));
            lines.push("  more --steps may get there; if the method is stuck, `trainer solve` looks further".into());
        }
        notes.for_each(console::note);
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
