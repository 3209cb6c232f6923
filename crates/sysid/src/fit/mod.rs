//! `fit`: several passes over a record in constant memory, judged by free runs on rows that are held out.
//!
//! The members learn side by side, in stages. After each stage every member runs free on the last rows of the record,
//! and keeps the best state that it has had. Those that stop gaining, fall behind, or are no better than a much
//! cheaper one, retire.

mod angle;
mod blend;
mod candidate;
mod fitted;
mod forecaster;
mod mixture;
mod polish;
mod realisation;
mod report;
mod residuals;
mod samples;
mod split;
mod surrogate;
mod systems;
mod uncertainty;
mod warm_up;

pub use angle::Angle;
pub use fitted::Fitted;
pub use forecaster::Forecaster;
pub use report::{FitReport, Standing};
pub use residuals::{CHECKED_COLUMNS, Correlation, Residuals};
pub use samples::Samples;
pub use surrogate::{StepResponses, Surrogate};

use crate::linear::Identification;
use crate::models::{Baseline, Spreads};
use crate::{BankTask, Design, Member};
use candidate::Candidate;
use rayon::prelude::*;
use realisation::Hankel;
use samples::ScaledRecord;
use signals::InputError;
use split::Interrupted;
use split::{Rehearsal, Split};

const LEAST_ROWS: u64 = 20;
/// The share of the rows that is held out, and the most of them.
const HELD_OUT: (f64, u64) = (0.25, 10_000);
/// In a long first pass, the first stage has this many rows, and each later one as many as all before it.
const FIRST_STAGE: u64 = 4000;
/// A member retires when it has not gained over this share of the rows that it has learned from, and this many values of
/// its targets.
const PATIENCE: (f64, u64) = (0.5, 6000);
/// The most passes, unless the user gives their number; a long record gets as many as fit these rows, and at least 2.
const MOST_PASSES: u64 = 60;
const MOST_ROWS: u64 = 500_000;
/// Each doubling of the rows learned halves the members of each class that go on, down to this many.
const LEAST_MEMBERS: usize = 4;

/// Gets the passes done, the least relative RMSE so far, and the means to make a model of the best members as they
/// stand, with the rows that its free runs may see.
pub type Progress<'a> = &'a mut dyn FnMut(f64, f64, &dyn Fn() -> Option<(Fitted, f64)>);

/// What a fit is told, beside its task.
pub struct FitOptions {
    /// The members, if not the built-in bank and the linear systems.
    pub members: Option<Vec<Design>>,
    /// Draws their first weights.
    pub seed: u64,
    /// The most passes.
    pub passes: Option<u64>,
    /// For each input, its dead time if that is declared.
    pub dead_times: Vec<Option<usize>>,
    /// For each target, its turn if that is declared. 0 says that it is no angle.
    pub turns: Vec<Option<f64>>,
}

struct Fit<'a> {
    task: &'a BankTask,
    record: ScaledRecord,
    split: Split,
    spreads: Vec<Spreads>,
    candidates: Vec<Candidate>,
    /// The linear systems, and a judged member for each.
    linear: Identification,
    systems: Vec<Candidate>,
    /// Whether the likeliest of them explain all that can be explained.
    is_linear: bool,
    interrupted: Interrupted<'a>,
}

impl<'a> Fit<'a> {
    fn new(task: &'a BankTask, record: ScaledRecord, interrupted: Interrupted<'a>) -> Result<Self, InputError> {
        let period = task.periods.iter().copied().max().unwrap_or(1);
        if record.rows < LEAST_ROWS.max(3 * period as u64) {
            return Err(InputError(format!(
                "{} rows are too few to fit; it takes {LEAST_ROWS}, and three times the longest --period",
                record.rows
            )));
        }
        let first_held_out =
            record.rows - ((HELD_OUT.0 * record.rows as f64) as u64).min(HELD_OUT.1.max(2 * period as u64));
        let spreads = record.spreads(0..record.rows, period)?;
        let mut split = Split {
            rehearsal: None,
            dead_time: 0.0,
            first_held_out,
            horizon: (period > 1 && task.inputs == 0).then_some(period as u64),
            lead_in: 300.max(6 * period as u64),
            warm_up: (0.2 * record.rows as f64 / record.trials as f64).clamp(1.0, 50.0).floor(),
            variances: spreads[task.inputs..].iter().map(|spreads| spreads.about[0].powi(2).max(1e-12)).collect(),
        };
        let mut scored = vec![false; task.outputs];
        split.run_free(&record, &[], |_, row, _| {
            scored.iter_mut().zip(row.targets).for_each(|(scored, target)| *scored |= !target.is_nan())
        })?;
        if let Some(target) = scored.iter().position(|scored| !scored) {
            let rows = record.rows - first_held_out;
            return Err(InputError(format!(
                "target {} has no value to score in the last {rows} rows, which are held out; delete those rows",
                target + 1
            )));
        }
        let short = Rehearsal { first: 0, warm_up: (0.5 * split.warm_up).ceil() };
        split.rehearsal = (Self::rehearses(task) && first_held_out < FIRST_STAGE).then_some(short);
        Ok(Self {
            task,
            record,
            split,
            spreads,
            candidates: Vec::new(),
            linear: Identification::default(),
            systems: Vec::new(),
            is_linear: false,
            interrupted,
        })
    }

    /// Without inputs, or with seasons, a long free run from any row says little.
    fn rehearses(task: &BankTask) -> bool {
        task.inputs > 0 && task.periods.is_empty()
    }

    fn enter(
        &mut self,
        design: &Design,
        hankel: Option<&Hankel>,
        declared: &[Option<usize>],
        rng: &mut fastrand::Rng,
    ) -> Result<(), InputError> {
        let realisation = match (design, hankel) {
            (Design::StateSpace(own), Some(hankel)) if own.from_linear && own.baseline == Baseline::None => {
                hankel.realise(own.order, &self.record, &self.spreads)?
            }
            _ => None,
        };
        for targets in design.targets(self.task) {
            let model = design.model_in_units(self.task, &self.spreads, &targets, rng, realisation.as_ref());
            let dead_times = self.dead_times(&targets, declared);
            self.candidates.push(Candidate::new(
                design.clone(),
                Member::new(model, targets, self.task.cycle(), true).late(&dead_times),
            ));
        }
        Ok(())
    }

    /// For each target, the best linear member that `suits`.
    fn best_linear(&self, suits: impl Fn(&Design) -> bool) -> Option<Vec<&Candidate>> {
        let linear = |target: usize| {
            let own =
                |candidate: &&Candidate| candidate.design.kind() == "linear" && candidate.best.targets.start == target;
            self.candidates
                .iter()
                .filter(own)
                .filter(|candidate| suits(&candidate.design) && candidate.error.is_finite())
                .min_by(|a, b| a.error.total_cmp(&b.error))
        };
        (0..self.task.outputs).map(linear).collect()
    }

    /// Trains the candidates that are learning until all have retired or these passes are done. Gives false if stopped.
    fn race(&mut self, most_passes: u64, may_retire: bool, progress: Progress<'_>) -> Result<bool, InputError> {
        let (rows, mut done, entrants) = (self.split.first_held_out, 0, self.learning("state-space"));
        while done < most_passes * rows && self.candidates.iter().any(|candidate| candidate.learning.is_some()) {
            let doubled = FIRST_STAGE.max(2 * done);
            let end = if doubled + doubled / 2 < rows { doubled } else { (done / rows + 1) * rows };
            // The very first stage is not cut short, so that there is always a model.
            let has_model = self.candidates.iter().any(|candidate| candidate.error.is_finite());
            let (record, split, interrupted) = (&self.record, &self.split, || has_model && (self.interrupted)());
            self.candidates
                .par_iter_mut()
                .with_max_len(1)
                .try_for_each(|candidate| candidate.train(record, split, done..end, &interrupted))?;
            done = end;
            if may_retire || done < rows {
                self.retire(done, entrants);
            }
            progress(done as f64 / rows as f64, self.least_error().sqrt(), &|| self.provisional());
            if (self.interrupted)() {
                return Ok(false);
            }
        }
        self.candidates.iter_mut().for_each(|candidate| candidate.learning = None);
        Ok(true)
    }

    fn learning(&self, kind: &str) -> usize {
        self.candidates
            .iter()
            .filter(|candidate| candidate.learning.is_some() && candidate.design.kind() == kind)
            .count()
    }

    /// Among the members that predict every target.
    fn least_error(&self) -> f64 {
        let of_all = self.candidates.iter().filter(|candidate| candidate.best.targets.len() == self.task.outputs);
        of_all.map(|candidate| candidate.error).fold(f64::INFINITY, f64::min)
    }

    fn retire(&mut self, done: u64, entrants: usize) {
        let (least, past_first_pass) = (self.least_error(), done >= self.split.first_held_out);
        // A row with several targets teaches more, and costs more.
        let targets = self.task.outputs as u64;
        let patience = ((PATIENCE.0 * done as f64) as u64).max(PATIENCE.1 / targets);
        // A short record needs several passes before its members can be told apart.
        let rows_for_all = if past_first_pass { 4 * FIRST_STAGE / targets } else { FIRST_STAGE };
        let room = ((rows_for_all as f64 / (2 * done) as f64 * entrants as f64) as usize).max(LEAST_MEMBERS);
        let rivals: Vec<_> = self
            .candidates
            .iter()
            .filter(|rival| rival.best.targets.len() == self.task.outputs)
            .map(|rival| (rival.work, rival.error))
            .collect();
        for class in [("gamma", false), ("gamma", true), ("state-space", false), ("state-space", true)] {
            let mut ranked: Vec<&mut Candidate> = self
                .candidates
                .iter_mut()
                .filter(|candidate| candidate.learning.is_some() && candidate.class() == class)
                .collect();
            ranked.sort_by(|a, b| a.error.total_cmp(&b.error));
            for (rank, candidate) in ranked.into_iter().enumerate() {
                let stalled = done - candidate.gained_at >= patience;
                let hopeless = done >= 8 * FIRST_STAGE && candidate.error > 25.0 * least;
                let dear = (done >= 4 * FIRST_STAGE || (done > FIRST_STAGE && least < 1e-4))
                    && rivals.iter().any(|(work, error)| 3 * work < candidate.work && *error < 1.3 * candidate.error);
                if rank >= room || stalled || hopeless || (dear && candidate.error < 2.0 * least) {
                    candidate.learning = None;
                }
            }
        }
    }
}

/// Fits a model to the samples, on the threads of the current pool.
///
/// `progress` is called after each stage. Once `interrupted`, the model is made of the members as they stand.
pub fn fit(
    task: &BankTask,
    FitOptions { members, seed, passes, dead_times, turns }: &FitOptions,
    samples: Samples,
    progress: Progress<'_>,
    interrupted: Interrupted<'_>,
) -> Result<FitReport, InputError> {
    let designs = members.clone().unwrap_or_else(|| Design::for_fit(task));
    task.check(&designs).map_err(InputError)?;
    let (mut fit, mut rng) = (Fit::new(task, samples.finish(turns)?, interrupted)?, fastrand::Rng::with_seed(*seed));
    if let Some(rows) = dead_times.iter().flatten().find(|rows| 2 * **rows as u64 > fit.record.rows) {
        return Err(InputError(format!("a dead time of {rows} rows is over half of the record's {}", fit.record.rows)));
    }
    fit.identify(dead_times)?;
    if members.is_none() {
        fit.candidates.clone_from(&fit.systems);
        if let Some(least) = fit.candidates.iter().map(|candidate| candidate.error).reduce(f64::min) {
            progress(0.0, least.sqrt(), &|| fit.provisional());
        }
        if fit.is_linear || (interrupted() && fit.provisional().is_some()) {
            let is_linear = fit.is_linear;
            return fit.report(is_linear);
        }
    }
    let most_passes = passes.unwrap_or((MOST_ROWS / fit.split.first_held_out).clamp(2, MOST_PASSES));
    // The linear members go first, since the others can start from the best of them.
    let (linear, others): (Vec<&Design>, Vec<&Design>) = designs.iter().partition(|design| design.kind() == "linear");
    linear.into_iter().try_for_each(|design| fit.enter(design, None, dead_times, &mut rng))?;
    let linear_passes = if fit.split.first_held_out < FIRST_STAGE { 2 } else { 1 };
    if fit.race(most_passes.min(linear_passes), false, progress)? {
        let is_plain = |design: &Design| matches!(design, Design::Linear(own) if own.baseline == Baseline::None && own.lags >= 8 && !design.is_seasonal());
        let best =
            fit.best_linear(is_plain).map(|best| best.iter().map(|candidate| &candidate.best).collect::<Vec<_>>());
        let hankel = best.and_then(|members| Hankel::new(&members, &fit.spreads));
        others.into_iter().try_for_each(|design| fit.enter(design, hankel.as_ref(), dead_times, &mut rng))?;
        fit.race(most_passes, true, progress)?;
    }
    fit.report(false)
}
