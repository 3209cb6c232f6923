//! `solve --cycles`, and what `export` estimates of a microcontroller. `scripts/cortex-m4.sh` holds that to an emulator.

use crate::firmware::shell;
use crate::support::{Sandbox, example_problem, example_with_sensors, fixture, number};
use trainer::{ExportOptions, Policy};

#[test]
fn a_deadline_buys_the_best_that_fits_and_says_what_that_costs() {
    let (sandbox, file) = (Sandbox::new(), example_problem("column"));
    let verdict = |cycles: f64| {
        let verdict = sandbox.summary(&format!("solve {file} --cycles {cycles}"))["verdict"].clone();
        assert!(number(&verdict["cycles"]) <= cycles, "{verdict}");
        verdict
    };
    let roomy = verdict(1e8);
    let tight = verdict(number(&roomy["cycles"]) * 0.75);
    assert!(!roomy["notes"].to_string().contains("to fit") && tight["notes"].to_string().contains("to fit"), "{tight}");
    assert!(number(&tight["excess"]) > number(&roomy["excess"]) && tight["breaking"] == 0.0, "{tight}");

    let (policy, mut options) = (Policy::load(sandbox.path("out")).unwrap(), ExportOptions::default());
    let kept = policy.export(sandbox.path("kept"), &options).unwrap();
    assert!(kept.iterations == policy.iterations() && kept.footprint.cycles as f64 <= number(&tight["cycles"]));
    options.thorough = true;
    assert!(policy.export(sandbox.path("thorough"), &options).unwrap().notes.concat().contains("was made to fit"));
}

#[test]
fn one_that_nothing_fits_is_refused() {
    let (sandbox, file) = (Sandbox::new(), example_problem("masses"));
    sandbox.fails(
        &format!("solve {file} --cycles 500 --set ends_on_value=false"),
        2,
        &["no controller fits 500 cycles"],
    );
    sandbox.fails(&format!("solve {file} --cycles 500 --set thorough=true"), 2, &["`thorough`", "`cycles`"]);
    sandbox.fails(&format!("solve {file} --cycles 0"), 2, &["--cycles"]);
}

#[test]
fn the_estimate_of_the_ram_is_near_the_size_of_the_struct() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("solve {} --out drone", example_problem("crazyflie")));
    sandbox
        .ok(&format!("solve {} --set horizon=20 --set ends_on_value=false --out servo", example_with_sensors("servo")));
    sandbox.write("size.c", "#include <stdio.h>\n#include \"c/controller.h\"\nint main(void) { printf(\"%d\", (int)sizeof(m_controller)); }");
    for folder in [sandbox.path("drone"), sandbox.path("servo"), fixture("v4/sensing-policy.json").into()] {
        let mut options = ExportOptions::default();
        (options.name, options.overwrite) = (Some("m".into()), true);
        let estimate = Policy::load(&folder).unwrap().export(sandbox.path("c"), &options).unwrap().footprint.ram as f64;
        let size: f64 = shell(&sandbox, "cc size.c -o size && ./size").stdout.parse().unwrap();
        assert!((estimate / size - 1.0).abs() < 0.15, "{estimate} for {size} in {folder:?}");
    }
    assert!(sandbox.ok("export drone --out printed").stdout.contains("estimates for a Cortex-M4F"));
}
