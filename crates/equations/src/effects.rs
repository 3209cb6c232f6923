//! Which controls act through a flat stretch or a jump, where no gradient shows what they can do.

use crate::{Equations, Id, Tape};
use plants::{Choices, Effect};

/// A control's range is scanned in so many cells, at so many starts.
const CELLS: usize = 64;
const STARTS: usize = 5;
/// A flat control is tried at the ends of so many equal parts of its range.
const PARTS: usize = 6;
/// A value keeps this share of the range away from a jump, so that it is on the same side in single precision.
const CLEARANCE: f64 = 1e-4;
/// The most values of a control that only jumps. With more, it counts as flat.
const MOST_STEPS: usize = 16;

/// The rates and the cost as functions of one control, which has always had its value.
struct Scan<'a> {
    equations: &'a Equations,
    tape: &'a mut Tape,
    points: &'a [Vec<f64>],
    /// The control's input, and those that recall it.
    inputs: Vec<usize>,
    range: (f64, f64),
}

impl Scan<'_> {
    /// All rates at all starts, and the sum of the costs there.
    fn at(&mut self, value: f64) -> (Vec<f64>, f64) {
        let (mut rates, mut cost) = (Vec::new(), 0.0);
        for mut point in self.points.iter().cloned() {
            self.inputs.iter().for_each(|input| point[*input] = value);
            rates.extend(self.tape.run([&point]));
            cost += rates.pop().unwrap_or(0.0);
        }
        (rates, cost)
    }

    fn place(&self, share: f64) -> f64 {
        self.range.0 * (1.0 - share) + share * self.range.1
    }

    /// The most that a rate changes between two values, in these sizes.
    fn change(&mut self, [from, to]: [f64; 2], sizes: &[f64]) -> f64 {
        let [first, second] = [from, to].map(|value| self.at(value).0);
        let changes = first.iter().zip(second).zip(sizes).filter(|(_, size)| **size > 0.0);
        changes.map(|((first, second), size)| (first - second).abs() / size).fold(0.0, f64::max)
    }

    /// The place of a jump between two values, if there is one.
    fn jump(&mut self, mut ends: [f64; 2], sizes: &[f64]) -> Option<f64> {
        for _ in 0..40 {
            let halves = [[ends[0], 0.5 * (ends[0] + ends[1])], [0.5 * (ends[0] + ends[1]), ends[1]]];
            let [first, second] = halves.map(|half| self.change(half, sizes));
            ends = halves[usize::from(second > first)];
            (first.max(second) > 1e-2).then_some(())?;
        }
        Some(0.5 * (ends[0] + ends[1]))
    }

    /// The cheapest value of a stretch in which the rates do not change. Of equals it is the one furthest from a jump.
    fn cheapest(&mut self, (low, high): (f64, f64)) -> f64 {
        let ends = [self.range.0, self.range.1].into_iter().filter(|end| [low, high].contains(end));
        let inner = (0..=CELLS).map(|cell| low + (high - low) * cell as f64 / CELLS as f64);
        let all = ends.chain([0.5 * (low + high), 0_f64.clamp(low, high)]).chain(inner);
        let costs: Vec<(f64, f64)> = all.map(|value| (value, self.at(value).1)).collect();
        costs.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(low, |(value, _)| value)
    }

    fn choices(&mut self, rest: f64, may_step: bool) -> Choices {
        // A solver's first guesses are the control at rest, and the one nearest to 0.
        let least = 0_f64.clamp(self.range.0, self.range.1);
        let first = (rest.min(least), rest.max(least));
        let (width, own) = (self.range.1 - self.range.0, &self.equations.dynamics[..self.equations.outline.own()]);
        let is_kinked = self.inputs.iter().any(|input| self.equations.graph.has_kink(own, *input..input + 1));
        let cells = if is_kinked { CELLS } else { 4 };
        let grid: Vec<f64> = (0..=cells).map(|cell| self.place(cell as f64 / cells as f64)).collect();
        let rates: Vec<Vec<f64>> = grid.iter().map(|value| self.at(*value).0).collect();
        let size = |entry: usize| rates.iter().map(|own| (own[entry] - rates[0][entry]).abs()).fold(0.0, f64::max);
        let sizes: Vec<f64> = (0..rates[0].len()).map(size).collect();
        if !sizes.iter().any(|size| *size > 0.0) || !rates.iter().flatten().all(|rate| rate.is_finite()) {
            return Choices::default();
        }
        let cells = || grid.windows(2).filter(|_| is_kinked).map(|ends| [ends[0], ends[1]]);
        let jumps: Vec<f64> = cells().filter_map(|ends| self.jump(ends, &sizes)).collect();
        // A saturation is no obstacle, unless the control is in it from the first.
        let is_saturated = |cell: usize| {
            let below = rates[..=cell].iter().all(|own| *own == rates[cell]) && grid[cell + 1] <= first.0;
            below || (rates[cell..].iter().all(|own| *own == rates[cell]) && grid[cell] >= first.1)
        };
        let has_stretch =
            (0..grid.len() - 1).any(|cell| is_kinked && rates[cell] == rates[cell + 1] && !is_saturated(cell));
        let rests_flat = [-1e-7, 1e-7].iter().all(|by| self.change([rest, rest + by * width], &sizes) < 1e-11);
        if jumps.is_empty() && !has_stretch && !(rests_flat && rest > self.range.0 && rest < self.range.1) {
            return Choices::default();
        }
        let beside = |side: f64| jumps.iter().map(move |jump| jump + side * CLEARANCE * width);
        let (lows, highs) = ([self.range.0].into_iter().chain(beside(1.0)), beside(-1.0).chain([self.range.1]));
        let inside = |value: f64| value.clamp(grid[0], grid[grid.len() - 1]);
        let stretches: Vec<(f64, f64)> =
            lows.zip(highs).map(|(low, high)| (inside(low.min(high)), inside(high))).collect();
        let only_jumps = stretches.iter().all(|(low, high)| {
            (1..=4).all(|part| self.change([*low, low + (high - low) * f64::from(part) / 4.0], &sizes) == 0.0)
        });
        let (effect, mut values): (_, Vec<f64>) = match only_jumps && may_step && stretches.len() <= MOST_STEPS {
            true => (Effect::Stepped, stretches.into_iter().map(|own| self.cheapest(own)).collect()),
            false => {
                let even = (0..=PARTS).map(|part| self.place(part as f64 / PARTS as f64));
                let ends = stretches.iter().flat_map(|(low, high)| [*low, *high]).take(PARTS);
                (Effect::Flat, even.chain(ends).chain([inside(0.0)]).collect())
            }
        };
        values.sort_by(f64::total_cmp);
        values.dedup();
        Choices { effect, values, dwell: 0 }
    }
}

impl Equations {
    /// The file's switches, and what a scan finds of the other controls. One without bounds is scanned over three times its scale.
    pub(crate) fn choices(&self) -> Vec<Choices> {
        let (outline, mut all) = (&self.outline, self.outline.choices.clone());
        let terms: Vec<Id> = self.dynamics[..outline.own()].iter().copied().chain([self.cost]).collect();
        let (tape, points) = (&mut Tape::new(&self.graph, &terms, self.inputs()), crate::check::points(self));
        let limits: Vec<Id> = self.constraints.iter().map(|own| own.value).collect();
        for (control, rest) in outline.rest().into_iter().enumerate() {
            if all[control].effect == Effect::Switch {
                continue;
            }
            let recalls = |input: &usize| self.origin(*input) == outline.states() + control;
            let inputs: Vec<usize> = (0..self.variables()).filter(recalls).collect();
            let (usual, (low, high)) = (outline.usual[control], outline.bounds[control]);
            let range = (low.max(rest - 3.0 * usual.scale), high.min(rest + 3.0 * usual.scale));
            let is_limited = inputs.iter().any(|input| self.graph.depends_on(&limits, *input..input + 1));
            let mut scan = Scan { equations: self, tape, points: &points[..STARTS], inputs, range };
            let count: usize = all.iter().filter(|own| own.is_discrete()).map(|own| own.values.len()).product();
            let found = scan.choices(rest, !is_limited);
            let fits = !found.is_discrete() || count * found.values.len() <= Choices::COMBINATION_LIMIT;
            all[control] = if fits { found } else { scan.choices(rest, false) };
        }
        all
    }
}
