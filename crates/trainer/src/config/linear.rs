//! A linear plant with a quadratic cost, as users write it.

use crate::error::{Error, Result, refuse};
use interfaces::{ControlCost, Dynamics, Plant};
use nalgebra::DMatrix;
use riccati::{LqSolution, solve_lq};
use serde::{Deserialize, Serialize};
use settings::limits;

/// Asymmetry up to this share of the largest entry is round-off.
const ROUND_OFF: f64 = 1e-10;

/// x′ = Ax + Ba with the cost ½ xᵀQx + ½ aᵀRa. Matrices are lists of rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Linear {
    #[serde(rename = "A")]
    pub a: Vec<Vec<f64>>,
    #[serde(rename = "B")]
    pub b: Vec<Vec<f64>>,
    #[serde(rename = "Q")]
    pub q: Vec<Vec<f64>>,
    #[serde(rename = "R")]
    pub r: Vec<Vec<f64>>,
    /// All ones if absent.
    #[serde(default)]
    pub x0: Option<Vec<f64>>,
    #[serde(default)]
    pub bounds: Vec<(f64, f64)>,
}

fn matrix(name: &str, rows: &[Vec<f64>], (height, width): (usize, usize), why: &str) -> Result<DMatrix<f64>> {
    if rows.len() != height {
        refuse!("{name} must be {height} × {width} ({why}), but has {} rows", rows.len());
    }
    if let Some(index) = rows.iter().position(|row| row.len() != width) {
        refuse!("{name} must be {height} × {width} ({why}), but row {} has {} entries", index + 1, rows[index].len());
    }
    if rows.iter().flatten().any(|entry| entry.abs() > 1e100) {
        refuse!("{name} has an entry beyond the limit of ±1e100");
    }
    Ok(DMatrix::from_fn(height, width, |i, j| rows[i][j]))
}

fn symmetric(name: &str, rows: &[Vec<f64>], order: usize, why: &str) -> Result<DMatrix<f64>> {
    let matrix = matrix(name, rows, (order, order), why)?;
    let (i, j) = (&matrix - matrix.transpose()).iamax_full();
    if (matrix[(i, j)] - matrix[(j, i)]).abs() > ROUND_OFF * matrix.amax() {
        refuse!(
            "{name} is not symmetric: row {}, column {} holds {}, and its mirror {}",
            i + 1,
            j + 1,
            matrix[(i, j)],
            matrix[(j, i)]
        );
    }
    Ok((matrix.transpose() + matrix) * 0.5)
}

impl Linear {
    /// Reads these keys of an object, and ignores all others.
    pub fn pick(value: &serde_json::Value, keys: &[&str]) -> Result<Self> {
        super::json::decode(&keys.iter().filter_map(|key| Some((*key, value.get(key)?.clone()))).collect())
    }

    pub fn plant(&self) -> Result<Plant> {
        let (n, controls) = (self.a.len(), self.b.first().map_or(0, Vec::len));
        if n == 0 || controls == 0 {
            refuse!("{} is empty", if n == 0 { "A" } else { "B" });
        }
        if n.max(controls) > limits::PLANT_ORDER {
            refuse!("A and B have {n} states and {controls} controls; the limit is {} of each", limits::PLANT_ORDER);
        }
        let (a, b) =
            (matrix("A", &self.a, (n, n), "square")?, matrix("B", &self.b, (n, controls), "a row for each row of A")?);
        let q = symmetric("Q", &self.q, n, "like A")?;
        let r = symmetric("R", &self.r, controls, "a row for each column of B")?;
        Ok(Plant {
            dynamics: Dynamics::Linear { a, b },
            q,
            control_cost: ControlCost::new(r, self.bounds.clone()).map_err(Error::Input)?,
        })
    }
}

/// The limit of the time-reversed Riccati flow.
pub fn solve(plant: &Plant) -> Result<LqSolution> {
    let (Dynamics::Linear { a, b }, Some(r)) = (&plant.dynamics, plant.control_cost.weight().clone().cholesky()) else {
        return Err(Error::Input("the plant must be linear, with a positive definite R".into()));
    };
    solve_lq(a, b, &plant.q, &r.l()).map_err(|failure| Error::NoSolution(failure.to_string()))
}

/// A step that resolves the fastest pole of the optimal loop, and enough steps for the slowest to settle.
pub fn time_scales(plant: &Plant) -> (f64, u64) {
    let Ok(LqSolution { poles, .. }) = solve(plant) else { return (0.01, 1000) };
    let tau = 0.05 / poles.iter().map(|pole| pole.norm()).fold(0.0, f64::max);
    (tau, ((8.0 / -poles[0].re / tau) as u64).clamp(200, 20_000))
}
