//! A plant's rates, for the loop that integrates them.

use crate::Blueprint;
use crate::source::{Packed, Routine, SourceText};
use equations::{Graph, Id};
use mpc::Rates;

/// The graph is the one that has the rates' terms.
pub fn write(blueprint: &Blueprint<'_>, (graph, rates): (&Graph, &Rates), source: &mut SourceText) {
    let (count, arrays) =
        (rates.rates.len(), [("point", blueprint.equations.variables()), ("reference", blueprint.reference_length())]);
    let (mut routine, [point, given]) = Routine::new(arrays);
    let inputs = [point, blueprint.solver_reference(&mut routine.graph, &given)].concat();
    let terms: Vec<Id> =
        graph.evaluate(&mut routine.graph, &[&rates.rates[..], &rates.slope_terms()].concat(), &inputs);
    let packed = Packed::new(&routine.graph, &terms[count..]);
    source.heading("The rates");
    source.counts(&[
        ("SUBSTEPS", rates.substeps),
        ("INTEGRATED", count),
        ("DRIVERS", rates.driving.len()),
        ("RATE_SLOPES", packed.length),
    ]);
    source.number("SUBSTEP", blueprint.timing.0 / rates.substeps as f64);
    source.wholes("DRIVING", rates.driving.iter().copied());
    source.function(("rates", "Those of the states that are integrated."), &routine, &terms[..count]);
    let about = ("rates_with_slopes", "The same; then it packs those of their slopes that vary.");
    source.function(about, &routine, &[&terms[..count], &packed.stored].concat());
    let (mut routine, slopes, change) = packed.reader(("z", rates.driving.len()));
    let products = rates.slopes.iter().zip(slopes).map(|((row, column, _), slope)| (*row, slope, change[*column]));
    let sums = routine.sums(count, products);
    source.function(("times_rate_slopes", "Those slopes times a change in the driving variables."), &routine, &sums);
    source.fixed(include_str!("../c/integrator.c"));
}
