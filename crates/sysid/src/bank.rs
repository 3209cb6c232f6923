//! Many filters side by side in one pass. The bank's output is the mean of theirs, weighted by their past errors.

use crate::bands::Bands;
use crate::member::in_parts;
use crate::models::MemberModel;
use crate::votes::{Vote, clipped_mean};
use crate::{BankSetup, BankTask, Design, Member, UnitChange};
use rayon::prelude::*;

/// A member's weight falls with this power of its mean square error.
const SELECTIVITY: i32 = 5;
/// That mean covers this share of the targets seen, and at most this many.
const ERROR_MEMORY: (f64, f64) = (0.2, 1000.0);
/// A shadow runs free for this share of the targets seen, and at most this many steps.
const FREE_RUN: (f64, f64) = (0.1, 500.0);
/// With each step since the last target, the one-step errors' part in a member's weight shrinks by this factor.
const FRESHNESS: f64 = 0.8;
/// A shadow says little of runs much longer than its own, in which a member without γ's bounds may drift off. So past
/// this many rows without a target, a plant's members are weighed with caution: their outputs are clipped, and over the
/// next quarter of a shadow's run the power falls to the second number.
const CAUTION: (f64, f64) = (10.0, 2.0);
/// Over the next so many of a shadow's runs, the errors of all but γ also count for more, up to the second factor.
const FAVOUR: (f64, f64) = (3.0, 2.3);
/// A member sleeps while both of its errors are this many times the least, and wakes when one is within the second factor.
const FAR_BEHIND: (f64, f64) = (16.0, 6.0);
/// None sleeps before this many targets, nor in the first eighth of each doubling of them, so that it can catch up.
const FIRST_SLEEP: f64 = 1024.0;
/// The multiply-adds of a step from which threads pay: on a thread of the pool, and on one that must hand work over.
const PARALLEL_WORK: (usize, usize) = (100_000, 1_000_000);

struct Entry {
    member: Member,
    /// A copy from a while ago that has run without targets since, as it would if they were masked.
    shadow: Box<dyn MemberModel>,
    /// For each of its outputs, the mean square error one step ahead, and that of the shadow.
    errors: Vec<[f64; 2]>,
    /// 1 while it costs no time. A seasonal member never sleeps, because it would lose the season.
    asleep: f64,
    seasonal: bool,
    is_gamma: bool,
    work: usize,
    /// Its first estimate, from which it starts again if its own overflows.
    first_estimate: Vec<f64>,
}

/// `filter`.
pub struct Bank {
    entries: Vec<Entry>,
    plain: bool,
    /// Whether it has inputs and no seasons, and is not plain.
    is_cautious: bool,
    votes: Vec<Vote>,
    /// For each output, the targets seen, and the rows since the last one.
    counts: Vec<[f64; 2]>,
    /// Rows with a target until the shadows are copied anew, and all rows since they last were.
    countdown: f64,
    shadow_age: f64,
    bands: Vec<Bands>,
    outputs: Vec<f64>,
    /// The same mean of the shadows' outputs.
    shadow_outputs: Vec<f64>,
}

impl Entry {
    fn copy_to_shadow(&mut self) {
        self.shadow
            .memory()
            .into_iter()
            .zip(self.member.model.memory())
            .for_each(|(to, from)| to.copy_from_slice(from));
    }

    fn predict(&mut self, inputs: &[f64], span: f64) {
        self.member.predict(inputs, span);
        in_parts(&mut *self.shadow, (span, self.member.cycle), |shadow, span| shadow.step(inputs, span, None));
        if !self.member.model.outputs().iter().all(|output| output.is_finite())
            && inputs.iter().all(|input| input.is_finite())
        {
            self.member.model.estimate().copy_from_slice(&self.first_estimate);
            self.member.model.restart();
            self.member.model.read_out();
            self.member.filter.reset();
            self.member.filter.noise.fill(self.shadow.noise().first);
            self.copy_to_shadow();
            self.shadow.read_out();
        }
    }

    fn learn(&mut self, targets: &[f64], counts: &[[f64; 2]], copy: bool) {
        for (output, target) in self.member.targets.clone().enumerate().filter(|(_, target)| !targets[*target].is_nan())
        {
            let rate = (ERROR_MEMORY.0 * counts[target][0]).clamp(1.0, ERROR_MEMORY.1).recip();
            for (mean, model) in self.errors[output].iter_mut().zip([&self.member.model, &self.shadow]) {
                *mean += rate * ((targets[target] - model.outputs()[output]).powi(2) - *mean);
            }
        }
        self.member.learn(targets);
        (0..self.errors.len()).for_each(|output| self.shadow.feed_back(output, f64::NAN));
        if copy {
            self.copy_to_shadow();
        }
    }
}

impl Bank {
    /// With first weights from `rng`. [`BankTask::check`] must have passed.
    pub fn new(task: &BankTask, setup: &BankSetup, rng: &mut fastrand::Rng) -> Self {
        // The γ draw first, so that a seed gives them the same weights whatever else is in the bank.
        let gammas: Vec<Option<Vec<Member>>> = (setup.members.iter())
            .map(|design| matches!(design, Design::Gamma(_)).then(|| Member::all_of(design, task, rng)))
            .collect();
        let mut entries = Vec::new();
        for (design, gamma) in setup.members.iter().zip(gammas) {
            let members = gamma.unwrap_or_else(|| Member::all_of(design, task, rng));
            entries.extend(members.into_iter().map(|mut member| Entry {
                shadow: member.model.clone(),
                errors: vec![[0.0; 2]; member.targets.len()],
                asleep: 0.0,
                seasonal: design.is_seasonal(),
                is_gamma: matches!(design, Design::Gamma(_)),
                work: member.work(),
                first_estimate: member.model.estimate().to_vec(),
                member,
            }));
        }
        let (counts, outputs, bands) =
            (vec![[0.0; 2]; task.outputs], vec![0.0; task.outputs], vec![Bands::default(); task.outputs]);
        Self {
            is_cautious: !setup.plain && task.inputs > 0 && task.periods.is_empty(),
            votes: Vec::with_capacity(entries.len()),
            entries,
            plain: setup.plain,
            counts,
            countdown: 0.0,
            shadow_age: 0.0,
            bands,
            shadow_outputs: outputs.clone(),
            outputs,
        }
    }

    /// Each member works on its own, so the result does not depend on the threads.
    fn for_each_awake(entries: &mut [Entry], task: impl Fn(&mut Entry) + Send + Sync) {
        let work: usize = entries.iter().filter(|entry| entry.asleep == 0.0).map(|entry| entry.work).sum();
        let enough = if rayon::current_thread_index().is_some() { PARALLEL_WORK.0 } else { PARALLEL_WORK.1 };
        if work > enough && rayon::current_num_threads() > 1 {
            entries.par_iter_mut().filter(|entry| entry.asleep == 0.0).for_each(task);
        } else {
            entries.iter_mut().filter(|entry| entry.asleep == 0.0).for_each(task);
        }
    }

    /// The waking entries that predict a target, each with the number of its own output.
    fn awake(&self, target: usize) -> impl Iterator<Item = (&Entry, usize)> {
        let awake =
            self.entries.iter().filter(move |entry| entry.asleep == 0.0 && entry.member.targets.contains(&target));
        awake.map(move |entry| (entry, target - entry.member.targets.start))
    }

    /// The weighted mean of some outputs, this many rows after the last target. The longer that has been missing, the
    /// more the shadows' errors count.
    fn blend(&mut self, target: usize, gap: f64, outputs: impl Fn(&Entry) -> &[f64]) -> f64 {
        let (recent, run) = (FRESHNESS.powf(gap), (FREE_RUN.0 * self.counts[target][0]).clamp(CAUTION.0, FREE_RUN.1));
        let runs = if self.is_cautious { ((gap - CAUTION.0) / run).clamp(0.0, FAVOUR.0) } else { 0.0 };
        let favour = (1.0 + runs).powf(FAVOUR.1.log(1.0 + FAVOUR.0));
        let error = |(entry, own): (&Entry, usize)| {
            (recent * entry.errors[own][0] + (1.0 - recent) * entry.errors[own][1] + 1e-30)
                * if entry.is_gamma { 1.0 } else { favour }
        };
        let least = self.awake(target).map(error).fold(f64::INFINITY, f64::min);
        let power = f64::from(SELECTIVITY) + (4.0 * runs).min(1.0) * (CAUTION.1 - f64::from(SELECTIVITY));
        let weight = |ratio: f64| if runs > 0.0 { ratio.powf(power) } else { ratio.powi(SELECTIVITY) };
        let mut votes = std::mem::take(&mut self.votes);
        votes.clear();
        votes.extend(self.awake(target).map(|(entry, own)| (outputs(entry)[own], weight(least / error((entry, own))))));
        let total: f64 = votes.iter().map(|(_, weight)| weight).sum();
        let mean = if runs > 0.0 {
            votes.iter_mut().for_each(|(_, weight)| *weight /= total);
            clipped_mean(&mut votes, least.sqrt()).0
        } else {
            votes.iter().map(|(output, weight)| weight * output).sum::<f64>() / total
        };
        self.votes = votes;
        mean
    }

    /// Moves on by `span` steps with these inputs held, and gives the outputs.
    pub fn predict(&mut self, inputs: &[f64], span: f64) -> &[f64] {
        Self::for_each_awake(&mut self.entries, |entry| entry.predict(inputs, span));
        self.blend_all();
        &self.outputs
    }

    /// After `load` of a state that was saved between `predict` and `learn`, works the outputs out again.
    pub fn recall(&mut self) {
        Self::for_each_awake(&mut self.entries, |entry| {
            entry.member.model.read_out();
            entry.shadow.read_out();
        });
        self.blend_all();
    }

    fn blend_all(&mut self) {
        for target in 0..self.outputs.len() {
            self.outputs[target] = self.blend(target, self.counts[target][1], |entry| entry.member.model.outputs());
            self.shadow_outputs[target] = self.blend(target, self.shadow_age, |entry| entry.shadow.outputs());
        }
    }

    /// Half the width of the 90% band around the last prediction of a target. A plain bank has none.
    pub fn half_width(&self, target: usize) -> f64 {
        if self.plain { f64::NAN } else { self.bands[target].half_width(self.counts[target][1] + 1.0) }
    }

    /// Takes the targets for the last prediction. Nothing is learned from one that is NaN.
    /// Gives the sum of the prediction's squared errors.
    pub fn learn(&mut self, targets: &[f64]) -> f64 {
        let mut squares = 0.0;
        self.shadow_age += 1.0;
        for (output, (target, [seen, gap])) in targets.iter().zip(&mut self.counts).enumerate() {
            if !target.is_nan() {
                squares += (target - self.outputs[output]).powi(2);
                let errors = [(*gap + 1.0, self.outputs[output]), (self.shadow_age, self.shadow_outputs[output])];
                // The first two targets only set the scale.
                for (distance, guess) in
                    errors.into_iter().take(1 + usize::from(self.shadow_age > *gap + 1.0)).filter(|_| *seen > 1.0)
                {
                    self.bands[output].add(distance, target - guess, true);
                }
            }
            (*seen, *gap) = if target.is_nan() { (*seen, *gap + 1.0) } else { (*seen + 1.0, 0.0) };
        }
        self.countdown -= f64::from(targets.iter().any(|target| !target.is_nan()));
        let copy = self.countdown < 0.0;
        Self::for_each_awake(&mut self.entries, |entry| entry.learn(targets, &self.counts, copy));
        if copy {
            let seen = self.counts.iter().map(|[seen, _]| *seen).fold(0.0, f64::max);
            (self.countdown, self.shadow_age) = ((FREE_RUN.0 * seen).min(FREE_RUN.1), 0.0);
            self.choose_sleepers(seen);
        }
        squares
    }

    fn choose_sleepers(&mut self, seen: f64) {
        let none_sleeps = self.plain || seen < FIRST_SLEEP || seen.log2().fract() < 1.125_f64.log2();
        for index in 0..self.entries.len() {
            let entry = &self.entries[index];
            let behind = |(target, errors): (usize, &[f64; 2])| {
                let least = |kind: usize| {
                    self.awake(target).map(|(other, own)| other.errors[own][kind]).fold(f64::INFINITY, f64::min)
                };
                (errors[0] / least(0)).min(errors[1] / least(1))
            };
            let (was_asleep, behind) = (
                entry.asleep > 0.0,
                entry.member.targets.clone().zip(&entry.errors).map(behind).fold(f64::INFINITY, f64::min),
            );
            let sleeps = !none_sleeps
                && !entry.seasonal
                && behind.is_finite()
                && behind > if was_asleep { FAR_BEHIND.1 } else { FAR_BEHIND.0 };
            let entry = &mut self.entries[index];
            entry.asleep = f64::from(sleeps);
            if was_asleep && !sleeps {
                entry.member.restart();
                entry.copy_to_shadow();
            }
        }
    }

    /// Carries what has been learned over to a channel's new units.
    pub fn change_units(&mut self, change: UnitChange) {
        let (UnitChange { channel, ratio, shift }, inputs) = (change, self.entries[0].shadow.inputs());
        if let Some(output) = channel.checked_sub(inputs) {
            [&mut self.outputs, &mut self.shadow_outputs]
                .into_iter()
                .for_each(|outputs| outputs[output] = ratio * outputs[output] + shift);
            self.bands[output].groups.iter_mut().for_each(|[mean, _]| *mean *= ratio * ratio);
        }
        for Entry { member, shadow, errors, .. } in &mut self.entries {
            let Some(change) = member.own_change(change) else { continue };
            match member.model.change_units(change) {
                1.0.. => member.filter.reset(),
                doubt => member.filter.loosen(doubt),
            }
            shadow.change_units(change);
            if let Some(output) = change.channel.checked_sub(inputs) {
                errors[output].iter_mut().for_each(|error| *error *= ratio * ratio);
            }
        }
    }

    fn memory(&mut self) -> Vec<&mut [f64]> {
        let (mut parts, mut newer) =
            (vec![self.counts.as_flattened_mut(), std::slice::from_mut(&mut self.countdown)], Vec::new());
        for Entry { member, shadow, errors, asleep, .. } in &mut self.entries {
            parts.extend(member.model.memory().into_iter().chain(member.filter.memory()).chain(shadow.memory()));
            parts.push(errors.as_flattened_mut());
            newer.push(std::slice::from_mut(asleep));
        }
        newer.extend(
            self.bands
                .iter_mut()
                .map(|bands| bands.groups.as_flattened_mut())
                .chain([std::slice::from_mut(&mut self.shadow_age)]),
        );
        parts.extend(newer.into_iter().filter(|_| !self.plain));
        parts
    }

    /// Everything that carries over between steps.
    pub fn save(&mut self) -> Vec<f64> {
        self.memory().iter().flat_map(|part| part.iter().copied()).collect()
    }

    /// Takes back what `save` gave. The caller checks the length.
    pub fn load(&mut self, state: &[f64]) {
        self.memory().into_iter().flatten().zip(state).for_each(|(slot, value)| *slot = *value);
    }
}
