//! A weighted mean of the members' outputs that one gone astray cannot move far.

/// An output with its weight. The weights of all votes add up to 1.
pub type Vote = (f64, f64);

/// The least `key` at or below which half of the weight lies.
fn median_by(votes: &mut [Vote], key: impl Fn(f64) -> f64) -> f64 {
    votes.sort_unstable_by(|a, b| key(a.0).total_cmp(&key(b.0)));
    let mut sum = 0.0;
    let last = votes.iter().find(|(_, weight)| {
        sum += weight;
        sum >= 0.5
    });
    last.map_or(f64::NAN, |(value, _)| key(*value))
}

/// The mean, and the distance from the median at which outputs were clipped. That is their median distance from it,
/// and at least `tolerance`.
pub fn clipped_mean(votes: &mut [Vote], tolerance: f64) -> (f64, f64) {
    let median = median_by(votes, |value| value);
    let reach = median_by(votes, |value| (value - median).abs()).max(tolerance);
    (median + votes.iter().map(|(value, weight)| weight * (value - median).max(-reach).min(reach)).sum::<f64>(), reach)
}
