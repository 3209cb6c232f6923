//! Time is read as it is written.

use crate::support::{calibrate, normal, number, on_plant};
use serde_json::{Value, json};

/// It has two sensors for its position.
pub fn cart() -> Value {
    json!({
        "states": {"x": {"rate": "v", "start": [-1, 1]}, "v": {"rate": "u", "start": [-2, 2], "noise": 0.01}},
        "controls": {"u": {"bounds": [-2, 2]}}, "cost": "u^2", "tau": 0.1, "steps": 100,
        "outputs": {"a": {"value": "x", "noise": 0.02}, "b": {"value": "x", "noise": 0.02}},
    })
}

/// At the speed 1, with the second sensor's rows so much older than the row before them.
pub fn cart_rows(age: f64) -> String {
    let mut rng = fastrand::Rng::with_seed(0);
    let mut read = |t: f64| t + 0.02 * normal(&mut rng);
    let of_step = |t: f64| format!("{t},{},\n{},,{}\n", read(t), t - age, read(t - age));
    String::from("t,a,b\n") + &(3..200).map(|k| f64::from(k) / 10.0).map(of_step).collect::<String>()
}

#[test]
fn two_rows_with_one_stamp_are_one_instant_and_a_late_row_is_named() {
    for age in [0.0, 0.15] {
        let (ran, sandbox) = on_plant(&cart(), "control plant.json", &cart_rows(age));
        let speed = *sandbox.column("out/trajectory.csv", "v").last().unwrap();
        assert!((speed - 1.0).abs() < 0.03, "{age}: {speed}");
        assert_eq!(ran.expect(0, &[]).stderr.contains("is late"), age > 0.0, "{}", ran.stderr);
    }
}

fn decay(start: Value) -> Value {
    json!({
        "parameters": {"k": {"value": 0.5, "range": [0.01, 1]}}, "states": {"A": {"rate": "-k*A", "start": start}},
        "outputs": {"a": {"value": "A", "noise": 0.001}}, "tau": 0.5, "steps": 40,
    })
}

#[test]
fn a_fit_follows_the_column_t_and_a_known_start_holds_at_0() {
    let mut rng = fastrand::Rng::with_seed(0);
    let records: [&[f64]; 3] =
        [&[0.5, 1.0, 1.5, 2.0, 2.5, 3.0], &[0.0, 2.0, 4.0, 6.0, 8.0], &[1.0, 1.5, 4.0, 4.2, 7.5, 9.0]];
    for times in records {
        let row = |t: &f64| format!("{t},{}\n", (-0.3 * t).exp() + 0.001 * normal(&mut rng));
        let rows = String::from("t,a\n") + &times.iter().map(row).collect::<String>();
        let found = &calibrate(&decay(1.into()), &rows).1["k"];
        assert!((number(&found["value"]) - 0.3).abs() < 0.003, "{times:?}: {found}");
    }
    calibrate(&decay(1.into()), "Time,a\n0,1\n2,0.549\n4,0.301\n6,0.165\n8,0.091\n").0.expect(0, &["--time time"]);
}

#[test]
fn a_model_of_rows_says_that_it_passes_over_the_column_t() {
    let sandbox = crate::support::Sandbox::new();
    let row = |(k, [u, y]): (usize, [f64; 2])| format!("{},{u},{y}\n", 5 * k);
    let rows: String = crate::support::plant_rows(60, 0).into_iter().enumerate().map(row).collect();
    sandbox.write("rows.csv", format!("t,u,y\n{rows}"));
    let arguments = "--data rows.csv --input u --target y --method filter --set bank=1 --out out --overwrite";
    assert!(sandbox.ok(arguments).stderr.contains("`t`"));
    assert!(!sandbox.ok(&format!("{arguments} --time t")).stderr.contains("`t`"));
}
