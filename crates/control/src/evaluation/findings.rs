//! What an assessment comes to: the notes on a policy, and the reason to reject it.

use super::assessment::{Assessment, share_of};
use super::constants::VERDICT;
use super::goals::Arrival;
use super::simulator::Simulator;
use super::verdict::{Score, Verdict};
use crate::audit::Breach;
use crate::restless::Restless;
use report::short;

pub const FADED: &str = "the cost has faded with time, so it is low wherever the plant ends";
pub const UNGUARDED: &str = "with the horizon 0 nothing but a penalty in training keeps the constraints";

fn percent(share: f64) -> String {
    format!("{}%", (1000.0 * share).round() / 10.0)
}

impl Assessment {
    fn broken(&self) -> String {
        let complaints: Vec<String> = self.verdict.breaches.iter().filter_map(Breach::complaint).collect();
        format!(
            "it breaks a constraint from {} of the starts: {}",
            percent(self.verdict.breaking),
            complaints.join(", ")
        )
    }

    /// What the net excess is a share of, if that is not the whole cost.
    fn basis(&self) -> &'static str {
        let Verdict { excess, excess_if_told, net_excess, .. } = self.verdict;
        if excess_if_told.or(excess) == net_excess {
            ""
        } else {
            ", leaving out the constant part that no control can change"
        }
    }

    /// A note if gradients have misled the plans, and with them the policy.
    fn misled(&self) -> Option<String> {
        let falls_short = self.verdict.breaking > 0.0
            || self.verdict.net_excess.is_some_and(|excess| excess > VERDICT.notable_excess);
        (self.sampled > VERDICT.most_stuck && falls_short).then(|| format!(
            "from {} of the starts, a search without gradients does better than one with: a control or a constraint may act through a jump or a flat stretch, which a policy cannot see past",
            percent(self.sampled)
        ))
    }

    fn beaten(&self, simulator: &Simulator<'_>) -> Option<String> {
        let (held, excess) = self.constant.as_ref().filter(|(_, excess)| *excess > VERDICT.most_beaten)?;
        let held: Vec<String> = simulator
            .plant
            .names
            .controls
            .iter()
            .zip(held)
            .map(|(name, value)| format!("{name} = {}", short(*value)))
            .collect();
        Some(format!(
            "no policy was found that beats a constant control: holding {} saves {} of the plans' cost",
            held.join(", "),
            percent(*excess)
        ))
    }

    fn blind(&self) -> String {
        format!(
            "from the outputs, {} of the runs overflow or end far worse than if they were told the state",
            percent(self.lost)
        )
    }

    fn shaken_off(&self) -> String {
        format!("the process noise throws {} of the runs far from where they end without it", percent(self.thrown))
    }

    fn infeasible(&self, simulator: &Simulator<'_>) -> Option<String> {
        let (Verdict { infeasible_starts, planned, .. }, names) = (&self.verdict, &simulator.plant.names.states);
        let first = infeasible_starts.first()?;
        let ranged =
            simulator.equations.about.iter().zip(&first[names.len()..]).filter(|(about, _)| about.range.is_some());
        let values = names.iter().zip(first).chain(ranged.map(|(about, value)| (&about.name, value)));
        let start: Vec<String> = values.map(|(name, value)| format!("{name} = {}", short(*value))).collect();
        Some(format!(
            "no plan was found that keeps the constraints from {} of the {planned} starts planned for, such as {}",
            infeasible_starts.len(),
            start.join(", ")
        ))
    }

    /// `arrivals` are those of the ideal runs.
    pub fn notes(&self, simulator: &Simulator<'_>, arrivals: &[Arrival]) -> Vec<String> {
        let (verdict, late) = (&self.verdict, share_of(arrivals, Arrival::OnItsWay));
        let why = if self.is_from_the_end {
            ", but only in the last quarter, where they gain by knowing that the run ends"
        } else {
            ""
        };
        let notes = [
            verdict.net_excess.filter(|excess| *excess > VERDICT.notable_excess).map(|excess| {
                let how = if simulator.is_noisy() { "told everything, " } else { "" };
                format!("{how}it costs {} more than the plans{}{why}", percent(excess), self.basis())
            }),
            (verdict.excess.zip(verdict.excess_if_told).filter(|(real, told)| real - told > VERDICT.most_excess)).map(
                |(real, _)| {
                    format!(
                        "as it will run it costs {} more than plans that know everything and meet no noise",
                        percent(real)
                    )
                },
            ),
            self.misled(),
            (self.lost > 0.0).then(|| self.blind()),
            (self.thrown > 0.0).then(|| self.shaken_off()),
            (verdict.planned == 0)
                .then(|| "no run was planned, so how near the policy is to the optimum is not known".into()),
            (verdict.breaking > 0.0).then(|| self.broken()),
            self.infeasible(simulator),
            (verdict.horizon == 0 && !verdict.breaches.is_empty()).then(|| UNGUARDED.into()),
            (self.policy.overflowed > 0.0).then(|| format!("{} of the runs overflow", percent(self.policy.overflowed))),
            (share_of(arrivals, Arrival::Faded) > VERDICT.most_stuck)
                .then(|| format!("the runs have not settled: {FADED}")),
            (self.goals.is_steady && self.policy.settled < self.settled_if_told - VERDICT.most_stuck).then(|| {
                let (real, told) = (percent(self.policy.settled), percent(self.settled_if_told));
                format!("as it will run, the noise lets {real} of the runs settle; without it, {told} do")
            }),
            (self.goals.is_steady && late > VERDICT.most_stuck).then(|| {
                format!(
                    "{} of the runs are still on their way at the end; more `steps` would show where to",
                    percent(late)
                )
            }),
        ];
        let unobservable =
            simulator.ekf.as_ref().map(|_| simulator.plant.unobservable(simulator.steps, |own| simulator.is_told(own)));
        let of_state = |(worst, count): &(Restless, usize)| {
            format!(
                "in {} of the runs, at worst, {}",
                percent(*count as f64 / arrivals.len() as f64),
                worst.describe(&simulator.plant.names.states)
            )
        };
        let notes = notes.into_iter().flatten().chain(self.restless.iter().map(of_state));
        unobservable.unwrap_or_default().into_iter().chain(notes).collect()
    }

    /// Why the policy is not to be used, if it is not. The flags say whether its training was stopped, and
    /// whether `solve` was free to choose MPC.
    pub fn failure(&self, simulator: &Simulator<'_>, was_cut_short: bool, was_free: bool) -> Option<String> {
        let (Score { settled, overflowed, .. }, verdict) = (self.policy, &self.verdict);
        if verdict.infeasible_starts.len() as f64 > VERDICT.most_infeasible * verdict.planned as f64 {
            return self.infeasible(simulator);
        }
        if self.lost > VERDICT.most_stuck && self.stuck <= VERDICT.most_stuck {
            return Some(format!(
                "no policy was found that holds the plant from its sensors: {}; add or improve sensors, or narrow the starts and the ranges",
                self.blind()
            ));
        }
        if self.thrown > VERDICT.most_stuck && self.stuck <= VERDICT.most_stuck {
            return Some(format!(
                "no policy was found that holds the plant against its noise: {}, and {} settle",
                self.shaken_off(),
                percent(settled)
            ));
        }
        // Without plans, nothing shows that a run which is still on its way is as fast as can be.
        if self.stuck.max(overflowed) > VERDICT.most_stuck
            || (verdict.planned == 0 && self.goals.is_steady && settled < 1.0 - VERDICT.most_stuck)
        {
            let cause = match () {
                () if was_cut_short => "training was stopped early".into(),
                () if let Some(misled) = self.misled() => misled,
                () if self.quadratic.settled >= 1.0 - VERDICT.most_stuck && self.quadratic_breaking == 0.0 => format!(
                    "{} do under `quadratic`, so the training fell short. Use `quadratic`, which needs none, or try more `rounds` and `copies` or another seed",
                    percent(self.quadratic.settled)
                ),
                () if self.goals.is_steady && !self.goals.holdable => "no state was found at which the control can hold the plant".into(),
                () => "`quadratic` fails too, so the control may be too weak for these starts, the cost too flat to lead the way, or the training too short".to_string(),
            };
            let overflow =
                if overflowed > 0.0 { format!(", and {} overflow", percent(overflowed)) } else { String::new() };
            return Some(format!(
                "no policy was found that holds the plant: {} of the starts settle{overflow}; {cause}",
                percent(settled)
            ));
        }
        if verdict.breaking > VERDICT.most_violating {
            return Some(format!("no policy was found that keeps the constraints: {}", self.broken()));
        }
        let most = if was_free { VERDICT.most_excess } else { VERDICT.most_excess_as_asked };
        let excess = verdict.net_excess.filter(|excess| !self.is_from_the_end && *excess > most).map(|excess| {
            let (excess, basis) = (percent(excess), self.basis());
            format!("no policy was found that is near the optimum: it costs {excess} more than plans of the whole run{basis}")
        });
        excess.or_else(|| self.beaten(simulator))
    }
}
