//! `delayed(name, time)`: dead times that are no whole number of steps, or are not known.

use crate::support::{assert_close, calibrate, normal, number, on_plant, plant_of, random, solve, untrained};
use serde_json::{Value, json};
use trainer::{Estimator, Plant};

fn lag(input: &str, dead_time: Value) -> Value {
    json!({
        "parameters": {"dead_time": dead_time},
        "states": {"y": {"next": format!("0.8*y + 0.2*{input}"), "start": 0}}, "controls": {"u": {"bounds": [-2, 2]}},
        "outputs": {"seen": {"value": "y", "noise": 0.002}},
        "cost": "(y - 1)^2 + 0.1*(u - previous(u))^2", "tau": 0.5, "steps": 40
    })
}

fn unknown() -> Value {
    lag("delayed(u, dead_time)", json!({"value": 1.5, "range": [0.5, 3]}))
}

fn response(mut plant: Plant, inputs: &[f64]) -> Vec<f64> {
    let mut state = plant.start(0);
    inputs.iter().map(|u| (state[0], plant.step(&mut state, &[*u], 0.0).unwrap()).0).collect()
}

/// The same lag with the input straight between its samples, so many steps ago.
fn by_hand(inputs: &[f64], steps: f64) -> Vec<f64> {
    let past = |k: usize, age: usize| k.checked_sub(age).map_or(0.0, |k| inputs[k]);
    let step = |y: &mut f64, k: usize| {
        let input = (1.0 - steps.fract()) * past(k, steps as usize) + steps.fract() * past(k, steps as usize + 1);
        Some(std::mem::replace(y, 0.8 * *y + 0.2 * input))
    };
    (0..inputs.len()).scan(0.0, step).collect()
}

#[test]
fn it_goes_straight_between_the_steps() {
    let inputs = random(&mut fastrand::Rng::with_seed(0), 30);
    for time in [0.0, 0.2, 0.5, 1.35, 3.0] {
        for dead_time in [json!(time), json!({"value": time, "range": [0, 3]})] {
            let ours = response(plant_of(&lag("delayed(u, dead_time)", dead_time)), &inputs);
            assert_close(&ours, &by_hand(&inputs, 2.0 * time), 1e-12, "the response");
        }
    }
    let [ours, theirs] = ["(u - delayed(y, 1.25))", "(u - (previous(y, 2) + previous(y, 3))/2)"]
        .map(|input| response(plant_of(&lag(input, json!(0))), &inputs));
    assert_close(&ours, &theirs, 1e-12, "a state's past");
}

#[test]
fn the_estimator_and_a_fit_find_an_unknown_dead_time() {
    for (seed, time) in (0..).zip([0.7, 1.5, 2.2, 2.9]) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let inputs: Vec<f64> = random(&mut rng, 40).into_iter().flat_map(|level| [level; 8]).collect();
        let readings: Vec<f64> = by_hand(&inputs, 2.0 * time).iter().map(|y| y + 0.002 * normal(&mut rng)).collect();
        let (mut estimator, mut rows) = (Estimator::new(&plant_of(&unknown())).unwrap(), String::from("u,seen\n"));
        for (u, reading) in inputs.iter().zip(&readings) {
            estimator.correct(&[*reading]).unwrap();
            estimator.advance(&[*u]).unwrap();
            rows += &format!("{u},{reading}\n");
        }
        let found = [estimator.estimates()[1].value, number(&calibrate(&unknown(), &rows).1["dead_time"]["value"])];
        assert!(found.iter().all(|own| (own - time).abs() < 0.03), "{found:?} for {time}");
    }
}

#[test]
fn solve_takes_a_range_of_dead_times() {
    let (ran, summary) = solve(&unknown(), &untrained(15));
    ran.expect(0, &[]);
    assert!(number(&summary["verdict"]["net_excess"]) < 0.01 && summary["policy"]["settled"] == 1.0, "{}", ran.stdout);
}

#[test]
fn a_misuse_is_named() {
    for (input, words) in [
        ("delayed(u)", "and a time"),
        ("delayed(2*u, 1)", "bare name"),
        ("delayed(v, 1)", "takes a state or a control"),
        ("delayed(u, y)", "only numbers and parameters"),
        ("delayed(u, dead_time - 1)", "cannot look ahead"),
        ("delayed(u, 1000)", "limit of 256"),
        ("delayed(u, 1/(dead_time - 0.5))", "not finite"),
    ] {
        let plant = lag(input, json!({"value": 1.5, "range": [0.5, 3]}));
        on_plant(&plant, "control plant.json", "seen\n0\n").0.expect(2, &["states.y.next", "column", words]);
    }
}

#[test]
fn a_table_may_still_have_that_name() {
    let mut plant = lag("delayed(u)", json!(0));
    plant["tables"] = json!({"delayed": {"x": [0, 1], "y": [0, 5]}});
    assert_eq!(response(plant_of(&plant), &[1.0, 0.0]), [0.0, 1.0]);
}
