//! The quadratic programme of one iteration, in the changes z = (δx, δa) of each stage:
//!
//! ```text
//! minimise  Σ ½ zᵀ(H + δM)z + gᵀz + Σ price · max(c + Jz, 0)   with   δx₀ = 0,  δx⁺ = [A B] z
//! ```
//!
//! δ is the damping, and M the metric. It always has a solution, since any row may be broken at its price.

use crate::constants::QP;
use crate::transcription::{Entries, Pattern, Slot};
use fearless_simd::Level;
use std::ops::Range;

/// Eight numbers. A matrix's row is a whole number of these.
#[derive(Clone, Copy)]
#[repr(align(64))]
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

/// One row of one stage.
#[derive(Clone, Copy, Default)]
pub struct RowState {
    /// c, and Jz at the solution.
    pub value: f64,
    pub change: f64,
    pub multiplier: f64,
    /// A sweep takes the multiplier to be `pull` + `weight` · Jz.
    pub weight: f64,
    pub pull: f64,
}

#[derive(Clone)]
pub struct StageData {
    /// [A B], H, g and J.
    pub dynamics: Vec<Octet>,
    pub hessian: Vec<Octet>,
    pub gradient: Vec<Octet>,
    pub slopes: Vec<f64>,
    pub rows: Vec<RowState>,
    /// The rows that hold at this stage.
    pub held: Range<usize>,
    /// After a sweep: P in the states' rows, and in each control's row the pivot row that eliminates it.
    pub factor: Vec<Octet>,
    pub inverse_pivots: Vec<f64>,
    /// The gradient after the same elimination, and z.
    pub reduced: Vec<Octet>,
    pub step: Vec<Octet>,
}

impl StageData {
    fn new(pattern: &Pattern, entries: &Entries, held: Range<usize>) -> Self {
        let matrix = |rows: usize| vec![Octet([0.0; 8]); rows * pattern.variables.div_ceil(8)];
        let mut stage = Self {
            dynamics: matrix(pattern.states),
            hessian: matrix(pattern.variables),
            gradient: matrix(1),
            slopes: vec![0.0; pattern.columns.len()],
            rows: vec![RowState::default(); pattern.rows.len()],
            held,
            factor: matrix(pattern.variables),
            inverse_pivots: vec![0.0; pattern.variables - pattern.states],
            reduced: matrix(1),
            step: matrix(1),
        };
        entries.constant.iter().for_each(|(slot, value)| stage.set(*slot, *value));
        stage
    }

    #[inline(always)]
    pub fn set(&mut self, slot: Slot, value: f64) {
        let width = 8 * self.gradient.len();
        match slot {
            Slot::Dynamics(row, column) => *at_mut(&mut self.dynamics, row * width + column) = value,
            Slot::Hessian(row, column) => {
                *at_mut(&mut self.hessian, row * width + column) = value;
                *at_mut(&mut self.hessian, column * width + row) = value;
            }
            Slot::Gradient(column) => *at_mut(&mut self.gradient, column) = value,
            Slot::Slope(entry) => self.slopes[entry] = value,
        }
    }
}

#[derive(Clone)]
pub struct Programme {
    pub level: Level,
    pub pattern: Pattern,
    /// The stages in use come first, and are followed by the last state's. The others are spare.
    pub stages: Vec<StageData>,
    pub length: usize,
    pub damping: f64,
    /// P[A B] of the stage being swept.
    pub product: Vec<Octet>,
    /// What the interior-point method keeps of each row, and of each z.
    pub interior: Vec<crate::interior_point::Barrier>,
    pub iterate: Vec<Octet>,
    /// The stages factorised so far.
    pub swept: u64,
}

impl Programme {
    /// For plans of up to this many steps.
    pub fn new(pattern: Pattern, [of_stage, of_last]: [&Entries; 2], longest: usize) -> Self {
        let mut stages = vec![StageData::new(&pattern, of_stage, 0..pattern.first_end); longest];
        stages[0].held.end = pattern.first_after;
        stages.push(StageData::new(&pattern, of_last, pattern.first_after..pattern.first_end));
        let (product, interior) =
            (stages[0].dynamics.clone(), vec![Default::default(); stages.len() * pattern.rows.len()]);
        let iterate = stages[0].step.repeat(stages.len());
        Self {
            level: simd::level(),
            pattern,
            stages,
            length: longest,
            damping: QP.least_regularisation,
            product,
            interior,
            iterate,
            swept: 0,
        }
    }

    /// Sets the number of steps, and says whether the task ends after them.
    pub fn resize(&mut self, length: usize, reaches_end: bool) {
        self.stages.swap(self.length, length);
        self.length = length;
        self.stages[length].held.end = if reaches_end { self.pattern.rows.len() } else { self.pattern.first_end };
    }

    pub fn used(&self) -> &[StageData] {
        &self.stages[..=self.length]
    }

    /// Raises the damping by this factor. Gives false once it is so large that no step is left.
    pub fn dampen(&mut self, factor: f64) -> bool {
        self.damping = (factor * self.damping).clamp(QP.first_regularisation, QP.most_regularisation);
        self.damping < QP.most_regularisation
    }

    /// Factorises, with more damping where the curvature is not positive.
    pub fn factorise_damped(&mut self) -> bool {
        while !self.factorise() {
            if !self.dampen(QP.while_indefinite) {
                return false;
            }
        }
        true
    }

    /// Leaves z, Jz and the multipliers. The multipliers that it finds there are its first guess.
    pub fn solve(&mut self) -> bool {
        self.by_active_set() || self.by_interior_point()
    }

    /// ½ zᵀ(H + δM)z + gᵀz at the solution, which is ½(gᵀz − λᵀJz).
    pub fn objective(&self) -> f64 {
        let of_stage = |stage: &StageData| {
            let pairs = stage.gradient.iter().zip(&stage.step).flat_map(|(g, z)| g.0.iter().zip(&z.0));
            let rows = stage.rows[stage.held.clone()].iter().map(|row| row.multiplier * row.change);
            pairs.map(|(g, z)| g * z).sum::<f64>() - rows.sum::<f64>()
        };
        0.5 * self.used().iter().map(of_stage).sum::<f64>()
    }
}
