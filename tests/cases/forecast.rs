//! Trends, seasons, bands and rows past the end.

use crate::support::{Sandbox, assert_close, noisy_plant_rows, number, plant_rows, table};

const SERIES: &str = "--data in.csv --target y --method filter";

fn write(sandbox: &Sandbox, rows: u32, shape: impl Fn(f64) -> f64) {
    let mut rng = fastrand::Rng::with_seed(0);
    sandbox.write(
        "in.csv",
        table(&(0..rows).map(f64::from).map(|k| [k, shape(k) + 0.1 * (rng.f64() - 0.5)]).collect::<Vec<_>>()),
    );
}

#[test]
fn a_line_is_continued_past_the_end_and_the_run_can_still_go_on() {
    let sandbox = Sandbox::new();
    write(&sandbox, 600, |k| 0.5 * k);
    sandbox.summary(&format!("{SERIES} --time u --steps 500 --forecast 50"));
    let [t, output, lower, upper] =
        ["t", "output", "lower", "upper"].map(|name| sandbox.column("out/forecast.csv", name));
    assert_eq!(t, (500..550).map(f64::from).collect::<Vec<_>>());
    assert_close(&output, &t.iter().map(|t| 0.5 * t).collect::<Vec<_>>(), 2e-3, "the line");
    assert!((0..50).all(|k| lower[k] < output[k] && output[k] < upper[k]));
    sandbox.ok("--resume out --steps 600");
    let resumed = sandbox.read("out/trajectory.csv");
    sandbox.summary(&format!("{SERIES} --time u"));
    assert!(resumed == sandbox.read("out/trajectory.csv"));
}

#[test]
fn a_season_on_a_trend_is_forecast_better_than_by_repeating_it() {
    let sandbox = Sandbox::new();
    write(&sandbox, 700, |k| 0.01 * k + (k % 70.0 / 9.0).floor().sin());
    let one_pass = sandbox.summary(&format!("{SERIES} --period 70 --mask-after 630"));
    let fitted = sandbox.summary("fit --data in.csv --target y --period 70 --passes 2");
    for part in [&one_pass["masked"][0], &fitted["held_out"][0]] {
        assert!(number(&part["rmse"]) < 0.3 * number(&part["last_season_rmse"]), "{part}");
    }
}

#[test]
fn monthly_dates_suggest_a_period_and_go_on_by_the_calendar() {
    let sandbox = Sandbox::new();
    let rows = (0..36).map(|month| format!("{}-{:02}-01,{}\n", 2020 + month / 12, month % 12 + 1, month % 12));
    sandbox.write("in.csv", format!("date,y\n{}", rows.collect::<String>()));
    assert!(sandbox.ok(&format!("{SERIES} --time date --forecast 3 --out out")).stderr.contains("--period 12"));
    let t = sandbox.column("out/forecast.csv", "t");
    assert_eq!([t[1] - t[0], t[2] - t[1]], [31.0 * 86_400.0, 28.0 * 86_400.0]);
}

#[test]
fn the_band_holds_about_nine_in_ten() {
    let sandbox = Sandbox::new();
    sandbox.write("in.csv", table(&noisy_plant_rows(2000, 0)));
    sandbox.summary(&format!("{SERIES} --input u --mask-after 1500"));
    let [target, lower, upper] = ["target", "lower", "upper"].map(|name| sandbox.column("out/trajectory.csv", name));
    for rows in [1000..1500, 1500..2000] {
        let within = rows.filter(|k| (lower[*k]..upper[*k]).contains(&target[*k])).count();
        assert!((400..498).contains(&within), "{within} of 500");
    }
}

#[test]
fn what_was_learned_outlasts_a_shift_of_level() {
    let sandbox = Sandbox::new();
    let shifted =
        plant_rows(900, 0).into_iter().enumerate().map(|(k, [u, y])| [u, y + if k < 600 { 0.0 } else { 50.0 }]);
    sandbox.write("in.csv", table(&shifted.collect::<Vec<_>>()));
    let masked = &sandbox.summary(&format!("{SERIES} --input u --mask-after 700"))["masked"][0];
    assert!(number(&masked["nrmse"]) < 0.15, "{masked}");
}

#[test]
fn a_floor_holds() {
    let sandbox = Sandbox::new();
    write(&sandbox, 200, |k| (k / 3.0).sin().max(0.0));
    assert!(sandbox.outputs(SERIES)[1..].iter().any(|output| *output < 0.0));
    assert!(sandbox.outputs(&format!("{SERIES} --floor 0"))[1..].iter().all(|output| *output >= 0.0));
}

#[test]
fn flags_that_do_not_apply_are_refused() {
    let sandbox = Sandbox::new();
    write(&sandbox, 20, |k| k);
    sandbox.fails("--data in.csv --target y --period 4", 2, &["--period", "filter"]);
    sandbox.fails("--data in.csv --target y --forecast 4", 2, &["--forecast", "filter"]);
    sandbox.fails(&format!("{SERIES} --period 1"), 2, &["--period", "from 2"]);
}

#[test]
fn the_library_steps_as_the_command_does_and_goes_on_from_its_file() {
    let (sandbox, rows) = (Sandbox::new(), plant_rows(120, 0));
    sandbox.write("in.csv", table(&rows));
    let (mut filter, mut outputs) = (trainer::Filter::new(1, 1, &Default::default()).unwrap(), Vec::new());
    assert!(filter.learn(&[0.0]).is_err() && filter.predict(&[]).is_err());
    for (k, [u, y]) in rows.into_iter().enumerate() {
        outputs.push(filter.predict(&[u]).unwrap()[0].value);
        if k < 100 {
            filter.learn(&[y]).unwrap();
        }
        if k == 60 {
            filter.save(sandbox.path("filter.json")).unwrap();
            filter = trainer::Filter::load(sandbox.path("filter.json")).unwrap();
        }
    }
    sandbox.piped("in.csv", "--data - --target y --input u --method filter --mask-after 100 --out out");
    assert_eq!(outputs, sandbox.column("out/trajectory.csv", "output"));
}

#[test]
fn the_library_treats_gaps_codes_and_times_as_the_command_does_and_can_be_saved_within_a_row() {
    let (sandbox, mut rows) = (Sandbox::new(), plant_rows(90, 0));
    (rows[20][0], rows[30][1], rows[40][0], rows[50][1]) = (f64::NAN, f64::NAN, -999.0, -999.0);
    let time = |k: usize| (k + k / 7) as f64;
    let lines: String = rows.iter().enumerate().map(|(k, [u, y])| format!("{},{u},{y}\n", time(k))).collect();
    sandbox.write("in.csv", format!("t,u,y\n{lines}"));
    let (mut filter, mut outputs, mut notes) =
        (trainer::Filter::new(1, 1, &Default::default()).unwrap(), Vec::new(), Vec::new());
    for (k, [u, y]) in rows.into_iter().enumerate() {
        filter.set_time(time(k)).unwrap();
        outputs.push(filter.predict(&[u]).unwrap()[0].value);
        if k % 25 == 0 {
            filter = trainer::Filter::from_json(&filter.to_json().unwrap()).unwrap();
        }
        filter.learn(&[y]).unwrap();
        notes.extend(filter.take_notes());
    }
    assert!(filter.set_time(0.0).is_err());
    assert!(notes.len() == 2 && notes[0].starts_with("row 40: -999 in input 0"), "{notes:?}");
    sandbox.piped("in.csv", "--data - --target y --input u --time t --method filter --out out");
    assert_eq!(outputs, sandbox.column("out/trajectory.csv", "output"));
}
