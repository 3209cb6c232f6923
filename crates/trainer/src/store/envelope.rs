//! The envelope of a stored file: the keys `kind`, `version` and `checksum`, before those of its contents.
//!
//! A file loads exactly as it was saved, or is refused. Those from before the envelope have only a version, so the
//! contents are always checked too: no key may be missing, and no value impossible.

use super::{FileKind, json};
use crate::error::{Error, Result, refuse};
use crc32fast::Hasher;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use std::path::Path;

/// The objects of a plant in which the order of the keys has a meaning.
const ORDERED: [&str; 6] = ["parameters", "define", "states", "controls", "outputs", "constraints"];

/// In MiB. The largest state within the limits on a run takes less.
const SIZE_LIMIT: u64 = 8192;

/// What a checksum covers.
#[derive(Clone, Copy, PartialEq)]
enum Coverage {
    Everything,
    Keys,
}

fn hash(value: &Value, coverage: Coverage, is_ordered: bool, hasher: &mut Hasher) {
    match value {
        Value::Object(entries) => {
            let mut entries: Vec<(&String, &Value)> = entries.iter().collect();
            if !is_ordered {
                entries.sort_by_key(|(key, _)| *key);
            }
            for (key, entry) in entries {
                hasher.update(format!("{{{}:{key}", key.len()).as_bytes());
                hash(entry, coverage, ORDERED.contains(&key.as_str()), hasher);
                hasher.update(b"}");
            }
        }
        Value::Array(items) => {
            let brackets: [&[u8]; 2] = if coverage == Coverage::Keys { [b"", b""] } else { [b"[", b"]"] };
            hasher.update(brackets[0]);
            items.iter().for_each(|item| hash(item, coverage, false, hasher));
            hasher.update(brackets[1]);
        }
        _ if coverage == Coverage::Keys => {}
        // Other programs write 1.0 as 1, and −0 as 0. Only a seed has more digits than an f64.
        Value::Number(number) => match number.as_u64().filter(|whole| *whole as f64 as u64 != *whole) {
            Some(whole) => hasher.update(&whole.to_le_bytes()),
            None => hasher.update(&(number.as_f64().unwrap_or_default() + 0.0).to_le_bytes()),
        },
        other => hasher.update(other.to_string().as_bytes()),
    }
}

fn crc(value: &Value, coverage: Coverage) -> u32 {
    let mut hasher = Hasher::new();
    hash(value, coverage, false, &mut hasher);
    hasher.finalize()
}

/// A CRC-32 of what a value means, whatever its spacing, the spelling of its numbers and the order of its keys.
pub fn checksum(value: &Value) -> u32 {
    crc(value, Coverage::Everything)
}

/// The keys that `whole` has and `given` lacks, each with its path.
fn missing_keys(whole: &Value, given: &Value, path: &str, found: &mut Vec<String>) {
    match (whole, given) {
        (Value::Object(whole), Value::Object(given)) => {
            for (key, entry) in whole {
                let path = if path.is_empty() { key.clone() } else { format!("{path}.{key}") };
                match given.get(key) {
                    Some(own) => missing_keys(entry, own, &path, found),
                    None => found.push(path),
                }
            }
        }
        (Value::Array(whole), Value::Array(given)) => {
            for (index, (entry, own)) in
                whole.iter().zip(given).enumerate().filter(|(_, (entry, _))| !entry.is_number())
            {
                missing_keys(entry, own, &format!("{path}[{index}]"), found);
            }
        }
        _ => {}
    }
}

/// The keys of `contents` that took a default when it was decoded from `given`.
fn defaulted(contents: &impl Serialize, given: &Value) -> Vec<String> {
    let mut found = Vec::new();
    missing_keys(&json::encode(contents), given, "", &mut found);
    found
}

/// Refuses a stored format from a later release, and gives the version. A file that people write may leave it out.
pub fn check_version(file: &Value, kind: FileKind) -> Result<u64> {
    let (newest, first_sealed) = kind.versions();
    match file.get("version").map_or((first_sealed == u64::MAX).then_some(1), Value::as_u64) {
        Some(version) if version > newest => {
            refuse!("its format version {version} is newer than this release reads ({newest}); upgrade `trainer`")
        }
        Some(version @ 1..) => Ok(version),
        _ => refuse!("`version` must be a whole number from 1"),
    }
}

/// What a file of one kind holds inside its envelope.
pub trait Contents: Serialize + DeserializeOwned {
    const KIND: FileKind;

    /// Brings the contents of a file without an envelope into today's form. `text` is the whole file.
    fn migrate(_contents: &mut Value, _text: &str) -> Result<()> {
        Ok(())
    }

    /// The first version of the format that can hold these contents.
    fn first_version(&self) -> u64 {
        1
    }

    /// The text of its file, on one line.
    fn seal(&self) -> String {
        let contents = json::encode(self);
        let envelope =
            json!({ "kind": Self::KIND, "version": Self::KIND.versions().0, "checksum": checksum(&contents) });
        format!("{},{}\n", envelope.to_string().trim_end_matches('}'), &contents.to_string()[1..])
    }

    /// Reads the text of a file, and hands the contents to `build`, which refuses impossible values.
    /// The checksum is asked last, because it cannot say what is wrong.
    fn open<T>(text: &str, build: impl FnOnce(Self) -> Result<T>) -> Result<T> {
        let name = json::name(&Self::KIND);
        let damaged = |cause: Error| Error::Input(format!("the {name} is damaged: {cause}"));
        let mut file =
            json::parse(text).map_err(|cause| Error::Input(format!("the {name} is damaged, or is none: {cause}")))?;
        FileKind::expect(&file, &[Self::KIND])?;
        let version = check_version(&file, Self::KIND)?;
        let is_sealed = version >= Self::KIND.versions().1;
        let [kind, _, sum] = ["kind", "version", "checksum"].map(|key| json::remove(&mut file, key));
        if is_sealed != (kind == Some(name.as_str().into())) || is_sealed != sum.is_some() {
            refuse!("the {name} is damaged: its `kind`, `version` and `checksum` do not agree");
        }
        if !is_sealed {
            Self::migrate(&mut file, text).map_err(damaged)?;
        }
        for config in ["/plant", "/config", "/run/config"].iter().filter_map(|place| file.pointer(place)) {
            check_version(config, FileKind::Config)?;
        }
        let contents: Self = json::decode(&file).map_err(damaged)?;
        if let Some(key) = defaulted(&contents, &file).first() {
            refuse!("the {name} is damaged: the key `{key}` is missing");
        }
        if version < contents.first_version() {
            refuse!("the {name} is damaged: its contents are of a later `version`");
        }
        let built = build(contents).map_err(damaged)?;
        if sum.is_some_and(|sum| sum != checksum(&file)) {
            let why = match Self::KIND {
                FileKind::Policy => "; its weights suit only the plant that they were trained on, so solve again",
                _ => "",
            };
            refuse!("the {name} is damaged, or has been edited since it was saved: its checksum does not match{why}");
        }
        Ok(built)
    }

    /// The same for a file, or for the folder that holds it.
    fn load<T>(path: &Path, build: impl FnOnce(Self) -> Result<T>) -> Result<T> {
        let file = Self::KIND.locate(path)?;
        Self::open(&signals::read_text(&file, SIZE_LIMIT)?, build).map_err(json::in_file(&file))
    }
}

/// Writes a file so that a kill or a loss of power leaves either the old one or the new one.
pub fn save(path: &Path, text: &str) -> Result<()> {
    Ok(report::write_atomically(path, text.as_bytes(), true)?)
}

/// A config in its envelope. Users may edit its values, so the checksum covers only its keys.
pub fn seal_config(config: &impl Serialize) -> Value {
    let contents = json::encode(config);
    let mut file =
        json!({ "kind": FileKind::Config, "version": contents["version"], "checksum": crc(&contents, Coverage::Keys) });
    json::merge(&mut file, &contents);
    file
}

/// Takes a config of the type `C` out of its envelope, if it has one. Gives a note if its keys have changed.
pub fn open_config<C: Serialize + DeserializeOwned>(file: &mut Value) -> Result<Option<String>> {
    let [kind, sum] = ["kind", "checksum"].map(|key| json::remove(file, key));
    if kind.as_ref().is_some_and(|kind| *kind != json::encode(&FileKind::Config)) {
        refuse!("`kind` must be `config`, or be left out");
    }
    if sum.map_or(kind.is_none(), |sum| sum == crc(file, Coverage::Keys)) {
        return Ok(None);
    }
    let lacking = defaulted(&json::decode::<C>(file)?, file);
    Ok(Some(match &lacking[..] {
        [] => "keys have been added or removed since this config was saved".into(),
        keys => format!("defaults stand in for what this config has lost since it was saved: `{}`", keys.join("`, `")),
    }))
}
