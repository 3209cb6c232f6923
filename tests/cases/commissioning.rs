//! The applied control, the fallback, the status and bad rows: in the library, the command and the C.

use crate::boiler::{self, Boiler, Regulator, file, on_both};
use crate::firmware::{export, policy_for, shell};
use crate::support::{Ran, Sandbox, on_plant};
use serde_json::{Value, json};
use std::process::Command;
use trainer::Status;

/// The water, the valve and the flags of each row. `tamper` may change the reading and the set point, and hold the valve.
fn run(
    regulator: &mut dyn Regulator,
    (mut boiler, mut valve): (Boiler, f64),
    rows: usize,
    mut tamper: impl FnMut(usize, &mut f64, &mut f64) -> Option<f64>,
) -> Vec<(f64, f64, u32)> {
    regulator.reboot(false);
    let mut set_point = boiler.water;
    let row = |row: usize| {
        let mut reading = boiler.read();
        let held = tamper(row, &mut reading, &mut set_point);
        let (answer, flags) = regulator.ask(reading, set_point, valve);
        valve = held.unwrap_or(answer);
        boiler.step(valve);
        (boiler.water, valve, flags)
    };
    (0..rows).map(row).collect()
}

fn hottest(rows: &[(f64, f64, u32)]) -> f64 {
    rows.iter().map(|row| row.0).fold(0.0, f64::max)
}

fn without_fallback() -> Value {
    let mut plant = file();
    plant["controls"]["valve"].as_object_mut().unwrap().remove("fallback");
    plant
}

#[test]
fn a_loop_is_taken_over_at_rest_in_motion_and_from_manual() {
    on_both(&file(), |regulator, side| {
        for (seed, valve) in (0..10).zip([25.0, 85.0].into_iter().cycle()) {
            let rest = Boiler::at_rest(valve, seed).water;
            let rows = run(regulator, (Boiler::at_rest(valve, seed), valve), 100, |_, _, _| None);
            assert!(
                rows.iter().all(|row| (row.0 - rest).abs() < 0.3 && (row.1 - valve).abs() < 4.0 && row.2 == 0),
                "{side} {rows:?}"
            );
        }
        let mut heating = Boiler::at_rest(20.0, 0);
        (0..12).for_each(|_| heating.step(90.0));
        let rows = run(regulator, (heating, 90.0), 150, |_, _, set_point| {
            *set_point = 55.0;
            None
        });
        assert!(hottest(&rows) < 58.0 && (rows[149].0 - 55.0).abs() < 0.3, "{side}: {}", hottest(&rows));
        for (held, overshoot) in [(48.0, 0.4), (0.0, 2.5)] {
            let rows = run(regulator, (Boiler::at_rest(50.0, 0), 50.0), 400, |row, _, _| {
                (100..250).contains(&row).then_some(held)
            });
            assert!(hottest(&rows) < 50.0 + overshoot, "{side}: {} after {held}", hottest(&rows));
        }
    });
}

#[test]
fn a_dropout_is_bridged_then_the_valve_falls_back_and_then_it_returns() {
    for (plant, safe) in [(file(), 0.0), (without_fallback(), 50.0)] {
        on_both(&plant, |regulator, side| {
            let rows = run(regulator, (Boiler::at_rest(50.0, 0), 50.0), 700, |row, reading, _| {
                *reading = if (100..115).contains(&row) || (200..500).contains(&row) { f64::NAN } else { *reading };
                None
            });
            let first = rows.iter().position(|row| row.2 & Status::FALLBACK != 0).unwrap();
            assert!((221..=401).contains(&first) && rows[..220].iter().all(|row| row.2 == 0), "{side}: {first}");
            assert!(
                rows[first..500].iter().all(|row| row.1 == rows[first].1 && row.2 == Status::SILENT | Status::FALLBACK)
            );
            assert!((rows[first].1 - safe).abs() <= 0.02 * safe && rows[503].2 & Status::FALLBACK == 0, "{side}");
            assert!(hottest(&rows) < 52.5 && (rows[699].0 - 50.0).abs() < 0.3, "{side}: {}", hottest(&rows));
        });
    }
}

/// The set point moves while the sensor is frozen, so that the valve is wide open when the controller finds out.
#[test]
fn it_never_goes_on_pushing_against_a_frozen_sensor() {
    on_both(&without_fallback(), |regulator, side| {
        let cases = [(0.25, 70.0), (1.0, 60.0), (0.25, 50.1), (1e-9, 70.0)];
        for (seed, (step, later)) in (0..32).zip(cases.into_iter().cycle()) {
            let (mut boiler, mut frozen) = (Boiler::at_rest(50.0, seed), 0.0);
            boiler.sensor.1 = step;
            let rows = run(regulator, (boiler, 50.0), 3000, |row, reading, set_point| {
                frozen = if (101..2700).contains(&row) { frozen } else { *reading };
                (*reading, *set_point) = (frozen, if row < 110 { 50.0 } else { later });
                None
            });
            let flags = Status::BAD_READING | Status::FALLBACK;
            assert!(
                rows[2699].2 & flags == flags && hottest(&rows) < later + 4.5,
                "{side}, {step}, {later}: {}",
                hottest(&rows)
            );
            assert!((rows[2999].0 - later).abs() < 0.3 + step && rows[2999].2 & Status::FALLBACK == 0);
        }
    });
}

/// The command and the C's example, on the same rows.
fn both_programs(sandbox: &Sandbox, flags: &str, rows: &str) -> [Ran; 2] {
    let ours = sandbox.fed(&format!("control policy {flags}"), rows);
    let input = std::fs::File::open(sandbox.path("input")).unwrap();
    [ours, Ran::of(Command::new(sandbox.path("example")).args(flags.split_whitespace()).stdin(input))]
}

fn statuses(ran: &Ran) -> Vec<u32> {
    ran.stdout.lines().skip(1).map(|line| line.rsplit(',').next().unwrap().parse().unwrap()).collect()
}

#[test]
fn bad_rows_and_slips_in_the_header() {
    let sandbox = Sandbox::new();
    export(&sandbox, &boiler::policy(&sandbox, &file()), None, "-O1");
    let rows = "temperature,Set Point,valve_applied\n50,50,50\nBad,50,\n50,#oops,\n50,50,inf\n50\n\"50,50,\n50,50,48\n";
    for ran in both_programs(&sandbox, "--status --keep-going", rows) {
        ran.expect(0, &["line 3", "Bad"]);
        assert_eq!((ran.stdout.lines().next(), statuses(&ran)), (Some("valve,status"), vec![0, 1, 1, 1, 1, 1, 0]));
        assert!(ran.answers().iter().all(|valve| (valve - 50.0).abs() < 3.0), "{}", ran.stdout);
    }
    assert_eq!(sandbox.column("out/trajectory.csv", "status"), [0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0]);
    assert_eq!(sandbox.column("out/trajectory.csv", "valve_applied")[6], 48.0);
    both_programs(&sandbox, "", rows).iter().for_each(|ran| assert_eq!(ran.expect(2, &["line 3"]).answers().len(), 1));
    for (column, meant) in [
        ("set_piont", "set_point"),
        ("sp", "set_point"),
        ("water_setpoint", "set_point"),
        ("valve_aplied", "valve_applied"),
    ] {
        let ran = both_programs(&sandbox, "--keep-going", &format!("temperature,{column}\n50,40\n"));
        ran.iter().for_each(|ran| assert!(ran.expect(2, &[meant]).answers().is_empty()));
    }
    for header in ["temperature,set_point,set_piont", "temperature,time,pressure"] {
        both_programs(&sandbox, "", &format!("{header}\n50,40,40\n"))
            .iter()
            .for_each(|ran| _ = ran.expect(0, &["is ignored"]));
    }
    let [held, due] = [Status::BAD_READING | Status::HELD, Status::BAD_READING | Status::HELD | Status::FALLBACK];
    for ran in both_programs(&sandbox, "--status --keep-going", "jacket,water\n,\n50,50\nx,50\n,50\n50,\n50,50\n") {
        let answers = ran.answers();
        assert_eq!(
            (statuses(&ran), &answers[2..5]),
            (vec![held, 0, held, held, due, 0], &[answers[1], answers[1], 0.0][..])
        );
    }
}

#[test]
fn a_step_without_a_control() {
    let mut plant = json!({
        "states": {"x": {"rate": "u - log(x)", "start": [1, 2]}}, "controls": {"u": {"bounds": [-2, 2]}},
        "cost": "(x - 1.5)^2 + 0.1*u^2", "tau": 0.1, "steps": 40,
    });
    let (sandbox, rows) = (Sandbox::new(), "x\n1\n-1\n1\n");
    for fallback in [None, Some(-0.5)] {
        fallback.into_iter().for_each(|value| plant["controls"]["u"]["fallback"] = value.into());
        sandbox.write("plant.json", plant.to_string());
        let mut policy = policy_for(&sandbox, "plant.json", 5, None);
        export(&sandbox, &policy, None, "-O1");
        let (first, flags) =
            (policy.control(&[1.0]).unwrap()[0], Status::HELD | fallback.map_or(0, |_| Status::FALLBACK));
        assert_eq!(policy.control(&[-1.0]).ok().map(|own| own[0]), fallback);
        policy.set_keep_going(true);
        assert_eq!((policy.control(&[-1.0]).unwrap()[0], policy.status().flags), (fallback.unwrap_or(first), flags));
        for ran in both_programs(&sandbox, "--status", rows) {
            let answers = ran.expect(0, &["no control"]).answers();
            assert_eq!((statuses(&ran), answers[1]), (vec![0, flags, 0], fallback.unwrap_or(answers[0])));
        }
        assert_eq!(sandbox.fed("control policy", rows).code, Some(if fallback.is_some() { 0 } else { 3 }));
    }
    assert!(shell(&sandbox, "cat c/controller.h").stdout.contains("falls back to -0.5"));
    plant["controls"]["u"]["fallback"] = 3.into();
    on_plant(&plant, "control plant.json", rows).0.expect(2, &["`controls.u.fallback`: 3 is outside its bounds"]);
}
