//! How long training goes on, and at what rate.
//!
//! Each round lengthens the horizon that V stands for. The rate is held until neither V grows nor the cost falls, and
//! then lowered, which averages the noise of single rounds away.

/// The rounds between two checks of the cost.
pub const ROUNDS_PER_CHECK: u64 = 25;
/// The fewest and the most rounds at the full rate.
const FULL_RATE_ROUNDS: (u64, u64) = (100, 1000);
/// The rate falls for this many rounds, or as many as came before.
const DECLINING_ROUNDS: u64 = 400;
/// Between two checks, V must grow or the cost fall by these shares for the full rate to go on.
const GROWTH: f64 = 0.1;
const FALL: f64 = 0.05;
/// Training ends early if this many checks in a row agree to this share.
const FLAT: (usize, f64) = (4, 1e-3);

pub struct Schedule {
    /// The round from which the rate falls, and the last round, once they are known.
    decline: Option<(u64, u64)>,
    /// Whether the user has set the number of rounds.
    fixed: bool,
    /// The fewest and the most rounds at the full rate, and the fewest at a falling one.
    lengths: [u64; 3],
    /// At each check, the cost's excess over the least possible, and the copies' mean V.
    checks: Vec<(f64, f64)>,
}

impl Schedule {
    pub fn new(rounds: Option<u64>) -> Self {
        let lengths = [FULL_RATE_ROUNDS.0, FULL_RATE_ROUNDS.1, DECLINING_ROUNDS];
        Self {
            decline: rounds.map(|rounds| (rounds / 3, rounds)),
            fixed: rounds.is_some(),
            lengths,
            checks: Vec::new(),
        }
    }

    /// A round lengthens V's horizon by about half a step, and this one waits for that to span `steps`.
    pub fn spanning(self, steps: u64) -> Self {
        let [fewest, most, declining] = self.lengths;
        Self { lengths: [(3 * steps).clamp(fewest, most), most, declining], ..self }
    }

    /// This one takes at most about so many rounds.
    pub fn within(self, rounds: u64) -> Self {
        Self { lengths: self.lengths.map(|length| length.min(rounds / 2)), ..self }
    }

    /// The rate in a round, as a share of the full one.
    pub fn rate(&self, round: u64) -> f32 {
        self.decline
            .map_or(1.0, |(first, last)| (last.saturating_sub(round) as f32 / (last - first) as f32 + 0.05).min(1.0))
    }

    /// Whether the cost is to be checked after this many rounds.
    pub fn is_check(&self, rounds: u64) -> bool {
        rounds.is_multiple_of(ROUNDS_PER_CHECK) || self.decline.is_some_and(|(_, last)| rounds == last)
    }

    /// Takes the result of a check, and says whether to go on.
    pub fn go_on(&mut self, rounds: u64, cost: f64, value: f64) -> bool {
        let (best, last_value) =
            self.checks.iter().fold((f64::INFINITY, 0.0), |(best, _), (cost, value)| (cost.min(best), *value));
        self.checks.push((cost, value));
        let rising = cost < (1.0 - FALL) * best || value > (1.0 + GROWTH) * last_value;
        let [fewest, most, declining] = self.lengths;
        if self.decline.is_none() && (rounds >= most || (rounds >= fewest && !rising)) {
            self.decline = Some((rounds, rounds + declining.max(rounds)));
        }
        let Some((_, last)) = self.decline else { return true };
        let recent =
            self.checks.iter().rev().take(FLAT.0).filter(|(other, _)| (other - cost).abs() <= FLAT.1 * cost.abs());
        rounds < last && (self.fixed || recent.count() < FLAT.0)
    }
}
