//! A plant's start, its step and its outputs in the one form that the filter takes.

use crate::{Actuators, Jacobian};
use equations::{Algebra, Equations, Graph, Id, Stride, Tape};
use plants::Stepping;

/// The most terms in a step with its derivatives.
const TERM_LIMIT: usize = 5_000_000;

/// Some values, their Jacobian in the estimate, and the covariance of the noise on them.
#[derive(Clone)]
pub struct Map {
    /// The values, then the Jacobian's entries that are not 0, and then those of the covariance's lower triangle.
    pub terms: Vec<Id>,
    /// For each value, the entries of the estimate that it depends on, each with the place of that slope.
    pub rows: Vec<Vec<(usize, usize)>>,
    /// The place of each covariance, by rows of the lower triangle.
    noise: Vec<Option<usize>>,
    tape: Tape,
    /// The terms at the last point.
    pub results: Vec<f64>,
}

/// The slopes of some terms in these inputs, by rows.
fn slopes(graph: &mut Graph, values: &[Id], inputs: &[usize]) -> Result<Vec<Vec<Id>>, String> {
    let mut rows = vec![Vec::new(); values.len()];
    for input in inputs {
        rows.iter_mut().zip(graph.jacobian(values, [*input])).for_each(|(row, slope)| row.push(slope));
        if graph.terms() > TERM_LIMIT {
            return Err(too_large());
        }
    }
    Ok(rows)
}

fn too_large() -> String {
    format!("a step with its derivatives is past the limit of {TERM_LIMIT} terms for an estimator; lower `substeps`")
}

impl Map {
    fn new(graph: &Graph, values: &[Id], slopes: &[Vec<Id>], noise: &[Id], inputs: usize) -> Self {
        let mut terms = values.to_vec();
        let mut place = |id: &Id| {
            (graph.constant(*id) != Some(0.0)).then(|| {
                terms.push(*id);
                terms.len() - 1
            })
        };
        let of_row =
            |row: &Vec<Id>| row.iter().enumerate().filter_map(|(entry, id)| Some((entry, place(id)?))).collect();
        let rows = slopes.iter().map(of_row).collect();
        let noise = noise.iter().map(place).collect();
        Self { tape: Tape::new(graph, &terms, inputs), results: vec![0.0; terms.len()], terms, rows, noise }
    }

    pub(crate) fn evaluate(&mut self, point: &[f64]) {
        self.results.iter_mut().zip(self.tape.run([point])).for_each(|(result, value)| *result = value);
    }

    pub(crate) fn write(&self, jacobian: &mut Jacobian) {
        jacobian.clear();
        for row in &self.rows {
            row.iter().for_each(|(entry, place)| jacobian.add(*entry, self.results[*place], &[1.0]));
            jacobian.end_row();
        }
    }

    /// One row of the Jacobian at the last point, times a change in the estimate.
    pub(crate) fn times(&self, row: usize, change: &[f64]) -> f64 {
        self.rows[row].iter().map(|(entry, place)| self.results[*place] * change[*entry]).sum()
    }

    /// The place of the covariance of two values, of which the first is not the earlier.
    pub fn noise_place(&self, i: usize, j: usize) -> Option<usize> {
        self.noise.get(i * (i + 1) / 2 + j).copied().flatten()
    }

    pub(crate) fn noise(&self, i: usize, j: usize) -> f64 {
        self.noise_place(i, j).map_or(0.0, |place| self.results[place])
    }
}

/// What a filter estimates, and how its inputs move.
#[derive(Clone, Default)]
pub struct Scheme {
    /// The parameters that it estimates.
    pub parameters: Vec<usize>,
    /// Whether it only simulates, and has no covariance.
    pub runs_free: bool,
    /// Whether the controls and the measured parameters move straight from row to row.
    pub straight: bool,
    /// Whether it allows for the plant's disturbances, and for its [`Actuators`].
    pub is_robust: bool,
}

/// All maps of a plant. Their inputs are the plant's own, then the length of a stride, then the slopes of the
/// controls and the parameters, and then those of any actuators.
#[derive(Clone)]
pub struct Maps {
    /// The input of each entry of the estimate. The states come first, without those that only recall a control.
    pub entries: Vec<usize>,
    /// The number of those states.
    pub states: usize,
    /// The number of the inputs.
    pub inputs: usize,
    /// The strides in τ.
    pub strides: usize,
    /// It adds the middle of the starts to a departure from it.
    pub start: Map,
    /// It moves the states on.
    pub stride: Map,
    /// One for each output, and then one for each constraint.
    pub readings: Vec<Map>,
    /// For each entry, whether a slope in it depends on the estimate.
    pub is_curved: Vec<bool>,
    /// If the scheme is robust. The disturbances and the delay are then the last entries.
    pub actuators: Option<Actuators>,
}

/// The lower triangle of the covariance that the process noise builds up in a stride of length h, whose Jacobian is F.
/// The effect of a kick is taken to move straight from I to F. With G = (F + I)/2 and D = F − I that gives
/// h(GWGᵀ + DWDᵀ/12), which is exact for a mass under a random force.
fn process_noise(graph: &mut Graph, (noise, jumps): (&[Option<Id>], &[bool]), f: &[Vec<Id>], h: Id) -> Vec<Id> {
    let (n, zero) = (f.len(), graph.number(0.0));
    let mut triangle = vec![zero; n * (n + 1) / 2];
    for (source, deviation) in noise.iter().enumerate().filter_map(|(source, own)| Some((source, (*own)?))) {
        let intensity = graph.multiply(deviation, deviation);
        let variance = graph.multiply(intensity, h);
        for (weight, factor, shift) in [(1.0, 0.5, 0.5), (1.0 / 12.0, 1.0, -1.0)] {
            let effect = |row: usize| {
                let own = f64::from(row == source);
                let carried = if jumps[source] || jumps[row] { graph.number(own) } else { f[row][source] };
                graph.affine(factor, carried, shift * own)
            };
            let (column, weighted): (Vec<Id>, _) = ((0..n).map(effect).collect(), graph.affine(weight, variance, 0.0));
            add_outer_product(graph, &mut triangle, weighted, &column);
        }
    }
    triangle
}

/// Adds `weight` times a column times its transpose to a lower triangle.
fn add_outer_product(graph: &mut Graph, triangle: &mut [Id], weight: Id, column: &[Id]) {
    for (sum, (i, j)) in triangle.iter_mut().zip((0..column.len()).flat_map(|i| (0..=i).map(move |j| (i, j)))) {
        let left = graph.multiply(weight, column[i]);
        let term = graph.multiply(left, column[j]);
        *sum = graph.add(*sum, term);
    }
}

impl Maps {
    /// Gives the graph of their terms too.
    pub fn new(equations: &Equations, scheme: &Scheme) -> Result<(Self, Graph), String> {
        let (outline, sensing, mut graph) = (&equations.outline, &equations.sensing, Graph::default());
        let (n, variables, count) = (outline.states(), equations.variables(), equations.inputs());
        let actuators =
            (scheme.is_robust && equations.disturbances.count() > 0).then(|| Actuators::new(equations, 2 * count - n));
        let inputs: Vec<Id> =
            (0..actuators.as_ref().map_or(2 * count - n, Actuators::end)).map(|index| graph.input(index)).collect();
        let disturbances = actuators.as_ref().map_or(&[][..], |own| &inputs[own.disturbances.clone()]);
        let acting = |graph: &mut Graph, held: usize| {
            let delayed =
                actuators.as_ref().map_or(inputs[..count].to_vec(), |own| own.delayed(equations, graph, &inputs, held));
            equations.felt(graph, &delayed, disturbances)
        };
        let moved: Vec<usize> = (0..n).filter(|state| equations.origin(*state) < n).collect();
        let entries: Vec<usize> = (moved.iter().copied().chain(scheme.parameters.iter().map(|own| variables + own)))
            .chain(actuators.iter().flat_map(|own| own.disturbances.start..=own.delay()))
            .collect();
        let (wanted, width) = (if scheme.runs_free { &[][..] } else { &entries }, inputs.len());
        let written = |graph: &mut Graph, id: Id| equations.graph.evaluate(graph, &[id], &inputs)[0];

        let first = |state: &usize| {
            let middle = written(&mut graph, sensing.middles[equations.origin(*state)]);
            graph.add(inputs[equations.origin(*state)], middle)
        };
        let firsts: Vec<Id> = moved.iter().map(first).collect();
        let of_firsts = slopes(&mut graph, &firsts, wanted)?;
        let start = Map::new(&graph, &firsts, &of_firsts, &[], width);

        // A state that jumps does so from the start of τ, so then all of τ is one stride.
        let jumps: Vec<bool> = moved.iter().map(|state| outline.jumps[*state]).collect();
        let strides = match outline.stepping {
            Stepping::RungeKutta(count) if !jumps.contains(&true) => count,
            _ => 1,
        };
        if equations.terms_per_step() / strides > TERM_LIMIT {
            return Err(too_large());
        }
        let is_input = |index: usize| index < variables || equations.about[index - variables].is_measured;
        let slope = |index: usize| {
            if scheme.straight && is_input(index) { inputs[count + 1 + index - n] } else { graph.number(0.0) }
        };
        let ramps: Vec<Id> = (n..count - 1).map(slope).collect();
        let stride = Stride { h: inputs[count], substeps: (strides > 1).then_some(1), slopes: &ramps };
        let felt = acting(&mut graph, 0);
        let (next, _) = equations.stride_in(&mut graph, (&felt[..n], &felt[n..variables], &felt[variables..]), stride);
        let next: Vec<Id> = moved.iter().map(|state| next[*state]).collect();
        let f = slopes(&mut graph, &next, wanted)?;
        let noise: Vec<Option<Id>> = sensing
            .process_noise
            .iter()
            .map(|own| own.filter(|_| !scheme.runs_free).map(|id| written(&mut graph, id)))
            .collect();
        let mut noise = process_noise(&mut graph, (&noise, &jumps), &f, inputs[count]);
        // An actuator's error acts as its disturbance does, and is drawn anew for each stride. Each state also
        // follows a move wrongly on its own, since the file's gains and lags are not all off alike.
        for (own, control) in
            actuators.iter().flat_map(|own| (0..outline.controls()).map(move |control| (own, control)))
        {
            let column: Vec<Id> = f.iter().map(|row| row[moved.len() + scheme.parameters.len() + control]).collect();
            let [variance, apart] =
                own.variances(control).map(|input| graph.affine(strides as f64, inputs[input], 0.0));
            add_outer_product(&mut graph, &mut noise, variance, &column);
            for (state, effect) in column.iter().enumerate() {
                add_outer_product(&mut graph, &mut noise[state * (state + 3) / 2..][..1], apart, &[*effect]);
            }
        }
        let stride = Map::new(&graph, &next, &f, &noise, width);

        let felt = acting(&mut graph, 1);
        let (shown, mut values) = (equations.shown(&mut graph, &felt, disturbances), Vec::new());
        for output in &sensing.outputs {
            let noise = written(&mut graph, output.noise);
            values.push((
                equations.graph.evaluate(&mut graph, &[output.value], &shown)[0],
                Some(graph.multiply(noise, noise)),
            ));
        }
        for side in equations.constraints.iter().filter_map(|own| own.sides().next()) {
            values.push((equations.constraint_in(&mut graph, side, &inputs[..count], disturbances), None));
        }
        let mut readings = Vec::new();
        for (value, variance) in values {
            let gradient = slopes(&mut graph, &[value], wanted)?;
            readings.push(Map::new(&graph, &[value], &gradient, variance.as_slice(), width));
        }
        let is_curved = |entry: usize| {
            let maps = [&stride].into_iter().chain(&readings[..sensing.outputs.len()]);
            let of_map = |map: &Map| {
                map.rows.iter().flatten().filter(|own| own.0 == entry).map(|own| map.terms[own.1]).collect::<Vec<Id>>()
            };
            graph.inputs_of(&maps.flat_map(of_map).collect::<Vec<Id>>()).any(|input| entries.contains(&input))
        };
        let is_curved = (0..entries.len()).map(is_curved).collect();
        Ok((
            Self {
                is_curved,
                states: moved.len(),
                entries,
                inputs: width,
                strides,
                start,
                stride,
                readings,
                actuators,
            },
            graph,
        ))
    }
}
