//! `run` and `lq`.

use crate::arrays::{Array, shaped};
use crate::errors::exception;
use crate::plant::source;
use crate::waiting::{Listener, OnInterrupt, cut_short, in_background};
use pyo3::prelude::*;
use trainer::internal::{self, InMemory, LqSolution, Override};

/// Gives the columns' names, the trajectory, and the config and the summary as JSON.
#[pyfunction]
pub fn run<'py>(
    text: String,
    is_json: bool,
    overrides: Vec<Override>,
    listener: &Listener<'py>,
) -> PyResult<(Vec<String>, Array<'py>, String, String)> {
    let InMemory { names, values, config, summary, error } =
        in_background(listener, None, OnInterrupt::KeepBest, move |watch| source(text, is_json).run(overrides, watch))?;
    error.map_or(Ok(()), |error| cut_short(listener, exception(error)))?;
    let shape = [values.len() / names.len(), names.len()];
    Ok((names, shaped(listener.py(), values, &shape)?, config, summary))
}

/// Gives Xᵀ, Kᵀ, the poles as rows of a real and an imaginary part, the residual and the accuracy.
#[pyfunction]
pub fn lq<'py>(text: String, listener: &Listener<'py>) -> PyResult<(Array<'py>, Array<'py>, Array<'py>, f64, f64)> {
    let LqSolution { x, k, residual, accuracy, poles } =
        in_background(listener, Some(1), OnInterrupt::Abandon, move |watch| internal::lq(&text, watch))?;
    let (py, (m, n)) = (listener.py(), k.shape());
    let poles = shaped(py, poles.iter().flat_map(|pole| [pole.re, pole.im]).collect(), &[poles.len(), 2])?;
    Ok((
        shaped(py, x.as_slice().into(), &[n, n])?,
        shaped(py, k.as_slice().into(), &[n, m])?,
        poles,
        residual,
        accuracy,
    ))
}
