//! The verdict's margins and offsets, and V at a set point, against closed forms.

use crate::robust::pole;
use crate::support::{assert_close, integrator, number, on_plant, plant_of, solve, untrained};
use serde_json::json;
use trainer::SolveOptions;

/// x⁺ = x + τu under u = −Kx is stable for Kτ < 2, and with d steps of delay for Kτ < 2 sin(π / (4d + 2)).
#[test]
fn the_margins_of_an_integrator_are_the_textbooks() {
    let (ran, sandbox) = on_plant(&integrator(), &format!("solve plant.json {}", untrained(30)), "");
    let found = &sandbox.json("out/summary.json")["verdict"]["robustness"];
    let riccati = 0.5 + (0.25_f64 + 10.0).sqrt();
    let gain = 0.1 * riccati / (0.1 + 0.01 * riccati);
    let delay = 0.25 * (std::f64::consts::PI / (0.05 * gain).asin() - 2.0);
    assert!((number(&found["delay_margin"]) - delay).abs() < 0.6, "{found} for {delay}");
    assert!((number(&found["gain_margins"][1]) * 0.1 * gain / 2.0 - 1.0).abs() < 0.08, "{found}");
    assert_eq!(found["gain_margins"][0], 0.125);
    assert!(number(&found["offset"]["value"]) < 1e-5);
    assert_close(&[number(&found["offset_under_load"]["value"])], &[0.2 / gain], 1e-3, "the offset");
    assert!(
        ran.stdout.contains("steps of delay")
            && !ran.stderr.contains("thin")
            && sandbox.path("out/robustness.png").exists()
    );
}

#[test]
fn thin_margins_get_a_note_whose_remedy_widens_them() {
    let mut plant = integrator();
    plant["cost"] = "x^2 + 0.0001*u^2".into();
    plant["controls"]["u"] = json!({});
    let (ran, thin) = solve(&plant, &untrained(5));
    ran.expect(0, &["the margins are thin", "a higher price", "`outputs`"]);
    plant["outputs"] = json!({"gauge": {"value": "x", "noise": 0.001}});
    let (_, wide) = solve(&plant, &untrained(5));
    let [thin, wide] = [thin, wide].map(|own| number(&own["verdict"]["robustness"]["delay_margin"]));
    assert!(thin <= 1.0 && wide > 2.0, "{thin}, {wide}");
}

#[test]
fn the_margins_are_those_of_the_estimator_that_will_run() {
    let [robust, trusting] = [true, false].map(|robust| {
        let found = &solve(&pole(), &format!("{} --set robust={robust}", untrained(25))).1["verdict"]["robustness"];
        [&found["delay_margin"], &found["offset_under_load"]["share"]].map(number)
    });
    assert!(
        robust[0] >= 4.0 && trusting[0] < 4.0 && robust[1] < 0.002 && trusting[1] > 0.05,
        "{robust:?}, {trusting:?}"
    );
}

/// x′ = sin x + bu with |u| ≤ 1 is held only where |x| is less than b. The starts are 0.05 to 0.1 away, then a quarter of that, and so on.
#[test]
fn the_margins_are_found_from_starts_that_the_exact_plant_holds() {
    let [weak, too_weak] = [0.04, 0.001].map(|b| {
        let plant = json!({
            "states": {"x": {"rate": format!("sin(x) + {b}*u"), "start": [-1, 1]}}, "controls": {"u": {"bounds": [-1, 1]}},
            "cost": "x^2 + 0.0001*u^2", "tau": 0.1, "steps": 100
        });
        solve(&plant, &untrained(30)).1["verdict"]["robustness"].clone()
    });
    assert!((0.3..0.7).contains(&number(&weak["gain_margins"][0])) && too_weak.is_null(), "{weak}, {too_weak}");
}

#[test]
fn a_task_that_ends_has_no_margins() {
    let mut plant = integrator();
    plant["final_cost"] = "x^2".into();
    assert!(solve(&plant, &untrained(10)).1["verdict"]["robustness"].is_null());
}

/// The plant is linear only near its set point. There the discounted Riccati equation of x′ = x + u gives the gain.
#[test]
fn near_any_set_point_the_greedy_policy_is_the_riccati_solutions() {
    let plant = plant_of(&json!({
        "parameters": {"goal": {"value": 0, "range": [-0.5, 0.5]}},
        "states": {"x": {"rate": "sin(x - goal) + push", "start": [-2, 2]}}, "controls": {"push": {"bounds": [-2, 2]}},
        "cost": "(x - goal)^2 + push^2", "tau": 0.02, "steps": 200
    }));
    for seed in 0..3 {
        let mut options = SolveOptions::default();
        (options.seed, options.horizon) = (seed, Some(0));
        let mut policy = trainer::solve(&plant, &options, |_, _| true).unwrap().policy;
        for goal in [-0.45, 0.0, 0.3] {
            policy.set_parameter("goal", goal).unwrap();
            let [at, beside] = [0.0, 0.01].map(|by| policy.control(&[goal + by]).unwrap()[0]);
            let gain = (at - beside) / 0.01 / (0.9375 + 0.9375_f64.hypot(1.0));
            assert!(at.abs() < 2e-3 && (gain - 1.0).abs() < 0.03, "seed {seed} at {goal}: {at}, {gain}");
        }
    }
}
