//! The one model that stands in for a whole fit when a controller is made from it.

use super::Fit;
use crate::models::{Baseline, StateSpaceDesign};
use crate::{Design, Deviations, Member};
use nalgebra::{DMatrix, DVector};
use plants::dot;
use serde::{Deserialize, Serialize};
use signals::{InputError, Range};
use std::collections::VecDeque;

/// It is judged on this many last rows, and a step response is followed for the second number.
const ROWS: (u64, usize) = (30_000, 3000);
/// A network must have this share of the linear model's mean square error, and that must be above the second number.
const CLEARLY: (f64, f64) = (0.5, 1e-3);
/// A smaller network is as good if its mean square error is within this factor, and the second number on top.
const AS_GOOD: (f64, f64) = (1.5, 1e-4);
/// A network's steady gain must keep this share of its usual size everywhere, where that is this share of the largest.
const GAINS: (f64, f64) = (0.02, 0.25);

/// (s⁺, y) = W [v, tanh(Vv)], where v is the state s, each arrival of an input, and 1. Each input and each target spans
/// ±1 in the record, and the states are uncorrelated there and of size 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Surrogate {
    /// The length of s.
    pub order: usize,
    /// Each is an input and its dead time.
    pub arrivals: Vec<[usize; 2]>,
    /// W by rows.
    pub weights: Vec<Vec<f64>>,
    /// V by rows.
    pub hidden: Vec<Vec<f64>>,
    /// The inputs' means.
    pub means: Vec<f64>,
    /// For each target, the part of its error that differs from row to row.
    pub noise: Vec<f64>,
    /// For each target, the rest of its error over the size of its own changes.
    pub errors: Vec<f64>,
}

/// How a surrogate answers steps in some of its inputs.
pub struct StepResponses {
    /// The rows in which the slowest target has gone most of its way, or half of its range.
    pub rise: usize,
    /// For each row from the step on, by targets and inputs.
    pub rows: Vec<DMatrix<f64>>,
}

impl StepResponses {
    /// The response well after the rise. It is finite for an integrator too.
    pub fn gain(&self) -> DMatrix<f64> {
        let late = &self.rows[(2 * self.rise).min(self.rows.len() - 1)..(6 * self.rise).min(self.rows.len())];
        late.iter().sum::<DMatrix<f64>>() / late.len() as f64
    }
}

/// The last rows of a record, with the inputs as they arrive.
struct Replayed {
    arrived: Vec<Vec<f64>>,
    targets: Vec<Vec<f64>>,
    /// The rows of its trial before each.
    ages: Vec<usize>,
}

fn rms(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values
        .filter(|value| !value.is_nan())
        .fold((0.0, 0.0), |(sum, count), value| (sum + value * value, count + 1.0));
    (sum / count).sqrt()
}

fn spread(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let known = values.clone().filter(|value| !value.is_nan());
    let mean = known.clone().sum::<f64>() / known.count() as f64;
    rms(values.map(|value| value - mean))
}

impl Surrogate {
    fn width(&self) -> usize {
        self.order + self.arrivals.len() + 1
    }

    /// Whether it is finite, and has these numbers of inputs and targets.
    pub(super) fn is_sound(&self, inputs: usize, targets: usize) -> bool {
        let numbers =
            self.weights.iter().chain(&self.hidden).flatten().chain(&self.means).chain(&self.noise).chain(&self.errors);
        self.weights.len().checked_sub(self.order) == Some(targets)
            && [self.means.len(), self.noise.len(), self.errors.len()] == [inputs, targets, targets]
            && self.weights.iter().all(|row| row.len() == self.width() + self.hidden.len())
            && self.hidden.iter().all(|row| row.len() == self.width())
            && self.arrivals.iter().all(|[input, rows]| *input < inputs && *rows <= settings::limits::DEAD_TIME)
            && numbers.into_iter().all(|value| value.is_finite())
    }

    /// Moves a state on, and gives the targets from before that.
    fn step(&self, state: &mut [f64], arrived: &[f64]) -> Vec<f64> {
        let mut features = [state, arrived, &[1.0]].concat();
        let hidden: Vec<f64> = self.hidden.iter().map(|row| dot(row, &features).tanh()).collect();
        features.extend(hidden);
        let mut next: Vec<f64> = self.weights.iter().map(|row| dot(row, &features)).collect();
        state.copy_from_slice(&next[..self.order]);
        next.split_off(self.order)
    }

    /// For small steps in these inputs, once it has settled under the `held` values of all.
    pub fn responses(&self, held: &[f64], inputs: &[usize]) -> StepResponses {
        const SMALL: f64 = 1e-4;
        let (mut rest, targets) = (vec![0.0; self.order], self.noise.len());
        let arrived = |stepped: Option<usize>, row: usize| -> Vec<f64> {
            self.arrivals
                .iter()
                .map(|[input, late]| held[*input] + SMALL * f64::from(stepped == Some(*input) && row >= *late))
                .collect()
        };
        (0..ROWS.1).filter(|_| !self.hidden.is_empty()).for_each(|_| drop(self.step(&mut rest, &arrived(None, 0))));
        let run = |stepped: Option<usize>| {
            let mut state = rest.clone();
            (0..ROWS.1).map(|row| self.step(&mut state, &arrived(stepped, row))).collect::<Vec<_>>()
        };
        let (still, runs): (_, Vec<_>) = (run(None), inputs.iter().map(|input| run(Some(*input))).collect());
        let of_row =
            |row: usize| DMatrix::from_fn(targets, inputs.len(), |i, j| (runs[j][row][i] - still[row][i]) / SMALL);
        let rows: Vec<DMatrix<f64>> = (0..ROWS.1)
            .map(of_row)
            .enumerate()
            .take_while(|(row, own)| *row == 0 || own.norm() < 1e6)
            .map(|(_, own)| own)
            .collect();
        let rise = |target: usize| {
            let sizes = || rows.iter().map(|own| own.row(target).norm());
            let most = (0.63 * sizes().fold(0.0, f64::max)).min(1.0);
            sizes().position(|size| size >= most).unwrap_or(0)
        };
        StepResponses { rise: (0..targets).map(rise).max().unwrap_or(0).max(1), rows }
    }

    fn of_linear(linear: &Deviations, ranges: &[Range]) -> Self {
        let ((matrix, arrivals), order, inputs) = (linear.parts(), linear.order(), linear.inputs.len());
        let of_row = |(index, row): (usize, &Vec<f64>)| {
            let target = index.checked_sub(order).map(|target| (ranges[inputs + target], linear.targets[target]));
            let (unit, level) =
                target.map_or((1.0, 0.0), |(range, level)| (range.half().max(f64::MIN_POSITIVE), range.scale(level)));
            let mut own: Vec<f64> = row.iter().map(|weight| weight / unit).chain([level]).collect();
            for (column, [input, _]) in (order..).zip(arrivals) {
                own[column] *= ranges[*input].half();
                own[row.len()] -= own[column] * ranges[*input].scale(linear.inputs[*input]);
            }
            own
        };
        Self::unmeasured(order, arrivals.to_vec(), matrix.iter().enumerate().map(of_row).collect(), Vec::new())
    }

    fn unmeasured(order: usize, arrivals: Vec<[usize; 2]>, weights: Vec<Vec<f64>>, hidden: Vec<Vec<f64>>) -> Self {
        let zeros = vec![0.0; weights.len() - order];
        Self { order, arrivals, weights, hidden, means: Vec::new(), noise: zeros.clone(), errors: zeros }
    }

    /// If it is a network that sees nothing but its state and the inputs.
    fn of_member(design: &Design, member: &Member) -> Option<Self> {
        let Design::StateSpace(
            own @ StateSpaceDesign { order: order @ 1.., hidden: units @ 1.., taps: 1, lags: 0, .. },
        ) = *design
        else {
            return None;
        };
        (own.baseline == Baseline::None && !(own.input_changes || own.cubic || own.friction || design.is_seasonal()))
            .then_some(())?;
        let (mut model, inputs, targets) = (member.model.clone(), member.model.inputs(), member.targets.len());
        let ([estimate, scales, ..], width) = (model.memory(), order + inputs + 1);
        let (scales, (weights, hidden)) =
            (scales.as_chunks::<2>().0, estimate[order..].split_at((order + targets) * (width + units)));
        let converted = |row: &[f64]| {
            let mut row = row.to_vec();
            for (column, [centre, scale]) in (order..).zip(&scales[..inputs]) {
                row[column] /= scale;
                row[width - 1] -= row[column] * centre;
            }
            row
        };
        let mut weights: Vec<Vec<f64>> = weights.chunks(width + units).map(converted).collect();
        for (row, [centre, scale]) in weights[order..].iter_mut().zip(&scales[inputs..]) {
            row.iter_mut().for_each(|weight| *weight *= scale);
            row[width - 1] += centre;
        }
        let arrivals =
            (0..inputs).map(|input| [input, member.dead_times.rows.get(input).copied().unwrap_or(0)]).collect();
        Some(Self::unmeasured(order, arrivals, weights, hidden.chunks(width).map(converted).collect()))
    }

    /// Whether it settles under inputs from all over their ranges, and each still acts there as it usually does.
    /// A controller would otherwise be caught where the record has never been.
    fn is_tame(&self) -> bool {
        let (inputs, mut rng): (Vec<usize>, _) = ((0..self.means.len()).collect(), fastrand::Rng::with_seed(0));
        let usual = self.responses(&self.means, &inputs).gain();
        (0..=10).all(|point| {
            let level = |input: &usize| if *input == 0 { 0.2 * f64::from(point) - 1.0 } else { 2.0 * rng.f64() - 1.0 };
            let rows = self.responses(&inputs.iter().map(level).collect::<Vec<f64>>(), &inputs).rows;
            let keeps = |(i, j): (usize, usize)| {
                usual[(i, j)].abs() < GAINS.1 * usual.row(i).amax()
                    || (GAINS.0..1.0 / GAINS.0).contains(&(rows[ROWS.1 - 1][(i, j)] / usual[(i, j)]))
            };
            rows.len() == ROWS.1 && (0..usual.nrows()).all(|i| inputs.iter().all(|j| keeps((i, *j))))
        })
    }

    /// Its states and its targets on some rows. Each step multiplies the states by `damping`.
    fn run(&self, rows: &Replayed, damping: f64) -> (Vec<Vec<f64>>, Vec<Vec<f64>>) {
        let mut state = vec![0.0; self.order];
        let step = |(arrived, age): (&Vec<f64>, &usize)| {
            state.iter_mut().for_each(|own| *own *= if *age == 0 { 0.0 } else { damping });
            (state.clone(), self.step(&mut state, arrived))
        };
        rows.arrived.iter().zip(&rows.ages).map(step).unzip()
    }

    /// Changes to the states z with s = `mean` + `basis` · z.
    fn rebase(&mut self, mean: &DVector<f64>, basis: &DMatrix<f64>) -> Option<()> {
        let (n, constant, inverse) = (self.order, self.width() - 1, basis.clone().try_inverse()?);
        for row in self.weights.iter_mut().chain(&mut self.hidden) {
            let own = DVector::from_column_slice(&row[..n]);
            row[constant] += own.dot(mean);
            row[..n].copy_from_slice(basis.tr_mul(&own).as_slice());
        }
        let shifted = |i: usize, j: usize| self.weights[i][j] - if j == constant { mean[i] } else { 0.0 };
        let next = inverse * DMatrix::from_fn(n, self.weights[0].len(), shifted);
        self.weights.iter_mut().zip(next.row_iter()).for_each(|(row, own)| *row = own.iter().copied().collect());
        Some(())
    }

    /// Measures its errors, and makes its states uncorrelated. `radius` is the size of its largest pole, if it is linear.
    fn measured(mut self, rows: &Replayed, radius: f64) -> Option<Self> {
        let (n, rise) = (self.order, self.responses(&self.means, &Vec::from_iter(0..self.means.len())).rise);
        let damping = if radius < 1.0 - 1e-6 { 1.0 } else { (1.0 - 0.1 / rise as f64) / radius };
        let (states, damped) = self.run(rows, damping);
        let outputs = if damping < 1.0 && radius < 1.0 + 1e-6 { self.run(rows, 1.0).1 } else { damped.clone() };
        let (longest, mut stretch) = (rows.ages.iter().copied().max()?, 1_f64);
        let (horizon, settled) = (rise.min(longest / 4).max(1), (2 * rise).min(longest / 4));
        for target in 0..self.noise.len() {
            let (value, error) =
                (|row: usize| rows.targets[row][target], |row: usize| rows.targets[row][target] - outputs[row][target]);
            let changes = |of: &dyn Fn(usize) -> f64, lag: usize| {
                rms((0..outputs.len())
                    .filter(|row| rows.ages[*row] >= settled + lag)
                    .map(|row| of(row) - of(row - lag)))
            };
            let white = (1..=horizon.max(10)).map(|lag| changes(&error, lag)).find(|own| own.is_finite())?;
            let rest = |size: f64| (size * size - white * white).max(0.0).sqrt();
            let explained = changes(&|row| outputs[row][target], horizon);
            self.errors[target] = (rest(changes(&error, horizon)).hypot(0.1 * white)
                / rest(changes(&value, horizon)).max(explained).max(1e-9))
            .min(1e3);
            self.noise[target] = white / 2_f64.sqrt();
            stretch = stretch.max(spread((0..outputs.len()).map(value)) / spread(damped.iter().map(|own| own[target])));
        }
        let states = DMatrix::from_fn(n, states.len(), |i, j| states[j][i]);
        let mean = states.column_mean();
        let centred = DMatrix::from_fn(n, states.ncols(), |i, j| states[(i, j)] - mean[i]);
        let covariance = &centred * centred.transpose() / states.ncols() as f64;
        if n > 0 && covariance.iter().all(|entry| entry.is_finite()) {
            let sizes = DMatrix::from_diagonal(&covariance.diagonal().map(|own| own.sqrt().max(1e-30)));
            let eigen = DMatrix::from_fn(n, n, |i, j| covariance[(i, j)] / (sizes[(i, i)] * sizes[(j, j)]))
                .try_symmetric_eigen(1e-14, 10_000)?;
            let spreads = DMatrix::from_diagonal(&eigen.eigenvalues.map(|own| own.max(1e-6).sqrt()));
            self.rebase(
                &mean,
                &(sizes * eigen.eigenvectors * spreads * if damping < 1.0 { stretch.min(100.0) } else { 1.0 }),
            )?;
        }
        Some(self)
    }
}

impl Fit<'_> {
    /// The last rows as a surrogate meets them, with a row of its own for each step of a gap; and the inputs' means.
    fn replayed(&self, arrivals: &[[usize; 2]]) -> Result<(Replayed, Vec<f64>), InputError> {
        let (mut rows, mut past) =
            (Replayed { arrived: Vec::new(), targets: Vec::new(), ages: Vec::new() }, VecDeque::<Vec<f64>>::new());
        let (mut sums, mut age) = (vec![0.0; self.task.inputs], 0);
        self.record.read(self.record.rows.saturating_sub(ROWS.0)..self.record.rows, |_, row| {
            if row.time == 0.0 || row.span > 10.0 {
                (past, age) = (VecDeque::new(), 0);
            }
            for left in (0..if age == 0 { 1 } else { row.span.round().max(1.0) as usize }).rev() {
                past.truncate(settings::limits::DEAD_TIME);
                past.push_front(if left == 0 { row.inputs.to_vec() } else { past[0].clone() });
                sums.iter_mut().zip(&past[0]).for_each(|(sum, input)| *sum += input);
                rows.arrived
                    .push(arrivals.iter().map(|[input, late]| past[(*late).min(past.len() - 1)][*input]).collect());
                rows.targets
                    .push(row.targets.iter().map(|target| if left == 0 { *target } else { f64::NAN }).collect());
                rows.ages.push(age);
                age += 1;
            }
        })?;
        let means = sums.iter().map(|sum| sum / rows.ages.len() as f64).collect();
        Ok((rows, means))
    }

    /// The linear model, unless a network is clearly better and tame.
    pub(super) fn surrogate(&self) -> Result<Option<Surrogate>, InputError> {
        let Some(linear) = self.linear_model() else { return Ok(None) };
        let radius = linear.poles().first().map_or(0.0, |pole| pole.norm_sqr().sqrt());
        let errors: Vec<f64> = self.simplest().into_iter().map(|index| self.systems[index].error).collect();
        let error = errors.iter().sum::<f64>() / errors.len() as f64;
        let may_gain = !self.is_linear && error > CLEARLY.1 && radius < 1.0 - 1e-6;
        let better = self.candidates.iter().filter(|own| may_gain && own.error < CLEARLY.0 * error);
        let mut networks: Vec<(f64, Surrogate)> =
            better.filter_map(|own| Some((own.error, Surrogate::of_member(own.latest().0, own.latest().1)?))).collect();
        let least = networks.iter().map(|(error, _)| *error).fold(f64::INFINITY, f64::min);
        networks.sort_by(|a, b| {
            let rank = |(error, own): &(f64, Surrogate)| {
                (
                    if *error <= AS_GOOD.0 * least + AS_GOOD.1 { own.order + own.hidden.len() } else { usize::MAX },
                    *error,
                )
            };
            rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal)
        });
        let all = networks
            .into_iter()
            .map(|(_, own)| (own, 0.0))
            .chain([(Surrogate::of_linear(&linear, &self.record.ranges), radius)]);
        for (own, radius) in all {
            let (rows, means) = self.replayed(&own.arrivals)?;
            let own = Some(Surrogate { means, ..own }).filter(|own| own.hidden.is_empty() || own.is_tame());
            if let Some(own) = own
                .and_then(|own| own.measured(&rows, radius))
                .filter(|own| own.is_sound(self.task.inputs, self.task.outputs))
            {
                return Ok(Some(own));
            }
        }
        Ok(None)
    }
}
