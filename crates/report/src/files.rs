//! Writing files safely.

use std::io::Write;
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// A file that could not be read or written.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct FileError {
    path: PathBuf,
    cause: String,
}

impl FileError {
    /// For `map_err`: names the file that an error is about.
    pub fn at<E: std::fmt::Display>(path: &Path) -> impl Fn(E) -> Self {
        move |cause| Self { path: path.into(), cause: cause.to_string() }
    }
}

/// A file with these bytes under a temporary name, in the folder of `path`.
fn staged(path: &Path, bytes: &[u8]) -> std::io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    let mut file = builder.prefix(".partial-").tempfile_in(path.parent().unwrap_or(Path::new(".")))?;
    file.write_all(bytes).map(|()| file)
}

/// Leaves either the old file or the whole new one, whenever the process is killed.
/// With `durable`, the same holds for a loss of power.
pub fn write_atomically(path: &Path, bytes: &[u8], durable: bool) -> Result<(), FileError> {
    let write = || {
        let file = staged(path, bytes)?;
        if durable {
            file.as_file().sync_data()?;
        }
        file.persist(path).map_err(|failure| failure.error)?;
        if let Some(folder) = path.parent().filter(|_| durable) {
            // This makes the new name last too. Not every system can do it, and the old file is whole either way.
            let _ = std::fs::File::open(folder).and_then(|folder| folder.sync_all());
        }
        Ok::<(), std::io::Error>(())
    };
    write().map_err(FileError::at(path))
}

/// Writes a whole file and gives true, unless there is one. Of several processes that try at once, one succeeds.
pub fn write_unless_present(path: &Path, bytes: &[u8]) -> Result<bool, FileError> {
    match staged(path, bytes).map_err(FileError::at(path))?.persist_noclobber(path) {
        Ok(_) => Ok(true),
        Err(_) if path.exists() => Ok(false),
        // A file system without hard links cannot promise that much.
        Err(failure) => failure.file.persist(path).map(|_| true).map_err(FileError::at(path)),
    }
}

/// The user's text as a CSV cell on one line, of which no spreadsheet will take any part for a formula.
/// One that splits at semicolons does so inside quotes too, unless the quote opens the line.
pub fn as_text(text: &str) -> String {
    let defused = |part: &str| {
        let formula =
            part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']) && part.parse::<f64>().is_err();
        format!("{}{part}", if formula { "'" } else { "" })
    };
    text.replace(char::is_control, " ").split(';').map(defused).collect::<Vec<_>>().join(";")
}
