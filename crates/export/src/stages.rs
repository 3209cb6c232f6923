//! A plant's stages for MPC, and the products with their derivatives, each written out without its zeros.

use crate::Blueprint;
use crate::source::{Packed, Routine, SourceText};
use equations::{Algebra, Id};
use mpc::{MPC, Pattern, QP, RTI, SQP, Slot, SolverOptions, StageTerms, TerminalCost, Transcription};

/// The expansion of a stage, or of the last state.
struct Expanded<'a> {
    pattern: &'a Pattern,
    slots: Vec<Slot>,
    packed: Packed,
}

impl Expanded<'_> {
    /// A function of the expansion and a vector, with `count` results. `product` says to which of them a number adds,
    /// and by which entry of the vector it is multiplied, if by any.
    fn linear(
        &self,
        vector: (&'static str, usize),
        count: usize,
        product: impl Fn(Slot) -> Option<(usize, Option<usize>)>,
    ) -> (Routine, Vec<Id>) {
        let (mut routine, numbers, vector) = self.packed.reader(vector);
        let one = routine.graph.number(1.0);
        let of_slot = |(slot, number): (&Slot, Id)| {
            product(*slot).map(|(result, entry)| (result, number, entry.map_or(one, |entry| vector[entry])))
        };
        let sums = routine.sums(count, self.slots.iter().zip(numbers).filter_map(of_slot));
        (routine, sums)
    }

    /// The row and the column of one of J's entries.
    fn place(&self, entry: usize) -> (usize, usize) {
        (self.pattern.rows.partition_point(|row| row.entries.end <= entry), self.pattern.columns[entry])
    }

    fn curvature(&self) -> (Routine, Vec<Id>) {
        let (width, (mut routine, numbers, weights)) =
            (self.pattern.variables, self.packed.reader(("weight", self.pattern.rows.len())));
        let (one, mut products, mut slopes) = (routine.graph.number(1.0), Vec::new(), Vec::new());
        for (slot, number) in self.slots.iter().zip(numbers) {
            match *slot {
                Slot::Hessian(row, column) => products.push((row * width + column, number, one)),
                Slot::Jacobian(entry) => slopes.push((self.place(entry), number)),
                _ => {}
            }
        }
        for of_row in slopes.chunk_by(|a, b| a.0.0 == b.0.0) {
            for (index, ((row, i), slope)) in of_row.iter().enumerate() {
                let weighted = routine.graph.multiply(weights[*row], *slope);
                products.extend(of_row[..=index].iter().map(|((_, j), other)| (i * width + j, weighted, *other)));
            }
        }
        let sums = routine.sums(width * width, products);
        (routine, sums)
    }

    /// `names` are those of the functions for the curvature, the gradient and the rows.
    fn write_costs(&self, names: [&str; 3], source: &mut SourceText) {
        let (width, rows, (routine, terms)) = (self.pattern.variables, self.pattern.rows.len(), self.curvature());
        source.addition((names[0], "Adds the lower triangle of H + J' diag(weight) J."), &routine, &terms);
        let (routine, terms) = self.linear(("pull", rows), width, |slot| match slot {
            Slot::Gradient(column) => Some((column, None)),
            Slot::Jacobian(entry) => Some((self.place(entry).1, Some(self.place(entry).0))),
            _ => None,
        });
        source.function((names[1], "g + J' pull."), &routine, &terms);
        let of_slope = |slot: Slot| {
            if let Slot::Jacobian(entry) = slot {
                Some(self.place(entry)).map(|(row, column)| (row, Some(column)))
            } else {
                None
            }
        };
        let (routine, terms) = self.linear(("z", width), rows, of_slope);
        source.function((names[2], "J z."), &routine, &terms);
    }

    fn write_dynamics(&self, source: &mut SourceText) {
        let Pattern { states, variables, .. } = *self.pattern;
        let entry = |slot: Slot| if let Slot::Dynamics(row, column) = slot { Some((row, column)) } else { None };
        let (routine, terms) =
            self.linear(("z", variables), states, |slot| entry(slot).map(|(row, column)| (row, Some(column))));
        source.function(("times_dynamics", "[A B] z."), &routine, &terms);
        let (routine, terms) =
            self.linear(("p", states), variables, |slot| entry(slot).map(|(row, column)| (column, Some(row))));
        source.function(("times_transposed", "[A B]' p."), &routine, &terms);
        let (routine, terms) = self.linear(("p", states * variables), states, |slot| {
            entry(slot).filter(|(_, column)| *column < states).map(|(row, column)| (column, Some(row * variables)))
        });
        source.function(
            ("column_times_a", "A' p, where p is a column of a matrix whose rows are W long."),
            &routine,
            &terms,
        );
    }
}

/// What the solver and the search share.
pub fn write_planner(blueprint: &Blueprint<'_>, pattern: &Pattern, source: &mut SourceText) {
    source.heading("The plans");
    let number = |(_, terminal_cost): (usize, TerminalCost)| match terminal_cost {
        TerminalCost::Nothing => 0,
        TerminalCost::FinalCost => 1,
        TerminalCost::Value | TerminalCost::Riccati => 2,
    };
    source.counts(&[
        ("FIRST_TERMINAL_COST", number(blueprint.design)),
        ("RENEWED_TERMINAL_COST", number(blueprint.renewed.unwrap_or(blueprint.design))),
    ]);
    source.constants(MPC.all());
    source.number("CONSTRAINT_TOLERANCE", equations::TOLERANCE);
    if let Some(ekf) = blueprint.ekf {
        let kept = || pattern.rows.iter().map(|row| row.constraint.filter(|own| ekf.has_room[*own]));
        source.wholes(
            "ROW_READING",
            kept().map(|own| own.map_or(0, |own| blueprint.equations.sensing.outputs.len() + own)),
        );
        source.reals("ROW_SIZE", kept().map(|own| own.map_or(1.0, |own| blueprint.sizes.constraints[own])));
    }
    source.fixed(include_str!("../c/planner.c"));
}

fn write_tables(blueprint: &Blueprint<'_>, pattern: &Pattern, source: &mut SourceText) {
    let outline = &blueprint.equations.outline;
    let (middle, least) = (outline.rest(), outline.least());
    source.counts(&[
        ("FIRST_CONSTRAINT", pattern.first_constraint),
        ("FIRST_AFTER", pattern.first_after),
        ("FIRST_END", pattern.first_end),
        ("SQP_GUESSES", SolverOptions::SQP.guesses),
        ("IS_STATIC", usize::from(blueprint.is_static)),
        ("HAS_TWO_CONSTANTS", usize::from(middle != least)),
    ]);
    source.reals("MIDDLE_CONTROL", middle);
    source.reals("LEAST_CONTROL", least);
    source.reals("METRIC", pattern.metric.clone());
    source.reals("PENALTIES", pattern.rows.iter().map(|row| row.penalty));
}

/// Gives the sizes for the header.
pub fn write(
    blueprint: &Blueprint<'_>,
    (model, terms): &(Transcription, StageTerms),
    source: &mut SourceText,
) -> Vec<(&'static str, usize)> {
    let (pattern, mut longest, rates) = (&model.pattern, 0, terms.rates.as_ref());
    let [run_stage, expand_stage] =
        if rates.is_some() { ["run_rest", "expand_rest"] } else { ["run_stage", "expand_stage"] };
    let (point, reference) = (("point", pattern.variables), ("reference", blueprint.reference_length()));
    source.heading("The stages of MPC");
    write_tables(blueprint, pattern, source);
    let runs = [
        (run_stage, "The next state, the step's cost and the rows."),
        ("run_last", "The final cost, and the rows after a step and at the end."),
    ];
    source.counts(&[("IS_CONVEX", usize::from(model.is_convex)), ("IS_SMOOTH", usize::from(model.is_smooth))]);
    source.counts(&[("IS_QUADRATIC", usize::from(blueprint.law.is_none()))]);
    for (about, wanted) in runs.into_iter().zip(&terms.runs) {
        let (mut routine, [point, given]) = Routine::new([point, reference]);
        let inputs = [point, blueprint.solver_reference(&mut routine.graph, &given)].concat();
        let mut results = terms.graph.evaluate(&mut routine.graph, wanted, &inputs);
        if let Some(own) = rates.filter(|_| about.0 == run_stage) {
            own.driving[..own.rates.len()].iter().for_each(|state| results[*state] = inputs[*state]);
        }
        source.function(about, &routine, &results);
    }
    let kinds = [
        (expand_stage, ("costate", pattern.states), ["add_curvature", "stage_gradient", "times_rows"]),
        ("expand_last", ("weight", 1), ["add_last_curvature", "last_gradient", "times_last_rows"]),
    ];
    for (index, ((name, duals, names), expansion)) in kinds.into_iter().zip(&terms.expansions).enumerate() {
        let (mut routine, [point, given, multipliers, duals]) =
            Routine::new([point, reference, ("multiplier", pattern.rows.len()), duals]);
        let inputs = [point, blueprint.solver_reference(&mut routine.graph, &given), multipliers, duals].concat();
        let (slots, wanted): (Vec<Slot>, Vec<Id>) = expansion.iter().copied().unzip();
        let numbers = terms.graph.evaluate(&mut routine.graph, &wanted, &inputs);
        let mut expanded = Expanded { pattern, slots, packed: Packed::new(&routine.graph, &numbers) };
        source.function(
            (name, "Packs those entries of A, B, H, g and J that vary."),
            &routine,
            &expanded.packed.stored,
        );
        if let Some(own) = rates.filter(|_| index == 0) {
            let (reached, count) = (own.reached(), own.rates.len());
            source.counts(&[("PACKED", expanded.packed.length)]);
            source.fixed(include_str!("../c/looped_stage.c"));
            expanded
                .slots
                .extend(reached.iter().map(|(row, column)| Slot::Dynamics(own.driving[*row], own.driving[*column])));
            expanded.packed.append(count * own.driving.len(), reached.iter().map(|(row, column)| column * count + row));
        }
        expanded.write_costs(names, source);
        if index == 0 {
            expanded.write_dynamics(source);
        }
        longest = longest.max(expanded.packed.length);
    }
    source.heading("The solver's constants, as in the library");
    [SQP.all(), RTI.all(), QP.all()].into_iter().for_each(|constants| source.constants(constants));
    for text in [
        include_str!("../c/qp.c"),
        include_str!("../c/box_qp.c"),
        include_str!("../c/riccati_recursion.c"),
        include_str!("../c/active_set.c"),
        include_str!("../c/interior_point.c"),
        include_str!("../c/rollout.c"),
        include_str!("../c/expansion.c"),
        include_str!("../c/line_search.c"),
        include_str!("../c/sqp.c"),
        include_str!("../c/real_time.c"),
        include_str!("../c/first_step.c"),
        include_str!("../c/mpc.c"),
    ] {
        source.fixed(text);
    }
    let may_lack_law = blueprint.law.is_none() || blueprint.renewed.is_some();
    let scouts = may_lack_law && model.is_curved && blueprint.horizons()[1] > 2 * MPC.scouting;
    let flags = [
        ("IS_CURVED", model.is_curved),
        ("HAS_VALUE", blueprint.design.0 > 0 && (blueprint.law.is_some() || blueprint.riccati.is_some())),
        ("SCOUTS", scouts),
    ];
    [("EXPANSION", longest)].into_iter().chain(flags.map(|(name, flag)| (name, usize::from(flag)))).collect()
}
