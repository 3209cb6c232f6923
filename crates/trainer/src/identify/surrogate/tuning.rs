//! Whether a surrogate is good enough to control by, and how briskly.

use crate::identify::notes::ColumnLabels;
use filter::{Caveat, Fitted, Surrogate};
use nalgebra::DMatrix;
use signals::Range;

/// A model is not good enough if its error is this share of a target's changes.
const MOST_ERROR: f64 = 0.5;
/// A target that the controls move by less than this share of its range cannot be steered.
const LEAST_GAIN: f64 = 0.05;
/// A control acts at once if its step response begins with this share of its rise.
const AT_ONCE: f64 = 0.03;
/// Once the dead time is over, the loop is to answer in these shares of the rest of the rise and of the dead time, and
/// a step. The model's error makes both longer, up to twice.
const BRISKNESS: (f64, f64) = (0.05, 0.2);
/// The factors on the price of a move and on a bias's drift with which it does.
const MOVES: f64 = 2.0;
const DRIFT: f64 = 0.15;
/// A way in which the controls move the targets by less than this share of their gain is hardly used for a load.
const WEAK: f64 = 0.1;
/// No sensor is taken to be better than this.
const LEAST_NOISE: f64 = 1e-3;
/// A run lasts this many rise times, within these numbers of steps.
const RUN: (f64, [f64; 2]) = (8.0, [60.0, 600.0]);

/// The surrogate, unless it is not good enough.
pub fn trusted<'a>(fitted: &'a Fitted, labels: ColumnLabels<'_>, controls: &[usize]) -> Result<&'a Surrogate, String> {
    let rules_out = |caveat: &&Caveat| match caveat {
        Caveat::Collinear(input, others) => others.iter().chain([input]).any(|own| controls.contains(own)),
        Caveat::FewFrequencies(input, _) | Caveat::Feedback(input, _) | Caveat::Constant(input) => {
            controls.contains(input)
        }
        Caveat::Unstable(_) => false,
    };
    if let Some(caveat) = fitted.caveats.iter().find(rules_out) {
        return Err(labels.caveat(caveat));
    }
    if let Some(angle) = fitted.angles.first() {
        return Err(format!(
            "{} wraps around; write its equations, and use `fit --plant`",
            labels.quoted_target(angle.target)
        ));
    }
    let surrogate = fitted.surrogate.as_ref().ok_or("the fit holds no state-space model")?;
    let is_unstable = fitted.caveats.iter().any(|caveat| matches!(caveat, Caveat::Unstable(_)));
    match surrogate.errors.iter().enumerate().find(|(_, error)| **error > MOST_ERROR && !is_unstable) {
        Some((target, error)) => Err(format!(
            "the best misses {:.0}% of the changes in {}; record larger steps, add the inputs that are missing, or write equations for `fit --plant`",
            100.0 * error.min(1.0),
            labels.quoted_target(target)
        )),
        None => Ok(surrogate),
    }
}

/// What follows from a surrogate's step responses, in its scaled units.
pub struct Tuning {
    /// For each control, the load that each target's bias stands for; and for each target, what is left of each bias.
    pub loads: DMatrix<f64>,
    pub rests: DMatrix<f64>,
    /// For each target: its sensor's noise, and its bias's drift in a step.
    pub noise: Vec<f64>,
    pub drifts: Vec<f64>,
    pub move_price: f64,
    pub steps: f64,
    /// A reading comes before the control of its step, so a control that acts at once in the record is seen a step later.
    pub shift: usize,
}

impl Tuning {
    pub fn new(
        fitted: &Fitted,
        surrogate: &Surrogate,
        labels: ColumnLabels<'_>,
        controls: &[usize],
    ) -> Result<Self, String> {
        let (responses, targets) = (surrogate.responses(&surrogate.means, controls), surrogate.noise.len());
        let (gain, rise) = (responses.gain(), responses.rise as f64);
        let reach = |target: usize| responses.rows.iter().map(|own| own.row(target).norm()).fold(0.0, f64::max);
        if let Some(target) = (0..targets).find(|target| reach(*target) < LEAST_GAIN) {
            return Err(format!("the inputs that can be steered hardly move {}", labels.quoted_target(target)));
        }
        let damped =
            &gain * gain.transpose() + DMatrix::identity(targets, targets) * (WEAK * gain.norm().max(0.5)).powi(2);
        let loads = gain.transpose() * damped.try_inverse().ok_or("its step response overflows")?;
        let size = |row: f64| responses.rows[(row as usize).min(responses.rows.len() - 1)].norm();
        let dead_time = responses.rows.iter().position(|own| own.norm() > 0.02 * size(rise)).unwrap_or(0) as f64;
        let caution = 1.0 + (surrogate.errors.iter().copied().fold(0.0, f64::max) / MOST_ERROR).min(1.0);
        let time = caution * (BRISKNESS.0 * (rise - dead_time) + BRISKNESS.1 * dead_time) + 1.0;
        let effect = size(dead_time + time - 1.0) / (controls.len().min(targets) as f64).sqrt();
        let noise = |target: usize| {
            let unit = Range(fitted.ranges[surrogate.means.len() + target]).half();
            let ahead = fitted.errors_ahead(target).first().map_or(f64::INFINITY, |(_, error)| error / unit);
            surrogate.noise[target].min(ahead).max(LEAST_NOISE)
        };
        let (noise, share): (Vec<f64>, _) =
            ((0..targets).map(noise).collect(), (effect / gain.norm()).clamp(1e-3, 1.0));
        Ok(Self {
            rests: DMatrix::identity(targets, targets) - &gain * &loads,
            drifts: noise.iter().map(|noise| DRIFT * noise / (share * time)).collect(),
            move_price: MOVES * (effect * time).powi(2),
            steps: (RUN.0 * rise).clamp(RUN.1[0], RUN.1[1]).round(),
            shift: usize::from(size(0.0) > AT_ONCE * size(rise)),
            loads,
            noise,
        })
    }
}
