//! Runs: their config, the loop that steps them, their checkpoints and their outcome.

mod build;
mod checkpoint;
pub mod config;
mod drive;
pub mod learner;
pub mod outcome;
mod regulator;
mod resume;
mod scaled;
mod session;
mod source;

pub use crate::monitor::Stop;
pub use build::build;
pub use drive::{Poll, Process, drive, each_step};
pub use regulator::{has_scalar_theta, local, untrained_mpc};
pub use resume::{Changes, resume};
pub use scaled::Scaled;
pub use session::{RunOptions, start};
pub use source::{Cursor, Recordings, digest, sample_after};

use crate::Prediction;
use crate::error::{Error, Result, refuse};
use config::{Config, broken_term};
use control::Simulation;
use learner::{Learner, Trace};
use report::Record;
use signals::Sample;
use source::Source;
use std::time::{Duration, Instant};

/// The numbers that the offline search may hold: 4 GB.
const MEMORY_LIMIT: f64 = 5e8;

/// Refuses a comparison that would not fit in memory, so that it can be said before the run.
fn check_comparison_size(config: &Config, steps: u64) -> Result<()> {
    let plant = config.simulation()?.map(|simulation| (simulation.x0.len(), simulation.names.controls.len()));
    let (states, controls) = plant.unwrap_or((config.gamma().states(), config.gamma().weights()));
    let entries =
        steps as f64 * config.settings.substeps.unwrap_or(1) as f64 * (states as f64 + 8.0) * (controls as f64 + 4.0);
    if entries > MEMORY_LIMIT || states > settings::limits::MATRIX_ORDER {
        refuse!(
            "--compare-optimal would hold {entries:.1e} numbers, past the limit of {MEMORY_LIMIT:e}; lower `steps` or `neurons`"
        );
    }
    Ok(())
}

/// Source → learner → record.
pub struct Run {
    pub config: Config,
    /// Unknown for a stream without `steps`.
    pub length: Option<u64>,
    /// The steps done.
    pub step: u64,
    /// The last of them.
    pub record: Record,
    /// For the comparison with the optimum, if this process has seen the run from its start.
    pub trace: Option<Trace>,
    pub recordings: Recordings,
    source: Source,
    learner: Box<dyn Learner>,
    sample: Sample,
    /// The time spent in the learner.
    pub compute: Duration,
}

impl Run {
    pub fn new(config: Config, recordings: &Recordings) -> Result<Self> {
        Self::at(config, recordings, 0, None)
    }

    /// A run too long for the comparison that it asks for is refused.
    pub fn at(config: Config, recordings: &Recordings, step: u64, cursor: Option<Cursor>) -> Result<Self> {
        let (length, notes) = source::length(&config, recordings)?;
        if config.compare_optimal {
            check_comparison_size(&config, length.unwrap_or(0))?;
        }
        let (learner, mut source) = (build(&config)?, Source::open(&config, recordings, step, cursor)?);
        source.notes = notes;
        let trace = (config.compare_optimal && step == 0).then(Trace::default);
        let record = Record { outputs: vec![0.0; config.task.channels().1], ..Record::default() };
        Ok(Self {
            config,
            length,
            step,
            record,
            trace,
            recordings: recordings.clone(),
            source,
            learner,
            sample: Sample::default(),
            compute: Duration::ZERO,
        })
    }

    fn step_learner(&mut self) -> Result<()> {
        let (sample, record) = (&self.sample, &mut self.record);
        self.learner.predict(&sample.inputs, sample.span, &mut record.outputs);
        for output in 0..record.outputs.len() {
            let prediction =
                Prediction::new(record.outputs[output], self.learner.half_width(output), self.config.floor);
            if self.config.has_bands() {
                prediction.write(output, record);
            } else {
                record.outputs[output] = prediction.value;
            }
        }
        if self.learner.learn(sample, record, self.trace.as_mut()) { Ok(()) } else { Err(self.diverged()) }
    }

    /// The row after `last`, with its inputs held and no target. The run cannot go on with its data after this.
    pub fn forecast(&mut self, last: &Record) -> Result<Record> {
        self.sample = sample_after(last, &self.source.intake.clock, &self.source.names);
        self.record =
            Record { step: last.step + 1, t: self.sample.t, targets: self.sample.targets.clone(), ..last.clone() };
        self.step_learner().map(|()| self.record.clone())
    }

    pub fn diverged(&self) -> Error {
        let cause = self.config.simulation().ok().flatten().and_then(|Simulation { names, mut reference, .. }| {
            let (x, control) = self.record.extras.split_at_checked(names.states.len())?;
            *reference.last_mut()? = self.record.t;
            broken_term(&self.config, x, control, &reference)
        });
        Error::Diverged { step: self.step, remedy: learner::remedy(self.config.method, &self.config.settings), cause }
    }

    /// Whether the last step's targets were withheld.
    pub fn was_masked(&self) -> bool {
        self.config.is_masked(self.record.step)
    }

    /// The wild values set aside so far, if the run has a guard.
    pub fn set_aside(&self) -> Option<u64> {
        self.source.intake.guard.as_ref().map(|guard| guard.set_aside)
    }

    /// How far the data has been read.
    pub fn cursor(&self) -> Cursor {
        self.source.cursor()
    }

    /// The learner's state, in the order that checkpoints store.
    pub fn save(&mut self) -> Vec<f64> {
        self.learner.save()
    }

    /// Takes back what `save` gave, unless its length shows that it is of another run.
    pub fn load(&mut self, state: &[f64]) -> bool {
        learner::restore(&mut *self.learner, state)
    }

    pub fn names(&self) -> &signals::Names {
        &self.source.names
    }
}

impl Process for Run {
    /// Masked targets go into the record and no further.
    fn advance(&mut self) -> Result<Poll> {
        let poll = if self.length.is_some_and(|length| self.step >= length) {
            Poll::Ended
        } else {
            self.source.next(self.step, self.config.is_masked(self.step), &mut self.sample)?
        };
        if poll != Poll::Ready {
            return Ok(poll);
        }
        let (sample, record) = (&mut self.sample, &mut self.record);
        (record.step, record.t) = (self.step, sample.t);
        record.inputs.clone_from(&sample.inputs);
        record.targets.clone_from(&sample.targets);
        if self.config.is_masked(self.step) {
            sample.targets.fill(f64::NAN);
        }
        let start = Instant::now();
        let stepped = self.step_learner();
        self.compute += start.elapsed();
        stepped?;
        if let Some(trace) = &mut self.trace {
            trace.end_row(&self.record);
        }
        self.step += 1;
        Ok(Poll::Ready)
    }

    fn steps(&self) -> u64 {
        self.step
    }

    fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.source.notes)
    }
}
