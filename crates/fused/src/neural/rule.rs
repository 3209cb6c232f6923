//! One iteration of Adam or gradient descent on single entries of φ.
//!
//! This is nearly all of the `adam` solver's time, so every constant factor is folded away. The gradient is taken
//! over ε, and each of Adam's moments over its 1 − β.

use fearless_simd::{f64x4, f64x8, prelude::*};

pub const BETA_1: f64 = 0.9;
pub const BETA_2: f64 = 0.999;

/// The constants of one iteration.
#[derive(Clone, Copy)]
pub struct Rule {
    /// For gradient descent, the step per gradient. Adam's step is mean / (`stiffness` · √square + `floor`).
    rate: f64,
    stiffness: f64,
    floor: f64,
}

/// A vector for which AVX-512 estimates 1/√x to 14 bits.
pub trait Arithmetic<S: Simd>: SimdFloat<S, Element = f64> {
    fn inverse_root_estimate(self) -> Option<Self>;
}

macro_rules! lanes {
    ($vector:ident, $length:literal, $intrinsic:ident) => {
        impl<S: Simd> Arithmetic<S> for $vector<S> {
            #[inline(always)]
            fn inverse_root_estimate(self) -> Option<Self> {
                #[cfg(target_arch = "x86_64")]
                if let Some(avx512) = self.simd.level().as_avx512() {
                    fearless_simd::kernel!(
                        #[inline(always)]
                        fn estimate(avx512: Avx512, x: [f64; $length]) -> [f64; $length] {
                            let x = $vector::load_array(avx512, x);
                            $vector::simd_from(avx512, std::arch::x86_64::$intrinsic(x.into())).to_array()
                        }
                    );
                    return Some(Self::load_array(self.simd, estimate(avx512, self.to_array())));
                }
                None
            }
        }
    };
}
lanes!(f64x4, 4, _mm256_rsqrt14_pd);
lanes!(f64x8, 8, _mm512_rsqrt14_pd);

impl Rule {
    pub fn descent(learning_rate: f64, epsilon: f64) -> Self {
        Self { rate: learning_rate * epsilon, stiffness: 0.0, floor: 0.0 }
    }

    /// `floor` is Adam's own epsilon over ε. `powers` are β₁ and β₂ to the number of this iteration, from 1.
    #[inline(always)]
    pub fn adam(learning_rate: f64, floor: f64, powers: (f64, f64)) -> Self {
        let per_mean = (1.0 - powers.0) / (learning_rate * (1.0 - BETA_1));
        let stiffness = per_mean * ((1.0 - BETA_2) / (1.0 - powers.1)).sqrt();
        Self { rate: 0.0, stiffness, floor: per_mean * floor }
    }

    /// Updates N vectors of φ whose part of Jᵀe / ε is `left` · `right`, and returns them.
    ///
    /// It goes stage by stage over all N, so that independent operations stand next to each other.
    #[inline(always)]
    pub fn apply<S: Simd, V: Arithmetic<S>, const N: usize, const ADAM: bool>(
        self,
        simd: S,
        left: [V; N],
        right: [V; N],
        [phi, mean, square]: [&mut [V::Array; N]; 3],
    ) -> [V; N] {
        let (mut gradient, mut v) = (left, left);
        for i in 0..N {
            gradient[i] = left[i].mul_add(right[i], V::load_array_ref(simd, &phi[i]));
        }
        if ADAM {
            for i in 0..N {
                // The tiny addend keeps the estimate of 1/√v finite where the gradient is always zero.
                v[i] = gradient[i].mul_add(gradient[i], V::load_array_ref(simd, &square[i]).mul_add(BETA_2, 1e-300));
                v[i].store_array(&mut square[i]);
            }
            self.divisors(&mut v);
        }
        for i in 0..N {
            let step = if ADAM {
                let m = V::load_array_ref(simd, &mean[i]).mul_add(BETA_1, gradient[i]);
                m.store_array(&mut mean[i]);
                m / v[i]
            } else {
                gradient[i] * self.rate
            };
            v[i] = V::load_array_ref(simd, &phi[i]) - step;
            v[i].store_array(&mut phi[i]);
        }
        v
    }

    /// Replaces each v by `stiffness` · √v + `floor`.
    ///
    /// Roots and divisions queue for one slow unit. From an estimate of 1/√v, a short series gives the root to full
    /// precision on the multipliers instead.
    #[inline(always)]
    fn divisors<S: Simd, V: Arithmetic<S>, const N: usize>(self, v: &mut [V; N]) {
        let (k, mut miss) = (self.stiffness, *v);
        for i in 0..N {
            let Some(estimate) = v[i].inverse_root_estimate() else {
                for v in v {
                    *v = v.sqrt().mul_add(k, self.floor);
                }
                return;
            };
            v[i] *= estimate;
            miss[i] = (-v[i]).mul_add(estimate, 1.0);
        }
        let mut series = miss;
        for i in 0..N {
            series[i] = miss[i].mul_add(0.3125 * k, 0.375 * k);
        }
        for coefficient in [0.5 * k, k] {
            for i in 0..N {
                series[i] = series[i].mul_add(miss[i], coefficient);
            }
        }
        for i in 0..N {
            v[i] = v[i].mul_add(series[i], self.floor);
        }
    }
}
