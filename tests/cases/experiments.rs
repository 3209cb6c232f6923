//! `fit` on the experiments that an engineer brings first.

use crate::rigs::{NOISE, Rig, Table, lag, members_kept, notes, rmse, sum};
use crate::support::{Sandbox, number};
use serde_json::json;
use std::f64::consts::{PI, TAU};

/// One member comes within this multiple of the noise, its band holds, and there is no note.
#[track_caller]
fn assert_right(sandbox: &Sandbox, train: &Table, test: &Table, within: f64) {
    let (fitted, predicted) = (sandbox.fit(train, ""), sandbox.predict(test, ""));
    assert!(
        rmse(&predicted) < within * NOISE && (0.8..0.99).contains(&number(&predicted["covered"][0])),
        "{predicted}"
    );
    assert_eq!((members_kept(&fitted), notes(&fitted), notes(&predicted)), (1, vec![], vec![]));
}

#[test]
fn one_step_is_enough() {
    for seed in 0..3 {
        let (mut rig, plant) =
            (Rig::new(seed), |u: &[f64]| lag(&lag(&sum(u, 1.0, &vec![1.0; u.len()]), 0.93, 0), 0.6, 0));
        let u: Vec<f64> = (0..300).map(|k| if k < 12 { -1.0 } else { 1.0 }).collect();
        assert_right(&Sandbox::new(), &rig.measured(vec![u.clone()], &[plant(&u)]), &rig.stepped(500, plant), 2.0);
    }
}

#[test]
fn a_record_under_control_gives_the_plant_and_not_the_controller() {
    for seed in 0..3 {
        let (mut rig, set_points) = (Rig::new(seed), [[0.0; 200], [1.0; 200], [-1.0; 200]].concat());
        let train = rig.closed_loop(0.9, &set_points, &[0.0; 600]);
        assert_right(&Sandbox::new(), &train, &rig.stepped(500, |u| lag(u, 0.9, 0)), 1.25);
    }
}

#[test]
fn dead_times_are_found_declared_and_denied() {
    let (sandbox, mut rig) = (Sandbox::new(), Rig::new(0));
    for rows in [7, 60, 200] {
        let [train, test] = [1200, 800].map(|length| rig.stepped(length, |u| lag(u, 0.9, rows)));
        assert_right(&sandbox, &train, &test, 1.25);
        assert_eq!(sandbox.json("model/summary.json")["dead_times"], json!([[rows]]));
    }
    let [train, test] = [1200, 800].map(|length| rig.stepped(length, |u| lag(u, 0.9, 260)));
    assert_eq!(sandbox.fit(&train, "--dead-time u0=260")["dead_times"], json!([[260]]));
    assert!(rmse(&sandbox.predict(&test, "")) < 1.25 * NOISE);
    assert!(notes(&sandbox.predict(&test, "--warm-up 20"))[0].contains("dead time of 260 rows"));
    assert_eq!(
        sandbox.fit(&rig.stepped(300, |u| lag(u, 0.9, 20)), "--dead-time 0 --passes 1")["dead_times"],
        json!([[0]])
    );
    for (flags, cause) in [
        ("--input u0 --dead-time v=3", "`v`, which is no --input"),
        ("--input u0 --dead-time 1.5", "whole number"),
        ("--input u0 --dead-time 200", "over half"),
        ("--input u0 --dead-time 999999", "limit"),
        ("--dead-time 3", "needs an --input"),
        ("--angle turns", "radians"),
    ] {
        sandbox.fails(&format!("fit --data train.csv --target y0 {flags} --out out --overwrite"), 2, &[cause]);
    }
}

#[test]
fn an_angle_is_unwrapped_and_a_switch_is_none() {
    let (sandbox, mut rig) = (Sandbox::new(), Rig::new(0));
    for (turn, lowest) in [(TAU, -PI), (360.0, 0.0)] {
        let [train, test] = [800, 500].map(|rows| {
            let Table(u, y) = rig.stepped(rows, |u| lag(u, 0.95, 0).iter().map(|y| 9.0 * y).collect());
            Table(u, vec![y[0].iter().map(|y| lowest + (y * turn / TAU - lowest).rem_euclid(turn)).collect()])
        });
        assert!(notes(&sandbox.fit(&train, ""))[0].contains("`y0` wraps around"));
        assert!(rmse(&sandbox.predict(&test, "")) < 1.25 * NOISE * turn / TAU);
        assert!(sandbox.column("out/trajectory.csv", "output").iter().all(|y| (lowest..=lowest + turn).contains(y)));
        if turn == 360.0 {
            assert!(notes(&sandbox.fit(&train, "--angle y0=degrees")).is_empty());
            assert!(rmse(&sandbox.predict(&test, "")) < 1.0);
            sandbox.fit(&train, "--angle none --passes 1");
            assert!(rmse(&sandbox.predict(&test, "")) > 20.0);
        }
    }
    let switch: Vec<f64> = rig.steps(300).iter().map(|u| f64::from(*u > 0.0)).collect();
    let watts = switch.iter().map(|u| 360.0 * u).collect();
    assert!(notes(&sandbox.fit(&rig.measured(vec![switch], &[watts]), "")).is_empty());
}

#[test]
fn the_band_holds_nine_in_ten_and_grows_where_errors_add_up() {
    let (mut covered, mut growths) = (0.0, Vec::new());
    for seed in 0..6 {
        let (sandbox, mut rig) = (Sandbox::new(), Rig::new(seed));
        let [train, test] = [700, 700].map(|rows| {
            let (u, leak) = (rig.steps(rows), rig.noise(rows, 0.05));
            let fill = |level: &mut f64, flow: &f64| Some(std::mem::replace(level, *level + 0.05 * flow));
            let level = sum(&u, 1.0, &leak).iter().scan(0.0, fill).collect();
            rig.measured(vec![u], &[level])
        });
        sandbox.fit(&train, "--passes 1");
        covered += number(&sandbox.predict(&test, "--warm-up 50")["covered"][0]) / 6.0;
        let widths =
            sum(&sandbox.column("out/trajectory.csv", "upper"), -1.0, &sandbox.column("out/trajectory.csv", "lower"));
        growths.push(widths[699] / widths[51]);
    }
    assert!(covered > 0.8 && growths.iter().all(|growth| (3.0..30.0).contains(growth)), "{covered} {growths:?}");
}

#[test]
fn what_the_model_was_trained_on_is_not_wild() {
    let (sandbox, mut rig) = (Sandbox::new(), Rig::new(0));
    let mut pulses = |rows: usize| {
        let u: Vec<f64> =
            rig.steps(rows).iter().enumerate().map(|(k, u)| if k % 300 == 299 { 5.0 } else { 0.02 * u }).collect();
        rig.measured(vec![u.clone()], &[lag(&u, 0.9, 0)])
    };
    let (train, mut test) = (pulses(1300), pulses(700));
    assert_right(&sandbox, &train, &test, 1.25);
    let mut model = trainer::fit([train.rows()], &Default::default()).unwrap();
    test.rows().for_each(|(u, _)| _ = model.predict(&u).unwrap());
    assert_eq!(model.take_notes(), [""; 0]);
    test.0[0][500] = 900.0;
    assert!(notes(&sandbox.predict(&test, ""))[0].contains("900 in `u0` is far"));
}

#[test]
fn what_a_record_cannot_tell_is_named() {
    let (sandbox, mut rig) = (Sandbox::new(), Rig::new(0));
    let (u, sine): (_, Vec<f64>) = (rig.steps(600), (0..600).map(|k| (0.1 * f64::from(k)).sin()).collect());
    let (y, loads, set_points) = ([lag(&u, 0.9, 0)], lag(&rig.noise(600, 1.0), 0.9, 0), lag(&rig.steps(600), 0.0, 0));
    for (table, words) in [
        (rig.measured(vec![u.clone(), vec![4.0; 600]], &y), "`u1` is constant"),
        (rig.measured(vec![u.clone(), sum(&[50.0; 600], 30.0, &u)], &y), "`u1` is collinear with the input `u0`"),
        (rig.measured(vec![sine.clone()], &[lag(&sine, 0.9, 0)]), "`u0` has only one frequency"),
        (rig.closed_loop(0.9, &[0.0; 600], &loads), "`u0` is mere feedback from the target `y0`"),
        (rig.closed_loop(1.05, &set_points, &[0.0; 600]), "seems unstable, with a pole of size 1.05"),
    ] {
        let fitted = sandbox.fit(&table, "--passes 1");
        assert!(matches!(notes(&fitted)[..], [note] if note.contains(words)), "{words}: {}", fitted["notes"]);
        assert_eq!(notes(&sandbox.predict(&table, "")), notes(&fitted));
        assert_eq!(trainer::Model::load(sandbox.path("model")).unwrap().notes(), notes(&fitted));
    }
}

#[test]
fn an_input_outside_its_range_is_named_with_both_ranges() {
    let (sandbox, mut rig) = (Sandbox::new(), Rig::new(0));
    let (u, percent): (_, Vec<f64>) = (rig.steps(600), (0..600).map(|k| [20.0, 80.0, 50.0][k / 37 % 3]).collect());
    let y = [lag(&sum(&u, 0.01, &percent), 0.9, 0)];
    let mut table = rig.measured(vec![u, percent], &y);
    sandbox.fit(&table, "");
    table.0[1].iter_mut().for_each(|percent| *percent /= 100.0);
    let (predicted, mut model) = (sandbox.predict(&table, ""), trainer::Model::load(sandbox.path("model")).unwrap());
    let words = "`u1` ranges from 0.2000 to 0.8000 here, outside its training range of 20.00 to 80.00";
    assert!(matches!(notes(&predicted)[..], [note] if note.contains(words)), "{predicted}");
    table.rows().for_each(|(u, _)| _ = model.predict(&u).unwrap());
    assert_eq!(model.take_notes(), notes(&predicted));
    assert!(model.take_notes().is_empty());

    // Within the ranges, only the targets can show that the plant has changed.
    table.0[1].iter_mut().for_each(|percent| *percent *= 100.0);
    table.1[0][300..].iter_mut().for_each(|y| *y += 0.2);
    assert!(notes(&sandbox.predict(&table, ""))[0].contains("of the values of `y0` lie within the band"));
}

#[test]
fn a_heater_needs_few_members() {
    let sandbox = Sandbox::new();
    sandbox.write("heater.csv", include_str!("../../docs/heater.csv"));
    let fitted = sandbox.summary("fit --data heater.csv --input power --target temperature --time time");
    assert!(notes(&fitted).is_empty(), "{}", fitted["notes"]);
    assert!(members_kept(&fitted) <= 8 && number(&fitted["held_out"][0]["rmse"]) < 0.22, "{fitted}");
}
