//! Constraints that the equations keep by themselves, such as the length of a quaternion.
//!
//! Such a value lies on its bound, and only the integrator's error moves it. A trajectory that tried to mend that error would
//! give up its whole task for it.

use equations::{Constraint, Equations, Tape, When};
use plants::DiscreteSystem;

/// The walks under random controls, and the most steps of each.
const WALKS: (u64, u64) = (4, 100);
/// The value is conserved if it strays from its bound by less than this share of what its states would move it by, each
/// alone; and with four times the substeps, by less than the second share of that, or by round-off.
const STRAYS: (f64, f64) = (1e-2, 0.05);
const ROUND_OFF: f64 = 1e-11;

/// The furthest that the value strays from the nearer bound, and the most that the states' moves would each change it
/// by, in sum. None as soon as the first is no small part of the second.
fn walk(equations: &Equations, constraint: &Constraint, (tau, steps): (f64, u64)) -> Option<(f64, f64)> {
    let (outline, n, scales, rest) =
        (&equations.outline, equations.outline.states(), equations.outline.scales(), equations.outline.rest());
    let (mut system, mut rng) = (equations.simulator(), fastrand::Rng::with_seed(0));
    let mut tape = Tape::new(&equations.graph, &constraint.sides().collect::<Vec<_>>(), equations.inputs());
    let used: Vec<usize> = equations.graph.inputs_of(&[constraint.value]).filter(|input| *input < n).collect();
    let (mut strayed, mut gross) = (0_f64, 0_f64);
    for _ in 0..WALKS.0 {
        let (start, mut reference, mut control) =
            (outline.draw_start(&mut rng), equations.draw_reference(&mut rng), rest.clone());
        let mut x = start.clone();
        for step in 0..steps.clamp(2, WALKS.1 + equations.dead_time() as u64) {
            for (j, (low, high)) in outline.bounds.iter().enumerate().filter(|_| step % 8 == 0) {
                control[j] = (rest[j] + scales[n + j] * (2.0 * rng.f64() - 1.0)).clamp(*low, *high);
            }
            system.advance(&mut x, &control, &reference, tau);
            reference[equations.parameters.len()] += tau;
            let mut excess = |x: &[f64]| tape.run([x, &control, &reference]).fold(f64::NEG_INFINITY, f64::max);
            let (own, mut sum) = (excess(&x), 0.0);
            for state in &used {
                let now = std::mem::replace(&mut x[*state], start[*state]);
                sum += (excess(&x) - own).abs();
                x[*state] = now;
            }
            (strayed, gross) = (strayed.max(own.abs()), gross.max(sum));
            if !(own + sum).is_finite() || (step > 0 && strayed > 10.0 * STRAYS.0 * gross) {
                return None;
            }
        }
    }
    (strayed < STRAYS.0 * gross).then_some((strayed, gross))
}

/// If a constraint is conserved, the size of its value: how far its states would move it if they did not cancel.
pub fn conserved_size(equations: &Equations, constraint: &Constraint, timing: (f64, u64)) -> Option<f64> {
    let (strayed, gross) = (constraint.when != When::Step).then(|| walk(equations, constraint, timing))??;
    let is_integration_error = |count: usize| {
        walk(&equations.with_substeps(4 * count), constraint, timing).is_some_and(|(fine, _)| fine < STRAYS.1 * strayed)
    };
    (strayed < ROUND_OFF * gross || equations.substeps().is_some_and(is_integration_error)).then_some(gross)
}
