//! `trainer solve`.

use super::arguments::SolveFlags;
use super::console::{self, Terminal};
use crate::Plant;
use crate::control::solve::{solve_into, split_overrides};
use crate::error::{Error, Result};
use crate::run::config::Draft;
use crate::store::REJECTED_POLICY;
use report::short;
use serde_json::Value;

fn score(label: &str, score: &Value, settling: &str) -> String {
    let number = |key: &str| score[key].as_f64().map_or("infinite".into(), short);
    let percent = |key: &str| 100.0 * score[key].as_f64().unwrap_or(0.0);
    let overflow =
        if percent("overflowed") > 0.0 { format!(", {:.1}% overflow", percent("overflowed")) } else { String::new() };
    format!(
        "  {label}: mean cost {} (median {}), {:.1}% {settling}{overflow}",
        number("cost"),
        number("median_cost"),
        percent("settled")
    )
}

/// What the controller is, how near it comes to the plans, and where its runs end.
fn verdict(verdict: &Value) -> Vec<String> {
    /// The most states whose ends are listed.
    const LISTED: usize = 8;
    let mut lines = vec![match (verdict["horizon"].as_u64(), verdict["ends_on_value"] == true) {
        (Some(0), _) => "  controller: V alone, with no look-ahead".into(),
        (_, true) => format!("  controller: a look-ahead with the horizon {}, which ends on V", verdict["horizon"]),
        _ => format!("  controller: a look-ahead with the horizon {}, without V", verdict["horizon"]),
    }];
    let excess = |share: f64| {
        format!(
            "  excess over plans of the whole run: {:.2}%, from {} of the starts",
            100.0 * share,
            verdict["planned"]
        )
    };
    lines.extend(verdict["excess"].as_f64().map(excess));
    let told = |share: f64| {
        format!("  these runs have the estimator and the noise; told everything, the excess is {:.2}%", 100.0 * share)
    };
    lines.extend(verdict["excess_if_told"].as_f64().map(told));
    let gross = verdict["excess_if_told"].as_f64().or(verdict["excess"].as_f64()).unwrap_or(0.0);
    let net = verdict["net_excess"].as_f64().filter(|net| (net - gross).abs() >= 1e-4);
    lines.extend(
        net.map(|share| format!("  as a share of the cost that control can change, that is {:.2}%", 100.0 * share)),
    );
    let broken = verdict["broken"].as_f64().filter(|share| *share > 0.0);
    let broken = broken.map(|share| format!("{:.1}% of the runs break a hard constraint or overflow", 100.0 * share));
    lines.extend(super::summary::breaches(&verdict["breaches"], broken));
    let end = |end: &Value| {
        let [low, high] = ["lowest", "highest"].map(|key| short(end[key].as_f64().unwrap_or(f64::NAN)));
        format!("{} {low} to {high}", end["state"].as_str().unwrap_or_default())
    };
    let ends: Vec<String> = verdict["ends"].as_array().into_iter().flatten().map(end).collect();
    let more = if ends.len() > LISTED { ", …" } else { "" };
    lines.extend(
        (!ends.is_empty()).then(|| format!("  the runs end at: {}{more}", ends[..ends.len().min(LISTED)].join(", "))),
    );
    lines
}

pub fn command(
    SolveFlags { plant, seed, set, threads, map, destination }: SolveFlags,
    terminal: &Terminal,
) -> Result<()> {
    let (plant, mut options) = split_overrides(&Plant::new(Draft::experiment(&plant)?, Vec::new())?, set)?;
    plant.notes().iter().for_each(console::note);
    options.seed = seed.unwrap_or(options.seed);
    super::use_threads(threads)?;
    let (folder, summary) =
        solve_into(&plant, &options, &map, (destination.out.as_deref(), destination.overwrite), terminal)?;
    let seconds = short(summary["training_seconds"].as_f64().unwrap_or(0.0));
    if !summary["policy"].is_null() {
        console::print(format!(
            "{}: {} rounds on {} copies in {seconds} s; from {} new starts:",
            plant.config.name, summary["rounds"], summary["copies"], summary["starts"]
        ));
        let has_goal = !plant.is_finite() && !plant.simulation.equations().depends_on_time();
        let settling = if has_goal { "settle" } else { "are near their plans" };
        let breaking = summary["quadratic_breaking"].as_f64().filter(|share| *share > 0.0);
        let breaking = breaking.map(|share| format!(", {:.1}% break a constraint", 100.0 * share)).unwrap_or_default();
        console::print(score("policy", &summary["policy"], settling));
        console::print(score("quadratic", &summary["quadratic"], settling) + &breaking);
        console::print(verdict(&summary["verdict"]).join("\n"));
        let pictures = if summary["weights"] == 0 {
            "cost.png and trajectories.png"
        } else {
            "cost.png, trajectories.png and maps.png"
        };
        console::print(format!("  pictures: {pictures} in {}", folder.display()));
        let notes = summary["verdict"]["notes"].as_array().into_iter().flatten().filter_map(Value::as_str);
        notes
            .filter(|note| !summary["error"].as_str().is_some_and(|error| error.contains(note)))
            .for_each(console::note);
    }
    let kept = |failure: &str| format!("{failure}. It is kept as {}", folder.join(REJECTED_POLICY).display());
    match summary["error"].as_str().map(kept) {
        Some(failure) if summary["status"] == "interrupted" => console::note(failure),
        Some(failure) => return Err(Error::NoSolution(failure)),
        None => console::print(format!("  run it with: trainer control {}", folder.display())),
    }
    Ok(())
}
