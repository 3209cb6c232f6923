//! What cannot run is refused by name, before a folder is made.

use crate::support::Sandbox;

#[test]
fn impossible_requests() {
    let sandbox = Sandbox::new();
    sandbox.write("typo.json", r#"{"task": {"sign": {"frequency": 0.002}}, "steps": 5, "settings": {"epsilom": 1}}"#);
    sandbox.write("broken.json", "{\n\"task\": ,}");
    sandbox.write("future.json", r#"{"version": 99}"#);
    for (arguments, words) in [
        ("--exp sing", &["sing", "sign-masked"][..]),
        ("--exp typo.json", &["typo.json", "epsilom"]),
        ("--exp broken.json", &["broken.json", "line 2"]),
        ("--exp future.json", &["version 99", "newer"]),
        ("--exp sign --set qq=1", &["`qq`", "epsilon"]),
        ("--exp sign --set q=high", &["settings.q", "high"]),
        ("--exp sign --set q=nan", &["settings.q"]),
        ("--exp sign --set r2=0", &["`r2`"]),
        ("--exp sign --set tau=-1", &["`tau`"]),
        ("--exp sign --set substeps=0", &["`substeps`"]),
        ("--exp sign --set activation=gelu", &["activation", "tanh"]),
        ("--exp sign --set frequency=5", &["`frequency`"]),
        ("--exp sign --steps 0", &["`steps`"]),
        ("--exp sign --set neurons=1000000000", &["`neurons`", "limit"]),
        ("--exp sign --set neurons=100 --method quadratic", &["limit", "`neurons`"]),
        ("--exp sign --set neurons=100 --method filter", &["limit", "`neurons`"]),
        ("--exp sign --set neurons=512 --set hidden=2048 --engine fused", &["limit", "`hidden`"]),
        ("--exp sign --steps 1e9 --compare-optimal", &["--compare-optimal", "limit"]),
        ("--exp sign --method filter --engine burn", &["fused"]),
        ("--exp sign-masked --set target_input=true", &["target_input"]),
        ("--exp pendulum --method filter", &["filter", "quadratic"]),
        ("--exp pendulum --set q=1", &["`q`", "state_weights"]),
        ("--exp pendulum --set mass=0", &["`mass`"]),
        ("--exp pendulum --mask-after 3", &["--mask-after"]),
        ("--data absent.csv --target y", &["absent.csv"]),
        ("--data absent.csv", &["--target"]),
        ("--resume nowhere", &["nowhere"]),
        ("--seed 1", &["--exp"]),
    ] {
        sandbox.fails(arguments, 2, words);
    }
    assert!(!sandbox.path("runs").exists());
}

#[test]
fn a_run_is_never_overwritten_unasked() {
    let sandbox = Sandbox::new();
    sandbox.ok("--exp sign --steps 3");
    let first = sandbox.read("runs/sign/trajectory.csv");
    sandbox.ok("--exp sign --steps 4");
    sandbox.fails("--exp sign --steps 5 --out runs/sign", 2, &["already holds a run"]);
    assert_eq!(
        (sandbox.read("runs/sign/trajectory.csv"), sandbox.column("runs/sign-2/trajectory.csv", "t").len()),
        (first, 4)
    );
    sandbox.ok("--exp sign --steps 5 --out runs/sign --overwrite");
    assert_eq!(sandbox.column("runs/sign/trajectory.csv", "t").len(), 5);
}
