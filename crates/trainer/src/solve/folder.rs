//! `solve` with a folder: the policy's file, a summary and the pictures.

use super::attempt::Attempt;
use super::pictures;
use crate::error::{Error, Result, refuse};
use crate::monitor::Monitor;
use crate::run::Stop;
use crate::run::config::{Override, parse_value};
use crate::store::json;
use crate::store::{FileKind, Folder, REJECTED_POLICY, Summary};
use crate::{Plant, Policy};
use control::{Costs, Design};
use report::FileError;
use serde_json::json;
use std::path::{Path, PathBuf};
use value::{Law, Observer, SolveOptions};

/// Applies each override to the training if it names one of its settings and nothing in the plant, and else to the plant.
pub fn split_overrides(plain: &Plant, overrides: Vec<Override>) -> Result<(Plant, SolveOptions)> {
    let (names, mut options) = (&plain.simulation.names, json::encode(&SolveOptions::default()));
    let is_own =
        |key: &String| names.parameters.iter().chain(&names.states).chain(&names.controls).any(|name| name == key);
    let mut others = Vec::new();
    for (key, text) in overrides {
        match options.get_mut(key.replace('-', "_").trim_start_matches("settings.")) {
            Some(slot) if !is_own(&key) => *slot = parse_value(&text),
            _ if json::encode(plain.settings()).get(&key).is_some()
                && !is_own(&key)
                && !["tau", "substeps"].contains(&key.as_str()) =>
            {
                let known: Vec<&str> =
                    options.as_object().into_iter().flat_map(|map| map.keys().map(String::as_str)).collect();
                refuse!("setting `{key}` has no effect on `solve`, whose settings are {}", known.join(", "))
            }
            _ => others.push((key, text)),
        }
    }
    Ok((plain.changed(others)?, json::decode(&options)?))
}

fn find_axes(plant: &Plant, names: &[String]) -> Result<Option<[usize; 2]>> {
    let found: Vec<Option<usize>> =
        names.iter().map(|name| plant.states().iter().position(|state| state == name)).collect();
    match found[..] {
        [] => Ok(None),
        [Some(x), Some(y)] if x != y => Ok(Some([x, y])),
        _ => refuse!("--map needs two different states, of {}", plant.states().join(", ")),
    }
}

/// Keeps the best policy so far in the folder. Until it has been judged, it has the name of a rejected one.
struct Keeper<'a> {
    plant: &'a Plant,
    out: Option<&'a Path>,
    overwrite: bool,
    folder: Option<Result<Folder>>,
}

impl Keeper<'_> {
    /// The folder is made before the plans or after the first round: late enough for a refusal to leave nothing, and before any real work.
    fn claim(&mut self) -> &Result<Folder> {
        self.folder.get_or_insert_with(|| {
            let pictures =
                pictures::NAMES.iter().flat_map(|name| ["png", "svg"].map(|format| format!("{name}.{format}")));
            let files: Vec<String> =
                pictures.chain([FileKind::Policy.file_name().into(), REJECTED_POLICY.into()]).collect();
            Folder::fresh_with(self.out, &format!("{}-policy", self.plant.config.name), self.overwrite, &files)
        })
    }
}

impl Observer for Keeper<'_> {
    fn proceed(&mut self, _rounds: u64, _cost: f64) -> bool {
        self.claim().is_ok()
    }

    fn is_ready(&mut self) -> bool {
        self.claim().is_ok()
    }

    /// A failure to write shows again at the end.
    fn keep(&mut self, law: &Law) {
        let text = Policy::file_of(self.plant, Costs { law: Some(law), ..Costs::default() }, (Design::GREEDY, None));
        if let Ok(folder) = self.claim() {
            let _ = report::write_atomically(&folder.path.join(REJECTED_POLICY), text.as_bytes(), false);
        }
    }
}

/// Gives the folder and the contents of its `summary.json`, whose `error` says if the policy failed.
pub fn solve_into(
    plant: &Plant,
    options: &SolveOptions,
    map: &[String],
    (out, overwrite): (Option<&Path>, bool),
    monitor: &dyn Monitor,
) -> Result<(PathBuf, Summary)> {
    let (axes, name) = (find_axes(plant, map)?, &plant.config.name);
    let mut keeper = Keeper { plant, out, overwrite, folder: None };
    let attempt = Attempt::new(plant, options, &mut keeper, monitor)?;
    let (folder, failure) = (keeper.claim().as_ref().map_err(Error::clone)?, attempt.failure.clone());
    let rejected = folder.path.join(REJECTED_POLICY);
    attempt.policy.save(&rejected)?;
    if failure.is_none() {
        std::fs::rename(&rejected, folder.path.join(FileKind::Policy.file_name())).map_err(FileError::at(&rejected))?;
    }
    let Attempt { training, assessment, time, tried, .. } = &attempt;
    let stop = match &failure {
        _ if monitor.interrupted() || assessment.is_none() => Ok(Stop::Interrupted),
        Some(failure) => Err(Error::NoSolution(failure.clone())),
        None => Ok(Stop::Done),
    };
    let costs = training.as_ref().map_or(&[][..], |own| &own.costs);
    let summary = Summary::new(name, &stop).with(json!({
        "error": failure, "settings": options, "copies": training.as_ref().map_or(0, |own| own.copies),
        "weights": attempt.policy.law().map_or(0, |law| law.theta.len()), "rounds": costs.last().map_or(0, |(rounds, _)| *rounds),
        "training_seconds": time.as_secs_f64(), "starts": assessment.as_ref().map_or(0, |own| own.starts),
        "policy": assessment.as_ref().map(|own| own.policy), "quadratic": assessment.as_ref().map(|own| own.quadratic),
        "quadratic_breaking": assessment.as_ref().map(|own| own.quadratic_breaking),
        "verdict": assessment.as_ref().map(|own| &own.verdict), "candidates": tried, "cost_by_round": costs,
    }));
    summary.write(&folder.path)?;
    assessment.iter().try_for_each(|assessment| pictures::draw(&attempt, assessment, axes, &folder.path))?;
    Ok((folder.path.clone(), summary))
}
