//! Plain least squares on the past targets and inputs (ARX), as a system.

use super::excerpt::Excerpt;
use super::gram::{Gram, regress};
use super::system::{LinearSystem, StateBlock};
use nalgebra::DMatrix;

/// The lags that are tried.
pub const LAGS: [usize; 4] = [2, 4, 8, 16];
/// The most states, and the most weights for one target.
const LARGEST: (usize, usize) = (48, 200);

/// With the dead times and the direct terms of `like`. None if it would be too large for the rows, or too slow.
pub fn least_squares(data: &Excerpt, like: &LinearSystem, lags: usize) -> Option<LinearSystem> {
    let ((_, m, p), n) = (like.sizes(), lags * data.targets.len());
    // The regressors are the inputs and 1, and then for each lag the inputs and the targets.
    let (first_of, count) = (|lag: usize| m + 1 + (lag - 1) * (m + p), m + 1 + lags * (m + p));
    let (mut gram, mut rows) = (Gram::new(count + p), 0);
    (n <= LARGEST.0 && count <= LARGEST.1).then_some(())?;
    for (piece, row) in data.rows().filter(|(piece, row)| *row >= piece.rows.start + lags) {
        let input = |input: usize, lag: usize| data.inputs[input][piece.before(row - lag, like.dead_times[input])];
        let targets = |lag: usize| data.targets.iter().map(move |column| column[row - lag]);
        if (0..=lags).flat_map(targets).all(|target| !target.is_nan()) {
            let now = (0..m).map(|own| if like.direct[own] { input(own, 0) } else { 0.0 }).chain([1.0]);
            let past = (1..=lags).flat_map(|lag| (0..m).map(move |own| input(own, lag)).chain(targets(lag)));
            gram.add(now.chain(past).chain(targets(0)));
            rows += 1;
        }
    }
    let weights = (rows > 2 * count).then(|| regress(&gram.take(), count).0.transpose())?;
    // In the observer's form, the first states are the part of the targets that the past explains.
    let mut output = DMatrix::identity(p, n + m + 1 + p);
    output.columns_mut(n, m + 1).copy_from(&weights.columns(0, m + 1));
    output.columns_mut(n + m + 1, p).fill_with_identity();
    let mut matrix = DMatrix::from_fn(n + p, n + m + 1 + p, |i, j| f64::from(j == i + p && j < n));
    for lag in 1..=lags {
        let mut own = weights.columns(first_of(lag) + m, p).into_owned() * &output + matrix.rows((lag - 1) * p, p);
        own.columns_mut(n, m).zip_apply(&weights.columns(first_of(lag), m), |entry, weight| *entry += weight);
        matrix.rows_mut((lag - 1) * p, p).copy_from(&own);
    }
    matrix.view_mut((n, 0), (p, n + m + 1)).copy_from(&output.columns(0, n + m + 1));
    Some(LinearSystem { matrix, blocks: vec![StateBlock::plant(n, true)], ..like.clone() })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linear::LinearEstimate;

    #[test]
    fn an_exact_recursion_leaves_no_error() {
        let (mut rng, mut data, mut y, mut before) =
            (fastrand::Rng::with_seed(0), Excerpt::new(1, 2), [[0.0; 2]; 2], 0.0);
        for _ in 0..200 {
            let u = rng.f64();
            y = [[0.5 * y[0][0] - 0.2 * y[1][1] + u + 0.3, 0.4 * y[0][0] + 0.1 * y[1][0] - before], y[0]];
            data.add(&[u], &y[0], 1.0, false);
            before = u;
        }
        let noise = |lags| {
            LinearEstimate::new(least_squares(&data, &LinearSystem::empty(2, &[0], &[true]), lags).unwrap(), &data)
                .unwrap()
                .noise
        };
        assert!(noise(2).amax() < 1e-12 && noise(1).amax() > 1e-5);
    }
}
