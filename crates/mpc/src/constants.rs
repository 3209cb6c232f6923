//! The constants of the solver, which the C shares. Costs are in units of a typical step's cost, and an inequality in
//! units of its constraint's size.

plants::constants! {
    /// Those of a controller's step.
    MPC: MpcConstants {
        /// A run's first trajectory starts from guesses, and needs many.
        first_iterations: usize = 60,
        /// A later one starts from the last, and mostly needs one or two.
        later_iterations: usize = 10,
        /// A predicted decrease below this is not worth another iteration.
        least_decrease: f64 = 1e-5,
        /// If a whole step's decrease is within this share of the prediction, the model is good, and the next sample can
        /// do the rest.
        mismatch: f64 = 0.2,
        /// From a state this many of its sizes off the prediction, the last trajectory is no good guess.
        jump: f64 = 0.7,
        /// From constant controls, long horizons often end in poor local optima. So a first trajectory over twice this
        /// long also tries the closed loop under this horizon.
        scouting: usize = 20,
        /// A back-off takes at most this much, so that a vague estimate leaves room between two bounds.
        most_back_off: f64 = 0.15,
        /// It grows by this share at each stage, so that a state which noise has moved toward a bound can return at leisure.
        back_off_growth: f64 = 0.1,
        /// That growth ends at this stage.
        back_off_stages: usize = 10,
    }
}

plants::constants! {
    /// Those of sequential quadratic programming.
    SQP: SqpConstants {
        /// The halvings of a step before the regularisation is raised instead.
        halvings: usize = 5,
        /// Armijo's condition: the share of the predicted decrease that a step must give.
        sufficient_decrease: f64 = 1e-4,
        /// A step of at most this share of every size is taken as predicted, if each constraint has as much to spare. Its error
        /// is of the second order, and the next sample begins with a simulation anyway.
        short_step: f64 = 0.03,
        /// The share of the merit that is round-off.
        round_off: f64 = 1e-13,
        /// The violation that is accepted at the first stage, whose control is about to be applied.
        first_violation: f64 = 1e-5,
        /// What each later stage may add, since later samples will mend it.
        later_violation: f64 = 2e-5,
        /// Where the QP itself violates an inequality, the trajectory may do so by this factor.
        forced_violation: f64 = 1.01,
        /// The L1 penalty of a hard inequality in the merit starts here, and rises above its multipliers.
        least_penalty: f64 = 0.1,
        /// The penalty while guesses are compared, which have no multipliers.
        guessing_penalty: f64 = 100.0,
        /// The factor on the regularisation after a whole step that gave half of its predicted decrease.
        after_success: f64 = 0.2,
        /// The factor after no step at all.
        after_failure: f64 = 30.0,
        /// Past this regularisation the multipliers say nothing of the problem, and are dropped.
        useless_regularisation: f64 = 1e3,
    }
}

plants::constants! {
    /// Those of the real-time iteration, which bound its worst step.
    RTI: RtiConstants {
        /// The weight on an active inequality. It is low, so that a wrong guess does little harm. The multipliers carry
        /// over from step to step, and do the rest.
        stiffness: f64 = 300.0,
        /// The most times that a step is shortened,
        backtracks: usize = 2,
        /// each time by this factor.
        backtracking: f64 = 0.3,
        /// The factorisation is tried once more if the curvature is not positive, with this factor on the regularisation.
        while_indefinite: f64 = 300.0,
        /// The last of this many iterations or more moves little, and so keeps V's Hessian.
        hessian_kept_from: usize = 3,
        /// A first step that violates a hard constraint by this many of the QP's tolerances is mended.
        mended_from: f64 = 3.0,
    }
}

plants::constants! {
    /// Those of the QP and its two solvers.
    QP: QpConstants {
        /// The L1 penalty of a hard inequality. It is above any multiplier of a trajectory that keeps them all.
        hard_penalty: f64 = 1e6,
        /// An inequality that is violated by this much counts as kept.
        tolerance: f64 = 3e-6,
        /// The regularisation of a problem that needs none.
        least_regularisation: f64 = 1e-9,
        /// The least that is worth trying once some is needed.
        first_regularisation: f64 = 1e-4,
        /// At this much, no step is left.
        most_regularisation: f64 = 1e10,
        /// The factor on it while the curvature in some control is not positive.
        while_indefinite: f64 = 8.0,
        /// A pivot below this share of the metric does not count as positive.
        least_pivot: f64 = 1e-10,
        /// The weight of the augmented Lagrangian on an active inequality. One update of its multiplier is then enough.
        stiffness: f64 = 1e7,
        /// The guesses at the active set before the interior-point method takes over.
        guesses: usize = 7,
        /// The most iterations of that method.
        barrier_iterations: usize = 50,
        /// Its first complementarity gap, and its least first slack.
        first_gap: f64 = 0.1,
        /// The gap at which it ends.
        last_gap: f64 = 1e-8,
        /// Its step goes this share of the way to the nearest bound.
        to_the_bound: f64 = 0.995,
    }
}

/// The two that are used throughout.
pub const HARD: f64 = QP.hard_penalty;
pub const KEPT: f64 = QP.tolerance;

plants::constants! {
    /// Those of the search over discrete and flat controls. They were chosen on the plants in `docs/switches`.
    SEARCH: SearchConstants {
        /// A violation of this share of a constraint's tolerance is none.
        kept: f64 = 0.05,
        /// The runs' range is cut into cells, of which there are about this to the power of the states for each run that is kept.
        cells: f64 = 2.0,
        /// Where all runs agree in a state, a cell is this share of its size.
        least_cell: f64 = 1e-5,
        /// The stiffness of the spring that pins a discrete control, in its size.
        pin: f64 = 100.0,
        /// The most values of the continuous controls that are tried with each combination of the discrete ones.
        most_variations: usize = 32,
    }
}
