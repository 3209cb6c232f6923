//! What an experiment's inputs cannot reveal.

use super::excerpt::{Excerpt, variance};
use super::gram::{Gram, regress, unexplained};
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

/// Something that limits what a record can tell. Inputs and targets are numbered from 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Caveat {
    /// This input never moves.
    Constant(usize),
    /// This input follows from these others.
    Collinear(usize, Vec<usize>),
    /// This input has only so many frequencies.
    FewFrequencies(usize, usize),
    /// This input follows from this target.
    Feedback(usize, usize),
    /// The linear model has a pole of this size.
    Unstable(f64),
    /// It has a time constant of this many rows, which is more than the record has.
    Unsettled(f64),
}

/// A column follows from others if they leave less than this share of its variance.
const COLLINEAR: f64 = 2e-3;
const FEW_FREQUENCIES: f64 = 2e-3;
/// The same for a controller's law. One with integral action is like no plant, so it may be logged more coarsely.
const FEEDBACK: (f64, f64) = (1e-4, 3e-3);
/// The share of the rows in which a loop's set point may move, or its controller saturate.
const EXCEPTIONS: f64 = 0.1;

/// How an input follows a target.
#[derive(Clone, Copy, PartialEq)]
pub enum Loop {
    /// By a fixed law in most rows. In the others the set point moves.
    Excited,
    /// By that law in all rows.
    Flat,
}

fn collinear(data: &Excerpt, input: usize) -> Option<Caveat> {
    let (mut gram, columns) = (Gram::new(input + 2), &data.inputs[..=input]);
    data.rows().for_each(|(_, row)| gram.add([1.0].into_iter().chain(columns.iter().map(|column| column[row]))));
    let centred = regress(&gram.take(), 1).1;
    let ((weights, left), whole) = (regress(&centred, input), centred[(input, input)]);
    let others = (0..input).filter(|other| weights[*other].powi(2) * centred[(*other, *other)] > COLLINEAR * whole);
    (left[0] < COLLINEAR * whole).then(|| Caveat::Collinear(input, others.collect()))
}

/// A sum of k sines follows from 2k of its earlier values, however far apart those are. Values that are close
/// together predict any smooth input, so several spacings must all do.
fn frequencies(data: &Excerpt, input: usize) -> Option<usize> {
    let column = &data.inputs[input];
    let longest = data.pieces.iter().map(|piece| piece.rows.len()).max()?;
    let follows = |lags: usize, stride: usize| {
        let mut gram = Gram::new(lags + 2);
        for (_, row) in data.rows().filter(|(piece, row)| *row >= piece.rows.start + lags * stride) {
            gram.add([1.0].into_iter().chain((0..=lags).rev().map(|lag| column[row - lag * stride])));
        }
        let centred = regress(&gram.take(), 1).1;
        let whole = centred[(lags, lags)];
        whole > 1e-9 && unexplained(&centred) < FEW_FREQUENCIES * whole
    };
    let strides = [1, 2, 5, 11, 23, 47, 97, 199, 401].into_iter().filter(|stride| *stride <= 2.max(longest / 12));
    [1, 2].into_iter().find(|count| strides.clone().all(|stride| follows(2 * count, stride)))
}

/// Under a P, PI or PID controller with a fixed set point, the input's second difference is a sum over the target's
/// last few changes. An open loop has such a law only if it has no noise, and no steady gain or no lag.
pub fn closed_loop(data: &Excerpt, input: usize, target: usize) -> Option<Loop> {
    const CHANGES: usize = 4;
    let (u, y) = (&data.inputs[input], &data.targets[target]);
    let of_row = |row: usize| -> [f64; CHANGES + 1] {
        std::array::from_fn(|k| {
            if k < CHANGES { y[row - k] - y[row - k - 1] } else { u[row] - 2.0 * u[row - 1] + u[row - 2] }
        })
    };
    let rows = data.rows().filter(|(piece, row)| *row >= piece.rows.start + CHANGES).map(|(_, row)| of_row(row));
    let mut rows: Vec<[f64; CHANGES + 1]> = rows.filter(|values| values.iter().all(|value| !value.is_nan())).collect();
    let fit = |rows: &[[f64; CHANGES + 1]]| -> (DMatrix<f64>, bool) {
        let mut gram = Gram::new(CHANGES + 1);
        rows.iter().for_each(|values| gram.add(*values));
        let sums = gram.take();
        let (weights, left) = regress(&sums, CHANGES);
        let (share, integral_action) = (left[0].abs() / sums[(CHANGES, CHANGES)], weights.sum().abs() / weights.amax());
        // Without integral action, only the sign tells a controller from a plant that has no lag.
        let is_exact = share < FEEDBACK.0 && (weights[0] < 0.0 || integral_action > 1e-3);
        (weights, rows.len() > 10 * CHANGES && (is_exact || (share < FEEDBACK.1 && integral_action > 0.02)))
    };
    let (mut weights, is_flat) = fit(&rows);
    let (kept, mut is_excited) = (((1.0 - EXCEPTIONS) * rows.len() as f64) as usize, false);
    for round in 0..4 {
        let miss = |values: &[f64; CHANGES + 1]| {
            (values[CHANGES] - f64::from(round > 0) * plants::dot(weights.as_slice(), values)).abs()
        };
        rows.sort_by(|a, b| miss(a).total_cmp(&miss(b)));
        (weights, is_excited) = fit(&rows[..kept]);
    }
    is_flat.then_some(Loop::Flat).or(is_excited.then_some(Loop::Excited))
}

/// At most one for each input.
pub fn caveats(data: &Excerpt) -> Vec<Caveat> {
    let of_input = |input: usize| {
        let is_flat = |target: &usize| closed_loop(data, input, *target) == Some(Loop::Flat);
        (variance(&data.inputs[input]) < 1e-20)
            .then_some(Caveat::Constant(input))
            .or_else(|| collinear(data, input))
            .or_else(|| frequencies(data, input).map(|count| Caveat::FewFrequencies(input, count)))
            .or_else(|| (0..data.targets.len()).find(is_flat).map(|target| Caveat::Feedback(input, target)))
    };
    (0..data.inputs.len()).filter_map(of_input).collect()
}
