//! What version 1 of each stored format looks like. The fixtures never change: a later format needs a migration.

use crate::support::{Sandbox, assert_close};

/// Copies a fixture's folder into the sandbox as `stored`.
fn restore(name: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("stored")).unwrap();
    for entry in std::fs::read_dir(format!("{}/fixtures/v1/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap().flatten() {
        std::fs::copy(entry.path(), sandbox.path("stored").join(entry.file_name())).unwrap();
    }
    sandbox
}

/// Each holds a run of 6 steps, and in `expected.csv` the same run after 12.
#[test]
fn configs_repeat_and_checkpoints_go_on() {
    for name in ["neural", "printed", "quadratic", "filter", "pendulum", "cartpole", "lq"] {
        let sandbox = restore(name);
        for arguments in ["--exp stored/config.json --steps 12", "--resume stored --steps 12"] {
            sandbox.summary(arguments);
            for column in ["output", "lagrangian"] {
                assert_close(
                    &sandbox.column("out/trajectory.csv", column),
                    &sandbox.column("stored/expected.csv", column),
                    1e-7,
                    name,
                );
            }
        }
    }
}

/// It has read the first 8 rows of `expected.csv` from standard input, and `rest.csv` holds the others.
#[test]
fn a_series_goes_on() {
    let sandbox = restore("series");
    assert_close(
        &sandbox.outputs("--resume stored --data stored/rest.csv"),
        &sandbox.column("stored/expected.csv", "output"),
        1e-7,
        "series",
    );
}

#[test]
fn a_sweep_merges() {
    let sandbox = restore("sweep");
    sandbox.ok("sweep --merge stored");
    assert_eq!(sandbox.read("stored/runs.csv"), sandbox.read("stored/expected.csv"));
}
