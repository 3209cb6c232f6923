//! A controller's step on a device, and what that keeps track of: the parameters, the time, the plant's past and its estimate.

use crate::controller::{Controller, Observation};
use crate::fallback::{Cause, Fallback};
use crate::simulation::Simulation;
use crate::timing::Timing;
use estimator::MultipleModel;
use plants::{Dwell, Memory, Outline, Status, Stored};
use serde::{Deserialize, Serialize};
use std::borrow::BorrowMut;

/// What a controller is shown of its plant.
#[derive(Clone, Copy)]
pub enum Seen<'a> {
    /// The state, with the plant's memory or without. If any entry is not finite, it is missing.
    State(&'a [f64]),
    /// A reading of each output, with NaN for a missing one.
    Readings(&'a [f64]),
}

impl Seen<'_> {
    pub fn lacks_state(self) -> bool {
        matches!(self, Self::State(state) if !state.iter().all(|value| value.is_finite()))
    }
}

/// What a stored controller holds of its estimator.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sensed {
    given: Vec<bool>,
    estimate: Stored,
}

/// What a stored controller holds of its fallback, and of all that leads to it.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Supervision {
    applied: Vec<f64>,
    takes_over: bool,
    awaits_state: bool,
    fallback: Stored,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    watchdog: Option<Stored>,
}

/// A run as it is stored.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StoredRun {
    pub reference: Vec<f64>,
    pub state: Vec<f64>,
    pub steps: u64,
    pub epoch: (u64, f64),
    /// What the method has learned or planned.
    pub feedback: Stored,
    /// If the last control came from the outputs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sensed: Option<Sensed>,
    /// Files before version 4 have none, and it begins afresh.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub supervision: Option<Supervision>,
}

/// `E` is the estimator, in whatever its owner shows of that. What it is given has been checked.
#[derive(Clone)]
pub struct Context<E = MultipleModel> {
    outline: Outline,
    tau: f64,
    /// The steps of a finite task.
    end: Option<u64>,
    /// The number and the range of each that has one.
    ranges: Vec<(usize, (f64, f64))>,
    /// The parameters' values, then the time of the last state.
    pub reference: Vec<f64>,
    /// The last state, with its angles made continuous, and then the plant's memory.
    pub state: Vec<f64>,
    /// The same before the last control moved the memory on, for another row of that instant.
    unapplied: Vec<f64>,
    /// That of the last row.
    pub timing: Timing,
    pub status: Status,
    /// The controls so far; and a step, with the time at it.
    pub steps: u64,
    pub epoch: (u64, f64),
    /// Whether each parameter has been set.
    pub given: Vec<bool>,
    pub estimator: Option<E>,
    /// Whether the last state came from it.
    is_estimated: bool,
    /// The controls that the plant has got last, and whether those were told for the first step of a run.
    pub applied: Vec<f64>,
    takes_over: bool,
    /// Whether the last step had neither a state nor readings.
    pub lacks_state: bool,
    /// Whether all steps of this run have lacked their state, so that the next is its first again.
    awaits_state: bool,
    fallback: Fallback,
    dwell: Dwell,
    /// Whether a step without a control is answered although the plant names no fallback.
    pub keeps_going: bool,
}

impl<E: BorrowMut<MultipleModel>> Context<E> {
    /// For runs of this many steps.
    pub fn new(simulation: &Simulation, steps: u64, estimator: Option<E>) -> Self {
        Self {
            outline: simulation.actual.outline().clone(),
            tau: simulation.tau,
            end: simulation.is_finite().then_some(steps),
            ranges: (0..).zip(simulation.about()).filter_map(|(index, own)| Some((index, own.range?))).collect(),
            reference: simulation.reference.clone(),
            state: simulation.x0.clone(),
            unapplied: simulation.x0.clone(),
            timing: Timing::First,
            status: Status::default(),
            steps: 0,
            epoch: (0, 0.0),
            given: vec![false; simulation.names.parameters.len()],
            estimator,
            is_estimated: false,
            applied: simulation.actual.outline().before(),
            takes_over: false,
            lacks_state: false,
            awaits_state: false,
            fallback: Fallback::new(simulation.actual.outline(), steps),
            dwell: Dwell::new(simulation.actual.outline()),
            keeps_going: false,
        }
    }

    /// Goes on with the run of another, whose plant differs only in its tables.
    pub fn carry_on(&mut self, other: &Self) -> Result<(), String> {
        self.given.clone_from(&other.given);
        self.keeps_going = other.keeps_going;
        self.resume(&other.stored(Memory::default()))?;
        (self.unapplied, self.timing, self.status) = (other.unapplied.clone(), other.timing, other.status);
        Ok(())
    }

    pub fn set_parameter(&mut self, parameter: usize, value: f64) {
        (self.reference[parameter], self.given[parameter]) = (value, true);
    }

    pub fn set_time(&mut self, t: f64) {
        self.epoch = (self.steps, t);
    }

    /// The time of the next control.
    pub fn time(&self) -> f64 {
        self.epoch.1 + (self.steps - self.epoch.0) as f64 * self.tau
    }

    /// Whether the next control comes after the end of a finite task.
    pub fn is_over(&self) -> bool {
        self.end.is_some_and(|end| self.time() > (end as f64 - 0.5) * self.tau)
    }

    /// The next state is the first of a run.
    pub fn restart(&mut self) {
        if let Some(ekf) = self.estimator.as_mut().map(E::borrow_mut).filter(|_| self.is_estimated) {
            ekf.restart(0.0);
            let estimated = (0..self.given.len()).filter(|parameter| !self.given[*parameter]);
            estimated.for_each(|parameter| self.reference[parameter] = ekf.reference()[parameter]);
        }
        (self.steps, self.epoch, self.is_estimated, self.status) = (0, (0, 0.0), false, Status::default());
        (self.takes_over, self.awaits_state) = (false, false);
    }

    /// Whether the next step is the first of a run. So is one at which the time is back at 0.
    fn begins_a_run(&self) -> bool {
        self.steps == 0 || self.awaits_state || (self.time() == 0.0 && self.reference[self.given.len()] > 0.0)
    }

    /// Whether a step without a control, or without its state, is answered all the same.
    pub fn always_answers(&self) -> bool {
        self.keeps_going || self.fallback.is_named()
    }

    /// The last answer.
    pub fn answer(&self) -> &[f64] {
        &self.fallback.controls
    }

    /// The estimator, if the last state came from it.
    pub fn estimator(&self) -> Option<&E> {
        self.estimator.as_ref().filter(|_| self.is_estimated)
    }

    /// Takes a state or finds it, and says whether it is the first of a run.
    pub fn take(&mut self, seen: Seen<'_>) -> bool {
        let (now, time, is_state) = (self.time(), self.given.len(), matches!(seen, Seen::State(_)));
        let (before, is_first) = (self.reference[time], self.begins_a_run());
        // A time that has been counted on may be too large to show its step exactly.
        let is_counted = self.steps > self.epoch.0;
        self.timing = match () {
            () if is_first => Timing::First,
            () if is_counted => Timing::Later(self.tau),
            () => self.timing.next((before, now), self.tau, is_state || !self.is_estimated),
        };
        if self.timing.stands_still() {
            self.state.copy_from_slice(&self.unapplied);
            self.epoch = (self.steps, before);
        }
        let now = self.time();
        if is_first && !self.awaits_state {
            self.fallback.restart();
            self.dwell.restart(&self.applied);
        } else {
            // A clock that is set back says nothing of how long a switch has been held.
            let steps = if let Timing::Later(gap) = self.timing {
                gap / self.tau
            } else {
                f64::from(!self.timing.stands_still())
            };
            self.dwell.follow(&self.applied, steps);
        }
        match seen {
            _ if seen.lacks_state() => {}
            Seen::State(state) => self.take_state(state, is_first),
            Seen::Readings(readings) => self.estimate(readings),
        }
        (self.reference[time], self.is_estimated) = (now, !is_state);
        (self.lacks_state, self.awaits_state) = (seen.lacks_state(), is_first && seen.lacks_state());
        self.takes_over &= self.awaits_state;
        is_first
    }

    fn take_state(&mut self, state: &[f64], is_first: bool) {
        let outline = &self.outline;
        for (index, (last, now)) in self.state.iter_mut().zip(state).enumerate() {
            // A new run need not be on the last one's turn, but the local methods have learned around that.
            let goes_on = self.steps > 0 && !(is_first && outline.period(index) > std::f64::consts::TAU);
            *last = if outline.angles[index] && goes_on {
                plants::unwrapped(*now, *last)
            } else {
                outline.first_value(index, *now)
            };
        }
        if is_first && state.len() < self.state.len() {
            self.outline.forget(&mut self.state);
            if self.takes_over {
                self.outline.remember_always(&mut self.state, &self.applied);
            }
        }
    }

    /// A parameter that has just been set holds from this reading on.
    fn estimate(&mut self, readings: &[f64]) {
        let now = self.time();
        let Some(ekf) = self.estimator.as_mut().map(E::borrow_mut) else { return };
        if let (Timing::Later(gap) | Timing::SetBack(_, gap), true) = (self.timing, self.is_estimated) {
            ekf.advance(gap);
        }
        for parameter in (0..self.given.len()).filter(|parameter| self.given[*parameter]) {
            ekf.give(parameter, self.reference[parameter]);
        }
        match self.timing {
            // A task that ends is not one of resting.
            Timing::First if self.takes_over && self.end.is_some() => ekf.take_over(now, &self.applied),
            Timing::First if self.takes_over => {
                ekf.take_over(now, &self.applied);
                ekf.assume_rest(now, readings);
            }
            Timing::First if ekf.begin_run(now) => self.timing = Timing::AfterStart(now),
            Timing::First => {}
            _ if !self.is_estimated => ekf.restart(now),
            _ => {}
        }
        ekf.set_time(now);
        if !matches!(self.timing, Timing::Late { .. }) {
            ekf.correct(readings);
        }
        ekf.followed().predict(self.end.map_or(f64::INFINITY, |end| (end as f64 - 1.0) * self.tau));
        self.state.copy_from_slice(ekf.state());
        self.reference.copy_from_slice(ekf.reference());
    }

    /// Ends the step that `take` began.
    pub fn apply(&mut self, control: &[f64]) {
        self.unapplied.copy_from_slice(&self.state);
        self.applied.copy_from_slice(control);
        self.outline.remember(&mut self.state, control);
        self.estimator.iter_mut().for_each(|estimator| estimator.borrow_mut().drive(control));
        self.steps += 1;
    }

    /// A whole step. What is known here is added to the controller's status. It gives no control only if there is none, and
    /// it does not keep going.
    pub fn step(&mut self, controller: &mut (impl Controller + ?Sized), seen: Seen<'_>) -> Option<&[f64]> {
        if self.take(seen) || self.fallback.is_active {
            controller.restart();
        }
        let is_blind = self.estimator().is_some_and(|own| own.borrow().is_blind());
        let (mut cause, mut status) = (self.fallback.cause(is_blind, !self.lacks_state), Status::default());
        if cause.is_none() {
            let x = match seen {
                Seen::State(state) if controller.is_static() => state,
                _ => &self.state,
            };
            let known = Observation { x, reference: &self.reference, ..Observation::default() };
            let observation = self.estimator().map_or(known, |own| Observation::of(E::borrow(own)));
            let control;
            (control, status) = controller.step(Observation { dwell: Some(&self.dwell), ..observation });
            match control {
                Some(control) => self.fallback.pass(control, &self.outline),
                None => cause = Some(Cause::NoControl),
            }
        }
        let is_answered = cause != Some(Cause::NoControl) || self.always_answers();
        status.flags |= cause.map_or(0, |cause| self.fallback.answer(cause, &self.applied, &self.outline));
        if is_answered {
            let mut controls = std::mem::take(&mut self.fallback.controls);
            self.dwell.enforce(&mut controls);
            self.apply(&controls);
            self.fallback.controls = controls;
        }
        let is_outside = |(index, (low, high)): &(usize, (f64, f64))| !(*low..=*high).contains(&self.reference[*index]);
        status.flags |= self.estimator().map_or(0, |estimator| estimator.borrow().flags());
        status.raise(Status::OUTSIDE, self.ranges.iter().any(is_outside));
        status.raise(Status::OVER, self.is_over());
        status.raise(Status::LATE, self.timing.is_late());
        self.status = status;
        is_answered.then_some(&self.fallback.controls)
    }

    /// The plant has got these controls in place of the last ones that were applied. Before a run, it has been getting them.
    pub fn set_controls(&mut self, controls: &[f64]) {
        self.takes_over = self.begins_a_run();
        self.applied.copy_from_slice(controls);
        self.outline.remember_instead(&mut self.state, controls);
        self.estimator.iter_mut().for_each(|estimator| estimator.borrow_mut().drive(controls));
    }

    /// With the switches.
    fn save_fallback(&self) -> Memory {
        let mut memory = self.fallback.save();
        memory.append(self.dwell.save());
        memory
    }

    /// With what its controller has saved.
    pub fn stored(&self, memory: Memory) -> StoredRun {
        let sensed =
            self.estimator().map(|own| Sensed { given: self.given.clone(), estimate: own.borrow().save().stored() });
        let (reference, state) = (self.reference.clone(), self.state.clone());
        let supervision = Some(Supervision {
            applied: self.applied.clone(),
            takes_over: self.takes_over,
            awaits_state: self.awaits_state,
            fallback: self.save_fallback().stored(),
            watchdog: self.estimator().map(|own| own.borrow().save_watchdog().stored()),
        });
        let (steps, epoch, feedback) = (self.steps, self.epoch, memory.stored());
        StoredRun { reference, state, steps, epoch, feedback, sensed, supervision }
    }

    /// Goes on from a stored run, unless that cannot be one of its plant.
    pub fn resume(
        &mut self,
        StoredRun { reference, state, steps, epoch, sensed, supervision, .. }: &StoredRun,
    ) -> Result<(), String> {
        let fits = |own: &Sensed| self.estimator.is_some() && own.given.len() == self.given.len();
        if [self.reference.len(), self.state.len()] != [reference.len(), state.len()] || !sensed.iter().all(fits) {
            return Err("its state does not fit its plant".into());
        }
        if epoch.0 > *steps || *steps > i64::MAX as u64 {
            return Err("its `steps` or its `epoch` is impossible".into());
        }
        // A parameter that has left its value without an estimator has been set.
        self.given
            .iter_mut()
            .zip(self.reference.iter().zip(reference))
            .for_each(|(given, (own, stored))| *given |= own != stored);
        if let Some((Sensed { given, estimate }, estimator)) = sensed.as_ref().zip(self.estimator.as_mut()) {
            self.given.clone_from(given);
            estimator.borrow_mut().load(estimate)?;
            self.applied.copy_from_slice(E::borrow(estimator).controls());
            let watchdog = supervision.as_ref().and_then(|own| own.watchdog.as_ref());
            watchdog.map_or(Ok(()), |stored| estimator.borrow_mut().load_watchdog(stored))?;
        }
        if let Some(Supervision { applied, takes_over, awaits_state, fallback, .. }) = supervision {
            let values = self.save_fallback().restored(fallback).filter(|_| applied.len() == self.applied.len());
            let values = values.ok_or("its `supervision` does not fit its plant")?;
            self.fallback.load(self.dwell.load(&values), &self.outline);
            (self.applied, self.takes_over, self.awaits_state) = (applied.clone(), *takes_over, *awaits_state);
        }
        (self.reference, self.state, self.unapplied) = (reference.clone(), state.clone(), state.clone());
        (self.steps, self.epoch, self.is_estimated) = (*steps, *epoch, sensed.is_some());
        Ok(())
    }
}
