//! What is worth saying of a plant that can be run all the same.

use crate::check::{describe, points};
use crate::{Equations, Ledger, PlantFile, When};

impl Equations {
    /// Notes on starts that break a constraint, and on angles whose turns count.
    pub fn doubts(&self, file: &PlantFile) -> Vec<String> {
        [self.broken_starts(file, &points(self)), self.winding_notes(file)].concat()
    }

    fn broken_starts(&self, file: &PlantFile, points: &[Vec<f64>]) -> Vec<String> {
        let (mut ledger, mut notes) = (Ledger::new(self), vec![None; self.constraints.len()]);
        for point in points {
            ledger.enter(When::After, [point, &[], &[]]);
            for (index, constraint) in self.constraints.iter().enumerate().filter(|(_, own)| own.price.is_none()) {
                let (name, value) = (&constraint.name, ledger.values[index] as f32);
                notes[index] = notes[index].take().or_else(|| {
                    let start = || describe(self, file, &point[..self.outline.states()]);
                    (ledger.breaches[index] > 0.0)
                        .then(|| format!("a start breaks the constraint `{name}`, which is {value} at {}", start()))
                });
            }
        }
        notes.into_iter().flatten().collect()
    }
}
