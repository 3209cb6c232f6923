//! Thinning a long series for plotting.

/// More than a plot is wide in pixels.
const BUCKETS: u64 = 1200;

/// Keeps the lowest and the highest point of each stretch of a series, so that no spike is lost.
#[derive(Clone, Debug)]
pub struct Thinner {
    stretch: u64,
    /// Points until the current stretch ends.
    left: u64,
    extremes: Option<[(f64, f64); 2]>,
    points: Vec<(f64, f64)>,
}

impl Thinner {
    /// For a series of this length.
    pub fn new(length: u64) -> Self {
        let stretch = length.div_ceil(BUCKETS).max(1);
        Self { stretch, left: stretch, extremes: None, points: Vec::new() }
    }

    /// Takes the next point. A stretch with no finite value becomes a gap.
    #[inline]
    pub fn add(&mut self, x: f64, y: f64) {
        if y.is_finite() {
            let [low, high] = self.extremes.get_or_insert([(x, y); 2]);
            if y < low.1 {
                *low = (x, y);
            } else if y > high.1 {
                *high = (x, y);
            }
        }
        self.left -= 1;
        if self.left == 0 {
            self.close();
        }
    }

    fn close(&mut self) {
        self.left = self.stretch;
        match self.extremes.take() {
            Some([low, high]) if low == high => self.points.push(low),
            Some([low, high]) => self.points.extend(if low.0 <= high.0 { [low, high] } else { [high, low] }),
            None => self.points.push((f64::NAN, f64::NAN)),
        }
    }

    /// The points kept, in order.
    pub fn points(&self) -> Vec<(f64, f64)> {
        let mut finished = self.clone();
        finished.close();
        finished.points
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn single_sample_spikes_survive() {
        let (mut thinner, spikes) = (Thinner::new(1_000_003), [(17.0, 9.0), (18.0, -7.0), (1_000_002.0, 5.0)]);
        for x in (0..1_000_003).map(f64::from) {
            thinner.add(x, spikes.iter().find(|spike| spike.0 == x).map_or(x.sin(), |spike| spike.1));
        }
        let points = thinner.points();
        assert!(points.len() <= 2402 && spikes.iter().all(|spike| points.contains(spike)));
    }
}
