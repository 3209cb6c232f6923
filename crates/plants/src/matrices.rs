//! Small dense algebra that does not allocate.

use nalgebra::{Cholesky, DMatrix, DVectorViewMut};

/// The dot product, over the shorter of the two.
#[inline(always)]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(l, r)| l * r).sum()
}

/// `out += factor * left * right`, skipping the zeros of `right`: most of γ's A and B.
pub fn add_product(factor: f64, left: &DMatrix<f64>, right: &DMatrix<f64>, out: &mut DMatrix<f64>) {
    let rows = left.nrows();
    for (out, right) in out.as_mut_slice().chunks_exact_mut(rows).zip(right.as_slice().chunks_exact(right.nrows())) {
        for (left, entry) in left.as_slice().chunks_exact(rows).zip(right).filter(|(_, entry)| **entry != 0.0) {
            let scale = factor * entry;
            out.iter_mut().zip(left).for_each(|(out, left)| *out += scale * left);
        }
    }
}

/// Writes the lower Cholesky factor. If the matrix is not positive definite, that has a NaN or a 0 on its diagonal.
fn factorise(matrix: &DMatrix<f64>, factor: &mut DMatrix<f64>) {
    factor.as_mut_slice().copy_from_slice(matrix.as_slice());
    *factor = Cholesky::new_unchecked(std::mem::replace(factor, DMatrix::zeros(0, 0))).unpack_dirty();
}

/// Writes −H⁻¹g, the minimiser of ½ aᵀHa + gᵀa, and leaves H's factor in `factor`.
pub fn minimise_freely(hessian: &DMatrix<f64>, gradient: &[f64], factor: &mut DMatrix<f64>, minimiser: &mut [f64]) {
    if let ([h], [g]) = (hessian.as_slice(), gradient) {
        (factor[0], minimiser[0]) = (h.sqrt(), if *h > 0.0 { -g / h } else { f64::NAN });
        return;
    }
    factorise(hessian, factor);
    minimiser.iter_mut().zip(gradient).for_each(|(a, g)| *a = -g);
    let mut column = DVectorViewMut::from_slice(minimiser, gradient.len());
    factor.solve_lower_triangular_unchecked_mut(&mut column);
    factor.tr_solve_lower_triangular_unchecked_mut(&mut column);
}

/// Sets the negative eigenvalues of a symmetric matrix to 0. Only a matrix that has some, and is not diagonal, allocates.
pub fn convexify(matrix: &mut DMatrix<f64>, scratch: &mut DMatrix<f64>) {
    let n = matrix.nrows();
    let mut columns = matrix.as_slice().chunks_exact(n).enumerate();
    if columns.all(|(j, column)| column[..j].iter().all(|entry| *entry == 0.0)) {
        return matrix
            .as_mut_slice()
            .iter_mut()
            .step_by(n + 1)
            .filter(|entry| **entry < 0.0)
            .for_each(|entry| *entry = 0.0);
    }
    // A singular matrix, such as that of (x − y)², is to pass.
    scratch.copy_from(matrix);
    scratch.as_mut_slice().iter_mut().step_by(n + 1).for_each(|entry| *entry += 1e-10 * entry.abs() + 1e-200);
    *scratch = Cholesky::new_unchecked(std::mem::replace(scratch, DMatrix::zeros(0, 0))).unpack_dirty();
    if !scratch.as_slice().iter().step_by(n + 1).all(|pivot| *pivot > 0.0)
        && matrix.iter().all(|entry| entry.is_finite())
    {
        let mut eigen = matrix.clone().symmetric_eigen();
        eigen.eigenvalues.apply(|value| *value = value.max(0.0));
        *matrix = eigen.recompose();
    }
}
