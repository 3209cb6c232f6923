//! A record's times in a plant's own unit.

use crate::Plant;
use crate::error::{Result, refuse};
use crate::identify::rows::Replay;
use crate::monitor::Monitor;
use report::short;
use signals::{Range, exact};

const HOUR: f64 = 3600.0;
/// What a plant's time may be counted in, if the record has dates.
const UNITS: [(f64, &str); 5] =
    [(1.0, "seconds"), (60.0, "minutes"), (HOUR, "hours"), (24.0 * HOUR, "days"), (365.25 * 24.0 * HOUR, "years")];
/// A usual gap that differs from τ by the first factor gets a note, and by the second is taken for another unit.
const UNLIKE_TAU: (f64, f64) = (1.5, 30.0);
/// The longest gap, in steps of τ.
const LONGEST_GAP: f64 = 10_000.0;

pub struct Timeline {
    tau: f64,
    /// The record's time in one unit of the plant's, if it has times.
    unit: Option<f64>,
    has_dates: bool,
    /// Whether the start of some state is known.
    knows_a_start: bool,
    /// The rows of this trial so far, and the last one's time in the record and for the plant.
    rows: u64,
    last: (f64, f64),
}

impl Timeline {
    /// Reads all rows. Also gives the range of each column, without the wild values.
    pub fn survey(
        plant: &Plant,
        rows: &dyn Replay,
        has_dates: bool,
        monitor: &dyn Monitor,
    ) -> Result<(Self, Vec<[f64; 2]>)> {
        let (tau, mut ranges) = (plant.tau(), Vec::new());
        let intake = rows.replay(&[], &mut |sample, _| {
            ranges.resize(sample.inputs.len() + sample.targets.len(), Range::EMPTY);
            for (range, value) in
                ranges.iter_mut().zip(sample.inputs.iter().chain(&sample.targets)).filter(|(_, value)| !value.is_nan())
            {
                range.include(*value);
            }
            Ok(())
        })?;
        let outline = plant.simulation.actual.outline();
        let knows_a_start = outline.starts[..outline.own()].iter().any(|(low, high)| low == high);
        let mut timeline = Self { tau, unit: None, has_dates, knows_a_start, rows: 0, last: (0.0, 0.0) };
        if let Some(step) = intake.clock.usual_step() {
            let factor = |unit: f64| (step / unit / tau).max(unit * tau / step);
            let units = UNITS.into_iter().take(if has_dates { UNITS.len() } else { 1 });
            let (unit, name) = units.min_by(|a, b| factor(a.0).total_cmp(&factor(b.0))).unwrap_or(UNITS[0]);
            let (steps, spacing) = (
                step / unit / tau,
                format!("the rows are {} apart, and the plant's `tau` is {}", short(step / unit), short(tau)),
            );
            // Readings may be rare, as in a laboratory, if a run of the plant is long enough to have several.
            let is_sparse = (1.0..0.2 * plant.steps() as f64).contains(&steps);
            if factor(unit) > UNLIKE_TAU.1 && !is_sparse {
                refuse!(
                    "{spacing}; give the times in the plant's unit, or bring `tau` nearer to the rows' spacing, or rename a column `t` that is no time"
                );
            }
            if outline.jumps.contains(&true) && (steps / steps.round() - 1.0).abs() > 0.1 {
                refuse!("{spacing}; a plant with `next` or `previous` moves only by whole steps");
            }
            if has_dates {
                monitor.note(&format!("the plant's time is taken to be in {name}: {spacing}"));
            } else if factor(unit) > UNLIKE_TAU.0 {
                monitor.note(&format!("{spacing}; the times are taken to be in the plant's unit"));
            }
            timeline.unit = Some(unit);
        }
        Ok((timeline, ranges.into_iter().map(|range| range.0).collect()))
    }

    /// The time at which a trial begins whose first row has this one. A start that is known holds at 0, unless the
    /// record is too far from there to have been timed by it.
    pub fn beginning(&self, first: f64) -> f64 {
        if self.knows_a_start && (0.0..=LONGEST_GAP * self.tau).contains(&first) { 0.0 } else { first }
    }

    /// A note on such a trial, unless its first row is at 0 or no start is known.
    pub fn beginning_note(&self, first: f64) -> Option<String> {
        (self.knows_a_start && first != 0.0).then(|| match self.beginning(first) {
            0.0 => format!("a `start` that is known holds at the time 0, and the plant is run from there to the first row at {}, under that row's inputs", exact(first)),
            _ => format!("the first row has the time {}, so a `start` that is known is taken to hold there, and not at 0", exact(first)),
        })
    }

    /// The plant's time at the next row. Dates, and rows without times, count from the start of their trial.
    pub fn time(&mut self, t: f64, starts_trial: bool) -> Result<f64> {
        self.rows = if starts_trial { 0 } else { self.rows + 1 };
        let own = match self.unit {
            None => self.rows as f64 * self.tau,
            Some(_) if !self.has_dates => t,
            Some(_) if starts_trial => 0.0,
            // Within a trial, dates go back only where summer time ends.
            Some(unit) => self.last.1 + (t - self.last.0 + f64::from(t < self.last.0) * HOUR) / unit,
        };
        if !starts_trial && own - self.last.1 > LONGEST_GAP * self.tau {
            refuse!(
                "the gap from the time {} to {} is past the limit of {LONGEST_GAP} steps of `tau`; make the rows after it a trial of their own",
                exact(self.last.1),
                exact(own)
            );
        }
        self.last = (t, own);
        Ok(own)
    }
}
