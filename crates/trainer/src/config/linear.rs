//! A linear plant with a quadratic cost, as users write it.

use crate::error::{Error, Result, refuse};
use interfaces::ControlCost;
use nalgebra::DMatrix;
use plants::{Outline, Stepping};
use riccati::{LqProblem, LqSolution, solve_lq};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use settings::limits;

/// Asymmetry up to this share of the largest entry is round-off.
const ROUND_OFF: f64 = 1e-10;

/// The keys of the problem itself, then those that only a simulation reads.
pub const LQ_KEYS: [&str; 7] = ["A", "B", "Q", "R", "N", "E", "dt"];
pub const RUN_KEYS: [&str; 3] = ["x0", "bounds", "reference"];
/// Other names, from SciPy, MATLAB and common use.
const ALIASES: [(&str, &str); 4] = [("S", "N"), ("Ts", "dt"), ("set_point", "reference"), ("setpoint", "reference")];

/// E x′ = Ax + Ba with the cost ½ xᵀQx + xᵀNa + ½ aᵀRa. Matrices are lists of rows.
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
    #[serde(rename = "N", default, skip_serializing_if = "Option::is_none")]
    pub cross: Option<Vec<Vec<f64>>>,
    #[serde(rename = "E", default, skip_serializing_if = "Option::is_none")]
    pub e: Option<Vec<Vec<f64>>>,
    /// If there is one, the plant is discrete, with x⁺ in place of x′.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dt: Option<f64>,
    /// The set point. The cost is then in x less that, and in a less the control that holds the plant there.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reference: Option<Vec<f64>>,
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

impl Linear {
    /// Reads these keys of an object. Gives a note for each other key, which it ignores.
    pub fn pick(value: &Value, keys: &[&str]) -> Result<(Self, Vec<String>)> {
        let (n, mut picked, mut notes) = (value["A"].as_array().map_or(1, Vec::len), Map::new(), Vec::new());
        for (written, entry) in value.as_object().into_iter().flatten() {
            let key = ALIASES.iter().find(|(alias, _)| alias == written).map_or(written.as_str(), |(_, key)| key);
            if !keys.contains(&key) {
                notes.push(format!(
                    "the key `{}` is ignored; those read are {}",
                    written.escape_debug(),
                    keys.join(", ")
                ));
            } else if unflattened(key, entry, n).is_some_and(|entry| picked.insert(key.into(), entry).is_some()) {
                refuse!("`{key}` is given twice, under two of its names");
            }
        }
        Ok((super::json::decode(&picked.into())?, notes))
    }

    /// Whether it is the paper's Example 1: one state, one control, and nothing but A, B, Q and R.
    pub fn is_scalar(&self) -> bool {
        let plain = self.cross.is_none() && self.e.is_none() && self.dt.is_none() && self.reference.is_none();
        plain && self.a.len() == 1 && self.r.len() == 1
    }

    /// The matrices, checked.
    pub fn problem(&self) -> Result<LqProblem> {
        let (n, controls) = (self.a.len(), self.b.first().map_or(0, Vec::len));
        if n == 0 || controls == 0 {
            refuse!("{} is empty", if n == 0 { "A" } else { "B" });
        }
        if n.max(controls) > limits::PLANT_ORDER {
            refuse!("A and B have {n} states and {controls} controls; the limit is {} of each", limits::PLANT_ORDER);
        }
        if let Some(dt) = self.dt.filter(|dt| *dt <= 0.0) {
            refuse!("`dt` must be the step of a discrete plant, above 0, or else 0 for a continuous one; not {dt}");
        }
        let problem = LqProblem {
            a: matrix("A", &self.a, (n, n), "square")?,
            b: matrix("B", &self.b, (n, controls), "a row for each row of A")?,
            q: symmetric("Q", &self.q, n, "like A")?,
            r: symmetric("R", &self.r, controls, "a row for each column of B")?,
            cross: self
                .cross
                .as_ref()
                .map_or(Ok(DMatrix::zeros(n, controls)), |rows| matrix("N", rows, (n, controls), "like B"))?,
            e: self.e.as_ref().map(|rows| matrix("E", rows, (n, n), "like A")).transpose()?,
            discrete: self.dt.is_some(),
        };
        // A discrete plant may have controls that cost nothing.
        let slack = if problem.discrete { ROUND_OFF * problem.r.amax() + f64::MIN_POSITIVE } else { 0.0 };
        if (&problem.r + DMatrix::from_diagonal_element(controls, controls, slack)).cholesky().is_none() {
            refuse!("R is not positive {}definite", if problem.discrete { "semi" } else { "" });
        }
        let is_regular = |e: &DMatrix<f64>| {
            e.clone().lu().try_inverse().is_some_and(|inverse| (inverse.abs() * e.abs()).norm() < 1e15)
        };
        if !problem.e.as_ref().is_none_or(is_regular) {
            refuse!("E is singular; solve the algebraic equations first, and leave their states out");
        }
        Ok(problem)
    }

    /// The limit of the time-reversed Riccati flow.
    pub fn solve(&self) -> Result<LqSolution> {
        solve_lq(&self.problem()?).map_err(|failure| Error::NoSolution(failure.to_string()))
    }

    /// A note, if the solution is less accurate than users would take it to be.
    pub fn accuracy_note(&LqSolution { accuracy, .. }: &LqSolution) -> Option<String> {
        const DOUBTFUL: f64 = 1e-8;
        (accuracy > DOUBTFUL).then(|| {
            format!(
                "the problem is ill-conditioned: K stabilises the plant, but X may be off by {accuracy:.1e} of its size"
            )
        })
    }

    /// A step that resolves the fastest pole of the optimal loop, and enough steps for the slowest to settle.
    pub fn time_scales(&self) -> (f64, u64) {
        let Ok(LqSolution { poles, .. }) = self.solve() else { return (self.dt.unwrap_or(0.01), 1000) };
        let tau = self.dt.unwrap_or_else(|| 0.05 / poles.iter().map(|pole| pole.norm()).fold(0.0, f64::max));
        let steps = if self.dt.is_some() { 8.0 / -poles[0].norm().ln() } else { 8.0 / -poles[0].re / tau };
        (tau, (steps as u64).clamp(200, 20_000))
    }

    fn vector(&self, name: &str, given: &Option<Vec<f64>>, absent: f64) -> Result<Vec<f64>> {
        let (n, vector) = (self.a.len(), given.clone().unwrap_or_else(|| vec![absent; self.a.len()]));
        if vector.len() != n {
            refuse!("{name} must have {n} entries, like a row of A, but has {}", vector.len());
        }
        Ok(vector)
    }

    pub fn set_point(&self) -> Result<Vec<f64>> {
        self.vector("reference", &self.reference, 0.0)
    }

    /// The plant to simulate.
    pub fn plant(&self) -> Result<plants::Linear> {
        let LqProblem { a, b, q, r, cross, e, discrete } = self.problem()?;
        let (n, m) = b.shape();
        ControlCost::new(r.clone(), self.bounds.clone()).map_err(Error::Input)?;
        let mut dynamics = DMatrix::from_fn(n, n + m, |i, j| if j < n { a[(i, j)] } else { b[(i, j - n)] });
        dynamics = e.and_then(|e| e.lu().solve(&dynamics)).unwrap_or(dynamics);
        let mut weight = DMatrix::zeros(n + m, n + m);
        for (corner, block) in [((0, 0), q), ((n, 0), cross.transpose()), ((0, n), cross), ((n, n), r)] {
            weight.view_mut(corner, block.shape()).copy_from(&block);
        }
        // The least control that cancels the drift at the set point, or as much of it as can be.
        let (drift, b) =
            (dynamics.columns(0, n) - DMatrix::identity(n, n) * f64::from(discrete), dynamics.columns(n, m));
        let mut gram = b.tr_mul(&b);
        gram.set_diagonal(&gram.diagonal().map(|entry| entry * (1.0 + 1e-13) + f64::MIN_POSITIVE));
        let mut goal = DMatrix::identity(n + m, n);
        goal.rows_mut(n, m)
            .copy_from(&gram.cholesky().map_or(DMatrix::zeros(m, n), |gram| -gram.solve(&b.tr_mul(&drift))));
        let outline = Outline {
            angles: vec![false; n],
            starts: self.vector("x0", &self.x0, 1.0)?.into_iter().map(|x| (x, x)).collect(),
            bounds: if self.bounds.is_empty() {
                vec![(f64::NEG_INFINITY, f64::INFINITY); m]
            } else {
                self.bounds.clone()
            },
            stepping: if discrete { Stepping::Discrete } else { Stepping::Euler },
            affine: true,
            quadratic_cost: true,
        };
        Ok(plants::Linear::new(dynamics, weight, goal, outline))
    }

    /// A note, if no control holds the plant at its set point.
    pub fn set_point_note(&self) -> Result<Option<String>> {
        let (plant, set_point) = (self.plant()?, nalgebra::DVector::from_vec(self.set_point()?));
        let point = &plant.goal * &set_point;
        let drift = &plant.dynamics * &point - &set_point * f64::from(self.dt.is_some());
        let unheld = drift.norm() > 1e-8 * (plant.dynamics.abs() * point.abs()).norm();
        Ok(unheld.then(|| "no control holds the plant at `reference`, so it will settle beside that".into()))
    }
}
