//! `filter` learns.

use crate::support::{Sandbox, assert_close, number, plant_rows, table};

const PLANT: &str = "--data in.csv --target y --input u --method filter";

#[test]
fn it_predicts_a_plant_without_the_target() {
    let sandbox = Sandbox::new();
    for seed in 0..3 {
        sandbox.write("in.csv", table(&plant_rows(1200, seed)));
        let masked = &sandbox.summary(&format!("{PLANT} --mask-after 600 --seed {seed}"))["masked"][0];
        assert!(
            number(&masked["nrmse"]) < 0.1 && number(&masked["mean_rmse"]) > 10.0 * number(&masked["rmse"]),
            "{masked}"
        );
    }
}

#[test]
fn it_generalises_on_sign() {
    let median = Sandbox::new()
        .swept("--exp sign-masked --method filter --metric masked_accuracy --seeds 5", "median_masked_accuracy");
    assert!(median[0] >= 0.95, "{median:?}");
}

#[test]
fn without_inputs_it_beats_the_last_value() {
    let (sandbox, mut rng) = (Sandbox::new(), fastrand::Rng::with_seed(0));
    let shapes: [fn(f64) -> f64; 3] = [|k| (k / 5.0).sin(), |k| 1e6 + 0.2 * k, |_| 3.0];
    for shape in shapes {
        sandbox.write(
            "in.csv",
            table(&(0..1500).map(|k| [0.0, shape(f64::from(k)) + 0.1 * rng.f64()]).collect::<Vec<_>>()),
        );
        let late = &sandbox.summary("--data in.csv --target y --method filter")["second_half"][0];
        assert!(number(&late["rmse"]) < number(&late["last_value_rmse"]), "{late}");
    }
}

#[test]
fn offsets_and_scales_do_not_matter() {
    let (sandbox, rows) = (Sandbox::new(), plant_rows(60, 0));
    for method in ["filter", "quadratic"] {
        let [plain, moved @ ..] = [(0.0, 1.0), (1e6, 8.0), (1e-6, 1e-8)].map(|(offset, scale)| {
            sandbox.write(
                "in.csv",
                table(&rows.iter().map(|row| row.map(|value| offset + scale * value)).collect::<Vec<_>>()),
            );
            let outputs = sandbox.outputs(&format!("--data in.csv --target y --input u --method {method}"));
            outputs.iter().map(|output| (output - offset) / scale).collect::<Vec<_>>()
        });
        moved.iter().for_each(|outputs| assert_close(outputs, &plain, 1e-4, method));
    }
}

#[test]
fn a_constant_series_is_reproduced() {
    let sandbox = Sandbox::new();
    sandbox.write("in.csv", table(&[[2.0, -7.5]; 300]));
    for method in ["filter", "neural", "quadratic"] {
        assert_eq!(
            sandbox.outputs(&format!("--data in.csv --target y --input u --mask-after 200 --method {method}")),
            [-7.5; 300]
        );
    }
}

#[test]
fn an_input_that_first_moves_after_a_long_rest_causes_no_spike() {
    let sandbox = Sandbox::new();
    let rest = plant_rows(200, 1).into_iter().map(|row| row.map(|value| 1e-9 * value));
    sandbox.write("in.csv", table(&rest.chain(plant_rows(1000, 0)).collect::<Vec<_>>()));
    assert!(sandbox.outputs(&format!("{PLANT} --mask-after 900")).iter().all(|output| output.abs() < 5.0));
    let masked = &sandbox.json("out/summary.json")["masked"][0];
    assert!(number(&masked["nrmse"]) < 0.15, "{masked}");
}

#[test]
fn two_targets_with_gaps_of_their_own() {
    let sandbox = Sandbox::new();
    let cell = |k: usize, every: usize, value: f64| if k % every == 1 { "NA".into() } else { value.to_string() };
    let rows = plant_rows(900, 2)
        .into_iter()
        .enumerate()
        .map(|(k, [u, y])| format!("{u},{},{}\n", cell(k, 7, y), cell(k, 5, 100.0 - 3.0 * u)));
    sandbox.write("in.csv", format!("u,y,v\n{}", rows.collect::<String>()));
    let summary = sandbox.summary(&format!("{PLANT} --target v --mask-after 600"));
    assert!((0..2).all(|output| number(&summary["masked"][output]["nrmse"]) < 0.2), "{summary}");
    assert!(
        sandbox
            .read("out/trajectory.csv")
            .starts_with("step,t,u,target_1,target_2,output_1,output_2,lagrangian,lower_1,lower_2,upper_1,upper_2\n")
    );
}

#[test]
fn a_time_column_helps_where_rows_are_missing() {
    let (sandbox, mut rng) = (Sandbox::new(), fastrand::Rng::with_seed(0));
    let rows: Vec<_> =
        (0..3000).filter(|_| rng.f64() < 0.8).map(|k| [f64::from(k), (f64::from(k) / 6.0).sin()]).collect();
    sandbox.write("in.csv", table(&rows));
    let [without, with] = ["", "--time u"]
        .map(|time| number(&sandbox.summary(&format!("--data in.csv --target y --method filter {time}"))["rmse"]));
    assert!(with < 0.7 * without, "{with} against {without}");
}

#[test]
fn other_methods_point_to_it() {
    let sandbox = Sandbox::new();
    sandbox.write("in.csv", table(&plant_rows(20, 0)));
    for (arguments, points) in
        [("", true), ("--input u --mask-after 9", true), ("--input u", false), ("--method filter", false)]
    {
        assert_eq!(
            sandbox.ok(&format!("--data in.csv --target y {arguments}")).stderr.contains("--method filter"),
            points
        );
    }
}

#[test]
fn the_tracking_methods_follow_fast_and_slow_series_alike() {
    let sandbox = Sandbox::new();
    for period in [8.0, 50.0, 600.0] {
        let rows: Vec<_> = (0..1500).map(|k| [0.0, (std::f64::consts::TAU * f64::from(k) / period).sin()]).collect();
        sandbox.write("in.csv", table(&rows));
        for method in ["neural", "quadratic"] {
            let outputs = sandbox.outputs(&format!("--data in.csv --target y --method {method}"));
            let squares: f64 = (750..1500).map(|k| (outputs[k] - rows[k - 1][1]).powi(2)).sum();
            let lagged = (squares / 750.0 / 0.5).sqrt();
            assert!(lagged < 0.2, "{method}, period {period}: {lagged}");
        }
    }
}

#[test]
fn a_long_free_run_is_about_as_good_as_that_of_the_gammas_alone() {
    use crate::rigs::{Rig, lag, sum};
    let gammas: String = include_str!("../../crates/sysid/designs/gamma.json").split_whitespace().collect();
    let (mut ours, mut theirs) = (0.0, 0.0);
    for seed in 0..6 {
        // Under a slow disturbance, a member that integrates does well for as long as a shadow runs.
        let (sandbox, mut rig) = (Sandbox::new(), Rig::new(seed));
        let u = rig.steps(1000);
        let y = sum(&lag(&u, 0.8, 0), 1.0, &lag(&rig.noise(1000, 1.0), 0.97, 0));
        sandbox.write("in.csv", table(&u.iter().zip(y).map(|(u, y)| [*u, y]).collect::<Vec<_>>()));
        let masked = |flags: &str| {
            let summary = sandbox
                .summary(&format!("--data in.csv --input u --target y --method filter --mask-after 150 {flags}"));
            number(&summary["masked"][0]["rmse"])
        };
        (ours, theirs) = (ours + masked(""), theirs + masked(&format!("--set members={gammas}")));
    }
    assert!(ours < 1.1 * theirs, "{ours} {theirs}");
}
