//! A simulated plant under feedback.

use super::{Simulation, Steerer};
use crate::run::config::{Config, Task};
use crate::run::learner::{BLOW_UP, Learner, Trace, bounded};
use plants::DiscreteSystem;
use plants::Steered;
use report::Record;
use riccati::Stage;
use settings::{Costate, Method};
use signals::Sample;

/// Its output, if it has a target, is the first state. Its extras are the state, the first substep's control and any scalar θ.
pub struct Regulator {
    plant: Steered,
    steerer: Steerer,
    tau: f64,
    substeps: usize,
    limit: f64,
    shows_theta: bool,
    x: Vec<f64>,
    /// The parameters, of which the targets are the first, and the time.
    reference: Vec<f64>,
}

/// Whether the run is the paper's Example 1: one state, one control, and μ = θx.
pub fn has_scalar_theta(config: &Config) -> bool {
    let scalar = matches!(&config.task, Task::Linear(linear) if linear.is_scalar());
    scalar
        && (config.method == Method::Quadratic
            || (config.method == Method::Neural && config.settings.costate == Costate::Linear))
}

impl Regulator {
    pub fn new(config: &Config, Simulation { actual, x0, reference, .. }: Simulation, steerer: Steerer) -> Self {
        Self {
            plant: actual.steered(),
            steerer,
            tau: config.settings.tau,
            substeps: config.settings.substeps.unwrap_or(1),
            limit: BLOW_UP * x0.iter().fold(1.0, |size, x| x.abs().max(size)),
            shows_theta: has_scalar_theta(config),
            reference,
            x: x0,
        }
    }
}

impl Learner for Regulator {
    fn predict(&mut self, _inputs: &[f64], _span: f64, outputs: &mut [f64]) {
        outputs.copy_from_slice(&self.x[..outputs.len()]);
    }

    fn learn(&mut self, sample: &Sample, record: &mut Record, mut trace: Option<&mut Trace>) -> bool {
        let (h, reference) = (self.tau / self.substeps as f64, &mut self.reference);
        let time = reference.len() - 1;
        reference[..sample.targets.len()].copy_from_slice(&sample.targets);
        let theta = self.shows_theta.then(|| self.steerer.save()[1]);
        record.extras.clear();
        record.extras.extend(&self.x[..self.plant.outline().own()]);
        record.lagrangian = 0.0;
        for substep in 0..self.substeps {
            reference[time] = sample.t + substep as f64 * h;
            let control = self.steerer.control(&self.x, reference, h);
            if substep == 0 {
                record.extras.extend(control.iter().chain(&theta));
            }
            if let Some(trace) = &mut trace {
                trace.add(&self.x, control, Stage { reference: reference.clone(), h, held: false });
            }
            record.lagrangian += self.plant.lagrangian(&self.x, control, reference) / self.substeps as f64;
            self.plant.advance(&mut self.x, control, reference, h);
        }
        record.lagrangian.is_finite() && bounded(&self.x, self.limit)
    }

    fn save(&mut self) -> Vec<f64> {
        [self.x.clone(), self.steerer.save()].concat()
    }

    fn load(&mut self, state: &[f64]) {
        let (x, feedback) = state.split_at(self.x.len());
        self.x.copy_from_slice(x);
        self.steerer.load(feedback);
    }
}
