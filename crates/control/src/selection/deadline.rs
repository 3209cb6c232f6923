//! The best controller whose longest step fits a microcontroller.

use super::constants::{REAL_TIME, SELECTION};
use super::horizon::Selection;
use crate::evaluation::{Prices, Scenario};
use crate::predictive::{Design, Predictive};
use mpc::TerminalCost;
use value::SolveOptions;

type Result<T> = std::result::Result<T, String>;

/// The cycles that a step may take, and what the parts of a controller's step cost there.
#[derive(Clone, Copy)]
pub struct Deadline<'a> {
    pub cycles: u64,
    pub prices: &'a dyn Fn(&Predictive) -> Result<Prices>,
}

impl Deadline<'_> {
    pub fn is_met_by(&self, design: Design, estimate: u64) -> bool {
        let is_bounded = !design.has_solver() || design.iterations().is_some();
        (if is_bounded { SELECTION.cycles_allowance } else { SELECTION.sqp_allowance }) * estimate as f64
            <= self.cycles as f64
    }
}

/// A design, the estimate of its longest step, and its excess over the plans.
#[derive(Clone, Copy)]
pub struct Fitting {
    pub design: Design,
    pub cycles: u64,
    pub excess: Option<f64>,
}

impl Selection<'_> {
    /// At most so many of those that have been planned for. A plant that is too large for plans gets a few of its own.
    fn scenarios(&self, most: usize) -> Vec<Scenario> {
        match self.plans.scenarios.is_empty() {
            true => self.simulator.draw(SELECTION.first_scenarios, &mut fastrand::Rng::with_seed(0)),
            false => self.plans.scenarios.iter().take(most).cloned().collect(),
        }
    }

    /// Over all scenarios.
    pub fn time(&mut self, design: Design, deadline: Deadline<'_>) -> Result<Fitting> {
        let controller = self.predictive(design)?;
        let cycles =
            self.simulator.longest_step(&self.scenarios(usize::MAX), &controller, (deadline.prices)(&controller)?);
        Ok(Fitting { design, cycles, excess: self.rate(design, false)?.excess })
    }

    /// Rates each of these designs that meets the deadline in the first scenarios. They differ only in their real-time
    /// iterations. Gives the fewest cycles of any.
    fn try_within(&mut self, designs: &[Design], deadline: Deadline<'_>) -> Result<u64> {
        let (prices, mut fewest) = ((deadline.prices)(&self.predictive(designs[0])?)?, u64::MAX);
        for design in designs {
            let cycles = self.simulator.longest_step(
                &self.scenarios(SELECTION.first_scenarios),
                &self.predictive(*design)?,
                prices,
            );
            fewest = fewest.min(cycles);
            if deadline.is_met_by(*design, cycles) {
                let candidate = self.rate(*design, true)?;
                self.tried.push(candidate);
            } else if !deadline.is_met_by(*design, fewest) {
                break;
            }
        }
        Ok(fewest)
    }

    /// Only the greedy policy, real-time iterations and searches are tried, since their work has a tight limit.
    pub fn choose_within(&mut self, options: &SolveOptions, deadline: Deadline<'_>) -> Result<Fitting> {
        let (earlier, mut fewest) = (std::mem::take(&mut self.tried), u64::MAX);
        let mut terminal_costs = if options.ends_on_value == Some(true) { Vec::new() } else { self.untrained_costs() };
        terminal_costs.extend(self.costs.law.map(|_| TerminalCost::Value));
        let needs_search = earlier.iter().any(|own| own.design.search.is_some());
        if needs_search {
            terminal_costs.clear();
            for design in self.searches(options, (true, !self.simulator.equations.outline.is_discrete())) {
                let cycles = self.try_within(&[design], deadline)?;
                fewest = fewest.min(cycles);
                // They are in the order of their work here, which is only about that on the device.
                if !deadline.is_met_by(design, cycles / 4) {
                    break;
                }
            }
        }
        if !needs_search && self.costs.law.is_some() && options.horizon.is_none_or(|horizon| horizon == 0) {
            fewest = self.try_within(&[Design::GREEDY], deadline)?;
        }
        for terminal_cost in
            terminal_costs.into_iter().filter(|_| options.horizon != Some(0) && self.simulator.model.is_some())
        {
            for horizon in self.horizons(options, usize::MAX) {
                (self.progress)(self.tried.len(), horizon);
                let designs = REAL_TIME.map(|own| Design { solver: Some(own), ..Design::new(horizon, terminal_cost) });
                let cycles = self.try_within(&designs, deadline)?;
                fewest = fewest.min(cycles);
                let has_found =
                    self.tried.iter().any(|own| own.design.terminal_cost == terminal_cost && self.is_as_good(own));
                if has_found || !deadline.is_met_by(designs[0], cycles) || self.simulator.is_interrupted() {
                    break;
                }
            }
        }
        while let Some(design) = self.second_best()? {
            let timed = self.time(design, deadline)?;
            if deadline.is_met_by(design, timed.cycles) {
                self.tried.splice(..0, earlier);
                return Ok(timed);
            }
            self.tried.retain(|own| own.design != design);
        }
        let needed = (SELECTION.cycles_allowance * fewest as f64).max(deadline.cycles as f64 + 1.0);
        Err(format!(
            "no controller fits {} cycles: with room for the error of the estimate, the cheapest needs at least {needed:.0}",
            deadline.cycles
        ))
    }
}
