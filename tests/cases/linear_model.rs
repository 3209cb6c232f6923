//! `linear.json`, against known systems.

use crate::rigs::{Rig, Table, lag, sum};
use crate::support::{Sandbox, assert_close, flat, number};
use nalgebra::{DMatrix, DVector};
use serde_json::{Value, json};

fn matrix(rows: &Value) -> DMatrix<f64> {
    DMatrix::from_row_slice(rows.as_array().unwrap().len(), flat(&rows[0]).len(), &flat(rows))
}

/// The file's run on some inputs, from rest at its own point.
fn simulate(file: &Value, inputs: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let ([a, b, c, d], [u0, y0]) = (
        ["A", "B", "C", "D"].map(|key| matrix(&file[key])),
        ["u0", "y0"].map(|key| DVector::from_vec(flat(&file[key]))),
    );
    let (mut x, mut outputs) = (DVector::zeros(a.nrows()), vec![Vec::new(); y0.len()]);
    for k in 0..inputs[0].len() {
        let u = DVector::from_iterator(inputs.len(), inputs.iter().map(|column| column[k])) - &u0;
        outputs.iter_mut().zip(&(&c * &x + &d * &u + &y0)).for_each(|(column, y)| column.push(*y));
        x = &a * x + &b * u;
    }
    outputs
}

/// Fits a record of the plant, and compares the two on other inputs. Gives the file.
#[track_caller]
fn identified(seed: u64, plant: impl Fn(&[Vec<f64>]) -> Vec<Vec<f64>>) -> Value {
    let (sandbox, mut rig) = (Sandbox::new(), Rig::new(seed));
    // The second input is in percent.
    let mut inputs = |rows: usize| vec![rig.steps(rows), sum(&vec![50.0; rows], 40.0, &rig.steps(rows))];
    let (train, test) = (inputs(1000), inputs(600));
    let truth =
        |inputs: &[Vec<f64>]| plant(&[inputs[0].clone(), inputs[1].iter().map(|u| (u - 50.0) / 40.0).collect()]);
    let summary = sandbox.fit(&rig.measured(train.clone(), &truth(&train)), "--passes 1");
    let file = sandbox.json("model/linear.json");
    for (ours, theirs) in simulate(&file, &test).iter().zip(truth(&test)) {
        assert_close(&ours[200..], &theirs[200..], 0.02, "the run");
    }
    assert!(
        ["order", "poles", "time_constants", "steady_gains"]
            .iter()
            .all(|key| summary["linear_model"][key] == file[key])
    );
    assert!(sandbox.path("model/checks.png").exists());
    file
}

#[test]
fn two_targets_that_share_two_states_get_two() {
    for seed in 0..3 {
        let file = identified(seed, |u| {
            let (slow, fast) = (lag(&sum(&u[0], 0.5, &u[1]), 0.95, 0), lag(&sum(&u[1], -0.3, &u[0]), 0.7, 0));
            vec![sum(&sum(&slow, 1.0, &fast), 1.0, &vec![20.0; slow.len()]), sum(&slow, -2.0, &fast)]
        });
        assert_close(&flat(&file["poles"]), &[0.95, 0.0, 0.7, 0.0], 0.005, "poles");
        assert_close(&flat(&file["time_constants"]), &[19.5, 2.8], 0.02, "time constants");
        assert_close(&flat(&file["steady_gains"]), &[0.7, 1.5 / 40.0, 1.6, -1.5 / 40.0], 0.005, "gains");
    }
}

#[test]
fn dead_times_are_further_states() {
    let file = identified(0, |u| vec![sum(&lag(&u[0], 0.9, 12), 1.0, &lag(&u[1], 0.9, 30)), lag(&u[1], 0.8, 0)]);
    assert_eq!((&file["order"], &file["dead_times"]), (&json!(2), &json!([[12, 30], [0, 0]])));
    assert_eq!(matrix(&file["A"]).nrows(), 2 + 12 + 30);
}

#[test]
fn an_integrator_has_no_steady_gain_and_the_library_has_the_same_model() {
    let (sandbox, mut rig) = (Sandbox::new(), Rig::new(0));
    let fill = |level: &mut f64, flow: &f64| Some(std::mem::replace(level, *level + 0.05 * (flow - 0.1)));
    let table: Table = rig.stepped(800, |u| lag(u, 0.8, 0).iter().scan(0.0, fill).collect());
    sandbox.fit(&table, "");
    let (file, model) = (sandbox.json("model/linear.json"), trainer::fit([table.rows()], &Default::default()).unwrap());
    assert!(file["steady_gains"] == json!([[null]]) && file["time_constants"][0].is_null(), "{file}");
    assert!((number(&file["u0"][0]) - 0.1).abs() < 0.002, "it rests where the outflow is made up for");
    assert_eq!(json!(model.linear().unwrap().a), file["A"]);
    model.save_checks(sandbox.path("own")).unwrap();
    assert!(sandbox.read("own/checks.svg").contains("Step response"));
    sandbox.fails("lq model/linear.json", 2, &["a fit's linear model", "`Q`"]);
}

#[test]
fn the_curvature_of_four_tanks_is_not_taken_for_a_slow_state() {
    // Johansson's quadruple tank at its non-minimum-phase setting, sampled every 10 s.
    const AREAS: [f64; 4] = [28.0, 32.0, 28.0, 32.0];
    const OUTLETS: [f64; 4] = [0.071, 0.057, 0.071, 0.057];
    for seed in 0..2 {
        let (mut rng, mut rows) = (fastrand::Rng::with_seed(seed), String::from("u0,u1,y0,y1\n"));
        let (mut levels, mut pumps) = ([12.6_f64, 13.0, 4.8, 4.9], [3.15; 2]);
        for _ in 0..800 {
            pumps = pumps.map(|pump| if rng.f64() < 0.03 { 2.35 + 0.8 * f64::from(rng.u8(..3)) } else { pump });
            let [y0, y1] = [0, 1].map(|tank| levels[tank] + 0.03 * crate::support::normal(&mut rng));
            rows += &format!("{},{},{y0},{y1}\n", pumps[0], pumps[1]);
            for _ in 0..100 {
                let out = [0, 1, 2, 3].map(|tank| OUTLETS[tank] * (2.0 * 981.0 * levels[tank]).sqrt());
                let [first, second] = [314.0 / 100.0 * pumps[0], 3.29 * pumps[1]];
                let into = [out[2] + 0.43 * first, out[3] + 0.34 * second, 0.66 * second, 0.57 * first];
                (0..4).for_each(|tank| levels[tank] += 0.1 * (into[tank] - out[tank]) / AREAS[tank]);
            }
        }
        let sandbox = Sandbox::new();
        sandbox.write("rows.csv", rows);
        sandbox.ok("fit --data rows.csv --input u0 --input u1 --target y0 --target y1 --out out");
        let file = sandbox.json("out/linear.json");
        assert_close(&flat(&file["steady_gains"]), &[3.05, 4.9, 5.1, 3.2], 0.12, "the gains");
        assert!(
            flat(&file["time_constants"]).iter().all(|rows| *rows < 40.0),
            "seed {seed}: {}",
            file["time_constants"]
        );
    }
}
