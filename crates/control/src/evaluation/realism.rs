//! What stands between a simulated plant and its controller: process noise, the sensors and the estimator.

use super::device::Wiring;
use crate::controller::Observation;
use estimator::{MultipleModel, Sensors};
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

/// The sensors, and the generator of the process noise or of theirs.
type Noisy = (Sensors, fastrand::Rng);

pub struct Reality {
    pub shaking: Option<Noisy>,
    /// The share of the process noise's variance that acts.
    pub intensity: f64,
    pub sensing: Option<(Noisy, MultipleModel)>,
    pub readings: Vec<f64>,
    pub wiring: Wiring,
    /// The time of a finite task's last step.
    pub latest: f64,
}

impl Reality {
    /// Of the true state, the same with the memory that a controller has, and the parameters and the time.
    pub fn view<'a>(&'a mut self, [x, known]: [&'a [f64]; 2], reference: &'a [f64]) -> Observation<'a> {
        let Some(((sensors, rng), ekf)) = &mut self.sensing else {
            return Observation { x: known, reference, ..Observation::default() };
        };
        let rng = Some(rng).filter(|_| !self.wiring.device.is_quiet);
        sensors.read([x, &self.wiring.acting, reference], rng, &mut self.readings);
        ekf.set_time(reference[reference.len() - 1]);
        ekf.correct(&self.readings);
        ekf.followed().predict(self.latest);
        Observation { readings: &self.readings, ..Observation::of(ekf) }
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
        self.wiring.advance(system, x, [control, reference], tau);
        shake(system, x, 0.5 * tau, false);
        shake(system, x, tau, true);
        if let Some((_, ekf)) = &mut self.sensing {
            ekf.drive(control);
            ekf.advance(tau);
        }
    }
}
