//! The runs of a sweep, as `sweep.json` stores them.

use crate::config::{Config, Draft, Override, json};
use crate::error::{Result, refuse};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::path::Path;

pub const FILE: &str = "sweep.json";
const VERSION: u64 = 1;
const RUN_LIMIT: u64 = 10_000_000;
const CELL_LIMIT: usize = 100_000;
/// The value shown for a key that a cell leaves alone.
pub const UNCHANGED: &str = "";

/// One combination of settings. Its config is complete, so that a later release continues the same sweep.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Cell {
    /// One for each key.
    pub values: Vec<String>,
    pub config: Config,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Plan {
    version: u64,
    pub keys: Vec<String>,
    /// The first seed, and how many follow from it.
    pub seeds: (u64, u64),
    pub cells: Vec<Cell>,
}

/// Splits at the commas outside square brackets.
fn values(list: &str) -> Vec<String> {
    let mut depth = 0;
    let outer_comma = |c: char| {
        depth += i32::from(c == '[') - i32::from(c == ']');
        c == ',' && depth == 0
    };
    list.split(outer_comma).map(|value| value.trim().into()).collect()
}

/// Every combination; or with `each`, the base and then every value alone, for each experiment.
fn combinations(grid: &[(&str, Vec<String>)], each: bool) -> Result<Vec<Vec<String>>> {
    let mut cells = vec![vec![UNCHANGED.to_string(); grid.len()]];
    let with = |cell: &Vec<String>, index: usize, value: &String| {
        [&cell[..index], std::slice::from_ref(value), &cell[index + 1..]].concat()
    };
    let alone = |index: &usize| each && grid[*index].0 != "exp";
    let singles: Vec<Vec<String>> = (0..grid.len())
        .filter(alone)
        .flat_map(|index| grid[index].1.iter().map(move |value| (index, value)))
        .map(|(index, value)| with(&cells[0], index, value))
        .collect();
    cells.extend(singles);
    for index in (0..grid.len()).filter(|index| !alone(index)) {
        if cells.len() * grid[index].1.len() > CELL_LIMIT {
            refuse!("the grid has more than the limit of {CELL_LIMIT} combinations");
        }
        cells = cells.iter().flat_map(|cell| grid[index].1.iter().map(|value| with(cell, index, value))).collect();
    }
    Ok(cells)
}

impl Plan {
    /// Resolves every cell, so that an impossible one is refused before any run starts.
    pub fn new(
        draft: Option<&Draft>,
        overrides: &[Override],
        grid: &[Override],
        each: bool,
        seeds: (u64, u64),
    ) -> Result<Self> {
        let grid: Vec<(&str, Vec<String>)> = grid.iter().map(|(key, list)| (key.as_str(), values(list))).collect();
        for (index, (key, values)) in grid.iter().enumerate() {
            if *key == "seed"
                || grid[..index].iter().any(|(earlier, _)| earlier == key)
                || values.iter().any(String::is_empty)
            {
                refuse!("--grid {key}: name each key once, with values between the commas; seeds come from --seeds");
            }
        }
        let cell = |values: Vec<String>| {
            let own = grid
                .iter()
                .zip(&values)
                .filter(|(_, value)| *value != UNCHANGED)
                .map(|((key, _), value)| (key.to_string(), value.clone()));
            let (experiment, own): (Vec<Override>, Vec<Override>) = own.partition(|(key, _)| key == "exp");
            let draft = match (experiment.first(), draft) {
                (Some((_, name)), None) => &Draft::experiment(name)?,
                (None, Some(draft)) => draft,
                _ => refuse!("a sweep needs exactly one of --exp, --data and --grid exp=…"),
            };
            let config = draft.resolve(&[&[("engine".into(), "fused".into())], overrides, &own].concat())?;
            if config.reads_stream() {
                refuse!("a sweep reads its data once for each run, so the data must be a file");
            }
            Ok(Cell { values, config })
        };
        let cells = combinations(&grid, each)?.into_iter().map(cell).collect::<Result<_>>()?;
        Self { version: VERSION, keys: grid.iter().map(|(key, _)| key.to_string()).collect(), seeds, cells }.checked()
    }

    fn checked(self) -> Result<Self> {
        if !(1..=RUN_LIMIT).contains(&self.runs()) || self.seeds.0.checked_add(self.seeds.1).is_none() {
            refuse!("a sweep has from 1 to the limit of {RUN_LIMIT} runs, not {}", self.runs());
        }
        if self.cells.iter().any(|cell| cell.values.len() != self.keys.len()) {
            refuse!("each cell needs one value for each key");
        }
        Ok(self)
    }

    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(FILE);
        let value: Value = json::read(&path)?;
        json::check_version(&value, VERSION)
            .and_then(|()| json::decode::<Self>(&value)?.checked())
            .map_err(json::in_file(&path))
    }

    /// Writes the plan, unless the folder holds another one.
    pub fn claim(&self, folder: &Path) -> Result<()> {
        std::fs::create_dir_all(folder).map_err(report::FileError::at(folder))?;
        if !folder.join(FILE).exists() {
            return json::write(&folder.join(FILE), self);
        }
        if Self::read(folder)? != *self {
            refuse!("{} holds a different sweep; choose another --out", folder.display());
        }
        Ok(())
    }

    pub fn runs(&self) -> u64 {
        self.seeds.1.saturating_mul(self.cells.len() as u64)
    }

    /// The index of a run's cell, and its seed.
    pub fn locate(&self, run: u64) -> (usize, u64) {
        ((run / self.seeds.1) as usize, self.seeds.0 + run % self.seeds.1)
    }
}
