//! The sure way to solve the QP: Mehrotra's predictor and corrector.
//!
//! Each inequality has a slack s and a violation e, with c + Jz + s − e = 0, sλ = μ and e(penalty − λ) = μ. Newton's step gives
//!
//! ```text
//! λ⁺ = λ + W(Jz⁺ + c + s − e + r_s/λ − r_e/ν),   W = 1/(s/λ + e/ν),   ν = penalty − λ
//! ```
//!
//! where r_s and r_e are what the two products lack. That is a weight and a pull for the recursion.

use crate::constants::{KEPT, QP};
use crate::qp::{Barrier, Inequality, Octet, Qp};

impl Barrier {
    fn new(value: f64, penalty: f64) -> Self {
        let slack = (-value).max(QP.first_gap);
        let multiplier = (QP.first_gap / slack).min(0.5 * penalty);
        Self {
            point: [slack, QP.first_gap / (penalty - multiplier), multiplier, penalty - multiplier],
            ..Self::default()
        }
    }

    /// Sets the pull that aims at this μ. The corrector adds the products of the predictor's steps.
    fn aim(&mut self, row: &mut Inequality, gap: f64, corrects: bool) {
        let ([s, e, lambda, nu], [ds, de, dl]) = (self.point, if corrects { self.step } else { [0.0; 3] });
        self.lacks = [(gap - ds * dl) / lambda - s, (gap + de * dl) / nu - e];
        row.pull = lambda + row.weight * (row.value + s - e + self.lacks[0] - self.lacks[1]);
    }

    /// Takes Newton's step from the recursion, and gives one over the share of it that reaches a bound.
    fn take_step(&mut self, row: &Inequality) -> f64 {
        let [s, e, lambda, nu] = self.point;
        let dl = row.pull + row.weight * row.change - lambda;
        let (by_lambda, by_nu) = (dl / lambda, dl / nu);
        self.step = [self.lacks[0] - s * by_lambda, self.lacks[1] + e * by_nu, dl];
        (-self.step[0] / s).max(-self.step[1] / e).max(-by_lambda).max(by_nu)
    }

    fn moved(&self, alpha: f64) -> [f64; 4] {
        let ([s, e, lambda, nu], [ds, de, dl]) = (self.point, self.step);
        [s + alpha * ds, e + alpha * de, lambda + alpha * dl, nu - alpha * dl]
    }
}

impl Qp {
    #[inline(always)]
    fn each_row(&mut self, mut act: impl FnMut(&mut Inequality, &mut Barrier, f64)) -> usize {
        let mut barriers = self.interior.iter_mut();
        let mut count = 0;
        for stage in &mut self.stages[..=self.length] {
            let rows = stage.rows[stage.held.clone()].iter_mut().zip(&self.pattern.rows[stage.held.clone()]);
            rows.zip(&mut barriers).for_each(|((row, side), barrier)| act(row, barrier, side.penalty));
            count += stage.held.len();
        }
        count
    }

    /// Solves for the rows' pulls. Gives the longest step length that stays inside.
    fn newton_step(&mut self, is_gathered: bool) -> f64 {
        let mut most = 0.0_f64;
        self.substitute(is_gathered);
        self.each_row(|row, barrier, _| most = most.max(barrier.take_step(row)));
        most.recip()
    }

    /// μ after this step length.
    fn gap_after(&mut self, alpha: f64) -> f64 {
        let mut sum = 0.0;
        let count = self.each_row(|_, barrier, _| {
            let [s, e, lambda, nu] = barrier.moved(alpha);
            sum += s * lambda + e * nu;
        });
        sum / (2 * count.max(1)) as f64
    }

    /// Gives false if no regularisation makes the curvature positive. If the iterations run out, it leaves the last iterate.
    pub fn by_interior_point(&mut self) -> bool {
        self.each_row(|row, barrier, penalty| *barrier = Barrier::new(row.value, penalty));
        self.stages.iter_mut().for_each(|stage| stage.is_pulled = true);
        self.iterate.fill(Octet([0.0; 8]));
        let (mut gap, mut residual) = (self.gap_after(0.0), 1.0);
        for _ in 0..QP.barrier_iterations {
            self.tally.barriers += self.length as f64;
            self.each_row(|row, barrier, _| {
                let [s, e, lambda, nu] = barrier.point;
                row.weight = lambda * nu / (s * nu + e * lambda);
                barrier.aim(row, 0.0, false);
            });
            if !self.factorise_regularised() {
                return false;
            }
            let alpha = self.newton_step(true).min(1.0);
            let aim = (gap * (self.gap_after(alpha) / gap).powi(3).min(1.0)).max(0.3 * QP.last_gap);
            self.each_row(|row, barrier, _| barrier.aim(row, aim, true));
            let alpha = (QP.to_the_bound * self.newton_step(false)).min(1.0);
            self.each_row(|row, barrier, _| {
                (barrier.point, barrier.change) =
                    (barrier.moved(alpha), barrier.change + alpha * (row.change - barrier.change));
            });
            for (octet, new) in
                self.iterate.iter_mut().zip(self.stages[..=self.length].iter().flat_map(|stage| &stage.step))
            {
                octet.0.iter_mut().zip(&new.0).for_each(|(z, new)| *z += alpha * (new - *z));
            }
            (gap, residual) = (self.gap_after(0.0), residual * (1.0 - alpha));
            if gap <= QP.last_gap && residual <= 0.01 * KEPT || gap.is_nan() {
                break;
            }
        }
        self.stages[..=self.length]
            .iter_mut()
            .flat_map(|stage| &mut stage.step)
            .zip(&self.iterate)
            .for_each(|(z, own)| *z = *own);
        self.each_row(|row, Barrier { point: [s, e, lambda, nu], change, .. }, penalty| {
            (row.change, row.multiplier) = (
                *change,
                if lambda < s {
                    0.0
                } else if nu < e {
                    penalty
                } else {
                    *lambda
                },
            );
        });
        gap.is_finite()
    }
}
