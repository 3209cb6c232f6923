//! The QP of one iteration, in the changes z = (δx, δa) of each stage:
//!
//! ```text
//! minimise  Σ ½ zᵀ(H + δM)z + gᵀz + Σ penalty · max(c + Jz, 0)   with   δx₀ = 0,  δx⁺ = [A B] z
//! ```
//!
//! δ is the regularisation, and M the metric. It always has a solution, since any inequality may be violated at its penalty.

use crate::constants::QP;
use crate::tally::Tally;
use crate::transcription::{Entries, Pattern, Slot};
use fearless_simd::Level;
use std::ops::Range;

/// Eight numbers. A matrix's row is a whole number of these.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Octet(pub [f64; 8]);

/// Entry `column` of a matrix's row.
#[inline(always)]
pub fn at(row: &[Octet], column: usize) -> f64 {
    row[column / 8].0[column % 8]
}

#[inline(always)]
pub fn at_mut(row: &mut [Octet], column: usize) -> &mut f64 {
    &mut row[column / 8].0[column % 8]
}

/// One inequality of one stage.
#[derive(Clone, Copy, Default)]
pub struct Inequality {
    /// c, and Jz at the solution.
    pub value: f64,
    pub change: f64,
    pub multiplier: f64,
    /// A recursion takes the multiplier to be `pull` + `weight` · Jz.
    pub weight: f64,
    pub pull: f64,
    /// The weight that the stage's matrix has in it.
    pub factorised_weight: f64,
}

#[derive(Clone)]
pub struct StageData {
    /// [A B], H, g and J.
    pub dynamics: Vec<Octet>,
    pub hessian: Vec<Octet>,
    pub gradient: Vec<Octet>,
    pub jacobian: Vec<f64>,
    pub rows: Vec<Inequality>,
    /// The inequalities that hold at this stage.
    pub held: Range<usize>,
    /// Whether any of those may have a weight or a pull, and whether any had a weight when the matrix was made.
    pub is_pulled: bool,
    pub was_weighted: bool,
    /// Whether its matrices, or the next stage's P, have changed since then. If not, a recursion has little to do here.
    pub is_stale: bool,
    /// In a boxed QP, that matrix M.
    pub whole: Vec<Octet>,
    /// After a recursion: P in the states' rows, and in each control's row the pivot row that eliminates it.
    pub factor: Vec<Octet>,
    pub inverse_pivots: Vec<f64>,
    /// The gradient after the same elimination; each control's change if all before it stay as they are; and z.
    pub reduced: Vec<Octet>,
    pub feedforward: Vec<f64>,
    pub step: Vec<Octet>,
    /// For each control of a boxed QP, how far it may move down and up; and the side on which it is held, as −1, 1 or 0.
    pub room: Vec<(f64, f64)>,
    pub sides: Vec<f64>,
}

impl StageData {
    fn new(pattern: &Pattern, entries: &Entries, held: Range<usize>, is_boxed: bool) -> Self {
        let m = pattern.variables - pattern.states;
        let matrix = |rows: usize| vec![Octet([0.0; 8]); rows * pattern.variables.div_ceil(8)];
        let mut stage = Self {
            dynamics: matrix(pattern.states),
            hessian: matrix(pattern.variables),
            gradient: matrix(1),
            jacobian: vec![0.0; pattern.columns.len()],
            rows: vec![Inequality::default(); pattern.rows.len()],
            held,
            is_pulled: false,
            was_weighted: false,
            is_stale: true,
            whole: matrix(if is_boxed { pattern.variables } else { 0 }),
            factor: matrix(pattern.variables),
            inverse_pivots: vec![0.0; m],
            reduced: matrix(1),
            step: matrix(1),
            room: vec![(0.0, 0.0); m],
            sides: vec![0.0; m],
            feedforward: vec![0.0; m],
        };
        entries.constant.iter().for_each(|(slot, value)| stage.set(*slot, *value));
        stage
    }

    #[inline(always)]
    pub fn set(&mut self, slot: Slot, value: f64) {
        let width = 8 * self.gradient.len();
        let entry = match slot {
            Slot::Dynamics(row, column) => at_mut(&mut self.dynamics, row * width + column),
            Slot::Hessian(row, column) => {
                if row != column {
                    *at_mut(&mut self.hessian, column * width + row) = value;
                }
                at_mut(&mut self.hessian, row * width + column)
            }
            Slot::Gradient(column) => return *at_mut(&mut self.gradient, column) = value,
            Slot::Jacobian(entry) => {
                self.is_stale |= self.was_weighted && self.jacobian[entry] != value;
                return self.jacobian[entry] = value;
            }
        };
        self.is_stale |= std::mem::replace(entry, value) != value;
    }
}

/// One inequality's part of the interior-point method's iterate.
#[derive(Clone, Copy, Default)]
pub struct Barrier {
    /// s, e, λ and ν, and Newton's step in the first three.
    pub point: [f64; 4],
    pub step: [f64; 3],
    /// Jz, and r_s/λ and r_e/ν.
    pub change: f64,
    pub lacks: [f64; 2],
}

#[derive(Clone)]
pub struct Qp {
    /// Whether each stage keeps the controls' bounds by itself, as in the real-time iteration. They are then no rows.
    pub is_boxed: bool,
    pub box_scratch: Vec<f64>,
    pub level: Level,
    pub pattern: Pattern,
    /// The stages in use come first, and are followed by the last state's. The others are spare.
    pub stages: Vec<StageData>,
    pub length: usize,
    pub regularisation: f64,
    /// The one that the stages' matrices have in them.
    pub factorised_regularisation: f64,
    /// The Hessian of a terminal cost that is no part of the plant's equations.
    pub terminal_hessian: Vec<Octet>,
    /// P[A B] of the stage being swept.
    pub product: Vec<Octet>,
    /// What the interior-point method keeps of each inequality, and of each z.
    pub interior: Vec<Barrier>,
    pub iterate: Vec<Octet>,
    /// All that its solver has done so far.
    pub tally: Tally,
}

impl Qp {
    /// For plans of up to this many steps.
    pub fn new(pattern: Pattern, [of_stage, of_last]: [&Entries; 2], longest: usize, is_boxed: bool) -> Self {
        let (first, m) = (if is_boxed { pattern.first_constraint } else { 0 }, pattern.variables - pattern.states);
        let mut stages = vec![StageData::new(&pattern, of_stage, first..pattern.first_end, is_boxed); longest];
        stages[0].held.end = pattern.first_after;
        stages.push(StageData::new(&pattern, of_last, pattern.first_after..pattern.first_end, false));
        let (product, interior) =
            (stages[0].dynamics.clone(), vec![Default::default(); stages.len() * pattern.rows.len()]);
        let iterate = stages[0].step.repeat(stages.len());
        Self {
            is_boxed,
            box_scratch: vec![0.0; m * (2 * m + 3)],
            factorised_regularisation: QP.least_regularisation,
            terminal_hessian: vec![Octet([0.0; 8]); product.len()],
            level: simd::level(),
            pattern,
            stages,
            length: longest,
            regularisation: QP.least_regularisation,
            product,
            interior,
            iterate,
            tally: Tally::default(),
        }
    }

    /// Sets the number of steps, and says whether the task ends after them.
    pub fn resize(&mut self, length: usize, reaches_end: bool) {
        let end = if reaches_end { self.pattern.rows.len() } else { self.pattern.first_end };
        if (length, end) != (self.length, self.stages[self.length].held.end) {
            self.stages.swap(self.length, length);
            (self.length, self.stages[length].held.end) = (length, end);
            self.make_stale();
        }
    }

    /// The next recursion works out every matrix again.
    pub fn make_stale(&mut self) {
        self.stages.iter_mut().for_each(|stage| stage.is_stale = true);
    }

    pub fn used(&self) -> &[StageData] {
        &self.stages[..=self.length]
    }

    /// Raises the regularisation by this factor. Gives false once it is so large that no step is left.
    pub fn regularise(&mut self, factor: f64) -> bool {
        self.regularisation = (factor * self.regularisation).clamp(QP.first_regularisation, QP.most_regularisation);
        self.regularisation < QP.most_regularisation
    }

    /// ½ zᵀ(H + δM)z + gᵀz at the solution, which is ½(gᵀz − λᵀJz).
    pub fn objective(&self) -> f64 {
        let (mut sums, mut sum) = ([0.0; 8], 0.0);
        for stage in self.used() {
            for (g, z) in stage.gradient.iter().zip(&stage.step) {
                (0..8).for_each(|index| sums[index] += g.0[index] * z.0[index]);
            }
            for row in stage.rows[stage.held.clone()].iter().take_while(|_| stage.is_pulled) {
                sum -= row.multiplier * row.change;
            }
        }
        0.5 * (sum + sums.iter().sum::<f64>())
    }
}
