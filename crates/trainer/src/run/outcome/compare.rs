//! `--compare-optimal`: the run's discretised problem, solved offline.

use super::hindsight::plan_again;
use super::{Curves, Legend};
use crate::error::Result;
use crate::monitor::{Monitor, Silent};
use crate::paper::Tracker;
use crate::run::config::Config;
use crate::run::learner::Trace;
use crate::run::{Run, each_step};
use crate::store::Trajectory;
use fused::FusedGamma;
use nalgebra::DMatrix;
use plants::{DiscreteSystem, Euler};
use report::Record;
use riccati::Optimum;
use serde::Serialize;
use std::ops::Range;
use std::path::Path;

#[derive(Serialize)]
pub struct Costs {
    /// The integrals of the Lagrangian, with a plant's final cost and the price of its soft breaches.
    pub cost: f64,
    pub local_optimum_cost: f64,
    pub ratio: f64,
    /// Absent where the optimum costs next to nothing in that half, as when a plant has come to rest.
    pub second_half_ratio: Option<f64>,
    pub iterations: usize,
    pub converged: bool,
}

pub struct Comparison {
    pub costs: Costs,
    optimum: Optimum,
    trace: Trace,
    /// The states that have a column.
    shown: usize,
    /// The run's rows, each with the stages that it spans.
    rows: Vec<(Record, Range<usize>)>,
}

/// γ is no plant with a graph, and its runs are too long for the planner's memory, so it has iLQR.
fn steer_gamma(config: &Config, trace: &Trace, proceed: &dyn Fn() -> bool) -> Optimum {
    let mut system = Euler::new(
        FusedGamma::new(config.gamma(), &[], &config.settings),
        Tracker::integrator(config.method, &config.settings),
    );
    let controls = DMatrix::from_column_slice(system.sizes().1, trace.stages.len(), &trace.controls);
    riccati::optimise(&mut system, &trace.start, &trace.stages, controls, |_, _| proceed())
}

impl Comparison {
    /// Improves on the controls of a finished run. A resumed one is repeated to get them all.
    pub fn new(run: &mut Run, monitor: &dyn Monitor) -> Result<Self> {
        if run.trace.is_none() {
            let mut repetition = Run::new(run.config.clone(), &run.recordings)?;
            each_step(&mut repetition, &Silent, |_| {})?;
            run.trace = repetition.trace;
        }
        let (mut trace, config) = (run.trace.take().unwrap_or_default(), &run.config);
        let (rows, simulation) = (std::mem::take(&mut trace.rows), config.simulation()?);
        monitor.begin("offline iterations", 0, None);
        let done = std::cell::Cell::new(0);
        let proceed = || {
            monitor.advance(done.replace(done.get() + 1), "");
            !monitor.interrupted()
        };
        let shown = simulation.as_ref().map_or(usize::MAX, |plant| plant.names.states.len());
        let found = match simulation.filter(|_| !trace.stages.is_empty()) {
            Some(plant) => plan_again(&plant, &trace, &proceed),
            None => Ok((steer_gamma(config, &trace, &proceed), [0.0; 2])),
        };
        monitor.end();
        let (optimum, charges) = found?;
        let integrals = |rows: &[(Record, Range<usize>)]| {
            let stages = || rows.iter().flat_map(|(record, stages)| stages.clone().map(move |k| (record, k)));
            let ours: f64 = stages().map(|(record, k)| trace.stages[k].h * record.lagrangian).sum();
            (ours, stages().map(|(_, k)| trace.stages[k].h * optimum.lagrangians[k]).sum::<f64>())
        };
        let ((cost, best), (late_cost, late_best)) = (integrals(&rows), integrals(&rows[rows.len() / 2..]));
        let (cost, best) = (cost + charges[0], best + charges[1]);
        let costs = Costs {
            cost,
            local_optimum_cost: best,
            ratio: if cost == best { 1.0 } else { cost / best },
            second_half_ratio: (late_best > 1e-4 * best).then(|| late_cost / late_best),
            iterations: optimum.iterations,
            converged: optimum.converged,
        };
        Ok(Self { costs, optimum, trace, shown, rows })
    }

    /// Writes the optimum in the trajectory's columns, and gives its curves.
    pub fn write(self, path: &Path, legend: &Legend) -> Result<Curves> {
        let (mut table, mut curves) =
            (Trajectory::create(path, &legend.header)?, Curves::new(legend, self.rows.len() as u64));
        for (row, (mut record, stages)) in self.rows.into_iter().enumerate() {
            let (x, control) = (self.optimum.states.column(stages.start), self.optimum.controls.column(stages.start));
            for (index, output) in record.outputs.iter_mut().enumerate() {
                *output = self.trace.ranges.get(row).map_or(x[index], |ranges| ranges[index].restore(x[index]));
            }
            record
                .extras
                .iter_mut()
                .zip(x.iter().take(self.shown).chain(&control).chain(&[f64::NAN]))
                .for_each(|(extra, value)| *extra = *value);
            record.lagrangian = self.optimum.lagrangians[stages.clone()].iter().sum::<f64>() / stages.len() as f64;
            table.add(&record)?;
            curves.add(&record, false);
        }
        table.flush(false)?;
        Ok(curves)
    }
}
