//! `fit` on rows from the library's caller.

use super::passes::{gather, run_fit};
use super::rows::{RowWriter, in_row};
use crate::error::{Result, refuse};
use crate::identify::model::Origin;
use crate::monitor::{Monitor, Silent};
use crate::{Model, ModelOptions};
use signals::Columns;
use sysid::{BankTask, FitOptions};

/// Gathers rows, and then fits a model to them.
pub struct Fitting {
    options: ModelOptions,
    task: BankTask,
    fit_options: FitOptions,
    /// Those so far.
    pub rows: RowWriter,
}

impl Fitting {
    /// For this many inputs and targets.
    pub fn new(inputs: usize, targets: usize, options: &ModelOptions) -> Result<Self> {
        options.check(inputs, targets)?;
        let (task, rows) = (options.task(inputs, targets), RowWriter::new(inputs, targets));
        Ok(Self { options: options.clone(), fit_options: options.for_fit(&task, None)?, task, rows })
    }

    /// The `columns` are those that `trainer predict` will look for.
    pub fn finish(self, columns: Columns, monitor: &dyn Monitor) -> Result<Model> {
        let Self { options, task, fit_options, rows } = self;
        let (samples, mut intake) = gather(&rows.finish(!options.no_guard)?, &task)?;
        let (report, mut notes) = (run_fit(&task, &fit_options, samples, monitor, |_| {})?, intake.take_notes());
        let origin = Origin { columns, clock: intake.clock, warm_up: report.warm_up as u64, floor: options.floor };
        notes.extend(origin.labels().notes(&report.fitted, &options.turns));
        let mut model = Model::new(origin, report.fitted)?;
        model.set_guard(!options.no_guard);
        model.notes = notes;
        Ok(model)
    }
}

/// Learns a model from trials, each a sequence of rows of inputs and targets. NaN is a missing value.
/// As in a table, a missing input repeats the one before, and wild values are set aside: see [`Model::take_notes`].
/// [`Model::notes`] says what the record could not tell.
///
/// The rows go to a temporary file, so memory stays constant. The last quarter of them decides the passes and the
/// members' weights.
///
/// ```
/// let mut y = 0.0;
/// let rows = (0..200).map(|k| {
///     let u = (f64::from(k * k) / 7.0).sin();
///     y = 0.8 * y + u;
///     ([u], [y])
/// });
/// let mut model = trainer::fit([rows], &Default::default())?;
/// for _ in 0..50 {
///     model.predict(&[0.1])?;
/// }
/// assert!((model.predict(&[0.1])?[0].value - 0.5).abs() < 0.01);
/// # Ok::<(), trainer::Error>(())
/// ```
pub fn fit<U: AsRef<[f64]>, Z: AsRef<[f64]>>(
    trials: impl IntoIterator<Item = impl IntoIterator<Item = (U, Z)>>,
    options: &ModelOptions,
) -> Result<Model> {
    let mut begun: Option<Fitting> = None;
    for (trial, rows) in trials.into_iter().enumerate() {
        begun.iter_mut().for_each(|fitting| fitting.rows.begin_trial());
        for (row, (inputs, targets)) in rows.into_iter().enumerate() {
            let (inputs, targets) = (inputs.as_ref(), targets.as_ref());
            let fitting = match &mut begun {
                Some(fitting) => fitting,
                None => begun.insert(Fitting::new(inputs.len(), targets.len(), options)?),
            };
            fitting.rows.add(None, inputs, targets).map_err(in_row(trial, row))?;
        }
    }
    let Some(fitting) = begun else { refuse!("there is no row to fit") };
    fitting.finish(Columns::default(), &Silent)
}
