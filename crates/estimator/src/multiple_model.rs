//! Two filters for a controller: one that trusts the plant's file, and a robust one that allows for a device that differs.
//!
//! Every allowance slows the search for the state and the parameters. So the first filter is followed until the readings
//! refute it, and again once it fits them better and the second has nothing to show.

use crate::constants::ROBUST;
use crate::ekf::Ekf;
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
        })
    }

    /// The one that is followed.
    pub fn followed(&mut self) -> &mut Ekf {
        self.robust.as_mut().filter(|_| self.is_refuted).unwrap_or(&mut self.trusting)
    }

    fn both(&mut self) -> impl Iterator<Item = &mut Ekf> {
        [&mut self.trusting].into_iter().chain(&mut self.robust)
    }

    /// See [`Ekf::restart`].
    pub fn restart(&mut self, t: f64) {
        (self.evidence, self.is_refuted) = (0.0, false);
        self.both().for_each(|own| own.restart(t));
    }

    /// See [`Ekf::begin_run`].
    pub fn begin_run(&mut self, t: f64) -> bool {
        (self.evidence, self.is_refuted) = (0.0, false);
        self.both().fold(false, |_, own| own.begin_run(t))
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
    }

    /// See [`Ekf::set_time`].
    pub fn set_time(&mut self, t: f64) {
        self.both().for_each(|own| own.set_time(t));
    }

    /// See [`Ekf::correct`].
    pub fn correct(&mut self, readings: &[f64]) {
        self.both().for_each(|own| own.correct(readings));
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

    /// Takes back what `save` gave, unless it cannot be that.
    pub fn load(&mut self, stored: &Stored) -> Result<(), &'static str> {
        const MISFIT: &str = "its `estimate` does not fit its plant";
        let mut values = self.save().restored(stored).ok_or(MISFIT)?.into_iter();
        let is_sound = self.both().all(|own| own.load(&mut values));
        (self.evidence, self.is_refuted) = (values.next().unwrap_or(0.0), values.next().is_some_and(|own| own != 0.0));
        is_sound.then_some(()).ok_or(MISFIT)
    }
}
