//! What a plant must keep to, and how far a step breaks that.

use crate::{Equations, Id, Tape};

/// A breach of this share of a constraint's size still counts as kept.
pub const TOLERANCE: f64 = 1e-3;

/// When a constraint holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum When {
    /// At every step, with its control.
    Step,
    /// After every step.
    After,
    /// After the last one.
    End,
}

/// A state's bounds, or an entry of `constraints`.
#[derive(Clone, Debug)]
pub struct Constraint {
    /// Its name, or the state's.
    pub name: String,
    /// What is bounded.
    pub value: Id,
    /// The lower bound less the value, and the value less the upper bound, where there is such a bound.
    pub excess: [Option<Id>; 2],
    /// The bounds at the parameters' own values, which may be infinite.
    pub bounds: (f64, f64),
    /// When it holds.
    pub when: When,
    /// What a breach costs per unit and time, if it is soft. At the end it costs that once.
    pub price: Option<f64>,
}

impl Constraint {
    /// The terms that must be at most 0.
    pub fn sides(&self) -> impl Iterator<Item = Id> {
        self.excess.into_iter().flatten()
    }

    /// The size of a value that has had this range: the width of its bounds, or if that is 0 or far more than the value
    /// crosses, the width of the range.
    pub fn size(&self, (low, high): (f64, f64)) -> f64 {
        /// A bound is far if the width is this many times the range, and the distance to the other bound.
        const FAR: f64 = 30.0;
        let (width, finite) =
            (self.bounds.1 - self.bounds.0, [self.bounds.0, self.bounds.1].into_iter().filter(|own| own.is_finite()));
        let bound = finite.min_by(|a, b| (a - high).abs().total_cmp(&(b - high).abs())).unwrap_or(0.0);
        let distance = (high - bound).abs();
        let sizes = [(high - low).max(1e-3 * distance), bound.abs()];
        let open = sizes.into_iter().find(|size| size.is_finite() && *size > 0.0).unwrap_or(1.0);
        if width > 0.0 && width.is_finite() && width <= FAR * open.max(distance) { width } else { open }
    }
}

/// Follows a run: each constraint's worst breach, and the cost beside that of the Lagrangian.
#[derive(Clone)]
pub struct Ledger {
    /// The plant's.
    pub constraints: Vec<Constraint>,
    /// Each constraint's value and its two excesses, then the final cost.
    tape: Tape,
    /// The last value of each constraint, and the range of its values.
    pub values: Vec<f64>,
    /// See `values`.
    pub ranges: Vec<(f64, f64)>,
    /// Each one's worst breach, or 0.
    pub breaches: Vec<f64>,
    /// Each one's latest.
    pub latest: Vec<f64>,
}

impl Ledger {
    /// Before a run.
    pub fn new(equations: &Equations) -> Self {
        let (mut graph, constraints) = (equations.graph.clone(), equations.constraints.clone());
        let zero = crate::Algebra::number(&mut graph, 0.0);
        let parts = constraints.iter().flat_map(|own| [Some(own.value), own.excess[0], own.excess[1]]);
        let outputs: Vec<Id> = parts.chain([equations.final_cost]).map(|id| id.unwrap_or(zero)).collect();
        Self {
            tape: Tape::new(&graph, &outputs, equations.inputs()),
            values: vec![f64::NAN; constraints.len()],
            ranges: vec![(f64::INFINITY, f64::NEG_INFINITY); constraints.len()],
            breaches: vec![0.0; constraints.len()],
            latest: vec![0.0; constraints.len()],
            constraints,
        }
    }

    /// Goes on with the same plant, after one of its tables has changed.
    pub fn follow(&mut self, equations: &Equations) {
        self.tape = Self::new(equations).tape;
    }

    /// Each constraint's value, and its lower and upper bound, which are NaN where there is none. Nothing is entered.
    pub fn read(&mut self, point: [&[f64]; 3]) -> Vec<[f64; 3]> {
        let outputs: Vec<f64> = self.tape.run(point).collect();
        let of = |(own, parts): (&Constraint, &[f64])| {
            let [below, above] = [0, 1].map(|side| own.excess[side].map_or(f64::NAN, |_| parts[1 + side]));
            [parts[0], parts[0] + below, parts[0] - above]
        };
        self.constraints.iter().zip(outputs.chunks(3)).map(of).collect()
    }

    /// Enters the constraints of one kind at (x, a, parameters, t), and gives the price of their breaches per unit of
    /// time. At the end it gives that price and the final cost.
    pub fn enter(&mut self, when: When, point: [&[f64]; 3]) -> f64 {
        // The values of a constraint at the end have a range only if they are followed on the way there.
        let is_followed = |own: &Constraint| own.when == when || (own.when, when) == (When::End, When::After);
        if when != When::End && !self.constraints.iter().any(is_followed) {
            return 0.0;
        }
        let (mut outputs, mut charge) = (self.tape.run(point), 0.0);
        for (index, constraint) in self.constraints.iter().enumerate() {
            let [value, below, above] = [(); 3].map(|()| outputs.next().unwrap_or(f64::NAN));
            if is_followed(constraint) {
                let (low, high) = self.ranges[index];
                (self.values[index], self.ranges[index]) = (value, (low.min(value), high.max(value)));
            }
            if constraint.when == when {
                let breach = if value.is_nan() { f64::INFINITY } else { below.max(above).max(0.0) };
                (self.breaches[index], self.latest[index]) = (self.breaches[index].max(breach), breach);
                charge += constraint.price.map_or(0.0, |price| price * breach);
            }
        }
        charge + outputs.next().filter(|_| when == When::End).unwrap_or(0.0)
    }
}
