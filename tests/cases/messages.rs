//! Messages name what stands in the way, hint only at near misses, and blame only what was checked.

use crate::support::{LINE, Sandbox, number};

#[test]
fn what_is_not_json_is_named() {
    let sandbox = Sandbox::new();
    for (text, words) in [
        (format!("// my plant\n{LINE}"), "a comment"),
        (LINE.replace("\"tau\"", "/* s */ \"tau\""), "a comment"),
        (format!("```json\n{LINE}\n```"), "code fence"),
        (LINE.replace("0.05", "NaN"), "`NaN` stands"),
        (LINE.replace("-500", "-Infinity"), "`Infinity` stands"),
        (LINE.replace("-500", "None"), "`None` stands"),
        (LINE.replace('"', "'"), "double quotes"),
        (LINE.replace("\"push\",", "push,"), "`push` stands there without quotes"),
    ] {
        sandbox.write("bad.json", text);
        sandbox.fails("--exp bad.json", 2, &["bad.json", "line", words]);
    }
}

#[test]
fn no_file_may_hold_a_key_twice() {
    let sandbox = Sandbox::new();
    sandbox.write("lq.json", r#"{"A": 1, "B": 1, "Q": 1, "R": 1, "A": -5}"#);
    sandbox.write("run.json", r#"{"task": {"sine": {"frequency": 0.1}}, "steps": 5, "settings": {"q": 1, "q": 2}}"#);
    sandbox.write("members.json", r#"[{"kind": "linear", "lags": 1, "lags": 2}]"#);
    sandbox.fails("lq lq.json", 2, &["`A` stands a second time"]);
    sandbox.fails("--exp run.json", 2, &["`q` stands a second time"]);
    sandbox.fails("fit --data x --target y --members members.json", 2, &["`lags` stands a second time"]);
    sandbox.fails(r#"--exp sine --method filter --set members=[{"kind":"linear","lags":1,"lags":2}]"#, 2, &["`lags`"]);
}

#[test]
fn a_name_that_is_like_none_gets_the_list() {
    let sandbox = Sandbox::with_line();
    sandbox.write("bad.json", LINE.replace("\"push\",", "\"push + erf(x)\","));
    sandbox.fails("--exp bad.json", 2, &["`erf`; the known ones are sin, cos"]);
    sandbox.fed("control line.json", "x,volts\n").expect(0, &["`volts` is ignored; the known ones are x, goal, t"]);
}

#[test]
fn a_rejected_policy_blames_the_training_and_says_where_it_is() {
    let sandbox = Sandbox::with_line();
    let path = "out/rejected-policy.json";
    sandbox.fails(
        "solve line.json --set rounds=1 --set copies=1 --set riccati=false --out out",
        3,
        &["the training fell short", "Use `quadratic`", path],
    );
    sandbox.fails("control out", 2, &[path]);
}

#[test]
fn a_key_that_names_two_things_must_say_which() {
    let sandbox = Sandbox::new();
    sandbox.write("named.json", LINE.replace("goal", "steps").replace("push", "seed"));
    sandbox.fails("--exp named.json --set steps=5", 2, &["`settings.steps`", "`parameters.steps`"]);
    sandbox.fails("solve named.json --set seed=5", 2, &["`settings.seed`", "`controls.seed`"]);
    let summary = sandbox.summary("--exp named.json --steps 300 --seed 3 --set parameters.steps=5");
    assert_eq!([number(&summary["steps"]), number(&summary["seed"])], [300.0, 3.0]);
    assert!((sandbox.column("out/trajectory.csv", "x")[299] - 5.0).abs() < 0.01);
    assert_eq!(sandbox.fed("control named.json", "x\n1\n").code, Some(0));
}

#[test]
fn a_column_is_not_taken_for_one_that_differs_in_case() {
    let sandbox = Sandbox::new();
    sandbox.write("in.csv", "t,y\n0,1\n1,2\n");
    sandbox.fails("--data in.csv --target y --input T --time t", 2, &["there is no column `T`"]);
}
