//! The part of a run's cost that no control can change: a constant, a term in the time alone, or a state's offset.

use crate::{Equations, Id, Tape};

/// A search ends at steps of this share of a variable's range, or after this many sweeps over the variables.
const FINEST: f64 = 1e-4;
const SWEEPS: usize = 60;

/// A compass search for the least value of one term, which goes on from where it last ended.
struct Compass {
    tape: Tape,
    point: Vec<f64>,
    /// The inputs that it moves, each with its range. An angle may leave that, since its ends would be false minima.
    free: Vec<(usize, (f64, f64))>,
    angles: Vec<bool>,
}

impl Compass {
    fn value(&mut self) -> f64 {
        self.tape.run([&self.point]).sum()
    }

    /// With all other inputs as at this point, whose own value is never less.
    fn least(&mut self, at: &[f64]) -> f64 {
        let moved: Vec<f64> = self.free.iter().map(|(input, _)| self.point[*input]).collect();
        self.point.copy_from_slice(at);
        let own = self.value();
        self.free.iter().zip(moved).for_each(|((input, _), value)| self.point[*input] = value);
        let (mut least, mut share) = (self.value(), 0.25);
        if least.is_nan() || least > own {
            self.point.copy_from_slice(at);
            least = own;
        }
        for _ in 0..SWEEPS {
            let before = least;
            for (index, sign) in (0..self.free.len()).flat_map(|index| [(index, -1.0), (index, 1.0)]) {
                let (input, (low, high)) = self.free[index];
                let was = self.point[input];
                let tried = was + sign * share * (high - low);
                self.point[input] = if self.angles.get(input) == Some(&true) { tried } else { tried.clamp(low, high) };
                match self.value() {
                    value if value < least && value.is_finite() => least = value,
                    _ => self.point[input] = was,
                }
            }
            share *= if least < before { 1.0 } else { 0.25 };
            if share < FINEST {
                break;
            }
        }
        least
    }
}

impl Equations {
    /// What a finite run through these points (x, a) would cost if at each step the controls, and the states that they can
    /// move, were wherever the cost is least. They stay within the run's own range, widened by as much to either side.
    pub fn level(&self, points: &[f64], reference: &[f64], tau: f64) -> f64 {
        let (width, n, scales, reachable) =
            (self.variables(), self.outline.states(), self.outline.scales(), self.reachable());
        let range = |input: usize| {
            let values = || points.iter().skip(input).step_by(width).copied();
            let (low, high) = (values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max));
            let (margin, (lowest, highest)) = match input.checked_sub(n) {
                Some(control) => ((high - low).max(2.0 * scales[input]), self.outline.bounds[control]),
                None => (
                    (high - low).max(0.5 * (self.outline.starts[input].1 - self.outline.starts[input].0)),
                    (f64::MIN, f64::MAX),
                ),
            };
            (input, ((low - margin).clamp(lowest, highest), (high + margin).clamp(lowest, highest)))
        };
        let at = |step: usize| {
            [&points[step * width..][..width], &reference[..self.parameters.len()], &[step as f64 * tau]].concat()
        };
        let compass = |term: Id| Compass {
            tape: Tape::new(&self.graph, &[term], self.inputs()),
            point: at(0),
            angles: self.outline.angles.clone(),
            free: self
                .graph
                .inputs_of(&[term])
                .filter(|input| *input < width && (*input >= n || reachable[*input]))
                .map(range)
                .collect(),
        };
        let (steps, mut of_steps) = (points.len() / width - 1, compass(self.cost));
        let at_end = self.final_cost.map_or(0.0, |term| compass(term).least(&at(steps)));
        (0..steps).map(|step| tau * of_steps.least(&at(step))).sum::<f64>() + at_end
    }
}
