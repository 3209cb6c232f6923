//! Signals that are a function of time: the paper's three cases, and set points.

use crate::Sample;
use std::f64::consts::TAU;

/// A signal. Frequencies are in Hz.
#[derive(Clone, Copy, Debug)]
pub enum Signal {
    /// No input and no target: only the time.
    None,
    /// No input, and this target.
    Constant(f64),
    /// No input, and a sine as the target: case (a), or a plant's set point.
    Sine {
        /// Of the target.
        frequency: f64,
        /// Of the target.
        amplitude: f64,
    },
    /// Case (b): the target is the sign of a sine.
    Sign {
        /// Of the input.
        frequency: f64,
    },
    /// Case (c): the target tells a sine (1) from a square wave (−1). Each lasts 1, 2 or 3 periods in turn.
    Wave {
        /// Of the input.
        frequency: f64,
        /// The time ψ over which the input fades in.
        psi: f64,
    },
}

/// Samples a [`Signal`] at steps that do not decrease.
pub struct Generator {
    signal: Signal,
    tau: f64,
    rng: fastrand::Rng,
    /// The wave's current segment: whether it is the sine, and the period at which it ends.
    sine: bool,
    segment_end: f64,
}

impl Generator {
    /// The seed draws the lengths of the wave's segments.
    pub fn new(signal: Signal, tau: f64, seed: u64) -> Self {
        Self { signal, tau, rng: fastrand::Rng::with_seed(seed).fork(), sine: false, segment_end: 0.0 }
    }

    /// Writes the sample of this step.
    pub fn sample(&mut self, step: u64, sample: &mut Sample) {
        let t = step as f64 * self.tau;
        let (input, target) = match self.signal {
            Signal::None => (None, f64::NAN),
            Signal::Constant(target) => (None, target),
            Signal::Sine { frequency, amplitude } => (None, amplitude * (TAU * frequency * t).sin()),
            Signal::Sign { frequency } => {
                let u = (TAU * frequency * t).sin();
                (Some(u), if u >= 0.0 { 1.0 } else { -1.0 })
            }
            Signal::Wave { frequency, psi } => {
                while frequency * t >= self.segment_end {
                    self.segment_end += f64::from(self.rng.u32(1..=3));
                    self.sine = !self.sine;
                }
                let square = if (2.0 * frequency * t).floor() % 2.0 == 0.0 { -1.0 } else { 1.0 };
                let (shape, target) = if self.sine { ((TAU * frequency * t).sin(), 1.0) } else { (square, -1.0) };
                (Some(0.5 * shape * (1.0 - (-t / psi).exp())), target)
            }
        };
        (sample.t, sample.span) = (t, 1.0);
        sample.inputs.clear();
        sample.inputs.extend(input);
        sample.targets.clear();
        sample.targets.extend((!matches!(self.signal, Signal::None)).then_some(target));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wave_segments_alternate_and_last_one_to_three_periods() {
        let (mut wave, mut sample) =
            (Generator::new(Signal::Wave { frequency: 0.125, psi: 1e-9 }, 1.0, 3), Sample::default());
        let mut targets = Vec::new();
        for step in 0..800 {
            wave.sample(step, &mut sample);
            if step % 8 == 2 {
                assert!((sample.inputs[0] - 0.5 * sample.targets[0]).abs() < 1e-12);
            }
            targets.push(sample.targets[0]);
        }
        let mut lengths: Vec<_> = targets.chunk_by(|a, b| a == b).map(<[f64]>::len).collect();
        lengths.pop();
        lengths.sort();
        lengths.dedup();
        assert_eq!(lengths, [8, 16, 24]);
    }
}
