//! `trainer lq`: the limit of the time-reversed Riccati flow for a linear plant.

use super::console;
use crate::config::{Linear, json, solve_lq};
use crate::error::Result;
use nalgebra::DMatrix;
use riccati::LqSolution;
use std::path::Path;

/// JSON lists of numbers, one to a line.
fn rows(rows: impl Iterator<Item = Vec<f64>>) -> String {
    format!("[\n    {}\n  ]", rows.map(|row| json::encode(&row).to_string()).collect::<Vec<_>>().join(",\n    "))
}

pub fn command(file: &Path) -> Result<()> {
    let plant = Linear::pick(&json::read(file)?, &["A", "B", "Q", "R"])
        .and_then(|linear| linear.plant())
        .map_err(json::in_file(file))?;
    let LqSolution { x, k, residual, accuracy, poles } = solve_lq(&plant)?;
    let matrix = |matrix: &DMatrix<f64>| rows(matrix.row_iter().map(|row| row.iter().copied().collect()));
    let (x, k, poles) = (matrix(&x), matrix(&k), rows(poles.iter().map(|pole| vec![pole.re, pole.im])));
    console::print(format!(
        "{{\n  \"X\": {x},\n  \"K\": {k},\n  \"residual\": {residual:e},\n  \"accuracy\": {accuracy:e},\n  \"poles\": {poles}\n}}"
    ));
    Ok(())
}
