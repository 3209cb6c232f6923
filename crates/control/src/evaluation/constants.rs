//! The thresholds of a verdict, and the sizes of its samples.

plants::constants! {
    /// A policy is rejected past each of the shares that begin with `most`.
    VERDICT: VerdictConstants {
        /// Its suboptimality: what it costs more than the plans, as a share of the cost that control can change.
        most_excess: f64 = 0.1,
        /// The same for a plain plant whose training the user has set or stopped, and so expects less of.
        most_excess_as_asked: f64 = 0.5,
        /// The runs that are stuck or overflow; and alike those that the sensors lose, or the noise throws off.
        most_stuck: f64 = 0.1,
        /// The runs that violate a constraint which their plan keeps.
        most_violating: f64 = 0.05,
        /// The plans that cannot keep the constraints.
        most_infeasible: f64 = 0.5,
        /// What a constant control saves. A policy whose optimum is constant only comes near that.
        most_beaten: f64 = 0.002,
        /// A suboptimality past this gets a note. Within it, a run is near its plan.
        notable_excess: f64 = 0.03,
        /// The fewest starts, however long a run takes.
        fewest_starts: usize = 16,
        /// The fewest of them that are planned for.
        fewest_plans: usize = 8,
        /// The most of the others that are, to see whether a violation could have been avoided.
        most_further_plans: usize = 12,
        /// A run is lost if it ends this far behind the same run that is told everything.
        lost: f64 = 0.3,
        /// While a policy holds its plant, the cost of the noise grows with its variance. A run is thrown off if it costs
        /// this many times what that foretells.
        thrown: f64 = 5.0,
    }
}

plants::constants! {
    /// Those of the margins. Shares of a control are of half of its range.
    MARGINS: MarginConstants {
        /// The runs of each trial, unless the work allows only one.
        starts: usize = 2,
        /// The fewest steps of a run, in which a slow oscillation shows.
        fewest_steps: usize = 200,
        /// A run starts this share of each state's scale from the set point, or down to half of that.
        reach: f64 = 0.1,
        /// If the exact plant falls from there, so that a step costs more than at a typical start, it starts this much nearer,
        nearer: f64 = 0.25,
        /// up to so many times.
        retreats: usize = 2,
        /// The longest delay that is tried, unless the stated dead time is longer.
        longest_delay: f64 = 8.0,
        /// The largest gain, and one over the least.
        most_gain: f64 = 8.0,
        /// Each search halves its interval so often.
        halvings: usize = 5,
        /// A run holds if its last quarter costs at most this share of a typical start more than on the exact plant,
        most_cost: f64 = 0.02,
        /// and no control swings by this share, beyond twice what it does there.
        most_swing: f64 = 0.2,
        /// None of its steps may cost more than a typical start, and so many times the dearest on the exact plant.
        most_peak: f64 = 4.0,
        /// The load on each control.
        load: f64 = 0.1,
        /// A delay margin below this gets a note,
        thin_delay: f64 = 1.0,
        /// and so does a gain margin within this factor of 1.
        thin_gain: f64 = 1.4,
    }
}
