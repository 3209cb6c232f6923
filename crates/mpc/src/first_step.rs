//! Real-time iterations may leave a hard constraint violated in the first step, whose control is about to be applied.

use crate::constants::{KEPT, RTI};
use crate::qp::at;
use crate::solver::{Solver, widening};
use crate::transcription::Pattern;

impl Solver {
    /// The sum of that step's violations under the control in the trial's first point, and the worst inequality with its value.
    fn first_violations(&mut self) -> (f64, Option<(usize, f64)>) {
        let Self { model, trial, reference, back_offs, .. } = self;
        let (pattern, time) = (&model.pattern, reference.len() - 1);
        let (point, next) = trial.points[..2 * pattern.variables].split_at_mut(pattern.variables);
        reference[time] = self.t;
        let mut outputs = model.step.run([point, reference, &model.disturbances]);
        next[..pattern.states].iter_mut().zip(&mut outputs).for_each(|(x, value)| *x = value);
        trial.rows[..pattern.first_end].iter_mut().zip(outputs.skip(1)).for_each(|(row, value)| *row = value);
        reference[time] = self.t + model.tau;
        let later = model.last.run([next, reference, &model.disturbances]).skip(1);
        trial.rows[pattern.first_after..].iter_mut().zip(later).for_each(|(row, value)| *row = value);
        let (mut sum, mut worst) = (0.0, None);
        for row in (0..pattern.first_end).filter(|row| pattern.rows[*row].is_hard) {
            trial.rows[row] += back_offs[row] * widening(usize::from(row >= pattern.first_after));
            let value = trial.rows[row];
            sum += if value <= 0.0 { 0.0 } else { value };
            if value > worst.map_or(RTI.mended_from * KEPT, |(_, most)| most) {
                worst = Some((row, value));
            }
        }
        (if next[..pattern.states].iter().all(|x| x.is_finite()) { sum } else { f64::INFINITY }, worst)
    }

    /// The derivative of such an inequality in one of the first point's controls, as the QP has it.
    fn first_slope(&self, row: usize, variable: usize) -> f64 {
        let (pattern, stages) = (&self.qp.pattern, &self.qp.stages);
        let of_entry = |entry: usize| match pattern.columns[entry] {
            column if row < pattern.first_after => f64::from(column == variable) * stages[0].jacobian[entry],
            state => stages[1].jacobian[entry] * at(&stages[0].dynamics[state * stages[0].step.len()..], variable),
        };
        pattern.rows[row].entries.clone().map(of_entry).sum()
    }

    /// Moves the control the least way that keeps the worst inequality, a few times over. It leaves the one that violates least,
    /// and puts that one's inequalities in the trajectory, so that the status is of the control that is applied.
    pub(crate) fn mend_first_step(&mut self, control: &mut [f64]) {
        let is_first = |k: usize, row: usize| {
            k == usize::from(row >= self.model.pattern.first_after) && row < self.model.pattern.first_end
        };
        if self.violated(&self.trajectory).all(|(k, row, value)| !is_first(k, row) || value <= RTI.mended_from * KEPT) {
            return;
        }
        let (n, width, mut least) = (self.model.pattern.states, self.model.pattern.variables, f64::INFINITY);
        self.trial.points[..width].copy_from_slice(&self.trajectory.points[..width]);
        for _ in 0..=2 * control.len() {
            let (sum, worst) = self.first_violations();
            self.qp.tally.simulated += 1.0;
            if sum < least {
                least = sum;
                control.copy_from_slice(&self.trial.points[n..width]);
                let Pattern { ref rows, first_after, first_end, .. } = self.model.pattern;
                self.trajectory.rows[..first_after].copy_from_slice(&self.trial.rows[..first_after]);
                self.trajectory.rows[rows.len()..][first_after..first_end]
                    .copy_from_slice(&self.trial.rows[first_after..first_end]);
                self.trajectory.find_broken(&self.model.pattern, self.qp.length);
            }
            let Some((row, value)) = worst else { return };
            for (j, (low, high)) in (n..).zip(&self.model.outline.bounds) {
                let (slope, own) = (self.first_slope(row, j), self.trial.points[j]);
                self.scratch[j] = if if slope > 0.0 { own <= *low } else { own >= *high } { 0.0 } else { slope };
            }
            let (slopes, metric) = (&self.scratch, &self.model.pattern.metric);
            let squares: f64 = (n..width).map(|j| slopes[j] * slopes[j] / metric[j]).sum();
            if squares == 0.0 || squares.is_nan() {
                return;
            }
            for (j, (low, high)) in (n..).zip(&self.model.outline.bounds) {
                self.trial.points[j] =
                    (self.trial.points[j] - value * slopes[j] / (metric[j] * squares)).clamp(*low, *high);
            }
        }
    }
}
