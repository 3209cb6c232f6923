//! From a record to a controller: the plant file of a plain `fit`.

use crate::rigs::{NOISE, Rig, lag, sum};
use crate::support::{Device, Sandbox};
use trainer::{Method, Plant, PlantController, Policy};

/// The errors of a loop on a device, which gives its outputs from its inputs so far. The set point is 0.3, and a load
/// comes halfway.
fn errors(device: impl Fn(&[f64]) -> Vec<f64>, mut control: impl FnMut(f64) -> f64) -> Vec<f64> {
    let (mut inputs, noise) = (Vec::new(), Rig::new(9).noise(300, NOISE));
    let step = |step: usize| {
        inputs.push(0.0);
        let y = device(&inputs)[step];
        inputs[step] = control(y + noise[step]).clamp(-1.0, 1.0) - if step >= 150 { 0.25 } else { 0.0 };
        y - 0.3
    };
    (0..300).map(step).collect()
}

fn total(errors: &[f64]) -> f64 {
    errors.iter().map(|error| error.abs()).sum()
}

/// The least absolute error of a PI controller, from a fine grid.
fn best_pi(device: impl Fn(&[f64]) -> Vec<f64>) -> f64 {
    let grid = (0..22).flat_map(|i| (0..14).map(move |j| (0.2 * 1.25_f64.powi(i), 3.0 * 1.3_f64.powi(j))));
    let run = |(gain, time): (f64, f64)| {
        let mut integral = 0.0;
        total(&errors(&device, |y| {
            let push = gain * (0.3 - y);
            integral += if f64::abs(integral + push) < 1.0 { push / time } else { 0.0 };
            integral + push
        }))
    };
    grid.map(run).fold(f64::INFINITY, f64::min)
}

#[track_caller]
fn assert_better_than_pi(ours: &[f64], device: impl Fn(&[f64]) -> Vec<f64>) {
    let (offset, pi) = (ours[260..].iter().sum::<f64>() / 40.0, best_pi(device));
    assert!(offset.abs() < NOISE && total(ours) < pi, "offset {offset}, error {} against {pi}", total(ours));
}

#[test]
fn two_commands_make_a_controller_that_beats_the_best_pi_behind_a_dead_time() {
    let (sandbox, device) = (Sandbox::new(), |u: &[f64]| lag(&lag(u, 0.6, 8), 0.9, 0));
    sandbox.fit(&Rig::new(0).stepped(800, device), "");
    sandbox.ok("solve model/plant.json --set rounds=100 --out policy");
    let mut pipes = Device::start(&sandbox, "control policy --out run", "y0,y0_set_point");
    assert_better_than_pi(&errors(device, |y| pipes.ask(&[y, 0.3])[0]), device);
    assert_eq!(pipes.finish().stderr.lines().count(), 1);
    assert_eq!(Policy::load(sandbox.path("policy")).unwrap().plant().outputs(), ["y0"]);
}

#[test]
fn the_library_does_the_same_for_an_integrator_a_bent_valve_and_a_gain_that_has_changed() {
    let plain = |u: &[f64]| lag(&lag(u, 0.6, 3), 0.9, 0);
    let integrator =
        |u: &[f64]| lag(u, 0.7, 2).iter().scan(0.0, |y, u| Some(std::mem::replace(y, *y + 0.03 * u))).collect();
    let bent = |u: &[f64]| plain(&u.iter().map(|u| (0.9 * u).exp_m1()).collect::<Vec<f64>>());
    let aged = |u: &[f64]| sum(&plain(u), 0.6, &plain(u));
    type Response<'a> = &'a dyn Fn(&[f64]) -> Vec<f64>;
    let pairs: [[Response; 2]; 3] = [[&integrator, &integrator], [&bent, &bent], [&plain, &aged]];
    for [recorded, device] in pairs {
        let model = trainer::fit([Rig::new(0).stepped(800, recorded).rows()], &Default::default()).unwrap();
        let plant = trainer::Model::from_json(&model.to_json()).unwrap().plant(&[]).unwrap();
        let mut controller = PlantController::new(&plant, Method::Mpc).unwrap();
        controller.set_parameter("target_0_set_point", 0.3).unwrap();
        assert_better_than_pi(&errors(device, |y| controller.control_from_outputs(&[y]).unwrap()[0]), device);
    }
}

#[test]
fn a_disturbance_becomes_a_measured_parameter_and_odd_names_are_mended() {
    let (sandbox, mut rig) = (Sandbox::new(), Rig::new(0));
    let (u, w) = (rig.steps(600), rig.steps(600));
    let y = sum(&sum(&lag(&u, 0.8, 0), 0.5, &lag(&w, 0.8, 4)), 1.0, &rig.noise(600, NOISE));
    let rows: String = (0..600).map(|k| format!("\n{},{},{}", u[k], w[k], y[k])).collect();
    sandbox.write("log.csv", format!("power(%),t,2nd*/room{rows}"));
    let ran = sandbox.ok("fit --data log.csv --input power(%) --disturbance t --target 3 --out model");
    assert!(ran.stdout.contains("`power(%)` is called `power`"), "{}", ran.stdout);
    let mut plant = Plant::open(sandbox.path("model/plant.json")).unwrap();
    assert!(plant.controls() == ["power"] && plant.outputs() == ["column_2nd_room"]);
    plant.set("t_", 0.8).unwrap();
    let mut state = plant.start(0);
    (0..100).for_each(|_| _ = plant.step(&mut state, &[-0.2], 0.0).unwrap());
    assert!((plant.read(&state, &[-0.2], 0.0, None).unwrap()[0] - 0.2).abs() < 0.01);
}

#[test]
fn fit_says_when_no_model_is_good_enough() {
    let (sandbox, mut rig) = (Sandbox::new(), Rig::new(0));
    let folded = rig.stepped(600, |u| lag(&u.iter().map(|u| u * u).collect::<Vec<f64>>(), 0.8, 0));
    let drift = lag(&rig.noise(600, 1.0), 0.95, 0);
    for table in [folded, rig.stepped(600, |_| drift.clone()), rig.closed_loop(0.9, &[0.0; 600], &drift)] {
        sandbox.fit(&Rig::new(1).stepped(100, |u| lag(u, 0.8, 0)), "");
        let refusal = sandbox.fit(&table, "--passes 5")["plant"]["refused"].to_string();
        assert!(
            refusal.contains("no single model is good enough") && !sandbox.path("model/plant.json").exists(),
            "{refusal}"
        );
    }
}
