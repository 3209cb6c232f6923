//! `trainer sweep`.

use crate::support::{Sandbox, number, plant_rows, table};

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

#[test]
fn of_two_sweeps_started_together_on_one_folder_one_is_refused() {
    let sandbox = Sandbox::new();
    for round in 0..30 {
        let start =
            |shard| format!("sweep --exp sign --steps 2 --seeds 2 --set q={shard} --shard {shard}/2 --out {round}");
        let children = [1, 2].map(|shard| sandbox.command(&start(shard)).spawn().unwrap());
        assert_eq!(children.map(|mut child| child.wait().unwrap().code().unwrap()).iter().sum::<i32>(), 2);
    }
}

#[test]
fn shards_know_their_data_by_its_numbers_and_not_by_its_folder() {
    let sandbox = Sandbox::new();
    for (folder, shard, seed) in [("a", 1, 0), ("b", 2, 0), ("c", 2, 1)] {
        std::fs::create_dir(sandbox.path(folder)).unwrap();
        sandbox.write(&format!("{folder}/in.csv"), table(&plant_rows(20, seed)));
        sandbox.ok(&format!("sweep --data {folder}/in.csv --target y --seeds 2 --shard {shard}/2 --out {folder}"));
    }
    sandbox.fails("sweep --merge a c", 2, &["different sweeps"]);
    sandbox.ok("sweep --merge a b");
}
