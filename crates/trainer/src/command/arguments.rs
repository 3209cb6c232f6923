//! The flags, and what they mean to the library.

use super::values::{angle, assignment, dead_time, finite, rows_or_all, seconds, seeds, shard};
use crate::error::Result;
use crate::identify::MOST_PASSES;
use crate::run::config::{Draft, Override, setting};
use crate::store::json;
use crate::sweep::METRICS;
use clap::builder::TypedValueParser;
use clap::{Args, Parser, Subcommand, builder::PossibleValue, builder::PossibleValuesParser};
use signals::{Columns, DateOrder, Decimal};
use std::path::PathBuf;
use std::time::Duration;

const MOST_FORECAST: u64 = 10_000_000;
const EXIT_STATUS: &str = "Exit status: 0 done; 2 bad input or usage; 3 diverged or no solution; 130 interrupted.";

/// Optimal control and learning forward in time, by the time-reversed generalized Riccati equation
#[derive(Parser)]
#[command(name = "trainer", version, args_conflicts_with_subcommands = true, arg_required_else_help = true, after_help = EXIT_STATUS)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub what: What,
    #[command(flatten)]
    pub how: How,
    /// Draws the initial weights, the wave's segments and a plant's first state [default: 0]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Go on from the checkpoint in a run's folder
    #[arg(long, value_name = "DIR", conflicts_with = "exp")]
    pub resume: Option<PathBuf>,
    #[command(flatten)]
    pub destination: Destination,
    /// With `filter`, predict this many rows past the end of the data, into forecast.csv
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = clap::value_parser!(u64).range(..=MOST_FORECAST))]
    pub forecast: u64,
    #[command(flatten)]
    pub threads: Threads,
    /// The time between checkpoints
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    pub checkpoint_every: Duration,
}

#[derive(Subcommand)]
pub enum Command {
    /// Draw the paper's figures, one of the recipe `learning`, and the printed recipe beside the stable one
    Figures {
        /// Where they go
        #[arg(long, value_name = "DIR", default_value = "runs/figures")]
        out: PathBuf,
        /// What computes them
        #[arg(long, value_parser = ["burn", "fused"], default_value = "fused")]
        engine: String,
        /// The seed of every run
        #[arg(long, value_name = "N", default_value_t = 0)]
        seed: u64,
    },
    /// Run seeds × a grid of settings on all cores; repeat the command to continue it
    Sweep(Box<SweepFlags>),
    /// Train a feedback policy for all of a plant's starts
    Solve(SolveFlags),
    /// Steer a device or another simulator: reads rows of states or of outputs, and answers each with a row of controls
    Control(ControlFlags),
    /// Write a policy as C99 for a microcontroller, with its estimator and its MPC
    Export(ExportFlags),
    /// Learn a model of a record and test it on rows held out, or find a plant's parameters
    Fit(Box<FitFlags>),
    /// Run a model from `fit` on another record, or on future inputs
    Predict(Box<PredictFlags>),
    /// Solve a linear-quadratic problem: reads A, B, Q, R and prints X, K, the residual and the poles
    Lq {
        /// A JSON object with A, B, Q and R as lists of rows, and optionally N, E and dt
        file: PathBuf,
    },
}

/// Where a command's files go.
#[derive(Args)]
pub struct Destination {
    /// The folder for the results [default: a new one under runs/]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Replace what is in --out already
    #[arg(long)]
    pub overwrite: bool,
}

#[derive(Args)]
pub struct SolveFlags {
    /// A plant file or a built-in plant
    #[arg(value_name = "PLANT.json")]
    pub plant: String,
    /// Draws the first weights, the starts and the noise [default: 0]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Take the best controller whose longest step fits so many cycles of a Cortex-M4F
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub cycles: Option<u64>,
    /// Change a parameter of the plant, or horizon, ends_on_value, riccati, thorough, robust, copies, hidden, heads, rounds, value_weight, costate_weight or time_reversal
    #[arg(long, value_name = "KEY=VALUE", value_parser = assignment)]
    pub set: Vec<Override>,
    #[command(flatten)]
    pub threads: Threads,
    /// The two states of the maps
    #[arg(long, value_name = "X,Y", value_delimiter = ',')]
    pub map: Vec<String>,
    #[command(flatten)]
    pub destination: Destination,
}

#[derive(Args, Clone, Copy)]
pub struct Threads {
    /// Results do not depend on it [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
}

#[derive(Args)]
pub struct ControlFlags {
    /// A plant file or a built-in plant, the folder of a policy from `solve`, or that of an earlier run to go on with
    #[arg(value_name = "PLANT.json|DIR")]
    pub plant: String,
    /// For a plant [default: mpc if it has constraints or a final cost, else quadratic]
    #[arg(long, value_parser = ["quadratic", "neural", "mpc"])]
    pub method: Option<String>,
    /// Change a parameter or a setting; repeatable
    #[arg(long, value_name = "KEY=VALUE", value_parser = assignment)]
    pub set: Vec<Override>,
    /// Draws the first weights of `neural`
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Add the column `status` to the answers; a step without a control is then answered too
    #[arg(long)]
    pub status: bool,
    /// Go on after a bad row, a step without a control or a full disk, and with the run that --out holds
    #[arg(long)]
    pub keep_going: bool,
    /// Begin a new log after N rows, and keep only the one before it; 0 writes none [default: no limit]
    #[arg(long, value_name = "N")]
    pub log_rows: Option<u64>,
    #[command(flatten)]
    pub destination: Destination,
}

#[derive(Args)]
pub struct ExportFlags {
    /// The folder that `solve` wrote, or its policy.json
    #[arg(value_name = "DIR")]
    pub policy: PathBuf,
    /// The public names in C begin with this and `_controller` [default: the plant's name]
    #[arg(long)]
    pub name: Option<String>,
    /// [default: single, unless that loses cost or breaks a constraint]
    #[arg(long, value_parser = ["single", "double"])]
    pub precision: Option<String>,
    /// Let MPC solve to convergence in each step, even where a few real-time iterations are as good
    #[arg(long)]
    pub thorough: bool,
    /// Let it take at most this many iterations in a step, even where that costs a little
    #[arg(long, value_name = "N")]
    pub iterations: Option<usize>,
    /// Leave no room for replacing a table of the time in a run
    #[arg(long)]
    pub fixed_tables: bool,
    #[command(flatten)]
    pub destination: Destination,
}

#[derive(Args)]
pub struct What {
    /// sine, sign, wave, sine-masked, sign-masked, sign-masked-slow, wave-masked, lq, pendulum, cartpole, linear; or a config, experiment or plant file
    #[arg(long, value_name = "NAME|FILE.json", conflicts_with_all = ["data", "target", "input", "time", "decimal", "date_order", "missing", "conditions", "no_guard"])]
    pub exp: Option<String>,
    /// Your own table; `-` answers each row of standard input at once
    #[arg(long, value_name = "FILE|-")]
    pub data: Option<PathBuf>,
    #[command(flatten)]
    pub table: TableFlags,
}

/// How a table is read.
#[derive(Args)]
pub struct TableFlags {
    /// A column to follow or predict, by name or by number from 1; repeatable
    #[arg(long, value_name = "COL")]
    pub target: Vec<String>,
    /// A column that drives it; repeatable
    #[arg(long, value_name = "COL")]
    pub input: Vec<String>,
    /// A column of times or dates, for uneven spacing; repeat it for a date and a time of day in two columns
    #[arg(long, value_name = "COL")]
    pub time: Vec<String>,
    /// Read only the rows that have this value in this column; repeatable
    #[arg(long = "where", value_name = "COL=VALUE", value_parser = assignment)]
    pub conditions: Vec<(String, String)>,
    /// A number or a word that marks a missing value; repeatable
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    pub missing: Vec<String>,
    /// Keep wild values, such as a lone -999, instead of setting them aside
    #[arg(long)]
    pub no_guard: bool,
    /// The decimal mark, where the table leaves it open
    #[arg(long, value_parser = PossibleValuesParser::new(["point", "comma"]).map(|name| if name == "point" { Decimal::Point } else { Decimal::Comma }))]
    pub decimal: Option<Decimal>,
    /// How to read 01/02/2024, where the table leaves it open
    #[arg(long, value_parser = PossibleValuesParser::new(["day-first", "month-first", "year-first"]).try_map(|name| json::decode::<DateOrder>(&name.into())))]
    pub date_order: Option<DateOrder>,
}

/// What is known about a series.
#[derive(Args)]
pub struct Knowledge {
    /// The rows in a season, such as 12 for months; repeatable
    #[arg(long, value_name = "N")]
    pub period: Vec<usize>,
    /// The least value that a prediction may have
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true, value_parser = finite)]
    pub floor: Option<f64>,
}

#[derive(Args)]
pub struct FitFlags {
    /// A table to learn from; repeatable; each file, and each restart of --time, is a trial
    #[arg(long, value_name = "FILE", required = true)]
    pub data: Vec<PathBuf>,
    #[command(flatten)]
    pub table: TableFlags,
    /// An input that cannot be steered, such as the weather; plant.json takes it as a measured parameter; repeatable
    #[arg(long, value_name = "COL")]
    pub disturbance: Vec<String>,
    #[command(flatten)]
    pub grey_box: GreyBoxFlags,
    #[command(flatten)]
    pub knowledge: Knowledge,
    /// The rows by which an input, or every input, acts late; 0 denies a dead time; repeatable [default: found, up to 200]
    #[arg(long, value_name = "[COL=]ROWS", value_parser = dead_time)]
    pub dead_time: Vec<(Option<String>, usize)>,
    /// Whether a target, or every target, wraps around; repeatable [default: found from its jumps]
    #[arg(long, value_name = "[COL=]radians|degrees|none", value_parser = angle)]
    pub angle: Vec<(Option<String>, f64)>,
    /// Draws the members' first weights, or a plant's further guesses
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// The most passes over the data [default: until the rows held out gain no more]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MOST_PASSES))]
    pub passes: Option<u64>,
    /// A JSON list of the members to use [default: the built-in bank]
    #[arg(long, value_name = "FILE.json")]
    pub members: Option<PathBuf>,
    #[command(flatten)]
    pub threads: Threads,
    #[command(flatten)]
    pub destination: Destination,
}

#[derive(Args)]
pub struct GreyBoxFlags {
    /// Find this plant's ranged parameters instead. Its inputs and outputs name the columns, unless --input and --target give them, in order or as NAME=COL
    #[arg(long, value_name = "PLANT.json", conflicts_with_all = ["disturbance", "period", "floor", "dead_time", "angle", "passes", "members"])]
    pub plant: Option<PathBuf>,
    /// With --plant: maximise the filter's likelihood, or minimise the error of a free run [default: likelihood]
    #[arg(long, value_parser = ["likelihood", "simulation"], requires = "plant")]
    pub criterion: Option<String>,
    /// With --plant: the inputs were not held, but moved straight from row to row
    #[arg(long, requires = "plant")]
    pub straight_inputs: bool,
}

#[derive(Args)]
pub struct PredictFlags {
    /// The folder that `fit` wrote, its model.json, or a plant file with outputs
    #[arg(value_name = "DIR")]
    pub model: PathBuf,
    /// A record, or future inputs alone; the columns are those of the fit unless they are given
    #[arg(long, value_name = "FILE")]
    pub data: PathBuf,
    #[command(flatten)]
    pub table: TableFlags,
    /// The rows of each trial whose targets the model sees before it runs free [default: at most 50; all with --forecast]
    #[arg(long, value_name = "N|all", value_parser = rows_or_all)]
    pub warm_up: Option<u64>,
    /// Go on for this many rows past the end, with the inputs held
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = clap::value_parser!(u64).range(..=MOST_FORECAST))]
    pub forecast: u64,
    #[command(flatten)]
    pub destination: Destination,
}

#[derive(Args)]
pub struct How {
    /// `printed` is Algorithm 1 with the paper's numbers; under `learning`, γ keeps its task without the target [default: stable]
    #[arg(long, value_parser = ["stable", "printed", "learning"])]
    pub recipe: Option<String>,
    /// `filter` learns to predict without the target [default: neural; for plants quadratic, or mpc if they have constraints or a final cost]
    #[arg(long, value_parser = ["neural", "quadratic", "mpc", "filter"])]
    pub method: Option<String>,
    /// How `neural` minimises Ω
    #[arg(long, value_parser = ["adam", "gd", "exact"])]
    pub solver: Option<String>,
    /// [default: burn for one run of --exp with `neural`; fused under `learning` and for all else]
    #[arg(long, value_parser = ["burn", "fused"])]
    pub engine: Option<String>,
    /// The length of the run
    #[arg(long, value_name = "N")]
    pub steps: Option<String>,
    /// Withhold the target after this many steps
    #[arg(long, value_name = "N")]
    pub mask_after: Option<String>,
    #[command(flatten)]
    pub knowledge: Knowledge,
    /// Change any setting; repeatable; an unknown KEY lists them all
    #[arg(long, value_name = "KEY=VALUE", value_parser = assignment)]
    pub set: Vec<Override>,
    /// Also solve the problem offline, knowing the future, and report the ratio of the costs
    #[arg(long)]
    pub compare_optimal: bool,
}

#[derive(Args)]
pub struct SweepFlags {
    #[command(flatten)]
    pub what: What,
    #[command(flatten)]
    pub how: How,
    /// A setting and its values; repeatable; `exp` is a key too
    #[arg(long, value_name = "KEY=A,B,…", value_parser = assignment)]
    pub grid: Vec<Override>,
    /// Try each value alone, not every combination
    #[arg(long)]
    pub each: bool,
    /// N for seeds 0 to N−1, or FIRST-LAST
    #[arg(long, value_name = "N|FIRST-LAST", default_value = "5", value_parser = seeds)]
    pub seeds: (u64, u64),
    /// Do only every Nth run, from the Ith; I counts from 1
    #[arg(long, value_name = "I/N", default_value = "1/1", value_parser = shard)]
    pub shard: (u64, u64),
    /// Sum up the shards in these folders, and run nothing
    #[arg(long, value_name = "DIR", num_args = 1.., conflicts_with_all = ["exp", "data", "TableFlags", "Knowledge", "recipe", "method", "solver", "engine", "steps", "mask_after", "set", "compare_optimal", "grid", "each", "seeds", "shard"])]
    pub merge: Vec<PathBuf>,
    #[command(flatten)]
    pub threads: Threads,
    /// The score in the table and the plot [default: rmse; cost for a plant file]
    #[arg(long, value_parser = PossibleValuesParser::new(METRICS.map(|(name, help)| PossibleValue::new(name).help(help))))]
    pub metric: Option<String>,
    /// Also count the runs whose score is at least this good
    #[arg(long, value_name = "SCORE")]
    pub goal: Option<f64>,
    /// The sweep's folder [default: under runs/, named after the sweep]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
}

impl TableFlags {
    pub fn columns(&self) -> Columns {
        Columns {
            targets: self.target.clone(),
            inputs: self.input.clone(),
            time: self.time.first().cloned(),
            time_parts: self.time.iter().skip(1).cloned().collect(),
            missing: self.missing.clone(),
            conditions: self.conditions.clone(),
            decimal: self.decimal,
            date_order: self.date_order,
            ..Columns::default()
        }
    }
}

impl What {
    pub fn draft(&self) -> Result<Option<Draft>> {
        match (&self.exp, &self.data) {
            (Some(name), _) => {
                Draft::experiment(name).inspect(|draft| draft.notes.iter().for_each(super::console::note)).map(Some)
            }
            (_, Some(file)) => Draft::data(file, self.table.columns(), !self.table.no_guard).map(Some),
            _ => Ok(None),
        }
    }
}

impl How {
    pub fn overrides(&self, seed: Option<u64>) -> Vec<Override> {
        let flags = [
            ("recipe", &self.recipe),
            ("method", &self.method),
            ("solver", &self.solver),
            ("engine", &self.engine),
            ("steps", &self.steps),
            ("mask_after", &self.mask_after),
            (
                "periods",
                &Some(&self.knowledge.period)
                    .filter(|periods| !periods.is_empty())
                    .map(|periods| format!("{periods:?}")),
            ),
            ("floor", &self.knowledge.floor.map(|floor| floor.to_string())),
            ("seed", &seed.map(|seed| seed.to_string())),
            ("compare_optimal", &self.compare_optimal.then(|| "true".into())),
        ];
        flags
            .into_iter()
            .filter_map(|(key, value)| Some(setting(key, value.as_ref()?)))
            .chain(self.set.iter().cloned())
            .collect()
    }
}
