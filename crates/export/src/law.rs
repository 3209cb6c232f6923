//! The network's weights, and the plant as the law and V see it.

use crate::Blueprint;
use crate::source::{Routine, SourceText};
use equations::{Algebra, Id};
use mpc::Rates;
use value::{Law, TapeTerms};

fn write_felt(blueprint: &Blueprint<'_>, source: &mut SourceText) {
    let (equations, (mut routine, [given])) =
        (blueprint.equations, Routine::new([("reference", blueprint.reference_length())]));
    let [shifts, at_one] = [0.0, 1.0].map(|control| {
        let point = vec![routine.graph.number(control); equations.variables()];
        equations
            .felt(&mut routine.graph, &point, &given[equations.ranged().len() + 4..])
            .split_off(equations.outline.states())
    });
    let gains: Vec<Id> = at_one.iter().zip(&shifts).map(|(one, shift)| routine.graph.subtract(*one, *shift)).collect();
    source.function(
        ("felt", "The plant feels each control times a gain, plus a shift: the gains, and then the shifts."),
        &routine,
        &[gains, shifts].concat(),
    );
}

/// With `rates`, the greedy policy's step is the integrator's. Gives the sizes for the header.
pub fn write(
    blueprint: &Blueprint<'_>,
    (law, rates): (&Law, Option<&Rates>),
    source: &mut SourceText,
) -> Result<Vec<(&'static str, usize)>, String> {
    let (&Blueprint { equations, timing: (tau, steps), .. }, Law { units, shape, .. }) = (blueprint, law);
    let extension = law.extension(equations, tau, steps)?;
    let (n, integrated) = (equations.outline.states(), rates.map_or(&[][..], |own| &own.driving[..own.rates.len()]));
    let terms = TapeTerms::around(&extension.equations, tau, units, integrated);
    let of_point = |(mut routine, [point, given, step]): (Routine, [Vec<Id>; 3]), wanted: &[Id]| {
        let (reference, (graph, lifted)) =
            (blueprint.disturbed_reference(&mut routine.graph, &given), &*extension.lifted);
        let extended = graph.evaluate(&mut routine.graph, lifted, &[&point[..n], &reference].concat());
        let results =
            terms.graph.evaluate(&mut routine.graph, wanted, &[&extended, &point[n..], &point[n..], &step].concat());
        (routine, results)
    };
    let (point, reference) = (("point", equations.variables()), ("reference", blueprint.reference_length()));
    let without_step = |first: (&'static str, usize)| {
        let (routine, [first, given]) = Routine::new([first, reference]);
        (routine, [first, given, Vec::new()])
    };
    source.heading("The network");
    source.counts(&[("HEADS", shape.heads)]);
    // The shortest decimal of a weight is the same weight in single precision, and near enough in double.
    source.reals("THETA", law.theta.iter().map(|weight| weight.to_string().parse().unwrap_or(f64::from(*weight))));
    source.fixed(include_str!("../c/network.c"));

    let sizes = vec![
        ("FEATURES", shape.features),
        ("FIRST_LAYER", shape.hidden[0]),
        ("SECOND_LAYER", shape.hidden[1]),
        ("LAST_LAYER", shape.heads * shape.outputs),
    ];
    if blueprint.design.0 > 0 {
        source.number("VALUE_UNIT", units.value / blueprint.sizes.cost);
        let (routine, features) = of_point(without_step(("x", n)), &terms.features);
        source.function(("features", "What the network sees of a state."), &routine, &features);
    }
    // A search needs no derivative of V.
    if blueprint.search.is_some() {
        return Ok(sizes);
    }

    source.fixed("/* Real-time iterations on a linear plant need no guess from the greedy policy. */\n#if !NAME_HORIZON || !NAME_ITERATIONS || NAME_IS_CURVED\n#define HAS_LAW\n");
    source.heading("The law");
    source.counts(&[("NEWTON_STEPS", law.newton_steps)]);
    source.number("DISCOUNT", if equations.is_finite() { 1.0 } else { units.discount });
    source.reals("FIRST_CONTROL", units.rest.clone());
    source.reals("REACHES", units.reaches.clone());
    write_felt(blueprint, source);
    let step = ("step", integrated.len() * (1 + equations.outline.controls()));
    let (name, arrays) = if rates.is_some() {
        ("probe_after", Routine::new([point, reference, step]))
    } else {
        ("probe", without_step(point))
    };
    let (routine, probed) = of_point(arrays, &terms.probe);
    source.function((name, "What a control leads to, with the derivatives in it."), &routine, &probed);
    rates.into_iter().for_each(|_| source.fixed(include_str!("../c/looped_probe.c")));
    source.fixed(include_str!("../c/actor.c"));
    source.fixed("#endif\n");

    if blueprint.design.0 > 0 {
        source.heading("V");
        source.reals("PER_SCALE", units.scales[..n].iter().map(|scale| scale.recip()));
        source.fixed(include_str!("../c/terminal.c"));
    }
    Ok(sizes)
}
