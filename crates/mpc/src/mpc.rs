//! Model predictive control: at each step it optimises a few steps ahead, and applies the first.

use crate::constants::MPC;
use crate::sampling::Sampler;
use crate::solver::{CostToGo, Guess, Solved, Solver, Terminal};
use crate::sqp::SqpOptions;
use equations::TOLERANCE;
use plants::{Memory, Status};
use serde::{Deserialize, Serialize};

/// For the first trajectory of a run, and for each one after it.
const FIRST: SqpOptions =
    SqpOptions { iterations: MPC.first_iterations, least_decrease: MPC.least_decrease, mismatch: 0.0 };
const LATER: SqpOptions = SqpOptions { iterations: MPC.later_iterations, mismatch: MPC.mismatch, ..FIRST };

/// The nanoseconds of a search without gradients.
const SAMPLING: f64 = 2e7;

/// What is charged after the horizon, while the task goes on beyond it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum TerminalCost {
    /// Nothing.
    Nothing,
    /// The task's final cost.
    FinalCost,
    /// The value function that training has left.
    Value,
    /// The Riccati solution at the steady state, or along the path that the task takes.
    Riccati,
}

/// Model predictive control.
#[derive(Clone)]
pub struct Mpc {
    /// Its solver.
    pub solver: Solver,
    horizon: usize,
    terminal_cost: TerminalCost,
    /// Whether there is a trajectory to go on from, and whether that reached the task's end.
    has_trajectory: bool,
    reached_end: bool,
    /// For each constraint, whether the last trajectory could not keep it.
    pub unkept: Vec<bool>,
    control: Vec<f64>,
    /// The points of a scouting run, and its parameters and time.
    scouted: Vec<f64>,
    reference: Vec<f64>,
    /// If it has one, that has its say where a trajectory of the whole task violates a constraint.
    pub sampler: Option<Sampler>,
}

impl Mpc {
    /// The horizon is the longest that a new solver has been made for.
    pub fn new(solver: Solver, terminal_cost: TerminalCost) -> Self {
        Self {
            horizon: solver.length(),
            terminal_cost,
            has_trajectory: false,
            reached_end: false,
            unkept: vec![false; solver.model.sizes.constraints.len()],
            control: solver.model.outline.rest(),
            scouted: solver.points().into(),
            reference: solver.reference.clone(),
            sampler: None,
            solver,
        }
    }

    /// Forgets the last trajectory.
    pub fn restart(&mut self) {
        self.has_trajectory = false;
    }

    /// For a first trajectory that violates a constraint. The cheapest guess often does next to nothing, and from there
    /// no gradient may lead to one that keeps it. Gives the trajectory that violates less.
    fn sample(&mut self, (x, reference): (&[f64], &[f64]), first: Solved, terminal: &mut Terminal<'_>) -> Solved {
        let (length, solver) = (self.solver.length(), &mut self.solver);
        let Some(sampler) = self.sampler.as_mut().filter(|own| own.steps() == length) else { return first };
        let kept = solver.points().to_vec();
        let mut follow = |points: &[f64], options: SqpOptions| {
            solver.begin(reference, length, terminal);
            solver.follow(points, terminal);
            solver.sqp(options, terminal, &|| true)
        };
        let second = follow(&sampler.plan((x, reference), 0, SAMPLING).points, FIRST);
        if second.is_finite && second.violation < 0.5 * first.violation { second } else { follow(&kept, LATER) }
    }

    /// Fills `scouted`, and gives false if that is not worth while or has failed.
    fn scout(&mut self, x: &[f64], reference: &[f64], length: usize) -> bool {
        let (model, terminal) = (&self.solver.model, &mut Terminal::FinalCost);
        let (width, tau, time) = (model.pattern.variables, model.tau, reference.len() - 1);
        if length <= 2 * MPC.scouting || !model.is_curved {
            return false;
        }
        self.reference.copy_from_slice(reference);
        self.solver.begin(reference, MPC.scouting, terminal);
        self.solver.consider_constants(x, terminal);
        (0..length).all(|k| {
            let solved = self.solver.sqp(if k == 0 { FIRST } else { LATER }, terminal, &|| true);
            self.scouted[k * width..][..2 * width].copy_from_slice(&self.solver.points()[..2 * width]);
            self.reference[time] += tau;
            let next = &self.scouted[(k + 1) * width..][..x.len()];
            solved.is_finite && self.solver.shift(next, &self.reference, MPC.scouting, terminal)
        })
    }

    fn guess(&mut self, x: &[f64], policy: Guess<'_>, terminal: &mut Terminal<'_>) {
        self.solver.consider(x, policy, terminal);
        self.solver.qp.tally.guessed += self.solver.length() as f64;
    }

    /// From guesses. Real-time iterations get no more time for this than for any other step.
    fn solve_afresh(
        &mut self,
        (x, reference): (&[f64], &[f64]),
        length: usize,
        terminal: &mut Terminal<'_>,
        policy: Option<Guess<'_>>,
    ) -> Solved {
        if self.solver.options.is_real_time() {
            self.solver.begin(reference, length, terminal);
            if let Some(policy) = policy.filter(|_| self.solver.model.is_curved) {
                self.guess(x, policy, terminal);
            }
            if !self.solver.trajectory.cost.is_finite() {
                self.solver.consider_constants(x, terminal);
            }
            return self.solver.real_time(terminal);
        }
        let has_scouted = policy.is_none() && self.scout(x, reference, length);
        self.solver.begin(reference, length, terminal);
        self.solver.consider_constants(x, terminal);
        policy.into_iter().for_each(|policy| self.guess(x, policy, terminal));
        if has_scouted {
            self.solver.follow(&self.scouted, terminal);
        }
        let solved = self.solver.sqp(FIRST, terminal, &|| true);
        let has_failed = matches!(terminal, Terminal::End) && solved.violation > TOLERANCE;
        if has_failed { self.sample((x, reference), solved, terminal) } else { solved }
    }

    fn terminal<'a>(&self, reaches_end: bool, value: Option<&'a mut (dyn CostToGo + '_)>) -> Terminal<'a> {
        match (self.terminal_cost, value) {
            _ if reaches_end => Terminal::End,
            (TerminalCost::Value | TerminalCost::Riccati, Some(value)) => Terminal::Value(value),
            (TerminalCost::FinalCost, _) => Terminal::FinalCost,
            _ => Terminal::Nothing,
        }
    }

    /// After a step with this status, goes on from a run that a search has found. Unless that `is_binding`, it must be better.
    pub(crate) fn refine(
        &mut self,
        points: &[f64],
        (reference, is_binding): (&[f64], bool),
        value: Option<&mut dyn CostToGo>,
        status: Status,
    ) -> Status {
        let (terminal, before) = (&mut self.terminal(self.reached_end, value), self.solver.trajectory.cost);
        if is_binding {
            self.solver.pin(true);
            self.solver.begin(reference, self.solver.length(), terminal);
        }
        // The search's states differ from the solver's by round-off, which must not pass for a better run.
        let (n, width) = (self.solver.model.pattern.states, self.solver.model.pattern.variables);
        let mut found =
            |k: usize, _: &mut [f64], control: &mut [f64]| control.copy_from_slice(&points[k * width..][n..width]);
        self.solver.consider(&points[..n], &mut found, terminal);
        if !is_binding && self.solver.trajectory.cost == before {
            return status;
        }
        let solved = self.solver.sqp(LATER, terminal, &|| true);
        self.conclude(solved).1
    }

    /// The control at x, unless no trajectory is finite. `reference` holds the parameters and the time, and `left` the
    /// steps to the end of a finite task, which are at least 1. Training may have left V, and its greedy policy to guess by.
    pub fn step(
        &mut self,
        (x, reference, left): (&[f64], &[f64], Option<u64>),
        value: Option<&mut dyn CostToGo>,
        policy: Option<Guess<'_>>,
    ) -> (Option<&[f64]>, Status) {
        let reaches_end = left.is_some_and(|left| left <= self.horizon as u64);
        let length = left.filter(|_| reaches_end).map_or(self.horizon, |left| left as usize);
        let terminal = &mut self.terminal(reaches_end, value);
        let is_real_time = self.solver.options.is_real_time();
        self.solver.iterations = 0;
        let is_expected = self.has_trajectory && length <= self.solver.length() && self.solver.departure(x) < MPC.jump;
        let solved = match is_expected && self.solver.shift(x, reference, length, terminal) {
            true if is_real_time => self.solver.real_time(terminal),
            true => self.solver.sqp(LATER, terminal, &|| true),
            false => self.solve_afresh((x, reference), length, terminal, policy),
        };
        self.reached_end = reaches_end;
        self.conclude(solved)
    }

    fn conclude(&mut self, solved: Solved) -> (Option<&[f64]>, Status) {
        let (is_real_time, n) = (self.solver.options.is_real_time(), self.solver.model.pattern.states);
        self.has_trajectory = solved.is_finite;
        let mut status = Status::default();
        (status.outcome, status.iterations) = (solved.outcome, solved.iterations);
        self.unkept.fill(false);
        if !self.has_trajectory {
            return (None, status);
        }
        self.control.copy_from_slice(&self.solver.point(0)[n..]);
        if is_real_time && self.solver.model.pattern.first_end > self.solver.model.pattern.first_constraint {
            self.solver.mend_first_step(&mut self.control);
        }
        for (constraint, violation) in self.solver.violations() {
            self.unkept[constraint] |= violation > TOLERANCE;
            status.violation = status.violation.max(violation);
        }
        status.raise(Status::UNKEPT, status.violation > TOLERANCE);
        (Some(&self.control), status)
    }

    /// All that carries over between steps. Its length never changes.
    pub fn save(&self) -> Memory {
        let mut memory = Memory::default();
        memory.push("has_trajectory", self.has_trajectory.into());
        memory.push("reaches_end", self.reached_end.into());
        memory.push("length", self.solver.length() as f64);
        self.solver
            .clone()
            .visit_memory(&mut |part, value| memory.push(part, if value.is_finite() { *value } else { 0.0 }));
        memory
    }

    /// Takes back the values that `save` gave.
    pub fn load(&mut self, values: &[f64]) {
        (self.has_trajectory, self.reached_end) = (values[0] != 0.0, values[1] != 0.0);
        self.solver.qp.resize((values[2] as usize).clamp(1, self.horizon), self.reached_end);
        let mut values = values[3..].iter();
        self.solver.visit_memory(&mut |_, slot| *slot = values.next().copied().unwrap_or(0.0));
    }
}
