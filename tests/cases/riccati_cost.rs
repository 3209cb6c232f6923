//! The Riccati solution as the terminal cost of `mpc` and of a policy, and as the beginning of V.

use crate::support::{Sandbox, example_plant, example_problem, fixture, number, on_plant, plant_of, solve};
use crate::verdict::gap;
use serde_json::{Value, json};
use trainer::{Plant, Policy, SolveOptions};

/// Its Riccati solution is the golden ratio φ, and its gain 1/φ.
fn golden(goal: Value) -> Value {
    json!({
        "parameters": {"goal": goal}, "states": {"x": {"next": "x + u", "start": [-1, 1], "bounds": [-9, 9]}},
        "controls": {"u": {"bounds": [-5, 5]}}, "cost": "(x - goal)^2 + u^2", "steps": 40,
    })
}

const GAIN: f64 = 0.618_033_988_75;

#[test]
fn one_step_of_mpc_is_the_optimal_linear_control_for_any_set_point_in_its_range() {
    let plant = golden(json!({"value": 0, "range": [-2, 2]}));
    let answers = |flags: &str| {
        on_plant(&plant, &format!("control plant.json --set horizon=1 {flags}"), "x,goal\n1,0\n1,-1.5\n").0.answers()
    };
    assert!(answers("").iter().zip([1.0, 2.5]).all(|(u, error)| (u + GAIN * error).abs() < 1e-5), "{:?}", answers(""));
    assert_eq!(answers("--set riccati=false"), [0.0; 2]);
}

#[test]
fn it_never_steers_to_a_set_point_that_has_been_left() {
    let (ran, _) = on_plant(&golden(json!(0)), "control plant.json --set horizon=2", "x,goal\n1,0\n3,3\n1,0\n");
    ran.expect(0, &["not made for this value of `goal`"]);
    assert!(ran.answers().iter().zip([-GAIN, 0.0, -GAIN]).all(|(u, own)| (u - own).abs() < 1e-5), "{}", ran.stdout);
}

#[test]
fn a_long_horizon_keeps_no_needless_turn_ahead() {
    for seed in 0..4 {
        let summary =
            Sandbox::new().summary(&format!("--exp {} --method mpc --seed {seed}", example_plant("quadrotor")));
        assert_eq!(summary["plant"]["settled"], true, "{seed}");
    }
}

#[test]
fn a_config_that_lacks_the_key_goes_on_without() {
    let sandbox = Sandbox::new();
    sandbox.write("plant.json", golden(json!(0)).to_string());
    assert_eq!(number(&sandbox.summary("--exp plant.json --set horizon=1")["steps"]), 40.0);
    let mut config = sandbox.json("out/config.json");
    config.as_object_mut().unwrap().retain(|key, _| !["kind", "checksum", "riccati"].contains(&key.as_str()));
    sandbox.write("older.json", config.to_string());
    sandbox.ok("--exp older.json --out older");
    let moves = |run: &str| sandbox.column(&format!("{run}/trajectory.csv"), "u").iter().any(|u| *u != 0.0);
    assert!(moves("out") && !moves("older"));
}

/// The steady inflow is the root of the set point, and the upper level the root of that.
#[test]
fn a_policy_rests_at_steady_states_that_curve_with_the_set_point() {
    let file = json!({
        "parameters": {"goal": {"value": 1.5, "range": [1, 2]}},
        "states": {
            "upper": {"rate": "inflow - upper^2", "start": [0.9, 1.3], "bounds": [0, 3]},
            "lower": {"rate": "upper^2 - sqrt(lower)", "start": [1, 2]}
        },
        "controls": {"inflow": {"bounds": [0, 4]}},
        "cost": "(lower - goal)^2 + (inflow - previous(inflow))^2", "tau": 0.2, "steps": 100,
    });
    let (mut plant, mut options) = (plant_of(&file), SolveOptions::default());
    (options.horizon, options.ends_on_value) = (Some(2), Some(false));
    let mut policy = trainer::solve(&plant, &options, |_, _| true).unwrap().policy;
    for goal in [1.0, 1.37, 2.0] {
        let mut x = plant.start(0);
        policy.restart();
        policy.set_parameter("goal", goal).unwrap();
        for _ in 0..200 {
            let control = policy.control(&x[..2]).unwrap();
            plant.step(&mut x, control, 0.0).unwrap();
        }
        assert!((x[1] - goal).abs() < 1e-4, "{x:?} for {goal}");
    }
}

#[test]
fn where_it_is_as_good_as_the_plans_nothing_is_trained() {
    for (name, ranged) in
        [("crazyflie", &[][..]), ("column", &["top_set_point", "bottom_set_point"]), ("heat-pump", &[])]
    {
        let plant = Plant::open(example_problem(name)).unwrap();
        let solution = trainer::solve(&plant, &SolveOptions::default(), |_, _| panic!("{name} is trained")).unwrap();
        let (verdict, mut loaded) = (solution.verdict, Policy::from_json(&solution.policy.to_json()).unwrap());
        assert!(verdict.ends_on_riccati && !verdict.ends_on_value && verdict.horizon <= 2, "{verdict:?}");
        assert!((0.0..0.006).contains(&gap(&mut loaded, name, ranged)), "{name}");
    }
}

#[test]
fn v_begins_as_the_riccati_solution() {
    let plant = json!({
        "states": {"x": {"rate": "v", "start": [-1, 1]}, "v": {"rate": "x + u", "start": [-1, 1]}},
        "controls": {"u": {}}, "cost": "x^2 + u^2", "tau": 0.05, "steps": 200,
    });
    let excess = |flags: &str| solve(&plant, &format!("--set rounds=1 {flags}")).1["verdict"]["excess"].as_f64();
    assert!(excess("").unwrap() < 0.01 && excess("--set riccati=false").unwrap() > 1.0);
}

#[test]
fn a_stored_one_gives_its_gain_and_a_damaged_one_is_refused() {
    let text = std::fs::read_to_string(fixture("v4/riccati-policy.json")).unwrap();
    let mut policy = Policy::from_json(&text).unwrap();
    policy.set_parameter("goal", -1.0).unwrap();
    assert!((policy.control(&[1.0]).unwrap()[0] + 2.0 * GAIN).abs() < 1e-5);
    let damages = [
        ("/riccati/steps", json!([])),
        ("/riccati/steps/0/centre", json!([])),
        ("/riccati/steps/0/hessian", json!([1, 2])),
        ("/riccati/givens", json!([])),
        ("/riccati/givens/0/place", json!(2)),
        ("/riccati/givens/0/scale", json!(0)),
        ("/riccati", Value::Null),
    ];
    for (pointer, value) in damages {
        let mut file: Value = serde_json::from_str(&text).unwrap();
        file.as_object_mut().unwrap().retain(|key, _| !["kind", "checksum"].contains(&key.as_str()));
        file["version"] = 1.into();
        *file.pointer_mut(pointer).unwrap() = value;
        assert!(Policy::from_json(&file.to_string()).err().unwrap().to_string().contains("Riccati"), "{pointer}");
    }
}
