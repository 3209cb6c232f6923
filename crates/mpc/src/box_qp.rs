//! In the real-time iteration, each stage of the Riccati recursion keeps its controls' bounds by a small QP of its own.

use crate::qp::{StageData, at, at_mut};

impl StageData {
    /// The curvature in two controls.
    fn curvature(&self, j: usize, k: usize) -> f64 {
        let n = self.held_gradient.len() - self.sides.len();
        at(&self.factor[(n + j.max(k)) * self.step.len()..], n + j.min(k))
    }

    /// Newton's step in the free controls. Gives false if the curvature is not positive.
    fn free_step(&self, gradient: &[f64], rows: &mut [f64], step: &mut [f64]) -> bool {
        let (m, is_held) = (step.len(), |j: usize| self.sides[j] != 0.0);
        for j in 0..m {
            for k in 0..=j {
                rows[j * m + k] = if is_held(j) || is_held(k) { f64::from(j == k) } else { self.curvature(j, k) };
            }
            step[j] = if is_held(j) { 0.0 } else { -gradient[j] };
        }
        for j in (0..m).rev() {
            if rows[j * m + j] <= 0.0 || rows[j * m + j].is_nan() {
                return false;
            }
            for k in 0..j {
                let factor = rows[j * m + k] / rows[j * m + j];
                step[k] -= factor * step[j];
                (0..=k).for_each(|i| rows[k * m + i] -= factor * rows[j * m + i]);
            }
        }
        for j in 0..m {
            step[j] = (step[j] - plants::dot(&rows[j * m..][..j], &step[..j])) / rows[j * m + j];
        }
        true
    }

    /// Minimises the stage's quadratic over its controls within their bounds, if its state stays as it is.
    fn keep_in_box(&mut self, scratch: &mut [f64]) -> bool {
        let (m, n) = (self.sides.len(), self.held_gradient.len() - self.sides.len());
        let (gradient, rest) = scratch.split_at_mut(m);
        let (step, rows) = rest.split_at_mut(m);
        for (j, (down, up)) in self.room.iter().enumerate() {
            (self.held_change[j], gradient[j]) = (0.0, at(&self.reduced, n + j));
            self.sides[j] = f64::from(*up <= 0.0 && gradient[j] < 0.0) - f64::from(*down >= 0.0 && gradient[j] > 0.0);
        }
        for _ in 0..=2 * m {
            if !self.free_step(gradient, rows, step) {
                return false;
            }
            let (mut alpha, mut blocked) = (1.0, None);
            for (j, (down, up)) in self.room.iter().enumerate().filter(|(j, _)| step[*j] != 0.0) {
                let reach = (if step[j] < 0.0 { down } else { up } - self.held_change[j]) / step[j];
                if reach < alpha {
                    (alpha, blocked) = (reach.max(0.0), Some(j));
                }
            }
            for (j, own) in step.iter().enumerate() {
                self.held_change[j] += alpha * own;
                (0..m).for_each(|k| gradient[k] += alpha * own * self.curvature(j, k));
            }
            let pull = |j: &usize| self.sides[*j] * gradient[*j];
            let freed = (0..m).rev().filter(|j| pull(j) > 0.0).max_by(|a, b| pull(a).total_cmp(&pull(b)));
            match (blocked, freed) {
                (Some(j), _) => self.sides[j] = step[j].signum(),
                (None, Some(j)) => self.sides[j] = 0.0,
                (None, None) => break,
            }
        }
        true
    }

    /// Takes the controls that are held out of the stage's matrix, and keeps what their changes add to its gradient.
    pub(crate) fn hold_controls(&mut self, scratch: &mut [f64]) -> bool {
        if !self.keep_in_box(scratch) {
            return false;
        }
        let (n, width) = (self.held_gradient.len() - self.sides.len(), 8 * self.step.len());
        self.held_gradient.fill(0.0);
        for (j, change) in (n..).zip(&self.held_change).filter(|(j, _)| self.sides[j - n] != 0.0) {
            for (i, gradient) in self.held_gradient.iter_mut().enumerate() {
                *gradient += change * std::mem::take(at_mut(&mut self.factor, j * width + i));
                *at_mut(&mut self.factor, i * width + j) = 0.0;
            }
        }
        true
    }
}
