//! `trainer export`.

use super::arguments::ExportFlags;
use super::console::{self, Terminal};
use crate::error::Result;
use crate::firmware::export_into;
use crate::store::json;
use crate::{Export, ExportOptions, Policy, Precision};

pub fn command(
    ExportFlags { policy, name, precision, thorough, iterations, fixed_tables, destination }: ExportFlags,
    terminal: &Terminal,
) -> Result<()> {
    let precision = precision.map(|word| if word == "single" { Precision::Single } else { Precision::Double });
    let (policy, options) = (
        Policy::load(policy)?,
        ExportOptions { name, precision, thorough, iterations, fixed_tables, overwrite: destination.overwrite },
    );
    let Export { name, precision, iterations, excess, score, verdict, footprint, notes, folder } =
        export_into(&policy, destination.out.as_deref(), &options, terminal)?;
    notes.iter().for_each(console::note);
    let limit = iterations.map(|count| format!(", with at most {count} iteration(s) of MPC in a step"));
    console::print(format!(
        "{name}: in {} precision{}",
        if precision == Precision::Single { "single" } else { "double" },
        limit.unwrap_or_default()
    ));
    excess.into_iter().for_each(|excess| {
        console::print(format!("  its cost beside the policy's, compiled and in closed loop: {:+.3}%", 100.0 * excess))
    });
    if let Some((score, verdict)) = score.zip(verdict) {
        console::print(super::verdict::score("this code, from new starts", &json::encode(&score), policy.plant()));
        console::print(super::verdict::verdict(&json::encode(&verdict)).join("\n"));
        verdict.notes.iter().for_each(|note| console::print(format!("  {note}")));
    }
    let [flash, ram, stack] = [footprint.flash, footprint.ram, footprint.stack].map(|bytes| bytes as f64 / 1024.0);
    console::print(format!(
        "  estimates for a Cortex-M4F at -O2: {} cycles in the longest step, {flash:.0} KB of flash, {ram:.2} KB of RAM and {stack:.2} KB of stack",
        footprint.cycles
    ));
    console::print(format!("  build it with: cc -std=c99 -O2 {} -lm", folder.join("*.c").display()));
    Ok(())
}
