//! μ with one hidden layer: its parameters in tiles, and its forward pass.

use super::tile::{Held, Tile, UNITS, combine, each, project, times};
use fearless_simd::{f64x4, prelude::*};
use settings::{Activation, Costate, MuShape};
use simd::{padded, tanh};

/// The parameters that touch one tile of hidden units.
#[derive(Clone)]
pub struct Block {
    /// A row for each input, then one for b₁, padded with zeros to an even number.
    pub first: Vec<Tile>,
    /// A row for each output, padded with rows of zeros.
    pub second: Vec<Tile>,
}

/// A vector in θ's space. Padding is zero and stays zero, because its gradient is.
#[derive(Clone)]
pub struct Parameters {
    pub blocks: Vec<Block>,
    /// b₂, padded.
    pub bias: Vec<f64>,
}

impl Parameters {
    pub fn zeros(shape: MuShape) -> Self {
        let block = Block {
            first: vec![Tile::default(); (shape.width() + 1).next_multiple_of(2)],
            second: vec![Tile::default(); padded(shape.states)],
        };
        Self { blocks: vec![block; shape.hidden.div_ceil(UNITS)], bias: vec![0.0; padded(shape.states)] }
    }

    /// Visits the entries in the order of [`MuShape`].
    fn visit(&mut self, shape: MuShape, mut visit: impl FnMut(&mut f64)) {
        let (hidden, width) = (shape.hidden, shape.width());
        let weights = (0..hidden).flat_map(|unit| (0..width).map(move |input| (unit, input)));
        for (unit, input) in weights.chain((0..hidden).map(|unit| (unit, width))) {
            visit(&mut self.blocks[unit / UNITS].first[input].units_mut()[unit % UNITS]);
        }
        for (output, unit) in (0..shape.states).flat_map(|output| (0..hidden).map(move |unit| (output, unit))) {
            visit(&mut self.blocks[unit / UNITS].second[output].units_mut()[unit % UNITS]);
        }
        self.bias[..shape.states].iter_mut().for_each(visit);
    }

    pub fn save(&self, shape: MuShape, out: &mut Vec<f64>) {
        self.clone().visit(shape, |value| out.push(*value));
    }

    /// Reads itself from the front of `flat` and returns the rest.
    pub fn load<'a>(&mut self, shape: MuShape, flat: &'a [f64]) -> &'a [f64] {
        let mut index = 0;
        self.visit(shape, |value| {
            *value = flat[index];
            index += 1;
        });
        &flat[shape.parameters(Costate::Network)..]
    }

    /// Multiplies W₂ and b₂.
    #[inline(always)]
    pub fn scale_output(&mut self, factor: f64) {
        let layers = self.blocks.iter_mut().map(|block| &mut block.second);
        for values in layers.map(|rows| bytemuck::cast_slice_mut::<Tile, f64>(rows)).chain([&mut self.bias[..]]) {
            for value in values {
                *value *= factor;
            }
        }
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        for block in &mut self.blocks {
            block.first.fill(Tile::default());
            block.second.fill(Tile::default());
        }
        self.bias.fill(0.0);
    }
}

/// One tile of the hidden layer at the last forward pass.
#[derive(Clone, Copy, Default)]
pub struct Hidden {
    /// W₁v + b₁.
    pub sums: Tile,
    pub activations: Tile,
    pub slopes: Tile,
}

pub struct Network {
    pub shape: MuShape,
    activation: Activation,
    pub theta: Parameters,
    /// (x, exogenous, 1), padded.
    pub input: Vec<f64>,
    pub hidden: Vec<Hidden>,
    /// The output, padded.
    pub p: Vec<f64>,
}

impl Network {
    pub fn new(shape: MuShape, activation: Activation, flat: &[f64]) -> Self {
        let (mut theta, mut input) = (Parameters::zeros(shape), vec![0.0; padded(shape.width() + 1)]);
        theta.load(shape, flat);
        input[shape.width()] = 1.0;
        let (hidden, p) = (vec![Hidden::default(); theta.blocks.len()], theta.bias.clone());
        Self { shape, activation, theta, input, hidden, p }
    }

    #[inline(always)]
    pub fn set_input(&mut self, x: &[f64], exogenous: &[f64]) {
        self.input[..x.len()].copy_from_slice(x);
        self.input[x.len()..][..exogenous.len()].copy_from_slice(exogenous);
    }

    #[inline(always)]
    pub fn first_layer<S: Simd>(&mut self, simd: S) {
        for (hidden, block) in self.hidden.iter_mut().zip(&self.theta.blocks) {
            hidden.sums = Tile::of(combine(simd, &block.first, &self.input));
        }
    }

    /// Completes the forward pass from the hidden sums.
    #[inline(always)]
    pub fn second_layer<S: Simd>(&mut self, simd: S) {
        let (zero, one) = (f64x4::splat(simd, 0.0), f64x4::splat(simd, 1.0));
        self.p.copy_from_slice(&self.theta.bias);
        for (hidden, block) in self.hidden.iter_mut().zip(&self.theta.blocks) {
            let sums = hidden.sums.hold(simd);
            let (activations, slopes): (Held<S>, Held<S>) = if self.activation == Activation::Relu {
                (
                    each!(v => sums[v].simd_le(zero).select(zero, sums[v])),
                    each!(v => sums[v].simd_gt(zero).select(one, zero)),
                )
            } else {
                let activations = each!(v => tanh(simd, sums[v]));
                (activations, each!(v => (-activations[v]).mul_add(activations[v], one)))
            };
            (hidden.activations, hidden.slopes) = (Tile::of(activations), Tile::of(slopes));
            project(simd, &block.second, activations, &mut self.p);
        }
    }

    /// Adds μ_x x′ to a padded vector.
    #[inline(always)]
    pub fn add_directional<S: Simd>(&self, simd: S, x_dot: &[f64], out: &mut [f64]) {
        for (hidden, block) in self.hidden.iter().zip(&self.theta.blocks) {
            project(simd, &block.second, times(combine(simd, &block.first, x_dot), hidden.slopes.hold(simd)), out);
        }
    }
}
