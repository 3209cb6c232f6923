//! One run from one start: under a controller, or as planned.

use super::realism::{Realism, Reality, Sight};
use crate::control::settling::Settling;
use crate::control::{Audit, Pilot};
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::run::{Poll, Process, Stop, each_step};
use crate::{Method, Plant, PlantController};
use equations::{Equations, When};
use estimator::Follower;
use mpc::{Sampler, Transcription};
use plants::DiscreteSystem;
use plants::Steered;

/// A start with its memory, and the parameters of its run with the time 0.
#[derive(Clone)]
pub struct Case {
    pub start: Vec<f64>,
    pub reference: Vec<f64>,
    /// Draws its noise.
    pub seed: u64,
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
    /// About how many nanoseconds its look-ahead or its planning took. They are counted, not measured.
    pub work: f64,
    /// The part of its cost that no control can change, once [`Arena::levelled`] has found that it matters.
    pub level: f64,
    /// Whether it is a plan that only a search without gradients has found.
    pub is_sampled: bool,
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
    pub fn ends_in_breach(&self, tolerances: &[f64]) -> bool {
        let ledger = &self.audit.ledger;
        (0..tolerances.len())
            .any(|index| ledger.constraints[index].price.is_none() && ledger.latest[index] > tolerances[index])
    }

    /// Its worst breach of a hard constraint, in these tolerances. A run that overflows breaks them all.
    pub fn breach(&self, tolerances: &[f64]) -> f64 {
        let ledger = &self.audit.ledger;
        let hard = (0..tolerances.len()).filter(|index| ledger.constraints[*index].price.is_none());
        hard.map(|index| ledger.breaches[index] / tolerances[index])
            .fold(if self.cost.is_finite() { 0.0 } else { f64::INFINITY }, f64::max)
    }
}

/// A plant on which controllers are tried.
pub struct Arena<'a> {
    pub plant: &'a Plant,
    pub equations: Equations,
    /// The plant as it is simulated. There is none if it is too large to plan for.
    pub model: Option<Transcription>,
    /// The same for plans without gradients.
    pub sampler: Option<Sampler>,
    /// Its estimator before a run, if it has outputs.
    pub follower: Option<Follower>,
    pub monitor: &'a dyn Monitor,
}

/// A controller on the simulated plant. It writes its control, and gives false if it has none.
struct ClosedLoop<'a, C> {
    plant: &'a Plant,
    system: Steered,
    reality: Reality,
    controller: C,
    reference: Vec<f64>,
    point: Vec<f64>,
    points: Vec<f64>,
    steps: u64,
}

impl<C: FnMut(Sight<'_>, &mut [f64]) -> bool> Process for ClosedLoop<'_, C> {
    fn advance(&mut self) -> Result<Poll> {
        if self.steps == self.plant.steps() {
            self.points.extend(&self.point);
            return Ok(Poll::Ended);
        }
        let (n, time, tau) = (self.system.sizes().0, self.reference.len() - 1, self.plant.tau());
        self.reference[time] = self.steps as f64 * tau;
        let (x, control) = self.point.split_at_mut(n);
        if !(x.iter().all(|value| value.is_finite())
            && (self.controller)(self.reality.view(x, &self.reference), control))
        {
            return Err(Error::NoSolution("the run overflows".into()));
        }
        self.points.extend(x.iter().chain(&*control));
        self.reality.advance(&mut self.system, x, [control, &self.reference], tau);
        self.steps += 1;
        Ok(Poll::Ready)
    }

    fn steps(&self) -> u64 {
        self.steps
    }
}

/// Keeps a trial's steps off the progress bar.
struct Quiet<'a>(&'a dyn Monitor);

impl Monitor for Quiet<'_> {
    fn interrupted(&self) -> bool {
        self.0.interrupted()
    }
}

impl Arena<'_> {
    pub fn timing(&self) -> (f64, u64) {
        (self.plant.tau(), self.plant.steps())
    }

    pub fn duration(&self) -> f64 {
        self.plant.steps() as f64 * self.plant.tau()
    }

    pub fn draw(&self, count: usize, rng: &mut fastrand::Rng) -> Vec<Case> {
        let equations = &self.equations;
        (0..count)
            .map(|_| Case {
                start: equations.outline.draw_start(rng),
                reference: equations.draw_reference(rng),
                seed: rng.get_seed(),
            })
            .collect()
    }

    /// The run through these points. If there are too few, it has overflowed.
    pub fn replay(&self, case: &Case, points: Vec<f64>, work: f64) -> Trial {
        let ((tau, steps), n, mut reference) = (self.timing(), case.start.len(), case.reference.clone());
        let (mut system, mut audit, mut settling) =
            (self.plant.simulation.actual.steered(), Audit::new(&self.equations, tau), Settling::new(steps));
        let mut costs = Vec::new();
        for (step, point) in (0..).zip(points.chunks(self.equations.variables())) {
            reference[case.reference.len() - 1] = step as f64 * tau;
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
        }
    }

    /// A run with its level, if that makes up more than a tenth of its size.
    pub fn levelled(&self, case: &Case, run: Trial) -> Trial {
        let level = run.cost.is_finite().then(|| self.equations.level(&run.points, &case.reference, self.plant.tau()));
        Trial { level: level.filter(|level| run.cost - level < 0.9 * run.size()).unwrap_or(0.0), ..run }
    }

    /// The points of a run under a controller that writes its control, and gives false if it has none.
    pub fn simulate(
        &self,
        case: &Case,
        realism: Realism,
        controller: impl FnMut(Sight<'_>, &mut [f64]) -> bool,
    ) -> Vec<f64> {
        let (system, point) =
            (self.plant.simulation.actual.steered(), [case.start.clone(), self.equations.outline.rest()].concat());
        let mut run = ClosedLoop {
            plant: self.plant,
            system,
            reality: Reality::new(self, case, realism),
            controller,
            reference: case.reference.clone(),
            point,
            points: Vec::new(),
            steps: 0,
        };
        let _: Result<Stop> = each_step(&mut run, &Quiet(self.monitor), |_| {});
        run.points
    }

    /// A run under a copy of a pilot that has not been used.
    pub fn run(&self, case: &Case, pilot: &Pilot, realism: Realism) -> Trial {
        let mut pilot = pilot.clone();
        let points = self.simulate(case, realism, |Sight { x, reference, margins }, control| {
            pilot.set_margins(margins);
            pilot.control(x, reference).map(|own| control.copy_from_slice(own)).is_some()
        });
        self.replay(case, points, pilot.look_ahead.map_or(0.0, |own| own.planner().work()))
    }

    /// A run under one control throughout.
    pub fn run_constant(&self, case: &Case, held: &[f64]) -> Trial {
        let points = self.simulate(case, Realism::Ideal, |_, control| {
            control.copy_from_slice(held);
            true
        });
        self.replay(case, points, 0.0)
    }

    /// A run under `quadratic`, as it would be on the device.
    pub fn run_quadratic(&self, case: &Case) -> Result<Trial> {
        let mut local = PlantController::new(self.plant, Method::Quadratic)?;
        let points = self.simulate(case, Realism::Sensed, |Sight { x, reference, .. }, control| {
            local.context.reference.copy_from_slice(reference);
            local.control(x).map(|own| control.copy_from_slice(own)).is_ok()
        });
        Ok(self.replay(case, points, 0.0))
    }
}
