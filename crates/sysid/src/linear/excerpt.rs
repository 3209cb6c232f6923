//! The rows on which linear systems are estimated: all of a short record, or the liveliest stretch of a long one.

use std::ops::Range;

/// Some consecutive rows of one trial.
#[derive(Clone, Debug)]
pub struct Piece {
    /// The trial's first row. Before it, the inputs are taken to have had their first values.
    pub origin: usize,
    pub rows: Range<usize>,
}

/// Rows about one step apart, by columns. A gap is filled with rows that have no targets.
#[derive(Clone, Default)]
pub struct Excerpt {
    pub inputs: Vec<Vec<f64>>,
    pub targets: Vec<Vec<f64>>,
    /// The share of a whole step from the row before to each row, at most 1.
    pub shares: Vec<f64>,
    pub pieces: Vec<Piece>,
}

impl Piece {
    /// The row whose input arrives at this one after a dead time.
    pub fn before(&self, row: usize, dead_time: usize) -> usize {
        row.saturating_sub(dead_time).max(self.origin)
    }
}

impl Excerpt {
    pub fn new(inputs: usize, targets: usize) -> Self {
        Self { inputs: vec![Vec::new(); inputs], targets: vec![Vec::new(); targets], ..Self::default() }
    }

    /// Takes a row that comes `span` steps after the last, or begins a trial.
    pub fn add(&mut self, inputs: &[f64], targets: &[f64], span: f64, starts_trial: bool) {
        /// After a longer gap, the rows count as another trial.
        const LONGEST_GAP: f64 = 200.0;
        let starts_trial = starts_trial || self.pieces.is_empty() || span > LONGEST_GAP;
        if starts_trial {
            self.pieces.push(Piece { origin: self.len(), rows: self.len()..self.len() });
        }
        let parts = if starts_trial { 1.0 } else { span.round().max(1.0) };
        for left in (0..parts as usize).rev() {
            self.inputs.iter_mut().zip(inputs).for_each(|(column, input)| column.push(*input));
            for (column, target) in self.targets.iter_mut().zip(targets) {
                column.push(if left == 0 { *target } else { f64::NAN });
            }
            self.shares.push((span / parts).min(1.0));
        }
        let end = self.len();
        self.pieces.last_mut().into_iter().for_each(|piece| piece.rows.end = end);
    }

    /// The length of its columns.
    pub fn len(&self) -> usize {
        self.shares.len()
    }

    /// Each row of its pieces.
    pub fn rows(&self) -> impl Iterator<Item = (&Piece, usize)> {
        self.pieces.iter().flat_map(|piece| piece.rows.clone().map(move |row| (piece, row)))
    }

    fn with_rows(&self, rows: impl Fn(&Piece) -> Range<usize>) -> Self {
        let pieces = self.pieces.iter().map(|piece| Piece { rows: rows(piece), ..*piece });
        Self { pieces: pieces.filter(|piece| !piece.rows.is_empty()).collect(), ..self.clone() }
    }

    pub fn within(&self, rows: Range<usize>) -> Self {
        self.with_rows(|piece| piece.rows.start.max(rows.start)..piece.rows.end.min(rows.end))
    }

    /// Without so many rows at the start of each trial.
    pub fn after(&self, rows: usize) -> Self {
        self.with_rows(|piece| piece.rows.start.max(piece.origin + rows)..piece.rows.end)
    }

    /// With these targets alone.
    pub fn of(&self, targets: Range<usize>) -> Self {
        Self { targets: self.targets[targets].to_vec(), ..self.clone() }
    }

    /// The stretch of at most so many rows in which the columns vary most.
    pub fn liveliest(&self, most: usize) -> Self {
        let liveliness = |first: usize| -> f64 {
            let columns = self.inputs.iter().chain(&self.targets);
            columns.map(|column| (variance(&column[first..self.len().min(first + most)]) + 1e-12).ln()).sum()
        };
        let last = self.len().saturating_sub(most);
        let firsts = (0..last).step_by(most / 4).chain([last]).map(|first| (first, liveliness(first)));
        let first = firsts.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(first, _)| first);
        self.within(first..first + most)
    }

    /// A target's column with each missing value replaced by the one before, or at first by the first.
    pub fn filled(&self, target: usize) -> Vec<f64> {
        let column = &self.targets[target];
        let mut last = column.iter().copied().find(|value| !value.is_nan()).unwrap_or(0.0);
        let fill = |value: &f64| {
            last = if value.is_nan() { last } else { *value };
            last
        };
        column.iter().map(fill).collect()
    }
}

/// Of the values that are not NaN.
pub fn mean(values: &[f64]) -> f64 {
    let known = || values.iter().filter(|value| !value.is_nan());
    known().sum::<f64>() / known().count().max(1) as f64
}

/// Likewise.
pub fn variance(values: &[f64]) -> f64 {
    let middle = mean(values);
    mean(&values.iter().map(|value| (value - middle).powi(2)).collect::<Vec<_>>())
}
