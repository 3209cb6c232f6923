//! The Burn backend that the features select: wgpu before flex before ndarray.

use super::Problem;
use super::neural::Neural;
use crate::error::{Error, Result};
use basis::{Method, MuShape, Policy, Settings};
use burn::tensor::{Device, FloatDType, Tensor};
use hamilton::{ControlProblem, Hamiltonian, PlantProblem, Tracking};
use std::sync::OnceLock;

#[cfg(not(any(feature = "ndarray", feature = "flex", feature = "wgpu")))]
compile_error!("choose a backend: the feature `ndarray`, `flex` or `wgpu`");

pub const NAME: &str = if cfg!(feature = "wgpu") {
    "wgpu"
} else if cfg!(feature = "flex") {
    "flex"
} else {
    "ndarray"
};
/// wgpu's tanh is silently wrong in f64, so that pair is never offered.
pub const PRECISION: &str = if cfg!(feature = "wgpu") { "f32" } else { "f64" };

#[cfg(feature = "wgpu")]
fn select() -> Device {
    Device::wgpu(Default::default())
}

#[cfg(all(feature = "flex", not(feature = "wgpu")))]
fn select() -> Device {
    Device::flex()
}

#[cfg(not(any(feature = "flex", feature = "wgpu")))]
#[allow(deprecated)]
fn select() -> Device {
    Device::ndarray()
}

fn start() -> Result<Device> {
    let (mut device, precision) = (select(), if PRECISION == "f32" { FloatDType::F32 } else { FloatDType::F64 });
    // This fails if the program has used the device already, which does no harm if the precision is ours.
    let configured = device.configure(precision);
    if device.settings().float_dtype != precision {
        let cause = configured.err().map(|error| error.to_string()).unwrap_or_default();
        return Err(Error::Input(format!(
            "{NAME} must run in {PRECISION}; make the controller before any tensor: {cause}"
        )));
    }
    model::numbers(Tensor::<1>::ones([1], &device).tanh());
    Ok(device)
}

/// The device, set to its precision once per process.
pub fn device() -> Result<Device> {
    static DEVICE: OnceLock<Result<Device>> = OnceLock::new();
    let started = DEVICE.get_or_init(|| {
        // Burn reports a missing GPU by panicking.
        let hook = cfg!(feature = "wgpu").then(|| (std::panic::take_hook(), std::panic::set_hook(Box::new(|_| {}))).0);
        let started = std::panic::catch_unwind(start);
        hook.into_iter().for_each(std::panic::set_hook);
        started.unwrap_or_else(|_| {
            Err(Error::Input(format!(
                "the {NAME} backend found no device; install a GPU driver, or use another backend"
            )))
        })
    });
    started.clone()
}

pub fn hamiltonian(problem: impl ControlProblem + 'static, states: usize) -> Result<Hamiltonian> {
    Hamiltonian::new(Box::new(problem), states, &device()?).map_err(Error::Input)
}

pub fn built_in(problem: Problem<'_>, settings: &Settings) -> Result<Hamiltonian> {
    match problem {
        Problem::Gamma(shape) => hamiltonian(Tracking::new(shape, settings, &device()?), shape.states()),
        Problem::Plant(plant) => hamiltonian(PlantProblem(plant.clone()), plant.q.nrows()),
    }
}

pub fn on_burn(
    hamiltonian: Hamiltonian,
    method: Method,
    shape: MuShape,
    settings: &Settings,
    theta: &[f64],
) -> Result<Box<dyn Policy>> {
    if method == Method::Quadratic {
        return Ok(Box::new(fused::Quadratic::new(hamiltonian)));
    }
    let mu = model::Mu::new(shape, settings.costate, settings.activation, theta, &device()?);
    Ok(Box::new(Neural::new(hamiltonian, mu, settings)))
}
