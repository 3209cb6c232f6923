//! One run from one start: under a controller, or as planned.

use super::device::{Device, Wiring};
use super::realism::{Realism, Reality, STIR};
use crate::audit::Audit;
use crate::controller::{Controller, Factory};
use crate::settling::Settling;
use crate::simulation::Simulation;
use equations::{Equations, When};
use estimator::{MultipleModel, Sensors};
use mpc::{Purpose, Sampler, Transcription};
use plants::{DiscreteSystem, Status};
use rayon::prelude::*;

/// A start with its memory, and the parameters of its run with the time 0.
#[derive(Clone)]
pub struct Scenario {
    pub start: Vec<f64>,
    pub reference: Vec<f64>,
    /// Draws its noise.
    pub seed: u64,
    pub device: Device,
}

#[derive(Clone)]
pub struct Trial {
    /// It is infinite if the run overflows.
    pub cost: f64,
    /// (x, a) at each step and after the last one; and each step's cost, and then the final one.
    pub points: Vec<f64>,
    pub costs: Vec<f64>,
    pub audit: Audit,
    pub settling: Settling,
    /// About how many nanoseconds its MPC or its planning took. They are counted, not measured.
    pub work: f64,
    /// The part of its cost that no control can change, once [`Simulator::levelled`] has found that it matters.
    pub level: f64,
    /// Whether it is a plan that only a search without gradients has found.
    pub is_sampled: bool,
    /// The steps in which its controller said that a constraint cannot be kept.
    pub alarms: usize,
}

impl Trial {
    /// The size of its cost. Where gains and losses nearly cancel, it is a tenth of their sum.
    pub fn size(&self) -> f64 {
        self.cost.abs().max(0.1 * self.costs.iter().map(|cost| cost.abs()).sum::<f64>())
    }

    /// The size of the part that control can change.
    pub fn net_size(&self) -> f64 {
        if self.level == 0.0 { self.size() } else { (self.cost - self.level).max(1e-10 * self.size()) }
    }

    /// Whether it breaks a hard constraint by more than these tolerances in its last step.
    pub fn ends_in_violation(&self, tolerances: &[f64]) -> bool {
        let ledger = &self.audit.ledger;
        (0..tolerances.len())
            .any(|index| ledger.constraints[index].price.is_none() && ledger.latest[index] > tolerances[index])
    }

    /// Its worst violation of a hard constraint, in these tolerances. A run that overflows breaks them all.
    pub fn violation(&self, tolerances: &[f64]) -> f64 {
        let ledger = &self.audit.ledger;
        let hard = (0..tolerances.len()).filter(|index| ledger.constraints[*index].price.is_none());
        hard.map(|index| ledger.breaches[index] / tolerances[index])
            .fold(if self.cost.is_finite() { 0.0 } else { f64::INFINITY }, f64::max)
    }
}

/// A plant on which controllers are tried.
#[derive(Clone)]
pub struct Simulator<'a> {
    pub plant: &'a Simulation,
    /// Those of a run.
    pub steps: u64,
    /// The plant as a controller believes it to be.
    pub equations: Equations,
    /// The plant as it is simulated. There is none if it is too large to plan for.
    pub model: Option<Transcription>,
    /// The same for plans without gradients.
    pub sampler: Option<Sampler>,
    /// Its estimator before a run, if it has outputs.
    pub ekf: Option<MultipleModel>,
    pub sensors: Sensors,
    /// Says when all work is to stop.
    pub interrupt: &'a (dyn Fn() -> bool + Sync),
}

impl<'a> Simulator<'a> {
    /// A plant that is too large to plan for is refused if the caller `needs_plans`.
    pub fn new(
        plant: &'a Simulation,
        steps: u64,
        needs_plans: bool,
        interrupt: &'a (dyn Fn() -> bool + Sync),
    ) -> Result<Self, String> {
        let (equations, actual) = (plant.equations(), plant.actual_equations());
        let model = match Transcription::new(&actual, (plant.tau, steps), Purpose::RangedParameters) {
            Err(_) if !needs_plans => None,
            other => Some(other?),
        };
        let sampler = model.as_ref().and_then(|model| Sampler::new(&actual, (plant.tau, steps), &model.sizes));
        let ekf = (!plant.names.outputs.is_empty())
            .then(|| MultipleModel::watched(&equations, plant.tau, true))
            .transpose()?;
        Ok(Self { plant, steps, sensors: Sensors::new(&equations), equations, model, sampler, ekf, interrupt })
    }

    pub fn is_interrupted(&self) -> bool {
        (self.interrupt)()
    }

    pub fn timing(&self) -> (f64, u64) {
        (self.plant.tau, self.steps)
    }

    pub fn duration(&self) -> f64 {
        self.steps as f64 * self.plant.tau
    }

    /// Whether a controller is told this parameter: it is measured, or like a set point it moves no state and no output.
    pub fn is_told(&self, parameter: usize) -> bool {
        let (equations, input) = (&self.equations, self.equations.variables() + parameter);
        let of_outputs = equations.sensing.outputs.iter().map(|output| output.value);
        let terms: Vec<_> =
            of_outputs.chain(equations.dynamics.iter().chain(&equations.sensing.middles).copied()).collect();
        equations.about[parameter].is_measured || !equations.graph.depends_on(&terms, input..input + 1)
    }

    /// Whether runs on the device differ from ideal ones.
    pub fn is_noisy(&self) -> bool {
        self.ekf.is_some() || self.equations.has_process_noise()
    }

    pub fn draw(&self, count: usize, rng: &mut fastrand::Rng) -> Vec<Scenario> {
        let equations = &self.equations;
        (0..count)
            .map(|_| Scenario {
                start: equations.outline.draw_start(rng),
                reference: equations.draw_reference(rng),
                seed: rng.get_seed(),
                device: Device::default(),
            })
            .collect()
    }

    /// The run through these points. If there are too few, it has overflowed.
    pub fn replay(&self, scenario: &Scenario, points: Vec<f64>, work: f64) -> Trial {
        let ((tau, steps), n, mut reference) = (self.timing(), scenario.start.len(), scenario.reference.clone());
        let (mut system, mut audit, mut settling) =
            (self.plant.actual.steered(), Audit::new(&self.equations, tau), Settling::new(steps));
        let mut costs = Vec::new();
        for (step, point) in (0..).zip(points.chunks(self.equations.variables())) {
            reference[scenario.reference.len() - 1] = step as f64 * tau;
            let at = [&point[..n], &point[n..], &reference];
            let mut cost = if step > 0 { audit.enter(When::After, at) } else { 0.0 };
            if step < steps {
                let lagrangian = system.lagrangian(at[0], at[1], at[2]);
                settling.add(step, lagrangian, at);
                cost += tau * lagrangian;
            }
            costs.push(cost + audit.enter(if step < steps { When::Step } else { When::End }, at));
        }
        let cost = Some(costs.iter().sum::<f64>()).filter(|cost| cost.is_finite() && costs.len() as u64 > steps);
        Trial {
            cost: cost.unwrap_or(f64::INFINITY),
            points,
            costs,
            audit,
            settling,
            work,
            level: 0.0,
            is_sampled: false,
            alarms: 0,
        }
    }

    /// A run with its level, if that makes up more than a tenth of its size.
    pub fn levelled(&self, scenario: &Scenario, run: Trial) -> Trial {
        let level =
            run.cost.is_finite().then(|| self.equations.level(&run.points, &scenario.reference, self.plant.tau));
        Trial { level: level.filter(|level| run.cost - level < 0.9 * run.size()).unwrap_or(0.0), ..run }
    }

    fn reality(&self, scenario: &Scenario, realism: Realism) -> Reality {
        let noisy = |seed: u64| (self.sensors.clone(), fastrand::Rng::with_seed(seed).fork());
        let sensing = self.ekf.as_ref().filter(|_| realism == Realism::Sensed).cloned().map(|mut ekf| {
            let told = (0..self.equations.about.len()).filter(|own| self.is_told(*own));
            told.for_each(|parameter| ekf.give(parameter, scenario.reference[parameter]));
            ekf.restart(0.0);
            (noisy(!scenario.seed), ekf)
        });
        Reality {
            shaking: (realism > Realism::Ideal && !scenario.device.is_quiet && self.equations.has_process_noise())
                .then(|| noisy(scenario.seed)),
            intensity: if realism == Realism::Stirred { STIR * STIR } else { 1.0 },
            sensing,
            readings: vec![0.0; self.plant.names.outputs.len()],
            latest: if self.equations.is_finite() { self.duration() - self.plant.tau } else { f64::INFINITY },
            wiring: Wiring::new(&scenario.device, &self.equations.outline),
        }
    }

    /// A run under a controller that has not been used.
    pub fn run(&self, scenario: &Scenario, controller: &mut dyn Controller, realism: Realism) -> Trial {
        let (mut system, mut reality) = (self.plant.actual.steered(), self.reality(scenario, realism));
        let (mut x, mut reference, mut points) = (scenario.start.clone(), scenario.reference.clone(), Vec::new());
        let (mut alarms, mut known, own) = (0, x.clone(), self.equations.outline.own());
        for step in 0..self.steps {
            reference[scenario.reference.len() - 1] = step as f64 * self.plant.tau;
            // The plant recalls the controls that have acted, and its controller those that it has given.
            known[..own].copy_from_slice(&x[..own]);
            if self.is_interrupted() || !x.iter().all(|value| value.is_finite()) {
                break;
            }
            let (Some(control), status) = controller.step(reality.view([&x, &known], &reference)) else { break };
            alarms += usize::from(status.has(Status::UNKEPT));
            points.extend(known.iter().chain(control));
            self.equations.outline.remember(&mut known, control);
            reality.advance(&mut system, &mut x, [control, &reference], self.plant.tau);
            if step + 1 == self.steps {
                points.extend(x[..own].iter().chain(&known[own..]).chain(control));
            }
        }
        Trial { alarms, ..self.replay(scenario, points, controller.work()) }
    }

    /// Such a run from each scenario, in parallel.
    pub fn run_all(&self, scenarios: &[Scenario], make: Factory<'_>, realism: Realism) -> Vec<Trial> {
        let run = |scenario: &Scenario| match make() {
            Some(mut controller) => self.run(scenario, &mut *controller, realism),
            None => self.replay(scenario, Vec::new(), 0.0),
        };
        scenarios.par_iter().map(run).collect()
    }
}
