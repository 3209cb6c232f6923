//! Least squares from sums of products.

use nalgebra::{DMatrix, DVector};

/// The vectors that wait to be added together.
const BATCH: usize = 128;

/// The sum of vvᵀ over many vectors v.
pub struct Gram {
    sum: DMatrix<f64>,
    batch: DMatrix<f64>,
    waiting: usize,
}

impl Gram {
    pub fn new(size: usize) -> Self {
        Self { sum: DMatrix::zeros(size, size), batch: DMatrix::zeros(size, BATCH), waiting: 0 }
    }

    /// The place of the next vector, filled with zeros.
    #[inline(always)]
    pub fn next(&mut self) -> &mut [f64] {
        if self.waiting == BATCH {
            self.flush();
        }
        let size = self.sum.nrows();
        self.waiting += 1;
        &mut self.batch.as_mut_slice()[(self.waiting - 1) * size..][..size]
    }

    pub fn add(&mut self, vector: impl IntoIterator<Item = f64>) {
        self.next().iter_mut().zip(vector).for_each(|(slot, value)| *slot = value);
    }

    fn flush(&mut self) {
        self.sum.gemm(1.0, &self.batch, &self.batch.transpose(), 1.0);
        self.batch.fill(0.0);
        self.waiting = 0;
    }

    /// The sum so far. It then starts again.
    pub fn take(&mut self) -> DMatrix<f64> {
        self.flush();
        let size = self.sum.nrows();
        std::mem::replace(&mut self.sum, DMatrix::zeros(size, size))
    }
}

/// X with GX = R, for a Gram matrix G. A direction in which G vanishes gets no part in X.
pub fn solve(gram: &DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    let floor = 1e-14 * gram.diagonal().iter().fold(1e-200_f64, |most, entry| most.max(*entry));
    let factor = [1e-13, 1e-10, 1e-7].into_iter().find_map(|share| {
        (gram + DMatrix::from_diagonal(&gram.diagonal().map(|entry| share * entry + floor))).cholesky()
    });
    factor.map_or(right * 0.0, |factor| factor.solve(right))
}

/// Regresses the later entries on the first `count`. Gives the weights, and the Gram matrix of what is left.
pub fn regress(gram: &DMatrix<f64>, count: usize) -> (DMatrix<f64>, DMatrix<f64>) {
    let rest = gram.nrows() - count;
    let cross = gram.view((0, count), (count, rest)).into_owned();
    let weights = solve(&gram.view((0, 0), (count, count)).into_owned(), &cross);
    let left = gram.view((count, count), (rest, rest)) - cross.transpose() * &weights;
    (weights, left)
}

/// The sum of squares that is left of the last entry, after its regression on all others.
pub fn unexplained(gram: &DMatrix<f64>) -> f64 {
    regress(gram, gram.nrows() - 1).1[0].max(0.0)
}

/// The eigenvalues of a symmetric matrix, largest first and none below 0, and the eigenvectors as columns.
pub fn principal_axes(matrix: &DMatrix<f64>) -> Option<(DVector<f64>, DMatrix<f64>)> {
    let is_sound = !matrix.is_empty() && matrix.iter().all(|entry| entry.is_finite());
    let eigen = is_sound.then(|| matrix.clone().try_symmetric_eigen(f64::EPSILON, 100_000))??;
    let mut order: Vec<usize> = (0..matrix.nrows()).collect();
    order.sort_by(|a, b| eigen.eigenvalues[*b].total_cmp(&eigen.eigenvalues[*a]));
    Some((eigen.eigenvalues.select_rows(&order).map(|value| value.max(0.0)), eigen.eigenvectors.select_columns(&order)))
}

/// R with RRᵀ equal to a symmetric matrix.
pub fn root(matrix: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    principal_axes(matrix).map(|(values, axes)| axes * DMatrix::from_diagonal(&values.map(f64::sqrt)))
}
