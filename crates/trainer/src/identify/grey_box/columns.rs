//! Which of a record's columns are a plant's inputs and outputs.

use crate::Plant;
use crate::error::{Result, refuse};
use crate::identify::Trials;
use crate::monitor::{Monitor, Silent};
use report::listed;
use report::short;
use serde::{Deserialize, Serialize};
use signals::{Columns, Sample};
use std::path::PathBuf;

/// A plant that was fitted without times takes a column `t` only if its usual gap is within this factor of τ.
const NEAR_TAU: f64 = 2.0;

/// The key `record` of a plant file: how the record of its fit was read, and so how others will be.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Provenance {
    pub columns: Columns,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub straight_inputs: bool,
}

/// What a record must give of a plant's inputs.
pub struct Wiring {
    /// The controls, and then the measured parameters that act on an output.
    pub names: Vec<String>,
    /// The controls and all measured parameters, and the place of each name among them.
    driven: Vec<f64>,
    places: Vec<usize>,
}

impl Wiring {
    pub fn new(plant: &Plant) -> Self {
        let (equations, controls) = (plant.simulation.equations(), plant.controls().len());
        let (seen, mut names, mut driven) = (equations.seen(), plant.controls().to_vec(), vec![0.0; controls]);
        let mut places: Vec<usize> = (0..controls).collect();
        for (index, about) in equations.about.iter().enumerate().filter(|(_, about)| about.is_measured) {
            if seen[equations.variables() + index] {
                names.push(about.name.clone());
                places.push(driven.len());
            }
            driven.push(equations.parameters[index]);
        }
        Self { names, driven, places }
    }

    pub fn width(&self) -> usize {
        self.driven.len()
    }

    /// A sample's inputs, as the estimator takes them.
    pub fn driven(&mut self, sample: &Sample) -> Result<&[f64]> {
        for ((name, place), value) in self.names.iter().zip(&self.places).zip(&sample.inputs) {
            if value.is_nan() {
                refuse!("the input `{name}` has no value in the first row, so the plant cannot be run from there");
            }
            self.driven[*place] = *value;
        }
        Ok(&self.driven)
    }
}

/// The column of each name. A word is `NAME=COL`, one of the names, or else the column of the next name that is left.
/// A name that gets no word keeps its `usual` column.
fn assign((flag, role): (&str, &str), words: &[String], names: &[String], usual: &[String]) -> Result<Vec<String>> {
    let (mut columns, mut others) = (vec![None; names.len()], Vec::new());
    for word in words {
        let (name, column) = word.split_once('=').unwrap_or((word, word));
        match names.iter().position(|known| known == name) {
            Some(index) if columns[index].replace(column.to_string()).is_some() => {
                refuse!("{flag} names `{name}` twice")
            }
            Some(_) => {}
            None => others.push(word.clone()),
        }
    }
    if ![0, columns.iter().filter(|column| column.is_none()).count()].contains(&others.len()) {
        let known = if names.is_empty() { format!("no {role}") } else { format!("the {role} {}", listed(names)) };
        refuse!(
            "{flag} {} fits nothing: the plant has {known}; give a column for each in that order, or write NAME=COL",
            listed(&others)
        );
    }
    let (mut others, usual) = (others.into_iter(), if usual.len() == names.len() { usual } else { names });
    Ok(columns
        .into_iter()
        .zip(usual)
        .map(|(column, usual)| column.or_else(|| others.next()).unwrap_or(usual.clone()))
        .collect())
}

impl Provenance {
    /// Without the keys that are not set.
    pub fn encode(&self) -> serde_json::Value {
        let mut value = crate::store::json::encode(self);
        value["columns"].as_object_mut().into_iter().for_each(|keys| keys.retain(|_, own| !own.is_null()));
        value
    }

    /// Reads tables for a plant. What `asked` leaves open is as in the record of the fit, or as the plant names it.
    pub fn open(
        &self,
        plant: &Plant,
        paths: &[PathBuf],
        (asked, guard): (Columns, bool),
        monitor: &dyn Monitor,
    ) -> Result<Trials> {
        plant.expect_outputs()?;
        let columns = Columns {
            inputs: assign(("--input", "inputs"), &asked.inputs, &Wiring::new(plant).names, &self.columns.inputs)?,
            targets: assign(("--target", "outputs"), &asked.targets, plant.outputs(), &self.columns.targets)?,
            optional_targets: asked.optional_targets,
            ..asked.or(&self.columns)
        };
        let untimed = Trials::open(paths, columns.clone(), false, &Silent)?;
        let timed_by = |name: &str| Columns { time: Some(name.into()), ..columns.clone() };
        let gap = |name: &str| {
            let tables = Trials::open(paths, timed_by(name), false, &Silent).ok().filter(|own| !own.names().dates)?;
            tables.read_all().ok()?.clock.usual_step()
        };
        let is_near_tau = |gap: &f64| (gap / plant.tau()).max(plant.tau() / gap) <= NEAR_TAU;
        if columns.time.is_some() || !untimed.has_unused_t() {
            let unlike = columns
                .time
                .is_none()
                .then(|| gap("time"))
                .flatten()
                .filter(|gap| (gap / plant.tau() - 1.0).abs() > 0.01);
            if let Some(gap) = unlike {
                monitor.note(&format!(
                    "the rows are taken to be `tau` = {} apart, but by the column `time` they are {}; to use that, pass --time time",
                    short(plant.tau()),
                    short(gap)
                ));
            }
            return Trials::open(paths, columns, guard, monitor);
        }
        let was_untimed = !self.columns.targets.is_empty();
        let is_timed = !was_untimed || gap("t").as_ref().is_some_and(is_near_tau);
        Trials::open(paths, if is_timed { timed_by("t") } else { columns }, guard, monitor)
    }
}
