//! What a plant must keep to.

use crate::Id;

/// A breach of this share of a constraint's size still counts as kept.
pub const TOLERANCE: f64 = 1e-3;

/// When a constraint holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum When {
    /// At every step, with its control.
    Step,
    /// After every step.
    After,
    /// After the last one.
    End,
}

/// A state's bounds, or an entry of `constraints`.
#[derive(Clone, Debug)]
pub struct Constraint {
    /// Its name, or the state's.
    pub name: String,
    /// What is bounded.
    pub value: Id,
    /// The lower bound less the value, and the value less the upper bound, where there is such a bound.
    pub excess: [Option<Id>; 2],
    /// The bounds at the parameters' own values, which may be infinite.
    pub bounds: (f64, f64),
    /// When it holds.
    pub when: When,
    /// What a breach costs per unit and time, if it is soft. At the end it costs that once.
    pub price: Option<f64>,
}

impl Constraint {
    /// The terms that must be at most 0.
    pub fn sides(&self) -> impl Iterator<Item = Id> {
        self.excess.into_iter().flatten()
    }

    /// The size of a value that has had this range: the width of its bounds, or if that is 0 or far more than the value
    /// crosses, the width of the range.
    pub fn size(&self, (low, high): (f64, f64)) -> f64 {
        /// A bound is far if the width is this many times the range, and the distance to the other bound.
        const FAR: f64 = 30.0;
        let (width, finite) =
            (self.bounds.1 - self.bounds.0, [self.bounds.0, self.bounds.1].into_iter().filter(|own| own.is_finite()));
        let bound = finite.min_by(|a, b| (a - high).abs().total_cmp(&(b - high).abs())).unwrap_or(0.0);
        let distance = (high - bound).abs();
        let sizes = [(high - low).max(1e-3 * distance), bound.abs()];
        let open = sizes.into_iter().find(|size| size.is_finite() && *size > 0.0).unwrap_or(1.0);
        if width > 0.0 && width.is_finite() && width <= FAR * open.max(distance) { width } else { open }
    }
}
