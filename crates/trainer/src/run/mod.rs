//! The one run loop: source → learner → record.

mod checkpoint;
mod folder;
mod resume;
mod session;
mod source;
mod summary;

pub use folder::lock;
pub use resume::{Changes, resume};
pub use session::{Options, start};
pub use source::{Poll, Recordings, digest};

use crate::config::Config;
use crate::error::{Error, Result};
use crate::learner::{self, Learner, Trace};
use report::Record;
use signals::Sample;
use source::{Cursor, Source};
use std::time::{Duration, Instant};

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
    compute: Duration,
}

impl Run {
    pub fn new(config: Config, recordings: &Recordings) -> Result<Self> {
        Self::at(config, recordings, 0, None)
    }

    /// A run too long for the comparison that it asks for is refused.
    fn at(config: Config, recordings: &Recordings, step: u64, cursor: Option<Cursor>) -> Result<Self> {
        let (length, notes) = source::length(&config, recordings)?;
        if config.compare_optimal {
            crate::compare::check_size(&config, length.unwrap_or(0))?;
        }
        let (learner, mut source) = (learner::build(&config)?, Source::open(&config, recordings, step, cursor)?);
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

    /// Takes one step if a sample is ready. Masked targets go into the record and no further.
    pub fn advance(&mut self) -> Result<Poll> {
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
        self.learner.predict(&sample.inputs, sample.span, &mut record.outputs);
        let sound = self.learner.learn(sample, record, self.trace.as_mut());
        self.compute += start.elapsed();
        if !sound {
            return Err(self.diverged());
        }
        if let Some(trace) = &mut self.trace {
            trace.end_row(&self.record);
        }
        self.step += 1;
        Ok(Poll::Ready)
    }

    fn diverged(&self) -> Error {
        Error::Diverged { step: self.step, remedy: learner::remedy(self.config.method, &self.config.settings) }
    }

    /// Runs to the end, handing each record to `sink`.
    pub fn finish(&mut self, mut sink: impl FnMut(&Record, bool)) -> Result<()> {
        loop {
            match self.advance()? {
                Poll::Ready => sink(&self.record, self.config.is_masked(self.record.step)),
                Poll::Waiting => {}
                Poll::Ended => return Ok(()),
            }
        }
    }

    /// What was passed over or assumed in the data since the last call.
    pub fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.source.notes)
    }

    /// The wild values set aside so far, if the run has a guard.
    pub fn set_aside(&self) -> Option<u64> {
        self.source.cursor.guard.as_ref().map(|guard| guard.set_aside)
    }

    pub fn names(&self) -> &signals::Names {
        &self.source.cursor.names
    }
}
