//! The recipe `learning`: what γ keeps without a target, and the settings of its ingredients.

use crate::support::{Sandbox, flat, normal, number, plant_rows, table};

const INGREDIENTS_OFF: [&str; 8] = [
    "plastic=none --set neurons=4",
    "plastic=1",
    "consolidation=0",
    "damping=0",
    "flat_spot=0",
    "time_constant=1",
    "output_stiffness=1",
    "split_step=true",
];

fn masked_rmse(sandbox: &Sandbox, arguments: &str) -> f64 {
    number(&sandbox.summary(&format!("{arguments} --recipe learning"))["masked"][0]["rmse"])
}

#[test]
fn it_keeps_all_three_signals() {
    let sandbox = Sandbox::new();
    let arguments = "--grid exp=sine-masked,sign-masked,wave-masked --recipe learning --metric masked_rmse --seeds 5";
    let medians = sandbox.swept(arguments, "median_masked_rmse");
    assert!(medians[0] < 0.01 && medians[1] < 0.12 && medians[2] < 0.15, "{medians:?}");
    assert!(masked_rmse(&sandbox, "--exp sine-masked --steps 60000") < 0.1);
}

#[test]
fn the_hidden_neuron_learns_what_the_output_cannot() {
    let sandbox = Sandbox::new();
    // So dear that its weights stay where they are, beside an output that is free to make up for it.
    let without = masked_rmse(&sandbox, "--exp wave-masked --set hidden_cost=1e12 --set output_stiffness=0.3");
    assert!(masked_rmse(&sandbox, "--exp wave-masked") < 0.85 * without);
}

#[test]
fn it_simulates_a_record_in_any_units() {
    let sandbox = Sandbox::new();
    let scores = [(1.0, 0.0), (1e-6, 1e-3)].map(|(scale, offset)| {
        let rows: Vec<[f64; 2]> =
            plant_rows(1200, 0).iter().map(|row| row.map(|value| scale * value + offset)).collect();
        sandbox.write("in.csv", table(&rows));
        let summary = sandbox.summary("--data in.csv --target y --input u --mask-after 800 --recipe learning");
        number(&summary["masked"][0]["nrmse"])
    });
    let stable = number(&sandbox.summary("--data in.csv --target y --input u --mask-after 800")["masked"][0]["nrmse"]);
    assert!(scores[0] < 0.3 * stable && (scores[1] / scores[0] - 1.0).abs() < 1e-6, "{scores:?}, {stable}");
}

#[test]
fn it_continues_a_noisy_cycle_and_learns_two_targets_with_gaps() {
    let (sandbox, mut rng) = (Sandbox::new(), fastrand::Rng::with_seed(0));
    let cycle = (0..2200).map(|k| [0.0, (f64::from(k) / 16.0).sin() + 0.03 * normal(&mut rng)]);
    sandbox.write("in.csv", table(&cycle.collect::<Vec<_>>()));
    assert!(masked_rmse(&sandbox, "--data in.csv --target y --mask-after 2000") < 0.15);

    let row = |(k, [u, y]): (usize, &[f64; 2])| format!("{u},{y},{}\n", if k % 3 == 0 { 5.0 - u } else { f64::NAN });
    sandbox
        .write("in.csv", "u,y,z\n".to_owned() + &plant_rows(1200, 0).iter().enumerate().map(row).collect::<String>());
    let summary = sandbox.summary("--data in.csv --input u --target y --target z --mask-after 900 --recipe learning");
    assert!([0, 1].iter().all(|target| number(&summary["masked"][target]["nrmse"]) < 0.3), "{summary}");
}

/// With or without an input, and whether or not μ drives the weights.
#[test]
fn the_target_under_the_mask_changes_nothing() {
    let (sandbox, rows) = (Sandbox::new(), plant_rows(150, 0));
    let changed: Vec<[f64; 2]> =
        rows.iter().enumerate().map(|(k, [u, y])| [*u, if k < 100 { *y } else { -y }]).collect();
    for options in ["", "--input u", "--input u --set split_step=false", "--set missing_target=drive"] {
        let [first, second] = [&rows, &changed].map(|rows| {
            sandbox.write("in.csv", table(rows));
            let outputs =
                sandbox.outputs(&format!("--data in.csv --target y --mask-after 100 --recipe learning {options}"));
            (outputs, flat(&sandbox.json("out/checkpoint.json")["run"]["state"]))
        });
        assert!(first == second, "{options}");
    }
}

#[test]
fn each_ingredient_can_be_switched_off_and_stays_off_in_the_config() {
    let sandbox = Sandbox::new();
    let whole = sandbox.outputs("--exp sign --recipe learning --steps 30");
    for change in INGREDIENTS_OFF {
        let outputs = sandbox.outputs(&format!("--exp sign --recipe learning --steps 30 --set {change}"));
        assert_ne!(outputs, whole, "{change}");
        sandbox.write("again.json", sandbox.read("out/config.json"));
        assert_eq!(sandbox.outputs("--exp again.json"), outputs, "{change}");
    }
}

#[test]
fn with_every_ingredient_off_it_is_the_papers_step() {
    let (sandbox, run) = (Sandbox::new(), "--exp sign --engine fused --solver exact --steps 10");
    let papers = (sandbox.outputs(run), sandbox.column("out/trajectory.csv", "lagrangian"));
    assert!(sandbox.json("out/config.json")["settings"].get("learning").is_none());
    crate::support::assert_close(&sandbox.outputs(&format!("{run} --set consolidation=0")), &papers.0, 1e-9, "outputs");
    crate::support::assert_close(&sandbox.column("out/trajectory.csv", "lagrangian"), &papers.1, 1e-9, "ℓ");
}

#[test]
fn an_experiment_may_name_some_ingredients_and_another_recipe_drops_them() {
    let sandbox = Sandbox::new();
    let experiment = r#"{"task": {"sign": {"frequency": 0.002}}, "steps": 30, "engine": "fused", "recipe": "learning",
        "settings": {"learning": {"damping": 7}}}"#;
    sandbox.write("own.json", experiment);
    assert_eq!(
        sandbox.outputs("--exp own.json"),
        sandbox.outputs("--exp sign --steps 30 --recipe learning --set damping=7")
    );
    assert_eq!(
        sandbox.outputs("--exp own.json --recipe stable"),
        sandbox.outputs("--exp sign --steps 30 --engine fused")
    );
}

#[test]
fn what_it_cannot_do_is_refused() {
    let sandbox = Sandbox::new();
    for (arguments, words) in [
        ("pendulum --method neural --recipe learning", "for γ under --method neural"),
        ("sign --recipe learning --method quadratic", "for γ under --method neural"),
        ("sign --method filter --set plastic=1", "for γ under --method neural"),
        ("pendulum --set flat_spot=0.1", "no effect"),
        ("sign --recipe learning --compare-optimal", "depends on the path"),
        ("sign --recipe learning --set plastic=65", "`plastic` must be from"),
        ("sign --recipe learning --set plastic=0", "`plastic` must be from"),
        ("sign --recipe learning --set plastic=none --set neurons=500", "lower `neurons` or `plastic`"),
        ("sign --recipe learning --set output_stiffness=0", "`output_stiffness` must be a number above 0"),
        ("sign --recipe learning --set damping=-1", "`damping` must be a number of at least 0"),
    ] {
        sandbox.fails(&format!("--exp {arguments}"), 2, &[words]);
    }
}
