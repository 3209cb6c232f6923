//! The C in single precision after years, and the rows of its example beside those of `control`.

use crate::firmware::{export, policy_for, shell};
use crate::silence::{gauge_rows, gauged};
use crate::stamps::{cart, cart_rows};
use crate::support::{Ran, Sandbox, assert_close, integrator};
use serde_json::{Value, json};
use trainer::Precision;

/// With the policy in `policy`, and its code in `c` and as `example`.
fn exported(plant: &Value, horizon: usize) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("plant.json", plant.to_string());
    let policy = policy_for(&sandbox, "plant.json", horizon, None);
    policy.save(sandbox.path("policy.json")).unwrap();
    export(&sandbox, &policy, Some(Precision::Single), "-O1");
    sandbox
}

/// What the example and `control` make of these rows.
fn both(sandbox: &Sandbox, rows: &str) -> [Ran; 2] {
    let ours = sandbox.fed("control policy.json", rows);
    let input = std::fs::File::open(sandbox.path("input")).unwrap();
    [Ran::of(std::process::Command::new(sandbox.path("example")).stdin(input)), ours]
}

#[track_caller]
fn agree(sandbox: &Sandbox, rows: &str, tolerance: f64) -> [Ran; 2] {
    let [theirs, ours] = both(sandbox, rows);
    assert_close(&theirs.answers(), &ours.answers(), tolerance, &format!("{}{}", theirs.stderr, ours.stderr));
    [theirs, ours]
}

fn mains(wave: &str) -> Value {
    json!({
        "tables": {"wave": {"x": [0, 0.005, 0.015, 0.02], "y": [0, 1, -1, 0]}},
        "states": {"i": {"rate": "1000*(v - i)", "start": [-1, 1]}}, "controls": {"v": {"bounds": [-3, 3]}},
        "cost": format!("(i - {wave})^2 + 0.001*v^2"), "tau": 0.0005, "steps": 120,
    })
}

#[test]
fn fifty_hertz_keep_their_phase_after_a_billion_steps() {
    for wave in ["sin(2*pi*50*t)", "wave(t - 0.02*floor(t/0.02))", "(50*t - floor(50*t))"] {
        let sandbox = exported(&mains(wave), 3);
        // The steps are off the saw's edge.
        let rows =
            |first: f64| (0..40).map(|k| format!("0,{}\n", first + 0.0005 * (f64::from(k) + 0.3))).collect::<String>();
        let early = agree(&sandbox, &format!("i,t\n{}", rows(0.0)), 1e-3)[0].answers();
        assert_close(&agree(&sandbox, &format!("i,t\n{}", rows(5e5)), 1e-3)[0].answers(), &early, 1e-3, wave);
    }
    let sandbox = exported(&mains("sin(2*pi*50*t)"), 3);
    sandbox.write(
        "main.c",
        r#"#include "c/controller.h"
        #include <stdio.h>
        static plant_controller c;
        int main(void) {
            plant_controller_real x = 0, u;
            plant_controller_init(&c);
            for (int k = 0; k < 80; k++) {
                if (k == 40) c.steps += 1000000000;
                plant_controller_step(&c, &x, &u);
                printf("%s%g\n", k ? "" : "v\n", u);
            }
        }"#,
    );
    let counted = shell(&sandbox, "cc main.c c/controller.c -lm -o main && ./main").answers();
    assert_close(&counted[40..], &counted[..40], 1e-3, "counted steps");
}

#[test]
fn an_angle_that_keeps_turning_loses_nothing_and_outlives_a_glitch() {
    let rotor = json!({
        "states": {"a": {"rate": "w", "start": [-3, 3], "angle": true}, "w": {"rate": "u - 0.5*w + 2*sin(a)", "start": [15, 25]}},
        "controls": {"u": {"bounds": [0, 20]}}, "tau": 0.05, "steps": 60,
        "cost": "(w - 20)^2 + 0.01*(u - 10)^2 + 0.001*(u - previous(u))^2",
    });
    let sandbox = exported(&rotor, 3);
    let row = |k: u32| format!("{},20\n", (f64::from(k) + 3.0).rem_euclid(std::f64::consts::TAU) - 3.0);
    agree(&sandbox, &format!("a,w\n{}", (0..30_000).map(row).collect::<String>()), 2e-5);
    let last = |first: &str| {
        *both(&sandbox, &format!("a,w\n{first},20\n{}", "1,20\n".repeat(30)))[0].answers().last().unwrap()
    };
    assert!((last("1") - last("4294967295")).abs() < 1e-3);
}

#[test]
fn an_angle_behind_a_gear_is_wrapped_only_where_all_repeats() {
    let sandbox = exported(
        &json!({
            "states": {"a": {"rate": "w", "start": [-1, 1], "angle": true}, "w": {"rate": "-0.001*(w - 5) + 0.001*u", "start": [4, 6], "noise": 0.01}},
            "controls": {"u": {"bounds": [-5, 5]}}, "cost": "(w - 6)^2 + 0.001*u^2", "tau": 0.05, "steps": 60,
            "outputs": {"s": {"value": "sin(a/3)", "noise": 0.002}, "c": {"value": "cos(a/3)", "noise": 0.002}},
        }),
        5,
    );
    let row = |k: u32| f64::from(k) * 0.25 / 3.0;
    let rows: String = (0..2000).map(row).map(|turned| format!("{},{}\n", turned.sin(), turned.cos())).collect();
    assert_eq!(agree(&sandbox, &format!("s,c\n{rows}"), 1e-3)[0].stderr, "");
}

#[test]
fn the_example_reads_rows_as_control_does() {
    let sandbox = exported(&integrator(), 10);
    for rows in [
        "x\n0.25\n0.2",
        "x\n0.25\n# log\n0.3\n",
        "x\n0.25\nx\n0.3\n",
        "```csv\nx\n0.25\n```\n",
        "\u{feff}X\r\n0.25\r\n0.3\r\n",
        "sep=;\nt;x\n0;0.25\n0.1;0.3\n",
        "\"x\",other\n 0.25 ,a\n0.3,b\n",
    ] {
        agree(&sandbox, rows, 1e-4);
    }
}

#[test]
fn the_c_minds_stamps_and_quiet_sensors_as_the_library_does() {
    let mut plant = cart();
    plant["cost"] = "(v - 1.2)^2 + 100*u^2".into();
    let sandbox = exported(&plant, 5);
    assert_eq!(agree(&sandbox, &cart_rows(0.0), 2e-3)[0].stderr, "");
    agree(&sandbox, &cart_rows(0.15), 2e-3).iter().for_each(|ran| _ = ran.expect(0, &["late"]));
    let sandbox = exported(&gauged(), 10);
    both(&sandbox, &gauge_rows(1, 30, 100))[0].expect(0, &["no reading"]);
    both(&sandbox, &gauge_rows(40, 400, 400)).iter().for_each(|ran| assert!(!ran.stderr.contains("no reading")));
}
