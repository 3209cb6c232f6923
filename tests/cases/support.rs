//! Running the command in a folder of its own, and reading what it leaves.

use serde_json::Value;
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Output, Stdio};
use trainer::internal::{Engine, Learner};

pub const ENGINES: &[Engine] =
    if cfg!(feature = "ndarray") { &[Engine::Fused, Engine::Burn] } else { &[Engine::Fused] };
pub const ENGINE_NAMES: &[&str] = if cfg!(feature = "ndarray") { &["fused", "burn"] } else { &["fused"] };

pub struct Sandbox(tempfile::TempDir);

pub struct Ran {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        Self::from(command.output().unwrap())
    }

    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }
}

/// The other end of `trainer control`.
pub struct Device {
    child: Child,
    answers: BufReader<ChildStdout>,
    /// The first line that the command wrote.
    pub header: String,
}

impl Device {
    pub fn start(sandbox: &Sandbox, arguments: &str, header: &str) -> Self {
        let mut child = sandbox.command(arguments).stdin(Stdio::piped()).spawn().unwrap();
        let mut device = Self { answers: BufReader::new(child.stdout.take().unwrap()), child, header: String::new() };
        device.header = device.exchange(header);
        device
    }

    pub fn exchange(&mut self, line: &str) -> String {
        writeln!(self.child.stdin.as_ref().unwrap(), "{line}").unwrap();
        (&mut self.answers).lines().next().unwrap().unwrap()
    }

    pub fn ask(&mut self, row: &[f64]) -> Vec<f64> {
        let answer = self.exchange(&row.iter().map(f64::to_string).collect::<Vec<_>>().join(","));
        answer.split(',').map(|cell| cell.parse().unwrap()).collect()
    }

    /// As `kill -9` does.
    pub fn kill(mut self) -> Ran {
        self.child.kill().unwrap();
        self.finish()
    }

    pub fn finish(self) -> Ran {
        Ran::from(self.child.wait_with_output().unwrap())
    }
}

pub fn example_plant(name: &str) -> String {
    format!("{}/../docs/plants/{name}.json", env!("CARGO_MANIFEST_DIR"))
}

pub fn example_problem(name: &str) -> String {
    format!("{}/../docs/problems/{name}.json", env!("CARGO_MANIFEST_DIR"))
}

pub fn example_with_switches(name: &str) -> Value {
    let path = format!("{}/../docs/switches/{name}.json", env!("CARGO_MANIFEST_DIR"));
    serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap()
}

pub fn fixture(name: &str) -> String {
    format!("{}/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))
}

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    /// Arguments are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_trainer-under-test"));
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        // Under `nohup`, or as a job in the background, it would inherit that these are ignored.
        #[cfg(unix)]
        // SAFETY: `signal` may be called between a fork and its exec.
        unsafe {
            std::os::unix::process::CommandExt::pre_exec(&mut command, || {
                [libc::SIGHUP, libc::SIGINT].into_iter().for_each(|signal| _ = libc::signal(signal, libc::SIG_DFL));
                Ok(())
            })
        };
        command
    }

    pub fn run(&self, arguments: &str) -> Ran {
        Ran::of(&mut self.command(arguments))
    }

    /// Runs with a file on standard input, and expects success.
    #[track_caller]
    pub fn piped(&self, file: &str, arguments: &str) -> Ran {
        let ran = Ran::of(self.command(arguments).stdin(std::fs::File::open(self.path(file)).unwrap()));
        assert_eq!(ran.code, Some(0), "trainer {arguments}\n{}", ran.stderr);
        ran
    }

    #[track_caller]
    pub fn ok(&self, arguments: &str) -> Ran {
        let ran = self.run(arguments);
        assert_eq!(ran.code, Some(0), "trainer {arguments}\n{}", ran.stderr);
        ran
    }

    #[track_caller]
    pub fn fails(&self, arguments: &str, code: i32, words: &[&str]) {
        let ran = self.run(arguments);
        assert_eq!(ran.code, Some(code), "trainer {arguments}\n{}", ran.stderr);
        assert!(
            words.iter().all(|word| ran.stderr.contains(word)),
            "trainer {arguments}: {words:?} not in\n{}",
            ran.stderr
        );
    }

    /// Runs into the folder `out`, and gives the summary.
    #[track_caller]
    pub fn summary(&self, arguments: &str) -> Value {
        self.ok(&format!("{arguments} --out out --overwrite"));
        self.json("out/summary.json")
    }

    /// Runs into the folder `out`, and gives the trajectory's outputs.
    #[track_caller]
    pub fn outputs(&self, arguments: &str) -> Vec<f64> {
        self.summary(arguments);
        self.column("out/trajectory.csv", "output")
    }

    /// Runs a sweep into a new folder, and gives a column of its table.
    #[track_caller]
    pub fn swept(&self, arguments: &str, column: &str) -> Vec<f64> {
        let folder = format!("sweep-{}", crc32fast::hash(arguments.as_bytes()));
        self.ok(&format!("sweep {arguments} --out {folder}"));
        self.column(&format!("{folder}/table.csv"), column)
    }

    pub fn column(&self, file: &str, name: &str) -> Vec<f64> {
        let mut reader = csv::Reader::from_path(self.path(file)).unwrap();
        let index = reader
            .headers()
            .unwrap()
            .iter()
            .position(|header| header == name)
            .unwrap_or_else(|| panic!("no column {name}"));
        reader.records().map(|row| row.unwrap()[index].parse().unwrap_or(f64::NAN)).collect()
    }
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

/// The numbers of a JSON value, at any depth.
pub fn flat(value: &Value) -> Vec<f64> {
    value.as_array().map_or_else(|| vec![number(value)], |items| items.iter().flat_map(flat).collect())
}

pub fn random(rng: &mut fastrand::Rng, count: usize) -> Vec<f64> {
    (0..count).map(|_| 2.0 * rng.f64() - 1.0).collect()
}

/// Every entry is within `tolerance` times the largest expected one.
#[track_caller]
pub fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64, what: &str) {
    assert_eq!(actual.len(), expected.len(), "{what}");
    let largest = expected.iter().fold(0.0_f64, |largest, value| largest.max(value.abs()));
    for (index, (a, e)) in actual.iter().zip(expected).enumerate() {
        assert!((a - e).abs() <= tolerance * largest, "{what}, entry {index}: {a} against {e}, largest {largest}");
    }
}

/// One whole step of a learner.
pub fn step(learner: &mut impl Learner, inputs: &[f64], targets: &[f64]) -> report::Record {
    let mut record = report::Record { outputs: vec![0.0; targets.len()], ..Default::default() };
    learner.predict(inputs, 1.0, &mut record.outputs);
    assert!(learner.learn(
        &signals::Sample { t: 0.0, span: 1.0, offset: 0.0, inputs: inputs.into(), targets: targets.into() },
        &mut record,
        None
    ));
    record
}

/// Rows (u, y) of a damped oscillator with a saturating sensor and a little noise, driven by random steps.
pub fn plant_rows(count: usize, seed: u64) -> Vec<[f64; 2]> {
    let (mut rng, mut u, mut y) = (fastrand::Rng::with_seed(seed), 0.0, [0.0_f64; 2]);
    let row = |k| {
        y = [1.5 * y[0] - 0.7 * y[1] + 0.2 * u, y[0]];
        if k % 5 == 0 {
            u = 2.0 * rng.f64() - 1.0;
        }
        [u, y[0].tanh() + 0.02 * (rng.f64() - 0.5)]
    };
    (0..count).map(row).collect()
}

/// The same with noise that is about normal, as a band assumes.
pub fn noisy_plant_rows(count: usize, seed: u64) -> Vec<[f64; 2]> {
    let mut rng = fastrand::Rng::with_seed(!seed);
    plant_rows(count, seed).into_iter().map(|[u, y]| [u, y + 0.007 * random(&mut rng, 6).iter().sum::<f64>()]).collect()
}

/// With the header `u,y`. NaN is an empty cell.
pub fn table(rows: &[[f64; 2]]) -> String {
    rows.iter().fold("u,y\n".into(), |text, [u, y]| text + &format!("{u},{y}\n").replace("NaN", ""))
}

/// As GNU `timeout` does. The second one may find the process gone.
#[cfg(unix)]
pub fn signal_twice(child: &Child, signal: &str) {
    let script = format!("kill -{signal} {0} && {{ kill -{signal} {0} 2>/dev/null; true; }}", child.id());
    assert!(std::process::Command::new("sh").args(["-c", &script]).status().unwrap().success());
}

/// x′ = push, to be brought to `goal`.
pub const LINE: &str = r#"{
    "parameters": {"goal": 0},
    "states": {"x": {"rate": "push", "start": [-1, 1]}},
    "controls": {"push": {"bounds": [-500, 500]}},
    "cost": "(x - goal)^2 + push^2",
    "tau": 0.05, "steps": 200
}"#;

impl Sandbox {
    /// With [`LINE`] as `line.json`.
    pub fn with_line() -> Self {
        let sandbox = Self::new();
        sandbox.write("line.json", LINE);
        sandbox
    }

    /// Runs into the folder `out`, with these bytes on standard input.
    pub fn fed(&self, arguments: &str, input: impl AsRef<[u8]>) -> Ran {
        self.write("input", input);
        let input = std::fs::File::open(self.path("input")).unwrap();
        Ran::of(self.command(&format!("{arguments} --out out --overwrite")).stdin(input))
    }
}

/// Waits until something holds. The limit only turns a hang into a failure.
#[track_caller]
pub fn eventually(mut holds: impl FnMut() -> bool) {
    for _ in 0..12_000 {
        if holds() {
            return;
        }
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    panic!("it never happened");
}

pub fn example_with_sensors(name: &str) -> String {
    example_plant(name).replace("/plants/", "/sensors/")
}

/// A leaky tank with an unknown load, which is read by one gauge.
pub fn tank() -> Value {
    serde_json::json!({
        "parameters": {"goal": {"value": 1, "range": [0, 2], "measured": true}, "load": {"value": 0, "range": [-1, 1]}},
        "states": {"level": {"rate": "inflow + load - 0.5*level", "start": [0, 2]}},
        "controls": {"inflow": {"bounds": [-3, 3]}},
        "outputs": {"gauge": {"value": "level", "noise": 0.01}},
        "cost": "(level - goal)^2 + 0.05*(inflow + load - 0.5*goal)^2",
        "tau": 0.1,
        "steps": 60
    })
}

pub fn plant_of(file: &Value) -> trainer::Plant {
    trainer::Plant::from_json(&file.to_string()).unwrap()
}

/// Runs a command on a plant, which it knows as `plant.json`, with these rows as its input and as `rows.csv`.
pub fn on_plant(plant: &Value, arguments: &str, rows: &str) -> (Ran, Sandbox) {
    let sandbox = Sandbox::new();
    sandbox.write("plant.json", plant.to_string());
    sandbox.write("rows.csv", rows);
    (sandbox.fed(arguments, rows), sandbox)
}

fn summarised(plant: &Value, arguments: &str, rows: &str) -> (Ran, Value) {
    let (ran, sandbox) = on_plant(plant, arguments, rows);
    assert!(sandbox.path("out/summary.json").exists(), "{}", ran.stderr);
    (ran, sandbox.json("out/summary.json"))
}

pub fn solve(plant: &Value, flags: &str) -> (Ran, Value) {
    summarised(plant, &format!("solve plant.json {flags}"), "")
}

/// Flags for a policy that needs no training.
pub fn untrained(horizon: usize) -> String {
    format!("--set horizon={horizon} --set ends_on_value=false --set riccati=false")
}

/// One simulated run, and its summary's part on the plant.
pub fn simulate(plant: &Value, flags: &str) -> (Ran, Value) {
    let (ran, summary) = summarised(plant, &format!("--exp plant.json {flags}"), "");
    (ran, summary["plant"].clone())
}

/// A fit of a plant's parameters, and those.
pub fn calibrate(plant: &Value, rows: &str) -> (Ran, Value) {
    let (ran, summary) = summarised(plant, "fit --plant plant.json --data rows.csv", rows);
    (ran, summary["parameters"].clone())
}

/// The lowest and the highest value at which the runs of `solve` end.
pub fn ends(summary: &Value, state: &str) -> [f64; 2] {
    let of_state = summary["verdict"]["ends"].as_array().unwrap().iter().find(|own| own["state"] == state).unwrap();
    ["lowest", "highest"].map(|key| number(&of_state[key]))
}

pub fn normal(rng: &mut fastrand::Rng) -> f64 {
    random(rng, 3).iter().sum()
}

/// x′ = u, to be brought to 0.
pub fn integrator() -> Value {
    serde_json::json!({
        "states": {"x": {"rate": "u", "start": [-1, 1]}}, "controls": {"u": {"bounds": [-2, 2]}},
        "cost": "x^2 + 0.1*u^2", "tau": 0.1, "steps": 40,
    })
}

impl Ran {
    /// The first control of each row.
    pub fn answers(&self) -> Vec<f64> {
        self.stdout.lines().skip(1).map(|line| line.split(',').next().unwrap().parse().unwrap()).collect()
    }

    #[track_caller]
    pub fn expect(&self, code: i32, words: &[&str]) -> &Self {
        assert!(
            self.code == Some(code) && words.iter().all(|word| self.stderr.contains(word)),
            "{words:?}\n{}{}",
            self.stdout,
            self.stderr
        );
        self
    }
}

/// A policy of this design, which ends on the weights of another or on nothing. A file of version 1 needs no checksum.
pub fn policy_with(plant: &Value, weights: Option<&trainer::Policy>, mut design: Value) -> trainer::Policy {
    let mut config: Value = serde_json::from_str(&plant_of(plant).to_json()).unwrap();
    config.as_object_mut().unwrap().retain(|key, _| !["kind", "checksum"].contains(&key.as_str()));
    if plant.get("outputs").is_some() {
        config["robust"] = true.into();
    }
    let weights = weights.map(|own| serde_json::from_str::<Value>(&own.to_json()).unwrap()["policy"].take());
    design["tail"] = if weights.is_some() { "value" } else { "nothing" }.into();
    let file = serde_json::json!({"version": 1, "plant": config, "policy": weights, "look_ahead": design});
    trainer::Policy::from_json(&file.to_string()).unwrap()
}
