//! The estimator alone: against the exact filter, against its own errors, and under faults.

use crate::rigs::Rig;
use crate::support::{assert_close, example_with_sensors, plant_of, tank};
use nalgebra::{Matrix3, RowVector3, Vector3};
use serde_json::{Value, json};
use trainer::{Estimator, Plant};

#[test]
fn on_a_linear_plant_it_is_the_exact_filter() {
    let plant = plant_of(&json!({
        "parameters": {"bias": {"value": 0, "range": [-3, 3], "noise": 0.02}},
        "states": {
            "a": {"next": "0.9*a + 0.2*b", "start": [-1, 2], "noise": 0.05},
            "b": {"next": "-0.1*a + 0.8*b + u + bias", "start": [-3, 3], "noise": 0.1}
        },
        "controls": {"u": {}},
        "outputs": {"y": {"value": "a", "noise": 0.1}, "z": {"value": "a - 2*b", "noise": 0.3}}
    }));
    let (f, q) = (Matrix3::new(0.9, 0.2, 0.0, -0.1, 0.8, 1.0, 0.0, 0.0, 1.0), Vector3::new(0.05, 0.1, 0.02));
    let sensors = [(RowVector3::new(1.0, 0.0, 0.0), 0.1), (RowVector3::new(1.0, -2.0, 0.0), 0.3)];
    let (mut mean, mut covariance) =
        (Vector3::new(0.5, 0.0, 0.0), Matrix3::from_diagonal(&Vector3::new(0.75, 3.0, 3.0)));
    let (mut estimator, mut rig, mut truth) =
        (Estimator::new(&plant).unwrap(), Rig::new(0), Vector3::new(1.0, -1.0, 0.4));
    for step in 0..200 {
        // The second sensor is slower.
        let mut readings = sensors.map(|(c, noise)| (c * truth)[0] + rig.noise(1, 0.7 * noise)[0]);
        readings[1] = if step % 3 == 0 { readings[1] } else { f64::NAN };
        for ((c, noise), reading) in sensors.iter().zip(readings).filter(|(_, reading)| !reading.is_nan()) {
            let gain = covariance * c.transpose() / ((c * covariance * c.transpose())[0] + noise * noise);
            (mean, covariance) = (mean + gain * (reading - (c * mean)[0]), covariance - gain * c * covariance);
        }
        estimator.correct(&readings).unwrap();
        let (values, errors): (Vec<f64>, Vec<f64>) =
            estimator.estimates().iter().map(|own| (own.value, own.error)).unzip();
        assert_close(&values, mean.as_slice(), 1e-9, "the estimate");
        assert_close(&errors, covariance.diagonal().map(f64::sqrt).as_slice(), 1e-9, "its errors");
        let push = Vector3::new(0.0, (0.3 * f64::from(step)).sin(), 0.0);
        estimator.advance(&[push[1]]).unwrap();
        truth = f * truth + push + 0.7 * q.component_mul(&Vector3::from_vec(rig.noise(3, 1.0)));
        (mean, covariance) =
            (f * mean + push, f * covariance * f.transpose() + Matrix3::from_diagonal(&q.component_mul(&q)));
    }
}

/// Runs a plant under random steps about a control. `tamper` sees the step, the plant, and the readings.
fn follow(
    (mut truth, estimator): (Plant, &mut Estimator),
    (seed, steps, usual): (u64, u32, f64),
    mut tamper: impl FnMut(u32, &mut Plant, &mut [f64]),
) -> (Vec<f64>, Vec<String>) {
    let (mut state, mut warnings) = (truth.start(seed), Vec::new());
    for (step, control) in (0..steps).zip(Rig::new(seed).steps(steps as usize)) {
        let (t, control) = (f64::from(step) * truth.tau(), [usual + 0.4 * control]);
        let mut readings = truth.read(&state, &control, t, Some(seed)).unwrap();
        tamper(step, &mut truth, &mut readings);
        estimator.correct(&readings).unwrap();
        warnings.extend(estimator.warnings());
        estimator.advance(&control).unwrap();
        truth.step(&mut state, &control, t).unwrap();
    }
    (state, warnings)
}

#[test]
fn its_variances_fit_its_errors_and_a_sound_run_gets_no_warning() {
    for (name, usual, ranges) in [
        ("tanks", 0.45, [("outlet", 0.35, 0.7), ("rain", 0.0, 0.15)]),
        ("servo", 0.0, [("load", -0.8, 0.8), ("inertia", 0.06, 0.2)]),
    ] {
        let (plant, mut rng, mut squares) =
            (Plant::open(example_with_sensors(name)).unwrap(), fastrand::Rng::with_seed(0), [0.0; 4]);
        for seed in 0..60 {
            let (mut truth, mut estimator) = (plant.clone(), Estimator::new(&plant).unwrap());
            let values = ranges.map(|(_, low, high)| low + (high - low) * rng.f64());
            ranges.iter().zip(values).for_each(|((name, ..), value)| truth.set(name, value).unwrap());
            let (state, warnings) = follow((truth, &mut estimator), (seed, 150, usual), |_, _, _| {});
            assert_eq!(warnings, [""; 0], "{name} {seed}");
            for ((sum, own), actual) in squares.iter_mut().zip(estimator.estimates()).zip(state.iter().chain(&values)) {
                *sum += ((own.value - actual) / own.error).powi(2) / 60.0;
            }
        }
        assert!(squares.iter().all(|square| (0.4..1.4).contains(&square.sqrt())), "{name}: {squares:?}");
    }
}

/// The tank's error in its load at the end, and all warnings.
fn with_fault(tamper: impl FnMut(u32, &mut Plant, &mut [f64])) -> (f64, String) {
    let mut wider = tank();
    wider["parameters"]["load"]["range"][1] = 2.into();
    let (plant, mut estimator) = (plant_of(&wider), Estimator::new(&plant_of(&tank())).unwrap());
    let (_, warnings) = follow((plant, &mut estimator), (1, 400, 0.5), tamper);
    (estimator.estimates()[1].value, warnings.join("\n"))
}

fn jump(plant: &mut Plant, is_due: bool, load: f64) {
    if is_due {
        plant.set("load", load).unwrap();
    }
}

#[test]
fn it_follows_a_parameter_that_jumps() {
    let (load, warnings) = with_fault(|step, plant, _| jump(plant, step == 360, 0.6));
    assert!((load - 0.6).abs() < 0.02 && !warnings.contains("stopped fitting"), "{load} {warnings}");
}

#[test]
fn it_names_what_is_wrong_with_a_sensor() {
    let (load, warnings) =
        with_fault(|step, _, readings| readings[0] = if step % 50 == 48 { -999.0 } else { readings[0] });
    assert!(load.abs() < 0.005 && warnings.matches("-999 of `gauge` is wild").count() == 8, "{load} {warnings}");
    let (load, warnings) = with_fault(|step, _, readings| readings[0] = if step > 200 { 85.0 } else { readings[0] });
    assert!(load.abs() < 0.01 && warnings.contains("check that sensor"), "{load} {warnings}");
    let mut rig = Rig::new(5);
    let (load, warnings) = with_fault(|_, _, readings| readings[0] += rig.noise(1, 0.08)[0]);
    assert!(load.abs() < 0.02 && warnings.contains("stated `noise`"), "{load} {warnings}");
    let mut last = 0.0;
    let (load, warnings) = with_fault(|step, _, readings| {
        last = if step < 200 { readings[0] } else { last };
        readings[0] = last;
    });
    assert!(load.abs() < 0.01 && warnings.contains("`gauge` is stuck"), "{load} {warnings}");
}

#[test]
fn it_warns_when_the_readings_stop_fitting() {
    let (load, warnings) = with_fault(|step, plant, _| jump(plant, step == 200, 1.8));
    assert!(
        load > 0.9 && warnings.contains("stopped fitting the model: `load` is at an end of its range"),
        "{load} {warnings}"
    );
}

#[test]
fn an_angle_may_come_wrapped_and_in_degrees() {
    let plant = plant_of(&json!({
        "states": {"angle": {"rate": "spin", "start": ["-pi", "pi"], "angle": true}, "spin": {"rate": 0, "start": [-10, 10]}},
        "outputs": {"compass": {"value": "angle*180/pi", "noise": 0.5}},
        "tau": 0.1
    }));
    let mut estimator = Estimator::new(&plant).unwrap();
    for step in 0..100 {
        estimator.correct(&[(3.0 + 0.7 * f64::from(step)).to_degrees().rem_euclid(360.0)]).unwrap();
        assert_eq!(estimator.warnings(), [""; 0]);
        estimator.advance(&[]).unwrap();
    }
    assert!((estimator.state()[1] - 7.0).abs() < 1e-3);
}

#[test]
fn it_names_what_the_outputs_cannot_reveal() {
    let notes = |change: fn(&mut Value)| {
        let mut file = tank();
        change(&mut file);
        let mut estimator = Estimator::new(&plant_of(&file)).unwrap();
        estimator.set_parameter("goal", 1.0).unwrap();
        estimator.notes().join("\n")
    };
    assert_eq!(notes(|_| {}), "");
    let hidden = notes(|file| file["states"]["spilled"] = json!({"rate": "0.5*level", "start": [0, 1]}));
    assert!(hidden.contains("no output depends on `spilled`"), "{hidden}");
    let twins = notes(|file| {
        file["parameters"]["rain"] = json!({"value": 0, "range": [-1, 1]});
        file["states"]["level"]["rate"] = "inflow + load + rain - 0.5*level".into();
    });
    assert!(twins.contains("cannot tell `load` and `rain` apart"), "{twins}");
}

#[test]
fn a_stored_estimator_goes_on_exactly_and_bad_readings_change_nothing() {
    let (plant, mut estimator) = (plant_of(&tank()), Estimator::new(&plant_of(&tank())).unwrap());
    follow((plant.clone(), &mut estimator), (0, 30, 0.5), |_, _, _| {});
    let text = estimator.to_json();
    assert!(estimator.correct(&[1.0, 2.0]).is_err() && estimator.correct(&[f64::INFINITY]).is_err());
    assert!(estimator.advance(&[f64::NAN]).is_err() && estimator.advance_by(&[0.0], -1.0).is_err());
    let mut copy = Estimator::from_json(&text).unwrap();
    [&mut estimator, &mut copy]
        .into_iter()
        .for_each(|own| drop(follow((plant.clone(), own), (1, 30, 0.5), |_, _, _| {})));
    assert_eq!(estimator.to_json(), copy.to_json());
}
