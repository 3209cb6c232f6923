//! A plant as the stages of a trajectory: tapes that simulate one stage, and that expand many at once.
//!
//! Costs are in units of [`Sizes::cost`]. Each side of a constraint or of a control's bounds is an inequality c(x, a) ≤ 0, in
//! units of its size. States and controls keep the user's units.

use crate::Sizes;
use crate::constants::{HARD, MPC, SEARCH};
use crate::integrator::{Integrator, Rates};
use crate::search_terms::SearchTerms;
use crate::sizes::is_out_of_reach;
use crate::stepping::Step;
use crate::tally::Tally;
use equations::{Algebra, Batch, Binary, Equations, Graph, Id, Tape, When};
use plants::{Outline, Stepping};
use std::ops::Range;
use std::sync::Arc;

/// The stages that are expanded at a time.
pub const LANES: usize = 16;
/// The penalty on a control's bounds, which are never violated.
const NEVER: f64 = 1e12;
/// The most terms in a step with its derivatives.
pub const TERM_LIMIT: usize = 3_000_000;

/// One side of a constraint or of a control's bounds, or a kink of the cost.
#[derive(Clone)]
#[allow(missing_docs)]
pub struct Side {
    /// The number of the constraint, unless it is a control's bound; and whether that is a hard one.
    pub constraint: Option<usize>,
    pub is_hard: bool,
    /// Whether it is a kink of the cost.
    pub is_kink: bool,
    pub penalty: f64,
    /// Its stretch of [`Pattern::columns`], and of each stage's slopes.
    pub entries: Range<usize>,
}

/// What all stages have in common.
#[derive(Clone)]
#[allow(missing_docs)]
pub struct Pattern {
    pub states: usize,
    pub variables: usize,
    /// The inequalities: the controls' bounds, then the constraints with a control, those after a step, and those at the end.
    pub rows: Vec<Side>,
    pub first_constraint: usize,
    pub first_after: usize,
    pub first_end: usize,
    /// The variables that each inequality uses.
    pub columns: Vec<usize>,
    /// For each variable, the next states that depend on it, and one over the square of its size.
    pub reached: Vec<Vec<usize>>,
    pub metric: Vec<f64>,
    /// The first for each eight variables together.
    pub reached_by_octet: Vec<Vec<usize>>,
}

/// Where a number of a stage's expansion goes.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub enum Slot {
    /// A row and a column of [A B], or of the Hessian, where it stands for its mirror image too.
    Dynamics(usize, usize),
    Hessian(usize, usize),
    Gradient(usize),
    Jacobian(usize),
}

/// The numbers of an expansion that are not 0.
#[derive(Clone, Default)]
pub struct Entries {
    /// Those that never change, and those that a tape gives in this order.
    pub constant: Vec<(Slot, f64)>,
    pub varying: Vec<Slot>,
}

impl Entries {
    /// Gives the terms of the varying ones too.
    fn of(graph: &Graph, terms: impl Iterator<Item = (Slot, Id)>) -> (Self, Vec<Id>) {
        let (mut entries, mut outputs) = (Self::default(), Vec::new());
        for (slot, id) in terms {
            match graph.constant(id) {
                Some(0.0) => {}
                Some(value) => entries.constant.push((slot, value)),
                None => {
                    entries.varying.push(slot);
                    outputs.push(id);
                }
            }
        }
        (entries, outputs)
    }
}

/// What a plant is transcribed for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Any parameter may change.
    AnyParameters,
    /// Only those with a range may, so the others are worked in once.
    RangedParameters,
    /// The same for C, where a single substep is quicker if it is written out.
    Export,
}

/// A plant, ready for plans of any length.
///
/// The tapes' inputs are x, a, the parameters, the time and the disturbances. For an expansion the rows' multipliers follow, and then the
/// costate after the step or, at the last state, the weight of the final cost.
#[derive(Clone)]
pub struct Transcription {
    pub(crate) outline: Outline,
    pub(crate) tau: f64,
    /// The values of the disturbances, which hold throughout a trajectory. If only some controls are discrete, a last one is 1
    /// while those are pinned.
    pub(crate) disturbances: Vec<f64>,
    /// The sizes that it is scaled by.
    pub sizes: Sizes,
    /// What all of its stages have in common.
    pub pattern: Pattern,
    /// Whether the dynamics or an inequality have curvature, so that the Hessian needs the costate and the multipliers.
    pub is_curved: bool,
    /// Whether the plant has no kink or jump, which leave no trace in second derivatives.
    pub is_smooth: bool,
    /// Whether its dynamics and its constraints are linear and its cost is quadratic, so that the QP is the problem itself.
    pub is_convex: bool,
    /// It gives the Jacobian of the states that are integrated, unless the expansion has that.
    pub(crate) integrator: Option<Integrator>,
    /// The next state, the cost, the rows and what the integrator needs; and at the last state, the final cost and the rows from `first_after` on.
    pub(crate) step: Tape,
    pub(crate) last: Tape,
    pub(crate) expansion: (Batch<LANES>, Entries),
    /// The inputs that it uses.
    pub(crate) expansion_inputs: Vec<usize>,
    pub(crate) last_expansion: (Tape, Entries),
    /// If its controls need a search.
    pub search_terms: Option<Arc<SearchTerms>>,
}

/// The terms of a stage, and then those of the last state.
pub struct StageTerms {
    /// Its inputs are those of a [`Transcription`]'s tapes.
    pub graph: Graph,
    /// What a simulation needs.
    pub runs: [Vec<Id>; 2],
    /// What the QP needs.
    pub expansions: [Vec<(Slot, Id)>; 2],
    /// If the integrator is to give the Jacobian of the states that have a rate, which the expansion then lacks.
    pub rates: Option<Rates>,
}

/// Each inequality's term, constraint and penalty, and where each kind of constraint begins.
fn rows(
    equations: &Equations,
    tau: f64,
    sizes: &Sizes,
    graph: &mut Graph,
    (inputs, disturbances): (&[Id], &[Id]),
    kinks: &[Id],
) -> (Vec<(Id, Side)>, [usize; 3]) {
    let (n, mut rows, mut firsts) = (equations.outline.states(), Vec::new(), [0; 3]);
    // An inequality that is left out keeps its place, since a stored run has a multiplier for it.
    let idle = graph.number(-1.0);
    for (j, (low, high)) in equations.outline.bounds.iter().enumerate() {
        for (sign, bound) in [(-1.0, low), (1.0, high)].into_iter().filter(|(_, bound)| bound.is_finite()) {
            let factor = sign / sizes.variables[n + j];
            let is_idle = is_out_of_reach(sizes.variables[n + j], sign * bound);
            rows.push((
                if is_idle { idle } else { graph.affine(factor, inputs[n + j], -factor * bound) },
                Side { constraint: None, is_hard: false, is_kink: false, penalty: NEVER, entries: 0..0 },
            ));
        }
    }
    for (when, first) in [When::Step, When::After, When::End].into_iter().zip(&mut firsts) {
        *first = rows.len();
        for kink in kinks.iter().filter(|_| when == When::Step) {
            let side = Side { constraint: None, is_hard: false, is_kink: true, penalty: 1.0, entries: 0..0 };
            rows.push((graph.affine(tau / sizes.cost, *kink, 0.0), side));
        }
        for (index, constraint) in equations.constraints.iter().enumerate().filter(|(_, own)| own.when == when) {
            let (size, time) = (sizes.constraints[index], if when == When::End { 1.0 } else { tau });
            let penalty = constraint.price.map_or(HARD, |penalty| (penalty * time * size / sizes.cost).min(0.1 * HARD));
            for (side, is_idle) in sizes.sides(index, constraint) {
                let excess = equations.constraint_in(graph, side, inputs, disturbances);
                rows.push((
                    if is_idle { idle } else { graph.affine(size.recip(), excess, 0.0) },
                    Side {
                        constraint: Some(index),
                        is_hard: constraint.price.is_none(),
                        is_kink: false,
                        penalty,
                        entries: 0..0,
                    },
                ));
            }
        }
    }
    (rows, firsts)
}

/// Lets the plant see each discrete control as the nearest of its values while `is_pinned` is 1. That has no slope, and the
/// spring which this gives for the cost keeps the QP from moving them.
fn pin(graph: &mut Graph, (outline, sizes): (&Outline, &Sizes), controls: &mut [Id], is_pinned: Id) -> Id {
    let mut spring = graph.number(0.0);
    for (j, own) in outline.choices.iter().enumerate().filter(|(_, own)| own.is_discrete()) {
        let nearest = own.values.windows(2).fold(graph.number(own.values[0]), |sum, pair| {
            let middle = graph.number(0.5 * (pair[0] + pair[1]));
            let is_above = graph.binary(Binary::Less, middle, controls[j]);
            let rise = graph.affine(pair[1] - pair[0], is_above, 0.0);
            graph.add(sum, rise)
        });
        let apart = graph.subtract(nearest, controls[j]);
        let pulled = graph.multiply(is_pinned, apart);
        let square = graph.multiply(pulled, apart);
        let stiff = graph.affine(SEARCH.pin / sizes.variables[outline.states() + j].powi(2), square, 0.0);
        (controls[j], spring) = (graph.add(controls[j], pulled), graph.add(spring, stiff));
    }
    spring
}

/// The gradient of a cost, and the lower triangle of the Hessian of a Lagrangian.
fn derivatives(graph: &mut Graph, cost: Id, lagrangian: Id, variables: usize) -> Vec<(Slot, Id)> {
    let mut terms: Vec<(Slot, Id)> = (0..).map(Slot::Gradient).zip(graph.gradient(cost, variables)).collect();
    let gradient = graph.gradient(lagrangian, variables);
    for column in 0..variables {
        terms.extend(
            (column..).map(|row| Slot::Hessian(row, column)).zip(graph.jacobian(&gradient[column..], [column])),
        );
    }
    terms
}

impl Transcription {
    /// For runs of this many steps of τ. A plant whose derivatives are past the limit is refused.
    pub fn new(equations: &Equations, (tau, steps): (f64, u64), purpose: Purpose) -> Result<Self, String> {
        Self::with_terms(equations, (tau, purpose), Sizes::survey(equations, tau, steps)).map(|(own, _)| own)
    }

    /// The same with known sizes. Also gives the terms that its tapes are made of.
    pub fn with_terms(
        equations: &Equations,
        (tau, purpose): (f64, Purpose),
        sizes: Sizes,
    ) -> Result<(Self, StageTerms), String> {
        let (equations, kinks) = &equations.without_kinks();
        let (outline, graph) = (&equations.outline, &mut Graph::relaxed(equations.variables()));
        let (n, variables) = (outline.states(), equations.variables());
        let is_mixed = outline.has_discrete() && !outline.is_discrete();
        let count = equations.inputs() + equations.disturbances.count() + usize::from(is_mixed);
        let mut all: Vec<Id> = (0..count).map(|index| graph.input(index)).collect();
        for ((input, value), about) in all[variables..].iter_mut().zip(&equations.parameters).zip(&equations.about) {
            if purpose != Purpose::AnyParameters && about.range.is_none() {
                *input = graph.number(*value);
            }
        }
        let spring = all.pop_if(|_| is_mixed).map(|is_pinned| pin(graph, (outline, &sizes), &mut all[n..], is_pinned));
        let (commanded, disturbances) = all.split_at(equations.inputs());
        let inputs = equations.felt(graph, commanded, disturbances);
        let too_large =
            || format!("a step with its derivatives is past the limit of {TERM_LIMIT} terms for MPC; lower `substeps`");
        if equations.terms_per_step() > TERM_LIMIT {
            return Err(too_large());
        }
        let Step { next, stage_cost: lagrangian, looped } =
            Step::new(equations, graph, [commanded, &inputs], (tau, if purpose == Purpose::Export { 2 } else { 1 }));
        let (rates, kept): (Option<Rates>, Option<Vec<Id>>) = looped.unzip();
        let (cost, zero) = (graph.affine(tau / sizes.cost, lagrangian, 0.0), graph.number(0.0));
        let (cost, kinks) = (graph.add(cost, spring.unwrap_or(zero)), equations.graph.evaluate(graph, kinks, &inputs));
        let final_cost = equations.final_cost.map_or(zero, |own| equations.graph.evaluate(graph, &[own], &inputs)[0]);
        let final_cost = graph.affine(sizes.cost.recip(), final_cost, 0.0);
        let (rows, [first_constraint, first_after, first_end]) =
            rows(equations, tau, &sizes, graph, (commanded, disturbances), &kinks);
        let (terms, mut rows): (Vec<Id>, Vec<Side>) = rows.into_iter().unzip();

        let (mut columns, mut jacobian) = (Vec::new(), Vec::new());
        for (row, term) in rows.iter_mut().zip(&terms) {
            let first = columns.len();
            for (column, slope) in
                graph.gradient(*term, variables).into_iter().enumerate().filter(|(_, slope)| *slope != zero)
            {
                jacobian.push((Slot::Jacobian(columns.len()), slope));
                columns.push(column);
            }
            row.entries = first..columns.len();
        }
        let entries_from = |row: usize| rows.get(row).map_or(columns.len(), |row| row.entries.start);
        let (mut of_stage, mut reached) = (jacobian[..entries_from(first_end)].to_vec(), Vec::new());
        let is_looped = |state: usize| rates.is_some() && !outline.jumps[state];
        let written: Vec<Id> = (0..n).map(|state| if is_looped(state) { zero } else { next[state] }).collect();
        for column in 0..variables {
            let jacobian = graph.jacobian(&written, [column]);
            reached.push((0..n).filter(|row| jacobian[*row] != zero).collect::<Vec<usize>>());
            of_stage.extend((0..).map(|row| Slot::Dynamics(row, column)).zip(jacobian));
            if graph.terms() > TERM_LIMIT {
                return Err(too_large());
            }
        }
        if let Some(own) = &rates {
            own.reached().into_iter().for_each(|(row, column)| reached[own.driving[column]].push(own.driving[row]));
        }
        // The dynamics' curvature is that of one Euler step, which costs a small part of the exact one.
        let dynamics = equations.graph.evaluate(graph, &equations.dynamics, &inputs);
        let length = |jumps: &bool| if *jumps || outline.stepping == Stepping::Discrete { 1.0 } else { tau };
        let moves: Vec<Id> =
            dynamics.iter().zip(&outline.jumps).map(|(rate, jumps)| graph.affine(length(jumps), *rate, 0.0)).collect();
        let with_rows = graph.weighted_sum(cost, &terms[..first_end], count);
        let lagrangian = graph.weighted_sum(with_rows, &moves, count + rows.len());
        of_stage.extend(derivatives(graph, cost, lagrangian, variables));
        let weighted = graph.weighted_sum(zero, &[final_cost], count + rows.len());
        let last_lagrangian = graph.weighted_sum(weighted, &terms[first_after..], count + first_after);
        let of_last =
            [derivatives(graph, weighted, last_lagrangian, n), jacobian[entries_from(first_after)..].to_vec()].concat();

        let [(stage_entries, stage_terms), (last_entries, last_terms)] =
            [&of_stage, &of_last].map(|terms| Entries::of(graph, terms.iter().copied()));
        let runs =
            [[&next[..], &[cost], &terms[..first_end]].concat(), [&[final_cost], &terms[first_after..]].concat()];
        let tape = |outputs: &[Id]| Tape::new(graph, outputs, count + rows.len() + n);
        let metric = sizes.variables.iter().map(|size| size.powi(-2)).collect();
        let of_octet =
            |eight: &[Vec<usize>]| (0..n).filter(|state| eight.iter().any(|own| own.contains(state))).collect();
        let reached_by_octet = reached.chunks(8).map(of_octet).collect();
        let is_smooth = !equations.graph.has_kink(&equations.expressions(), 0..variables);
        let matrices = of_stage.iter().chain(&of_last).filter(|(slot, _)| !matches!(slot, Slot::Gradient(_)));
        let matrices: Vec<Id> = matrices.map(|(_, id)| *id).chain(rates.iter().flat_map(Rates::slope_terms)).collect();
        let is_curved = graph.depends_on(&stage_terms, count..usize::MAX);
        let transcription = Self {
            is_convex: is_smooth && !is_curved && !graph.depends_on(&matrices, 0..variables),
            is_curved,
            is_smooth,
            expansion_inputs: graph.inputs_of(&stage_terms).collect(),
            integrator: rates.as_ref().map(|own| Integrator::new(own, graph, (count, equations.inputs() - 1), tau)),
            search_terms: outline.needs_search().then(|| {
                Arc::new(SearchTerms::new(
                    equations,
                    (graph, count),
                    &runs,
                    (&rows, [first_constraint, first_after, first_end]),
                    tau,
                ))
            }),
            step: tape(&[&runs[0][..], &kept.unwrap_or_default()].concat()),
            last: tape(&runs[1]),
            expansion: (Batch::new(graph, &stage_terms, count + rows.len() + n), stage_entries),
            last_expansion: (tape(&last_terms), last_entries),
            pattern: Pattern {
                states: n,
                variables,
                rows,
                first_constraint,
                first_after,
                first_end,
                columns,
                reached,
                metric,
                reached_by_octet,
            },
            outline: outline.clone(),
            disturbances: vec![0.0; count - equations.inputs()],
            tau,
            sizes,
        };
        Ok((transcription, StageTerms { graph: std::mem::take(graph), runs, expansions: [of_stage, of_last], rates }))
    }

    /// Writes each inequality's back-off, from those of the constraints in their own units. There are none if that list is empty.
    pub(crate) fn scale_back_offs(&self, of_constraints: &[f64], of_rows: &mut [f64]) {
        for (back_off, side) in of_rows.iter_mut().zip(&self.pattern.rows) {
            let constraint = side.constraint.filter(|own| side.is_hard && *own < of_constraints.len());
            *back_off = constraint
                .map_or(0.0, |own| (of_constraints[own] / self.sizes.constraints[own]).min(MPC.most_back_off));
        }
    }

    /// The numbers that a trajectory keeps of each step for the integrator.
    pub(crate) fn kept(&self) -> usize {
        self.integrator.as_ref().map_or(0, Integrator::kept)
    }

    /// Whether a step is so long a calculation that `solve` allows itself more time.
    pub fn is_stiff(&self) -> bool {
        self.step.length() > 3000
    }

    /// About how many nanoseconds each part of a solver's work takes.
    /// They are counted and not measured, so that a choice by them is the same on every run.
    pub fn work(&self) -> Tally {
        let (&Pattern { states, variables, ref rows, .. }, (batch, entries)) = (&self.pattern, &self.expansion);
        let expansion = 0.3 * batch.length() as f64 + self.integrator.as_ref().map_or(0.0, Integrator::work);
        let (row, plain) = (variables.div_ceil(8), 40 + 2 * (variables + rows.len()));
        Tally {
            simulated: 1.2 * self.step.length() as f64 + plain as f64,
            expanded: expansion + (plain + 2 * entries.varying.len()) as f64,
            factorised: (40 + (states + 4) * variables * row) as f64,
            substituted: (2 * plain + 3 * variables * row) as f64,
            searched: self.search_terms.as_ref().map_or(0.0, |own| 12.0 + 0.12 * own.length as f64),
            ranked: self.search_terms.as_ref().map_or(0.0, |_| 100.0),
            admitted: self.search_terms.as_ref().map_or(0.0, |_| 40.0),
            ..Tally::default()
        }
    }
}
