//! The sure way to solve the programme: Mehrotra's predictor and corrector.
//!
//! Each row has a slack s and a breach e, with c + Jz + s − e = 0, sλ = μ and e(price − λ) = μ. Newton's step gives
//!
//! ```text
//! λ⁺ = λ + W(Jz⁺ + c + s − e + r_s/λ − r_e/ν),   W = 1/(s/λ + e/ν),   ν = price − λ
//! ```
//!
//! where r_s and r_e are what the two products lack. That is a weight and a pull for the sweep.

use crate::constants::{KEPT, QP};
use crate::programme::{Octet, Programme, RowState};

/// One row's part of the iterate.
#[derive(Clone, Copy, Default)]
pub struct Barrier {
    /// s, e, λ and ν, and Newton's step in the first three.
    point: [f64; 4],
    step: [f64; 3],
    /// Jz, and r_s/λ and r_e/ν.
    change: f64,
    lacks: [f64; 2],
}

impl Barrier {
    fn new(value: f64, price: f64) -> Self {
        let slack = (-value).max(QP.first_gap);
        let multiplier = (QP.first_gap / slack).min(0.5 * price);
        Self { point: [slack, QP.first_gap / (price - multiplier), multiplier, price - multiplier], ..Self::default() }
    }

    /// Sets the pull that aims at this μ. The corrector adds the products of the predictor's steps.
    fn aim(&mut self, row: &mut RowState, gap: f64, corrects: bool) {
        let ([s, e, lambda, nu], [ds, de, dl]) = (self.point, if corrects { self.step } else { [0.0; 3] });
        self.lacks = [(gap - ds * dl) / lambda - s, (gap + de * dl) / nu - e];
        row.pull = lambda + row.weight * (row.value + s - e + self.lacks[0] - self.lacks[1]);
    }

    /// Takes Newton's step from the sweep, and gives one over the share of it that reaches a bound.
    fn take_step(&mut self, row: &RowState) -> f64 {
        let [s, e, lambda, nu] = self.point;
        let dl = row.pull + row.weight * row.change - lambda;
        let (by_lambda, by_nu) = (dl / lambda, dl / nu);
        self.step = [self.lacks[0] - s * by_lambda, self.lacks[1] + e * by_nu, dl];
        (-self.step[0] / s).max(-self.step[1] / e).max(-by_lambda).max(by_nu)
    }

    fn moved(&self, share: f64) -> [f64; 4] {
        let ([s, e, lambda, nu], [ds, de, dl]) = (self.point, self.step);
        [s + share * ds, e + share * de, lambda + share * dl, nu - share * dl]
    }
}

impl Programme {
    #[inline(always)]
    fn each_row(&mut self, mut act: impl FnMut(&mut RowState, &mut Barrier, f64)) -> usize {
        let mut barriers = self.interior.iter_mut();
        let mut count = 0;
        for stage in &mut self.stages[..=self.length] {
            let rows = stage.rows[stage.held.clone()].iter_mut().zip(&self.pattern.rows[stage.held.clone()]);
            rows.zip(&mut barriers).for_each(|((row, side), barrier)| act(row, barrier, side.price));
            count += stage.held.len();
        }
        count
    }

    /// Solves for the rows' pulls. Gives the longest share of the step that stays inside.
    fn newton_step(&mut self) -> f64 {
        let mut most = 0.0_f64;
        self.substitute();
        self.each_row(|row, barrier, _| most = most.max(barrier.take_step(row)));
        most.recip()
    }

    /// μ after this share of the step.
    fn gap(&mut self, share: f64) -> f64 {
        let mut sum = 0.0;
        let count = self.each_row(|_, barrier, _| {
            let [s, e, lambda, nu] = barrier.moved(share);
            sum += s * lambda + e * nu;
        });
        sum / (2 * count.max(1)) as f64
    }

    /// Gives false if no damping makes the curvature positive. If the iterations run out, it leaves the last iterate.
    pub fn by_interior_point(&mut self) -> bool {
        self.each_row(|row, barrier, price| *barrier = Barrier::new(row.value, price));
        self.iterate.fill(Octet([0.0; 8]));
        let (mut gap, mut residual) = (self.gap(0.0), 1.0);
        for _ in 0..QP.barrier_iterations {
            self.each_row(|row, barrier, _| {
                let [s, e, lambda, nu] = barrier.point;
                row.weight = lambda * nu / (s * nu + e * lambda);
                barrier.aim(row, 0.0, false);
            });
            if !self.factorise_damped() {
                return false;
            }
            let share = self.newton_step().min(1.0);
            let aim = (gap * (self.gap(share) / gap).powi(3).min(1.0)).max(0.3 * QP.last_gap);
            self.each_row(|row, barrier, _| barrier.aim(row, aim, share > QP.short_predictor));
            let share = (QP.to_the_bound * self.newton_step()).min(1.0);
            self.each_row(|row, barrier, _| {
                (barrier.point, barrier.change) =
                    (barrier.moved(share), barrier.change + share * (row.change - barrier.change));
            });
            for (octet, new) in
                self.iterate.iter_mut().zip(self.stages[..=self.length].iter().flat_map(|stage| &stage.step))
            {
                octet.0.iter_mut().zip(&new.0).for_each(|(z, new)| *z += share * (new - *z));
            }
            (gap, residual) = (self.gap(0.0), residual * (1.0 - share));
            if gap <= QP.last_gap && residual <= 0.01 * KEPT || gap.is_nan() {
                break;
            }
        }
        self.stages[..=self.length]
            .iter_mut()
            .flat_map(|stage| &mut stage.step)
            .zip(&self.iterate)
            .for_each(|(z, own)| *z = *own);
        self.each_row(|row, Barrier { point: [s, e, lambda, nu], change, .. }, price| {
            (row.change, row.multiplier) = (
                *change,
                if lambda < s {
                    0.0
                } else if nu < e {
                    price
                } else {
                    *lambda
                },
            );
        });
        gap.is_finite()
    }
}
