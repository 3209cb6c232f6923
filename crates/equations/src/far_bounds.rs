//! Which bounds of its controls a plant can meet. Users write 10⁶ or 10²⁰ for none, and no size must come from that.
//!
//! A control is excessive if a single step under it throws the plant across its whole range, and costs more than any
//! start does. A bound is far if a small part of the way to it is excessive already.

use crate::{Constraint, Equations, Id, Tape};
use plants::DiscreteSystem;
use plants::{Steered, Usual};

/// That part of the way.
const PART: f64 = 0.1;
/// The cost may be flat, or the control's effect may saturate. So either sign is enough alone, if it is this many times too large.
const ALONE: f64 = 1e3;
/// The size of a control without bounds is 1, or this share of an excessive one if that is more.
const SCALE: f64 = 0.01;
const SAMPLES: u32 = 12;

/// What one step leads to.
struct Outcome {
    next: Vec<f64>,
    /// Each side of each constraint, before the step and after it.
    sides: Vec<f64>,
    cost: f64,
}

struct Probe<'a> {
    equations: &'a Equations,
    tau: f64,
    system: Steered,
    /// The Lagrangian, the final cost, and the sides of the constraints.
    tape: Tape,
}

impl Probe<'_> {
    /// From a point, with one control moved by this much. What `previous` recalls of it moves too, which ends a dead time.
    fn step(&mut self, point: &[f64], moved: usize, by: f64) -> Outcome {
        let (outline, variables, mut pushed) = (&self.equations.outline, self.equations.variables(), point.to_vec());
        let (n, recalled) = (outline.states(), (outline.own()..).zip(&outline.memory));
        let recalled = recalled.filter(|(_, own)| own.origin == n + moved).map(|(index, _)| index);
        recalled.chain([n + moved]).for_each(|index| pushed[index] += by);
        let (during, mut next): (Vec<f64>, _) = (self.tape.run([&pushed]).collect(), pushed[..n].to_vec());
        self.system.advance(&mut next, &pushed[n..variables], &pushed[variables..], self.tau);
        let after: Vec<f64> = self.tape.run([&next, &point[n..]]).collect();
        let costs = 1 + usize::from(self.equations.final_cost.is_some());
        next.truncate(outline.own());
        Outcome {
            next,
            cost: during[0] + after[..costs].iter().sum::<f64>(),
            sides: [&during[costs..], &after[costs..]].concat(),
        }
    }
}

/// The plant under the controls nearest to 0, at points in and around its starts.
struct Baseline {
    samples: Vec<(Vec<f64>, Outcome)>,
    /// The ranges of the states and of the sides, and the size of the cost.
    scales: Vec<f64>,
    spreads: Vec<f64>,
    cost: f64,
    /// How many of its ranges a broken constraint asks the plant to cross, or 1.
    need: f64,
}

impl Baseline {
    fn new(probe: &mut Probe<'_>) -> Self {
        let (equations, mut rng) = (probe.equations, fastrand::Rng::with_seed(0));
        let (outline, scales) = (&equations.outline, equations.outline.scales());
        let sample = |number: u32| {
            let (mut x, mut reference) = (outline.draw_start(&mut rng), equations.draw_reference(&mut rng));
            let reach = f64::from(number % 2);
            x.iter_mut()
                .zip(&scales[..outline.own()])
                .for_each(|(x, scale)| *x += reach * scale * (2.0 * rng.f64() - 1.0));
            reference[equations.parameters.len()] = probe.tau * f64::from(4_u32.pow(number / 2) - 1);
            let point = [x, outline.least(), reference].concat();
            let outcome = probe.step(&point, 0, 0.0);
            (outcome.cost + outcome.next.iter().sum::<f64>()).is_finite().then_some((point, outcome))
        };
        let samples: Vec<(Vec<f64>, Outcome)> = (0..SAMPLES).filter_map(sample).collect();
        let range = |side: usize| {
            let values = samples.iter().map(|(_, own)| own.sides[side]);
            values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)))
        };
        let ranges: Vec<(f64, f64)> = (0..samples.first().map_or(0, |(_, own)| own.sides.len())).map(range).collect();
        let needs = ranges.iter().filter(|(low, high)| low < high).map(|(low, high)| high / (high - low));
        Self {
            cost: samples.iter().map(|(_, own)| own.cost.abs()).fold(0.0, f64::max),
            spreads: ranges.iter().map(|(low, high)| high - low).collect(),
            need: needs.fold(1.0, f64::max),
            samples,
            scales,
        }
    }

    /// At most of the points.
    fn is_excessive(&self, probe: &mut Probe<'_>, control: usize, by: f64) -> bool {
        let is_so = |(point, calm): &&(Vec<f64>, Outcome)| {
            let pushed = probe.step(point, control, by);
            // A range may be narrow only because a run begins at rest, so alone it counts as at least 1.
            let moves = |times: f64, least: f64| {
                let states = pushed.next.iter().zip(&calm.next).zip(&self.scales);
                let sides = pushed.sides.iter().zip(&calm.sides).zip(&self.spreads);
                let mut all = states.chain(sides).filter(|(_, range)| range.max(least) > 0.0);
                all.any(|((own, other), range)| (own - other).abs() > times * self.need * range.max(least))
            };
            let dearer = pushed.cost - calm.cost;
            !dearer.is_finite()
                || (moves(1.0, 0.0) && dearer > self.cost)
                || moves(ALONE, 1.0)
                || (self.cost > 0.0 && dearer > ALONE * self.cost)
        };
        2 * self.samples.iter().filter(is_so).count() > self.samples.len()
    }

    /// Within a factor of 2, the least excessive change in this direction. It is 0 if none is.
    fn least_excessive(&self, probe: &mut Probe<'_>, control: usize, sign: f64) -> f64 {
        let powers: Vec<f64> = (0..64).map(|power| 2_f64.powi(power)).collect();
        powers.get(powers.partition_point(|by| !self.is_excessive(probe, control, sign * by))).copied().unwrap_or(0.0)
    }
}

impl Equations {
    /// See [`plants::Outline::usual`].
    pub(crate) fn usual_controls(&self, tau: f64) -> Vec<Usual> {
        if self.outline.controls() == 0 {
            return Vec::new();
        }
        let sides = self.constraints.iter().flat_map(Constraint::sides);
        let terms: Vec<Id> = [self.cost].into_iter().chain(self.final_cost).chain(sides).collect();
        let probe = &mut Probe {
            equations: self,
            tau,
            system: self.simulator(),
            tape: Tape::new(&self.graph, &terms, self.inputs()),
        };
        let (baseline, least) = (Baseline::new(probe), self.outline.least());
        let usual = |(control, (low, high)): (usize, &(f64, f64))| {
            let mut scale = 1_f64;
            let [near_low, near_high] = [(-1.0, *low), (1.0, *high)].map(|(sign, bound)| {
                if bound.is_finite() && !baseline.is_excessive(probe, control, PART * (bound - least[control])) {
                    return bound;
                }
                scale = scale.max(SCALE * baseline.least_excessive(probe, control, sign));
                sign * f64::INFINITY
            });
            let open = Usual { bounds: (near_low, near_high), scale: scale.min(0.5 * (high - low)) };
            if (near_high - near_low).is_finite() { Usual::of((*low, *high)) } else { open }
        };
        self.outline.bounds.iter().enumerate().map(usual).collect()
    }
}
