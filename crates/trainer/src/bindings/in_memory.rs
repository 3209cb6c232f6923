//! A run whose trajectory stays in memory.

use crate::error::{Error, Result, refuse};
use crate::monitor::Monitor;
use crate::run::config::Config;
use crate::run::outcome::{Comparison, Legend, Tally};
use crate::run::{Recordings, Run, Stop, each_step};
use crate::store::envelope;
use report::Record;

/// The numbers that a trajectory may hold: 4 GB.
const MOST_NUMBERS: u64 = 500_000_000;

/// What the command would leave in a run's folder.
pub struct InMemory {
    /// The columns of `trajectory.csv`.
    pub names: Vec<String>,
    /// Its rows, one after another.
    pub values: Vec<f64>,
    /// The text of `config.json`.
    pub config: String,
    /// The text of `summary.json`.
    pub summary: String,
    /// What cut the run short, if anything did but an interrupt.
    pub error: Option<Error>,
}

impl InMemory {
    pub(super) fn run(config: Config, monitor: &dyn Monitor) -> Result<Self> {
        if config.reads_stream() {
            refuse!("this experiment reads a stream, which only the command does");
        }
        let mut run = Run::new(config, &Recordings::default())?;
        let legend = Legend::new(&run)?;
        let (names, mut values) = (legend.header.names(), Vec::new());
        let numbers = run.length.unwrap_or(0).saturating_mul(names.len() as u64);
        if numbers > MOST_NUMBERS || values.try_reserve_exact(numbers as usize).is_err() {
            refuse!(
                "a trajectory of {numbers} numbers is too long to hold; lower `steps`, or let the command write it to a file"
            );
        }
        run.config.simulation()?.and_then(|plant| plant.idealised()).iter().for_each(|note| monitor.note(note));
        monitor.begin("steps", 0, run.length);
        let stop = each_step(&mut run, monitor, |Run { record, .. }| {
            values.extend(std::iter::once(record.step as f64).chain(record.values().copied()));
        });
        monitor.end();
        let (mut tally, mut record) = (Tally::new(&run, &legend), Record::default());
        for row in values.chunks_exact(names.len()) {
            record.set_values(row, &legend.header);
            tally.add(&record, run.config.is_masked(record.step));
        }
        let (_, mut summary) = tally.finish(&run, run.step, &stop)?;
        let of_plant = summary.get("plant").and_then(|plant| plant["notes"].as_array());
        of_plant.into_iter().flatten().filter_map(serde_json::Value::as_str).for_each(|note| monitor.note(note));
        if run.config.compare_optimal && matches!(stop, Ok(Stop::Done)) {
            summary = summary.with(serde_json::json!({ "optimal": Comparison::new(&mut run, monitor)?.costs }));
        }
        Ok(Self {
            names,
            values,
            config: envelope::seal_config(&run.config).to_string(),
            summary: summary.to_string(),
            error: stop.err(),
        })
    }
}
