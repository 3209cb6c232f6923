//! Whole runs under a policy, a batch of starts at a time.

use crate::actor::Actor;
use crate::lanes::BATCH;
use crate::tapes::load;
use rayon::prelude::*;

/// Up to a batch of states, with each in a lane. The lanes left over repeat them.
pub fn in_lanes(states: &[Vec<f64>]) -> Vec<[f64; BATCH]> {
    (0..states[0].len()).map(|state| std::array::from_fn(|lane| states[lane % states.len()][state])).collect()
}

/// Each start's cost over a run, and that of its last step. Both are infinite if the run overflows.
/// There are none if the time has run out.
pub fn costs(
    actor: &Actor<BATCH>,
    theta: &[f32],
    starts: &[Vec<f64>],
    steps: u64,
    is_overdue: &(dyn Fn() -> bool + Sync),
) -> Option<Vec<[f64; 2]>> {
    let run = |starts: &[Vec<f64>]| {
        let (mut actor, mut x, mut sums) = (actor.clone(), in_lanes(starts), [0.0; BATCH]);
        for _ in (0..steps).take_while(|_| !is_overdue()) {
            actor.act(theta, &x);
            let step = &mut actor.tapes.step;
            load(step, &x, &actor.control);
            step.run();
            x.iter_mut().enumerate().for_each(|(state, x)| *x = *step.output(state));
            sums.iter_mut().zip(step.output(x.len())).for_each(|(sum, cost)| *sum += cost);
        }
        let costs = sums.into_iter().zip(*actor.tapes.step.output(x.len())).take(starts.len());
        costs
            .map(|(sum, last)| if sum.is_finite() { [sum, last] } else { [f64::INFINITY; 2] })
            .collect::<Vec<[f64; 2]>>()
    };
    Some(starts.par_chunks(BATCH).flat_map_iter(run).collect()).filter(|_| !is_overdue())
}
