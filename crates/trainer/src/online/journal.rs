//! What lets `trainer control` go on after a kill or a power cut: `controller.json`, and the lines that came after it.
//!
//! A line is handed to the system before its answer leaves. All that waits for the disk is done on a thread of its own. Two
//! files of lines take turns, and one is emptied only once a newer `controller.json` is safe.

use super::either::{Either, NewPoints, Row, Snapshot};
use crate::error::{Error, Result, refuse};
use crate::store::{FileKind, envelope, json};
use report::FileError;
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, TrySendError, channel, sync_channel};
use std::thread::JoinHandle;

const VERSION: u64 = 1;
pub const HEAD: &str = "journal.json";
pub const LINES: [&str; 2] = ["journal-0.txt", "journal-1.txt"];
/// The lines from one `controller.json` to the next. A restart takes up to twice so many steps again.
const BETWEEN_SNAPSHOTS: u32 = 200;

/// The contents of `journal.json`.
#[derive(Serialize, Deserialize)]
struct Head {
    version: u64,
    /// The checksum of the controller with which the folder's run began.
    origin: u32,
}

impl Head {
    fn read(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(HEAD);
        if !path.exists() {
            return Ok(None);
        }
        let head: Self = json::decode(&json::read(&path)?).map_err(json::in_file(&path))?;
        if head.version != VERSION {
            refuse!("{}: its format version {} is not one that this release reads", path.display(), head.version);
        }
        Ok(Some(head))
    }
}

/// A line from the device, as the controller took it.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Entry {
    /// Whether the header named the outputs, and the row's values.
    Row(bool, Vec<Option<f64>>),
    Table(String, NewPoints),
}

/// In a file it is JSON, a tab, and the CRC-32 of that text. The number is of the controller's steps before it.
type Line = (u64, Entry);

/// The lines of a file, without any that is torn.
fn lines(path: &Path) -> Result<Vec<Line>> {
    let bytes = if path.exists() { std::fs::read(path).map_err(FileError::at(path))? } else { Vec::new() };
    let whole = |line: &[u8]| {
        let (text, sum) = str::from_utf8(line).ok()?.rsplit_once('\t')?;
        (sum.parse() == Ok(crc32fast::hash(text.as_bytes()))).then(|| serde_json::from_str(text).ok())?
    };
    Ok(bytes.split(|byte| *byte == b'\n').filter_map(whole).collect())
}

/// That of a folder's run, if it has a journal.
pub fn origin(folder: &Path) -> Result<Option<u32>> {
    Ok(Head::read(folder)?.map(|head| head.origin))
}

/// The controller that a run has left in a folder, after all lines that it has answered.
pub fn recover(folder: &Path) -> Result<Either> {
    let mut controller = Either::load(&folder.join(FileKind::Controller.file_name()))?;
    if Head::read(folder)?.is_none() {
        return Ok(controller);
    }
    let mut all = lines(&folder.join(LINES[0]))?;
    all.extend(lines(&folder.join(LINES[1]))?);
    all.sort_by_key(|(steps, entry)| (*steps, matches!(entry, Entry::Row(..))));
    controller.steering().context.keeps_going = true;
    for (steps, entry) in all {
        match entry {
            _ if steps != controller.steering().context.steps => {}
            Entry::Table(name, points) => controller.set_table(&name, &points)?,
            Entry::Row(reads, values) => {
                let values: Vec<f64> = values.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect();
                let row = Row::new(controller.steering(), &values, reads)?;
                controller.steer(&row, true)?;
            }
        }
    }
    Ok(controller)
}

/// What the thread is asked for.
struct Job {
    /// They are to reach the disk.
    files: Vec<Arc<File>>,
    /// It is to be saved, if there is one, and then the file of lines is to be emptied.
    turn: Option<(Option<Snapshot>, Arc<File>)>,
}

fn save(folder: &Path, snapshot: Option<Snapshot>) -> Result<()> {
    snapshot.map_or(Ok(()), |seal| envelope::save(&folder.join(FileKind::Controller.file_name()), &seal()))
}

impl Job {
    fn run(self, folder: &Path) -> Result<()> {
        self.files.iter().try_for_each(|file| file.sync_data()).map_err(FileError::at(folder))?;
        let Some((snapshot, lines)) = self.turn else { return Ok(()) };
        save(folder, snapshot)?;
        Ok(lines.set_len(0).map_err(FileError::at(folder))?)
    }
}

pub struct Journal {
    folder: PathBuf,
    /// The one that is being written comes first.
    files: [Arc<File>; 2],
    /// The lines in that one.
    count: u32,
    jobs: SyncSender<Job>,
    /// One that has found the thread busy.
    waiting: Option<Job>,
    /// How each turn has ended, and any other failure; and whether a turn is under way.
    results: Receiver<(bool, Result<()>)>,
    is_turning: bool,
    thread: JoinHandle<()>,
}

impl Journal {
    /// Saves the controller as it is, and begins a journal after that.
    pub fn begin(folder: &Path, origin: u32, controller: &Either) -> Result<Self> {
        let open = |name: &str| {
            let path = folder.join(name);
            let file = File::options().append(true).create(true).open(&path);
            file.map(Arc::new).map_err(FileError::at(&path))
        };
        // Saving makes the names of these last too.
        let files = [open(LINES[0])?, open(LINES[1])?];
        save(folder, controller.snapshot())?;
        files.iter().try_for_each(|file| file.set_len(0)).map_err(FileError::at(folder))?;
        envelope::save(&folder.join(HEAD), &format!("{}\n", json::encode(&Head { version: VERSION, origin })))?;
        let ((jobs, queue), (report, results), own) = (sync_channel::<Job>(1), channel(), folder.to_path_buf());
        let thread = std::thread::spawn(move || {
            for job in queue {
                let (is_turn, result) = (job.turn.is_some(), job.run(&own));
                if is_turn || result.is_err() {
                    let _ = report.send((is_turn, result));
                }
            }
        });
        Ok(Self { folder: folder.into(), files, count: 0, jobs, waiting: None, results, is_turning: false, thread })
    }

    /// Adds a line that the controller took after so many steps.
    pub fn add(&mut self, steps: u64, entry: &Entry) -> Result<()> {
        let text = serde_json::to_string(&(steps, entry)).map_err(|cause| Error::Input(cause.to_string()))?;
        self.count = self.count.saturating_add(1);
        let line = format!("{text}\t{}\n", crc32fast::hash(text.as_bytes()));
        Ok((&*self.files[0]).write_all(line.as_bytes()).map_err(FileError::at(&self.folder))?)
    }

    /// After a line: has the journal and the log brought to the disk, and now and then the controller. It never waits.
    pub fn secure(&mut self, log: Option<Arc<File>>, controller: &Either) -> Result<()> {
        let mut turn = self.waiting.take().and_then(|job| job.turn);
        let files = [self.files[0].clone()].into_iter().chain(log).collect();
        if self.count >= BETWEEN_SNAPSHOTS && !self.is_turning {
            turn = Some((controller.snapshot(), self.files[0].clone()));
            self.files.swap(0, 1);
            (self.count, self.is_turning) = (0, true);
        }
        self.waiting = Some(Job { files, turn });
        self.poll()
    }

    /// Hands on a job that has had to wait, and gives any failure of an earlier one.
    pub fn poll(&mut self) -> Result<()> {
        if let Some(Err(TrySendError::Full(job))) = self.waiting.take().map(|job| self.jobs.try_send(job)) {
            self.waiting = Some(job);
        }
        let Ok((is_turn, result)) = self.results.try_recv() else { return Ok(()) };
        self.is_turning &= !is_turn;
        result
    }

    /// Saves the controller, which makes the lines needless.
    pub fn end(self, controller: &Either) -> Result<()> {
        drop(self.jobs);
        let _ = self.thread.join();
        save(&self.folder, controller.snapshot())?;
        drop((self.files, self.waiting));
        let mut paths = LINES.iter().map(|name| self.folder.join(name));
        Ok(paths.try_for_each(|path| std::fs::remove_file(&path).map_err(FileError::at(&path)))?)
    }
}
