//! The exported example program, compiled and run on this computer.

use super::FILES;
use crate::error::{Error, Result};
use report::FileError;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use tempfile::TempDir;

const PROGRAM: &str = "example.exe";

pub struct Host {
    folder: TempDir,
}

/// The program while it runs.
pub struct Conversation {
    child: Child,
    answers: Option<BufReader<ChildStdout>>,
}

/// `CC` may have flags after the compiler's name.
fn compiler() -> Command {
    let named = std::env::var("CC").unwrap_or_default();
    let mut words = named.split_whitespace();
    let mut command = Command::new(words.next().unwrap_or("cc"));
    command.args(words).stdin(Stdio::null());
    command
}

impl Host {
    /// None if there is no compiler whose programs run here.
    pub fn find(code: &str, example: &str) -> Result<Option<Self>> {
        let host = Self { folder: TempDir::new().map_err(FileError::at(&std::env::temp_dir()))? };
        [(FILES[1], code), (FILES[2], example), ("trial.c", "int main(void) { return 0; }\n")]
            .into_iter()
            .try_for_each(|(file, text)| host.write(file, text))?;
        let works = host.build(&["trial.c"]).is_ok() && host.program().status().is_ok_and(|status| status.success());
        Ok(works.then_some(host))
    }

    fn write(&self, file: &str, text: &str) -> Result<()> {
        let path = self.folder.path().join(file);
        Ok(std::fs::write(&path, text).map_err(FileError::at(&path))?)
    }

    fn program(&self) -> Command {
        Command::new(self.folder.path().join(PROGRAM))
    }

    fn build(&self, files: &[&str]) -> Result<()> {
        let built = compiler()
            .current_dir(self.folder.path())
            .args(["-std=c99", "-O1", "-o", PROGRAM])
            .args(files)
            .arg("-lm")
            .output();
        let complaint = match built {
            Ok(built) if built.status.success() => return Ok(()),
            Ok(built) => String::from_utf8_lossy(&built.stderr).chars().take(2000).collect(),
            Err(error) => error.to_string(),
        };
        Err(Error::NoSolution(format!("the C compiler has failed on the controller: {complaint}")))
    }

    pub fn compile(&self, header: &str) -> Result<()> {
        self.write(FILES[0], header).and_then(|()| self.build(&FILES[1..]))
    }

    /// Starts the program, and gives it the header.
    pub fn converse(&self, header: &str) -> Result<Conversation> {
        let started = self.program().stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn();
        let mut child = started.map_err(FileError::at(&self.folder.path().join(PROGRAM)))?;
        let mut conversation = Conversation { answers: child.stdout.take().map(BufReader::new), child };
        conversation.exchange(header);
        Ok(conversation)
    }
}

impl Conversation {
    fn exchange(&mut self, line: &str) -> Option<String> {
        self.child.stdin.as_mut()?.write_all(format!("{line}\n").as_bytes()).ok()?;
        self.answers.as_mut()?.lines().next()?.ok()
    }

    /// None if the program has ended.
    pub fn ask(&mut self, row: &[f64]) -> Option<Vec<f64>> {
        let cells: Vec<String> = row.iter().map(|value| format!("{value:e}")).collect();
        self.exchange(&cells.join(","))?.split(',').map(|cell| cell.parse().ok()).collect()
    }
}

impl Drop for Conversation {
    fn drop(&mut self) {
        // Waiting closes its input, at which it ends.
        let _ = self.child.wait();
    }
}
