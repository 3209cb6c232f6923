//! What a controller or an estimator carries from step to step, and how a file holds that.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The part of a number that only fills a row to the length of a vector register. It is not stored by name.
pub const PADDING: &str = "";

/// Parts that earlier files have, and nothing needs.
const RETIRED: [&str; 3] = ["last_reading_taken", "repeats_taken", "held_back"];

/// A [`Memory`] in a file.
#[derive(Clone, Serialize, Deserialize)]
#[serde(untagged, expecting = "named lists of numbers, or one list")]
pub enum Stored {
    /// Each part's numbers.
    Parts(BTreeMap<String, Vec<f64>>),
    /// All in one list, as the formats had it before their parts were named.
    List(Vec<f64>),
}

/// Numbers in the order in which their owner loads them. Each belongs to a named part.
#[derive(Default)]
pub struct Memory {
    /// The numbers.
    pub values: Vec<f64>,
    parts: Vec<&'static str>,
    /// How many of the last ones a [`Stored::List`] lacks.
    unlisted: usize,
}

impl Memory {
    /// Adds a number.
    pub fn push(&mut self, part: &'static str, value: f64) {
        self.parts.push(part);
        self.values.push(value);
    }

    /// Adds one that no list has had. These come after all others.
    pub fn push_unlisted(&mut self, part: &'static str, value: f64) {
        self.push(part, value);
        self.unlisted += 1;
    }

    /// Adds another's numbers. Where their parts have the same names, those grow.
    pub fn append(&mut self, other: Self) {
        self.parts.extend(other.parts);
        self.values.extend(other.values);
    }

    fn by_part(&mut self) -> BTreeMap<&'static str, Vec<&mut f64>> {
        let mut parts = BTreeMap::<_, Vec<_>>::new();
        for (part, value) in self.parts.iter().zip(&mut self.values).filter(|(part, _)| **part != PADDING) {
            parts.entry(*part).or_default().push(value);
        }
        parts
    }

    /// For a file.
    pub fn stored(mut self) -> Stored {
        let copied =
            |(part, values): (&str, Vec<&mut f64>)| (part.into(), values.into_iter().map(|own| *own).collect());
        Stored::Parts(self.by_part().into_iter().map(copied).collect())
    }

    /// Its values, with those from a file in their place. None unless the file has the same parts, of the same lengths.
    pub fn restored(mut self, stored: &Stored) -> Option<Vec<f64>> {
        match stored {
            Stored::List(list) => {
                (list.len() + self.unlisted == self.values.len())
                    .then(|| self.values[..list.len()].copy_from_slice(list))?;
            }
            Stored::Parts(parts) => {
                let count = parts.keys().filter(|part| !RETIRED.contains(&part.as_str())).count();
                for (part, slots) in Some(self.by_part()).filter(|own| own.len() == count)? {
                    let values = parts.get(part).filter(|values| values.len() == slots.len())?;
                    slots.into_iter().zip(values).for_each(|(slot, value)| *slot = *value);
                }
            }
        }
        Some(self.values)
    }
}
