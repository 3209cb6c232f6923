//! How far a device may depart from its file before the loop, as it will run, no longer holds its set point.

use super::constants::MARGINS;
use super::device::Device;
use super::goals::Goals;
use super::realism::Realism;
use super::simulator::{Scenario, Simulator, Trial};
use crate::controller::Factory;
use crate::settling::is_allowed;
use crate::steady::Steady;
use rayon::prelude::*;
use report::short;
use serde::Serialize;

/// The state that rests furthest from its set point, in half of the width of its starts.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Offset {
    /// Its name.
    pub state: String,
    /// Its distance, in its own unit.
    pub value: f64,
    /// The same as a share of that half, or of a radian.
    pub share: f64,
}

/// What a loop can bear near its set point, with its estimator and its noise. Each fault is tried alone, on all controls at once.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Robustness {
    /// The steps by which the controls may act late. No more than 8 are tried, or the plant's dead time if that is longer.
    pub delay_margin: f64,
    /// The least and the largest factor on the controls' effect, from 1/8 to 8.
    pub gain_margins: (f64, f64),
    /// Where the exact plant rests without noise. There is none if a constraint is in the way of the set point.
    pub offset: Option<Offset>,
    /// The same under a steady load of 5% of each control's range. There is none either if that run overflows.
    pub offset_under_load: Option<Offset>,
}

/// A run for a picture, and what is amiss in it.
pub struct Stressed {
    pub fault: String,
    pub scenario: Scenario,
    pub run: Trial,
}

/// How a run went. Its stage costs are above the set point's.
struct Conduct {
    /// The largest.
    peak: f64,
    /// Their mean over its last quarter, and each control's standard deviation there.
    cost: f64,
    swings: Vec<f64>,
}

/// The runs near one set point.
struct Bench<'a> {
    simulator: Simulator<'a>,
    policy: Factory<'a>,
    goals: &'a Goals,
    scenarios: Vec<Scenario>,
}

fn near_set_point(simulator: &Simulator<'_>, point: &[f64], reach: f64, rng: &mut fastrand::Rng) -> Scenario {
    let (outline, scales) = (&simulator.equations.outline, simulator.equations.outline.scales());
    let mut start = point[..outline.states()].to_vec();
    for (state, (low, high)) in outline.starts[..outline.own()].iter().enumerate() {
        let moved =
            start[state] + reach * scales[state] * (0.5 + 0.5 * rng.f64()) * if rng.bool() { 1.0 } else { -1.0 };
        // An estimator relies on the starts.
        start[state] = if outline.angles[state] && low < high { moved } else { moved.clamp(*low, *high) };
    }
    outline.forget(&mut start);
    Scenario { start, reference: simulator.plant.reference.clone(), seed: rng.u64(..), device: Device::default() }
}

impl Bench<'_> {
    fn run(&self, start: usize, device: &Device) -> (Scenario, Trial) {
        let scenario = Scenario { device: device.clone(), ..self.scenarios[start].clone() };
        let run = self.simulator.run_all(std::slice::from_ref(&scenario), self.policy, Realism::Sensed).swap_remove(0);
        (scenario, run)
    }

    /// Gives their runs on the exact plant. All trials together may take about `allowed` nanoseconds.
    fn choose_starts(&mut self, allowed: f64) -> Vec<(Scenario, Trial)> {
        let mut runs = Vec::new();
        for retreat in 0..=MARGINS.retreats {
            let (reach, mut rng) = (MARGINS.reach * MARGINS.nearer.powi(retreat as i32), fastrand::Rng::with_seed(0));
            let draw = |_| near_set_point(&self.simulator, &self.goals.point, reach, &mut rng);
            self.scenarios = (0..MARGINS.starts).map(draw).collect();
            runs = vec![self.run(0, &Device::default())];
            if runs[0].1.work * (3 * MARGINS.halvings * MARGINS.starts) as f64 <= allowed {
                runs.extend((1..MARGINS.starts).map(|start| self.run(start, &Device::default())));
            }
            if runs.iter().all(|(_, run)| self.conduct(run).is_some_and(|own| own.peak <= self.room())) {
                break;
            }
        }
        runs
    }

    fn steady_controls(&self) -> &[f64] {
        &self.goals.point[self.simulator.equations.outline.states()..]
    }

    /// The gain turns about the control that holds the set point, so that it brings no load with it.
    fn with_gain(&self, gain: f64) -> Device {
        Device {
            actuators: self.steady_controls().iter().map(|steady| (gain, (1.0 - gain) * steady)).collect(),
            ..Device::default()
        }
    }

    /// The load is on the side against which each control has more room.
    fn with_load(&self) -> Device {
        let outline = &self.simulator.equations.outline;
        let of_control = |(j, (steady, rest)): (usize, (&f64, f64))| {
            (
                1.0,
                MARGINS.load
                    * outline.usual[j].scale
                    * if *steady < rest - 1e-6 * outline.usual[j].scale { -1.0 } else { 1.0 },
            )
        };
        Device {
            actuators: self.steady_controls().iter().zip(outline.rest()).enumerate().map(of_control).collect(),
            is_quiet: true,
            delay: 0.0,
        }
    }

    /// None if it overflows.
    fn conduct(&self, run: &Trial) -> Option<Conduct> {
        let (equations, steps) = (&self.simulator.equations, self.simulator.steps as usize);
        let (late, width, tau) = (steps - steps / 4..steps, equations.variables(), self.simulator.plant.tau);
        let mean = |value: &dyn Fn(usize) -> f64| late.clone().map(value).sum::<f64>() / late.len() as f64;
        let swing = |variable: usize| {
            let middle = mean(&|step| run.points[step * width + variable]);
            mean(&|step| (run.points[step * width + variable] - middle).powi(2)).sqrt()
        };
        run.cost.is_finite().then(|| Conduct {
            peak: run.costs.iter().copied().fold(f64::NEG_INFINITY, f64::max) / tau - self.goals.nominal.least,
            cost: mean(&|step| run.costs[step]) / tau - self.goals.nominal.least,
            swings: (equations.outline.states()..width).map(swing).collect(),
        })
    }

    /// What a typical start costs above the set point. A run that passes this has fallen, even if it gets up again.
    fn room(&self) -> f64 {
        let goal = self.goals.nominal;
        (goal.start_cost - goal.least).abs().max(1e-9 * goal.least.abs())
    }

    /// Whether each start stays up on this device, and ends about as it does on the exact plant.
    fn holds(&self, device: &Device, exact: &[Conduct]) -> bool {
        let usual = &self.simulator.equations.outline.usual;
        exact.iter().enumerate().all(|(start, exact)| {
            self.conduct(&self.run(start, device).1).is_some_and(|own| {
                let is_calm = |j: usize| own.swings[j] <= MARGINS.most_swing * usual[j].scale + 2.0 * exact.swings[j];
                own.peak <= self.room() + MARGINS.most_peak * exact.peak.abs()
                    && own.cost - exact.cost <= MARGINS.most_cost * self.room() + exact.cost.abs()
                    && (0..own.swings.len()).all(is_calm)
            })
        })
    }

    /// The set point is the one nearest to where the run ends, since there may be many.
    fn offset(&self, run: &Trial) -> Option<Offset> {
        let (plant, equations) = (self.simulator.plant, &self.simulator.equations);
        let end = run.cost.is_finite().then(|| &run.points[run.points.len() - equations.variables()..])?;
        let nearest = Steady::new(&plant.actual, &plant.reference, plant.tau).nearest(end);
        let is_as_cheap = |cost: f64| {
            cost - self.goals.nominal.least <= 1e-6 * (self.goals.nominal.start_cost - self.goals.nominal.least).abs()
        };
        let goal = nearest
            .filter(|own| own.holds && is_as_cheap(own.lagrangian))
            .map_or(self.goals.point.clone(), |own| own.point);
        let of_state = |((index, state), scale): ((usize, &String), f64)| {
            let apart = end[index] - goal[index];
            let value = if equations.outline.angles[index] { plants::unwrapped(apart, 0.0) } else { apart }.abs();
            Offset { state: state.clone(), value, share: value / scale }
        };
        let each = plant.names.states.iter().enumerate().zip(equations.outline.scales()).map(of_state);
        each.max_by(|a, b| a.share.total_cmp(&b.share)).filter(|_| is_allowed(equations, &goal, &plant.reference))
    }
}

/// The largest share of the way to a fault for which the loop holds.
fn bisect(holds: impl Fn(f64) -> bool) -> f64 {
    let halve = |(good, bad): (f64, f64), _| {
        let middle = 0.5 * (good + bad);
        if holds(middle) { (middle, bad) } else { (good, middle) }
    };
    let (good, bad) = (0..MARGINS.halvings).fold((0.0, 1.0), halve);
    if bad == 1.0 && holds(1.0) { 1.0 } else { good }
}

impl Robustness {
    /// With some runs to show, of which the first is on the exact plant. It may take about `allowed` nanoseconds. There is none unless
    /// the task is steady, and the exact plant is held at its set point.
    pub fn new(
        simulator: &Simulator<'_>,
        policy: Factory<'_>,
        goals: &Goals,
        allowed: f64,
    ) -> Option<(Self, Vec<Stressed>)> {
        (goals.is_steady && goals.holdable).then_some(())?;
        let simulator = Simulator { steps: simulator.steps.max(MARGINS.fewest_steps as u64), ..simulator.clone() };
        let mut bench = Bench { simulator, policy, goals, scenarios: Vec::new() };
        let mut runs = bench.choose_starts(allowed);
        let exact: Vec<_> = runs.iter().map(|(_, run)| bench.conduct(run)).collect::<Option<_>>()?;
        let first = runs.swap_remove(0);
        let is_blocked = !is_allowed(&bench.simulator.equations, &goals.point, &bench.simulator.plant.reference);
        let offset = bench.offset(&bench.run(0, &Device { is_quiet: true, ..Device::default() }).1);
        let has_left = offset.as_ref().is_some_and(|own| own.share > 1.0);
        if has_left || (!is_blocked && first.1.settling.is_stuck(goals.nominal)) {
            return None;
        }
        let longest = MARGINS.longest_delay.max(bench.simulator.equations.dead_time() as f64);
        let device = |fault: usize, share: f64| match fault {
            0 => Device { delay: share * longest, ..Device::default() },
            1 => bench.with_gain(MARGINS.most_gain.powf(-share)),
            _ => bench.with_gain(MARGINS.most_gain.powf(share)),
        };
        let shares: Vec<f64> =
            (0..3).into_par_iter().map(|fault| bisect(|share| bench.holds(&device(fault, share), &exact))).collect();
        let (delay, low, high) =
            (shares[0] * longest, MARGINS.most_gain.powf(-shares[1]), MARGINS.most_gain.powf(shares[2]));
        let devices = [0, 1, 2].map(|fault| device(fault, shares[fault])).into_iter().chain([bench.with_load()]);
        let runs: Vec<(Scenario, Trial)> =
            devices.collect::<Vec<_>>().par_iter().map(|device| bench.run(0, device)).collect();
        let offset_under_load = bench.offset(&runs[3].1);
        let faults = [
            "as in the file".into(),
            format!("{delay} steps late"),
            format!("gain {low:.2}"),
            format!("gain {high:.2}"),
            "under a load".into(),
        ];
        let shown = faults.into_iter().zip([first].into_iter().chain(runs)).map(|(fault, (scenario, run))| Stressed {
            fault,
            scenario,
            run,
        });
        let found = Self { delay_margin: delay, gain_margins: (low, high), offset, offset_under_load };
        (!bench.simulator.is_interrupted()).then(|| (found, shown.collect()))
    }

    /// A note if a margin is thin, with what would widen it.
    pub(crate) fn note(&self, simulator: &Simulator<'_>) -> Option<String> {
        let (delay, (low, high)) = (self.delay_margin, self.gain_margins);
        let gentler = "a higher price on the controls or their moves";
        let thin = [
            (delay < MARGINS.thin_delay).then(|| (format!("a delay of more than {delay} steps"), gentler)),
            (high < MARGINS.thin_gain).then(|| (format!("a gain above {}", short(high)), gentler)),
            (low * MARGINS.thin_gain > 1.0)
                .then(|| (format!("a gain below {}", short(low)), "wider bounds on the controls")),
        ];
        let (faults, mut remedies): (Vec<String>, Vec<&str>) = thin.into_iter().flatten().unzip();
        remedies.dedup();
        remedies.extend(match simulator.ekf.as_ref().map(|own| own.robust.is_some()) {
            None => Some("`outputs` for what is measured, so that the estimator finds the delay and the gain"),
            Some(false) => Some("`robust=true`"),
            Some(true) => None,
        });
        (!faults.is_empty()).then(|| {
            format!(
                "the margins are thin: the loop does not hold with {}; to widen them, try {}",
                faults.join(" or "),
                remedies.join(", or ")
            )
        })
    }
}
