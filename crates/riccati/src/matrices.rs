//! A linear plant with a quadratic cost, as users write it.

use crate::{LqProblem, LqSolution, solve_lq};
use nalgebra::DMatrix;
use plants::ControlCost;
use plants::{Outline, Stepping};
use serde::{Deserialize, Serialize};
use settings::limits;

/// Asymmetry up to this share of the largest entry is round-off.
const ROUND_OFF: f64 = 1e-10;

/// E x′ = Ax + Ba with the cost ½ xᵀQx + xᵀNa + ½ aᵀRa. Matrices are lists of rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[allow(missing_docs)]
pub struct Matrices {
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

fn matrix(name: &str, rows: &[Vec<f64>], (height, width): (usize, usize), why: &str) -> Result<DMatrix<f64>, String> {
    if rows.len() != height {
        return Err(format!("{name} must be {height} × {width} ({why}), but has {} rows", rows.len()));
    }
    if let Some(index) = rows.iter().position(|row| row.len() != width) {
        return Err(format!(
            "{name} must be {height} × {width} ({why}), but row {} has {} entries",
            index + 1,
            rows[index].len()
        ));
    }
    if rows.iter().flatten().any(|entry| entry.abs() > 1e100) {
        return Err(format!("{name} has an entry beyond the limit of ±1e100"));
    }
    Ok(DMatrix::from_fn(height, width, |i, j| rows[i][j]))
}

fn symmetric(name: &str, rows: &[Vec<f64>], order: usize, why: &str) -> Result<DMatrix<f64>, String> {
    let matrix = matrix(name, rows, (order, order), why)?;
    let (i, j) = (&matrix - matrix.transpose()).iamax_full();
    if (matrix[(i, j)] - matrix[(j, i)]).abs() > ROUND_OFF * matrix.amax() {
        return Err(format!(
            "{name} is not symmetric: row {}, column {} holds {}, and its mirror {}",
            i + 1,
            j + 1,
            matrix[(i, j)],
            matrix[(j, i)]
        ));
    }
    Ok((matrix.transpose() + matrix) * 0.5)
}

impl Matrices {
    /// Whether it is the paper's Example 1: one state, one control, and nothing but A, B, Q and R.
    pub fn is_scalar(&self) -> bool {
        let plain = self.cross.is_none() && self.e.is_none() && self.dt.is_none() && self.reference.is_none();
        plain && self.a.len() == 1 && self.r.len() == 1
    }

    /// The matrices, checked.
    pub fn problem(&self) -> Result<LqProblem, String> {
        let (n, controls) = (self.a.len(), self.b.first().map_or(0, Vec::len));
        if n == 0 || controls == 0 {
            return Err(format!("{} is empty", if n == 0 { "A" } else { "B" }));
        }
        if n.max(controls) > limits::PLANT_ORDER {
            return Err(format!(
                "A and B have {n} states and {controls} controls; the limit is {} of each",
                limits::PLANT_ORDER
            ));
        }
        if let Some(dt) = self.dt.filter(|dt| *dt <= 0.0) {
            return Err(format!(
                "`dt` must be the step of a discrete plant, above 0, or else 0 for a continuous one; not {dt}"
            ));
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
            return Err(format!("R is not positive {}definite", if problem.discrete { "semi" } else { "" }));
        }
        let is_regular = |e: &DMatrix<f64>| {
            e.clone().lu().try_inverse().is_some_and(|inverse| (inverse.abs() * e.abs()).norm() < 1e15)
        };
        if !problem.e.as_ref().is_none_or(is_regular) {
            return Err("E is singular; solve the algebraic equations first, and leave their states out".into());
        }
        Ok(problem)
    }

    /// The limit of the time-reversed Riccati flow.
    pub fn solve(&self) -> Result<LqSolution, String> {
        solve_lq(&self.problem()?).map_err(|failure| failure.to_string())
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

    fn vector(&self, name: &str, given: &Option<Vec<f64>>, absent: f64) -> Result<Vec<f64>, String> {
        let (n, vector) = (self.a.len(), given.clone().unwrap_or_else(|| vec![absent; self.a.len()]));
        if vector.len() != n {
            return Err(format!("{name} must have {n} entries, like a row of A, but has {}", vector.len()));
        }
        Ok(vector)
    }

    /// The set point, which is 0 if there is none.
    pub fn set_point(&self) -> Result<Vec<f64>, String> {
        self.vector("reference", &self.reference, 0.0)
    }

    /// The plant to simulate.
    pub fn plant(&self) -> Result<plants::Linear, String> {
        let LqProblem { a, b, q, r, cross, e, discrete } = self.problem()?;
        let (n, m) = b.shape();
        ControlCost::new(r.clone(), self.bounds.clone())?;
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
        let open = vec![(f64::NEG_INFINITY, f64::INFINITY); m];
        let bounds = if self.bounds.is_empty() { open } else { self.bounds.clone() };
        let outline = Outline {
            angles: vec![false; n],
            memory: Vec::new(),
            jumps: vec![discrete; n],
            starts: self.vector("x0", &self.x0, 1.0)?.into_iter().map(|x| (x, x)).collect(),
            usual: bounds.iter().copied().map(plants::Usual::of).collect(),
            windings: Vec::new(),
            choices: vec![plants::Choices::default(); bounds.len()],
            fallbacks: vec![None; bounds.len()],
            bounds,
            stepping: if discrete { Stepping::Discrete } else { Stepping::Euler },
            affine: true,
            quadratic_cost: true,
        };
        Ok(plants::Linear::new(dynamics, weight, goal, outline))
    }

    /// A note, if no control holds the plant at its set point.
    pub fn set_point_note(&self) -> Result<Option<String>, String> {
        let (plant, set_point) = (self.plant()?, nalgebra::DVector::from_vec(self.set_point()?));
        let point = &plant.goal * &set_point;
        let drift = &plant.dynamics * &point - &set_point * f64::from(self.dt.is_some());
        let unheld = drift.norm() > 1e-8 * (plant.dynamics.abs() * point.abs()).norm();
        Ok(unheld.then(|| "no control holds the plant at `reference`, so it will settle beside that".into()))
    }
}
