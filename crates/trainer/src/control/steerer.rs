//! Any of the methods that steer a plant without training.

use super::{Feedback, Foresight, Pilot, Simulation};
use crate::error::Result;
use crate::paper::Engine;
use crate::run::config::Config;
use plants::Status;
use settings::Method;

pub enum Steerer {
    /// `quadratic` or `neural`.
    Local(Feedback),
    /// `mpc`, and the control that stands for none.
    Predictive(Box<Pilot>, Vec<f64>),
}

impl Steerer {
    /// With the config's method.
    pub fn new(config: &Config, simulation: &Simulation, engine: Engine) -> Result<Self> {
        config.task.expect_cost()?;
        let Config { method, settings, seed, .. } = config;
        if *method != Method::Mpc {
            return Feedback::for_plant(simulation, config.task.channels().1, (engine, *method), settings, *seed)
                .map(Self::Local);
        }
        let (equations, steps) = (simulation.equations(), config.steps.unwrap_or(1));
        let foresight = Foresight::untrained(equations.is_finite(), steps, config.horizon);
        let pilot = Pilot::new(&equations, (settings.tau, steps), (None, foresight), None)?.with_sampler(&equations);
        Ok(Self::Predictive(Box::new(pilot), vec![f64::NAN; equations.outline.controls()]))
    }

    /// The control to hold for the time h. It is not finite if the method has diverged.
    pub fn control(&mut self, x: &[f64], reference: &[f64], h: f64) -> &[f64] {
        match self {
            Self::Local(feedback) => feedback.control(x, reference, h),
            Self::Predictive(pilot, none) => pilot.control(x, reference).unwrap_or(none),
        }
    }

    /// The same if it is finite, with its status.
    pub fn step(&mut self, x: &[f64], reference: &[f64], h: f64) -> (Option<&[f64]>, Status) {
        match self {
            Self::Local(feedback) => {
                let control = feedback.control(x, reference, h);
                (control.iter().all(|value| value.is_finite()).then_some(control), Status::default())
            }
            Self::Predictive(pilot, _) => pilot.step(x, reference),
        }
    }

    /// The look-ahead, if it is one.
    pub fn pilot(&self) -> Option<&Pilot> {
        if let Self::Predictive(pilot, _) = self { Some(pilot) } else { None }
    }

    /// See [`Pilot::set_margins`].
    pub fn set_margins(&mut self, margins: &[f64]) {
        if let Self::Predictive(pilot, _) = self {
            pilot.set_margins(margins);
        }
    }

    /// Forgets a plan. What the local methods have learned stays.
    pub fn restart(&mut self) {
        if let Self::Predictive(pilot, _) = self {
            pilot.restart();
        }
    }

    pub fn save(&self) -> Vec<f64> {
        match self {
            Self::Local(feedback) => feedback.save(),
            Self::Predictive(pilot, _) => pilot.save(),
        }
    }

    pub fn load(&mut self, state: &[f64]) {
        match self {
            Self::Local(feedback) => feedback.load(state),
            Self::Predictive(pilot, _) => pilot.load(state),
        }
    }
}
