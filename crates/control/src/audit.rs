//! How a run has kept its constraints, and what it costs beside its stage cost.

use equations::{Equations, Ledger, TOLERANCE, When};
use mpc::Sizes;
use serde::{Deserialize, Serialize};

/// How far a constraint was broken.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Breach {
    /// The constraint's name, or that of the state whose bounds it is.
    pub constraint: String,
    /// The worst violation, or 0.
    pub worst: f64,
    /// What still counts as kept: 0.1% of the width of its bounds, or else of the range of its values.
    pub tolerance: f64,
    /// Whether it has a price, and so may be broken.
    pub soft: bool,
}

impl Breach {
    /// A sentence on a hard constraint that was broken by more than its tolerance.
    #[doc(hidden)]
    pub fn complaint(&self) -> Option<String> {
        (!self.soft && self.worst > self.tolerance)
            .then(|| format!("`{}` is broken by up to {}", self.constraint, report::short(self.worst)))
    }
}

#[derive(Clone)]
pub struct Audit {
    pub ledger: Ledger,
    tau: f64,
    /// The price of the soft violations so far, and the final cost.
    pub charged: f64,
}

impl Audit {
    pub fn new(equations: &Equations, tau: f64) -> Self {
        Self { ledger: Ledger::new(equations), tau, charged: 0.0 }
    }

    /// Enters the constraints of one kind at (x, a, the parameters and the time), and gives what that adds to the cost.
    pub fn enter(&mut self, when: When, point: [&[f64]; 3]) -> f64 {
        let charge = self.ledger.enter(when, point) * if when == When::End { 1.0 } else { self.tau };
        self.charged += charge;
        charge
    }

    /// One for each constraint, with these tolerances.
    pub fn breaches(&self, tolerances: &[f64]) -> Vec<Breach> {
        let Ledger { constraints, breaches, .. } = &self.ledger;
        let of = |index: usize| Breach {
            constraint: constraints[index].name.clone(),
            worst: breaches[index].min(f64::MAX),
            tolerance: tolerances[index],
            soft: constraints[index].price.is_some(),
        };
        (0..constraints.len()).map(of).collect()
    }

    /// The same with the tolerances for its own ranges, in runs of this many steps.
    pub fn own_breaches(&self, equations: &Equations, steps: u64) -> Vec<Breach> {
        if equations.constraints.is_empty() {
            return Vec::new();
        }
        self.breaches(&tolerances(equations, &Sizes::survey(equations, self.tau, steps), &self.ledger.ranges))
    }
}

/// The violation of each constraint that counts as none, given the range of its values. A value that has hardly moved has
/// a tenth of its typical size in the place of that range.
pub fn tolerances(equations: &Equations, sizes: &Sizes, ranges: &[(f64, f64)]) -> Vec<f64> {
    let each = equations.constraints.iter().zip(&sizes.constraints).zip(ranges);
    each.map(|((constraint, typical), range)| TOLERANCE * constraint.size(*range).max(0.1 * typical)).collect()
}
