//! A plant as its file writes it.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

/// The keys of a plant file that describe the plant. Expressions are still text.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PlantFile {
    /// Named numbers, each of which may use those above it.
    #[serde(default, with = "in_order")]
    pub parameters: IndexMap<String, Parameter>,
    /// Named functions of one number.
    #[serde(default, with = "in_order", skip_serializing_if = "IndexMap::is_empty")]
    pub tables: IndexMap<String, Points>,
    /// Named expressions, each of which may use those above it.
    #[serde(default, with = "in_order")]
    pub define: IndexMap<String, Expression>,
    /// In order.
    #[serde(with = "in_order")]
    pub states: IndexMap<String, State>,
    /// In order.
    #[serde(default, with = "in_order")]
    pub controls: IndexMap<String, Control>,
    /// What the sensors read, in order.
    #[serde(default, with = "in_order", skip_serializing_if = "IndexMap::is_empty")]
    pub outputs: IndexMap<String, WrittenOutput>,
    /// What must be kept, beside the bounds of the states and the controls.
    #[serde(default, with = "in_order", skip_serializing_if = "IndexMap::is_empty")]
    pub constraints: IndexMap<String, WrittenConstraint>,
    /// The Lagrangian. A plant that is only fitted or estimated needs none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cost: Option<Expression>,
    /// Added once, after the last step.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub final_cost: Option<Expression>,
    /// The Runge-Kutta steps for which a control is held.
    #[serde(default = "one")]
    pub substeps: Count,
    /// The step and the length of a run, if they follow the parameters. A config has their values.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tau: Option<Expression>,
    /// See `tau`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub steps: Option<Expression>,
}

fn one() -> Count {
    Count::Whole(1)
}

/// A whole number, or a formula for one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a whole number, or an expression in quotes")]
#[allow(missing_docs)]
pub enum Count {
    Whole(usize),
    Text(String),
}

/// One parameter of a plant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected a number, an expression in quotes, or {\"value\": …, \"range\": [lowest, highest]} with an optional `noise` or `measured`"
)]
#[allow(missing_docs)]
pub enum Parameter {
    Fixed(Expression),
    /// One that changes, or is not known well.
    Ranged {
        value: Expression,
        range: (Expression, Expression),
        /// The standard deviation of its drift per root of time.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        noise: Option<Expression>,
        /// Whether a controller is always told it.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        measured: bool,
    },
}

/// One entry of `outputs`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WrittenOutput {
    /// What the sensor reads.
    pub value: Expression,
    /// The standard deviation of one reading.
    pub noise: Expression,
}

/// The points of a table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[allow(missing_docs)]
pub struct Points {
    pub x: Vec<Expression>,
    pub y: Vec<Expression>,
}

/// The lowest and the highest value; either may be null.
pub type Bounds = (Option<Expression>, Option<Expression>);

/// One entry of `constraints`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WrittenConstraint {
    /// What is bounded.
    pub value: Expression,
    /// Its bounds.
    pub bounds: Bounds,
    /// When it holds, if not throughout.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<At>,
    /// What a breach costs per unit and time, if it is soft.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub price: Option<Expression>,
}

/// The values of a constraint's `at`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum At {
    /// After the last step.
    End,
}

/// A formula, or a bare number.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected an expression in quotes, or a number")]
#[allow(missing_docs)]
pub enum Expression {
    Text(String),
    Number(f64),
}

impl Expression {
    /// As the parser reads it.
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
    /// Or else its value after a step.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next: Option<Expression>,
    /// Where runs begin.
    pub start: Start,
    /// Whether the plant and the cost repeat every 2π in it.
    #[serde(default)]
    pub angle: bool,
    /// They hold after every step.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bounds: Option<Bounds>,
    /// The standard deviation of its process noise per root of time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub noise: Option<Expression>,
}

/// Where a state starts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number, or a range [lowest, highest]")]
pub enum Start {
    /// Always here.
    At(Expression),
    /// Anywhere in this range.
    Within(Expression, Expression),
}

impl Start {
    /// The lowest and the highest.
    pub fn ends(&self) -> [&Expression; 2] {
        match self {
            Self::At(value) => [value, value],
            Self::Within(low, high) => [low, high],
        }
    }
}

/// One control of a plant.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Control {
    /// Its lowest and its highest value; either may be null.
    #[serde(default)]
    pub bounds: Bounds,
    /// In place of those: all values that it may take.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub values: Option<Vec<Expression>>,
    /// The steps for which it is then kept once it has changed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dwell: Option<Expression>,
    /// Its value before the first step, for `previous`. By default it is the nearest to 0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start: Option<Expression>,
    /// Its safe value, for when a controller cannot see or cannot solve.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fallback: Option<Expression>,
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
