//! A linear state-space model with a hidden layer beside it: (s⁺, y) = W [v, tanh(Vv)], with v = (s, regressors, 1).
//!
//! The hidden layer starts almost switched off, so the linear part is learned first. With no states and no hidden
//! layer this is a linear regression on past samples (ARX), and its filter is recursive least squares.

use super::regressors::Regressors;
use super::state_space_design::{Spreads, StateSpaceDesign};
use super::{MemberModel, Noise};
use crate::{BankTask, UnitChange};
use estimator::Jacobian;
use fearless_simd::{Level, dispatch};
use nalgebra::DMatrix;
use plants::dot;
use simd::{padded, tanh_in_place};

/// States have about the size 1, and are held within this.
const STATE_LIMIT: f64 = 50.0;
/// The value of the setting `weight_noise` at which a design's own holds.
const USUAL_WEIGHT_NOISE: f64 = 1e-6;

/// With `cubic`, what is cubed is held within this.
const CUBIC_LIMIT: f64 = 10.0;
/// With `friction`: the ratio of two hidden units' slopes, and the prior variance of a weight that is not to move.
const FRICTION_SPACING: f64 = 4.0;
const FIXED_PRIOR: f64 = 1e-12;

/// s⁺ = As + Bu and y = Cs + Du, as the matrix [A B; C D], in a model's own units.
pub type Realisation = DMatrix<f64>;

#[derive(Clone)]
pub struct StateSpace {
    level: Level,
    design: StateSpaceDesign,
    regressors: Regressors,
    /// s, then W by rows, then V by rows.
    estimate: Vec<f64>,
    /// v, then the hidden layer, padded.
    features: Vec<f64>,
    /// The length of v.
    linear: usize,
    own_outputs: Vec<f64>,
    outputs: Vec<f64>,
}

fn normal(rng: &mut fastrand::Rng) -> f64 {
    2.0 * (rng.f64() + rng.f64() + rng.f64()) - 3.0
}

impl StateSpace {
    /// The length of the estimate, for this many outputs.
    pub fn size(design: StateSpaceDesign, task: &BankTask, outputs: usize) -> usize {
        let linear = design.order + Regressors::new(design, task.inputs, outputs, &task.periods).count() + 1;
        design.order + (design.order + outputs) * (linear + design.hidden) + design.hidden * linear
    }

    pub fn new(design: StateSpaceDesign, task: &BankTask, outputs: usize, rng: &mut fastrand::Rng) -> Self {
        let design =
            StateSpaceDesign { weight_noise: design.weight_noise * task.weight_noise / USUAL_WEIGHT_NOISE, ..design };
        let (n, regressors) = (design.order, Regressors::new(design, task.inputs, outputs, &task.periods));
        let (linear, leak) = (n + regressors.count() + 1, 1.0 - design.pole);
        let mut estimate = vec![0.0; n];
        for (row, column) in
            (0..n + outputs).flat_map(|row| (0..linear + design.hidden).map(move |column| (row, column)))
        {
            let spread = match (row < n, column) {
                (_, column) if column >= linear => 0.001,
                (true, column) if column < n => 0.2 * leak / (n as f64).sqrt(),
                (true, column) if column + 1 < linear => 0.5 * (leak / (linear - n - 1) as f64).sqrt(),
                (false, column) if column < n => 0.3,
                _ => 0.0,
            };
            estimate.push(spread * normal(rng) + if row < n && row == column { design.pole } else { 0.0 });
        }
        let spread = |index: usize| {
            if (index + 1).is_multiple_of(linear) { 0.5 } else { 0.5 * design.sharpness / (linear as f64).sqrt() }
        };
        estimate.extend((0..design.hidden * linear).map(|index| spread(index) * normal(rng)));
        let mut features = vec![0.0; linear + padded(design.hidden)];
        features[linear - 1] = 1.0;
        let model = Self {
            level: simd::level(),
            design,
            regressors,
            estimate,
            features,
            linear,
            own_outputs: vec![0.0; outputs],
            outputs: vec![0.0; outputs],
        };
        if design.friction { model.with_friction() } else { model }
    }

    fn with_friction(mut self) -> Self {
        for (unit, row) in self.friction_rows().into_iter().enumerate() {
            self.estimate[row.clone()].fill(0.0);
            self.estimate[row.start] =
                if unit == 0 { 1.0 } else { self.design.sharpness / FRICTION_SPACING.powi(unit as i32 - 1) };
        }
        self
    }

    /// The rows that `friction` fixes: the first output's, and those of V.
    fn friction_rows(&self) -> Vec<std::ops::Range<usize>> {
        let hidden = (0..self.design.hidden).map(|unit| self.hidden_row(unit));
        std::iter::once(self.row(self.design.order)).chain(hidden).filter(|_| self.design.friction).collect()
    }

    /// Takes its units from the statistics of a whole record's inputs and targets.
    pub fn with_units(mut self, spreads: &[Spreads]) -> Self {
        self.regressors.fix_units(spreads);
        self
    }

    /// Replaces the linear part of W.
    pub fn with_linear_part(mut self, realisation: &Realisation) -> Self {
        let n = self.design.order;
        for row in 0..realisation.nrows() {
            let first = self.row(row).start;
            self.estimate[first..][..self.linear].fill(0.0);
            for (column, value) in realisation.row(row).iter().enumerate() {
                self.estimate
                    [first + column.checked_sub(n).map_or(column, |input| n + self.regressors.newest(input))] = *value;
            }
        }
        self
    }

    /// Where a row of W stands in the estimate.
    fn row(&self, row: usize) -> std::ops::Range<usize> {
        let width = self.linear + self.design.hidden;
        self.design.order + row * width..self.design.order + (row + 1) * width
    }

    /// The same for V.
    fn hidden_row(&self, unit: usize) -> std::ops::Range<usize> {
        let first = self.row(self.design.order + self.outputs.len()).start + unit * self.linear;
        first..first + self.linear
    }

    fn update_features(&mut self) {
        let n = self.design.order;
        self.features[..n].copy_from_slice(&self.estimate[..n]);
        self.regressors.write_features(&mut self.features[n..self.linear - 1]);
        for unit in 0..self.design.hidden {
            self.features[self.linear + unit] = dot(&self.estimate[self.hidden_row(unit)], &self.features);
        }
        if self.design.cubic {
            self.features[self.linear..].iter_mut().for_each(|sum| *sum = sum.clamp(-CUBIC_LIMIT, CUBIC_LIMIT).powi(3));
        } else {
            dispatch!(self.level, simd => tanh_in_place(simd, &mut self.features[self.linear..]));
        }
    }

    /// Adds a row for each hidden unit, and gives the number of the first.
    fn add_hidden_rows(&self, jacobian: &mut Jacobian) -> usize {
        for (unit, activation) in self.features[self.linear..][..self.design.hidden].iter().enumerate() {
            let slope = if self.design.cubic { 3.0 * activation.cbrt().powi(2) } else { 1.0 - activation * activation };
            let row = self.hidden_row(unit);
            jacobian.add(0, slope, &self.estimate[row.clone()][..self.design.order]);
            jacobian.add(row.start, slope, &self.features[..self.linear]);
            jacobian.end_row();
        }
        jacobian.rows() - self.design.hidden
    }

    /// Ends a row with `factor` times the gradient of a row of W times the features.
    fn add_gradient(&self, row: usize, factor: f64, hidden_rows: usize, jacobian: &mut Jacobian) {
        let row = self.row(row);
        jacobian.add(0, factor, &self.estimate[row.clone()][..self.design.order]);
        jacobian.add(row.start, factor, &self.features[..row.len()]);
        jacobian.add_rows(hidden_rows, factor, &self.estimate[row][self.linear..]);
        jacobian.end_row();
    }

    /// Keeps an output as it is while its own values become ratio · value + shift. Weights on an input stay as they
    /// are when that changes its units: it had hardly moved, and they say little.
    fn convert_output(&mut self, output: usize, (ratio, shift): (f64, f64)) {
        let (row, lags, n) =
            (self.row(self.design.order + output), self.regressors.own_lags(output), self.design.order);
        let weights = &mut self.estimate[row];
        weights
            .iter_mut()
            .enumerate()
            .filter(|(column, _)| !(n + lags.start..n + lags.end).contains(column))
            .for_each(|(_, weight)| *weight *= ratio);
        weights[self.linear - 1] += shift * (1.0 - weights[n..][lags].iter().sum::<f64>());
    }
}

impl MemberModel for StateSpace {
    fn clone_box(&self) -> Box<dyn MemberModel> {
        Box::new(self.clone())
    }

    fn inputs(&self) -> usize {
        self.regressors.inputs
    }

    fn states(&self) -> usize {
        self.design.order
    }

    fn jacobian_rows(&self) -> usize {
        self.design.hidden + self.design.order.max(1)
    }

    fn prior(&self) -> Vec<f64> {
        let StateSpaceDesign { order: n, hidden, pole, sharpness, hidden_prior, .. } = self.design;
        let mut prior = vec![1.0; n];
        for row in 0..n + self.outputs.len() {
            // A slow state sums its weights over many steps, so they must be small.
            let factor = if row < n { (1.0 - pole) / 0.3 } else { 1.0 };
            prior.extend(std::iter::repeat_n(if n == 0 { 1.0 } else { 0.1 * factor }, self.linear));
            prior.extend(std::iter::repeat_n(hidden_prior * factor, hidden));
        }
        prior.extend(std::iter::repeat_n(0.1 * sharpness * sharpness, hidden * self.linear));
        self.friction_rows().into_iter().for_each(|row| prior[row].fill(FIXED_PRIOR));
        prior
    }

    fn noise(&self) -> Noise {
        let is_regression = self.design.order + self.design.hidden == 0;
        Noise {
            first: if is_regression { 0.1 } else { 1.0 },
            rate: if is_regression { 0.03 } else { 0.01 },
            floor: 1e-10,
            measurement_share: 1.0,
            on_states: self.design.state_noise,
            on_weights: if is_regression { 1e-3 } else { 1.0 } * self.design.weight_noise,
            weights_follow_noise: true,
            most_state_variance: 100.0,
        }
    }

    fn estimate(&mut self) -> &mut [f64] {
        &mut self.estimate
    }

    fn memory(&mut self) -> [&mut [f64]; 5] {
        let Regressors { units, history, season, counters, .. } = &mut self.regressors;
        [&mut self.estimate, units.as_flattened_mut(), history, season, counters]
    }

    fn outputs(&self) -> &[f64] {
        &self.outputs
    }

    fn restart(&mut self) {
        self.estimate[..self.design.order].fill(0.0);
        self.regressors.restart();
    }

    fn pass_time(&mut self, steps: f64) {
        self.regressors.pass_time(steps);
    }

    /// A step that is shorter than usual moves the states only that share of the way.
    fn step(&mut self, inputs: &[f64], span: f64, mut jacobian: Option<&mut Jacobian>) {
        let (n, share) = (self.design.order, span.min(1.0));
        if n > 0 {
            self.update_features();
            let hidden_rows = jacobian.as_deref_mut().map_or(0, |jacobian| self.add_hidden_rows(jacobian));
            for state in 0..n {
                let next = dot(&self.estimate[self.row(state)], &self.features);
                self.estimate[state] =
                    (self.features[state] + share * (next - self.features[state])).clamp(-STATE_LIMIT, STATE_LIMIT);
                if let Some(jacobian) = &mut jacobian {
                    jacobian.add(state, 1.0 - share, &[1.0]);
                    self.add_gradient(state, share, hidden_rows, jacobian);
                }
            }
        }
        self.regressors.take_inputs(inputs, span);
        self.read_out();
    }

    fn read_out(&mut self) {
        self.update_features();
        for output in 0..self.outputs.len() {
            let (own, (offset, factor)) = (
                dot(&self.estimate[self.row(self.design.order + output)], &self.features),
                self.regressors.target_map(output),
            );
            (self.own_outputs[output], self.outputs[output]) =
                (own, offset + factor * own.clamp(-STATE_LIMIT, STATE_LIMIT));
        }
    }

    fn output_gradient(&self, output: usize, jacobian: &mut Jacobian) {
        let hidden_rows = self.add_hidden_rows(jacobian);
        self.add_gradient(self.design.order + output, 1.0, hidden_rows, jacobian);
    }

    fn innovation(&self, output: usize, target: f64) -> Option<(f64, f64)> {
        self.regressors.own_value(output, target).map(|(own, doubt)| (own - self.own_outputs[output], doubt))
    }

    fn adapt(&mut self, output: usize, target: f64) -> bool {
        let Some(change) = self.regressors.adapt(output, target) else { return false };
        self.convert_output(output, change);
        self.read_out();
        true
    }

    fn feed_back(&mut self, output: usize, target: f64) {
        self.regressors.feed_back(output, target, self.own_outputs[output]);
    }

    fn change_units(&mut self, change: UnitChange) -> f64 {
        let own_change = self.regressors.change_units(change);
        if let Some((output, own_change)) = change.channel.checked_sub(self.regressors.inputs).zip(own_change) {
            self.convert_output(output, own_change);
        }
        self.read_out();
        f64::from(own_change.is_some())
    }
}
