//! Two filters for a controller: one that trusts the plant's file, and a robust one that allows for a device that differs.
//!
//! Every allowance slows the search for the state and the parameters. So the first filter is followed until the readings
//! refute it, and again once it fits them better and the second has nothing to show.

use crate::constants::{MONITOR, ROBUST, TAKEOVER};
use crate::ekf::Ekf;
use crate::watchdog::Watchdog;
use equations::Equations;
use plants::{Memory, Stored};
use std::ops::Deref;

/// It dereferences to the filter that is followed.
#[derive(Clone)]
pub struct MultipleModel {
    /// The one that trusts the file.
    pub trusting: Ekf,
    /// There is none if the plant has no disturbances.
    pub robust: Option<Ekf>,
    /// Page's CUSUM: the logarithm of how much likelier the recent readings are under the second.
    evidence: f64,
    is_refuted: bool,
    /// Only a controller's filters have one.
    watchdog: Option<Watchdog>,
    /// The steps in which a reading may still show that a loop was not at rest when it was taken over.
    doubted_steps: usize,
}

impl Deref for MultipleModel {
    type Target = Ekf;

    fn deref(&self) -> &Ekf {
        self.robust.as_ref().filter(|_| self.is_refuted).unwrap_or(&self.trusting)
    }
}

impl MultipleModel {
    /// Only a controller that can act on disturbances should have it be robust.
    pub fn new(equations: &Equations, tau: f64, is_robust: bool) -> Result<Self, String> {
        let robust = (is_robust && equations.disturbances.count() > 0).then(|| Ekf::robust(equations, tau));
        Ok(Self {
            trusting: Ekf::new(equations, tau, false)?,
            robust: robust.transpose()?,
            evidence: 0.0,
            is_refuted: false,
            watchdog: None,
            doubted_steps: 0,
        })
    }

    /// Those of a controller, which must know when it has lost sight of its plant.
    pub fn watched(equations: &Equations, tau: f64, is_robust: bool) -> Result<Self, String> {
        let own = Self::new(equations, tau, is_robust)?;
        Ok(Self { watchdog: Some(Watchdog::new(&equations.outline, &own.trusting, own.robust.as_ref())), ..own })
    }

    /// Whether a sensor has been lost for longer than the model can bridge.
    pub fn is_blind(&self) -> bool {
        self.watchdog.as_ref().is_some_and(|own| own.is_blind)
    }

    /// The one that is followed.
    pub fn followed(&mut self) -> &mut Ekf {
        self.robust.as_mut().filter(|_| self.is_refuted).unwrap_or(&mut self.trusting)
    }

    fn both(&mut self) -> impl Iterator<Item = &mut Ekf> {
        [&mut self.trusting].into_iter().chain(&mut self.robust)
    }

    fn forget(&mut self) {
        (self.evidence, self.is_refuted, self.doubted_steps) = (0.0, false, 0);
        self.watchdog.iter_mut().for_each(Watchdog::restart);
        self.mark();
    }

    fn mark(&mut self) {
        let Self { watchdog: Some(watchdog), trusting, robust, .. } = self else { return };
        [trusting].into_iter().chain(robust).for_each(|own| watchdog.mark(own));
    }

    /// See [`Ekf::restart`].
    pub fn restart(&mut self, t: f64) {
        self.forget();
        self.both().for_each(|own| own.restart(t));
    }

    /// See [`Ekf::begin_run`].
    pub fn begin_run(&mut self, t: f64) -> bool {
        self.forget();
        self.both().fold(false, |_, own| own.begin_run(t))
    }

    /// Begins a run on a plant that has been getting these controls.
    pub fn take_over(&mut self, t: f64, controls: &[f64]) {
        self.restart(t);
        for own in self.both() {
            own.drive_always(controls);
            own.forget_sensors();
        }
    }

    /// After that, takes the plant to be at rest with these readings, unless the next ones refute it. They are still to be
    /// given to `correct`.
    pub fn assume_rest(&mut self, t: f64, readings: &[f64]) {
        for _ in 0..TAKEOVER.rested_steps {
            self.weigh(readings);
            for own in self.both() {
                own.advance(own.tau());
                own.set_time(t);
                own.forget_sensors();
            }
        }
        self.doubted_steps = TAKEOVER.doubted_steps;
    }

    /// See [`Ekf::give`].
    pub fn give(&mut self, parameter: usize, value: f64) {
        self.both().for_each(|own| own.give(parameter, value));
    }

    /// See [`Ekf::drive`].
    pub fn drive(&mut self, values: &[f64]) {
        self.both().for_each(|own| own.drive(values));
    }

    /// See [`Ekf::advance`].
    pub fn advance(&mut self, gap: f64) {
        self.both().for_each(|own| own.advance(gap));
        self.watchdog.iter_mut().for_each(|own| own.wait(gap / self.trusting.tau()));
    }

    /// See [`Ekf::set_time`].
    pub fn set_time(&mut self, t: f64) {
        self.both().for_each(|own| own.set_time(t));
    }

    /// See [`Ekf::correct`].
    pub fn correct(&mut self, readings: &[f64]) {
        self.watchdog.iter_mut().for_each(|own| own.screen(readings));
        self.mark();
        self.weigh(readings);
        let is_in_doubt = self.doubted_steps > 0;
        self.doubted_steps -= usize::from(is_in_doubt);
        let fits = &self.robust.as_ref().unwrap_or(&self.trusting).fits;
        if is_in_doubt && fits.iter().flatten().any(|fit| fit.square >= MONITOR.outlier.powi(2)) {
            (self.evidence, self.is_refuted, self.doubted_steps) = (0.0, false, 0);
            self.both().for_each(Ekf::begin_again);
            self.weigh(readings);
        }
        self.watchdog.iter_mut().for_each(|own| own.review(&mut self.trusting, self.robust.as_mut()));
    }

    /// Gives both filters the readings, and decides which to follow.
    fn weigh(&mut self, readings: &[f64]) {
        self.robust.iter_mut().for_each(|own| own.correct(readings));
        self.trusting.correct_after(readings, self.robust.as_ref());
        let Some(robust) = &self.robust else { return };
        let ratios = self.trusting.fits.iter().zip(&robust.fits).filter_map(|(first, second)| first.zip(*second));
        let gained: f64 = ratios
            .map(|(first, second)| 0.5 * (first.square - second.square + (first.variance / second.variance).ln()))
            .sum();
        let has_drifted = self.trusting.fits.iter().flatten().any(|own| own.has_drifted);
        let has_found = || robust.unnamed().any(|(value, deviation)| value.abs() > ROBUST.significant * deviation);
        let sum = self.evidence + gained;
        self.evidence = if sum > 0.0 { sum.min(ROBUST.evidence_to_return) } else { 0.0 };
        let is_evident = !self.is_refuted && self.evidence >= ROBUST.evidence;
        if is_evident || ((has_drifted || self.is_refuted) && has_found()) {
            (self.evidence, self.is_refuted) = (ROBUST.evidence_to_return, true);
        }
        self.is_refuted &= self.evidence > 0.0;
    }

    /// All that carries over between steps. Its length never changes.
    pub fn save(&self) -> Memory {
        let mut memory = self.trusting.save();
        if let Some(robust) = &self.robust {
            memory.append(robust.save());
            memory.push("evidence", self.evidence);
            memory.push("is_refuted", self.is_refuted.into());
        }
        memory
    }

    /// The same for what only a controller's filters have.
    pub fn save_watchdog(&self) -> Memory {
        let mut memory = self.watchdog.as_ref().map(Watchdog::save).unwrap_or_default();
        memory.push("doubted_steps", self.doubted_steps as f64);
        memory
    }

    /// Takes that back, unless it cannot be that.
    pub fn load_watchdog(&mut self, stored: &Stored) -> Result<(), &'static str> {
        let mut values =
            self.save_watchdog().restored(stored).ok_or("its `watchdog` does not fit its plant")?.into_iter();
        self.watchdog.iter_mut().for_each(|own| own.load(&mut values));
        self.doubted_steps = values.next().unwrap_or(0.0) as usize;
        self.mark();
        Ok(())
    }

    /// Takes back what `save` gave, unless it cannot be that.
    pub fn load(&mut self, stored: &Stored) -> Result<(), &'static str> {
        const MISFIT: &str = "its `estimate` does not fit its plant";
        let mut values = self.save().restored(stored).ok_or(MISFIT)?.into_iter();
        let is_sound = self.both().all(|own| own.load(&mut values));
        (self.evidence, self.is_refuted) = (values.next().unwrap_or(0.0), values.next().is_some_and(|own| own != 0.0));
        is_sound.then_some(()).ok_or(MISFIT)
    }
}
