//! `solve`: making a controller for all of a plant's starts, and judging it on starts of its own.

mod attempt;
mod folder;
mod judge;
mod pictures;
mod search;
mod training;

pub use attempt::WORK;
pub use folder::{solve_into, split_overrides};
pub use pictures::NAMES as PICTURES;

use crate::error::{Error, Result};
use crate::monitor::{Monitor, Silent};
use crate::run::config::Override;
use crate::{Plant, Policy};
use attempt::Attempt;
use control::{Score, Verdict};
use value::SolveOptions;

/// A policy, and how it did on starts that played no part in training or choosing it.
#[non_exhaustive]
pub struct Solution {
    /// The policy.
    pub policy: Policy,
    /// Its score.
    pub score: Score,
    /// The score of `quadratic` from the same starts.
    pub quadratic: Score,
    /// How it compares with plans of whole runs, and how it keeps the constraints.
    pub verdict: Verdict,
}

impl Solution {
    /// Also gives why it is not to be used.
    fn of(Attempt { policy, assessment, failure, .. }: Attempt) -> (Self, Option<String>) {
        let unknown = (Score::UNKNOWN, Score::UNKNOWN, Verdict::default());
        let (score, quadratic, verdict) = assessment.map_or(unknown, |own| (own.policy, own.quadratic, own.verdict));
        (Self { policy, score, quadratic, verdict }, failure)
    }
}

/// Picks the cheapest MPC that is as good as plans of whole runs from all of a plant's starts, and trains V if that needs
/// it. It runs on the threads of rayon's current pool, and the result does not depend on their number.
///
/// After each round `proceed` gets their count and the least mean cost so far; both begin anew if V is
/// trained again. If it gives false, training ends with
/// the best policy so far. If the verdict then rejects the policy, the result is [`Error::NoSolution`].
///
/// ```
/// use trainer::{Plant, SolveOptions};
///
/// let plant = Plant::from_json(r#"{
///     "states": {"x": {"rate": "x + push", "start": [-1, 1]}},
///     "controls": {"push": {}},
///     "cost": "x^2 + push^2",
///     "tau": 0.02, "steps": 200
/// }"#)?;
/// let mut policy = trainer::solve(&plant, &SolveOptions::default(), |_, _| true)?.policy;
/// // The cost is discounted over twice the length of a run, 8 s, as if the pole were at 1 − 1/16.
/// let gain = 0.9375 + 0.9375_f64.hypot(1.0);
/// assert!((policy.control(&[0.5])?[0] + 0.5 * gain).abs() < 0.04);
/// # Ok::<(), trainer::Error>(())
/// ```
pub fn solve(plant: &Plant, options: &SolveOptions, mut proceed: impl FnMut(u64, f64) -> bool) -> Result<Solution> {
    let (solution, failure) = Solution::of(Attempt::new(plant, options, &mut proceed, &Silent)?);
    failure.map_or(Ok(solution), |failure| Err(Error::NoSolution(failure)))
}

/// [`solve`] with the command's overrides. Gives the policy even if it is not to be used, and then the reason too.
pub fn attempt(
    given: &Plant,
    seed: u64,
    overrides: Vec<Override>,
    monitor: &dyn Monitor,
) -> Result<(Solution, Option<String>)> {
    let (plant, mut options) = split_overrides(given, overrides)?;
    plant.notes().iter().filter(|note| !given.notes().contains(note)).for_each(|note| monitor.note(note));
    options.seed = seed;
    Ok(Solution::of(Attempt::new(&plant, &options, &mut |_, _| true, monitor)?))
}
