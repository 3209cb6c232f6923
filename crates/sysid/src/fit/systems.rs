//! The linear systems' part in a fit: their rows, their members, and the linear model that is reported.

use super::Fit;
use super::blend::ErrorSums;
use super::candidate::Candidate;
use super::fitted::FittedMember;
use super::samples::ScaledRecord;
use super::uncertainty::{self, NEARNESS, Uncertainty};
use crate::linear::{self, Caveat, Deviations, Excerpt, Identified, LinearEstimate, LinearSystem};
use crate::models::{Innovations, InnovationsDesign};
use crate::{Design, Member};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use signals::InputError;

/// An excerpt has at most this many rows, and this many numbers.
const EXCERPT: (u64, u64) = (30_000, 300_000);
/// The covariance of a trial's first state is this many times that of the states in the record. An integrator may
/// start anywhere.
const FIRST_SPREAD: f64 = 9.0;
const ANYWHERE: f64 = 1e4;
/// A shorter dead time is left to the other members' own states and taps.
const LEAST_DEAD_TIME: usize = 5;
/// A linear model of a lower order is as good if its mean square error is within this factor.
const AS_GOOD: f64 = 1.2;
/// Where a plant grows that much within these rows, its free runs cannot judge a model.
const SHORT_RUN: f64 = 50.0;
/// Another system's free run is clearly better if the logarithm of the ratio of the mean square errors passes this for
/// each independent row, and the ratio passes the first factor. With a disturbance it takes the second,
/// and with one that adds up the third.
const CLEARLY: (f64, [f64; 3]) = (6.0, [1.7, 2.5, 6.0]);
/// A system that is better by this factor, though not clearly, is a rival.
const RIVAL: f64 = 1.2;
/// The share of a target's variance that the likeliest system's long free run may leave.
const UNEXPLAINED: f64 = 0.25;
/// Mean square errors below this, in the scaled units, are round-off.
const EXACT: f64 = 1e-11;
/// A pole this near to 1 is there.
const INTEGRATOR: f64 = 1e-8;
/// A state settles in this many of its time constants.
const SETTLING: f64 = 4.0;
/// A plant seems unstable if its free run would grow by this factor within the record, and within so many rows.
const RUNAWAY: (f64, f64) = (5.0, 1000.0);

/// The stretch of the record in which its columns vary most, and the row of that at which those held out begin.
fn excerpt(record: &ScaledRecord, inputs: usize, first_held_out: u64) -> Result<(Excerpt, usize), InputError> {
    let most = EXCERPT.0.min(EXCERPT.1 / record.ranges.len() as u64).max(100);
    let (last, mut liveliest) = (record.rows.saturating_sub(most), (f64::NEG_INFINITY, 0));
    for first in (0..last).step_by(most as usize / 2).chain([last]).filter(|_| last > 0) {
        let liveliness = record.spreads(first..first + most, 1)?.iter().map(|own| (own.about[0] + 1e-6).ln()).sum();
        liveliest = if liveliness > liveliest.0 { (liveliness, first) } else { liveliest };
    }
    let (mut excerpt, mut trained) = (Excerpt::new(inputs, record.ranges.len() - inputs), 0);
    record.read(liveliest.1..record.rows.min(liveliest.1 + most), |number, row| {
        if excerpt.len() < 2 * most as usize {
            excerpt.add(row.inputs, row.targets, row.span, row.time == 0.0);
        }
        trained = if number < first_held_out { excerpt.len() } else { trained };
    })?;
    Ok((excerpt, trained))
}

/// The mean and the covariance of a trial's first state.
fn first_state(estimate: &LinearEstimate, data: &Excerpt) -> (DVector<f64>, DMatrix<f64>) {
    let (mean, covariance) = estimate.moments(data);
    let mut own = covariance.diagonal().abs();
    for (_, states) in estimate.system.placed().filter(|(block, _)| block.integrates) {
        own[states.start] *= ANYWHERE;
    }
    (mean, covariance * FIRST_SPREAD + DMatrix::from_diagonal(&own))
}

impl Identified {
    /// The size of its plant's slowest pole.
    fn radius(&self) -> f64 {
        linear::radius(&self.whole.system.plant(false).abcd()[0])
    }

    fn design(&self, system: &LinearSystem) -> InnovationsDesign {
        let (order, lead_in) = (system.order(), system.dead_times.iter().copied().max().unwrap_or(0));
        InnovationsDesign { order, disturbances: system.sizes().0 - order, joint: self.targets.len() > 1, lead_in }
    }

    /// `system` is the estimate's own, or one near it.
    fn member(
        &self,
        system: &LinearSystem,
        first: &(DVector<f64>, DMatrix<f64>),
        noise: &DMatrix<f64>,
    ) -> (Design, Member) {
        let (design, (_, m, p)) = (self.design(system), system.sizes());
        let model = Innovations::new(design, m, p).with(system, first, noise);
        let variances = model.variances();
        let mut member = Member::new(Box::new(model), self.targets.clone(), None, false).late(&system.dead_times);
        member.filter.noise = variances;
        (Design::Innovations(design), member)
    }

    /// An estimate's member, followed by copies with slightly other weights.
    fn family(&self, estimate: &LinearEstimate, data: &Excerpt) -> Vec<(Design, Member)> {
        let (first, copies) = (first_state(estimate, data), estimate.neighbours(data, NEARNESS));
        [&estimate.system]
            .into_iter()
            .chain(&copies)
            .map(|system| self.member(system, &first, &estimate.noise))
            .collect()
    }

    fn candidate(&self) -> Candidate {
        let [trained, whole] = [(&self.trained, &self.training), (&self.whole, &self.data)]
            .map(|(estimate, data)| self.member(&estimate.system, &first_state(estimate, data), &estimate.noise));
        Candidate::estimated(trained, whole)
    }
}

impl Fit<'_> {
    /// Finds the linear systems, and judges their free runs.
    pub(super) fn identify(&mut self, declared: &[Option<usize>]) -> Result<(), InputError> {
        if !(1..=linear::MOST_INPUTS).contains(&self.task.inputs) {
            return Ok(());
        }
        let (excerpt, trained) = excerpt(&self.record, self.task.inputs, self.split.first_held_out)?;
        self.linear = linear::identify(&excerpt, trained, declared, self.interrupted);
        let longest = self.linear.dead_times.iter().flatten().copied().max().unwrap_or(0);
        self.split.allow_for_dead_time(longest, &self.record);
        let judged = |system: &Identified| {
            let mut candidate = system.candidate();
            (candidate.error, candidate.best_rows) =
                (self.split.error(&self.record, &candidate.best)?, self.split.first_held_out);
            Ok(candidate)
        };
        self.systems = self.linear.systems.par_iter().map(judged).collect::<Result<_, InputError>>()?;
        self.is_linear = self.leaves_nothing()?;
        Ok(())
    }

    /// The dead times with which the inputs reach any other member of these targets.
    pub(super) fn dead_times(&self, targets: &std::ops::Range<usize>, declared: &[Option<usize>]) -> Vec<usize> {
        let found = |input: usize| self.linear.dead_times.get(targets.clone())?.iter().map(|own| own[input]).min();
        let of_input =
            |(input, given): (usize, &Option<usize>)| given.or(found(input).filter(|rows| *rows >= LEAST_DEAD_TIME));
        let least = |input: usize| usize::from(self.linear.direct.get(input) == Some(&false));
        declared.iter().enumerate().map(|own| of_input(own).unwrap_or(0).max(least(own.0))).collect()
    }

    fn likeliest(&self) -> impl Iterator<Item = &Identified> {
        self.linear.systems.iter().filter(|system| system.is_likeliest)
    }

    /// Whether the likeliest systems leave nothing for any other member to find.
    fn leaves_nothing(&self) -> Result<bool, InputError> {
        if !self.linear.is_linear || !self.task.periods.is_empty() {
            return Ok(false);
        }
        if matches!(self.instability(), Some(Caveat::Unstable(size)) if size.powf(SHORT_RUN) > RUNAWAY.0) {
            return Ok(true);
        }
        let (split, trained) = (self.rehearsed(), self.systems.iter().map(|own| &own.best).collect::<Vec<_>>());
        let held_out = ErrorSums::held_out(&self.record, &split, &trained)?;
        let likeliest = self.linear.systems.iter().zip(&self.systems).filter(|(system, _)| system.is_likeliest);
        let whole: Vec<&Member> = likeliest.map(|(_, own)| own.latest().1).collect();
        let long = ErrorSums::throughout(&self.record, &split, &whole)?;
        let holds = |target: usize| {
            let index = self.linear.systems.iter().position(|own| own.is_likeliest && own.targets.contains(&target))?;
            let (error, rows) = held_out[target].of_member(index)?;
            let others = (0..trained.len()).filter_map(|other| held_out[target].of_member(other));
            let ratio = error / (others.map(|(error, _)| error).fold(error, f64::min) + EXACT);
            let disturbed = self.linear.systems[index].whole.system.blocks.iter().filter(|block| block.corrected);
            let disturbance = disturbed.map(|block| 1 + usize::from(block.integrates)).max().unwrap_or(0);
            let is_beaten = rows * ratio.ln() > CLEARLY.0 && ratio > CLEARLY.1[disturbance];
            let (long_error, _) = (0..whole.len()).find_map(|member| long[target].of_member(member))?;
            Some(!is_beaten && long_error < UNEXPLAINED * self.split.variances[target])
        };
        Ok((0..self.task.outputs).all(|target| holds(target) == Some(true)))
    }

    /// Of the likeliest systems. Each has at most one rival: the best of those with the same targets.
    pub(super) fn doubt(&self) -> Result<Uncertainty<FittedMember>, InputError> {
        let rival = |(_, own): (&Identified, &Candidate)| {
            let others = self
                .systems
                .iter()
                .filter(|other| other.best.targets == own.best.targets && RIVAL * other.error < own.error);
            others.min_by(|a, b| a.error.total_cmp(&b.error))?.finished.clone()
        };
        let rivals =
            self.linear.systems.iter().zip(&self.systems).filter(|(system, _)| system.is_likeliest).filter_map(rival);
        let trained = self
            .likeliest()
            .map(|own| own.family(&own.trained, &own.training).into_iter().map(|(_, member)| member).collect());
        let stored =
            |(design, member): (Design, Member)| FittedMember::new(&design, &member, vec![0.0; self.task.outputs]);
        let whole = self.likeliest().map(|own| own.family(&own.whole, &own.data).into_iter().map(stored).collect());
        let factors = uncertainty::factors(trained.collect(), &self.record, &self.split)?;
        Ok(Uncertainty { families: whole.collect(), factors, rivals: rivals.map(stored).collect() })
    }

    /// The size of a pole of the likeliest systems that makes their free run grow without bound.
    pub(super) fn instability(&self) -> Option<Caveat> {
        let size = self.likeliest().map(Identified::radius).fold(0.0, f64::max);
        (size.is_finite() && size.powf(RUNAWAY.1.min(self.record.rows as f64)) > RUNAWAY.0)
            .then_some(Caveat::Unstable(size))
    }

    /// Whether a system has a state too slow for the record to show it settle, which the likeliest ones do without. A
    /// free run gains by taking a drift for such a state, and its steady gains are then anything at all.
    fn may_mimic_drift(&self, system: &Identified) -> bool {
        let overlaps = |own: &&Identified| own.targets.clone().any(|target| system.targets.contains(&target));
        let likeliest = self.likeliest().filter(overlaps).map(Identified::radius).fold(0.0, f64::max);
        let settles = (-SETTLING / system.data.len() as f64).exp();
        system.radius() > settles.max(likeliest.powf(1.0 / SETTLING))
    }

    /// The systems of the lowest order whose free run is about as good as any, with every target once.
    pub(super) fn simplest(&self) -> Vec<usize> {
        let indices = || 0..self.systems.len();
        let is_likeliest = |index: &usize| self.linear.systems[*index].is_likeliest;
        if self.is_linear || self.instability().is_some() {
            return indices().filter(is_likeliest).collect();
        }
        let (order, error) = (
            |index: &usize| self.linear.systems[*index].whole.system.order(),
            |index: &usize| {
                let doubt = if self.may_mimic_drift(&self.linear.systems[*index]) { CLEARLY.1[2] } else { 1.0 };
                doubt * self.systems[*index].error + EXACT
            },
        );
        let simplest_of = |targets: std::ops::Range<usize>| {
            let own = || indices().filter(|index| self.linear.systems[*index].targets == targets);
            let least = own().map(|index| error(&index)).fold(f64::INFINITY, f64::min);
            own().filter(|index| error(index) <= AS_GOOD * least).min_by_key(order)
        };
        let p = self.task.outputs;
        let apart: Vec<usize> =
            (0..p).map(|target| simplest_of(target..target + 1)).collect::<Option<_>>().unwrap_or_default();
        let (apart_order, apart_error) =
            (apart.iter().map(order).sum::<usize>(), apart.iter().map(error).sum::<f64>() / p as f64);
        let wins = |joint: &usize| {
            error(joint) * if order(joint) <= apart_order { 1.0 / AS_GOOD } else { AS_GOOD } < apart_error
        };
        simplest_of(0..p).filter(wins).map_or(apart, |joint| vec![joint])
    }

    /// The time constant of those systems, if the record is shorter. An integrator has none.
    pub(super) fn slowness(&self) -> Option<Caveat> {
        let sizes = self.simplest().into_iter().map(|index| self.linear.systems[index].radius());
        let rows = -sizes.filter(|size| *size < 1.0 - INTEGRATOR).fold(0.0, f64::max).ln().recip();
        (rows > self.record.rows as f64).then_some(Caveat::Unsettled(rows))
    }

    pub(super) fn linear_model(&self) -> Option<Deviations> {
        let systems: Vec<&Identified> = self.simplest().into_iter().map(|index| &self.linear.systems[index]).collect();
        Deviations::new(&systems, &self.record.ranges)
    }
}
