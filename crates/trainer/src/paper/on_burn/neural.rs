//! The paper's step on Burn: the residual, Ω's minimiser φ, and the time-reversed update of θ.

use super::omega::Omega;
use burn::tensor::{Device, Tensor};
use hamilton::{Jacobians, jacobians};
use model::{Mu, numbers, tensor};
use plants::{CostateEstimate, Hamiltonian, Substep};
use settings::{Integrator, MuShape, Settings};

pub struct BurnNeural<H> {
    hamiltonian: H,
    mu: Mu,
    omega: Omega,
    settings: Settings,
    device: Device,
}

impl<H: Hamiltonian> BurnNeural<H> {
    pub fn new(hamiltonian: H, shape: MuShape, settings: &Settings, theta: &[f64], device: &Device) -> Self {
        let mu = Mu::new(shape, settings.costate, settings.activation, theta, device);
        Self {
            hamiltonian,
            omega: Omega::new(settings, shape.states, &mu.theta()),
            mu,
            settings: settings.clone(),
            device: device.clone(),
        }
    }

    fn vector(&self, values: &[f64]) -> Tensor<1> {
        tensor(values, [values.len()], &self.device)
    }

    fn input(&self, substep: Substep<'_>) -> Tensor<1> {
        self.vector(&[substep.x, substep.exogenous].concat())
    }

    /// μ_θ and the residual r = μ_x x′ + H_x − ρp. It also writes the control.
    fn residual(&mut self, substep: Substep<'_>, control: &mut [f64]) -> (Tensor<2>, Tensor<1>) {
        let (Substep { x, reference, .. }, n) = (substep, substep.x.len());
        let Jacobians { p, mu_x, mu_theta } = jacobians(&self.mu, self.input(substep), n);
        let (costate, mut x_dot, mut h_x) = (numbers(p.clone()), vec![0.0; n], vec![0.0; n]);
        substep.control(&mut self.hamiltonian, &costate, control);
        self.hamiltonian.derivatives(x, &costate, control, reference, &mut x_dot, &mut h_x);
        let directional = mu_x.matmul(tensor(&x_dot, [n, 1], &self.device)).reshape([n]);
        (mu_theta, directional + self.vector(&h_x) - p * self.settings.discount)
    }
}

impl<H: Hamiltonian> CostateEstimate for BurnNeural<H> {
    fn step(&mut self, substep: Substep<'_>, control: &mut [f64]) {
        let (h, mut probe) = (substep.h, substep.x.to_vec());
        let probes = 0..self.settings.probes(substep.x.len());
        let at_probe = |index: usize| {
            self.settings.probe(substep.x, index, &mut probe);
            self.residual(Substep { x: &probe, ..substep }, control)
        };
        let (mu_theta, residual) = probes.map(at_probe).unzip();
        let phi = self.omega.minimise(Tensor::cat(mu_theta, 0), Tensor::cat(residual, 0));
        self.mu.set_theta(self.mu.theta() + phi * if self.settings.time_reversal { -h } else { h });
        if self.settings.integrator == Integrator::SemiImplicit {
            self.frozen(substep, control);
        }
    }

    fn frozen(&mut self, substep: Substep<'_>, control: &mut [f64]) {
        let p = numbers(self.mu.forward(self.input(substep)));
        substep.control(&mut self.hamiltonian, &p, control);
    }

    fn shrink(&mut self, factor: f64) {
        self.mu.scale_output(factor);
    }

    fn save(&self) -> Vec<f64> {
        [numbers(self.mu.theta()), self.omega.save()].concat()
    }

    fn load(&mut self, state: &[f64]) {
        let (theta, rest) = state.split_at(self.mu.theta().dims()[0]);
        self.mu.set_theta(self.vector(theta));
        self.omega.load(rest);
    }
}
