//! Nothing fails in silence.

use crate::support::{Ran, Sandbox, integrator, on_plant, simulate};
use serde_json::{Value, json};

pub fn gauged() -> Value {
    let mut plant = integrator();
    plant["states"]["x"]["noise"] = 0.02.into();
    plant["outputs"] = json!({"gauge": {"value": "x", "noise": 0.01}});
    plant
}

/// The gauge reads in every so many of the first rows, and then not at all.
pub fn gauge_rows(every: usize, heard: usize, rows: usize) -> String {
    let row =
        |k: usize| format!("{},{}\n", if k < heard && k.is_multiple_of(every) { "0.001" } else { "" }, k as f64 / 10.0);
    String::from("gauge,t\n") + &(0..rows).map(row).collect::<String>()
}

#[test]
fn a_sensor_that_has_gone_quiet_is_named_and_a_slow_one_is_not() {
    let said = |rows: String| on_plant(&gauged(), "control plant.json", &rows).0.stderr;
    assert!(said(gauge_rows(1, 30, 100)).contains("`gauge`"));
    assert!(said(gauge_rows(1, 0, 200)).contains("`gauge`"));
    assert!(!said(gauge_rows(40, 400, 400)).contains("`gauge`"));
}

#[test]
fn a_simulation_says_that_it_is_told_the_state() {
    simulate(&gauged(), "").0.expect(0, &["told the state"]);
}

#[cfg(target_os = "linux")]
#[test]
fn an_answer_that_cannot_be_written_is_an_error() {
    let sandbox = Sandbox::with_line();
    sandbox.write("lq.json", json!({"A": [[0]], "B": [[1]], "Q": [[1]], "R": [[1]]}).to_string());
    for arguments in ["lq lq.json", "--exp line.json --out out"] {
        let full = std::fs::OpenOptions::new().write(true).open("/dev/full").unwrap();
        Ran::of(sandbox.command(arguments).stdout(full)).expect(2, &["standard output"]);
    }
}

#[test]
fn a_header_in_another_case_and_a_sep_line_are_read() {
    let sandbox = Sandbox::with_line();
    let expected = sandbox.fed("control line.json", "x,goal\n1,2\n").answers();
    for rows in ["X,GOAL\n1,2\n", "sep=;\nx;Goal\n1;2\n"] {
        assert_eq!(sandbox.fed("control line.json", rows).expect(0, &[]).answers(), expected, "{rows}");
    }
}

#[test]
fn a_silence_goes_on_after_a_load_from_a_file() {
    let mut estimator = trainer::Estimator::new(&crate::support::plant_of(&gauged())).unwrap();
    for step in 0..100 {
        estimator = trainer::Estimator::from_json(&estimator.to_json()).unwrap();
        estimator.correct(&[if step < 30 { 0.001 } else { f64::NAN }]).unwrap();
        estimator.advance(&[0.0]).unwrap();
    }
    assert!(estimator.warnings()[0].contains("no reading for 71 steps"), "{:?}", estimator.warnings());
}
