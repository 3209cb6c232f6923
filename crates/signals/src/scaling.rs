//! Scaling a series to ±1 from its past alone.

/// The lowest and highest value seen so far. Before the first, the lowest is above the highest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range(pub [f64; 2]);

impl Range {
    /// Nothing seen yet.
    pub const EMPTY: Self = Self([1.0, -1.0]);

    fn middle(self) -> f64 {
        0.5 * (self.0[0] + self.0[1])
    }

    /// Half of its width.
    pub fn half(self) -> f64 {
        (0.5 * (self.0[1] - self.0[0])).max(0.0)
    }

    /// Widens the range to hold a value. If that changes the units, gives (ratio, shift) such that what was scaled
    /// to s is now scaled to ratio · s + shift.
    pub fn include(&mut self, value: f64) -> Option<(f64, f64)> {
        let old = *self;
        self.0 = if old.0[0] > old.0[1] { [value; 2] } else { [old.0[0].min(value), old.0[1].max(value)] };
        (old.half() > 0.0 && *self != old).then(|| (old.half() / self.half(), self.scale(old.middle())))
    }

    /// From the user's units. A series that has been constant is at 0.
    pub fn scale(self, value: f64) -> f64 {
        if self.half() > 0.0 { (value - self.middle()) / self.half() } else { 0.0 }
    }

    /// Back to the user's units.
    pub fn restore(self, scaled: f64) -> f64 {
        self.middle() + self.half() * scaled
    }
}
