//! The terminal: messages, progress and Ctrl-C. A closed pipe is never an error here.

use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use std::fmt::Display;
use std::io::Write;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};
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

/// A bar that shows only on a terminal.
pub fn progress(length: Option<u64>, unit: &str) -> ProgressBar {
    let (bar, template) = match length {
        Some(length) => (ProgressBar::new(length), format!("{{wide_bar}} {{pos}}/{{len}} {unit}, {{eta}} left")),
        None => (ProgressBar::no_length(), format!("{{pos}} {unit} {{msg}}")),
    };
    bar.with_style(ProgressStyle::with_template(&template).expect("the template is valid"))
        .with_finish(indicatif::ProgressFinish::AndClear)
}

/// Makes Ctrl-C and SIGTERM set [`interrupted`]. Only a second Ctrl-C ends the process at once.
pub fn catch_interrupts() {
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

pub fn interrupted() -> bool {
    SIGNAL.load(Ordering::Relaxed) != 0
}

/// A number to about four digits.
pub fn short(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size @ 1e-3..1e6 => format!("{value:.*}", (3.0 - size.log10().floor()).max(0.0) as usize),
        _ => format!("{value:.2e}"),
    }
}

/// A number with all of its digits, and no long run of zeros.
pub fn exact(value: f64) -> String {
    if value == 0.0 || (1e-4..1e12).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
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
