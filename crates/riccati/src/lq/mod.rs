//! The infinite-horizon linear-quadratic problem, as the limit of the time-reversed Riccati flow.

mod flow;
mod spectrum;

use flow::{limit, symmetric};
use nalgebra::{Complex, DMatrix, DVector};
use spectrum::{balance, eigenvalues, stuck_mode};

/// A solution whose error cannot be bounded below this share is declined.
const WORST_ACCURACY: f64 = 1e-4;

/// The stabilising solution of AᵀX + XA − XBR⁻¹BᵀX + Q = 0.
#[derive(Clone, Debug)]
pub struct LqSolution {
    /// X.
    pub x: DMatrix<f64>,
    /// The gain K = R⁻¹BᵀX of the control a = −Kx.
    pub k: DMatrix<f64>,
    /// The Frobenius norm of the equation's left side, over the sum of its terms' norms.
    pub residual: f64,
    /// A bound on the error of X, relative in the Frobenius norm, from the residual and round-off.
    pub accuracy: f64,
    /// The eigenvalues of A − BK, rightmost first.
    pub poles: Vec<Complex<f64>>,
}

/// Why there is no solution to give.
#[derive(Clone, Debug, thiserror::Error)]
pub enum LqFailure {
    /// No gain at all stabilises the plant.
    #[error("the plant cannot be stabilised: its mode at {0:.6} does not decay, and the control does not reach it")]
    Unstabilisable(Complex<f64>),
    /// The flow does not settle.
    #[error(
        "the Riccati flow has no limit in f64: the optimal loop would have poles on the imaginary axis, or X overflows"
    )]
    NoLimit,
    /// The flow settles on another solution than the stabilising one.
    #[error(
        "the limit of the Riccati flow does not stabilise the plant: a closed-loop pole is at {0:.6}; \
         Q must weigh every mode that does not decay by itself"
    )]
    NotStabilising(Complex<f64>),
    /// Round-off could change the answer.
    #[error(
        "the problem is marginal or too ill-conditioned: round-off could decide X, or whether the pole at {0:.3e} is stable"
    )]
    Marginal(Complex<f64>),
}

/// The equation in balanced coordinates, with G = FFᵀ.
struct Equation {
    a: DMatrix<f64>,
    f: DMatrix<f64>,
    g: DMatrix<f64>,
    q: DMatrix<f64>,
}

impl Equation {
    fn closed_loop(&self, x: &DMatrix<f64>) -> DMatrix<f64> {
        &self.a - &self.f * self.f.tr_mul(x)
    }

    /// XA + AᵀX, −XGX and Q.
    fn terms(&self, x: &DMatrix<f64>) -> [DMatrix<f64>; 3] {
        let xf = x * &self.f;
        [symmetric(x * &self.a) * 2.0, -&xf * xf.transpose(), self.q.clone()]
    }

    fn defect(&self, x: &DMatrix<f64>) -> DMatrix<f64> {
        symmetric(self.terms(x).into_iter().sum())
    }

    /// The flow from X is X plus the flow from 0 of the closed loop with the defect as its Q. Restarting it so
    /// removes the round-off that a stiff plant gathers.
    fn solve(&self) -> Option<DMatrix<f64>> {
        const RESTARTS: usize = 8;
        let mut x = limit(&self.a, &self.g, &self.q)?;
        if eigenvalues(&self.closed_loop(&x))?[0].re >= 0.0 {
            return Some(x);
        }
        let mut last = f64::INFINITY;
        for _ in 0..RESTARTS {
            let correction = limit(&self.closed_loop(&x), &self.g, &self.defect(&x));
            let Some(correction) = correction.filter(|correction| correction.norm() < 0.5 * last) else { break };
            last = correction.norm();
            x += correction;
        }
        Some(x)
    }

    /// E with −E ≤ error of X ≤ E, or `None` if second-order terms would void that bound.
    fn error_bound(&self, x: &DMatrix<f64>) -> Option<DMatrix<f64>> {
        let n = x.nrows();
        let products = x.abs() * self.a.abs() + x.abs() * self.f.abs() * self.f.tr_mul(x).abs();
        let doubt = self.defect(x).abs() + (symmetric(products) * 2.0 + self.q.abs()) * (2.0 * f64::EPSILON);
        // A diagonal matrix above every symmetric matrix whose entries are within `doubt`.
        let scale = doubt.diagonal().map(|entry| entry.max(1e-12 * doubt.amax()).max(f64::MIN_POSITIVE).sqrt());
        let above = DVector::from_fn(n, |i, _| (0..n).map(|j| doubt[(i, j)] * scale[i] / scale[j]).sum());
        let (closed_loop, none) = (self.closed_loop(x), DMatrix::zeros(n, n));
        let first = limit(&closed_loop, &none, &DMatrix::from_diagonal(&above))?;
        let second = limit(&closed_loop, &none, &symmetric(&first * &self.g * &first))?;
        (second.norm() <= 0.1 * first.norm()).then(|| first * 2.0)
    }
}

/// Runs the flow from X = 0 to its limit. Q is symmetric, and `r_factor` is R's lower Cholesky factor.
pub fn solve_lq(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    q: &DMatrix<f64>,
    r_factor: &DMatrix<f64>,
) -> Result<LqSolution, LqFailure> {
    let n = a.nrows();
    let f = r_factor.solve_lower_triangular_unchecked(&b.transpose()).transpose();
    let d = balance(a, &(&f * f.transpose()), q);
    let balanced_f = DMatrix::from_fn(n, f.ncols(), |i, j| f[(i, j)] / d[i]);
    let equation = Equation {
        a: DMatrix::from_fn(n, n, |i, j| a[(i, j)] * d[j] / d[i]),
        g: &balanced_f * balanced_f.transpose(),
        f: balanced_f,
        q: DMatrix::from_fn(n, n, |i, j| q[(i, j)] * d[i] * d[j]),
    };
    let restore = |matrix: &DMatrix<f64>| DMatrix::from_fn(n, n, |i, j| matrix[(i, j)] / (d[i] * d[j]));
    let explain = |failure: LqFailure| stuck_mode(&equation.a, &equation.g).map_or(failure, LqFailure::Unstabilisable);

    let balanced_x = equation.solve().ok_or_else(|| explain(LqFailure::NoLimit))?;
    let closed_loop = equation.closed_loop(&balanced_x);
    let poles = eigenvalues(&closed_loop).ok_or_else(|| explain(LqFailure::NoLimit))?;
    if poles[0].re >= 0.0 {
        return Err(explain(LqFailure::NotStabilising(poles[0])));
    }
    let x = restore(&balanced_x);
    let distinct = poles[0].re < -16.0 * f64::EPSILON * closed_loop.norm();
    let accuracy = (equation.error_bound(&balanced_x))
        .map(|bound| (restore(&bound).trace().abs() / x.norm().max(f64::MIN_POSITIVE)).max(f64::EPSILON))
        .filter(|accuracy| distinct && x.norm().is_finite() && *accuracy <= WORST_ACCURACY)
        .ok_or_else(|| explain(LqFailure::Marginal(poles[0])))?;
    let size: f64 = equation.terms(&balanced_x).iter().map(|term| restore(term).norm()).sum();
    let residual = restore(&equation.defect(&balanced_x)).norm() / size.max(f64::MIN_POSITIVE);
    let k = r_factor.tr_solve_lower_triangular_unchecked(&f.tr_mul(&x));
    Ok(LqSolution { x, k, residual, accuracy, poles })
}
