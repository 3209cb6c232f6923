//! What each version of each stored format looks like. The fixtures never change: a later format needs a migration.

use crate::support::{Sandbox, assert_close, flat};
use trainer::{Filter, Plant, PlantController, Policy};

/// Copies a fixture's folder into the sandbox as `stored`.
fn restore(name: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("stored")).unwrap();
    for entry in std::fs::read_dir(format!("{}/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap().flatten() {
        std::fs::copy(entry.path(), sandbox.path("stored").join(entry.file_name())).unwrap();
    }
    sandbox
}

/// Each holds a run of 6 steps, and in `expected.csv` the same run after 12.
#[test]
fn configs_repeat_and_checkpoints_go_on() {
    let of_both = ["neural", "printed", "quadratic", "filter", "pendulum", "cartpole", "lq"];
    let names = of_both.iter().flat_map(|name| [format!("v1/{name}"), format!("v2/{name}")]);
    let names =
        names.chain(["neural", "printed", "quadratic", "filter", "pendulum", "lq"].map(|name| format!("v3/{name}")));
    for name in
        &names.chain(["v2/masked", "v2/linear", "v3/learning", "v3/nearest"].map(String::from)).collect::<Vec<String>>()
    {
        let sandbox = restore(name);
        for arguments in ["--exp stored/config.json --steps 12", "--resume stored --steps 12"] {
            sandbox.summary(arguments);
            for column in ["output", "lagrangian"] {
                assert_close(
                    &sandbox.column("out/trajectory.csv", column),
                    &sandbox.column("stored/expected.csv", column),
                    1e-7,
                    name,
                );
            }
        }
    }
}

/// Each has read the first rows of `expected.csv` from standard input, and `rest.csv` holds the others.
#[test]
fn a_series_goes_on() {
    for name in ["v1/series", "v2/series", "v3/series"] {
        let sandbox = restore(name);
        assert_close(
            &sandbox.outputs("--resume stored --data stored/rest.csv"),
            &sandbox.column("stored/expected.csv", "output"),
            1e-7,
            name,
        );
    }
}

#[test]
fn a_migrated_filter_keeps_its_bank() {
    let sandbox = restore("v1/filter");
    for steps in [8, 10, 12] {
        sandbox.ok(&format!("--resume stored --steps {steps}"));
    }
    assert_close(
        &sandbox.column("stored/trajectory.csv", "output"),
        &sandbox.column("stored/expected.csv", "output"),
        1e-7,
        "filter",
    );
}

#[test]
fn a_plant_files_run_goes_on() {
    for (name, control) in [("v2/plant", "torque"), ("v3/mpc", "push")] {
        let sandbox = restore(name);
        for arguments in ["--exp stored/config.json --steps 12", "--resume stored --steps 12"] {
            sandbox.summary(arguments);
            let [now, then] = ["out/trajectory.csv", "stored/expected.csv"].map(|file| sandbox.column(file, control));
            assert_close(&now, &then, 1e-7, arguments);
        }
    }
}

/// Each holds the first of two shards, and in `expected.csv` the runs of both.
#[test]
fn a_sweep_goes_on_under_the_command_that_began_it() {
    for name in ["v1/filter-sweep", "v2/filter-sweep", "v3/filter-sweep"] {
        let sandbox = restore(name);
        sandbox.ok(
            "sweep --grid exp=sine,sign --method filter --set bank=3 --steps 60 --seeds 2 --shard 2/2 --out stored",
        );
        sandbox.ok("sweep --merge stored");
        assert_close(
            &sandbox.column("stored/runs.csv", "rmse"),
            &sandbox.column("stored/expected.csv", "rmse"),
            1e-6,
            name,
        );
    }
}

#[test]
fn a_model_predicts() {
    for (name, column) in ["v1/model", "v1/seasonal-model", "v2/model", "v3/model", "v3/linear-model"]
        .into_iter()
        .flat_map(|name| [(name, "output"), (name, "upper")])
    {
        let sandbox = restore(name);
        sandbox.summary("predict stored --data stored/test.csv --warm-up 10");
        assert_close(
            &sandbox.column("out/trajectory.csv", column),
            &sandbox.column("stored/expected.csv", column),
            1e-7,
            column,
        );
    }
}

/// It has learned from the first 30 rows of the run in `v2/series`.
#[test]
fn a_filter_of_the_library_goes_on() {
    let sandbox = restore("v2/series");
    let mut filter = trainer::Filter::load(crate::support::fixture("v1/library-filter.json")).unwrap();
    let [inputs, outputs] = ["power", "output"].map(|name| sandbox.column("stored/expected.csv", name));
    assert_close(&[filter.predict(&[inputs[30]]).unwrap()[0].value], &outputs[30..31], 1e-7, "filter");
}

#[test]
fn a_policy_controls() {
    let sandbox = restore("v1/policy");
    let mut policy = trainer::Policy::load(sandbox.path("stored")).unwrap();
    let [angle, speed, torque] = ["angle", "speed", "torque"].map(|name| sandbox.column("stored/expected.csv", name));
    let controls: Vec<f64> =
        angle.iter().zip(speed).map(|(angle, speed)| policy.control(&[*angle, speed]).unwrap()[0]).collect();
    assert_close(&controls, &torque, 1e-3, "policy");
}

#[test]
fn a_sweep_merges() {
    let sandbox = restore("v1/sweep");
    sandbox.ok("sweep --merge stored");
    assert_eq!(sandbox.read("stored/runs.csv"), sandbox.read("stored/expected.csv"));
}

#[test]
fn a_sweep_of_a_table_goes_on_in_another_folder() {
    let sandbox = restore("v2/data-sweep");
    sandbox.ok("sweep --data stored/series.csv --input u --target y --method quadratic --grid r2=10,100 --seeds 2 --shard 2/2 --out stored");
    sandbox.ok("sweep --merge stored");
    let [now, then] = ["runs", "expected"].map(|name| sandbox.column(&format!("stored/{name}.csv"), "rmse"));
    assert_close(&now, &then, 1e-6, "rmse");
}

#[test]
fn a_sweep_keeps_the_name_of_its_folder() {
    let sandbox = Sandbox::new();
    sandbox.ok("sweep --exp sine --steps 5 --seeds 1");
    assert!(sandbox.path("runs/sweep-a68a9108/table.csv").exists());
}

/// `expected.json` holds what each file's object gave next.
#[test]
fn the_librarys_files_go_on() {
    let (sandbox, x) = (restore("v1/library"), [0.3, 0.1]);
    for (name, expected) in sandbox.json("stored/expected.json").as_object().unwrap() {
        let text = sandbox.read(&format!("stored/{name}.json"));
        let (actual, tolerance) = match name.rsplit('-').next().unwrap() {
            "policy" => (Policy::from_json(&text).unwrap().control(&x).unwrap().to_vec(), 1e-3),
            "controller" => (PlantController::from_json(&text).unwrap().control(&x).unwrap().to_vec(), 1e-7),
            "filter" => {
                let mut filter = Filter::from_json(&text).unwrap();
                filter.learn(&[0.2]).unwrap();
                (vec![filter.predict(&[0.5]).unwrap()[0].value], 1e-7)
            }
            _ => {
                let (mut plant, mut next) = (Plant::from_json(&text).unwrap(), x);
                plant.step(&mut next, &[1.0], 0.0).unwrap();
                assert!(plant.notes().is_empty());
                (next.to_vec(), 1e-12)
            }
        };
        assert_close(&actual, &flat(expected), tolerance, name);
    }
}

/// Each has had five steps, with a plan, an estimate or what a local method has learned. `expected.json` holds the next four.
#[test]
fn the_librarys_files_go_on_in_the_middle_of_a_run() {
    let sandbox = restore("v3/library");
    for (name, expected) in sandbox.json("stored/expected.json").as_object().unwrap() {
        let text = sandbox.read(&format!("stored/{name}.json"));
        let (state, reading) = (|k: i32| [-0.8 + 0.03 * f64::from(k), 0.3], |k: i32| [-0.8 + 0.02 * f64::from(k)]);
        let is_sensing = name.starts_with("sensing");
        let actual: Vec<f64> = match name.rsplit('-').next().unwrap() {
            "policy" => {
                let mut own = Policy::from_json(&text).unwrap();
                let next = |k| {
                    if is_sensing { own.control_from_outputs(&reading(k)) } else { own.control(&state(k)) }.unwrap()[0]
                };
                (5..9).map(next).collect()
            }
            "controller" => {
                let mut own = PlantController::from_json(&text).unwrap();
                let next = |k| {
                    if is_sensing { own.control_from_outputs(&reading(k)) } else { own.control(&state(k)) }.unwrap()[0]
                };
                (5..9).map(next).collect()
            }
            "estimator" => {
                let mut own = trainer::Estimator::from_json(&text).unwrap();
                own.correct(&[-0.7]).unwrap();
                own.state()[..2].to_vec()
            }
            _ => vec![Filter::from_json(&text).unwrap().predict(&[0.5]).unwrap()[0].value],
        };
        // A policy's network works in single precision.
        assert_close(&actual, &flat(expected), if name.ends_with("policy") { 1e-4 } else { 1e-7 }, name);
    }
}

#[test]
fn a_policy_and_a_controller_with_a_look_ahead_answer_as_when_they_were_saved() {
    let [(policy, _), (controller, _)] = crate::damage::task_files();
    let expected: Vec<f64> =
        include_str!("../fixtures/v3/expected.txt").lines().map(|line| line.parse().unwrap()).collect();
    let (mut policy, mut controller) =
        (trainer::Policy::from_json(&policy).unwrap(), trainer::PlantController::from_json(&controller).unwrap());
    let answers = [0.0, 0.1, 0.5].map(|x| policy.control(&[x]).unwrap()[0]);
    crate::support::assert_close(
        &[&answers, controller.control(&[0.3]).unwrap()].concat(),
        &expected,
        1e-5,
        "controls",
    );
}

#[test]
fn files_with_an_estimate_go_on_and_a_fitted_plant_knows_its_columns() {
    let [(estimator, _), (policy, _), (controller, _), (model, _)] = crate::damage::sensing_files();
    // Each has followed a tank with the load 0.4, which rests at 1 under the inflow 0.1.
    let load = trainer::Estimator::from_json(&estimator).unwrap().estimates()[1].value;
    let of_policy = trainer::Policy::from_json(&policy).unwrap().control_from_outputs(&[1.0]).unwrap()[0];
    let of_controller =
        trainer::PlantController::from_json(&controller).unwrap().control_from_outputs(&[1.0]).unwrap()[0];
    crate::support::assert_close(
        &[load, of_policy, of_controller],
        &[0.4, 0.1, 0.1],
        0.01,
        "the load and the controls",
    );
    assert_eq!(trainer::Model::from_json(&model).unwrap().plant(&[]).unwrap().outputs(), ["level"]);
    let sandbox = Sandbox::new();
    sandbox.write("rest.csv", format!("level,pump\n{}", "1,0.1\n".repeat(20)));
    let summary =
        sandbox.summary(&format!("predict {} --data rest.csv", crate::support::fixture("v3/fitted-plant.json")));
    assert!(crate::rigs::rmse(&summary) < 0.01);
}

/// These have followed the same tank as those of version 3, and the policy takes real-time iterations.
#[test]
fn files_with_named_parts_go_on() {
    let read = |name: &str| std::fs::read_to_string(crate::support::fixture(&format!("v4/{name}.json"))).unwrap();
    let mut policy = trainer::Policy::from_json(&read("sensing-policy")).unwrap();
    let mut controller = trainer::PlantController::from_json(&read("sensing-controller")).unwrap();
    let load = trainer::Estimator::from_json(&read("estimator")).unwrap().estimates()[1].value;
    let controls =
        [policy.control_from_outputs(&[1.0]).unwrap()[0], controller.control_from_outputs(&[1.0]).unwrap()[0]];
    assert_close(&[load, controls[0], controls[1]], &[0.4, 0.1, 0.1], 0.01, "the load and the controls");
    assert!(policy.iterations().is_some());
}

#[test]
fn a_list_becomes_named_parts_and_loses_nothing() {
    let [_, _, (list, _), _] = crate::damage::sensing_files();
    let mut old = trainer::PlantController::from_json(&list).unwrap();
    let text = old.to_json().unwrap();
    let (mut new, file) = (
        trainer::PlantController::from_json(&text).unwrap(),
        serde_json::from_str::<serde_json::Value>(&text).unwrap(),
    );
    assert_eq!(file["sensed"]["estimate"]["state"][0], old.estimator().unwrap().state()[0]);
    for reading in [1.0, 1.02, 0.97] {
        assert_eq!(old.control_from_outputs(&[reading]).unwrap(), new.control_from_outputs(&[reading]).unwrap());
    }
}
