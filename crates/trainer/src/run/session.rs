//! A run with a folder: rows to the trajectory, checkpoints on the way, a summary at the end.

use super::checkpoint::Checkpoint;
use crate::error::{Error, Result, refuse};
use crate::monitor::{Monitor, answer};
use crate::run::config::{Config, Recipe};
use crate::run::outcome::{Legend, RunReport};
use crate::run::{Poll, Process, Recordings, Run, Stop, drive};
use crate::store::{CONFIG, Folder, TRAJECTORY, Trajectory};
use crate::store::{envelope, json};
use settings::Method;
use std::path::PathBuf;
use std::time::{Duration, Instant};

const BETWEEN_FLUSHES: Duration = Duration::from_millis(100);

/// What the command line says about a run that its config does not hold.
pub struct RunOptions {
    pub out: Option<PathBuf>,
    pub overwrite: bool,
    pub checkpoint_every: Duration,
    /// The rows to predict past the end.
    pub forecast: u64,
}

pub struct Session<'a> {
    pub monitor: &'a dyn Monitor,
    pub run: Run,
    pub folder: Folder,
    pub trajectory: Trajectory,
    pub options: &'a RunOptions,
}

impl RunOptions {
    pub fn check(&self, config: &Config) -> Result<()> {
        if self.forecast > 0 && (config.method != Method::Filter || config.task.data().is_none()) {
            refuse!("--forecast goes with --data and --method filter");
        }
        Ok(())
    }
}

/// Starts a new run.
pub fn start(config: Config, options: &RunOptions, monitor: &dyn Monitor) -> Result<RunReport> {
    options.check(&config)?;
    let mut run = Run::new(config, &Recordings::default())?;
    let folder = Folder::fresh(options.out.as_deref(), &run.config.name, options.overwrite)?;
    run.take_notes().into_iter().chain(advice(&run.config, run.length)).for_each(|note| monitor.note(&note));
    begin(run, folder, options, monitor)
}

/// Runs from step 0 in a folder that is ours.
pub fn begin(run: Run, folder: Folder, options: &RunOptions, monitor: &dyn Monitor) -> Result<RunReport> {
    monitor.allow_interrupts();
    // The config comes first: from then on, `--resume` has something to go by.
    json::write(&folder.path.join(CONFIG), &envelope::seal_config(&run.config))?;
    let mut trajectory = Trajectory::open(&folder.path, (0, 0), true, monitor)?;
    trajectory.append(&Legend::new(&run)?.header.line())?;
    Session { monitor, run, folder, trajectory, options }.carry_on()
}

fn advice(config: &Config, length: Option<u64>) -> Vec<String> {
    let mut lines = Vec::new();
    if config.method == Method::Neural && config.recipe == Recipe::Stable && !super::has_scalar_theta(config) {
        lines.push("The `stable` recipe departs from the paper's printed settings; docs/method.md says how, and --recipe printed runs them.".into());
    }
    if config.method != Method::Filter
        && config.recipe != Recipe::Learning
        && config.task.data().is_some_and(|data| config.mask_after.is_some() || data.columns.inputs.is_empty())
    {
        lines.push(format!(
            "`{}` follows a target and does not learn to predict it; for that, use --method filter.",
            json::name(&config.method)
        ));
    }
    if let Ok(Some(plant)) = config.simulation() {
        lines.extend(super::config::ignored_by(&plant, config.method).into_iter().chain(plant.idealised()));
    }
    if let Some((first, length)) = config.mask_after.zip(length).filter(|(first, length)| first >= length) {
        lines.push(format!("Nothing is masked: masking starts at step {first}, and the run has {length} steps."));
    }
    lines
}

impl Session<'_> {
    /// Runs to the end and reports.
    pub fn carry_on(mut self) -> Result<RunReport> {
        let first_step = self.run.step;
        // A loss of power must not cost the steps that earlier processes saved.
        self.checkpoint(first_step > 0)?;
        json::write(&self.folder.path.join(CONFIG), &envelope::seal_config(&self.run.config))?;
        self.folder.remove_derived()?;
        let started = Instant::now();
        let mut stop = self.stream();
        self.monitor.end();
        self.monitor.shield(true);
        // A diverged state is of no use, so the checkpoint before it stays.
        let saved = if matches!(stop, Err(Error::Diverged { .. })) {
            self.trajectory.flush(false).map(drop)
        } else {
            self.checkpoint(first_step > 0 || started.elapsed().as_secs() >= 1)
        };
        self.monitor.shield(false);
        if let Err(error) = saved {
            stop = stop.and(Err(error));
        }
        let steps = self.run.step - first_step;
        // The error that stopped the run matters more than one in reporting on it.
        RunReport::write(
            &mut self.run,
            (steps, self.options.forecast),
            &self.folder.path.join(TRAJECTORY),
            stop.clone(),
            self.monitor,
        )
        .map_err(|error| stop.err().unwrap_or(error))
    }

    fn checkpoint(&mut self, durable: bool) -> Result<()> {
        Checkpoint::of(&mut self.run, self.trajectory.flush(durable)?)?.write(&self.folder.path, durable)
    }

    fn stream(&mut self) -> Result<Stop> {
        let Self { monitor, run, folder, trajectory, options } = self;
        let (monitor, live, mut saved) = (*monitor, run.config.is_live(), (Instant::now(), run.step));
        let (is_stream, mut flushed) = (run.config.reads_stream(), Instant::now());
        if !live {
            monitor.begin("steps", run.step, run.length);
        } else if let Some(stop) = answer(monitor, &Legend::new(run)?.header.line())? {
            return Ok(stop);
        }
        drive(run, monitor, |run, poll| {
            if poll == Poll::Ready {
                trajectory.add(&run.record)?;
            }
            // A step may outlast the time that a signal leaves, and a stream's rows cannot be computed again.
            if is_stream || flushed.elapsed() > BETWEEN_FLUSHES {
                trajectory.flush(false)?;
                flushed = Instant::now();
            }
            let stop = if live && poll == Poll::Ready { answer(monitor, trajectory.last_line())? } else { None };
            if saved.0.elapsed() >= options.checkpoint_every && run.step > saved.1 {
                Checkpoint::of(run, trajectory.flush(true)?)?.write(&folder.path, true)?;
                saved = (Instant::now(), run.step);
            }
            Ok(stop)
        })
    }
}
