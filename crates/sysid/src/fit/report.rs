//! From the members as the race has left them to a model: their weights, their last rows, and the bands.

use super::Fit;
use super::blend::{ErrorSums, Mix, OUT_OF_CONTENTION};
use super::candidate::Candidate;
use super::fitted::{Fitted, FittedMember};
use super::mixture::{Agreement, Mixture};
use super::residuals::Residuals;
use super::split::{Rehearsal, Split};
use crate::bands::Bands;
use crate::{Design, Member};
use rayon::prelude::*;
use signals::InputError;

/// On a short record, each member within this factor of the least mean square error learns from all rows before it is weighed.
const NEAR: f64 = 8.0;
/// A member with this weight learns from all rows in the end, however early it was at its best.
const LARGE_WEIGHT: f64 = 0.5;

/// How one member did.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Standing {
    /// What it is.
    pub design: Design,
    /// The first of its targets, from 0.
    pub first_target: usize,
    /// The RMSE of its free runs, over the targets' standard deviation.
    pub nrmse: f64,
    /// The passes after which it was best.
    pub passes: f64,
    /// Its weight on each target.
    pub weights: Vec<f64>,
}

/// A fitted model, and how it came about.
pub struct FitReport {
    /// The model. Its members have gone on to learn from the rows held out.
    pub fitted: Fitted,
    /// The same from before they saw the rows held out, and its best linear member for each target, if there is one.
    pub before_held_out: Fitted,
    /// See `before_held_out`.
    pub linear: Option<Fitted>,
    /// The first row held out.
    pub first_held_out: u64,
    /// The steps at the start of a trial whose targets a free run may see.
    pub warm_up: f64,
    /// Every member.
    pub standings: Vec<Standing>,
}

/// Each target's mix, with a weight for every candidate.
struct Mixes(Vec<Mix>);

impl Mixes {
    /// Each target has the one candidate of this number.
    fn alone(candidates: usize, chosen: impl Iterator<Item = usize>) -> Self {
        let only = |chosen: usize| (0..candidates).map(|index| f64::from(index == chosen)).collect();
        Self(chosen.map(|chosen| Mix { weights: only(chosen), error: 0.0, trust: 1.0 }).collect())
    }

    fn weights(&self, candidate: usize) -> Vec<f64> {
        self.0.iter().map(|mix| mix.weights[candidate]).collect()
    }

    /// The candidates that have any weight, with their weights.
    fn chosen<'a>(&'a self, candidates: &'a [Candidate]) -> impl Iterator<Item = (&'a Candidate, Vec<f64>)> {
        let all = candidates.iter().enumerate().map(|(index, candidate)| (candidate, self.weights(index)));
        all.filter(|(_, weights)| weights.iter().any(|weight| *weight > 0.0))
    }
}

impl Fit<'_> {
    /// The split with a rehearsal wherever one says anything. On a long record it would cost too much after every stage.
    pub(super) fn rehearsed(&self) -> Split {
        let (first_held_out, mut split) = (self.split.first_held_out, self.split.clone());
        let first = first_held_out.saturating_sub(2 * (self.record.rows - first_held_out));
        let long = Rehearsal { first, warm_up: split.lead_in as f64 };
        split.rehearsal = split.rehearsal.or(Self::rehearses(self.task).then_some(long));
        // A few seasons say little, so seasonal runs begin earlier.
        if let Some(season) = split.horizon {
            split.first_held_out = first.max(self.record.rows / 2).max(3 * season).min(first_held_out);
        }
        split
    }

    /// For each candidate, whether its error is within this factor of all that have the same targets.
    fn within(&self, factor: f64) -> Vec<bool> {
        let is_within = |candidate: &Candidate| {
            let mut rivals = self.candidates.iter().filter(|rival| rival.best.targets == candidate.best.targets);
            rivals.all(|rival| candidate.error <= factor * rival.error)
        };
        self.candidates.iter().map(is_within).collect()
    }

    /// Lets the candidates that `gain` from it learn from all rows.
    fn finish(&mut self, gain: impl Fn(usize, &Candidate) -> bool + Sync) -> Result<(), InputError> {
        let own = self.candidates.par_iter_mut().enumerate().with_max_len(1).filter(|(index, own)| gain(*index, own));
        own.try_for_each(|(_, candidate)| candidate.finish(&self.record, &self.split, self.interrupted))
    }

    fn mixes(&mut self) -> Result<Mixes, InputError> {
        let (split, contends) = (self.rehearsed(), self.within(OUT_OF_CONTENTION));
        let own = self.candidates.par_iter_mut().zip(contends).with_max_len(1).filter(|(_, contends)| *contends);
        own.try_for_each(|(candidate, _)| candidate.polish(&self.record, [&self.split, &split], self.interrupted))?;
        let (near, contends, first_held_out) =
            (self.within(NEAR), self.within(OUT_OF_CONTENTION), self.split.first_held_out);
        let is_short = self.split.rehearsal.is_some();
        self.finish(|index, own| is_short && near[index] && own.best_rows >= first_held_out)?;
        let contenders: Vec<usize> = (0..contends.len()).filter(|index| contends[*index]).collect();
        let (best, latest): (Vec<&Member>, Vec<&Member>) =
            contenders.iter().map(|index| &self.candidates[*index]).map(|own| (&own.best, own.latest().1)).unzip();
        let (held_out, long) = rayon::join(
            || ErrorSums::held_out(&self.record, &split, &best),
            || ErrorSums::throughout(&self.record, &split, &latest),
        );
        let of_target = |(held_out, long): (ErrorSums, ErrorSums)| {
            let (mix, mut weights) = (held_out.mix(&long, &best, split.horizon.is_some()), vec![0.0; contends.len()]);
            contenders.iter().zip(&mix.weights).for_each(|(index, weight)| weights[*index] = *weight);
            Mix { weights, ..mix }
        };
        Ok(Mixes(held_out?.into_iter().zip(long?).map(of_target).collect()))
    }

    /// The model of some candidates, before they have seen the rows held out.
    fn fitted(&self, mixes: &Mixes) -> Result<Fitted, InputError> {
        let (members, weights): (Vec<&Member>, Vec<Vec<f64>>) =
            mixes.chosen(&self.candidates).map(|(candidate, weights)| (&candidate.best, weights)).unzip();
        let mut mixture =
            Mixture::new(weights, mixes.0.iter().map(|mix| Agreement { tolerance: mix.error, usual: 0.0 }).collect());
        let (bands, disagreements) = mixture.measure(&self.record, &self.split, &members)?;
        // Few errors, which also chose the members, make a band too narrow. Half of the usual disagreement then widens it.
        let agreement =
            |(mix, usual): (&Mix, f64)| Agreement { tolerance: mix.error, usual: 0.5 * (1.0 + mix.trust) * usual };
        let stored =
            mixes.chosen(&self.candidates).map(|(own, weights)| FittedMember::new(&own.design, &own.best, weights));
        Ok(Fitted {
            agreements: mixes.0.iter().zip(disagreements).map(agreement).collect(),
            ..self.model(stored.collect(), bands)
        })
    }

    /// With all that does not depend on the members.
    fn model(&self, members: Vec<FittedMember>, bands: Vec<Bands>) -> Fitted {
        Fitted {
            task: self.task.clone(),
            ranges: self.record.ranges.iter().map(|range| range.0).collect(),
            members,
            bands,
            agreements: Vec::new(),
            doubt: None,
            angles: self.record.angles.clone(),
            linear: self.linear_model(),
            surrogate: None,
            dead_times: self.linear.dead_times.clone(),
            caveats: self.linear.caveats.iter().cloned().chain(self.instability()).chain(self.slowness()).collect(),
            residuals: Vec::new(),
        }
    }

    /// A model that takes no further run: each target's best member, with the band of its free run at every distance.
    pub(super) fn provisional(&self) -> Option<(Fitted, f64)> {
        let (mut members, mut bands) = (Vec::new(), Vec::new());
        for (target, variance) in self.split.variances.iter().enumerate() {
            let best = &self.candidates[self.best_for(target, |_, own| own.error.is_finite())?];
            members.push(FittedMember::new(
                &best.design,
                &best.best,
                (0..self.task.outputs).map(|other| f64::from(other == target)).collect(),
            ));
            bands.push(Bands::default());
            bands[target].add(1.0, (best.error * variance).sqrt(), false);
        }
        Some((self.model(members, bands), self.split.steps_seen()))
    }

    /// The number of the candidate with the least error, among those of this target that `suit`.
    fn best_for(&self, target: usize, suits: impl Fn(usize, &Candidate) -> bool) -> Option<usize> {
        let all = self.candidates.iter().enumerate();
        let own = all.filter(|(index, own)| own.best.targets.contains(&target) && suits(*index, own));
        own.min_by(|a, b| a.1.error.total_cmp(&b.1.error)).map(|(index, _)| index)
    }

    /// That candidate for each target, if every target has one.
    fn best_alone(&self, suits: impl Fn(usize, &Candidate) -> bool) -> Option<Mixes> {
        let chosen: Vec<usize> =
            (0..self.task.outputs).map(|target| self.best_for(target, &suits)).collect::<Option<_>>()?;
        Some(Mixes::alone(self.candidates.len(), chosen.into_iter()))
    }

    /// With `is_linear`, the candidates are the linear systems, and the likeliest make the model.
    pub(super) fn report(mut self, is_linear: bool) -> Result<FitReport, InputError> {
        self.candidates.retain(|candidate| is_linear || candidate.error.is_finite());
        let Some(alone) = self.best_alone(|index, _| !is_linear || self.linear.systems[index].is_likeliest) else {
            return Err(InputError("no member has a finite free run on the rows held out".into()));
        };
        let (mixes, first_held_out) = (if is_linear { alone } else { self.mixes()? }, self.split.first_held_out);
        // A member that was at its best before the end of the first pass has little to gain from more rows.
        self.finish(|index, own| {
            let least = if own.best_rows >= first_held_out { 0.0 } else { LARGE_WEIGHT };
            mixes.weights(index).iter().any(|weight| *weight > least)
        })?;
        let (members, weights): (Vec<Member>, Vec<Vec<f64>>) =
            mixes.chosen(&self.candidates).map(|(own, weights)| (own.latest().1.frozen(), weights)).unzip();
        let linear = self.best_alone(|_, own| matches!(own.design, Design::Linear(_) | Design::Innovations(_)));
        let whole = || {
            let before = self.fitted(&mixes)?;
            let mixture = Mixture::new(weights, before.agreements.clone());
            Ok::<_, InputError>((before, Residuals::of(&self.record, &self.split, members, mixture)?))
        };
        let (whole, linear) = rayon::join(whole, || linear.map(|linear| self.fitted(&linear)).transpose());
        let (before_held_out, residuals) = whole?;
        let latest = mixes
            .chosen(&self.candidates)
            .map(|(own, weights)| FittedMember::new(own.latest().0, own.latest().1, weights));
        let doubt = is_linear.then(|| self.doubt()).transpose()?;
        let standing = |(index, candidate): (usize, &Candidate)| Standing {
            design: candidate.design.clone(),
            first_target: candidate.best.targets.start,
            nrmse: candidate.error.sqrt(),
            passes: candidate.best_rows as f64 / first_held_out as f64,
            weights: mixes.weights(index),
        };
        Ok(FitReport {
            fitted: Fitted {
                members: latest.collect(),
                residuals,
                doubt,
                surrogate: self.surrogate()?,
                ..before_held_out.clone()
            },
            before_held_out,
            linear: linear?,
            first_held_out,
            warm_up: self.split.steps_seen(),
            standings: self.candidates.iter().enumerate().map(standing).collect(),
        })
    }
}
