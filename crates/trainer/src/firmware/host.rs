//! The exported code, compiled on this computer and run as a controller.

use crate::error::{Error, Result};
use control::{Controller, Maker, Observation, Simulator};
use export::{Blueprint, Code};
use plants::Status;
use report::FileError;
use std::io::{Read, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use tempfile::TempDir;

pub const FILES: [&str; 3] = ["controller.h", "controller.c", "example.c"];
const DRIVER: &str = "driver.c";

/// What goes into a request to the driver.
struct Layout {
    states: usize,
    controls: usize,
    /// That of each state and then each output, or 0.
    periods: Vec<f64>,
    /// The ranged parameters, each with whether it is told beside readings.
    parameters: Vec<(usize, bool)>,
}

pub struct Host {
    folder: TempDir,
    layout: Arc<Layout>,
}

/// The program while it runs.
struct Compiled {
    child: Child,
    layout: Arc<Layout>,
    control: Vec<f64>,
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
    pub fn find(code: &Code<'_>, blueprint: &Blueprint<'_>, simulator: &Simulator<'_>) -> Result<Option<Self>> {
        let parameters =
            simulator.equations.ranged().into_iter().map(|index| (index, simulator.is_told(index))).collect();
        let [states, controls] = blueprint.names.map(<[String]>::len);
        let layout = Arc::new(Layout { states, controls, periods: blueprint.periods(), parameters });
        let host = Self { folder: TempDir::new().map_err(FileError::at(&std::env::temp_dir()))?, layout };
        for (file, text) in
            [(FILES[1], &code.text[..]), (DRIVER, &code.driver()), ("trial.c", "int main(void) { return 0; }\n")]
        {
            host.write(file, text)?;
        }
        let runs = |program: PathBuf| Command::new(program).status().is_ok_and(|status| status.success());
        Ok(host.build(&["trial.c"], "trial.exe").is_ok_and(runs).then_some(host))
    }

    fn write(&self, file: &str, text: &str) -> Result<()> {
        let path = self.folder.path().join(file);
        Ok(std::fs::write(&path, text).map_err(FileError::at(&path))?)
    }

    /// Unless that program has been built already.
    fn build(&self, files: &[&str], program: &str) -> Result<PathBuf> {
        let (path, mut command) = (self.folder.path().join(program), compiler());
        command.current_dir(self.folder.path()).args(["-std=c99", "-O1", "-o", program]).args(files).arg("-lm");
        let complaint = match (!path.exists()).then(|| command.output()) {
            Some(Ok(built)) if !built.status.success() => {
                String::from_utf8_lossy(&built.stderr).chars().take(2000).collect()
            }
            Some(Err(error)) => error.to_string(),
            _ => return Ok(path),
        };
        Err(Error::NoSolution(format!("the C compiler has failed on the controller: {complaint}")))
    }

    /// The code under this header, as something that starts a controller.
    pub fn compile(&self, header: &str) -> Result<Maker<'_>> {
        self.write(FILES[0], header)?;
        let program = self.build(&[FILES[1], DRIVER], &format!("{:x}.exe", crc32fast::hash(header.as_bytes())))?;
        Ok(Box::new(move || {
            let child = Command::new(&program)
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(Stdio::null())
                .spawn()
                .ok()?;
            Some(Box::new(Compiled { child, layout: self.layout.clone(), control: Vec::new() }))
        }))
    }
}

impl Compiled {
    /// Leaves the control, and gives the flags. None if the program has ended.
    fn exchange(&mut self, Observation { x, reference, readings, .. }: Observation<'_>) -> Option<u32> {
        let Layout { states, controls, periods, parameters } = &*self.layout;
        // An angle loses its whole periods before it loses its digits.
        let small = |(value, period): (&f64, &f64)| {
            if *period > 0.0 && value.abs() > 100.0 * period {
                value - period * (value / period).round()
            } else {
                *value
            }
        };
        let values = x[..*states].iter().chain(readings).chain(std::iter::repeat(&0.0)).zip(periods).map(small);
        let told = |(index, is_told): &(usize, bool)| {
            if *is_told || readings.is_empty() { reference[*index] } else { f64::NAN }
        };
        let request = [f64::from(!readings.is_empty())].into_iter().chain(values).chain(parameters.iter().map(told));
        self.child.stdin.as_mut()?.write_all(&request.flat_map(f64::to_ne_bytes).collect::<Vec<u8>>()).ok()?;
        let mut answer = vec![0; 8 * (1 + controls)];
        self.child.stdout.as_mut()?.read_exact(&mut answer).ok()?;
        self.control = answer.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect();
        Some(self.control.remove(0) as u32)
    }
}

impl Controller for Compiled {
    fn step(&mut self, observation: Observation<'_>) -> (Option<&[f64]>, Status) {
        let (flags, mut status) = (self.exchange(observation), Status::default());
        status.flags = flags.unwrap_or(Status::HELD);
        (flags.map(|_| &self.control[..]), status)
    }
}

impl Drop for Compiled {
    fn drop(&mut self) {
        // Waiting closes its input, at which it ends.
        let _ = self.child.wait();
    }
}
