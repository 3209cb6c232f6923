//! In the real-time iteration, each stage of the Riccati recursion keeps its controls' bounds by a small QP of its own.

use crate::qp::{StageData, at};

/// Newton's step in the free controls. Gives false if the curvature is not positive.
#[inline(always)]
fn free_step([curvature, gradient, sides]: [&[f64]; 3], rows: &mut [f64], step: &mut [f64]) -> bool {
    let m = step.len();
    for j in 0..m {
        for k in 0..=j {
            rows[j * m + k] = if sides[j] != 0.0 || sides[k] != 0.0 { f64::from(j == k) } else { curvature[j * m + k] };
        }
        step[j] = if sides[j] != 0.0 { 0.0 } else { -gradient[j] };
    }
    for j in (0..m).rev() {
        if rows[j * m + j] <= 0.0 || rows[j * m + j].is_nan() {
            return false;
        }
        rows[j * m + j] = rows[j * m + j].recip();
        for k in 0..j {
            let factor = rows[j * m + k] * rows[j * m + j];
            step[k] -= factor * step[j];
            (0..k + 1).for_each(|i| rows[k * m + i] -= factor * rows[j * m + i]);
        }
    }
    for j in 0..m {
        step[j] = (step[j] - (0..j).map(|k| rows[j * m + k] * step[k]).sum::<f64>()) * rows[j * m + j];
    }
    true
}

impl StageData {
    /// Minimises the stage's quadratic over its controls within their bounds, if its n states stay as they are. Gives whether
    /// other controls are held than before, unless the curvature is not positive.
    pub(crate) fn keep_in_box(&mut self, n: usize, scratch: &mut [f64], rounds: &mut f64) -> Option<bool> {
        match self.sides.len() {
            1 => self.keep_so_many((n, 1), &mut [0.0; 5], rounds),
            2 => self.keep_so_many((n, 2), &mut [0.0; 14], rounds),
            3 => self.keep_so_many((n, 3), &mut [0.0; 27], rounds),
            4 => self.keep_so_many((n, 4), &mut [0.0; 44], rounds),
            m => self.keep_so_many((n, m), scratch, rounds),
        }
    }

    #[inline(always)]
    fn keep_so_many(&mut self, (n, m): (usize, usize), scratch: &mut [f64], rounds: &mut f64) -> Option<bool> {
        let (gradient, rest) = scratch.split_at_mut(m);
        let (sides, rest) = rest.split_at_mut(m);
        let (step, rest) = rest.split_at_mut(m);
        let (curvature, rows) = rest.split_at_mut(m * m);
        let (room, change, width) = (&self.room[..m], &mut self.feedforward[..m], 8 * self.step.len());
        for (j, (down, up)) in room.iter().enumerate() {
            (change[j], gradient[j]) = (0.0, at(&self.reduced, n + j));
            sides[j] = f64::from(*up <= 0.0 && gradient[j] < 0.0) - f64::from(*down >= 0.0 && gradient[j] > 0.0);
            for k in 0..j + 1 {
                curvature[j * m + k] = at(&self.whole, (n + j) * width + n + k);
                curvature[k * m + j] = curvature[j * m + k];
            }
        }
        for _ in 0..2 * m + 1 {
            *rounds += 1.0;
            free_step([curvature, gradient, sides], rows, step).then_some(())?;
            let (mut alpha, mut blocked) = (1.0, None);
            for (j, (down, up)) in room.iter().enumerate() {
                let left = if step[j] < 0.0 { down } else { up } - change[j];
                if step[j] != 0.0 && left * step[j] < alpha * step[j] * step[j] {
                    (alpha, blocked) = ((left / step[j]).max(0.0), Some(j));
                }
            }
            for (j, own) in step.iter().enumerate() {
                change[j] += alpha * own;
                (0..m).for_each(|k| gradient[k] += alpha * own * curvature[j * m + k]);
            }
            let pull = |j: &usize| sides[*j] * gradient[*j];
            let freed = (0..m).rev().filter(|j| pull(j) > 0.0).max_by(|a, b| pull(a).total_cmp(&pull(b)));
            match (blocked, freed) {
                (Some(j), _) => sides[j] = step[j].signum(),
                (None, Some(j)) => sides[j] = 0.0,
                (None, None) => break,
            }
        }
        let pairs = self.sides.iter_mut().zip(&*sides);
        Some(pairs.fold(false, |any, (old, new)| any | ((std::mem::replace(old, *new) == 0.0) != (*new == 0.0))))
    }
}
