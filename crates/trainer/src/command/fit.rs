//! `trainer fit` and `trainer predict`.

use super::arguments::{FitFlags, PredictFlags};
use super::console::{self, Terminal};
use super::summary::baselines;
use crate::error::{Error, Result, refuse};
use crate::identify::grey_box::{self, FittedPlant};
use crate::identify::{Errand, ModelReport, Trials, fit_into};
use crate::monitor::Noting;
use crate::store::{FileKind, json};
use crate::{Criterion, Model, ModelOptions, PlantFitOptions};
use report::short;
use signals::Columns;
use std::path::Path;

fn members(path: &Path) -> Result<Vec<sysid::Design>> {
    let list = json::parse_any(&signals::read_text(path, json::SIZE_LIMIT)?).and_then(|list| json::decode(&list));
    list.map_err(|error| Error::Input(format!("{}: this must be a JSON list of members: {error}", path.display())))
}

/// A flag's value for each column, which may be named as it was asked for or as its header has it. A value without a
/// column is for all others.
fn by_column<T: Copy>(
    (flag, role): (&str, &str),
    values: &[(Option<String>, T)],
    names: [&[String]; 2],
) -> Result<Vec<Option<T>>> {
    if names[0].is_empty() && !values.is_empty() {
        refuse!("{flag} needs an {role}");
    }
    let mut own = vec![values.iter().rfind(|(name, _)| name.is_none()).map(|(_, value)| *value); names[0].len()];
    for (name, value) in values.iter().filter_map(|(name, value)| Some((name.as_ref()?, value))) {
        let Some(index) = names.iter().find_map(|names| names.iter().position(|own| own == name)) else {
            refuse!("{flag} names `{name}`, which is no {role}; those are `{}`", names[1].join("`, `"));
        };
        own[index] = Some(*value);
    }
    Ok(own)
}

fn tell(ModelReport { headline, targets, scores, linear, covered, findings, folder }: &ModelReport) {
    console::print(headline);
    for (output, name) in targets.iter().enumerate() {
        let free = scores.masked[output].as_ref().map(|part| ("running free", part));
        let Some((how, part)) = free.or(scores.seen[output].as_ref().map(|part| ("one step ahead", part))) else {
            continue;
        };
        let linear = linear
            .as_ref()
            .and_then(|scores| scores.masked[output].as_ref())
            .map(|part| format!("linear {}, ", short(part.rmse)));
        let band = covered[output].map(|share| format!("; {:.0}% within the band", 100.0 * share));
        console::print(format!(
            "  RMSE, {name}, {how}: {}{}{}",
            short(part.rmse),
            // A baseline that has seen no value says nothing.
            if scores.seen[output].is_some() {
                format!(" ({}{})", linear.unwrap_or_default(), baselines(part))
            } else {
                String::new()
            },
            band.unwrap_or_default()
        ));
    }
    findings.iter().for_each(|line| console::print(format!("  {line}")));
    console::print(format!("  plot: {}", folder.join("plot.png").display()));
}

fn fit_plant(
    path: &Path,
    FitFlags { data, table, grey_box, seed, destination, .. }: &FitFlags,
    terminal: &Noting<'_>,
) -> Result<()> {
    let guess = FittedPlant::open(path)?;
    guess.plant.notes().iter().for_each(console::note);
    let tables = guess.provenance.open(&guess.plant, data, (table.columns(), !table.no_guard), terminal)?;
    let options = PlantFitOptions {
        criterion: if grey_box.criterion.as_deref() == Some("simulation") {
            Criterion::Simulation
        } else {
            Criterion::Likelihood
        },
        straight_inputs: grey_box.straight_inputs,
        seed: *seed,
        no_guard: table.no_guard,
    };
    let outcome = grey_box::fit_into(
        (guess, path),
        &tables,
        &options,
        (destination.out.as_deref(), destination.overwrite),
        terminal,
    )?;
    tell(&outcome);
    console::print(format!(
        "  `predict` and `solve` take {}",
        outcome.folder.join(FileKind::Plant.file_name()).display()
    ));
    Ok(())
}

pub fn fit(flags: FitFlags, terminal: &Terminal) -> Result<()> {
    super::use_threads(flags.threads)?;
    let terminal = &Noting::new(terminal);
    if let Some(path) = &flags.grey_box.plant {
        return fit_plant(path, &flags, terminal);
    }
    let FitFlags {
        data,
        table,
        disturbance,
        knowledge,
        dead_time,
        angle,
        seed,
        passes,
        members: list,
        destination,
        ..
    } = flags;
    let (members, mut columns, mut disturbances) =
        (list.as_deref().map(members).transpose()?, table.columns(), Vec::new());
    for name in disturbance {
        disturbances.push(columns.inputs.iter().position(|own| *own == name).unwrap_or_else(|| {
            columns.inputs.push(name);
            columns.inputs.len() - 1
        }));
    }
    let tables = Trials::open(&data, columns, !table.no_guard, terminal)?;
    let (given, names) = (&tables.columns, tables.names());
    let options = ModelOptions {
        seed,
        passes,
        periods: knowledge.period,
        floor: knowledge.floor,
        no_guard: table.no_guard,
        dead_times: by_column(("--dead-time", "--input"), &dead_time, [&given.inputs, &names.inputs])?,
        turns: by_column(("--angle", "--target"), &angle, [&given.targets, &names.targets])?,
    };
    let outcome = fit_into(
        &tables,
        &options,
        (members, &disturbances),
        (destination.out.as_deref(), destination.overwrite),
        terminal,
    )?;
    tell(&outcome);
    console::print(format!("  checks: {}", outcome.folder.join("checks.png").display()));
    console::print(format!("  use it with: trainer predict {} --data FILE", outcome.folder.display()));
    Ok(())
}

pub fn predict(
    PredictFlags { model, data, table, warm_up, forecast, destination }: PredictFlags,
    terminal: &Terminal,
) -> Result<()> {
    let (monitor, asked, guard) = (&Noting::new(terminal), table.columns(), !table.no_guard);
    let (out, overwrite) = (destination.out.as_deref(), destination.overwrite);
    let outcome = match FileKind::Plant.instead_of(FileKind::Model, &model) {
        Some(path) => {
            let (fitted, asked) =
                (FittedPlant::open(&path)?, Columns { optional_targets: asked.targets.is_empty(), ..asked });
            let tables = &fitted.provenance.open(&fitted.plant, &[data], (asked, guard), monitor)?;
            Errand { tables, warm_up, forecast, out, overwrite, monitor }.run_plant(&fitted)
        }
        None => {
            let model = Model::load(model)?;
            let tables = &Trials::open(&[data], model.columns(asked)?, guard, monitor)?;
            Errand { tables, warm_up, forecast, out, overwrite, monitor }.run_model(model)
        }
    };
    outcome.map(|outcome| tell(&outcome))
}
