//! An angle is checked against every expression.

use crate::support::{assert_close, on_plant, plant_of};
use serde_json::{Value, json};

fn pendulum() -> Value {
    json!({
        "states": {"a": {"rate": "w", "start": [-0.8, 0.8], "angle": true}, "w": {"rate": "u - w + sin(a)", "start": [-1, 1]}},
        "controls": {"u": {"bounds": [-5, 5]}}, "cost": "1 - cos(a) + 0.01*u^2", "tau": 0.1, "steps": 50,
    })
}

#[test]
fn each_expression_that_does_not_repeat_with_a_turn_is_named() {
    assert_eq!(plant_of(&pendulum()).notes(), [""; 0]);
    for (key, value, word) in [
        ("final_cost", json!("a^2"), "final"),
        ("constraints", json!({"stop": {"value": "a + w", "bounds": [-2, 2]}}), "`stop`"),
        ("outputs", json!({"geared": {"value": "sin(a/3)", "noise": 0.01}}), "`geared`"),
    ] {
        let mut plant = pendulum();
        plant[key] = value;
        let notes = plant_of(&plant).notes().concat();
        assert!(notes.contains("`a`") && notes.contains(word), "{key}: {notes}");
    }
}

#[test]
fn a_run_with_bounds_begins_on_the_turn_of_its_start() {
    let mut plant = pendulum();
    plant["states"]["a"]["bounds"] = json!([-1, 1]);
    plant["cost"] = "1 - cos(a - 2) + 0.01*u^2".into();
    let answer = |turns: f64| {
        let rows = format!("a,w\n{},0.5\n", 0.9 + turns * std::f64::consts::TAU);
        on_plant(&plant, "control plant.json", &rows).0.answers()[0]
    };
    assert_close(&[answer(1.0), answer(-3.0)], &[answer(0.0); 2], 1e-3, "the controls");
}
