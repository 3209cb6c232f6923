//! Some rows of a Jacobian, as short sums.

/// Each row is a sum of multiples of unit vectors and of earlier rows. A hidden layer's rows are so written once, and
/// shared by all the rows that depend on them.
#[derive(Clone, Default)]
pub struct Jacobian {
    /// The length of the model's estimate. A term with an index from here on refers to the row with the rest as its number.
    pub width: usize,
    terms: Vec<(usize, f64)>,
    /// Where each row's terms end.
    ends: Vec<usize>,
}

impl Jacobian {
    /// Drops all rows.
    pub fn clear(&mut self) {
        self.terms.clear();
        self.ends.clear();
    }

    /// The rows that have been ended.
    pub fn rows(&self) -> usize {
        self.ends.len()
    }

    /// Adds `factor` times these values to the current row, at consecutive entries of the estimate.
    #[inline(always)]
    pub fn add(&mut self, first: usize, factor: f64, values: &[f64]) {
        self.terms.extend(values.iter().enumerate().map(|(offset, value)| (first + offset, factor * value)));
    }

    /// The same for consecutive earlier rows.
    #[inline(always)]
    pub fn add_rows(&mut self, first: usize, factor: f64, values: &[f64]) {
        self.add(self.width + first, factor, values);
    }

    /// Begins the next row.
    #[inline(always)]
    pub fn end_row(&mut self) {
        self.ends.push(self.terms.len());
    }

    /// A row's indices and factors.
    #[inline(always)]
    pub fn row(&self, row: usize) -> &[(usize, f64)] {
        &self.terms[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]]
    }

    /// Drops the terms in entries from `size` on, and numbers the rows on from there.
    pub fn restrict(&mut self, size: usize) {
        let (mut kept, mut start) = (0, 0);
        for end in &mut self.ends {
            for term in std::mem::replace(&mut start, *end)..*end {
                let (index, factor) = self.terms[term];
                if index < size || index >= self.width {
                    self.terms[kept] = (if index < size { index } else { index - self.width + size }, factor);
                    kept += 1;
                }
            }
            *end = kept;
        }
    }
}
