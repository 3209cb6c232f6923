//! The integrator is checked wherever its result is used.

use crate::support::{Sandbox, calibrate, ends, integrator, normal, number, simulate, solve, untrained};
use serde_json::{Value, json};

/// It is gentle at its starts, and stiff at its goal.
fn furnace() -> Value {
    json!({
        "states": {"T": {"rate": "u - 2e-10*(T^4 - 300^4)", "start": [290, 310]}}, "controls": {"u": {"bounds": [0, 1500]}},
        "cost": "(T - 1500)^2 + 0.001*u^2", "tau": 1, "steps": 40,
    })
}

#[test]
fn a_plant_that_is_stiff_at_its_goal_takes_more_unless_it_names_its_own() {
    let mut plant = furnace();
    let (ran, summary) = solve(&plant, &untrained(5));
    ran.expect(0, &["so it takes", "`substeps`"]);
    plant["substeps"] = 20.into();
    let (ran, exact) = solve(&plant, &untrained(5));
    assert!((ends(&summary, "T")[0] - ends(&exact, "T")[0]).abs() < 0.5 && !ran.stderr.contains("substeps"));
    plant["substeps"] = 1.into();
    assert!(solve(&plant, &untrained(5)).0.stderr.contains("`substeps` is too small"));
}

#[test]
fn a_stored_policy_keeps_its_number() {
    let sandbox = Sandbox::new();
    sandbox.write("plant.json", furnace().to_string());
    sandbox.ok(&format!("solve plant.json {} --out policy", untrained(5)));
    let stored = trainer::Policy::load(sandbox.path("policy")).unwrap().plant().to_json();
    assert_eq!(stored, crate::support::plant_of(&furnace()).to_json());
    assert!(number(&serde_json::from_str::<Value>(&stored).unwrap()["task"]["plant"]["substeps"]) > 1.0, "{stored}");
}

#[test]
fn a_plant_too_stiff_for_any_number_is_called_so() {
    let mut plant = integrator();
    plant["states"] =
        json!({"x": {"rate": "y", "start": [-1, 1]}, "y": {"rate": "1e5*(tanh(u) - tanh(y))", "start": [-0.5, 0.5]}});
    assert!(simulate(&plant, "").0.stderr.contains("too stiff"));
}

#[test]
fn a_fit_is_not_biased_where_its_parameters_make_the_plant_fast() {
    let plant = json!({
        "parameters": {
            "Ro": {"value": 1e-2, "range": [1e-4, 1]}, "Ri": {"value": 1e-3, "range": [1e-5, 0.1]},
            "Cw": {"value": 1e7, "range": [1e5, 1e9]}, "Ci": {"value": 1e6, "range": [1e4, 1e8]},
            "To": {"value": 5, "range": [-20, 40], "measured": true},
        },
        "states": {
            "Tw": {"rate": "((To - Tw)/Ro + (Ti - Tw)/Ri)/Cw", "start": [10, 25]},
            "Ti": {"rate": "((Tw - Ti)/Ri + P)/Ci", "start": [10, 25]},
        },
        "controls": {"P": {}}, "outputs": {"y": {"value": "Ti", "noise": 0.05}}, "tau": 1800, "steps": 500,
    });
    for seed in 0..3 {
        let (mut rng, mut rows) = (fastrand::Rng::with_seed(seed), String::from("To,P,y\n"));
        let (mut wall, mut air, mut power) = (17.0, 18.0, 0.0);
        for k in 0..600 {
            power = if k % 6 == 0 { 1500.0 * f64::from(rng.bool()) } else { power };
            let outside = 5.0 + 4.0 * (f64::from(k) * std::f64::consts::PI / 24.0).sin();
            rows += &format!("{outside},{power},{}\n", air + 0.05 * normal(&mut rng));
            for _ in 0..300 {
                let flow = (air - wall) / 0.002;
                (wall, air) =
                    (wall + 6.0 * ((outside - wall) / 0.018 + flow) / 1.5e7, air + 6.0 * (power - flow) / 1.6e6);
            }
        }
        let found = &calibrate(&plant, &rows).1["Ci"];
        assert!((number(&found["value"]) / 1.6e6 - 1.0).abs() < 0.02, "seed {seed}: {found}");
    }
}

#[test]
fn a_decay_faster_than_one_step_can_give_is_found() {
    let plant = json!({
        "parameters": {"k": {"value": 0.5, "range": [0.01, 9]}}, "states": {"A": {"rate": "-k*A", "start": 1}},
        "outputs": {"a": {"value": "A", "noise": 0.0001}}, "tau": 0.5, "steps": 40,
    });
    let rows: String = (0..6).map(|k| format!("{}\n", (-1.75 * f64::from(k)).exp())).collect();
    let found = &calibrate(&plant, &format!("a\n{rows}")).1["k"];
    assert!((number(&found["value"]) - 3.5).abs() < 0.005, "{found}");
}
