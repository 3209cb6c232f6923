//! A model under its filter.

use crate::dead_times::DeadTimes;
use crate::member_filter::MemberFilter;
use crate::models::MemberModel;
use crate::{BankTask, Design, UnitChange};
use settings::limits;
use std::ops::Range;

/// Predicts some of a task's targets, and learns from them.
#[derive(Clone)]
pub struct Member {
    pub(crate) model: Box<dyn MemberModel>,
    pub(crate) filter: MemberFilter,
    pub(crate) targets: Range<usize>,
    /// The steps after which all seasons repeat, if there are any.
    pub(crate) cycle: Option<f64>,
    pub(crate) dead_times: DeadTimes,
}

/// Takes a gap of `span` steps in parts of about one. The model's own outputs stand in for the targets in between.
pub(crate) fn in_parts(
    model: &mut dyn MemberModel,
    (span, cycle): (f64, Option<f64>),
    mut step: impl FnMut(&mut dyn MemberModel, f64),
) {
    // Of a long gap only whole cycles are left out, so that every season keeps its phase.
    let excess = (span - limits::GAP).max(0.0);
    let skipped = cycle.map_or(excess, |cycle| (excess / cycle).floor() * cycle);
    model.pass_time(skipped);
    let span = span - skipped;
    let parts = span.round().max(1.0);
    for part in 0..parts as usize {
        (0..model.outputs().len()).filter(|_| part > 0).for_each(|output| model.feed_back(output, f64::NAN));
        step(model, span / parts);
    }
}

impl Member {
    /// The members of one design, with their first weights from `rng`.
    pub fn all_of(design: &Design, task: &BankTask, rng: &mut fastrand::Rng) -> Vec<Self> {
        design
            .targets(task)
            .into_iter()
            .map(|targets| Self::new(design.model(task, rng), targets, task.cycle(), true))
            .collect()
    }

    /// Without `learns`, the weights stay as they are and only the states follow the targets.
    pub(crate) fn new(model: Box<dyn MemberModel>, targets: Range<usize>, cycle: Option<f64>, learns: bool) -> Self {
        Self { filter: MemberFilter::new(&*model, learns), model, targets, cycle, dead_times: DeadTimes::default() }
    }

    /// With each input reaching it so many rows late.
    pub(crate) fn late(self, rows: &[usize]) -> Self {
        Self { dead_times: DeadTimes::new(rows), ..self }
    }

    /// A copy that learns no weight, at the start of a trial.
    pub(crate) fn frozen(&self) -> Self {
        let mut frozen =
            Self::new(self.model.clone(), self.targets.clone(), self.cycle, false).late(&self.dead_times.rows);
        frozen.filter.noise.clone_from(&self.filter.noise);
        frozen.restart();
        frozen
    }

    /// The multiply-adds of a step.
    pub fn work(&self) -> usize {
        self.filter.work(&*self.model)
    }

    pub(crate) fn restart(&mut self) {
        self.dead_times.restart();
        self.forget_state();
    }

    /// As `restart`, but the inputs that are under way still arrive.
    pub(crate) fn forget_state(&mut self) {
        self.model.restart();
        self.filter.restart();
    }

    /// Moves on by `span` steps with these inputs held.
    pub fn predict(&mut self, inputs: &[f64], span: f64) {
        in_parts(&mut *self.model, (span, self.cycle), |model, span| {
            self.filter.advance(model, self.dead_times.pass(inputs), span)
        });
    }

    /// The same for a member that is to see no target before it restarts, and so needs no covariance.
    pub(crate) fn coast(&mut self, inputs: &[f64], span: f64) {
        in_parts(&mut *self.model, (span, self.cycle), |model, span| {
            model.step(self.dead_times.pass(inputs), span, None)
        });
    }

    /// Its last prediction of one of the task's targets, if that is one of its own.
    pub(crate) fn output(&self, target: usize) -> Option<f64> {
        self.model.outputs().get(target.checked_sub(self.targets.start)?).copied()
    }

    /// The variance that its filter expects of that prediction's error. The target must be one of its own.
    pub(crate) fn variance(&mut self, target: usize) -> f64 {
        let output = target - self.targets.start;
        self.filter.explained(&*self.model, output).max(0.0) + self.filter.noise[output]
    }

    /// Takes all of the task's targets for the last prediction. Nothing is learned from one that is NaN.
    pub fn learn(&mut self, targets: &[f64]) {
        let targets = &targets[self.targets.clone()];
        for (output, target) in targets.iter().enumerate() {
            if !target.is_nan() && self.model.adapt(output, *target) {
                self.filter.reset();
            }
        }
        if targets.iter().any(|target| !target.is_nan()) {
            self.filter.correct(&mut *self.model, targets);
        }
        targets.iter().enumerate().for_each(|(output, target)| self.model.feed_back(output, *target));
    }

    /// The change as this member numbers its channels, if it has that channel.
    pub(crate) fn own_change(&self, change: UnitChange) -> Option<UnitChange> {
        match change.channel.checked_sub(self.model.inputs()) {
            None => Some(change),
            Some(target) => self
                .targets
                .contains(&target)
                .then(|| UnitChange { channel: change.channel - self.targets.start, ..change }),
        }
    }
}
