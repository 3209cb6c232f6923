//! The kinds of JSON file, and how to tell them apart.

use super::CHECKPOINT;
use crate::error::{Result, refuse};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::path::{Path, PathBuf};

/// A policy that failed is kept too, under a name that nothing loads unasked.
pub const REJECTED_POLICY: &str = "rejected-policy.json";

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FileKind {
    Config,
    Checkpoint,
    Sweep,
    Policy,
    Model,
    Filter,
    Controller,
    Estimator,
    /// It is only written, and has no checksum.
    LinearModel,
    /// The last three have no envelope.
    #[serde(skip)]
    Plant,
    #[serde(skip)]
    Matrices,
    #[serde(skip)]
    Summary,
}

impl FileKind {
    /// What a file says that it is, or else what its keys show.
    pub fn of(file: &Value) -> Option<Self> {
        const KEYS: [(FileKind, &[&str]); 10] = [
            (FileKind::Config, &["task"]),
            (FileKind::Matrices, &["A"]),
            (FileKind::Plant, &["states"]),
            (FileKind::Checkpoint, &["run", "crc32"]),
            (FileKind::Sweep, &["cells", "seeds"]),
            (FileKind::Summary, &["status", "name"]),
            (FileKind::Policy, &["policy", "plant"]),
            (FileKind::Model, &["fitted"]),
            (FileKind::Filter, &["config", "state"]),
            (FileKind::Controller, &["feedback", "plant"]),
        ];
        let shown = || KEYS.iter().find(|(_, keys)| keys.iter().all(|key| file.get(key).is_some()));
        Self::deserialize(&file["kind"]).ok().or_else(|| shown().map(|(kind, _)| *kind))
    }

    /// The version that is written, and the first one whose files have an envelope.
    pub fn versions(self) -> (u64, u64) {
        match self {
            Self::Checkpoint | Self::Sweep => (3, 3),
            Self::Policy | Self::Controller => (4, 2),
            Self::Model => (3, 2),
            Self::Filter => (2, 2),
            Self::Estimator => (2, 1),
            Self::Config => (2, u64::MAX),
            Self::LinearModel | Self::Plant | Self::Matrices | Self::Summary => (1, u64::MAX),
        }
    }

    /// Its name in a command's folder, where that is what the folder is for.
    pub fn file_name(self) -> &'static str {
        match self {
            Self::Checkpoint => CHECKPOINT,
            Self::Sweep => "sweep.json",
            Self::Policy => "policy.json",
            Self::Model => "model.json",
            Self::Controller => "controller.json",
            Self::Plant => "plant.json",
            Self::LinearModel => "linear.json",
            _ => "",
        }
    }

    /// What messages call it, and what it is for.
    fn description(self) -> (&'static str, &'static str) {
        match self {
            Self::Config => ("a config", "`trainer --exp` runs it"),
            Self::Checkpoint => ("a run's checkpoint", "`trainer --resume` takes its folder"),
            Self::Sweep => ("a sweep's plan", "`trainer sweep --merge` takes its folder"),
            Self::Policy => ("a policy", "`trainer control` and `Policy` load it"),
            Self::Model => ("a model", "`trainer predict` and `Model` load it"),
            Self::Filter => ("a filter", "the library's `Filter` loads it"),
            Self::Controller => {
                ("a controller's state", "`trainer control` and the library's controller go on from it")
            }
            Self::Estimator => ("an estimator's state", "the library's `Estimator` goes on from it"),
            Self::LinearModel => {
                ("a fit's linear model", "copy its `A`, `B` and `dt` into a file with a cost `Q` and `R`")
            }
            Self::Plant => ("a plant file", "`trainer solve` and `trainer --exp` take it"),
            Self::Matrices => ("a linear plant", "`trainer lq` and `trainer solve` take it"),
            Self::Summary => ("a summary", "it only reports a result"),
        }
    }

    /// Refuses a file that is known to be of none of these kinds. The message names the first.
    pub fn expect(file: &Value, kinds: &[Self]) -> Result<()> {
        match Self::of(file).filter(|found| !kinds.contains(found)).map(Self::description) {
            Some((found, purpose)) => refuse!("this is {found}, not {}; {purpose}", kinds[0].description().0),
            None => Ok(()),
        }
    }

    /// The file of this kind that a path means, if it is such a file, or a folder with one and without the `usual` kind.
    pub fn instead_of(self, usual: Self, path: &Path) -> Option<PathBuf> {
        if path.is_dir() {
            return Some(path.join(self.file_name()))
                .filter(|file| file.exists() && !path.join(usual.file_name()).exists());
        }
        (Self::of(&super::json::read(path).ok()?) == Some(self)).then(|| path.into())
    }

    /// The file of this kind that a path means: the path itself, or the file in that folder.
    pub fn locate(self, path: &Path) -> Result<PathBuf> {
        let (name, rejected) = (self.file_name(), path.join(REJECTED_POLICY));
        if !path.is_dir() {
            return Ok(path.into());
        }
        if name.is_empty() {
            refuse!("{} is a folder, not the file of {}", path.display(), self.description().0);
        }
        if path.join(name).exists() {
            return Ok(path.join(name));
        }
        let is_there = |kind: &Self| path.join(kind.file_name()).exists();
        let instead = match [Self::Policy, Self::Model, Self::Sweep, Self::Checkpoint].into_iter().find(is_there) {
            Some(kind) => format!(", but {}; {}", kind.description().0, kind.description().1),
            None if rejected.exists() => format!(
                "; `solve` has not accepted its policy, which is in {}. Name that file to use it anyway",
                rejected.display()
            ),
            None => String::new(),
        };
        refuse!("{} holds no {name}{instead}", path.display())
    }
}
