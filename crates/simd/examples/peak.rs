//! Prints one core's arithmetic limit in f64 operations per second, from independent chains of multiply-adds.

use fearless_simd::{Level, dispatch, prelude::*};
use std::hint::black_box;
use std::time::Instant;

const CHAINS: usize = 12;
const ROUNDS: usize = 100_000_000;

#[inline(always)]
fn operations<S: Simd>(simd: S) -> f64 {
    let (factor, addend) = black_box((0.999, 0.001));
    let mut chains = [S::f64s::splat(simd, 0.0); CHAINS];
    for (index, chain) in chains.iter_mut().enumerate() {
        *chain += index as f64;
    }
    for _ in 0..ROUNDS {
        for chain in &mut chains {
            *chain = chain.mul_add(factor, addend);
        }
    }
    black_box(chains);
    (2 * CHAINS * ROUNDS * S::f64s::LEN) as f64
}

fn main() {
    let start = Instant::now();
    println!("{}", dispatch!(Level::new(), simd => operations(simd)) / start.elapsed().as_secs_f64());
}
