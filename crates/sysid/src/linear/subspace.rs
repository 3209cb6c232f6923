//! First guesses of any order, from a long regression on past samples. They hold under feedback too.
//!
//! The regression's weights say what the past adds to each of the next predictions. The main components of that are
//! taken as the states, and the matrices follow by least squares (predictor-based subspace identification).

use super::excerpt::Excerpt;
use super::gram::{Gram, principal_axes, regress};
use super::system::{LinearSystem, StateBlock};
use nalgebra::DMatrix;

/// The most lags, and the most regressors.
const LAGS: usize = 24;
const REGRESSORS: usize = 200;

pub struct Subspace {
    empty: LinearSystem,
    /// Of the vectors (1, z, z one row before, …), where z is the inputs and then the targets.
    gram: DMatrix<f64>,
    /// Each row gives a state from the past values of z, the weightiest first.
    states: DMatrix<f64>,
}

impl Subspace {
    /// With the dead times and direct terms of `like`.
    pub fn new(data: &Excerpt, like: &LinearSystem) -> Option<Self> {
        let (_, m, p) = like.sizes();
        let (width, rows, pieces) = (m + p, data.rows().count(), data.pieces.len());
        let lags = LAGS.min(REGRESSORS.min(rows / 5) / width).min(rows / (3 * pieces.max(1))).max(1);
        let (past, targets) = (lags * width, (0..p).map(|target| data.filled(target)).collect::<Vec<_>>());
        let mut gram = Gram::new(1 + width + past);
        for (piece, row) in data.rows().filter(|(piece, row)| *row >= piece.origin + lags.min(4)) {
            let sample = |lag: usize| {
                let inputs = data.inputs.iter().zip(&like.dead_times);
                (inputs.map(move |(column, dead_time)| column[piece.before(row, lag + dead_time)]))
                    .chain(targets.iter().map(move |column| column[piece.before(row, lag)]))
            };
            gram.add([1.0].into_iter().chain((0..=lags).flat_map(sample)));
        }
        let gram = gram.take();
        let direct = (0..m).filter(|input| like.direct[*input]).map(|input| 1 + input);
        let order: Vec<usize> =
            (1 + width..1 + width + past).chain(direct).chain([0]).chain(1 + m..1 + width).collect();
        let weights = regress(&gram.select_rows(&order).select_columns(&order), order.len() - p).0;
        let ahead = DMatrix::from_fn(lags * p, past, |i, j| {
            Some(j + i / p * width).filter(|shifted| *shifted < past).map_or(0.0, |shifted| weights[(shifted, i % p)])
        });
        let covariance = regress(&gram, 1).1.view((width, width), (past, past)).into_owned();
        let (_, axes) = principal_axes(&(&ahead * covariance * ahead.transpose()))?;
        Some(Self {
            empty: LinearSystem::empty(p, &like.dead_times, &like.direct),
            gram,
            states: axes.transpose() * ahead,
        })
    }

    pub fn system(&self, n: usize) -> Option<LinearSystem> {
        let ((_, m, p), past) = (self.empty.sizes(), self.states.ncols());
        let states = (1..=self.states.nrows()).contains(&n).then(|| self.states.rows(0, n))?;
        // (x, u, 1, y, x⁺) from the vectors of the Gram matrix.
        let (known, mut map) = (n + m + 1, DMatrix::zeros(2 * n + m + 1 + p, self.gram.nrows()));
        map.view_mut((0, 1 + m + p), (n, past)).copy_from(&states);
        map.view_mut((n, 1), (m, m)).fill_with_identity();
        map[(n + m, 0)] = 1.0;
        map.view_mut((known, 1 + m), (p, p)).fill_with_identity();
        map.view_mut((known + p, 1), (n, past)).copy_from(&states);
        let sums = &map * &self.gram * map.transpose();
        let update = regress(&sums, known + p).0.transpose();
        let mut sums = sums.view((0, 0), (known + p, known + p)).into_owned();
        for input in (0..m).filter(|input| !self.empty.direct[*input]) {
            sums.row_mut(n + input).fill(0.0);
            sums.column_mut(n + input).fill(0.0);
        }
        let (read_out, gain) = (regress(&sums, known).0.transpose(), update.columns(known, p).into_owned());
        let mut matrix = DMatrix::zeros(n + p, known + p);
        matrix.view_mut((0, 0), (n, known)).copy_from(&(update.columns(0, known) + &gain * &read_out));
        matrix.view_mut((0, known), (n, p)).copy_from(&gain);
        matrix.view_mut((n, 0), (p, known)).copy_from(&read_out);
        Some(LinearSystem { matrix, blocks: vec![StateBlock::plant(n, true)], ..self.empty.clone() })
    }
}
