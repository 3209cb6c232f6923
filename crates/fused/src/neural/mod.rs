//! The paper's step for a μ with one hidden layer.

mod descent;
mod exact;
mod network;
mod probes;
mod rule;
mod tile;

use descent::Descent;
use exact::Exact;
use fearless_simd::{Level, Simd, dispatch};
use network::Network;
use plants::Hamiltonian;
use plants::{CostateEstimate, Substep};
use probes::Probes;
use settings::{Integrator, MuShape, Settings, Solver};
use simd::{add_scaled, padded};

enum Minimiser {
    Exact(Exact),
    Probes(Probes),
    Descent(Box<Descent>),
}

/// `neural` on the fused engine.
pub struct Neural<H> {
    level: Level,
    system: H,
    settings: Settings,
    mu: Network,
    omega: Minimiser,
    probe: Vec<f64>,
    x_dot: Vec<f64>,
    /// Padded.
    residual: Vec<f64>,
}

impl<H: Hamiltonian> Neural<H> {
    /// Starts from this θ. With probes, Ω is solved exactly whatever the solver.
    pub fn new(system: H, settings: &Settings, shape: MuShape, theta: &[f64]) -> Self {
        let epsilon = settings.with_summed_residual(shape.states).epsilon;
        let (mu, probes) = (Network::new(shape, settings.activation, theta), settings.probes(shape.states));
        let omega = match settings.solver {
            _ if probes > 1 => Minimiser::Probes(Probes::new(&mu, probes, epsilon)),
            Solver::Exact => Minimiser::Exact(Exact::new(shape, epsilon)),
            _ => Minimiser::Descent(Box::new(Descent::new(shape, settings))),
        };
        Self {
            level: simd::level(),
            system,
            settings: settings.clone(),
            mu,
            omega,
            probe: vec![0.0; shape.states],
            x_dot: vec![0.0; shape.states],
            residual: vec![0.0; padded(shape.states)],
        }
    }

    /// Finishes μ's forward pass and writes the control.
    #[inline(always)]
    fn control<S: Simd>(&mut self, simd: S, substep: Substep<'_>, control: &mut [f64]) {
        self.mu.second_layer(simd);
        substep.control(&mut self.system, &self.mu.p[..substep.x.len()], control);
    }

    #[inline(always)]
    fn evaluate<S: Simd>(&mut self, simd: S, substep: Substep<'_>, control: &mut [f64]) {
        self.mu.set_input(substep.x, substep.exogenous);
        self.mu.first_layer(simd);
        self.control(simd, substep, control);
    }

    /// r = μ_x x′ + H_x − ρp.
    #[inline(always)]
    fn form_residual<S: Simd>(&mut self, simd: S, substep: Substep<'_>, control: &mut [f64]) {
        let Substep { x, reference, .. } = substep;
        self.evaluate(simd, substep, control);
        let (p, h_x) = (&self.mu.p[..x.len()], &mut self.residual[..x.len()]);
        self.system.derivatives(x, p, control, reference, &mut self.x_dot, h_x);
        self.mu.add_directional(simd, &self.x_dot, &mut self.residual);
        add_scaled(simd, -self.settings.discount, &self.mu.p, &mut self.residual);
    }

    #[inline(always)]
    fn gather_probes<S: Simd>(&mut self, simd: S, substep: Substep<'_>, control: &mut [f64]) {
        let mut probe = std::mem::take(&mut self.probe);
        for index in 0..self.settings.probes(probe.len()) {
            self.settings.probe(substep.x, index, &mut probe);
            self.form_residual(simd, Substep { x: &probe, ..substep }, control);
            if let Minimiser::Probes(probes) = &mut self.omega {
                probes.keep(index, &self.mu, &self.residual);
            }
        }
        self.probe = probe;
    }

    #[inline(always)]
    fn update<S: Simd>(&mut self, simd: S, substep: Substep<'_>, control: &mut [f64]) {
        match self.omega {
            Minimiser::Probes(_) => self.gather_probes(simd, substep, control),
            _ => self.form_residual(simd, substep, control),
        }
        let step = if self.settings.time_reversal { -substep.h } else { substep.h };
        match &mut self.omega {
            Minimiser::Exact(exact) => exact.update(simd, &mut self.mu, &mut self.residual, step),
            Minimiser::Probes(probes) => probes.update(simd, &mut self.mu, step),
            Minimiser::Descent(descent) => descent.update(simd, &mut self.mu, &self.residual, step),
        }
        if self.settings.integrator == Integrator::SemiImplicit {
            if !matches!(self.omega, Minimiser::Exact(_)) {
                self.mu.first_layer(simd);
            }
            self.control(simd, substep, control);
        }
    }
}

impl<H: Hamiltonian> CostateEstimate for Neural<H> {
    fn step(&mut self, substep: Substep<'_>, control: &mut [f64]) {
        dispatch!(self.level, simd => self.update(simd, substep, control));
    }

    fn frozen(&mut self, substep: Substep<'_>, control: &mut [f64]) {
        dispatch!(self.level, simd => self.evaluate(simd, substep, control));
    }

    fn shrink(&mut self, factor: f64) {
        dispatch!(self.level, _ => self.mu.theta.scale_output(factor));
    }

    fn save(&self) -> Vec<f64> {
        let mut state = Vec::new();
        self.mu.theta.save(self.mu.shape, &mut state);
        if let Minimiser::Descent(descent) = &self.omega {
            descent.save(self.mu.shape, &mut state);
        }
        state
    }

    fn load(&mut self, state: &[f64]) {
        let rest = self.mu.theta.load(self.mu.shape, state);
        if let Minimiser::Descent(descent) = &mut self.omega {
            descent.load(self.mu.shape, rest);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::FusedGamma;
    use settings::{Costate, GammaShape};
    use simd::levels;

    #[test]
    fn every_instruction_set_takes_the_same_step() {
        let mut rng = fastrand::Rng::with_seed(0);
        for (neurons, solver) in [(2, Solver::Adam), (2, Solver::Exact), (5, Solver::Exact)] {
            let (gamma, mut settings) = (GammaShape::new(neurons, 1, 1), Settings::default());
            settings.solver = solver;
            let shape = MuShape { states: gamma.states(), exogenous: 2, hidden: 20 };
            let mut random = |count| (0..count).map(|_| rng.f64() - 0.5).collect::<Vec<_>>();
            let (x, theta, exogenous) = (random(shape.states), random(shape.parameters(Costate::Network)), random(2));
            let thetas = levels().into_iter().map(|level| {
                let mut policy =
                    Neural { level, ..Neural::new(FusedGamma::new(gamma, &[], &settings), &settings, shape, &theta) };
                policy.step(
                    Substep { x: &x, reference: &exogenous, exogenous: &exogenous, h: 0.1, metric: None },
                    &mut vec![0.0; gamma.weights()],
                );
                policy.save()
            });
            let thetas: Vec<_> = thetas.collect();
            assert_ne!(thetas[0], theta);
            for other in &thetas[1..] {
                assert!(thetas[0].iter().zip(other).all(|(a, b)| (a - b).abs() < 1e-12));
            }
        }
    }
}
