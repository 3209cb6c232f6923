//! A cost of moving γ's weights that grows in the directions in which they have served.
//!
//! Each plastic neuron has its own block of R. With ξ = (y, 1, u), and g = (tanh′ + `flat_spot`)·ξ the gradient of the neuron's
//! activation in its weights,
//!
//! ```text
//! R = r₂ f (1 + cT·gᵀM⁻¹g) M,        M = δI + c ∫ ggᵀ dt
//! ```
//!
//! c is `consolidation` and T is `damping`. An output has δ = `output_stiffness` and f = 1, and another neuron δ = 1 and
//! f = `hidden_cost`. The costate follows the error with a lag, so where g is new and M⁻¹ large the weights would overshoot;
//! the factor with T keeps that loop slow.

use crate::reservoir::gather;
use fearless_simd::{Level, Simd, dispatch};
use plants::Metric;
use settings::{GammaShape, Learning};
use simd::{add_scaled, dot, padded};
use std::cell::{Cell, RefCell};

/// One neuron's part of R.
struct Block {
    /// Where its weights are in x.
    places: Vec<usize>,
    /// M⁻¹, by padded rows. It is zero for the weights that the neuron lacks, which therefore stay zero.
    inverse: Vec<f64>,
    /// r₂ f.
    weight: f64,
    /// 1 + cT·gᵀM⁻¹g at the last update.
    damping: f64,
}

/// The R of the recipe `learning`. Both engines take it as given, like the other numbers of the Lagrangian.
pub struct Consolidation {
    level: Level,
    shape: GammaShape,
    learning: Learning,
    blocks: Vec<Block>,
    /// Two padded vectors over ξ.
    scratch: RefCell<[Vec<f64>; 2]>,
    cost: Cell<f64>,
}

#[inline(always)]
fn multiply<S: Simd>(simd: S, matrix: &[f64], vector: &[f64], product: &mut [f64]) {
    for (product, row) in product.iter_mut().zip(matrix.chunks_exact(vector.len())) {
        *product = dot(simd, row, vector);
    }
}

impl Consolidation {
    /// R before any weight has served.
    pub fn new(shape: GammaShape, r2: f64, learning: Learning) -> Self {
        let stride = padded(shape.fan_in());
        let block = |neuron: usize| {
            let (stiffness, factor) =
                if neuron < shape.outputs { (learning.output_stiffness, 1.0) } else { (1.0, learning.hidden_cost) };
            let mut inverse = vec![0.0; shape.fan_in() * stride];
            (shape.first_read(neuron)..shape.fan_in()).for_each(|i| inverse[i * (stride + 1)] = stiffness.recip());
            Block { places: shape.places(neuron).collect(), inverse, weight: r2 * factor, damping: 1.0 }
        };
        Self {
            level: simd::level(),
            shape,
            learning,
            blocks: (0..shape.plastic).map(block).collect(),
            scratch: RefCell::new([vec![0.0; stride], vec![0.0; stride]]),
            cost: Cell::new(0.0),
        }
    }

    /// Takes in a substep of length h. A neuron whose output has no target is not being used, and gains nothing.
    pub fn update(&mut self, x: &[f64], reference: &[f64], h: f64) {
        let (Learning { consolidation, damping, flat_spot, .. }, shape) = (self.learning, self.shape);
        let ((u, targets), [read, gain]) = (reference.split_at(shape.inputs), self.scratch.get_mut());
        gather(&x[..shape.neurons], u, read);
        dispatch!(self.level, simd => {
            for (neuron, block) in self.blocks.iter_mut().enumerate() {
                let sum: f64 = block.places.iter().zip(&*read).map(|(place, read)| x[*place] * read).sum();
                let rate = consolidation * (1.0 - sum.tanh().powi(2) + flat_spot).powi(2);
                let used = if targets[shape.output_of(neuron)].is_nan() { 0.0 } else { h * rate };
                multiply(simd, &block.inverse, read, gain);
                let novelty = dot(simd, gain, read);
                let shrink = 1.0 / (1.0 + used * novelty);
                block.damping = 1.0 + damping * rate * novelty * shrink;
                // Sherman and Morrison's formula. Scaling both factors alike keeps M⁻¹ symmetric to the last bit.
                let scale = (used * shrink).sqrt();
                gain.iter_mut().for_each(|gain| *gain *= scale);
                for (row, factor) in block.inverse.chunks_exact_mut(gain.len()).zip(&*gain) {
                    add_scaled(simd, -factor, gain, row);
                }
            }
        });
    }

    /// ½ aᵀRa of the control that was asked for last.
    pub fn cost(&self) -> f64 {
        self.cost.get()
    }

    /// For each neuron, M⁻¹ by rows and then the factor of its damping.
    pub fn save(&self) -> Vec<f64> {
        let (length, mut state) = (self.shape.fan_in(), Vec::new());
        for block in &self.blocks {
            state.extend(block.inverse.chunks_exact(padded(length)).flat_map(|row| &row[..length]));
            state.push(block.damping);
        }
        state
    }

    /// Reads what `save` gave from the front of a state, and returns the rest.
    pub fn load<'a>(&mut self, mut state: &'a [f64]) -> &'a [f64] {
        let length = self.shape.fan_in();
        for block in &mut self.blocks {
            for (row, saved) in block.inverse.chunks_exact_mut(padded(length)).zip(state.chunks_exact(length)) {
                row[..length].copy_from_slice(saved);
            }
            (block.damping, state) = (state[length * length], &state[length * length + 1..]);
        }
        state
    }
}

impl Metric for Consolidation {
    fn minimise(&self, p: &[f64], control: &mut [f64]) {
        let ([costate, direction], mut cost) = (&mut *self.scratch.borrow_mut(), 0.0);
        dispatch!(self.level, simd => {
            for block in &self.blocks {
                costate.iter_mut().zip(&block.places).for_each(|(costate, place)| *costate = p[*place]);
                multiply(simd, &block.inverse, costate, direction);
                let factor = 1.0 / (block.weight * block.damping);
                for (place, direction) in block.places.iter().zip(&*direction) {
                    control[place - self.shape.neurons] = -factor * direction;
                }
                cost += 0.5 * factor * dot(simd, costate, direction);
            }
        });
        self.cost.set(cost);
    }
}
