//! Improving a plan until it is good enough.
//!
//! A plan is always a true run of the plant, so its cost and its breaches are exact. A step is taken if it lowers the
//! cost plus a price on each breach, which is a little above the multipliers.

use crate::constants::{HARD, KEPT, QP, SQP};
use crate::programme::{Octet, StageData};
use crate::rollout::Steer;
use crate::{After, Planned, Planner};
use plants::Outcome;

/// How hard the planner tries.
#[derive(Clone, Copy)]
pub struct Effort {
    /// The most iterations.
    pub iterations: usize,
    /// It stops once a step promises less than this, in units of a step's typical cost.
    pub gain: f64,
    /// It also stops after a whole step whose gain was within this share of the promise.
    pub surprise: f64,
}

impl Planner {
    /// Raises the merit's prices above the multipliers, and gives the fall in the merit that the programme promises.
    fn promise(&mut self) -> f64 {
        for stage in self.programme.used() {
            for row in stage.held.clone() {
                self.prices[row] =
                    self.prices[row].max(2.0 * stage.rows[row].multiplier).min(self.model.pattern.rows[row].price);
            }
        }
        let mended = |stage: &StageData| -> f64 {
            let rows = stage.rows[stage.held.clone()].iter().zip(&self.prices[stage.held.clone()]);
            rows.map(|(row, price)| price * (row.value.max(KEPT) - (row.value + row.change).max(KEPT))).sum()
        };
        self.programme.used().iter().map(mended).sum::<f64>() - self.programme.objective()
    }

    /// Whether the plan breaks no hard row by more than the programme had to.
    fn keeps_what_it_can(&self) -> bool {
        self.rows_of(&self.plan).all(|(k, row, value)| {
            let allowed = SQP.first_violation + SQP.later_violation * k.saturating_sub(1) as f64;
            value <= allowed || self.model.pattern.rows[row].price < HARD || {
                let own = &self.programme.stages[k].rows[row];
                value <= allowed + SQP.forced_violation * (own.value + own.change)
            }
        })
    }

    /// Takes the longest share of the step that lowers the merit. Gives that share, and the fall.
    fn search(&mut self, promise: f64, after: &mut After<'_>) -> Option<(f64, f64)> {
        let (merit, n) = (self.merit(&self.plan), self.model.pattern.states);
        (0..=SQP.halvings as i32).find_map(|halvings| {
            let share = 0.5_f64.powi(halvings);
            self.trial.points[..n].copy_from_slice(&self.plan.points[..n]);
            self.simulate(Steer::Moved(share), after);
            let fall = merit - self.merit(&self.trial);
            (fall >= SQP.sufficient_decrease * share * promise - SQP.round_off * merit.abs()).then(|| {
                std::mem::swap(&mut self.plan, &mut self.trial);
                (share, fall)
            })
        })
    }

    /// [`Planner::improve`] for a plan that may be far from keeping its constraints. At their full price the first steps
    /// would heed nothing else, and be too short to get anywhere. So that price is raised in stages.
    pub fn improve_guess(&mut self, effort: Effort, after: &mut After<'_>, proceed: &dyn Fn() -> bool) -> Planned {
        let rough = Effort { iterations: effort.iterations / 3, gain: 100.0 * effort.gain, ..effort };
        for price in [SQP.first_penalty, SQP.second_penalty, SQP.third_penalty] {
            if !self.model.is_curved || self.breaches().all(|(_, breach)| breach < SQP.far_violation) {
                break;
            }
            self.set_hard_price(price);
            self.improve(rough, after, proceed);
            self.set_hard_price(HARD);
        }
        self.improve(effort, after, proceed)
    }

    fn set_hard_price(&mut self, price: f64) {
        let sides = self.model.pattern.rows.iter_mut().chain(&mut self.programme.pattern.rows);
        sides.filter(|side| side.is_hard).for_each(|side| side.price = price);
    }

    /// Improves the plan, for as long as `proceed` gives true.
    pub fn improve(&mut self, effort: Effort, after: &mut After<'_>, proceed: &dyn Fn() -> bool) -> Planned {
        for (price, side) in self.prices.iter_mut().zip(&self.model.pattern.rows) {
            *price = if side.price < HARD { side.price } else { SQP.least_penalty };
        }
        let (mut iterations, mut outcome, n) = (0, Outcome::OutOfIterations, self.model.pattern.states);
        while outcome != Outcome::Converged && iterations < effort.iterations && self.plan.cost.is_finite() && proceed()
        {
            (iterations, outcome) = (iterations + 1, Outcome::Stalled);
            self.expanded += self.programme.length as u64 + 1;
            self.expand(after);
            if !self.programme.solve() {
                self.forget_duals();
                continue;
            }
            for (k, costate) in self
                .costates
                .chunks_exact_mut(n)
                .enumerate()
                .take(self.programme.length + 1)
                .skip(1)
                .filter(|_| self.model.is_curved)
            {
                self.programme.costate(k, costate);
            }
            let promise = self.promise();
            let is_small = promise.abs() <= effort.gain;
            match (promise > -effort.gain).then(|| self.search(promise.max(0.0), after)).flatten() {
                Some((share, fall)) => {
                    let is_foreseen = share == 1.0 && (fall - promise).abs() <= effort.surprise * promise;
                    let is_done = (is_small || is_foreseen) && self.keeps_what_it_can();
                    outcome = if is_done { Outcome::Converged } else { Outcome::OutOfIterations };
                    if share == 1.0 && fall >= 0.5 * promise {
                        self.programme.damping =
                            (SQP.after_success * self.programme.damping).max(QP.least_regularisation);
                    } else if share < 0.5 && !is_small {
                        self.programme.dampen(share.recip());
                    }
                }
                None if is_small && self.keeps_what_it_can() => outcome = Outcome::Converged,
                None if self.programme.dampen(SQP.after_failure) => {}
                None => break,
            }
        }
        if self.programme.damping > SQP.useless_regularisation || !self.costates.iter().sum::<f64>().is_finite() {
            self.forget_duals();
        }
        self.iterations += iterations;
        let sides = &self.model.pattern.rows;
        let soft = self
            .rows_of(&self.plan)
            .filter(|(_, row, _)| sides[*row].price < HARD)
            .map(|(_, row, value)| sides[row].price * value.max(0.0));
        let cost = self.model.sizes.cost * (self.plan.cost + soft.sum::<f64>());
        Planned {
            cost,
            breach: self.breaches().fold(0.0, |worst, (_, breach)| breach.max(worst)),
            iterations,
            outcome: if cost.is_finite() { outcome } else { Outcome::Failed },
        }
    }

    /// Drops the multipliers, the costates and the feedback, which have led nowhere.
    fn forget_duals(&mut self) {
        self.costates.fill(0.0);
        self.programme.damping = 1.0;
        for stage in &mut self.programme.stages {
            stage.rows.iter_mut().for_each(|row| row.multiplier = 0.0);
            stage.inverse_pivots.fill(0.0);
            stage.factor.fill(Octet([0.0; 8]));
        }
    }
}
