//! `fit` and its model.

use crate::arrays::{Array, Predictions, Rows, copied};
use crate::errors::{exception, in_row, write_failure};
use crate::shared::Shared;
use crate::waiting::{Listener, OnInterrupt, by_rows, in_background, tell};
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use std::path::PathBuf;
use trainer::ModelOptions;
use trainer::internal::{self, Columns, Fitting, Monitor, RowWriter};

/// The names of the inputs, of the targets and of the time, where they have any.
type ColumnNames = (Vec<String>, Vec<String>, Option<String>);

#[pyclass(frozen, module = "forward_riccati._native", name = "Options")]
pub struct PyOptions(pub ModelOptions);

#[pymethods]
impl PyOptions {
    #[new]
    fn new(seed: u64, periods: Vec<usize>, floor: Option<f64>, passes: Option<u64>, guard: bool) -> Self {
        let mut options = ModelOptions::default();
        (options.seed, options.periods, options.floor, options.passes, options.no_guard) =
            (seed, periods, floor, passes, !guard);
        Self(options)
    }

    /// With what is declared for each input and each target.
    fn declaring(&self, dead_times: Vec<Option<usize>>, angles: Vec<Option<String>>) -> PyResult<Self> {
        let turns = angles.iter().map(|unit| unit.as_deref().map(internal::turn).transpose());
        let mut options = self.0.clone();
        (options.dead_times, options.turns) = (dead_times, turns.collect::<Result<_, _>>().map_err(exception)?);
        Ok(Self(options))
    }
}

/// Inputs, targets and perhaps times. The targets may end before the others.
#[derive(FromPyObject)]
pub struct RecordArrays<'py>(
    PyReadonlyArray2<'py, f64>,
    PyReadonlyArray2<'py, f64>,
    Option<PyReadonlyArray1<'py, f64>>,
);

impl RecordArrays<'_> {
    pub fn copied(&self) -> (Rows, Rows, Option<Vec<f64>>) {
        (Rows::new(&self.0), Rows::new(&self.1), self.2.as_ref().map(copied))
    }
}

/// `starts` are the first rows of the trials, in order.
pub fn write_rows(
    (inputs, targets, times): &(Rows, Rows, Option<Vec<f64>>),
    starts: &[usize],
    writer: &mut RowWriter,
) -> Result<(), trainer::Error> {
    for row in 0..targets.count {
        if starts.binary_search(&row).is_ok() {
            writer.begin_trial();
        }
        writer.add(times.as_ref().map(|times| times[row]), inputs.row(row), targets.row(row)).map_err(in_row(row))?;
    }
    Ok(())
}

#[pyfunction]
pub fn fit(
    record: RecordArrays<'_>,
    starts: Vec<usize>,
    names: ColumnNames,
    options: &PyOptions,
    threads: Option<usize>,
    listener: &Listener<'_>,
) -> PyResult<PyModel> {
    let (rows, options) = (record.copied(), options.0.clone());
    let columns = Columns { inputs: names.0, targets: names.1, time: names.2, ..Columns::default() };
    let model = in_background(listener, threads, OnInterrupt::KeepBest, move |watch| {
        let mut fitting = Fitting::new(rows.0.width, rows.1.width, &options)?;
        write_rows(&rows, &starts, &mut fitting.rows)?;
        let mut model = fitting.finish(columns, watch)?;
        model.take_notes().iter().for_each(|note| watch.note(note));
        Ok(model)
    })?;
    Ok(PyModel(model.into()))
}

#[pyclass(frozen, module = "forward_riccati._native", name = "Model")]
pub struct PyModel(Shared<trainer::Model>);

#[pymethods]
impl PyModel {
    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        Ok(Self(trainer::Model::load(path).map_err(exception)?.into()))
    }

    #[staticmethod]
    fn from_json(text: &str) -> PyResult<Self> {
        Ok(Self(trainer::Model::from_json(text).map_err(exception)?.into()))
    }

    fn to_json(&self) -> PyResult<String> {
        Ok(self.0.lock()?.to_json())
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        self.0.lock()?.save(path).map_err(write_failure)
    }

    fn sizes(&self) -> PyResult<(usize, usize)> {
        Ok(self.0.lock()?.sizes())
    }

    fn names(&self) -> PyResult<ColumnNames> {
        let Columns { inputs, targets, time, .. } = internal::columns(&*self.0.lock()?).clone();
        Ok((inputs, targets, time))
    }

    fn notes(&self) -> PyResult<Vec<String>> {
        Ok(self.0.lock()?.notes())
    }

    fn linear(&self) -> PyResult<Option<String>> {
        Ok(internal::linear_file(&*self.0.lock()?))
    }

    fn plant(&self, disturbances: Vec<usize>) -> PyResult<String> {
        internal::plant_file(&*self.0.lock()?, &disturbances).map_err(exception)
    }

    fn save_checks(&self, folder: PathBuf) -> PyResult<()> {
        self.0.lock()?.save_checks(folder).map_err(write_failure)
    }

    /// Runs a copy of the model from its first state, and on for `forecast` rows with the inputs held.
    fn predict<'py>(
        &self,
        record: RecordArrays<'_>,
        forecast: usize,
        guard: bool,
        listener: &Listener<'py>,
    ) -> PyResult<Array<'py>> {
        const STRIDE: usize = 256;
        let ((inputs, targets, times), mut model) = (record.copied(), self.0.lock()?.clone());
        let (missing, mut predictions) = (vec![f64::NAN; inputs.width], Predictions::default());
        model.set_guard(guard);
        let mut step = |row: usize| {
            times.as_ref().and_then(|times| times.get(row)).map_or(Ok(()), |t| model.set_time(*t))?;
            predictions.add(model.predict(if row < inputs.count { inputs.row(row) } else { &missing })?);
            if row < targets.count { model.correct(targets.row(row)) } else { Ok(()) }
        };
        by_rows(listener, (inputs.count + forecast, STRIDE), false, |mut rows| {
            rows.try_for_each(|row| step(row).map_err(in_row(row))).map_err(exception)
        })?;
        tell(listener, model.take_notes())?;
        predictions.into_array(listener.py(), model.sizes().1)
    }
}
