//! Whether a sensor has gone quiet. A slow one has gaps too, so each is held to its own.

use crate::constants::SILENCE;

/// Both are in steps.
#[derive(Clone)]
pub struct Silence {
    since: f64,
    usual: f64,
}

impl Silence {
    /// Until it has been read, a sensor may be a slow one.
    pub const FIRST: Self = Self { since: 0.0, usual: SILENCE.least_steps };

    pub fn memory(&mut self) -> [(&'static str, &mut f64); 2] {
        [("steps_since_reading", &mut self.since), ("usual_gap", &mut self.usual)]
    }

    fn limit(&self) -> f64 {
        (SILENCE.gaps * self.usual).max(SILENCE.least_steps)
    }

    pub fn wait(&mut self, steps: f64) {
        self.since += steps;
    }

    pub fn hear(&mut self) {
        *self = Self { since: 0.0, usual: (SILENCE.fading * self.usual).max(self.since.min(self.limit())) };
    }

    /// Its silence so far, over the longest that is not too long.
    pub fn share(&self) -> f64 {
        self.since / self.limit()
    }

    /// The steps since its last reading, if they are too many.
    pub fn overdue(&self) -> Option<f64> {
        (self.since > self.limit()).then_some(self.since)
    }
}
