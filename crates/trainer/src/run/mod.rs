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
pub use source::Poll;

use crate::config::Config;
use crate::error::{Error, Result};
use crate::learner::{self, Learner, Trace};
use report::Record;
use signals::Sample;
use source::{Cursor, Source};
use std::time::{Duration, Instant};

/// The steps of a whole run, unless a stream decides that, and what there is to say about its file.
/// A run too long for the comparison that it asks for is refused.
pub fn length(config: &Config) -> Result<(Option<u64>, Vec<String>)> {
    let (length, notes) = source::length(config)?;
    if config.compare_optimal {
        crate::compare::check_size(config, length.unwrap_or(0))?;
    }
    Ok((length, notes))
}

pub struct Run {
    pub config: Config,
    /// Unknown for a stream without `steps`.
    pub length: Option<u64>,
    /// The steps done.
    pub step: u64,
    /// The last of them.
    pub record: Record,
    pub trace: Option<Trace>,
    source: Source,
    learner: Box<dyn Learner>,
    sample: Sample,
    /// The time spent in the learner.
    compute: Duration,
}

impl Run {
    pub fn new(config: Config, length: Option<u64>) -> Result<Self> {
        Self::at(config, length, 0, None)
    }

    fn at(config: Config, length: Option<u64>, step: u64, cursor: Option<Cursor>) -> Result<Self> {
        let (learner, source) = (learner::build(&config)?, Source::open(&config, step, cursor)?);
        let record = Record { outputs: vec![0.0; config.task.channels().1], ..Record::default() };
        Ok(Self {
            config,
            length,
            step,
            record,
            trace: None,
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
            self.source.next(self.step, &mut self.sample)?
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

    pub fn names(&self) -> &signals::Names {
        &self.source.cursor.names
    }
}
