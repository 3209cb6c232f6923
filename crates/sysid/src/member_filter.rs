//! The Kalman filter over a member's states and weights, with noise levels that follow its errors.

use crate::models::{MemberModel, Noise};
use estimator::Kalman;

/// For this many rows after a restart, a filter that learns no weight blames a large error on its states and not on the
/// noise. Past `LOST` times the usual, this share of the squared error goes into their variances.
const FINDING_ROWS: u32 = 30;
const LOST: f64 = 9.0;
const WIDENING: f64 = 0.1;

#[derive(Clone)]
pub struct MemberFilter {
    /// Over the model's states alone, or its weights too.
    kalman: Kalman,
    constants: Noise,
    prior: Vec<f64>,
    /// The recent mean square of each output's prediction error.
    pub noise: Vec<f64>,
    /// The corrections left in which a filter over the states alone is taken to be still finding them.
    finding: u32,
}

impl MemberFilter {
    /// Over all of the model's estimate, or without `learns` over its states alone.
    pub fn new(model: &dyn MemberModel, learns: bool) -> Self {
        let (mut prior, states, constants) = (model.prior(), model.states(), model.noise());
        let mut kalman = Kalman::new(states, if learns { prior.len() } else { states }, model.jacobian_rows());
        kalman.jacobian.width = prior.len();
        prior.truncate(kalman.sizes().1);
        // This makes room for the longest rows, so that no step has to.
        model.clone_box().step(&vec![0.0; model.inputs()], 1.0, Some(&mut kalman.jacobian));
        model.output_gradient(0, &mut kalman.jacobian);
        kalman.forget(0..prior.len(), &prior);
        Self { kalman, constants, prior, noise: vec![constants.first; model.outputs().len()], finding: 0 }
    }

    /// P and the noise: all that carries over between steps.
    pub fn memory(&mut self) -> [&mut [f64]; 2] {
        [self.kalman.covariance(), &mut self.noise]
    }

    /// Puts P back to the prior.
    pub fn reset(&mut self) {
        self.kalman.forget(0..self.prior.len(), &self.prior);
    }

    /// The same for the states alone, as at the start of a trial.
    pub fn restart(&mut self) {
        let (states, size) = self.kalman.sizes();
        self.kalman.forget(0..states, &self.prior);
        self.finding = if size == states { FINDING_ROWS } else { 0 };
    }

    /// Adds this share of its prior to each weight's variance, up to the prior, so that none can wind up.
    pub fn loosen(&mut self, share: f64) {
        self.widen(self.kalman.sizes().0..self.prior.len(), share);
    }

    fn widen(&mut self, entries: std::ops::Range<usize>, share: f64) {
        for (entry, prior) in entries.clone().zip(&self.prior[entries]) {
            let variance = self.kalman.variance(entry);
            *variance += (share * prior).min(prior - *variance).max(0.0);
        }
    }

    /// Scales the process noise on the states and the weights.
    pub fn cool(&mut self, factor: f64) {
        self.constants.on_states *= factor;
        self.constants.on_weights *= factor;
    }

    fn mean_noise(&self) -> f64 {
        self.noise.iter().sum::<f64>() / self.noise.len() as f64
    }

    /// Moves the model on by `span` steps, and P with it.
    pub fn advance(&mut self, model: &mut dyn MemberModel, inputs: &[f64], span: f64) {
        self.kalman.jacobian.clear();
        model.step(inputs, span, Some(&mut self.kalman.jacobian));
        let (states, most) = (self.kalman.sizes().0, self.constants.most_state_variance);
        if states == 0 {
            return;
        }
        self.kalman.propagate(|i, j| model.process_noise(i, j));
        let noise = span * self.constants.on_states * self.mean_noise();
        for state in 0..states {
            *self.kalman.variance(state) += noise;
            let variance = *self.kalman.variance(state);
            if variance > most {
                self.kalman.scale(state, (most / variance).sqrt());
            }
        }
    }

    /// The part of an output's variance that comes from the estimate.
    pub fn explained(&mut self, model: &dyn MemberModel, output: usize) -> f64 {
        if self.prior.is_empty() {
            return 0.0;
        }
        self.kalman.jacobian.clear();
        model.output_gradient(output, &mut self.kalman.jacobian);
        self.kalman.explained()
    }

    /// Corrects the estimate and P by the targets that are not NaN, one at a time.
    pub fn correct(&mut self, model: &mut dyn MemberModel, targets: &[f64]) {
        if self.prior.is_empty() {
            return;
        }
        let finding = self.finding > 0;
        self.finding -= u32::from(finding);
        for (output, target) in targets.iter().enumerate().filter(|(_, target)| !target.is_nan()) {
            let Some((error, doubt)) = model.innovation(output, *target) else { continue };
            let (Noise { rate, floor, measurement_share, .. }, noise) = (self.constants, &mut self.noise[output]);
            let excess = error * error / doubt - LOST * *noise;
            if !finding {
                *noise = (*noise + rate * (error * error / doubt - *noise)).max(floor);
            }
            let measurement_variance = measurement_share * *noise * doubt;
            if finding && excess > 0.0 {
                self.widen(0..self.kalman.sizes().0, WIDENING * excess);
            }
            let explained = self.explained(model, output);

            if explained < 0.0 {
                // Only round-off can do this. The estimate stays; the confidence in it starts again.
                self.reset();
                continue;
            }
            let moves = self.kalman.correct(error, explained + measurement_variance);
            model.estimate().iter_mut().zip(moves).for_each(|(entry, by)| *entry += by);
            model.read_out();
        }
        self.loosen(
            self.constants.on_weights * if self.constants.weights_follow_noise { self.mean_noise() } else { 1.0 },
        );
    }

    /// The multiply-adds of one step with all targets.
    pub fn work(&self, model: &dyn MemberModel) -> usize {
        let mut jacobian = self.kalman.jacobian.clone();
        jacobian.clear();
        model.clone_box().step(&vec![0.0; model.inputs()], 1.0, Some(&mut jacobian));
        (0..self.noise.len()).for_each(|output| model.output_gradient(output, &mut jacobian));
        let terms: usize = (0..jacobian.rows()).map(|row| jacobian.row(row).len()).sum();
        self.prior.len() * (terms + self.noise.len() * self.prior.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{BankTask, Design};
    use nalgebra::{DMatrix, DVector};

    fn covariance(filter: &MemberFilter) -> DMatrix<f64> {
        DMatrix::from_fn(filter.prior.len(), filter.prior.len(), |i, j| filter.kalman.row(i)[j])
    }

    /// The Jacobian in the first entries of the estimate of what `map` reads off a model, by central differences.
    fn jacobian(model: &dyn MemberModel, size: usize, map: impl Fn(&mut dyn MemberModel) -> Vec<f64>) -> DMatrix<f64> {
        let moved = |index: usize, by: f64| {
            let mut moved = model.clone_box();
            moved.estimate()[index] += by;
            DVector::from_vec(map(&mut *moved))
        };
        DMatrix::from_columns(&(0..size).map(|i| (moved(i, 1e-6) - moved(i, -1e-6)) / 2e-6).collect::<Vec<_>>())
    }

    fn model(design: Design, weight_noise: f64) -> Box<dyn MemberModel> {
        let task = BankTask { inputs: 2, outputs: 1, neurons: 3, periods: vec![], weight_noise };
        design.model(&task, &mut fastrand::Rng::with_seed(0))
    }

    #[test]
    fn each_step_is_the_textbook_filter_with_numerical_jacobians() {
        let mut rng = fastrand::Rng::with_seed(0);
        let others = [
            r#"{"kind": "linear", "lags": 2, "taps": 2}"#,
            r#"{"kind": "state-space", "order": 3, "hidden": 4, "lags": 1}"#,
        ];
        let gammas = [0, 6, 13].map(|index| Design::version_1(24)[index].clone());
        let designs = gammas.into_iter().chain(others.map(|text| serde_json::from_str(text).unwrap()));
        for (mut model, learns) in
            designs.flat_map(|design| [true, false].map(|learns| (model(design.clone(), 0.0), learns)))
        {
            let mut filter = MemberFilter::new(&*model, learns);
            (filter.constants.on_states, filter.constants.most_state_variance) = (0.0, 1e9);
            let size = filter.prior.len();
            for span in [1.0, 0.6, 1.0, 1.3, 1.0, 0.9].into_iter().filter(|_| size > 0) {
                let (inputs, target) = ([rng.f64() - 0.5, rng.f64() - 0.5], rng.f64() - 0.5);
                let f = jacobian(&*model, size, |model| {
                    model.step(&inputs, span, None);
                    model.estimate()[..size].to_vec()
                });
                let p = &f * covariance(&filter) * f.transpose();
                filter.advance(&mut *model, &inputs, span);
                assert!((covariance(&filter) - &p).amax() < 1e-7 * p.amax());

                if let Some((error, _)) = model.innovation(0, target) {
                    let h = -jacobian(&*model, size, |model| {
                        model.read_out();
                        vec![model.innovation(0, target).unwrap().0]
                    });
                    let x = DVector::from_row_slice(&model.estimate()[..size]);
                    filter.correct(&mut *model, &[target]);
                    let gain = &p * h.transpose()
                        / ((&h * &p * h.transpose())[0] + filter.constants.measurement_share * filter.noise[0]);
                    assert!((DVector::from_row_slice(&model.estimate()[..size]) - x - &gain * error).amax() < 1e-7);
                    assert!((covariance(&filter) - &p + gain * h * &p).amax() < 1e-7 * p.amax());
                }
                model.feed_back(0, target);
            }
        }
    }

    #[test]
    fn the_covariance_stays_symmetric_bounded_and_positive_without_noise_or_excitation() {
        let mut model = model(Design::version_1(2)[1].clone(), 1e-6);
        let mut filter = MemberFilter::new(&*model, true);
        for step in 0..400_000 {
            let u = if step < 100_000 { (f64::from(step) / 9.0).sin() } else { 0.0 };
            filter.advance(&mut *model, &[u, 0.0], 1.0);
            filter.correct(&mut *model, &[0.5 * u]);
        }
        let p = covariance(&filter);
        assert!(p == p.transpose() && p.amax() <= 2.0 && p.cholesky().is_some());
        assert!(model.outputs()[0].abs() < 1e-6);
    }
}
