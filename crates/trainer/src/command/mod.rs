//! The command: it reads the flags, calls the library, and prints. Nothing outside this folder depends on it.

mod arguments;
mod console;
mod control;
mod export;
mod fit;
mod interrupts;
mod lq;
mod solve;
mod streams;
mod summary;
mod values;
mod verdict;

use crate::Error;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::paper::figures;
use crate::run::config::sets;
use crate::{run, sweep};
use arguments::{Cli, Command, SweepFlags, Threads};
use clap::Parser;
use console::Terminal;
use signals::Columns;
use std::ffi::OsString;
use std::process::ExitCode;

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    run_command_line(std::env::args_os()).into()
}

/// Runs a command line, of which the first word is the command's name, and gives the exit status. It takes the process
/// over: its signals, its pool of threads, and on a mistake in the flags its end.
pub fn run_command_line(words: impl IntoIterator<Item = OsString>) -> u8 {
    streams::open_closed_ones();
    // Whoever builds the command with the feature means to use it. Nothing has chosen a backend yet, so this cannot fail.
    #[cfg(feature = "wgpu")]
    let _ = crate::prefer_wgpu();
    let terminal = Terminal::new();
    let result = execute(Cli::parse_from(words), &terminal).and_then(|()| console::expect_written());
    terminal.end();
    match result {
        Ok(()) if terminal.interrupted() => {
            interrupts::pass_on_ctrl_c();
            interrupts::STATUS
        }
        Ok(()) => 0,
        Err(error) => {
            console::note(format!("error: {error}"));
            if matches!(error, Error::Input(_)) { 2 } else { 3 }
        }
    }
}

fn usage(message: &str) -> Error {
    Error::Input(message.into())
}

/// Sets up the pool of threads. This thread is one of them, so that handing work over costs little.
fn use_threads(Threads { threads }: Threads) -> Result<()> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, usize::from)).use_current_thread();
    pool.build_global().map_err(|error| Error::Input(format!("--threads: {error}")))
}

fn execute(cli: Cli, terminal: &Terminal) -> Result<()> {
    simd::check_variable().map_err(Error::Input)?;
    match cli.command {
        None => run(cli, terminal),
        Some(Command::Sweep(arguments)) => run_sweep(*arguments, terminal),
        Some(Command::Control(arguments)) => control::command(arguments, terminal),
        Some(Command::Solve(arguments)) => solve::command(arguments, terminal),
        Some(Command::Export(arguments)) => export::command(arguments, terminal),
        Some(Command::Fit(arguments)) => fit::fit(*arguments, terminal),
        Some(Command::Predict(arguments)) => fit::predict(*arguments, terminal),
        Some(Command::Lq { file }) => lq::command(&file),
        Some(Command::Figures { out, engine, seed }) => {
            let paths = figures::draw(&out, &[("engine".into(), engine), ("seed".into(), seed.to_string())], terminal)?;
            paths.iter().for_each(|path| console::print(format!("{}.png and .svg", path.display())));
            Ok(())
        }
    }
}

fn run(cli: Cli, terminal: &Terminal) -> Result<()> {
    let (overrides, columns) = (cli.how.overrides(cli.seed), cli.what.table.columns());
    let options = run::RunOptions {
        out: cli.destination.out,
        overwrite: cli.destination.overwrite,
        checkpoint_every: cli.checkpoint_every,
        forecast: cli.forecast,
    };
    if cli.what.data.is_none() && columns != Columns::default() {
        return Err(usage("--target, --input, --time, --where, --missing, --decimal and --date-order go with --data"));
    }
    use_threads(cli.threads)?;
    summary::tell(if let Some(folder) = cli.resume {
        let changes = run::Changes { file: cli.what.data, columns, no_guard: cli.what.table.no_guard, overrides };
        run::resume(&folder, &changes, &options, terminal)?
    } else {
        let draft =
            cli.what.draft()?.ok_or(usage("say what to run: --exp NAME, --data FILE --target COL, or --resume DIR"))?;
        let (config, notes) = draft.resolve_with_notes(&overrides)?;
        notes.iter().for_each(console::note);
        run::start(config, &options, terminal)?
    })
}

fn run_sweep(arguments: SweepFlags, terminal: &Terminal) -> Result<()> {
    let SweepFlags {
        what,
        how,
        grid,
        each,
        seeds,
        shard: (index, count),
        merge: mut folders,
        threads,
        metric,
        goal,
        out,
    } = arguments;
    if folders.is_empty() {
        if how.set.iter().any(|given| sets(given, "seed")) {
            return Err(usage("a sweep's seeds come from --seeds"));
        }
        let request = sweep::Request { draft: what.draft()?, overrides: how.overrides(None), grid, each, seeds };
        let resolved = request.draft.iter().filter_map(|draft| draft.resolve_with_notes(&request.overrides).ok());
        resolved.flat_map(|(_, notes)| notes).for_each(console::note);
        use_threads(threads)?;
        folders.push(sweep::run(&request, (index, count), out.clone(), terminal)?);
    }
    let out = out.as_ref().unwrap_or(&folders[0]);
    if count > 1 {
        console::note(format!(
            "shard {index}/{count} is done; when all are, run `trainer sweep --merge {}`",
            out.display()
        ));
        return Ok(());
    }
    console::print(console::table(&sweep::merge(&folders, &sweep::View { metric, goal }, out)?));
    console::note(format!("runs.csv, table.csv and plot.png are in {}", out.display()));
    Ok(())
}
