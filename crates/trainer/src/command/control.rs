//! `trainer control`.

use super::arguments::ControlFlags;
use super::console::{self, Terminal};
use crate::error::{Error, Result, refuse};
use crate::online::either::Either;
use crate::online::{journal, live};
use crate::run::config::{Draft, Override, sets, setting};
use crate::store::{FileKind, json};
use crate::{Plant, PlantController, Policy};
use signals::Port;

fn standard_input() -> Result<Port> {
    Port::open("-".as_ref()).map_err(|error| Error::Input(format!("cannot read standard input: {error}")))
}

pub fn command(
    ControlFlags { plant, method, set, seed, status, keep_going, log_rows, destination }: ControlFlags,
    terminal: &Terminal,
) -> Result<()> {
    let given = std::path::Path::new(&plant);
    let stored = FileKind::Controller.instead_of(FileKind::Policy, given);
    let (path, source) =
        (stored.as_deref().unwrap_or(given), Some(given).filter(|_| stored.is_some() && given.is_dir()));
    let kind =
        if path.is_dir() { Some(FileKind::Policy) } else { json::read(path).ok().and_then(|file| FileKind::of(&file)) };
    let is_fixed = |given: &Override| stored.is_some() || !sets(given, "robust");
    if matches!(kind, Some(FileKind::Policy | FileKind::Controller)) && (method.is_some() || set.iter().any(is_fixed)) {
        refuse!(
            "a policy is fixed by its training, and a stored controller by its run; --method and --set go with a plant file, but for a policy's `robust`"
        );
    }
    let controller = match kind {
        _ if source.is_some() => journal::recover(given)?,
        Some(FileKind::Controller) => Either::Untrained(PlantController::load(path)?),
        Some(FileKind::Policy) => {
            let policy = Policy::load(path)?.with_settings(set)?;
            if policy.horizon() == 0 && !policy.plant().constraints().is_empty() {
                console::note(control::UNGUARDED);
            }
            Either::Policy(Box::new(policy))
        }
        _ => {
            let flags = method.map(|method| setting("method", method)).into_iter().chain([setting("seed", seed)]);
            let plant = Plant::new(Draft::experiment(&plant)?, flags.chain(set).collect())?;
            plant.notes().iter().for_each(console::note);
            let controller = PlantController::new(&plant, plant.config.method)?;
            controller.notes().iter().for_each(console::note);
            Either::Untrained(controller)
        }
    };
    let (out, overwrite) = (destination.out.as_deref(), destination.overwrite);
    let options = live::Options { out, overwrite, source, shows_status: status, keeps_going: keep_going, log_rows };
    live::control(controller, standard_input()?, options, terminal)
}
