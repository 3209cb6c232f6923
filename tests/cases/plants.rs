//! The built-in plants reach their goals.

use crate::support::Sandbox;

#[test]
fn from_twenty_starts_and_with_the_wrong_mass() {
    let sandbox = Sandbox::new();
    for (method, upright) in [("quadratic", 0.001), ("neural", 0.15)] {
        // The set point's own RMS is 0.71; a fallen pole sends the cart far beyond that.
        for (experiment, bound) in [("pendulum", upright), ("cartpole --steps 3000", 0.15)] {
            let worst = sandbox.swept(
                &format!("--exp {experiment} --method {method} --grid mass_error=-0.2,0,0.2 --seeds 20"),
                "worst_rmse",
            );
            assert!(worst.len() == 3 && worst.iter().all(|rmse| *rmse < bound), "{experiment} {method}: {worst:?}");
        }
    }
}

#[test]
fn the_pole_stays_up_and_the_force_within_its_bound() {
    let sandbox = Sandbox::new();
    sandbox.summary("--exp cartpole --set x0=[0,0.3,0,0] --set x0_spread=[0,0,0,0] --set max_control=8");
    let largest = |name, skip| {
        sandbox.column("out/trajectory.csv", name).iter().skip(skip).fold(0.0, |most, value| value.abs().max(most))
    };
    assert_eq!(largest("control", 0), 8.0);
    assert!(largest("state_2", 1000) < 0.01);
}

#[test]
fn a_plant_file_is_steered_with_the_gain_of_lq() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "plant.json",
        r#"{"A": [[0, 1], [0, 0]], "B": [[0], [1]], "Q": [[1, 0], [0, 2]], "R": [[1]], "x0": [1, 0], "by": "me"}"#,
    );
    sandbox.summary("--exp plant.json --set tau=0.002 --steps 6000");
    let [position, velocity, control] =
        ["state_1", "state_2", "control"].map(|name| sandbox.column("out/trajectory.csv", name));
    assert!(
        (0..6000).all(|k| (control[k] + position[k] + 2.0 * velocity[k]).abs() < 0.01) && position[5999].abs() < 1e-3
    );
}
