//! The log of `trainer control`: `trajectory.csv`, which may be limited, and which a run that goes on continues.

use crate::error::Result;
use crate::monitor::Silent;
use crate::store::{TRAJECTORY, Trajectory};
use report::{FileError, Header, Record};
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The rows before those in `trajectory.csv`, under a limit.
pub const EARLIER: &str = "trajectory-earlier.csv";
/// The bytes at the end of a log in which its last whole row is sought.
const TAIL: u64 = 1 << 20;

/// The bytes of a log's whole lines, and the steps of its first row and of the one to come. None if it has no such rows.
fn extent(path: &Path, header: &Header) -> Option<(u64, std::ops::Range<u64>)> {
    let step = |line: &[u8]| str::from_utf8(line.split(|byte| *byte == b',').next()?).ok()?.parse::<u64>().ok();
    let mut file = BufReader::new(File::open(path).ok()?);
    let mut lines = [(); 2].map(|()| Vec::new());
    lines.iter_mut().try_for_each(|line| file.read_until(b'\n', line).map(drop)).ok()?;
    let (start, mut tail) = (file.get_ref().metadata().ok()?.len().saturating_sub(TAIL), Vec::new());
    file.seek(SeekFrom::Start(start)).and_then(|_| file.read_to_end(&mut tail)).ok()?;
    let end = tail.iter().rposition(|byte| *byte == b'\n')?;
    let last = step(tail[..end].rsplit(|byte| *byte == b'\n').next()?)?;
    (lines[0] == header.line()).then_some((start + end as u64 + 1, step(&lines[1])?..last + 1))
}

pub struct Log {
    pub folder: PathBuf,
    header: Header,
    /// The most rows in a file.
    limit: u64,
    /// There is none if the limit is 0.
    file: Option<(Trajectory, Arc<File>)>,
    /// The rows in it, and the step of the next one.
    pub rows: u64,
    step: u64,
    line: Vec<u8>,
}

impl Log {
    /// Goes on after the last whole row in the folder, if there is one.
    pub fn open(folder: &Path, header: &Header, limit: Option<u64>) -> Result<Self> {
        let (limit, line) = (limit.unwrap_or(u64::MAX), Vec::new());
        let mut log = Self { folder: folder.into(), header: header.clone(), limit, file: None, rows: 0, step: 0, line };
        match extent(&log.path(), header) {
            _ if limit == 0 => {}
            Some((length, steps)) => {
                (log.rows, log.step) = (steps.end.saturating_sub(steps.start), steps.end);
                log.adopt(Trajectory::open(folder, (length, 0), false, &Silent)?)?;
            }
            None => {
                log.step = extent(&folder.join(EARLIER), header).map_or(0, |(_, steps)| steps.end);
                let has_rows = std::fs::metadata(log.path()).is_ok_and(|own| own.len() > header.line().len() as u64);
                log.begin_file(has_rows)?;
            }
        }
        Ok(log)
    }

    pub fn path(&self) -> PathBuf {
        self.folder.join(TRAJECTORY)
    }

    fn adopt(&mut self, mut trajectory: Trajectory) -> Result<()> {
        trajectory.flush(false)?;
        let handle = Arc::new(trajectory.handle()?);
        self.file = Some((trajectory, handle));
        Ok(())
    }

    fn begin_file(&mut self, keeps_the_last: bool) -> Result<()> {
        if keeps_the_last {
            std::fs::rename(self.path(), self.folder.join(EARLIER)).map_err(FileError::at(&self.path()))?;
        }
        self.rows = 0;
        self.adopt(Trajectory::create(&self.path(), &self.header)?)
    }

    /// The file that is being written.
    pub fn handle(&self) -> Option<Arc<File>> {
        self.file.as_ref().map(|(_, handle)| handle.clone())
    }

    /// Numbers a row, whose last value is its status, and hands it to the system.
    pub fn add(&mut self, record: &mut Record) -> Result<()> {
        if self.file.is_some() && self.rows >= self.limit {
            self.begin_file(true)?;
        }
        let Some((trajectory, _)) = &mut self.file else { return Ok(()) };
        (record.step, self.step, self.rows) = (self.step, self.step + 1, self.rows + 1);
        report::format_row(record, &mut self.line);
        make_last_whole(&mut self.line);
        trajectory.append(&self.line)?;
        trajectory.flush(false).map(drop)
    }
}

/// Takes the decimals off the last number of a line.
pub fn make_last_whole(line: &mut Vec<u8>) {
    if line.ends_with(b".0\n") {
        line.drain(line.len() - 3..line.len() - 1);
    }
}
