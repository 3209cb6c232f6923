//! Controls with `values` and `dwell`, flat effects, and costs with kinks.

use crate::support::{Sandbox, assert_close, example_with_switches, fixture, number, on_plant, plant_of, solve};
use serde_json::{Value, json};
use trainer::{Method, Plant, PlantController, Policy};

/// A search of this horizon and width, with the weights of a policy or none.
pub fn searching(
    plant: &Value,
    weights: Option<&Policy>,
    (horizon, width): (usize, usize),
    with_solver: bool,
) -> Policy {
    let is_guided = with_solver && plant.to_string().contains("values");
    let search = json!({"width": width, "with_solver": with_solver, "costate_factor": u8::from(is_guided)});
    crate::support::policy_with(plant, weights, json!({"horizon": horizon, "search": search}))
}

/// The cost of a run, and its states and controls.
fn run(plant: &Plant, start: &[f64], mut control: impl FnMut(&[f64]) -> Vec<f64>) -> (f64, Vec<[Vec<f64>; 2]>) {
    let (mut plant, mut x, mut cost, mut points) = (plant.clone(), start.to_vec(), 0.0, Vec::new());
    x.resize(plant.start(0).len(), 0.0);
    for step in 0..plant.steps() {
        let controls = control(&x[..start.len()]);
        cost += plant.step(&mut x, &controls, step as f64 * plant.tau()).unwrap();
        points.push([x.clone(), controls]);
    }
    (cost, points)
}

/// Whether each value but the first and the last is held for so many steps.
fn keeps_dwell(values: &[f64], dwell: usize) -> bool {
    let lengths: Vec<usize> = values.chunk_by(|a, b| a == b).map(<[f64]>::len).collect();
    lengths.iter().rev().skip(1).rev().skip(1).all(|length| *length >= dwell)
}

#[test]
fn solve_comes_near_the_best_known_runs() {
    for name in ["thermostat", "buck", "cold-room", "charger", "relay", "dead-zone", "pump", "thruster"] {
        let (file, best) = (example_with_switches(name), example_with_switches(&format!("best/{name}.best")));
        let (ran, sandbox) = on_plant(&file, "solve plant.json", "");
        assert_eq!(ran.code, Some(0), "{name}: {}", ran.stderr);
        let (mut ours, mut known) = (0.0, 0.0);
        for (start, cost) in best["starts"].as_array().unwrap().iter().zip(crate::support::flat(&best["best_known"])) {
            let mut policy = Policy::load(sandbox.path("out")).unwrap();
            let (own, points) =
                run(&plant_of(&file), &crate::support::flat(start), |x| policy.control(x).unwrap().into());
            (ours, known) = (ours + own, known + cost);
            let first: Vec<f64> = points.iter().map(|[_, controls]| controls[0]).collect();
            assert!(!file.to_string().contains("values") || first.iter().all(|own| [0.0, 1.0].contains(own)), "{name}");
            if name == "cold-room" {
                assert!(keeps_dwell(&first, 3) && points.iter().all(|[x, _]| (1.997..5.003).contains(&x[0])));
            }
        }
        let most = if name == "cold-room" { 1.05 } else { 1.02 };
        assert!((0.99..most).contains(&(ours / known)), "{name}: {ours} against {known}");
    }
}

#[test]
fn a_search_finds_what_trying_every_run_finds() {
    let mut rng = fastrand::Rng::with_seed(0);
    for _ in 0..12 {
        let (pole, goal, dwell, start) = (0.5 + 0.6 * rng.f64(), 3.0 * rng.f64(), rng.usize(1..4), rng.f64());
        let file = json!({
            "states": {"x": {"next": format!("{pole}*x + u"), "start": [0, 1]}},
            "controls": {"u": {"values": [-1, 0, 2], "dwell": dwell}},
            "cost": format!("(x - {goal}*sin(t))^2 + 0.1*u^2"), "final_cost": "0", "steps": 7,
        });
        let cost_of = |number: usize| {
            let controls: Vec<f64> = (0..7).map(|k| [-1.0, 0.0, 2.0][number / 3_usize.pow(k) % 3]).collect();
            let step = |(x, sum): (f64, f64), (k, u): (usize, &f64)| {
                (pole * x + u, sum + (x - goal * (k as f64).sin()).powi(2) + 0.1 * u * u)
            };
            keeps_dwell(&[&[0.0], &controls[..]].concat(), dwell)
                .then(|| controls.iter().enumerate().fold((start, 0.0), step).1)
        };
        let least = (0..3_usize.pow(7)).filter_map(cost_of).fold(f64::INFINITY, f64::min);
        let mut policy = searching(&file, None, (7, 1024), false);
        let cost = run(&plant_of(&file), &[start], |x| policy.control(x).unwrap().into()).0;
        assert_close(&[cost], &[least], 1e-3, &file.to_string());
    }
}

/// It would rather switch in every step.
fn eager() -> Value {
    json!({
        "states": {"x": {"next": "u", "start": [0, 1]}}, "outputs": {"y": {"value": "x", "noise": 0.01}},
        "controls": {"u": {"values": [0, 1], "dwell": 4, "fallback": 0}}, "cost": "(x - 0.5 - sin(2.3*t))^2", "steps": 40,
    })
}

#[test]
fn a_dwell_is_kept_through_manual_control_blindness_and_a_stored_run() {
    for seed in 0..8 {
        let (mut rng, mut applied) = (fastrand::Rng::with_seed(seed), vec![0.0]);
        let (mut policy, mut held) = (searching(&eager(), None, (6, 8), false), 4);
        for step in 0..200 {
            let last = applied[applied.len() - 1];
            let reading = if step % 70 > 45 { f64::NAN } else { last + 0.01 * rng.f64() };
            let mut control = policy.control_from_outputs(&[reading]).unwrap()[0];
            assert!([0.0, 1.0].contains(&control) && (held >= 4 || control == last), "step {step} of seed {seed}");
            if rng.f64() < 0.1 {
                control = 1.0 - last;
                policy.set_controls(&[control]).unwrap();
            }
            if rng.f64() < 0.2 {
                policy = Policy::from_json(&policy.to_json()).unwrap();
            }
            held = if control == last { held + 1 } else { 1 };
            applied.push(control);
        }
        assert!(applied.chunk_by(|a, b| a == b).count() > 20);
    }
}

#[test]
fn a_stored_search_goes_on() {
    let mut policy = Policy::load(fixture("v4/search-policy.json")).unwrap();
    let cost = run(&policy.plant().clone(), &[3.607, 3.729], |x| policy.control(x).unwrap().into()).0;
    // A search without its costate would cost 40.
    assert!((23.7..25.0).contains(&cost), "{cost}");
}

#[test]
fn a_tariff_is_as_good_as_its_linear_programme() {
    // Storing both hours' surplus and covering the dear hour leaves 1 to buy at 0.2, after 1 has been sold.
    let file = json!({
        "tables": {"price": {"x": [0, 1, 2, 3], "y": [0.3, 0.3, 0.5, 0.2]}, "house": {"x": [0, 1, 2, 3], "y": [-2, -1, 2, 1]}},
        "define": {"grid": "house(t) + charge"},
        "states": {"energy": {"next": "energy + charge", "start": [0, 0.1], "bounds": [0, 2]}},
        "controls": {"charge": {"bounds": [-3, 3]}}, "final_cost": "0", "steps": 4,
    });
    for cost in ["max(price(t)*grid, 0.05*grid)", "0.05*grid + (price(t) - 0.05)*(grid + abs(grid))/2"] {
        let mut file = file.clone();
        file["cost"] = cost.into();
        let mut controller = PlantController::new(&plant_of(&file), Method::Mpc).unwrap();
        let found = run(&plant_of(&file), &[0.0], |x| controller.control(x).unwrap().into()).0;
        assert_close(&[found], &[0.2 - 0.05], 1e-3, cost);
    }
}

#[test]
fn bad_switches_are_refused() {
    let many: serde_json::Map<String, Value> =
        (0..9).map(|own| (format!("u{own}"), json!({"values": [0, 1]}))).collect();
    for (controls, words) in [
        (json!({"u": {"values": [1]}}), "at least two"),
        (json!({"u": {"values": [0, 1, 1]}}), "each different"),
        (json!({"u": {"values": [0, 1], "bounds": [0, 1]}}), "only one of the two"),
        (json!({"u": {"values": [0, 1], "dwell": 1.5}}), "controls.u.dwell"),
        (json!({"u": {"bounds": [0, 1], "dwell": 2}}), "goes with `values`"),
        (json!({"u": {"values": [0, 1], "fallback": 0.5}}), "none of its `values`"),
        (many.into(), "512 combinations, past the limit of 256"),
    ] {
        let mut file = eager();
        file["controls"] = controls;
        let error = Plant::from_json(&file.to_string()).err().unwrap().to_string();
        assert!(error.contains(words), "{error}");
    }
    let sandbox = Sandbox::new();
    sandbox.write("plant.json", example_with_switches("thermostat").to_string());
    sandbox.fails("solve plant.json --set horizon=0", 2, &["at least 1"]);
    sandbox.fails("--exp plant.json --method quadratic", 2, &["--method mpc"]);
}

#[test]
fn a_verdict_sees_that_a_search_is_too_short() {
    let (_, summary) = solve(&example_with_switches("inverter"), "--set horizon=1 --set ends_on_value=false");
    assert!(number(&summary["verdict"]["excess"]) > 0.5, "{summary}");
}

#[cfg(unix)]
#[test]
fn the_c_of_each_kind_of_search_is_clean_and_as_good() {
    for (name, size, with_solver) in [("buck", (5, 4), false), ("charger", (24, 8), true), ("pump", (3, 8), true)] {
        let policy = searching(&example_with_switches(name), None, size, with_solver);
        let export = crate::firmware::export(&Sandbox::new(), &policy, None, "-O2");
        assert!(export.excess.unwrap().abs() < 0.005 && export.precision == trainer::Precision::Single, "{name}");
    }
}

#[test]
fn a_search_takes_a_new_table() {
    let mut file = example_with_switches("charger");
    file["tables"]["price"] = json!({"x": [0, 23], "y": [0.1, 0.3]});
    let mut policy = searching(&file, None, (24, 8), true);
    policy.set_table("price", &[0.0, 23.0], &[0.3, 0.1]).unwrap();
    let points = run(&policy.plant().clone(), &[1.0], |x| policy.control(x).unwrap().into()).1;
    let hours: Vec<usize> = (0..24).filter(|hour| points[*hour][1][0] == 1.0).collect();
    assert!(hours == [21, 22, 23] && (points[23][0][0] - 22.0).abs() < 0.01, "{points:?}");
}

#[test]
fn only_an_effect_that_hides_from_gradients_is_searched_for() {
    let with = |effect: &str| {
        let mut file = example_with_switches("dead-zone");
        file["states"]["speed"]["rate"] = format!("5*({effect}) - speed").into();
        plant_of(&file).needs_search()
    };
    let hidden = ["duty^3", "max(0, duty - 0.1)", "floor(3*duty)", "duty - clip(duty, 0.3, 0.5)", "sign(duty) + duty"];
    assert_eq!(hidden.map(with), [true; 5]);
    assert_eq!(["duty", "tanh(9*duty)", "clip(duty, -0.5, 0.6)", "max(duty, 0.2*duty)"].map(with), [false; 4]);
}

#[test]
fn a_flat_control_may_still_follow_v_alone() {
    for (name, flags) in
        [("relay", "horizon=0"), ("dead-zone", "horizon=0"), ("dead-zone", "ends_on_value=true --set horizon=2")]
    {
        let (ran, summary) = solve(&example_with_switches(name), &format!("--set rounds=50 --set {flags}"));
        assert!(summary["rounds"] == 50 && summary["verdict"]["width"].is_null(), "{name}: {}", ran.stderr);
        assert!(ran.code == Some(3) || number(&summary["verdict"]["excess"]) < 0.5, "{summary}");
    }
}
