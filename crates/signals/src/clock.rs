//! Uneven times as multiples of the usual step.

use serde::{Deserialize, Serialize};

/// The usual step is the median of the gaps so far, and is fixed after this many.
const GAPS: usize = 33;
/// The shortest and the longest span. A longer silence counts as the longest.
const SPANS: (f64, f64) = (1e-3, 100.0);

/// Follows a time column.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Clock {
    last: Option<f64>,
    /// In ascending order.
    gaps: Vec<f64>,
}

impl Clock {
    /// The last time seen.
    pub fn last(&self) -> Option<f64> {
        self.last
    }

    /// The time since the last one, in usual steps.
    pub fn span(&mut self, t: f64) -> f64 {
        let Some(gap) = self.last.replace(t).map(|last| t - last) else { return 1.0 };
        if self.gaps.len() < GAPS {
            self.gaps.insert(self.gaps.partition_point(|known| *known < gap), gap);
        }
        let span = gap / self.gaps[(self.gaps.len() - 1) / 2];
        // Rounding in the time column must not make an even series uneven.
        if (span - 1.0).abs() < 1e-3 { 1.0 } else { span.clamp(SPANS.0, SPANS.1) }
    }
}
