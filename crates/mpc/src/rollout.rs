//! Running the plant along a guess, a shifted plan or a step of the QP.

use crate::constants::{KEPT, QP, SQP};
use crate::qp::StageData;
use crate::riccati_recursion::numbers;
use crate::solver::{Guess, Solver, Terminal};
use crate::solver::{Trajectory, widening};
use plants::Outline;

/// Gives a point the controls of `old` plus this share of the stage's step, with the recursion's feedback if its state `departs`.
#[inline(always)]
fn feed_back(
    (stage, outline): (&StageData, &Outline),
    (old, alpha, departs): (&[f64], f64, bool),
    departure: &mut [f64],
    point: &mut [f64],
) {
    let (n, width, step) = (outline.angles.len(), 8 * stage.step.len(), numbers(&stage.step));
    let aim = |old: &f64, step: &f64| if alpha == 0.0 { *old } else { old + alpha * step };
    for (((departure, x), (old, step)), is_angle) in
        departure.iter_mut().zip(&*point).zip(old.iter().zip(step)).zip(&outline.angles)
    {
        let own = if departs { x - aim(old, step) } else { 0.0 };
        *departure = if *is_angle { plants::unwrapped(own, 0.0) } else { own };
    }
    for (control, ((low, high), inverse)) in (n..).zip(outline.bounds.iter().zip(&stage.inverse_pivots)) {
        let (row, first) = (&numbers(&stage.factor)[control * width..][..control], if departs { 0 } else { n });
        let known: f64 = row[first..].iter().zip(&departure[first..]).map(|(entry, z)| entry * z).sum();
        let aim = aim(&old[control], &step[control]);
        let wanted = aim - known * inverse;
        let allowed = if wanted.is_nan() { aim } else { wanted };
        point[control] = if allowed < *low {
            *low
        } else if allowed > *high {
            *high
        } else {
            allowed
        };
        departure[control] = point[control] - aim;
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
                // The step that a shift adds repeats the control before it, and has no plan to depart from.
                let departs = from > if matches!(steer, Steer::Shifted(_)) { k } else { 0 };
                let old = &trajectory.points[from * width..][..width];
                feed_back((&qp.stages[from], &model.outline), (old, alpha, departs), scratch, point);
            }
            reference[time] = self.t + k as f64 * model.tau;
            model.step.compute([point, reference, &model.disturbances]);
            model.step.write(0, &mut next[..n]);
            trial.cost += model.step.output(n);
            model.step.write(n + 1, &mut trial.rows[k * count..][..model.pattern.first_end]);
            model.step.write(n + 1 + model.pattern.first_end, &mut trial.kept[k * kept..][..kept]);
        }
        reference[time] = self.t + length as f64 * model.tau;
        let last = &trial.points[length * width..][..width];
        model.last.compute([last, reference, &model.disturbances]);
        model.last.write(1, &mut trial.rows[length * count..][model.pattern.first_after..count]);
        if back_offs.iter().any(|back_off| *back_off > 0.0) {
            for (k, rows) in trial.rows.chunks_mut(count).take(length + 1).enumerate() {
                rows.iter_mut().zip(&*back_offs).for_each(|(row, back_off)| *row += back_off * widening(k));
            }
        }
        trial.cost += match terminal {
            Terminal::Nothing => 0.0,
            Terminal::FinalCost | Terminal::End => model.last.output(0),
            Terminal::Value(value) => value.value(&last[..n], reference) / model.sizes.cost,
        };
        if !(trial.cost + last[..n].iter().sum::<f64>()).is_finite() {
            trial.cost = f64::INFINITY;
        }
        trial.find_broken(&model.pattern, length);
        qp.tally.simulated += length as f64;
        qp.tally.ends += 1.0;
    }

    /// The cost with the penalty of the violations.
    pub(crate) fn merit(&self, path: &Trajectory) -> f64 {
        let charge = |(_, row, value): (usize, usize, f64)| {
            if value <= KEPT { 0.0 } else { self.penalties[row] * (value - KEPT) }
        };
        Some(path.cost + self.violated(path).map(charge).sum::<f64>())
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
                let pairs = own[k].rows[later[0].held.clone()].iter_mut().zip(&later[0].rows[later[0].held.clone()]);
                pairs.for_each(|(row, later)| row.multiplier = later.multiplier);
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
