//! What a controller allows for that its plant's file does not name, so that no steady error is left.
//!
//! A disturbance on a control adds to it. Where the sensors outnumber those, some states also appear with an offset. Neither
//! moves the steady state at which the cost is least, so V needs no training for them.

use crate::graph::Numbers;
use crate::{Algebra, Binary, Equations, Graph, Id};
use nalgebra::{DMatrix, DVector};

/// The most that a disturbance may be, in half of its control's range. Towards a closed side, that leaves a fifth of the gain.
const MOST: f64 = 2.0;
const MOST_IF_CLOSED: f64 = 0.8;
/// The most that an offset may be, in its state's scale.
const MOST_OFFSET: f64 = 3.0;
/// A singular value below this counts as 0, in a matrix whose rows have the length 1.
const RANK_TOLERANCE: f64 = 1e-4;

/// The disturbance on one control.
#[derive(Clone, Copy, Debug)]
pub struct Load {
    /// Half of the control's range, or its usual size.
    pub scale: f64,
    /// Its lower and its upper bound, if the equations end or turn back there, as u² does at 0. A disturbance towards
    /// such a side fades on the way, and so is a loss of gain.
    closed: [Option<f64>; 2],
    /// The control that a gain leaves as it is.
    rest: f64,
}

impl Load {
    /// The least and the most by which a gain may differ from 1.
    pub const GAINS: (f64, f64) = (-0.5, 1.0);

    /// Whether no side is closed. Only then has it a gain of its own.
    pub fn is_open(&self) -> bool {
        self.closed == [None; 2]
    }

    /// The lowest and the highest value.
    pub fn range(&self) -> (f64, f64) {
        let [below, above] = self.closed.map(|own| self.scale * if own.is_some() { MOST_IF_CLOSED } else { MOST });
        (-below, above)
    }

    /// What the plant feels of a control, with a load and a change of gain.
    fn felt_in(&self, graph: &mut Graph, control: Id, [load, gain]: [Id; 2]) -> Id {
        let [below, above] = [(self.closed[0], 1.0), (self.closed[1], -1.0)].map(|(bound, sign)| match bound {
            Some(bound) => graph.affine(sign / self.scale, control, -sign * bound / self.scale),
            None => graph.number(1.0),
        });
        let (factor, by, base) = if self.is_open() {
            (graph.affine(1.0, control, -self.rest), gain, graph.add(control, load))
        } else {
            let zero = graph.number(0.0);
            let is_negative = graph.binary(Binary::Less, load, zero);
            (graph.choose(is_negative, below, above), load, control)
        };
        let change = graph.multiply(factor, by);
        graph.add(base, change)
    }

    /// The same as a factor on the control and a shift.
    pub fn affine(&self, [load, gain]: [f64; 2]) -> (f64, f64) {
        match self.closed[usize::from(load >= 0.0)] {
            Some(bound) => (1.0 - load.abs() / self.scale, bound * load.abs() / self.scale),
            None if self.is_open() => (1.0 + gain, load - gain * self.rest),
            None => (1.0, load),
        }
    }
}

/// The loads count first, then their gains, and then the offsets. There are none if the plant's file is trusted.
#[derive(Clone, Debug, Default)]
pub struct Disturbances {
    /// One for each control.
    pub loads: Vec<Load>,
    /// The states that have an offset, each with the most that it may be.
    pub offsets: Vec<(usize, f64)>,
    /// For each load and each gain that the file has already: the change in each unknown parameter that a unit of it stands for.
    /// Those are estimated in its place, so that they keep their meaning.
    pub namesakes: Vec<Option<Vec<f64>>>,
}

impl Disturbances {
    /// Their number.
    pub fn count(&self) -> usize {
        2 * self.loads.len() + self.offsets.len()
    }

    /// A name for each and then for the delay, in a plant with these states and controls.
    pub fn names(&self, [states, controls]: [&[String]; 2]) -> Vec<String> {
        let of_controls = ["load", "gain_error"]
            .into_iter()
            .flat_map(|kind| controls.iter().map(move |name| format!("{name}_{kind}")));
        let offsets = self.offsets.iter().map(|(state, _)| format!("{}_offset", states[*state]));
        of_controls.chain(offsets).chain(["delay_steps".into()]).collect()
    }

    /// A control's load and its change of gain, among all values.
    pub fn of_control<T: Copy>(&self, control: usize, values: &[T]) -> [T; 2] {
        [values[control], values[self.loads.len() + control]]
    }
}

fn rank(matrix: &DMatrix<f64>) -> usize {
    matrix.clone().try_svd(false, false, 1e-12, 10_000).map_or(0, |own| own.rank(RANK_TOLERANCE))
}

impl Equations {
    /// Gives a plant with outputs its disturbances.
    pub fn allow_for_disturbances(&mut self) {
        if !self.sensing.outputs.is_empty() {
            let loads: Vec<Load> = (0..self.outline.controls()).map(|control| self.load(control)).collect();
            let offsets = self.steady_jacobian(&self.middle_point()).map_or(Vec::new(), |own| self.offsets(own));
            self.disturbances = Disturbances { namesakes: self.namesakes(&loads), loads, offsets };
        }
    }

    /// The state or the control whose present or past value an input is.
    pub fn origin(&self, input: usize) -> usize {
        let recall = input.checked_sub(self.outline.own()).and_then(|own| self.outline.memory.get(own));
        recall.map_or(input, |own| own.origin)
    }

    /// Some inputs of the graph, with the controls and their memory as the plant feels them.
    pub fn felt(&self, graph: &mut Graph, inputs: &[Id], disturbances: &[Id]) -> Vec<Id> {
        let felt = |(index, input): (usize, &Id)| {
            let control = self.origin(index).checked_sub(self.outline.states());
            let control = control.filter(|own| *own < self.disturbances.loads.len() && !disturbances.is_empty());
            control.map_or(*input, |own| {
                self.disturbances.loads[own].felt_in(graph, *input, self.disturbances.of_control(own, disturbances))
            })
        };
        inputs.iter().enumerate().map(felt).collect()
    }

    /// The same with the states as the sensors show them.
    pub fn shown(&self, graph: &mut Graph, inputs: &[Id], disturbances: &[Id]) -> Vec<Id> {
        let offsets =
            || self.disturbances.offsets.iter().zip(disturbances.iter().skip(2 * self.disturbances.loads.len()));
        let shown = |(index, input): (usize, &Id)| {
            let offset = offsets().find(|((state, _), _)| *state == self.origin(index));
            offset.map_or(*input, |(_, offset)| graph.add(*input, *offset))
        };
        inputs.iter().enumerate().map(shown).collect()
    }

    /// A side of a constraint under the disturbances. One on the controls alone is about what they are told to be.
    pub fn constraint_in(&self, graph: &mut Graph, side: Id, inputs: &[Id], disturbances: &[Id]) -> Id {
        let has_state = self.graph.inputs_of(&[side]).any(|input| self.origin(input) < self.outline.own());
        let felt = self.felt(graph, inputs, if has_state { disturbances } else { &[] });
        let shown = self.shown(graph, &felt, disturbances);
        self.graph.evaluate(graph, &[side], &shown)[0]
    }

    /// The middle of the starts with the controls at rest, the parameters and the time 0.
    fn middle_point(&self) -> Vec<f64> {
        let point = [self.outline.middle(), self.outline.rest(), self.parameters.clone(), vec![0.0]].concat();
        (0..point.len()).map(|input| point[self.origin(input)]).collect()
    }

    /// A side is open if all stays finite beyond it, and the dynamics go on there as they go within the bounds.
    fn load(&self, control: usize) -> Load {
        let (outline, middle) = (&self.outline, self.middle_point());
        let (input, scale, bounds) =
            (outline.states() + control, outline.usual[control].scale, outline.bounds[control]);
        let terms: Vec<Id> = self.expressions().into_iter().chain(self.sensing.expressions()).collect();
        let at = |value: f64| {
            let point: Vec<f64> =
                (0..middle.len()).map(|own| if self.origin(own) == input { value } else { middle[own] }).collect();
            self.graph.evaluate(&mut Numbers, &terms, &point)
        };
        let is_open = |bound: f64, outward: f64| {
            let [within, edge, near, far] = [-0.5, 0.0, 0.5, MOST].map(|steps| at(bound + steps * outward * scale));
            let goes_on = |state: usize| {
                let change = edge[state] - within[state];
                change == 0.0
                    || [near[state] - edge[state], far[state] - near[state]].iter().all(|own| own / change > 0.0)
            };
            near.iter().chain(&far).all(|own| own.is_finite()) && (0..outline.own()).all(goes_on)
        };
        let closed = [(bounds.0, -1.0), (bounds.1, 1.0)]
            .map(|(bound, outward)| (bound.is_finite() && !is_open(bound, outward)).then_some(bound));
        Load { scale, closed, rest: middle[input] }
    }

    /// The Jacobian of the rates and the outputs at a point whose past is its present, with rows of the length 1. Its columns are
    /// the states, the controls and the unknown parameters, each in its scale. It is `None` unless it is finite.
    fn steady_jacobian(&self, point: &[f64]) -> Option<DMatrix<f64>> {
        let (own, variables, scales, mut graph) =
            (self.outline.own(), self.variables(), self.outline.scales(), Graph::default());
        let steady: Vec<Id> = (0..point.len()).map(|input| graph.input(self.origin(input))).collect();
        let written: Vec<Id> =
            self.dynamics[..own].iter().copied().chain(self.sensing.outputs.iter().map(|own| own.value)).collect();
        let mut rows = self.graph.evaluate(&mut graph, &written, &steady);
        for state in (0..own).filter(|state| self.outline.jumps[*state]) {
            rows[state] = graph.subtract(rows[state], steady[state]);
        }
        let columns: Vec<(usize, f64)> = (0..own)
            .chain(self.outline.states()..variables)
            .map(|input| (input, scales[input]))
            .chain(self.unknown().into_iter().map(|parameter| (variables + parameter, self.half_range(parameter))))
            .collect();
        let slopes = graph.jacobian(&rows, columns.iter().map(|(input, _)| *input));
        let mut jacobian = DMatrix::from_vec(rows.len(), columns.len(), graph.evaluate(&mut Numbers, &slopes, point));
        jacobian.column_iter_mut().zip(&columns).for_each(|(mut column, (_, scale))| column *= *scale);
        jacobian.row_iter_mut().for_each(|mut row| _ = row.try_normalize_mut(0.0));
        jacobian.iter().all(|entry| entry.is_finite()).then_some(jacobian)
    }

    fn half_range(&self, parameter: usize) -> f64 {
        self.about[parameter].range.map_or(1.0, |(low, high)| 0.5 * (high - low))
    }

    /// For each load and then each gain, the change in the unknown parameters that does the same at some random points, if there is one.
    fn namesakes(&self, loads: &[Load]) -> Vec<Option<Vec<f64>>> {
        let (outline, unknown, mut rng) = (&self.outline, self.unknown(), fastrand::Rng::with_seed(0));
        let (own, m) = (outline.own(), loads.len());
        let draw = |_| {
            let shares: Vec<f64> = (0..m).map(|_| 1.8 * rng.f64() - 0.9).collect();
            let controls = loads
                .iter()
                .zip(&shares)
                .zip(&outline.bounds)
                .map(|((load, share), (low, high))| (load.rest + share * load.scale).clamp(*low, *high));
            let point = [outline.draw_start(&mut rng), controls.collect(), self.parameters.clone(), vec![0.0]].concat();
            Some((self.steady_jacobian(&point)?, point))
        };
        let samples: Vec<_> = (0..if unknown.is_empty() { 0 } else { unknown.len() + 2 }).filter_map(draw).collect();
        let rows = own + self.sensing.outputs.len();
        let entry = |row: usize, column: usize| samples[row / rows].0[(row % rows, column)];
        let named = DMatrix::from_fn(samples.len() * rows, unknown.len(), |row, column| entry(row, own + m + column));
        let svd = (samples.len() > 1).then(|| named.clone().try_svd(true, true, 1e-12, 10_000)).flatten();
        let of_disturbance = |index: usize| {
            let (control, load) = (index % m, &loads[index % m]);
            let lever = |row: usize| {
                if index < m { 1.0 } else { samples[row / rows].1[outline.states() + control] - load.rest }
            };
            let effect = DVector::from_fn(named.nrows(), |row, _| entry(row, own + control) * lever(row) / load.scale);
            let change = svd.as_ref()?.solve(&effect, 1e-9).ok()?;
            let in_units = change.iter().zip(&unknown).map(|(share, parameter)| share * self.half_range(*parameter));
            ((&named * &change - &effect).norm() < RANK_TOLERANCE * effect.norm()).then(|| in_units.collect())
        };
        (0..2 * m).map(of_disturbance).collect()
    }

    /// Any steady readings have an explanation if the Jacobian of the rates and the outputs has full row rank. Where the
    /// states, the controls and the unknown parameters leave it short, offsets fill it: first those that the cost weighs least.
    fn offsets(&self, mut jacobian: DMatrix<f64>) -> Vec<(usize, f64)> {
        let (own, scales, point, rows) =
            (self.outline.own(), self.outline.scales(), self.middle_point(), jacobian.nrows());
        // By differences, since a kink has no curvature.
        let weight = |state: usize| {
            let cost = |by: f64| {
                let moved =
                    |input: usize| point[input] + if self.origin(input) == state { by * scales[state] } else { 0.0 };
                self.graph.evaluate(&mut Numbers, &[self.cost], &(0..point.len()).map(moved).collect::<Vec<_>>())[0]
            };
            (cost(1.0) - cost(0.0)).abs() + (cost(-1.0) - cost(0.0)).abs()
        };
        let mut states: Vec<(usize, f64)> = (0..own).map(|state| (state, weight(state))).collect();
        states.sort_by(|a, b| a.1.total_cmp(&b.1));
        let (mut offsets, mut reached) = (Vec::new(), rank(&jacobian));
        for (state, _) in states {
            let mut wider = jacobian.clone().insert_column(jacobian.ncols(), 0.0);
            (own..rows).for_each(|row| wider[(row, jacobian.ncols())] = jacobian[(row, state)]);
            if reached < rows && rank(&wider) > reached {
                offsets.push((state, MOST_OFFSET * scales[state]));
                (jacobian, reached) = (wider, reached + 1);
            }
        }
        offsets
    }
}
