//! Inputs that reach a member some rows late.

/// Before a trial's first row, the inputs are taken to have had their first values.
#[derive(Clone, Default)]
pub struct DeadTimes {
    /// For each input. Empty if none is late.
    pub rows: Vec<usize>,
    /// The last rows of inputs, as a ring, and the rows so far.
    past: Vec<f64>,
    count: usize,
    arrived: Vec<f64>,
}

impl DeadTimes {
    pub fn new(rows: &[usize]) -> Self {
        let Some(longest) = rows.iter().max().filter(|longest| **longest > 0) else { return Self::default() };
        Self {
            rows: rows.to_vec(),
            past: vec![0.0; (longest + 1) * rows.len()],
            count: 0,
            arrived: vec![0.0; rows.len()],
        }
    }

    pub fn restart(&mut self) {
        self.count = 0;
    }

    /// Takes one step's inputs, and gives those that arrive in it.
    pub fn pass<'a>(&'a mut self, inputs: &'a [f64]) -> &'a [f64] {
        if self.rows.is_empty() {
            return inputs;
        }
        let (width, length) = (self.rows.len(), self.past.len() / self.rows.len());
        self.past[self.count % length * width..][..width].copy_from_slice(inputs);
        for (input, (arrived, rows)) in self.arrived.iter_mut().zip(&self.rows).enumerate() {
            *arrived = self.past[self.count.saturating_sub(*rows) % length * width + input];
        }
        self.count += 1;
        &self.arrived
    }
}
