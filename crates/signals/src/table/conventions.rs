//! The decimal mark and the way of writing dates, as the user states them or the rows reveal them.

use super::{Columns, DateOrder, Decimal, date, number, value};

/// What a column has shown of the decimal mark.
#[derive(Clone, Copy, Debug, Default)]
struct Evidence {
    /// From its first cell that is a number under only one mark.
    own: Option<Decimal>,
    /// From its first cell that also has the mark in it. Only this counts for other columns.
    shown: Option<Decimal>,
    numbers: u64,
    has_text: bool,
}

#[derive(Clone, Debug)]
pub struct Conventions {
    evidence: Vec<Evidence>,
    rows: u64,
    /// The columns that are read as numbers, and whether the others have a vote on the mark.
    numeric: Vec<usize>,
    others_vote: bool,
    pub date_order: Option<DateOrder>,
    /// Whether the times are all stamps like 20240131, as far as they have been seen.
    pub compact: bool,
}

/// All that the reading of the chosen cells depends on.
pub type Verdict = (Vec<Option<Decimal>>, Option<DateOrder>, bool);

impl Conventions {
    pub fn new(columns: &Columns, width: usize, numeric: Vec<usize>, others_vote: bool, compact: bool) -> Self {
        let evidence = vec![Evidence { own: columns.decimal, ..Evidence::default() }; width];
        Self { evidence, rows: 0, numeric, others_vote, date_order: columns.date_order, compact }
    }

    /// `is_missing` knows the codes that the user has declared, which need not follow the table's conventions.
    pub fn observe_numbers(&mut self, cells: &[&str], is_missing: impl Fn(&str) -> bool) {
        if self.numeric.iter().all(|column| self.evidence[*column].own.is_some()) {
            return;
        }
        self.rows += 1;
        for (column, (evidence, cell)) in self.evidence.iter_mut().zip(cells).enumerate() {
            if !(self.numeric.contains(&column) || (self.others_vote && !evidence.has_text)) || is_missing(cell) {
                continue;
            }
            let digits = value::split(cell).0;
            let is_number = number::is_number(&digits);
            evidence.numbers += u64::from(is_number);
            evidence.has_text |= !is_number;
            if evidence.shown.is_none() && digits.contains(['.', ',', '．', '，']) {
                evidence.own = evidence.own.or_else(|| number::evidence(&digits));
                evidence.shown = number::shown_mark(&digits);
            }
        }
    }

    pub fn observe_date(&mut self, text: &str) {
        if self.date_order.is_none() && date::may_depend_on_order(text) {
            self.date_order = date::evidence(text);
        }
    }

    pub fn own_decimal(&self, column: usize) -> Option<Decimal> {
        self.evidence[column].own
    }

    /// A column's own mark, or else the one on which the columns agree that hold no text and a number in most rows.
    pub fn decimal(&self, column: usize) -> Option<Decimal> {
        self.own_decimal(column).or_else(|| {
            let voters = self.evidence.iter().filter(|other| !other.has_text && 2 * other.numbers > self.rows);
            let mut votes = voters.filter_map(|voter| voter.shown);
            let first = votes.next()?;
            votes.all(|other| other == first).then_some(first)
        })
    }

    pub fn verdict(&self) -> Verdict {
        (self.numeric.iter().map(|column| self.decimal(*column)).collect(), self.date_order, self.compact)
    }
}
