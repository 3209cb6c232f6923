//! A local optimum of a discretised problem without bounds, such as γ's, found by iLQR with full knowledge of the future.

use crate::recursion::Recursion;
use nalgebra::{DMatrix, DVector};
use plants::DiscreteSystem;

const MOST_ITERATIONS: usize = 200;
/// The search ends when an iteration lowers the cost by less than this share.
const TOLERANCE: f64 = 1e-6;

/// One substep of the problem.
#[derive(Clone, Debug)]
pub struct Stage {
    /// Whatever changes with time.
    pub reference: Vec<f64>,
    /// The length of the substep.
    pub h: f64,
    /// Whether the control has to be zero.
    pub held: bool,
}

/// A trajectory, with one column or entry for each stage.
#[derive(Clone, Debug)]
pub struct Optimum {
    /// The state at the start of each stage.
    pub states: DMatrix<f64>,
    /// The control during it.
    pub controls: DMatrix<f64>,
    /// Its Lagrangian.
    pub lagrangians: Vec<f64>,
    /// The integral of the Lagrangian.
    pub cost: f64,
    /// The iterations taken.
    pub iterations: usize,
    /// Whether the search ended because the cost had stopped falling.
    pub converged: bool,
}

struct Search<'a> {
    system: &'a mut dyn DiscreteSystem,
    stages: &'a [Stage],
    /// The change of each control, and its feedback on the change of the state.
    moves: DMatrix<f64>,
    gains: Vec<DMatrix<f64>>,
}

/// Improves `controls`, one column per stage, until the cost stops falling or `proceed` returns false.
pub fn optimise(
    system: &mut dyn DiscreteSystem,
    start: &[f64],
    stages: &[Stage],
    controls: DMatrix<f64>,
    mut proceed: impl FnMut(usize, f64) -> bool,
) -> Optimum {
    let (n, count) = (start.len(), stages.len());
    let gains = vec![DMatrix::zeros(controls.nrows(), n); count];
    let mut search = Search { system, stages, moves: DMatrix::zeros(controls.nrows(), count), gains };
    let (states, lagrangians) = (DMatrix::from_fn(n, count, |i, _| start[i]), vec![0.0; count]);
    let mut trial = Optimum { states, controls, lagrangians, cost: 0.0, iterations: 0, converged: false };
    let mut best = trial.clone();
    search.roll_out(&trial, 0.0, &mut best);
    let (mut damping, mut iterations, mut converged) = (0.0_f64, 0, false);
    while !converged && iterations < MOST_ITERATIONS && proceed(iterations, best.cost) {
        iterations += 1;
        search.sweep_back(&best, damping);
        let halvings = (0..8).find(|halvings| {
            search.roll_out(&best, 0.5_f64.powi(*halvings), &mut trial);
            trial.cost < best.cost
        });
        if halvings.is_some() {
            converged = best.cost - trial.cost <= TOLERANCE * best.cost.abs() && damping <= 1.0;
            std::mem::swap(&mut best, &mut trial);
        }
        damping = match halvings {
            Some(0) if damping > 0.1 => damping / 4.0,
            Some(0) => 0.0,
            Some(1 | 2) => damping,
            _ => (4.0 * damping).max(1.0),
        };
        converged |= damping > 1e6;
    }
    Optimum { iterations, converged, ..best }
}

impl Search<'_> {
    /// Simulates `from` with this share of the moves.
    fn roll_out(&mut self, from: &Optimum, share: f64, to: &mut Optimum) {
        let mut x = from.states.column(0).into_owned();
        let (mut change, mut control) = (x.clone(), from.controls.column(0).into_owned());
        to.cost = 0.0;
        for (k, stage) in self.stages.iter().enumerate() {
            x.sub_to(&from.states.column(k), &mut change);
            control.copy_from(&from.controls.column(k));
            control.axpy(share, &self.moves.column(k), 1.0);
            control.gemv(-1.0, &self.gains[k], &change, 1.0);
            to.states.set_column(k, &x);
            to.controls.set_column(k, &control);
            to.lagrangians[k] = self.system.lagrangian(x.as_slice(), control.as_slice(), &stage.reference);
            to.cost += stage.h * to.lagrangians[k];
            self.system.advance(x.as_mut_slice(), control.as_slice(), &stage.reference, stage.h);
        }
    }

    /// Finds the moves and the gains. `damping` adds that multiple of ℓ_aa to the curvature in the control.
    fn sweep_back(&mut self, around: &Optimum, damping: f64) {
        let (n, controls) = self.system.sizes();
        let (mut recursion, mut costate) = (Recursion::new((n, controls)), DVector::zeros(n));
        for (k, Stage { reference, h, held }) in self.stages.iter().enumerate().rev() {
            let control = &around.controls.as_slice()[k * controls..][..controls];
            self.system.expand(
                &around.states.as_slice()[k * n..][..n],
                control,
                reference,
                *h,
                &mut recursion.expansion,
            );
            recursion.freeze((0..controls).filter(|_| *held));
            recursion.minimise(&costate, control, &[], *h, damping);
            self.moves.set_column(k, &recursion.bounded);
            recursion.pull_back(&mut costate, *h, true);
            recursion.recurse(*h);
            recursion.gain(&mut self.gains[k]);
        }
    }
}
