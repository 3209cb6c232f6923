//! The C in double precision against the library, on the same rows: controls, estimates and status at every step.

use crate::firmware::{policy_for, shell};
use crate::support::{Sandbox, assert_close, example_problem, normal, plant_of};
use serde_json::{Value, json};
use trainer::{Estimate, ExportOptions, Outcome, Plant, Policy, Precision, Status};

/// A row is the time, the first parameter, the control applied before and after it, and the values. The first four may be NaN, for not given.
const DRIVER: &str = r#"
#include "c/controller.h"
#include <stdio.h>
static mirror_controller c;
int main(void) {
    enum { VALUES = MIRROR_CONTROLLER_OUTPUTS ? MIRROR_CONTROLLER_OUTPUTS : MIRROR_CONTROLLER_STATES };
    double t, parameter, before, applied, values[VALUES], controls[MIRROR_CONTROLLER_CONTROLS];
    mirror_controller_init(&c);
    while (scanf("%lf %lf %lf %lf", &t, &parameter, &before, &applied) == 4) {
        for (int i = 0; i < VALUES; i++) if (scanf("%lf", &values[i]) != 1) return 1;
        if (t == t) mirror_controller_set_time(&c, t);
        if (parameter == parameter) mirror_controller_set_parameter(&c, 0, parameter);
        if (before == before) mirror_controller_set_controls(&c, &before);
        int flags = mirror_controller_step(&c, values, controls);
        mirror_controller_solve solve = mirror_controller_last_solve(&c);
        printf("%d %d %d %.17g", flags, solve.outcome, solve.iterations, solve.violation);
        for (int j = 0; j < MIRROR_CONTROLLER_CONTROLS; j++) printf(" %.17g", controls[j]);
        for (int i = 0; i < MIRROR_CONTROLLER_STATES; i++) printf(" %.17g", c.point[i]);
        for (int i = 0; i < MIRROR_CONTROLLER_PARAMETERS; i++) printf(" %.17g", c.point[MIRROR_CONTROLLER_VARIABLES + i]);
#if MIRROR_CONTROLLER_DISTURBANCES
        for (int i = 0; i <= MIRROR_CONTROLLER_DISTURBANCE_DELAY_STEPS; i++) printf(" %.17g", mirror_controller_disturbances(&c)[i]);
#endif
        puts("");
        if (applied == applied) mirror_controller_set_controls(&c, &applied);
    }
    return 0;
}
"#;

/// What happens to a step. The values are the readings, or the states.
struct Row {
    t: f64,
    goal: f64,
    before: f64,
    applied: f64,
    values: Vec<f64>,
}

fn cart() -> Value {
    json!({
        "parameters": {"goal": {"value": 0.5, "range": [-1, 1], "measured": true}, "load": {"value": 0, "range": [-0.5, 0.5]}},
        "states": {
            "x": {"rate": "v", "start": [-1, 1]},
            "v": {"rate": "previous(push) + load - 0.3*v - 0.5*sin(x)", "start": [-0.2, 0.2], "bounds": [-0.5, 0.5]}
        },
        "controls": {"push": {"bounds": [-2, 2]}},
        "outputs": {"position": {"value": "x", "noise": 0.002}},
        "cost": "(x - goal)^2 + 0.1*v^2 + 0.01*push^2", "tau": 0.1, "steps": 60
    })
}

/// A policy with V, after a short training.
fn trained(plant: &Value, horizon: usize) -> Policy {
    let sandbox = Sandbox::new();
    sandbox.write("plant.json", plant.to_string());
    policy_for(&sandbox, "plant.json", horizon, Some(60))
}

/// The iterations, the guesses and the retries of SQP, and of some real-time iterations.
const SOLVERS: [[usize; 3]; 3] = [[0, 7, 0], [1, 2, 2], [4, 3, 6]];

/// MPC with these options, and with the weights of a policy or none.
pub fn with_solver(
    plant: &Value,
    weights: Option<&Policy>,
    horizon: usize,
    [iterations, guesses, retries]: [usize; 3],
) -> Policy {
    let solver = json!({"iterations": iterations, "guesses": guesses, "retries": retries});
    crate::support::policy_with(plant, weights, json!({"horizon": horizon, "solver": solver}))
}

/// Closes the loop in the library, and replays its rows in C. `tamper` may change a row and the plant's state. Gives the statuses.
fn compare(
    policy: Policy,
    steps: usize,
    tolerance: f64,
    tamper: impl FnMut(usize, &mut Row, &mut [f64]),
) -> Vec<Status> {
    let plant = policy.plant().clone();
    compare_on(plant, policy, (steps, tolerance), tamper).0
}

/// The same on another device than the policy's plant. Also gives the last disturbances.
fn compare_on(
    mut plant: Plant,
    mut policy: Policy,
    (steps, tolerance): (usize, f64),
    mut tamper: impl FnMut(usize, &mut Row, &mut [f64]),
) -> (Vec<Status>, Vec<Estimate>) {
    let (sandbox, mut options) = (Sandbox::new(), ExportOptions::default());
    (options.name, options.precision) = (Some("mirror".into()), Some(Precision::Double));
    assert_eq!(policy.export(sandbox.path("c"), &options).unwrap().iterations, policy.iterations());
    let is_other_device = plant.to_json() != policy.plant().to_json();
    let (mut rows, mut expected) = (String::new(), Vec::new());
    let (mut state, is_sensed, mut rng) = (plant.start(0), !plant.outputs().is_empty(), fastrand::Rng::with_seed(0));
    for step in 0..steps {
        let values = if is_sensed {
            let exact = plant.read(&state, &[0.0], 0.0, None).unwrap();
            exact.iter().map(|value| value + 0.002 * normal(&mut rng)).collect()
        } else {
            state[..plant.states().len()].to_vec()
        };
        let mut row = Row { t: f64::NAN, goal: f64::NAN, before: f64::NAN, applied: f64::NAN, values };
        tamper(step, &mut row, &mut state);
        [row.t].iter().filter(|t| !t.is_nan()).for_each(|t| policy.set_time(*t).unwrap());
        [row.goal].iter().filter(|goal| !goal.is_nan()).for_each(|goal| policy.set_parameter("goal", *goal).unwrap());
        [row.before].iter().filter(|own| !own.is_nan()).for_each(|own| policy.set_controls(&[*own]).unwrap());
        let mut controls =
            if is_sensed { policy.control_from_outputs(&row.values) } else { policy.control(&row.values) }
                .unwrap()
                .to_vec();
        let estimates = policy.estimator().map(|own| {
            let disturbances: Vec<f64> = own.disturbances().iter().map(|own| own.value).collect();
            [&own.state()[..2], &[own.estimates().last().unwrap().value], &disturbances].concat()
        });
        expected.push((policy.status(), controls.clone(), estimates));
        // The C replays in open loop, where its estimator would amplify round-off in its own controls.
        if is_other_device && row.applied.is_nan() {
            row.applied = controls[0];
        }
        if !row.applied.is_nan() {
            controls = vec![row.applied];
            policy.set_controls(&controls).unwrap();
        }
        plant.step(&mut state, &controls, step as f64 * plant.tau()).unwrap();
        rows.extend(
            [row.t, row.goal, row.before, row.applied].iter().chain(&row.values).map(|value| format!("{value:e}\n")),
        );
    }
    sandbox.write("rows", rows);
    sandbox.write("driver.c", DRIVER);
    let answers = shell(&sandbox, "cc -O1 driver.c c/controller.c -lm -o driver && ./driver < rows").stdout;
    assert_eq!(answers.lines().count(), steps);
    for (step, (line, (status, controls, estimates))) in answers.lines().zip(&expected).enumerate() {
        let (c, what): (Vec<f64>, _) = (
            line.split(' ').map(|cell| cell.parse().unwrap()).collect(),
            format!("step {step} with {:?} iterations", policy.iterations()),
        );
        assert_eq!(
            (c[0] as u32, Outcome::ALL[c[1] as usize], c[2] as usize),
            (status.flags, status.outcome, status.iterations),
            "{what}"
        );
        assert_close(
            &[&c[3..4 + controls.len()], &[1.0]].concat(),
            &[&[status.violation], &controls[..], &[1.0]].concat(),
            tolerance,
            &what,
        );
        estimates
            .iter()
            .for_each(|own| assert_close(&[&c[5..7], &c[8..]].concat()[..own.len()], own, tolerance, &what));
    }
    (
        expected.into_iter().map(|(status, ..)| status).collect(),
        policy.estimator().map(|own| own.disturbances()).unwrap_or_default(),
    )
}

fn steps_with(statuses: &[Status], flag: u32) -> Vec<usize> {
    (0..statuses.len()).filter(|step| statuses[*step].has(flag)).collect()
}

#[test]
fn from_the_outputs_through_bad_readings_gaps_and_manual_control() {
    SOLVERS.into_iter().for_each(through_bad_readings);
}

fn through_bad_readings(solver: [usize; 3]) {
    let mut stuck = 0.0;
    let statuses = compare(with_solver(&cart(), None, 8, solver), 420, 1e-6, |step, row, state| match step {
        20 => row.values[0] = 500.0,
        40..70 => row.values[0] = f64::NAN,
        90..100 => row.applied = -0.3,
        // A row that is late, one of the same instant, and a gap of some steps and a part.
        120 => row.t = 11.5,
        121 => row.t = 12.1,
        130 => row.t = 12.9,
        140 => row.t = 14.63,
        160 => row.goal = 1.5,
        165 => row.goal = -0.5,
        220 => state[0] += 0.3,
        320 => stuck = row.values[0],
        321..350 => row.values[0] = stuck,
        _ => {}
    });
    assert!(
        statuses[..20]
            .iter()
            .all(|status| solver[0] > 0 || (status.flags == 0 && status.outcome == Outcome::Converged))
    );
    assert_eq!(steps_with(&statuses, Status::LATE), [120]);
    assert_eq!(steps_with(&statuses, Status::OUTSIDE), [160, 161, 162, 163, 164]);
    assert!(statuses[69].has(Status::SILENT) && !statuses[70].has(Status::SILENT));
    assert!(statuses[20].has(Status::BAD_READING) && statuses[221].has(Status::BAD_READING));
    // The estimator has been told of the manual control, so the readings fit.
    assert!(statuses[90..110].iter().all(|status| !status.has(Status::BAD_READING | Status::MISFIT)));
}

/// The first control is told, and the sensor is coarse.
#[test]
fn through_a_takeover_a_frozen_sensor_and_the_fallback() {
    for fallback in [None, Some(0.1)] {
        let (mut plant, mut frozen) = (cart(), 0.0);
        plant["states"]["v"]["rate"] = "previous(push) + load - 2*v - 2*x".into();
        fallback.into_iter().for_each(|value| plant["controls"]["push"]["fallback"] = value.into());
        let statuses = compare(with_solver(&plant, None, 8, SOLVERS[0]), 600, 1e-5, |step, row, _| {
            frozen = if (100..400).contains(&step) { frozen } else { (row.values[0] / 0.005).round() * 0.005 };
            row.values[0] = frozen;
            row.goal = if step == 105 { -0.3 } else { f64::NAN };
            row.before = if step == 0 { 0.4 } else { f64::NAN };
        });
        let fallen = steps_with(&statuses, Status::FALLBACK);
        assert!((125..330).contains(&fallen[0]) && (399..405).contains(&fallen[fallen.len() - 1]), "{fallen:?}");
    }
}

/// The second sensor calls for an offset, and the cube for a load that fades towards the bounds.
#[test]
fn on_devices_that_are_not_the_file() {
    let with = |push: &str, speed: &str| {
        let mut plant = cart();
        plant["parameters"]["load"] = json!({"value": 0.3, "range": [0.2, 0.4]});
        plant["states"]["v"]["rate"] = format!("{push} - load*v - 0.5*sin(x)").into();
        // Round-off decides how long the solver takes over a constraint that it cannot keep in a problem that is not convex.
        plant["states"]["v"]["bounds"] = if push.contains('^') { json!([-5, 5]) } else { json!([-0.5, 0.5]) };
        plant["outputs"]["speed"] = json!({"value": speed, "noise": 0.002});
        plant
    };
    let cases = [
        ("previous(push, 2)", "1.3*delayed(push, 0.45) + 0.2", 2.5),
        ("previous(push, 3)", "0.8*previous(push) - 0.1", -2.0),
        ("(push - push^3/15)", "0.7*previous(push) + 0.1", 1.0),
    ];
    for ((stated, real, delay), solver) in cases.into_iter().zip(SOLVERS.into_iter().rev()) {
        let (device, policy) = (plant_of(&with(real, "v + 0.05")), with_solver(&with(stated, "v"), None, 12, solver));
        let (statuses, found) = compare_on(device, policy, (200, 2e-4), |step, row, state| match step {
            // From far away, the first swing decides by chance which delay is found for the cube.
            0 => (state[0], row.values[0]) = (0.3, 0.3),
            30..34 => row.values[1] = f64::NAN,
            50 => row.t = 5.27,
            60..64 => row.applied = 0.3,
            70 | 150 => row.goal = 0.8,
            110 => row.goal = -0.8,
            _ => {}
        });
        assert!((found[3].value - delay).abs() < 0.7 && (found[2].value - 0.05).abs() < 0.025, "{found:?}");
        assert!(statuses[199].has(Status::MISFIT));
    }
}

/// The greedy policy works in the controls as the plant feels them.
#[test]
fn with_the_value_function_alone_on_such_a_device() {
    let mut plant = cart();
    plant["states"]["v"].as_object_mut().unwrap().remove("bounds");
    let policy = trained(&plant, 0);
    plant["states"]["v"]["rate"] = "0.7*previous(push, 3) + 0.9 - 0.3*v - 0.5*sin(x)".into();
    let (_, found) = compare_on(plant_of(&plant), policy, (40, 2e-3), |_, _, _| {});
    assert!(found[2].value > 1.0, "{found:?}");
}

/// The kick leaves the speed beyond its bound, which takes the interior-point method.
#[test]
fn from_the_states_through_a_violation_to_the_end_of_a_task() {
    let mut plant = cart();
    plant.as_object_mut().unwrap().remove("outputs");
    plant["final_cost"] = "10*v^2".into();
    for solver in SOLVERS {
        let statuses = compare(with_solver(&plant, None, 10, solver), 62, 1e-6, |step, row, state| match step {
            10..14 => row.applied = 0.2,
            25 => (state[1], row.values[1]) = (1.2, 1.2),
            _ => {}
        });
        assert!(statuses[25].has(Status::UNKEPT) && statuses[25].violation > 0.3 && statuses[40].violation < 1e-3);
        assert_eq!(steps_with(&statuses, Status::OVER), [59, 60, 61]);
    }
}

/// The library's network works in single precision.
#[test]
fn with_the_value_function_alone() {
    let mut plant = cart();
    plant["states"]["v"].as_object_mut().unwrap().remove("bounds");
    plant.as_object_mut().unwrap().remove("outputs");
    let statuses =
        compare(trained(&plant, 0), 30, 2e-3, |step, row, _| row.values[0] += if step == 20 { 50.0 } else { 0.0 });
    assert_eq!(steps_with(&statuses, Status::OUTSIDE), [20]);
    assert!(statuses.iter().all(|status| status.outcome == Outcome::NotRun));
}

/// The first guess is from the network in single precision, so the two agree only as far as the iterations forget that.
#[test]
fn with_the_value_function_as_the_terminal_cost() {
    let mut plant = cart();
    plant.as_object_mut().unwrap().remove("outputs");
    let weights = trained(&plant, 3);
    for solver in SOLVERS {
        compare(with_solver(&plant, Some(&weights), 3, solver), 25, 1e-4, |_, _, _| {});
    }
}

/// The first has four controls that meet their bounds, and the second has constraints on its controls and on its states.
#[test]
fn real_time_iterations_with_several_controls() {
    for (name, horizon) in [("crazyflie", 12), ("motor", 5)] {
        let plant: Value = serde_json::from_str(&std::fs::read_to_string(example_problem(name)).unwrap()).unwrap();
        for solver in &SOLVERS[1..] {
            let statuses = compare(with_solver(&plant, None, horizon, *solver), 25, 1e-6, |_, _, _| {});
            assert!(statuses.iter().all(|status| (1..=solver[0]).contains(&status.iterations)));
            assert!(solver[0] > 1 || statuses.iter().any(|status| status.outcome == Outcome::OutOfIterations));
        }
    }
}

#[test]
fn the_solver_that_solve_has_judged_is_the_one_that_ships() {
    let sandbox = Sandbox::new();
    let mut plant = cart();
    plant["states"]["v"].as_object_mut().unwrap().remove("bounds");
    sandbox.write("cart.json", plant.to_string());
    for thorough in [false, true] {
        let summary = sandbox
            .summary(&format!("solve cart.json --set horizon=15 --set ends_on_value=false --set thorough={thorough}"));
        let (policy, mut options) = (Policy::load(sandbox.path("out")).unwrap(), ExportOptions::default());
        assert_eq!(
            (policy.iterations().is_none(), &json!(policy.iterations())),
            (thorough, &summary["verdict"]["iterations"])
        );
        options.overwrite = true;
        let export = policy.export(sandbox.path("c"), &options).unwrap();
        let (verdict, score) = (export.verdict.unwrap(), export.score.unwrap());
        assert_eq!(
            (export.iterations, verdict.iterations, verdict.horizon),
            (policy.iterations(), policy.iterations(), 15)
        );
        assert!(
            verdict.breaking == 0.0 && verdict.net_excess.unwrap().abs() < 0.02 && score.overflowed == 0.0,
            "{verdict:?}"
        );
    }
    sandbox.run("export out --out c --overwrite").expect(0, &[]);
}

/// The code matches its policy, so it is written. Only its verdict can tell that the horizon is far too short.
#[test]
fn export_says_if_the_verdict_rejects_its_code() {
    let (sandbox, policy) = (Sandbox::new(), with_solver(&cart(), None, 1, SOLVERS[0]));
    let export = policy.export(sandbox.path("c"), &ExportOptions::default()).unwrap();
    assert!(export.excess.unwrap().abs() < 1e-3 && export.verdict.unwrap().net_excess.unwrap() > 0.5);
    assert!(export.notes.iter().any(|note| note.contains("the verdict on the C code")), "{:?}", export.notes);
}

#[test]
fn a_stall_is_one_in_both() {
    let plant = json!({
        "states": {"x": {"rate": "a", "start": [-1, 0]}}, "controls": {"a": {"bounds": [-2, 2]}},
        "cost": "(x - 1)^2 + 0.1*a^2 + 100*sign(a)^2", "tau": 0.1, "steps": 20
    });
    for solver in SOLVERS {
        let statuses = compare(with_solver(&plant, None, 5, solver), 20, 1e-9, |_, _, _| {});
        assert!(statuses.iter().all(|status| status.outcome == Outcome::Stalled), "{statuses:?}");
    }
}

/// A single iteration with one guess overshoots the limit on the control, and mending the first step keeps it.
#[test]
fn the_status_is_of_the_control_that_is_applied() {
    let plant = json!({
        "states": {"x": {"rate": "a", "start": [-1, 0]}}, "controls": {"a": {"bounds": [-2, 2]}},
        "constraints": {"power": {"value": "a*(2 + x)", "bounds": [null, 0.5]}},
        "cost": "(a - 1)^2", "tau": 0.1, "steps": 20
    });
    let statuses = compare(with_solver(&plant, None, 1, [1, 1, 2]), 20, 1e-9, |_, _, _| {});
    assert_eq!(steps_with(&statuses, Status::UNKEPT), [0; 0]);
}

/// `solve` takes the Riccati solution, and the solver's options are put in its file.
fn on_riccati(plant: &Value, horizon: usize, [iterations, guesses, retries]: [usize; 3]) -> Policy {
    let sandbox = Sandbox::new();
    sandbox.write("plant.json", plant.to_string());
    let mut file: Value = serde_json::from_str(&policy_for(&sandbox, "plant.json", horizon, None).to_json()).unwrap();
    assert_eq!(file["look_ahead"]["tail"], "riccati");
    file.as_object_mut().unwrap().retain(|key, _| !["kind", "checksum"].contains(&key.as_str()));
    file["version"] = 1.into();
    file["look_ahead"]["solver"] = json!({"iterations": iterations, "guesses": guesses, "retries": retries});
    Policy::from_json(&file.to_string()).unwrap()
}

#[test]
fn on_the_riccati_solution_at_a_set_point_through_a_looped_integrator() {
    let (mut plant, mut device) = (cart(), cart());
    plant["substeps"] = 3.into();
    device["states"]["v"]["rate"] = "0.7*previous(push, 2) + 0.8 + load - 0.3*v - 0.5*sin(x)".into();
    for solver in SOLVERS {
        let new_goal = |step: usize, row: &mut Row, _: &mut [f64]| row.goal = if step == 60 { -0.7 } else { f64::NAN };
        let (_, found) = compare_on(plant_of(&device), on_riccati(&plant, 3, solver), (120, 2e-5), new_goal);
        assert!(found.iter().any(|own| own.value.abs() > 0.1), "{found:?}");
    }
}

#[test]
fn on_the_riccati_solution_along_a_path_and_past_its_end() {
    let plant: Value = serde_json::from_str(&std::fs::read_to_string(example_problem("heat-pump")).unwrap()).unwrap();
    for solver in SOLVERS {
        let statuses = compare(on_riccati(&plant, 2, solver), 146, 1e-5, |_, _, _| {});
        assert_eq!(steps_with(&statuses, Status::OVER), [143, 144, 145]);
    }
}

#[test]
fn a_search_alone_with_the_solver_and_with_v() {
    let mut plant = cart();
    plant["controls"]["push"] = json!({"values": [-1, 0, 1.5], "dwell": 3, "fallback": 0});
    for (with_solver, weights) in [(false, None), (true, None), (false, Some(trained(&plant, 3)))] {
        let policy = crate::switches::searching(&plant, weights.as_ref(), (8, 6), with_solver);
        let statuses = compare(policy, 340, 1e-6, |step, row, _| match step {
            0 => row.before = 1.5,
            40..44 => row.applied = -0.9,
            // A row that is late, one of the same instant, and a gap of some steps and a part.
            60 => row.t = 5.5,
            61 => row.t = 6.1,
            70 => row.t = 6.9,
            80 => row.t = 8.63,
            90..310 => row.values[0] = f64::NAN,
            _ => {}
        });
        let fallen = steps_with(&statuses, Status::FALLBACK);
        assert!(fallen.contains(&309) && !fallen.contains(&339), "{fallen:?}");
    }
}

/// The goal is far enough to keep the duty off the kink, where round-off decides how long the solver takes.
#[test]
fn a_search_that_leads_the_solver_out_of_a_dead_zone() {
    let policy = crate::switches::searching(&crate::support::example_with_switches("dead-zone"), None, (8, 6), true);
    let statuses = compare(policy, 40, 1e-6, |step, _, state| state[0] -= f64::from(step == 20));
    assert!(statuses.iter().all(|status| status.flags == 0 && status.outcome == Outcome::Converged));
}
