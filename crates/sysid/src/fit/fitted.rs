//! A fitted model as it is stored.

use super::angle::Angle;
use super::mixture::Agreement;
use super::residuals::Residuals;
use super::uncertainty::Uncertainty;
use crate::bands::Bands;
use crate::{BankTask, Caveat, Design, Deviations, Member, Surrogate};
use serde::{Deserialize, Serialize};
use signals::Range;

/// One member of a fitted model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FittedMember {
    design: Design,
    /// The first of the targets that it predicts.
    first_target: usize,
    /// Its weight in each target's mean.
    pub(super) blend: Vec<f64>,
    /// Its states and weights, its own units if it has any, and its mean square errors one step ahead.
    estimate: Vec<f64>,
    units: Vec<f64>,
    noise: Vec<f64>,
    /// The rows by which each input reaches it late, if any does.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    dead_times: Vec<usize>,
}

/// What `fit` leaves.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Fitted {
    /// Its sizes and periods.
    pub task: BankTask,
    /// The lowest and highest value of each input, then of each target.
    pub ranges: Vec<[f64; 2]>,
    pub(super) members: Vec<FittedMember>,
    pub(super) bands: Vec<Bands>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) agreements: Vec<Agreement>,
    /// If the members are the likeliest linear systems.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) doubt: Option<Uncertainty<FittedMember>>,
    /// The targets that wrap around. Their `ranges` are those of the unwrapped values.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub angles: Vec<Angle>,
    /// The linear model of the lowest order that is as good as any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub linear: Option<Deviations>,
    /// The one model to control by.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub surrogate: Option<Surrogate>,
    /// For each target, each input's dead time in rows. Empty if none was looked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub dead_times: Vec<Vec<usize>>,
    /// What limits the record.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub caveats: Vec<Caveat>,
    /// Of the first few targets.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub residuals: Vec<Residuals>,
}

impl Fitted {
    /// Its members, ready to run, unless its parts do not fit together.
    pub(super) fn checked_members(&self) -> Result<Vec<Member>, String> {
        let Self { task, ranges, members, bands, agreements, angles, linear, dead_times, residuals, .. } = self;
        let designs: Vec<Design> = members.iter().map(|part| part.design.clone()).collect();
        designs.chunks(1).try_for_each(|design| task.check_sizes(design))?;
        let parts: Option<Vec<Member>> = members.iter().map(|part| part.member(task)).collect();
        let whole = |parts: &Vec<Member>| {
            !parts.is_empty() && ranges.len() == task.inputs + task.outputs && bands.len() == task.outputs
        };
        let parts = parts.filter(whole).ok_or("its members do not fit its columns")?;
        for target in 0..task.outputs {
            let own = members.iter().zip(&parts).filter(|(_, member)| member.targets.contains(&target));
            let sum: f64 = own.map(|(part, _)| part.blend[target]).sum();
            let all: f64 = members.iter().map(|part| part.blend[target].abs()).sum();
            if (sum - 1.0).abs().max((all - 1.0).abs()) > 1e-6 {
                return Err(format!(
                    "the weights in `blend` on target {} must be at least 0 and add up to 1",
                    target + 1
                ));
            }
        }
        // An input that never had a value has the empty range.
        let is_reversed = |(channel, range): (usize, &[f64; 2])| {
            range[0] > range[1] && (channel >= task.inputs || *range != Range::EMPTY.0)
        };
        let faults = [
            ("a range in `ranges` is reversed", ranges.iter().enumerate().any(is_reversed)),
            ("a member's `noise` is below 0", members.iter().flat_map(|part| &part.noise).any(|noise| *noise < 0.0)),
            (
                "a scale in a member's `units` is not above 0",
                members.iter().flat_map(|part| part.units.iter().skip(1).step_by(2)).any(|scale| *scale <= 0.0),
            ),
            (
                "a number in `bands` is below 0",
                bands.iter().flat_map(|band| band.groups.as_flattened()).any(|x| *x < 0.0),
            ),
            (
                "`agreements` does not fit its columns, or has a number below 0",
                ![0, task.outputs].contains(&agreements.len())
                    || agreements.iter().any(|own| own.tolerance.min(own.usual) < 0.0),
            ),
            (
                "an entry of `angles` is impossible",
                angles.iter().any(|angle| angle.target >= task.outputs || angle.turn <= 0.0),
            ),
            (
                "`dead_times` or `residuals` does not fit its columns",
                ![0, task.outputs].contains(&dead_times.len())
                    || dead_times.iter().any(|own| own.len() != task.inputs)
                    || residuals.len() > task.outputs
                    || residuals.iter().any(|own| own.inputs.len() > task.inputs),
            ),
            (
                "`surrogate` does not fit its columns",
                self.surrogate.as_ref().is_some_and(|own| !own.is_sound(task.inputs, task.outputs)),
            ),
            (
                "`linear` does not fit its columns",
                linear.as_ref().is_some_and(|linear| !linear.is_sound(task.inputs, task.outputs)),
            ),
        ];
        if let Some((fault, _)) = faults.iter().find(|(_, found)| *found) {
            return Err(fault.to_string());
        }
        Ok(parts)
    }

    /// Like `ranges`, but with an angle's as a sensor reads it.
    pub fn ranges_as_read(&self) -> Vec<[f64; 2]> {
        let mut ranges = self.ranges.clone();
        for Angle { target, turn, lowest } in &self.angles {
            ranges[self.task.inputs + target] = [*lowest, lowest + turn];
        }
        ranges
    }

    /// In rows, from any input to any target.
    pub fn longest_dead_time(&self) -> usize {
        self.dead_times.iter().flatten().copied().max().unwrap_or(0)
    }

    /// A target's RMSE on the rows held out, at some numbers of steps ahead.
    pub fn errors_ahead(&self, target: usize) -> Vec<(f64, f64)> {
        let unit = Range(self.ranges[self.task.inputs + target]).half();
        self.bands[target].errors().map(|(steps, error)| (steps, unit * error)).collect()
    }
}

impl FittedMember {
    pub fn new(design: &Design, member: &Member, blend: Vec<f64>) -> Self {
        let mut member = member.frozen();
        let [estimate, units, ..] = member.model.memory().map(|part| part.to_vec());
        let units = if matches!(design, Design::Gamma(_)) { Vec::new() } else { units };
        Self {
            design: design.clone(),
            first_target: member.targets.start,
            blend,
            estimate,
            units,
            noise: member.filter.noise,
            dead_times: member.dead_times.rows,
        }
    }

    pub(super) fn member(&self, task: &BankTask) -> Option<Member> {
        task.check_sizes(std::slice::from_ref(&self.design)).ok()?;
        let is_possible = |rows: &usize| *rows <= settings::limits::DEAD_TIME;
        ([0, task.inputs].contains(&self.dead_times.len()) && self.dead_times.iter().all(is_possible)).then_some(())?;
        let targets = self.design.targets(task).into_iter().find(|targets| targets.start == self.first_target)?;
        let mut model = self.design.model_in_units(
            task,
            &vec![Default::default(); task.inputs + task.outputs],
            &targets,
            &mut fastrand::Rng::with_seed(0),
            None,
        );
        let [estimate, units, ..] = model.memory();
        let units_fit = matches!(self.design, Design::Gamma(_)) || units.len() == self.units.len();
        let fits = units_fit
            && [estimate.len(), targets.len(), task.outputs]
                == [self.estimate.len(), self.noise.len(), self.blend.len()];
        fits.then(|| estimate.copy_from_slice(&self.estimate))?;
        units.iter_mut().zip(&self.units).for_each(|(unit, stored)| *unit = *stored);
        let mut member = Member::new(model, targets, task.cycle(), false).late(&self.dead_times);
        member.filter.noise.clone_from(&self.noise);
        Some(member)
    }
}

impl Uncertainty<FittedMember> {
    /// None if it does not fit the task.
    pub fn build(&self, task: &BankTask) -> Option<Uncertainty<Member>> {
        (self.factors.len() == task.outputs && self.factors.iter().all(|factor| *factor >= 1.0)).then_some(())?;
        let built = |parts: &Vec<FittedMember>| parts.iter().map(|part| part.member(task)).collect::<Option<Vec<_>>>();
        Some(Uncertainty {
            families: self.families.iter().map(built).collect::<Option<_>>()?,
            factors: self.factors.clone(),
            rivals: built(&self.rivals)?,
        })
    }
}
