//! Whether a controller still sees its plant: which sensors are frozen, and whether the model can stand in for those
//! that are lost.
//!
//! A coarse sensor at rest repeats itself as a frozen one does. But only the frozen one keeps holding the estimate back
//! from where the controls should have taken the plant.

use crate::constants::WATCHDOG;
use crate::ekf::Ekf;
use crate::silence::Silence;
use plants::{Memory, Outline};

#[derive(Clone)]
struct Sensor {
    /// The last reading, and how far its repeats have held the estimate back.
    reading: f64,
    held_back: f64,
    /// Whether the reading of this step is a repeat.
    repeats: bool,
    /// It counts from the last reading that was not set aside.
    silence: Silence,
}

impl Sensor {
    const FIRST: Self = Self { reading: 0.0, held_back: 0.0, repeats: false, silence: Silence::FIRST };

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
            sensors: vec![Sensor::FIRST; trusting.frozen.len()],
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
            sensor.repeats = self.has_seen && sensor.reading == *reading;
            if !sensor.repeats && !reading.is_nan() {
                (sensor.reading, sensor.held_back) = (*reading, 0.0);
            }
        }
    }

    /// Tells a filter which sensors to set aside.
    pub fn mark(&self, filter: &mut Ekf) {
        let marks = self.sensors.iter().map(|own| own.is_frozen().then_some(own.reading));
        filter.frozen.iter_mut().zip(marks).for_each(|(frozen, mark)| *frozen = mark);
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
        let fits = &robust.as_deref().unwrap_or(trusting).fits;
        let pull = |output: usize| fits[output].and_then(|fit| fit.pull);
        let has_news = self.sensors.iter().enumerate().any(|(output, own)| !own.repeats && pull(output).is_some());
        let (mut has_frozen, mut has_heard) = (false, false);
        for (output, sensor) in self.sensors.iter_mut().enumerate() {
            let Some(pull) = pull(output) else { continue };
            if sensor.repeats && counts {
                sensor.held_back = sensor.held_back * (1.0 - f64::from(has_news) * WATCHDOG.fading) + pull;
            }
            sensor.silence.hear();
            (has_frozen, has_heard) = (has_frozen || sensor.is_frozen(), true);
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
        for Sensor { reading, held_back, silence, .. } in &mut self.sensors {
            let own = [("last_reading", reading), ("holding_back", held_back)];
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
