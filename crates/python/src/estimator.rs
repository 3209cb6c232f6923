//! A plant's states and parameters: as it runs, and from a record.

use crate::arrays::{Array, Predictions, copied};
use crate::errors::exception;
use crate::model::{RecordArrays, write_rows};
use crate::plant::PyPlant;
use crate::shared::Shared;
use crate::waiting::{Listener, OnInterrupt, in_background};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use trainer::internal::{self, Lookout, RowWriter};
use trainer::{Criterion, Estimate, Estimator, PlantFitOptions};

/// Names, values and errors.
type Estimates = Vec<(String, f64, f64)>;

fn fields(estimates: Vec<Estimate>) -> Estimates {
    estimates.into_iter().map(|own| (own.name, own.value, own.error)).collect()
}

#[pyclass(frozen, module = "forward_riccati._native", name = "Estimator")]
pub struct PyEstimator(Shared<(Estimator, Lookout)>);

impl From<Estimator> for PyEstimator {
    fn from(estimator: Estimator) -> Self {
        Self((estimator, Lookout::default()).into())
    }
}

#[pymethods]
impl PyEstimator {
    #[new]
    fn new(plant: &PyPlant) -> PyResult<Self> {
        Ok(Estimator::new(&*plant.0.lock()?).map_err(exception)?.into())
    }

    #[staticmethod]
    fn from_json(text: &str) -> PyResult<Self> {
        Ok(Estimator::from_json(text).map_err(exception)?.into())
    }

    fn to_json(&self) -> PyResult<String> {
        Ok(self.0.lock()?.0.to_json())
    }

    fn plant(&self) -> PyResult<PyPlant> {
        Ok(PyPlant(internal::estimated(&self.0.lock()?.0).clone().into()))
    }

    fn notes(&self) -> PyResult<Vec<String>> {
        Ok(self.0.lock()?.0.notes())
    }

    fn warnings(&self) -> PyResult<Vec<String>> {
        Ok(self.0.lock()?.0.warnings())
    }

    fn set_parameter(&self, name: &str, value: f64) -> PyResult<()> {
        self.0.lock()?.0.set_parameter(name, value).map_err(exception)
    }

    fn restart(&self) -> PyResult<()> {
        self.0.lock().map(|mut own| own.0.restart())
    }

    /// Gives the concerns that have arisen.
    fn correct(&self, readings: PyReadonlyArray1<'_, f64>) -> PyResult<Vec<String>> {
        let (estimator, lookout) = &mut *self.0.lock()?;
        estimator.correct(&copied(&readings)).map_err(exception)?;
        Ok(lookout.news_of(estimator))
    }

    fn advance(&self, control: PyReadonlyArray1<'_, f64>, time: f64) -> PyResult<()> {
        self.0.lock()?.0.advance_by(&copied(&control), time).map_err(exception)
    }

    fn predict<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        let (own, mut predictions) = (self.0.lock()?.0.predict(), Predictions::default());
        predictions.add(&own);
        predictions.into_array(py, own.len())
    }

    fn disturbances(&self) -> PyResult<Estimates> {
        Ok(fields(self.0.lock()?.0.disturbances()))
    }

    fn estimates(&self) -> PyResult<Estimates> {
        Ok(fields(self.0.lock()?.0.estimates()))
    }
}

/// The plant, its parameters, their correlations, the starts, the log likelihood, the RMSEs and the notes.
type PlantFitFields = (PyPlant, Estimates, Vec<Vec<f64>>, Vec<Estimates>, f64, Vec<f64>, Vec<String>);

/// `how` says whether the times are dates, the criterion is the free run, the inputs are straight, and the guard is on.
#[pyfunction]
pub fn fit_plant(
    plant: &PyPlant,
    record: RecordArrays<'_>,
    starts: Vec<usize>,
    how: [bool; 4],
    seed: u64,
    threads: Option<usize>,
    listener: &Listener<'_>,
) -> PyResult<PlantFitFields> {
    let (plant, rows, mut options) = (plant.0.lock()?.clone(), record.copied(), PlantFitOptions::default());
    let [has_dates, runs_free, straight, guard] = how;
    options.criterion = if runs_free { Criterion::Simulation } else { Criterion::Likelihood };
    (options.straight_inputs, options.seed) = (straight, seed);
    let fit = in_background(listener, threads, OnInterrupt::KeepBest, move |watch| {
        let mut writer = RowWriter::new(rows.0.width, rows.1.width);
        write_rows(&rows, &starts, &mut writer)?;
        internal::calibrate_rows(&plant, (&writer.finish(guard)?, has_dates), &options, watch)
    })?;
    let starts = fit.starts.into_iter().map(fields).collect();
    Ok((
        PyPlant(fit.plant.into()),
        fields(fit.parameters),
        fit.correlations,
        starts,
        fit.log_likelihood,
        fit.rmse,
        fit.notes,
    ))
}
