//! The algebraic Riccati equation without E and in balanced coordinates: its solution, and the checks on that.

use super::flow::limit;
use super::problem::{LqProblem, LqSolution};
use super::real::{Real, norm, rounded, symmetric, widened};
use super::spectrum::{balance, eigenvalues, growth};
use nalgebra::{DMatrix, DVector};

/// With S = R and K = S⁻¹(BᵀX + Nᵀ), it is AᵀX + XA − KᵀSK + Q = 0.
/// For a discrete plant S = R + BᵀXB and K = S⁻¹(BᵀXA + Nᵀ), and it is AᵀXA − X − KᵀSK + Q = 0.
pub struct Equation<T> {
    discrete: bool,
    pub a: DMatrix<T>,
    pub b: DMatrix<T>,
    pub q: DMatrix<T>,
    r: DMatrix<T>,
    cross: DMatrix<T>,
    /// The problem's X is CᵀXC with this C, and its K is ours over these factors on the columns.
    coordinates: DMatrix<T>,
    units: DVector<f64>,
    /// The error that dividing by E may have left.
    error_of_e: f64,
}

/// The terms of the equation at some X.
struct Terms<T> {
    s: DMatrix<T>,
    k: DMatrix<T>,
    /// A − BK, and BS⁻¹Bᵀ.
    closed_loop: DMatrix<T>,
    g: DMatrix<T>,
    /// The terms of the left side, and their sum.
    parts: [DMatrix<T>; 3],
    defect: DMatrix<T>,
}

impl<T: Real> Equation<T> {
    /// `None` if E is singular.
    pub fn new(problem: &LqProblem) -> Option<Self> {
        let n = problem.a.nrows();
        let inverse_e = problem.e.as_ref().map_or(Some(DMatrix::identity(n, n)), |e| T::inverse(widened(e)))?;
        let error_of_e =
            problem.e.as_ref().map_or(0.0, |e| T::ROUND_OFF * (rounded(&inverse_e).abs() * e.abs()).norm());
        let (a, b) = (&inverse_e * widened::<T>(&problem.a), &inverse_e * widened::<T>(&problem.b));
        let reach = rounded(&b)
            * problem.r.clone().try_inverse().unwrap_or(DMatrix::identity(b.ncols(), b.ncols()))
            * rounded(&b).transpose();
        let units = balance(&rounded(&a), &reach, &problem.q);
        let scaled = |matrix: &DMatrix<T>, rows: i32, columns: i32| {
            let unit = |index: usize, power: i32| if power == 0 { 1.0 } else { units[index].powi(power) };
            matrix.map_with_location(|i, j, entry| entry * T::from(unit(i, rows) * unit(j, columns)))
        };
        Some(Self {
            discrete: problem.discrete,
            a: scaled(&a, -1, 1),
            b: scaled(&b, -1, 0),
            q: scaled(&widened(&problem.q), 1, 1),
            r: widened(&problem.r),
            cross: scaled(&widened(&problem.cross), 1, 0),
            coordinates: scaled(&inverse_e, -1, 0),
            error_of_e,
            units,
        })
    }

    fn terms(&self, x: &DMatrix<T>) -> Option<Terms<T>> {
        let (xa, xb) = (x * &self.a, x * &self.b);
        let (s, pull, drift) = if self.discrete {
            (&self.r + self.b.transpose() * &xb, xb.transpose() * &self.a, self.a.transpose() * xa - x)
        } else {
            (self.r.clone(), xb.transpose(), xa.transpose() + xa)
        };
        let (inverse, pull) = (T::inverse(s.clone())?, pull + self.cross.transpose());
        let k = &inverse * &pull;
        let parts = [drift, -pull.transpose() * &k, self.q.clone()];
        let (closed_loop, g) = (&self.a - &self.b * &k, symmetric(&self.b * inverse * self.b.transpose()));
        Some(Terms { s, k, closed_loop, g, defect: symmetric(&parts[0] + &parts[1] + &parts[2]), parts })
    }

    /// The flow from X is X plus the flow from 0 of the closed loop, with the defect as its Q. `extra` is added to
    /// that Q's diagonal.
    fn correction(&self, x: &DMatrix<T>, extra: f64) -> Option<DMatrix<T>> {
        let (Terms { closed_loop, g, defect, .. }, n) = (self.terms(x)?, x.nrows());
        limit(self.discrete, &closed_loop, &g, &(defect + DMatrix::from_diagonal_element(n, n, T::from(extra))))
    }

    /// The limit of the flow, if it stabilises the plant.
    ///
    /// From X = 0 the flow leaves an unstable mode alone if the cost does not weigh it. With `detour` it first finds
    /// the solution for a Q that weighs every mode, and comes down from there.
    pub fn solve(&self, detour: bool) -> Option<LqSolution> {
        /// Each restart removes round-off that a stiff plant has gathered.
        const RESTARTS: usize = 8;
        let (n, size) = (self.a.nrows(), norm(&self.q).max(f64::from(norm(&self.q) == 0.0)));
        // Where R is singular, as in dead-beat control, S is too at X = 0.
        let singular = rounded(&self.r).cholesky().is_none();
        let mut x = DMatrix::from_diagonal_element(n, n, T::from(if singular { size } else { 0.0 }));
        x += self.correction(&x, if detour { size } else { 0.0 })?;
        let mut last = f64::INFINITY;
        for _ in 0..RESTARTS {
            let Some(correction) = self.correction(&x, 0.0).filter(|correction| norm(correction) < 0.5 * last) else {
                break;
            };
            last = norm(&correction);
            x += correction;
            if last <= T::ROUND_OFF.max(1e-20) * norm(&x) {
                break;
            }
        }
        self.verify(&x)
    }

    fn in_problem(&self, x: &DMatrix<T>) -> DMatrix<f64> {
        rounded(&symmetric(self.coordinates.transpose() * x * &self.coordinates))
    }

    /// The solution of the closed loop's Lyapunov equation with this Q, which exists only if the loop is stable.
    fn lyapunov(&self, closed_loop: &DMatrix<T>, q: &DMatrix<T>) -> Option<DMatrix<T>> {
        limit(self.discrete, closed_loop, &DMatrix::zeros(q.nrows(), q.nrows()), q)
    }

    /// Checks that the gain, rounded as it will be printed, stabilises the plant, and bounds the error of X.
    fn verify(&self, x: &DMatrix<T>) -> Option<LqSolution> {
        let (n, terms) = (x.nrows(), self.terms(x)?);
        rounded(&terms.s).cholesky()?;
        let closed_loop = &self.a - &self.b * widened::<T>(&rounded(&terms.k));
        let similar = T::for_eigenvalues(&closed_loop, &self.lyapunov(&closed_loop, &DMatrix::identity(n, n))?)?;
        let poles = eigenvalues(&similar, self.discrete)?;
        let margin = -growth(poles[0], self.discrete)
            / if self.discrete {
                1.0
            } else {
                norm(&self.a).max(poles.iter().map(|pole| pole.norm()).fold(0.0, f64::max))
            };
        let (bound, bounded) = self.error_bound(x, &terms)?;
        let solution = self.in_problem(x);
        let error = self.in_problem(&bound).trace().abs() / solution.norm().max(f64::MIN_POSITIVE);
        let Terms { parts, defect, .. } = self.terms(&widened(&rounded(x)))?;
        let unbalanced = |term: &DMatrix<T>| {
            rounded(term).map_with_location(|i, j, entry| entry / (self.units[i] * self.units[j])).norm()
        };
        let residual = unbalanced(&defect) / parts.iter().map(unbalanced).sum::<f64>().max(f64::MIN_POSITIVE);
        // Near a marginal problem the loop is stable only by round-off, and the first-order bound does not hold.
        let trusted = margin > 16.0 * f64::EPSILON && (bounded || (margin > 1e-5 && residual < 1e-4));
        let k = rounded(&terms.k).map_with_location(|_, j, entry| entry / self.units[j]);
        let accuracy = (error + self.error_of_e).max(f64::EPSILON);
        (trusted && solution.norm().is_finite() && accuracy.is_finite()).then_some(LqSolution {
            x: solution,
            k,
            residual,
            accuracy,
            poles,
        })
    }

    /// A matrix M with −M ≤ error of X ≤ M to first order, and whether the second order is too small to void that.
    fn error_bound(&self, x: &DMatrix<T>, terms: &Terms<T>) -> Option<(DMatrix<T>, bool)> {
        let [size, a, b, k, q, defect] =
            [x, &self.a, &self.b, &terms.k, &self.q, &terms.defect].map(|matrix| rounded(matrix).abs());
        let moved = &size * (&a + b * &k) + rounded(&self.cross).abs() * k;
        let products = if self.discrete { a.transpose() * &moved + moved + size } else { moved };
        let doubt = defect + (symmetric(products) * 2.0 + q) * (2.0 * T::ROUND_OFF);
        // A diagonal matrix above every symmetric matrix whose entries are within `doubt`.
        let (n, scale) =
            (x.nrows(), doubt.diagonal().map(|entry| entry.max(1e-12 * doubt.amax()).max(f64::MIN_POSITIVE).sqrt()));
        let above = DVector::from_fn(n, |i, _| (0..n).map(|j| doubt[(i, j)] * scale[i] / scale[j]).sum());
        let first = self.lyapunov(&terms.closed_loop, &widened(&DMatrix::from_diagonal(&above)))?;
        let carried = if self.discrete { &first * &terms.closed_loop } else { first.clone() };
        let second = self.lyapunov(&terms.closed_loop, &symmetric(carried.transpose() * &terms.g * &carried));
        let bounded = second.is_some_and(|second| norm(&second) <= 0.1 * norm(&first));
        Some((first * T::from(2.0), bounded))
    }
}
