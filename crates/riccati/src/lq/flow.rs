//! The exact flow of X′ = AᵀX + XA − XGX + Q from X = 0, followed to its limit by doubling the horizon.

use nalgebra::DMatrix;

/// Enough to cross any ratio of time scales that f64 can tell apart, several times over.
const MOST_DOUBLINGS: usize = 160;

pub fn symmetric(matrix: DMatrix<f64>) -> DMatrix<f64> {
    (matrix.transpose() + matrix) * 0.5
}

/// The limit of the flow, if it has one.
///
/// Over any horizon the flow maps X₀ to X + EᵀX₀(I + WX₀)⁻¹E. The triple (E, W, X) of a short horizon comes from the
/// exponential of the Hamiltonian matrix, and composing the map with itself gives that of twice the horizon.
pub fn limit(a: &DMatrix<f64>, g: &DMatrix<f64>, q: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let n = a.nrows();
    if q.amax() == 0.0 {
        return Some(q.clone());
    }
    // X is found in units that make the two off-diagonal blocks no larger than they need be.
    let rate = a.norm().max(g.norm().sqrt() * q.norm().sqrt());
    let unit = q.norm() / rate;
    let mut hamiltonian = DMatrix::zeros(2 * n, 2 * n);
    hamiltonian.view_mut((0, 0), (n, n)).copy_from(&-a);
    hamiltonian.view_mut((0, n), (n, n)).copy_from(&(g * unit));
    hamiltonian.view_mut((n, 0), (n, n)).copy_from(&(q / unit));
    hamiltonian.view_mut((n, n), (n, n)).copy_from(&a.transpose());
    hamiltonian *= 0.25 / rate;
    if !hamiltonian.iter().all(|entry| entry.is_finite()) {
        return None;
    }
    let flow = hamiltonian.exp();
    let mut e = flow.view((0, 0), (n, n)).into_owned().try_inverse()?;
    let (mut w, mut x) = (symmetric(&e * flow.view((0, n), (n, n))), symmetric(flow.view((n, 0), (n, n)) * &e));
    for _ in 0..MOST_DOUBLINGS {
        let coupling = (DMatrix::identity(n, n) + &w * &x).lu().try_inverse()?;
        let carried = &coupling * &e;
        let growth = symmetric(e.transpose() * &x * &carried);
        w += symmetric(&e * coupling * &w * e.transpose());
        e *= carried;
        x += &growth;
        if !x.iter().all(|entry| entry.is_finite()) {
            return None;
        }
        if (0..n).all(|i| growth.column(i).amax() <= 1e-16 * x.column(i).amax()) {
            return Some(x * unit);
        }
    }
    None
}
