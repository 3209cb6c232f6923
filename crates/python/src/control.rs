//! Controllers, policies and `solve`.

use crate::arrays::{Array, Rows, Vector, copied, shaped};
use crate::errors::{exception, write_failure};
use crate::estimator::PyEstimator;
use crate::plant::PyPlant;
use crate::shared::Shared;
use crate::waiting::{Listener, OnInterrupt, by_rows, cut_short, in_background, tell};
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use trainer::internal::{self, Lookout, Override, Seen};
use trainer::{Error, ExportOptions, Footprint, PlantController, Precision, Score, Status};

fn seen(values: &[f64], are_readings: bool) -> Seen<'_> {
    if are_readings { Seen::Readings(values) } else { Seen::State(values) }
}

type ExportFields = (String, bool, Option<usize>, Option<f64>, Vec<String>, [u64; 4], Option<(ScoreFields, String)>);

/// The flags, the outcome, the iterations and the violation.
type StatusFields = (u32, &'static str, usize, f64);

fn status_fields(status: Status) -> StatusFields {
    (status.flags, status.outcome.name(), status.iterations, status.violation)
}

/// A control, and the notes that come with it.
type Answer<'py> = (Vector<'py>, Vec<String>);

#[pyclass(frozen, module = "forward_riccati._native", name = "Controller")]
pub struct PyController {
    controller: Shared<(PlantController, Lookout)>,
    /// The first control runs the lead time or makes the first plan, and so releases the GIL. The others are too short
    /// for that to pay.
    started: AtomicBool,
}

impl PyController {
    fn of(made: Result<PlantController, Error>) -> PyResult<Self> {
        Ok(Self { controller: (made.map_err(exception)?, Lookout::default()).into(), started: false.into() })
    }
}

#[pymethods]
impl PyController {
    #[new]
    fn new(plant: &PyPlant) -> PyResult<Self> {
        Self::of(internal::controller(&*plant.0.lock()?))
    }

    #[staticmethod]
    fn from_json(text: &str) -> PyResult<Self> {
        Self::of(PlantController::from_json(text))
    }

    fn to_json(&self) -> PyResult<String> {
        self.controller.lock()?.0.to_json().map_err(exception)
    }

    fn notes(&self) -> PyResult<Vec<String>> {
        Ok(self.controller.lock()?.0.notes().into())
    }

    fn set_table(&self, name: &str, x: Vec<f64>, y: Vec<f64>) -> PyResult<()> {
        self.controller.lock()?.0.set_table(name, &x, &y).map_err(exception)
    }

    fn restart(&self) -> PyResult<()> {
        self.controller.lock().map(|mut own| own.0.restart())
    }

    fn set_keep_going(&self, keeps_going: bool) -> PyResult<()> {
        self.controller.lock().map(|mut own| own.0.set_keep_going(keeps_going))
    }

    fn set_controls(&self, controls: Vec<f64>) -> PyResult<()> {
        self.controller.lock()?.0.set_controls(&controls).map_err(exception)
    }

    fn status(&self) -> PyResult<StatusFields> {
        Ok(status_fields(self.controller.lock()?.0.status()))
    }

    fn is_over(&self) -> PyResult<bool> {
        Ok(self.controller.lock()?.0.is_over())
    }

    fn estimator(&self) -> PyResult<Option<PyEstimator>> {
        Ok(self.controller.lock()?.0.estimator().cloned().map(PyEstimator::from))
    }

    fn unkept(&self) -> PyResult<Vec<String>> {
        Ok(self.controller.lock()?.0.unkept().map(String::from).collect())
    }

    fn control<'py>(
        &self,
        values: PyReadonlyArray1<'py, f64>,
        are_readings: bool,
        t: Option<f64>,
        parameters: Vec<(String, f64)>,
    ) -> PyResult<Answer<'py>> {
        let (py, values) = (values.py(), copied(&values));
        let control = || {
            internal::steer(&mut *self.controller.lock()?, seen(&values, are_readings), t, &parameters)
                .map_err(exception)
        };
        let (control, notes) = if self.started.load(Ordering::Relaxed) { control() } else { py.detach(control) }?;
        self.started.store(true, Ordering::Relaxed);
        Ok((PyArray1::from_vec(py, control), notes))
    }
}

#[pyclass(frozen, module = "forward_riccati._native", name = "Policy")]
pub struct PyPolicy(Shared<(trainer::Policy, Lookout)>);

impl From<trainer::Policy> for PyPolicy {
    fn from(policy: trainer::Policy) -> Self {
        Self((policy, Lookout::default()).into())
    }
}

#[pymethods]
impl PyPolicy {
    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        Ok(trainer::Policy::load(path).map_err(exception)?.into())
    }

    #[staticmethod]
    fn from_json(text: &str) -> PyResult<Self> {
        Ok(trainer::Policy::from_json(text).map_err(exception)?.into())
    }

    fn copy(&self) -> PyResult<Self> {
        Ok(self.0.lock()?.0.clone().into())
    }

    fn to_json(&self) -> PyResult<String> {
        Ok(self.0.lock()?.0.to_json())
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        self.0.lock()?.0.save(path).map_err(write_failure)
    }

    fn plant(&self) -> PyResult<PyPlant> {
        Ok(PyPlant(self.0.lock()?.0.plant().clone().into()))
    }

    /// `how` says whether it is thorough, whether its tables are fixed, and whether it overwrites. Gives the type's name, whether the precision is single,
    /// the iterations, the excess, the notes, the footprint, and the score with the verdict.
    fn export(
        &self,
        folder: PathBuf,
        name: Option<String>,
        is_single: Option<bool>,
        iterations: Option<usize>,
        how: [bool; 3],
        listener: &Listener<'_>,
    ) -> PyResult<ExportFields> {
        let (policy, mut options) = (self.0.lock()?.0.clone(), ExportOptions::default());
        options.precision = is_single.map(|is_single| if is_single { Precision::Single } else { Precision::Double });
        (options.name, options.iterations, [options.thorough, options.fixed_tables, options.overwrite]) =
            (name, iterations, how);
        let written = in_background(listener, None, OnInterrupt::KeepBest, move |watch| {
            internal::export_into(&policy, Some(&folder), &options, watch)
        })?;
        tell(listener, written.notes.clone())?;
        let Footprint { cycles, flash, ram, stack, .. } = written.footprint;
        let judged = written.score.map(score_fields).zip(written.verdict.as_ref().map(internal::verdict));
        Ok((
            written.name,
            written.precision == Precision::Single,
            written.iterations,
            written.excess,
            written.notes,
            [cycles, flash, ram, stack],
            judged,
        ))
    }

    /// Its horizon, its real-time iterations, and whether it is a function of the state alone.
    fn kind(&self) -> PyResult<(usize, Option<usize>, bool)> {
        let policy = &self.0.lock()?.0;
        Ok((policy.horizon(), policy.iterations(), internal::has_batches(policy)))
    }

    fn set_table(&self, name: &str, x: Vec<f64>, y: Vec<f64>) -> PyResult<()> {
        self.0.lock()?.0.set_table(name, &x, &y).map_err(exception)
    }

    fn restart(&self) -> PyResult<()> {
        self.0.lock().map(|mut own| own.0.restart())
    }

    fn set_keep_going(&self, keeps_going: bool) -> PyResult<()> {
        self.0.lock().map(|mut own| own.0.set_keep_going(keeps_going))
    }

    fn set_controls(&self, controls: Vec<f64>) -> PyResult<()> {
        self.0.lock()?.0.set_controls(&controls).map_err(exception)
    }

    fn status(&self) -> PyResult<StatusFields> {
        Ok(status_fields(self.0.lock()?.0.status()))
    }

    fn is_over(&self) -> PyResult<bool> {
        Ok(self.0.lock()?.0.is_over())
    }

    fn estimator(&self) -> PyResult<Option<PyEstimator>> {
        Ok(self.0.lock()?.0.estimator().cloned().map(PyEstimator::from))
    }

    fn unkept(&self) -> PyResult<Vec<String>> {
        Ok(self.0.lock()?.0.unkept().map(String::from).collect())
    }

    fn control<'py>(
        &self,
        values: PyReadonlyArray1<'py, f64>,
        are_readings: bool,
        t: Option<f64>,
        parameters: Vec<(String, f64)>,
    ) -> PyResult<Answer<'py>> {
        let (py, values) = (values.py(), copied(&values));
        let (control, notes) =
            internal::steer(&mut *self.0.lock()?, seen(&values, are_readings), t, &parameters).map_err(exception)?;
        Ok((PyArray1::from_vec(py, control), notes))
    }

    fn controls<'py>(&self, states: PyReadonlyArray2<'_, f64>, listener: &Listener<'py>) -> PyResult<Array<'py>> {
        const STRIDE: usize = 8192;
        let (states, policy, mut controls) = (Rows::new(&states), self.0.lock()?.0.clone(), Vec::new());
        let width = policy.plant().controls().len();
        let outside = (0..states.count)
            .find_map(|row| internal::warning(&policy, states.row(row)).map(|warning| format!("row {row}: {warning}")));
        // A policy may move to another thread but not be shared with one, so the closure owns it.
        let gathered = &mut controls;
        by_rows(listener, (states.count, STRIDE), false, move |rows| {
            internal::controls(&policy, states.stretch(rows.clone()), rows.start)
                .map(|more| gathered.extend(more))
                .map_err(exception)
        })?;
        tell(listener, outside.into_iter().collect())?;
        let rows = controls.len() / width;
        shaped(listener.py(), controls, &[rows, width])
    }
}

/// A score's fields, in order.
type ScoreFields = (f64, f64, f64, f64);

fn score_fields(score: Score) -> ScoreFields {
    (score.cost, score.median_cost, score.settled, score.overflowed)
}

/// Gives the policy, its score, that of `quadratic`, and its verdict as JSON. One that is not to be used cuts the call short.
#[pyfunction]
pub fn solve(
    plant: &PyPlant,
    seed: u64,
    overrides: Vec<Override>,
    threads: Option<usize>,
    listener: &Listener<'_>,
) -> PyResult<(PyPolicy, ScoreFields, ScoreFields, String)> {
    let plant = plant.0.lock()?.clone();
    let (solution, failure) = in_background(listener, threads, OnInterrupt::KeepBest, move |watch| {
        internal::solve(&plant, seed, overrides, watch)
    })?;
    failure.map_or(Ok(()), |failure| cut_short(listener, exception(Error::NoSolution(failure))))?;
    tell(listener, solution.verdict.notes.clone())?;
    Ok((
        solution.policy.into(),
        score_fields(solution.score),
        score_fields(solution.quadratic),
        internal::verdict(&solution.verdict),
    ))
}
