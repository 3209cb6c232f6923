//! `trainer sweep`.

use crate::support::{Sandbox, number};

const SWEEP: &str = "sweep --exp sine --steps 400 --grid solver=exact,gd --grid r2=1e4,1e5 --seeds 2-4";

#[test]
fn a_row_per_run_whatever_the_threads() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.ok(&format!("{SWEEP} --threads 1 --out one")).stdout.lines().count(), 6);
    sandbox.ok(&format!("{SWEEP} --threads 3 --out three"));
    assert_eq!(sandbox.read("one/runs.csv"), sandbox.read("three/runs.csv"));
    assert_eq!(sandbox.column("one/table.csv", "diverged"), [0.0, 0.0, 3.0, 3.0]);
    let mut scores = sandbox.column("one/runs.csv", "rmse")[3..6].to_vec();
    assert_eq!(
        scores[1],
        number(&sandbox.summary("--exp sine --steps 400 --solver exact --engine fused --seed 3")["rmse"])
    );
    scores.sort_by(f64::total_cmp);
    assert_eq!(["median_rmse", "worst_rmse"].map(|name| sandbox.column("one/table.csv", name)[1]), scores[1..]);
    assert!(sandbox.read("one/plot.svg").contains("3 of 3 lost"));
}

#[test]
fn it_continues_after_a_torn_journal_and_repeats_nothing() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("{SWEEP} --out out"));
    let (runs, journal) = (sandbox.read("out/runs.csv"), sandbox.read("out/journal-1-of-1.jsonl"));
    sandbox.write("out/journal-1-of-1.jsonl", &journal[..journal.match_indices('\n').nth(4).unwrap().0 + 9]);
    assert!(sandbox.ok(&format!("{SWEEP} --out out")).stderr.contains("7 to go"));
    assert_eq!((sandbox.read("out/runs.csv"), sandbox.read("out/journal-1-of-1.jsonl").lines().count()), (runs, 12));
    sandbox.fails(&format!("{SWEEP} --set q=5 --out out"), 2, &["different sweep"]);
}

#[test]
fn shards_merge_from_one_folder_or_several() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("{SWEEP} --out whole"));
    let shards = [(1, "a"), (2, "a"), (3, "b")]
        .map(|(index, out)| sandbox.command(&format!("{SWEEP} --shard {index}/3 --out {out}")).spawn().unwrap());
    assert!(shards.into_iter().all(|mut shard| shard.wait().unwrap().success()));
    sandbox.fails("sweep --merge a", 2, &["4 of 12 runs are missing"]);
    sandbox.ok("sweep --merge a b --out merged");
    assert_eq!(sandbox.read("merged/runs.csv"), sandbox.read("whole/runs.csv"));
}

#[test]
fn an_impossible_cell_is_refused_before_any_run() {
    let sandbox = Sandbox::new();
    sandbox.fails("sweep --exp sign --grid r2=1,0", 2, &["`r2`"]);
    sandbox.fails("sweep --exp sign --grid rr=1", 2, &["`rr`"]);
    sandbox.fails("sweep --exp sign --shard 0/2", 2, &["--shard"]);
    assert!(!sandbox.path("runs").exists());
}
