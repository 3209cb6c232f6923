//! What every method of control is.

use estimator::Ekf;
use plants::{Dwell, Memory, Status};
use value::Law;

/// What a controller gets in a step.
#[derive(Clone, Copy, Default)]
pub struct Observation<'a> {
    /// The state or its estimate, with the plant's memory.
    pub x: &'a [f64],
    /// The parameters, and then the time.
    pub reference: &'a [f64],
    /// How far inside each constraint's bounds it should stay. There are none if the state is known.
    pub back_offs: &'a [f64],
    /// The estimate of each disturbance that the plant allows for. There are none if the state is known.
    pub disturbances: &'a [f64],
    /// The readings behind an estimate, for a controller that has an estimator of its own.
    pub readings: &'a [f64],
    /// The switches as they have really been. Without it, a controller goes by its own controls.
    pub dwell: Option<&'a Dwell>,
}

impl<'a> Observation<'a> {
    /// By an estimator's last prediction.
    pub fn of(ekf: &'a Ekf) -> Self {
        let (x, reference) = ekf.ahead();
        Self { x, reference, back_offs: ekf.back_offs(), disturbances: ekf.disturbances(), ..Self::default() }
    }
}

/// Turns observations into controls.
pub trait Controller {
    /// The control to hold for one step, unless there is no finite one; and what it has to say of that.
    fn step(&mut self, observation: Observation<'_>) -> (Option<&[f64]>, Status);

    /// The next step is the first of a run. What it has learned stays.
    fn restart(&mut self) {}

    /// For each constraint, whether the last predicted trajectory could not keep it. It may be empty.
    fn unkept(&self) -> &[bool] {
        &[]
    }

    /// About how many nanoseconds its optimisations have taken. They are counted, not measured.
    fn work(&self) -> f64 {
        0.0
    }

    /// Its trained value function.
    fn law(&self) -> Option<&Law> {
        None
    }

    /// The first of these parameters that has a value for which its terminal cost does not hold, so that it does without.
    fn stray_parameter(&self, _reference: &[f64]) -> Option<usize> {
        None
    }

    /// Whether its control depends on the state alone.
    fn is_static(&self) -> bool {
        false
    }

    /// All that carries over between steps. Its length never changes.
    fn save(&self) -> Memory {
        Memory::default()
    }

    /// Takes back the values that `save` gave.
    fn load(&mut self, _values: &[f64]) {}
}

/// Makes a controller for each run. A run for which there is none counts as overflowed.
pub type Factory<'a> = &'a (dyn Fn() -> Option<Box<dyn Controller>> + Sync);

/// One control throughout.
impl Controller for Vec<f64> {
    fn step(&mut self, _observation: Observation<'_>) -> (Option<&[f64]>, Status) {
        (Some(self), Status::default())
    }
}
