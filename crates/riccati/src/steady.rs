//! The cheapest state at which a plant can be held: min ℓ(x, a) subject to F(x, a) = x.
//!
//! The constraint is a penalty ½w‖(F − x)/scale‖² whose weight rises in stages, each a projected Gauss-Newton search.

use nalgebra::{DMatrix, DVector};
use plants::Steered;
use plants::{DiscreteSystem, Expansion};

/// The penalty's weights, as multiples of a typical Lagrangian.
const PENALTIES: [f64; 6] = [0.0, 1e2, 1e4, 1e6, 1e8, 1e10];
const ITERATIONS: usize = 40;
/// A point is steady if no state moves by more than this share of its scale in a step.
const STEADY: f64 = 1e-6;

/// A point (x, a) and its Lagrangian.
#[derive(Clone, Debug)]
pub struct SteadyState {
    /// x, then a.
    pub point: Vec<f64>,
    /// ℓ there.
    pub lagrangian: f64,
    /// Whether the plant stays there. If no such point was found, this one only minimises ℓ.
    pub holds: bool,
}

/// Searches one plant.
pub struct SteadySearch {
    system: Steered,
    /// The plant's parameters and the time, which stand still.
    pub reference: Vec<f64>,
    h: f64,
    scales: Vec<f64>,
    /// Points (x, a) from which to search.
    guesses: Vec<Vec<f64>>,
    /// For each state, whether nothing ever moves it, as with a set point.
    pub constant: Vec<bool>,
    /// The mean of ℓ over the starts, with the controls at rest.
    pub start_cost: f64,
    /// The size of ℓ there.
    typical_cost: f64,
}

impl SteadySearch {
    /// For a plant whose steps take h.
    pub fn new(mut system: Steered, reference: &[f64], h: f64) -> Self {
        const SAMPLES: usize = 64;
        const GUESSES: usize = 6;
        let (outline, mut rng) = (system.outline().clone(), fastrand::Rng::with_seed(0));
        let (n, scales, rest) = (outline.states(), outline.scales(), outline.rest());
        let mut guesses = vec![[outline.middle(), rest.clone()].concat()];
        let (mut constant, mut costs) = (vec![true; n], Vec::new());
        for _ in 0..SAMPLES {
            costs.push(system.lagrangian(&outline.draw_start(&mut rng), &rest, reference));
            let mut point = [outline.draw_start(&mut rng), rest.clone()].concat();
            point.iter_mut().zip(&scales).for_each(|(value, scale)| *value += scale * (rng.f64() - 0.5));
            point[n..].iter_mut().zip(&outline.bounds).for_each(|(a, (low, high))| *a = a.clamp(*low, *high));
            let mut next = point[..n].to_vec();
            system.advance(&mut next, &point[n..], reference, h);
            constant
                .iter_mut()
                .zip(next.iter().zip(&point))
                .for_each(|(constant, (next, now))| *constant &= next == now || next.is_nan());
            guesses.push(point);
        }
        guesses.truncate(GUESSES);
        let start_cost = costs.iter().sum::<f64>() / SAMPLES as f64;
        let size = costs.iter().map(|cost| cost.abs()).sum::<f64>() / SAMPLES as f64;
        let typical_cost = if size > 0.0 { size } else { 1.0 };
        Self { system, reference: reference.to_vec(), h, scales, guesses, constant, start_cost, typical_cost }
    }

    /// The best of the local minima found from `near`, which is some (x, a), and from a few starts.
    /// Constant states stay as they are in `near`.
    pub fn best(&mut self, near: &[f64]) -> Option<SteadyState> {
        let guesses: Vec<Vec<f64>> =
            std::iter::once(near).chain(self.guesses.iter().map(Vec::as_slice)).map(Vec::from).collect();
        let found = guesses.into_iter().filter_map(|mut guess| {
            (0..self.constant.len()).filter(|i| self.constant[*i]).for_each(|i| guess[i] = near[i]);
            self.nearest(&guess)
        });
        let order =
            |a: &SteadyState, b: &SteadyState| b.holds.cmp(&a.holds).then(a.lagrangian.total_cmp(&b.lagrangian));
        let best = found.min_by(order)?;
        let beyond = self.off_plateau(&best.point).and_then(|lower| self.nearest(&lower));
        std::iter::once(best).chain(beyond).min_by(order)
    }

    /// Where ℓ is flat in some states, no slope leads anywhere. This looks far along those for a clearly lower point.
    fn off_plateau(&mut self, point: &[f64]) -> Option<Vec<f64>> {
        /// The places to either side, and their distance in scales.
        const PLACES: (i32, f64) = (400, 0.1);
        let (n, least_fall) = (self.constant.len(), 1e-3 * self.typical_cost);
        let mut cost = |point: &[f64], changes: &[(usize, f64)]| {
            let mut x = point[..n].to_vec();
            changes.iter().for_each(|(state, value)| x[*state] = *value);
            Some(self.system.lagrangian(&x, &point[n..], &self.reference))
                .filter(|cost| cost.is_finite())
                .unwrap_or(f64::INFINITY)
        };
        let (here, mut lower) = (cost(point, &[]), point.to_vec());
        let moved = |state: usize, place: i32| point[state] + f64::from(place) * PLACES.1 * self.scales[state];
        let is_flat = |state: &usize| {
            [-2, 2]
                .iter()
                .all(|place| (cost(point, &[(*state, moved(*state, *place))]) - here).abs() < 1e-3 * least_fall)
        };
        let flat: Vec<usize> = (0..n).filter(|state| !self.constant[*state]).filter(is_flat).collect();
        // A well in several states at once is found only if it is at their origin.
        if cost(point, &flat.iter().map(|state| (*state, 0.0)).collect::<Vec<_>>()) < here - least_fall {
            flat.iter().for_each(|state| lower[*state] = 0.0);
        }
        for state in flat {
            let places = (-PLACES.0..=PLACES.0).map(|place| moved(state, place));
            let (least, value) =
                places.map(|value| (cost(&lower, &[(state, value)]), value)).min_by(|a, b| a.0.total_cmp(&b.0))?;
            lower[state] = if least < cost(&lower, &[]) - 1e-3 * least_fall { value } else { lower[state] };
        }
        (cost(&lower, &[]) < here - least_fall).then_some(lower)
    }

    /// The least ℓ near a point, whether or not the plant can be held there.
    pub fn least_lagrangian(&mut self, near: &[f64]) -> f64 {
        let [free, held] = self.from(DVector::from_column_slice(near));
        free.lagrangian.min(held.lagrangian)
    }

    /// The local minimum found from one (x, a).
    pub fn nearest(&mut self, guess: &[f64]) -> Option<SteadyState> {
        let [free, held] = self.from(DVector::from_column_slice(guess));
        Some(if held.holds { held } else { free }).filter(|state| state.lagrangian.is_finite())
    }

    /// The minimum of ℓ alone, and the steady state found from there.
    fn from(&mut self, mut point: DVector<f64>) -> [SteadyState; 2] {
        let mut free = None;
        for penalty in PENALTIES {
            for _ in 0..ITERATIONS {
                let Some(better) = self.improve(&point, penalty * self.typical_cost) else { break };
                point = better;
            }
            free.get_or_insert_with(|| point.clone());
        }
        [free.unwrap_or_else(|| point.clone()), point].map(|point| {
            let (lagrangian, drift) = self.evaluate(&point);
            SteadyState {
                point: point.as_slice().to_vec(),
                lagrangian,
                holds: drift.iter().all(|drift| drift.abs() <= STEADY),
            }
        })
    }

    /// ℓ, and (F − x)/scale.
    fn evaluate(&mut self, point: &DVector<f64>) -> (f64, DVector<f64>) {
        let (x, control) = point.as_slice().split_at(self.system.sizes().0);
        let mut next = x.to_vec();
        self.system.advance(&mut next, control, &self.reference, self.h);
        (
            self.system.lagrangian(x, control, &self.reference),
            DVector::from_fn(x.len(), |i, _| (next[i] - x[i]) / self.scales[i]),
        )
    }

    fn improve(&mut self, point: &DVector<f64>, weight: f64) -> Option<DVector<f64>> {
        let ((n, m), scales) = (self.system.sizes(), self.scales.clone());
        let mut e = Expansion::new((n, m));
        self.system.expand(&point.as_slice()[..n], &point.as_slice()[n..], &self.reference, self.h, &mut e);
        let (lagrangian, drift) = self.evaluate(point);
        // Everything below is in the variables over their scales.
        let jacobian = DMatrix::from_fn(n, n + m, |i, j| {
            (if j < n { e.a[(i, j)] - f64::from(i == j) } else { e.b[(i, j - n)] }) * scales[j] / scales[i]
        });
        let curvature = |i: usize, j: usize| match (i.max(j).checked_sub(n), i.min(j).checked_sub(n)) {
            (Some(i), Some(j)) => e.l_aa[(i, j)],
            (Some(control), None) => e.l_ax[(control, i.min(j))],
            _ => e.l_xx[(i, j)],
        };
        let mut hessian = DMatrix::from_fn(n + m, n + m, |i, j| curvature(i, j) * scales[i] * scales[j])
            + jacobian.tr_mul(&jacobian) * weight;
        let slopes = e.l_x.iter().chain(&e.l_a).zip(&scales).map(|(slope, scale)| slope * scale);
        let mut gradient = DVector::from_iterator(n + m, slopes) + jacobian.tr_mul(&drift) * weight;
        let unbounded = std::iter::repeat_n((f64::NEG_INFINITY, f64::INFINITY), n);
        let bounds: Vec<(f64, f64)> = unbounded.chain(self.system.bounds().iter().copied()).collect();
        // The damping keeps a step within a few scales where the cost is flat.
        let damping =
            1e-9 * self.typical_cost + 1e-14 * hessian.amax() + if weight == 0.0 { 0.3 * gradient.amax() } else { 0.0 };
        for (i, (low, high)) in bounds.iter().enumerate() {
            let immovable = i < n && self.constant[i];
            if immovable || (point[i] <= *low && gradient[i] > 0.0) || (point[i] >= *high && gradient[i] < 0.0) {
                hessian.row_mut(i).fill(0.0);
                hessian.column_mut(i).fill(0.0);
                gradient[i] = 0.0;
            }
            hessian[(i, i)] += damping;
        }
        let (step, now) = (-hessian.cholesky()?.solve(&gradient), lagrangian + 0.5 * weight * drift.norm_squared());
        (0..30).take_while(|_| step.amax() > 1e-11).find_map(|halvings| {
            let share = 0.5_f64.powi(halvings);
            let trial = DVector::from_fn(n + m, |i, _| {
                (point[i] + share * step[i] * scales[i]).clamp(bounds[i].0, bounds[i].1)
            });
            let (lagrangian, drift) = self.evaluate(&trial);
            (lagrangian + 0.5 * weight * drift.norm_squared() < now).then_some(trial)
        })
    }
}
