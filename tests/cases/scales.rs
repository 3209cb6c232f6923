//! Scales come from where a plant goes. A far bound is as none, and an equality that keeps itself does no harm.

use crate::support::{assert_close, ends, number, on_plant, simulate, solve, untrained};
use serde_json::{Value, json};

const FAR: [f64; 4] = [1e6, 1e9, 1e20, 1e300];

/// With the upper bound on the state, or on a constraint.
fn ovens(highest: Value) -> [Value; 2] {
    let mut plants = [0, 1].map(|_| {
        json!({
            "states": {"T": {"rate": "heat - 0.1*(T - 20)", "start": [72, 80]}},
            "controls": {"heat": {"bounds": [0, 10]}}, "cost": "heat^2", "tau": 0.5, "steps": 60,
        })
    });
    plants[0]["states"]["T"]["bounds"] = json!([70, highest]);
    plants[1]["constraints"] = json!({"hot": {"value": "T", "bounds": [70, highest]}});
    plants
}

#[test]
fn a_far_bound_on_a_state_or_a_constraint_is_as_none() {
    let rows = "T\n75\n70.1\n60\n";
    let expected = ovens(Value::Null).map(|plant| on_plant(&plant, "control plant.json", rows).0.answers());
    for far in FAR {
        for (plant, expected) in ovens(far.into()).iter().zip(&expected) {
            let ran = on_plant(plant, "control plant.json", rows).0;
            assert_close(&ran.expect(0, &["cannot be kept"]).answers(), expected, 1e-6, "the controls");
            let (ran, summary) = solve(plant, &untrained(8));
            assert!(ends(&summary, "T").iter().all(|end| (end - 70.0).abs() < 0.05), "{far}: {}", ran.stdout);
        }
    }
}

#[test]
fn far_bounds_of_a_control_are_as_none() {
    let plant = |bounds: Value| {
        json!({
            "states": {"x": {"rate": "v", "start": [-1, 1]}, "v": {"rate": "u + sin(x)", "start": [-1, 1]}},
            "controls": {"u": {"bounds": bounds}}, "cost": "x^2 + 0.1*v^2 + 0.1*u^2", "tau": 0.1, "steps": 50,
        })
    };
    for method in ["mpc", "quadratic"] {
        let cost = |bounds: Value| number(&simulate(&plant(bounds), &format!("--method {method}")).1["cost"]);
        let (free, one_sided) = (cost(json!([null, null])), cost(json!([-2, null])));
        for far in FAR {
            assert_close(&[cost(json!([-far, far])), cost(json!([-2, far]))], &[free, one_sided], 1e-3, method);
        }
    }
    let trained =
        |bounds: Value| number(&solve(&plant(bounds), "--set rounds=100 --set horizon=0").1["policy"]["cost"]);
    assert_close(&[trained(json!([-1e9, 1e9]))], &[trained(json!([null, null]))], 0.01, "the law");
}

#[test]
fn a_unit_quaternion_is_neither_broken_nor_in_the_way() {
    let plant = json!({
        "states": {
            "q0": {"rate": "-0.5*(q1*a + q2*b + q3*c)", "start": -0.5}, "q1": {"rate": "0.5*(q0*a + q2*c - q3*b)", "start": 0.5},
            "q2": {"rate": "0.5*(q0*b + q3*a - q1*c)", "start": 0.5}, "q3": {"rate": "0.5*(q0*c + q1*b - q2*a)", "start": 0.5},
        },
        "controls": {"a": {"bounds": [-1, 1]}, "b": {"bounds": [-1, 1]}, "c": {"bounds": [-1, 1]}},
        "constraints": {"unit": {"value": "q0^2 + q1^2 + q2^2 + q3^2", "bounds": [1, 1]}},
        "cost": "q1^2 + q2^2 + q3^2 + 0.1*(a^2 + b^2 + c^2)", "tau": 0.1, "steps": 80,
    });
    // IPOPT's plan without the constraint costs 0.691.
    let ((simulated, run), (solved, summary)) = (simulate(&plant, ""), solve(&plant, &untrained(20)));
    assert_close(&[number(&run["cost"]), number(&summary["policy"]["cost"])], &[0.691; 2], 0.005, "the costs");
    assert!([simulated, solved].iter().all(|ran| ran.expect(0, &[]).stdout.contains("are kept")));
}

#[test]
fn an_estimate_stays_within_its_states_bounds() {
    let tank = json!({
        "states": {"h": {"rate": "u - 0.3*sqrt(h)", "start": [0, 1], "bounds": [0, 2]}}, "controls": {"u": {"bounds": [0, 1]}},
        "outputs": {"y": {"value": "h", "noise": 0.02}}, "cost": "(h - 1)^2 + 0.01*u^2", "tau": 0.1, "steps": 100,
    });
    let (ran, sandbox) = on_plant(&tank, "control plant.json", "y\n-0.01\n0.1\n0.18\n");
    assert_close(&ran.expect(0, &[]).answers(), &[1.0; 3], 1e-4, "the controls");
    let levels = sandbox.column("out/trajectory.csv", "h");
    assert!((0.0..0.02).contains(&levels[0]) && (levels[2] - 0.18).abs() < 0.03, "{levels:?}");
}
