//! The terminal: messages, progress and Ctrl-C. A closed pipe is never an error here.

use crate::monitor::Monitor;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use std::fmt::Display;
use std::io::Write;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, Once, PoisonError};
use std::time::Duration;

/// The last signal that asked the process to stop, or 0.
static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// A result, on standard output.
pub fn print(text: impl Display) {
    let _ = writeln!(std::io::stdout(), "{text}");
}

/// A message, on standard error.
pub fn note(text: impl Display) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

/// Notes and a progress bar on standard error, live answers on standard output, and Ctrl-C.
pub struct Terminal {
    /// It shows only on a terminal.
    bar: Mutex<ProgressBar>,
}

impl Terminal {
    pub fn new() -> Self {
        Self { bar: Mutex::new(ProgressBar::hidden()) }
    }

    fn bar(&self) -> MutexGuard<'_, ProgressBar> {
        self.bar.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Monitor for Terminal {
    fn note(&self, text: &str) {
        self.bar().suspend(|| note(text));
    }

    fn begin(&self, unit: &str, done: u64, total: Option<u64>) {
        let (bar, template) = match total {
            Some(total) => {
                (ProgressBar::new(total), format!("{{wide_bar}} {{pos}}/{{len}} {unit}, {{eta}} left {{msg}}"))
            }
            None => (ProgressBar::no_length(), format!("{{pos}} {unit} {{msg}}")),
        };
        let bar =
            bar.with_style(ProgressStyle::with_template(&template).expect("the template is valid")).with_position(done);
        bar.reset_eta();
        *self.bar() = bar.with_finish(ProgressFinish::AndClear);
    }

    fn advance(&self, done: u64, status: &str) {
        let bar = self.bar();
        bar.set_position(done);
        bar.set_message(status.to_string());
    }

    fn end(&self) {
        *self.bar() = ProgressBar::hidden();
    }

    fn allow_interrupts(&self) {
        static CAUGHT: Once = Once::new();
        CAUGHT.call_once(catch_interrupts);
    }

    fn interrupted(&self) -> bool {
        SIGNAL.load(Ordering::Relaxed) != 0
    }

    fn answer(&self, line: &[u8]) -> std::io::Result<()> {
        let mut out = std::io::stdout().lock();
        out.write_all(line).and_then(|()| out.flush())
    }
}

/// Makes Ctrl-C and SIGTERM ask the work to stop. Only a second Ctrl-C ends the process at once.
fn catch_interrupts() {
    /// `timeout` sends its signal twice, to the process and to its group. A person takes longer than this.
    const DOUBLE_SIGNAL: Duration = Duration::from_millis(250);
    let armed = Arc::new(AtomicBool::new(false));
    // Without a handler the signal ends the process, which the checkpoints survive too.
    let _ = signal_hook::flag::register_conditional_default(SIGINT, armed.clone());
    for signal in [SIGINT, SIGTERM] {
        let _ = signal_hook::flag::register_usize(signal, SIGNAL.clone(), signal as usize);
    }
    std::thread::spawn(move || {
        while SIGNAL.load(Ordering::Relaxed) != SIGINT as usize {
            std::thread::sleep(DOUBLE_SIGNAL / 5);
        }
        std::thread::sleep(DOUBLE_SIGNAL);
        armed.store(true, Ordering::Relaxed);
    });
}

/// After Ctrl-C, ends the process by that signal, which is what stops a shell's loop. The shell reports 130.
pub fn pass_on_ctrl_c() {
    if cfg!(unix) && SIGNAL.load(Ordering::Relaxed) == SIGINT as usize {
        let _ = signal_hook::low_level::emulate_default_handler(SIGINT);
    }
}

/// Rows of cells as a Markdown table with aligned columns.
pub fn table(rows: &[Vec<String>]) -> String {
    let widths: Vec<usize> = (0..rows[0].len())
        .map(|column| rows.iter().map(|row| row[column].chars().count()).fold(3, usize::max))
        .collect();
    let line = |cells: &[String]| {
        let padded: Vec<String> = cells
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{:width$}", cell.replace(char::is_control, " ")))
            .collect();
        format!("| {} |", padded.join(" | "))
    };
    let mut lines: Vec<String> = rows.iter().map(|row| line(row)).collect();
    lines.insert(1, line(&widths.iter().map(|width| "-".repeat(*width)).collect::<Vec<_>>()));
    lines.join("\n")
}
