//! `--data -`.

use crate::support::{Sandbox, plant_rows, table};
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};

const LIVE: &str = "--data - --target y --input u --method filter --out live";

fn spawn(sandbox: &Sandbox, arguments: &str) -> Child {
    sandbox.command(arguments).stdin(Stdio::piped()).spawn().unwrap()
}

/// Sends each row only after the answer to the one before.
fn converse(child: &mut Child, rows: &[[f64; 2]]) -> String {
    let (mut answers, mut text) = (BufReader::new(child.stdout.as_mut().unwrap()), String::new());
    for (index, line) in table(rows).lines().enumerate() {
        writeln!(child.stdin.as_ref().unwrap(), "{line}").unwrap();
        for _ in 0..[0, 2, 1][index.min(2)] {
            assert!(answers.read_line(&mut text).unwrap() > 0);
        }
    }
    text
}

#[test]
fn each_row_is_answered_before_the_next_is_sent() {
    let (sandbox, rows) = (Sandbox::new(), plant_rows(40, 0));
    let mut child = spawn(&sandbox, LIVE);
    let answers = converse(&mut child, &rows);
    let rest = child.wait_with_output().unwrap();
    assert!(rest.status.success() && rest.stdout.is_empty());
    assert_eq!(answers, sandbox.read("live/trajectory.csv"));
    sandbox.write("in.csv", table(&rows));
    let (live, file) = (
        sandbox.column("live/trajectory.csv", "output"),
        sandbox.outputs("--data in.csv --target y --input u --method filter"),
    );
    assert_eq!((live[0], &live[1..]), (0.0, &file[1..]));
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let sandbox = Sandbox::new();
    let mut child = spawn(&sandbox, LIVE);
    converse(&mut child, &plant_rows(3, 0));
    drop(child.stdout.take());
    // Another test's child may hold the pipe for a moment, between its fork and its exec.
    while child.try_wait().unwrap().is_none() && writeln!(child.stdin.as_ref().unwrap(), "0.1,0.2").is_ok() {}
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), String::from_utf8_lossy(&output.stderr).as_ref()), (Some(0), ""));
}

#[test]
fn a_bad_row_loses_nothing_before_it() {
    let sandbox = Sandbox::new();
    let mut child = spawn(&sandbox, LIVE);
    converse(&mut child, &plant_rows(5, 0));
    writeln!(child.stdin.as_ref().unwrap(), "0.1,oops").unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains("standard input, line 7")
    );
    assert_eq!(sandbox.json("live/checkpoint.json")["run"]["step"], 5);
}

#[cfg(unix)]
#[test]
fn fifty_runs_stopped_as_by_timeout_keep_every_answered_row() {
    let (sandbox, rows) = (Sandbox::new(), plant_rows(200, 0));
    sandbox.write("in.csv", table(&rows));
    sandbox.piped("in.csv", &LIVE.replace("out live", "out whole"));
    for (round, part) in rows.chunks(4).enumerate() {
        let mut child = spawn(&sandbox, if round == 0 { LIVE } else { "--resume live" });
        converse(&mut child, part);
        let _open = child.stdin.take();
        crate::support::signal_twice(&child, "TERM");
        assert_eq!(child.wait().unwrap().code(), Some(130));
        assert_eq!(sandbox.json("live/checkpoint.json")["run"]["step"], 4 * (round + 1));
    }
    assert_eq!(sandbox.read("live/trajectory.csv"), sandbox.read("whole/trajectory.csv"));
}

#[test]
fn rows_past_the_checkpoint_move_to_an_ordinary_table() {
    let sandbox = Sandbox::new();
    sandbox.write("in.csv", table(&plant_rows(5, 0)));
    sandbox.piped("in.csv", LIVE);
    sandbox.write("live/trajectory.csv", sandbox.read("live/trajectory.csv") + "5,5.0,1,2,3,4,2,4\n");
    sandbox.piped("in.csv", "--resume live");
    assert_eq!(sandbox.column("live/after-checkpoint-1.csv", "output"), [3.0]);
    let mode = |file| sandbox.path(file).metadata().unwrap().permissions();
    assert_eq!(mode("live/after-checkpoint-1.csv"), mode("live/trajectory.csv"));
}

#[cfg(unix)]
#[test]
fn ctrl_c_on_a_silent_stream_saves_a_checkpoint_to_go_on_from() {
    let (sandbox, rows) = (Sandbox::new(), plant_rows(30, 0));
    let mut whole = spawn(&sandbox, &LIVE.replace("out live", "out whole"));
    let expected = converse(&mut whole, &rows);
    whole.wait().unwrap();
    let mut child = spawn(&sandbox, LIVE);
    converse(&mut child, &rows[..12]);
    sandbox.fails("--resume live", 2, &["in use"]);
    let stdin = child.stdin.take();
    crate::support::signal_twice(&child, "INT");
    // Dying of the signal, and not by an exit status, is what stops a shell's loop.
    assert_eq!(std::os::unix::process::ExitStatusExt::signal(&child.wait().unwrap()), Some(2));
    drop(stdin);
    let mut child = spawn(&sandbox, "--resume live");
    converse(&mut child, &rows[12..]);
    assert!(child.wait().unwrap().success());
    assert_eq!(sandbox.read("live/trajectory.csv"), expected);
}
