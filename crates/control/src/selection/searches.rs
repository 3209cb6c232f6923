//! The cheapest search over discrete and flat controls that is as good as the plans.

use super::constants::{COSTATE_FACTORS, SEARCHES, SHORT_SEARCHES, SOLVER_WIDTHS};
use super::horizon::Selection;
use crate::predictive::Design;
use mpc::{Moves, SearchOptions, TerminalCost};
use value::SolveOptions;

impl Selection<'_> {
    /// Those that the options allow, the cheapest first. With the solver they come last, since its code is much larger.
    pub(super) fn searches(&self, options: &SolveOptions, (is_whole, may_solve): (bool, bool)) -> Vec<Design> {
        let (equations, steps) = (&self.simulator.equations, self.simulator.steps as usize);
        let (outline, of_mpc) = (&equations.outline, Design::untrained(equations.is_finite(), steps as u64, None));
        let blind = equations.dead_time() + outline.choices.iter().map(|own| own.dwell.max(1) - 1).max().unwrap_or(0);
        let design = |(horizon, width): (usize, usize),
                      terminal_cost: TerminalCost,
                      (with_solver, costate_factor): (bool, f64)| Design {
            search: Some(SearchOptions { width, with_solver, costate_factor }),
            ..Design::new(options.horizon.unwrap_or(horizon + blind).min(steps), terminal_cost)
        };
        let (mut designs, [untrained, short]) = (Vec::new(), SHORT_SEARCHES.map(|count| &SEARCHES[..count]));
        if outline.is_discrete() && options.ends_on_value != Some(true) {
            let factors =
                || COSTATE_FACTORS.into_iter().filter(|factor| *factor == 0.0 || self.costs.costate.is_some());
            for size in if is_whole { &SEARCHES } else { untrained } {
                designs.extend(factors().map(|factor| design(*size, of_mpc.terminal_cost, (false, factor))));
            }
        }
        designs.extend(
            short
                .iter()
                .filter(|_| self.costs.law.is_some())
                .map(|size| design(*size, TerminalCost::Value, (false, 0.0))),
        );
        let (prices, moves) =
            (self.simulator.model.as_ref().map(|own| own.work()).unwrap_or_default(), Moves::new(outline).count());
        let work = |own: &Design| {
            let each = prices.searched + f64::from(own.terminal_cost == TerminalCost::Value) * prices.ranked;
            each * (moves * (1 + (own.horizon - 1) * own.search.map_or(1, |own| own.width))) as f64
        };
        designs.sort_by(|a, b| work(a).total_cmp(&work(b)));
        if may_solve && options.ends_on_value != Some(true) && of_mpc.searching(outline).has_solver() {
            let horizons =
                self.horizons(&SolveOptions::default(), usize::MAX).into_iter().step_by(2).chain([of_mpc.horizon]);
            let with_solver = horizons.flat_map(|horizon| SOLVER_WIDTHS.map(|width| (horizon, width)));
            let first = designs.len();
            designs.extend(
                with_solver.map(|own| design(own, of_mpc.terminal_cost, (true, f64::from(outline.can_be_relaxed())))),
            );
            designs[first..]
                .sort_by_key(|own| own.horizon * (SOLVER_WIDTHS[1] + own.search.map_or(1, |own| own.width)));
        }
        designs
    }

    /// Before V has been trained, it finds only a short search.
    pub fn choose_search(&mut self, options: &SolveOptions, may_train: bool) -> Result<Option<Design>, String> {
        let designs = self.searches(options, (!may_train, !may_train));
        let last = designs.last().copied();
        match self.try_in_turn(designs)? {
            None if !may_train => Ok(self.second_best()?.or(last)),
            found => Ok(found),
        }
    }
}
