//! A local optimum of the discretised problem, found by iLQR with full knowledge of the future.

use crate::recursion::{Riccati, add_product};
use interfaces::{System, advance, minimise_in_box};
use nalgebra::{DMatrix, DVector, DVectorView};
use settings::Integrator;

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
    system: &'a mut dyn System,
    integrator: Integrator,
    stages: &'a [Stage],
    /// The change of each control, and its feedback on the change of the state.
    moves: DMatrix<f64>,
    gains: Vec<DMatrix<f64>>,
}

/// Improves `controls`, one column per stage, until the cost stops falling or `proceed` returns false.
///
/// The semi-implicit order needs a constant B, which γ has.
pub fn optimise(
    system: &mut dyn System,
    integrator: Integrator,
    start: &[f64],
    stages: &[Stage],
    controls: DMatrix<f64>,
    mut proceed: impl FnMut(usize, f64) -> bool,
) -> Optimum {
    let (n, count) = (start.len(), stages.len());
    let gains = vec![DMatrix::zeros(controls.nrows(), n); count];
    let mut search = Search { system, integrator, stages, moves: DMatrix::zeros(controls.nrows(), count), gains };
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
        let mut scratch = vec![0.0; 2 * x.len()];
        to.cost = 0.0;
        for (k, stage) in self.stages.iter().enumerate() {
            x.sub_to(&from.states.column(k), &mut change);
            control.copy_from(&from.controls.column(k));
            control.axpy(share, &self.moves.column(k), 1.0);
            control.gemv(-1.0, &self.gains[k], &change, 1.0);
            control.iter_mut().zip(self.system.bounds()).for_each(|(a, (low, high))| *a = a.clamp(*low, *high));
            to.states.set_column(k, &x);
            to.controls.set_column(k, &control);
            to.lagrangians[k] = self.system.lagrangian(x.as_slice(), control.as_slice(), &stage.reference);
            to.cost += stage.h * to.lagrangians[k];
            advance(
                self.system,
                self.integrator,
                x.as_mut_slice(),
                control.as_slice(),
                &stage.reference,
                stage.h,
                &mut scratch,
            );
        }
    }

    fn linearise(&mut self, riccati: &mut Riccati, x: &[f64], control: &[f64], stage: &Stage) {
        self.system.expand_cost(x, &stage.reference, &mut riccati.l_x, &mut riccati.l_xx);
        if self.integrator == Integrator::Explicit {
            return riccati.linearise(self.system, x, control, &stage.reference, stage.h);
        }
        let mut pushed = x.to_vec();
        self.system.add_control_term(x, control, stage.h, &mut pushed);
        riccati.linearise(self.system, &pushed, control, &stage.reference, stage.h);
        let b = riccati.b.clone();
        riccati.b.fill(0.0);
        add_product(1.0, &riccati.a, &b, &mut riccati.b);
    }

    /// Finds the moves and the gains. `damping` adds that multiple of R to the curvature in the control.
    fn sweep_back(&mut self, around: &Optimum, damping: f64) {
        let mut riccati = Riccati::new(self.system);
        let (n, controls) = (around.states.nrows(), around.controls.nrows());
        let (mut costate, mut ahead) = (DVector::zeros(n), DVector::zeros(n));
        let (mut gradient, mut step, mut shift) =
            (DVector::zeros(controls), DVector::zeros(controls), DVector::zeros(n));
        for (k, stage) in self.stages.iter().enumerate().rev() {
            let control = &around.controls.as_slice()[k * controls..][..controls];
            self.linearise(&mut riccati, &around.states.as_slice()[k * n..][..n], control, stage);
            gradient.gemv_tr(1.0, &riccati.b, &costate, 0.0);
            gradient.gemv(stage.h, &riccati.r, &DVectorView::from_slice(control, controls), 1.0);
            if stage.held {
                riccati.b.fill(0.0);
                gradient.fill(0.0);
            }
            let weight = stage.h * (1.0 + damping);
            riccati.factorise(weight);
            step.copy_from(&gradient);
            riccati.descend(&mut step);
            let room: Vec<(f64, f64)> =
                self.system.bounds().iter().zip(control).map(|((low, high), a)| (low - a, high - a)).collect();
            minimise_in_box(&riccati.s, gradient.as_slice(), &room, step.as_mut_slice());
            shift.gemv(1.0, &riccati.b, &step, 0.0);
            ahead.copy_from(&costate);
            ahead.gemv(1.0, &riccati.p, &shift, 1.0);
            costate.gemv_tr(1.0, &riccati.a, &ahead, 0.0);
            costate.axpy(stage.h, &riccati.l_x, 1.0);
            // A control on its bound gives no feedback.
            let saturated: Vec<usize> =
                (0..room.len()).filter(|&i| step[i] <= room[i].0 || step[i] >= room[i].1).collect();
            if !saturated.is_empty() {
                saturated.iter().for_each(|&i| riccati.b.column_mut(i).fill(0.0));
                riccati.factorise(weight);
            }
            riccati.gain(&mut self.gains[k]);
            saturated.iter().for_each(|&i| self.gains[k].row_mut(i).fill(0.0));
            riccati.recurse(stage.h);
            self.moves.set_column(k, &step);
        }
    }
}
