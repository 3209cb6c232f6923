//! Sentinels and overload readings are set aside, and real changes are followed.

use crate::support::{Sandbox, fixture, number, plant_rows, table};

const PLANT: &str = "--data in.csv --target y --input u --method filter";

fn clean_plant() -> Vec<[f64; 2]> {
    let text = std::fs::read_to_string(fixture("tables/clean-plant.csv")).unwrap();
    text.lines()
        .skip(1)
        .map(|line| line.split_once(',').unwrap())
        .map(|(u, y)| [u, y].map(|cell| cell.parse().unwrap()))
        .collect()
}

fn with(rows: &[[f64; 2]], row: usize, column: usize, value: f64) -> String {
    let mut rows = rows.to_vec();
    rows[row][column] = value;
    table(&rows)
}

#[test]
fn one_wild_value_anywhere_costs_little() {
    let (sandbox, rows, mut rng) = (Sandbox::new(), clean_plant(), fastrand::Rng::with_seed(0));
    let masked = |text: String| {
        sandbox.write("in.csv", text);
        let said = sandbox.ok(&format!("{PLANT} --mask-after 1500 --out out --overwrite")).stderr;
        (number(&sandbox.json("out/summary.json")["masked"][0]["rmse"]), said)
    };
    let (clean, said) = masked(table(&rows));
    assert!(said.is_empty() && clean < 0.06, "{clean} {said}");
    for value in [-999.0, 9.9e37, 4321.0] {
        for column in 0..2 {
            for row in [20, 300, rng.usize(20..1500), rng.usize(1500..2000)] {
                let (rmse, said) = masked(with(&rows, row, column, value));
                assert!(
                    rmse < 1.2 * clean && said.contains(&format!("line {}:", row + 2)),
                    "{value} at {row}, {column}: {rmse} {said}"
                );
            }
        }
    }
}

#[test]
fn it_is_like_a_blank_cell_in_files_streams_and_resumed_runs() {
    let (sandbox, rows) = (Sandbox::new(), plant_rows(200, 0));
    for column in 0..2 {
        sandbox.write("in.csv", with(&rows, 100, column, f64::NAN));
        let blank = sandbox.outputs(PLANT);
        sandbox.write("in.csv", with(&rows, 100, column, 5432.0));
        assert_eq!(sandbox.outputs(PLANT), blank);
        assert_eq!(sandbox.json("out/summary.json")["set_aside"], 1);
        assert_ne!(sandbox.outputs(&format!("{PLANT} --no-guard")), blank);
        assert_eq!(sandbox.outputs(&format!("{PLANT} --no-guard --missing 5432")), blank);
        sandbox.ok(&format!("{PLANT} --steps 100 --out part --overwrite"));
        assert_eq!(sandbox.outputs("--resume part --steps 200"), blank);
        let said = sandbox.piped("in.csv", &format!("{} --out live --overwrite", PLANT.replace("in.csv", "-"))).stderr;
        assert!(said.contains("standard input, line 102"), "{said}");
        assert_eq!(sandbox.column("live/trajectory.csv", "output")[1..], blank[1..]);
    }
}

#[test]
fn a_code_in_the_first_row_is_set_aside_too() {
    let (sandbox, rows) = (Sandbox::new(), plant_rows(600, 0));
    for (column, code) in [(0, -9999.0), (1, 9.9e37)] {
        sandbox.write("in.csv", with(&rows, 0, column, code));
        assert!(number(&sandbox.summary(PLANT)["rmse"]) < 0.05);
    }
}

#[test]
fn a_level_shift_is_followed() {
    let (sandbox, mut rows) = (Sandbox::new(), clean_plant());
    rows[800..].iter_mut().for_each(|[_, y]| *y += 100.0);
    sandbox.write("in.csv", table(&rows));
    let summary = sandbox.summary(PLANT);
    assert!(summary["set_aside"] == 1 && number(&summary["rmse"]) < 0.1, "{summary}");
}

#[test]
fn a_config_of_version_1_keeps_its_wild_values_and_its_tau() {
    let sandbox = Sandbox::new();
    sandbox.write("in.csv", with(&plant_rows(200, 0), 100, 1, -999.0));
    sandbox.write("old.json", r#"{"version": 1, "task": {"data": {"file": "in.csv", "columns": {"targets": ["y"]}}}}"#);
    let old = sandbox.outputs("--exp old.json");
    assert_eq!(sandbox.column("out/trajectory.csv", "target")[100], -999.0);
    assert_eq!(sandbox.outputs("--data in.csv --target y --no-guard --set tau=0.5"), old);
}
