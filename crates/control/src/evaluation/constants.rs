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
