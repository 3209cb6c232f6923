//! The constants of a controller's fallback, which both the library and the generator of the C need.

crate::constants! {
    /// Those of the fallback, which the C shares.
    FALLBACK: FallbackConstants {
        /// Without an estimator, the controls are held over this many missing states in a row.
        missing_states: f64 = 2.0,
        /// A control is at rest if it is off its bounds, and moves by less than this share of its scale in a step,
        resting_move: f64 = 0.002,
        /// for this many steps in a row.
        resting_steps: f64 = 5.0,
    }
}
