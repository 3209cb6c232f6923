//! Twenty hidden units at a time: few enough to stay in registers through a whole matrix product.

use fearless_simd::{f64x4, prelude::*};
use simd::{LANES, load, quads_mut, sums};

pub const VECTORS: usize = 5;
pub const UNITS: usize = VECTORS * LANES;

/// One number for each of [`UNITS`] hidden units, in memory.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(32))]
pub struct Tile(pub [[f64; LANES]; VECTORS]);

/// A tile in registers.
pub type Held<S> = [f64x4<S>; VECTORS];

/// Builds a [`Held`] from an expression in the vector's index. A closure would not inherit the instruction set.
macro_rules! each {
    ($v:ident => $value:expr) => {
        each!(@ $v, $value, 0 1 2 3 4)
    };
    (@ $v:ident, $value:expr, $($index:literal)+) => {
        [$({ let $v: usize = $index; $value }),+]
    };
}
pub(crate) use each;

impl Tile {
    #[inline(always)]
    pub fn hold<S: Simd>(&self, simd: S) -> Held<S> {
        each!(v => load(simd, &self.0[v]))
    }

    #[inline(always)]
    pub fn of<S: Simd>(held: Held<S>) -> Self {
        Self(each!(v => held[v].to_array()))
    }

    #[inline(always)]
    pub fn units(&self) -> &[f64] {
        self.0.as_flattened()
    }

    #[inline(always)]
    pub fn units_mut(&mut self) -> &mut [f64] {
        self.0.as_flattened_mut()
    }
}

#[inline(always)]
pub fn times<S: Simd>(left: Held<S>, right: Held<S>) -> Held<S> {
    each!(v => left[v] * right[v])
}

/// A vector whose sum is the dot product of two tiles.
#[inline(always)]
pub fn partial_dot<S: Simd>(left: Held<S>, right: Held<S>) -> f64x4<S> {
    let mut sum = left[0] * right[0];
    for v in 1..VECTORS {
        sum = left[v].mul_add(right[v], sum);
    }
    sum
}

/// Σⱼ factors[j] · rows[j], over the shorter of the two.
#[inline(always)]
pub fn combine<S: Simd>(simd: S, rows: &[Tile], factors: &[f64]) -> Held<S> {
    let mut sum = [f64x4::splat(simd, 0.0); VECTORS];
    for (row, &factor) in rows.iter().zip(factors) {
        sum = each!(v => load(simd, &row.0[v]).mul_add(factor, sum[v]));
    }
    sum
}

/// The dot products of four rows with a tile.
#[inline(always)]
pub fn project_four<S: Simd>(simd: S, [a, b, c, d]: &[Tile; LANES], tile: Held<S>) -> f64x4<S> {
    sums([
        partial_dot(a.hold(simd), tile),
        partial_dot(b.hold(simd), tile),
        partial_dot(c.hold(simd), tile),
        partial_dot(d.hold(simd), tile),
    ])
}

/// out[i] += rows[i] · tile, for padded `rows` and `out`.
#[inline(always)]
pub fn project<S: Simd>(simd: S, rows: &[Tile], tile: Held<S>, out: &mut [f64]) {
    for (rows, out) in rows.as_chunks().0.iter().zip(quads_mut(out)) {
        (project_four(simd, rows, tile) + load(simd, out)).store_array(out);
    }
}

/// rows[j] += factors[j] · tile, over the shorter of the two.
#[inline(always)]
pub fn add_outer<S: Simd>(simd: S, rows: &mut [Tile], factors: &[f64], tile: Held<S>) {
    for (row, &factor) in rows.iter_mut().zip(factors) {
        *row = Tile::of(each!(v => tile[v].mul_add(factor, load(simd, &row.0[v]))));
    }
}
