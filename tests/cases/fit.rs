//! `fit` and `predict`.

use crate::support::{Sandbox, noisy_plant_rows, number, table};

const FIT: &str = "fit --data train.csv --input u --target y --passes 3";

fn with_records() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("train.csv", table(&noisy_plant_rows(600, 0)));
    sandbox.write("test.csv", table(&noisy_plant_rows(500, 1)));
    sandbox
}

#[test]
fn a_model_simulates_another_record_better_than_a_linear_one() {
    let sandbox = with_records();
    sandbox.ok(&format!("{FIT} --out model"));
    let fitted = sandbox.json("model/summary.json");
    assert!(number(&fitted["held_out"][0]["rmse"]) < 0.5 * number(&fitted["linear"][0]["rmse"]), "{fitted}");
    let predicted = sandbox.summary("predict model --data test.csv --warm-up 20");
    assert!(number(&predicted["masked"][0]["nrmse"]) < 0.04 && predicted["masked"][0]["rows"] == 480, "{predicted}");
    assert!((0.75..1.0).contains(&number(&predicted["covered"][0])), "{predicted}");

    // No target after the warm-up reaches it.
    let outputs = sandbox.column("out/trajectory.csv", "output");
    let blanked = noisy_plant_rows(500, 1).into_iter().enumerate().map(|(k, [u, y])| [u, if k < 20 { y } else { 0.3 }]);
    sandbox.write("blanked.csv", table(&blanked.collect::<Vec<_>>()));
    assert_eq!(sandbox.outputs("predict model --data blanked.csv --warm-up 20"), outputs);

    // On inputs alone it comes to the same run.
    sandbox.write(
        "inputs.csv",
        noisy_plant_rows(500, 1).iter().fold("u\n".to_string(), |text, [u, _]| format!("{text}{u}\n")),
    );
    let alone = sandbox.outputs("predict model --data inputs.csv --forecast 5");
    assert!(alone.len() == 505 && (200..500).all(|k| (alone[k] - outputs[k]).abs() < 0.02));
}

#[test]
fn the_model_is_the_same_on_any_threads_and_from_the_library() {
    let sandbox = with_records();
    let mut options = trainer::ModelOptions::default();
    options.passes = Some(3);
    trainer::fit([noisy_plant_rows(600, 0).iter().map(|[u, y]| ([*u], [*y]))], &options)
        .unwrap()
        .save(sandbox.path("own.json"))
        .unwrap();
    for threads in [1, 3] {
        sandbox.summary(&format!("{FIT} --threads {threads}"));
        assert!(sandbox.json("out/model.json")["fitted"] == sandbox.json("own.json")["fitted"]);
    }
}

#[test]
fn files_and_restarts_of_time_are_trials_with_their_own_first_state() {
    let sandbox = Sandbox::new();
    let decay = |start: f64| (0..40).map(move |k| format!("{k},{}\n", start * 0.9_f64.powi(k)));
    let file = |starts: &[f64]| format!("t,y\n{}", starts.iter().flat_map(|start| decay(*start)).collect::<String>());
    sandbox.write("a.csv", file(&[1.0, -2.0, 3.0, -1.5]));
    sandbox.write("b.csv", file(&[2.5, -3.0, 0.5, 2.0]));
    sandbox.write("test.csv", file(&[-2.7, 1.8]));
    sandbox.ok("fit --data a.csv --data b.csv --target y --time t --passes 4 --out model");
    assert_eq!(sandbox.json("model/summary.json")["trials"], 8);
    let predicted = sandbox.summary("predict model --data test.csv");
    assert!(predicted["trials"] == 2 && number(&predicted["masked"][0]["nrmse"]) < 0.1, "{predicted}");
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let sandbox = with_records();
    sandbox.write("short.csv", table(&noisy_plant_rows(9, 0)));
    sandbox.fails("fit --data short.csv --target y", 2, &["9 rows are too few"]);
    sandbox.fails("fit --data - --target y", 2, &["needs a file"]);
    sandbox.fails("predict nowhere --data test.csv", 2, &["nowhere"]);
    sandbox.write("members.json", r#"[{"kind": "linear", "lags": 2, "taps": 0}]"#);
    sandbox.fails(&format!("{FIT} --members members.json"), 2, &["entry 0"]);
    sandbox.write("members.json", r#"[{"kind": "linear", "lags": 2, "taps": 2}]"#);
    sandbox.ok(&format!("{FIT} --members members.json --out model"));
    sandbox.fails(&format!("{FIT} --out model"), 2, &["--overwrite"]);
    sandbox.fails("predict model --data test.csv --target u --target y", 2, &["1 --target"]);
    let text = sandbox.read("model/model.json");
    for (old, new, cause) in [("\"version\":3", "\"version\":9", "version"), ("\"lags\":2", "\"lags\":3", "damaged")] {
        sandbox.write("model/model.json", text.replace(old, new));
        sandbox.fails("predict model --data test.csv", 2, &["model.json", cause]);
    }
}

#[test]
fn dry_friction_is_learned_and_each_trial_finds_its_state_at_its_own_level() {
    let (sandbox, mut rng) = (Sandbox::new(), fastrand::Rng::with_seed(0));
    let mut trial = |rows: usize, mut position: f64, mut speed: f64| -> String {
        let mut force = 0.0;
        let step = |k: usize| {
            force = if k.is_multiple_of(40) { 2.0 * rng.f64() - 1.0 } else { force };
            let row = format!("{k},{force},{position}\n");
            speed = 0.95 * speed + 0.05 * (force - 0.3 * (40.0 * speed).tanh());
            position += speed;
            row
        };
        (0..rows).map(step).collect()
    };
    sandbox.write("train.csv", format!("t,u,y\n{}", trial(1200, 0.0, 0.0)));
    sandbox.write("test.csv", format!("t,u,y\n{}{}", trial(300, 0.0, 0.4), trial(300, 900.0, -0.4)));
    sandbox.ok("fit --data train.csv --input u --target y --time t --passes 4 --out model");
    let ran = sandbox.run("predict model --data test.csv --warm-up 15 --out out");
    assert!(ran.code == Some(0) && !ran.stderr.contains("set aside"), "{}", ran.stderr);
    let scores = &sandbox.json("out/summary.json")["masked"][0];
    assert!(number(&scores["rmse"]) < 0.05 * number(&scores["last_value_rmse"]), "{scores}");
}
