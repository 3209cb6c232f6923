//! The derivatives of a plant's filter in some unknowns, carried forward in time beside it.
//!
//! Each line is the derivative of one of the filter's own, and a prime marks a derivative. Eight unknowns share the
//! lanes of one vector.

use equations::{Algebra, Batch, Graph, Id};
use estimator::Map;
use estimator::{Move, PlantFilter};
use nalgebra::SVector;

const LANES: usize = 8;
type UnknownLanes = SVector<f64, LANES>;

/// A map's terms along a direction.
#[derive(Clone)]
struct Tangent {
    batch: Batch<LANES>,
    /// The inputs of the map that it uses, and those whose derivatives it uses.
    values: Vec<usize>,
    directions: Vec<usize>,
    inputs: usize,
}

impl Tangent {
    fn new(graph: &mut Graph, map: &Map, direction: &[Id]) -> Self {
        let (terms, inputs) = (graph.tangent(&map.terms, direction), direction.len());
        let (values, later): (Vec<usize>, Vec<usize>) = graph.inputs_of(&terms).partition(|input| *input < inputs);
        let directions = later.into_iter().map(|input| input - inputs).collect();
        Self { batch: Batch::new(graph, &terms, 2 * inputs), values, directions, inputs }
    }

    fn run(&mut self, point: &[f64], direction: &[UnknownLanes]) {
        self.values.iter().for_each(|input| *self.batch.input(*input) = [point[*input]; LANES]);
        self.directions.iter().for_each(|input| *self.batch.input(self.inputs + input) = direction[*input].into());
        self.batch.run();
    }

    fn term(&self, place: usize) -> UnknownLanes {
        UnknownLanes::from(*self.batch.output(place))
    }
}

/// The derivatives in eight unknowns: of the maps' inputs, and of P by rows.
#[derive(Clone)]
struct Octave {
    point: Vec<UnknownLanes>,
    covariance: Vec<UnknownLanes>,
}

#[derive(Clone)]
pub struct Sensitivity {
    /// The input that each unknown is: a parameter, or a state's departure from the middle of its starts.
    unknowns: Vec<usize>,
    start: Tangent,
    stride: Tangent,
    outputs: Vec<Tangent>,
    octaves: Vec<Octave>,
    /// FP, and FP′ + F′P; or the derivative of Pg.
    product: Vec<f64>,
    scratch: Vec<UnknownLanes>,
    /// For each unknown, the derivatives of the last error and of its variance.
    pub of_error: Vec<f64>,
    pub of_variance: Vec<f64>,
}

impl Sensitivity {
    /// For a filter that estimates no parameter, and the graph of its maps.
    pub fn new(filter: &PlantFilter, mut graph: Graph, outputs: usize, unknowns: Vec<usize>) -> Self {
        let (maps, n, count) = (&filter.maps, filter.kalman.sizes().0, unknowns.len().div_ceil(LANES));
        let moves = |input: usize| maps.entries.contains(&input) || unknowns.contains(&input);
        let direction: Vec<Id> = (0..maps.inputs)
            .map(|input| if moves(input) { graph.input(maps.inputs + input) } else { graph.number(0.0) })
            .collect();
        let mut tangent = |map: &Map| Tangent::new(&mut graph, map, &direction);
        Self {
            start: tangent(&maps.start),
            stride: tangent(&maps.stride),
            outputs: maps.readings[..outputs].iter().map(tangent).collect(),
            octaves: vec![
                Octave {
                    point: vec![UnknownLanes::zeros(); maps.inputs],
                    covariance: vec![UnknownLanes::zeros(); n * n]
                };
                count
            ],
            product: vec![0.0; n * n],
            scratch: vec![UnknownLanes::zeros(); n * n],
            of_error: vec![0.0; count * LANES],
            of_variance: vec![0.0; count * LANES],
            unknowns,
        }
    }

    fn restart(&mut self) {
        for Octave { point, covariance } in &mut self.octaves {
            point.iter_mut().chain(covariance).for_each(|lanes| lanes.fill(0.0));
        }
        for (index, input) in self.unknowns.iter().enumerate() {
            self.octaves[index / LANES].point[*input][index % LANES] = 1.0;
        }
    }

    /// Before the filter moves: (FPFᵀ + Q)′ = (FP′ + F′P)Fᵀ + FPF′ᵀ + Q′.
    pub fn follow(&mut self, filter: &PlantFilter, which: Move) {
        if which == Move::Start {
            self.restart();
        }
        let (maps, kalman, n) = (&filter.maps, &filter.kalman, filter.kalman.sizes().0);
        let (map, tangent) =
            if which == Move::Start { (&maps.start, &mut self.start) } else { (&maps.stride, &mut self.stride) };
        for (product, row) in self.product.chunks_exact_mut(n.max(1)).zip(&map.rows) {
            product.fill(0.0);
            for (k, place) in row {
                product.iter_mut().zip(kalman.row(*k)).for_each(|(sum, p)| *sum += map.results[*place] * p);
            }
        }
        for Octave { point, covariance } in &mut self.octaves {
            tangent.run(&filter.point, point);
            maps.entries.iter().enumerate().for_each(|(state, input)| point[*input] = tangent.term(state));
            for (sums, row) in self.scratch.chunks_exact_mut(n.max(1)).zip(&map.rows) {
                sums.fill(UnknownLanes::zeros());
                for (k, place) in row {
                    let (slope, of_slope) = (map.results[*place], tangent.term(*place));
                    for ((sum, of_p), p) in sums.iter_mut().zip(&covariance[k * n..]).zip(kalman.row(*k)) {
                        *sum += of_p * slope + of_slope * *p;
                    }
                }
            }
            for (i, j) in (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                let mut sum = map.noise_place(i, j).map_or(UnknownLanes::zeros(), |place| tangent.term(place));
                for (k, place) in &map.rows[j] {
                    sum +=
                        self.scratch[i * n + k] * map.results[*place] + tangent.term(*place) * self.product[i * n + k];
                }
                (covariance[i * n + j], covariance[j * n + i]) = (sum, sum);
            }
        }
    }

    /// Before the filter takes an output's error e with the variance s. With a = Pg: s = gᵀa + r, the estimate moves by
    /// ae/s, and P falls by aaᵀ/s.
    pub fn correct(&mut self, filter: &PlantFilter, output: usize, error: f64, variance: f64) {
        let (map, tangent, kalman) = (&filter.maps.readings[output], &mut self.outputs[output], &filter.kalman);
        let (n, a, inverse) = (kalman.sizes().0, kalman.product(), variance.recip());
        for (index, Octave { point, covariance }) in self.octaves.iter_mut().enumerate() {
            tangent.run(&filter.point, point);
            let (of_error, of_a) = (-tangent.term(0), &mut self.scratch[..n]);
            let mut of_variance = map.noise_place(0, 0).map_or(UnknownLanes::zeros(), |place| tangent.term(place));
            of_a.fill(UnknownLanes::zeros());
            for (k, place) in &map.rows[0] {
                for ((sum, of_p), p) in of_a.iter_mut().zip(&covariance[k * n..]).zip(kalman.row(*k)) {
                    *sum += of_p * map.results[*place] + tangent.term(*place) * *p;
                }
            }
            map.rows[0]
                .iter()
                .for_each(|(k, place)| of_variance += tangent.term(*place) * a[*k] + of_a[*k] * map.results[*place]);
            let relative = of_variance * inverse;
            for i in 0..n {
                point[filter.maps.entries[i]] += (of_a[i] * error + (of_error - relative * error) * a[i]) * inverse;
                for j in 0..=i {
                    let entry =
                        covariance[i * n + j] - (of_a[i] * a[j] + of_a[j] * a[i] - relative * (a[i] * a[j])) * inverse;
                    (covariance[i * n + j], covariance[j * n + i]) = (entry, entry);
                }
            }
            self.of_error[index * LANES..][..LANES].copy_from_slice(of_error.as_slice());
            self.of_variance[index * LANES..][..LANES].copy_from_slice(of_variance.as_slice());
        }
    }
}
