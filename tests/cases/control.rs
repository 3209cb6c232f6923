//! `trainer control`, and the same from the library.

use crate::support::{Device, Sandbox, assert_close, example_plant};
use trainer::{Method, Plant, PlantController};

/// The reactor, written out by hand.
fn reactor_step([c, temperature]: [f64; 2], coolant: f64) -> [f64; 2] {
    let rate = |slope: [f64; 2], h: f64| {
        let (c, temperature) = (c + h * slope[0], temperature + h * slope[1]);
        let k = 7.2e10 * (-8750.0 / temperature).exp();
        [1.0 - c - k * c, 350.0 - temperature + 209.2 * k * c + 2.092 * (coolant - temperature)]
    };
    let k1 = rate([0.0; 2], 0.0);
    let k2 = rate(k1, 0.01);
    let k3 = rate(k2, 0.01);
    let k4 = rate(k3, 0.02);
    [0, 1].map(|i| [c, temperature][i] + 0.02 / 6.0 * (k1[i] + 2.0 * k2[i] + 2.0 * k3[i] + k4[i]))
}

#[test]
fn a_separate_simulator_gets_the_controls_of_the_built_in_one() {
    let (sandbox, file) = (Sandbox::new(), example_plant("reactor"));
    for method in ["quadratic", "neural"] {
        sandbox.summary(&format!("--exp {file} --method {method} --engine fused --steps 60"));
        let mut x = ["c", "T"].map(|name| sandbox.column("out/trajectory.csv", name)[0]);
        let mut device = Device::start(&sandbox, &format!("control {file} --method {method} --out {method}"), "T,c");
        assert_eq!(device.header, "coolant");
        let step = |_| {
            let coolant = device.ask(&[x[1], x[0]])[0];
            x = reactor_step(x, coolant);
            coolant
        };
        let controls: Vec<f64> = (0..60).map(step).collect();
        assert_close(&controls, &sandbox.column("out/trajectory.csv", "coolant"), 1e-8, method);
        assert_eq!(device.finish().code, Some(0));
        assert_eq!(sandbox.column(&format!("{method}/trajectory.csv"), "coolant"), controls);
        assert!(sandbox.path(&format!("{method}/plot.png")).exists());
    }
}

#[test]
fn a_column_moves_a_parameter() {
    let sandbox = Sandbox::new();
    sandbox.summary("--exp cartpole --steps 50");
    let columns =
        ["target", "state_1", "state_2", "state_3", "state_4"].map(|name| sandbox.column("out/trajectory.csv", name));
    let mut device = Device::start(&sandbox, "control cartpole", "set_point,position,angle,velocity,spin,Spin");
    let controls: Vec<f64> =
        (0..50).map(|k| device.ask(&[0, 1, 2, 3, 4, 0].map(|column| columns[column][k]))[0]).collect();
    assert_eq!(controls, sandbox.column("out/trajectory.csv", "control"));
    assert!(device.finish().stderr.contains("`Spin` is ignored"));
}

#[test]
fn bad_rows_name_their_line_and_lose_nothing() {
    let sandbox = Sandbox::new();
    for (text, rows, words) in [
        ("c,t\n0.5,350\n", 0, "lacks the state `T`"),
        ("c,T,c\n", 0, "twice"),
        ("c,T\n0.5,350\n0.5,hot\n", 1, "line 3: column 2 (`T`): `hot`"),
        ("c;T\n0,5;350\n;350\n", 1, "line 3: the state `c` has no value"),
        ("c,T\n0.5,350\n0.5\n", 1, "line 3: the row has 1 cells"),
    ] {
        sandbox.write("in.csv", text);
        let mut command = sandbox.command(&format!("control {} --out out --overwrite", example_plant("reactor")));
        let ran = crate::support::Ran::of(command.stdin(std::fs::File::open(sandbox.path("in.csv")).unwrap()));
        assert!(ran.code == Some(2) && ran.stderr.contains(words), "{}", ran.stderr);
        assert_eq!(sandbox.column("out/trajectory.csv", "coolant").len(), rows);
    }
    sandbox.fails("control sign", 2, &["not a plant"]);
}

#[test]
fn the_controller_moves_to_a_thread_and_minds_no_wrapped_angle() {
    let mut plant = Plant::open(example_plant("weak-pendulum")).unwrap();
    let [mut plain, mut wrapped] = [(); 2].map(|()| PlantController::new(&plant, Method::Quadratic).unwrap());
    assert!(plain.set_parameter("gravity", 1.0).is_err() && plain.control(&[0.0]).is_err());
    let steer = move || {
        let mut x = [0.3, -0.5];
        for step in 0..200 {
            let control = plain.control(&x).unwrap();
            let turned = [x[0] + std::f64::consts::TAU * f64::from(step % 3), x[1]];
            assert!((wrapped.control(&turned).unwrap()[0] - control[0]).abs() < 1e-9);
            plant.step(&mut x, control, 0.0).unwrap();
        }
        x
    };
    assert!(std::thread::spawn(steer).join().unwrap()[0].abs() < 1e-6);
}
