//! The C in double precision against the library, on the same rows: controls, estimates and status at every step.

use crate::firmware::{policy_for, shell};
use crate::support::{Sandbox, assert_close, normal};
use serde_json::{Value, json};
use trainer::{ExportOptions, Outcome, Policy, Precision, Status};

/// A row is the time, the first parameter, the applied control and the values. The first three may be NaN, for not given.
const DRIVER: &str = r#"
#include "c/controller.h"
#include <stdio.h>
static mirror_controller c;
int main(void) {
    enum { VALUES = MIRROR_CONTROLLER_OUTPUTS ? MIRROR_CONTROLLER_OUTPUTS : MIRROR_CONTROLLER_STATES };
    double t, parameter, applied, values[VALUES], control;
    mirror_controller_init(&c);
    while (scanf("%lf %lf %lf", &t, &parameter, &applied) == 3) {
        for (int i = 0; i < VALUES; i++) if (scanf("%lf", &values[i]) != 1) return 1;
        if (t == t) mirror_controller_set_time(&c, t);
        if (parameter == parameter) mirror_controller_set_parameter(&c, 0, parameter);
        int flags = mirror_controller_step(&c, values, &control);
        mirror_controller_solve solve = mirror_controller_last_solve(&c);
        printf("%d %d %d %.17g %.17g", flags, solve.outcome, solve.iterations, solve.violation, control);
        for (int i = 0; i < MIRROR_CONTROLLER_STATES; i++) printf(" %.17g", c.point[i]);
        for (int i = 0; i < MIRROR_CONTROLLER_PARAMETERS; i++) printf(" %.17g", c.point[MIRROR_CONTROLLER_VARIABLES + i]);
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

/// Closes the loop in the library, and replays its rows in C. `tamper` may change a row and the plant's state. Gives the statuses.
fn compare(
    (plant, horizon, rounds): (&Value, usize, Option<u32>),
    steps: usize,
    tolerance: f64,
    mut tamper: impl FnMut(usize, &mut Row, &mut [f64]),
) -> Vec<Status> {
    let sandbox = Sandbox::new();
    sandbox.write("plant.json", plant.to_string());
    let mut policy: Policy = policy_for(&sandbox, "plant.json", horizon, rounds);
    let mut options = ExportOptions::default();
    (options.name, options.precision, options.thorough) = (Some("mirror".into()), Some(Precision::Double), true);
    policy.export(sandbox.path("c"), &options).unwrap();
    let (mut plant, mut rows, mut expected) = (policy.plant().clone(), String::new(), Vec::new());
    let (mut state, is_sensed, mut rng) = (plant.start(0), !plant.outputs().is_empty(), fastrand::Rng::with_seed(0));
    for step in 0..steps {
        let values = if is_sensed { vec![state[0] + 0.002 * normal(&mut rng)] } else { state[..2].to_vec() };
        let mut row = Row { t: f64::NAN, goal: f64::NAN, applied: f64::NAN, values };
        tamper(step, &mut row, &mut state);
        [row.t].iter().filter(|t| !t.is_nan()).for_each(|t| policy.set_time(*t).unwrap());
        [row.goal].iter().filter(|goal| !goal.is_nan()).for_each(|goal| policy.set_parameter("goal", *goal).unwrap());
        let control =
            if is_sensed { policy.control_from_outputs(&row.values) } else { policy.control(&row.values) }.unwrap()[0];
        let estimates =
            policy.estimator().map(|own| [&own.state()[..2], &[own.estimates().last().unwrap().value]].concat());
        expected.push((policy.status(), control, estimates));
        [row.applied].iter().filter(|own| !own.is_nan()).for_each(|own| policy.set_controls(&[*own]).unwrap());
        plant.step(&mut state, &[if row.applied.is_nan() { control } else { row.applied }], 0.0).unwrap();
        rows.extend([row.t, row.goal, row.applied].iter().chain(&row.values).map(|value| format!("{value:e}\n")));
    }
    sandbox.write("rows", rows);
    sandbox.write("driver.c", DRIVER);
    let answers = shell(&sandbox, "cc -O1 driver.c c/controller.c -lm -o driver && ./driver < rows").stdout;
    assert_eq!(answers.lines().count(), steps);
    for (step, (line, (status, control, estimates))) in answers.lines().zip(&expected).enumerate() {
        let (c, what): (Vec<f64>, _) =
            (line.split(' ').map(|cell| cell.parse().unwrap()).collect(), format!("step {step}"));
        assert_eq!(
            (c[0] as u32, Outcome::ALL[c[1] as usize], c[2] as usize),
            (status.flags, status.outcome, status.iterations),
            "{what}"
        );
        assert_close(&[c[3], c[4], 1.0], &[status.violation, *control, 1.0], tolerance, &what);
        estimates.iter().for_each(|own| assert_close(&[c[5], c[6], c[8]], own, tolerance, &what));
    }
    expected.into_iter().map(|(status, ..)| status).collect()
}

fn steps_with(statuses: &[Status], flag: u32) -> Vec<usize> {
    (0..statuses.len()).filter(|step| statuses[*step].has(flag)).collect()
}

#[test]
fn from_the_outputs_through_bad_readings_gaps_and_manual_control() {
    let mut stuck = 0.0;
    let statuses = compare((&cart(), 8, None), 420, 1e-6, |step, row, state| match step {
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
    assert!(statuses[..20].iter().all(|status| status.flags == 0 && status.outcome == Outcome::Converged));
    assert_eq!(steps_with(&statuses, Status::LATE), [120]);
    assert_eq!(steps_with(&statuses, Status::OUTSIDE), [160, 161, 162, 163, 164]);
    assert!(statuses[69].has(Status::SILENT) && !statuses[70].has(Status::SILENT));
    assert!([20, 220, 349].iter().all(|step| statuses[*step].has(Status::BAD_READING)));
    // The estimator has been told of the manual control, so the readings fit.
    assert!(statuses[90..110].iter().all(|status| !status.has(Status::BAD_READING | Status::MISFIT)));
}

/// The kick leaves the speed beyond its bound, which takes the interior-point method.
#[test]
fn from_the_states_through_a_violation_to_the_end_of_a_task() {
    let mut plant = cart();
    plant.as_object_mut().unwrap().remove("outputs");
    plant["final_cost"] = "10*v^2".into();
    let statuses = compare((&plant, 10, None), 62, 1e-6, |step, row, state| match step {
        10..14 => row.applied = 0.2,
        25 => (state[1], row.values[1]) = (1.2, 1.2),
        _ => {}
    });
    assert!(statuses[25].has(Status::UNKEPT) && statuses[25].violation > 0.3 && statuses[40].violation < 1e-3);
    assert_eq!(steps_with(&statuses, Status::OVER), [59, 60, 61]);
}

/// The library's network works in single precision.
#[test]
fn with_the_value_function_alone() {
    let mut plant = cart();
    plant["states"]["v"].as_object_mut().unwrap().remove("bounds");
    plant.as_object_mut().unwrap().remove("outputs");
    let statuses =
        compare((&plant, 0, Some(60)), 30, 2e-3, |step, row, _| row.values[0] += if step == 20 { 50.0 } else { 0.0 });
    assert_eq!(steps_with(&statuses, Status::OUTSIDE), [20]);
    assert!(statuses.iter().all(|status| status.outcome == Outcome::NotRun));
}
