//! `trainer solve`, and the policies that it leaves.

use crate::support::{Device, Sandbox, example_plant, flat, number};
use serde_json::json;
use trainer::{Plant, Policy};

/// A run's cost and last state.
fn run(policy: &mut Policy, plant: &mut Plant, mut x: Vec<f64>) -> (f64, Vec<f64>) {
    let steps = (0..plant.steps()).map(|_| {
        let control = policy.control(&x).unwrap();
        plant.step(&mut x, control, 0.0).unwrap()
    });
    (steps.sum(), x)
}

/// The best known costs are IPOPT's, for whole runs.
#[test]
fn it_raises_a_hanging_pole_at_nearly_the_best_known_cost() {
    let sandbox = Sandbox::new();
    let summary = sandbox.summary(&format!("solve {}", example_plant("swing-up")));
    assert!(
        number(&summary["policy"]["settled"]) >= 0.99 && number(&summary["quadratic"]["settled"]) < 0.5,
        "{summary}"
    );
    let (mut policy, best) =
        (Policy::load(sandbox.path("out")).unwrap(), sandbox.json(&example_plant("best/swing-up.best")));
    let mut plant = policy.plant().clone();
    let cost: f64 =
        best["starts"].as_array().unwrap().iter().map(|start| run(&mut policy, &mut plant, flat(start)).0).sum();
    let ratio = cost / flat(&best["best_known"]).iter().sum::<f64>();
    assert!((0.97..1.08).contains(&ratio), "{ratio}");
    assert!(["cost", "trajectories", "maps"].iter().all(|name| sandbox.path(&format!("out/{name}.png")).exists()));
}

#[test]
fn on_a_linear_plant_it_finds_the_gain_of_lq() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "plant.json",
        json!({"A": [[1, 0.1], [0, 1]], "B": [0.005, 0.1], "Q": [[1, 0], [0, 1]], "R": 1, "dt": 0.1}).to_string(),
    );
    sandbox.summary("solve plant.json --set hidden=4 --set heads=1");
    let mut policy = Policy::load(sandbox.path("out")).unwrap();
    for x in [[1.0, 0.0], [-0.3, 0.6], [0.0, 0.0]] {
        let control = policy.control(&x).unwrap()[0];
        assert!((control + 0.9171 * x[0] + 1.6356 * x[1]).abs() < 0.04, "{x:?}: {control}");
    }
}

#[test]
fn a_set_point_is_a_state_and_control_runs_the_policy() {
    let sandbox = Sandbox::new();
    sandbox.summary(&format!("solve {} --set hidden=8 --set heads=1", example_plant("two-tanks")));
    let mut policy = Policy::load(sandbox.path("out/policy.json")).unwrap();
    let mut plant = policy.plant().clone();
    for set_point in [0.2, 0.45] {
        let level = run(&mut policy, &mut plant, vec![0.3, 0.3, set_point]).1[1];
        assert!((level - set_point).abs() < 0.005, "{level}");
    }
    let mut device = Device::start(&sandbox, "control out", "set_point,lower,upper,area");
    assert_eq!(device.ask(&[0.3, 0.2, 0.1, 0.03]), policy.control(&[0.1, 0.2, 0.3]).unwrap());
    device.ask(&[0.3, 5.0, 0.1, 0.03]);
    assert!(device.finish().stderr.contains("line 3: `lower` = 5 is far outside"));
    assert_eq!(policy.far_outside(&[0.1, 0.2, 0.3]), None);
    sandbox.fails("control out --set area=1", 2, &["fixed by its training"]);
    let text = sandbox.read("out/policy.json");
    for (text, words) in [
        (text.replacen("\"version\":2", "\"version\":99", 1), "newer"),
        (text.replace("\"heads\":1", "\"heads\":2"), "damaged"),
    ] {
        sandbox.write("out/policy.json", text);
        sandbox.fails("control out", 2, &["policy.json", words]);
    }
}

#[test]
fn the_policy_depends_on_the_seed_and_not_on_the_threads() {
    let (sandbox, file) = (Sandbox::new(), example_plant("reactor"));
    let [one, three, other] = ["--threads 1", "--threads 3", "--seed 1"].map(|flags| {
        sandbox.summary(&format!("solve {file} --set rounds=50 --set hidden=10 {flags}"));
        sandbox.read("out/policy.json")
    });
    assert!(one == three && one != other);
}

#[test]
fn what_cannot_be_held_ends_in_a_verdict() {
    let sandbox = Sandbox::new();
    for (rate, flags, words) in [
        ("1 + a", "", "no state was found"),
        ("x + a", "", "too weak"),
        ("exp(9*x) + a", "", "overflow"),
        ("4*a + 0.5", "--set time_reversal=false", "no policy was found"),
    ] {
        let states = json!({"x": {"rate": rate, "start": [0.5, 2]}});
        let plant = json!({"states": states, "controls": {"a": {"bounds": [-0.5, 0.5]}}, "cost": "x^2 + a^2", "tau": 0.05, "steps": 100});
        sandbox.write("plant.json", plant.to_string());
        sandbox.fails(
            &format!("solve plant.json --set hidden=4 --set rounds=100 {flags} --out out --overwrite"),
            3,
            &[words],
        );
        sandbox.fails("control out", 2, &["holds no policy.json"]);
    }
    sandbox.fails("solve cartpole", 2, &["changes with time", "amplitude=0"]);
    sandbox.fails("solve pendulum --set hidden=500", 2, &["limit", "`hidden`"]);
    sandbox.fails("solve pendulum --set epsilon=1", 2, &["no effect", "copies"]);
    sandbox.fails("solve pendulum --map angle,speed", 2, &["--map", "spin"]);
    assert!(!sandbox.path("runs").exists());
}

#[cfg(unix)]
#[test]
fn an_interruption_keeps_the_best_policy_so_far() {
    let sandbox = Sandbox::new();
    let mut child =
        sandbox.command(&format!("solve {} --set rounds=1e6 --out out", example_plant("reactor"))).spawn().unwrap();
    while !sandbox.path("out/.lock").exists() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    crate::support::signal_twice(&child, "TERM");
    assert_eq!(
        (child.wait().unwrap().code(), &sandbox.json("out/summary.json")["status"]),
        (Some(130), &"interrupted".into())
    );
    assert!(
        ["policy", "rejected-policy"]
            .iter()
            .any(|name| Policy::load(sandbox.path(&format!("out/{name}.json"))).is_ok())
    );

    let (plant, mut options) = (Plant::open(example_plant("reactor")).unwrap(), trainer::SolveOptions::default());
    (options.rounds, options.hidden) = (Some(1_000_000), Some(8));
    assert!(trainer::solve(&plant, &options, |rounds, _| rounds < 110).unwrap().score.cost < 0.8);
}
