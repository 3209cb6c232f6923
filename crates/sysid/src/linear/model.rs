//! A linear model in a record's own units, as an engineer reads it.

use super::Identified;
use super::excerpt::mean;
use super::system::eigenvalues;
use nalgebra::{Complex, DMatrix, DVector};
use serde::{Deserialize, Serialize};
use signals::Range;

/// x⁺ = Ax + Bv and y − y₀ = Cx + Dv, where each entry of v is an input's departure from u₀ some rows ago.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Deviations {
    /// [A B; C D] by rows.
    matrix: Vec<Vec<f64>>,
    /// For each entry of v, its input and its dead time.
    arrivals: Vec<[usize; 2]>,
    /// u₀, at which it can rest.
    pub inputs: Vec<f64>,
    /// y₀.
    pub targets: Vec<f64>,
}

/// An eigenvalue of A.
pub type Pole = Complex<f64>;

/// The point of rest that is nearest to the record's means, in scaled units: the inputs, and each system's targets.
/// The inputs leave their means only as far as an integrator needs.
fn rest(systems: &[&Identified]) -> Option<(Vec<f64>, Vec<f64>)> {
    const WEIGHTS: [f64; 2] = [1e5, 1e-4];
    let means: Vec<f64> = systems.first()?.data.inputs.iter().map(|column| mean(column)).collect();
    let (m, plants): (_, Vec<_>) = (means.len(), systems.iter().map(|own| own.whole.system.plant(false)).collect());
    let (states, rows): (usize, usize) =
        (plants.iter().map(|plant| plant.order()).sum(), plants.iter().map(|plant| plant.matrix.nrows()).sum());
    // Each row times (u, x, 1) is to vanish.
    let (mut equations, mut weights) = (DMatrix::zeros(m + rows, m + states + 1), vec![1.0; m]);
    means.iter().enumerate().for_each(|(i, mean)| (equations[(i, i)], equations[(i, m + states)]) = (1.0, -mean));
    let (mut first, mut outputs) = (m, Vec::new());
    for (plant, own) in plants.iter().zip(systems) {
        let n = plant.order();
        for (index, entries) in plant.matrix.row_iter().enumerate() {
            let row = weights.len();
            (0..m).for_each(|input| equations[(row, input)] = entries[n + input]);
            (0..n).for_each(|state| equations[(row, first + state)] = entries[state] - f64::from(state == index));
            let level = index.checked_sub(n).map(|target| mean(&own.data.targets[target]));
            equations[(row, m + states)] = entries[n + m] - level.unwrap_or(0.0);
            outputs.extend(level.map(|level| (row, level)));
            weights.push(WEIGHTS[usize::from(level.is_some())]);
        }
        first += n;
    }
    let weighted = DMatrix::from_diagonal(&DVector::from_vec(weights)) * &equations;
    let svd = weighted.columns(0, m + states).into_owned().try_svd(true, true, f64::EPSILON, 10_000)?;
    let point = svd.solve(&-weighted.column(m + states), 1e-9).ok()?.push(1.0);
    let misses = equations * &point;
    Some((point.as_slice()[..m].to_vec(), outputs.into_iter().map(|(row, level)| level + misses[row]).collect()))
}

impl Deviations {
    /// The plants of systems that together have every target once, in order. `ranges` are the channels' scales.
    pub(crate) fn new(systems: &[&Identified], ranges: &[Range]) -> Option<Self> {
        let (inputs, targets) = rest(systems)?;
        let (m, n) = (inputs.len(), systems.iter().map(|own| own.whole.system.order()).sum::<usize>());
        let arrivals_of =
            |own: &Identified| own.whole.system.dead_times.clone().into_iter().enumerate().map(<[usize; 2]>::from);
        let mut arrivals: Vec<[usize; 2]> = systems.iter().flat_map(|own| arrivals_of(own)).collect();
        arrivals.sort();
        arrivals.dedup();
        let (mut matrix, mut first) = (vec![vec![0.0; n + arrivals.len()]; n + targets.len()], 0);
        for own in systems {
            let (plant, order) = (own.whole.system.plant(false), own.whole.system.order());
            for (index, entries) in plant.matrix.row_iter().enumerate() {
                let target = index.checked_sub(order).map(|target| own.targets.start + target);
                let row = &mut matrix[target.map_or(first + index, |target| n + target)];
                let scale = target.map_or(1.0, |target| ranges[m + target].half());
                (0..order).for_each(|state| row[first + state] = scale * entries[state]);
                for arrival @ [input, _] in arrivals_of(own).filter(|[input, _]| ranges[*input].half() > 0.0) {
                    row[n + arrivals.binary_search(&arrival).ok()?] =
                        scale * entries[order + input] / ranges[input].half();
                }
            }
            first += order;
        }
        let restored = |values: &[f64], ranges: &[Range]| {
            values.iter().zip(ranges).map(|(value, range)| range.restore(*value)).collect()
        };
        let model =
            Self { matrix, arrivals, inputs: restored(&inputs, ranges), targets: restored(&targets, &ranges[m..]) };
        model.is_sound(m, targets.len()).then_some(model)
    }

    /// Whether it is finite, and has these numbers of inputs and targets.
    pub(crate) fn is_sound(&self, inputs: usize, targets: usize) -> bool {
        (self.inputs.len(), self.targets.len()) == (inputs, targets)
            && self.matrix.len() >= targets
            && self.matrix.iter().all(|row| row.len() == self.order() + self.arrivals.len())
            && self.arrivals.iter().all(|[input, rows]| *input < inputs && *rows <= settings::limits::DEAD_TIME)
            && self.matrix.iter().flatten().chain(&self.inputs).chain(&self.targets).all(|value| value.is_finite())
    }

    /// Its states, without those of the dead times.
    pub fn order(&self) -> usize {
        self.matrix.len() - self.targets.len()
    }

    /// [A B; C D] by rows, and the input and the dead time of each entry of v.
    pub(crate) fn parts(&self) -> (&[Vec<f64>], &[[usize; 2]]) {
        (&self.matrix, &self.arrivals)
    }

    fn part(&self, rows: std::ops::Range<usize>, columns: std::ops::Range<usize>) -> DMatrix<f64> {
        DMatrix::from_fn(rows.len(), columns.len(), |i, j| self.matrix[rows.start + i][columns.start + j])
    }

    /// A, B, C and D by rows, for the inputs as they are now. Past `order`, the states are each input's last values.
    /// None if those would be too many.
    pub fn matrices(&self) -> Option<[Vec<Vec<f64>>; 4]> {
        const MOST_STATES: usize = 2000;
        let (n, m) = (self.order(), self.inputs.len());
        let longest =
            |input: usize| self.arrivals.iter().filter(|own| own[0] == input).map(|own| own[1]).max().unwrap_or(0);
        let first = |input: usize| n + (0..input).map(longest).sum::<usize>();
        let states = Some(first(m)).filter(|states| *states <= MOST_STATES)?;
        let column = |[input, rows]: [usize; 2]| if rows == 0 { states + input } else { first(input) + rows - 1 };
        let mut whole = vec![vec![0.0; states + m]; states + self.targets.len()];
        for (index, own) in self.matrix.iter().enumerate() {
            let row = &mut whole[if index < n { index } else { states + index - n }];
            row[..n].copy_from_slice(&own[..n]);
            self.arrivals.iter().zip(&own[n..]).for_each(|(arrival, entry)| row[column(*arrival)] += entry);
        }
        for input in 0..m {
            (0..longest(input)).for_each(|rows| whole[first(input) + rows][column([input, rows])] = 1.0);
        }
        let part = |rows: &[Vec<f64>], columns: std::ops::Range<usize>| {
            rows.iter().map(|row| row[columns.clone()].to_vec()).collect()
        };
        let (above, below) = whole.split_at(states);
        Some([
            part(above, 0..states),
            part(above, states..states + m),
            part(below, 0..states),
            part(below, states..states + m),
        ])
    }

    /// Without those of the dead times. The slowest comes first.
    pub fn poles(&self) -> Vec<Pole> {
        let mut poles = eigenvalues(&self.part(0..self.order(), 0..self.order())).unwrap_or_default();
        poles.sort_by(|a, b| b.norm_sqr().total_cmp(&a.norm_sqr()).then(b.im.total_cmp(&a.im)));
        poles
    }

    /// The transfer function at z = `size` · exp(i · `angle`), by targets and inputs.
    pub fn response(&self, size: f64, angle: f64) -> DMatrix<Complex<f64>> {
        let (n, width) = (self.order(), self.arrivals.len());
        let power = |k: f64| Complex::new((k * angle).cos(), (k * angle).sin()) * size.powf(k);
        let part = |rows, columns| self.part(rows, columns).map(Complex::from);
        let (outputs, b) = (n..self.matrix.len(), part(0..n, n..n + width));
        let mut late = part(outputs.clone(), n..n + width);
        if n > 0 {
            let states = (DMatrix::identity(n, n) * power(1.0) - part(0..n, 0..n)).lu().solve(&b);
            late += part(outputs, 0..n) * states.unwrap_or(b * Complex::from(f64::NAN));
        }
        late * DMatrix::from_fn(width, self.inputs.len(), |column, input| {
            let [own, rows] = self.arrivals[column];
            if own == input { power(-(rows as f64)) } else { Complex::from(0.0) }
        })
    }

    /// By targets and inputs. None where the target integrates the input.
    pub fn steady_gains(&self) -> Vec<Vec<Option<f64>>> {
        let [near, nearer, at] = [1e-7, 1e-8, 1e-13].map(|gap| self.response(1.0 + gap, 0.0).map(|gain| gain.re));
        let gain = |i: usize, j: usize| {
            (nearer[(i, j)].abs() <= 2.0 * near[(i, j)].abs() + 1e-8 * near.amax().min(1.0)).then_some(at[(i, j)])
        };
        (0..self.targets.len()).map(|i| (0..self.inputs.len()).map(|j| gain(i, j)).collect()).collect()
    }

    /// The targets' departures in so many rows from a step of 1 in an input.
    pub fn step_response(&self, input: usize, rows: usize) -> Vec<Vec<f64>> {
        let (n, mut signals) = (self.order(), vec![0.0; self.order() + self.arrivals.len()]);
        let of_row = |row: usize| {
            for (signal, [own, dead_time]) in signals[n..].iter_mut().zip(&self.arrivals) {
                *signal = f64::from(*own == input && row >= *dead_time);
            }
            let mut next: Vec<f64> = self.matrix.iter().map(|weights| plants::dot(weights, &signals)).collect();
            signals[..n].copy_from_slice(&next[..n]);
            next.split_off(n)
        };
        (0..rows).map(of_row).collect()
    }
}
