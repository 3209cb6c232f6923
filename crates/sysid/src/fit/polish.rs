//! A small integrator's weights by the errors of its long free run, with the method of Levenberg and Marquardt.
//!
//! A filter that sees the targets fits their rate, and does not feel how that rate's errors add up. The derivatives come
//! from copies with slightly other weights, which run beside the member.

use super::samples::ScaledRecord;
use super::split::Interrupted;
use super::split::Split;
use crate::linear::{Gram, solve};
use crate::models::Baseline;
use crate::{Design, Member};
use nalgebra::DMatrix;
use signals::InputError;

/// A member with more weights than this is left as it is.
const MOST_WEIGHTS: usize = 8;
/// The most steps, and the share of the squared errors that one must gain for another to follow.
const STEPS: (usize, f64) = (12, 0.01);
/// How far a copy's weight is moved.
const NUDGE: f64 = 1e-9;

/// The member with the weights that suit its free run up to the row `end`. None if it is no small integrator.
pub fn polished(
    (design, member): (&Design, &Member),
    record: &ScaledRecord,
    split: &Split,
    end: u64,
    interrupted: Interrupted<'_>,
) -> Result<Option<Member>, InputError> {
    let prior = member.model.prior();
    let free: Vec<usize> = (member.model.states()..prior.len()).filter(|index| prior[*index] > NUDGE).collect();
    if !matches!(design, Design::StateSpace(own) if own.baseline == Baseline::Previous) || free.len() > MOST_WEIGHTS {
        return Ok(None);
    }
    let moved = |member: &Member, step: &dyn Fn(usize) -> f64| {
        let mut moved = member.clone();
        free.iter().enumerate().for_each(|(index, weight)| moved.model.estimate()[*weight] += step(index));
        moved
    };
    // The Gram matrix of the outputs' derivatives and of the errors.
    let sums = |member: &Member| {
        let copies: Vec<Member> =
            (0..=free.len()).map(|own| moved(member, &|index| NUDGE * f64::from(index == own))).collect();
        let mut gram = Gram::new(copies.len());
        split.run_throughout(record, end, &copies.iter().collect::<Vec<_>>(), |row, copies| {
            for target in member.targets.clone().filter(|target| !row.targets[*target].is_nan()) {
                let output = |index: usize| copies[index].output(target).unwrap_or(0.0);
                let own = output(free.len());
                gram.add((0..free.len()).map(|index| (output(index) - own) / NUDGE).chain([row.targets[target] - own]));
            }
        })?;
        Ok::<_, InputError>(gram.take())
    };
    let (count, mut damping) = (free.len(), 1e-6);
    let (mut member, mut now) = (member.clone(), sums(member)?);
    for _ in (0..STEPS.0).take_while(|_| !interrupted()) {
        let curvature = now.view((0, 0), (count, count)).into_owned();
        let damped = DMatrix::from_diagonal(&curvature.diagonal()) * damping + curvature;
        let step = solve(&damped, &now.view((0, count), (count, 1)).into_owned());
        let next = moved(&member, &|index| step[index]);
        let then = sums(&next)?;
        let gain = 1.0 - then[(count, count)] / now[(count, count)];
        if gain > 0.0 {
            (member, now) = (next, then);
        }
        if (0.0..STEPS.1).contains(&gain) {
            break;
        }
        damping *= if gain > 0.0 { 0.1 } else { 30.0 };
    }
    Ok(Some(member))
}
