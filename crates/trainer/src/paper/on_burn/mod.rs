//! The methods on Burn.

pub mod controller;
pub mod device;
mod neural;
mod omega;

use super::Problem;
use crate::error::{Error, Result};
use device::device;
use equations::Dynamics;
use hamilton::{Autograd, AutogradHamiltonian, ControlProblem, Tracking};
use neural::BurnNeural;
use plants::{BoxedPlant, Minimised, Steered};
use plants::{CostateEstimate, Euler, Substep};
use riccati::Quadratic;
use settings::{GammaShape, Integrator, Method, MuShape, Settings};

pub fn hamiltonian<P: ControlProblem + ?Sized>(problem: Box<P>, states: usize) -> Result<AutogradHamiltonian<P>> {
    AutogradHamiltonian::new(problem, states, &device()?).map_err(Error::Input)
}

pub fn tracking(shape: GammaShape, reservoir: &[f64], settings: &Settings) -> Result<AutogradHamiltonian<Tracking>> {
    hamiltonian(Box::new(Tracking::new(shape, reservoir, settings, &device()?)), shape.states())
}

pub fn policy(
    method: Method,
    problem: Problem<'_>,
    settings: &Settings,
    theta: &[f64],
) -> Result<Box<dyn CostateEstimate + Send>> {
    let shape = problem.mu(settings);
    let plant: BoxedPlant = match problem {
        Problem::Gamma(gamma, reservoir) => {
            return Ok(Box::new(BurnEstimate::new(
                tracking(gamma, reservoir, settings)?,
                method,
                shape,
                settings,
                theta,
            )?));
        }
        Problem::Plant(Dynamics::Equations(equations), _) => Box::new(Autograd::new(equations.clone(), &device()?)),
        Problem::Plant(Dynamics::Linear(linear), _) => Box::new(Autograd::new(linear.clone(), &device()?)),
    };
    Ok(match method {
        Method::Quadratic => Box::new(Quadratic::new(Steered::new(plant))),
        _ => Box::new(BurnNeural::new(Minimised::new(plant, settings.tau), shape, settings, theta, &device()?)),
    })
}

/// Either method. Unlike a boxed trait object, it is `Send` whenever the problem is.
pub enum BurnEstimate<P: ?Sized> {
    Quadratic(Box<Quadratic<Euler<AutogradHamiltonian<P>>>>),
    Neural(Box<BurnNeural<AutogradHamiltonian<P>>>),
}

impl<P: ControlProblem + ?Sized> BurnEstimate<P> {
    pub fn new(
        hamiltonian: AutogradHamiltonian<P>,
        method: Method,
        shape: MuShape,
        settings: &Settings,
        theta: &[f64],
    ) -> Result<Self> {
        if method == Method::Quadratic {
            return Ok(Self::Quadratic(Box::new(Quadratic::new(Euler::new(hamiltonian, Integrator::Explicit)))));
        }
        Ok(Self::Neural(Box::new(BurnNeural::new(hamiltonian, shape, settings, theta, &device()?))))
    }

    fn inner(&mut self) -> &mut dyn CostateEstimate {
        match self {
            Self::Quadratic(quadratic) => &mut **quadratic,
            Self::Neural(neural) => &mut **neural,
        }
    }
}

impl<P: ControlProblem + ?Sized> CostateEstimate for BurnEstimate<P> {
    fn step(&mut self, substep: Substep<'_>, control: &mut [f64]) {
        self.inner().step(substep, control);
    }

    fn frozen(&mut self, substep: Substep<'_>, control: &mut [f64]) {
        self.inner().frozen(substep, control);
    }

    fn shrink(&mut self, factor: f64) {
        self.inner().shrink(factor);
    }

    fn save(&self) -> Vec<f64> {
        match self {
            Self::Quadratic(quadratic) => quadratic.save(),
            Self::Neural(neural) => neural.save(),
        }
    }

    fn load(&mut self, state: &[f64]) {
        self.inner().load(state);
    }
}
