//! `--set KEY=VALUE`: finding a key in a config, and reading its value.

use super::linear_file::{self, LQ_KEYS};
use crate::error::{Error, Result, refuse};
use crate::store::json;
use serde_json::Value;
use settings::Learning;

/// The keys of a config that `--set` reaches, beside those of the settings and the task.
const RUN_KEYS: [&str; 7] = ["method", "engine", "recipe", "seed", "steps", "mask_after", "compare_optimal"];

/// Those that only `filter` has, and those of `mpc`.
const METHOD_KEYS: [&str; 6] = ["periods", "floor", "members", "horizon", "riccati", "robust"];

/// The settings that a config leaves out while they are false.
const SWITCHES: [&str; 2] = ["mean_residual", "reset_phi"];

/// A key and the text of its value, as in `--set KEY=VALUE`.
pub type Override = (String, String);

/// An override of a setting, which no name in a plant can take for its own. A flag such as `--steps` is one.
pub fn setting(key: &str, value: impl ToString) -> Override {
    (format!("settings.{key}"), value.to_string())
}

/// Whether an override is for this setting. Users may write a dash for an underscore.
pub fn sets((given, _): &Override, key: &str) -> bool {
    given.trim_start_matches("settings.").replace('-', "_") == key
}

/// Applies one override to a config in JSON.
pub fn apply(config: &mut Value, (key, text): &Override, is_plant: bool) -> Result<()> {
    let key = key.replace('-', "_");
    if text.contains('{') {
        json::parse_any(text).map_err(|error| Error::Input(format!("setting `{key}`: {error}")))?;
    }
    match pointer_into_plant(config, &key)? {
        Some(pointer) => {
            let value = parse_value(text);
            // A number for a ranged parameter is its value, and leaves its range.
            let inner =
                config.pointer(&format!("{pointer}/range")).filter(|_| !value.is_object()).map_or("", |_| "/value");
            config.pointer_mut(&format!("{pointer}{inner}")).into_iter().for_each(|slot| *slot = value.clone());
        }
        None => *slot(config, key.strip_prefix("settings.").unwrap_or(&key), is_plant)? = parse_value(text),
    }
    Ok(())
}

/// In a plant file, a key can name a parameter, a table, a constraint for its bounds, a state for its start, or a control for its bounds.
/// Those come before the settings, and `settings.KEY` reaches a setting whose name they have taken. Where both would
/// matter to a run, the key must say which it means.
fn pointer_into_plant(config: &Value, key: &str) -> Result<Option<String>> {
    let places =
        [("parameters", ""), ("tables", ""), ("constraints", "/bounds"), ("states", "/start"), ("controls", "/bounds")]
            .map(|(section, field)| {
                let name = key.strip_prefix(section).and_then(|rest| rest.strip_prefix('.')).unwrap_or(key);
                (section, format!("/task/plant/{section}/{name}{field}"))
            });
    let Some((section, pointer)) = places.into_iter().find(|(_, pointer)| config.pointer(pointer).is_some()) else {
        return Ok(
            Some(format!("/task/plant/{key}")).filter(|pointer| key == "substeps" && config.pointer(pointer).is_some())
        );
    };
    if ["tau", "substeps"].contains(&key) || RUN_KEYS.contains(&key) {
        let own = if key == "substeps" { "change the file".into() } else { format!("write `settings.{key}`") };
        refuse!(
            "`{key}` is both a setting and a name in the plant; for the first {own}, and for the second write `{section}.{key}`"
        );
    }
    Ok(Some(pointer))
}

pub fn parse_value(text: &str) -> Value {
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
    let is_plain = |key: &String| key != "learning" && !SWITCHES.contains(&key.as_str());
    let plain = keys(&config["settings"]).into_iter().filter(is_plain);
    let settings: Vec<String> = plain.chain(SWITCHES.map(String::from)).collect();
    let ingredients = keys(&json::encode(&Learning::default()));
    let is_ingredient = ingredients.iter().any(|known| known == key);
    let of_task = match task.as_str() {
        "data" => Vec::new(),
        "plant" => ["parameters", "tables", "constraints", "states", "controls"]
            .iter()
            .flat_map(|part| keys(&config["task"]["plant"][part]))
            .collect(),
        "linear" => LQ_KEYS.into_iter().chain(linear_file::RUN_KEYS).map(String::from).collect(),
        _ => keys(&config["task"][&task]),
    };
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
        _ if RUN_KEYS.contains(&key) || METHOD_KEYS.contains(&key) => Ok(&mut config[key]),
        _ if idle.contains(&key) || (is_plant && is_ingredient) => {
            refuse!("setting `{key}` has no effect on the task `{task}`, whose own keys are: {}", of_task.join(", "))
        }
        _ if settings.iter().any(|known| known == key) => Ok(&mut config["settings"][key]),
        _ if is_ingredient => Ok(&mut config["settings"]["learning"][key]),
        _ if of_task.iter().any(|known| known == key) => Ok(&mut config["task"][&task][key]),
        _ => refuse!(
            "unknown setting `{key}`; the settings are {}",
            [RUN_KEYS.map(String::from).to_vec(), settings, if is_plant { Vec::new() } else { ingredients }, of_task]
                .concat()
                .join(", ")
        ),
    }
}
