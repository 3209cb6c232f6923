//! Targets that wrap around. The members see them unwrapped.

use serde::{Deserialize, Serialize};
use signals::Range;
use std::f64::consts::TAU;

/// The turns that are looked for.
const TURNS: [f64; 2] = [TAU, 360.0];
/// The share of a turn by which noise may carry a reading past the end.
const OVERSHOOT: f64 = 0.02;
/// A change of more than the first share of a turn is a wrap. No other may be more than the second.
const WRAP: (f64, f64) = (0.7, 0.3);

/// A target whose values lie from `lowest` to one `turn` above it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Angle {
    /// The target's number, from 0.
    pub target: usize,
    /// In its units.
    pub turn: f64,
    /// Likewise.
    pub lowest: f64,
}

impl Angle {
    fn over(target: usize, turn: f64, Range([low, _]): Range) -> Self {
        Self { target, turn, lowest: if low < -OVERSHOOT * turn { -0.5 * turn } else { 0.0 } }
    }

    /// The value, less the whole turns that bring it nearest to another.
    pub fn near(&self, value: f64, other: f64) -> f64 {
        if other.is_finite() { value - self.turn * ((value - other) / self.turn).round() } else { value }
    }

    /// The value as a sensor would read it.
    pub fn wrapped(&self, value: f64) -> f64 {
        self.lowest + (value - self.lowest).rem_euclid(self.turn)
    }
}

/// A target's changes from row to row, as they bear on each of `TURNS`.
#[derive(Clone, Default)]
pub struct Jumps {
    /// The largest change that is no wrap, and the largest that a wrap leaves, if there has been one.
    largest: [(f64, Option<f64>); TURNS.len()],
}

impl Jumps {
    pub fn add(&mut self, change: f64) {
        for ((plain, wrapped), turn) in self.largest.iter_mut().zip(TURNS) {
            if change.abs() > WRAP.0 * turn {
                *wrapped = Some(wrapped.unwrap_or(0.0).max((change.abs() - turn).abs()));
            } else {
                *plain = plain.max(change.abs());
            }
        }
    }

    /// What the target is, with a turn that is `declared`, where 0 says that it is no angle.
    pub fn angle(&self, target: usize, range: Range, declared: Option<f64>) -> Option<Angle> {
        if let Some(turn) = declared {
            return (turn > 0.0).then(|| Angle::over(target, turn, range));
        }
        let shows = |(turn, (plain, wrapped)): (f64, (f64, Option<f64>))| {
            let angle = Angle::over(target, turn, range);
            // A signal that is switched between two levels has no other moves, or only noise that overshoots the levels.
            let overshoot = OVERSHOOT.min(0.3 * plain / turn);
            let is_within =
                range.0.iter().all(|end| (-overshoot..1.0 + overshoot).contains(&((end - angle.lowest) / turn)));
            (is_within && plain > 0.0 && plain < WRAP.1 * turn && wrapped? <= 1.5 * plain).then_some(angle)
        };
        TURNS.into_iter().zip(self.largest).find_map(shows)
    }
}
