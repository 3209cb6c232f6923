//! Checkpoints and `--resume`.

use crate::support::{ENGINE_NAMES, Sandbox, assert_close, plant_rows, table};
use std::time::Duration;

const SERIES: &str = "--target y --input u --method filter";

#[test]
fn every_method_goes_on_exactly_on_either_engine() {
    let sandbox = Sandbox::new();
    sandbox.write("in.csv", table(&plant_rows(30, 0)));
    let on_both = [
        "sign",
        "wave --recipe printed",
        "sine --recipe printed --set learning_rate=1e-7",
        "sign --solver exact --mask-after 20",
        "sign --method quadratic",
        "wave --recipe printed --set mean_residual=true --set reset_phi=true",
        "sine --recipe learning --set neurons=6 --mask-after 20",
        "lq",
        "pendulum",
        "pendulum --method neural",
    ];
    let cases = ENGINE_NAMES.iter().flat_map(|engine| on_both.map(|case| format!("--exp {case} --engine {engine}")));
    for case in cases.chain([
        "--exp sign --method filter".into(),
        format!("--data in.csv {SERIES}"),
        "--data in.csv --target y".into(),
        "--exp wave --recipe learning".into(),
        "--data in.csv --target y --input u --recipe learning --mask-after 20".into(),
    ]) {
        sandbox.ok(&format!("{case} --steps 24 --out whole --overwrite"));
        sandbox.ok(&format!("{case} --steps 11 --out parts --overwrite"));
        sandbox.ok("--resume parts --steps 24");
        for file in ["trajectory.csv", "checkpoint.json", "config.json", "plot.svg"] {
            assert!(sandbox.read(&format!("whole/{file}")) == sandbox.read(&format!("parts/{file}")), "{case}: {file}");
        }
    }
}

#[test]
fn the_engine_can_change() {
    let sandbox = Sandbox::new();
    let expected = sandbox.outputs("--exp sine --solver exact --engine fused --steps 40");
    sandbox.ok(&format!("--exp sine --solver exact --engine {} --steps 20 --out first", ENGINE_NAMES.last().unwrap()));
    assert_close(&sandbox.outputs("--resume first --engine fused --steps 40"), &expected, 1e-9, "outputs");
    assert_eq!(sandbox.column("first/trajectory.csv", "t").len(), 20);
}

#[test]
fn killed_at_any_moment_it_gives_the_same_bytes() {
    let (sandbox, mut rng) = (Sandbox::new(), fastrand::Rng::with_seed(0));
    sandbox.write("in.csv", table(&plant_rows(8000, 0)));
    for (index, case) in [
        "--exp wave --engine fused --solver exact --steps 150000".into(),
        format!("--data in.csv {SERIES} --mask-after 7000"),
    ]
    .iter()
    .enumerate()
    {
        sandbox.ok(&format!("{case} --out whole{index}"));
        let (fresh, again) = (format!("{case} --out killed{index}"), format!("--resume killed{index}"));
        let arguments = || if sandbox.path(&format!("killed{index}/config.json")).exists() { &again } else { &fresh };
        for round in 1..=14 {
            let mut child = sandbox.command(&format!("{} --checkpoint-every 0.02", arguments())).spawn().unwrap();
            std::thread::sleep(Duration::from_micros(rng.u64(..12_000 * round)));
            child.kill().unwrap();
            assert!(matches!(child.wait().unwrap().code(), None | Some(0)));
        }
        sandbox.ok(arguments());
        assert!(
            sandbox.read(&format!("whole{index}/trajectory.csv"))
                == sandbox.read(&format!("killed{index}/trajectory.csv")),
            "{case}"
        );
    }
}

#[test]
fn new_data_and_grown_data_continue_the_series() {
    let (sandbox, rows) = (Sandbox::new(), plant_rows(90, 0));
    for (name, part) in [("all.csv", &rows[..]), ("first.csv", &rows[..50]), ("second.csv", &rows[50..])] {
        sandbox.write(name, table(part));
    }
    let expected = sandbox.outputs(&format!("--data all.csv {SERIES} --mask-after 70"));
    sandbox.ok(&format!("--data first.csv {SERIES} --out first"));
    assert_eq!(sandbox.outputs("--resume first --data all.csv --mask-after 70"), expected);
    sandbox.ok("--resume first --data second.csv --mask-after 20");
    assert_eq!(sandbox.column("first/trajectory.csv", "output"), expected);
    assert_eq!(sandbox.outputs("--exp first/config.json"), expected);
    sandbox.ok("--resume first --data all.csv");
    assert_eq!(sandbox.json("first/summary.json")["masked"][0]["rows"], 20);
    assert_eq!(sandbox.outputs("--exp first/config.json"), sandbox.column("first/trajectory.csv", "output"));
}

#[test]
fn what_cannot_go_on_is_refused_and_left_alone() {
    let sandbox = Sandbox::new();
    sandbox.write("in.csv", table(&plant_rows(30, 0)));
    sandbox.ok(&format!("--data in.csv {SERIES} --steps 20 --out run"));
    let (checkpoint, trajectory) = (sandbox.read("run/checkpoint.json"), sandbox.read("run/trajectory.csv"));
    for (file, text, words) in [
        ("run/checkpoint.json", checkpoint[..checkpoint.len() / 2].into(), "damaged"),
        ("run/checkpoint.json", checkpoint.replace("\"step\":20", "\"step\":21"), "checksum"),
        ("run/checkpoint.json", checkpoint.replacen("\"version\":", "\"version\":9", 1), "newer"),
        ("run/trajectory.csv", trajectory[..trajectory.len() - 9].into(), "shorter"),
        ("in.csv", table(&plant_rows(30, 1)), "has changed"),
    ] {
        let sound = sandbox.read(file);
        sandbox.write(file, text);
        sandbox.fails("--resume run --steps 30", 2, &[words]);
        sandbox.write(file, sound);
    }
    sandbox.write("other.csv", "u,v,y\n1,2,3\n");
    sandbox.fails("--resume run --data other.csv --input u --input v", 2, &["as many targets and inputs"]);
    sandbox.fails("--resume run --method neural", 2, &["cannot change `method`"]);
    sandbox.fails("--resume run --steps 5", 2, &["--steps"]);
    assert_eq!((sandbox.read("run/checkpoint.json"), sandbox.read("run/trajectory.csv")), (checkpoint, trajectory));
}
