//! What a model or a filter is told of its series.

use crate::error::{Error, Result, check_numbers, refuse};
use settings::limits::DEAD_TIME;
use sysid::{BankTask, Design, FitOptions};

pub const MOST_PASSES: u64 = 10_000;

/// What [`fit`](crate::fit()) and a [`Filter`](crate::Filter) can be told. Start from `default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ModelOptions {
    /// Draws the members' first weights.
    pub seed: u64,
    /// The lengths of the seasons, in rows.
    pub periods: Vec<usize>,
    /// The least value that a prediction may have.
    pub floor: Option<f64>,
    /// The most passes of `fit`. Without it, they go on while the rows held out gain.
    pub passes: Option<u64>,
    /// Keeps wild values, such as a lone −999, instead of setting them aside.
    pub no_guard: bool,
    /// For `fit`: nothing, or for each input its dead time in rows. `None` is found from the data, and 0 denies one.
    pub dead_times: Vec<Option<usize>>,
    /// For `fit`: nothing, or for each target the turn by which it wraps around, such as 360. `None` is found from the
    /// data, and 0 says that it is no angle.
    pub turns: Vec<Option<f64>>,
}

/// One entry for each of `count` columns.
fn declared<T: Copy>(name: &str, given: &[Option<T>], count: usize) -> Result<Vec<Option<T>>> {
    if ![0, count].contains(&given.len()) {
        refuse!("there must be {count} {name}, or none, not {}", given.len());
    }
    Ok((0..count).map(|index| given.get(index).copied().flatten()).collect())
}

impl ModelOptions {
    pub(crate) fn task(&self, inputs: usize, outputs: usize) -> BankTask {
        BankTask {
            inputs,
            outputs,
            neurons: outputs.saturating_add(4),
            periods: self.periods.clone(),
            weight_noise: settings::Settings::default().weight_noise,
        }
    }

    /// Refuses options or sizes that no bank can have.
    pub(crate) fn check(&self, inputs: usize, outputs: usize) -> Result<()> {
        self.floor.map_or(Ok(()), |floor| check_numbers("floor", &[floor], 1))?;
        self.task(inputs, outputs).check(&Design::version_1(1)).map_err(Error::Input)
    }

    /// Refuses options that no fit can have.
    pub(crate) fn for_fit(&self, task: &BankTask, members: Option<Vec<Design>>) -> Result<FitOptions> {
        task.check(&members.clone().unwrap_or_else(|| Design::for_fit(task))).map_err(Error::Input)?;
        if self.passes.is_some_and(|passes| !(1..=MOST_PASSES).contains(&passes)) {
            refuse!("`passes` must be from 1 to the limit of {MOST_PASSES}");
        }
        if let Some(rows) = self.dead_times.iter().flatten().find(|rows| **rows > DEAD_TIME) {
            refuse!("a dead time of {rows} rows is past the limit of {DEAD_TIME}");
        }
        if let Some(turn) = self.turns.iter().flatten().find(|turn| !(0.0..f64::INFINITY).contains(*turn)) {
            refuse!("an angle's turn must be finite and at least 0, not {turn}");
        }
        let (dead_times, turns) =
            (declared("dead times", &self.dead_times, task.inputs)?, declared("angles", &self.turns, task.outputs)?);
        Ok(FitOptions { members, seed: self.seed, passes: self.passes, dead_times, turns })
    }
}

/// The turn of an angle in this unit, as `ModelOptions` takes it.
pub fn turn(unit: &str) -> Result<f64> {
    match unit {
        "radians" => Ok(std::f64::consts::TAU),
        "degrees" => Ok(360.0),
        "none" => Ok(0.0),
        _ => refuse!("`angle` must be `radians`, `degrees` or `none`, not `{unit}`"),
    }
}
