//! No output depends on a target that it must not know.

use crate::support::{Sandbox, plant_rows, table};

const METHODS: [&str; 4] = ["neural", "neural --recipe learning", "quadratic", "filter"];

fn outputs(sandbox: &Sandbox, rows: &[[f64; 2]], arguments: &str) -> Vec<f64> {
    sandbox.write("in.csv", table(rows));
    sandbox.outputs(&format!("--data in.csv --target y --input u --method {arguments}"))
}

fn with_targets_from(rows: &[[f64; 2]], first: usize, target: f64) -> Vec<[f64; 2]> {
    rows.iter().enumerate().map(|(k, [u, y])| [*u, if k >= first { target } else { *y }]).collect()
}

#[test]
fn masked_targets_change_no_output_and_act_like_blank_ones() {
    let (sandbox, rows) = (Sandbox::new(), plant_rows(200, 0));
    for method in METHODS {
        let masking = format!("{method} --mask-after 120");
        let masked = outputs(&sandbox, &rows, &masking);
        assert_eq!(sandbox.column("out/trajectory.csv", "target")[150], rows[150][1]);
        assert_eq!(masked, outputs(&sandbox, &with_targets_from(&rows, 120, 1e6), &masking));
        assert_eq!(masked, outputs(&sandbox, &with_targets_from(&rows, 120, f64::NAN), method));
        assert_ne!(masked, outputs(&sandbox, &rows, method));
    }
}

#[test]
fn past_the_first_row_no_output_depends_on_its_own_or_a_later_target() {
    let (sandbox, rows) = (Sandbox::new(), plant_rows(100, 1));
    for method in METHODS {
        let plain = outputs(&sandbox, &rows, method);
        for first in [1, 2, 17, 80] {
            let changed = outputs(&sandbox, &with_targets_from(&rows, first, 50.0), method);
            assert_eq!(plain[..=first], changed[..=first], "{method} {first}");
            assert_ne!(plain[first + 1], changed[first + 1], "{method} {first}");
        }
    }
}

#[test]
fn weights_are_held_without_a_target_except_under_the_papers_protocol() {
    let sandbox = Sandbox::new();
    let state = |experiment: &str, steps: u64| {
        sandbox.summary(&format!("--exp {experiment} --engine fused --mask-after 50 --steps {steps}"));
        crate::support::flat(&sandbox.json("out/checkpoint.json")["run"]["state"])
    };
    for (experiment, held) in [("sign", true), ("sign-masked", false)] {
        let (before, after) = (state(experiment, 50), state(experiment, 60));
        assert_ne!(before[..2], after[..2]);
        assert_eq!(before[2..10] == after[2..10], held);
        assert_eq!(before[10..], after[10..]);
    }
}
