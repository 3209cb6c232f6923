//! What stands between a simulated plant and its controller: process noise, the sensors and the estimator.

use super::trial::{Arena, Case};
use estimator::{Follower, Sensors};
use plants::DiscreteSystem;
use plants::Steered;

pub const STIR: f64 = 0.1;

/// How much of that a run has. Each adds to the one before, where the plant has it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Realism {
    /// The controller is told the state and the parameters, and there is no noise.
    Ideal,
    /// With the share [`STIR`] of the process noise.
    Stirred,
    /// With all of it.
    Shaken,
    /// From the outputs.
    Sensed,
}

/// What a controller gets: a state, the parameters with the time, and the margins for its constraints.
pub struct Sight<'a> {
    pub x: &'a [f64],
    pub reference: &'a [f64],
    pub margins: &'a [f64],
}

/// The sensors, and the generator of the process noise or of theirs.
type Noisy = (Sensors, fastrand::Rng);

pub struct Reality {
    shaking: Option<Noisy>,
    /// The share of the process noise's variance that acts.
    intensity: f64,
    sensing: Option<(Noisy, Follower)>,
    readings: Vec<f64>,
    held: Vec<f64>,
}

impl Arena<'_> {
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
        self.follower.is_some() || self.equations.has_process_noise()
    }
}

impl Reality {
    pub fn new(arena: &Arena<'_>, case: &Case, realism: Realism) -> Self {
        let noisy = |seed: u64| (arena.plant.sensors.clone(), fastrand::Rng::with_seed(seed).fork());
        let sensing = arena.follower.as_ref().filter(|_| realism == Realism::Sensed).map(|follower| {
            let (mut follower, told) =
                (follower.clone(), (0..arena.equations.about.len()).filter(|own| arena.is_told(*own)));
            told.for_each(|parameter| follower.give(parameter, case.reference[parameter]));
            follower.restart(0.0);
            (noisy(!case.seed), follower)
        });
        Self {
            shaking: (realism > Realism::Ideal && arena.equations.has_process_noise()).then(|| noisy(case.seed)),
            intensity: if realism == Realism::Stirred { STIR * STIR } else { 1.0 },
            sensing,
            readings: vec![0.0; arena.plant.outputs().len()],
            held: arena.equations.outline.before(),
        }
    }

    /// Of the true state, parameters and time.
    pub fn view<'a>(&'a mut self, x: &'a [f64], reference: &'a [f64]) -> Sight<'a> {
        let Some(((sensors, rng), follower)) = &mut self.sensing else { return Sight { x, reference, margins: &[] } };
        sensors.read([x, &self.held, reference], Some(rng), &mut self.readings);
        follower.set_time(reference[reference.len() - 1]);
        follower.correct(&self.readings);
        Sight { x: follower.state(), reference: follower.reference(), margins: follower.margins() }
    }

    /// One step. A state with a rate gets half of its process noise before it, and half after.
    pub fn advance(&mut self, system: &mut Steered, x: &mut [f64], [control, reference]: [&[f64]; 2], tau: f64) {
        let mut shake = |system: &Steered, x: &mut [f64], time: f64, jumps: bool| {
            if let Some((sensors, rng)) = &mut self.shaking {
                sensors.shake(
                    x,
                    [control, reference],
                    self.intensity * time,
                    |state| system.outline().jumps[state] == jumps,
                    rng,
                );
            }
        };
        shake(system, x, 0.5 * tau, false);
        system.advance(x, control, reference, tau);
        shake(system, x, 0.5 * tau, false);
        shake(system, x, tau, true);
        self.held.copy_from_slice(control);
        if let Some((_, follower)) = &mut self.sensing {
            follower.drive(control);
            follower.advance(tau);
        }
    }
}
