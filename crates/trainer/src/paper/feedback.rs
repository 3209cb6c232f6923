//! A policy in a loop with a plant that it does not simulate.

use super::engine::{Engine, initial_theta};
use super::problem::Problem;

use crate::error::{Result, refuse};
use control::{Controller, Observation, Simulation};
use plants::{CostateEstimate, Memory, Status, Substep};
use settings::{Method, Settings};

/// Users choose τ for their device, not for the Riccati equation. With one update a step, P lags behind a plant that
/// turns unstable within a few steps, as a reactor does.
const UPDATES_ON_A_FILE: u64 = 6;

/// An unstable plant does not wait for μ to be learned, so μ first gets a lead time on the model.
pub struct Feedback<P: ?Sized = dyn CostateEstimate + Send> {
    policy: Box<P>,
    /// The entries at the front of the reference that μ sees.
    exogenous: usize,
    /// Each state's middle and scale if the policy works in other units, and the state in those.
    units: Vec<(f64, f64)>,
    x: Vec<f64>,
    /// The updates of μ for each control.
    updates: u64,
    /// The time for which a control is held.
    h: f64,
    /// What is left of the lead time.
    lead_time: f64,
    control: Vec<f64>,
}

/// Refuses what a loop with a real device cannot do.
pub fn check_feedback(method: Method, settings: &Settings) -> Result<()> {
    if method == Method::Filter {
        refuse!(
            "`filter` learns a series and steers no plant; use `Method::Quadratic`, `Method::Neural` or `Method::Mpc`"
        );
    }
    if settings.substeps.is_some_and(|substeps| substeps > 1) {
        refuse!("setting `substeps` needs a state at every substep; shorten `tau` and call the controller that often");
    }
    Ok(())
}

impl Feedback {
    /// For a plant whose task has this many targets.
    pub fn for_plant(
        simulation: &Simulation,
        targets: usize,
        (engine, method): (Engine, Method),
        settings: &Settings,
        seed: u64,
    ) -> Result<Self> {
        let problem = Problem::Plant(&simulation.model, targets);
        let shape = problem.mu(settings);
        engine.check_size(method, shape, settings)?;
        let theta = initial_theta(method, shape, settings, &mut fastrand::Rng::with_seed(seed));
        let feedback = Self::new(
            engine.policy(method, problem, settings, &theta)?,
            settings,
            shape.exogenous,
            simulation.names.controls.len(),
        );
        let from_file = !simulation.units.is_empty();
        let updates = if from_file && method == Method::Quadratic { UPDATES_ON_A_FILE } else { 1 };
        Ok(Self { updates, units: simulation.units.clone(), x: simulation.x0.clone(), ..feedback })
    }
}

impl<P: CostateEstimate + ?Sized> Feedback<P> {
    pub fn new(policy: Box<P>, settings: &Settings, exogenous: usize, controls: usize) -> Self {
        Self {
            policy,
            exogenous,
            units: Vec::new(),
            x: Vec::new(),
            updates: 1,
            h: settings.tau / settings.substeps.unwrap_or(1) as f64,
            lead_time: settings.lead_time,
            control: vec![0.0; controls],
        }
    }
}

impl<P: CostateEstimate + ?Sized> Controller for Feedback<P> {
    fn step(&mut self, Observation { x, reference, .. }: Observation<'_>) -> (Option<&[f64]>, Status) {
        let h = self.h;
        self.x
            .iter_mut()
            .zip(x.iter().zip(&self.units))
            .for_each(|(scaled, (x, (middle, scale)))| *scaled = (x - middle) / scale);
        let (x, exogenous) = (if self.units.is_empty() { x } else { &self.x }, &reference[..self.exogenous]);
        for _ in 0..self.updates + (std::mem::take(&mut self.lead_time) / h).round() as u64 {
            self.policy.step(Substep { x, reference, exogenous, h, metric: None }, &mut self.control);
        }
        (self.control.iter().all(|value| value.is_finite()).then_some(&self.control), Status::default())
    }

    fn save(&self) -> Memory {
        let mut memory = Memory::default();
        memory.push("lead_time", self.lead_time);
        self.policy.save().into_iter().for_each(|value| memory.push("costate_estimate", value));
        memory
    }

    fn load(&mut self, values: &[f64]) {
        self.lead_time = values[0];
        self.policy.load(&values[1..]);
    }
}
