//! The decimal mark and the order of dates, as the user states them or the rows reveal them.

use super::{Columns, DateOrder, Decimal, date, number};

#[derive(Clone, Debug)]
pub struct Conventions {
    /// For each column, the mark that its first telling cell has.
    decimals: Vec<Option<Decimal>>,
    /// The time column, if it holds dates.
    pub dates: Option<usize>,
    pub date_order: Option<DateOrder>,
}

impl Conventions {
    pub fn new(columns: &Columns, width: usize, dates: Option<usize>) -> Self {
        Self { decimals: vec![columns.decimal; width], dates, date_order: columns.date_order }
    }

    pub fn observe(&mut self, cells: &[&str]) {
        for (decimal, cell) in self
            .decimals
            .iter_mut()
            .zip(cells)
            .filter(|(decimal, cell)| decimal.is_none() && cell.contains(['.', ',', '．', '，']))
        {
            *decimal = number::evidence(cell);
        }
        if let (Some(cell), None) = (self.dates.and_then(|column| cells.get(column)), self.date_order) {
            self.date_order = date::evidence(cell);
        }
    }

    /// A column's own mark, or else the one on which the other columns agree.
    pub fn decimal(&self, column: usize) -> Option<Decimal> {
        self.decimals[column].or_else(|| {
            let mut known = self.decimals.iter().flatten();
            let first = *known.next()?;
            known.all(|other| *other == first).then_some(first)
        })
    }
}
