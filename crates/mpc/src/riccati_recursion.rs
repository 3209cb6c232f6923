//! The Riccati recursion that solves the QP for given weights and pulls on its rows.
//!
//! ```text
//! M = H + δM + JᵀWJ + [A B]ᵀP⁺[A B]        q = g + Jᵀpull + [A B]ᵀp⁺
//! ```
//!
//! Eliminating the controls from M and q, the last one first, leaves P and p for the stage before. A stage whose M is as
//! it was keeps its elimination, so on a linear plant only the gradients are worked out while the active set stays.
//!
//! Everything is written as whole vectors: reading a vector waits long for a single number that was just written into it.

use crate::constants::{QP, RTI};
use crate::qp::{Octet, Qp, StageData, at, at_mut};
use crate::transcription::Pattern;
use fearless_simd::{dispatch, f64x8, prelude::*};

/// The rows of the identity.
static UNITS: [Octet; 8] = {
    let (mut units, mut index) = ([Octet([0.0; 8]); 8], 0);
    while index < 8 {
        units[index].0[index] = 1.0;
        index += 1;
    }
    units
};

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

/// Adds to one entry of a row.
#[inline(always)]
fn add_at<S: Simd>(simd: S, row: &mut [Octet], column: usize, value: f64) {
    let own = &mut row[column / 8];
    load(simd, &UNITS[column % 8]).mul_add(value, load(simd, own)).store_array(&mut own.0);
}

#[inline(always)]
fn dot<S: Simd>(simd: S, left: &[Octet], right: &[Octet]) -> f64 {
    let mut sum = load(simd, &left[0]) * load(simd, &right[0]);
    for (left, right) in left[1..].iter().zip(&right[1..]) {
        sum = load(simd, left).mul_add(load(simd, right), sum);
    }
    sum.reduce_sum()
}

#[inline(always)]
pub fn numbers(row: &[Octet]) -> &[f64] {
    bytemuck::cast_slice(row)
}

/// Calls a method with the octets in a row, and then the states, as constants where they are few, and otherwise with 0.
macro_rules! by_width {
    ($qp:ident . $method:ident($argument:expr)) => {
        by_width!($qp.$method($argument), (1, 2) (1, 3) (1, 4) (1, 5) (1, 6), 1 2 3)
    };
    ($qp:ident . $method:ident($argument:expr), $(($w:literal, $n:literal))*, $($wide:literal)*) => {
        match ($qp.pattern.variables.div_ceil(8), $qp.pattern.states) {
            $(($w, $n) => dispatch!($qp.level, simd => $qp.$method::<_, $w, $n>(simd, $argument)),)*
            $(($wide, _) => dispatch!($qp.level, simd => $qp.$method::<_, $wide, 0>(simd, $argument)),)*
            _ => dispatch!($qp.level, simd => $qp.$method::<_, 0, 0>(simd, $argument)),
        }
    };
}

/// Writes the rows of H + [A B]ᵀP⁺[A B] from `first` on. A row has `w` octets, which is W unless that is 0.
#[inline(always)]
fn carry_back<S: Simd, const W: usize>(
    simd: S,
    pattern: &Pattern,
    [hessian, dynamics, next]: [&[Octet]; 3],
    [product, out]: [&mut [Octet]; 2],
    (first, n, w): (usize, usize, usize),
) {
    let (dynamics, product) = (&dynamics[..n * w], &mut product[..n * w]);
    for (p, out) in next[..n * w].chunks_exact(w).zip(product.chunks_exact_mut(w)) {
        for part in if W == 1 { 0 } else { first / 8 }..w {
            let mut sum = f64x8::splat(simd, 0.0);
            if W == 1 {
                for (row, entry) in dynamics.iter().zip(numbers(p)) {
                    sum = load(simd, row).mul_add(*entry, sum);
                }
            } else {
                // Most of a wide plant's states are a dead time's, each of which depends on one other.
                for state in &pattern.reached_by_octet[part] {
                    sum = load(simd, &dynamics[state * w + part]).mul_add(numbers(p)[*state], sum);
                }
            }
            sum.store_array(&mut out[part].0);
        }
    }
    let rows = out[first * w..].chunks_exact_mut(w).zip(hessian[first * w..].chunks_exact(w));
    for (index, (out, own)) in rows.enumerate() {
        let column = first + index;
        for part in if W == 1 { 0 } else { first / 8 }..w {
            let mut sum = load(simd, &own[part]);
            if W == 1 {
                for (product, row) in product.iter().zip(dynamics) {
                    sum = load(simd, product).mul_add(row.0[column % 8], sum);
                }
            } else {
                for state in &pattern.reached[column] {
                    sum = load(simd, &product[state * w + part]).mul_add(at(dynamics, state * 8 * w + column), sum);
                }
            }
            sum.store_array(&mut out[part].0);
        }
    }
}

impl StageData {
    /// Notes the rows' weights, and makes it stale if they are new.
    #[inline(always)]
    fn note_weights(&mut self) {
        if self.is_pulled || self.was_weighted {
            self.was_weighted = false;
            for row in &mut self.rows[self.held.clone()] {
                self.is_stale |= std::mem::replace(&mut row.factorised_weight, row.weight) != row.weight;
                self.was_weighted |= row.weight != 0.0;
            }
        }
    }

    /// Adds δM + JᵀWJ to `factor`.
    #[inline(always)]
    fn add_weights<S: Simd>(&mut self, simd: S, pattern: &Pattern, regularisation: f64, (first, w): (usize, usize)) {
        let Self { jacobian, rows, held, factor, .. } = self;
        for index in first..pattern.variables {
            add_at(simd, &mut factor[index * w..][..w], index, regularisation * pattern.metric[index]);
        }
        if !self.was_weighted {
            return;
        }
        for (row, side) in rows[held.clone()].iter().zip(&pattern.rows[held.clone()]) {
            if row.weight != 0.0 {
                let (columns, slopes) = (&pattern.columns[side.entries.clone()], &jacobian[side.entries.clone()]);
                for (first, slope) in columns.iter().zip(slopes) {
                    for (second, other) in columns.iter().zip(slopes) {
                        add_at(simd, factor, first * 8 * w + second, row.weight * slope * other);
                    }
                }
            }
        }
    }

    /// Its gradient, with that of all that follows it.
    #[inline(always)]
    fn gather<S: Simd>(&mut self, simd: S, pattern: &Pattern, next: Option<&Self>, (n, w): (usize, usize)) {
        let Self { dynamics, gradient, jacobian, rows, held, reduced, .. } = self;
        let reduced = &mut reduced[..w];
        for part in 0..w {
            let mut sum = load(simd, &gradient[part]);
            if let Some(next) = next {
                for (row, entry) in dynamics[..n * w].chunks_exact(w).zip(&numbers(&next.reduced)[..n]) {
                    sum = load(simd, &row[part]).mul_add(*entry, sum);
                }
            }
            sum.store_array(&mut reduced[part].0);
        }
        if !self.is_pulled {
            return;
        }
        for (row, side) in rows[held.clone()].iter().zip(&pattern.rows[held.clone()]) {
            if row.pull != 0.0 {
                for entry in side.entries.clone() {
                    add_at(simd, reduced, pattern.columns[entry], row.pull * jacobian[entry]);
                }
            }
        }
    }

    /// Eliminates the controls from that. One that is held has its change in `feedforward` already.
    #[inline(always)]
    fn reduce<S: Simd>(&mut self, simd: S, n: usize, w: usize) {
        let Self { factor, inverse_pivots, reduced, feedforward, sides, .. } = self;
        for (j, change) in feedforward.iter_mut().enumerate().rev() {
            if sides[j] == 0.0 {
                *change = -at(reduced, n + j) * inverse_pivots[j];
            }
            add_row(simd, *change, &factor[(n + j) * w..][..w], &mut reduced[..w]);
        }
    }

    /// Eliminates each free control from the rows before it, down to the row `first`. Gives false if its curvature is not positive.
    #[inline(always)]
    fn pivot_on_controls<S: Simd>(&mut self, simd: S, pattern: &Pattern, (first, n, w): (usize, usize, usize)) -> bool {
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
            let inverse = pivot.recip();
            self.inverse_pivots[control - n] = inverse;
            for (row, entry) in above[first * w..].chunks_exact_mut(w).zip(&numbers(own)[first..]) {
                add_row(simd, -entry * inverse, own, row);
            }
        }
        true
    }
}

impl Qp {
    /// Backward on the matrices and the gradients, from the stage `last` on. Gives false if the curvature in some control is
    /// not positive.
    pub fn factorise(&mut self, last: usize) -> bool {
        if std::mem::replace(&mut self.factorised_regularisation, self.regularisation) != self.regularisation {
            self.make_stale();
        }
        self.tally.swept += if self.is_boxed { self.length.min(last + 1) } else { self.length } as f64;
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
        self.tally.substituted += self.length as f64;
        by_width!(self.substitute_with(is_gathered));
    }

    #[inline(always)]
    fn factorise_with<S: Simd, const W: usize, const N: usize>(&mut self, simd: S, last: usize) -> bool {
        let (pattern, n) = (&self.pattern, if N == 0 { self.pattern.states } else { N });
        let w = if W == 0 { pattern.variables.div_ceil(8) } else { W };
        for k in (0..=last).rev() {
            let (before, later) = self.stages[..=self.length].split_at_mut(k + 1);
            // The first state is given, so only its controls' rows are needed.
            let (stage, next, first) = (&mut before[k], later.first(), if k == 0 { n } else { 0 });
            stage.note_weights();
            if stage.is_stale {
                self.tally.factorised += 1.0;
                if let Some(next) = next {
                    if W != 1 && k == 0 {
                        stage.factor.fill(Octet([0.0; 8]));
                    }
                    let (from, to) = (
                        [&stage.hessian[..], &stage.dynamics, &next.factor],
                        [&mut self.product[..], &mut stage.factor],
                    );
                    carry_back::<S, W>(simd, pattern, from, to, (first, n, w));
                } else {
                    stage.factor.copy_from_slice(&stage.hessian);
                    add_row(simd, 1.0, &self.terminal_hessian[..n * w], &mut stage.factor);
                }
                stage.add_weights(simd, pattern, self.regularisation, (first, w));
                stage.whole.iter_mut().zip(&stage.factor).for_each(|(whole, own)| *whole = *own);
            }
            stage.gather(simd, pattern, next, (n, w));
            if next.is_some() {
                if self.is_boxed {
                    let Some(has_changed) = stage.keep_in_box(n, &mut self.box_scratch, &mut self.tally.boxed) else {
                        stage.is_stale = true;
                        return false;
                    };
                    if has_changed && !std::mem::replace(&mut stage.is_stale, true) {
                        stage.factor.copy_from_slice(&stage.whole);
                    }
                }
                if stage.is_stale && !stage.pivot_on_controls(simd, pattern, (first, n, w)) {
                    return false;
                }
                stage.reduce(simd, n, w);
            }
            if std::mem::take(&mut stage.is_stale) && k > 0 {
                // Round-off that is not symmetric would grow from stage to stage on an unstable plant.
                for row in 1..if k % 4 == 1 { n } else { 0 } {
                    let factor = &mut stage.factor;
                    (0..row)
                        .for_each(|column| *at_mut(factor, column * 8 * w + row) = at(factor, row * 8 * w + column));
                }
                before[k - 1].is_stale = true;
            }
        }
        true
    }

    #[inline(always)]
    fn substitute_with<S: Simd, const W: usize, const N: usize>(&mut self, simd: S, is_gathered: bool) {
        let (pattern, n) = (&self.pattern, if N == 0 { self.pattern.states } else { N });
        let w = if W == 0 { pattern.variables.div_ceil(8) } else { W };
        for k in (0..if is_gathered { 0 } else { self.length + 1 }).rev() {
            let (before, later) = self.stages[..=self.length].split_at_mut(k + 1);
            before[k].gather(simd, pattern, later.first(), (n, w));
            if k < self.length {
                before[k].reduce(simd, n, w);
            }
        }
        self.stages[0].step[..w].fill(Octet([0.0; 8]));
        for k in 0..=self.length {
            let (before, later) = self.stages[..=self.length].split_at_mut(k + 1);
            let StageData { dynamics, jacobian, rows, held, factor, inverse_pivots, feedforward, step, .. } =
                &mut before[k];
            let step = &mut step[..w];
            if let Some(next) = later.first_mut() {
                for (control, (change, inverse)) in (n..).zip(feedforward.iter().zip(&*inverse_pivots)) {
                    add_at(simd, step, control, change - inverse * dot(simd, &factor[control * w..][..w], step));
                }
                for (part, out) in next.step[..w].iter_mut().enumerate() {
                    let mut sum = f64x8::splat(simd, 0.0);
                    for (row, unit) in dynamics[n.min(8 * part) * w..n * w].chunks_exact(w).zip(&UNITS) {
                        sum = load(simd, unit).mul_add(dot(simd, row, step), sum);
                    }
                    sum.store_array(&mut out.0);
                }
            }
            let (step, columns) = (numbers(step), &pattern.columns[..jacobian.len()]);
            for (row, side) in rows[held.clone()].iter_mut().zip(&pattern.rows[held.clone()]) {
                let term = |entry: usize| jacobian[entry] * step[columns[entry]];
                // Most rows are bounds.
                row.change = if side.entries.len() == 1 {
                    term(side.entries.start)
                } else {
                    side.entries.clone().map(term).sum()
                };
            }
        }
    }

    /// After `substitute`, writes the costate Pδx + p at each stage but the first.
    pub fn write_costates(&self, costates: &mut [f64]) {
        let n = self.pattern.states;
        for (stage, costate) in self.used()[1..].iter().zip(costates[n..].chunks_exact_mut(n)) {
            for (part, costate) in costate.chunks_mut(8).enumerate() {
                let mut sums = stage.reduced[part].0;
                for (row, change) in stage.factor.chunks_exact(stage.step.len()).zip(&numbers(&stage.step)[..n]) {
                    sums.iter_mut().zip(&row[part].0).for_each(|(sum, entry)| *sum += entry * change);
                }
                costate.iter_mut().zip(sums).for_each(|(costate, sum)| *costate = sum);
            }
        }
    }
}
