//! The lines in which `solve` and `export` show how a controller did.

use crate::Plant;
use report::short;
use serde_json::Value;

pub fn score(label: &str, score: &Value, plant: &Plant) -> String {
    let has_goal = !plant.is_finite() && !plant.simulation.equations().depends_on_time();
    let settling = if has_goal { "settle" } else { "are near their plans" };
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
pub fn verdict(verdict: &Value) -> Vec<String> {
    /// The most states whose ends are listed.
    const LISTED: usize = 8;
    let (horizon, solver) = (
        &verdict["horizon"],
        verdict["iterations"].as_u64().map_or("solved to convergence".into(), |count| {
            format!("in at most {count} real-time iteration(s) a step")
        }),
    );
    let mut lines = vec![match (horizon.as_u64(), verdict["ends_on_value"] == true) {
        (Some(0), _) => "  controller: V alone, with no look-ahead".into(),
        (_, has_value) if let Some(width) = verdict["width"].as_u64() => {
            let help = if verdict["has_solver"] == true {
                "with the solver"
            } else if has_value {
                "ranked by V"
            } else {
                "without V"
            };
            format!("  controller: a search with the horizon {horizon} and the width {width}, {help}")
        }
        (_, true) => format!("  controller: MPC with the horizon {horizon}, which ends on V, {solver}"),
        _ if verdict["ends_on_riccati"] == true => {
            format!("  controller: MPC with the horizon {horizon}, which ends on the Riccati solution, {solver}")
        }
        _ => format!("  controller: MPC with the horizon {horizon}, without V, {solver}"),
    }];
    lines.extend(
        verdict["cycles"]
            .as_u64()
            .map(|count| format!("  its longest step on a Cortex-M4F: an estimated {count} cycles")),
    );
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
    lines.extend(robustness(&verdict["robustness"]).into_iter().flatten());
    lines
}

fn robustness(found: &Value) -> Option<Vec<String>> {
    let (delay, low, high) =
        (found["delay_margin"].as_f64()?, found["gain_margins"][0].as_f64()?, found["gain_margins"][1].as_f64()?);
    let offset = |(key, when): (&str, &str)| {
        let (state, value, share) =
            (found[key]["state"].as_str()?, found[key]["value"].as_f64()?, found[key]["share"].as_f64()?);
        // Below that, only round-off and the search for the set point show.
        Some(if share < 5e-5 {
            format!("none {when}")
        } else {
            format!("{state} {} ({:.2}% of its starts) {when}", short(value), 100.0 * share)
        })
    };
    let offsets: Vec<String> =
        [("offset", "at rest"), ("offset_under_load", "under a 5% load")].into_iter().filter_map(offset).collect();
    let margins = format!("  margins: it holds with {delay} steps of delay, and with gains from {low:.2} to {high:.2}");
    Some(
        [margins]
            .into_iter()
            .chain((!offsets.is_empty()).then(|| format!("  offset: {}", offsets.join("; "))))
            .collect(),
    )
}
