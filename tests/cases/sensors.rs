//! Control from the outputs, by the library and by the command.

use crate::support::{Device, Sandbox, example_with_sensors, number, plant_of, tank};
use serde_json::json;
use trainer::{Method, Plant, PlantController, Policy};

/// The levels of the tank under a load that begins halfway.
fn levels(mut control: impl FnMut(f64) -> f64) -> Vec<f64> {
    let (mut plant, mut state) = (plant_of(&tank()), vec![0.2]);
    let step = |step: u32| {
        let t = 0.1 * f64::from(step);
        (step == 100).then(|| plant.set("load", -0.7).unwrap());
        let control = control(plant.read(&state, &[0.0], t, Some(0)).unwrap()[0]);
        plant.step(&mut state, &[control], t).unwrap();
        state[0]
    };
    (0..200).map(step).collect()
}

fn offset(levels: &[f64], goal: f64) -> f64 {
    (levels[170..].iter().sum::<f64>() / 30.0 - goal).abs()
}

#[test]
fn a_steady_load_leaves_no_offset_under_any_controller() {
    for method in [Method::Quadratic, Method::Mpc] {
        let mut controller = PlantController::new(&plant_of(&tank()), method).unwrap();
        assert!(
            offset(&levels(|reading| controller.control_from_outputs(&[reading]).unwrap()[0]), 1.0) < 0.005,
            "{method:?}"
        );
    }
}

#[test]
fn solve_judges_the_loop_from_the_outputs_and_control_logs_and_resumes_it() {
    let sandbox = Sandbox::new();
    sandbox.write("tank.json", tank().to_string());
    sandbox.ok("solve tank.json --set rounds=100 --out policy");
    let verdict = &sandbox.json("policy/summary.json")["verdict"];
    assert!(number(&verdict["excess"]) > number(&verdict["excess_if_told"]) + 0.005, "{verdict}");
    let mut policy = Policy::load(sandbox.path("policy")).unwrap();
    policy.set_parameter("goal", 1.5).unwrap();
    let expected = levels(|reading| policy.control_from_outputs(&[reading]).unwrap()[0]);
    assert!(offset(&expected, 1.5) < 0.005);

    let (mut device, mut rows) = (Some(Device::start(&sandbox, "control policy --out first", "gauge,goal")), 0);
    let piped = levels(|reading| {
        rows += 1;
        if rows == 120 {
            assert_eq!(device.take().unwrap().finish().code, Some(0));
            device = Some(Device::start(&sandbox, "control first --out second", "goal,gauge"));
        }
        device.as_mut().unwrap().ask(&if rows < 120 { [reading, 1.5] } else { [1.5, reading] })[0]
    });
    assert_eq!((device.unwrap().finish().code, &piped), (Some(0), &expected));
    let last = |name: &str| sandbox.column("second/trajectory.csv", name).pop().unwrap();
    assert!(
        last("load_lower") < last("load") && last("load") < last("load_upper") && (last("load") + 0.7).abs() < 0.01
    );
    assert_eq!(number(&sandbox.json("second/summary.json")["estimates"]["load"]["value"]), last("load"));
    assert!(sandbox.path("second/plot.png").exists());

    assert!(sandbox.path("first/controller.json").exists());
    let told = Device::start(&sandbox, "control policy --out first --overwrite", "level");
    assert_eq!((told.finish().code, sandbox.json("first/controller.json")["run"].get("sensed")), (Some(0), None));
}

#[test]
fn a_constraint_is_kept_from_an_estimate() {
    let (plant, mut worst) = (Plant::open(example_with_sensors("servo")).unwrap(), 0_f64);
    for seed in 0..10 {
        let (mut controller, mut truth) = (PlantController::new(&plant, Method::Mpc).unwrap(), plant.clone());
        truth
            .set("load", 0.15 * seed as f64 - 0.7)
            .and_then(|()| truth.set("inertia", 0.19 - 0.012 * seed as f64))
            .unwrap();
        let mut state = vec![-3.0, 0.0];
        for step in 0..120 {
            let t = 0.02 * f64::from(step);
            let control = controller.control_from_outputs(&truth.read(&state, &[0.0], t, Some(seed)).unwrap()).unwrap();
            truth.step(&mut state, control, t).unwrap();
            worst = worst.max(state[1]);
        }
        assert!((state[0] - 2.0).abs() < 0.02);
    }
    // The tolerance is a thousandth of the width of the bounds.
    assert!((3.95..4.008).contains(&worst), "{worst}");
}

#[test]
fn rows_may_lack_readings_and_a_wild_one_is_named() {
    let sandbox = Sandbox::new();
    sandbox.write("tank.json", tank().to_string());
    let ran = sandbox.fed("control tank.json", "gauge,goal\n1,1\n1.01,1\n,1\n-999,1\n1,1\n");
    let controls: Vec<f64> = ran.stdout.lines().skip(1).map(|line| line.parse().unwrap()).collect();
    assert!(controls.len() == 5 && controls.iter().all(|control| (control - 0.5).abs() < 0.3), "{controls:?}");
    assert!(ran.stderr.contains("line 5: the reading -999 of `gauge` is wild"), "{}", ran.stderr);
    let ran = sandbox.fed("control tank.json", "gage\n1\n");
    assert!(ran.code == Some(2) && ran.stderr.contains("lacks the output `gauge`"), "{}", ran.stderr);
}

#[test]
fn solve_rejects_a_plant_that_its_sensors_cannot_hold() {
    let (sandbox, mut file) = (Sandbox::new(), tank());
    file["states"]["tilt"] = json!({"rate": "tilt + brake", "start": [-1, 1]});
    file["controls"]["brake"] = json!({});
    file["cost"] = "(level - goal)^2 + tilt^2 + 0.1*brake^2 + 0.01*inflow^2".into();
    sandbox.write("blind.json", file.to_string());
    sandbox.fails(
        "solve blind.json --set rounds=100 --out out",
        3,
        &["no output depends on `tilt`", "from its sensors"],
    );
}

#[test]
fn mistakes_in_the_keys_for_sensors_are_named() {
    let refused = |place: &str, value: serde_json::Value, words: &str| {
        let mut file = tank();
        *file.pointer_mut(place).unwrap() = value;
        let error = Plant::from_json(&file.to_string()).err().unwrap().to_string();
        assert!(error.contains(words), "{error}");
    };
    refused("/outputs/gauge/noise", json!(-1), "outputs.gauge.noise");
    refused("/outputs/gauge/value", json!("levle"), "`level`");
    refused("/outputs/gauge", json!({"value": "level"}), "noise");
    refused("/outputs", json!({"inflow": {"value": "level", "noise": 1}}), "has that name");
}
