//! The moves of a search over discrete and flat controls, and a plant's step as it needs it.

use crate::Blueprint;
use crate::source::{Routine, SourceText};
use equations::{Algebra, Binary, Graph, Id};
use mpc::{Moves, SEARCH, SearchOptions, SearchTerms, Transcription, cells};

fn write_tables(blueprint: &Blueprint<'_>, [first, renewed]: [SearchOptions; 2], source: &mut SourceText) {
    let (outline, moves) = (&blueprint.equations.outline, Moves::new(&blueprint.equations.outline));
    let (choices, n) = (&outline.choices, outline.states());
    source.wholes("EFFECT", choices.iter().map(|own| own.effect as usize));
    source.reals("VALUES", choices.iter().flat_map(|own| own.values.iter().copied()));
    source.wholes("FIRST_VALUE", (0..=choices.len()).map(|j| choices[..j].iter().map(|own| own.values.len()).sum()));
    source.reals("DWELL", choices.iter().map(|own| own.dwell as f64));
    source.reals("COMBINATION", moves.combinations.concat());
    if !outline.is_discrete() {
        source.wholes("VARIED", moves.variations.iter().map(|(control, _)| *control));
        source.reals("VARIATION", moves.variations.iter().map(|(_, value)| *value));
    }
    source.counts(&[
        ("COMBINATIONS", moves.combinations.len()),
        ("MOVES", moves.count()),
        ("ALL_DISCRETE", outline.is_discrete().into()),
        ("HAS_DISCRETE", outline.has_discrete().into()),
        ("CAN_BE_RELAXED", outline.can_be_relaxed().into()),
        ("HAS_DWELL", choices.iter().any(|own| own.dwell > 1).into()),
        ("HAS_COSTATE", (first.costate_factor > 0.0).into()),
        ("FIRST_WIDTH", first.width),
        ("FIRST_SEARCH_HORIZON", blueprint.design.0),
        ("RENEWED_SEARCH_HORIZON", blueprint.renewed.unwrap_or(blueprint.design).0),
    ]);
    source.number("FIRST_CELLS", cells(outline, first.width));
    source.number("RENEWED_CELLS", cells(outline, renewed.width));
    source.reals("LEAST_CELL", blueprint.sizes.variables[..n].iter().map(|size| SEARCH.least_cell * size));
    source.number("COSTATE_FACTOR", first.costate_factor);
    if !first.with_solver {
        let scaled = |state: usize| blueprint.costate.map_or(0.0, |own| own[state] / blueprint.sizes.cost);
        source.reals("MEAN_COSTATE", (0..n).map(scaled));
    }
}

/// Terms with the worst of some hard sides in the fourth place.
fn with_worst(graph: &mut Graph, terms: &[Id], sides: &[(usize, Id)]) -> Vec<Id> {
    let zero = graph.number(0.0);
    let worst = sides.iter().fold(zero, |worst, (_, side)| graph.binary(Binary::Max, worst, *side));
    [&terms[..3], &[worst], &terms[3..]].concat()
}

fn write_steps(blueprint: &Blueprint<'_>, (terms, rows): (&SearchTerms, usize), source: &mut SourceText) {
    let (mut graph, variables) = (terms.graph.clone(), blueprint.equations.variables());
    let (point, reference, back_offs) =
        (("point", variables), ("reference", blueprint.reference_length()), ("back_off", rows));
    let [step, end] =
        [(&terms.step, 0), (&terms.end, 1)].map(|(own, part)| with_worst(&mut graph, own, &terms.sides[part]));
    let (shared, rest) = graph.hoisted(&step, variables);
    source.counts(&[("SHARED", shared.len())]);

    let (mut routine, [given, margins]) = Routine::new([reference, back_offs]);
    let unused = vec![routine.graph.number(0.0); variables];
    let inputs = [unused, blueprint.disturbed_reference(&mut routine.graph, &given), margins].concat();
    let results = graph.evaluate(&mut routine.graph, &shared, &inputs);
    source.function(("search_shared", "The terms of a step that are the same for all runs."), &routine, &results);

    let (mut routine, inputs) = Routine::new([point, ("shared", shared.len())]);
    let results = rest.evaluate(&mut routine.graph, &step, &inputs.concat());
    source.function(("search_step", "What a move violates, what it costs, and where it leads."), &routine, &results);

    let (mut routine, [last, given, margins]) = Routine::new([point, reference, back_offs]);
    let inputs = [last, blueprint.disturbed_reference(&mut routine.graph, &given), margins].concat();
    let results = graph.evaluate(&mut routine.graph, &end, &inputs);
    source.function(("search_end", "The same for the last state."), &routine, &results);
}

/// For the search at first, and after a new table.
pub fn write(
    blueprint: &Blueprint<'_>,
    (options, model): ([SearchOptions; 2], &Transcription),
    source: &mut SourceText,
) {
    source.heading("The search");
    write_tables(blueprint, options, source);
    model.search_terms.iter().for_each(|terms| write_steps(blueprint, (terms, model.pattern.rows.len()), source));
    for text in [include_str!("../c/switches.c"), include_str!("../c/beam.c"), include_str!("../c/switching.c")] {
        source.fixed(text);
    }
}
