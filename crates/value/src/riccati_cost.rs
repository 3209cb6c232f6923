//! The Riccati solution as a terminal cost: λᵀd + ½ dᵀPd, where d is the state's departure from a centre.
//!
//! The centre is a steady state, or at each step of a finite task a point of its usual path. It and the costate λ are
//! polynomials in what a run is given: the ranged parameters, and the states that never move.

use equations::{Algebra, Equations, Graph, Id, Tape};
use fearless_simd::{Level, dispatch};
use mpc::CostToGo;
use serde::{Deserialize, Serialize};

/// Something that a run is given. It enters the polynomials as (value − middle) / scale.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Given {
    /// Its place among the states, which the parameters follow.
    pub place: usize,
    /// The middle of its range.
    pub middle: f64,
    /// Half of the width of that.
    pub scale: f64,
}

/// The cost to come at one step, or at all.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Quadratic {
    /// For each of the first few monomials, its coefficient in each state.
    pub centre: Vec<f64>,
    /// The same for λ. It is empty where λ is 0.
    pub costate: Vec<f64>,
    /// The lower triangle of P, by rows.
    pub hessian: Vec<f64>,
}

/// All that a controller needs of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RiccatiCost {
    /// What the polynomials are in.
    pub givens: Vec<Given>,
    /// A single one, or one for each step. All have the same lengths.
    pub steps: Vec<Quadratic>,
}

/// The first `count` monomials in so many numbers, by rising degree, and after 1. Each is an earlier one times a number.
pub(crate) fn monomials(numbers: usize, count: usize) -> Vec<(usize, usize)> {
    let mut all: Vec<(usize, usize)> = Vec::new();
    for earlier in 0..count {
        let last = earlier.checked_sub(1).and_then(|own| all.get(own)).map_or(0, |(_, number)| *number);
        all.extend((last..numbers).map(|number| (earlier, number)));
    }
    all.truncate(count.saturating_sub(1));
    all
}

impl RiccatiCost {
    /// The most monomials.
    pub(crate) const MOST_TERMS: usize = 36;

    /// The monomials of the centre, and those of the costate.
    pub fn terms(&self, states: usize) -> [usize; 2] {
        [self.steps[0].centre.len() / states, self.steps[0].costate.len() / states]
    }

    /// Says what is wrong if it does not fit a plant with runs of this many steps.
    pub fn check(&self, equations: &Equations, steps: u64) -> Result<(), String> {
        let (n, lengths) =
            (equations.outline.states(), |own: &Quadratic| [&own.centre, &own.costate, &own.hessian].map(Vec::len));
        let [centre, costate, hessian] = self.steps.first().map_or([0; 3], lengths);
        let most = n * if self.givens.is_empty() { 1 } else { Self::MOST_TERMS };
        let fits = self.steps.len() as u64 == if equations.is_finite() { steps } else { 1 }
            && self.steps.iter().all(|own| lengths(own) == [centre, costate, hessian])
            && (n..=most).contains(&centre)
            && costate <= most
            && [centre % n, costate % n, hessian] == [0, 0, n * (n + 1) / 2]
            && self.givens.iter().all(|own| own.place < n + equations.parameters.len() && own.scale > 0.0);
        if fits { Ok(()) } else { Err("its Riccati solution does not fit its plant".into()) }
    }

    /// The state as the plant feels it, and then the monomials. `reference` holds the parameters, the time and the disturbances.
    pub fn arguments_in(&self, equations: &Equations, graph: &mut Graph, x: &[Id], reference: &[Id]) -> Vec<Id> {
        let (all, [centre, costate]) = ([x, reference].concat(), self.terms(x.len()));
        let scaled = |own: &Given| graph.affine(own.scale.recip(), all[own.place], -own.middle / own.scale);
        let (numbers, mut terms): (Vec<Id>, _) = (self.givens.iter().map(scaled).collect(), vec![graph.number(1.0)]);
        for (earlier, number) in monomials(numbers.len(), centre.max(costate)) {
            terms.push(graph.multiply(terms[earlier], numbers[number]));
        }
        [equations.felt(graph, x, &reference[equations.parameters.len() + 1..]), terms].concat()
    }
}

/// A [`RiccatiCost`] at the end of a trajectory. It does not allocate.
#[derive(Clone)]
pub struct TerminalRiccati {
    level: Level,
    /// What it was made from.
    pub cost: std::sync::Arc<RiccatiCost>,
    angles: Vec<bool>,
    tau: f64,
    arguments: Tape,
    /// The values of the plant's disturbances.
    pub disturbances: Vec<f64>,
    /// The step whose Hessian is in `expansion`, after the gradient.
    step: usize,
    expansion: Vec<f64>,
    departure: Vec<f64>,
    costate: Vec<f64>,
}

impl TerminalRiccati {
    /// For one that fits this plant.
    pub fn new(cost: &RiccatiCost, equations: &Equations, tau: f64) -> Self {
        let (n, count, mut graph) = (equations.outline.states(), equations.disturbances.count(), Graph::default());
        let inputs: Vec<Id> = (0..=n + equations.parameters.len() + count).map(|index| graph.input(index)).collect();
        let arguments = cost.arguments_in(equations, &mut graph, &inputs[..n], &inputs[n..]);
        Self {
            level: simd::level(),
            cost: cost.clone().into(),
            angles: equations.outline.angles.clone(),
            tau,
            arguments: Tape::new(&graph, &arguments, inputs.len()),
            disturbances: vec![0.0; count],
            step: usize::MAX,
            expansion: vec![0.0; n * (n + 1)],
            departure: vec![0.0; n],
            costate: vec![0.0; n],
        }
    }

    /// Leaves the gradient and the Hessian, and gives the value.
    #[inline(always)]
    fn evaluate(&mut self, x: &[f64], reference: &[f64]) -> f64 {
        let (n, steps) = (x.len(), &self.cost.steps);
        let step = ((reference[reference.len() - 1] / self.tau + 0.5) as usize).min(steps.len() - 1);
        let (own, (gradient, hessian)) = (&steps[step], self.expansion.split_at_mut(n));
        if std::mem::replace(&mut self.step, step) != step {
            for ((i, j), entry) in (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))).zip(&own.hessian) {
                (hessian[i * n + j], hessian[j * n + i]) = (*entry, *entry);
            }
        }
        let mut arguments = self.arguments.run([x, reference, &self.disturbances]);
        self.departure.iter_mut().zip(&mut arguments).for_each(|(departure, felt)| *departure = felt);
        self.costate.fill(0.0);
        for (first, monomial) in (0..).step_by(n).zip(arguments) {
            for (sums, table, factor) in
                [(&mut self.departure, &own.centre, -monomial), (&mut self.costate, &own.costate, monomial)]
            {
                sums.iter_mut().zip(table.get(first..).unwrap_or(&[])).for_each(|(sum, entry)| *sum += factor * entry);
            }
        }
        for (departure, _) in self.departure.iter_mut().zip(&self.angles).filter(|(_, is_angle)| **is_angle) {
            *departure = plants::unwrapped(*departure, 0.0);
        }
        gradient.copy_from_slice(&self.costate);
        for (row, departure) in hessian.chunks_exact(n).zip(&self.departure) {
            gradient.iter_mut().zip(row).for_each(|(sum, entry)| *sum += departure * entry);
        }
        0.5 * (plants::dot(gradient, &self.departure) + plants::dot(&self.costate, &self.departure))
    }
}

impl CostToGo for TerminalRiccati {
    fn value(&mut self, x: &[f64], reference: &[f64]) -> f64 {
        dispatch!(self.level, _ => self.evaluate(x, reference))
    }

    fn expand(&mut self, x: &[f64], reference: &[f64]) -> &[f64] {
        self.value(x, reference);
        &self.expansion
    }

    fn is_quadratic(&self) -> bool {
        true
    }
}
