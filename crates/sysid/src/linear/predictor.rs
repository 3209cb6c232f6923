//! A system's run over an excerpt, with the derivatives of its outputs carried forward in time.

use super::excerpt::{Excerpt, Piece};
use super::gram::{Gram, regress};
use super::system::{Direction, LinearSystem};
use fearless_simd::{Simd, dispatch};
use nalgebra::{DMatrix, DVector};
use simd::{add_scaled, padded};

/// One row of a run.
pub struct Visit<'a> {
    pub row: usize,
    pub states: &'a [f64],
    pub outputs: &'a [f64],
    /// 0 where the target is missing.
    pub errors: &'a [f64],
    /// For each output, padded: its derivatives in the first state and then in the free weights, or 0 likewise.
    slopes: &'a [f64],
}

/// Runs over one piece from a first state. With `directions`, even none, the derivatives are carried along.
#[inline(always)]
fn sweep<S: Simd>(
    simd: S,
    system: &LinearSystem,
    (data, piece, first): (&Excerpt, &Piece, &[f64]),
    directions: Option<&[Direction]>,
    mut visit: impl FnMut(Visit<'_>),
) {
    let ((n, m, p), columns) = (system.sizes(), system.matrix.ncols());
    let (width, directions) = (directions.map_or(0, |free| padded(n + free.len())), directions.unwrap_or(&[]));
    let (weights, placed, first_error) = (system.matrix.transpose(), system.placed().collect::<Vec<_>>(), n + m + 1);
    let (weights, mut signals) = (weights.as_slice(), vec![0.0; columns + placed.len() * p]);
    // The derivatives of x, then those of the outputs.
    let (mut slopes, mut next_slopes) = (vec![0.0; (n + p) * width], vec![0.0; (n + p) * width]);
    let (mut outputs, mut next) = (vec![0.0; p], vec![0.0; n]);
    signals[..n].copy_from_slice(first);
    signals[n + m] = 1.0;
    (0..n.min(width)).for_each(|state| slopes[state * (width + 1)] = 1.0);
    for row in piece.rows.clone() {
        for (input, (column, dead_time)) in data.inputs.iter().zip(&system.dead_times).enumerate() {
            signals[n + input] = column[piece.before(row, *dead_time)];
        }
        let (of_states, of_outputs) = slopes.split_at_mut(n * width);
        of_outputs.fill(0.0);
        for target in 0..p {
            let own = &weights[(n + target) * columns..][..first_error];
            outputs[target] = plants::dot(&own[n..], &signals[n..first_error]);
            for (index, (_, states)) in placed.iter().enumerate() {
                let share = plants::dot(&own[states.clone()], &signals[states.clone()]);
                signals[columns + index * p + target] = share;
                outputs[target] += share;
            }
            let value = data.targets[target][row];
            signals[first_error + target] = if value.is_nan() { 0.0 } else { value - outputs[target] };
            for state in (0..n).filter(|_| !value.is_nan() && width > 0) {
                add_scaled(
                    simd,
                    own[state],
                    &of_states[state * width..][..width],
                    &mut of_outputs[target * width..][..width],
                );
            }
        }
        for (index, direction) in directions.iter().enumerate().filter(|(_, direction)| direction.row >= n) {
            if !data.targets[direction.row - n][row].is_nan() {
                of_outputs[(direction.row - n) * width + n + index] += signals[direction.signal];
            }
        }
        visit(Visit {
            row,
            states: &signals[..n],
            outputs: &outputs,
            errors: &signals[first_error..columns],
            slopes: of_outputs,
        });

        let share = data.shares.get(row + 1).copied().unwrap_or(1.0);
        next_slopes[..n * width].fill(0.0);
        for state in 0..n {
            let own = &weights[state * columns..][..columns];
            next[state] = signals[state] + share * (plants::dot(own, &signals[..columns]) - signals[state]);
            let on_states = (0..n).map(|other| share * own[other] + if other == state { 1.0 - share } else { 0.0 });
            let factors = on_states.chain(own[first_error..].iter().map(|gain| -share * gain));
            for (source, factor) in factors.enumerate().filter(|(_, factor)| *factor != 0.0 && width > 0) {
                add_scaled(
                    simd,
                    factor,
                    &slopes[source * width..][..width],
                    &mut next_slopes[state * width..][..width],
                );
            }
        }
        for (index, direction) in directions.iter().enumerate().filter(|(_, direction)| direction.row < n) {
            next_slopes[direction.row * width + n + index] += share * signals[direction.signal];
        }
        signals[..n].copy_from_slice(&next);
        std::mem::swap(&mut slopes, &mut next_slopes);
        // Derivatives in the first state die away, and arithmetic on the smallest floats is slow.
        if row % 32 == 0 {
            let values = slopes.iter_mut().chain(&mut signals[..n]);
            values.filter(|value| value.abs() < 1e-60).for_each(|value| *value = 0.0);
        }
    }
}

impl LinearSystem {
    /// Runs over each piece from its first state.
    pub fn run(&self, data: &Excerpt, firsts: &[DVector<f64>], mut visit: impl FnMut(Visit<'_>)) {
        for (piece, first) in data.pieces.iter().zip(firsts) {
            dispatch!(simd::level(), simd => sweep(simd, self, (data, piece, first.as_slice()), None, &mut visit));
        }
    }

    /// Over one piece: the Gram matrix of the outputs' derivatives in the first state and in these directions, and of
    /// the errors, with the targets mixed by `whitening`.
    fn normal_equations(
        &self,
        place: (&Excerpt, &Piece, &[f64]),
        directions: &[Direction],
        whitening: &DMatrix<f64>,
        gram: &mut Gram,
    ) -> DMatrix<f64> {
        let count = self.sizes().0 + directions.len();
        let mut add = |visit: Visit<'_>| {
            for mixed in 0..whitening.nrows() {
                let vector = gram.next();
                for (target, factor) in whitening.row(mixed).iter().enumerate().filter(|(_, factor)| **factor != 0.0) {
                    let slopes = &visit.slopes[target * padded(count)..][..count];
                    vector.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += factor * slope);
                    vector[count] += factor * visit.errors[target];
                }
            }
        };
        dispatch!(simd::level(), simd => sweep(simd, self, place, Some(directions), &mut add));
        gram.take()
    }

    /// The first states that fit best. The errors are linear in them, so one run finds them.
    pub fn first_states(&self, data: &Excerpt, whitening: &DMatrix<f64>) -> Vec<DVector<f64>> {
        /// By then the first state is known as well as it needs to be, unless nothing corrects it.
        const ROWS: usize = 400;
        let (n, [a, _, c, _]) = (self.sizes().0, self.abcd());
        let forgets = super::system::radius(&(a - self.gain() * c)).powi(ROWS as i32) < 1e-6;
        let mut gram = Gram::new(n + 1);
        let of_piece = |piece: &Piece| {
            let end = if forgets { piece.rows.end.min(piece.rows.start + ROWS) } else { piece.rows.end };
            let start = Piece { rows: piece.rows.start..end, ..*piece };
            let sums = self.normal_equations((data, &start, &vec![0.0; n]), &[], whitening, &mut gram);
            regress(&sums, n).0.column(0).into_owned()
        };
        data.pieces.iter().map(of_piece).collect()
    }

    /// The Gram matrix of the derivatives in these directions and of the errors, less what the first states explain.
    pub fn information(
        &self,
        data: &Excerpt,
        firsts: &[DVector<f64>],
        directions: &[Direction],
        whitening: &DMatrix<f64>,
    ) -> DMatrix<f64> {
        let (n, size) = (self.sizes().0, directions.len() + 1);
        let mut gram = Gram::new(n + size);
        data.pieces.iter().zip(firsts).fold(DMatrix::zeros(size, size), |sum, (piece, first)| {
            sum + regress(&self.normal_equations((data, piece, first.as_slice()), directions, whitening, &mut gram), n)
                .1
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_derivatives_are_those_of_finite_differences() {
        let (mut rng, mut data) = (fastrand::Rng::with_seed(0), Excerpt::new(2, 2));
        for row in 0..60 {
            let targets = [rng.f64(), if row % 7 == 3 { f64::NAN } else { rng.f64() }];
            data.add(&[rng.f64(), rng.f64()], &targets, [1.0, 0.7, 2.0][row % 3], false);
        }
        let empty =
            LinearSystem::empty(2, &[0, 3], &[true, false]).plant(true).grown(0.8).grown(0.4).disturbed(0.6, 0.2);
        let directions = empty.directions(false);
        let system = empty.moved(&directions, &DVector::from_fn(directions.len(), |_, _| 0.1 * rng.f64()));
        let (first, identity) = (DVector::from_element(4, 0.3), DMatrix::identity(2, 2));
        let squares = |system: LinearSystem| {
            let mut sum = 0.0;
            system.run(&data, std::slice::from_ref(&first), |visit| sum += plants::dot(visit.errors, visit.errors));
            sum
        };
        let mut gram = Gram::new(5 + directions.len());
        let sums =
            system.normal_equations((&data, &data.pieces[0], first.as_slice()), &directions, &identity, &mut gram);
        for (index, direction) in directions.iter().enumerate() {
            let [above, below] =
                [1e-6, -1e-6].map(|step| squares(system.moved(&[*direction], &DVector::from_element(1, step))));
            let slope = -2.0 * sums[(4 + index, 4 + directions.len())];
            assert!(((above - below) / 2e-6 - slope).abs() < 1e-5 * (1.0 + slope.abs()), "{index}");
        }
    }
}
