//! The table of the Riccati solution.

use crate::Blueprint;
use crate::source::{Routine, SourceText};
use value::{Quadratic, RiccatiCost};

pub fn write(blueprint: &Blueprint<'_>, cost: &RiccatiCost, source: &mut SourceText) {
    let (n, unit) = (blueprint.equations.outline.states(), blueprint.sizes.cost);
    let ([centre, costate], (mut routine, [x, given])) =
        (cost.terms(n), Routine::new([("x", n), ("reference", blueprint.reference_length())]));
    let reference = blueprint.disturbed_reference(&mut routine.graph, &given);
    let arguments = cost.arguments_in(blueprint.equations, &mut routine.graph, &x, &reference);
    let entries = |own: &Quadratic| -> Vec<f64> {
        own.centre.iter().copied().chain(own.costate.iter().chain(&own.hessian).map(|entry| entry / unit)).collect()
    };
    source.heading("The Riccati solution");
    source.counts(&[("RICCATI_STEPS", cost.steps.len()), ("CENTRE_TERMS", centre), ("COSTATE_TERMS", costate)]);
    source.counts(&[("MONOMIALS", centre.max(costate))]);
    // What is too small for single precision would draw a warning there.
    source.reals(
        "RICCATI_TABLE",
        cost.steps.iter().flat_map(entries).map(|own| if own.abs() < 1e-37 { 0.0 } else { own }),
    );
    source.function(
        ("riccati_arguments", "The state as the plant feels it, and then the monomials."),
        &routine,
        &arguments,
    );
    source.fixed(include_str!("../c/riccati_cost.c"));
}
