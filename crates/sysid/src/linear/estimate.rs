//! A system's weights by the least errors one step ahead, with the method of Levenberg and Marquardt.
//!
//! Where the errors correct no state, they are those of the free run.

use super::excerpt::Excerpt;
use super::gram::{Gram, principal_axes, root, solve};
use super::system::LinearSystem;
use nalgebra::{DMatrix, DVector};

/// No variance of the errors counts as less, so that round-off buys no further state.
const LEAST_VARIANCE: f64 = 1e-14;
/// What the score charges for a dead time: about twice the logarithm of the values that it could have had.
const PRICE_OF_DEAD_TIME: f64 = 12.0;

/// A system, and how it fits an excerpt.
#[derive(Clone)]
pub struct LinearEstimate {
    pub system: LinearSystem,
    pub firsts: Vec<DVector<f64>>,
    /// The covariance of the errors, and the rows with a target.
    pub noise: DMatrix<f64>,
    pub rows: f64,
    /// Twice the negative logarithm of the likelihood, up to a constant.
    pub deviance: f64,
}

impl LinearEstimate {
    /// With the weights as they are. None if the system cannot predict.
    pub fn new(system: LinearSystem, data: &Excerpt) -> Option<Self> {
        let p = system.sizes().2;
        Self::weighted(system, data, &DMatrix::identity(p, p))
    }

    fn weighted(system: LinearSystem, data: &Excerpt, whitening: &DMatrix<f64>) -> Option<Self> {
        let (p, firsts) = (system.sizes().2, system.can_predict().then(|| system.first_states(data, whitening))?);
        let (mut sums, mut counts) = (DMatrix::<f64>::zeros(p, p), vec![0.0_f64; p]);
        system.run(data, &firsts, |visit| {
            for (i, count) in counts.iter_mut().enumerate() {
                *count += f64::from(!data.targets[i][visit.row].is_nan());
                (0..p).for_each(|j| sums[(i, j)] += visit.errors[i] * visit.errors[j]);
            }
        });
        // A free run's errors are far from white, and what one target's say of another's is not to be relied on.
        let is_free = system.blocks.iter().all(|block| !block.corrected);
        let noise = sums.map_with_location(|i, j, sum| match i == j {
            true => sum / counts[i].max(1.0) * (1.0 + 1e-9) + LEAST_VARIANCE,
            false if is_free => 0.0,
            false => sum / (counts[i] * counts[j]).sqrt().max(1.0),
        });
        let factor = noise.clone().cholesky()?.l();
        let deviance: f64 = counts.iter().zip(&factor.diagonal()).map(|(count, root)| 2.0 * count * root.ln()).sum();
        let rows = counts.iter().sum::<f64>() / p as f64;
        deviance.is_finite().then_some(Self { system, firsts, noise, rows, deviance })
    }

    /// Makes the errors uncorrelated, with the variance 1.
    fn whitening(&self) -> DMatrix<f64> {
        let identity = DMatrix::identity(self.noise.nrows(), self.noise.nrows());
        let factor = self.noise.clone().cholesky();
        factor.and_then(|factor| factor.l().solve_lower_triangular(&identity)).unwrap_or(identity)
    }

    /// The weights and first states that the data had to fix.
    pub fn unknowns(&self) -> f64 {
        (self.system.degrees_of_freedom() + self.firsts.len() * self.system.sizes().0) as f64
    }

    /// Schwarz's criterion, made stricter where the unknowns are many for the rows. Less is better.
    pub fn score(&self) -> f64 {
        let values = self.rows * self.noise.nrows() as f64;
        let dead_times = self.system.dead_times.iter().filter(|rows| **rows > 0).count() as f64;
        self.deviance
            + self.unknowns() * self.rows.max(3.0).ln() * values / (values - self.unknowns()).max(1e-3)
            + PRICE_OF_DEAD_TIME * dead_times
    }

    /// After at most so many steps.
    pub fn refined(self, data: &Excerpt, steps: usize) -> Self {
        self.descend(data, steps, false)
    }

    /// The same with the plant left as it is.
    pub fn with_refined_disturbances(self, data: &Excerpt, steps: usize) -> Self {
        self.descend(data, steps, true)
    }

    fn descend(mut self, data: &Excerpt, steps: usize, disturbances_only: bool) -> Self {
        let (directions, mut damping) = (self.system.directions(disturbances_only), 1e-5);
        let (count, enough) = (directions.len(), 0.02 + 5e-5 * self.rows);
        for _ in 0..steps {
            let whitening = self.whitening();
            let sums = self.system.information(data, &self.firsts, &directions, &whitening);
            let (curvature, slope) =
                (sums.view((0, 0), (count, count)), sums.view((0, count), (count, 1)).into_owned());
            let usual =
                curvature.diagonal().iter().map(|entry| entry.max(1e-9).ln()).sum::<f64>() / count.max(1) as f64;
            let scales = DMatrix::from_diagonal(&curvature.diagonal().add_scalar(1e-3 * usual.exp()));
            let mut better = None;
            while better.is_none() && damping < 1e4 {
                let step = solve(&(curvature + &scales * damping), &slope).column(0).into_owned();
                let next = Self::weighted(self.system.moved(&directions, &step), data, &whitening);
                better = next.filter(|next| next.deviance < self.deviance);
                damping = if better.is_some() { (damping / 20.0).max(1e-14) } else { 10.0 * damping };
            }
            let Some(better) = better else { break };
            let gain = self.deviance - better.deviance;
            self = better;
            if gain < enough {
                break;
            }
        }
        self
    }

    /// The mean of its states over the excerpt, and their covariance.
    pub fn moments(&self, data: &Excerpt) -> (DVector<f64>, DMatrix<f64>) {
        let n = self.system.sizes().0;
        let mut gram = Gram::new(n + 1);
        self.system.run(data, &self.firsts, |visit| gram.add(visit.states.iter().copied().chain([1.0])));
        let sums = gram.take();
        let mean = sums.column(n).rows(0, n) / sums[(n, n)].max(1.0);
        let covariance = sums.view((0, 0), (n, n)) / sums[(n, n)].max(1.0) - &mean * mean.transpose();
        (mean, covariance)
    }

    /// Systems whose departures from this one, in any output, have squares that add up to `nearness`² times the
    /// variance that the uncertainty of the weights gives it. A weight that the data leaves open is known only to about 1.
    pub fn neighbours(&self, data: &Excerpt, nearness: f64) -> Vec<LinearSystem> {
        const MOST: usize = 16;
        let directions = self.system.directions(false);
        let (count, sums) =
            (directions.len(), self.system.information(data, &self.firsts, &directions, &self.whitening()));
        let Some((values, axes)) = principal_axes(&sums.view((0, 0), (count, count)).into_owned()) else {
            return Vec::new();
        };
        let floor = 4.0 + 1e-13 * values[0];
        let mut steps = axes * DMatrix::from_diagonal(&values.map(|value| nearness / (value + floor).sqrt()));
        if count > MOST {
            let mut rng = fastrand::Rng::with_seed(0);
            steps *= DMatrix::from_fn(count, MOST, |_, _| if rng.bool() { 1.0 } else { -1.0 }) / (MOST as f64).sqrt();
        }
        steps.column_iter().map(|step| self.system.moved(&directions, &step.into_owned())).collect()
    }

    /// A plant of this order with the states that matter most to the outputs, as the excerpt excites them.
    pub fn reduced(&self, data: &Excerpt, order: usize) -> Option<LinearSystem> {
        let ([mut power, _, c, _], excitation) = (self.system.abcd(), root(&self.moments(data).1)?);
        // The observability Gramian of the next 256 rows, by doubling.
        let mut seen = c.transpose() * &c;
        for _ in 0..8 {
            seen += power.transpose() * &seen * &power;
            power = &power * &power;
        }
        let (values, axes) = principal_axes(&(excitation.transpose() * &seen * &excitation))?;
        let values = values.as_slice().get(..order).filter(|values| values.iter().all(|value| *value > 0.0))?;
        let up = excitation * axes.columns(0, order).into_owned();
        let down = DMatrix::from_fn(order, order, |i, j| f64::from(i == j) / values[i]) * up.transpose() * seen;
        Some(self.system.projected(&down, &up, vec![super::system::StateBlock::plant(order, false)]))
    }
}
