//! The infinite-horizon linear-quadratic problem, as the limit of the time-reversed Riccati flow.

mod equation;
mod flow;
mod problem;
mod real;
mod spectrum;

pub use problem::{LqProblem, LqSolution};

use equation::Equation;
use nalgebra::Complex;
use real::Real;
use spectrum::{growth, unreached_mode};
use twofloat::TwoFloat;

/// A solution that is not known to be this accurate is sought again, in the end with twice the digits.
const GOOD_ACCURACY: f64 = 1e-11;
/// Twice the digits take some hundred times as long, so larger plants go without.
const MOST_STATES_WITH_MORE_DIGITS: usize = 64;

/// Why there is no solution to give.
#[derive(Clone, Debug, thiserror::Error)]
pub enum LqFailure {
    /// No gain at all stabilises the plant.
    #[error("the plant cannot be stabilised: its mode at {0:.6} does not decay, and the control does not reach it")]
    Unstabilisable(Complex<f64>),
    /// The optimal loop leaves a mode on the edge of stability.
    #[error(
        "the optimal control does not stabilise the plant: its mode at {0:.6} neither grows nor decays, and Q does not weigh it"
    )]
    Unweighted(Complex<f64>),
    /// The cost can be made to fall without end.
    #[error(
        "the Riccati flow has no stabilising limit: the cost is indefinite, and some motion of the plant costs nothing or less"
    )]
    Indefinite,
    /// Round-off decides.
    #[error("the problem is marginal or too ill-conditioned: no gain was found that is stable beyond round-off")]
    IllConditioned,
}

/// Improves on the `best` so far in one precision.
fn attempt<T: Real>(problem: &LqProblem, best: &mut Option<LqSolution>) {
    let Some(equation) = Equation::<T>::new(problem) else { return };
    for detour in [false, true] {
        if let Some(found) = equation.solve(detour) {
            *best = Some(best.take().filter(|best| best.accuracy < found.accuracy).unwrap_or(found));
            return;
        }
    }
}

/// Runs the flow to its limit. Q and R are symmetric, and E is regular.
pub fn solve_lq(problem: &LqProblem) -> Result<LqSolution, LqFailure> {
    let mut best = None;
    attempt::<f64>(problem, &mut best);
    if best.as_ref().is_none_or(|best| best.accuracy > GOOD_ACCURACY)
        && problem.a.nrows() <= MOST_STATES_WITH_MORE_DIGITS
    {
        attempt::<TwoFloat>(problem, &mut best);
    }
    best.ok_or_else(|| explain(problem).unwrap_or(LqFailure::IllConditioned))
}

fn explain(problem: &LqProblem) -> Option<LqFailure> {
    let (Equation { a, b, q, .. }, discrete) = (Equation::<f64>::new(problem)?, problem.discrete);
    let edge = 1e-10 * a.norm();
    if let Some(mode) = unreached_mode(&a, &b, discrete, |mode| growth(mode, discrete) >= -edge) {
        return Some(LqFailure::Unstabilisable(mode));
    }
    let net = &problem.q - &problem.cross * problem.r.clone().pseudo_inverse(0.0).ok()? * problem.cross.transpose();
    if net.symmetric_eigenvalues().min() < -1e-10 * problem.q.norm() {
        return Some(LqFailure::Indefinite);
    }
    unreached_mode(&a.transpose(), &q, discrete, |mode| growth(mode, discrete).abs() <= edge).map(LqFailure::Unweighted)
}
