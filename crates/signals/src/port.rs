//! A pipe, a terminal or a serial port, read so that a pause is never taken for the end.

use std::fs::File;
use std::io::{Error, Read, Result};
use std::path::Path;

/// Blocks until there are bytes or the other end has gone, however it was set up.
pub struct Port {
    file: File,
    /// Whether it is a line to a device, which has no end: if it closes, the device is lost.
    is_serial: bool,
}

impl Port {
    /// Opens a path, of which `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        system::open(path).map(|(file, is_serial)| Self { file, is_serial })
    }
}

impl Read for Port {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        match system::read(&mut self.file, buffer)? {
            0 if self.is_serial && !buffer.is_empty() => {
                Err(Error::other("the port has hung up, and the device is lost"))
            }
            count => Ok(count),
        }
    }
}

#[cfg(unix)]
pub use system::wait_for;

#[cfg(unix)]
mod system {
    use std::fs::File;
    use std::io::{ErrorKind, Read, Result};
    use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
    use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt};
    use std::path::Path;
    use std::time::Duration;

    /// Waits up to this many milliseconds for one of `poll`'s events. Gives those that came, or 0.
    pub fn wait_for(file: BorrowedFd<'_>, events: i16, milliseconds: i32) -> i16 {
        let mut entry = libc::pollfd { fd: file.as_raw_fd(), events, revents: 0 };
        // SAFETY: the pointer is to one valid entry.
        unsafe { libc::poll(&mut entry, 1, milliseconds) };
        entry.revents
    }

    fn terminal_mode(file: &File) -> Option<libc::termios> {
        let mut mode = std::mem::MaybeUninit::uninit();
        // SAFETY: on success `tcgetattr` has filled the struct in.
        unsafe { (libc::tcgetattr(file.as_raw_fd(), mode.as_mut_ptr()) == 0).then(|| mode.assume_init()) }
    }

    /// Whether a terminal shows this process's messages, or controls it and has a window. A service that opens a port
    /// is controlled by that too, but a port has no window.
    fn has_a_person(terminal: &File) -> bool {
        let messages = std::io::stderr().as_fd().try_clone_to_owned().map(File::from);
        let device = |file: &File| file.metadata().ok().map(|metadata| metadata.rdev());
        let mut window = libc::winsize { ws_row: 0, ws_col: 0, ws_xpixel: 0, ws_ypixel: 0 };
        // SAFETY: both only ask about an open descriptor, and the second fills in a valid struct.
        let controls = unsafe {
            libc::ioctl(terminal.as_raw_fd(), libc::TIOCGWINSZ, &mut window);
            libc::tcgetpgrp(terminal.as_raw_fd()) != -1
        };
        (controls && window.ws_col > 0) || messages.is_ok_and(|own| device(&own) == device(terminal))
    }

    /// Also gives whether it is a serial port.
    pub fn open(path: &Path) -> Result<(File, bool)> {
        let file = if path == "-" {
            std::io::stdin().as_fd().try_clone_to_owned()?.into()
        } else {
            File::options().read(true).custom_flags(libc::O_NOCTTY).open(path)?
        };
        let Some(mut mode) = terminal_mode(&file).filter(|_| !has_a_person(&file)) else { return Ok((file, false)) };
        // A port begins as a terminal: it echoes, so that the device would take its own rows for answers, and some bytes
        // stall or end it. Its speed, its parity and its hardware's flow control stay as they were set.
        mode.c_iflag &=
            !(libc::BRKINT | libc::ICRNL | libc::INLCR | libc::IGNCR | libc::IXON | libc::IXOFF | libc::PARMRK);
        mode.c_lflag &= !(libc::ECHO | libc::ECHONL | libc::ICANON | libc::ISIG | libc::IEXTEN);
        mode.c_oflag &= !libc::OPOST;
        (mode.c_cc[libc::VMIN], mode.c_cc[libc::VTIME]) = (1, 0);
        // SAFETY: the descriptor is open, and the mode is a valid one.
        if unsafe { libc::tcsetattr(file.as_raw_fd(), libc::TCSANOW, &mode) } != 0 {
            return Err(std::io::Error::last_os_error());
        }
        Ok((file, true))
    }

    pub fn read(file: &mut File, buffer: &mut [u8]) -> Result<usize> {
        /// Keeps a port that claims to be ready, and is not, from taking a whole core.
        const REST: Duration = Duration::from_millis(1);
        let mut events = 0;
        loop {
            let has_gone = events & (libc::POLLHUP | libc::POLLERR) != 0;
            match file.read(buffer) {
                // With VMIN = 0, as pyserial leaves a port, this only means that nothing has come yet.
                Ok(0) if !has_gone && terminal_mode(file).is_some_and(|mode| mode.c_lflag & libc::ICANON == 0) => {}
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                // The other end of a terminal has been closed.
                Err(error)
                    if error.raw_os_error() == Some(libc::EIO) && file.metadata()?.file_type().is_char_device() =>
                {
                    return Ok(0);
                }
                done => return done,
            }
            if events != 0 {
                std::thread::sleep(REST);
            }
            events = wait_for(file.as_fd(), libc::POLLIN, -1);
        }
    }
}

#[cfg(windows)]
mod system {
    use std::fs::File;
    use std::io::{Read, Result};
    use std::os::windows::io::AsHandle;

    pub fn open(path: &std::path::Path) -> Result<(File, bool)> {
        let file =
            if path == "-" { std::io::stdin().as_handle().try_clone_to_owned()?.into() } else { File::open(path)? };
        Ok((file, false))
    }

    pub fn read(file: &mut File, buffer: &mut [u8]) -> Result<usize> {
        file.read(buffer)
    }
}
