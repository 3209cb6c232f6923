//! Writing files safely.

use std::io::Write;
use std::path::{Path, PathBuf};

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

/// Leaves either the old file or the whole new one, whenever the process is killed.
/// With `durable`, the same holds for a loss of power.
pub fn write_atomically(path: &Path, bytes: &[u8], durable: bool) -> Result<(), FileError> {
    let write = || {
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let mut file = builder.prefix(".partial-").tempfile_in(path.parent().unwrap_or(Path::new(".")))?;
        file.write_all(bytes)?;
        if durable {
            file.as_file().sync_data()?;
        }
        file.persist(path).map(drop).map_err(|failure| failure.error)
    };
    write().map_err(FileError::at(path))
}

/// The user's text as a CSV cell on one line, which a spreadsheet will not take for a formula.
pub fn as_text(text: &str) -> String {
    let formula = text.starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err();
    format!("{}{}", if formula { "'" } else { "" }, text.replace(char::is_control, " "))
}
