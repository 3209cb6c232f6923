//! A fitted model's use, one row at a time.

use super::angle::Angle;
use super::fitted::Fitted;
use super::mixture::Mixture;
use super::samples;
use super::uncertainty::Uncertainty;
use super::warm_up::WarmUp;
use crate::Member;
use crate::bands::{Bands, NINETY_PERCENT};
use signals::{Range, Sample};

/// The rows at the start of a trial that decide in which turn an angle began: the fewest, and the most.
const OPENING: (usize, usize) = (4, 25);
/// So many turns to either side are tried, and one must lower the squared errors by this factor.
const OTHER_TURNS: (i32, f64) = (4, 2.0);

/// An angle as it is followed.
#[derive(Clone)]
struct Followed {
    angle: Angle,
    /// Its last prediction before it was wrapped, and the turns that are added to the trial's first value.
    unwrapped: f64,
    first_turns: f64,
}

/// Runs a fitted model. Targets correct its states, and change no weight.
#[derive(Clone)]
pub struct Forecaster {
    members: Vec<Member>,
    mixture: Mixture,
    warm_up: WarmUp,
    ranges: Vec<Range>,
    bands: Vec<Bands>,
    doubt: Option<Uncertainty<Member>>,
    angles: Vec<Followed>,
    /// With angles, the trial's rows until their first turns are decided.
    opening: Option<Vec<Sample>>,
    inputs: usize,
    /// The scaled inputs and targets, and each target's distance from its last value.
    scaled: Vec<f64>,
    distances: Vec<f64>,
}

impl Forecaster {
    /// Refuses a model whose parts do not fit together.
    pub fn new(fitted: &Fitted) -> Result<Self, String> {
        let (Fitted { task, ranges, members, bands, agreements, doubt, angles, .. }, parts) =
            (fitted, fitted.checked_members()?);
        let weights: Vec<Vec<f64>> = members.iter().map(|part| part.blend.clone()).collect();
        let mut forecaster = Self {
            warm_up: WarmUp::new(&parts, weights.clone()),
            mixture: Mixture::new(weights, agreements.clone()),
            members: parts,
            ranges: ranges.iter().copied().map(Range).collect(),
            bands: bands.clone(),
            doubt: doubt
                .as_ref()
                .map(|doubt| doubt.build(task).ok_or("`doubt` does not fit its columns"))
                .transpose()?,
            angles: angles
                .iter()
                .map(|angle| Followed { angle: *angle, unwrapped: f64::NAN, first_turns: 0.0 })
                .collect(),
            opening: None,
            inputs: task.inputs,
            scaled: vec![0.0; ranges.len()],
            distances: vec![0.0; task.outputs],
        };
        forecaster.restart();
        Ok(forecaster)
    }

    /// Forgets its state, as at the start of a trial.
    pub fn restart(&mut self) {
        self.angles.iter_mut().for_each(|followed| followed.first_turns = 0.0);
        self.opening = (!self.angles.is_empty()).then(Vec::new);
        self.rewind();
    }

    /// Runs over a trial's first rows again. Gives the sum of a target's squared errors, past the first two.
    fn replay(&mut self, rows: &[Sample], angle: Angle) -> f64 {
        let (mut outputs, mut half_widths) = (vec![0.0; self.distances.len()], vec![0.0; self.distances.len()]);
        self.rewind();
        let errors = rows.iter().map(|row| {
            self.predict(row, &mut outputs, &mut half_widths);
            self.correct(&row.targets);
            angle.near(row.targets[angle.target], outputs[angle.target]) - outputs[angle.target]
        });
        errors.filter(|error| !error.is_nan()).skip(2).map(|error| error * error).sum()
    }

    /// A reading does not say in which turn it lies, and a plant that is drawn back to a level feels that.
    fn choose_first_turns(&mut self, rows: &[Sample]) {
        for index in 0..self.angles.len() {
            let mut with = |turns: i32| {
                self.angles[index].first_turns = f64::from(turns);
                self.replay(rows, self.angles[index].angle) * if turns == 0 { 1.0 } else { OTHER_TURNS.1 }
            };
            let tried = [0]
                .into_iter()
                .chain((1..=OTHER_TURNS.0).flat_map(|turns| [turns, -turns]))
                .map(|turns| (turns, with(turns)));
            let best = tried.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(turns, _)| turns);
            with(best);
        }
    }

    fn rewind(&mut self) {
        self.members.iter_mut().chain(self.doubt.iter_mut().flat_map(Uncertainty::members)).for_each(Member::restart);
        self.warm_up.restart(&mut self.mixture.weights);
        self.distances.fill(f64::NAN);
    }

    /// Moves on to a sample, whose targets it does not see. Writes each output, and half the width of its 90% band.
    pub fn predict(&mut self, sample: &Sample, outputs: &mut [f64], half_widths: &mut [f64]) {
        let Sample { ref inputs, span, offset, .. } = *sample;
        self.opening.iter_mut().for_each(|rows| rows.push(sample.clone()));
        self.scaled[..self.inputs].copy_from_slice(inputs);
        samples::scale(&self.ranges, self.inputs, &mut self.scaled[..self.inputs]);
        self.members.iter_mut().for_each(|member| member.model.pass_time(offset));
        self.members
            .iter_mut()
            .chain(self.doubt.iter_mut().flat_map(Uncertainty::members))
            .for_each(|member| member.predict(&self.scaled[..self.inputs], span));
        for (target, range) in self.ranges[self.inputs..].iter().enumerate() {
            self.distances[target] += 1.0;
            let (output, disagreement) = self.mixture.output(&self.members, target);
            let measured = (self.bands[target].half_width_or_widest(self.distances[target]) / NINETY_PERCENT).powi(2)
                + disagreement;
            let expected = self.doubt.as_mut().map_or(0.0, |doubt| doubt.variance(target));
            let half_width = NINETY_PERCENT * if expected > measured { expected } else { measured }.sqrt();
            (outputs[target], half_widths[target]) = (range.restore(output), range.half() * half_width);
        }
        for Followed { angle, unwrapped, .. } in &mut self.angles {
            *unwrapped = outputs[angle.target];
            outputs[angle.target] = angle.wrapped(*unwrapped);
        }
    }

    /// Takes the targets for the last prediction, with NaN for those that are not to be seen.
    pub fn correct(&mut self, targets: &[f64]) {
        self.scaled[self.inputs..].copy_from_slice(targets);
        for Followed { angle, unwrapped, first_turns } in &self.angles {
            // A trial's first value is taken as it is if the record has had it, as the record's own first value was.
            let ([low, high], value) = (self.ranges[self.inputs + angle.target].0, targets[angle.target]);
            let near = if self.distances[angle.target].is_nan() {
                value.clamp(low, high) + first_turns * angle.turn
            } else {
                *unwrapped
            };
            self.scaled[self.inputs + angle.target] = angle.near(value, near);
        }
        samples::scale(&self.ranges[self.inputs..], 0, &mut self.scaled[self.inputs..]);
        self.warm_up.judge(&self.members, &self.scaled[self.inputs..], &mut self.mixture.weights);
        self.members
            .iter_mut()
            .chain(self.doubt.iter_mut().flat_map(Uncertainty::members))
            .for_each(|member| member.learn(&self.scaled[self.inputs..]));
        self.distances
            .iter_mut()
            .zip(targets)
            .filter(|(_, target)| !target.is_nan())
            .for_each(|(distance, _)| *distance = 0.0);
        self.opening.iter_mut().filter_map(|rows| rows.last_mut()).for_each(|row| targets.clone_into(&mut row.targets));
        let runs_free = targets.iter().all(|target| target.is_nan());
        if let Some(rows) = self.opening.take_if(|rows| rows.len() >= if runs_free { OPENING.0 } else { OPENING.1 }) {
            self.choose_first_turns(&rows);
        }
    }
}
