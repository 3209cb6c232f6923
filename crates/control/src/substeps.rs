//! Whether a plant's step is right where it is used: before a run, and along one.

use super::steady::Steady;
use equations::{Dynamics, Equations, SUBSTEP_LIMIT, Substeps};

/// The most points of a run that are kept to be checked.
const KEPT: usize = 64;

/// What a plant needs, from the `least` number on: at its starts, on the way to a lower cost, and at its goal.
pub fn before_a_run(equations: &Equations, least: usize, (tau, steps): (f64, u64), has_cost: bool) -> Substeps {
    let mut needed = Substeps { count: least, is_too_stiff: false };
    loop {
        // Steps that are too long lead elsewhere, so each new number gets new points.
        let equations = equations.with_substeps(needed.count);
        let mut points = equations.likely_points(tau, steps);
        if has_cost && !equations.is_finite() {
            let (middle, reference) = points[0].split_at(equations.variables());
            let goal = Steady::new(&Dynamics::Equations(equations.clone()), reference, tau).nearest(middle);
            points.extend(goal.filter(|goal| goal.holds).map(|goal| [&goal.point, reference].concat()));
        }
        let found = equations.substeps_at(&points, tau).unwrap_or(needed);
        if std::mem::replace(&mut needed, found).count == found.count || found.is_too_stiff {
            return needed;
        }
    }
}

/// What to say of a plant that had its `own` number of substeps, and `takes` those that it needs or does not.
pub fn note(own: usize, Substeps { count, is_too_stiff }: Substeps, takes: bool) -> Option<String> {
    if is_too_stiff {
        return Some(format!(
            "the plant is too stiff for its step: even {SUBSTEP_LIMIT} `substeps` are far off, so no result is to be trusted; shorten `tau`, or write its fastest state as an expression"
        ));
    }
    (count > own).then(|| match takes {
        true => format!("one Runge-Kutta step in `tau` is too few for this plant, so it takes {count} `substeps`"),
        false => format!(
            "`substeps` is too small for this plant: with {own} its steps are far off, and it takes about {count}"
        ),
    })
}

/// Some points (x, a, the parameters and the time) of a run of any length, evenly spread.
#[derive(Default)]
pub struct Waypoints {
    points: Vec<Vec<f64>>,
    /// The points offered, and how often the gap between those kept has been doubled.
    offered: u64,
    doublings: u32,
}

impl Waypoints {
    pub fn offer(&mut self, point: [&[f64]; 3]) {
        if self.offered.trailing_zeros() >= self.doublings {
            self.points.push(point.concat());
        }
        if self.points.len() > KEPT {
            (self.points, self.doublings) = (self.points.drain(..).step_by(2).collect(), self.doublings + 1);
        }
        self.offered += 1;
    }

    /// A note, if steps of τ were too long for the plant at these points.
    pub fn note(&self, equations: &Equations, tau: f64) -> Option<String> {
        let (own, needed) = (equations.substeps()?, equations.substeps_at(&self.points, tau)?);
        note(own, needed, false).map(|note| format!("along this run, {note}"))
    }
}
