//! Tables as loggers, instruments and dashboards export them. The fixtures are synthetic.

use crate::support::{Sandbox, plant_rows};

/// Runs on a table, and gives what was said and the trajectory's `t` and targets.
fn read(sandbox: &Sandbox, text: impl AsRef<[u8]>, flags: &str) -> (String, Vec<f64>, Vec<f64>) {
    sandbox.write("in.csv", text);
    let ran =
        sandbox.ok(&format!("--data in.csv {flags} --method filter --set bank=1 --period 2 --out out --overwrite"));
    (ran.stderr, sandbox.column("out/trajectory.csv", "t"), sandbox.column("out/trajectory.csv", "target"))
}

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(crate::support::fixture(&format!("tables/{name}"))).unwrap()
}

fn gaps(t: &[f64]) -> Vec<f64> {
    t.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

#[test]
fn each_export_gives_its_series() {
    let sandbox = Sandbox::new();
    for (file, flags, first, rows, gap, note) in [
        ("address-column", "--target temp", 21.315, 50, 1.0, ""),
        ("date-and-time-columns", "--target y --time Time", 22.45, 72, 3600.0, "`Date`"),
        ("date-and-time-columns", "--target y --time Date", 22.45, 72, 3600.0, "`Time`"),
        ("date-and-time-columns", "--target y --time Time --time Date", 22.45, 72, 3600.0, ""),
        ("grafana-units", "--target Temperature --time Time", 22.66, 120, 600.0, "°C"),
        ("home-assistant-unavailable", "--target state --time last_changed", 22.66, 120, 600.0, ""),
        ("home-assistant-two-entities", "--target state --time 3 --where entity_id=sensor.room", 22.66, 120, 600.0, ""),
        ("home-assistant-two-entities", "--target state", 22.66, 240, 1.0, "--where `entity_id=sensor.room`"),
        ("panel-interleaved", "--target y --time ds --where unique_id=b", 226.6, 120, 86_400.0, ""),
        ("panel-interleaved", "--target y", 22.66, 240, 1.0, "--where `unique_id=a`"),
        ("trials-time-restarts", "--target y --time t --where trial=0.0", 22.66, 40, 1.0, ""),
        ("on-off-input", "--target temp --input heater --time time", 22.66, 120, 600.0, "`off` as 0"),
        ("rigol-start-increment", "--target CH2 --input CH1", 22.7, 120, 1.0, "skipped line(s) 2"),
        ("two-digit-year", "--target temp --time 1", 22.66, 120, 600.0, "year"),
        ("zone-name", "--target temp --time time", 22.66, 120, 3600.0, ""),
        ("matlab-row-vectors", "--target 2 --input 1", 0.262, 2, 1.0, "transposed"),
    ] {
        let (said, t, targets) = read(&sandbox, fixture(&format!("{file}.csv")), flags);
        assert_eq!((targets[0], targets.len()), (first, rows), "{file} {flags}");
        assert!(gaps(&t).iter().all(|step| *step == gap), "{file} {flags}");
        assert!(said.contains(note) && said.is_empty() == note.is_empty(), "{file} {flags}: {said}");
    }
    let (_, t, targets) = read(&sandbox, fixture("yfinance-three-headers.csv"), "--target Close --time Date");
    assert_eq!((t[0], targets[0]), (1_704_153_600.0, 22.66));
    read(&sandbox, fixture("on-off-input.csv"), "--target temp --input heater");
    let heater = sandbox.column("out/trajectory.csv", "heater");
    assert!(heater[0] == 0.0 && heater.contains(&1.0));
}

#[test]
fn the_repeated_hour_and_a_repeated_stamp_go_on_with_a_note() {
    let sandbox = Sandbox::new();
    let (said, ..) = read(&sandbox, fixture("dst-autumn-local-time.csv"), "--target temp --time time");
    let outputs = sandbox.column("out/trajectory.csv", "output");
    assert!(said.contains("line 53") && said.contains("summer time"), "{said}");
    read(&sandbox, fixture("zone-name.csv"), "--target temp --time time");
    assert_eq!(outputs, sandbox.column("out/trajectory.csv", "output"));

    let night = |day: u32| {
        ["01:40", "02:00", "02:20", "02:40", "02:00", "02:20"].map(|time| format!("2024-10-{day} {time},1\n")).concat()
    };
    assert!(read(&sandbox, night(27), "--target 2 --time 1").0.contains("summer time"));
    sandbox.write("in.csv", night(23));
    sandbox.fails("--data in.csv --target 2 --time 1", 2, &["line 5", "backwards"]);

    let (said, t, _) = read(&sandbox, fixture("duplicate-timestamp.csv"), "--target temp --time time");
    assert!(said.contains("line 52: the time repeats line 51") && t.len() == 120, "{said}");
}

#[test]
fn stamps_and_either_direction_give_one_run() {
    let (sandbox, rows) = (Sandbox::new(), plant_rows(700, 0));
    let lines = |stamp: fn(usize, usize) -> String| -> Vec<String> {
        rows.iter().enumerate().map(|(k, [u, y])| format!("{},{u},{y}\n", stamp(1 + k / 24, k % 24))).collect()
    };
    let run = |header: &str, lines: &[String], time: &str| {
        let said =
            read(&sandbox, format!("{header},u,y\n{}", lines.concat()), &format!("--target y --input u {time}")).0;
        (said, sandbox.read("out/trajectory.csv"))
    };
    let mut iso = lines(|day, hour| format!("2020-01-{day:02} {hour:02}:00"));
    let expected = run("time", &iso, "--time time").1;
    for stamp in [
        (|day, hour| format!("202001{day:02}{hour:02}")) as fn(usize, usize) -> String,
        |day, hour| format!("202001{day:02}{hour:02}00"),
        |day, hour| format!("202001{day:02}T{hour:02}0000Z"),
        |day, hour| format!("{day}-Jan-20 {hour}:00"),
    ] {
        assert!(run("time", &lines(stamp), "--time time").1 == expected, "{}", stamp(1, 0));
    }
    let parts = lines(|day, hour| format!("2020,1,{day},{hour}"));
    assert!(run("year,month,day,hour", &parts, "--time 1 --time 2 --time 3 --time 4").1 == expected);
    iso.reverse();
    let (said, turned) = run("time", &iso, "--time time");
    assert!(said.contains("newest row comes first") && turned == expected);
    assert!(run("time", &iso, "").0.contains("line 3: the date in column 1 (`time`) falls"));
}

#[test]
fn a_long_file_that_is_newest_first_is_turned_round_whole() {
    let text: String = (0..60_000).rev().map(|k| format!("{k},{}\n", k % 97)).collect();
    let (_, t, targets) = read(&Sandbox::new(), text, "--target 2 --time 1");
    assert!(t.iter().copied().eq((0..60_000).map(f64::from)) && t.iter().zip(targets).all(|(t, y)| t % 97.0 == y));
}

#[test]
fn their_relatives() {
    let sandbox = Sandbox::new();
    let late_comma = format!("a;y\n{}1;2,5\n", "1;1.002\n".repeat(300));
    for (text, flags, expected, note) in [
        ("y,notes\n21.315,\"3,4\"\n21.325,fine\n", "--target y", "21.315 21.325", ""),
        ("y,notes\n21.315,\"3,4\"\n21.325,\n21.335,\n", "--target y", "21.315 21.325 21.335", ""),
        ("a;y\n1,5;1.002\n", "--target y", "1002", "`1.002` is read as 1002"),
        (&late_comma, "--target y --steps 1", "1002", ""),
        ("0\n1000.5\n1001.5\n999.5\n", "--target 1", "1000.5 1001.5 999.5", "header"),
        ("0\n0.5\n1.5\n-1\n", "--target 1", "0 0.5 1.5 -1", "read as data"),
        ("0,1\n0.5,3\n1.5,4\n", "--target 0", "0.5 1.5", "header"),
        (",0\n0,0.5\n1,0.25\n", "--target 2", "0.5 0.25", "header"),
        ("y;u\n1;1\n#NV;2\n3;3\n", "--target y", "1 NaN 3", ""),
        ("y;u\n1;1\n#WERT!;2\n3;3\n", "--target y --missing #WERT!", "1 NaN 3", ""),
        ("y;u\n1;1\n#SPILL!;2\n3;3\n", "--target u", "1 2 3", ""),
        ("u,y\n1,1\n,\n3,3\n,\n", "--target y", "1 3", "line 3: an empty row"),
        ("u,y\n1,1\n,\n3,3\n", "--target y --input u --missing=", "1 NaN 3", "repeats"),
        ("y\n1\n-999.0\nOVLD\nunknown\n", "--target y --missing -999 --missing ovld", "1 NaN NaN NaN", ""),
        ("u,y\n-999,1\n1,2\n", "--target y --input u --missing -999", "1 2", "missing"),
        ("\"u\" \"y\"\n\"1\" 0.5 7\n\"2\" 1.5 8\n", "--target y --input u", "7 8", ""),
        ("u\ty\n1\t0.5\t7\n2\t1.5\t8\n", "--target y --input u", "7 8", ""),
        ("y\n$1.50\n-$2\n", "--target y", "1.5 -2", "`$`"),
        ("u;y\n1,5 V;22,5 °C\n2 V;23 °C\n", "--target y --input u", "22.5 23", "`V`"),
        ("10m,2m\n1,2\n3,4\n", "--target 2", "2 4", ""),
        ("y\nTrue\nFALSE\n1\n", "--target y", "1 0 1", "switch"),
    ] {
        let (said, _, targets) = read(&sandbox, text, flags);
        assert_eq!(targets.iter().map(f64::to_string).collect::<Vec<_>>().join(" "), expected, "{text:?}");
        assert!(said.contains(note) && said.is_empty() == note.is_empty(), "{text:?}: {said}");
    }
    for (times, flags, expected) in [
        (&["202311", "202312", "202401"][..], "", &[30.0 * 86_400.0, 31.0 * 86_400.0][..]),
        (&["200011", "200012", "200013"], "", &[1.0, 1.0]),
        (&["2016-12-31 23:59:59", "2016-12-31 23:59:60"], "", &[1.0]),
        (&["09:30:00,250", "09:30:00,750"], "", &[0.5]),
        (&["23:59:58", "23:59:59", "00:00:00"], "", &[1.0, 1.0]),
        (&["0 days 23:59:59.5", "1 days 00:00:00"], "", &[0.5]),
        (&["24/03/15", "24/03/16"], "--date-order year-first", &[86_400.0]),
        (&["10 ms", "30 ms"], "", &[20.0]),
    ] {
        let text: String = times.iter().map(|time| format!("{time};1\n")).collect();
        assert_eq!(
            gaps(&read(&sandbox, format!("t;y\n{text}"), &format!("--target y --time t {flags}")).1),
            expected,
            "{times:?}"
        );
    }
}

#[test]
fn what_is_ambiguous_or_unsupported_gets_its_cause_and_remedy() {
    let sandbox = Sandbox::new();
    for (bytes, flags, words) in [
        (fixture("matlab-binary.mat"), "", &["MATLAB", "not text", "CSV"][..]),
        ((0..=255).cycle().take(3000).collect(), "", &["binary"]),
        (fixture("panel-interleaved.csv"), "--time ds", &["line 3", "stands still", "--where `unique_id=a`"]),
        (fixture("trials-time-restarts.csv"), "--time t", &["line 42", "backwards", "--where `trial=0`"]),
        (fixture("panel-interleaved.csv"), "--where unique_id=c", &["`c`", "`a`, `b`"]),
        ("u,1,2,3,4,5\ny,2,3,4,5,6\n".into(), "--input u", &["line 2", "transpose"]),
        ("y\n900 mW\n1.2 W\n".into(), "", &["line 3", "`mW`", "one unit"]),
        ("y\n21.5\noff\n".into(), "", &["line 3", "--missing"]),
        ("y\n21.5\n5 kg\n".into(), "", &["line 3", "`5 kg`"]),
        ("y;u\n1;1\n#CALC!;2\n".into(), "", &["line 3", "#CALC!", "--missing"]),
        ("t,y\n24/03/15,1\n24/03/16,1\n".into(), "--time t", &["line 3", "year-first"]),
        ("a,b,y\n1,x,1\n".into(), "--time a --time b", &["--time", "time of day"]),
    ] {
        sandbox.write("in.csv", bytes);
        sandbox.fails(&format!("--data in.csv --target y {flags}"), 2, words);
    }
}

#[test]
fn a_stream_reads_them_as_a_file_does() {
    let sandbox = Sandbox::new();
    for (file, flags) in [
        ("address-column", "--target temp"),
        ("rigol-start-increment", "--target CH2 --input CH1"),
        ("yfinance-three-headers", "--target Close --time Date"),
        ("grafana-units", "--target 2 --time 1"),
        ("home-assistant-unavailable", "--target state --time last_changed"),
        ("dst-autumn-local-time", "--target temp --time time"),
        ("panel-interleaved", "--target y --time ds --where unique_id=b"),
    ] {
        read(&sandbox, fixture(&format!("{file}.csv")), flags);
        sandbox.piped("in.csv", &format!("--data - {flags} --method filter --set bank=1 --out live --overwrite"));
        let [live, whole] = ["live", "out"].map(|folder| sandbox.read(&format!("{folder}/trajectory.csv")));
        assert!(live.lines().skip(2).eq(whole.lines().skip(2)), "{file}");
    }
}
