//! A step's status, and `set_controls`.

use crate::support::{Sandbox, plant_of, tank};
use serde_json::{Value, json};
use trainer::{Method, Outcome, PlantController, Status};

fn integrator(rate: &str, cost: &str) -> Value {
    json!({"states": {"x": {"rate": rate, "start": [-1, 1]}}, "controls": {"a": {"bounds": [-2, 2]}}, "cost": cost, "tau": 0.1, "steps": 20})
}

fn mpc(plant: &Value) -> PlantController {
    PlantController::new(&plant_of(plant), Method::Mpc).unwrap()
}

/// The cost's slope leads straight into a jump, which no derivative shows.
#[test]
fn a_stall_is_not_convergence() {
    let mut smooth = mpc(&integrator("a", "(x - 1)^2 + 0.1*a^2"));
    assert_eq!(smooth.status(), Status::default());
    smooth.control(&[0.0]).unwrap();
    assert_eq!((smooth.status().flags, smooth.status().outcome), (0, Outcome::Converged));
    assert!(smooth.status().iterations >= 1);

    let mut blocked = mpc(&integrator("a", "(x - 1)^2 + 0.1*a^2 + 100*sign(a)^2"));
    for _ in 0..3 {
        assert_eq!(blocked.control(&[0.0]).unwrap(), [0.0]);
        assert_eq!(blocked.status().outcome, Outcome::Stalled);
    }
}

#[test]
fn a_failure_has_a_status_and_a_refused_call_leaves_it() {
    let mut controller = mpc(&integrator("a", "exp(x^2) + a^2"));
    controller.control(&[0.5]).unwrap();
    let before = controller.status();
    assert!(controller.control(&[f64::NAN]).is_err() && controller.status() == before);
    assert!(controller.control(&[1e6]).is_err());
    assert_eq!((controller.status().flags, controller.status().outcome), (Status::HELD, Outcome::Failed));
    controller.restart();
    assert_eq!(controller.status(), Status::default());
}

/// Under manual control, an estimator that is not told blames the load.
#[test]
fn the_estimate_follows_the_applied_control_also_after_a_load_from_a_file() {
    let mut file = tank();
    file["states"]["level"]["rate"] = "previous(inflow, 2) + load - 0.5*level".into();
    let load = |is_told: bool, is_reloaded: bool| {
        let (mut plant, mut controller) = (plant_of(&file), mpc(&file));
        let mut state = plant.start(0);
        for step in 0..60 {
            controller.control_from_outputs(&state[..1]).unwrap();
            if is_reloaded {
                controller = PlantController::from_json(&controller.to_json().unwrap()).unwrap();
            }
            let manual = [if step % 7 < 3 { -0.6 } else { 0.1 }];
            if is_told {
                controller.set_controls(&manual).unwrap();
            }
            plant.step(&mut state, &manual, 0.0).unwrap();
        }
        controller.estimator().unwrap().estimates().last().unwrap().value
    };
    assert!(load(true, false).abs() < 1e-3 && load(false, false).abs() > 0.3);
    assert_eq!(load(true, true), load(true, false));
    assert!([&[][..], &[f64::NAN], &[0.0, 0.0]].iter().all(|wrong| mpc(&file).set_controls(wrong).is_err()));
}

#[test]
fn the_command_counts_the_statuses() {
    let sandbox = Sandbox::new();
    sandbox.write("tank.json", tank().to_string());
    sandbox.fed("control tank.json --method mpc", "gauge,t\n1,0\n1,0.1\n1,0.05\n1,0.2\n").expect(0, &["late"]);
    assert_eq!(sandbox.json("out/summary.json")["statuses"], json!({"converged": 4, "late": 1}));
}
