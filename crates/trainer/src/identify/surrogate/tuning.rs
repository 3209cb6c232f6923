//! Whether a surrogate is good enough to control by, and how briskly.

use crate::identify::notes::ColumnLabels;
use nalgebra::DMatrix;
use signals::Range;
use sysid::{Caveat, Fitted, Surrogate};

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
/// The largest load, as a share of half of a control's range.
const LOAD: f64 = 0.8;
/// Where the controls move the targets by less than this share of their largest gain, a bias makes up the rest directly.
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
        Caveat::Unstable(_) | Caveat::Unsettled(_) => false,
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
    /// The largest size of a bias.
    pub reach: f64,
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
        // The loads are at right angles to each other, so that their ranges make a box of inputs however alike those act.
        let svd = gain
            .clone()
            .try_svd(true, true, f64::EPSILON, 10_000)
            .and_then(|own| Some((own.u?, own.singular_values, own.v_t?)));
        let (ways, gains, inputs) = svd.ok_or("its step response overflows")?;
        let (largest, direct) =
            (gains.max().max(LEAST_GAIN), gains.map(|own| (WEAK - own / gains.max()).max(0.0) - 1.0));
        // The part of a response that goes the way that it will go. A network may wiggle at first.
        let response = |row: f64| &responses.rows[(row as usize).min(responses.rows.len() - 1)];
        let size = |row: f64| response(row).dot(response(rise)) / response(rise).norm();
        let dead_time =
            (0..responses.rise).rfind(|row| size(*row as f64) < 0.02 * size(rise)).map_or(0.0, |row| row as f64 + 1.0);
        // An integrator's rise only says how far the record has happened to wander.
        let climb = (rise - dead_time) * if size(6.0 * rise) > 3.0 * size(rise) { 0.4 } else { 1.0 };
        let caution = 1.0 + (surrogate.errors.iter().copied().fold(0.0, f64::max) / MOST_ERROR).min(1.0);
        let time = caution * (BRISKNESS.0 * climb + BRISKNESS.1 * dead_time) + 1.0;
        let effect = size(dead_time + time - 1.0) / (controls.len().min(targets) as f64).sqrt();
        let noise = |target: usize| {
            let unit = Range(fitted.ranges[surrogate.means.len() + target]).half();
            let ahead = fitted.errors_ahead(target).first().map_or(f64::INFINITY, |(_, error)| error / unit);
            surrogate.noise[target].min(ahead).max(LEAST_NOISE)
        };
        let (noise, share): (Vec<f64>, _) =
            ((0..targets).map(noise).collect(), (effect / gain.norm()).clamp(1e-3, 1.0));
        Ok(Self {
            rests: DMatrix::identity(targets, targets) + &ways * DMatrix::from_diagonal(&direct) * ways.transpose(),
            drifts: noise.iter().map(|noise| DRIFT * noise / (share * time)).collect(),
            move_price: MOVES * (effect * time).powi(2),
            steps: (RUN.0 * rise).clamp(RUN.1[0], RUN.1[1]).round(),
            shift: usize::from(dead_time == 0.0 && size(0.0) > AT_ONCE * size(rise)),
            loads: (ways * inputs).transpose() / largest,
            reach: LOAD * largest,
            noise,
        })
    }
}
