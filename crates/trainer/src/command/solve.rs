//! `trainer solve`.

use super::arguments::SolveFlags;
use super::console::{self, Terminal};
use super::verdict::{score, verdict};
use crate::Plant;
use crate::error::{Error, Result};
use crate::run::config::Draft;
use crate::solve::{PICTURES, solve_into, split_overrides};
use crate::store::REJECTED_POLICY;
use report::short;
use serde_json::Value;

pub fn command(
    SolveFlags { plant, seed, cycles, set, threads, map, destination }: SolveFlags,
    terminal: &Terminal,
) -> Result<()> {
    let (plant, mut options) = split_overrides(&Plant::new(Draft::experiment(&plant)?, Vec::new())?, set)?;
    plant.notes().iter().for_each(console::note);
    (options.seed, options.cycles) = (seed.unwrap_or(options.seed), cycles.or(options.cycles));
    super::use_threads(threads)?;
    let (folder, summary) =
        solve_into(&plant, &options, &map, (destination.out.as_deref(), destination.overwrite), terminal)?;
    let seconds = short(summary["training_seconds"].as_f64().unwrap_or(0.0));
    if !summary["policy"].is_null() {
        let training = match summary["rounds"] == 0 {
            true => "V is not trained".into(),
            false => format!("{} rounds on {} copies in {seconds} s", summary["rounds"], summary["copies"]),
        };
        console::print(format!("{}: {training}; from {} new starts:", plant.config.name, summary["starts"]));
        let breaking = summary["quadratic_breaking"].as_f64().filter(|share| *share > 0.0);
        let breaking = breaking.map(|share| format!(", {:.1}% break a constraint", 100.0 * share)).unwrap_or_default();
        console::print(score("policy", &summary["policy"], &plant));
        console::print(score("quadratic", &summary["quadratic"], &plant) + &breaking);
        console::print(verdict(&summary["verdict"]).join("\n"));
        let has = [true, true, summary["weights"] != 0, !summary["verdict"]["robustness"].is_null()];
        let mut pictures: Vec<String> =
            PICTURES.iter().zip(has).filter(|(_, has)| *has).map(|(name, _)| format!("{name}.png")).collect();
        let last = pictures.pop().unwrap_or_default();
        console::print(format!("  pictures: {} and {last} in {}", pictures.join(", "), folder.display()));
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
