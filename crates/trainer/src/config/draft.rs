//! From an experiment and the user's overrides to a complete [`Config`].

use super::recipe::{self, Recipe};
use super::{Config, Data, Linear, Task, VERSION, json};
use crate::error::{Result, refuse};
use experiments::BUILT_IN;
use serde_json::{Value, json};
use signals::Columns;
use std::path::Path;

/// The keys of a config that `--set` reaches, beside those of the settings and the task.
const RUN_KEYS: [&str; 7] = ["method", "engine", "recipe", "seed", "steps", "mask_after", "compare_optimal"];

/// A key and the text of its value, as in `--set KEY=VALUE`.
pub type Override = (String, String);

/// Whether an override is for this key. Users may write a dash for an underscore.
pub fn sets((given, _): &Override, key: &str) -> bool {
    given.replace('-', "_") == key
}

/// An experiment as it was written: what it leaves out is still open.
#[derive(Clone, Debug)]
pub struct Draft(pub Value);

fn stem(path: &Path) -> String {
    path.file_stem().map_or("run".into(), |stem| stem.to_string_lossy().into())
}

impl Draft {
    /// A built-in experiment, an experiment file, or a file with a linear plant.
    pub fn experiment(name: &str) -> Result<Self> {
        if let Some((_, text)) = BUILT_IN.iter().find(|(known, _)| *known == name) {
            return Ok(Self(serde_json::from_str(text).expect("built-in experiments are valid JSON")));
        }
        let path = Path::new(name);
        if !path.exists() {
            refuse!(
                "--exp `{name}` is neither a file nor one of {}",
                BUILT_IN.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ")
            );
        }
        Self::file(path, json::read(path)?).map_err(json::in_file(path))
    }

    fn file(path: &Path, mut value: Value) -> Result<Self> {
        if value.get("task").is_none() && value.get("A").is_some() {
            let linear = Linear::pick(&value, &["A", "B", "Q", "R", "x0", "bounds"])?;
            let (tau, steps) = super::linear::time_scales(&linear.plant()?);
            value = json!({ "task": Task::Linear(linear), "method": "quadratic", "steps": steps, "settings": { "tau": tau, "lead_time": 4.0 * tau * steps as f64 } });
        }
        json::check_version(&value, VERSION)?;
        value["name"] = value.get("name").cloned().unwrap_or_else(|| stem(path).into());
        if let Some(Value::String(file)) = value.pointer_mut("/task/data/file").filter(|file| *file != "-") {
            *file = absolute(&path.with_file_name(&file))?.to_string_lossy().into();
        }
        json::decode::<Config>(&value)?;
        Ok(Self(value))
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
        Ok(Self(json!({ "version": VERSION, "name": name, "task": Task::Data(data) })))
    }

    /// The draft that the same command line gave under version 1, which had other defaults for a series.
    pub fn as_version_1(&self) -> Self {
        let mut value = self.0.clone();
        value["version"] = 1.into();
        for flag in ["/task/data/guard", "/task/data/columns/infer_dates"] {
            value.pointer_mut(flag).into_iter().for_each(|flag| *flag = false.into());
        }
        Self(value)
    }

    /// Later layers win: the defaults, the experiment's recipe, its settings, another recipe if one is asked for,
    /// and the overrides in order.
    pub fn resolve(&self, overrides: &[Override]) -> Result<Config> {
        let written: Config = json::decode(&self.0)?;
        let mut value = json::encode(&Config { settings: recipe::defaults(&written.task), ..written.clone() });
        merge(&mut value["settings"], &written.recipe.settings(&written.task));
        merge(&mut value["settings"], &self.0["settings"]);
        if let Some((_, name)) = overrides.iter().rfind(|(key, _)| key == "recipe") {
            let Ok(asked) = json::decode::<Recipe>(&name.as_str().into()) else {
                refuse!("`recipe` must be stable or printed, not `{name}`")
            };
            if asked != written.recipe {
                merge(&mut value["settings"], &asked.settings(&written.task));
            }
        }
        for (key, text) in overrides {
            *slot(&mut value, &key.replace('-', "_"), written.task.is_plant())? = parse(text);
        }
        let mut config: Config = json::decode(&value)?;
        let is_written =
            |key: &str| self.0["settings"].get(key).is_some() || overrides.iter().any(|given| sets(given, key));
        recipe::adapt(&mut config, is_written);
        // Nothing is left open from here on, so the defaults of an older version no longer matter.
        config.version = VERSION;
        config.complete()?;
        Ok(config)
    }
}

/// So that a config works from any folder. `-` stays as it is.
pub fn absolute(file: &Path) -> Result<std::path::PathBuf> {
    match std::path::absolute(file) {
        _ if file == "-" => Ok(file.into()),
        Ok(path) if path.to_str().is_some() => Ok(path),
        Ok(path) => refuse!("the path {} is not valid Unicode, so a config cannot hold it", path.display()),
        Err(error) => refuse!("cannot use the path `{}`: {error}", file.display()),
    }
}

fn merge(into: &mut Value, layer: &Value) {
    for (key, value) in layer.as_object().into_iter().flatten() {
        into[key] = value.clone();
    }
}

fn parse(text: &str) -> Value {
    match (serde_json::from_str::<Value>(text), text.parse::<f64>()) {
        (Ok(value), _) if !value.is_f64() => value,
        // 1e6 is a fine number of steps.
        (_, Ok(number)) if number.fract() == 0.0 && (0.0..1e15).contains(&number) => (number as u64).into(),
        (_, Ok(number)) if number.is_finite() => number.into(),
        _ if text == "auto" || text == "none" => Value::Null,
        _ => text.into(),
    }
}

fn slot<'a>(config: &'a mut Value, key: &str, is_plant: bool) -> Result<&'a mut Value> {
    let keys =
        |value: &Value| value.as_object().into_iter().flat_map(|map| map.keys().cloned()).collect::<Vec<String>>();
    let task = keys(&config["task"]).concat();
    let (settings, of_task) =
        (keys(&config["settings"]), if task == "data" { Vec::new() } else { keys(&config["task"][&task]) });
    // A plant has its own cost, and no γ.
    let of_gamma = [
        "q",
        "r1",
        "r2",
        "r1_covers",
        "neurons",
        "leak",
        "time_spread",
        "missing_target",
        "bank",
        "weight_noise",
        "decay",
    ];
    let idle: &[&str] = if is_plant { &of_gamma } else { &["lead_time"] };
    match key {
        _ if RUN_KEYS.contains(&key) => Ok(&mut config[key]),
        _ if idle.contains(&key) => {
            refuse!("setting `{key}` has no effect on the task `{task}`, whose own keys are: {}", of_task.join(", "))
        }
        _ if settings.iter().any(|known| known == key) => Ok(&mut config["settings"][key]),
        _ if of_task.iter().any(|known| known == key) => Ok(&mut config["task"][&task][key]),
        _ => refuse!(
            "unknown setting `{key}`; the settings are {}",
            [RUN_KEYS.map(String::from).to_vec(), settings, of_task].concat().join(", ")
        ),
    }
}
