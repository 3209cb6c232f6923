//! A plant.

use crate::arrays::{Vector, copied};
use crate::errors::{exception, write_failure};
use crate::shared::Shared;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use std::path::PathBuf;
use trainer::internal::{self, Given, Override};

pub fn source(text: String, is_json: bool) -> Given {
    if is_json { Given::Text(text) } else { Given::Name(text) }
}

#[pyclass(frozen, module = "forward_riccati._native", name = "Plant")]
pub struct PyPlant(pub Shared<trainer::Plant>);

#[pymethods]
impl PyPlant {
    #[new]
    fn new(py: Python<'_>, text: String, is_json: bool, overrides: Vec<Override>) -> PyResult<Self> {
        Ok(Self(py.detach(|| source(text, is_json).plant(overrides)).map_err(exception)?.into()))
    }

    fn to_json(&self) -> PyResult<String> {
        Ok(self.0.lock()?.to_json())
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        self.0.lock()?.save(path).map_err(write_failure)
    }

    fn notes(&self) -> PyResult<Vec<String>> {
        Ok(self.0.lock()?.notes().into())
    }

    /// The names of the states, the controls, the constraints, the outputs, and the inputs that a record must give.
    fn names(&self) -> PyResult<[Vec<String>; 5]> {
        let plant = self.0.lock()?;
        Ok([
            plant.states().into(),
            plant.controls().into(),
            plant.constraints().into(),
            plant.outputs().into(),
            internal::inputs(&plant),
        ])
    }

    fn parameters(&self) -> PyResult<Vec<(String, f64)>> {
        Ok(internal::parameters(&*self.0.lock()?))
    }

    /// τ, the steps of a run, and whether the task ends after them.
    fn timing(&self) -> PyResult<(f64, u64, bool)> {
        let plant = self.0.lock()?;
        Ok((plant.tau(), plant.steps(), plant.is_finite()))
    }

    fn needs_search(&self) -> PyResult<bool> {
        Ok(self.0.lock()?.needs_search())
    }

    fn start<'py>(&self, py: Python<'py>, seed: u64) -> PyResult<Vector<'py>> {
        let start = self.0.lock()?.start(seed);
        Ok(PyArray1::from_vec(py, start))
    }

    fn step<'py>(
        &self,
        state: PyReadonlyArray1<'py, f64>,
        control: PyReadonlyArray1<'_, f64>,
        t: f64,
    ) -> PyResult<(Vector<'py>, f64)> {
        let mut plant = self.0.lock()?;
        let mut next = plant.with_memory(&copied(&state)).map_err(exception)?;
        let cost = plant.step(&mut next, &copied(&control), t).map_err(exception)?;
        drop(plant);
        Ok((PyArray1::from_vec(state.py(), next), cost))
    }

    fn read<'py>(
        &self,
        state: PyReadonlyArray1<'py, f64>,
        control: PyReadonlyArray1<'_, f64>,
        t: f64,
        seed: Option<u64>,
    ) -> PyResult<Vector<'py>> {
        let readings = self.0.lock()?.read(&copied(&state), &copied(&control), t, seed).map_err(exception)?;
        Ok(PyArray1::from_vec(state.py(), readings))
    }

    fn final_cost(&self, state: PyReadonlyArray1<'_, f64>) -> PyResult<f64> {
        self.0.lock()?.final_cost(&copied(&state)).map_err(exception)
    }
}
