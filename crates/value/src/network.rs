//! The value function V(z) = min over the heads k of ‖o_k(z)‖², and its derivatives. The costate μ is its gradient.
//!
//! The outputs o are linear in the features z and in the second of two tanh layers. So V is never negative, is
//! quadratic if the layers are idle, and has a sharp ridge where two heads meet, as it must where two ways to the
//! goal cost the same.

use crate::lanes::{BATCH, Lanes, Matrix, product, tanh};
use fearless_simd::{Level, Simd, dispatch};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// The sizes of the network. θ holds the three layers' matrices in order, each by rows. The first has columns for
/// (z, 1), the second for (1, first layer), and the last for (second layer, z, 1).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Shape {
    /// The length of z.
    pub features: usize,
    /// The units in each hidden layer.
    pub hidden: [usize; 2],
    /// The heads.
    pub heads: usize,
    /// The outputs of each head.
    pub outputs: usize,
}

/// Units stand in the order (second layer, z, 1, first layer, outputs), so that each layer reads a single stretch.
#[derive(Clone)]
struct Layer {
    from: Range<usize>,
    to: Range<usize>,
    weights: Range<usize>,
}

impl Layer {
    #[inline(always)]
    fn matrix<'a>(&self, theta: &'a [f32]) -> Matrix<'a> {
        Matrix { entries: &theta[self.weights.clone()], strides: (self.from.len(), 1) }
    }
}

impl Shape {
    fn layers(self) -> [Layer; 3] {
        let [first, second] = self.hidden;
        let one = second + self.features;
        let outputs = one + 1 + first;
        let mut end = 0;
        [
            (second..one + 1, one + 1..outputs),
            (one..outputs, 0..second),
            (0..one + 1, outputs..outputs + self.heads * self.outputs),
        ]
        .map(|(from, to)| {
            end += from.len() * to.len();
            Layer { weights: end - from.len() * to.len()..end, from, to }
        })
    }

    /// The sizes for a plant. A head needs more outputs than there are states, or V would be 0 away from the goal.
    pub(crate) fn of(extension: &equations::Extension) -> Self {
        let (outline, n) = (&extension.equations.outline, extension.clock);
        let (hidden, heads) = if n <= 8 { ([20, 14], 2) } else { ([24, 16], 1) };
        Self { features: crate::features(outline), hidden, heads, outputs: n.max(4) + 1 }
    }

    /// The length of θ.
    pub fn parameters(self) -> usize {
        self.layers()[2].weights.end
    }

    /// A first θ, with V near 0: the value of a run that is about to end.
    pub(crate) fn initial_theta(self, rng: &mut fastrand::Rng) -> Vec<f32> {
        let one = self.hidden[1] + self.features;
        let spreads =
            [(1.3 / (self.features as f32).sqrt(), 0.5), ((self.hidden[0] as f32).sqrt().recip(), 0.1), (0.02, 0.0)];
        let mut theta = Vec::new();
        for (layer, (weight, bias)) in self.layers().into_iter().zip(spreads) {
            let columns = layer.to.flat_map(|_| layer.from.clone());
            theta.extend(columns.map(|unit| crate::noise(rng) * if unit == one { bias } else { weight }));
        }
        theta
    }
}

/// The network's units for L states at once.
#[derive(Clone)]
pub struct ValueNetwork<const L: usize> {
    level: Level,
    shape: Shape,
    layers: [Layer; 3],
    units: Vec<Lanes<L>>,
    /// Their derivatives along a direction in z.
    tangents: Vec<Lanes<L>>,
    /// The derivatives of V in the units, or for hidden ones in their sums.
    adjoints: Vec<Lanes<L>>,
    /// The same for a combination of V and its slope.
    row_adjoints: Vec<Lanes<L>>,
    sums: Vec<Lanes<L>>,
    /// V, and the number of the head that gives it.
    pub value: Lanes<L>,
    head: Lanes<L>,
}

impl<const L: usize> ValueNetwork<L> {
    pub fn new(shape: Shape) -> Self {
        let layers = shape.layers();
        let [mut units, tangents, adjoints, row_adjoints, sums] = [(); 5].map(|()| vec![Lanes::ZERO; layers[2].to.end]);
        units[layers[1].from.start] = Lanes([1.0; L]);
        Self {
            level: simd::level(),
            shape,
            layers,
            units,
            tangents,
            adjoints,
            row_adjoints,
            sums,
            value: Lanes::ZERO,
            head: Lanes::ZERO,
        }
    }

    fn feature_range(&self) -> Range<usize> {
        self.shape.hidden[1]..self.shape.hidden[1] + self.shape.features
    }

    /// z.
    pub fn features(&mut self) -> &mut [Lanes<L>] {
        let range = self.feature_range();
        &mut self.units[range]
    }

    /// The direction in z for [`ValueNetwork::tangent`].
    pub fn direction(&mut self) -> &mut [Lanes<L>] {
        let range = self.feature_range();
        &mut self.tangents[range]
    }

    /// The outputs of all heads.
    pub fn outputs(&self) -> &[Lanes<L>] {
        &self.units[self.layers[2].to.clone()]
    }

    /// What the last layer weighs.
    pub fn last_inputs(&self) -> &[Lanes<L>] {
        &self.units[self.layers[2].from.clone()]
    }

    /// After `tangent`, their derivatives along the direction.
    pub fn last_tangents(&self) -> &[Lanes<L>] {
        &self.tangents[self.layers[2].from.clone()]
    }

    /// Computes the outputs and V.
    pub fn forward(&mut self, theta: &[f32]) {
        dispatch!(self.level, simd => self.forward_with(simd, theta));
    }

    #[inline(always)]
    fn forward_with<S: Simd>(&mut self, simd: S, theta: &[f32]) {
        for (depth, layer) in self.layers.iter().enumerate() {
            let sums = &mut self.sums[..layer.to.len()];
            product::<S, L, false>(simd, layer.matrix(theta), &self.units[layer.from.clone()], sums);
            if depth < 2 {
                tanh(simd, sums, &mut self.units[layer.to.clone()])
            } else {
                self.units[layer.to.clone()].copy_from_slice(sums)
            }
        }
        for (head, outputs) in self.units[self.layers[2].to.clone()].chunks_exact(self.shape.outputs).enumerate() {
            let mut squares = Lanes::<L>::ZERO;
            for output in outputs {
                squares = lanes!(i => squares[i] + output[i] * output[i]);
            }
            let least = if head == 0 { squares } else { self.value };
            self.head = lanes!(i => if squares[i] <= least[i] { head as f32 } else { self.head[i] });
            self.value = lanes!(i => if squares[i] < least[i] { squares[i] } else { least[i] });
        }
    }

    /// After `forward`, gives the outputs' derivatives along the direction.
    pub fn tangent(&mut self, theta: &[f32]) -> &[Lanes<L>] {
        dispatch!(self.level, simd => self.tangent_with(simd, theta));
        &self.tangents[self.layers[2].to.clone()]
    }

    /// The hidden sums' own derivatives are left in `sums`.
    #[inline(always)]
    fn tangent_with<S: Simd>(&mut self, simd: S, theta: &[f32]) {
        for (depth, layer) in self.layers.iter().enumerate() {
            product::<S, L, false>(
                simd,
                layer.matrix(theta),
                &self.tangents[layer.from.clone()],
                &mut self.sums[layer.to.clone()],
            );
            for unit in layer.to.clone() {
                let (sum, h) = (&self.sums[unit], &self.units[unit]);
                self.tangents[unit] = if depth < 2 { lanes!(i => sum[i] * (1.0 - h[i] * h[i])) } else { *sum };
            }
        }
    }

    /// After `forward`, gives ∂V/∂z.
    pub fn gradient(&mut self, theta: &[f32]) -> &[Lanes<L>] {
        dispatch!(self.level, simd => self.gradient_with(simd, theta));
        &self.adjoints[self.feature_range()]
    }

    #[inline(always)]
    fn gradient_with<S: Simd>(&mut self, simd: S, theta: &[f32]) {
        let outputs = self.layers[2].to.clone();
        self.adjoints[..outputs.start].fill(Lanes::ZERO);
        for (index, unit) in outputs.enumerate() {
            let (head, output) = ((index / self.shape.outputs) as f32, &self.units[unit]);
            self.adjoints[unit] = lanes!(i => if self.head[i] == head { 2.0 * output[i] } else { 0.0 });
        }
        for (depth, layer) in self.layers.iter().enumerate().rev() {
            for unit in layer.to.clone() {
                let (adjoint, h) = (&self.adjoints[unit], &self.units[unit]);
                self.sums[unit] = if depth < 2 { lanes!(i => adjoint[i] * (1.0 - h[i] * h[i])) } else { *adjoint };
            }
            self.adjoints[layer.to.clone()].copy_from_slice(&self.sums[layer.to.clone()]);
            product::<S, L, true>(
                simd,
                layer.matrix(theta).transposed(),
                &self.sums[layer.to.clone()],
                &mut self.adjoints[layer.from.clone()],
            );
        }
    }
}

/// The derivative in θ of c·V + ∇V·d, where d is the direction. For a layer's matrix it is δ ⊗ input + α ⊗ the input's
/// tangent, where α are V's own adjoints and δ those of the combination.
impl ValueNetwork<BATCH> {
    /// After `gradient`, finds δ for the current direction and this c.
    pub fn prepare_rows(&mut self, theta: &[f32], on_value: &Lanes<BATCH>) {
        self.tangent(theta);
        dispatch!(self.level, simd => self.prepare_rows_with(simd, theta, on_value));
    }

    #[inline(always)]
    fn prepare_rows_with<S: Simd>(&mut self, simd: S, theta: &[f32], on_value: &Lanes<BATCH>) {
        const L: usize = BATCH;
        self.row_adjoints[..self.layers[2].to.start].fill(Lanes::ZERO);
        for (depth, layer) in self.layers.iter().enumerate().rev() {
            for (index, unit) in layer.to.clone().enumerate() {
                let (h, own, tangent, above) =
                    (&self.units[unit], &self.adjoints[unit], &self.sums[unit], &self.row_adjoints[unit]);
                let head = (index / self.shape.outputs) as f32;
                self.sums[unit] = if depth == 2 {
                    lanes!(i => on_value[i] * own[i] + if self.head[i] == head { 2.0 * tangent[i] } else { 0.0 })
                } else {
                    // tanh″ = −2 tanh · tanh′, and `own` holds tanh′ already.
                    lanes!(i => above[i] * (1.0 - h[i] * h[i]) - 2.0 * h[i] * own[i] * tangent[i])
                };
            }
            let deltas = &self.sums[layer.to.clone()];
            self.row_adjoints[layer.to.clone()].copy_from_slice(deltas);
            if depth > 0 {
                product::<S, L, true>(
                    simd,
                    layer.matrix(theta).transposed(),
                    deltas,
                    &mut self.row_adjoints[layer.from.clone()],
                );
            }
        }
    }

    /// Writes each lane's derivative, with the parameters one after another.
    pub fn write_rows(&self, rows: &mut [[f32; BATCH]]) {
        const L: usize = BATCH;
        dispatch!(self.level, _ => {
            for Layer { from, to, weights } in &self.layers {
                for (unit, rows) in to.clone().zip(rows[weights.clone()].chunks_exact_mut(from.len())) {
                    let (delta, own) = (&self.row_adjoints[unit], &self.adjoints[unit]);
                    for (row, (input, tangent)) in rows.iter_mut().zip(self.units[from.clone()].iter().zip(&self.tangents[from.clone()])) {
                        *row = lanes!(i => delta[i] * input[i] + own[i] * tangent[i]).0;
                    }
                }
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_derivatives_match_differences() {
        let (shape, mut rng) =
            (Shape { features: 3, hidden: [7, 5], heads: 2, outputs: 3 }, fastrand::Rng::with_seed(0));
        let theta: Vec<f32> = (0..shape.parameters()).map(|_| rng.f32() - 0.5).collect();
        let mut network = ValueNetwork::<BATCH>::new(shape);
        let [z, direction] = [(); 2].map(|()| [(); 3].map(|()| Lanes(std::array::from_fn(|_| 2.0 * rng.f32() - 1.0))));
        network.direction().copy_from_slice(&direction);
        // V, its slope along the direction, and the head, at z moved along that.
        let mut at = |theta: &[f32], moved: f32| {
            (0..3).for_each(|j| {
                network.features()[j] = Lanes(std::array::from_fn(|i| z[j][i] + moved * direction[j][i]))
            });
            network.forward(theta);
            let gradient = network.gradient(theta).to_vec();
            let slope: [f32; BATCH] = std::array::from_fn(|i| (0..3).map(|j| gradient[j][i] * direction[j][i]).sum());
            network.prepare_rows(theta, &Lanes([0.7; BATCH]));
            (network.value, slope, network.clone())
        };
        let (_, slope, middle) = at(&theta, 0.0);
        let mut rows = vec![[0.0; BATCH]; theta.len()];
        middle.write_rows(&mut rows);
        assert!(middle.head.0.contains(&0.0) && middle.head.0.contains(&1.0));
        let same_head = |a: &ValueNetwork<BATCH>, b: &ValueNetwork<BATCH>| {
            (0..BATCH).filter(|i| a.head[*i] == b.head[*i]).collect::<Vec<_>>()
        };
        let [above, below] = [0.01, -0.01].map(|moved| at(&theta, moved));
        assert!(
            same_head(&above.2, &below.2)
                .into_iter()
                .all(|i| ((above.0[i] - below.0[i]) / 0.02 - slope[i]).abs() < 1e-3)
        );
        for (parameter, row) in rows.iter().enumerate() {
            let [above, below] = [0.01, -0.01].map(|change| {
                let mut theta = theta.clone();
                theta[parameter] += change;
                at(&theta, 0.0)
            });
            let difference = |i: usize| (0.7 * (above.0[i] - below.0[i]) + above.1[i] - below.1[i]) / 0.02;
            assert!(
                same_head(&above.2, &below.2).into_iter().all(|i| (difference(i) - row[i]).abs() < 1e-3),
                "{parameter}"
            );
        }
    }
}
