//! Makes a [`RiccatiCost`] from the cost to come near some points, each for other values of what a run is given.

use crate::riccati_cost::{Given, Quadratic, RiccatiCost, monomials};
use crate::units::{near_steady_state, steered};
use equations::Equations;
use nalgebra::{DMatrix, DVector};
use plants::{DiscreteSystem, Expansion};

/// The factor on each step, so that a mode which nothing weighs or moves leaves the equation solvable.
const FADING: f64 = 1.0 - 1e-6;
/// A polynomial has at least so many points for each of its coefficients.
const POINTS_PER_TERM: usize = 2;
/// What the error of a centre costs, as a share of a typical start's cost to come. The degree rises until it is below the
/// first. Past the second the controller would rest beside its set point, and there is no solution.
const MISFITS: [f64; 2] = [1e-9, 1e-4];
/// A gradient that would move the least cost by less than this share of it is round-off.
const ROUND_OFF: f64 = 1e-12;

/// A point and the cost to come near it.
pub struct Local {
    /// The state, and then the parameters.
    pub place: Vec<f64>,
    /// The gradient.
    pub costate: DVector<f64>,
    /// The Hessian.
    pub hessian: DMatrix<f64>,
}

/// The controls that are not at a bound which the cost pushes them against, and the costate, at a steady state.
fn stationary(
    equations: &Equations,
    expansion: &Expansion,
    control: &[f64],
    constant: &[bool],
) -> Option<(Vec<usize>, DVector<f64>)> {
    let (Expansion { a, b, l_x, l_a, .. }, outline) = (expansion, &equations.outline);
    let (n, scales) = (a.nrows(), outline.scales());
    let is_inside = |j: &usize| outline.bounds[*j].0 < control[*j] && control[*j] < outline.bounds[*j].1;
    let variables: Vec<usize> =
        (0..n).filter(|state| !constant[*state]).chain((0..control.len()).filter(is_inside).map(|j| n + j)).collect();
    // ℓ_x + Aᵀλ = λ and ℓ_a + Bᵀλ = 0, in the scaled variables.
    let slope = |row: usize, state: usize| match variables[row] {
        _ if constant[state] => 0.0,
        own if own < n => f64::from(own == state) - a[(state, own)],
        own => -b[(state, own - n)],
    };
    let left =
        DMatrix::from_fn(variables.len(), n, |row, state| slope(row, state) * scales[variables[row]] / scales[state]);
    let right = variables.iter().map(|own| scales[*own] * if *own < n { l_x[*own] } else { l_a[own - n] });
    let right = DVector::from_iterator(variables.len(), right);
    (!variables.is_empty()).then_some(())?;
    let scaled = left.try_svd(true, true, 1e-14, 10_000)?.solve(&right, 1e-9).ok()?;
    let costate = DVector::from_fn(n, |state, _| scaled[state] / scales[state]);
    let pushes = l_a + b.tr_mul(&costate);
    let is_free = |j: &usize| is_inside(j) || pushes[*j].abs() <= 1e-6 * expansion.l_aa[(*j, *j)] * scales[n + j];
    Some(((0..control.len()).filter(is_free).collect(), costate))
}

impl Local {
    /// At the steady states (x, a), each with its parameters and the time. All get the Hessian of the first, and
    /// those that have other controls at their bounds are left out.
    pub fn at_steady_states(
        equations: &Equations,
        tau: f64,
        constant: &[bool],
        points: &[(Vec<f64>, Vec<f64>)],
    ) -> Option<Vec<Self>> {
        let ((mut system, _), n) = (steered(equations), equations.outline.states());
        let (mut expansion, mut first, mut all) = (Expansion::new(system.sizes()), None, Vec::new());
        for (point, reference) in points {
            system.expand(&point[..n], &point[n..], reference, tau, &mut expansion);
            let (free, costate) = stationary(equations, &expansion, &point[n..], constant)?;
            if first.is_none() {
                let mut problem = near_steady_state(&expansion, constant)?;
                (problem.a, problem.b) = (problem.a * FADING, problem.b.select_columns(&free) * FADING);
                problem.cross = problem.cross.select_columns(&free);
                problem.r = problem.r.select_rows(&free).select_columns(&free);
                let solution = (!free.is_empty()).then(|| riccati::solve_lq(&problem).ok())??.x * tau;
                let moving = |state: usize| constant[..state].iter().filter(|own| !**own).count();
                let entry = |i: usize, j: usize| {
                    if constant[i] || constant[j] { 0.0 } else { solution[(moving(i), moving(j))] }
                };
                first = Some((free.clone(), DMatrix::from_fn(n, n, entry)));
            }
            let (_, hessian) = first.as_ref().filter(|(own, _)| *own == free).cloned().unzip();
            let place = [&point[..n], &reference[..reference.len() - 1]].concat();
            all.extend(hessian.map(|hessian| Self { place, costate: costate * tau, hessian }));
        }
        Some(all)
    }
}

impl Given {
    /// All that differs between the runs of a plant, of whose states some are constant.
    pub fn all(equations: &Equations, constant: &[bool]) -> Vec<Self> {
        let of_states = equations.outline.starts.iter().zip(constant).map(|(range, is)| is.then_some(*range));
        let ranges = of_states.chain(equations.about.iter().map(|own| own.range)).enumerate();
        let given = |(place, range): (usize, Option<(f64, f64)>)| {
            let (low, high) = range.filter(|(low, high)| low < high)?;
            Some(Self { place, middle: 0.5 * (low + high), scale: 0.5 * (high - low) })
        };
        ranges.filter_map(given).collect()
    }
}

/// The monomials up to each degree that so many points can settle.
fn counts(givens: usize, points: usize) -> impl Iterator<Item = usize> {
    let most = RiccatiCost::MOST_TERMS.min(points / POINTS_PER_TERM).max(1);
    let next = move |(degree, count): &(usize, usize)| {
        Some((degree + 1, count * (givens + degree + 1) / (degree + 1))).filter(|own| givens > 0 && own.1 <= most)
    };
    std::iter::successors(Some((0, 1)), next).map(|(_, count)| count).take(7)
}

/// Least squares for values that stand in a column for each point. Gives the coefficients, and what they leave.
fn regress(givens: &[Given], points: &[Local], count: usize, values: &DMatrix<f64>) -> Option<[DMatrix<f64>; 2]> {
    let mut design = DMatrix::from_element(points.len(), count, 1.0);
    for (term, (earlier, number)) in (1..).zip(monomials(givens.len(), count)) {
        let Given { place, middle, scale } = givens[number];
        for (row, point) in points.iter().enumerate() {
            design[(row, term)] = design[(row, earlier)] * (point.place[place] - middle) / scale;
        }
    }
    let coefficients = design.clone().try_svd(true, true, 1e-14, 10_000)?.solve(&values.transpose(), 1e-9).ok()?;
    Some([coefficients.transpose(), values - (design * coefficients).transpose()])
}

/// The points' states as columns, with each angle on the turn of the first.
fn states(points: &[Local], angles: &[bool]) -> DMatrix<f64> {
    DMatrix::from_fn(angles.len(), points.len(), |state, point| match points[point].place[state] {
        angle if angles[state] => plants::unwrapped(angle, points[0].place[state]),
        value => value,
    })
}

fn costates(points: &[Local]) -> DMatrix<f64> {
    DMatrix::from_fn(points[0].costate.len(), points.len(), |state, point| points[point].costate[state])
}

fn quadratic([centre, costate, hessian]: [&DMatrix<f64>; 3]) -> Option<Quadratic> {
    let triangle = (0..hessian.nrows()).flat_map(|i| (0..=i).map(move |j| hessian[(i, j)])).collect();
    let own = Quadratic { centre: centre.as_slice().into(), costate: costate.as_slice().into(), hessian: triangle };
    [centre, costate, hessian].iter().all(|part| part.iter().all(|entry| entry.is_finite())).then_some(own)
}

/// The nearest matrix that is not negative, in variables of these sizes.
fn not_negative(matrix: DMatrix<f64>, sizes: &[f64]) -> Option<DMatrix<f64>> {
    let scales = DMatrix::from_fn(matrix.nrows(), matrix.ncols(), |i, j| sizes[i] * sizes[j]);
    let mut eigen = (&matrix + matrix.transpose()).component_mul(&scales).try_symmetric_eigen(1e-14, 10_000)?;
    eigen.eigenvalues.apply(|own| *own = 0.5 * own.max(0.0));
    Some(eigen.recompose().component_div(&scales))
}

impl RiccatiCost {
    /// Through some steady states. There is none if no polynomial follows them.
    pub fn of_steady_states(equations: &Equations, givens: Vec<Given>, points: &[Local]) -> Option<Self> {
        let (outline, first, mut rng) = (&equations.outline, points.first()?, fastrand::Rng::with_seed(0));
        let (x, scales) = (states(points, &outline.angles), outline.scales());
        let hessian = not_negative(first.hessian.clone(), &scales)?;
        let cost = |departures: &DMatrix<f64>| departures.component_mul(&(&hessian * departures)).row_sum();
        let starts: Vec<DVector<f64>> =
            (0..32).map(|_| DVector::from(outline.draw_start(&mut rng)) - x.column(0)).collect();
        let typical = cost(&DMatrix::from_columns(&starts)).mean();
        let (mut best, mut least) = (None, MISFITS[1] * typical);
        for count in counts(givens.len(), points.len()) {
            let [centre, left] = regress(&givens, points, count, &x)?;
            let misfit = cost(&left).max();
            if misfit <= least {
                (best, least) = (Some(centre), misfit);
            }
            if misfit <= MISFITS[0] * typical {
                break;
            }
        }
        let is_flat = |own: &Local| {
            own.costate
                .iter()
                .zip(&scales)
                .all(|(slope, scale)| (slope * scale).powi(2) <= ROUND_OFF * typical * typical)
        };
        let count = counts(givens.len(), points.len()).last()?;
        let costate = match points.iter().all(is_flat) {
            true => DMatrix::zeros(0, 0),
            false => regress(&givens, points, count, &costates(points)).map(|[own, _]| own)?,
        };
        // A single point says nothing of the others.
        (givens.is_empty() || count > 1).then_some(())?;
        Some(Self { steps: vec![quadratic([&best?, &costate, &hessian])?], givens })
    }

    /// Along some plans of a finite task, whose points are given step by step. P is their mean, and λ is straight in what is given.
    pub fn of_paths(equations: &Equations, givens: Vec<Given>, sizes: &[f64], steps: &[Vec<Local>]) -> Option<Self> {
        let of_step = |points: &Vec<Local>| {
            let sum = points.iter().map(|own| own.hessian.clone()).reduce(|sum, own| sum + own)?;
            let (hessian, x) =
                (not_negative(sum / points.len() as f64, sizes)?, states(points, &equations.outline.angles));
            let centre = DMatrix::from_column_slice(x.nrows(), 1, x.column_mean().as_slice());
            let at_centre = costates(points) - &hessian * (x - &centre * DMatrix::from_element(1, points.len(), 1.0));
            let [costate, _] =
                regress(&givens, points, counts(givens.len(), points.len()).take(2).last()?, &at_centre)?;
            quadratic([&centre, &costate, &hessian])
        };
        Some(Self { steps: steps.iter().map(of_step).collect::<Option<_>>()?, givens })
    }
}
