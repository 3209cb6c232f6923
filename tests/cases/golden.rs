//! Both engines against the vectors of `torch_reference.py` and `learning_reference.py` in `scripts/peers`.

use crate::support::{ENGINES, assert_close, flat, step};
use plants::{Substep, System};
use serde_json::Value;
use settings::{GammaShape, Method, Settings, Solver};
use trainer::internal::{Engine, Learner, Problem, Tracker};

struct Golden {
    name: String,
    file: Value,
    settings: Settings,
    shape: GammaShape,
}

fn vectors() -> impl Iterator<Item = Golden> {
    let printed = ["sine-printed", "sign-printed", "sine-nearest", "sign-nearest"];
    printed.into_iter().chain(["sine-stable-exact", "sign-stable-adam", "sign-stable-exact"]).map(|name| {
        let text = std::fs::read_to_string(format!("{}/vectors/{name}.json", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let mut file: Value = serde_json::from_str(&text).unwrap();
        let inputs = file["settings"].as_object_mut().unwrap().remove("inputs").unwrap().as_u64().unwrap() as usize;
        let settings: Settings = serde_json::from_value(file["settings"].clone()).unwrap();
        Golden { name: name.into(), shape: GammaShape::new(settings.neurons.unwrap(), inputs, 1), file, settings }
    })
}

impl Golden {
    fn get(&self, key: &str) -> Vec<f64> {
        flat(self.file.get(key).unwrap_or(&self.file["first_substep"][key]))
    }

    /// Burn's Adam keeps its betas in f32.
    fn tolerance(&self, engine: Engine) -> f64 {
        if engine == Engine::Burn && self.settings.solver == Solver::Adam { 1e-4 } else { 1e-10 }
    }

    /// The first reference, and μ's part of it.
    fn reference(&self) -> (Vec<f64>, Vec<f64>) {
        let reference = [flat(&self.file["u"][0]), flat(&self.file["z"][0])].concat();
        (reference.clone(), reference[..Problem::Gamma(self.shape, &[]).mu(&self.settings).exogenous].to_vec())
    }

    #[track_caller]
    fn check(&self, key: &str, actual: &[f64]) {
        assert_close(actual, &self.get(key), 1e-10, &format!("{} {key}", self.name));
    }
}

#[test]
fn five_whole_steps() {
    for (golden, engine) in ENGINES.iter().flat_map(|engine| vectors().map(|golden| (golden, *engine))) {
        let (what, tolerance, n) =
            (format!("{} on {engine:?}", golden.name), golden.tolerance(engine), golden.shape.states());
        let theta = golden.get("theta0");
        let mut tracker =
            Tracker::new(engine, Method::Neural, golden.shape, &golden.settings, golden.get("x0"), &theta).unwrap();
        for k in 0..5 {
            step(&mut tracker, &flat(&golden.file["u"][k]), &flat(&golden.file["z"][k]));
            assert_close(&tracker.save()[..n], &flat(&golden.file["x_after_each_step"][k]), tolerance, &what);
        }
        assert_close(&tracker.save()[n..][..theta.len()], &golden.get("theta_final"), tolerance, &what);
    }
}

/// Two inputs and two targets, of which one is missing in the third step and both in the fifth.
#[test]
fn the_recipe_learning() {
    for (name, engine) in ENGINES.iter().flat_map(|engine| ["learning", "learning-split"].map(|name| (name, *engine))) {
        let text = std::fs::read_to_string(format!("{}/vectors/{name}.json", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let (file, what): (Value, _) = (serde_json::from_str(&text).unwrap(), format!("{name} on {engine:?}"));
        let settings: Settings = serde_json::from_value(file["settings"].clone()).unwrap();
        let shape = GammaShape { neurons: 7, plastic: 4, inputs: 2, outputs: 2 };
        let (x, theta) = ([flat(&file["x0"]), flat(&file["reservoir"])].concat(), flat(&file["theta0"]));
        let mut tracker = Tracker::new(engine, Method::Neural, shape, &settings, x, &theta).unwrap();
        for k in 0..6 {
            let targets = [0, 1].map(|output| file["z"][k][output].as_f64().unwrap_or(f64::NAN));
            let record = step(&mut tracker, &flat(&file["u"][k]), &targets);
            assert_close(&record.outputs, &flat(&file["outputs"][k]), 1e-10, &what);
            assert_close(&[record.lagrangian], &flat(&file["lagrangians"][k]), 1e-10, &what);
            assert_close(&tracker.save()[..shape.states()], &flat(&file["x_after_each_step"][k]), 1e-10, &what);
        }
        let state = tracker.save();
        assert_close(&state[state.len() - 1 - theta.len()..][..theta.len()], &flat(&file["theta_final"]), 1e-10, &what);
    }
}

#[test]
fn phi_of_the_first_substep() {
    for golden in vectors() {
        for &engine in ENGINES {
            let ((reference, exogenous), theta) = (golden.reference(), golden.get("theta0"));
            let mut policy =
                engine.policy(Method::Neural, Problem::Gamma(golden.shape, &[]), &golden.settings, &theta).unwrap();
            policy.step(
                Substep { x: &golden.get("x0"), reference: &reference, exogenous: &exogenous, h: 1.0, metric: None },
                &mut vec![0.0; golden.shape.weights()],
            );
            let phi: Vec<_> = theta.iter().zip(policy.save()).map(|(before, after)| before - after).collect();
            assert_close(&phi, &golden.get("phi"), golden.tolerance(engine), &format!("{} on {engine:?}", golden.name));
        }
    }
}

#[test]
fn fused_intermediates() {
    use plants::Hamiltonian;
    for golden in vectors() {
        let (mut gamma, x, p, (reference, _)) = (
            fused::FusedGamma::new(golden.shape, &[], &golden.settings),
            golden.get("x0"),
            golden.get("p"),
            golden.reference(),
        );
        let (mut control, mut x_dot, mut h_x) = (vec![0.0; gamma.controls()], x.clone(), x.clone());
        gamma.control(&x, &p, &reference, &mut control);
        gamma.derivatives(&x, &p, &control, &reference, &mut x_dot, &mut h_x);
        golden.check("x_dot", &x_dot);
        golden.check("h_x", &h_x);
        golden.check("lagrangian", &[gamma.lagrangian(&x, &control, &reference)]);
    }
}

#[cfg(feature = "ndarray")]
#[test]
fn burn_intermediates() {
    use model::numbers;
    let device = trainer::device().unwrap();
    for golden in vectors() {
        let (settings, x, n, (reference, exogenous)) =
            (&golden.settings, golden.get("x0"), golden.shape.states(), golden.reference());
        let mut hamiltonian = hamilton::AutogradHamiltonian::new(
            Box::new(hamilton::Tracking::new(golden.shape, &[], settings, &device)),
            n,
            &device,
        )
        .unwrap();
        let mu = model::Mu::new(
            Problem::Gamma(golden.shape, &[]).mu(settings),
            settings.costate,
            settings.activation,
            &golden.get("theta0"),
            &device,
        );
        let hamilton::Jacobians { p, mu_x, .. } =
            hamilton::jacobians(&mu, hamiltonian.vector(&[x.clone(), exogenous].concat()), n);
        let mut control = vec![0.0; golden.shape.weights()];
        hamiltonian.control(&x, p.clone(), &mut control);
        let hamilton::Derivatives { x_dot, h_x } = hamiltonian.derivatives(&x, p.clone(), &control, &reference);
        let residual = mu_x.clone().matmul(x_dot.clone().reshape([n, 1])).reshape([n]) + h_x.clone()
            - p.clone() * settings.discount;
        for (key, tensor) in
            [("p", p), ("x_dot", x_dot), ("h_x", h_x), ("mu_x", mu_x.reshape([n * n])), ("residual", residual)]
        {
            golden.check(key, &numbers(tensor));
        }
        golden.check("lagrangian", &[hamiltonian.lagrangian(&x, &control, &reference)]);
    }
}
