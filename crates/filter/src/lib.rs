//! The forward Riccati equation of the cost so far: a bank of extended Kalman filters over γ.

mod design;
mod kalman;
mod network;

use design::{ERROR_MEMORY, FREE_RUN, FRESHNESS, SELECTIVITY, design};
use fearless_simd::{Level, Simd, dispatch};
use kalman::Kalman;
use network::Network;
use settings::GammaShape;

/// A channel whose values become `ratio` · value + `shift` from now on. The targets count on from the inputs.
#[derive(Clone, Copy, Debug)]
pub struct UnitChange {
    /// The channel.
    pub channel: usize,
    /// The factor, above 0.
    pub ratio: f64,
    /// The addend.
    pub shift: f64,
}

struct Member {
    kalman: Kalman,
    /// A copy from a while ago that has run without targets since, as it would if they were masked.
    shadow: Network,
    /// For each output, the mean square error one step ahead, and that of the shadow.
    errors: Vec<[f64; 2]>,
}

/// `filter`. Its output is the mean of its members' outputs, weighted by their past errors.
pub struct Filter {
    level: Level,
    members: Vec<Member>,
    /// For each output, the targets seen, and the steps since the last one.
    counts: Vec<[f64; 2]>,
    /// Steps with a target until the shadows are copied anew.
    countdown: f64,
    outputs: Vec<f64>,
}

impl Filter {
    /// The order of the largest covariance in a bank.
    pub fn order(shape: GammaShape, bank: usize) -> usize {
        (0..bank).map(|index| Network::sizes(shape, design(index, shape.inputs)).1).max().unwrap_or(0)
    }

    /// A bank of this many filters, with initial weights from `rng`.
    pub fn new(shape: GammaShape, bank: usize, weight_noise: f64, rng: &mut fastrand::Rng) -> Self {
        let members = (0..bank).map(|index| design(index, shape.inputs)).map(|design| {
            let shadow = Network::new(shape, design, rng);
            Member {
                kalman: Kalman::new(shadow.clone(), design, weight_noise),
                shadow,
                errors: vec![[0.0; 2]; shape.outputs],
            }
        });
        let (counts, outputs) = (vec![[0.0; 2]; shape.outputs], vec![0.0; shape.outputs]);
        Self { level: Level::new(), members: members.collect(), counts, countdown: 0.0, outputs }
    }

    /// Moves on by `span` steps with these inputs held, and gives the outputs.
    pub fn predict(&mut self, inputs: &[f64], span: f64) -> &[f64] {
        let parts = span.round().max(1.0);
        dispatch!(self.level, simd => self.advance(simd, inputs, span / parts, parts as usize));
        for (output, [_, gap]) in self.counts.iter().enumerate() {
            // The longer the target has been missing, the more the shadows' errors count.
            let recent = FRESHNESS.powf(*gap);
            let error =
                |member: &Member| recent * member.errors[output][0] + (1.0 - recent) * member.errors[output][1] + 1e-30;
            let least = self.members.iter().map(error).fold(f64::INFINITY, f64::min);
            let (mut sum, mut total) = (0.0, 0.0);
            for member in &self.members {
                let weight = (least / error(member)).powi(SELECTIVITY);
                sum += weight * member.kalman.network.outputs[output];
                total += weight;
            }
            self.outputs[output] = sum / total;
        }
        &self.outputs
    }

    #[inline(always)]
    fn advance<S: Simd>(&mut self, simd: S, inputs: &[f64], span: f64, parts: usize) {
        for Member { kalman, shadow, .. } in &mut self.members {
            for part in 0..parts {
                for output in (0..self.outputs.len()).filter(|_| part > 0) {
                    kalman.network.feed_back(output, f64::NAN);
                    shadow.feed_back(output, f64::NAN);
                }
                for (channel, input) in inputs.iter().enumerate() {
                    kalman.network.remember(channel, *input);
                    shadow.remember(channel, *input);
                }
                kalman.advance(simd, span);
                shadow.advance(simd, span);
                kalman.network.read_out();
                shadow.read_out();
            }
        }
    }

    /// Takes the targets for the last prediction. Nothing is learned from one that is NaN.
    /// Gives the sum of the prediction's squared errors.
    pub fn learn(&mut self, targets: &[f64]) -> f64 {
        let mut squares = 0.0;
        for (output, (target, [seen, gap])) in targets.iter().zip(&mut self.counts).enumerate() {
            *gap = if target.is_nan() { *gap + 1.0 } else { 0.0 };
            if !target.is_nan() {
                squares += (target - self.outputs[output]).powi(2);
                *seen += 1.0;
                let rate = (ERROR_MEMORY.0 * *seen).clamp(1.0, ERROR_MEMORY.1).recip();
                for Member { kalman, shadow, errors } in &mut self.members {
                    for (mean, network) in errors[output].iter_mut().zip([&kalman.network, &*shadow]) {
                        *mean += rate * ((target - network.outputs[output]).powi(2) - *mean);
                    }
                }
            }
        }
        let any = targets.iter().any(|target| !target.is_nan());
        self.countdown -= f64::from(any);
        for Member { kalman, shadow, .. } in &mut self.members {
            if any {
                dispatch!(self.level, simd => kalman.correct(simd, targets));
            }
            for (output, target) in targets.iter().enumerate() {
                kalman.network.feed_back(output, *target);
                shadow.feed_back(output, f64::NAN);
            }
            if self.countdown < 0.0 {
                shadow.x.copy_from_slice(&kalman.network.x);
                shadow.features.copy_from_slice(&kalman.network.features);
            }
        }
        if self.countdown < 0.0 {
            self.countdown =
                (FREE_RUN.0 * self.counts.iter().map(|[seen, _]| *seen).fold(0.0, f64::max)).min(FREE_RUN.1);
        }
        squares
    }

    /// Carries what has been learned over to a channel's new units.
    pub fn change_units(&mut self, change: UnitChange) {
        let UnitChange { channel, ratio, shift } = change;
        if let Some(output) = channel.checked_sub(self.members[0].shadow.shape.inputs) {
            self.outputs[output] = ratio * self.outputs[output] + shift;
        }
        for Member { kalman, shadow, errors } in &mut self.members {
            kalman.change_units(change);
            shadow.change_units(change);
            if let Some(output) = channel.checked_sub(shadow.shape.inputs) {
                errors[output].iter_mut().for_each(|error| *error *= ratio * ratio);
            }
        }
    }

    fn parts(&mut self) -> Vec<&mut [f64]> {
        let mut parts = vec![self.counts.as_flattened_mut(), std::slice::from_mut(&mut self.countdown)];
        for Member { kalman, shadow, errors } in &mut self.members {
            parts.extend(
                [&mut kalman.network.x, &mut kalman.network.features, &mut kalman.covariance, &mut kalman.noise]
                    .map(|part| &mut part[..]),
            );
            parts.extend([&mut shadow.x[..], &mut shadow.features, errors.as_flattened_mut()]);
        }
        parts
    }

    /// Everything that carries over between steps.
    pub fn save(&mut self) -> Vec<f64> {
        self.parts().iter().flat_map(|part| part.iter().copied()).collect()
    }

    /// Takes back what `save` gave. The caller checks the length.
    pub fn load(&mut self, state: &[f64]) {
        self.parts().into_iter().flatten().zip(state).for_each(|(slot, value)| *slot = *value);
    }
}
