//! V on the Riccati solution: at a set point it is 0, and around it as curved as the optimal linear control makes it.
//!
//! V begins as that solution, and the hidden layers learn what it leaves out. Training then moves V's least value a little beside
//! the set point, where a controller would rest. The outputs are linear in the last layer's weights, so least squares gives the
//! weights that meet both conditions, and change V least among the copies.

use crate::actor::{Actor, within};
use crate::lanes::{BATCH, Lanes};
use crate::units::{near_steady_state, steered};
use crate::{Shape, Units, simulation};
use equations::Extension;
use nalgebra::{DMatrix, DVector};
use plants::{DiscreteSystem, Expansion, Steered};
use riccati::{LqSolution, SteadySearch, solve_lq};

/// A steady state is a set point if no point nearby is cheaper by this share of V's unit in a step.
const AS_CHEAP: f64 = 1e-9;
/// V can be 0 there only if staying costs less than this share of its unit above the floor.
const AT_THE_FLOOR: f64 = 0.01;
/// The weights of the outputs at the set points and of their slopes, where that of the change among the copies is 1.
const WEIGHTS: [f64; 2] = [1e3, 10.0];
/// Where the set points are many and V has not begun as their solution, to meet them all at once would bend it elsewhere. They
/// then have this share of those weights, and the rounds add up to the rest.
const GENTLY: f64 = 1e-3;
/// Beside a kink or a bound the Riccati solution holds nowhere. It is left out if the slopes differ from it by this share.
const DISAGREEMENT: f64 = 0.5;
/// The last layer alone cannot make the curvature follow a parameter, and spoils V elsewhere if it must. So the solution is also
/// left out if it differs by this share from one set point to another.
const VARIATION: f64 = 0.1;
/// It holds in the region if its control, within the bounds, leaves less than this share of the cost to come in half of the
/// runs. In a swing-up it holds only near the top, and V cannot follow it there without harm to the rest.
const LEFT: f64 = 0.1;
const RIDGE: f64 = 1e-5;

struct SetPoint {
    x: Vec<f64>,
    /// The root of the Riccati solution, in V's unit and the scaled states that move.
    root: Option<DMatrix<f64>>,
}

/// One, or several if they move with a parameter.
#[derive(Default)]
pub struct SetPoints {
    all: Vec<SetPoint>,
    angles: Vec<bool>,
    moving: Vec<usize>,
    /// The root at the first, even if the others differ.
    first_root: Option<DMatrix<f64>>,
}

fn holds_in_region(
    system: &mut Steered,
    (point, reference): (&[f64], &[f64]),
    (solution, moving): (&LqSolution, &[usize]),
    (tau, steps): (f64, u64),
) -> bool {
    const RUNS: usize = 16;
    let (outline, mut rng) = (system.outline().clone(), fastrand::Rng::with_seed(0));
    let (goal, rest) = point.split_at(outline.states());
    let departure = |x: &[f64]| {
        let apart = |own: &usize| {
            if outline.angles[*own] { plants::unwrapped(x[*own] - goal[*own], 0.0) } else { x[*own] - goal[*own] }
        };
        DVector::from_iterator(moving.len(), moving.iter().map(apart))
    };
    let to_come = |x: &[f64]| departure(x).dot(&(&solution.x * departure(x)));
    let arrives = |_: &usize| {
        let (mut x, start) = (goal.to_vec(), outline.draw_start(&mut rng));
        moving.iter().for_each(|state| x[*state] = start[*state]);
        let first = to_come(&x);
        for _ in 0..steps {
            let (feedback, bounds) = (&solution.k * departure(&x), &outline.bounds);
            let control: Vec<f64> =
                (0..rest.len()).map(|j| within(rest[j] - feedback[j], bounds[j].0, bounds[j].1)).collect();
            system.advance(&mut x, &control, reference, tau);
        }
        to_come(&x) <= LEFT * first
    };
    2 * (0..RUNS).filter(arrives).count() >= RUNS
}

impl SetPoints {
    /// There are none if the task changes with time, or its cheapest steady state is dearer than a state can be.
    pub fn new(extension: &Extension, timing @ (tau, _): (f64, u64), units: &Units) -> Self {
        let (outline, mut rng) = (&extension.equations.outline, fastrand::Rng::with_seed(0));
        let (n, (mut system, reference)) = (outline.states(), steered(&extension.equations));
        let moving: Vec<usize> = (0..n).filter(|state| !units.constant[*state]).collect();
        let mut search = SteadySearch::new(steered(&extension.equations).0, &reference, tau);
        let goal = (extension.clock == n).then(|| search.best(&[outline.middle(), outline.rest()].concat())).flatten();
        let mut found: Vec<_> = goal.into_iter().collect();
        for _ in 1..if moving.len() < n && !found.is_empty() { BATCH } else { 0 } {
            let (mut guess, start) = (found[0].point.clone(), outline.draw_start(&mut rng));
            (0..n).filter(|state| units.constant[*state]).for_each(|state| guess[state] = start[state]);
            found.extend(search.nearest(&guess));
        }
        found.retain(|own| {
            own.holds && (own.lagrangian - search.least_lagrangian(&own.point)) * tau < AS_CHEAP * units.value
        });
        found.retain(|own| {
            (own.lagrangian - units.floor) * tau * (units.stride as f64)
                < AT_THE_FLOOR * units.value * (1.0 - units.discount)
        });
        let scales = DVector::from_iterator(
            moving.len(),
            moving.iter().map(|own| if outline.angles[*own] { 1.0 } else { units.scales[*own] }),
        );
        let mut holds = None;
        let mut root = |point: &[f64]| {
            let mut expansion = Expansion::new(system.sizes());
            system.expand(&point[..n], &point[n..], &reference, tau, &mut expansion);
            let (mut problem, fading) =
                (near_steady_state(&expansion, &units.constant)?, units.discount.powf(0.5 / units.stride as f64));
            (problem.a, problem.b) = (problem.a * fading, problem.b * fading);
            let solution = solve_lq(&problem).ok()?;
            if !*holds
                .get_or_insert_with(|| holds_in_region(&mut system, (point, &reference), (&solution, &moving), timing))
            {
                return None;
            }
            let scaled = solution.x.component_mul(&(&scales * scales.transpose())) * (0.5 * tau / units.value);
            let mut eigen = scaled.try_symmetric_eigen(1e-14, 10_000)?;
            eigen.eigenvalues.apply(|own| *own = own.max(0.0).sqrt());
            Some(eigen.recompose())
        };
        let mut all: Vec<SetPoint> =
            found.iter().map(|own| SetPoint { x: own.point[..n].into(), root: root(&own.point) }).collect();
        let first_root = all.first().and_then(|own| own.root.clone());
        let roots: Vec<_> = all.iter().filter_map(|own| own.root.as_ref()).collect();
        if roots.iter().any(|own| (*own - roots[0]).norm() > VARIATION * roots[0].norm()) {
            all.iter_mut().for_each(|own| own.root = None);
        }
        Self { all, angles: outline.angles.clone(), moving, first_root }
    }

    /// Only V's value is held at them. On a course, where the runs press against bounds, holding the curvature too can ruin V.
    pub fn without_curvature(mut self) -> Self {
        self.all.iter_mut().for_each(|own| own.root = None);
        self
    }

    /// What the last layer sees at each set point: a column for its value, and one for its slope in each state that moves.
    fn jets(&self, actor: &mut Actor<BATCH>, theta: &[f32]) -> Vec<DMatrix<f64>> {
        actor.evaluate(theta, &simulation::in_lanes(&self.all.iter().map(|own| own.x.clone()).collect::<Vec<_>>()));
        let network = &mut actor.network;
        let (mut columns, features) = (vec![network.last_inputs().to_vec()], network.features().to_vec());
        for state in &self.moving {
            let (first, direction) =
                (state + self.angles[..*state].iter().filter(|own| **own).count(), network.direction());
            direction.fill(Lanes::ZERO);
            direction[first] = Lanes([1.0; BATCH]);
            if self.angles[*state] {
                (direction[first], direction[first + 1]) =
                    (features[first + 1], Lanes(features[first].0.map(|sine| -sine)));
            }
            network.tangent(theta);
            columns.push(network.last_tangents().to_vec());
        }
        let jet =
            |lane: usize| DMatrix::from_fn(columns[0].len(), columns.len(), |i, j| f64::from(columns[j][i][lane]));
        (0..self.all.len()).map(jet).collect()
    }

    /// Adds the Riccati solution to a first θ, as the last layer's weights on the features, so that the hidden layers have
    /// only the rest to learn.
    pub fn begin(&self, (actor, shape): (&mut Actor<BATCH>, Shape), theta: &mut [f32]) -> Option<()> {
        let (root, jets, width) = (self.first_root.as_ref()?, self.jets(actor, theta), shape.features + 1);
        let (mut left, mut right) = (DMatrix::identity(width, width) * RIDGE, DMatrix::zeros(width, root.nrows()));
        for jet in jets.iter().map(|own| own.rows(shape.hidden[1], width)) {
            left += jet * jet.transpose();
            right += jet.columns(1, root.nrows()) * root;
        }
        let (weights, row) = (left.cholesky()?.solve(&right), shape.hidden[1] + width);
        let heads = theta.rchunks_exact_mut(shape.outputs * row).take(shape.heads);
        for (own, column) in heads.flat_map(|head| head.chunks_exact_mut(row).zip(weights.column_iter())) {
            own[shape.hidden[1]..].iter_mut().zip(&column).for_each(|(weight, change)| *weight += *change as f32);
        }
        Some(())
    }

    /// θ with the last layer of its first head so changed. `copies` are the states, in batches, at which V is to stay as it is.
    pub fn anchor<'a>(
        &self,
        (actor, shape): (&mut Actor<BATCH>, Shape),
        theta: &[f32],
        copies: impl Iterator<Item = &'a [[f64; BATCH]]>,
    ) -> Vec<f32> {
        if self.all.is_empty() {
            return theta.into();
        }
        let (jets, mut anchored) = (self.jets(actor, theta), theta.to_vec());
        let (width, mut seen) = (jets[0].nrows(), Vec::new());
        for x in copies {
            actor.evaluate(theta, x);
            let inputs = actor.network.last_inputs();
            let is_finite = |lane: &usize| inputs.iter().all(|own| own[*lane].is_finite());
            seen.extend(
                (0..BATCH).filter(is_finite).flat_map(|lane| inputs.iter().map(move |own| f64::from(own[lane]))),
            );
        }
        let seen = DMatrix::from_vec(width, seen.len() / width, seen);
        let gram = &seen * seen.transpose() / seen.ncols().max(1) as f64 + DMatrix::identity(width, width) * RIDGE;
        let head = &mut anchored[theta.len() - shape.heads * shape.outputs * width..][..shape.outputs * width];
        let weights = DMatrix::from_row_slice(shape.outputs, width, head).cast::<f64>();
        let (mut left, mut right) = (gram.clone() * self.all.len() as f64, DMatrix::zeros(width, shape.outputs));
        let firmness = if self.all.len() > 1 && self.first_root.is_none() { GENTLY } else { 1.0 };
        for (set_point, jet) in self.all.iter().zip(&jets) {
            let (value, slopes) = (jet.columns(0, 1), jet.columns(1, self.moving.len()));
            let (outputs, jacobian) = (&weights * value, &weights * slopes);
            let lack =
                set_point.root.as_ref().and_then(|root| nearest_with_root(&jacobian, root)).map(|own| own - &jacobian);
            let lack = lack.filter(|own| own.norm() < DISAGREEMENT * jacobian.norm());
            for ((inputs, lack), weight) in [(value, Some(-outputs)), (slopes, lack)].into_iter().zip(WEIGHTS) {
                if let Some(lack) = lack {
                    left += inputs * inputs.transpose() * (firmness * weight);
                    right += inputs * lack.transpose() * (firmness * weight);
                }
            }
        }
        if let Some(change) = left.cholesky().map(|own| own.solve(&right)).filter(|own| own.amax().is_finite()) {
            head.iter_mut().zip(&change).for_each(|(weight, change)| *weight += *change as f32);
        }
        anchored
    }
}

/// The J with JᵀJ = S² that is nearest to a Jacobian, where S is this root: Procrustes' problem.
fn nearest_with_root(jacobian: &DMatrix<f64>, root: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let svd = (jacobian * root).try_svd(true, true, 1e-14, 10_000)?;
    Some(svd.u? * svd.v_t? * root)
}
