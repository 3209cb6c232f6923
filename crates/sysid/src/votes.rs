//! A weighted mean of the members' outputs that one gone astray cannot move far.

/// Outputs are clipped at the distance from their median within which this share of the weight lies.
const CORE: f64 = 0.6;

/// An output with its weight. The weights of all votes add up to 1.
pub type Vote = (f64, f64);

/// The least `key` at or below which this share of the weight lies.
fn quantile(votes: &mut [Vote], share: f64, key: impl Fn(f64) -> f64) -> f64 {
    votes.sort_unstable_by(|a, b| key(a.0).total_cmp(&key(b.0)));
    let mut sum = 0.0;
    let last = votes.iter().find(|(_, weight)| {
        sum += weight;
        sum >= share
    });
    last.map_or(f64::NAN, |(value, _)| key(*value))
}

/// The mean, and the distance from the median at which outputs were clipped. That is at least `tolerance`.
pub fn clipped_mean(votes: &mut [Vote], tolerance: f64) -> (f64, f64) {
    let median = quantile(votes, 0.5, |value| value);
    let reach = quantile(votes, CORE, |value| (value - median).abs()).max(tolerance);
    (median + votes.iter().map(|(value, weight)| weight * (value - median).max(-reach).min(reach)).sum::<f64>(), reach)
}
