//! `--resume`: going on from a checkpoint, perhaps further, on the other engine or with new data.

use super::checkpoint::Checkpoint;
use super::session::{RunOptions, Session, begin};
use super::source::check_continues;
use super::{Process, Recordings, Run, digest};
use crate::error::{Result, refuse};
use crate::monitor::Monitor;
use crate::run::config::{Config, Data, Draft, Earlier, Override, Task, absolute, is_stream, sets};
use crate::run::outcome::RunReport;
use crate::store::{CHECKPOINT, CONFIG, FileKind, Folder, TRAJECTORY, Trajectory};
use report::FileError;
use signals::Columns;
use std::path::{Path, PathBuf};

/// The keys that may differ from the checkpoint's.
const CHANGEABLE: [&str; 4] = ["steps", "mask_after", "engine", "compare_optimal"];

/// What the command line asks to change.
pub struct Changes {
    pub file: Option<PathBuf>,
    /// Those left empty stay as they were.
    pub columns: Columns,
    pub no_guard: bool,
    pub overrides: Vec<Override>,
}

pub fn resume(path: &Path, changes: &Changes, options: &RunOptions, monitor: &dyn Monitor) -> Result<RunReport> {
    if ![CHECKPOINT, CONFIG].iter().any(|file| path.join(file).exists()) {
        let cause = match FileKind::Checkpoint.locate(path) {
            Err(error) => error.to_string(),
            Ok(_) => format!("{} is not a run's folder", path.display()),
        };
        refuse!("there is nothing to resume: {cause}");
    }
    let old = Folder::existing(path)?;
    let checkpoint = if path.join(CHECKPOINT).exists() { Some(Checkpoint::read(path)?) } else { None };
    let stored = match &checkpoint {
        Some(checkpoint) => Trajectory::verify(path, checkpoint.trajectory).map(|()| Draft::of(&checkpoint.config))?,
        None => Draft::experiment(&path.join(CONFIG).to_string_lossy())?,
    };
    stored.notes.iter().for_each(|note| monitor.note(note));
    let recordings = Recordings::default();
    let config = changed(&stored, checkpoint.as_ref(), changes, &recordings, monitor)?;
    options.check(&config)?;
    let (step, cursor) =
        checkpoint.as_ref().map_or((0, None), |checkpoint| (checkpoint.step, Some(checkpoint.cursor.clone())));
    let mut run = Run::at(config, &recordings, step, cursor)?;
    if checkpoint.as_ref().is_some_and(|checkpoint| !run.load(&checkpoint.state)) {
        refuse!("{}: the checkpoint is damaged: its state does not fit its config", path.join(CHECKPOINT).display());
    }
    let elsewhere = options.out.as_deref().filter(|out| out.canonicalize().ok() != path.canonicalize().ok());
    let folder = elsewhere.map_or(Ok(old), |out| Folder::fresh(Some(out), "", options.overwrite))?;
    run.take_notes().into_iter().for_each(|note| monitor.note(&note));
    monitor.note(&format!("resuming at step {step}"));
    let Some(checkpoint) = checkpoint else { return begin(run, folder, options, monitor) };
    monitor.allow_interrupts();
    if elsewhere.is_some() {
        std::fs::copy(path.join(TRAJECTORY), folder.path.join(TRAJECTORY)).map_err(FileError::at(&folder.path))?;
    }
    let repeats =
        run.config == Config { version: run.config.version, ..checkpoint.config } && !run.config.reads_stream();
    let trajectory = Trajectory::open(&folder.path, checkpoint.trajectory, !repeats && elsewhere.is_none(), monitor)?;
    Session { monitor, run, folder, trajectory, options }.carry_on()
}

fn changed(
    stored: &Draft,
    checkpoint: Option<&Checkpoint>,
    changes: &Changes,
    recordings: &Recordings,
    monitor: &dyn Monitor,
) -> Result<Config> {
    let (before, step) = (stored.resolve(&[])?, checkpoint.map_or(0, |checkpoint| checkpoint.step));
    let given = |key: &str| changes.overrides.iter().any(|change| sets(change, key));
    for change @ (key, _) in changes.overrides.iter().filter(|change| !CHANGEABLE.iter().any(|key| sets(change, key))) {
        if stored.resolve(std::slice::from_ref(change)).ok().as_ref() != Some(&before) {
            let key = key.trim_start_matches("settings.");
            refuse!("--resume cannot change `{key}`; it can change only the data and {}", CHANGEABLE.join(", "));
        }
    }
    let mut config = stored.resolve(&changes.overrides)?;
    if let Some(plant) = before.simulation()?.filter(|_| config.steps != before.steps) {
        if plant.is_finite() {
            refuse!("this task ends after its `steps`, so --resume cannot change them");
        }
        let usual = control::Design::untrained(false, before.steps.unwrap_or(1), before.horizon);
        config.horizon = (config.method == settings::Method::Mpc).then_some(usual.horizon);
    }
    let is_new = match &mut config.task {
        Task::Data(data) => {
            data.guard &= !changes.no_guard;
            switch_data(data, checkpoint, changes, recordings, monitor)?
        }
        _ if changes.file.is_some() => {
            refuse!("this run is the experiment `{}`, not a series, so it cannot go on with --data", before.name)
        }
        _ => false,
    };
    if is_new {
        // These count the rows of the new data.
        let shifted =
            |key: &str, value: Option<u64>| value.filter(|_| given(key)).map(|value| value.saturating_add(step));
        (config.steps, config.mask_after) = (shifted("steps", config.steps), shifted("mask_after", config.mask_after));
    }
    if config.mask_after != before.mask_after {
        config.masked_earlier.extend(before.mask_after.filter(|first| *first < step).map(|first| (first, step)));
        config.mask_after = config.mask_after.map(|first| first.max(step));
    }
    if let Some(steps) = config.steps.filter(|steps| *steps < step) {
        refuse!("--steps counts from the start of the run, which has done {step} already; {steps} is behind that");
    }
    config.complete()?;
    Ok(config)
}

/// Points `data` at the table given, and says whether its rows are new. They are not if it begins with the very rows
/// that the run took from its last table, or if it is the same stream going on without being named.
fn switch_data(
    data: &mut Data,
    checkpoint: Option<&Checkpoint>,
    changes: &Changes,
    recordings: &Recordings,
    monitor: &dyn Monitor,
) -> Result<bool> {
    let Some(file) = &changes.file else { return Ok(false) };
    let (asked, step) = (changes.columns.clone(), checkpoint.map_or(0, |checkpoint| checkpoint.step));
    let (index, first_step) = data.table_at(step.saturating_sub(1));
    let (last_file, old) = data.table(index);
    let columns = asked.or(old);
    let last = Earlier { file: last_file.into(), columns: old.clone(), rows: step - first_step };
    *data = Data { file: absolute(file)?, columns, earlier: data.earlier[..index].to_vec(), guard: data.guard };
    let Some(Checkpoint { cursor, .. }) = checkpoint.filter(|_| last.rows > 0) else { return Ok(true) };
    if !is_stream(&data.file) {
        let recording = recordings.get(&data.file, &data.columns)?;
        if digest(&mut recording.rows(), last.rows)? == Some(cursor.digest) {
            monitor.note(&format!(
                "{} begins with the {} rows that the run has read; they are skipped",
                file.display(),
                last.rows
            ));
            return Ok(false);
        }
        recording.rows().next_row()?.map_or(Ok(()), |first| check_continues(&cursor.clock, file, &first))?;
    }
    if !(is_stream(&data.file) && last.file == data.file && last.columns == data.columns) {
        data.earlier.push(last);
    }
    Ok(true)
}
