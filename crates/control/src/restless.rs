//! States that have not come to their goal. The cost may not show it.

use equations::Equations;
use plants::DiscreteSystem;
use plants::{Steered, unwrapped};
use report::short;

/// A state keeps growing if in the last quarter of a run it gets this share of its scale further from its start than ever,
/// and the second number times as much as in the quarter before. Past the third it runs away.
const GROWTH: (f64, f64, f64) = (0.25, 0.9, 1.2);
/// It is beside its goal from this share of its scale or of its way there on, and rests if in the last fifth of the run
/// it moves by less than the second share of that distance.
const BESIDE: (f64, f64) = (0.05, 0.25);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unrest {
    /// It grows ever faster.
    RunsAway,
    /// It grows at a steady rate, as a distance that is covered does.
    Drifts,
    /// It rests this far from its goal.
    Beside(f64),
}

/// A state, what is wrong with it, and its last value.
#[derive(Clone, Copy, Debug)]
pub struct Restless {
    pub state: usize,
    pub unrest: Unrest,
    pub last: f64,
}

impl Restless {
    /// Whether a run with it has not settled.
    pub fn unsettles(&self) -> bool {
        self.unrest != Unrest::Drifts
    }

    pub fn describe(&self, names: &[String]) -> String {
        let (name, last) = (&names[self.state], short(self.last));
        match self.unrest {
            Unrest::RunsAway => {
                format!("`{name}` runs away, to {last} at the end; if nothing holds it, give it a cost or `bounds`")
            }
            Unrest::Drifts => format!(
                "`{name}` keeps moving at a steady rate, to {last} at the end; if that is not meant, give it a cost or `bounds`"
            ),
            Unrest::Beside(by) => format!("`{name}` comes to rest {} beside its goal", short(by)),
        }
    }
}

/// How one state has moved.
#[derive(Clone)]
struct Track {
    first: f64,
    last: f64,
    /// Its furthest distance from the first value by the half of the run, by three quarters, and by the end.
    reaches: [f64; 3],
    /// Its range in the last fifth.
    late: (f64, f64),
}

/// The states of a run, gathered one step at a time.
#[derive(Clone, Default)]
pub struct Tracks(Vec<Track>);

impl Tracks {
    pub fn add(&mut self, (step, steps): (u64, u64), x: &[f64]) {
        if self.0.is_empty() {
            let track =
                |x: &f64| Track { first: *x, last: *x, reaches: [0.0; 3], late: (f64::INFINITY, f64::NEG_INFINITY) };
            self.0.extend(x.iter().map(track));
        }
        let share = (step + 1) as f64 / steps as f64;
        for (track, x) in self.0.iter_mut().zip(x) {
            let counts = track.reaches.iter_mut().zip([0.5, 0.75, 1.0]).filter(|(_, until)| share <= *until);
            counts.for_each(|(reach, _)| *reach = reach.max((x - track.first).abs()));
            track.late = if share > 0.8 { (track.late.0.min(*x), track.late.1.max(*x)) } else { track.late };
            track.last = *x;
        }
    }
}

/// Finds them in the runs of an endless task.
pub struct Watch {
    scales: Vec<f64>,
    angles: Vec<bool>,
    /// For each state that the file names, whether it may grow steadily, and whether at all: as a clock does, or a state
    /// that follows a moving reference.
    may_grow: Vec<[bool; 2]>,
}

impl Watch {
    pub fn new(equations: &Equations, is_moving: bool) -> Self {
        let (outline, reachable) = (&equations.outline, equations.reachable());
        let may_grow = |state: usize| {
            let is_tracked = is_moving && equations.graph.depends_on(&[equations.cost], state..state + 1);
            [is_moving || !reachable[state], is_tracked].map(|may| may || outline.angles[state])
        };
        Self {
            scales: outline.scales(),
            angles: outline.angles.clone(),
            may_grow: (0..outline.own()).map(may_grow).collect(),
        }
    }

    fn growth(&self, state: usize, Track { reaches: [half, later, end], .. }: &Track) -> Option<Unrest> {
        let (before, last) = (later - half, end - later);
        match last / before {
            _ if before <= 0.0 || last < GROWTH.0 * self.scales[state] => None,
            ratio if ratio > GROWTH.2 => (!self.may_grow[state][1]).then_some(Unrest::RunsAway),
            ratio => (ratio > GROWTH.1 && !self.may_grow[state][0]).then_some(Unrest::Drifts),
        }
    }

    /// `end` is the last (x, a, the parameters and the time). A plant may have many goals that are as good, so the way to
    /// this one must lower the cost: for this state alone, or for all together where the cost couples them.
    fn offset(
        &self,
        state: usize,
        track: &Track,
        (end, goal): (&[f64], &[f64]),
        system: &mut Steered,
    ) -> Option<Unrest> {
        let way =
            |own: usize, from: f64| if self.angles[own] { unwrapped(goal[own] - from, 0.0) } else { goal[own] - from };
        let (apart, (n, m)) = (way(state, track.last).abs(), system.sizes());
        let covered = if self.angles[state] { 0.0 } else { way(state, track.first).abs() };
        let is_beside = apart > BESIDE.0 * self.scales[state].max(covered);
        (is_beside && track.late.1 - track.late.0 < BESIDE.1 * apart).then_some(())?;
        // With this state, and the others, at these shares of their way.
        let mut cost = |this: f64, others: f64| {
            let moved = |own: usize| end[own] + if own == state { this } else { others } * way(own, end[own]);
            system.lagrangian(&(0..n).map(moved).collect::<Vec<f64>>(), &end[n..n + m], &end[n + m..])
        };
        let [first, last] = [0.0, 1.0].map(|others| [0.0, 0.5, 1.0].map(|this| cost(this, others)));
        let falls = |costs: [f64; 3]| costs[1] < costs[0] && costs[2] < costs[1];
        let is_coupled = falls(last) && first[0] - last[2] > BESIDE.0 * (last[0] - last[2]);
        (falls(first) || is_coupled).then_some(Unrest::Beside(apart))
    }

    /// `goal` is the cheapest steady state, if there is one to go by.
    pub fn restless(
        &self,
        tracks: &Tracks,
        (end, goal): (&[f64], Option<&[f64]>),
        system: &mut Steered,
    ) -> Vec<Restless> {
        let of_state = |(state, track): (usize, &Track)| {
            let unrest = self.growth(state, track).or_else(|| self.offset(state, track, (end, goal?), system))?;
            Some(Restless { state, unrest, last: track.last })
        };
        tracks.0.iter().take(self.may_grow.len()).enumerate().filter_map(of_state).collect()
    }
}

/// For each state that is restless in some runs, the worst of them and their number.
pub fn worst_of(mut restless: Vec<Restless>) -> Vec<(Restless, usize)> {
    let size = |own: &Restless| if let Unrest::Beside(by) = own.unrest { by } else { own.last.abs() };
    restless.sort_by(|a, b| (a.state, b.unsettles()).cmp(&(b.state, a.unsettles())).then(size(b).total_cmp(&size(a))));
    restless.chunk_by(|a, b| a.state == b.state).map(|of_state| (of_state[0], of_state.len())).collect()
}
