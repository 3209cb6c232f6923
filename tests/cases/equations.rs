//! Plant files: their steps, their derivatives, their runs and their mistakes.

use crate::support::{Sandbox, assert_close, example_plant, flat, number, random};
use equations::{Compiled, Equations, PlantFile};
use plants::{DiscreteSystem, Expansion};
use serde_json::{Value, json};

const EXAMPLES: [&str; 4] = ["weak-pendulum", "swing-up", "quadrotor", "reactor"];

/// Every operation, time, substeps, a cross term in the cost, and controls that enter nonlinearly.
fn everything() -> Value {
    json!({
        "parameters": {"n": 1.7},
        "define": {"r": "hypot(x, y)", "w": "wrap(4*x) + clip(y, 0.3, 0.6) + abs(x - y) + min(x, a) + sign(x)*floor(3*y)"},
        "states": {
            "x": {"rate": "0.1*(tan(x) + asin(y/2) + acos(x/2) + atan(a*b) + atan2(y, x) + w + sin(3*t))", "start": [0.2, 0.8]},
            "y": {"rate": "0.1*(sinh(x)/cosh(b) + tanh(a) + log(r) + sqrt(r) + x^n + y^x + r^0.3 - exp(-y)/3) + b", "start": [0.2, 0.8]}
        },
        "controls": {"a": {"bounds": [-1, 1]}, "b": {}},
        "cost": "(x - a)^2 + y^4 + exp(b) + b^2 + a^2", "tau": 0.05, "steps": 20, "substeps": 3
    })
}

fn all_plants() -> impl Iterator<Item = (Equations, f64)> {
    let files = EXAMPLES
        .iter()
        .map(|name| serde_json::from_str(&std::fs::read_to_string(example_plant(name)).unwrap()).unwrap());
    files.chain([everything()]).map(|mut file: Value| {
        let [tau, _] = ["tau", "steps"].map(|key| number(&file.as_object_mut().unwrap().remove(key).unwrap()));
        (Equations::new(&serde_json::from_value::<PlantFile>(file).unwrap(), tau).unwrap(), tau)
    })
}

/// A start, a control and a reference.
fn random_point(equations: &Equations, rng: &mut fastrand::Rng) -> [Vec<f64>; 3] {
    let (outline, m) = (&equations.outline, equations.outline.controls());
    let control = outline.rest().iter().zip(random(rng, m)).map(|(rest, change)| rest + change).collect();
    [outline.draw_start(rng), control, [&equations.parameters[..], &[rng.f64()]].concat()]
}

/// The vectors come from a separate reading of the files in Python.
#[test]
fn the_examples_step_as_the_golden_vectors_do() {
    let vectors = Sandbox::new().json(&format!("{}/vectors/plant-steps.json", env!("CARGO_MANIFEST_DIR")));
    for name in EXAMPLES {
        let mut plant = trainer::Plant::open(example_plant(name)).unwrap();
        for case in vectors[name].as_array().unwrap() {
            let mut x = flat(&case["x"]);
            let cost = plant.step(&mut x, &flat(&case["a"]), 0.0).unwrap();
            x.iter()
                .chain([&cost])
                .zip(flat(&json!([case["next"], case["cost"]])))
                .for_each(|(ours, golden)| assert_close(&[*ours], &[golden], 1e-12, name));
        }
    }
}

#[test]
fn the_derivatives_of_a_step_match_differences() {
    let mut rng = fastrand::Rng::with_seed(0);
    for (equations, tau) in all_plants() {
        let mut system = plants::Steered::new(Box::new(Compiled::new(&equations)));
        let ([x, control, reference], mut expansion) =
            (random_point(&equations, &mut rng), Expansion::new(system.sizes()));
        system.expand(&x, &control, &reference, tau, &mut expansion);
        let differences = (0..equations.variables()).flat_map(|index| {
            let [above, below] = [1e-6, -1e-6].map(|change| {
                let mut v = [&x[..], &control].concat();
                v[index] += change;
                let (x, control) = v.split_at_mut(x.len());
                system.advance(x, control, &reference, tau);
                x.to_vec()
            });
            above.into_iter().zip(below).map(|(above, below)| (above - below) / 2e-6)
        });
        assert_close(
            &[expansion.a.as_slice(), expansion.b.as_slice()].concat(),
            &differences.collect::<Vec<_>>(),
            1e-7,
            "[A B]",
        );
    }
}

#[cfg(feature = "ndarray")]
#[test]
fn the_derivatives_match_burns() {
    use plants::SmoothPlant;
    let mut rng = fastrand::Rng::with_seed(0);
    for (equations, _) in all_plants() {
        let (n, size) = (equations.outline.states(), equations.variables());
        let (mut fused, mut burn) =
            (Compiled::new(&equations), hamilton::Autograd::new(equations.clone(), &trainer::device().unwrap()));
        for _ in 0..5 {
            let ([x, control, reference], p) = (random_point(&equations, &mut rng), random(&mut rng, n));
            let at = plants::Point { x: &x, control: &control, reference: &reference };
            let [ours, theirs] = [&mut fused as &mut dyn SmoothPlant, &mut burn].map(|plant| {
                let [mut f, mut gradient, mut h_v] = [n, size, size].map(|length| vec![0.0; length]);
                let [mut jacobian, mut hessian] = [n, size].map(|rows| nalgebra::DMatrix::zeros(rows, size));
                plant.hamiltonian(at, &p, &mut f, &mut h_v);
                plant.linearise(at, &mut f, &mut jacobian);
                plant.expand_cost(at, &mut gradient, &mut hessian);
                [f, vec![plant.lagrangian(at)], jacobian.as_slice().into(), gradient, h_v, hessian.as_slice().into()]
            });
            (0..5).for_each(|part| assert_close(&ours[part], &theirs[part], 1e-12, &format!("part {part}")));
            // Burn's Hessian is a difference of gradients.
            assert_close(&ours[5], &theirs[5], 1e-7, "the Hessian");
        }
    }
}

#[cfg(feature = "ndarray")]
#[test]
fn both_engines_run_a_file_alike() {
    let sandbox = Sandbox::new();
    sandbox.write("plant.json", everything().to_string());
    for method in ["quadratic", "neural"] {
        let [burn, fused] = ["burn", "fused"].map(|engine| {
            sandbox.summary(&format!(
                "--exp plant.json --method {method} --engine {engine} --steps 4 --set lead_time=0.1"
            ));
            sandbox.column("out/trajectory.csv", "b")
        });
        assert_close(&fused, &burn, 1e-5, method);
    }
}

#[test]
fn the_reactor_settles_from_twenty_starts() {
    let sandbox = Sandbox::new();
    for seed in 0..20 {
        let summary = sandbox.summary(&format!("--exp {} --seed {seed}", example_plant("reactor")));
        let [c, temperature] = ["c", "T"].map(|name| sandbox.column("out/trajectory.csv", name)[199]);
        assert!(
            (c - 0.5).abs() < 0.005 && (temperature - 350.0).abs() < 0.2 && summary["plant"]["settled"] == true,
            "{seed}: {c} {temperature}"
        );
    }
    // So much is left to react that heating straight to the set point would run away.
    assert_eq!(
        sandbox.summary(&format!("--exp {} --set c=0.741 --set T=325.8", example_plant("reactor")))["plant"]["settled"],
        true
    );
    assert!(sandbox.read("out/trajectory.csv").starts_with("step,t,lagrangian,c,T,coolant\n"));
    assert!(sandbox.read("out/plot.svg").contains("coolant"));
    let ratio =
        number(&sandbox.summary(&format!("--exp {} --compare-optimal", example_plant("reactor")))["optimal"]["ratio"]);
    assert!((1.0..1.5).contains(&ratio), "{ratio}");
}

fn tank() -> Value {
    json!({
        "parameters": {"goal": 2, "leak": 0.5},
        "states": {"level": {"rate": "inflow - leak*sqrt(level)", "start": [0.5, 1]}},
        "controls": {"inflow": {"bounds": [0, 3]}},
        "cost": "(level - goal)^2 + 0.001*inflow^2", "tau": 0.05, "steps": 200
    })
}

#[test]
fn a_set_point_is_a_parameter_or_a_function_of_time() {
    let (sandbox, mut plant) = (Sandbox::new(), tank());
    sandbox.write("tank.json", plant.to_string());
    for method in ["quadratic", "neural --engine fused"] {
        sandbox.summary(&format!(
            "--exp tank.json --method {method} --set goal=3 --set leak=0.2 --set level=0.1 --steps 900"
        ));
        let level = sandbox.column("out/trajectory.csv", "level");
        assert!(level[0] == 0.1 && (level[899] - 3.0).abs() < 0.05, "{method}: {}", level[899]);
    }
    let costs = sandbox.swept("--exp tank.json --grid goal=1,2,3", "median_cost");
    assert!(costs[0] < costs[1] && costs[1] < costs[2]);
    sandbox.ok("--exp tank.json --steps 90 --out part");
    sandbox.ok("--resume part --steps 200");
    sandbox.summary("--exp tank.json");
    assert_eq!(sandbox.read("part/trajectory.csv"), sandbox.read("out/trajectory.csv"));

    plant["cost"] = "(level - 1 - 0.2*t)^2 + 0.001*inflow^2".into();
    sandbox.write("ramp.json", plant.to_string());
    sandbox.summary("--exp ramp.json");
    assert!((sandbox.column("out/trajectory.csv", "level")[199] - 2.99).abs() < 0.03);
}

#[test]
fn a_discrete_plant_gets_the_gain_of_lq() {
    let sandbox = Sandbox::new();
    let states = json!({"x": {"next": "x + tau*v + tau^2/2*a", "start": 1}, "v": {"next": "v + tau*a", "start": 0}});
    sandbox.write(
        "plant.json",
        json!({"states": states, "controls": {"a": {}}, "cost": "x^2 + v^2 + a^2", "tau": 0.1, "steps": 5}).to_string(),
    );
    sandbox.summary("--exp plant.json");
    assert!((sandbox.column("out/trajectory.csv", "a")[0] + 0.9171).abs() < 1e-4);
}

#[test]
fn a_run_that_ends_far_from_its_least_cost_says_so() {
    let (sandbox, mut plant) = (Sandbox::new(), tank());
    assert!(
        sandbox
            .ok(&format!("--exp {} --set angle=3", example_plant("weak-pendulum")))
            .stdout
            .contains("far from its least cost")
    );
    // Holding this level costs much, which is no failure.
    plant["cost"] = "(level - goal)^2 + inflow^2 + 100".into();
    sandbox.write("tank.json", plant.to_string());
    let ending = &sandbox.summary("--exp tank.json")["plant"];
    assert!(ending["settled"] == true && (number(&ending["least_lagrangian"]) - 100.484_375).abs() < 1e-5, "{ending}");
}

#[test]
fn mistakes_are_caught_before_the_run() {
    let sandbox = Sandbox::new();
    for (pointer, value, words) in [
        (
            "/states/level/rate",
            json!("inflow - levl"),
            &["`states.level.rate`, column 10", "`levl`", "nearest known one is `level`"][..],
        ),
        (
            "/states/level/rate",
            json!("inflow - log(level - 0.6)"),
            &["`states.level.rate`, column 10", "logarithm of -0.0", "level = 0.5"],
        ),
        ("/cost", json!("1 + 1/(goal - 2)"), &["`cost`, column 6", "divides by 0"]),
        ("/cost", json!([1]), &["`cost`", "expression"]),
        ("/states/level", json!({"rat": "1", "start": 0}), &["`states.level", "`rat`", "`rate`"]),
        ("/states/level", json!({"start": 0}), &["`states.level`", "`rate`"]),
        ("/states/level/start", json!([2, 1]), &["`states.level.start`", "lowest"]),
        (
            "/states/level",
            json!({"rate": "inflow", "start": 0, "angle": true}),
            &["the cost does not repeat", "wrap(level)"],
        ),
        ("/controls", json!({"inflow": {}, "valve": {}}), &["not strictly convex", "`valve`"]),
        ("/controls/inflow/bounds", json!([3, 0]), &["`controls.inflow.bounds`"]),
        ("/parameters", json!({"goal": 1, "leak": 1, "level": 1}), &["`parameters.level`", "twice"]),
        ("/parameters", json!({"t": 1}), &["`parameters.t`", "time"]),
        ("/tau", json!(0), &["`tau`"]),
        ("/steps", json!(1.5), &["`steps`"]),
    ] {
        let mut plant = tank();
        *plant.pointer_mut(pointer).unwrap() = value;
        sandbox.write("plant.json", plant.to_string());
        sandbox.fails("--exp plant.json", 2, &[&["plant.json"], words].concat());
    }
    let text = tank().to_string();
    for (text, words) in [
        (text.replace("controls", "control"), &["unknown key `control`", "`controls`"][..]),
        (text.replace("\"leak\":", "\"goal\":"), &["`goal` stands a second time", "line 1"]),
        (
            text.replace("[0,3]", "[null,3]").replace("0.001*inflow^2", "1 - cos(inflow)"),
            &["curves downward", "`inflow`"],
        ),
        (text.replace("\"cost\"", r#""define":{"a":"b","b":"1"},"cost""#), &["`define.a`", "only below"]),
    ] {
        sandbox.write("plant.json", text);
        sandbox.fails("--exp plant.json", 2, words);
    }
    sandbox.write("plant.json", text);
    sandbox.fails("--exp plant.json --set gaol=1", 2, &["`gaol`", "goal"]);
    sandbox.fails("--exp plant.json --set level=-1", 2, &["root of -1"]);
    assert!(!sandbox.path("runs").exists());
}
