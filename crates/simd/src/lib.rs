//! Vector primitives. Everything here is inlined into a caller that has chosen the instruction set.
//!
//! Internal to `trainer`.

use fearless_simd::{Level, f64x4, prelude::*};

/// Four numbers fit the paper's 20 hidden units without padding, and are one register with AVX2.
pub const LANES: usize = 4;

/// The length of a padded vector: the next multiple of [`LANES`].
pub fn padded(length: usize) -> usize {
    length.next_multiple_of(LANES)
}

/// Four numbers as a vector.
#[inline(always)]
pub fn load<S: Simd>(simd: S, values: &[f64; LANES]) -> f64x4<S> {
    f64x4::load_array_ref(simd, values)
}

/// A padded vector in groups of [`LANES`].
#[inline(always)]
pub fn quads(values: &[f64]) -> &[[f64; LANES]] {
    values.as_chunks().0
}

/// The same, to write to.
#[inline(always)]
pub fn quads_mut(values: &mut [f64]) -> &mut [[f64; LANES]] {
    values.as_chunks_mut().0
}

/// The dot product of two padded vectors.
#[inline(always)]
pub fn dot<S: Simd>(simd: S, left: &[f64], right: &[f64]) -> f64 {
    let mut sum = f64x4::splat(simd, 0.0);
    for (l, r) in quads(left).iter().zip(quads(right)) {
        sum = load(simd, l).mul_add(load(simd, r), sum);
    }
    sum.reduce_sum()
}

/// `out += factor * values`, for padded vectors.
#[inline(always)]
pub fn add_scaled<S: Simd>(simd: S, factor: f64, values: &[f64], out: &mut [f64]) {
    for (v, o) in quads(values).iter().zip(quads_mut(out)) {
        load(simd, v).mul_add(factor, load(simd, o)).store_array(o);
    }
}

/// The sums of four vectors, as one vector.
#[inline(always)]
pub fn sums<S: Simd>([a, b, c, d]: [f64x4<S>; LANES]) -> f64x4<S> {
    let (ab, cd) = (a.unzip_low(b) + a.unzip_high(b), c.unzip_low(d) + c.unzip_high(d));
    ab.unzip_low(cd) + ab.unzip_high(cd)
}

/// tanh to a few units in the last place, as e / (e + 2) with e = exp(2|x|) − 1.
#[inline(always)]
pub fn tanh<S: Simd>(simd: S, x: f64x4<S>) -> f64x4<S> {
    /// Adding this rounds to an integer k and leaves k + 1023 in the low bits.
    const ROUND: f64 = 6_755_399_441_055_744.0 + 1023.0;
    const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
    const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
    /// 1/2!, 1/3!, …, 1/13!
    const TAYLOR: [f64; 12] = {
        let (mut terms, mut factorial, mut i) = ([0.0; 12], 1.0, 0);
        while i < 12 {
            factorial *= (i + 2) as f64;
            terms[i] = 1.0 / factorial;
            i += 1;
        }
        terms
    };
    let twice = (x + x).abs();
    let twice = twice.simd_gt(40.0).select(f64x4::splat(simd, 40.0), twice);
    let shifted = twice.mul_add(std::f64::consts::LOG2_E, ROUND);
    let k = shifted - ROUND;
    let r = k.mul_add(-LN_2_LOW, k.mul_add(-LN_2_HIGH, twice));
    let (r2, c) = (r * r, &TAYLOR);
    let r4 = r2 * r2;
    let low = r.mul_add(c[3], c[2]).mul_add(r2, r.mul_add(c[1], c[0]));
    let middle = r.mul_add(c[7], c[6]).mul_add(r2, r.mul_add(c[5], c[4]));
    let high = r.mul_add(c[11], c[10]).mul_add(r2, r.mul_add(c[9], c[8]));
    let series = high.mul_add(r4, middle).mul_add(r4, low).mul_add(r2, r);
    let power = f64x4::from_bits(shifted.to_bits() << 52u32);
    (power.mul_add(series, power - 1.0) / power.mul_add(series, power + 1.0)).copysign(x)
}

/// Replaces each entry of a padded vector by its tanh.
#[inline(always)]
pub fn tanh_in_place<S: Simd>(simd: S, values: &mut [f64]) {
    for quad in quads_mut(values) {
        tanh(simd, load(simd, quad)).store_array(quad);
    }
}

/// The vector instructions that the kernels use on this processor.
pub fn instruction_set() -> String {
    format!("{:?}", Level::new()).chars().take_while(|c| *c != '(').collect::<String>().to_lowercase()
}

/// The best instruction set of this processor, and those below it, so that tests reach each one.
pub fn levels() -> Vec<Level> {
    let mut levels = vec![Level::new(), Level::baseline()];
    #[cfg(target_arch = "x86_64")]
    levels.extend(Level::new().as_avx2().map(Level::Avx2));
    levels.dedup_by_key(|level| format!("{level:?}"));
    levels
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::dispatch;

    #[test]
    fn tanh_matches_the_standard_library_at_every_level() {
        let mut rng = fastrand::Rng::with_seed(0);
        let mut values = vec![0.0, f64::INFINITY, -1e300, 1e-300];
        values.extend((0..40_000).map(|_| (rng.f64() - 0.5) * 10f64.powf(rng.f64() * 8.0 - 6.0)));
        for level in levels() {
            let (mut ours, mut nan) = (values.clone(), [f64::NAN; 4]);
            dispatch!(level, simd => { tanh_in_place(simd, &mut ours); tanh_in_place(simd, &mut nan) });
            assert!(nan[0].is_nan());
            for (x, y) in values.iter().zip(ours) {
                assert!((y - x.tanh()).abs() <= 1e-15 * x.tanh().abs(), "tanh({x}) = {y} at {level:?}");
            }
        }
    }
}
