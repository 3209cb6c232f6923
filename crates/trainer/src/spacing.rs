//! Whether a model is run on rows that are spaced like those it was fitted to.

/// A span this far from 1 is unusual.
const UNUSUAL: f64 = 0.2;

/// Counts the steps from one row to the next, and the unusual ones among them.
#[derive(Clone, Default)]
pub struct Spacing {
    steps: u64,
    unusual: u64,
}

impl Spacing {
    /// Takes the span of a row that is not the first of its trial.
    pub fn add(&mut self, span: f64) {
        (self.steps, self.unusual) = (self.steps + 1, self.unusual + u64::from((span - 1.0).abs() > UNUSUAL));
    }

    /// A note, if nearly all of them are unusual.
    pub fn note(&self) -> Option<&'static str> {
        (10 * self.unusual > 9 * self.steps)
            .then_some("these rows are spaced unlike those of the fit, so expect the model to be less accurate")
    }
}
