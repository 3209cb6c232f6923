//! What a controller answers while it cannot see or cannot solve.

use plants::{FALLBACK, Memory, Outline, Status};

/// Why a step has no control of its own.
#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    /// A sensor has been lost for longer than the model can bridge.
    Blind,
    /// A state has no value.
    NoState,
    /// The method has found none.
    NoControl,
}

#[derive(Clone)]
pub struct Fallback {
    /// Each control's, if the file names one.
    values: Vec<Option<f64>>,
    /// The steps of a run. It waits no longer for the controls to come to rest.
    patience: f64,
    /// The last answer.
    pub controls: Vec<f64>,
    /// Whether that was its own.
    pub is_active: bool,
    /// The steps in a row in which the controls have been at rest, and in which it has been blind or without a state.
    resting_steps: f64,
    blind_steps: f64,
}

impl Fallback {
    pub fn new(outline: &Outline, steps: u64) -> Self {
        Self {
            values: outline.fallbacks.clone(),
            patience: steps as f64,
            controls: outline.before(),
            is_active: false,
            resting_steps: FALLBACK.resting_steps,
            blind_steps: 0.0,
        }
    }

    pub fn restart(&mut self) {
        (self.is_active, self.resting_steps, self.blind_steps) = (false, FALLBACK.resting_steps, 0.0);
    }

    /// Whether the file names any.
    pub fn is_named(&self) -> bool {
        self.values.iter().any(Option::is_some)
    }

    /// Begins a step, and gives the cause if the method is not to be asked. To hold a control in the middle of a move would
    /// be to go on pushing. So where all are held, the model first brings them to rest.
    pub fn cause(&mut self, is_blind: bool, has_state: bool) -> Option<Cause> {
        self.blind_steps = if is_blind || !has_state { self.blind_steps + 1.0 } else { 0.0 };
        let may_hold =
            self.is_active || self.resting_steps >= FALLBACK.resting_steps || self.blind_steps > self.patience;
        match has_state {
            true => (is_blind && (self.is_named() || may_hold)).then_some(Cause::Blind),
            false => Some(Cause::NoState),
        }
    }

    /// Takes the method's controls as the answer.
    pub fn pass(&mut self, controls: &[f64], outline: &Outline) {
        let rests = |(index, control): (usize, &f64)| {
            let ((low, high), scale) = (outline.bounds[index], outline.usual[index].scale);
            let least = FALLBACK.resting_move * scale;
            (control - self.controls[index]).abs() < least && (low + least..high - least).contains(control)
        };
        self.resting_steps = if controls.iter().enumerate().all(rests) { self.resting_steps + 1.0 } else { 0.0 };
        self.controls.copy_from_slice(controls);
        self.is_active = false;
    }

    /// Gives its own answer, and the flags for that. The plant has last got the `applied` controls.
    pub fn answer(&mut self, cause: Cause, applied: &[f64], outline: &Outline) -> u32 {
        let is_due = cause != Cause::NoState || self.blind_steps > FALLBACK.missing_states;
        for (index, control) in self.controls.iter_mut().enumerate() {
            let (low, high) = outline.bounds[index];
            let held = if self.is_active { *control } else { applied[index].clamp(low, high) };
            *control = self.values[index].filter(|_| is_due).unwrap_or(held);
        }
        self.is_active = true;
        let of_values = if is_due && self.is_named() { Status::FALLBACK } else { 0 };
        match cause {
            Cause::Blind => Status::FALLBACK,
            Cause::NoState => Status::BAD_READING | Status::HELD | of_values,
            Cause::NoControl => Status::HELD | of_values,
        }
    }

    /// All that carries over between steps.
    pub fn save(&self) -> Memory {
        let mut memory = Memory::default();
        memory.push("is_active", self.is_active.into());
        memory.push("resting_steps", self.resting_steps);
        memory.push("blind_steps", self.blind_steps);
        self.controls.iter().for_each(|control| memory.push("controls", *control));
        memory
    }

    /// Takes back the values that `save` gave.
    pub fn load(&mut self, values: &[f64], outline: &Outline) {
        (self.is_active, self.resting_steps, self.blind_steps) = (values[0] != 0.0, values[1], values[2]);
        for ((control, value), (low, high)) in self.controls.iter_mut().zip(&values[3..]).zip(&outline.bounds) {
            *control = value.clamp(*low, *high);
        }
    }
}
