//! One f32 for each copy of a batch, and the kernels on such numbers.

use fearless_simd::{f32x16, f64x8, prelude::*};

/// The copies that are trained together: enough to hide the cost of decoding a plant's instructions.
pub const BATCH: usize = 64;
/// The fewest lanes that the kernels take, for a single control.
pub const VECTOR: usize = 16;

#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Lanes<const L: usize>(pub [f32; L]);

impl<const L: usize> Lanes<L> {
    pub const ZERO: Self = Self([0.0; L]);

    #[inline(always)]
    pub fn narrowed(values: &[f64; L]) -> Self {
        lanes!(i => values[i] as f32)
    }
}

impl<const L: usize> std::ops::Index<usize> for Lanes<L> {
    type Output = f32;

    #[inline(always)]
    fn index(&self, lane: usize) -> &f32 {
        &self.0[lane]
    }
}

/// A matrix in a slice, by the distances between its rows and between its columns.
#[derive(Clone, Copy)]
pub struct Matrix<'a> {
    pub entries: &'a [f32],
    pub strides: (usize, usize),
}

impl Matrix<'_> {
    pub fn transposed(self) -> Self {
        Self { strides: (self.strides.1, self.strides.0), ..self }
    }
}

/// `out` = `matrix` · `input` in every lane, or with `ADD` that much more than before.
#[inline(always)]
pub fn product<S: Simd, const L: usize, const ADD: bool>(
    simd: S,
    matrix: Matrix<'_>,
    input: &[Lanes<L>],
    out: &mut [Lanes<L>],
) {
    /// The rows whose sums stay in registers together.
    const ROWS: usize = 4;
    let (blocks, rest) = out.as_chunks_mut::<ROWS>();
    let first_of_rest = blocks.len() * ROWS;
    for (index, block) in blocks.iter_mut().enumerate() {
        rows::<S, L, ADD, ROWS>(simd, matrix, index * ROWS, input, block);
    }
    for (index, row) in rest.iter_mut().enumerate() {
        rows::<S, L, ADD, 1>(simd, matrix, first_of_rest + index, input, std::array::from_mut(row));
    }
}

#[inline(always)]
fn rows<S: Simd, const L: usize, const ADD: bool, const N: usize>(
    simd: S,
    matrix: Matrix<'_>,
    first: usize,
    input: &[Lanes<L>],
    out: &mut [Lanes<L>; N],
) {
    /// The columns whose weights are gathered at a time, so that the inner loop has no index to check.
    const COLUMNS: usize = 48;
    let mut weights = [[0.0; N]; COLUMNS];
    for (part, input) in input.chunks(COLUMNS).enumerate() {
        for (column, weights) in weights[..input.len()].iter_mut().enumerate() {
            for (row, weight) in weights.iter_mut().enumerate() {
                *weight =
                    matrix.entries[(first + row) * matrix.strides.0 + (part * COLUMNS + column) * matrix.strides.1];
            }
        }
        for vector in 0..L / VECTOR {
            let mut sums = [f32x16::splat(simd, 0.0); N];
            if ADD || part > 0 {
                for row in 0..N {
                    sums[row] = f32x16::load_array_ref(simd, &out[row].0.as_chunks().0[vector]);
                }
            }
            for (input, weights) in input.iter().zip(&weights) {
                let value = f32x16::load_array_ref(simd, &input.0.as_chunks().0[vector]);
                for row in 0..N {
                    sums[row] = value.mul_add(weights[row], sums[row]);
                }
            }
            for row in 0..N {
                sums[row].store_array(&mut out[row].0.as_chunks_mut().0[vector]);
            }
        }
    }
}

/// Where Lambert's fraction reaches 1.
const END: f32 = 4.97;

/// [`tanh`] in f64.
#[inline(always)]
pub fn lambert<S: Simd>(x: f64x8<S>) -> f64x8<S> {
    let x = x.min(f64::from(END)).max(-f64::from(END));
    let square = x * x;
    let above = (square + 378.0).mul_add(square, 17_325.0).mul_add(square, 135_135.0);
    x * above / square.mul_add(28.0, 3150.0).mul_add(square, 62_370.0).mul_add(square, 135_135.0)
}

/// Writes tanh of each number, to 10⁻⁴, by Lambert's continued fraction. Stored policies depend on this very function.
#[inline(always)]
pub fn tanh<S: Simd, const L: usize>(simd: S, sums: &[Lanes<L>], out: &mut [Lanes<L>]) {
    for (sums, out) in sums.iter().zip(out) {
        for (sums, out) in sums.0.as_chunks().0.iter().zip(out.0.as_chunks_mut().0) {
            let x = f32x16::load_array_ref(simd, sums).min(END).max(-END);
            let square = x * x;
            let above = (square + 378.0).mul_add(square, 17_325.0).mul_add(square, 135_135.0);
            let below = square.mul_add(28.0, 3150.0).mul_add(square, 62_370.0).mul_add(square, 135_135.0);
            (x * above / below).store_array(out);
        }
    }
}
