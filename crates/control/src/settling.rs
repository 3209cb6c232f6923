//! Whether a plant's run ends near the least cost at which the plant can be held.

use super::restless::Tracks;
use equations::{Equations, Ledger, When};
use plants::DiscreteSystem;
use plants::Steered;

/// A run has settled if no more than this share of its excess cost is left.
const SETTLED: f64 = 0.02;
/// The same for a plant that changes with time, behind which a controller always lags.
const SETTLED_IF_MOVING: f64 = 0.2;
/// A run is still on its way if its last tenth takes this share off the excess cost.
const PROGRESS: f64 = 0.03;
/// A cost has faded if no more than this share of its dependence on the states is left.
const FADED: f64 = 1e-3;

/// What a run's end is measured against.
#[derive(Clone, Copy)]
pub struct Goal {
    /// The least stage cost that can be held, and that of a typical start.
    pub least: f64,
    pub start_cost: f64,
    pub is_moving: bool,
}

/// Whether a point (x, a) keeps all constraints that hold throughout.
pub fn is_allowed(equations: &Equations, point: &[f64], reference: &[f64]) -> bool {
    let mut ledger = Ledger::new(equations);
    [When::Step, When::After].into_iter().for_each(|when| _ = ledger.enter(when, [point, reference, &[]]));
    ledger.breaches.iter().all(|breach| *breach <= 1e-9)
}

/// The cost that a plan shows can be held: its dearest tenth in the second half, since in the last ones it may gain by
/// knowing its end.
pub fn held_cost(costs: &[f64]) -> f64 {
    let tenths = costs[costs.len() / 2..].rchunks(costs.len().div_ceil(10).max(1));
    tenths.map(|tenth| tenth.iter().sum::<f64>() / tenth.len() as f64).fold(f64::NEG_INFINITY, f64::max)
}

/// The end of a run, gathered one step at a time.
#[derive(Clone)]
pub struct Settling {
    steps: u64,
    /// The sums of ℓ over the last tenth, and over the one before.
    late_sums: [f64; 2],
    peak: f64,
    /// (x, a, the parameters and the time) at that peak, and at the last step.
    at_peak: Vec<f64>,
    pub at_end: Vec<f64>,
    pub tracks: Tracks,
}

impl Settling {
    pub fn new(steps: u64) -> Self {
        Self {
            steps,
            late_sums: [0.0; 2],
            peak: f64::NEG_INFINITY,
            at_peak: Vec::new(),
            at_end: Vec::new(),
            tracks: Tracks::default(),
        }
    }

    pub fn add(&mut self, step: u64, lagrangian: f64, point: [&[f64]; 3]) {
        let copy = |to: &mut Vec<f64>| {
            to.clear();
            point.iter().for_each(|part| to.extend(*part));
        };
        self.tracks.add((step, self.steps), point[0]);
        if lagrangian > self.peak {
            self.peak = lagrangian;
            copy(&mut self.at_peak);
        }
        if let Some(sum) =
            self.late_sums.get_mut((self.steps.saturating_sub(step + 1) / self.steps.div_ceil(10)) as usize)
        {
            *sum += lagrangian;
        }
        if step + 1 == self.steps {
            copy(&mut self.at_end);
        }
    }

    /// The mean of ℓ over the last tenth, and over the one before.
    pub fn late_means(&self) -> [f64; 2] {
        self.late_sums.map(|sum| sum / self.steps.div_ceil(10) as f64)
    }

    /// What the last tenth exceeds the goal by, as a share of the same for the run's peak or a typical start.
    pub fn excess(&self, Goal { least, start_cost, .. }: Goal) -> f64 {
        // The last term keeps round-off from counting in a run that starts at its goal.
        let room = (self.peak.max(start_cost) - least).max(1e-6 * least.abs()).max(1e-20);
        ((self.late_means()[0] - least) / room).max(0.0)
    }

    pub fn reaches(&self, goal: Goal) -> bool {
        self.excess(goal) <= if goal.is_moving { SETTLED_IF_MOVING } else { SETTLED }
    }

    /// What its last tenth costs more than another run's, as a share of how far that has come from its peak or from a
    /// typical start. `level` is the part of ℓ that no control can change.
    pub fn lag_behind(&self, other: &Self, start_cost: f64, level: f64) -> f64 {
        let late = other.late_means()[0];
        (self.late_means()[0] - late) / (other.peak.max(start_cost) - late).max((late - level).abs()).max(1e-20)
    }

    /// Whether it stays clearly above that level, if this other run has come down to it.
    pub fn has_offset_from(&self, other: &Self, level: f64) -> Option<bool> {
        /// As shares of the other's peak.
        const ZERO: (f64, f64) = (1e-4, 1e-6);
        let (late, peak) =
            (other.late_means().into_iter().map(|own| (own - level).abs()).fold(0.0, f64::max), other.peak - level);
        (late < ZERO.0 * peak).then(|| self.late_means()[0] - level > 4.0 * late + ZERO.1 * peak)
    }

    /// Whether it neither is at the goal nor is getting closer.
    pub fn is_stuck(&self, goal: Goal) -> bool {
        let [last, before] = self.late_means();
        !self.reaches(goal) && before - last <= PROGRESS * (before - goal.least)
    }

    /// Whether the cost has ceased to depend on what the controls can move, because the time or a state that is out of
    /// their reach has run on. Then a low cost is no sign of a goal.
    pub fn has_faded(&self, system: &mut Steered, reachable: &[bool]) -> bool {
        let ((n, m), scales) = (system.sizes(), system.outline().scales());
        if self.at_end.is_empty() || self.at_peak.is_empty() {
            return false;
        }
        let mut dependence = |point: &[f64]| {
            let mut at = |state: usize, by: f64| {
                let mut x = point[..n].to_vec();
                x[state] += by * scales[state];
                system.lagrangian(&x, &point[n..n + m], &point[n + m..])
            };
            let moves = (0..n).filter(|state| reachable[*state]).flat_map(|state| [(state, -1.0), (state, 1.0)]);
            moves.map(|(state, by)| (at(state, by) - at(state, 0.0)).abs()).fold(0.0, f64::max)
        };
        let mut earlier = self.at_end.clone();
        (0..n)
            .filter(|state| !reachable[*state])
            .chain([earlier.len() - 1])
            .for_each(|index| earlier[index] = self.at_peak[index]);
        dependence(&self.at_end) < FADED * dependence(&earlier)
    }
}
