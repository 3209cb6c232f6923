//! A beam search forward in time: try every move from every run that is kept, and keep the best few that differ.
//!
//! Runs rank by their hard violations, and then by their cost so far plus an estimate of the cost to come. Of those that
//! end in the same cell, only the best is kept. Its work is at most the width times the moves times the steps.

use crate::constants::SEARCH;
use crate::search_terms::SearchTerms;
use crate::solver::widening;
use crate::tally::Tally;
use crate::transcription::{LANES, Transcription};
use equations::{Batch, TOLERANCE, Tape};
use plants::{Dwell, Outline};
use std::sync::Arc;

/// A number for each of some runs.
pub type Lanes = [f64; LANES];

/// An estimate of the cost to come at many states.
pub trait Ranking {
    /// In the user's units. `reference` holds the parameters and the time.
    fn values(&mut self, x: &[Lanes], reference: &[f64]) -> Lanes;
}

/// What stands for the cost to come.
pub enum Guide<'a> {
    /// The next state's own cost.
    None,
    /// That, and a factor times each stage's costate times the state.
    Costates(f64, &'a [f64]),
    /// The value function.
    Value(&'a mut dyn Ranking),
}

/// What a search is to do.
pub struct Task<'a> {
    /// The first state, and the parameters with the time.
    pub x: &'a [f64],
    /// See `x`.
    pub reference: &'a [f64],
    /// The switches.
    pub dwell: &'a Dwell,
    /// The steps.
    pub length: usize,
    /// Whether the task ends after those, and else whether its final cost counts there.
    pub ending: (bool, bool),
    /// A trajectory, from whose continuous controls the moves depart. It is empty if all controls are discrete.
    pub around: &'a [f64],
}

/// A run that is kept.
#[derive(Clone, Copy, Default)]
struct Run {
    violation: f64,
    rank: f64,
    cost: f64,
    cell: u32,
    /// Where its state and its dwells are.
    slot: usize,
    /// The place of the run that it goes on from, and its move.
    parent: u32,
    step: u32,
}

impl Run {
    fn is_before(&self, other: &Self) -> bool {
        self.violation < other.violation || (self.violation == other.violation && self.rank < other.rank)
    }
}

/// The runs after some steps, the best first.
#[derive(Clone)]
struct Front {
    runs: Vec<Run>,
    count: usize,
    /// For each slot, the state and then the steps for which each control must still be kept.
    slots: Vec<f64>,
}

impl Front {
    /// Puts a run in its place, unless the front is full of better ones or has a better one in its cell. Gives its slot.
    fn admit(&mut self, mut run: Run) -> Option<usize> {
        let rival = self.runs[..self.count].iter().position(|own| own.cell == run.cell);
        let mut place = rival.unwrap_or(self.count.min(self.runs.len() - 1));
        if place < self.count && !run.is_before(&self.runs[place]) {
            return None;
        }
        run.slot = if place < self.count { self.runs[place].slot } else { place };
        self.count = self.count.max(place + 1);
        while place > 0 && run.is_before(&self.runs[place - 1]) {
            self.runs[place] = self.runs[place - 1];
            place -= 1;
        }
        self.runs[place] = run;
        Some(run.slot)
    }
}

/// All that a step may do: a combination of the discrete controls, and a value for at most one of the others.
#[derive(Clone)]
pub struct Moves {
    /// By rows.
    pub combinations: Vec<Vec<f64>>,
    /// A control and its value. The variation before these leaves all as they are.
    pub variations: Vec<(usize, f64)>,
}

impl Moves {
    /// A smooth control is tried at its bounds.
    pub fn new(outline: &Outline) -> Self {
        let of_control = |control: usize| {
            let (own, (low, high)) = (&outline.choices[control], outline.usual[control].bounds);
            let ends = [low, high]
                .into_iter()
                .filter(|end| end.is_finite() && own.values.is_empty() && outline.has_discrete());
            own.values.iter().copied().filter(|_| !own.is_discrete()).chain(ends).map(move |value| (control, value))
        };
        let variations = (0..outline.controls()).flat_map(of_control).take(SEARCH.most_variations).collect();
        Self { combinations: outline.combinations(), variations }
    }

    /// Their number.
    pub fn count(&self) -> usize {
        self.combinations.len() * (1 + self.variations.len())
    }
}

/// Searches up to some number of steps. It does not allocate once it is made.
#[derive(Clone)]
pub struct Beam {
    outline: Outline,
    moves: Moves,
    terms: Arc<SearchTerms>,
    /// The terms of a step that all runs share, and the rest.
    shared: Tape,
    step: Batch<LANES>,
    end: Batch<LANES>,
    /// A step's next state and its hard sides, and those of the end.
    audits: [Tape; 2],
    tau: f64,
    cost_unit: f64,
    /// The controls that have a dwell; each state's least cell; and the cells across the runs' range.
    dwelling: Vec<usize>,
    least_cells: Vec<f64>,
    cells: f64,
    fronts: [Front; 2],
    /// Each state's lowest value among the runs, and the cells in a unit of it.
    grid: Vec<(f64, f64)>,
    /// For each step and each run after it, its parent and its move.
    history: Vec<(u32, u32)>,
    /// The parameters, the time, the disturbances and the back-offs; and those at the first stage.
    given: Vec<f64>,
    pub(crate) back_offs: Vec<f64>,
    next: Vec<Lanes>,
    /// The best run's (x, a) at each step, and after the last one.
    pub points: Vec<f64>,
    /// For each constraint, whether that run breaks it; and its worst violation over the constraint's size.
    pub unkept: Vec<bool>,
    /// See `unkept`.
    pub violation: f64,
    /// All that it has done so far.
    pub tally: Tally,
}

/// The cells across the range of so many runs, in each state.
pub fn cells(outline: &Outline, width: usize) -> f64 {
    SEARCH.cells * (width as f64).powf((outline.own() as f64).recip())
}

impl Beam {
    /// None unless the plant's controls need a search.
    pub fn new(model: &Transcription, longest: usize, width: usize) -> Option<Self> {
        let (terms, outline) = (model.search_terms.clone()?, &model.outline);
        let (n, variables) = (outline.states(), model.pattern.variables);
        let front = Front { runs: vec![Run::default(); width], count: 0, slots: vec![0.0; width * variables] };
        let audit = |first: &[_], sides: &[(usize, _)]| {
            Tape::new(
                &terms.graph,
                &[first, &sides.iter().map(|side| side.1).collect::<Vec<_>>()].concat(),
                terms.inputs,
            )
        };
        let (shared, rest) = terms.graph.hoisted(&terms.step, variables);
        Some(Self {
            moves: Moves::new(outline),
            shared: Tape::new(&terms.graph, &shared, terms.inputs),
            step: Batch::new(&rest, &terms.step, variables + shared.len()),
            end: Batch::new(&terms.graph, &terms.end, terms.inputs),
            audits: [audit(&terms.step[3..], &terms.sides[0]), audit(&[], &terms.sides[1])],
            tau: model.tau,
            cost_unit: model.sizes.cost,
            dwelling: (0..outline.controls()).filter(|control| outline.choices[*control].dwell > 1).collect(),
            least_cells: model.sizes.variables[..n].iter().map(|size| SEARCH.least_cell * size).collect(),
            cells: cells(outline, width),
            fronts: [front.clone(), front],
            grid: vec![(0.0, 0.0); n],
            history: vec![(0, 0); longest * width],
            given: vec![0.0; terms.inputs - variables],
            back_offs: vec![0.0; model.pattern.rows.len()],
            next: vec![[0.0; LANES]; n],
            points: vec![0.0; (longest + 1) * variables],
            unkept: vec![false; model.sizes.constraints.len()],
            violation: 0.0,
            tally: Tally::default(),
            outline: outline.clone(),
            terms,
        })
    }

    /// From the next search on, the plant has these disturbances.
    pub fn set_disturbances(&mut self, disturbances: &[f64]) {
        let end = self.given.len() - self.back_offs.len();
        self.given[end - disturbances.len()..end].copy_from_slice(disturbances);
    }

    /// A move's value of one control, at a step of a task.
    #[inline]
    fn control(&self, task: &Task<'_>, (k, step): (usize, usize), control: usize) -> f64 {
        let (combinations, n) = (&self.moves.combinations, self.grid.len());
        if self.moves.variations.is_empty() && task.around.is_empty() {
            return combinations[step][control];
        }
        match (step / combinations.len()).checked_sub(1).map(|own| self.moves.variations[own]) {
            _ if self.outline.choices[control].is_discrete() => combinations[step % combinations.len()][control],
            Some((varied, value)) if varied == control => value,
            _ => task.around[k * (n + self.outline.controls()) + n + control],
        }
    }

    /// The value that a switch has after a run of k steps.
    fn held(&self, task: &Task<'_>, (k, run): (usize, &Run), control: usize) -> f64 {
        if k == 0 { task.dwell.values[control] } else { self.control(task, (k - 1, run.step as usize), control) }
    }

    /// Sets all that the runs share at a step.
    fn pose(&mut self, task: &Task<'_>, k: usize) {
        let (time, first) = (task.reference.len() - 1, self.given.len() - self.back_offs.len());
        self.given[..=time].copy_from_slice(task.reference);
        self.given[time] += k as f64 * self.tau;
        self.given[first..].iter_mut().zip(&self.back_offs).for_each(|(own, first)| *own = first * widening(k + 1));
        let variables = self.terms.inputs - self.given.len();
        if k < task.length {
            let shared = self.shared.run([&self.points[..variables], &self.given]);
            (variables..).zip(shared).for_each(|(input, own)| *self.step.input(input) = [own; LANES]);
        } else {
            (variables..).zip(&self.given).for_each(|(input, own)| *self.end.input(input) = [*own; LANES]);
        }
    }

    fn lay_grid(&mut self) {
        let (front, variables) = (&self.fronts[0], self.outline.states() + self.outline.controls());
        for (state, grid) in self.grid.iter_mut().enumerate() {
            let values = front.slots[state..].iter().step_by(variables).take(front.count);
            let (low, high) =
                values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| (low.min(*x), high.max(*x)));
            *grid = (low, ((high - low) / self.cells).max(self.least_cells[state]).recip());
        }
    }

    /// Takes a step from some runs of the first front, each with a move, and offers the results to the second.
    fn extend(&mut self, task: &Task<'_>, k: usize, tried: &[(usize, usize)], guide: &mut Guide<'_>) {
        let (n, m) = (self.grid.len(), self.outline.controls());
        for (lane, (parent, step)) in tried.iter().enumerate() {
            let state = &self.fronts[0].slots[self.fronts[0].runs[*parent].slot * (n + m)..][..n];
            state.iter().enumerate().for_each(|(input, x)| self.step.input(input)[lane] = *x);
            (0..m).for_each(|control| self.step.input(n + control)[lane] = self.control(task, (k, *step), control));
        }
        self.step.run_for(tried.len());
        self.next.iter_mut().zip(3..).for_each(|(next, output)| *next = *self.step.output(output));
        let (is_last, (ends, has_final_cost)) = (k + 1 == task.length, task.ending);
        let (mut violations, mut to_come) = (*self.step.output(0), *self.step.output(2));
        self.tally.searched += tried.len() as f64;
        match guide {
            _ if is_last && (ends || has_final_cost) => {
                self.next.iter().enumerate().for_each(|(input, next)| *self.end.input(input) = *next);
                self.end.run_for(tried.len());
                to_come = *self.end.output(if ends { 1 } else { 2 });
                violations.iter_mut().zip(self.end.output(0)).filter(|_| ends).for_each(|(sum, own)| *sum += own);
            }
            Guide::None => {}
            Guide::Costates(factor, all) => {
                for ((next, costate), (low, _)) in self.next.iter().zip(&all[(k + 1) * n..]).zip(&self.grid) {
                    to_come.iter_mut().zip(next).for_each(|(sum, x)| *sum += *factor * costate * (x - low));
                }
            }
            Guide::Value(value) => {
                let time = task.reference.len() - 1;
                let now = std::mem::replace(&mut self.given[time], task.reference[time] + (k + 1) as f64 * self.tau);
                to_come = value.values(&self.next, &self.given[..=time]).map(|own| own / self.cost_unit);
                (self.given[time], self.tally.ranked) = (now, self.tally.ranked + tried.len() as f64);
            }
        }
        for (lane, (parent, step)) in tried.iter().enumerate() {
            let (before, front) = (self.fronts[0].runs[*parent], &self.fronts[1]);
            let cost = before.cost + self.step.output(1)[lane];
            let (violation, rank) = (before.violation + violations[lane], cost + to_come[lane]);
            let mut run = Run { violation, rank, cost, cell: 0, slot: 0, parent: *parent as u32, step: *step as u32 };
            let is_full = front.count == front.runs.len();
            if !(violation + rank).is_finite() || (is_full && !run.is_before(&front.runs[front.count - 1])) {
                continue;
            }
            self.tally.admitted += 1.0;
            // The steps for which a switch must be kept after this one.
            let left = |own: &Self, control: usize| match own.control(task, (k, *step), control)
                == own.held(task, (k, &before), control)
            {
                true => (own.fronts[0].slots[before.slot * (n + m) + n + control] - 1.0).max(0.0),
                false => own.outline.choices[control].dwell as f64 - 1.0,
            };
            let mix = |cell: u32, part: u32| (cell ^ part).wrapping_mul(0x9E37_79B1).rotate_left(13);
            let of_state = |(next, (low, per_unit)): (&Lanes, &(f64, f64))| {
                ((next[lane] - low) * per_unit + 1e6).clamp(0.0, 2e6) as u32
            };
            run.cell = self.next.iter().zip(&self.grid).map(of_state).fold(1, mix);
            for control in self.dwelling.iter().copied() {
                let value = self.control(task, (k, *step), control);
                let number = self.outline.choices[control].values.partition_point(|own| *own < value);
                run.cell = mix(run.cell, 256 * left(self, control) as u32 + number as u32);
            }
            let Some(slot) =
                self.next.iter().all(|next| next[lane].is_finite()).then(|| self.fronts[1].admit(run)).flatten()
            else {
                continue;
            };
            self.fronts[1].slots[slot * (n + m)..].iter_mut().zip(&self.next).for_each(|(x, next)| *x = next[lane]);
            for index in 0..self.dwelling.len() {
                self.fronts[1].slots[slot * (n + m) + n + self.dwelling[index]] = left(self, self.dwelling[index]);
            }
        }
    }

    /// Leaves the best run in `points`, and gives false if none is finite.
    pub fn search(&mut self, task: &Task<'_>, guide: &mut Guide<'_>) -> bool {
        let (n, m, width) = (self.grid.len(), self.outline.controls(), self.fronts[0].runs.len());
        (self.fronts[0].runs[0], self.fronts[0].count) = (Run::default(), 1);
        self.fronts[0].slots[..n].copy_from_slice(task.x);
        self.fronts[0].slots[n..].iter_mut().zip(&task.dwell.left).for_each(|(own, left)| *own = left.ceil());
        self.pose(task, task.length);
        for k in 0..task.length {
            self.pose(task, k);
            self.lay_grid();
            let (mut tried, mut count) = ([(0, 0); LANES], 0);
            (self.fronts[1].count, self.tally.search_steps) = (0, self.tally.search_steps + 1.0);
            for parent in 0..self.fronts[0].count {
                let run = self.fronts[0].runs[parent];
                for step in 0..self.moves.count() {
                    let is_kept = |control: &usize| {
                        self.fronts[0].slots[run.slot * (n + m) + n + control] == 0.0
                            || self.control(task, (k, step), *control) == self.held(task, (k, &run), *control)
                    };
                    if self.dwelling.iter().all(is_kept) {
                        (tried[count], count) = ((parent, step), count + 1);
                    }
                    if count == LANES {
                        self.extend(task, k, &tried[..std::mem::take(&mut count)], guide);
                    }
                }
            }
            if count > 0 {
                self.extend(task, k, &tried[..count], guide);
            }
            self.fronts.swap(0, 1);
            let Front { runs, count, .. } = &self.fronts[0];
            if *count == 0 {
                return false;
            }
            self.history[k * width..]
                .iter_mut()
                .zip(&runs[..*count])
                .for_each(|(own, run)| *own = (run.parent, run.step));
        }
        let mut place = 0;
        for k in (0..task.length).rev() {
            let (parent, step) = self.history[k * width + place];
            (0..m).for_each(|control| {
                self.points[k * (n + m) + n + control] = self.control(task, (k, step as usize), control)
            });
            place = parent as usize;
        }
        self.audit(task);
        true
    }

    /// Writes the states of the best run, and what it violates without any back-off.
    fn audit(&mut self, task: &Task<'_>) {
        let (n, variables, time) = (task.x.len(), task.x.len() + self.outline.controls(), task.reference.len() - 1);
        self.points[..n].copy_from_slice(task.x);
        self.unkept.fill(false);
        self.violation = 0.0;
        for k in 0..task.length + usize::from(task.ending.0) {
            let (part, (point, later)) =
                (usize::from(k == task.length), self.points[k * variables..].split_at_mut(variables));
            self.given[time] = task.reference[time] + k as f64 * self.tau;
            let mut outputs = self.audits[part].run([point, &self.given]);
            later.iter_mut().take(if part == 0 { n } else { 0 }).zip(&mut outputs).for_each(|(x, next)| *x = next);
            for ((constraint, _), excess) in self.terms.sides[part].iter().zip(outputs) {
                self.unkept[*constraint] |= excess > TOLERANCE;
                self.violation = self.violation.max(excess);
            }
        }
    }
}
