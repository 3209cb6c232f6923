//! The two precisions in which the equation is solved.

use nalgebra::{ClosedAddAssign, ClosedMulAssign, ClosedSubAssign, DMatrix, Scalar};
use num_traits::{One, Zero};
use std::ops::Neg;
use twofloat::TwoFloat;

/// f64, or a pair of them with about 32 digits.
pub trait Real:
    Scalar + Copy + Zero + One + From<f64> + Neg<Output = Self> + ClosedAddAssign + ClosedSubAssign + ClosedMulAssign
{
    /// The relative error of one operation.
    const ROUND_OFF: f64;
    fn rounded(self) -> f64;
    fn inverse(matrix: DMatrix<Self>) -> Option<DMatrix<Self>>;
    /// A matrix in f64 with the eigenvalues of a stable one, given a Lyapunov function of that.
    fn for_eigenvalues(matrix: &DMatrix<Self>, lyapunov: &DMatrix<Self>) -> Option<DMatrix<f64>>;
}

impl Real for f64 {
    const ROUND_OFF: f64 = f64::EPSILON;

    fn rounded(self) -> f64 {
        self
    }

    fn inverse(matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
        matrix.lu().try_inverse()
    }

    fn for_eigenvalues(matrix: &DMatrix<f64>, _lyapunov: &DMatrix<f64>) -> Option<DMatrix<f64>> {
        Some(matrix.clone())
    }
}

/// One Newton step from the reciprocal in f64.
fn reciprocal(x: TwoFloat) -> TwoFloat {
    let first = TwoFloat::from(x.hi().recip());
    first + first * (1.0 - x * first)
}

impl Real for TwoFloat {
    const ROUND_OFF: f64 = 1e-31;

    fn rounded(self) -> f64 {
        self.hi()
    }

    /// Gauss-Jordan elimination by columns, with partial pivoting.
    fn inverse(mut matrix: DMatrix<Self>) -> Option<DMatrix<Self>> {
        let n = matrix.nrows();
        let mut inverse = DMatrix::<Self>::identity(n, n);
        for k in 0..n {
            let pivot = (k..n).max_by(|a, b| matrix[(k, *a)].hi().abs().total_cmp(&matrix[(k, *b)].hi().abs()))?;
            let scale = Some(reciprocal(matrix[(k, pivot)])).filter(|scale| scale.hi().is_finite())?;
            let mut factors = matrix.row(k).into_owned();
            factors.swap_columns(k, pivot);
            for part in [&mut matrix, &mut inverse] {
                part.swap_columns(k, pivot);
                let column = part.column(k) * scale;
                (0..n).for_each(|j| part.column_mut(j).axpy(-factors[j], &column, Self::one()));
                part.set_column(k, &column);
            }
        }
        Some(inverse)
    }

    /// With P = LDLᵀ, the similar matrix √D Lᵀ M L⁻ᵀ/√D is a contraction, whose eigenvalues survive rounding far better.
    fn for_eigenvalues(matrix: &DMatrix<Self>, lyapunov: &DMatrix<Self>) -> Option<DMatrix<f64>> {
        let (n, mut rest) = (matrix.nrows(), lyapunov.clone());
        let mut factor = DMatrix::<Self>::zeros(n, n);
        for k in 0..n {
            let pivot = Some(rest[(k, k)]).filter(|pivot| pivot.hi() > 0.0)?;
            let column = rest.column(k).into_owned();
            rest -= &column * (column.transpose() * reciprocal(pivot));
            factor.set_row(k, &(column.transpose() * Self::from(pivot.hi().sqrt().recip())));
        }
        Some(rounded(&(&factor * matrix * Self::inverse(factor.clone())?)))
    }
}

pub fn rounded<T: Real>(matrix: &DMatrix<T>) -> DMatrix<f64> {
    matrix.map(T::rounded)
}

pub fn widened<T: Real>(matrix: &DMatrix<f64>) -> DMatrix<T> {
    matrix.map(T::from)
}

pub fn norm<T: Real>(matrix: &DMatrix<T>) -> f64 {
    rounded(matrix).norm()
}

pub fn symmetric<T: Real>(matrix: DMatrix<T>) -> DMatrix<T> {
    (matrix.transpose() + matrix) * T::from(0.5)
}
