//! `control` after a kill or a power cut, and the limit on its log.

use crate::boiler::{self, Boiler, file};
use crate::support::{Device, Sandbox, example_problem};
use std::io::Write;

const HEADER: &str = "temperature,set_point,valve_applied";

/// The answers to 700 rows with a dropout, where the command is killed before some of them.
fn answers(sandbox: &Sandbox, command: &str, kills: &[usize], damage: impl Fn()) -> Vec<Vec<f64>> {
    let (mut device, mut boiler) = (Some(Device::start(sandbox, command, HEADER)), Boiler::at_rest(50.0, 0));
    let row = |row: usize| {
        if kills.contains(&row) {
            device.take().unwrap().kill();
            damage();
            device = Some(Device::start(sandbox, command, HEADER));
        }
        let reading = Some(boiler.read()).filter(|_| !(400..620).contains(&row)).unwrap_or(f64::NAN);
        let applied = if row % 50 < 5 { 50.0 } else { f64::NAN };
        let answer = device.as_mut().unwrap().ask(&[reading, if row < 100 { 50.0 } else { 60.0 }, applied]);
        boiler.step(if (row + 1) % 50 < 5 { 50.0 } else { answer[0] });
        answer
    };
    let all = (0..700).map(row).collect();
    device.unwrap().finish().expect(0, if kills.is_empty() { &[] } else { &["goes on after"] });
    all
}

#[test]
fn the_same_command_goes_on_as_if_nothing_had_happened() {
    let sandbox = Sandbox::new();
    boiler::policy(&sandbox, &file());
    for (source, out) in [("policy", "a"), ("boiler.json", "b")] {
        let whole = answers(&sandbox, &format!("control {source} --status --out whole --overwrite"), &[], || {});
        // A power cut may leave a part of a line, or zeros.
        let tear = || {
            for name in ["journal-0.txt", "journal-1.txt", "trajectory.csv"] {
                let file = std::fs::File::options().append(true).open(sandbox.path(&format!("{out}/{name}")));
                file.unwrap().write_all(b"[7,{\"row\0\0\0").unwrap();
            }
        };
        let killed = answers(&sandbox, &format!("control {source} --status --out {out}"), &[0, 3, 104, 305, 610], tear);
        assert_eq!(killed, whole);
        assert_eq!(sandbox.read(&format!("{out}/trajectory.csv")), sandbox.read("whole/trajectory.csv"));
    }
}

#[test]
fn only_the_same_controller_goes_on_and_a_finished_run_only_if_asked() {
    let sandbox = Sandbox::with_line();
    sandbox.write("rows", "x\n1\n");
    Device::start(&sandbox, "control line.json --out run", "x").kill();
    sandbox.fails("control line.json --set goal=1 --out run --keep-going", 2, &["already holds a run"]);
    sandbox.piped("rows", "control line.json --out run").expect(0, &["goes on after 0 rows"]);
    sandbox.fails("control line.json --out run", 2, &["already holds a run"]);
    sandbox.piped("rows", "control line.json --out run --keep-going").expect(0, &["goes on after 1 rows"]);
    sandbox.piped("rows", "control run --out run").expect(0, &["goes on after 2 rows"]);
    sandbox.piped("rows", "control run --out other");
    assert_eq!(
        [sandbox.column("run/trajectory.csv", "step"), sandbox.column("other/trajectory.csv", "step")],
        [vec![0.0, 1.0, 2.0], vec![0.0]]
    );
    assert!((sandbox.column("other/trajectory.csv", "t")[0] - 0.15).abs() < 1e-12);
    sandbox.write("run/journal.json", r#"{"version": 2, "origin": 0}"#);
    sandbox.fails("control run", 2, &["journal.json", "version 2"]);
}

#[test]
fn a_new_table_outlasts_a_kill() {
    let sandbox = Sandbox::new();
    let command = format!("control {} --set horizon=6 --out run", example_problem("../devices/house"));
    let mut device = Device::start(&sandbox, &command, "y");
    device.ask(&[21.0]);
    assert!(device.exchange("price = {\"x\": [0], \"y\": [-1]}\n21").parse::<f64>().unwrap() > 2.999);
    device.kill();
    assert!(Device::start(&sandbox, "control run --out next", "y").ask(&[21.0])[0] > 2.999);
}

#[test]
fn the_log_can_be_limited_or_switched_off() {
    let (sandbox, rows) = (Sandbox::with_line(), format!("x\n{}", "0.5\n".repeat(25)));
    sandbox.fed("control line.json --log-rows 10", &rows).expect(0, &["the last 5 rows"]);
    let steps = ["out/trajectory-earlier.csv", "out/trajectory.csv"].map(|file| sandbox.column(file, "step")).concat();
    assert_eq!(steps, (10..25).map(f64::from).collect::<Vec<_>>());
    assert_eq!(sandbox.fed("control line.json --log-rows 0", &rows).expect(0, &[]).answers().len(), 25);
    let mut files: Vec<_> = sandbox.path("out").read_dir().unwrap().map(|own| own.unwrap().file_name()).collect();
    files.sort();
    assert_eq!(files, [".lock", "controller.json", "journal.json", "summary.json"]);
}

/// It was killed 30 rows after its last `controller.json`, while it was falling back.
#[test]
fn a_stored_folder_goes_on() {
    let sandbox = Sandbox::new();
    std::os::unix::fs::symlink(crate::support::fixture("v4/killed-run"), sandbox.path("killed")).unwrap();
    let ran = sandbox.fed("control killed --status", "temperature\nNaN\n");
    assert_eq!(
        (ran.stdout.as_str(), sandbox.column("out/trajectory.csv", "t")),
        ("valve,status\n0.0,384\n", vec![430.0])
    );
}
