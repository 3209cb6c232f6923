//! The Riccati recursion that solves the QP for given weights and pulls on its rows.
//!
//! ```text
//! M = H + δM + JᵀWJ + [A B]ᵀP⁺[A B]        q = g + Jᵀpull + [A B]ᵀp⁺
//! ```
//!
//! Eliminating the controls from M and q, the last one first, leaves P and p for the stage before.

use crate::constants::{QP, RTI};
use crate::qp::{Octet, Qp, StageData, at, at_mut};
use crate::transcription::Pattern;
use fearless_simd::{dispatch, f64x8, prelude::*};

#[inline(always)]
pub fn load<S: Simd>(simd: S, octet: &Octet) -> f64x8<S> {
    f64x8::load_array_ref(simd, &octet.0)
}

/// `out` += `factor` · `row`.
#[inline(always)]
fn add_row<S: Simd>(simd: S, factor: f64, row: &[Octet], out: &mut [Octet]) {
    for (out, row) in out.iter_mut().zip(row) {
        load(simd, row).mul_add(factor, load(simd, out)).store_array(&mut out.0);
    }
}

/// Calls a method with the octets in an inequality as a constant where they are few, and otherwise with 0.
macro_rules! by_width {
    ($qp:ident . $method:ident($argument:expr)) => {
        dispatch!($qp.level, simd => match $qp.pattern.variables.div_ceil(8) {
            1 => $qp.$method::<_, 1>(simd, $argument),
            2 => $qp.$method::<_, 2>(simd, $argument),
            _ => $qp.$method::<_, 0>(simd, $argument),
        })
    };
}

impl StageData {
    /// Its gradient, with that of all that follows it. A row of its matrices has `w` octets.
    #[inline(always)]
    fn gather<S: Simd>(&mut self, simd: S, pattern: &Pattern, next: Option<&Self>, w: usize) {
        let Self { dynamics, gradient, jacobian, rows, held, reduced, .. } = self;
        let reduced = &mut reduced[..w];
        reduced.copy_from_slice(gradient);
        for (row, side) in rows[held.clone()].iter().zip(&pattern.rows[held.clone()]).filter(|(row, _)| row.pull != 0.0)
        {
            side.entries
                .clone()
                .for_each(|entry| *at_mut(reduced, pattern.columns[entry]) += row.pull * jacobian[entry]);
        }
        let Some(next) = next else { return };
        for part in 0..w {
            let mut sum = f64x8::splat(simd, 0.0);
            for (state, row) in dynamics.chunks_exact(w).enumerate() {
                sum = load(simd, &row[part]).mul_add(at(&next.reduced, state), sum);
            }
            (sum + load(simd, &reduced[part])).store_array(&mut reduced[part].0);
        }
    }

    /// Eliminates the controls from that.
    #[inline(always)]
    fn reduce(&mut self, pattern: &Pattern, is_boxed: bool, w: usize) {
        let (Self { factor, inverse_pivots, reduced, held_gradient, .. }, n) = (self, pattern.states);
        if is_boxed {
            held_gradient.iter().enumerate().for_each(|(index, own)| *at_mut(reduced, index) += own);
        }
        for control in (n..pattern.variables).rev() {
            let own = at(reduced, control);
            for index in 0..control {
                *at_mut(reduced, index) -= own * inverse_pivots[control - n] * at(factor, control * 8 * w + index);
            }
        }
    }

    /// Eliminates each free control from the rows before it. Gives false if its curvature is not positive.
    #[inline(always)]
    fn pivot_on_controls<S: Simd>(&mut self, simd: S, pattern: &Pattern, w: usize) -> bool {
        let n = pattern.states;
        for control in (n..pattern.variables).rev() {
            if self.sides[control - n] != 0.0 {
                self.inverse_pivots[control - n] = 0.0;
                continue;
            }
            let (above, own) = self.factor.split_at_mut(control * w);
            let (own, pivot) = (&own[..w], at(own, control));
            if !(pivot > QP.least_pivot * pattern.metric[control] && pivot.is_finite()) {
                return false;
            }
            self.inverse_pivots[control - n] = pivot.recip();
            for (index, row) in above.chunks_exact_mut(w).enumerate() {
                add_row(simd, -at(own, index) * self.inverse_pivots[control - n], own, row);
            }
        }
        true
    }
}

impl Qp {
    /// Backward on the matrices, from the stage `last` on; in a boxed QP, on the gradients too. Gives false if the
    /// curvature in some control is not positive.
    pub fn factorise(&mut self, last: usize) -> bool {
        self.factorised += last as u64 + 1;
        by_width!(self.factorise_with(last))
    }

    /// The same for all stages, with more regularisation where that is needed.
    pub fn factorise_regularised(&mut self) -> bool {
        let (factor, tries) = if self.is_boxed { (RTI.while_indefinite, 2) } else { (QP.while_indefinite, usize::MAX) };
        for _ in 0..tries {
            if self.factorise(self.length) {
                return true;
            }
            if !self.regularise(factor) {
                break;
            }
        }
        false
    }

    /// Backward on the gradients unless that has been done, and then forward to z and Jz.
    pub fn substitute(&mut self, is_gathered: bool) {
        by_width!(self.substitute_with(is_gathered));
    }

    #[inline(always)]
    fn factorise_with<S: Simd, const W: usize>(&mut self, simd: S, last: usize) -> bool {
        let (pattern, n) = (&self.pattern, self.pattern.states);
        let w = if W == 0 { pattern.variables.div_ceil(8) } else { W };
        for k in (0..=last).rev() {
            let (before, later) = self.stages[..=self.length].split_at_mut(k + 1);
            let StageData { dynamics, hessian, jacobian, rows, held, factor, .. } = &mut before[k];
            if let Some(next) = later.first() {
                for (p, out) in next.factor.chunks_exact(w).zip(self.product.chunks_exact_mut(w)) {
                    for part in 0..w {
                        let mut sum = f64x8::splat(simd, 0.0);
                        if W == 0 {
                            // Most of a wide plant's states are a dead time's, each of which depends on one other.
                            for state in &pattern.reached_by_octet[part] {
                                sum = load(simd, &dynamics[state * w + part]).mul_add(at(p, *state), sum);
                            }
                        } else {
                            for (state, row) in dynamics.chunks_exact(w).enumerate() {
                                sum = load(simd, &row[part]).mul_add(at(p, state), sum);
                            }
                        }
                        sum.store_array(&mut out[part].0);
                    }
                }
                for (column, (out, own)) in factor.chunks_exact_mut(w).zip(hessian.chunks_exact(w)).enumerate() {
                    for part in 0..w {
                        let mut sum = load(simd, &own[part]);
                        for state in &pattern.reached[column] {
                            sum = load(simd, &self.product[state * w + part])
                                .mul_add(at(dynamics, state * 8 * w + column), sum);
                        }
                        sum.store_array(&mut out[part].0);
                    }
                }
            } else {
                factor.copy_from_slice(hessian);
            }
            for (index, metric) in pattern.metric.iter().enumerate() {
                *at_mut(factor, index * (8 * w + 1)) += self.regularisation * metric;
            }
            for (row, side) in
                rows[held.clone()].iter().zip(&pattern.rows[held.clone()]).filter(|(row, _)| row.weight != 0.0)
            {
                let entries = || pattern.columns[side.entries.clone()].iter().zip(&jacobian[side.entries.clone()]);
                for (first, slope) in entries() {
                    entries().for_each(|(second, other)| {
                        *at_mut(factor, first * 8 * w + second) += row.weight * slope * other
                    });
                }
            }
            let stage = &mut before[k];
            if self.is_boxed {
                stage.gather(simd, pattern, later.first(), w);
            }
            if k < self.length {
                if self.is_boxed && !stage.hold_controls(&mut self.box_scratch)
                    || !stage.pivot_on_controls(simd, pattern, w)
                {
                    return false;
                }
                if self.is_boxed {
                    stage.reduce(pattern, true, w);
                }
            }
            let factor = &mut stage.factor;
            // Round-off that is not symmetric would grow from stage to stage on an unstable plant.
            for row in (1..n).filter(|_| k % 4 == 1) {
                (0..row).for_each(|column| *at_mut(factor, column * 8 * w + row) = at(factor, row * 8 * w + column));
            }
        }
        true
    }

    #[inline(always)]
    fn substitute_with<S: Simd, const W: usize>(&mut self, simd: S, is_gathered: bool) {
        let (pattern, n) = (&self.pattern, self.pattern.states);
        let w = if W == 0 { pattern.variables.div_ceil(8) } else { W };
        for k in (0..=self.length).rev().filter(|_| !is_gathered) {
            let (before, later) = self.stages[..=self.length].split_at_mut(k + 1);
            before[k].gather(simd, pattern, later.first(), w);
            if k < self.length {
                before[k].reduce(pattern, self.is_boxed, w);
            }
        }
        self.stages[0].step.fill(Octet([0.0; 8]));
        for k in 0..=self.length {
            let (before, later) = self.stages[..=self.length].split_at_mut(k + 1);
            let StageData {
                dynamics,
                jacobian,
                rows,
                held,
                factor,
                inverse_pivots,
                reduced,
                step,
                sides,
                held_change,
                ..
            } = &mut before[k];
            if let Some(next) = later.first_mut() {
                for control in n..pattern.variables {
                    let known: f64 =
                        (0..control).map(|index| at(factor, control * 8 * w + index) * at(step, index)).sum();
                    let free = -(at(reduced, control) + known) * inverse_pivots[control - n];
                    *at_mut(step, control) = if sides[control - n] == 0.0 { free } else { held_change[control - n] };
                }
                for (state, row) in dynamics.chunks_exact(w).enumerate() {
                    let mut sum = f64x8::splat(simd, 0.0);
                    for part in 0..w {
                        sum = load(simd, &row[part]).mul_add(load(simd, &step[part]), sum);
                    }
                    *at_mut(&mut next.step, state) = sum.reduce_sum();
                }
            }
            for (row, side) in rows[held.clone()].iter_mut().zip(&pattern.rows[held.clone()]) {
                row.change = side.entries.clone().map(|entry| jacobian[entry] * at(step, pattern.columns[entry])).sum();
            }
        }
    }

    /// After `substitute`, writes the costate Pδx + p at a stage.
    pub fn costate(&self, k: usize, costate: &mut [f64]) {
        let (StageData { factor, reduced, step, .. }, n) = (&self.stages[k], self.pattern.states);
        for (state, (costate, row)) in costate.iter_mut().zip(factor.chunks_exact(step.len())).enumerate() {
            *costate = at(reduced, state) + (0..n).map(|other| at(row, other) * at(step, other)).sum::<f64>();
        }
    }
}
