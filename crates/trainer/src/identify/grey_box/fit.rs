//! From a record to the plant with the values found.

use super::timeline::Timeline;
use super::{Wiring, notes};
use crate::error::{Error, Result, refuse};
use crate::identify::rows::{Replay, RowWriter, in_row};
use crate::monitor::{Monitor, Noting, Silent};
use crate::run::config::{Draft, Task};
use crate::{Estimate, Plant};
use equations::{Count, Expression, Parameter};
use sysid::{Calibration, Criterion, FoundValue, LogWriter, Rules, calibrate};

/// A value that has been found keeps a range of this many standard errors to either side, or of this share of itself.
const LEEWAY: (f64, f64) = (4.0, 0.1);

/// What [`fit_plant`] can be told. Start from `default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PlantFitOptions {
    /// What is made least.
    pub criterion: Criterion,
    /// The inputs moved straight from row to row, and were not held.
    pub straight_inputs: bool,
    /// Draws the further guesses.
    pub seed: u64,
    /// Keeps wild values, such as a lone −999, instead of setting them aside.
    pub no_guard: bool,
}

/// What a record says of a plant.
#[derive(Clone)]
#[non_exhaustive]
pub struct PlantFit {
    /// The plant with the values found, each in a narrower range.
    pub plant: Plant,
    /// Those values, with their standard errors.
    pub parameters: Vec<Estimate>,
    /// Their correlations, by rows.
    pub correlations: Vec<Vec<f64>>,
    /// For each trial, the states whose start is a range.
    pub starts: Vec<Vec<Estimate>>,
    /// Of the record under the fitted plant.
    pub log_likelihood: f64,
    /// For each output, the RMS of the errors that were made least: those of a free run, or with process noise those
    /// one row ahead.
    pub rmse: Vec<f64>,
    /// What the record cannot tell, and what else is doubtful.
    pub notes: Vec<String>,
    pub(crate) ran_free: bool,
}

fn with_values(plant: &Plant, found: &[FoundValue], substeps: Option<usize>) -> Result<Plant> {
    let mut config = plant.config.clone();
    let Task::Plant(file) = &mut config.task else { return Ok(plant.clone()) };
    substeps.filter(|_| plant.may_refine()).into_iter().for_each(|count| file.substeps = Count::Whole(count));
    for FoundValue { index, value: found, error, .. } in found {
        let about = &plant.simulation.about()[*index];
        if let (Parameter::Ranged { value, range, noise, .. }, Some((low, high))) =
            (&mut file.parameters[&about.name], about.range)
        {
            let leeway = if noise.is_some() { f64::INFINITY } else { (LEEWAY.0 * error).max(LEEWAY.1 * found.abs()) };
            *range = (Expression::Number(low.max(found - leeway)), Expression::Number(high.min(found + leeway)));
            *value = Expression::Number(*found);
        }
    }
    Plant::new(Draft::of(&config), Vec::new())
}

/// The notes go to the monitor too.
pub fn calibrate_rows(
    plant: &Plant,
    (rows, has_dates): (&dyn Replay, bool),
    options: &PlantFitOptions,
    monitor: &dyn Monitor,
) -> Result<PlantFit> {
    let (monitor, equations, mut wiring) = (Noting::new(monitor), plant.simulation.equations(), Wiring::new(plant));
    let (mut timeline, trusted) = Timeline::survey(plant, rows, has_dates, &monitor)?;
    if let Some((name, _)) =
        plant.outputs().iter().zip(&trusted[wiring.names.len()..]).find(|(_, [low, high])| low > high)
    {
        refuse!("the output `{name}` has no values");
    }
    let mut log = LogWriter::new(wiring.width(), plant.outputs().len());
    let (unread, mut beginning_note) = (vec![f64::NAN; plant.outputs().len()], None);
    let mut intake = rows.replay(&trusted, &mut |sample, starts_trial| {
        let (t, inputs) = (timeline.time(sample.t, starts_trial)?, wiring.driven(sample)?);
        let begins_earlier = starts_trial && timeline.beginning(t) < t;
        if starts_trial && beginning_note.is_none() {
            beginning_note = timeline.beginning_note(t);
        }
        if begins_earlier {
            log.add(true, timeline.beginning(t), inputs, &unread)?;
        }
        Ok(log.add(starts_trial && !begins_earlier, t, inputs, &sample.targets)?)
    })?;
    intake.take_notes().iter().chain(&beginning_note).for_each(|note| monitor.note(note));
    let (criterion, may_refine) = (options.criterion, plant.may_refine());
    let rules = Rules { criterion, straight: options.straight_inputs, seed: options.seed, may_refine };
    monitor.allow_interrupts();
    let Some(calibration) = calibrate(&equations, plant.tau(), (&log.finish()?, rules), &|| monitor.interrupted())?
    else {
        return Err(Error::NoSolution(
            "the plant overflows on this record from every guess; check the equations and the units, raise `substeps`, or give an unstable plant's states a `noise`".into(),
        ));
    };
    let spans = trusted[wiring.names.len()..].iter().map(|[low, high]| high - low);
    notes::judge(plant, &calibration, &spans.collect::<Vec<f64>>())?.iter().for_each(|note| monitor.note(note));
    let named = |found: &[FoundValue], names: &[String]| -> Vec<Estimate> {
        found
            .iter()
            .map(|own| Estimate { name: names[own.index].clone(), value: own.value, error: own.error })
            .collect()
    };
    let Calibration { parameters, starts, correlations, log_likelihood, errors, ran_free, substeps, .. } = calibration;
    Ok(PlantFit {
        plant: with_values(plant, &parameters, substeps)?,
        parameters: named(&parameters, &plant.simulation.names.parameters),
        correlations,
        starts: starts.iter().map(|own| named(own, plant.states())).collect(),
        log_likelihood,
        rmse: errors.iter().map(|own| own.rms).collect(),
        notes: monitor.notes(),
        ran_free,
    })
}

/// Finds a plant's ranged parameters, unknown starts and noise levels from trials, each a sequence of rows.
///
/// A row is its time, its inputs, and a reading of each output with NaN for a missing one. The inputs are the controls,
/// and then the `measured` parameters that act on an output. The rows go to a temporary file, so memory stays constant.
///
/// ```
/// let plant = trainer::Plant::from_json(r#"{
///     "parameters": {"leak": {"value": 1, "range": [0.1, 2]}},
///     "states": {"level": {"rate": "inflow - leak*level", "start": [0, 2]}},
///     "controls": {"inflow": {}},
///     "outputs": {"gauge": {"value": "level", "noise": 0.01}},
///     "tau": 0.1
/// }"#)?;
/// let rows = (0..50).map(|k| 0.1 * f64::from(k)).map(|t| (t, [1.0], [2.0 - (-0.5 * t).exp()]));
/// let fit = trainer::fit_plant(&plant, [rows], &Default::default())?;
/// assert!((fit.parameters[0].value - 0.5).abs() < 1e-4 && (fit.starts[0][0].value - 1.0).abs() < 1e-4);
/// # Ok::<(), trainer::Error>(())
/// ```
pub fn fit_plant<U: AsRef<[f64]>, Z: AsRef<[f64]>>(
    plant: &Plant,
    trials: impl IntoIterator<Item = impl IntoIterator<Item = (f64, U, Z)>>,
    options: &PlantFitOptions,
) -> Result<PlantFit> {
    plant.expect_outputs()?;
    let mut writer = RowWriter::new(Wiring::new(plant).names.len(), plant.outputs().len());
    for (trial, rows) in trials.into_iter().enumerate() {
        writer.begin_trial();
        for (row, (t, inputs, readings)) in rows.into_iter().enumerate() {
            writer.add(Some(t), inputs.as_ref(), readings.as_ref()).map_err(in_row(trial, row))?;
        }
    }
    calibrate_rows(plant, (&writer.finish(!options.no_guard)?, false), options, &Silent)
}
