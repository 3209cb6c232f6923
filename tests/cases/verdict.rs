//! What `solve` chooses for a task, and what it says of that.

use crate::support::{Device, Sandbox, example_plant, example_problem, flat, number, solve};
use serde_json::{Value, json};
use trainer::{Plant, Policy, SolveOptions};

/// The excess over IPOPT's plans from the stored starts, as a share of their scale.
pub fn gap(policy: &mut Policy, name: &str, ranged: &[&str]) -> f64 {
    let best = Sandbox::new().json(&example_problem(&format!("best/{name}.best")));
    let (mut plant, mut sum) = (policy.plant().clone(), -flat(&best["best_known"]).iter().sum::<f64>());
    for case in 0..8 {
        for (name, value) in ranged.iter().zip(flat(&best["parameters"][case])) {
            plant.set(name, value).and_then(|()| policy.set_parameter(name, value)).unwrap();
        }
        let mut x = plant.with_memory(&flat(&best["starts"][case])).unwrap();
        policy.restart();
        for step in 0..plant.steps() {
            let control = policy.control(&x[..plant.states().len()]).unwrap();
            sum += plant.step(&mut x, control, step as f64 * plant.tau()).unwrap();
        }
        sum += plant.final_cost(&x).unwrap();
    }
    sum / 8.0 / number(&best["scale"])
}

#[test]
fn with_v_a_few_steps_do_what_takes_mpc_a_day() {
    let plant = Plant::open(example_problem("heat-pump")).unwrap();
    let mut options = SolveOptions::default();
    (options.horizon, options.riccati) = (Some(9), false);
    let mut solution = trainer::solve(&plant, &options, |_, _| true).unwrap();
    let verdict = &solution.verdict;
    assert!(verdict.ends_on_value && verdict.breaking == 0.0 && verdict.breaches[0].worst < 1e-4, "{verdict:?}");
    let gap = gap(&mut solution.policy, "heat-pump", &[]);
    assert!((0.0..0.03).contains(&gap) && (verdict.excess.unwrap() - gap).abs() < 0.003, "{gap}, {verdict:?}");
    options.ends_on_value = Some(false);
    assert!(trainer::solve(&plant, &options, |_, _| true).err().unwrap().to_string().contains("near the optimum"));
}

#[test]
fn one_policy_serves_the_ranges_of_its_parameters() {
    let sandbox = Sandbox::new();
    let summary = sandbox.summary(&format!("solve {}", example_problem("cstr")));
    assert!(number(&summary["verdict"]["horizon"]) < 6.0 && number(&summary["quadratic_breaking"]) > 0.2, "{summary}");
    let mut policy = Policy::load(sandbox.path("out")).unwrap();
    let gap = gap(&mut policy, "cstr", &["alpha", "beta"]);
    assert!((-0.001..0.01).contains(&gap), "{gap}");
    let mut device = Device::start(&sandbox, "control out", "a,b,T,jacket,alpha");
    device.ask(&[0.8, 0.5, 134.0, 130.0, 2.0]);
    assert!(device.finish().stderr.contains("line 2: `alpha` = 2 is outside the range"));
    assert!(sandbox.read("out/trajectories.svg").contains("plan for the green run"));
}

#[test]
fn starts_that_no_plan_can_save_are_listed_and_not_held_against_the_policy() {
    // From past 1.5 the strongest push leaves x above its bound.
    let mut plant = json!({
        "states": {"x": {"next": "x + a", "start": [0, 2], "bounds": [-1, 1]}},
        "controls": {"a": {"bounds": [-0.5, 0.5]}}, "cost": "x^2 + a^2", "steps": 20,
    });
    let (ran, summary) = solve(&plant, "--set ends_on_value=false");
    let (verdict, starts) = (&summary["verdict"], flat(&summary["verdict"]["infeasible_starts"]));
    assert!(
        ran.code == Some(0) && ran.stderr.contains("no plan was found that keeps") && summary["rounds"] == 0,
        "{}",
        ran.stderr
    );
    assert!(
        (30..70).contains(&starts.len()) && starts.iter().all(|x| *x > 1.5) && verdict["breaking"] == 0.0,
        "{verdict}"
    );
    plant["states"]["x"]["start"] = json!([1.6, 2]);
    assert_eq!(solve(&plant, "--set ends_on_value=false").0.code, Some(3));
}

#[test]
fn a_horizon_too_short_to_brake_is_rejected() {
    let plant = json!({
        "states": {"x": {"rate": "v", "start": [-2, -1], "bounds": [null, 0]}, "v": {"rate": "a", "start": [1, 1.2]}},
        "controls": {"a": {"bounds": [-1, 1]}}, "cost": "x^2 + 0.01*a^2", "final_cost": 0, "tau": 0.1, "steps": 40,
    });
    let (ran, _) = solve(&plant, "--set ends_on_value=false --set horizon=3");
    assert!(ran.code == Some(3) && ran.stderr.contains("`x` is broken by up to"), "{}", ran.stderr);
    let (ran, summary) = solve(&plant, "--set ends_on_value=false");
    assert!(ran.code == Some(0) && number(&summary["verdict"]["horizon"]) > 3.0, "{}", ran.stderr);
    assert_eq!(solve(&plant, "--set horizon=0 --set rounds=25").1["verdict"]["horizon"], 0);
}

#[test]
fn a_plateau_is_not_the_goal() {
    let plant = json!({
        "states": {"height": {"rate": "speed", "start": [20, 30]}, "speed": {"rate": "thrust - 9.81", "start": [-10, -5]}},
        "controls": {"thrust": {"bounds": [0, 20]}},
        "cost": "1 - exp(-(height - 1)^2) + 0.1*speed^2 + 0.01*(thrust - 9.81)^2", "tau": 0.05, "steps": 200,
    });
    let (ran, summary) = solve(&plant, "--set rounds=100 --set riccati=false");
    assert!(
        ran.code == Some(3) && summary["policy"]["settled"] == 0.0 && ran.stdout.contains("the runs end at: height"),
        "{}",
        ran.stdout
    );
    assert!(number(&summary["verdict"]["ends"][0]["lowest"]) > 10.0);
    let sandbox = Sandbox::new();
    sandbox.write("plant.json", plant.to_string());
    assert_eq!(sandbox.summary("--exp plant.json")["plant"]["settled"], false);
}

#[test]
fn a_cost_that_fades_has_not_settled() {
    let plant = |clock: &str| {
        json!({
            "states": {"x": {"rate": "speed", "start": [20, 30]}, "speed": {"rate": "push", "start": 0}, "clock": {"rate": 1, "start": [0, 1]}},
            "controls": {"push": {"bounds": [-0.1, 0.1]}}, "cost": format!("x^2*exp(-0.5*({clock} - 5)^2) + 0.1*push^2"), "tau": 0.05, "steps": 200,
        })
    };
    let (ran, summary) = solve(&plant("clock"), "--set rounds=100");
    assert!(summary["policy"]["settled"] == 0.0 && ran.stderr.contains("faded"), "{}", ran.stderr);
    let sandbox = Sandbox::new();
    sandbox.write("plant.json", plant("t").to_string());
    assert!(sandbox.ok("--exp plant.json").stdout.contains("NOT SETTLED: the cost has faded"));
}

#[test]
fn a_short_look_ahead_on_a_plain_plant_remembers_nothing() {
    let mut options = SolveOptions::default();
    (options.horizon, options.ends_on_value, options.rounds) = (Some(3), Some(true), Some(100));
    let mut policy =
        trainer::solve(&Plant::open(crate::support::example_plant("reactor")).unwrap(), &options, |_, _| true)
            .unwrap()
            .policy;
    let [first, _, again] = [[0.4, 340.0], [0.41, 341.0], [0.4, 340.0]].map(|x| policy.control(&x).unwrap().to_vec());
    assert_eq!((first, policy.horizon()), (again, 3));
}

#[test]
fn a_look_ahead_that_saves_little_gives_way_to_the_law() {
    let sandbox = Sandbox::new();
    let summary = sandbox.summary(&format!("solve {}", example_plant("weak-pendulum")));
    let excess = |horizon: &Value| {
        let candidates = summary["candidates"].as_array().unwrap();
        number(&candidates.iter().rfind(|own| own["horizon"] == *horizon).unwrap()["excess"])
    };
    let horizon = &summary["verdict"]["horizon"];
    assert!(horizon == 0 || excess(&json!(0)) - excess(horizon) > 0.009, "{summary}");
}

#[test]
fn the_law_alone_swings_up_pendulums_of_any_weight() {
    let mut plant = Sandbox::new().json(&example_plant("weak-pendulum"));
    plant["parameters"]["g"] = json!({"value": 9.81, "range": [7, 11]});
    let verdict = &solve(&plant, "--set horizon=0").1["verdict"];
    assert!(number(&verdict["excess"]) < 0.06, "{verdict}");
}

#[test]
fn what_plans_gain_from_their_end_is_not_held_against_an_endless_task() {
    // Whoever knows of the end stops heating before it, and lives off the store.
    let plant = json!({
        "states": {"x": {"next": "0.9*x + a", "start": [0.9, 1.1]}}, "controls": {"a": {"bounds": [0, 1]}},
        "constraints": {"warm": {"value": "x", "bounds": [0.5, null]}}, "cost": "0.3*(x - 1)^2 + a", "steps": 25,
    });
    let (ran, summary) = solve(&plant, "--set ends_on_value=false --set horizon=25");
    assert!(ran.code == Some(0) && ran.stderr.contains("only in the last quarter"), "{} {summary}", ran.stderr);
}
