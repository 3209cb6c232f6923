//! What a controller keeps track of beside what it is shown: the parameters, the time, the plant's past and its estimate.

use super::timing::Timing;
use crate::error::{Result, check_numbers, refuse};
use crate::{Estimator, Plant};
use plants::{Outline, Status};
use serde::{Deserialize, Serialize};

/// What a controller is shown of its plant.
#[derive(Clone, Copy)]
pub enum Seen<'a> {
    /// The state, with the plant's memory or without.
    State(&'a [f64]),
    /// A reading of each output, with NaN for a missing one.
    Readings(&'a [f64]),
}

/// What a stored controller holds of its estimator.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sensed {
    given: Vec<bool>,
    estimate: Vec<f64>,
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
    pub feedback: Vec<f64>,
    /// If the last control came from the outputs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sensed: Option<Sensed>,
}

/// The number of a parameter, if it can take this value. Each comes with whether it must keep the value that it has.
pub fn find_parameter<'a>(
    known: impl Iterator<Item = (&'a str, bool)> + Clone,
    values: &[f64],
    name: &str,
    value: f64,
) -> Result<usize> {
    let Some((index, (_, is_pinned))) = known.clone().enumerate().find(|(_, (known, _))| *known == name) else {
        let known: Vec<&str> = known.map(|(name, _)| name).collect();
        refuse!("the plant has no parameter `{name}`; its parameters are: {}", known.join(", "))
    };
    check_numbers("parameter", &[value], 1)?;
    if is_pinned && value != values[index] {
        refuse!(
            "`{name}` sets a control's bounds, a table or a count, so it cannot change in a run; set it on the plant"
        );
    }
    Ok(index)
}

#[derive(Clone)]
pub struct Context {
    outline: Outline,
    tau: f64,
    /// The steps of a finite task.
    end: Option<u64>,
    /// Each parameter's name, and whether it cannot change in a run.
    parameters: Vec<(String, bool)>,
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
    estimator: Option<Estimator>,
    /// Whether the last state came from it.
    is_estimated: bool,
}

impl Context {
    /// With an estimator, if the plant has outputs.
    pub fn of_controller(plant: &Plant) -> Result<Self> {
        let estimator = Estimator::if_sensed(plant)?;
        Ok(Self { estimator, ..Self::new(plant) })
    }

    /// The same run on a plant that differs only in its tables.
    pub fn carried_over(&self, plant: &Plant) -> Result<Self> {
        let mut fresh = Self::of_controller(plant)?;
        fresh.given.clone_from(&self.given);
        fresh.resume(&self.stored(Vec::new()))?;
        Ok(Self { unapplied: self.unapplied.clone(), timing: self.timing, status: self.status, ..fresh })
    }

    pub fn new(plant: &Plant) -> Self {
        let (simulation, about) = (&plant.simulation, plant.simulation.about());
        let is_pinned = |index: usize| about.get(index).is_some_and(|own| own.is_pinned);
        Self {
            outline: simulation.actual.outline().clone(),
            tau: plant.tau(),
            end: plant.is_finite().then_some(plant.steps()),
            parameters: (0..)
                .zip(&simulation.names.parameters)
                .map(|(index, name)| (name.clone(), is_pinned(index)))
                .collect(),
            ranges: (0..).zip(about).filter_map(|(index, own)| Some((index, own.range?))).collect(),
            reference: simulation.reference.clone(),
            state: simulation.x0.clone(),
            unapplied: simulation.x0.clone(),
            timing: Timing::First,
            status: Status::default(),
            steps: 0,
            epoch: (0, 0.0),
            given: vec![false; simulation.names.parameters.len()],
            estimator: None,
            is_estimated: false,
        }
    }

    /// The parameter's number, if it can take this value.
    pub fn find(&self, name: &str, value: f64) -> Result<usize> {
        find_parameter(
            self.parameters.iter().map(|(name, is_pinned)| (name.as_str(), *is_pinned)),
            &self.reference,
            name,
            value,
        )
    }

    pub fn set_parameter(&mut self, name: &str, value: f64) -> Result<()> {
        let index = self.find(name, value)?;
        (self.reference[index], self.given[index]) = (value, true);
        Ok(())
    }

    pub fn set_time(&mut self, t: f64) -> Result<()> {
        check_numbers("time", &[t], 1)?;
        self.epoch = (self.steps, t);
        Ok(())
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
        if let Some(Estimator { follower, .. }) = self.estimator.as_mut().filter(|_| self.is_estimated) {
            follower.restart(0.0);
            let estimated = (0..self.given.len()).filter(|parameter| !self.given[*parameter]);
            estimated.for_each(|parameter| self.reference[parameter] = follower.reference()[parameter]);
        }
        (self.steps, self.epoch, self.is_estimated, self.status) = (0, (0, 0.0), false, Status::default());
    }

    /// The estimator, if the last state came from it.
    pub fn estimator(&self) -> Option<&Estimator> {
        self.estimator.as_ref().filter(|_| self.is_estimated)
    }

    /// How far inside each constraint's bounds a plan should stay. It is empty if the state is known.
    pub fn margins(&self) -> &[f64] {
        self.estimator().map_or(&[], |estimator| estimator.follower.margins())
    }

    pub fn check(&self, seen: Seen<'_>) -> Result<()> {
        match (seen, &self.estimator) {
            (Seen::State(state), _) if state.len() == self.state.len() => check_numbers("state", state, state.len()),
            (Seen::State(state), _) => check_numbers("state", state, self.outline.own()),
            (Seen::Readings(readings), Some(estimator)) => estimator.check(readings),
            (Seen::Readings(_), None) => refuse!("the plant has no `outputs`, so it is controlled from its state"),
        }
    }

    /// Takes a state or finds it, and says whether it is the first of a run. So is one at which the time is back at 0.
    pub fn take(&mut self, seen: Seen<'_>) -> Result<bool> {
        self.check(seen)?;
        let (now, time, is_state) = (self.time(), self.parameters.len(), matches!(seen, Seen::State(_)));
        let (before, is_first) = (self.reference[time], self.steps == 0 || (now == 0.0 && self.reference[time] > 0.0));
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
        match seen {
            Seen::State(state) => self.take_state(state, is_first),
            Seen::Readings(readings) => self.estimate(readings),
        }
        (self.reference[time], self.is_estimated) = (now, !is_state);
        Ok(is_first)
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
        }
    }

    /// A parameter that has just been set holds from this reading on.
    fn estimate(&mut self, readings: &[f64]) {
        let now = self.time();
        let Some(Estimator { follower, .. }) = &mut self.estimator else { return };
        if let (Timing::Later(gap) | Timing::SetBack(_, gap), true) = (self.timing, self.is_estimated) {
            follower.advance(gap);
        }
        for parameter in (0..self.given.len()).filter(|parameter| self.given[*parameter]) {
            follower.give(parameter, self.reference[parameter]);
        }
        match self.timing {
            Timing::First if follower.begin_run(now) => self.timing = Timing::AfterStart(now),
            Timing::First => {}
            _ if !self.is_estimated => follower.restart(now),
            _ => {}
        }
        follower.set_time(now);
        if !matches!(self.timing, Timing::Late { .. }) {
            follower.correct(readings);
        }
        self.state.copy_from_slice(follower.state());
        self.reference.copy_from_slice(follower.reference());
    }

    /// Ends the step that `take` began.
    pub fn apply(&mut self, control: &[f64]) {
        self.unapplied.copy_from_slice(&self.state);
        self.outline.remember(&mut self.state, control);
        self.estimator.iter_mut().for_each(|estimator| estimator.follower.drive(control));
        self.steps += 1;
    }

    /// Ends that step with the method's control, if it has one, and adds what is known here to the method's status.
    pub fn finish(&mut self, control: Option<&[f64]>, mut status: Status) {
        control.into_iter().for_each(|control| self.apply(control));
        let is_outside = |(index, (low, high)): &(usize, (f64, f64))| !(*low..=*high).contains(&self.reference[*index]);
        status.flags |= self.estimator().map_or(0, |estimator| estimator.follower.flags());
        status.raise(Status::OUTSIDE, self.ranges.iter().any(is_outside));
        status.raise(Status::HELD, control.is_none());
        status.raise(Status::OVER, self.is_over());
        status.raise(Status::LATE, self.timing.is_late());
        self.status = status;
    }

    /// The plant has got these controls in place of the last ones that were applied.
    pub fn set_controls(&mut self, controls: &[f64]) -> Result<()> {
        check_numbers("control", controls, self.outline.controls())?;
        self.outline.remember_instead(&mut self.state, controls);
        self.estimator.iter_mut().for_each(|estimator| estimator.follower.drive(controls));
        Ok(())
    }

    pub fn stored(&self, feedback: Vec<f64>) -> StoredRun {
        let sensed = self.estimator().map(|own| Sensed { given: self.given.clone(), estimate: own.follower.save() });
        let (reference, state) = (self.reference.clone(), self.state.clone());
        StoredRun { reference, state, steps: self.steps, epoch: self.epoch, feedback, sensed }
    }

    /// Goes on from a stored run, unless that cannot be one of its plant.
    pub fn resume(&mut self, StoredRun { reference, state, steps, epoch, sensed, .. }: &StoredRun) -> Result<()> {
        let fits = |own: &Sensed| self.estimator.is_some() && own.given.len() == self.given.len();
        if [self.reference.len(), self.state.len()] != [reference.len(), state.len()] || !sensed.iter().all(fits) {
            refuse!("its state does not fit its plant");
        }
        if epoch.0 > *steps || *steps > i64::MAX as u64 {
            refuse!("its `steps` or its `epoch` is impossible");
        }
        // A parameter that has left its value without an estimator has been set.
        self.given
            .iter_mut()
            .zip(self.reference.iter().zip(reference))
            .for_each(|(given, (own, stored))| *given |= own != stored);
        if let Some((Sensed { given, estimate }, estimator)) = sensed.as_ref().zip(self.estimator.as_mut()) {
            self.given.clone_from(given);
            estimator.load(estimate)?;
        }
        (self.reference, self.state, self.unapplied) = (reference.clone(), state.clone(), state.clone());
        (self.steps, self.epoch, self.is_estimated) = (*steps, *epoch, sensed.is_some());
        Ok(())
    }
}
