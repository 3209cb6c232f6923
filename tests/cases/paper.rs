//! The paper's experiments, through the command.

use crate::support::{ENGINE_NAMES, Sandbox, number};

#[test]
fn sine_at_full_length_on_the_default_engine() {
    let sandbox = Sandbox::new();
    let ran = sandbox.ok("--exp sine");
    assert_eq!(
        ran.stderr.lines().filter(|line| line.contains("departs from") && line.contains("docs/method.md")).count(),
        1
    );
    let summary = sandbox.json("runs/sine/summary.json");
    assert!(number(&summary["rmse"]) <= 0.05, "{summary}");
    assert!(number(&summary["mean_lagrangian"]["all"]) < number(&summary["mean_lagrangian"]["first_tenth"]));
    assert_eq!((&summary["engine"], &summary["precision"]), (&(*ENGINE_NAMES.last().unwrap()).into(), &"f64".into()));
    assert!(sandbox.read("runs/sine/trajectory.csv").starts_with("step,t,target,output,lagrangian\n0,0.0,0.0,0.0,"));
    let [outputs, targets] = ["output", "target"].map(|name| sandbox.column("runs/sine/trajectory.csv", name));
    let squares: f64 = outputs.iter().zip(&targets).skip(5000).map(|(y, z)| (y - z).powi(2)).sum();
    assert!(((squares / 5000.0).sqrt() - number(&summary["rmse"])).abs() < 1e-12);
}

#[test]
fn every_tracking_method_meets_its_bounds_on_the_first_seeds() {
    let sandbox = Sandbox::new();
    let cases = [
        ("--solver adam --seeds 5", [0.05, 0.15, 0.12]),
        ("--solver exact --seeds 20", [0.05, 0.17, 0.13]),
        ("--method quadratic --seeds 5", [0.04, 0.15, 0.10]),
    ];
    for (arguments, bounds) in cases {
        let worst = sandbox.swept(&format!("--grid exp=sine,sign,wave {arguments}"), "worst_rmse");
        assert!(
            worst.len() == 3 && worst.iter().zip(bounds).all(|(rmse, bound)| *rmse <= bound),
            "{arguments}: {worst:?}"
        );
    }
}

#[test]
fn tracking_needs_the_time_reversal() {
    let medians = Sandbox::new().swept("--exp sign --solver exact --grid time_reversal=true,false", "median_rmse");
    assert!(medians[0] < 0.17 && medians[1] > 0.9, "{medians:?}");
}

#[test]
fn a_long_run_needs_the_decay() {
    let worst =
        Sandbox::new().swept("--exp sign --solver exact --steps 5e5 --grid decay=1e-4,0 --seeds 2", "worst_rmse");
    assert!(worst[0] < 0.17 && worst[1] > 0.5, "{worst:?}");
}

#[test]
fn the_printed_recipe_has_the_numbers_of_the_golden_vectors() {
    let sandbox = Sandbox::new();
    for (experiment, vector) in [
        ("sine --recipe printed", "sine-printed"),
        ("sign --recipe printed", "sign-printed"),
        ("sign", "sign-stable-adam"),
    ] {
        sandbox.summary(&format!("--exp {experiment} --steps 1"));
        let (ours, golden) = (
            sandbox.json("out/config.json"),
            sandbox.json(&format!("{}/vectors/{vector}.json", env!("CARGO_MANIFEST_DIR"))),
        );
        for (key, value) in golden["settings"].as_object().unwrap().iter().filter(|(key, _)| *key != "inputs") {
            let own = &ours["settings"][key];
            assert!(
                own == value || (own.is_number() && own.as_f64() == value.as_f64()),
                "{vector} {key}: {own} against {value}"
            );
        }
    }
}

#[test]
fn example_one_converges_at_first_order() {
    let sandbox = Sandbox::new();
    let (high, low) = (1.0 + 2_f64.sqrt(), 1.0 - 2_f64.sqrt());
    let closed_form =
        |s: f64| high * low * ((high * s).exp() - (low * s).exp()) / (low * (high * s).exp() - high * (low * s).exp());
    for engine in ENGINE_NAMES {
        let errors = [(0.02, 400), (0.01, 800), (0.005, 1600)].map(|(tau, steps)| {
            let summary = sandbox.summary(&format!("--exp lq --engine {engine} --set tau={tau} --steps {steps}"));
            let [times, thetas] = ["t", "theta"].map(|name| sandbox.column("out/trajectory.csv", name));
            assert!((thetas[steps - 1] - high).abs() < 1e-7);
            let error = times.iter().zip(&thetas).map(|(t, theta)| (theta - closed_form(*t)).abs()).fold(0.0, f64::max);
            assert!((error - number(&summary["theta"]["largest_error"])).abs() < 1e-12);
            error
        });
        assert!(errors.windows(2).all(|pair| (1.95..2.05).contains(&(pair[0] / pair[1]))), "{errors:?}");
    }
}

#[test]
fn a_config_repeats_its_run_exactly() {
    let sandbox = Sandbox::new();
    for (index, arguments) in
        ["--exp wave --seed 3 --steps 60 --set q=31415.9265", "--exp cartpole --steps 50 --seed 2"].iter().enumerate()
    {
        sandbox.ok(&format!("{arguments} --out a{index}"));
        sandbox.ok(&format!("--exp a{index}/config.json --out b{index}"));
        for file in ["trajectory.csv", "config.json"] {
            assert_eq!(sandbox.read(&format!("a{index}/{file}")), sandbox.read(&format!("b{index}/{file}")));
        }
    }
}

#[test]
fn a_diverging_run_keeps_what_it_computed() {
    let sandbox = Sandbox::new();
    for engine in ENGINE_NAMES {
        sandbox.fails(
            &format!("--exp sine --solver gd --engine {engine} --out {engine}"),
            3,
            &["diverged at step", "learning_rate"],
        );
        sandbox.fails(
            &format!("--exp sine --recipe printed --engine {engine} --out out --overwrite"),
            3,
            &["diverged at step"],
        );
        let (summary, outputs) = (sandbox.json("out/summary.json"), sandbox.column("out/trajectory.csv", "output"));
        assert_eq!((&summary["status"], &summary["steps"]), (&"diverged".into(), &outputs.len().into()));
        assert!(
            !outputs.is_empty()
                && outputs.iter().all(|output| output.is_finite())
                && sandbox.path("out/plot.png").exists()
        );
    }
}

#[test]
fn figures_are_written_in_both_formats() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.ok("figures --out figures").stdout.lines().count(), 8);
    assert_eq!(std::fs::read_dir(sandbox.path("figures")).unwrap().count(), 16);
    assert_eq!(sandbox.read("figures/figure-7-learning.svg").matches("Our addition").count(), 3);
    let svg = sandbox.read("figures/figure-3-wave.svg");
    assert!(["time (s)", "#008000", "target", "input"].iter().all(|part| svg.contains(part)));
    let last = sandbox.read("figures/figure-6-sign-masked.svg");
    assert!(["our r₂ = 1e10", "sign accuracy 0.9", "r₂ = 1e2"].iter().all(|part| last.contains(part)));
    assert!(std::fs::read(sandbox.path("figures/printed-and-stable.png")).unwrap().starts_with(b"\x89PNG"));
}

#[test]
fn with_expensive_weights_the_papers_protocol_keeps_the_sign() {
    let arguments = "--grid exp=sign-masked-slow,sign-masked --metric masked_accuracy --seeds 5";
    let medians = Sandbox::new().swept(arguments, "median_masked_accuracy");
    assert!(medians[0] > 0.95 && medians[1] < 0.8, "{medians:?}");
}

#[test]
fn the_closed_form_counts_the_lead_time_and_is_claimed_only_where_it_holds() {
    let sandbox = Sandbox::new();
    sandbox.write("plant.json", r#"{"A": [[1]], "B": [[1]], "Q": [[1]], "R": [[1]]}"#);
    for lead_time in [0.0, 0.5, 20.0] {
        let theta = &sandbox.summary(&format!("--exp plant.json --set tau=0.001 --set lead_time={lead_time}"))["theta"];
        assert!(number(&theta["largest_error"]) < 0.005, "{theta}");
    }
    let damped = sandbox.summary("--exp lq --engine fused --set discount=0.5");
    assert!(damped["theta"]["largest_error"].is_null() && damped["theta"]["last"].is_number());
}
