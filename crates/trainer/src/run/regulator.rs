//! A simulated plant under feedback.

use crate::error::{Error, Result, refuse};
use crate::paper::{Engine, Feedback};
use crate::run::config::{Config, Task};
use crate::run::learner::{BLOW_UP, Learner, Trace, bounded};
use control::{Controller, Observation, Predictive, Simulation};
use plants::DiscreteSystem;
use plants::{Effect, Steered};
use report::Record;
use riccati::Stage;
use settings::{Costate, Method};
use signals::Sample;

/// Its output, if it has a target, is the first state. Its extras are the state, the first substep's control and any scalar θ.
pub struct Regulator {
    plant: Steered,
    controller: Box<dyn Controller>,
    no_control: Vec<f64>,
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

/// `mpc` for a config's plant.
pub fn untrained_mpc(config: &Config, simulation: &Simulation) -> Result<Predictive> {
    config.task.expect_cost()?;
    let timing = (config.settings.tau, config.steps.unwrap_or(1));
    Predictive::untrained(&simulation.equations(), timing, config.horizon, config.riccati == Some(true))
        .map_err(Error::Input)
}

/// `quadratic` or `neural` for it.
pub fn local(config: &Config, simulation: &Simulation, engine: Engine) -> Result<Feedback> {
    config.task.expect_cost()?;
    Feedback::for_plant(simulation, config.task.channels().1, (engine, config.method), &config.settings, config.seed)
}

impl Regulator {
    pub fn new(config: &Config, simulation: Simulation) -> Result<Self> {
        let controller: Box<dyn Controller> = match config.method {
            Method::Mpc => Box::new(untrained_mpc(config, &simulation)?),
            _ if simulation.actual.outline().has(Effect::Switch) => {
                refuse!("the local methods cannot plan for a control with `values`; use --method mpc")
            }
            _ => Box::new(local(config, &simulation, config.engine())?),
        };
        let Simulation { actual, x0, reference, names, .. } = simulation;
        Ok(Self {
            no_control: vec![f64::NAN; names.controls.len()],
            plant: actual.steered(),
            controller,
            tau: config.settings.tau,
            substeps: config.settings.substeps.unwrap_or(1),
            limit: BLOW_UP * x0.iter().fold(1.0, |size, x| x.abs().max(size)),
            shows_theta: has_scalar_theta(config),
            reference,
            x: x0,
        })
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
        let theta = self.shows_theta.then(|| self.controller.save().values[1]);
        record.extras.clear();
        record.extras.extend(&self.x[..self.plant.outline().own()]);
        record.lagrangian = 0.0;
        for substep in 0..self.substeps {
            reference[time] = sample.t + substep as f64 * h;
            let control = self
                .controller
                .step(Observation { x: &self.x, reference, ..Observation::default() })
                .0
                .unwrap_or(&self.no_control);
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
        [self.x.clone(), self.controller.save().values].concat()
    }

    fn load(&mut self, state: &[f64]) {
        let (x, feedback) = state.split_at(self.x.len());
        self.x.copy_from_slice(x);
        self.controller.load(feedback);
    }
}
