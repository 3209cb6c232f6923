//! The two engines, behind the traits that the run loop uses.

#[cfg(feature = "burn-engine")]
use super::on_burn::{self, device};
use super::problem::Problem;
use crate::error::{Result, refuse};
use fused::{FusedGamma, LinearMu, Neural};
use plants::Minimised;
use plants::{CostateEstimate, Euler, Hamiltonian, System};
use riccati::Quadratic;
use serde::{Deserialize, Serialize};
use settings::{Costate, GammaShape, Integrator, Method, MuShape, Settings, Solver, limits};

/// What computes the derivatives.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Engine {
    /// Burn's autograd.
    Burn,
    /// Kernels with the derivatives written out.
    Fused,
}

/// `count` numbers, uniform in ±1/√`fan_in`.
pub fn uniform(rng: &mut fastrand::Rng, fan_in: usize, count: usize) -> Vec<f64> {
    (0..count).map(|_| (2.0 * rng.f64() - 1.0) / (fan_in as f64).sqrt()).collect()
}

/// The first θ of `neural`. A linear μ starts from zero, as the closed form of the paper's Example 1 does.
pub fn initial_theta(method: Method, shape: MuShape, settings: &Settings, rng: &mut fastrand::Rng) -> Vec<f64> {
    match (method, settings.costate) {
        (Method::Neural, Costate::Network) if settings.start_gain > 0.0 => {
            let second = uniform(rng, shape.hidden, shape.states * shape.hidden)
                .iter()
                .map(|w| w * settings.start_gain)
                .collect();
            [vec![0.0; shape.hidden * (shape.width() + 1)], second, vec![0.0; shape.states]].concat()
        }
        (Method::Neural, Costate::Network) => {
            let first = uniform(rng, shape.width(), shape.hidden * (shape.width() + 1));
            [first, uniform(rng, shape.hidden, shape.states * (shape.hidden + 1))].concat()
        }
        (Method::Neural, _) => vec![0.0; shape.parameters(Costate::Linear)],
        _ => Vec::new(),
    }
}

impl Engine {
    /// Refuses sizes past the limits, before anything is allocated.
    pub(crate) fn check_size(self, method: Method, shape: MuShape, settings: &Settings) -> Result<()> {
        let (n, burn) = (shape.states, self == Self::Burn);
        let dense = method == Method::Quadratic || settings.costate == Costate::Linear || burn;
        if dense && n > limits::MATRIX_ORDER {
            refuse!(
                "a state of {n} numbers is past the limit of {} on a matrix's order; lower `neurons`, or use `neural` on --engine fused",
                limits::MATRIX_ORDER
            );
        }
        let rows = n * settings.probes(n);
        if method == Method::Neural && rows > n.max(limits::MATRIX_ORDER) {
            refuse!(
                "the probes of {n} states need a matrix of order {rows}, past the limit of {}; set `probe_radius=0`, or use `quadratic`",
                limits::MATRIX_ORDER
            );
        }
        let entries = shape.parameters(settings.costate).saturating_mul(if burn { rows } else { 1 });
        if method == Method::Neural && entries > limits::ENTRIES {
            let (array, or) = if burn { ("μ_θ", ", or use --engine fused") } else { ("θ", "") };
            refuse!(
                "{array} would have {entries} entries, past the limit of {}; lower `neurons` or `hidden`{or}",
                limits::ENTRIES
            );
        }
        Ok(())
    }

    /// γ in plain numbers.
    pub fn gamma(self, shape: GammaShape, reservoir: &[f64], settings: &Settings) -> Result<Box<dyn System>> {
        match self {
            Self::Fused => Ok(Box::new(FusedGamma::new(shape, reservoir, settings))),
            #[cfg(feature = "burn-engine")]
            Self::Burn => Ok(Box::new(on_burn::tracking(shape, reservoir, settings)?)),
            #[cfg(not(feature = "burn-engine"))]
            Self::Burn => without_burn(),
        }
    }

    /// `neural` from this θ, or `quadratic`.
    pub fn policy(
        self,
        method: Method,
        problem: Problem<'_>,
        settings: &Settings,
        theta: &[f64],
    ) -> Result<Box<dyn CostateEstimate + Send>> {
        let (shape, quadratic) = (problem.mu(settings), method == Method::Quadratic);
        match (self, problem) {
            (Self::Fused, Problem::Gamma(gamma, reservoir)) if quadratic => Ok(Box::new(Quadratic::new(Euler::new(
                FusedGamma::new(gamma, reservoir, settings),
                Integrator::Explicit,
            )))),
            (Self::Fused, Problem::Gamma(gamma, reservoir)) => {
                fused_neural(FusedGamma::new(gamma, reservoir, settings), shape, settings, theta)
            }
            (Self::Fused, Problem::Plant(plant, _)) if quadratic => Ok(Box::new(Quadratic::new(plant.steered()))),
            (Self::Fused, Problem::Plant(plant, _)) => {
                fused_neural(Minimised::new(plant.compiled(), settings.tau), shape, settings, theta)
            }
            #[cfg(feature = "burn-engine")]
            (Self::Burn, _) => on_burn::policy(method, problem, settings, theta),
            #[cfg(not(feature = "burn-engine"))]
            (Self::Burn, _) => without_burn(),
        }
    }

    /// The backend or instruction set, and the precision.
    pub(crate) fn describe(self) -> (String, &'static str) {
        #[cfg(feature = "burn-engine")]
        if self == Self::Burn {
            let (name, precision) = device::describe();
            return (name.into(), precision);
        }
        (simd::name(simd::level()), "f64")
    }
}

#[cfg(not(feature = "burn-engine"))]
fn without_burn<T>() -> Result<T> {
    refuse!("this build has no Burn; pass --engine fused, or build without --no-default-features")
}

fn fused_neural(
    system: impl Hamiltonian + Send + 'static,
    shape: MuShape,
    settings: &Settings,
    theta: &[f64],
) -> Result<Box<dyn CostateEstimate + Send>> {
    Ok(match (settings.costate, settings.solver) {
        (costate, solver) if settings.probe_radius > 0.0 && (costate, solver) != (Costate::Network, Solver::Exact) => {
            refuse!(
                "with `probe_radius` above 0 the fused engine has only `costate=network` and --solver exact; the rest run on --engine burn"
            )
        }
        (Costate::Linear, Solver::Exact) => Box::new(LinearMu::new(system, settings, theta)),
        (Costate::Linear, _) => {
            refuse!("with `costate=linear` the fused engine has only --solver exact; the others run on --engine burn")
        }
        _ => Box::new(Neural::new(system, settings, shape, theta)),
    })
}
