//! The keys of a linear plant's file, as SciPy, MATLAB and python-control write them.

use crate::error::{Error, Result, refuse};
use crate::store::{FileKind, json};
use riccati::{LqSolution, Matrices};
use serde_json::{Map, Value};

/// The keys of the problem itself, then those that only a simulation reads.
pub const LQ_KEYS: [&str; 7] = ["A", "B", "Q", "R", "N", "E", "dt"];
pub const RUN_KEYS: [&str; 3] = ["x0", "bounds", "reference"];
/// Other names, from SciPy, MATLAB and common use.
const ALIASES: [(&str, &str); 4] = [("S", "N"), ("Ts", "dt"), ("set_point", "reference"), ("setpoint", "reference")];

/// MATLAB's `jsonencode` writes a 1 × 1 matrix as a number, and a row or a column as a flat list.
/// This restores the lists of rows of a plant with n states. `None` stands for a key that is as good as absent.
fn unflattened(key: &str, value: &Value, n: usize) -> Option<Value> {
    let flat = value.as_array().filter(|entries| entries.iter().all(Value::is_number));
    let wrapped = |value: &Value| Value::Array(vec![value.clone()]);
    Some(match (key, flat) {
        ("N" | "E", Some(entries)) if entries.is_empty() => return None,
        ("N" | "E" | "dt" | "reference", _) if value.is_null() => return None,
        ("N" | "dt", _) if value.as_f64() == Some(0.0) || *value == false => return None,
        // python-control and MATLAB say so for a discrete plant whose step is not given.
        ("dt", _) if *value == true || value.as_f64() == Some(-1.0) => 1.into(),
        ("dt", _) => value.clone(),
        ("x0" | "reference", _) if value.is_number() => wrapped(value),
        ("x0" | "reference", _) => value.clone(),
        (_, _) if value.is_number() => wrapped(&wrapped(value)),
        ("B" | "N", Some(entries)) if n > 1 => entries.iter().map(wrapped).collect(),
        (_, Some(entries)) if !entries.is_empty() => wrapped(value),
        _ => value.clone(),
    })
}

/// Reads these keys of an object. Gives a note for each other key, which it ignores.
pub fn read_matrices(value: &Value, keys: &[&str]) -> Result<(Matrices, Vec<String>)> {
    FileKind::expect(value, &[FileKind::Matrices])?;
    let (n, mut picked, mut notes) = (value["A"].as_array().map_or(1, Vec::len), Map::new(), Vec::new());
    for (written, entry) in value.as_object().into_iter().flatten() {
        let key = ALIASES.iter().find(|(alias, _)| alias == written).map_or(written.as_str(), |(_, key)| key);
        if !keys.contains(&key) {
            notes.push(format!("the key `{}` is ignored; those read are {}", written.escape_debug(), keys.join(", ")));
        } else if unflattened(key, entry, n).is_some_and(|entry| picked.insert(key.into(), entry).is_some()) {
            refuse!("`{key}` is given twice, under two of its names");
        }
    }
    Ok((json::decode(&picked.into())?, notes))
}

/// Refuses matrices that pose no problem, and gives the limit of the time-reversed Riccati flow.
pub fn solve_matrices(matrices: &Matrices) -> Result<LqSolution> {
    matrices.problem().map_err(Error::Input)?;
    matrices.solve().map_err(Error::NoSolution)
}
