//! Minimising Ω = ½‖Jφ + r‖² + ½ε‖φ‖² on Burn, with J = μ_θ.

use burn::optim::{Adam, AdamConfig, AdamState, AdaptiveMomentumState, Optimizer};
use burn::tensor::Tensor;
use model::{numbers, tensor};
use nalgebra::{DMatrix, DVector};
use settings::{Settings, Solver};

pub struct Omega {
    settings: Settings,
    adam: Adam,
    /// Where the iterations start: zeros, unless they start warm. All are columns.
    phi: Tensor<2>,
    moments: AdamState<2>,
}

fn moments(time: usize, mean: Tensor<2>, square: Tensor<2>) -> AdamState<2> {
    AdamState::new(AdaptiveMomentumState::new(time, mean, square))
}

impl Omega {
    pub fn new(settings: &Settings, states: usize, theta: &Tensor<1>) -> Self {
        let zeros = || Tensor::zeros([theta.dims()[0], 1], &theta.device());
        let adam = AdamConfig::new().with_epsilon(settings.adam_epsilon(states) as f32).build();
        Self {
            settings: settings.with_summed_residual(states),
            adam,
            phi: zeros(),
            moments: moments(0, zeros(), zeros()),
        }
    }

    pub fn minimise(&mut self, j: Tensor<2>, residual: Tensor<1>) -> Tensor<1> {
        let [n, parameters] = j.dims();
        let residual = residual.reshape([n, 1]);
        let phi =
            if self.settings.solver == Solver::Exact { self.solve(j, residual) } else { self.descend(j, residual) };
        phi.reshape([parameters])
    }

    /// φ = −Jᵀ(JJᵀ + εI)⁻¹r.
    fn solve(&self, j: Tensor<2>, residual: Tensor<2>) -> Tensor<2> {
        let n = j.dims()[0];
        let gram = DMatrix::from_vec(n, n, numbers(j.clone().matmul(j.clone().transpose())))
            + DMatrix::identity(n, n) * self.settings.epsilon;
        // Where J = 0 and there is no ridge, Ω does not depend on φ.
        let fallback = if gram.amax() < f64::MIN_POSITIVE { 0.0 } else { f64::NAN };
        let factor = (gram.amax() >= f64::MIN_POSITIVE).then(|| gram.cholesky()).flatten();
        let e = factor.map_or_else(
            || DVector::repeat(n, fallback),
            |factor| -factor.solve(&DVector::from_vec(numbers(residual))),
        );
        let e = tensor(e.as_slice(), [n, 1], &j.device());
        j.transpose().matmul(e)
    }

    /// Ω's gradient Jᵀ(Jφ + r) + εφ is written out: autograd would more than double the time of an iteration.
    fn descend(&mut self, j: Tensor<2>, residual: Tensor<2>) -> Tensor<2> {
        let (&Settings { epsilon, learning_rate, .. }, [n, parameters]) = (&self.settings, j.dims());
        let mut phi = if self.settings.reset_phi { self.phi.zeros_like() } else { self.phi.clone() };
        let mut moments = Some(self.moments.clone());
        for _ in 0..self.settings.iterations {
            let e = j.clone().matmul(phi.clone()) + residual.clone();
            let gradient = e.reshape([1, n]).matmul(j.clone()).reshape([parameters, 1]) + phi.clone() * epsilon;
            if self.settings.solver == Solver::Adam {
                (phi, moments) = self.adam.step(learning_rate, phi, gradient, moments);
            } else {
                phi = phi - gradient * learning_rate;
            }
        }
        if let Some(moments) = moments.filter(|_| self.settings.warm_start) {
            (self.phi, self.moments) = (phi.clone(), moments);
        }
        phi
    }

    /// What a warm start carries over: φ, then for Adam its two moments, its count of iterations, and the factors
    /// that turn the stored moments into Adam's own. The fused engine keeps them scaled.
    pub fn save(&self) -> Vec<f64> {
        let momentum = &self.moments.momentum;
        match (self.settings.warm_start, self.settings.solver) {
            (true, Solver::Gd) => numbers(self.phi.clone()),
            (true, Solver::Adam) => {
                let parts = [&self.phi, &momentum.moment_1, &momentum.moment_2].map(|part| numbers(part.clone()));
                [&parts.concat()[..], &[momentum.time as f64, 1.0, 1.0]].concat()
            }
            _ => Vec::new(),
        }
    }

    pub fn load(&mut self, state: &[f64]) {
        let ([parameters, _], device) = (self.phi.dims(), self.phi.device());
        let part = |index: usize| tensor(&state[index * parameters..][..parameters], [parameters, 1], &device);
        if !state.is_empty() {
            self.phi = part(0);
        }
        if let Some(&[time, mean_unit, square_unit]) = state.get(3 * parameters..) {
            self.moments = moments(time as usize, part(1) * mean_unit, part(2) * square_unit);
        }
    }
}
