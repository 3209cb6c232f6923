//! JSON files, with errors that name the place.

use crate::error::{Error, Result, refuse};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;
use std::path::Path;

pub fn read(path: &Path) -> Result<Value> {
    let value: Value = serde_json::from_str(&signals::read_text(path)?)
        .map_err(|error| Error::Input(format!("{} is not valid JSON: {error}", path.display())))?;
    if !value.is_object() {
        refuse!("{} must hold a JSON object", path.display());
    }
    Ok(value)
}

pub fn decode<T: DeserializeOwned>(value: &Value) -> Result<T> {
    serde_path_to_error::deserialize(value).map_err(|error| match error.path().to_string().as_str() {
        "." => Error::Input(error.inner().to_string()),
        path => Error::Input(format!("`{path}`: {}", error.inner())),
    })
}

pub fn encode(value: &impl Serialize) -> Value {
    serde_json::to_value(value).expect("our types have a JSON form")
}

/// What a unit variant is called in JSON.
pub fn name(value: &impl Serialize) -> String {
    encode(value).as_str().unwrap_or_default().into()
}

pub fn write(path: &Path, value: &impl Serialize) -> Result<()> {
    Ok(report::write_atomically(path, format!("{:#}\n", encode(value)).as_bytes(), false)?)
}

/// Refuses a stored format from a later release. A file without a version has the first.
pub fn check_version(value: &Value, newest: u64) -> Result<()> {
    match value.get("version").map_or(Some(1), Value::as_u64) {
        Some(version) if version > newest => {
            refuse!("its format version {version} is newer than this release reads ({newest}); upgrade `trainer`")
        }
        Some(1..) => Ok(()),
        _ => refuse!("`version` must be a whole number from 1"),
    }
}

/// For `map_err`: puts a file's name in front of a message.
pub fn in_file(path: &Path) -> impl Fn(Error) -> Error {
    move |error| Error::Input(format!("{}: {error}", path.display()))
}
