//! How far a run has violated its constraints.

use crate::{Constraint, Equations, Id, Tape, When};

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
