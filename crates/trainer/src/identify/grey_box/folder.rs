//! The folder of `fit --plant`: the plant with the values found, and its run on the record.

use super::{FittedPlant, PlantFit, PlantFitOptions, Provenance, calibrate_rows};
use crate::error::Result;
use crate::identify::fit_folder::own_files;
use crate::identify::scoring::FreeRun;
use crate::identify::{ModelReport, Trials};
use crate::monitor::{Monitor, Noting, Silent};
use crate::plant::by_name;
use crate::run::Stop;
use crate::run::config::Task;
use crate::run::config::plant_file;
use crate::store::{FileKind, Folder, Summary, envelope, json};
use crate::{Criterion, Estimate};
use report::short;
use std::path::Path;
use std::time::Instant;

/// A value to the second digit of its error.
fn with_error(Estimate { name, value, error }: &Estimate) -> String {
    let decimals = 1.0 - error.log10().floor();
    match decimals {
        -3.0..=9.0 => format!("{name} = {value:.0$} ± {error:.0$}", decimals.max(0.0) as usize),
        _ if error.is_finite() => format!("{name} = {value:.5e} ± {error:.1e}"),
        _ => format!("{name} = {}, which the record does not fix", short(*value)),
    }
}

fn findings(fit: &PlantFit) -> Vec<String> {
    let starts = fit
        .starts
        .iter()
        .filter(|_| fit.starts.len() == 1)
        .flatten()
        .map(|own| format!("start of {}", with_error(own)));
    let likelihood = format!("log likelihood: {:.2}", fit.log_likelihood);
    fit.parameters.iter().map(with_error).chain(starts).chain([likelihood]).collect()
}

pub fn fit_into(
    (guess, source): (FittedPlant, &Path),
    tables: &Trials,
    options: &PlantFitOptions,
    (out, overwrite): (Option<&Path>, bool),
    monitor: &Noting<'_>,
) -> Result<ModelReport> {
    let (name, started, kept) = (tables.name(), Instant::now(), FileKind::Plant.file_name());
    if out.is_some_and(|out| {
        out.join(kept).canonicalize().is_ok_and(|own| source.canonicalize().is_ok_and(|source| source == own))
    }) {
        crate::error::refuse!("the fit would replace its own --plant {}; choose another --out", source.display());
    }
    let folder = Folder::fresh_with(out, &format!("{name}-fit"), overwrite, &own_files())?;
    let fit = calibrate_rows(&guess.plant, (tables, tables.names().dates), options, monitor)?;
    let (seconds, mut file) = (started.elapsed().as_secs_f64(), guess.file);
    if let Task::Plant(fitted) = &fit.plant.config.task {
        fit.parameters
            .iter()
            .for_each(|own| file["parameters"][&own.name] = json::encode(&fitted.parameters[&own.name]));
        if fitted.substeps != equations::Count::Whole(1) {
            file["substeps"] = json::encode(&fitted.substeps);
        }
    }
    let columns = tables.columns.portable();
    let provenance = Provenance { columns, straight_inputs: options.straight_inputs };
    file["record"] = provenance.encode();
    json::supply(&mut file, "name", guess.plant.config.name.clone().into());
    envelope::save(&folder.path.join(kept), &plant_file::text(&file))?;

    let (criterion, rows) =
        (if options.criterion == Criterion::Simulation { "simulation" } else { "likelihood" }, tables.rows());
    let details = serde_json::json!({
        "seed": options.seed, "rows": rows, "trials": fit.starts.len(), "compute_seconds": seconds, "criterion": criterion,
        "parameters": by_name(&fit.parameters), "correlations": fit.correlations,
        "starts": fit.starts.iter().map(|own| by_name(own)).collect::<Vec<_>>(), "log_likelihood": fit.log_likelihood,
        "ran_free": fit.ran_free, "rmse": fit.rmse, "notes": monitor.notes(),
    });
    let stop = if monitor.interrupted() { Stop::Interrupted } else { Stop::Done };
    Summary::new(&name, &Ok(stop)).with(details).write(&folder.path)?;

    let (starts, warm_up) = if fit.ran_free { (fit.starts.clone(), 0) } else { (Vec::new(), u64::MAX) };
    let fitted = FittedPlant { plant: fit.plant.clone(), file, provenance, starts };
    let mut run = fitted.scoring(tables, FreeRun { first: 0, warm_up, forecast: 0 }, &Silent)?;
    run.run_into(tables, "fitted plant", &folder.path, &Silent)?;
    let headline = format!("{name}: {rows} rows in {} s, by the {criterion}; on those rows:", short(seconds));
    Ok(run.report(headline, findings(&fit), &folder.path))
}
