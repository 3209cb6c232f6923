//! `trainer lq`: the limit of the time-reversed Riccati flow for a linear plant.

use super::console;
use crate::error::{Error, Result};
use crate::run::config::linear_file::{LQ_KEYS, read_matrices, solve_matrices};
use crate::store::json;
use nalgebra::DMatrix;
use riccati::{LqSolution, Matrices};
use std::path::Path;

/// JSON lists of numbers, one to a line.
fn rows(rows: impl Iterator<Item = Vec<f64>>) -> String {
    format!("[\n    {}\n  ]", rows.map(|row| json::encode(&row).to_string()).collect::<Vec<_>>().join(",\n    "))
}

pub fn command(file: &Path) -> Result<()> {
    let (linear, notes) = read_matrices(&json::read(file)?, &LQ_KEYS).map_err(json::in_file(file))?;
    notes.iter().for_each(|note| console::note(format!("{}: {note}", file.display())));
    linear.problem().map_err(Error::Input).map_err(json::in_file(file))?;
    let solution = solve_matrices(&linear)?;
    Matrices::accuracy_note(&solution).into_iter().for_each(console::note);
    let LqSolution { x, k, residual, accuracy, poles } = solution;
    let matrix = |matrix: &DMatrix<f64>| rows(matrix.row_iter().map(|row| row.iter().copied().collect()));
    let (x, k, poles) = (matrix(&x), matrix(&k), rows(poles.iter().map(|pole| vec![pole.re, pole.im])));
    console::print(format!(
        "{{\n  \"X\": {x},\n  \"K\": {k},\n  \"residual\": {residual:e},\n  \"accuracy\": {accuracy:e},\n  \"poles\": {poles}\n}}"
    ));
    Ok(())
}
