//! Elementary functions on vectors of f64, each to a few units in the last place.

use fearless_simd::{f64x8, prelude::*};
use std::f64::consts::{FRAC_1_PI, LOG2_E, PI};

/// Adding this rounds to an integer k, and leaves k in the low bits.
const ROUND: f64 = 6_755_399_441_055_744.0;

/// 1/0!, 1/1!, 1/2!, …
const TAYLOR: [f64; 24] = {
    let (mut terms, mut factorial, mut i) = ([1.0; 24], 1.0, 1);
    while i < 24 {
        factorial *= i as f64;
        terms[i] = 1.0 / factorial;
        i += 1;
    }
    terms
};

/// 2ᵏ and eʳ − 1, where x = k ln 2 + r, for |x| < 708.
macro_rules! split_exponential {
    ($vector:ty, $x:expr) => {{
        const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
        const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
        let shifted = $x.mul_add(LOG2_E, ROUND + 1023.0);
        let k = shifted - (ROUND + 1023.0);
        let r = k.mul_add(-LN_2_LOW, k.mul_add(-LN_2_HIGH, $x));
        let (r2, c) = (r * r, &TAYLOR[2..]);
        let r4 = r2 * r2;
        let low = r.mul_add(c[3], c[2]).mul_add(r2, r.mul_add(c[1], c[0]));
        let middle = r.mul_add(c[7], c[6]).mul_add(r2, r.mul_add(c[5], c[4]));
        let high = r.mul_add(c[11], c[10]).mul_add(r2, r.mul_add(c[9], c[8]));
        (<$vector>::from_bits(shifted.to_bits() << 52u32), high.mul_add(r4, middle).mul_add(r4, low).mul_add(r2, r))
    }};
}

/// tanh as e / (e + 2), with e = exp(2|x|) − 1.
#[inline(always)]
pub fn tanh<S: Simd, V: SimdFloat<S, Element = f64>>(simd: S, x: V) -> V {
    let twice = (x + x).abs();
    let twice = twice.simd_gt(40.0).select(V::splat(simd, 40.0), twice);
    let (power, series) = split_exponential!(V, twice);
    (power.mul_add(series, power - 1.0) / power.mul_add(series, power + 1.0)).copysign(x)
}

/// eˣ. It is 0 below −708, and infinite above 709.
#[inline(always)]
pub fn exp<S: Simd>(x: f64x8<S>) -> f64x8<S> {
    let (power, series) = split_exponential!(f64x8<S>, x);
    let value = x.simd_gt(709.0).select(f64x8::splat(x.simd, f64::INFINITY), power.mul_add(series, power));
    x.simd_lt(-708.0).select(f64x8::splat(x.simd, 0.0), value)
}

/// sin(x + `half_turns` · π) = ±sin r, where r is within ±π/2. The error is absolute, and grows past |x| = 10⁸.
#[inline(always)]
fn shifted_sine<S: Simd>(x: f64x8<S>, half_turns: f64) -> f64x8<S> {
    /// π in three parts, of which the first has so few bits that its multiples are exact.
    const PI_HIGH: f64 = PI as f32 as f64;
    const PI_PARTS: [f64; 3] = [PI_HIGH, PI - PI_HIGH, 1.224_646_799_147_353_2e-16];
    let shifted = x.mul_add(FRAC_1_PI, half_turns) + ROUND;
    let (k, mut r) = (shifted - ROUND - half_turns, x);
    for part in PI_PARTS {
        r = k.mul_add(-part, r);
    }
    let (square, mut series) = (-(r * r), f64x8::splat(x.simd, TAYLOR[21]));
    for term in (1..10).rev() {
        series = series.mul_add(square, TAYLOR[2 * term + 1]);
    }
    f64x8::from_bits((series * square).mul_add(r, r).to_bits() ^ (shifted.to_bits() << 63u32))
}

/// The sine.
#[inline(always)]
pub fn sin<S: Simd>(x: f64x8<S>) -> f64x8<S> {
    shifted_sine(x, 0.0)
}

/// The cosine.
#[inline(always)]
pub fn cos<S: Simd>(x: f64x8<S>) -> f64x8<S> {
    shifted_sine(x, 0.5)
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::dispatch;

    #[test]
    fn they_match_the_standard_library_at_every_level() {
        let mut rng = fastrand::Rng::with_seed(0);
        let mut values = vec![0.0, 800.0, -800.0, 1e-300];
        values.extend((0..40_000).map(|_| (rng.f64() - 0.5) * 10f64.powf(rng.f64() * 9.0 - 6.0)));
        for level in crate::levels() {
            let of = |x: f64| {
                dispatch!(level, simd => {
                    let x = f64x8::splat(simd, x);
                    [tanh(simd, x)[0], exp(x)[0], sin(x)[0], cos(x)[0]]
                })
            };
            assert!(of(f64::NAN).iter().all(|y| y.is_nan()) && of(f64::INFINITY)[0] == 1.0 && of(-1e300)[0] == -1.0);
            for x in &values {
                let expected = [(x.tanh(), 0.0), (x.exp(), 0.0), (x.sin(), x.abs().min(1.0)), (x.cos(), 1.0)];
                for (y, (exact, floor)) in of(*x).into_iter().zip(expected) {
                    assert!(y == exact || (y - exact).abs() <= 1e-15 * exact.abs().max(floor), "{y} at {x}, {level:?}");
                }
            }
        }
    }
}
