//! Constraints, memory, tables, ranges and final costs, wherever a plant is used.

use crate::support::{Device, Sandbox, assert_close, example_problem, flat, number};
use serde_json::{Value, json};
use trainer::{Method, Plant, PlantController};

/// A store that is to be filled by the end, at the least cost under a price that changes.
fn store() -> Value {
    json!({
        "parameters": {"need": {"value": 2, "range": [1, 3]}, "most": 1, "hours": 4},
        "tables": {"price": {"x": [0, 1, 2, 3], "y": [4, 1, 3, 2]}},
        "states": {"level": {"next": "level + buy", "start": 0, "bounds": [0, 5]}},
        "controls": {"buy": {"bounds": [0, "most"]}},
        "constraints": {"full": {"value": "level - need", "bounds": [0, null], "at": "end"}},
        "cost": "price(t)*buy + 0.001*(buy - previous(buy))^2", "final_cost": "0.1*level", "steps": "hours",
    })
}

fn with_store() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("store.json", store().to_string());
    sandbox
}

/// The vectors are CasADi's, through `scripts/peers/problem.py`.
#[test]
fn every_problem_moves_and_costs_as_an_independent_reader_says() {
    let vectors: Value = serde_json::from_str(include_str!("../vectors/problem-runs.json")).unwrap();
    for (name, run) in vectors.as_object().unwrap() {
        let mut plant = Plant::open(example_problem(name)).unwrap();
        assert_eq!(plant.notes(), [""; 0], "{name}");
        run["parameters"].as_object().unwrap().iter().for_each(|(key, value)| plant.set(key, value).unwrap());
        let (mut x, mut cost) = (plant.with_memory(&flat(&run["start"])).unwrap(), 0.0);
        for (step, control) in run["controls"].as_array().unwrap().iter().enumerate() {
            cost +=
                plant.step(&mut x, &flat(control), (number(&run["first_step"]) + step as f64) * plant.tau()).unwrap();
        }
        let actual = [&x[..plant.states().len()], &[cost, plant.final_cost(&x).unwrap()]].concat();
        assert_close(
            &actual,
            &[flat(&run["end"]), vec![number(&run["cost"]), number(&run["final_cost"])]].concat(),
            1e-9,
            name,
        );
    }
}

#[test]
fn mpc_is_the_default_and_buys_in_the_cheapest_hours() {
    let sandbox = with_store();
    let summary = sandbox.summary("--exp store.json --compare-optimal");
    assert_close(&sandbox.column("out/trajectory.csv", "buy"), &[0.0, 1.0, 0.0, 1.0], 1e-4, "buy");
    assert!(summary["method"] == "mpc" && summary["plant"]["settled"].is_null(), "{summary}");
    assert_close(
        &[&summary["plant"]["cost"], &summary["optimal"]["local_optimum_cost"]].map(number),
        &[3.203; 2],
        1e-4,
        "cost",
    );
    sandbox.summary("--exp store.json --set need=1 --set hours=3 --set price={\"x\":[0,2],\"y\":[3,1]}");
    assert_close(&sandbox.column("out/trajectory.csv", "buy"), &[0.0, 0.0, 1.0], 1e-4, "buy");
    sandbox.fails("--resume out --steps 9", 2, &["ends after its `steps`"]);
}

#[test]
fn no_method_passes_over_a_constraint_in_silence() {
    let sandbox = with_store();
    for method in ["quadratic", "neural --engine fused"] {
        let ran = sandbox.ok(&format!("--exp store.json --method {method} --out out --overwrite"));
        assert!(
            ran.stderr.contains("ignores the constraint `level`, the constraint `full`, the final cost"),
            "{}",
            ran.stderr
        );
        assert!(ran.stdout.contains("CONSTRAINT NOT KEPT: `full` is broken by up to 2"), "{}", ran.stdout);
    }
    assert!(
        Device::start(&sandbox, "control store.json --method quadratic", "level").finish().stderr.contains("ignores")
    );
    assert_eq!(
        PlantController::new(&Plant::from_json(&store().to_string()).unwrap(), Method::Quadratic)
            .unwrap()
            .notes()
            .len(),
        1
    );
    sandbox.fails("--exp store.json --method quadratic --set horizon=3", 2, &["`horizon` goes with --method mpc"]);
    sandbox.fails("--exp store.json --set horizon=0", 2, &["`horizon` must be from 1"]);
    sandbox.fails("--exp sine --method mpc", 2, &["steers a plant"]);
}

#[test]
fn a_live_loop_takes_new_prices_and_says_what_it_cannot_do() {
    let sandbox = with_store();
    let first = "level,need,t\n0,,0\nprice = {\"x\": [0, 1, 2, 3], \"y\": [4, 3, 1, 2]}\n0,,1\n0,,2\n1,,3\n";
    sandbox.write("rows", format!("{first}0,3,0\n0,,2\n"));
    let ran = sandbox.piped("rows", "control store.json --out out");
    let answers: Vec<f64> = ran.stdout.lines().skip(1).map(|line| line.parse().unwrap()).collect();
    assert_close(&answers, &[0.0, 0.0, 1.0, 1.0, 0.0, 1.0], 1e-4, "answers");
    for words in [
        "line 3: the table `price` is replaced",
        "line 6: the task is over",
        "line 8: the constraint `full` cannot be kept",
    ] {
        assert_eq!(ran.stderr.matches(words).count(), 1, "{words}: {}", ran.stderr);
    }
    for (line, words) in [
        ("prices = {\"x\": [0], \"y\": [1]}", "no table `prices`"),
        ("price = {\"x\": [1, 0], \"y\": [1, 1]}", "must rise"),
        ("price = {\"x\": [1]}", "`y`"),
        ("0,2", "cannot change in a run"),
    ] {
        sandbox.write("rows", format!("level,most\n{line}\n"));
        let ran = crate::support::Ran::of(
            sandbox.command("control store.json").stdin(std::fs::File::open(sandbox.path("rows")).unwrap()),
        );
        assert!(ran.code == Some(2) && ran.stderr.contains("line 2") && ran.stderr.contains(words), "{}", ran.stderr);
    }
}

#[test]
fn a_run_and_a_controller_go_on_exactly_where_they_were_saved() {
    let (sandbox, file) = (Sandbox::new(), example_problem("column"));
    sandbox.ok(&format!("--exp {file} --set horizon=12 --out whole"));
    sandbox.ok(&format!("--exp {file} --set horizon=12 --steps 20 --out parts"));
    sandbox.ok("--resume parts --steps 80");
    assert_eq!(sandbox.read("whole/trajectory.csv"), sandbox.read("parts/trajectory.csv"));

    let mut plant = Plant::open(example_problem("cstr")).unwrap();
    let (mut controller, mut x) = (PlantController::new(&plant, Method::Mpc).unwrap(), plant.start(1));
    for step in 0..20 {
        let mut copy = PlantController::from_json(&controller.to_json().unwrap()).unwrap();
        let control = controller.control(&x[..4]).unwrap();
        assert_eq!(control, copy.control(&x[..4]).unwrap(), "{step}");
        plant.step(&mut x, control, 0.0).unwrap();
    }
    assert!(plant.step(&mut x[..4], &[5.0, 0.0], 0.0).unwrap_err().to_string().contains("with_memory"));
}

#[test]
fn mpc_follows_a_linear_plants_set_point() {
    let plant = Plant::from_json(r#"{"A": [[1]], "B": [1], "Q": [[1]], "R": 1, "dt": 1}"#).unwrap();
    let mut controller = PlantController::new(&plant, Method::Mpc).unwrap();
    controller.set_parameter("reference", 3.0).unwrap();
    assert!((controller.control(&[1.0]).unwrap()[0] - 2.0 * 0.618_034).abs() < 1e-3);
}

#[test]
fn the_step_and_the_run_follow_the_parameters() {
    let mut file = json!({
        "parameters": {"dt": 0.1, "gain": "1/tau"}, "states": {"x": {"rate": "gain*a", "start": 0}}, "controls": {"a": {}},
        "cost": "a^2", "tau": "dt", "steps": "0.6/tau",
    });
    let mut plant = Plant::from_json(&file.to_string()).unwrap();
    plant.set("dt", 0.05).unwrap();
    assert_eq!((plant.tau(), plant.steps()), (0.05, 12));
    file["tau"] = "gain".into();
    assert!(Plant::from_json(&file.to_string()).err().unwrap().to_string().contains("itself"));
}

#[test]
fn mistakes_in_the_keys_are_named() {
    let sandbox = Sandbox::new();
    let cases = [
        ("/constraints", json!([]), vec!["constraints", "an entry for each name"]),
        ("/constraints/full/value", json!("level - ned"), vec!["constraints.full.value", "column 9", "`need`"]),
        ("/constraints/full/at", json!("start"), vec!["constraints.full.at", "`end`"]),
        ("/constraints/full/bounds", json!([1, 0]), vec!["constraints.full.bounds"]),
        ("/states/level/bounds", json!([5, 0]), vec!["states.level.bounds"]),
        ("/tables/price/x", json!([0, 2, 1, 3]), vec!["tables.price", "must rise"]),
        ("/parameters/need/range", json!([3, 1]), vec!["parameters.need"]),
        ("/cost", json!("previous(need)"), vec!["cost", "previous"]),
        ("/cost", json!("previous(buy, 0)"), vec!["cost", "previous"]),
        ("/cost", json!("if_else(buy, 1, 2)"), vec!["cost", "column"]),
        ("/final_cost", json!("buy"), vec!["final_cost", "control"]),
        ("/steps", json!("hours/3"), vec!["`steps`", "whole"]),
        ("/steps", json!("level"), vec!["`steps`", "only numbers and parameters"]),
    ];
    for (pointer, value, words) in cases {
        let mut file = store();
        *file.pointer_mut(pointer).unwrap() = value;
        sandbox.write("bad.json", file.to_string());
        sandbox.fails("--exp bad.json", 2, &words);
    }
}

#[test]
fn a_start_outside_its_bounds_and_too_few_substeps_get_notes() {
    let notes = |rate: &str, bounds: [f64; 2]| {
        let states = json!({"x": {"rate": rate, "start": [0, 1], "bounds": bounds}});
        let file = json!({"states": states, "controls": {"a": {}}, "cost": "x^2 + a^2", "tau": 0.1, "steps": 9});
        Plant::from_json(&file.to_string()).unwrap().notes().concat()
    };
    assert_eq!(notes("a - x", [0.0, 1.0]), "");
    assert!(notes("a - x", [0.0, 0.7]).contains("a start breaks the constraint `x`"));
    assert!(notes("a - 90*x", [0.0, 1.0]).contains("so it takes 8 `substeps`"));
}
