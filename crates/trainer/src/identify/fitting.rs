//! `fit` on rows from the library's caller.

use super::passes::{gather, run_fit};
use super::set_time;
use crate::error::{Error, Result, refuse};
use crate::identify::model::Origin;
use crate::monitor::{Monitor, Silent};
use crate::{Model, ModelOptions};
use filter::{BankTask, FitOptions, Samples};
use signals::{Clock, Columns, Intake, Place, Sample, SpoolWriter};

/// Gathers rows, and then fits a model to them.
pub struct Fitting {
    options: ModelOptions,
    task: BankTask,
    fit_options: FitOptions,
    /// It only refuses a time that is out of order, while the caller still knows the row.
    order: Intake,
    sample: Sample,
    /// Each row as it came: 1 if it starts a trial, its time or NaN, its inputs and its targets.
    rows: SpoolWriter,
    count: u64,
    starts_trial: bool,
}

impl Fitting {
    /// For this many inputs and targets.
    pub fn new(inputs: usize, targets: usize, options: &ModelOptions) -> Result<Self> {
        options.check(inputs, targets)?;
        let task = options.task(inputs, targets);
        Ok(Self {
            options: options.clone(),
            fit_options: options.for_fit(&task, None)?,
            task,
            order: Intake::new(0, 0, false, Clock::default()),
            sample: Sample::default(),
            rows: SpoolWriter::new(2 + inputs + targets),
            count: 0,
            starts_trial: true,
        })
    }

    /// The next row is the first of a trial.
    pub fn begin_trial(&mut self) {
        self.order.begin_trial();
        self.starts_trial = true;
    }

    /// Takes a row, with its time if the rows are uneven.
    pub fn add(&mut self, t: Option<f64>, inputs: &[f64], targets: &[f64]) -> Result<()> {
        Sample::check("inputs", inputs, self.task.inputs)?;
        Sample::check("targets", targets, self.task.outputs)?;
        t.map_or(Ok(()), |t| set_time(&mut self.order, t))?;
        self.order.take_inputs(&[], Place::Caller, &mut self.sample);
        let marks = [f64::from(std::mem::take(&mut self.starts_trial)), t.unwrap_or(f64::NAN)];
        self.count += 1;
        Ok(self.rows.add(marks.iter().chain(inputs).chain(targets).copied())?)
    }

    /// The `columns` are those that `trainer predict` will look for.
    pub fn finish(self, columns: Columns, monitor: &dyn Monitor) -> Result<Model> {
        let Self { options, task, fit_options, rows, count, .. } = self;
        let rows = rows.finish()?;
        let (samples, mut intake) = gather(|trusted| {
            let mut intake =
                Intake::new(task.inputs, task.outputs, !options.no_guard, Clock::default()).trusting(trusted);
            let (mut samples, mut sample, mut block) =
                (Samples::new(task.inputs, task.outputs), Sample::default(), Vec::new());
            for first in (0..count).step_by(rows.rows_per_block() as usize) {
                rows.read(first..count.min(first + rows.rows_per_block()), &mut block)?;
                for row in block.chunks_exact(2 + task.inputs + task.outputs) {
                    let (starts_trial, t, (inputs, targets)) = (row[0] > 0.0, row[1], row[2..].split_at(task.inputs));
                    if starts_trial {
                        intake.begin_trial();
                    }
                    if !t.is_nan() {
                        set_time(&mut intake, t)?;
                    }
                    intake.take_inputs(inputs, Place::Caller, &mut sample);
                    intake.take_targets(targets, false, Place::Caller, &mut sample);
                    samples.add(&sample, starts_trial)?;
                }
            }
            Ok((samples, intake))
        })?;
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
        begun.iter_mut().for_each(Fitting::begin_trial);
        for (row, (inputs, targets)) in rows.into_iter().enumerate() {
            let (inputs, targets) = (inputs.as_ref(), targets.as_ref());
            let fitting = match &mut begun {
                Some(fitting) => fitting,
                None => begun.insert(Fitting::new(inputs.len(), targets.len(), options)?),
            };
            fitting
                .add(None, inputs, targets)
                .map_err(|error| Error::Input(format!("trial {trial}, row {row}: {error}")))?;
        }
    }
    let Some(fitting) = begun else { refuse!("there is no row to fit") };
    fitting.finish(Columns::default(), &Silent)
}
