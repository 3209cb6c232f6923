//! `fit`'s folder: the model, and its free run on the rows held out.

use super::checks::CHECKS;
use super::model::Origin;
use super::notes::ColumnLabels;
use super::passes::{gather, run_fit};
use super::scoring::{FreeRun, ModelReport, Scoring, legend};
use super::surrogate::plant_of;
use super::{LinearModel, Model, ModelOptions, Trials};
use crate::error::{Error, Result};
use crate::monitor::{Monitor, Noting, Silent};
use crate::run::outcome::Curves;
use crate::run::{Stop, drive};
use crate::store::{FileKind, Folder, Summary, Trajectory, envelope};
use report::short;
use signals::Clock;
use std::path::Path;
use std::time::{Duration, Instant};
use sysid::{Design, Fitted};

const BETWEEN_SAVES: Duration = Duration::from_millis(200);
/// In seconds. A shorter experiment has no seasons that could be fitted.
const THREE_DAYS: f64 = 3.0 * 86_400.0;
const HELD_OUT: &str = "held-out.csv";

/// What a fit of either kind may leave, beside the files of any run.
pub fn own_files() -> Vec<String> {
    let stored = [FileKind::Model, FileKind::LinearModel, FileKind::Plant].map(FileKind::file_name);
    stored
        .into_iter()
        .chain([HELD_OUT])
        .map(String::from)
        .chain(["png", "svg"].map(|ending| format!("{CHECKS}.{ending}")))
        .collect()
}

/// The linear model's order and slowest time constant, and the dead times.
fn findings(linear: &LinearModel, labels: ColumnLabels<'_>) -> Vec<String> {
    let slowest = linear
        .time_constants
        .iter()
        .flatten()
        .next()
        .map(|time| format!(", with time constants up to {}", short(*time)));
    let mut lines = vec![format!("linear model: order {}{}", linear.order, slowest.unwrap_or_default())];
    for (target, own) in linear.dead_times.iter().enumerate() {
        for (input, rows) in own.iter().enumerate().filter(|(_, rows)| **rows > 0) {
            lines.push(format!("dead time from {} to {}: {rows} row(s)", labels.input(input), labels.target(target)));
        }
    }
    lines
}

/// Without `members`, it takes the built-in bank. The `disturbances` are the inputs that cannot be steered.
pub fn fit_into(
    tables: &Trials,
    options: &ModelOptions,
    (members, disturbances): (Option<Vec<Design>>, &[usize]),
    (out, overwrite): (Option<&Path>, bool),
    monitor: &Noting<'_>,
) -> Result<ModelReport> {
    let (names, started, rows) = (tables.names(), Instant::now(), tables.rows());
    let task = options.task(names.inputs.len(), names.targets.len());
    let fit_options = options.for_fit(&task, members)?;
    let (samples, mut intake) = gather(tables, &task)?;
    intake.take_notes().iter().for_each(|note| monitor.note(note));
    let (trials, clock, trusted) = (samples.trials(), intake.clock, samples.ranges());
    let may_have_seasons = task.inputs == 0 || rows as f64 * clock.usual_step().unwrap_or(0.0) >= THREE_DAYS;
    clock
        .suggest_periods(names.dates)
        .filter(|_| may_have_seasons && options.periods.is_empty())
        .iter()
        .for_each(|note| monitor.note(note));
    let folder = Folder::fresh_with(out, &format!("{}-fit", tables.name()), overwrite, &own_files())?;
    let columns = tables.columns.portable();
    let origin = Origin { columns, clock, warm_up: 0, floor: options.floor };
    let model = |fitted: &Fitted, warm_up: f64| {
        Model::new(Origin { warm_up: warm_up as u64, ..origin.clone() }, fitted.clone())
    };
    // Weighing the members may take longer than a signal leaves, so the best one is saved on the way.
    let (file, mut saved) = (folder.path.join(FileKind::Model.file_name()), None::<Instant>);
    let keep = |provisional: &dyn Fn() -> Option<(Fitted, f64)>| {
        let is_due = monitor.interrupted() || saved.is_none_or(|saved| saved.elapsed() > BETWEEN_SAVES);
        if let Some((fitted, warm_up)) = is_due.then(provisional).flatten() {
            // A failure to write shows again at the end.
            let _ = Summary::new(&tables.name(), &Ok(Stop::Interrupted)).write(&folder.path);
            let _ = model(&fitted, warm_up).and_then(|model| model.save(&file));
            saved = Some(Instant::now());
        }
    };
    let (fitted, seconds) = (run_fit(&task, &fit_options, samples, monitor, keep)?, started.elapsed().as_secs_f64());
    let (warm_up, model) = (fitted.warm_up as u64, |own: &Fitted| model(own, fitted.warm_up));
    let (whole, labels) = (model(&fitted.fitted)?, tables.labels());
    whole.save(&file)?;
    labels.notes(&fitted.fitted, &options.turns).iter().for_each(|note| monitor.note(note));
    let linear_model = whole.linear();
    if let Some(linear_model) = &linear_model {
        let text = format!("{}\n", linear_model.file(labels));
        envelope::save(&folder.path.join(FileKind::LinearModel.file_name()), &text)?;
    }

    let (plant_path, written) = (
        folder.path.join(FileKind::Plant.file_name()),
        (task.inputs > 0).then(|| plant_of(&whole, labels, disturbances)),
    );
    let (plant, of_plant) = match written {
        Some(Ok(own)) => {
            envelope::save(&plant_path, &own.text())?;
            let advice = format!("to control it: trainer solve {}", plant_path.display());
            (own.summary(), own.findings().into_iter().chain([advice]).collect())
        }
        Some(Err(cause)) => {
            (serde_json::json!({ "refused": cause.to_string() }), vec![format!("no plant.json: {cause}")])
        }
        None => (serde_json::Value::Null, Vec::new()),
    };

    let (legend, first) = (legend(tables, "rows held out", trials), fitted.first_held_out);
    let first_drawn = first.saturating_sub((rows - first) / 2);
    let run_free = |fitted: &Fitted, mut table: Option<&mut Trajectory>| {
        let free_run = FreeRun { first, warm_up, forecast: 0 };
        let mut run = Scoring::new(model(fitted)?, tables, tables.read(Clock::default(), u64::MAX, &trusted), free_run);
        let mut curves = Curves::new(&legend, rows - first_drawn);
        drive(&mut run, &Silent, |run, _| {
            if run.record.step >= first_drawn {
                run.draw(&mut curves, trials > 1, run.masked);
            }
            table.as_mut().filter(|_| run.record.step >= first).map(|table| table.add(&run.record)).transpose()?;
            Ok(None)
        })?;
        Ok::<_, Error>((run.scorer.scores(), run.covered(), curves))
    };
    let mut table = Trajectory::create(&folder.path.join(HELD_OUT), &legend.header)?;
    let (scores, covered, curves) = run_free(&fitted.before_held_out, Some(&mut table))?;
    table.flush(false)?;
    let linear = fitted.linear.as_ref().map(|linear| run_free(linear, None)).transpose()?;
    curves.figure(linear.as_ref().map(|(.., curves)| (curves, "linear member"))).save(&folder.path, "plot")?;
    let linear = linear.map(|(scores, ..)| scores);
    let details = serde_json::json!({
        "seed": options.seed, "rows": rows, "trials": trials, "rows_held_out": rows - first, "compute_seconds": seconds,
        "held_out": scores.masked, "linear": linear.as_ref().map(|linear| &linear.masked), "covered": covered,
        "dead_times": fitted.fitted.dead_times, "linear_model": linear_model.as_ref().map(LinearModel::properties),
        "plant": plant, "notes": monitor.notes(), "members": fitted.standings,
    });
    let stop = if monitor.interrupted() { Stop::Interrupted } else { Stop::Done };
    Summary::new(&tables.name(), &Ok(stop)).with(details).write(&folder.path)?;
    whole.draw_checks(&folder.path, labels, names.dates)?;
    let findings = [linear_model.map_or(Vec::new(), |linear_model| findings(&linear_model, labels)), of_plant].concat();
    let kept = fitted.standings.iter().filter(|standing| standing.weights.iter().any(|weight| *weight > 0.0)).count();
    let headline = format!(
        "{}: {rows} rows in {} s, {kept} of {} members kept; on the last {} rows, held out:",
        tables.name(),
        short(seconds),
        fitted.standings.len(),
        rows - first
    );
    Ok(ModelReport {
        headline,
        targets: legend.targets,
        scores,
        linear,
        covered,
        findings,
        folder: folder.path.clone(),
    })
}
