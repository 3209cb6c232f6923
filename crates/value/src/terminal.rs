//! V at the end of a plan: one state at a time, and in f64, because a plan's search compares small differences.

use crate::Law;
use crate::lanes::lambert;
use equations::Extension;
use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use mpc::CostToGo;

type Eight = [f64; 8];

/// A layer's matrix, in blocks of eight rows with a column after a column.
#[derive(Clone)]
struct Blocks {
    rows: usize,
    entries: Vec<Eight>,
}

impl Blocks {
    fn new(by_rows: &[f32], rows: usize) -> Self {
        let columns = by_rows.len() / rows;
        let entry = |row: usize, column: usize| by_rows.get(row * columns + column).map_or(0.0, |own| f64::from(*own));
        let entries = (0..rows.div_ceil(8) * columns)
            .map(|index| std::array::from_fn(|row| entry(index / columns * 8 + row, index % columns)));
        Self { rows, entries: entries.collect() }
    }

    /// `out` = matrix · `input`, through tanh if the layer is hidden.
    #[inline(always)]
    fn apply<S: Simd>(&self, simd: S, input: &[f64], out: &mut [f64], is_hidden: bool) {
        for (block, out) in self.entries.chunks_exact(input.len()).zip(out[..self.rows].chunks_mut(8)) {
            let (mut sum, mut other, mut sums) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, 0.0), [0.0; 8]);
            for (column, entry) in block.iter().zip(input) {
                (sum, other) = (other, f64x8::load_array_ref(simd, column).mul_add(*entry, sum));
            }
            (if is_hidden { lambert(sum + other) } else { sum + other }).store_array(&mut sums);
            out.iter_mut().zip(sums).for_each(|(out, sum)| *out = sum);
        }
    }

    /// The same for eight tangents at once. `units` are the layer's own, if it is hidden.
    #[inline(always)]
    fn apply_to_tangents<S: Simd>(&self, simd: S, input: &[Eight], out: &mut [Eight], units: &[f64]) {
        for (first, (block, out)) in
            (0..).step_by(8).zip(self.entries.chunks_exact(input.len()).zip(out[..self.rows].chunks_mut(8)))
        {
            let mut sums = [f64x8::splat(simd, 0.0); 8];
            for (column, tangent) in block.iter().zip(input) {
                let tangent = f64x8::load_array_ref(simd, tangent);
                for row in 0..8 {
                    sums[row] = tangent.mul_add(column[row], sums[row]);
                }
            }
            for (row, out) in out.iter_mut().enumerate() {
                (sums[row] * units.get(first + row).map_or(1.0, |unit| 1.0 - unit * unit)).store_array(out);
            }
        }
    }
}

/// A policy's value in the user's units, with its gradient and Gauss-Newton Hessian. It does not allocate.
#[derive(Clone)]
pub struct TerminalValue {
    level: Level,
    extension: Extension,
    law: Law,
    layers: [Blocks; 3],
    /// (z, 1), (1, first layer), (second layer, z, 1) and the outputs; then their derivatives in eight states.
    units: [Vec<f64>; 4],
    tangents: [Vec<Eight>; 4],
    /// For each eight states, the derivatives of the least head's outputs. Then the result.
    jacobian: Vec<Eight>,
    expansion: Vec<f64>,
    /// The extended state, and what the last features gave.
    lifted: Vec<f64>,
    latest: Option<(usize, f64)>,
}

impl TerminalValue {
    /// For a policy, the extension that it was trained on, and the plant's number of states.
    pub fn new(law: &Law, extension: Extension, states: usize) -> Self {
        let (shape, mut theta) = (law.shape, law.theta.as_slice());
        let ([first, second], outputs) = (shape.hidden, shape.heads * shape.outputs);
        let widths = [shape.features + 1, first + 1, second + shape.features + 1, outputs];
        let layers = [(first, widths[0]), (second, widths[1]), (outputs, widths[2])].map(|(rows, columns)| {
            let own;
            (own, theta) = theta.split_at(rows * columns);
            Blocks::new(own, rows)
        });
        Self {
            level: simd::level(),
            extension,
            law: law.clone(),
            layers,
            units: widths.map(|width| vec![1.0; width]),
            tangents: widths.map(|width| vec![[0.0; 8]; width]),
            jacobian: vec![[0.0; 8]; states.div_ceil(8) * shape.outputs],
            expansion: vec![0.0; states * (states + 1)],
            lifted: vec![0.0; law.units.scales.len()],
            latest: None,
        }
    }

    /// From now on, the plant has these disturbances.
    pub fn set_disturbances(&mut self, disturbances: &[f64]) {
        self.extension.disturbances.copy_from_slice(disturbances);
    }

    /// Gives the first output of the least head, and V in the network's unit.
    fn forward(&mut self, x: &[f64], reference: &[f64]) -> (usize, f64) {
        let (Law { units, shape, .. }, [features, first, second, outputs]) = (&self.law, &mut self.units);
        let mut feature = 0;
        self.extension.lift(x, reference).zip(&mut self.lifted).for_each(|(value, slot)| *slot = value);
        for (state, (value, angle)) in self.lifted.iter().zip(&self.extension.equations.outline.angles).enumerate() {
            if *angle {
                (features[feature], features[feature + 1]) = value.sin_cos();
            } else {
                features[feature] = (value - units.centres[state]) / units.scales[state];
            }
            feature += 1 + usize::from(*angle);
        }
        // A trajectory is expanded where it has just been simulated.
        if let Some(latest) = self.latest.filter(|_| second[shape.hidden[1]..] == **features) {
            return latest;
        }
        second[shape.hidden[1]..].copy_from_slice(features);
        dispatch!(self.level, simd => {
            self.layers[0].apply(simd, features, &mut first[1..], true);
            self.layers[1].apply(simd, first, second, true);
            self.layers[2].apply(simd, second, outputs, false);
        });
        let heads =
            outputs.chunks(shape.outputs).map(|outputs| outputs.iter().map(|output| output * output).sum::<f64>());
        self.latest = (0..).step_by(shape.outputs).zip(heads).min_by(|a, b| a.1.total_cmp(&b.1));
        self.latest.unwrap_or_default()
    }

    #[inline(always)]
    fn differentiate<S: Simd>(&mut self, simd: S, states: usize, head: usize) {
        let (Law { units: scaling, shape, .. }, units, mut feature) = (&self.law, &self.units, 0);
        let ([direction, first, second, outputs], count) = (&mut self.tangents, shape.outputs);
        for (from, jacobian) in (0..).step_by(8).zip(self.jacobian.chunks_exact_mut(count)) {
            direction.fill([0.0; 8]);
            for (lane, state) in (from..states.min(from + 8)).enumerate() {
                let is_angle = self.extension.equations.outline.angles[state];
                if is_angle {
                    (direction[feature][lane], direction[feature + 1][lane]) =
                        (units[0][feature + 1], -units[0][feature]);
                } else {
                    direction[feature][lane] = scaling.scales[state].recip();
                }
                feature += 1 + usize::from(is_angle);
            }
            second[shape.hidden[1]..].copy_from_slice(direction);
            self.layers[0].apply_to_tangents(simd, direction, &mut first[1..], &units[1][1..]);
            self.layers[1].apply_to_tangents(simd, first, second, &units[2]);
            self.layers[2].apply_to_tangents(simd, second, outputs, &[]);
            jacobian.copy_from_slice(&outputs[head..][..count]);
        }
        // The gradient comes from the outputs, and each row of the Hessian from their derivatives in one state.
        for (row, out) in self.expansion.chunks_exact_mut(states).enumerate() {
            for (out, jacobian) in out.chunks_mut(8).zip(self.jacobian.chunks_exact(count)) {
                let (mut sum, mut sums) = (f64x8::splat(simd, 0.0), [0.0; 8]);
                for (output, slopes) in jacobian.iter().enumerate() {
                    let left = if row == 0 {
                        units[3][head + output]
                    } else {
                        self.jacobian[(row - 1) / 8 * count + output][(row - 1) % 8]
                    };
                    sum = f64x8::load_array_ref(simd, slopes).mul_add(left, sum);
                }
                (sum * (2.0 * scaling.value)).store_array(&mut sums);
                out.iter_mut().zip(sums).for_each(|(out, sum)| *out = sum);
            }
        }
    }
}

impl CostToGo for TerminalValue {
    fn value(&mut self, x: &[f64], reference: &[f64]) -> f64 {
        self.law.units.value * self.forward(x, reference).1
    }

    fn expand(&mut self, x: &[f64], reference: &[f64]) -> &[f64] {
        let (head, _) = self.forward(x, reference);
        dispatch!(self.level, simd => self.differentiate(simd, x.len(), head));
        &self.expansion
    }
}
