//! A linear system in innovations form, whose weights `fit` has estimated beforehand. The filter finds only its state.
//!
//! Once a target is known, so is its error e = y − Cx − Du − c. The step x⁺ = Ax + Bu + b + Ke then has the
//! derivative A − KC and no noise. Where the target is missing, Ke is noise.

use super::{MemberModel, Noise};
use crate::UnitChange;
use crate::linear::LinearSystem;
use estimator::Jacobian;
use nalgebra::{DMatrix, DVector};
use plants::dot;
use serde::{Deserialize, Serialize};

/// An unstable system's states are held within this.
const STATE_LIMIT: f64 = 1e12;
/// The filter takes no target to be known better than this variance.
const LEAST_NOISE: f64 = 1e-9;
/// While inputs from before the trial are still under way, each step adds this share of the first state's covariance.
const UNKNOWN_INPUTS: f64 = 1e-3;

/// Its sizes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct InnovationsDesign {
    /// The states that the inputs drive.
    pub order: usize,
    /// The states of the disturbances.
    pub disturbances: usize,
    /// Whether it predicts all targets, and not one.
    pub joint: bool,
    /// Its longest dead time.
    pub lead_in: usize,
}

#[derive(Clone)]
pub struct Innovations {
    design: InnovationsDesign,
    inputs: usize,
    /// x; [A B b K; C D c 0] by rows; the first state's mean and covariance; the errors' covariance.
    estimate: Vec<f64>,
    /// (x, u, 1, e), with the last inputs and errors.
    signals: Vec<f64>,
    /// Whether each target was known in the last row, and in the row before the last step.
    known: Vec<[bool; 2]>,
    steps: usize,
    outputs: Vec<f64>,
}

impl Innovations {
    /// The length of the estimate.
    pub fn size(design: InnovationsDesign, inputs: usize, outputs: usize) -> usize {
        let n = design.order + design.disturbances;
        (n + outputs) * (n + inputs + 1 + outputs) + n * (n + 2) + outputs * outputs
    }

    /// With all numbers 0.
    pub fn new(design: InnovationsDesign, inputs: usize, outputs: usize) -> Self {
        let n = design.order + design.disturbances;
        let (estimate, mut signals) =
            (vec![0.0; Self::size(design, inputs, outputs)], vec![0.0; n + inputs + 1 + outputs]);
        signals[n + inputs] = 1.0;
        Self {
            design,
            inputs,
            estimate,
            signals,
            known: vec![[false; 2]; outputs],
            steps: 0,
            outputs: vec![0.0; outputs],
        }
    }

    /// Takes a system's weights, the mean and covariance of its first state, and the covariance of its errors.
    pub fn with(
        mut self,
        system: &LinearSystem,
        (mean, covariance): &(DVector<f64>, DMatrix<f64>),
        noise: &DMatrix<f64>,
    ) -> Self {
        let parts = [
            mean.as_slice(),
            system.matrix.transpose().as_slice(),
            mean.as_slice(),
            covariance.as_slice(),
            noise.as_slice(),
        ]
        .concat();
        self.estimate.copy_from_slice(&parts);
        self
    }

    fn row(&self, row: usize) -> &[f64] {
        &self.estimate[self.states() + row * self.signals.len()..][..self.signals.len()]
    }

    /// The first state's mean and covariance, and the errors' covariance.
    fn statistics(&self) -> [&[f64]; 3] {
        let n = self.states();
        let (mean, rest) = self.estimate[n + (n + self.outputs.len()) * self.signals.len()..].split_at(n);
        [mean, &rest[..n * n], &rest[n * n..]]
    }

    fn gains(&self, state: usize) -> &[f64] {
        &self.row(state)[self.signals.len() - self.outputs.len()..]
    }

    /// The variance of each output's error one step ahead.
    pub fn variances(&self) -> Vec<f64> {
        self.statistics()[2].iter().step_by(self.outputs.len() + 1).map(|variance| variance.max(LEAST_NOISE)).collect()
    }
}

impl MemberModel for Innovations {
    fn clone_box(&self) -> Box<dyn MemberModel> {
        Box::new(self.clone())
    }

    fn inputs(&self) -> usize {
        self.inputs
    }

    fn states(&self) -> usize {
        self.design.order + self.design.disturbances
    }

    fn jacobian_rows(&self) -> usize {
        self.states().max(1)
    }

    /// The first step brings the first state's covariance.
    fn prior(&self) -> Vec<f64> {
        vec![0.0; self.states()]
    }

    fn noise(&self) -> Noise {
        Noise {
            first: 1.0,
            rate: 0.0,
            floor: LEAST_NOISE,
            measurement_share: 1.0,
            on_states: 0.0,
            on_weights: 0.0,
            weights_follow_noise: false,
            most_state_variance: STATE_LIMIT * STATE_LIMIT,
        }
    }

    fn process_noise(&self, i: usize, j: usize) -> f64 {
        let ([_, first, errors], p) = (self.statistics(), self.outputs.len());
        let first = first[i * self.states() + j];
        if self.steps == 1 {
            return first;
        }
        let missing = || (0..p).filter(|output| !self.known[*output][1]);
        let of_errors: f64 = missing()
            .map(|a| self.gains(i)[a] * missing().map(|b| errors[a * p + b] * self.gains(j)[b]).sum::<f64>())
            .sum();
        of_errors + if self.steps <= self.design.lead_in + 1 { UNKNOWN_INPUTS * first } else { 0.0 }
    }

    fn estimate(&mut self) -> &mut [f64] {
        &mut self.estimate
    }

    fn memory(&mut self) -> [&mut [f64]; 5] {
        [&mut self.estimate, &mut [], &mut self.signals, &mut [], &mut []]
    }

    fn outputs(&self) -> &[f64] {
        &self.outputs
    }

    fn restart(&mut self) {
        (0..self.states()).for_each(|state| self.estimate[state] = self.statistics()[0][state]);
        self.steps = 0;
    }

    fn step(&mut self, inputs: &[f64], span: f64, mut jacobian: Option<&mut Jacobian>) {
        let (n, share) = (self.states(), if self.steps == 0 { 0.0 } else { span.min(1.0) });
        for state in 0..n {
            let (now, next) = (self.signals[state], dot(self.row(state), &self.signals));
            if self.steps > 0 {
                self.estimate[state] = (now + share * (next - now)).clamp(-STATE_LIMIT, STATE_LIMIT);
            }
            let Some(jacobian) = &mut jacobian else { continue };
            jacobian.add(state, 1.0 - share, &[1.0]);
            jacobian.add(0, share, &self.row(state)[..n]);
            for (output, gain) in self.gains(state).iter().enumerate() {
                jacobian.add(0, -share * gain * f64::from(self.known[output][0]), &self.row(n + output)[..n]);
            }
            jacobian.end_row();
        }
        self.known.iter_mut().for_each(|known| *known = [false, known[0]]);
        self.steps = self.steps.saturating_add(1);
        self.signals[n..][..self.inputs].copy_from_slice(inputs);
        self.signals[n + self.inputs + 1..].fill(0.0);
        self.read_out();
    }

    fn read_out(&mut self) {
        let n = self.states();
        self.signals[..n].copy_from_slice(&self.estimate[..n]);
        for output in 0..self.outputs.len() {
            self.outputs[output] = dot(self.row(n + output), &self.signals[..=n + self.inputs]);
        }
    }

    fn output_gradient(&self, output: usize, jacobian: &mut Jacobian) {
        jacobian.add(0, 1.0, &self.row(self.states() + output)[..self.states()]);
        jacobian.end_row();
    }

    fn innovation(&self, output: usize, target: f64) -> Option<(f64, f64)> {
        Some((target - self.outputs[output], 1.0))
    }

    fn feed_back(&mut self, output: usize, target: f64) {
        let place = self.states() + self.inputs + 1 + output;
        self.known[output][0] = !target.is_nan();
        self.signals[place] = if target.is_nan() { 0.0 } else { target - self.outputs[output] };
    }

    /// Only a fitted model has such a member, and its units never change.
    fn change_units(&mut self, _change: UnitChange) -> f64 {
        0.0
    }
}
