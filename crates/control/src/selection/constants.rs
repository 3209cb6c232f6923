//! The candidates, and the thresholds by which one is chosen. They were set on the plants in `docs`.

use mpc::SolverOptions;

/// The horizons that are tried.
pub const HORIZONS: [usize; 19] = [1, 2, 3, 4, 5, 7, 9, 12, 15, 20, 25, 32, 40, 50, 70, 100, 140, 200, 300];

/// The searches that are tried alone, each with its steps past the dead time and the dwell, and its width.
pub const SEARCHES: [(usize, usize); 12] =
    [(1, 1), (2, 2), (3, 4), (5, 4), (7, 6), (9, 8), (12, 12), (16, 16), (20, 32), (64, 16), (32, 64), (100, 32)];
/// So many of them are tried before V has been trained, since they take less work than any with V; and so many with V.
pub const SHORT_SEARCHES: [usize; 2] = [3, 7];
/// Without V, each is tried with the mean costate times each of these.
pub const COSTATE_FACTORS: [f64; 3] = [0.0, 1.0, 2.0];
/// The widths of those that are tried with the solver.
pub const SOLVER_WIDTHS: [usize; 2] = [8, 32];

/// The real-time iterations that are tried, the cheapest first.
pub const REAL_TIME: [SolverOptions; 10] = {
    const fn of(iterations: usize, guesses: usize, retries: usize) -> SolverOptions {
        SolverOptions { iterations, guesses, retries }
    }
    [
        of(1, 1, 2),
        of(1, 2, 2),
        of(2, 1, 4),
        of(2, 2, 4),
        of(2, 3, 4),
        of(3, 3, 2),
        of(4, 3, 2),
        of(4, 2, 4),
        of(4, 3, 6),
        of(8, 4, 21),
    ]
};

plants::constants! {
    /// Those of the choice of a horizon and a terminal cost.
    SELECTION: SelectionConstants {
        /// MPC is as good as the plans if it costs at most this share more,
        as_good: f64 = 0.006,
        /// with whatever its standard error has above this,
        usual_error: f64 = 0.002,
        /// and uses at most this share of a constraint's tolerance, which leaves room for other starts.
        kept: f64 = 0.7,
        /// The first for a plain plant's greedy policy, which remembers nothing and is cheaper than any MPC. Such a plant
        /// gets a long horizon only if no short one comes this near either, and then the first that does.
        as_good_if_plain: f64 = 0.015,
        /// The first for discrete controls, whose runs differ from their plans by chance too.
        as_good_if_switched: f64 = 0.01,
        /// MPC takes ten to a thousand times the greedy policy's work. Where that would do, MPC must save this share of the cost,
        worthwhile: f64 = 0.01,
        /// and this share of what the sensors and the noise cost it.
        worthwhile_of_noise: f64 = 0.5,
        /// Under disturbances, the excess of the runs that can reach their set point counts this many times. Most of their
        /// cost is that of getting there, which hides a poorly damped loop.
        under_disturbances: f64 = 8.0,
        /// A candidate has an offset if this share of those runs do.
        offset_runs: f64 = 0.2,
        /// That, or being beaten by a constant control, counts as this much excess.
        offset_excess: f64 = 0.03,
        /// A candidate is dropped after this many scenarios,
        first_scenarios: usize = 8,
        /// if its excess is this many times too large.
        hopeless: f64 = 3.0,
        /// Where none is as good, so many are run from all scenarios before they are compared.
        finalists: usize = 4,
        /// About how many nanoseconds V takes at the end of a horizon.
        work_of_value: f64 = 1500.0,
        /// Up to this many states, V is trained in a few seconds.
        few_states: usize = 8,
        /// If MPC without V is as good with a horizon up to this past the dead time, V could save little, and is not trained.
        untrained_horizon: usize = 7,
        /// The cycles of a step may be this many times their estimate, which must leave room for that.
        cycles_allowance: f64 = 1.25,
        /// The same for SQP, whose longest step is rare, and in single precision another.
        sqp_allowance: f64 = 4.0,
        /// The longest finite task for which a horizon to its end is tried as well.
        longest_whole: u64 = 1000,
    }
}

plants::constants! {
    /// Those of the closed-loop validation of a cheaper solver, or of compiled code, beside the controller that it stands for.
    VALIDATION: ValidationConstants {
        /// The starts of a first round.
        starts: usize = 32,
        /// Those of a second, for real-time iterations that may have passed by chance.
        further_starts: usize = 128,
        /// They are judged in groups of this many, so that a gain in one run cannot hide a loss in another.
        group: usize = 8,
        /// A candidate is as good if it costs at most this share more,
        excess: f64 = 0.0015,
        /// and no group this much.
        group_excess: f64 = 0.004,
        /// Past this it is of no use.
        most_excess: f64 = 0.05,
        /// One that costs this share less has gone other ways, and may lose as much elsewhere.
        luck: f64 = 0.01,
        /// The same for a group.
        group_luck: f64 = 0.02,
        /// A run may use this share of a constraint's tolerance,
        violation: f64 = 0.6,
        /// or this much more than the run beside it.
        further_violation: f64 = 0.1,
        /// Unfinished iterations can leave a later stage violated. They may raise `UNKEPT` for that in this share of the steps.
        false_alarms: f64 = 5e-4,
        /// A run that costs this many times the median has run away. Round-off decides its cost, so it does not count.
        runaway: f64 = 10.0,
    }
}
