//! A linear-quadratic problem, and its solution.

use nalgebra::{Complex, DMatrix};

/// E x′ = Ax + Ba, or E x⁺ = Ax + Ba, with the cost ½ xᵀQx + xᵀNa + ½ aᵀRa.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct LqProblem {
    pub a: DMatrix<f64>,
    pub b: DMatrix<f64>,
    pub q: DMatrix<f64>,
    pub r: DMatrix<f64>,
    /// N.
    pub cross: DMatrix<f64>,
    /// The identity if absent.
    pub e: Option<DMatrix<f64>>,
    pub discrete: bool,
}

/// The stabilising solution of the algebraic Riccati equation, in SciPy's form of it.
#[derive(Clone, Debug)]
pub struct LqSolution {
    /// X. The least cost from x is ½ xᵀEᵀXEx.
    pub x: DMatrix<f64>,
    /// The gain of the control a = −Kx.
    pub k: DMatrix<f64>,
    /// The Frobenius norm of the equation's left side, over the sum of its terms' norms.
    pub residual: f64,
    /// A first-order bound on the error of X, relative in the Frobenius norm, from the residual and round-off.
    pub accuracy: f64,
    /// The eigenvalues of E⁻¹(A − BK), the slowest to decay first.
    pub poles: Vec<Complex<f64>>,
}
