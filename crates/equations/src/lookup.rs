//! A table as a function: straight between its points, and flat outside them.

/// The most points of a table.
const POINT_LIMIT: usize = 100_000;

/// A table's points, with x in ascending order.
#[derive(Debug, PartialEq)]
pub struct Lookup {
    /// Its name, if it is one of a plant's file.
    pub name: Option<String>,
    x: Vec<f64>,
    y: Vec<f64>,
}

impl Lookup {
    /// Refuses points that make no function.
    pub fn new(x: Vec<f64>, y: Vec<f64>) -> Result<Self, String> {
        if x.len() != y.len() || !(1..=POINT_LIMIT).contains(&x.len()) {
            return Err(format!(
                "`x` and `y` must have one length, from 1 to the limit of {POINT_LIMIT}, and have {} and {}",
                x.len(),
                y.len()
            ));
        }
        match x.windows(2).position(|pair| pair[0] >= pair[1]) {
            Some(index) => Err(format!("`x` must rise, and goes from {} to {}", x[index], x[index + 1])),
            None => Ok(Self { name: None, x, y }),
        }
    }

    /// These values, which are at least one, at 0 and then h apart.
    pub fn of_samples(h: f64, y: Vec<f64>) -> Self {
        Self { name: None, x: (0..y.len()).map(|index| index as f64 * h).collect(), y }
    }

    /// Its x and its y.
    pub fn points(&self) -> [&[f64]; 2] {
        [&self.x, &self.y]
    }

    /// Its value, or with `slope` its slope. At a point that is the slope to the right.
    #[inline]
    pub fn of(&self, slope: bool, at: f64) -> f64 {
        let above = self.x.partition_point(|x| *x <= at);
        if above == 0 || above == self.x.len() {
            let flat = if slope { 0.0 } else { self.y[above.saturating_sub(1)] };
            return if at.is_nan() { at } else { flat };
        }
        let rise = (self.y[above] - self.y[above - 1]) / (self.x[above] - self.x[above - 1]);
        if slope { rise } else { self.y[above - 1] + rise * (at - self.x[above - 1]) }
    }
}
