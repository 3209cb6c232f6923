//! Whether a sensor has gone quiet. A slow one has gaps too, so each is held to its own.

/// A sensor is silent after this many times its usual gap, and no fewer than the second number of steps.
const PATIENCE: (f64, f64) = (5.0, 20.0);
/// With each reading, the usual gap forgets the longest ones by this factor.
const FADING: f64 = 0.9;

/// Both are in steps.
#[derive(Clone)]
pub struct Silence {
    since: f64,
    usual: f64,
}

impl Silence {
    /// Until it has been read, a sensor may be a slow one.
    pub const FIRST: Self = Self { since: 0.0, usual: PATIENCE.1 };

    fn limit(&self) -> f64 {
        (PATIENCE.0 * self.usual).max(PATIENCE.1)
    }

    pub fn wait(&mut self, steps: f64) {
        self.since += steps;
    }

    pub fn hear(&mut self) {
        *self = Self { since: 0.0, usual: (FADING * self.usual).max(self.since.min(self.limit())) };
    }

    /// The steps since its last reading, if they are too many.
    pub fn overdue(&self) -> Option<f64> {
        (self.since > self.limit()).then_some(self.since)
    }
}
