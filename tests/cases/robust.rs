//! Controllers on devices that are not their plant files. The devices are simulated here, by their own few lines.

use crate::support::{Sandbox, assert_close, fixture, normal, on_plant, plant_of, untrained};
use serde_json::{Value, json};
use trainer::{Method, Plant, PlantController, Policy, Status};

/// A pole that falls in about ten steps, read by its angle.
pub fn pole() -> Value {
    json!({
        "states": {"angle": {"rate": "spin", "start": [-0.2, 0.2]}, "spin": {"rate": "25*sin(angle) + torque", "start": [-0.2, 0.2]}},
        "controls": {"torque": {"bounds": [-20, 20]}},
        "outputs": {"encoder": {"value": "angle", "noise": 0.0003}},
        "cost": "100*angle^2 + spin^2 + 0.05*torque^2", "tau": 0.02, "steps": 100
    })
}

/// Two lags behind a dead time of 4 rows.
pub fn process() -> Value {
    json!({
        "parameters": {"goal": {"value": 50, "range": [20, 80], "measured": true}},
        "states": {
            "core": {"next": "core + (previous(valve, 4) - core)/10", "start": [20, 80]},
            "skin": {"next": "skin + (core - skin)/3", "start": [20, 80]}
        },
        "controls": {"valve": {"bounds": [0, 100], "start": 40}},
        "outputs": {"probe": {"value": "skin", "noise": 0.05}},
        "cost": "(skin - goal)^2 + 0.2*(valve - previous(valve))^2", "tau": 1, "steps": 100
    })
}

fn mpc(file: &Value, robust: bool) -> PlantController {
    let mut plant = plant_of(file);
    plant.set("robust", robust).unwrap();
    PlantController::new(&plant, Method::Mpc).unwrap()
}

fn found(controller: &PlantController, name: &str) -> f64 {
    controller.estimator().unwrap().disturbances().into_iter().find(|own| own.name == name).map_or(0.0, |own| own.value)
}

/// The largest angle in the last 50 of 400 steps; and the delay, the gain's error and the load as found after 40.
fn balance(controller: &mut PlantController, (delay, gain, load): (usize, f64, f64), seed: u64) -> (f64, [f64; 3]) {
    let mut estimates = [0.0; 3];
    let (mut rng, mut sent, mut worst) = (fastrand::Rng::with_seed(seed), vec![0.0; delay], 0.0_f64);
    let (mut angle, mut spin) = (0.03 + 0.03 * rng.f64(), 0.0);
    for step in 0..400 {
        sent.push(controller.control_from_outputs(&[angle + 0.0003 * normal(&mut rng)]).unwrap()[0]);
        for _ in 0..100 {
            spin += 2e-4 * (25.0 * f64::sin(angle) + gain * sent[step] + load);
            angle += 2e-4 * spin;
        }
        if angle.abs() > 1.5 {
            return (f64::INFINITY, estimates);
        }
        if step == 40 {
            estimates = ["delay_steps", "torque_gain_error", "torque_load"].map(|name| found(controller, name));
        }
        worst = if step >= 350 { worst.max(angle.abs()) } else { 0.0 };
    }
    (worst, estimates)
}

#[test]
fn a_pole_stands_on_a_device_that_is_late_weak_strong_or_loaded() {
    for seed in 0..5 {
        for device @ (delay, gain, load) in [(4, 1.0, 0.0), (0, 0.5, 0.0), (0, 1.9, 0.0), (0, 1.0, 2.0)] {
            let (worst, estimates) = balance(&mut mpc(&pole(), true), device, seed);
            assert!(worst < 0.005, "{device:?} with the seed {seed}");
            let errors = [estimates[0] - delay as f64, estimates[1] + 1.0 - gain, estimates[2] - load];
            assert!(
                errors[0].abs() < 1.0 && errors[1].abs() < (gain - 1.0_f64).abs().max(0.3) && errors[2].abs() < 0.5,
                "{device:?}: {errors:?}"
            );
        }
        assert!(balance(&mut mpc(&pole(), true), (2, 0.7, -1.5), seed).0 < 0.005);
        for device in [(4, 1.0, 0.0), (0, 1.0, 2.0)] {
            assert!(balance(&mut mpc(&pole(), false), device, seed).0 > 0.02, "{device:?}");
        }
    }
}

/// Gives each row's true value, control and flags. The sensor gets the row and the value.
fn heat(
    steer: &mut dyn FnMut(f64) -> (f64, Status),
    (dead_time, gain, load): (usize, f64, f64),
    rows: usize,
    mut sensor: impl FnMut(usize, f64) -> f64,
) -> Vec<(f64, f64, u32)> {
    let (mut core, mut skin, mut sent) = (gain * 40.0 + load, gain * 40.0 + load, vec![40.0; dead_time]);
    let row = |row: usize| {
        let (valve, status) = steer(sensor(row, skin));
        sent.push(valve);
        (core, skin) = (core + (gain * sent[row] + load - core) / 10.0, skin + (core - skin) / 3.0);
        (skin, valve, status.flags)
    };
    (0..rows).map(row).collect()
}

fn steer(controller: &mut PlantController) -> impl FnMut(f64) -> (f64, Status) {
    |reading| (controller.control_from_outputs(&[reading]).unwrap()[0], controller.status())
}

fn noisy(seed: u64) -> impl FnMut(usize, f64) -> f64 {
    let mut rng = fastrand::Rng::with_seed(seed);
    move |_, value| value + 0.05 * normal(&mut rng)
}

fn late_error(rows: &[(f64, f64, u32)]) -> f64 {
    (rows[rows.len() - 100..].iter().map(|(value, ..)| (value - 50.0).powi(2)).sum::<f64>() / 100.0).sqrt()
}

#[test]
fn a_process_rests_at_its_set_point_whatever_its_dead_time_gain_and_load() {
    for seed in 0..5 {
        for device in [(1, 1.0, 0.0), (9, 1.0, 0.0), (4, 0.7, 5.0), (7, 1.3, -12.0)] {
            let mut controller = mpc(&process(), true);
            let error = late_error(&heat(&mut steer(&mut controller), device, 300, noisy(seed)));
            assert!(error < 0.15, "{device:?} with the seed {seed}: {error}");
            assert!((found(&controller, "delay_steps") + 4.0 - device.0 as f64).abs() < 1.5, "{device:?}");
        }
    }
    assert!(late_error(&heat(&mut steer(&mut mpc(&process(), false)), (4, 0.7, 5.0), 300, noisy(0))) > 0.5);
}

#[test]
fn the_exact_plant_pays_nothing() {
    let is_same = |seed: &u64| {
        let [robust, trusting] =
            [true, false].map(|robust| heat(&mut steer(&mut mpc(&process(), robust)), (4, 1.0, 0.0), 60, noisy(*seed)));
        robust.iter().zip(&trusting).all(|(a, b)| (a.1 - b.1).abs() < 1e-6)
    };
    assert!((0..20).filter(is_same).count() >= 18);
}

#[test]
fn a_limit_on_the_moves_holds_for_the_controls_as_they_are_sent() {
    let mut plant = process();
    plant["constraints"] = json!({"move": {"value": "valve - previous(valve)", "bounds": [-1, 1]}});
    let rows = heat(&mut steer(&mut mpc(&plant, true)), (6, 0.6, 3.0), 400, noisy(0));
    let longest = rows.windows(2).map(|pair| (pair[1].1 - pair[0].1).abs()).fold(0.0, f64::max);
    assert!((longest - 1.0).abs() < 1e-3 && late_error(&rows) < 0.15, "{longest}");
}

/// A load that simply added to these controls would take them to where the equations have no value, or turn back.
#[test]
fn a_control_whose_equations_end_at_its_bounds_leaves_no_offset() {
    for (effect, truth) in
        [("sqrt(valve)", f64::sqrt as fn(f64) -> f64), ("valve^2", |u| u * u), ("sin(1.5*valve)", |u| (1.5 * u).sin())]
    {
        let plant = json!({
            "states": {"level": {"next": format!("0.8*level + 0.2*{effect}"), "start": [0, 1]}},
            "controls": {"valve": {"bounds": [0, 1], "start": 0.3}}, "outputs": {"gauge": {"value": "level", "noise": 0.001}},
            "cost": "(level - 0.4)^2 + 0.1*(valve - previous(valve))^2", "tau": 1, "steps": 40
        });
        for gain in [0.7, 1.3] {
            let (mut controller, mut level, mut rng) = (mpc(&plant, true), 0.1, fastrand::Rng::with_seed(0));
            for _ in 0..200 {
                let valve = controller.control_from_outputs(&[level + 0.001 * normal(&mut rng)]).unwrap()[0];
                level = 0.8 * level + 0.2 * gain * truth(valve);
            }
            assert!((level - 0.4).abs() < 0.003, "{effect} times {gain}: {level}");
        }
    }
}

/// With two sensors and one control, a load alone cannot explain both readings.
#[test]
fn sensors_that_disagree_leave_no_offset_and_are_named() {
    let mut plant = process();
    plant["outputs"]["inner"] = json!({"value": "core", "noise": 0.05});
    for bias in [0.0, 3.0] {
        let (mut controller, mut noise, mut sent) = (mpc(&plant, true), noisy(0), vec![40.0; 4]);
        let (mut core, mut skin) = (40.0, 40.0);
        for row in 0..400 {
            let readings = [noise(row, skin), noise(row, core) + bias * (row as f64 / 200.0).min(1.0)];
            sent.push(controller.control_from_outputs(&readings).unwrap()[0]);
            (core, skin) = (core + (sent[row] - 6.0 - core) / 10.0, skin + (core - skin) / 3.0);
        }
        let warnings = controller.estimator().unwrap().warnings().concat();
        assert!((skin - 50.0).abs() < 0.15 && (found(&controller, "core_offset") - bias).abs() < 0.3, "{skin}");
        assert_eq!([controller.status().has(Status::MISFIT), warnings.contains("`inner` reads")], [bias > 0.0; 2]);
    }
}

#[test]
fn a_load_hides_no_frozen_sensor_and_a_coarse_one_is_not_accused() {
    let mut plant = process();
    plant["outputs"]["probe"]["noise"] = 0.15.into();
    let coarse = |value: f64| 0.5 * (2.0 * value).round();
    let healthy = heat(&mut steer(&mut mpc(&plant, true)), (5, 0.8, 9.0), 3000, |_, value| coarse(value));
    assert!(healthy[30..].iter().all(|(.., flags)| *flags == 0));
    let mut controller = mpc(&plant, true);
    let frozen =
        heat(&mut steer(&mut controller), (4, 1.0, 0.0), 150, |row, value| if row < 80 { coarse(value) } else { 49.0 });
    assert!(frozen[135..].iter().all(|(.., flags)| flags & Status::BAD_READING != 0));
    assert!(controller.estimator().unwrap().warnings().concat().contains("`probe` is stuck at 49"));
}

#[test]
fn a_stored_controller_goes_on_with_what_it_has_found() {
    let mut controller = mpc(&process(), true);
    heat(&mut steer(&mut controller), (7, 1.3, -12.0), 40, noisy(0));
    let mut loaded = PlantController::from_json(&controller.to_json().unwrap()).unwrap();
    let estimator = trainer::Estimator::from_json(&controller.estimator().unwrap().to_json()).unwrap();
    assert_eq!(estimator.disturbances(), controller.estimator().unwrap().disturbances());
    for reading in [50.3, 50.1, 49.9, 50.0] {
        assert_close(
            loaded.control_from_outputs(&[reading]).unwrap(),
            controller.control_from_outputs(&[reading]).unwrap(),
            1e-9,
            "a control",
        );
    }
    let path = fixture("v4/robust-controller.json");
    let mut stored = PlantController::from_json(&std::fs::read_to_string(path).unwrap()).unwrap();
    stored.control_from_outputs(&[50.0]).unwrap();
    assert!((found(&stored, "delay_steps") - 3.0).abs() < 1.0);
}

#[test]
fn a_policy_from_before_the_setting_trusts_its_file_unless_it_is_told_not_to() {
    let sandbox = Sandbox::new();
    sandbox.write("plant.json", process().to_string());
    let offset = |arguments: &str| {
        let mut device =
            crate::support::Device::start(&sandbox, &format!("control {arguments} --out live --overwrite"), "probe");
        let error = late_error(&heat(
            &mut |reading| (device.ask(&[reading])[0], Status::default()),
            (4, 0.7, 5.0),
            300,
            noisy(0),
        ));
        device.finish();
        error
    };
    for robust in [true, false] {
        sandbox.ok(&format!("solve plant.json {} --set robust={robust} --out {robust}", untrained(15)));
        assert_eq!(sandbox.read(&format!("{robust}/policy.json")).contains("robust"), robust);
        assert_eq!(offset(&robust.to_string()) < 0.15, robust);
        assert_eq!(offset(&format!("{robust} --set robust={}", !robust)) < 0.15, !robust);
    }
    assert!(sandbox.json("live/summary.json")["disturbances"]["valve_load"]["value"].is_number());
    let mut old = Policy::load(fixture("v3/sensing-policy.json")).unwrap();
    (0..50).for_each(|_| _ = old.control_from_outputs(&[7.0]).unwrap());
    assert!(old.estimator().unwrap().disturbances().is_empty());
    on_plant(&process(), "control plant.json --set robust=maybe", "probe\n50\n").0.expect(2, &["robust"]);
    assert!(Plant::from_json(&plant_of(&process()).to_json()).is_ok());
}
