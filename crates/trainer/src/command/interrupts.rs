//! SIGINT, SIGTERM and SIGHUP. They ask the work to save and stop, and end the process if it has not done so in time.
//!
//! Until [`catch`] is called there is nothing to save, and they end it at once.

use crate::monitor::GRACE;
use signal_hook::consts::{SIGINT, SIGTERM};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Once};
use std::thread::sleep;
use std::time::{Duration, Instant};

/// The exit status after a signal.
pub const STATUS: u8 = 130;
/// `timeout` sends its signal twice, to the process and to its group. A person takes longer than this.
const DOUBLE_SIGNAL: Duration = Duration::from_millis(250);
/// The time after a signal at which the process ends, whatever it is doing or waiting for.
const DEADLINE: Duration = Duration::from_millis(1600);
const TICK: Duration = Duration::from_millis(20);

/// The last signal that asked the process to stop, or 0.
static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);
static IS_OVERDUE: AtomicBool = AtomicBool::new(false);
static IS_SHIELDED: AtomicBool = AtomicBool::new(false);

pub fn has_come() -> bool {
    SIGNAL.load(Relaxed) != 0
}

pub fn is_overdue() -> bool {
    IS_OVERDUE.load(Relaxed)
}

/// While a checkpoint is written, the deadline waits for it.
pub fn shield(is_saving: bool) {
    IS_SHIELDED.store(is_saving, Relaxed);
}

/// SIGHUP, unless the process was told to ignore it, as by `nohup`.
fn hang_up() -> Option<i32> {
    #[cfg(unix)]
    // SAFETY: without a new action, `sigaction` only fills the old one in. Zeros are a valid value of that struct.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut action);
        (action.sa_sigaction != libc::SIG_IGN).then_some(libc::SIGHUP)
    }
    #[cfg(not(unix))]
    None
}

/// From now on the signals ask the work to stop. Only a second Ctrl-C ends the process at once.
pub fn catch(note: fn(&str)) {
    static CAUGHT: Once = Once::new();
    CAUGHT.call_once(|| {
        let armed = Arc::new(AtomicBool::new(false));
        // Without a handler the signal ends the process, which the checkpoints survive too.
        let _ = signal_hook::flag::register_conditional_default(SIGINT, armed.clone());
        for signal in [SIGINT, SIGTERM].into_iter().chain(hang_up()) {
            let _ = signal_hook::flag::register_usize(signal, SIGNAL.clone(), signal as usize);
        }
        std::thread::spawn(move || watch(&armed, note));
    });
}

fn watch(armed: &AtomicBool, note: fn(&str)) {
    while !has_come() {
        sleep(TICK);
    }
    let came = Instant::now();
    while came.elapsed() < DEADLINE || IS_SHIELDED.load(Relaxed) {
        sleep(TICK);
        armed.store(came.elapsed() > DOUBLE_SIGNAL && SIGNAL.load(Relaxed) == SIGINT as usize, Relaxed);
        IS_OVERDUE.store(came.elapsed() > GRACE, Relaxed);
    }
    note("interrupted; there was no time to finish, and the folder holds what was saved last");
    pass_on_ctrl_c();
    signal_hook::low_level::exit(STATUS.into());
}

/// After Ctrl-C, ends the process by that signal, which is what stops a shell's loop. The shell reports 130.
pub fn pass_on_ctrl_c() {
    if cfg!(unix) && SIGNAL.load(Relaxed) == SIGINT as usize {
        let _ = signal_hook::low_level::emulate_default_handler(SIGINT);
    }
}
