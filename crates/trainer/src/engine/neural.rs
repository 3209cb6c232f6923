//! The paper's step on Burn: the residual, Ω's minimiser φ, and the time-reversed update of θ.

use super::omega::Omega;
use burn::tensor::Tensor;
use hamilton::{ControlProblem, Derivatives, Hamiltonian, Jacobians, jacobians};
use interfaces::{Policy, Substep};
use model::{Mu, numbers};
use settings::{Integrator, Settings};

pub struct Neural<P: ?Sized> {
    hamiltonian: Hamiltonian<P>,
    mu: Mu,
    omega: Omega,
    settings: Settings,
}

impl<P: ControlProblem + ?Sized> Neural<P> {
    pub fn new(hamiltonian: Hamiltonian<P>, mu: Mu, settings: &Settings) -> Self {
        Self { hamiltonian, omega: Omega::new(settings, &mu.theta()), mu, settings: settings.clone() }
    }

    fn input(&self, substep: Substep<'_>) -> Tensor<1> {
        self.hamiltonian.vector(&[substep.x, substep.exogenous].concat())
    }

    /// μ_θ and the residual r = μ_x x′ + H_x − ρp. It also writes the control.
    fn residual(&self, substep: Substep<'_>, control: &mut [f64]) -> (Tensor<2>, Tensor<1>) {
        let (Substep { x, reference, .. }, n) = (substep, substep.x.len());
        let Jacobians { p, mu_x, mu_theta } = jacobians(&self.mu, self.input(substep), n);
        self.hamiltonian.control(x, p.clone(), control);
        let Derivatives { x_dot, h_x } = self.hamiltonian.derivatives(x, p.clone(), control, reference);
        (mu_theta, mu_x.matmul(x_dot.reshape([n, 1])).reshape([n]) + h_x - p * self.settings.discount)
    }
}

impl<P: ControlProblem + ?Sized> Policy for Neural<P> {
    fn step(&mut self, substep: Substep<'_>, control: &mut [f64]) {
        let (h, mut probe) = (substep.h, substep.x.to_vec());
        let at_probe = |index: usize| {
            self.settings.probe(substep.x, index, &mut probe);
            self.residual(Substep { x: &probe, ..substep }, control)
        };
        let (mu_theta, residual) = (0..self.settings.probes(substep.x.len())).map(at_probe).unzip();
        let phi = self.omega.minimise(Tensor::cat(mu_theta, 0), Tensor::cat(residual, 0));
        self.mu.set_theta(self.mu.theta() + phi * if self.settings.time_reversal { -h } else { h });
        if self.settings.integrator == Integrator::SemiImplicit {
            self.frozen(substep, control);
        }
    }

    fn frozen(&mut self, substep: Substep<'_>, control: &mut [f64]) {
        self.hamiltonian.control(substep.x, self.mu.forward(self.input(substep)), control);
    }

    fn shrink(&mut self, factor: f64) {
        self.mu.scale_output(factor);
    }

    fn save(&self) -> Vec<f64> {
        [numbers(self.mu.theta()), self.omega.save()].concat()
    }

    fn load(&mut self, state: &[f64]) {
        let (theta, rest) = state.split_at(self.mu.theta().dims()[0]);
        self.mu.set_theta(self.hamiltonian.vector(theta));
        self.omega.load(rest);
    }
}
