//! A first guess at each input's dead time on one target.
//!
//! The target is regressed on its own past, on the other inputs, and on a few values of one input so many rows ago.
//! Each dead time is tried, for one input after the other.

use super::excerpt::Excerpt;
use super::gram::{solve, unexplained};
use nalgebra::DMatrix;

/// The longest dead time that is looked for, in rows.
const LONGEST: usize = 200;
/// The past targets, and the consecutive values of each input.
const LAGS: usize = 6;
const TAPS: usize = 4;
/// The deviance that a dead time must gain.
const EVIDENCE: f64 = 20.0;

/// No dead time leaves less than half of the longest trial. The search may go a little past `LONGEST`.
pub fn most(data: &Excerpt) -> usize {
    (LONGEST + 2 * TAPS).min(data.pieces.iter().map(|piece| piece.rows.end - piece.origin).max().unwrap_or(0) / 2)
}

/// For an excerpt of one target.
pub fn guess(data: &Excerpt) -> Vec<usize> {
    let (m, most, filled) = (data.inputs.len(), most(data), data.filled(0));
    let rows: Vec<_> = data.rows().filter(|(_, row)| !data.targets[0][*row].is_nan()).collect();
    let lagged = |column: &[f64], lag: usize, index: usize| column[rows[index].0.before(rows[index].1, lag)];
    let mut dead_times = vec![0; m];
    for input in (0..m).cycle().take(if m > 1 { 2 * m } else { m }) {
        let others = (0..m).filter(|other| *other != input);
        let regressors: Vec<(&[f64], usize)> = (1..=LAGS)
            .map(|lag| (&filled[..], lag))
            .chain(
                others
                    .flat_map(|other| (0..TAPS).map(move |tap| (other, tap)))
                    .map(|(other, tap)| (&data.inputs[other][..], dead_times[other] + tap)),
            )
            .collect();
        let fixed = DMatrix::from_fn(rows.len(), regressors.len() + 1, |i, j| {
            regressors.get(j).map_or(1.0, |(column, lag)| lagged(column, *lag, i))
        });
        let (transposed, target) = (fixed.transpose(), DMatrix::from_fn(rows.len(), 1, |i, _| lagged(&filled, 0, i)));
        let gram = &transposed * &fixed;
        let unexplained_part = |column: DMatrix<f64>| &column - &fixed * solve(&gram, &(&transposed * &column));
        let tap =
            |lag: usize| unexplained_part(DMatrix::from_fn(rows.len(), 1, |i, _| lagged(&data.inputs[input], lag, i)));
        let mut window: Vec<DMatrix<f64>> = (0..TAPS).map(tap).chain([unexplained_part(target)]).collect();
        let mut deviances = Vec::new();
        for dead_time in 0..=most {
            let left = unexplained(&DMatrix::from_fn(TAPS + 1, TAPS + 1, |i, j| window[i].dot(&window[j])));
            deviances.push(rows.len() as f64 * (left / rows.len() as f64 + 1e-14).ln());
            window[dead_time % TAPS] = tap(dead_time + TAPS);
        }
        let least = deviances.iter().copied().fold(f64::INFINITY, f64::min);
        // Where an input repeats itself, the shortest of the dead times that fit is meant.
        let first = deviances.iter().position(|deviance| *deviance <= least + EVIDENCE).unwrap_or(0);
        let near = (first..=most.min(first + 2 * TAPS)).filter(|_| first > 0);
        dead_times[input] = near.min_by(|a, b| deviances[*a].total_cmp(&deviances[*b])).unwrap_or(0);
    }
    dead_times
}
