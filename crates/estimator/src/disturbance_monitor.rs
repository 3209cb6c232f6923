//! A disturbance can explain a broken sensor as well as a real load. This names the sensor all the same.

use crate::constants::{MONITOR, ROBUST};
use crate::innovation_monitor::Fault;

/// For one sensor.
#[derive(Clone, Default)]
pub struct DisturbanceMonitor {
    /// The last reading, its repeats, and how far those have held the estimate back, in the sensor's steps.
    reading: f64,
    repeats: f64,
    held_back: f64,
    /// What the offsets add to the output, if that is worth naming.
    offset: f64,
}

impl DisturbanceMonitor {
    pub fn memory(&mut self) -> [(&'static str, &mut f64); 4] {
        let Self { reading, repeats, held_back, offset } = self;
        [
            ("last_reading_taken", reading),
            ("repeats_taken", repeats),
            ("held_back", held_back),
            ("named_offset", offset),
        ]
    }

    /// For a reading that has moved the estimate of its output by `pull`. A sensor with the variance `noise` may count in
    /// steps whose rounding has that variance, and its steps have been no finer than `step`.
    pub fn watch_repeats(&mut self, reading: f64, pull: f64, (noise, step): (f64, f64)) {
        let is_repeat = std::mem::replace(&mut self.reading, reading) == reading;
        self.repeats = if is_repeat { (self.repeats + 1.0).min(MONITOR.stuck_after) } else { 0.0 };
        self.held_back = if is_repeat { self.held_back + pull / (12.0 * noise).sqrt().max(step) } else { 0.0 };
    }

    /// For what the offsets add to its output, whose scale has this square.
    pub fn watch_offset(&mut self, offset: f64, (noise, scale): (f64, f64)) {
        let least = (ROBUST.named_offset.powi(2) * noise).max(ROBUST.named_offset_share.powi(2) * scale);
        // Once it is named, it stays so down to half of that.
        self.offset = if offset * offset > least * if self.offset == 0.0 { 1.0 } else { 0.25 } { offset } else { 0.0 };
    }

    pub fn faults(&self) -> impl Iterator<Item = Fault> {
        let is_unmoved = self.repeats >= MONITOR.stuck_after && self.held_back.abs() > ROBUST.held_back;
        is_unmoved
            .then_some(Fault::Unmoved(self.reading))
            .into_iter()
            .chain((self.offset != 0.0).then_some(Fault::Offset(self.offset)))
    }
}
