//! Which rows are held out, and the free runs that judge a member.

use super::samples::{ScaledRecord, ScaledRow};
use crate::Member;
use signals::InputError;

/// The first training row of some free runs, and the rows at the start of each whose targets it sees.
#[derive(Clone, Copy)]
pub struct Rehearsal {
    pub first: u64,
    pub warm_up: f64,
}

/// How a record is divided.
#[derive(Clone)]
pub struct Split {
    /// The rows before this one are learned from, and the rest held out.
    pub first_held_out: u64,
    /// The rows before those from which a free run finds its state, and the same within a trial that is held out.
    pub lead_in: u64,
    pub warm_up: f64,
    /// The further rows at the start of a trial in which inputs from before it arrive.
    pub dead_time: f64,
    /// The length of a free run, where that is not all of the rows held out.
    pub horizon: Option<u64>,
    /// Free runs on the training rows that count as well.
    pub rehearsal: Option<Rehearsal>,
    /// Each target's variance, by which its errors are pooled.
    pub variances: Vec<f64>,
}

/// Moves a member to a row. It starts afresh at the first row of a trial, and at the first that it is given.
pub fn arrive(member: &mut Member, row: &ScaledRow<'_>, is_first: bool) {
    if row.time == 0.0 || is_first {
        member.restart();
        member.model.pass_time(row.offset + row.time);
    }
    member.predict(row.inputs, row.span);
}

/// The same, and then shows it the targets.
pub fn follow(member: &mut Member, row: &ScaledRow<'_>, is_first: bool) {
    arrive(member, row, is_first);
    member.learn(row.targets);
}

impl Split {
    /// Free runs see the targets until the inputs are known, as far as that leaves rows to score.
    pub fn allow_for_dead_time(&mut self, rows: usize, record: &ScaledRecord) {
        self.dead_time = (rows as f64).min(0.4 * record.rows as f64 / record.trials as f64).floor();
    }

    /// The steps at the start of a trial whose targets a free run sees.
    pub fn steps_seen(&self) -> f64 {
        self.warm_up + self.dead_time
    }

    /// Whether a free run on the rows held out sees the targets of the row with this number.
    pub fn is_seen(&self, number: u64, row: &ScaledRow<'_>) -> bool {
        number < self.first_held_out || row.time < self.steps_seen()
    }

    /// Runs frozen copies of some members over the rows held out. They see the targets only before those, and at the
    /// start of a trial. `score` gets each row that they did not see, with its number.
    pub fn run_free(
        &self,
        record: &ScaledRecord,
        members: &[&Member],
        mut score: impl FnMut(u64, &ScaledRow<'_>, &[Member]),
    ) -> Result<(), InputError> {
        let (mut members, first): (Vec<Member>, _) =
            (members.iter().map(|member| member.frozen()).collect(), self.first_held_out.saturating_sub(self.lead_in));
        let masked = vec![f64::NAN; self.variances.len()];
        let mut following = self.horizon.map(|_| members.clone());
        record.read(first..record.rows, |number, row| {
            let is_seen = self.is_seen(number, &row);
            if let Some((following, horizon)) = following.as_mut().zip(self.horizon) {
                // The runs are counted from the end, so that the last is whole.
                if (record.rows - number).is_multiple_of(horizon) {
                    members.clone_from(following);
                }
                following.iter_mut().for_each(|member| follow(member, &row, number == first));
            }
            if is_seen {
                return members.iter_mut().for_each(|member| follow(member, &row, number == first));
            }
            members.iter_mut().for_each(|member| member.coast(row.inputs, row.span));
            score(number, &row, &members);
            members.iter_mut().for_each(|member| member.learn(&masked));
        })?;
        self.rehearsal.map_or(Ok(()), |rehearsal| self.rehearse(record, rehearsal, &mut members, score))
    }

    /// Free runs over the training rows, each as long as the rows held out. Together they
    /// count as much as those rows. A few rows held out would by themselves let a member pass that has forgotten a part
    /// of the record, or cannot find its state.
    fn rehearse(
        &self,
        record: &ScaledRecord,
        Rehearsal { first, warm_up }: Rehearsal,
        members: &mut [Member],
        mut score: impl FnMut(u64, &ScaledRow<'_>, &[Member]),
    ) -> Result<(), InputError> {
        let (length, masked) = (record.rows - self.first_held_out, vec![f64::NAN; self.variances.len()]);
        let runs = ((self.first_held_out - first) / length).max(1);
        record.read(first..self.first_held_out, |number, row| {
            let in_run = (number - first) % length;
            if (row.time - self.dead_time).min(in_run as f64) < warm_up {
                members.iter_mut().filter(|_| in_run == 0).for_each(Member::forget_state);
                return members.iter_mut().for_each(|member| follow(member, &row, number == first));
            }
            members.iter_mut().for_each(|member| member.coast(row.inputs, row.span));
            if number % runs == 0 {
                score(number, &row, members);
            }
            members.iter_mut().for_each(|member| member.learn(&masked));
        })
    }

    /// One free run over the rows before `end`, or the last of many. It shows a member that does well for a while and then
    /// drifts off. There is none where there is no rehearsal.
    pub fn run_throughout(
        &self,
        record: &ScaledRecord,
        end: u64,
        members: &[&Member],
        mut score: impl FnMut(&ScaledRow<'_>, &[Member]),
    ) -> Result<(), InputError> {
        const MOST_ROWS: u64 = 25_000;
        let Some(rehearsal) = self.rehearsal else { return Ok(()) };
        let (first, masked) = (end.saturating_sub(MOST_ROWS), vec![f64::NAN; self.variances.len()]);
        let (mut members, warm_up): (Vec<Member>, _) =
            (members.iter().map(|member| member.frozen()).collect(), rehearsal.warm_up.max(self.warm_up));
        record.read(first..end, |number, row| {
            if row.time.min((number - first) as f64) < warm_up + self.dead_time {
                return members.iter_mut().for_each(|member| follow(member, &row, number == first));
            }
            members.iter_mut().for_each(|member| member.coast(row.inputs, row.span));
            score(&row, &members);
            members.iter_mut().for_each(|member| member.learn(&masked));
        })
    }

    /// A member's mean square error on the rows held out and in any rehearsal, relative to its targets' variances.
    pub fn error(&self, record: &ScaledRecord, member: &Member) -> Result<f64, InputError> {
        let (mut sum, mut count) = (0.0, 0.0);
        self.run_free(record, &[member], |_, row, members| {
            for (target, output) in member
                .targets
                .clone()
                .zip(members[0].model.outputs())
                .filter(|(target, _)| !row.targets[*target].is_nan())
            {
                (sum, count) = (sum + (output - row.targets[target]).powi(2) / self.variances[target], count + 1.0);
            }
        })?;
        Ok(if (sum / count).is_nan() { f64::INFINITY } else { sum / count })
    }
}

/// Tells any thread whether the fit is to stop.
pub type Interrupted<'a> = &'a (dyn Fn() -> bool + Sync);
