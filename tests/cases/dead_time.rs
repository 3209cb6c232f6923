//! The default horizon sees past a dead time.

use crate::support::{ends, on_plant, simulate, solve};
use serde_json::{Value, json};

fn pipe(delay: usize, steps: usize) -> Value {
    json!({
        "states": {"T": {"rate": format!("0.5*previous(u, {delay}) - 0.1*(T - 20)"), "start": [18, 22]}},
        "controls": {"u": {"bounds": [0, 10]}}, "cost": "(T - 50)^2 + 0.01*u^2", "tau": 1, "steps": steps,
    })
}

#[test]
fn mpc_heats_at_once_and_a_horizon_that_is_too_short_gets_a_note() {
    let ran = on_plant(&pipe(50, 160), "control plant.json --method mpc", "T\n20\n20\n20\n").0;
    assert!(ran.answers().iter().all(|heat| *heat > 9.9), "{}", ran.stdout);
    on_plant(&pipe(50, 160), "control plant.json --method mpc --set horizon=40", "T\n20\n").0.expect(0, &["dead time"]);
    assert_eq!(simulate(&pipe(35, 100), "").1["settled"], true);
}

#[test]
fn a_cost_that_looks_at_the_past_is_a_dead_time_too() {
    let mut plant = crate::support::integrator();
    (plant["cost"], plant["steps"]) = ("(previous(x, 40) - 1)^2 + 0.01*u^2".into(), 120.into());
    assert_eq!(simulate(&plant, "--method mpc").1["settled"], true);
}

#[test]
fn quadratic_heats_from_the_first_row_however_late_the_plant() {
    assert_eq!(on_plant(&pipe(130, 400), "control plant.json", "T\n20\n20\n").0.answers(), [10.0; 2]);
}

#[test]
fn solve_brings_a_late_plant_to_its_set_point() {
    let (ran, summary) = solve(&pipe(32, 90), "--set ends_on_value=false");
    ran.expect(0, &[]);
    assert!(ends(&summary, "T").iter().all(|end| (end - 50.0).abs() < 0.1), "{}", ran.stdout);
}
