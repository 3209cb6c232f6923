//! The paper's step for μ = θx, where Ω has the minimiser φ = −r xᵀ / (‖x‖² + ε).

use nalgebra::{DMatrix, DVector};
use plants::Hamiltonian;
use plants::{CostateEstimate, Substep};
use settings::{Integrator, Settings};

/// `neural` with a linear μ and the exact solver.
pub struct LinearMu<H> {
    system: H,
    settings: Settings,
    theta: DMatrix<f64>,
    x: DVector<f64>,
    p: DVector<f64>,
    x_dot: DVector<f64>,
    residual: DVector<f64>,
}

impl<H: Hamiltonian> LinearMu<H> {
    /// Starts from this θ, row-major.
    pub fn new(system: H, settings: &Settings, theta: &[f64]) -> Self {
        let n = theta.len().isqrt();
        let [x, p, x_dot, residual] = std::array::from_fn(|_| DVector::zeros(n));
        Self {
            system,
            settings: settings.with_summed_residual(n),
            theta: DMatrix::from_row_slice(n, n, theta),
            x,
            p,
            x_dot,
            residual,
        }
    }
}

impl<H: Hamiltonian> CostateEstimate for LinearMu<H> {
    fn step(&mut self, substep: Substep<'_>, control: &mut [f64]) {
        self.frozen(substep, control);
        let (x_dot, h_x) = (self.x_dot.as_mut_slice(), self.residual.as_mut_slice());
        self.system.derivatives(substep.x, self.p.as_slice(), control, substep.reference, x_dot, h_x);
        self.residual.gemv(1.0, &self.theta, &self.x_dot, 1.0);
        self.residual.axpy(-self.settings.discount, &self.p, 1.0);
        let gram = self.x.norm_squared() + self.settings.epsilon;
        // At x = 0 without a ridge, Ω does not depend on φ.
        if gram >= f64::MIN_POSITIVE {
            let h = if self.settings.time_reversal { substep.h } else { -substep.h };
            self.residual /= gram;
            self.theta.ger(h, &self.residual, &self.x, 1.0);
        }
        if self.settings.integrator == Integrator::SemiImplicit {
            self.frozen(substep, control);
        }
    }

    fn frozen(&mut self, substep: Substep<'_>, control: &mut [f64]) {
        self.x.copy_from_slice(substep.x);
        self.p.gemv(1.0, &self.theta, &self.x, 0.0);
        substep.control(&mut self.system, self.p.as_slice(), control);
    }

    fn save(&self) -> Vec<f64> {
        self.theta.transpose().as_slice().to_vec()
    }

    fn load(&mut self, state: &[f64]) {
        self.theta = DMatrix::from_row_slice(self.x.len(), self.x.len(), state);
    }
}
