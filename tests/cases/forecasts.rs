//! Tables that are replaced in a run of the C.

use crate::firmware::{export, policy_for};
use crate::support::{Ran, Sandbox, assert_close, example_problem};
use serde_json::json;
use std::process::Command;
use trainer::{ExportOptions, Plant, Policy, Precision};

fn line(name: &str, x: &[f64], y: &[f64]) -> String {
    format!("{name} = {}\n", json!({"x": x, "y": y}))
}

fn example(sandbox: &Sandbox, rows: &str) -> Ran {
    sandbox.write("rows", rows);
    Ran::of(Command::new(sandbox.path("example")).stdin(std::fs::File::open(sandbox.path("rows")).unwrap()))
}

/// A mass follows a trajectory, which is replaced twice. Its second table has the same points at first, and stays.
#[test]
fn each_kind_of_policy_takes_a_new_trajectory_as_the_library_does() {
    let sandbox = Sandbox::new();
    let table = json!({"x": [0, 2, 4], "y": [0, 0.5, 0]});
    let plant = json!({
        "tables": {"path": table, "wind": table},
        "states": {"x": {"rate": "v", "start": [-1, 1]}, "v": {"rate": "u + wind(t) - sin(x)", "start": [-1, 1]}},
        "controls": {"u": {"bounds": [-3, 3]}}, "cost": "(x - path(t))^2 + 0.01*u^2", "tau": 0.1, "steps": 40,
    });
    sandbox.write("plant.json", plant.to_string());
    for (horizon, rounds, precision) in [(0, Some(100), None), (3, Some(100), None), (8, None, Some(Precision::Double))]
    {
        let mut policy = policy_for(&sandbox, "plant.json", horizon, rounds);
        let notes = export(&sandbox, &policy, precision, "-O1 -fsanitize=address,undefined").notes;
        assert!(notes.iter().any(|note| note.contains("after a new table the code looks 30 steps ahead")), "{notes:?}");
        let (mut plant, mut state): (Plant, _) = (policy.plant().clone(), vec![0.2, 0.0]);
        let (mut rows, mut expected) = (String::from("x,v,t\n"), Vec::new());
        for step in 0..90 {
            let t = 0.1 * f64::from(step) + if step < 50 { 0.0 } else { 1e7 };
            if [20, 50].contains(&step) {
                let (x, y) = ([t, t + 0.7, t + 1.5, t + 3.0], [0.5, -0.5, -0.5, 1.0]);
                policy.set_table("path", &x, &y).unwrap();
                rows += &line("path", &x, &y);
            }
            rows += &format!("{},{},{t}\n", state[0], state[1]);
            policy.set_time(t).unwrap();
            expected.push(policy.control(&state).unwrap()[0]);
            plant.step(&mut state, &expected[step as usize..], t).unwrap();
        }
        assert!((state[0] - 1.0).abs() < 0.05);
        let answers = example(&sandbox, &rows).expect(0, &["the table is replaced"]).answers();
        assert_close(&answers[20..], &expected[20..], 0.02, &format!("the horizon {horizon}"));
    }
    for bad in [
        line("path", &[1.0, 0.0], &[0.0; 2]),
        line("path", &[0.0], &[0.0; 2]),
        line("pat", &[0.0], &[0.0]),
        "path = {\"x\": [0,], \"y\": [0,]}\n".into(),
    ] {
        assert!(example(&sandbox, &format!("x,v\n{bad}0,0\n")).expect(2, &["line 2"]).answers().is_empty());
    }
    let long: Vec<f64> = (0..257).map(f64::from).collect();
    example(&sandbox, &format!("x,v\n{}", line("path", &long, &long))).expect(2, &["MOST_POINTS"]);
}

#[test]
fn fixed_tables_take_less_memory() {
    let sandbox = Sandbox::new();
    let policy: Policy = policy_for(&sandbox, &example_problem("../devices/house"), 6, None);
    let mut options = ExportOptions::default();
    options.fixed_tables = true;
    let fixed = policy.export(sandbox.path("fixed"), &options).unwrap().footprint;
    assert!(2 * fixed.ram < export(&sandbox, &policy, None, "-O1").footprint.ram);
    let rows = format!("y\n21\n{}21\n", line("price", &[0.0], &[-1.0]));
    assert!(example(&sandbox, &rows).answers()[1] > 2.999);
}
