//! A table of records that grows by a row at a time: `trajectory.csv`, and others with its columns.

use super::TRAJECTORY;
use crate::error::{Result, refuse};
use crate::monitor::Monitor;
use report::{FileError, Header, Record, TrajectoryReader};
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};

/// Copies what follows a trajectory's first `length` bytes to a new file, under the trajectory's header.
fn copy_rest(trajectory: &mut File, length: u64, folder: &Path) -> std::io::Result<PathBuf> {
    let names = (1_u64..).map(|number| folder.join(format!("after-checkpoint-{number}.csv")));
    let (path, mut header) = (names.into_iter().find(|path| !path.exists()).unwrap_or_default(), Vec::new());
    BufReader::new((&mut *trajectory).take(length)).read_until(b'\n', &mut header)?;
    let mut rest = File::create_new(&path)?;
    rest.write_all(&header)?;
    trajectory.seek(std::io::SeekFrom::Start(length))?;
    std::io::copy(trajectory, &mut rest)?;
    rest.sync_data().map(|()| path)
}

/// Such a table, open at its end.
pub struct Trajectory {
    path: PathBuf,
    file: BufWriter<File>,
    length: u64,
    hasher: crc32fast::Hasher,
    line: Vec<u8>,
}

impl Trajectory {
    fn of(path: PathBuf, file: File, (length, crc): (u64, u32)) -> Self {
        let (file, hasher) = (BufWriter::with_capacity(1 << 16, file), crc32fast::Hasher::new_with_initial(crc));
        Self { path, file, length, hasher, line: Vec::new() }
    }

    /// A new file with this header.
    pub fn create(path: &Path, header: &Header) -> Result<Self> {
        let mut new = Self::of(path.into(), File::create(path).map_err(FileError::at(path))?, (0, 0));
        new.append(&header.line()).map(|()| new)
    }

    /// Appends a row.
    pub fn add(&mut self, record: &Record) -> Result<()> {
        let mut line = std::mem::take(&mut self.line);
        report::format_row(record, &mut line);
        self.append(&line)?;
        self.line = line;
        Ok(())
    }

    /// The line that `add` wrote last.
    pub fn last_line(&self) -> &[u8] {
        &self.line
    }

    /// Hands a file's rows to `take`. Gives false if an interrupt has left no time to read them all.
    pub fn replay(path: &Path, header: &Header, monitor: &dyn Monitor, mut take: impl FnMut(&Record)) -> Result<bool> {
        let mut reader = TrajectoryReader::open(path, header)?;
        while let Some(record) = reader.next_record()? {
            if monitor.is_overdue() {
                return Ok(false);
            }
            take(record);
        }
        Ok(true)
    }

    /// Refuses a trajectory that does not begin as the checkpoint says.
    pub fn verify(folder: &Path, (length, crc): (u64, u32)) -> Result<()> {
        let path = folder.join(TRAJECTORY);
        let mut reader = BufReader::new(File::open(&path).map_err(FileError::at(&path))?.take(length));
        let mut hasher = crc32fast::Hasher::new();
        while let chunk @ [_, ..] = reader.fill_buf().map_err(FileError::at(&path))? {
            let size = chunk.len();
            hasher.update(chunk);
            reader.consume(size);
        }
        if hasher.finalize() != crc {
            refuse!("{} is shorter than at the checkpoint, or has been edited; restore it to resume", path.display());
        }
        Ok(())
    }

    /// Opens the file after its first `length` bytes. With `keep_rest`, any rows after them move to a file of their own,
    /// because they will not be computed again.
    pub fn open(folder: &Path, (length, crc): (u64, u32), keep_rest: bool, monitor: &dyn Monitor) -> Result<Self> {
        let path = folder.join(TRAJECTORY);
        let open = || {
            let mut file = File::options().read(true).write(true).create(true).truncate(false).open(&path)?;
            if keep_rest && file.metadata()?.len() > length {
                let name = copy_rest(&mut file, length, folder)?;
                monitor.note(&format!("the rows written after the checkpoint are now in {}", name.display()));
            }
            file.set_len(length)?;
            file.seek(std::io::SeekFrom::End(0)).map(|_| file)
        };
        let file = open().map_err(FileError::at(&path))?;
        Ok(Self::of(path, file, (length, crc)))
    }

    pub fn append(&mut self, line: &[u8]) -> Result<()> {
        self.hasher.update(line);
        self.length += line.len() as u64;
        Ok(self.file.write_all(line).map_err(FileError::at(&self.path))?)
    }

    /// The same file, for another thread to bring to the disk.
    pub fn handle(&self) -> Result<File> {
        Ok(self.file.get_ref().try_clone().map_err(FileError::at(&self.path))?)
    }

    /// Gives the length and CRC-32 of what is now in the file.
    pub fn flush(&mut self, durable: bool) -> Result<(u64, u32)> {
        let flushed = self.file.flush().and_then(|()| if durable { self.file.get_ref().sync_data() } else { Ok(()) });
        flushed.map_err(FileError::at(&self.path))?;
        Ok((self.length, self.hasher.clone().finalize()))
    }
}
