//! What a controller says of each step, alike in Rust, Python and C.

/// How the optimisation of a step ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// There was none, because the controller is not MPC or has not yet taken a step.
    #[default]
    NotRun,
    /// No further iteration would have gained much.
    Converged,
    /// No step lowers the cost as predicted, or only very short ones do. The control is from the best trajectory so far.
    Stalled,
    /// It was still gaining when its iterations ran out. The next step goes on from there.
    OutOfIterations,
    /// No trajectory was finite, so there is no control.
    Failed,
}

impl Outcome {
    /// All of them, in the order of their numbers in C.
    #[doc(hidden)]
    pub const ALL: [Self; 5] = [Self::NotRun, Self::Converged, Self::Stalled, Self::OutOfIterations, Self::Failed];

    /// Its name in Python and in a summary. In C that is in upper case.
    pub fn name(self) -> &'static str {
        ["not_run", "converged", "stalled", "out_of_iterations", "failed"][self as usize]
    }
}

/// The status of a controller's last step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Status {
    /// 0, or the sum of some of this type's constants. It is what a step returns in C.
    pub flags: u32,
    /// How the optimisation ended.
    pub outcome: Outcome,
    /// Its SQP iterations.
    pub iterations: usize,
    /// The predicted trajectory's worst violation of a hard constraint, as a share of that constraint's size.
    pub violation: f64,
}

macro_rules! flags {
    ($($name:ident = $value:literal: $meaning:literal,)+) => {
        impl Status {
            $(#[doc = $meaning] pub const $name: u32 = $value;)+

            /// Each flag's name, value and meaning.
            #[doc(hidden)]
            pub const FLAGS: &[(&str, u32, &str)] = &[$((stringify!($name), $value, $meaning),)+];
        }
    };
}

flags! {
    BAD_READING = 1: "A reading was no number, an outlier or stuck, and was set aside; or a state had no value.",
    UNKEPT = 2: "A constraint cannot be kept from here, and is violated as little as possible.",
    OUTSIDE = 4: "A state is far outside the region of training, a parameter outside its range, or the time too large for a 32-bit double.",
    MISFIT = 8: "The readings have stopped fitting the model, or the estimate has begun again.",
    HELD = 16: "No control could be found. Each goes to its `fallback`, or else is held.",
    OVER = 32: "The task is finite, and has had its last control.",
    LATE = 64: "The time is before the latest one. Readings are set aside, until the third such step in a row.",
    SILENT = 128: "A sensor has given no reading for far longer than is usual for it.",
    FALLBACK = 256: "The controls are at their `fallback`, or are held because the controller is blind.",
}

impl Status {
    /// From this many late steps in a row on, it is the clock that has been set back.
    #[doc(hidden)]
    pub const MOST_LATE: u32 = 3;

    /// Whether any of these flags is set.
    pub fn has(&self, flags: u32) -> bool {
        self.flags & flags != 0
    }

    /// Sets a flag if it holds.
    #[doc(hidden)]
    pub fn raise(&mut self, flag: u32, holds: bool) {
        self.flags |= if holds { flag } else { 0 };
    }
}
