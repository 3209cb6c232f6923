//! Balancing and eigenvalues.

use nalgebra::{Complex, DMatrix, DVector, Schur};

/// Powers of two d such that D⁻¹AD, D⁻¹GD⁻¹ and DQD have rows and columns of like size.
pub fn balance(a: &DMatrix<f64>, g: &DMatrix<f64>, q: &DMatrix<f64>) -> DVector<f64> {
    const SWEEPS: usize = 50;
    let n = a.nrows();
    let mut d = DVector::from_element(n, 1.0);
    for _ in 0..SWEEPS {
        let mut settled = true;
        for i in 0..n {
            let (mut growing, mut shrinking) = (0.0, 0.0);
            for j in 0..n {
                let coupled = if i == j { 0.0 } else { 1.0 };
                growing += coupled * a[(j, i)].abs() * d[i] / d[j] + q[(i, j)].abs() * d[i] * d[j];
                shrinking += coupled * a[(i, j)].abs() * d[j] / d[i] + g[(i, j)].abs() / (d[i] * d[j]);
            }
            let exponent = ((shrinking / growing).log2() / 4.0).round();
            if exponent.is_finite() && exponent != 0.0 {
                d[i] *= exponent.exp2();
                settled = false;
            }
        }
        if settled {
            break;
        }
    }
    d
}

/// A measure of how fast a mode grows, which is 0 on the edge of stability.
pub fn growth(mode: Complex<f64>, discrete: bool) -> f64 {
    if discrete { mode.norm() - 1.0 } else { mode.re }
}

/// The eigenvalues, the slowest to decay first.
pub fn eigenvalues(matrix: &DMatrix<f64>, discrete: bool) -> Option<Vec<Complex<f64>>> {
    const ATTEMPTS: usize = 8;
    let n = matrix.nrows();
    if !matrix.iter().all(|entry| entry.is_finite()) {
        return None;
    }
    if matrix.amax() == 0.0 {
        return Some(vec![Complex::default(); n]);
    }
    let d = balance(matrix, &DMatrix::zeros(n, n), &DMatrix::zeros(n, n));
    let mut similar = DMatrix::from_fn(n, n, |i, j| matrix[(i, j)] * d[j] / d[i]);
    let mut rng = fastrand::Rng::with_seed(0);
    for attempt in 0..ATTEMPTS {
        let schur = Schur::try_new(similar.clone(), f64::EPSILON * 4_f64.powi(attempt as i32), 60 * n + 100);
        let mut values = schur.map_or_else(Vec::new, |schur| schur.complex_eigenvalues().as_slice().to_vec());
        if values.len() == n && values.iter().all(|value| value.is_finite()) {
            values.sort_by(|a, b| growth(*b, discrete).total_cmp(&growth(*a, discrete)).then(b.im.total_cmp(&a.im)));
            return Some(values);
        }
        // The QR iteration can cycle on very regular matrices; a rotation breaks the pattern.
        let rotation = DMatrix::from_fn(n, n, |_, _| rng.f64() - 0.5).qr().q();
        similar = rotation.transpose() * similar * rotation;
    }
    None
}

/// An eigenvalue of A that `matters`, and that the columns of B cannot move (the Hautus test).
pub fn unreached_mode(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    discrete: bool,
    matters: impl Fn(Complex<f64>) -> bool,
) -> Option<Complex<f64>> {
    /// Each test is a singular value decomposition, so a large plant gets only its slowest modes tested.
    const MOST_TESTS: usize = 32;
    let (n, size) = (a.nrows(), a.norm().max(f64::MIN_POSITIVE));
    let reach = b / b.norm().max(f64::MIN_POSITIVE);
    eigenvalues(a, discrete)?.into_iter().filter(|mode| matters(*mode) && mode.im >= 0.0).take(MOST_TESTS).find(
        |mode| {
            let pencil = DMatrix::from_fn(n, n + b.ncols(), |i, j| match j.checked_sub(n) {
                Some(j) => Complex::from(reach[(i, j)]),
                None => (a[(i, j)] - if i == j { *mode } else { Complex::default() }) / size,
            });
            pencil.try_svd(false, false, f64::EPSILON, 100 * n).is_some_and(|svd| svd.singular_values.min() < 1e-10)
        },
    )
}
