//! A command's folder, and the names of the files in it.

use crate::error::{Result, refuse};
use report::FileError;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

pub const CHECKPOINT: &str = "checkpoint.json";
pub const CONFIG: &str = "config.json";
pub const TRAJECTORY: &str = "trajectory.csv";
pub const SUMMARY: &str = "summary.json";
pub const FORECAST: &str = "forecast.csv";
pub const OPTIMAL: &str = "optimal.csv";
/// What is derived from the trajectory, and is stale once that changes.
const DERIVED_FILES: [&str; 5] = [SUMMARY, OPTIMAL, FORECAST, "plot.svg", "plot.png"];
const ESSENTIAL: [&str; 3] = [CHECKPOINT, CONFIG, TRAJECTORY];

/// Makes and gives `runs/NAME`, or the first of `runs/NAME-2`, `runs/NAME-3`, … that does not exist.
fn vacant(name: &str) -> Result<PathBuf> {
    let name: String = name.chars().take(60).map(|c| if c.is_alphanumeric() || c == '-' { c } else { '_' }).collect();
    let (runs, name) = (Path::new("runs"), if name.is_empty() { "run" } else { &name });
    std::fs::create_dir_all(runs).map_err(FileError::at(runs))?;
    let mut path = runs.join(name);
    for number in 2_u64.. {
        match std::fs::create_dir(&path) {
            Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => {
                path = runs.join(format!("{name}-{number}"))
            }
            made => {
                made.map_err(FileError::at(&path))?;
                break;
            }
        }
    }
    Ok(path)
}

/// Holds a lock file, unless another process has it. Windows and SMB let nobody else read a locked file, so it holds no data.
/// A file system without locks does not object.
pub fn lock(path: &Path) -> Result<File> {
    let file =
        File::options().read(true).write(true).create(true).truncate(false).open(path).map_err(FileError::at(path))?;
    if let Err(TryLockError::WouldBlock) = file.try_lock() {
        refuse!("{} is in use by another `trainer`", path.parent().unwrap_or(path).display());
    }
    Ok(file)
}

pub struct Folder {
    pub path: PathBuf,
    _lock: File,
}

impl Folder {
    pub fn existing(path: &Path) -> Result<Self> {
        Ok(Self { path: path.into(), _lock: lock(&path.join(".lock"))? })
    }

    /// A folder for a new run. One that holds a run's files is refused, unless `overwrite` removes them.
    pub fn fresh(out: Option<&Path>, name: &str, overwrite: bool) -> Result<Self> {
        Self::fresh_with(out, name, overwrite, &[])
    }

    /// The path of a folder for files that may stand among any others.
    pub fn beside(out: Option<&Path>, name: &str) -> Result<PathBuf> {
        let path = out.map_or_else(|| vacant(name), |out| Ok(out.into()))?;
        std::fs::create_dir_all(&path).map_err(FileError::at(&path))?;
        Ok(path)
    }

    /// [`Folder::fresh`] for a command that leaves these other files.
    pub fn fresh_with(out: Option<&Path>, name: &str, overwrite: bool, others: &[String]) -> Result<Self> {
        let files: Vec<&str> =
            ESSENTIAL.into_iter().chain(DERIVED_FILES).chain(others.iter().map(String::as_str)).collect();
        let path = Self::beside(out, name)?;
        let folder = Self::existing(&path)?;
        if let Some(file) = files.iter().find(|file| path.join(file).exists()).filter(|_| !overwrite) {
            let resume =
                if *file == CHECKPOINT { format!(" go on with --resume {},", path.display()) } else { String::new() };
            refuse!(
                "{} already holds a run ({file}); choose another --out,{resume} or pass --overwrite",
                path.display()
            );
        }
        folder.remove(&files)?;
        Ok(folder)
    }

    fn remove(&self, files: &[&str]) -> Result<()> {
        let mut present = files.iter().map(|file| self.path.join(file)).filter(|path| path.exists());
        Ok(present.try_for_each(|path| std::fs::remove_file(&path).map_err(FileError::at(&path)))?)
    }

    pub fn remove_derived(&self) -> Result<()> {
        self.remove(&DERIVED_FILES)
    }
}
