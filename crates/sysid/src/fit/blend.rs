//! The members' weights in a fitted model.

use super::samples::{ScaledRecord, ScaledRow};
use super::split::Split;
use crate::Member;
use nalgebra::{DMatrix, DVector};
use signals::InputError;

/// A member's weight falls with this power of its mean square error.
const SELECTIVITY: i32 = 3;
/// With errors that are worth this many independent rows, half of the weight comes from the mix that is best on them.
const ROWS_TO_TRUST: f64 = 100.0;
/// On few independent errors, the best may be so by luck. This many members then count alike, if their mean square
/// errors are within this factor.
const ALIKE: (usize, f64) = (4, 3.0);
/// A member whose mean square error is this many times the least gets no weight.
pub const OUT_OF_CONTENTION: f64 = 20.0;
/// Members are left out while the square of the change that this makes is below a share of the mean square error: the
/// first on few independent errors, and the second on many.
const NEGLIGIBLE: (f64, f64) = (0.002, 0.025);
/// And while a target has more than this many.
const MOST_MEMBERS: usize = 20;

/// The w ≥ 0 with the sum 1 that minimises wᵀGw, by the method of Frank and Wolfe.
fn best_mix(gram: &DMatrix<f64>, mut weights: DVector<f64>) -> DVector<f64> {
    for _ in 0..1000 {
        let gradient = gram * &weights;
        let (towards, slope) = gradient.argmin();
        let now = gradient.dot(&weights);
        let share = ((now - slope) / (gram[(towards, towards)] - 2.0 * slope + now)).clamp(0.0, 1.0);
        if share > 0.0 {
            weights *= 1.0 - share;
            weights[towards] += share;
        }
    }
    weights
}

fn mean_square(gram: &DMatrix<f64>, weights: &DVector<f64>) -> f64 {
    (gram * weights).dot(weights)
}

/// Leaves out one member after another, first those that do least for their `work`.
fn pruned(gram: &DMatrix<f64>, whole: &DVector<f64>, work: &[f64], negligible: f64) -> DVector<f64> {
    let (mut kept, mut change) = (whole.clone(), 0.0);
    loop {
        let without = |index: usize| {
            let mut rest = kept.clone();
            rest[index] = 0.0;
            rest /= rest.sum();
            let own = mean_square(gram, &(&rest - whole));
            (own <= negligible || kept.iter().filter(|weight| **weight > 0.0).count() > MOST_MEMBERS)
                .then(|| ((own - change) / work[index].powf(0.25), own, rest))
        };
        let others = (0..kept.len()).filter(|index| kept[*index] > 0.0).filter_map(without);
        let Some((_, own, rest)) = others.min_by(|a, b| a.0.total_cmp(&b.0)) else { return kept };
        (kept, change) = (rest, own);
    }
}

/// One target's mix of members.
pub struct Mix {
    /// For each member.
    pub weights: Vec<f64>,
    /// Its RMSE, and how far the errors can tell members apart, from 0 to 1.
    pub error: f64,
    pub trust: f64,
}

/// The errors on one target of the members that predict it.
pub struct ErrorSums {
    target: usize,
    own: Vec<usize>,
    /// The last errors, the sum of their outer products, and the sum of their squared changes from row to row.
    errors: DVector<f64>,
    gram: DMatrix<f64>,
    changes: DVector<f64>,
    rows: f64,
}

impl ErrorSums {
    fn new(members: &[&Member], target: usize) -> Self {
        let own: Vec<usize> = (0..members.len()).filter(|index| members[*index].targets.contains(&target)).collect();
        let n = own.len();
        Self {
            target,
            own,
            errors: DVector::zeros(n),
            gram: DMatrix::zeros(n, n),
            changes: DVector::zeros(n),
            rows: 0.0,
        }
    }

    fn add(&mut self, row: &ScaledRow<'_>, members: &[Member]) {
        /// A run that has blown up is this far off.
        const FARTHEST: f64 = 1e30;
        let value = row.targets[self.target];
        if value.is_nan() {
            return;
        }
        for ((error, changes), index) in self.errors.iter_mut().zip(self.changes.iter_mut()).zip(&self.own) {
            let now =
                members[*index].output(self.target).map(|output| output - value).filter(|now| now.abs() < FARTHEST);
            let before = std::mem::replace(error, now.unwrap_or(FARTHEST));
            *changes += (*error - before).powi(2);
        }
        self.gram.ger(1.0, &self.errors, &self.errors, 1.0);
        self.rows += 1.0;
    }

    /// A member's mean square error, and the independent rows that its errors are worth. Errors that drift slowly, as
    /// an integrator's do, are worth few.
    pub fn of_member(&self, member: usize) -> Option<(f64, f64)> {
        let index = self.own.iter().position(|own| *own == member)?;
        let squares = self.gram[(index, index)] + 1e-30;
        Some((squares / self.rows.max(1.0), self.rows * (0.25 * self.changes[index] / squares).min(1.0)))
    }

    /// Each target's, from the members' free runs on the rows held out.
    pub fn held_out(record: &ScaledRecord, split: &Split, members: &[&Member]) -> Result<Vec<Self>, InputError> {
        let mut sums: Vec<Self> = (0..split.variances.len()).map(|target| Self::new(members, target)).collect();
        split.run_free(record, members, |_, row, members| sums.iter_mut().for_each(|sums| sums.add(row, members)))?;
        Ok(sums)
    }

    /// Each target's, from one long free run.
    pub fn throughout(record: &ScaledRecord, split: &Split, members: &[&Member]) -> Result<Vec<Self>, InputError> {
        let mut sums: Vec<Self> = (0..split.variances.len()).map(|target| Self::new(members, target)).collect();
        split.run_throughout(record, record.rows, members, |row, members| {
            sums.iter_mut().for_each(|sums| sums.add(row, members))
        })?;
        Ok(sums)
    }

    /// The errors of a `long` run, if it has any, count half as much as these. A seasonal series has members that
    /// are cheap and owe nothing to their first weights, so if it `is_seasonal`, none is taken to be lucky and more are kept.
    pub fn mix(&self, long: &Self, members: &[&Member], is_seasonal: bool) -> Mix {
        let share = if long.rows > 0.0 { 1.0 / 3.0 } else { 0.0 };
        let gram = &self.gram * ((1.0 - share) / self.rows.max(1.0)) + &long.gram * (share / long.rows.max(1.0));
        let all = gram.diagonal().add_scalar(1e-30);
        let mut ranked: Vec<usize> =
            (0..all.len()).filter(|index| all[*index] <= OUT_OF_CONTENTION * all.min()).collect();
        ranked.sort_by(|a, b| all[*a].total_cmp(&all[*b]));
        let (gram, errors) = (gram.select_rows(&ranked).select_columns(&ranked), all.select_rows(&ranked));
        let rows = self.of_member(self.own[ranked[0]]).map_or(0.0, |(_, rows)| rows);
        let trust = rows / (rows + ROWS_TO_TRUST);
        let (alike, thrift) = if is_seasonal { (1, 0.1) } else { (ALIKE.0, 1.0) };
        let floor = errors[alike.min(errors.len()) - 1].min(errors[0] * ALIKE.1.powf(1.0 - trust));
        let by_error = errors.map(|error| (floor / error.max(floor)).powi(SELECTIVITY));
        let by_error = &by_error / by_error.sum();
        let best = best_mix(&gram, by_error.clone());
        // The mix is never clearly worse than its best member: by no more than so many rows could show.
        let (most, with) =
            (errors[0] * (1.0 + 1.0 / rows.sqrt()), |share: f64| &best * share + &by_error * (1.0 - share));
        let mut mixes = (0..10).map(|tenths| with(trust + (1.0 - trust) * 0.1 * f64::from(tenths)));
        let mixed = mixes.find(|mixed| mean_square(&gram, mixed) <= most).unwrap_or(with(1.0));
        let work: Vec<f64> = ranked.iter().map(|index| members[self.own[*index]].work() as f64 + 1.0).collect();
        let negligible = thrift * (NEGLIGIBLE.0 + trust * (NEGLIGIBLE.1 - NEGLIGIBLE.0)) * mean_square(&gram, &mixed);
        let (kept, mut weights) = (pruned(&gram, &mixed, &work, negligible), vec![0.0; members.len()]);
        ranked.iter().zip(&kept).for_each(|(index, weight)| weights[self.own[*index]] = *weight);
        Mix { weights, error: mean_square(&gram, &kept).max(0.0).sqrt(), trust }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_members_that_add_something_are_kept() {
        // The first three share their errors up to a trifle, and the last has errors of its own.
        let gram = DMatrix::from_fn(4, 4, |i, j| f64::from((i < 3) == (j < 3)) + 1e-3 * f64::from(i == j));
        let kept = pruned(&gram, &DVector::from_vec(vec![0.02, 0.02, 0.92, 0.04]), &[9.0, 1.0, 1.0, 1.0], 1e-4);
        assert_eq!(kept.iter().map(|weight| *weight > 0.0).collect::<Vec<_>>(), [false, false, true, true]);
    }
}
