//! The Riccati flow from X = 0, followed to its limit by doubling the horizon.
//!
//! Over any horizon the flow maps X₀ to X + EᵀX₀(I + WX₀)⁻¹E, and composing that map with itself gives the triple
//! (E, W, X) of twice the horizon.

use super::real::{Real, norm, rounded, symmetric};
use nalgebra::DMatrix;

/// Enough to cross any ratio of time scales that the numbers can tell apart.
const MOST_DOUBLINGS: usize = 160;

/// The limit of X⁺ = AᵀX(I + GX)⁻¹A + Q if `discrete`, and otherwise of X′ = AᵀX + XA − XGX + Q, if there is one.
pub fn limit<T: Real>(discrete: bool, a: &DMatrix<T>, g: &DMatrix<T>, q: &DMatrix<T>) -> Option<DMatrix<T>> {
    let n = a.nrows();
    if norm(q) == 0.0 {
        return Some(q.clone());
    }
    if discrete {
        return double(a.clone(), g.clone(), q.clone());
    }
    // X is found in units that make the two off-diagonal blocks no larger than they need be.
    let rate = norm(a).max(norm(g).sqrt() * norm(q).sqrt());
    let [unit, half_step] = [norm(q) / rate, 0.125 / rate].map(|factor| factor.log2().floor().exp2());
    let mut hamiltonian = DMatrix::<T>::zeros(2 * n, 2 * n);
    for (corner, block) in
        [((0, 0), -a), ((0, n), g * T::from(unit)), ((n, 0), q * T::from(unit.recip())), ((n, n), a.transpose())]
    {
        hamiltonian.view_mut(corner, (n, n)).copy_from(&(block * T::from(half_step)));
    }
    // One step of the midpoint rule has the fixed points of the exact flow, so stiffness adds no error.
    let identity = DMatrix::<T>::identity(2 * n, 2 * n);
    let flow = T::inverse(&identity - hamiltonian)? * T::from(2.0) - identity;
    let block = |corner: (usize, usize)| flow.view(corner, (n, n)).into_owned();
    let e = T::inverse(block((0, 0)))?;
    let (w, x) = (symmetric(&e * block((0, n))), symmetric(block((n, 0)) * &e));
    Some(double(e, w, x)? * T::from(unit))
}

fn double<T: Real>(mut e: DMatrix<T>, mut w: DMatrix<T>, mut x: DMatrix<T>) -> Option<DMatrix<T>> {
    let (n, coupled) = (e.nrows(), norm(&w) > 0.0);
    for _ in 0..MOST_DOUBLINGS {
        let mut carried = e.clone();
        let coupling = if coupled { Some(T::inverse(DMatrix::identity(n, n) + &w * &x)?) } else { None };
        if let Some(coupling) = &coupling {
            carried = coupling * &e;
            w += symmetric(&e * coupling * &w * e.transpose());
        }
        let growth = symmetric(e.transpose() * &x * &carried);
        e = &e * carried;
        x += &growth;
        let (size, change) = (rounded(&x), rounded(&growth));
        if !size.iter().all(|entry| entry.is_finite()) {
            return None;
        }
        if (0..n).all(|i| change.column(i).amax() <= 0.5 * T::ROUND_OFF * size.column(i).amax()) {
            return Some(x);
        }
    }
    None
}
