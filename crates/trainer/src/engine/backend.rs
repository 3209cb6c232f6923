//! The methods on Burn.

use super::Problem;
use super::device::device;
use super::neural::Neural;
use crate::error::{Error, Result};
use hamilton::{ControlProblem, Hamiltonian, PlantProblem, Tracking};
use interfaces::{Policy, Substep};
use riccati::Quadratic;
use settings::{Method, MuShape, Settings};

pub fn hamiltonian<P: ControlProblem + ?Sized>(problem: Box<P>, states: usize) -> Result<Hamiltonian<P>> {
    Hamiltonian::new(problem, states, &device()?).map_err(Error::Input)
}

pub fn built_in(problem: Problem<'_>, settings: &Settings) -> Result<Hamiltonian> {
    let (problem, states): (Box<dyn ControlProblem>, usize) = match problem {
        Problem::Gamma(shape) => (Box::new(Tracking::new(shape, settings, &device()?)), shape.states()),
        Problem::Plant(plant) => (Box::new(PlantProblem(plant.clone())), plant.q.nrows()),
    };
    hamiltonian(problem, states).map(Hamiltonian::with_exact_curvature)
}

/// Either method. Unlike a boxed trait object, it is `Send` whenever the problem is.
pub enum BurnPolicy<P: ?Sized> {
    Quadratic(Box<Quadratic<Hamiltonian<P>>>),
    Neural(Box<Neural<P>>),
}

impl<P: ControlProblem + ?Sized> BurnPolicy<P> {
    pub fn new(
        hamiltonian: Hamiltonian<P>,
        method: Method,
        shape: MuShape,
        settings: &Settings,
        theta: &[f64],
    ) -> Result<Self> {
        if method == Method::Quadratic {
            return Ok(Self::Quadratic(Box::new(Quadratic::new(hamiltonian))));
        }
        let mu = model::Mu::new(shape, settings.costate, settings.activation, theta, &device()?);
        Ok(Self::Neural(Box::new(Neural::new(hamiltonian, mu, settings))))
    }

    fn inner(&mut self) -> &mut dyn Policy {
        match self {
            Self::Quadratic(quadratic) => &mut **quadratic,
            Self::Neural(neural) => &mut **neural,
        }
    }
}

impl<P: ControlProblem + ?Sized> Policy for BurnPolicy<P> {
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
