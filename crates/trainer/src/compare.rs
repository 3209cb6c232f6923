//! `--compare-optimal`: the run's discretised problem, solved offline.

use crate::config::Config;
use crate::console;
use crate::engine::{Engine, Problem};
use crate::error::{Result, refuse};
use crate::learner::{Trace, Tracker};
use crate::plots::{Curves, Legend};
use crate::run::Run;
use basis::Integrator;
use fused::Optimum;
use nalgebra::DMatrix;
use report::Record;
use serde::Serialize;
use std::ops::Range;
use std::path::Path;

/// The numbers that the offline search may hold: 4 GB.
const MEMORY_LIMIT: f64 = 5e8;

#[derive(Serialize)]
pub struct Costs {
    /// The integrals of the Lagrangian.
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
    /// The run's rows, each with the stages that it spans.
    rows: Vec<(Record, Range<usize>)>,
}

/// Refuses a comparison that would not fit in memory, so that it can be said before the run.
pub fn check_size(config: &Config, steps: u64) -> Result<()> {
    let plant = config.task.simulation(0)?.map(|simulation| (simulation.x0.len(), simulation.control_names.len()));
    let (states, controls) = plant.unwrap_or((config.gamma().states(), config.gamma().weights()));
    let entries =
        steps as f64 * config.settings.substeps.unwrap_or(1) as f64 * (states as f64 + 8.0) * (controls as f64 + 4.0);
    if entries > MEMORY_LIMIT || states > basis::limits::MATRIX_ORDER {
        refuse!(
            "--compare-optimal would hold {entries:.1e} numbers, past the limit of {MEMORY_LIMIT:e}; lower `steps` or `neurons`"
        );
    }
    Ok(())
}

impl Comparison {
    /// Improves on the controls of a finished run. A resumed one is repeated to get them all.
    pub fn new(run: &mut Run, show_progress: bool) -> Result<Self> {
        if run.trace.is_none() {
            let mut repetition = Run::new(run.config.clone(), &run.recordings)?;
            repetition.finish(|_, _| {})?;
            run.trace = repetition.trace;
        }
        let (mut trace, config) = (run.trace.take().unwrap_or_default(), &run.config);
        let (rows, simulation) = (std::mem::take(&mut trace.rows), config.task.simulation(config.seed)?);
        let (problem, integrator) = match &simulation {
            Some(simulation) => (Problem::Plant(&simulation.actual), Integrator::Explicit),
            None => (Problem::Gamma(config.gamma()), Tracker::integrator(config.method, &config.settings)),
        };
        let mut system = Engine::Fused.system(problem, &config.settings)?;
        let controls = DMatrix::from_column_slice(system.controls(), trace.stages.len(), &trace.controls);
        let bar = if show_progress {
            console::progress(None, "offline iterations")
        } else {
            indicatif::ProgressBar::hidden()
        };
        let optimum =
            fused::optimise(&mut *system, integrator, &trace.start, &trace.stages, controls, |iteration, cost| {
                bar.set_position(iteration as u64);
                bar.set_message(format!("(cost {})", console::short(cost)));
                !console::interrupted()
            });
        let integrals = |rows: &[(Record, Range<usize>)]| {
            let stages = || rows.iter().flat_map(|(record, stages)| stages.clone().map(move |k| (record, k)));
            let ours: f64 = stages().map(|(record, k)| trace.stages[k].h * record.lagrangian).sum();
            (ours, stages().map(|(_, k)| trace.stages[k].h * optimum.lagrangians[k]).sum::<f64>())
        };
        let ((cost, best), (late_cost, late_best)) = (integrals(&rows), integrals(&rows[rows.len() / 2..]));
        let costs = Costs {
            cost,
            local_optimum_cost: best,
            ratio: if cost == best { 1.0 } else { cost / best },
            second_half_ratio: (late_best > 1e-4 * best).then(|| late_cost / late_best),
            iterations: optimum.iterations,
            converged: optimum.converged,
        };
        Ok(Self { costs, optimum, trace, rows })
    }

    /// Writes the optimum in the trajectory's columns, and gives its curves.
    pub fn write(self, path: &Path, legend: &Legend) -> Result<Curves> {
        let (mut text, mut line, mut curves) =
            (legend.header.line(), Vec::new(), Curves::new(legend, self.rows.len() as u64));
        for (row, (mut record, stages)) in self.rows.into_iter().enumerate() {
            let (x, control) = (self.optimum.states.column(stages.start), self.optimum.controls.column(stages.start));
            for (index, output) in record.outputs.iter_mut().enumerate() {
                *output = self.trace.ranges.get(row).map_or(x[index], |ranges| ranges[index].restore(x[index]));
            }
            record
                .extras
                .iter_mut()
                .zip(x.iter().chain(&control).chain(&[f64::NAN]))
                .for_each(|(extra, value)| *extra = *value);
            record.lagrangian = self.optimum.lagrangians[stages.clone()].iter().sum::<f64>() / stages.len() as f64;
            report::format_row(&record, &mut line);
            text.extend(&line);
            curves.add(&record, false);
        }
        report::write_atomically(path, &text, false)?;
        Ok(curves)
    }
}
