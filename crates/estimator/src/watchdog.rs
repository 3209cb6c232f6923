//! Whether a controller still sees its plant: which sensors are frozen, and whether the model can stand in for those
//! that are lost.
//!
//! A coarse sensor at rest repeats itself as a frozen one does. But only the frozen one keeps holding the estimate back
//! from where the controls should have taken the plant.

use crate::constants::WATCHDOG;
use crate::ekf::{Ekf, Fit};
use crate::silence::Silence;
use plants::{Memory, Outline};

#[derive(Clone)]
struct Sensor {
    /// The last reading, and the least step from one to another. Each is the largest number until there is one.
    reading: f64,
    step: f64,
    /// The times that it has moved on after repeats, as far as they count.
    stairs: f64,
    /// How far the repeats of that reading have held the estimate back, in steps and in the output's unit.
    held_back: f64,
    pulled: f64,
    /// The least unit of their fits. A push makes the estimate uncertain, which must not excuse it.
    unit: f64,
    /// Its repeats, as far as they count; and whether the reading of this step is one.
    count: f64,
    repeats: bool,
    /// It counts from the last reading that was not set aside.
    silence: Silence,
}

impl Sensor {
    const FIRST: Self = Self {
        reading: f64::MAX,
        step: f64::MAX,
        stairs: 0.0,
        held_back: 0.0,
        pulled: 0.0,
        unit: 0.0,
        count: 0.0,
        repeats: false,
        silence: Silence::FIRST,
    };

    /// Adds a repeat's pull, after so much of the earlier ones is kept.
    fn hold_back(&mut self, (pull, Fit { unit, lasting_pull, .. }): (f64, Fit), kept: f64) {
        self.unit = if self.count > 0.0 { self.unit.min(unit) } else { unit };
        let step = if self.step < f64::MAX { self.step.min(WATCHDOG.coarsest * self.unit) } else { 0.0 };
        let creep = if self.step < f64::MAX || self.count >= WATCHDOG.learning_repeats { lasting_pull } else { 0.0 };
        self.held_back = kept * self.held_back + (pull + creep) / self.unit.max(step);
        (self.pulled, self.count) = (kept * self.pulled + pull, (self.count + 1.0).min(WATCHDOG.learning_repeats));
    }

    fn is_frozen(&self) -> bool {
        self.held_back.abs() > WATCHDOG.held_back
    }
}

/// It watches the trusting filter, and the robust one if there is one.
#[derive(Clone)]
pub struct Watchdog {
    sensors: Vec<Sensor>,
    /// The controls, and each filter's constants, from when no repeats had held the estimate back.
    controls: Vec<f64>,
    constants: [Vec<f64>; 2],
    outline: Outline,
    /// Whether any reading of this run has been taken.
    has_seen: bool,
    pub is_blind: bool,
}

impl Watchdog {
    pub fn new(outline: &Outline, trusting: &Ekf, robust: Option<&Ekf>) -> Self {
        Self {
            sensors: vec![Sensor::FIRST; trusting.marks.len()],
            controls: outline.before(),
            constants: [trusting.constants().collect(), robust.into_iter().flat_map(Ekf::constants).collect()],
            outline: outline.clone(),
            has_seen: false,
            is_blind: false,
        }
    }

    pub fn restart(&mut self) {
        self.sensors.fill(Sensor::FIRST);
        (self.has_seen, self.is_blind) = (false, false);
    }

    pub fn wait(&mut self, steps: f64) {
        self.sensors.iter_mut().for_each(|own| own.silence.wait(steps));
    }

    /// Before the filters get these readings. One that has moved is believed again.
    pub fn screen(&mut self, readings: &[f64]) {
        for (sensor, reading) in self.sensors.iter_mut().zip(readings) {
            sensor.repeats = sensor.reading == *reading;
            if !sensor.repeats && !reading.is_nan() {
                sensor.stairs = (sensor.stairs + f64::from(sensor.count > 0.0)).min(WATCHDOG.stairs);
                if sensor.reading < f64::MAX {
                    sensor.step = sensor.step.min((reading - sensor.reading).abs());
                }
                (sensor.reading, sensor.held_back, sensor.pulled, sensor.count) = (*reading, 0.0, 0.0, 0.0);
            }
        }
    }

    /// Tells a filter which sensors to set aside, and which are coarse.
    pub fn mark(&self, filter: &mut Ekf) {
        for (mark, own) in filter.marks.iter_mut().zip(&self.sensors) {
            mark.frozen = own.is_frozen().then_some(own.reading);
            mark.step = if own.stairs >= WATCHDOG.stairs { own.step } else { 0.0 };
        }
    }

    fn is_pushing(&self, controls: &[f64]) -> bool {
        controls.iter().enumerate().any(|(index, control)| {
            let (low, high) = self.outline.bounds[index];
            (control - self.controls[index]).abs() > WATCHDOG.moved * self.outline.usual[index].scale
                || ([low, high].contains(control) && *control != 0_f64.clamp(low, high))
        })
    }

    /// After the filters have had them. What the repeats of a frozen sensor have taught the filters is taken back.
    pub fn review(&mut self, trusting: &mut Ekf, mut robust: Option<&mut Ekf>) {
        let counts = robust.is_some() || self.is_pushing(trusting.controls());
        let taken = |filter: &Ekf, output: usize| filter.fits[output].and_then(|fit| Some((fit.pull?, fit)));
        let is_news = |(output, own): (usize, &Sensor)| {
            !own.repeats && taken(robust.as_deref().unwrap_or(trusting), output).is_some()
        };
        let kept = 1.0 - f64::from(self.sensors.iter().enumerate().any(is_news)) * WATCHDOG.fading;
        let (mut has_frozen, mut has_heard) = (false, false);
        for (output, sensor) in self.sensors.iter_mut().enumerate() {
            let (last, was_frozen) = (robust.as_deref().unwrap_or(trusting), sensor.is_frozen());
            if let Some((pull, fit)) = taken(last, output) {
                if sensor.repeats && counts {
                    sensor.hold_back((pull, fit), kept);
                }
                sensor.silence.hear();
                has_heard = true;
            } else if last.is_stale(output) && sensor.held_back.abs() >= 1.0 {
                // Its noise has given it away, but only after its repeats had done harm.
                sensor.held_back = 2.0 * WATCHDOG.held_back;
            }
            if sensor.is_frozen() && !was_frozen {
                has_frozen = true;
                [&mut *trusting]
                    .into_iter()
                    .chain(robust.as_deref_mut())
                    .for_each(|own| own.shift_output(output, -sensor.pulled));
            }
        }
        let all_answer = self.sensors.iter().all(|own| own.held_back.abs() < 1.0 || own.is_frozen());
        for (index, filter) in [&mut *trusting].into_iter().chain(robust.as_deref_mut()).enumerate() {
            if has_frozen {
                filter.restore_constants(&self.constants[index]);
                self.mark(filter);
            } else if all_answer {
                self.constants[index].iter_mut().zip(filter.constants()).for_each(|(kept, now)| *kept = now);
            }
        }
        if self.sensors.iter().all(|own| !own.repeats || own.is_frozen()) {
            self.controls.copy_from_slice(trusting.controls());
        }
        self.has_seen |= has_heard;
        self.is_blind = (self.is_blind && !has_heard) || self.has_lost_sight(robust.unwrap_or(trusting));
    }

    /// Sight comes back at half of the standard deviation at which it was lost.
    fn has_lost_sight(&self, filter: &mut Ekf) -> bool {
        let most = if self.is_blind { 0.25 } else { 1.0 };
        let mut lost = self.sensors.iter().enumerate().filter(|(_, own)| !self.has_seen || own.silence.share() > 1.0);
        self.sensors.iter().all(|own| own.silence.share() > WATCHDOG.most_bridged)
            || lost.any(|(output, _)| filter.doubt(output) > most)
    }

    fn visit_memory(&mut self, visit: &mut dyn FnMut(&'static str, &mut f64)) {
        for Sensor { reading, step, stairs, held_back, pulled, unit, count, silence, .. } in &mut self.sensors {
            let own = [
                ("last_reading", reading),
                ("step", step),
                ("stairs", stairs),
                ("holding_back", held_back),
                ("pulled", pulled),
                ("unit", unit),
                ("repeats", count),
            ];
            own.into_iter().chain(silence.memory()).for_each(|(part, value)| visit(part, value));
        }
        self.controls.iter_mut().for_each(|value| visit("controls", value));
        self.constants.iter_mut().flatten().for_each(|value| visit("constants", value));
        for (part, flag) in [("has_seen", &mut self.has_seen), ("is_blind", &mut self.is_blind)] {
            let mut value = f64::from(*flag);
            visit(part, &mut value);
            *flag = value != 0.0;
        }
    }

    /// All that carries over between steps.
    pub fn save(&self) -> Memory {
        let mut memory = Memory::default();
        self.clone().visit_memory(&mut |part, value| memory.push(part, *value));
        memory
    }

    /// Takes back the values that `save` gave.
    pub fn load(&mut self, values: &mut impl Iterator<Item = f64>) {
        self.visit_memory(&mut |_, slot| *slot = values.next().unwrap_or(*slot));
    }
}
