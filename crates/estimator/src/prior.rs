//! What a filter knows before any reading.

use crate::constants::ROBUST;
use crate::map::Maps;
use equations::{Equations, Load};

/// The share of its first variance that a parameter gains in a step, and the share of its scale's square that a state
/// does, if the file gives it no noise.
const PARAMETER_NOISE: f64 = 1e-7;
const STATE_NOISE: f64 = 1e-11;

/// What is known of an entry of the estimate before any reading.
#[derive(Clone)]
pub struct Prior {
    /// The middle of a state's starts, or a parameter's value.
    pub middle: f64,
    /// The variance of a parameter within its range, or the square of a state's scale.
    pub scale: f64,
    /// The first variance of any but a state.
    pub first: f64,
    /// The variance that it gains in a step.
    pub noise: f64,
    /// Its lowest and its highest value.
    pub range: (f64, f64),
}

impl Prior {
    /// For each entry of these maps.
    pub(crate) fn of_each(equations: &Equations, tau: f64, maps: &Maps) -> Vec<Self> {
        let (middles, scales, variables) =
            (equations.outline.middle(), equations.outline.scales(), equations.variables());
        let prior = |input: &usize| match input.checked_sub(variables) {
            None => {
                let (scale, is_quiet) =
                    (scales[*input].powi(2), equations.sensing.process_noise.get(*input) == Some(&None));
                let noise = f64::from(is_quiet) * STATE_NOISE * scale;
                Self { middle: middles[*input], scale, first: 0.0, noise, range: (f64::NEG_INFINITY, f64::INFINITY) }
            }
            Some(parameter) => {
                let (about, middle) = (&equations.about[parameter], equations.parameters[parameter]);
                let range @ (low, high) = about.range.unwrap_or_default();
                let scale = (high - low).powi(2) / 12.0 + (0.5 * (low + high) - middle).powi(2);
                let noise = about.drift.map_or(PARAMETER_NOISE * scale, |drift| drift * drift * tau);
                Self { middle, scale, first: scale, noise, range }
            }
        };
        let mut priors: Vec<Self> =
            maps.entries.iter().filter(|input| **input < equations.inputs()).map(prior).collect();
        let Some(actuators) = &maps.actuators else { return priors };
        let (loads, offsets) = (&equations.disturbances.loads, &equations.disturbances.offsets);
        let of_load = [ROBUST.first_load, ROBUST.load_drift, ROBUST.load_scale];
        priors.extend(loads.iter().map(|load| Self::unnamed(load.scale, of_load, load.range())));
        let of_gain = [ROBUST.first_gain, ROBUST.gain_drift, ROBUST.gain_scale];
        priors.extend(loads.iter().map(|load| Self::unnamed(f64::from(load.is_open()), of_gain, Load::GAINS)));
        let first = priors.len() - 2 * loads.len();
        for (entry, changes) in (first..).zip(&equations.disturbances.namesakes) {
            let Some(changes) = changes else { continue };
            let drift = priors[entry].noise;
            priors[maps.states..]
                .iter_mut()
                .zip(changes)
                .for_each(|(named, change)| named.noise += change * change * drift);
            priors[entry] = Self::unnamed(0.0, [0.0; 3], priors[entry].range);
        }
        let of_offset = [0.0, ROBUST.offset_drift, ROBUST.offset_scale];
        priors.extend(offsets.iter().map(|(state, most)| Self::unnamed(scales[*state], of_offset, (-most, *most))));
        priors.push(Self::unnamed(1.0, [ROBUST.delay_scale, ROBUST.delay_drift, ROBUST.delay_scale], actuators.delays));
        priors
    }

    /// For what the file does not name, from its size and its standard deviations in that.
    fn unnamed(size: f64, deviations: [f64; 3], range: (f64, f64)) -> Self {
        let [first, noise, scale] = deviations.map(|share| (share * size).powi(2));
        Self { middle: 0.0, scale, first, noise, range }
    }
}
