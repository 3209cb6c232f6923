//! A member while it is being fitted: its passes, and the best that it has been.

use super::polish::polished;
use super::samples::ScaledRecord;
use super::split::Interrupted;
use super::split::{Split, follow};
use crate::{Design, Member};
use signals::InputError;
use std::ops::Range;

/// From this many rows on, each stage scales the process noise by this factor.
const COOLING: (u64, f64) = (150_000, 0.3);

#[derive(Clone)]
pub struct Candidate {
    pub design: Design,
    /// The multiply-adds of a step.
    pub work: usize,
    /// The member as it goes on learning, unless it has been retired.
    pub learning: Option<Member>,
    /// The member as it was at its best, its error, and the rows that it had learned from by then.
    pub best: Member,
    pub error: f64,
    pub best_rows: u64,
    /// The rows that it had learned from when it last gained much.
    pub gained_at: u64,
    /// The member once it has learned from all rows, if it has. A linear system's design may then differ.
    pub finished: Option<(Design, Member)>,
}

/// Learns from some rows, and gives false if it is interrupted. A first row that is not the record's own goes on from
/// the state that the member is in.
fn learn(
    member: &mut Member,
    record: &ScaledRecord,
    rows: Range<u64>,
    interrupted: Interrupted<'_>,
) -> Result<bool, InputError> {
    const ROWS_BETWEEN_CHECKS: u64 = 200;
    for first in rows.clone().step_by(ROWS_BETWEEN_CHECKS as usize) {
        if interrupted() {
            return Ok(false);
        }
        record.read(first..rows.end.min(first + ROWS_BETWEEN_CHECKS), |_, row| follow(member, &row, false))?;
    }
    Ok(true)
}

/// Whether a member stays within a few times the targets' ranges when the inputs are half as large again. One with
/// cubes may not, and would then blow up on a record that goes only a little further than this one.
fn stays_bounded(design: &Design, member: &Member, record: &ScaledRecord) -> Result<bool, InputError> {
    const STRESS: (f64, f64, u64) = (1.5, 4.0, 20_000);
    if !matches!(design, Design::StateSpace(own) if own.cubic) {
        return Ok(true);
    }
    let (mut member, mut inputs, mut is_bounded) = (member.frozen(), Vec::new(), true);
    let masked = vec![f64::NAN; member.targets.end];
    record.read(record.rows.saturating_sub(STRESS.2)..record.rows, |_, row| {
        row.inputs.clone_into(&mut inputs);
        inputs.iter_mut().for_each(|input| *input *= STRESS.0);
        member.coast(&inputs, row.span);
        is_bounded &= member.model.outputs().iter().all(|output| output.abs() < STRESS.1);
        member.learn(&masked);
    })?;
    Ok(is_bounded)
}

impl Candidate {
    pub fn new(design: Design, member: Member) -> Self {
        Self {
            design,
            work: member.work(),
            best: member.clone(),
            learning: Some(member),
            error: f64::INFINITY,
            best_rows: 0,
            gained_at: 0,
            finished: None,
        }
    }

    /// A linear system, as it is estimated from the training rows and from all rows.
    pub fn estimated((design, trained): (Design, Member), whole: (Design, Member)) -> Self {
        Self { learning: None, finished: Some(whole), ..Self::new(design, trained) }
    }

    /// The members among which it is ranked. A large one learns more slowly, and may end far ahead.
    pub fn class(&self) -> (&'static str, bool) {
        (self.design.kind(), self.best.model.states() > 6)
    }

    /// Learns from a stretch of the training rows, counted over all passes, and is then tested.
    pub fn train(
        &mut self,
        record: &ScaledRecord,
        split: &Split,
        stretch: Range<u64>,
        interrupted: Interrupted<'_>,
    ) -> Result<(), InputError> {
        /// The share by which the error must fall to count as a gain.
        const GAIN: f64 = 0.05;
        let Some(member) = &mut self.learning else { return Ok(()) };
        // Process noise helps a member find its way, and then keeps it from the best free run.
        if stretch.start >= COOLING.0 {
            member.filter.cool(COOLING.1);
        }
        let first = stretch.start % split.first_held_out;
        if !learn(member, record, first..first + stretch.end - stretch.start, interrupted)? {
            return Ok(());
        }
        let error = split.error(record, member)?;
        if error < (1.0 - GAIN) * self.error {
            self.gained_at = stretch.end;
        }
        if error < self.error && stays_bounded(&self.design, member, record)? {
            (self.best, self.error, self.best_rows) = (member.clone(), error, stretch.end);
        }
        Ok(())
    }

    /// The best member learns from the held-out rows too, unless that spoils its free run on them.
    pub fn finish(
        &mut self,
        record: &ScaledRecord,
        split: &Split,
        interrupted: Interrupted<'_>,
    ) -> Result<(), InputError> {
        if self.finished.is_some() {
            return Ok(());
        }
        let (mut member, passes) = (self.best.clone(), self.best_rows / split.first_held_out);
        let rest = (self.best_rows - 1) % split.first_held_out + 1..record.rows;
        // After many passes, one more counts for little.
        for rows in std::iter::once(rest).chain((0..passes / 3).map(|_| 0..record.rows)) {
            if !learn(&mut member, record, rows, interrupted)? {
                return Ok(());
            }
        }
        let is_sound =
            split.error(record, &member)? < 1.2 * self.error && stays_bounded(&self.design, &member, record)?;
        self.finished = Some((self.design.clone(), if is_sound { member } else { self.best.clone() }));
        Ok(())
    }

    /// Fits a small integrator to its long free run, if that also helps on the rows held out. It is then finished.
    pub fn polish(
        &mut self,
        record: &ScaledRecord,
        [split, rehearsed]: [&Split; 2],
        interrupted: Interrupted<'_>,
    ) -> Result<(), InputError> {
        let up_to = |end: u64, member: &Member| polished((&self.design, member), record, rehearsed, end, interrupted);
        let Some(trained) = up_to(split.first_held_out, &self.best)? else { return Ok(()) };
        if rehearsed.error(record, &trained)? < rehearsed.error(record, &self.best)? {
            self.finished = up_to(record.rows, &trained)?.map(|member| (self.design.clone(), member));
            (self.error, self.best) = (split.error(record, &trained)?, trained);
        }
        Ok(())
    }

    /// The member as a model would have it.
    pub fn latest(&self) -> (&Design, &Member) {
        self.finished.as_ref().map_or((&self.design, &self.best), |(design, member)| (design, member))
    }
}
