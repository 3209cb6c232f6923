//! Simulated experiments for `fit`, and their scores.

use crate::support::{Sandbox, flat, number};
use serde_json::Value;

pub const NOISE: f64 = 0.01;

pub struct Rig(pub fastrand::Rng);

/// Inputs, then targets.
pub struct Table(pub Vec<Vec<f64>>, pub Vec<Vec<f64>>);

/// A first-order lag with the gain 1, from rest, behind a dead time.
pub fn lag(u: &[f64], pole: f64, dead_time: usize) -> Vec<f64> {
    let step = |y: &mut f64, k: usize| {
        let next = pole * *y + (1.0 - pole) * k.checked_sub(dead_time).map_or(0.0, |k| u[k]);
        Some(std::mem::replace(y, next))
    };
    (0..u.len()).scan(0.0, step).collect()
}

pub fn sum(a: &[f64], factor: f64, b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + factor * b).collect()
}

impl Rig {
    pub fn new(seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(seed))
    }

    /// About normal.
    pub fn noise(&mut self, rows: usize, size: f64) -> Vec<f64> {
        (0..rows).map(|_| size * ((0..12).map(|_| self.0.f64()).sum::<f64>() - 6.0)).collect()
    }

    /// Levels within ±1, each held for about 15 rows.
    pub fn steps(&mut self, rows: usize) -> Vec<f64> {
        let step = |level: &mut f64, _| {
            *level = if self.0.u8(..15) == 0 { 2.0 * self.0.f64() - 1.0 } else { *level };
            Some(*level)
        };
        (0..rows).scan(0.0, step).collect()
    }

    pub fn measured(&mut self, inputs: Vec<Vec<f64>>, targets: &[Vec<f64>]) -> Table {
        Table(inputs, targets.iter().map(|y| sum(y, 1.0, &self.noise(y.len(), NOISE))).collect())
    }

    /// A plant of one input under random steps.
    pub fn stepped(&mut self, rows: usize, plant: impl Fn(&[f64]) -> Vec<f64>) -> Table {
        let u = self.steps(rows);
        let y = plant(&u);
        self.measured(vec![u], &[y])
    }

    /// x⁺ = pole · x + 0.1 (u + load) under PI control of a noisy reading.
    pub fn closed_loop(&mut self, pole: f64, set_points: &[f64], loads: &[f64]) -> Table {
        let (mut x, mut integral, mut u, mut y) = (0.0, 0.0, Vec::new(), self.noise(loads.len(), NOISE));
        for (k, (set_point, load)) in set_points.iter().zip(loads).enumerate() {
            y[k] += x;
            integral += 0.1 * (set_point - y[k]);
            u.push(2.0 * (set_point - y[k]) + integral);
            x = pole * x + 0.1 * (u[k] + load);
        }
        Table(vec![u], vec![y])
    }
}

impl Table {
    /// The columns are `u0`, `u1`, … and `y0`, `y1`, ….
    fn names(&self) -> Vec<String> {
        (0..self.0.len()).map(|i| format!("u{i}")).chain((0..self.1.len()).map(|i| format!("y{i}"))).collect()
    }

    fn text(&self) -> String {
        let row =
            |k: usize| self.0.iter().chain(&self.1).map(|column| column[k].to_string()).collect::<Vec<_>>().join(",");
        [self.names().join(",")].into_iter().chain((0..self.1[0].len()).map(row)).collect::<Vec<_>>().join("\n")
    }

    pub fn rows(&self) -> impl Iterator<Item = (Vec<f64>, Vec<f64>)> {
        (0..self.1[0].len())
            .map(|k| [&self.0, &self.1].map(|columns| columns.iter().map(|column| column[k]).collect()).into())
    }
}

impl Sandbox {
    /// Fits into the folder `model`, and gives the summary.
    #[track_caller]
    pub fn fit(&self, table: &Table, flags: &str) -> Value {
        self.write("train.csv", table.text());
        let flag = |name: &String| format!("--{} {name} ", if name.starts_with('u') { "input" } else { "target" });
        let columns: String = table.names().iter().map(flag).collect();
        self.ok(&format!("fit --data train.csv {columns}{flags} --out model --overwrite"));
        self.json("model/summary.json")
    }

    #[track_caller]
    pub fn predict(&self, table: &Table, flags: &str) -> Value {
        self.write("test.csv", table.text());
        self.summary(&format!("predict model --data test.csv {flags}"))
    }
}

pub fn rmse(summary: &Value) -> f64 {
    number(&summary["masked"][0]["rmse"])
}

pub fn notes(summary: &Value) -> Vec<&str> {
    summary["notes"].as_array().unwrap().iter().map(|note| note.as_str().unwrap()).collect()
}

pub fn members_kept(summary: &Value) -> usize {
    summary["members"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|member| flat(&member["weights"]).iter().any(|w| *w > 0.0))
        .count()
}
