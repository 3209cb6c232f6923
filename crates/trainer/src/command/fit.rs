//! `trainer fit` and `trainer predict`.

use super::arguments::{FitFlags, PredictFlags};
use super::console::{self, Terminal};
use super::summary::baselines;
use crate::error::{Error, Result, refuse};
use crate::identify::{ModelReport, Trials, fit_into, predict_into};
use crate::monitor::Noting;
use crate::store::json;
use crate::{Model, ModelOptions};
use report::short;
use std::path::Path;

fn members(path: &Path) -> Result<Vec<filter::Design>> {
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
            "  RMSE, {name}, {how}: {} ({}{}){}",
            short(part.rmse),
            linear.unwrap_or_default(),
            baselines(part),
            band.unwrap_or_default()
        ));
    }
    findings.iter().for_each(|line| console::print(format!("  {line}")));
    console::print(format!("  plot: {}", folder.join("plot.png").display()));
}

pub fn fit(
    FitFlags { data, table, knowledge, dead_time, angle, seed, passes, members: list, threads, destination }: FitFlags,
    terminal: &Terminal,
) -> Result<()> {
    super::use_threads(threads)?;
    let (members, terminal) = (list.as_deref().map(members).transpose()?, &Noting::new(terminal));
    let tables = Trials::open(&data, table.columns(), !table.no_guard, terminal)?;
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
    let outcome = fit_into(&tables, &options, members, (destination.out.as_deref(), destination.overwrite), terminal)?;
    tell(&outcome);
    console::print(format!("  checks: {}", outcome.folder.join("checks.png").display()));
    console::print(format!("  use it with: trainer predict {} --data FILE", outcome.folder.display()));
    Ok(())
}

pub fn predict(
    PredictFlags { model, data, table, warm_up, forecast, destination }: PredictFlags,
    terminal: &Terminal,
) -> Result<()> {
    let (model, terminal) = (Model::load(model)?, &Noting::new(terminal));
    let tables = Trials::open(&[data], model.columns(table.columns())?, !table.no_guard, terminal)?;
    predict_into(model, &tables, (warm_up, forecast), (destination.out.as_deref(), destination.overwrite), terminal)
        .map(|outcome| tell(&outcome))
}
