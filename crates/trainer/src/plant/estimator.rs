//! A plant's states and unknown parameters from its sensors.

use super::facade::Plant;
use crate::Prediction;
use crate::error::{Error, Result, check_numbers, refuse};
use crate::run::config::{Config, Draft};
use crate::store::{Contents, FileKind};
use control::Simulation;
use estimator::{Fault, MultipleModel};
use plants::Stored;
use report::short;
use serde::{Deserialize, Serialize};
use signals::Sample;
use std::borrow::{Borrow, BorrowMut};
use std::sync::Arc;

/// A state or a parameter, as far as it is known.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// Its name in the plant's file.
    pub name: String,
    /// Its likeliest value.
    pub value: f64,
    /// The standard deviation of that value's error. It is infinite where a record says nothing of it.
    pub error: f64,
}

/// Some estimates as a summary has them.
pub fn by_name(estimates: &[Estimate]) -> serde_json::Value {
    estimates
        .iter()
        .map(|own| (own.name.as_str(), serde_json::json!({ "value": own.value, "error": own.error })))
        .collect()
}

/// An estimator between two calls.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct EstimatorFile {
    plant: Config,
    estimate: Stored,
}

impl Contents for EstimatorFile {
    const KIND: FileKind = FileKind::Estimator;

    fn first_version(&self) -> u64 {
        if matches!(self.estimate, Stored::Parts(_)) { 2 } else { 1 }
    }
}

/// Estimates the states of a [`Plant`] from its `outputs`, and with them each ranged parameter that it is not given.
///
/// It is an extended Kalman filter that needs no tuning. It follows a parameter that jumps, takes angles that come
/// wrapped, and sets outliers aside. Call [`Estimator::correct`] and [`Estimator::advance`] in turn; neither allocates.
///
/// ```
/// use trainer::{Estimator, Plant};
///
/// let plant = Plant::from_json(r#"{
///     "parameters": {"leak": {"value": 1, "range": [0.1, 2]}},
///     "states": {"level": {"rate": "inflow - leak*level", "start": [0, 2]}},
///     "controls": {"inflow": {}},
///     "outputs": {"gauge": {"value": "level", "noise": 0.01}},
///     "tau": 0.1
/// }"#)?;
/// let mut estimator = Estimator::new(&plant)?;
/// for step in 0..50 {
///     estimator.correct(&[2.0 - (-0.05 * f64::from(step)).exp()])?;
///     estimator.advance(&[1.0])?;
/// }
/// let leak = &estimator.estimates()[1];
/// assert!((leak.value - 0.5).abs() < 0.005 && leak.error < 0.005);
/// # Ok::<(), trainer::Error>(())
/// ```
#[derive(Clone)]
pub struct Estimator {
    pub(crate) plant: Arc<Plant>,
    pub(crate) ekf: MultipleModel,
}

#[doc(hidden)]
impl Borrow<MultipleModel> for Estimator {
    fn borrow(&self) -> &MultipleModel {
        &self.ekf
    }
}

#[doc(hidden)]
impl BorrowMut<MultipleModel> for Estimator {
    fn borrow_mut(&mut self) -> &mut MultipleModel {
        &mut self.ekf
    }
}

/// The number of a parameter, if it can go from its present value to this one.
pub fn find_parameter(plant: &Simulation, present: &[f64], name: &str, value: f64) -> Result<usize> {
    let known = &plant.names.parameters;
    let Some(index) = known.iter().position(|own| own == name) else {
        refuse!("the plant has no parameter `{name}`; its parameters are: {}", known.join(", "))
    };
    check_numbers("parameter", &[value], 1)?;
    if plant.about().get(index).is_some_and(|own| own.is_pinned) && value != present[index] {
        refuse!(
            "`{name}` sets a control's bounds, a table or a count, so it cannot change in a run; set it on the plant"
        );
    }
    Ok(index)
}

impl Estimator {
    /// Before the first reading: each state is anywhere within its starts, and each parameter within its range.
    pub fn new(plant: &Plant) -> Result<Self> {
        plant.expect_outputs().and_then(|()| Self::with(plant, false))
    }

    fn with(plant: &Plant, is_robust: bool) -> Result<Self> {
        let ekf = MultipleModel::new(&plant.simulation.equations(), plant.tau(), is_robust).map_err(Error::Input)?;
        Ok(Self { plant: Arc::new(plant.clone()), ekf })
    }

    /// None for a plant without outputs. Only a predictive controller can act on disturbances.
    pub(crate) fn of_controller(plant: &Plant, is_predictive: bool) -> Result<Option<Self>> {
        let watched = || MultipleModel::watched(&plant.simulation.equations(), plant.tau(), is_predictive);
        let ekf = (!plant.outputs().is_empty()).then(watched).transpose().map_err(Error::Input)?;
        Ok(ekf.map(|ekf| Self { plant: Arc::new(plant.clone()), ekf }))
    }

    /// What the outputs cannot reveal, with the parameters that have been given so far.
    pub fn notes(&self) -> Vec<String> {
        let unknown = self.plant.simulation.equations().unknown();
        self.plant
            .simulation
            .unobservable(self.plant.steps(), |index| !(unknown.contains(&index) && self.ekf.estimates(index)))
    }

    /// Tells it a parameter, which it does not estimate from then on.
    pub fn set_parameter(&mut self, name: &str, value: f64) -> Result<()> {
        self.ekf.give(find_parameter(&self.plant.simulation, self.ekf.reference(), name, value)?, value);
        Ok(())
    }

    /// Begins a new run at the time 0, and forgets all but the parameters that it has been given.
    pub fn restart(&mut self) {
        self.ekf.begin_run(0.0);
    }

    pub(crate) fn check(&self, readings: &[f64]) -> Result<()> {
        Ok(Sample::check("readings", readings, self.plant.outputs().len())?)
    }

    /// Takes a reading of each output, in their order. NaN is a missing one.
    pub fn correct(&mut self, readings: &[f64]) -> Result<()> {
        self.check(readings).map(|()| self.ekf.correct(readings))
    }

    /// Moves on by τ with this control held.
    pub fn advance(&mut self, control: &[f64]) -> Result<()> {
        self.advance_by(control, self.plant.tau())
    }

    /// The same for any time. A plant with `next` or `previous` takes the nearest whole number of steps.
    pub fn advance_by(&mut self, control: &[f64], time: f64) -> Result<()> {
        check_numbers("control", control, self.plant.controls().len())?;
        if !(0.0..f64::INFINITY).contains(&time) {
            refuse!("the time to advance by must be a finite number from 0, not {time}");
        }
        self.ekf.drive(control);
        self.ekf.advance(time);
        Ok(())
    }

    /// What each output should read now, with its band.
    pub fn predict(&mut self) -> Vec<Prediction> {
        (0..self.plant.outputs().len()).map(|output| Prediction::of(self.ekf.followed().forecast(output))).collect()
    }

    /// The estimate of each state that the file names.
    pub fn state(&self) -> &[f64] {
        &self.ekf.state()[..self.plant.states().len()]
    }

    /// Those, and then the parameters that it estimates, each with its error.
    pub fn estimates(&self) -> Vec<Estimate> {
        let (ekf, n) = (&self.ekf, self.plant.states().len());
        let names = self.plant.states().iter().chain(&self.plant.simulation.names.parameters);
        let all = names.zip(self.state().iter().chain(ekf.reference())).enumerate();
        all.filter(|(index, _)| *index < n || ekf.estimates(index - n))
            .map(|(index, (name, value))| Estimate { name: name.clone(), value: *value, error: ekf.deviation(index) })
            .collect()
    }

    /// In a controller's estimator, how the device differs from its file: `NAME_load` and `NAME_gain_error` for each control,
    /// `NAME_offset` for some states, and `delay_steps`. It is empty for as long as the readings fit the file.
    pub fn disturbances(&self) -> Vec<Estimate> {
        let names = self.plant.simulation.equations().disturbances.names([self.plant.states(), self.plant.controls()]);
        names
            .into_iter()
            .zip(self.ekf.unnamed())
            .map(|(name, (value, error))| Estimate { name, value, error })
            .collect()
    }

    /// What is amiss after the last readings: one that was set aside, a sensor that is silent or noisier than stated, or readings
    /// that have stopped fitting the model. It is empty while all is well.
    pub fn warnings(&self) -> Vec<String> {
        self.concerns().into_iter().map(|(_, text)| text).collect()
    }

    /// Those, each with a word that stays the same for as long as it lasts.
    pub(crate) fn concerns(&self) -> Vec<(String, String)> {
        let of_fault = |(output, fault): (usize, Fault)| {
            let name = &self.plant.outputs()[output];
            let (word, text) = match fault {
                Fault::Outlier(value) => {
                    ("wild", format!("the reading {} of `{name}` is wild, and is set aside", signals::exact(value)))
                }
                Fault::Dead => (
                    "dead",
                    format!(
                        "the readings of `{name}` do not fit the model at all, and are all set aside; check that sensor"
                    ),
                ),
                Fault::Stuck(value) => (
                    "stuck",
                    format!(
                        "`{name}` is stuck at {}, and is set aside until it moves; check that sensor",
                        signals::exact(value)
                    ),
                ),
                Fault::Noisier(factor) => (
                    "noisy",
                    format!(
                        "the readings of `{name}` do not fit its stated `noise`: they scatter at least {} times as much, and are trusted less",
                        short(factor)
                    ),
                ),
                Fault::Silent(steps) => (
                    "silent",
                    format!(
                        "`{name}` has given no reading for {steps:.0} steps, and the estimate goes on without it; check that sensor"
                    ),
                ),
                Fault::Offset(offset) => (
                    "offset",
                    format!(
                        "`{name}` reads {} more than the model and the other sensors explain, which is taken as an offset; check the sensors and the equations",
                        short(offset)
                    ),
                ),
                Fault::Unmoved(value) => (
                    "unmoved",
                    format!(
                        "`{name}` is stuck at {}, although the plant should have moved, and is set aside until it does; check that sensor and the actuators",
                        signals::exact(value)
                    ),
                ),
                Fault::Misfit => (
                    "misfit",
                    format!("the readings of `{name}` have stopped fitting the model: {}", self.likely_cause()),
                ),
            };
            (format!("{name} {word}"), text)
        };
        let lost = self
            .ekf
            .is_lost()
            .then(|| (" lost".into(), "the estimate has overflowed, and begins again from the plant's starts".into()));
        let of_load = |control: usize| {
            let name = &self.plant.controls()[control];
            (
                format!("{name} load"),
                format!(
                    "the readings have stopped fitting the model: no load on `{name}` explains them; check the sensors and that actuator"
                ),
            )
        };
        self.ekf.faults().map(of_fault).chain(self.ekf.overloaded().map(of_load)).chain(lost).collect()
    }

    fn likely_cause(&self) -> String {
        let ranged = self.plant.simulation.about().iter().zip(self.ekf.reference()).enumerate();
        let mut pinned = ranged.filter(|(index, (about, value))| {
            self.ekf.estimates(*index) && about.range.is_some_and(|(low, high)| [low, high].contains(value))
        });
        match pinned.next() {
            Some((_, (about, _))) => {
                format!("`{}` is at an end of its range; widen that, or check the equations and the sensor", about.name)
            }
            None => "something acts that the equations lack, or the sensor is at fault".into(),
        }
    }

    /// All that it needs to go on, as text.
    pub fn to_json(&self) -> String {
        let own = &self.plant.config;
        let robust = if self.ekf.robust.is_some() { Some(true) } else { own.robust.filter(|is_robust| !is_robust) };
        EstimatorFile { plant: Config { robust, ..own.clone() }, estimate: self.ekf.save().stored() }.seal()
    }

    /// Goes on from what [`Estimator::to_json`] gave.
    pub fn from_json(text: &str) -> Result<Self> {
        EstimatorFile::open(text, |EstimatorFile { plant, estimate }| {
            let own = Plant::new(Draft::of_complete(&plant)?, Vec::new())?;
            let mut fresh = own.expect_outputs().and_then(|()| Self::with(&own, plant.robust == Some(true)))?;
            fresh.ekf.load(&estimate).map(|()| fresh).map_err(|cause| Error::Input(cause.into()))
        })
    }
}
