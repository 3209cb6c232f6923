//! `fit --plant`.

use crate::rigs::{Rig, notes, rmse};
use crate::support::{Sandbox, number, plant_of};
use serde_json::{Value, json};
use trainer::{Criterion, PlantFit, PlantFitOptions, fit_plant};

type Row = (f64, [f64; 1], [f64; 1]);

/// x′ = gain · u − leak · x, where the truth is 2 and 0.5.
fn guess() -> Value {
    json!({
        "parameters": {
            "gain": {"value": 1, "range": [0.2, 10]}, "leak": {"value": 1, "range": [0.05, 5]}, "scatter": {"value": 0.2, "range": [0.001, 1]}
        },
        "states": {"x": {"rate": "gain*u - leak*x", "start": [-5, 5]}},
        "controls": {"u": {"bounds": [-1, 1]}},
        "outputs": {"y": {"value": "x", "noise": "scatter"}},
        "cost": "(x - 1)^2 + 0.01*u^2", "tau": 0.1, "steps": 40
    })
}

/// By the exact solution, with readings of the noise 0.05. Uneven rows are 0.03 to 0.2 apart.
fn record(seed: u64, (start, process_noise, uneven): (f64, f64, bool)) -> Vec<Row> {
    let (mut rig, mut x, mut t) = (Rig::new(seed), start, 0.0);
    let (inputs, noise, kicks) = (rig.steps(300), rig.noise(300, 0.05), rig.noise(300, process_noise));
    let row = |k: usize| {
        let (row, gap) = ((t, [inputs[k]], [x + noise[k]]), if uneven { 0.03 + 0.17 * rig.0.f64() } else { 0.1 });
        let kept = f64::exp(-0.5 * gap);
        (t, x) = (t + gap, kept * x + 4.0 * (1.0 - kept) * inputs[k] + (1.0 - kept * kept).sqrt() * kicks[k]);
        row
    };
    (0..300).map(row).collect()
}

fn fitted(file: &Value, trials: &[Vec<Row>]) -> PlantFit {
    fit_plant(&plant_of(file), trials.to_vec(), &PlantFitOptions::default()).unwrap()
}

fn shaken() -> Value {
    let mut file = guess();
    file["parameters"]["shake"] = json!({"value": 0.05, "range": [0.001, 2]});
    file["states"]["x"]["noise"] = "shake".into();
    file
}

#[test]
fn the_standard_errors_are_honest() {
    for (file, process_noise) in [(guess(), 0.0), (shaken(), 0.2)] {
        let (truth, mut squares) = ([2.0, 0.5, 0.05, process_noise], Vec::new());
        for seed in 0..100 {
            let fit = fitted(&file, &[record(seed, (1.0, process_noise, seed % 2 == 0))]);
            let found = fit.parameters.iter().zip(truth).chain([(&fit.starts[0][0], 1.0)]);
            squares.push(found.map(|(own, truth)| ((own.value - truth) / own.error).powi(2)).collect::<Vec<f64>>());
        }
        let sizes: Vec<f64> =
            (0..squares[0].len()).map(|i| (squares.iter().map(|own| own[i]).sum::<f64>() / 100.0).sqrt()).collect();
        assert!(sizes.iter().all(|size| (0.8..1.25).contains(size)), "{sizes:?}");
    }
}

#[test]
fn each_trial_has_its_own_start_and_missing_or_wild_readings_do_no_harm() {
    let mut trials = [record(0, (3.0, 0.0, true)), record(1, (-2.0, 0.0, false))];
    trials[0].iter_mut().skip(1).step_by(3).for_each(|row| row.2[0] = f64::NAN);
    trials[1][200].2[0] = -999.0;
    let fit = fitted(&guess(), &trials);
    assert!((fit.starts[0][0].value - 3.0).abs() < 0.05 && (fit.starts[1][0].value + 2.0).abs() < 0.05);
    assert!(
        (fit.parameters[0].value - 2.0).abs() < 0.02
            && (fit.rmse[0] - 0.05).abs() < 0.005
            && fit.correlations[0][1] > 0.5
    );
    assert!(fit.notes.len() == 1 && fit.notes[0].contains("-999"), "{:?}", fit.notes);
}

#[test]
fn the_free_run_is_the_other_criterion_and_inputs_may_move_straight() {
    let mut options = PlantFitOptions::default();
    options.criterion = Criterion::Simulation;
    let rows = [record(0, (1.0, 0.2, false))];
    let (free, filtered) = (fit_plant(&plant_of(&shaken()), rows.clone(), &options).unwrap(), fitted(&shaken(), &rows));
    assert!(free.rmse[0] > 1.5 * filtered.rmse[0] && free.notes.concat().contains("no reading depends on `shake`"));
    // The exact answer to the ramp u = t/10, from 0.
    let ramp = (0..100).map(|k| 0.1 * f64::from(k)).map(|t| (t, [0.1 * t], [0.4 * t - 0.8 * (1.0 - (-0.5 * t).exp())]));
    let mut file = guess();
    file["states"]["x"]["start"] = 0.into();
    let error = |options: &PlantFitOptions| {
        (fit_plant(&plant_of(&file), [ramp.clone()], options).unwrap().parameters[1].value - 0.5).abs()
    };
    let held = error(&options);
    options.straight_inputs = true;
    assert!(error(&options) < 1e-4 && held > 0.01);
}

#[test]
fn what_the_record_cannot_tell_is_named() {
    let notes = |change: fn(&mut Value)| {
        let mut file = guess();
        change(&mut file);
        let fit = fitted(&file, &[record(0, (1.0, 0.0, false))]);
        (fit.notes.join("\n"), fit.parameters)
    };
    assert_eq!(notes(|_| {}).0, "");
    let (text, found) = notes(|file| {
        file["parameters"]["mass"] = json!({"value": 2, "range": [0.1, 10]});
        file["states"]["x"]["rate"] = "gain*u/mass - leak*x".into();
    });
    assert!(
        text.contains("cannot tell `gain` and `mass` apart") && found[0].error.is_infinite() && found[1].error < 0.01,
        "{text}"
    );
    assert!(
        notes(|file| file["parameters"]["gain"]["range"][1] = 1.5.into())
            .0
            .contains("`gain` has ended at the bound 1.5")
    );
    assert!(notes(|file| file["states"]["x"]["rate"] = "-gain*u - leak*x".into()).0.contains("fits `y` poorly"));
}

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("guess.json", guess().to_string());
    for (name, seed, header) in
        [("own.csv", 0, "t,u,y"), ("log.csv", 0, "when,Pump (V),level"), ("later.csv", 1, "when,Pump (V),level")]
    {
        let rows = record(seed, (1.0, 0.0, true)).into_iter().map(|(t, [u], [y])| format!("\n{t},{u},{y}"));
        sandbox.write(name, header.to_string() + &rows.collect::<String>());
    }
    sandbox
}

#[test]
fn the_command_leaves_a_plant_that_predict_and_solve_take() {
    let sandbox = sandbox();
    let expected = fitted(&guess(), &[record(0, (1.0, 0.0, true))]).parameters;
    for flags in ["--data own.csv", "--data log.csv --time when --input 2 --target y=level"] {
        sandbox.ok(&format!("fit --plant guess.json {flags} --out fit --overwrite"));
        let (summary, plant) = (sandbox.json("fit/summary.json"), sandbox.json("fit/plant.json"));
        assert_eq!(summary["parameters"]["leak"], json!({"value": expected[1].value, "error": expected[1].error}));
        assert!(number(&plant["parameters"]["leak"]["value"]) == expected[1].value && notes(&summary).is_empty());
    }
    for model in ["fit", "fit/plant.json"] {
        let summary = sandbox.summary(&format!("predict {model} --data later.csv"));
        assert!(
            rmse(&summary) < 0.056 && number(&summary["covered"][0]) > 0.82 && notes(&summary).is_empty(),
            "{summary}"
        );
    }
    sandbox.ok("solve fit/plant.json --set rounds=100 --out policy");
    sandbox.fails("fit --plant fit/plant.json --data log.csv --out fit --overwrite", 2, &["would replace its own"]);
}

#[test]
fn a_record_that_does_not_fit_the_plant_is_refused() {
    let sandbox = sandbox();
    let refused = |flags: &str, words: &[&str]| {
        sandbox.fails(&format!("fit --plant guess.json {flags} --out out --overwrite"), 2, words)
    };
    refused("--data log.csv", &["log.csv", "`y`"]);
    refused("--data own.csv --input a --input b", &["--input", "the inputs `u`"]);
    sandbox.write("slow.csv", "ms,u,y\n0,1,0\n100,1,0.2\n200,1,0.4\n300,1,0.5\n400,0,0.7\n500,0,0.6\n");
    refused("--data slow.csv --time ms", &["100", "`tau` is 0.1"]);
    sandbox.write("late.csv", "u,y\n,0\n1,0\n1,0.2\n1,0.4\n1,0.5\n1,0.7\n");
    refused("--data late.csv", &["line 2", "no value for `u`"]);
    sandbox.write("short.csv", "u,y\n1,0\n1,0.2\n");
    refused("--data short.csv", &["only 2 readings for 4 unknowns"]);
    refused("--data own.csv --passes 3", &["--passes"]);
}
