//! What `solve` reports of a controller.

use super::robustness::Robustness;
use crate::audit::Breach;
use serde::Serialize;

/// How a controller did over some starts.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// The mean cost of a run, which is infinite if one overflows.
    pub cost: f64,
    /// The median cost.
    pub median_cost: f64,
    /// The share of runs that end near the least cost at which the plant can be held, within the constraints and with no
    /// state [restless](Verdict::restless). In a task that ends or changes with time, it is the share that keep the constraints and cost at most 3% more than their plans.
    pub settled: f64,
    /// The share that overflow.
    pub overflowed: f64,
}

impl Score {
    /// Of a policy that has not been judged.
    #[doc(hidden)]
    pub const UNKNOWN: Self = Self { cost: f64::NAN, median_cost: f64::NAN, settled: f64::NAN, overflowed: f64::NAN };
}

/// Where the runs that do not overflow end, in one state. An angle is within π of 0.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct EndRange {
    pub state: String,
    pub lowest: f64,
    pub median: f64,
    pub highest: f64,
}

/// A policy beside plans of whole runs, from starts that played no part in making it.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Verdict {
    /// The horizon of its MPC, which may be 0.
    pub horizon: usize,
    /// Whether it uses V: at the end of those steps, or alone.
    pub ends_on_value: bool,
    /// Whether MPC ends on the Riccati solution.
    pub ends_on_riccati: bool,
    /// The most real-time iterations in a step. There is no such limit if MPC solves to convergence, or if there is no MPC.
    pub iterations: Option<usize>,
    /// The runs that its search over discrete or flat controls keeps, if it has one.
    pub width: Option<usize>,
    /// Whether it solves QPs. A search may do without.
    pub has_solver: bool,
    /// If `solve` was given a deadline: an estimate of the cycles of its longest step on a Cortex-M4F.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cycles: Option<u64>,
    /// The starts that were planned for.
    pub planned: usize,
    /// What a run costs more than its plan, in the mean, as a share of the plans' mean cost.
    /// There is none if no plan keeps the constraints, or the plant is too large to plan for.
    pub excess: Option<f64>,
    /// On a plant with outputs or process noise, all else here is of the loop as it will run, with the estimator and the
    /// noise. This is the excess if the policy is told the state and the parameters, and there is no noise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub excess_if_told: Option<f64>,
    /// The policy's own excess, which is `excess_if_told` where there is one, as a share of the cost that control can
    /// change. A constant in the cost makes those small, and leaves this as it is. The policy is judged by it.
    pub net_excess: Option<f64>,
    /// Each constraint's worst violation, from all starts but the infeasible ones.
    pub breaches: Vec<Breach>,
    /// The share of all starts from which it breaks a hard constraint, although they are not known to be infeasible.
    pub breaking: f64,
    /// The share of all runs, from any start, that break a hard constraint or overflow. It is 0 without such constraints.
    pub broken: f64,
    /// The starts from which no plan was found that keeps the constraints: the states, and then all parameters.
    pub infeasible_starts: Vec<Vec<f64>>,
    /// Where the runs end.
    pub ends: Vec<EndRange>,
    /// The states that run away, or rest beside their goal, in some run.
    pub restless: Vec<String>,
    /// Its margins and its offsets. A task that ends or changes with time has none, and nor has a loop that misses its set point.
    pub robustness: Option<Robustness>,
    /// What the user should know even of a policy that is accepted.
    pub notes: Vec<String>,
}
