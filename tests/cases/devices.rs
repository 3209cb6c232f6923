//! Both live loops on what real devices do: serial ports, pauses, restarts and rows that are cut short.

use crate::support::{Sandbox, eventually};
use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::os::fd::{AsFd, AsRawFd, FromRawFd};
use std::process::Stdio;

/// Each reads one column `x`.
const LOOPS: [&str; 2] = ["control line.json", "--data - --target x --method filter --set bank=1"];

/// The device's end and the port. It is raw with VMIN = 0, as pyserial leaves it, or else as it comes.
fn serial_port(as_pyserial: bool) -> (File, File) {
    // SAFETY: the calls get valid pointers, and each descriptor is owned once.
    unsafe {
        let device = libc::posix_openpt(libc::O_RDWR | libc::O_NOCTTY | libc::O_CLOEXEC);
        assert_eq!(libc::unlockpt(device), 0);
        let port = libc::ioctl(device, libc::TIOCGPTPEER, libc::O_RDWR | libc::O_NOCTTY | libc::O_CLOEXEC);
        let mut mode = std::mem::zeroed();
        assert_eq!(libc::tcgetattr(port, &mut mode), 0);
        if as_pyserial {
            libc::cfmakeraw(&mut mode);
            (mode.c_cc[libc::VMIN], mode.c_cc[libc::VTIME]) = (0, 0);
        }
        libc::tcsetattr(port, libc::TCSANOW, &mode);
        (File::from_raw_fd(device), File::from_raw_fd(port))
    }
}

fn non_blocking_pipe() -> (File, File) {
    let (port, device) = std::io::pipe().unwrap();
    // SAFETY: the descriptor is open.
    unsafe { libc::fcntl(port.as_raw_fd(), libc::F_SETFL, libc::O_NONBLOCK) };
    (std::os::fd::OwnedFd::from(device).into(), std::os::fd::OwnedFd::from(port).into())
}

fn echoes(port: &File) -> bool {
    // SAFETY: zeros are a valid mode, which the call overwrites if this is a terminal.
    unsafe {
        let mut mode: libc::termios = std::mem::zeroed();
        libc::tcgetattr(port.as_raw_fd(), &mut mode);
        mode.c_lflag & libc::ECHO != 0
    }
}

#[test]
fn every_kind_of_port_waits_through_pauses() {
    let sandbox = Sandbox::with_line();
    for arguments in LOOPS {
        let expected = sandbox.fed(arguments, "x\n1\n25\n3\n").stdout;
        for (mut device, port) in [serial_port(true), serial_port(false), non_blocking_pipe()] {
            let is_serial = std::io::IsTerminal::is_terminal(&port);
            let mut command = sandbox.command(&format!("{arguments} --out out --overwrite"));
            let mut child = command.stdin(port.try_clone().unwrap()).spawn().unwrap();
            eventually(|| !echoes(&port));
            for part in ["x\r\n1\r\n2", "5\r\n", "3\r\n"] {
                std::thread::sleep(std::time::Duration::from_millis(150));
                device.write_all(part.as_bytes()).unwrap();
            }
            let answers = BufReader::new(child.stdout.take().unwrap()).lines().take(4);
            assert_eq!(answers.map(|line| line.unwrap() + "\n").collect::<String>(), expected);
            assert_eq!(signals::wait_for(device.as_fd(), libc::POLLIN, 0), 0, "the port has echoed");
            drop(device);
            // A pipe ends, but a port is lost.
            assert_eq!(child.wait().unwrap().code(), Some(if is_serial { 2 } else { 0 }));
        }
    }
}

#[test]
fn a_row_without_its_line_end_is_not_used() {
    let sandbox = Sandbox::with_line();
    for (arguments, code) in LOOPS.into_iter().zip([2, 0]) {
        let ran = sandbox.fed(arguments, "x\n100\n10");
        assert_eq!((ran.code, &ran.stdout), (Some(code), &sandbox.fed(arguments, "x\n100\n").stdout));
        assert!(ran.stderr.contains("line 3: the input ends in the middle"), "{}", ran.stderr);
    }
}

#[test]
fn a_device_that_restarts_goes_on() {
    let sandbox = Sandbox::with_line();
    for arguments in LOOPS {
        let expected = sandbox.fed(arguments, "x,t\n1,0\n2,1\n3,0\n").stdout;
        for restart in ["x,t\n", "7x,t\n", "7,\0\0x,t\r\n"] {
            let ran = sandbox.fed(arguments, format!("x,t\n1,0\n2,1\n{restart}3,0\n"));
            assert_eq!((ran.code, &ran.stdout), (Some(0), &expected), "{}", ran.stderr);
            assert!(ran.stderr.contains("line 4: the header comes again"));
        }
    }
    let timed = sandbox.fed(&format!("{} --time t", LOOPS[1]), "Logger v2\nx,t\n1,5\n2,6\nLogger v2\nx,t\n3,0\n4,1\n");
    assert_eq!((timed.code, sandbox.column("out/trajectory.csv", "t")), (Some(0), vec![5.0, 6.0, 0.0, 1.0]));
    sandbox.fed(LOOPS[0], "x,goal\n1,0\ngoal,x\n0,2\n");
    assert_eq!(sandbox.column("out/trajectory.csv", "x"), [1.0, 2.0]);
}

#[test]
fn a_bad_or_blank_row_is_met_while_the_device_waits() {
    let sandbox = Sandbox::with_line();
    for (arguments, row, words) in [
        (LOOPS[0], "\"2", "line 3: a quote"),
        (LOOPS[1], "\"2", "line 3: a quote"),
        (LOOPS[0], "", "line 3: the state `x` has no value"),
        (LOOPS[0], "\u{0}2", "line 3: column 1"),
    ] {
        let mut child =
            sandbox.command(&format!("{arguments} --out out --overwrite")).stdin(Stdio::piped()).spawn().unwrap();
        let mut device = child.stdin.take().unwrap();
        writeln!(device, "x\n1\n{row}").unwrap();
        eventually(|| child.try_wait().unwrap().is_some());
        let output = child.wait_with_output().unwrap();
        assert!(
            output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains(words),
            "{output:?}"
        );
    }
    assert_eq!(sandbox.fed(LOOPS[1], "x\n1\n\n2\n").stdout, sandbox.fed(LOOPS[1], "x\n1\nNA\n2\n").stdout);
}
