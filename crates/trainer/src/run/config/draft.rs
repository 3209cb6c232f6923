//! From an experiment and the user's overrides to a complete [`Config`].

use super::plant_file;
use super::recipe::{self, Recipe};
use super::{Config, Data, Override, Task, VERSION, overrides, sets};
use crate::error::{Result, refuse};
use crate::store::{FileKind, envelope, json};
use experiments::BUILT_IN;
use serde_json::{Value, json};
use settings::Method;
use signals::Columns;
use std::path::{Path, PathBuf};

/// An experiment as it was written: what it leaves out is still open.
#[derive(Clone, Debug)]
pub struct Draft {
    value: Value,
    /// What was passed over in its file.
    pub notes: Vec<String>,
    /// If that was a plant's own file, whose step and horizon are still to be checked: its path.
    plant_file: Option<PathBuf>,
    /// If that names no `substeps`: the fewest to take.
    pub least_substeps: Option<usize>,
}

fn stem(path: &Path) -> String {
    path.file_stem().map_or("run".into(), |stem| stem.to_string_lossy().into())
}

impl Draft {
    fn new(value: Value) -> Self {
        Self { value, notes: Vec::new(), plant_file: None, least_substeps: None }
    }

    /// A built-in experiment, an experiment file, or a plant file.
    pub fn experiment(name: &str) -> Result<Self> {
        if let Some((_, text)) = BUILT_IN.iter().find(|(known, _)| *known == name) {
            return Ok(Self::new(json::parse(text)?));
        }
        let path = Path::new(name);
        if path.is_dir() {
            refuse!("{name} is a folder; name a plant file or a config");
        }
        if !path.exists() {
            refuse!(
                "--exp `{name}` is neither a file nor one of {}",
                BUILT_IN.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ")
            );
        }
        Self::file(path, json::read(path)?).map_err(json::in_file(path))
    }

    /// A stored config.
    pub fn of(config: &Config) -> Self {
        Self::new(json::encode(config))
    }

    /// The config inside a stored file, which must have left nothing open.
    pub fn of_complete(config: &Config) -> Result<Self> {
        let draft = Self::of(config);
        if draft.resolve(&[])? != *config {
            refuse!(
                "its config is not one that was saved: `version`, `engine`, `substeps`, `neurons` or `members` differs"
            );
        }
        Ok(draft)
    }

    /// The contents of a file with this path.
    pub fn file(path: &Path, value: Value) -> Result<Self> {
        FileKind::expect(&value, &[FileKind::Plant, FileKind::Config, FileKind::Matrices])?;
        let (of_plant, names_substeps) = (plant_file::experiment(&value)?, value.get("substeps").is_some());
        let plant_file = of_plant.is_some().then(|| path.into());
        let least_substeps = (of_plant.is_some() && !names_substeps).then_some(1);
        let (mut value, mut notes) = of_plant.unwrap_or((value, Vec::new()));
        envelope::check_version(&value, FileKind::Config)?;
        notes.extend(envelope::open_config::<Config>(&mut value)?);
        value["name"] = value.get("name").cloned().unwrap_or_else(|| stem(path).into());
        if let Some(Value::String(file)) = value.pointer_mut("/task/data/file").filter(|file| *file != "-") {
            *file = absolute(&path.with_file_name(&file))?.to_string_lossy().into();
        }
        json::decode::<Config>(&value)?;
        let notes = notes.iter().map(|note| format!("{}: {note}", path.display())).collect();
        Ok(Self { value, notes, plant_file, least_substeps })
    }

    /// A run on the user's series.
    pub fn data(file: &Path, columns: Columns, guard: bool) -> Result<Self> {
        let name = if file == "-" { "stdin".into() } else { stem(file) };
        let data = Data {
            file: absolute(file)?,
            columns: Columns { infer_dates: true, ..columns },
            earlier: Vec::new(),
            guard,
        };
        Ok(Self::new(json!({ "version": VERSION, "name": name, "task": Task::Data(data) })))
    }

    /// The draft that the same command line gave under version 1, which had other defaults for a series.
    pub fn as_version_1(&self) -> Self {
        let mut value = self.value.clone();
        value["version"] = 1.into();
        for flag in ["/task/data/guard", "/task/data/columns/infer_dates"] {
            value.pointer_mut(flag).into_iter().for_each(|flag| *flag = false.into());
        }
        Self::new(value)
    }

    /// The fewest substeps to take, unless the file or an override names their number.
    pub fn open_substeps(&self, overrides: &[Override]) -> Option<usize> {
        self.least_substeps.filter(|_| overrides.iter().all(|(key, _)| key != "substeps"))
    }

    /// [`Draft::resolve_with_notes`] without them.
    pub fn resolve(&self, overrides: &[Override]) -> Result<Config> {
        self.resolve_with_notes(overrides).map(|(config, _)| config)
    }

    /// The config, and what has been chosen or is doubtful in a plant as the overrides leave it.
    pub fn resolve_with_notes(&self, overrides: &[Override]) -> Result<(Config, Vec<String>)> {
        let mut config = self.layered(overrides)?;
        let Some(path) = &self.plant_file else { return Ok((config, Vec::new())) };
        let notes = plant_file::adapt(&mut config, self.open_substeps(overrides))?;
        Ok((config, notes.iter().map(|note| format!("{}: {note}", path.display())).collect()))
    }

    /// Later layers win: the defaults, the experiment's recipe, its settings, another recipe if one is asked for,
    /// and the overrides in order.
    fn layered(&self, overrides: &[Override]) -> Result<Config> {
        let written: Config = json::decode(&self.value)?;
        let mut value = json::encode(&Config { settings: recipe::defaults(&written.task), ..written.clone() });
        json::merge(&mut value["settings"], &written.recipe.settings(&written.task));
        let mut ingredients = value["settings"]["learning"].clone();
        json::merge(&mut value["settings"], &self.value["settings"]);
        if self.value["settings"]["learning"].is_object() {
            json::merge(&mut ingredients, &self.value["settings"]["learning"]);
            value["settings"]["learning"] = ingredients;
        }
        if let Some((_, name)) = overrides.iter().rfind(|given| sets(given, "recipe")) {
            let Ok(asked) = json::decode::<Recipe>(&name.as_str().into()) else {
                refuse!("`recipe` must be stable, printed or learning, not `{name}`")
            };
            if asked != written.recipe {
                if written.recipe == Recipe::Learning {
                    json::merge(&mut value["settings"], &written.recipe.undone(&written.task));
                }
                json::merge(&mut value["settings"], &asked.settings(&written.task));
            }
        }
        for change in overrides {
            overrides::apply(&mut value, change, written.task.is_plant())?;
        }
        let mut config: Config = json::decode(&value)?;
        plant_file::follow_parameters(&mut config, |key| overrides.iter().any(|given| sets(given, key)))?;
        if config.method != Method::Mpc && config.horizon != written.horizon {
            refuse!("setting `horizon` goes with --method mpc");
        }
        if config.method != Method::Mpc && config.riccati != written.riccati {
            refuse!("setting `riccati` goes with --method mpc");
        }
        if config.method == Method::Mpc && (written.method != Method::Mpc || self.plant_file.is_some()) {
            config.riccati.get_or_insert(true);
        }
        let is_written =
            |key: &str| self.value["settings"].get(key).is_some() || overrides.iter().any(|given| sets(given, key));
        recipe::adapt(&mut config, is_written);
        let asks_for_another = config.settings.bank != written.settings.bank
            || config.periods != written.periods
            || config.method != written.method;
        if asks_for_another && config.members == written.members {
            config.members.clear();
        }
        // Nothing is left open from here on, so the defaults of an older version no longer matter.
        let version = std::mem::replace(&mut config.version, VERSION);
        config.complete()?;
        let bank_is_given = overrides.iter().any(|given| sets(given, "bank"))
            || (is_written("bank") && written.members.is_empty() && written.method == config.method);
        config.choose_members(version, bank_is_given);
        Ok(config)
    }
}

/// So that a config works from any folder. `-` stays as it is.
pub fn absolute(file: &Path) -> Result<PathBuf> {
    match std::path::absolute(file) {
        _ if file == "-" => Ok(file.into()),
        Ok(path) if path.to_str().is_some() => Ok(path),
        Ok(path) => refuse!("the path {} is not valid Unicode, so a config cannot hold it", path.display()),
        Err(error) => refuse!("cannot use the path `{}`: {error}", file.display()),
    }
}
