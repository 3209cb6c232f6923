//! How the time of a row stands to those before it.

use plants::Status;
use report::short;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Timing {
    /// It is the first of a run.
    #[default]
    First,
    /// The same, with readings so long after the time 0, at which a known start held.
    AfterStart(f64),
    /// It comes this much after the last.
    Later(f64),
    /// It is of the same instant.
    Again,
    /// It is `by` so much before the latest time. Its readings are set aside.
    Late { by: f64, count: u32, since: f64 },
    /// It is earlier, and the run goes on from its time. The first number is how much, and the second the time that has passed.
    SetBack(f64, f64),
}

impl Timing {
    /// Of the row after this one. A state is answered whatever its time, as there is no estimate that it could spoil.
    pub fn next(self, (before, now): (f64, f64), tau: f64, is_state: bool) -> Self {
        let (by, (count, since)) =
            (before - now, if let Self::Late { count, since, .. } = self { (count, since) } else { (0, now) });
        match by {
            _ if by.abs() < 1e-6 * tau => Self::Again,
            _ if (by + tau).abs() < 1e-6 * tau => Self::Later(tau),
            ..0.0 => Self::Later(-by),
            _ if is_state || count + 1 >= Status::MOST_LATE => Self::SetBack(by, tau + (now - since).max(0.0)),
            _ => Self::Late { by, count: count + 1, since },
        }
    }

    /// Whether the plant is where it was at the last row.
    pub fn stands_still(self) -> bool {
        matches!(self, Self::Again | Self::Late { .. })
    }

    pub fn is_late(self) -> bool {
        matches!(self, Self::Late { .. } | Self::SetBack(..))
    }

    /// What the user should know of it, with a word that stays the same.
    pub fn concern(self) -> Option<(String, String)> {
        let (word, text) = match self {
            Self::Late { by, .. } => (
                " late",
                format!("this row is late: its time is {} before the latest, so its readings are set aside", short(by)),
            ),
            Self::SetBack(by, _) => (
                " back",
                format!(
                    "this row is late, or the clock has been set back: its time is {} before the latest, and the run goes on from there",
                    short(by)
                ),
            ),
            Self::AfterStart(t) => (
                " start",
                format!(
                    "a `start` that is known holds at `t` = 0, so the estimate has been run from there to the first row at {}",
                    short(t)
                ),
            ),
            _ => return None,
        };
        Some((word.into(), text))
    }
}
