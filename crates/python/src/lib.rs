//! `forward_riccati._native`: the `trainer` library on arrays of f64 in C order.
//!
//! The package's Python half, in `forward_riccati/`, brings what users pass into that form and holds the docstrings.

#![cfg(feature = "extension")]

mod arrays;
mod control;
mod errors;
mod estimator;
mod experiments;
mod filter;
mod model;
mod plant;
mod shared;
mod waiting;

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;
    use std::ffi::OsString;

    #[pymodule_export]
    use crate::{
        control::{PyController, PyPolicy, solve},
        estimator::{PyEstimator, fit_plant},
        experiments::{lq, run},
        filter::PyFilter,
        model::{PyModel, PyOptions, fit},
        plant::PyPlant,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn initialise(_module: &Bound<'_, PyModule>) -> PyResult<()> {
        crate::waiting::remember_process();
        Ok(())
    }

    /// Runs the command, and gives its exit status.
    #[pyfunction]
    fn command(py: Python<'_>, words: Vec<OsString>) -> u8 {
        py.detach(|| trainer::internal::run_command_line(words))
    }
}
