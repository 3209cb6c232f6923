//! Ω's normal equations (JᵀJ + εI)φ = Jᵀr, in f32.
//!
//! Jᵀr and JᵀJ must come from the same rows. With JᵀJ from other rows, or from the round before, the step runs away in
//! the directions that it has not seen. A running mean with earlier rounds only adds to it, and steadies the step.
//! The work is cut into blocks in the same way whatever the number of threads.

use crate::lanes::BATCH;
use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut, DVectorViewMut, Dyn};
use rayon::prelude::*;

/// The columns that one thread updates at a time, and those that one step of Cholesky's method eliminates.
const BLOCK: usize = 96;
const PANEL: usize = 48;
const SHORT: usize = 5;

type Strided<'a> = DMatrixView<'a, f32, Dyn, Dyn>;

/// Some rows of J, parameter by parameter, and their residuals.
#[derive(Clone)]
pub struct ResidualRows {
    pub entries: Vec<[f32; BATCH]>,
    pub residuals: [f32; BATCH],
}

pub struct NormalEquations {
    size: usize,
    /// The lower triangles of JᵀJ and of its Cholesky factor, by columns.
    gram: Vec<f32>,
    matrix: Vec<f32>,
    /// J, with all rows' entries for one parameter together.
    joined: Vec<[f32; BATCH]>,
}

/// A matrix in a slice, with these distances between its rows and between its columns.
fn view(entries: &[f32], (rows, columns): (usize, usize), (row_stride, column_stride): (usize, usize)) -> Strided<'_> {
    Strided::from_slice_with_strides(entries, rows, columns, row_stride, column_stride)
}

/// `columns` ← `keep` · `columns` + `factor` · XXᵀ, on and below the diagonal. They are those of a square matrix of
/// this size from `first` on. X has as many rows, and `depth` columns.
fn add_gram(
    columns: &mut [f32],
    size: usize,
    first: usize,
    (keep, factor): (f32, f32),
    x: &[f32],
    depth: usize,
    strides: (usize, usize),
) {
    columns.par_chunks_mut(BLOCK * size).enumerate().with_max_len(1).for_each(|(block, columns)| {
        let (first, width) = (first + block * BLOCK, columns.len() / size);
        let x = &x[first * strides.0..];
        // With a side this short, nalgebra takes a path that runs past the end of a strided matrix.
        if width.min(depth) <= SHORT {
            for (column, entries) in columns.chunks_exact_mut(size).enumerate() {
                for (row, entry) in entries[first..].iter_mut().enumerate() {
                    let product = |k: usize| x[row * strides.0 + k * strides.1] * x[column * strides.0 + k * strides.1];
                    *entry = keep * *entry + factor * (0..depth).map(product).sum::<f32>();
                }
            }
            return;
        }
        let (below, own) = (view(x, (size - first, depth), strides), view(x, (depth, width), (strides.1, strides.0)));
        DMatrixViewMut::<f32, _, Dyn>::from_slice(columns, size, width)
            .rows_mut(first, size - first)
            .gemm(factor, &below, &own, keep);
    });
}

impl NormalEquations {
    pub fn new(size: usize) -> Self {
        Self { size, matrix: vec![0.0; size * size], gram: vec![0.0; size * size], joined: Vec::new() }
    }

    /// Gives φ, or `None` if the rows are not finite. JᵀJ and Jᵀr count per copy; `keep` is the share of the earlier
    /// rounds in JᵀJ, and ε is `ridge` times its mean diagonal.
    pub fn solve(&mut self, rows: &[&ResidualRows], copies: usize, keep: f32, ridge: f32) -> Option<Vec<f32>> {
        // A distance of a power of two between parameters would make them all share a few lines of the cache.
        let (size, stride, share) = (self.size, rows.len() | 1, (copies as f32).recip());
        self.joined.resize(size * stride, [0.0; BATCH]);
        let join = |(parameter, joined): (usize, &mut [[f32; BATCH]])| {
            let mut sums = [0.0; BATCH];
            for (entries, rows) in joined.iter_mut().zip(rows) {
                *entries = rows.entries[parameter];
                (0..BATCH).for_each(|lane| sums[lane] += entries[lane] * rows.residuals[lane]);
            }
            share * sums.iter().sum::<f32>()
        };
        let mut phi: Vec<f32> = self.joined.par_chunks_mut(stride).enumerate().with_min_len(64).map(join).collect();
        add_gram(
            &mut self.gram,
            size,
            0,
            (keep, (1.0 - keep) * share),
            self.joined.as_flattened(),
            rows.len() * BATCH,
            (stride * BATCH, 1),
        );
        let columns = self.matrix.par_chunks_mut(size).zip(self.gram.par_chunks(size)).enumerate().with_min_len(64);
        let ridge = ridge * self.gram.iter().step_by(size + 1).sum::<f32>() / size as f32 + 1e-7;
        columns.for_each(|(column, (to, from))| {
            let first = column - column % PANEL;
            to[first..].copy_from_slice(&from[first..]);
            to[column] += ridge;
        });
        (0..size).step_by(PANEL).try_for_each(|first| self.eliminate(first))?;
        let (factor, mut vector) = (
            DMatrixView::<f32>::from_slice(&self.matrix, size, size),
            DVectorViewMut::<f32>::from_slice(&mut phi, size),
        );
        factor.solve_lower_triangular_unchecked_mut(&mut vector);
        factor.tr_solve_lower_triangular_unchecked_mut(&mut vector);
        phi.iter().all(|entry| entry.is_finite()).then_some(phi)
    }

    /// One step of Cholesky's method by blocks.
    fn eliminate(&mut self, first: usize) -> Option<()> {
        let (size, width) = (self.size, PANEL.min(self.size - first));
        let (panel, right) = self.matrix[first * size..].split_at_mut(width * size);
        let mut columns = DMatrixViewMut::<f32, _, Dyn>::from_slice(panel, size, width);
        let corner = columns.rows(first, width).into_owned().cholesky()?.unpack();
        let inverse = corner.solve_lower_triangular(&DMatrix::identity(width, width))?;
        let below = columns.rows(first + width, size - first - width) * inverse.transpose();
        columns.rows_mut(first, width).copy_from(&corner);
        columns.rows_mut(first + width, below.nrows()).copy_from(&below);
        add_gram(right, size, first + width, (1.0, -1.0), panel, width, (1, size));
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::DVector;

    #[test]
    fn it_solves_the_ridge_problem_whatever_is_left_for_the_last_block() {
        (1..8).chain(PANEL..PANEL + 8).chain(2 * BLOCK..2 * BLOCK + 12).for_each(check);
    }

    fn check(size: usize) {
        let mut rng = fastrand::Rng::with_seed(0);
        let mut random = || std::array::from_fn(|_| rng.f32() - 0.5);
        let rows = ResidualRows { residuals: random(), entries: (0..size).map(|_| random()).collect() };
        let phi = DVector::from_vec(NormalEquations::new(size).solve(&[&rows, &rows], 7, 0.0, 0.1).unwrap());
        let j = DMatrix::from_column_slice(BATCH, size, rows.entries.as_flattened());
        let (gram, right) = (j.tr_mul(&j), j.tr_mul(&DVector::from_row_slice(&rows.residuals)));
        let left = (&gram + DMatrix::identity(size, size) * (0.1 * gram.trace() / size as f32)) * phi;
        assert!((left - &right).amax() < 1e-3 * right.amax());
    }
}
