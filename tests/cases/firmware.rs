//! `export`: the C code, compiled by the host's compiler and run in closed loop.

use crate::support::{
    Ran, Sandbox, assert_close, example_plant, example_problem, example_with_sensors, fixture, plant_of, tank,
};
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use trainer::{ExportOptions, Plant, Policy, Precision, SolveOptions};

const STRICT: &str = "-Wall -Wextra -pedantic -Werror -Wshadow -Wvla";

/// Whether or not `solve` accepts it. Without `rounds` it has no V.
pub fn policy_for(sandbox: &Sandbox, plant: &str, horizon: usize, rounds: Option<u32>) -> Policy {
    let value =
        rounds.map_or("ends_on_value=false".into(), |rounds| format!("rounds={rounds} --set ends_on_value=true"));
    let ran = sandbox.run(&format!("solve {plant} --set horizon={horizon} --set {value} --out policy --overwrite"));
    let file = if ran.code == Some(0) { "policy/policy.json" } else { "policy/rejected-policy.json" };
    Policy::load(sandbox.path(file)).expect(&ran.stderr)
}

#[track_caller]
pub fn shell(sandbox: &Sandbox, line: &str) -> Ran {
    let ran = Ran::of(Command::new("sh").args(["-c", line]).current_dir(sandbox.path("")));
    assert_eq!(ran.code, Some(0), "{line}\n{}{}", ran.stdout, ran.stderr);
    ran
}

pub fn export(sandbox: &Sandbox, policy: &Policy, precision: Option<Precision>, flags: &str) -> trainer::Export {
    let mut options = ExportOptions::default();
    (options.precision, options.thorough, options.overwrite) =
        (precision, precision.is_some() && policy.iterations().is_none(), true);
    let export = policy.export(sandbox.path("c"), &options).unwrap();
    shell(
        sandbox,
        &format!(
            "cc -std=c99 {STRICT} {flags} c/*.c -lm -o example && c++ -x c++ {STRICT} -fsyntax-only c/*.c && ./example replay"
        ),
    );
    export
}

/// The cost and the controls of a run. `tamper` may change a step's readings.
fn run(
    plant: &Plant,
    seed: u64,
    tamper: fn(u64, &mut [f64]),
    mut control: impl FnMut(&[f64]) -> Vec<f64>,
) -> (f64, Vec<f64>) {
    let (mut plant, mut state, mut cost, mut controls) = (plant.clone(), plant.start(seed), 0.0, Vec::new());
    for step in 0..plant.steps() {
        let (t, rest) = (step as f64 * plant.tau(), vec![0.0; plant.controls().len()]);
        let mut seen = plant.read(&state, &rest, t, Some(seed)).unwrap_or(state[..plant.states().len()].to_vec());
        tamper(step, &mut seen);
        let own = control(&seen);
        cost += plant.step(&mut state, &own, t).unwrap();
        controls.extend(own);
    }
    (cost + plant.final_cost(&state).unwrap(), controls)
}

/// The same run under the policy, and under the example program.
fn both(sandbox: &Sandbox, policy: &Policy, seed: u64, tamper: fn(u64, &mut [f64])) -> [(f64, Vec<f64>); 2] {
    let (plant, mut policy) = (policy.plant(), policy.clone());
    let is_sensed = !plant.outputs().is_empty();
    let mut child = Command::new(sandbox.path("example"))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut answers = BufReader::new(child.stdout.take().unwrap()).lines();
    let mut exchange = |line: String| {
        writeln!(child.stdin.as_ref().unwrap(), "{line}").unwrap();
        answers.next().unwrap().unwrap()
    };
    assert_eq!(
        exchange(if is_sensed { plant.outputs() } else { plant.states() }.join(",")),
        plant.controls().join(",")
    );
    let ask = |seen: &[f64]| {
        exchange(seen.iter().map(f64::to_string).collect::<Vec<_>>().join(","))
            .split(',')
            .map(|cell| cell.parse().unwrap())
            .collect()
    };
    let theirs = run(plant, seed, tamper, ask);
    assert!(child.wait().unwrap().success());
    [
        run(plant, seed, tamper, |seen| {
            if is_sensed { policy.control_from_outputs(seen) } else { policy.control(seen) }.unwrap().to_vec()
        }),
        theirs,
    ]
}

#[test]
fn each_kind_of_controller_does_in_c_what_it_does_in_the_library() {
    let (sandbox, mut late) = (Sandbox::new(), tank());
    late["states"]["level"]["rate"] = "previous(inflow, 3) + load - 0.4*level - 0.1*previous(level)".into();
    sandbox.write("late.json", late.to_string());
    // The exponential overflows, and its slope must not spoil the plans.
    late["states"]["level"]["rate"] = "inflow + load - 0.5*level/(1 + exp(-2000*(level - 1)))".into();
    sandbox.write("steep.json", late.to_string());
    for (plant, horizon, rounds) in [
        (example_plant("weak-pendulum"), 0, Some(100)),
        (example_plant("two-tanks"), 2, Some(60)),
        (example_plant("quadrotor"), 3, Some(100)),
        (example_problem("battery"), 2, Some(60)),
        (example_problem("column"), 7, None),
        (example_problem("rocket"), 25, None),
        (example_with_sensors("servo"), 9, None),
        ("late.json".into(), 12, None),
        ("steep.json".into(), 5, None),
        ("linear".into(), 0, Some(60)),
    ] {
        let policy = policy_for(&sandbox, &plant, horizon, rounds);
        export(&sandbox, &policy, Some(Precision::Double), "-O1");
        let [(_, ours), (_, theirs)] = both(&sandbox, &policy, 100, |_, _| {});
        assert_close(&theirs, &ours, if rounds.is_some() { 0.01 } else { 1e-4 }, &plant);
        export(&sandbox, &policy, None, "-O2");
        let costs = (100..108).map(|seed| both(&sandbox, &policy, seed, |_, _| {}));
        let [ours, theirs] = costs.fold([0.0; 2], |sums, [ours, theirs]| [sums[0] + ours.0, sums[1] + theirs.0]);
        assert!((theirs - ours).abs() <= 0.005 * ours.abs(), "{plant}: {theirs} against {ours}");
    }
}

#[test]
fn under_the_sanitizers_it_meets_faults_as_the_library_does() {
    let sandbox = Sandbox::new();
    let policy = policy_for(&sandbox, &example_with_sensors("servo"), 4, Some(100));
    export(&sandbox, &policy, Some(Precision::Double), "-fsanitize=address,undefined -fno-sanitize-recover=all");
    let [(_, ours), (_, theirs)] = both(&sandbox, &policy, 0, |step, readings| match step {
        20 | 21 => readings[0] = -999.0,
        30..40 => readings[0] = f64::NAN,
        60..100 => readings[0] += 0.02 * (step * step % 7) as f64,
        130.. => readings[0] += 0.3,
        _ => {}
    });
    assert_close(&theirs, &ours, 0.01, "the controls");
    let rows = "encoder,goal,t\\n0,1,0\\ninf,1,\\n1e308,,\\n,,\\n0,99,1e9\\n-1e30,-1e30,0\\n0,1,-5\\n";
    let ran = shell(
        &sandbox,
        &format!("printf '{rows}' | ./example && printf 'angle,speed\\n0,30\\nnan,0\\n1e300,1e300\\n' | ./example"),
    );
    let controls: Vec<f64> = ran.stdout.lines().filter_map(|line| line.parse().ok()).collect();
    assert!(controls.len() == 10 && controls.iter().all(|control| control.abs() <= 2.0), "{}", ran.stdout);
    for words in [
        "line 3: a reading is set aside",
        "line 6: a value is outside",
        "line 2: a constraint cannot be kept",
        "line 3: no control was found",
    ] {
        assert!(ran.stderr.contains(words), "{words} not in {}", ran.stderr);
    }
    for (rows, words) in [
        ("angle", "lacks `encoder`"),
        ("encoder\\n1,5", "line 2: the row is too long"),
        ("encoder\\n1.2.3", "no number"),
    ] {
        assert!(
            shell(&sandbox, &format!("printf '{rows}' | ./example; test $? = 2")).stderr.contains(words),
            "{words}"
        );
    }
}

fn with_names(names: [&str; 4], name: &str) -> Value {
    let [state, control, parameter, output] = names;
    json!({
        "name": name, "description": "*/ #error \\",
        "parameters": {parameter: {"value": 0, "range": [-1, 1]}},
        "states": {state: {"rate": format!("{control} + {parameter} - {state}"), "start": [-1, 1]}},
        "controls": {control: {"bounds": [-0.1, 0.3]}}, "outputs": {output: {"value": state, "noise": 0.01}},
        "cost": format!("{state}^2 + 0.01*{control}^2"), "tau": 0.1, "steps": 30
    })
}

#[test]
fn no_name_becomes_code_and_two_controllers_share_a_program() {
    let (sandbox, mut options) = (Sandbox::new(), SolveOptions::default());
    (options.horizon, options.ends_on_value) = (Some(10), Some(false));
    for (folder, names, name) in [
        ("a", ["int", "while", "NAME_H", "class"], "*/ #error ??/\n1 /*"),
        ("b", ["温度", "θέρμανση", "ж", "ж_"], "Ofen 2"),
    ] {
        let policy = trainer::solve(&plant_of(&with_names(names, name)), &options, |_, _| true).unwrap().policy;
        export(&sandbox, &policy, None, "-O2");
        let [_, (_, controls)] = both(&sandbox, &policy, 0, |_, _| {});
        assert!(
            controls.iter().all(|control| (-0.1..=0.3).contains(control))
                && controls.iter().any(|control| *control > 0.2999 || *control < -0.0999)
        );
        shell(&sandbox, &format!("mv c {folder} && cc -std=c99 -O2 -c {folder}/controller.c -o {folder}.o"));
    }
    let main = "#include \"a/controller.h\"\n#include \"b/controller.h\"\nint main() { static error_1_controller a; static ofen_2_controller b; \
        error_1_controller_init(&a); ofen_2_controller_init(&b); return ERROR_1_CONTROLLER_STATE_INT; }\n";
    sandbox.write("main.cpp", main);
    let symbols = shell(&sandbox, "c++ main.cpp a.o b.o -o both && ./both && nm a.o").stdout;
    let is_allowed =
        |line: &str| line.rsplit(' ').nth(1).is_some_and(|kind| "tTrRsU".contains(kind)) && !line.contains("alloc");
    assert!(symbols.lines().all(is_allowed), "{symbols}");
}

#[test]
fn a_single_iteration_keeps_a_constraint_that_the_controls_act_on_at_once() {
    let sandbox = Sandbox::new();
    let file = json!({
        "states": {
            "x": {"next": "x + 0.5*v", "start": [0.5, 1.5]},
            "v": {"next": "v + 5*strong + 3*weak", "start": [-0.5, 0.5], "bounds": [-1, 100]}
        },
        "controls": {"strong": {"bounds": [-1, 1]}, "weak": {"bounds": [-0.1, 0.1]}},
        "cost": "x^2 + 0.1*(strong^2 + weak^2)",
        "steps": 30
    });
    sandbox.write("cart.json", file.to_string());
    let policy = policy_for(&sandbox, "cart.json", 5, None);
    assert!(sandbox.ok("export policy --iterations 3 --out few").stdout.contains("iteration(s)"));
    assert!(sandbox.ok("export policy --iterations 1 --out one").stdout.contains("at most 1 iteration"));
    sandbox.fails("export policy --iterations 0 --out none", 2, &["at least 1"]);
    sandbox.fails("export policy --iterations 2 --thorough --out both", 2, &["one of the two"]);
    export(&sandbox, &policy, Some(Precision::Double), "");
    shell(
        &sandbox,
        "sed -E 's/(define .*_(ITERATIONS|GUESSES)) [0-9]+/\\1 1/' c/controller.h >h && mv h c/controller.h",
    );
    assert!(sandbox.read("c/controller.h").contains("_ITERATIONS 1\n"));
    shell(&sandbox, &format!("cc -std=c99 {STRICT} -O1 -fsanitize=address,undefined c/*.c -lm -o example"));
    // The iteration alone, which takes no constraint to be active, leads to v = -1.15.
    let answer = shell(&sandbox, "printf 'x,v\\n0.6,0\\n' | ./example").stdout;
    let controls: Vec<f64> = answer.lines().nth(1).unwrap().split(',').map(|cell| cell.parse().unwrap()).collect();
    assert!((5.0 * controls[0] + 3.0 * controls[1] + 1.0).abs() < 1e-6, "{controls:?}");
}

#[test]
fn a_higher_limit_on_the_iterations_never_gives_worse_code() {
    let (sandbox, mut options) = (Sandbox::new(), ExportOptions::default());
    let policy = policy_for(&sandbox, &example_problem("column"), 7, None);
    let [two, three] = [2, 3].map(|most| {
        (options.iterations, options.overwrite) = (Some(most), true);
        policy.export(sandbox.path("c"), &options).unwrap()
    });
    assert!(three.excess.unwrap() <= two.excess.unwrap(), "{three:?} against {two:?}");
    assert!(two.notes[0].contains("allow more iterations"), "{two:?}");
}

/// The weak pendulum with so many substeps, in C beside the library. Gives the code.
fn finely_integrated(change: impl Fn(&mut Value), horizon: usize, rounds: Option<u32>) -> String {
    let (sandbox, text) = (Sandbox::new(), std::fs::read_to_string(example_plant("weak-pendulum")).unwrap());
    let mut file: Value = serde_json::from_str(&text).unwrap();
    (file["substeps"], file["steps"]) = (150.into(), 20.into());
    change(&mut file);
    sandbox.write("fine.json", file.to_string());
    let policy = policy_for(&sandbox, "fine.json", horizon, rounds);
    export(&sandbox, &policy, Some(Precision::Double), "");
    let [(_, ours), (_, theirs)] = both(&sandbox, &policy, 0, |_, _| {});
    assert_close(&theirs, &ours, if rounds.is_some() { 1e-3 } else { 1e-6 }, "the controls");
    sandbox.read("c/controller.c")
}

#[test]
fn the_code_does_not_grow_with_the_substeps() {
    for (horizon, rounds) in [(3, None), (0, Some(10))] {
        let [few, many] =
            [4, 8].map(|count| finely_integrated(|file| file["substeps"] = count.into(), horizon, rounds));
        assert!(many.len() < few.len() + 200, "{} and {}", few.len(), many.len());
    }
}

/// With a state that jumps, the estimator takes all substeps in one stride.
#[test]
fn a_long_function_becomes_a_table() {
    let with_jump = |file: &mut Value| {
        file["states"]["filtered"] = json!({"next": "0.5*(filtered + speed)", "start": 0});
        file["outputs"] = json!({"position": {"value": "angle", "noise": 0.01}});
    };
    assert!(finely_integrated(with_jump, 3, None).contains("interpret(tables, OPERATIONS"));
}

#[test]
fn the_command_keeps_what_is_there_and_says_when_it_cannot_check() {
    let (sandbox, policy) = (Sandbox::new(), fixture("v1/policy"));
    assert!(sandbox.ok(&format!("export {policy} --out c")).stdout.contains("single precision"));
    sandbox.fails(&format!("export {policy} --out c"), 2, &["controller.h", "--overwrite"]);
    sandbox.fails(&format!("export {policy} --out d --name 2x"), 2, &["`2x`"]);
    sandbox.fails(&format!("export {} --out d", fixture("v3/model")), 2, &["holds no policy.json"]);
    let ran = Ran::of(sandbox.command(&format!("export {policy} --out e")).env("CC", "no-such-compiler"));
    assert!(ran.stderr.contains("unchecked") && ran.stdout.contains("double precision"), "{}", ran.stderr);
    shell(&sandbox, "cc -std=c99 -DREPLAY e/*.c -lm && ./a.out");
    // A board whose arithmetic is wrong fails the replay.
    sandbox.write("e/controller.c", sandbox.read("e/controller.c").replace("17325", "7325"));
    assert!(shell(&sandbox, "cc -std=c99 e/*.c -lm && ! ./a.out replay").stdout.contains("FAILED"));
}
