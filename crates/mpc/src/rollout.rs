//! Running the plant along a guess, a shifted plan or a step of the QP.

use crate::constants::{KEPT, QP, SQP};
use crate::qp::{StageData, at};
use crate::solver::{Guess, Solver, Terminal};
use crate::solver::{Trajectory, widening};

/// Adds to the controls in `point` the recursion's feedback on `departure`, whose states are given.
fn feed_back(stage: &StageData, bounds: &[(f64, f64)], departure: &mut [f64], point: &mut [f64]) {
    let (n, width) = (point.len() - bounds.len(), 8 * stage.step.len());
    for (control, ((low, high), inverse)) in (n..).zip(bounds.iter().zip(&stage.inverse_pivots)) {
        let known: f64 = departure[..control]
            .iter()
            .enumerate()
            .map(|(index, z)| at(&stage.factor, control * width + index) * z)
            .sum();
        let wanted = point[control] - known * inverse;
        let allowed = if wanted.is_nan() { point[control] } else { wanted }.clamp(*low, *high);
        (departure[control], point[control]) = (allowed - point[control], allowed);
    }
}

/// How a simulation finds its controls.
pub(crate) enum Steer<'a> {
    By(Guess<'a>),
    /// Along the trajectory from one stage later on.
    Shifted(usize),
    /// Along the trajectory plus this share of the QP's step.
    Moved(f64),
}

impl Solver {
    /// Runs the plant into `trial`, whose first state is set.
    pub(crate) fn simulate(&mut self, mut steer: Steer<'_>, terminal: &mut Terminal<'_>) {
        let Self { model, qp, trajectory, trial, reference, scratch, back_offs, .. } = self;
        let (n, width, count) = (model.pattern.states, model.pattern.variables, model.pattern.rows.len());
        let (length, time, kept) = (qp.length, reference.len() - 1, model.kept());
        trial.cost = 0.0;
        for k in 0..length {
            let (point, next) = trial.points[k * width..].split_at_mut(width);
            let (from, alpha) = match &mut steer {
                Steer::By(guess) => {
                    let (x, control) = point.split_at_mut(n);
                    guess(k, x, control);
                    (None, 0.0)
                }
                Steer::Shifted(before) => (Some((k + 1).min(*before - 1)), 0.0),
                Steer::Moved(alpha) => (Some(k), *alpha),
            };
            if let Some(from) = from {
                let (stage, old) = (&qp.stages[from], &trajectory.points[from * width..][..width]);
                let aim =
                    |index: usize| if alpha == 0.0 { old[index] } else { old[index] + alpha * at(&stage.step, index) };
                for (state, is_angle) in model.outline.angles.iter().enumerate() {
                    let departure = point[state] - aim(state);
                    scratch[state] = if *is_angle { plants::unwrapped(departure, 0.0) } else { departure };
                }
                (n..width).for_each(|control| point[control] = aim(control));
                // The step that a shift adds repeats the control before it, and has no plan to depart from.
                if matches!(steer, Steer::Shifted(_)) && from <= k {
                    scratch[..n].fill(0.0);
                }
                feed_back(stage, &model.outline.bounds, scratch, point);
            }
            reference[time] = self.t + k as f64 * model.tau;
            let mut outputs = model.step.run([point, reference, &model.disturbances]);
            next[..n].iter_mut().zip(&mut outputs).for_each(|(x, value)| *x = value);
            trial.cost += outputs.next().unwrap_or(f64::NAN);
            for part in [&mut trial.rows[k * count..][..model.pattern.first_end], &mut trial.kept[k * kept..][..kept]] {
                part.iter_mut().zip(&mut outputs).for_each(|(slot, value)| *slot = value);
            }
        }
        reference[time] = self.t + length as f64 * model.tau;
        let last = &trial.points[length * width..][..width];
        let mut outputs = model.last.run([last, reference, &model.disturbances]);
        let final_cost = outputs.next().unwrap_or(f64::NAN);
        trial.rows[length * count + model.pattern.first_after..]
            .iter_mut()
            .zip(outputs)
            .for_each(|(row, value)| *row = value);
        if back_offs.iter().any(|back_off| *back_off > 0.0) {
            for (k, rows) in trial.rows.chunks_mut(count).take(length + 1).enumerate() {
                rows.iter_mut().zip(&*back_offs).for_each(|(row, back_off)| *row += back_off * widening(k));
            }
        }
        trial.cost += match terminal {
            Terminal::Nothing => 0.0,
            Terminal::FinalCost | Terminal::End => final_cost,
            Terminal::Value(value) => value.value(&last[..n], reference) / model.sizes.cost,
        };
        if !(trial.cost + last[..n].iter().sum::<f64>()).is_finite() {
            trial.cost = f64::INFINITY;
        }
    }

    /// The cost with the penalty of the violations.
    pub(crate) fn merit(&self, path: &Trajectory) -> f64 {
        let charge = |(_, row, value): (usize, usize, f64)| {
            if value <= KEPT { 0.0 } else { self.penalties[row] * (value - KEPT) }
        };
        Some(path.cost + self.rows_of(path).map(charge).sum::<f64>())
            .filter(|merit| merit.is_finite())
            .unwrap_or(f64::INFINITY)
    }

    /// Forgets the trajectory, and poses one of `length` steps. `reference` holds the parameters and the time.
    pub fn begin(&mut self, reference: &[f64], length: usize, terminal: &Terminal<'_>) {
        self.pose(reference, length, terminal);
        self.trajectory.cost = f64::INFINITY;
        self.costates.fill(0.0);
        self.qp.regularisation = QP.least_regularisation;
        self.qp.stages.iter_mut().flat_map(|stage| &mut stage.rows).for_each(|row| row.multiplier = 0.0);
        self.penalties
            .iter_mut()
            .zip(&self.model.pattern.rows)
            .for_each(|(penalty, side)| *penalty = side.penalty.min(SQP.guessing_penalty));
    }

    /// After `begin`, simulates a guess from x. It becomes the trajectory if it is the best so far.
    pub fn consider(&mut self, x: &[f64], guess: Guess<'_>, terminal: &mut Terminal<'_>) {
        self.trial.points[..x.len()].copy_from_slice(x);
        self.simulate(Steer::By(guess), terminal);
        if self.merit(&self.trial) < self.merit(&self.trajectory) {
            std::mem::swap(&mut self.trajectory, &mut self.trial);
        }
    }

    /// [`Solver::consider`] for two controls held throughout: the middle of the bounds, and the nearest to 0.
    pub fn consider_constants(&mut self, x: &[f64], terminal: &mut Terminal<'_>) {
        let constants = std::mem::take(&mut self.constants);
        constants
            .iter()
            .for_each(|held| self.consider(x, &mut |_, _, control| control.copy_from_slice(held), terminal));
        self.constants = constants;
    }

    /// [`Solver::consider`] for a run that is known by its points (x, a).
    pub fn follow(&mut self, points: &[f64], terminal: &mut Terminal<'_>) {
        let (n, width) = (self.model.pattern.states, self.model.pattern.variables);
        let mut known = |k: usize, x: &mut [f64], control: &mut [f64]| {
            x.copy_from_slice(&points[k * width..][..n]);
            control.copy_from_slice(&points[k * width..][n..width]);
        };
        self.consider(&points[..n], &mut known, terminal);
    }

    /// Moves the trajectory on by one step, to begin at x. It may become shorter. Gives false if it is no longer finite.
    pub fn shift(&mut self, x: &[f64], reference: &[f64], length: usize, terminal: &mut Terminal<'_>) -> bool {
        let (before, n, stages) = (self.qp.length, x.len(), &mut self.qp.stages);
        for k in 0..before {
            let (own, later) = stages.split_at_mut(k + 1);
            // The last state's multipliers stand for all that lies beyond it, and so suit no other stage.
            if k + 1 < before || length < before {
                later[0].held.clone().for_each(|row| own[k].rows[row].multiplier = later[0].rows[row].multiplier);
            }
        }
        self.costates.copy_within(n..(before + 1) * n, 0);
        self.trial.points[..n].copy_from_slice(x);
        // The last step's feedback is needed once more, so the stages are cut only after the simulation.
        (self.qp.length, self.t) = (length, reference[reference.len() - 1]);
        self.reference.copy_from_slice(reference);
        self.simulate(Steer::Shifted(before), terminal);
        self.qp.length = before;
        self.pose(reference, length, terminal);
        std::mem::swap(&mut self.trajectory, &mut self.trial);
        self.merit(&self.trajectory).is_finite()
    }
}
