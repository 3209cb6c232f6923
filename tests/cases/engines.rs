//! The fused engine against Burn's autograd, over random sizes and settings.

use crate::support::{Sandbox, assert_close, random, step};
use settings::*;
use trainer::internal::{Engine, Learner, Problem, Tracker};

fn random_settings(rng: &mut fastrand::Rng) -> Settings {
    let mut settings = Settings::default();
    let mut scale = |low: f64, high: f64| low * (high / low).powf(rng.f64());
    (settings.q, settings.r1, settings.r2, settings.epsilon) =
        (scale(1.0, 100.0), scale(0.1, 10.0), scale(1.0, 100.0), scale(1.0, 100.0));
    (settings.tau, settings.leak, settings.time_spread) = (scale(0.02, 0.2), scale(0.2, 1.0), scale(1.0, 10.0));
    (settings.discount, settings.learning_rate) = (scale(0.01, 1.0), scale(1e-4, 3e-3));
    (settings.hidden, settings.iterations, settings.substeps) =
        (rng.usize(1..=45), rng.usize(1..6), Some(rng.usize(1..3)));
    settings.solver = [Solver::Adam, Solver::Gd, Solver::Exact][rng.usize(..3)];
    settings.activation = [Activation::Tanh, Activation::Relu][rng.usize(..2)];
    settings.integrator = [Integrator::Explicit, Integrator::SemiImplicit][rng.usize(..2)];
    settings.r1_covers = [R1Covers::All, R1Covers::Neurons][rng.usize(..2)];
    (settings.warm_start, settings.target_input, settings.time_reversal) = (rng.bool(), rng.bool(), rng.bool());
    (settings.mean_residual, settings.reset_phi) = (rng.bool(), rng.bool());
    settings.decay = 0.1 * rng.f64();
    if !settings.target_input && rng.bool() {
        settings.missing_target = MissingTarget::Drive;
    }
    settings
}

/// Steps both engines, swaps and ages their states half way, and compares the change from the start.
fn compare(rng: &mut fastrand::Rng, method: Method, settings: &Settings, most_neurons: usize) {
    let neurons = rng.usize(1..=most_neurons);
    let mut shape = GammaShape::new(neurons, rng.usize(..4), rng.usize(1..=neurons));
    if settings.learning.is_some() {
        shape.plastic = rng.usize(shape.outputs..=neurons);
    }
    let parameters =
        if method == Method::Neural { Problem::Gamma(shape, &[]).mu(settings).parameters(settings.costate) } else { 0 };
    let (x, theta): (_, Vec<_>) = (
        random(rng, shape.states() + shape.reservoir() * shape.fan_in()),
        random(rng, parameters).iter().map(|value| 0.3 * value).collect(),
    );
    let mut trackers = [Engine::Burn, Engine::Fused]
        .map(|engine| Tracker::new(engine, method, shape, settings, x.clone(), &theta).unwrap());
    let (what, start) = (format!("{shape:?} {settings:?}"), trackers[1].save());
    let compared = if settings.learning.is_some() { start.len() - 1 } else { shape.states() + parameters };
    let start = &start[..compared];
    let tolerance = if method == Method::Neural && settings.solver == Solver::Adam { 1e-4 } else { 1e-9 };
    for k in 0..4 {
        let (inputs, mut targets) = (random(rng, shape.inputs), random(rng, shape.outputs));
        if k == 2 {
            targets[0] = f64::NAN;
            let mut states = trackers.each_mut().map(Learner::save);
            // The last number is the tracker's age, from which the decay starts.
            states.iter_mut().for_each(|state| *state.last_mut().unwrap() = 1e6);
            trackers[0].load(&states[1]);
            trackers[1].load(&states[0]);
        }
        let [burn, fused] = trackers.each_mut().map(|tracker| step(tracker, &inputs, &targets).lagrangian);
        assert_close(&[fused], &[burn], tolerance, &what);
    }
    let [burn, fused] =
        trackers.map(|mut tracker| tracker.save().iter().zip(start).map(|(now, then)| now - then).collect::<Vec<_>>());
    assert_close(&fused, &burn, tolerance, &what);
}

#[test]
fn neural() {
    for mut rng in (0..120).map(fastrand::Rng::with_seed) {
        let settings = random_settings(&mut rng);
        compare(&mut rng, Method::Neural, &settings, 6);
    }
}

#[test]
fn learning() {
    for mut rng in (0..60).map(fastrand::Rng::with_seed) {
        let mut settings = random_settings(&mut rng);
        let mut size = || 0.2 + 2.0 * rng.f64();
        settings.learning = Some(Learning {
            time_constant: size(),
            reservoir_time_constant: size(),
            consolidation: size(),
            damping: size(),
            output_stiffness: size(),
            hidden_cost: size(),
            flat_spot: 0.1 * size(),
            split_step: rng.bool(),
            ..Learning::default()
        });
        // The engines keep Adam's moments in different units.
        settings.warm_start = false;
        compare(&mut rng, Method::Neural, &settings, 7);
    }
}

#[test]
fn neural_with_probes_or_a_linear_mu() {
    for mut rng in (0..20).map(fastrand::Rng::with_seed) {
        let mut settings = random_settings(&mut rng);
        settings.solver = Solver::Exact;
        if rng.bool() {
            settings.probe_radius = 0.2
        } else {
            settings.costate = Costate::Linear
        }
        compare(&mut rng, Method::Neural, &settings, 2);
    }
}

#[test]
fn quadratic() {
    for mut rng in (0..12).map(fastrand::Rng::with_seed) {
        let settings = random_settings(&mut rng);
        compare(&mut rng, Method::Quadratic, &settings, 3);
    }
}

#[test]
fn plants() {
    let sandbox = Sandbox::new();
    for experiment in ["pendulum", "cartpole", "linear"] {
        for method in ["neural", "quadratic"] {
            let [burn, fused] = ["burn", "fused"].map(|engine| {
                sandbox.summary(&format!(
                    "--exp {experiment} --method {method} --engine {engine} --steps 40 --seed 1 --set lead_time=0.3"
                ));
                sandbox.column("out/trajectory.csv", "control")
            });
            assert_close(&fused, &burn, 1e-6, &format!("{experiment} {method}"));
        }
    }
}

#[test]
fn an_indefinite_q_is_used_as_it_is() {
    let sandbox = Sandbox::new();
    sandbox.write("plant.json", r#"{"A": [[-2]], "B": [[1]], "Q": [[-3]], "R": [[1]]}"#);
    let [burn, fused] = ["burn", "fused"].map(|engine| {
        sandbox.summary(&format!("--exp plant.json --engine {engine} --steps 20"));
        sandbox.column("out/trajectory.csv", "control")
    });
    assert_close(&fused, &burn, 1e-8, "controls");
}

#[test]
fn what_only_burn_can_run_is_compared_with_the_optimum_too() {
    let sandbox = Sandbox::new();
    let run = "--exp pendulum --method neural --solver adam --set lead_time=0.05 --set iterations=3";
    let whole = sandbox.summary(&format!("{run} --steps 20 --compare-optimal"))["optimal"].clone();
    sandbox.ok(&format!("{run} --steps 10 --out part"));
    assert_eq!(sandbox.summary("--resume part --steps 20 --compare-optimal")["optimal"], whole);
    assert!(whole["ratio"].as_f64().unwrap() > 1.0);
}
