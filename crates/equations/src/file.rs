//! A plant as its file writes it.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

/// The keys of a plant file that describe the plant. Expressions are still text.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PlantFile {
    /// Named numbers.
    #[serde(default, with = "in_order")]
    pub parameters: IndexMap<String, f64>,
    /// Named expressions, each of which may use those above it.
    #[serde(default, with = "in_order")]
    pub define: IndexMap<String, Expression>,
    /// In order.
    #[serde(with = "in_order")]
    pub states: IndexMap<String, State>,
    /// In order.
    #[serde(with = "in_order")]
    pub controls: IndexMap<String, Control>,
    /// The Lagrangian.
    pub cost: Expression,
    /// The Runge-Kutta steps for which a control is held.
    #[serde(default = "one")]
    pub substeps: usize,
}

fn one() -> usize {
    1
}

/// A formula, or a bare number.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected an expression in quotes, or a number")]
pub enum Expression {
    Text(String),
    Number(f64),
}

impl Expression {
    pub fn text(&self) -> String {
        match self {
            Self::Text(text) => text.clone(),
            Self::Number(number) => format!("{number:e}"),
        }
    }
}

/// One state of a plant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct State {
    /// Its derivative in time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rate: Option<Expression>,
    /// In a discrete plant, its value after a step.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next: Option<Expression>,
    /// Where runs begin.
    pub start: Start,
    /// Whether the plant and the cost repeat every 2π in it.
    #[serde(default)]
    pub angle: bool,
}

/// Where a state starts.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number, or a range [lowest, highest]")]
pub enum Start {
    /// Always here.
    At(f64),
    /// Anywhere in this range.
    Within(f64, f64),
}

impl Start {
    /// The lowest and the highest start.
    pub fn range(self) -> (f64, f64) {
        match self {
            Self::At(value) => (value, value),
            Self::Within(low, high) => (low, high),
        }
    }
}

/// One control of a plant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Control {
    /// Its lowest and its highest value; either may be null.
    #[serde(default)]
    pub bounds: (Option<f64>, Option<f64>),
}

/// An object as an `IndexMap`. That crate's `serde` feature stays off, because Burn depends on it and would be built again.
mod in_order {
    use indexmap::IndexMap;
    use serde::de::{MapAccess, Visitor};
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<S: Serializer, T: Serialize>(map: &IndexMap<String, T>, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(map)
    }

    pub fn deserialize<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
        from: D,
    ) -> Result<IndexMap<String, T>, D::Error> {
        from.deserialize_map(Entries(IndexMap::new()))
    }

    struct Entries<T>(IndexMap<String, T>);

    impl<'de, T: Deserialize<'de>> Visitor<'de> for Entries<T> {
        type Value = IndexMap<String, T>;

        fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            formatter.write_str("an object with an entry for each name")
        }

        fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self::Value, A::Error> {
            while let Some((name, value)) = entries.next_entry()? {
                self.0.insert(name, value);
            }
            Ok(self.0)
        }
    }
}
