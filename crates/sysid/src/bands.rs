//! How far off a prediction is likely to be, by its distance from the last target.

use serde::{Deserialize, Serialize};

/// Nine in ten of a normal distribution lie within this many standard deviations.
pub const NINETY_PERCENT: f64 = 1.645;
/// Distances are grouped by powers of two: 1, 2, 3 to 4, 5 to 8, and so on.
const GROUPS: usize = 24;

/// The past errors of one output.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Bands {
    /// For each group, the mean square error and the number of errors in it.
    pub groups: [[f64; 2]; GROUPS],
}

fn group(distance: f64) -> usize {
    (distance.max(1.0).log2().ceil() as usize).min(GROUPS - 1)
}

impl Bands {
    /// Takes an error at a distance of at least 1 step. While a model `is_learning`, old errors fade.
    pub fn add(&mut self, distance: f64, error: f64, is_learning: bool) {
        let [mean, count] = &mut self.groups[group(distance)];
        *count += 1.0;
        let memory = if is_learning { (0.25 * *count).clamp(1.0, 1000_f64.max(8.0 * distance)) } else { *count };
        *mean += (error * error - *mean) / memory;
    }

    /// The middle distance and the root mean square error of each group that has any.
    pub fn errors(&self) -> impl Iterator<Item = (f64, f64)> {
        let groups = self.groups.iter().enumerate().filter(|(_, [_, count])| *count > 0.0);
        groups.map(|(index, [mean, _])| ((0.75 * (1_u64 << index) as f64).ceil(), mean.sqrt()))
    }

    /// Like `half_width`. Where the distance is NaN because there has been no target, it is that at the longest distance seen.
    pub fn half_width_or_widest(&self, distance: f64) -> f64 {
        let longest = self.groups.iter().rposition(|[_, count]| *count > 0.0).unwrap_or(0);
        self.half_width(if distance.is_nan() { (1_u64 << longest) as f64 } else { distance })
    }

    /// Half the width of the 90% band, which is NaN before the first error.
    ///
    /// Past the longest distance seen, it goes on growing as it did up to there, but at most in proportion.
    pub fn half_width(&self, distance: f64) -> f64 {
        // Errors do not shrink with distance. Where a group's do, it is pooled with the groups before it.
        let (mut pools, mut used) = ([(0.0, 0.0, 0); GROUPS], 0);
        for (index, [mean, count]) in self.groups.iter().enumerate().filter(|(_, [_, count])| *count > 0.0) {
            (pools[used], used) = ((*mean, *count, index), used + 1);
            while used > 1 && pools[used - 1].0 < pools[used - 2].0 {
                let ((near, near_count, _), (far, far_count, last)) = (pools[used - 2], pools[used - 1]);
                // The many errors of the first group would otherwise drown all others.
                let (near_count, far_count) = (near_count.min(far_count.max(100.0)), far_count);
                (pools[used - 2], used) = (
                    ((near * near_count + far * far_count) / (near_count + far_count), near_count + far_count, last),
                    used - 1,
                );
            }
        }
        let Some((furthest, _, last)) = pools[..used].last().copied() else { return f64::NAN };
        let at = |wanted: usize| pools[..used].iter().find(|pool| pool.2 >= wanted).map_or(furthest, |pool| pool.0);
        let growth = ((furthest / at(last.saturating_sub(3))).ln() / (2.0 * 8_f64.ln())).clamp(0.0, 1.0);
        let beyond = (distance / (1_u64 << last) as f64).max(1.0).powf(if growth.is_nan() { 0.0 } else { growth });
        NINETY_PERCENT * at(group(distance)).sqrt() * beyond
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_random_walks_band_grows_with_the_root_of_the_distance() {
        let (mut bands, mut rng) = (Bands::default(), fastrand::Rng::with_seed(0));
        assert!(bands.half_width(1.0).is_nan());
        for _ in 0..2000 {
            (1..=64).fold(0.0, |walk, distance| {
                let walk = walk + if rng.bool() { 1.0 } else { -1.0 };
                bands.add(f64::from(distance), walk, false);
                walk
            });
        }
        for distance in [1.0_f64, 6.0, 48.0, 1000.0] {
            assert!((bands.half_width(distance) / (1.645 * distance.sqrt()) - 1.0).abs() < 0.2, "{distance}");
        }
    }
}
