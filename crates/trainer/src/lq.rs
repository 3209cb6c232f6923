//! `trainer lq`: the limit of the time-reversed Riccati flow for a linear plant.

use crate::config::{Linear, json};
use crate::console;
use crate::error::{Error, Result};
use basis::{Dynamics, Method, Plant, Settings, Solver};
use fused::{LqSolution, solve_lq};
use nalgebra::DMatrix;
use std::path::Path;

fn solve(plant: &Plant) -> Result<LqSolution> {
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

/// JSON lists of numbers, one to a line.
fn rows(rows: impl Iterator<Item = Vec<f64>>) -> String {
    format!("[\n    {}\n  ]", rows.map(|row| json::encode(&row).to_string()).collect::<Vec<_>>().join(",\n    "))
}

pub fn command(file: &Path) -> Result<()> {
    let plant = Linear::pick(&json::read(file)?, &["A", "B", "Q", "R"])
        .and_then(|linear| linear.plant())
        .map_err(json::in_file(file))?;
    let LqSolution { x, k, residual, accuracy, poles } = solve(&plant)?;
    let matrix = |matrix: &DMatrix<f64>| rows(matrix.row_iter().map(|row| row.iter().copied().collect()));
    let (x, k, poles) = (matrix(&x), matrix(&k), rows(poles.iter().map(|pole| vec![pole.re, pole.im])));
    console::print(format!(
        "{{\n  \"X\": {x},\n  \"K\": {k},\n  \"residual\": {residual:e},\n  \"accuracy\": {accuracy:e},\n  \"poles\": {poles}\n}}"
    ));
    Ok(())
}

/// The closed forms of the paper's Example 1.
#[derive(Clone, Copy)]
pub struct Scalar {
    a: f64,
    /// B² / R.
    g: f64,
    q: f64,
    /// The time for which θ is updated before the run's first step.
    lead_time: f64,
    /// Whether the run follows the Riccati equation. A ridge, a discount or probes make `neural` depart from it.
    pub applies: bool,
}

impl Scalar {
    pub fn new(linear: &Linear, method: Method, settings: &Settings) -> Self {
        let h = settings.tau / settings.substeps.unwrap_or(1) as f64;
        let plain = [settings.epsilon, settings.discount, settings.probe_radius] == [0.0; 3] && settings.time_reversal;
        let applies =
            method == Method::Quadratic || (plain && settings.solver == Solver::Exact && linear.bounds.is_empty());
        Self {
            a: linear.a[0][0],
            g: linear.b[0][0].powi(2) / linear.r[0][0],
            q: linear.q[0][0],
            lead_time: h * (settings.lead_time / h).round(),
            applies,
        }
    }

    fn omega(self) -> f64 {
        (self.a * self.a + self.g * self.q).sqrt()
    }

    /// tanh(ωt) / ω.
    fn saturating(self, t: f64) -> f64 {
        if self.omega() == 0.0 { t } else { (self.omega() * t).tanh() / self.omega() }
    }

    /// θ(t) from θ(0) = 0: the paper's formula, in a form that does not overflow. The lead time runs within the first step.
    pub fn theta(self, t: f64) -> f64 {
        let t = if t > 0.0 { t + self.lead_time } else { t };
        self.q * self.saturating(t) / (1.0 - self.a * self.saturating(t))
    }

    /// λ₁R / B².
    pub fn limit(self) -> f64 {
        (self.a + self.omega()) / self.g
    }

    /// x(t) / x(0) under Hamilton's equations run forward from p(0) = 0.
    pub fn forward_hamilton(self, t: f64) -> f64 {
        (self.omega() * t).cosh() * (1.0 + self.a * self.saturating(t))
    }
}
