//! A trained policy, and its use one state at a time.

use crate::actor::{Actor, within};
use crate::lanes::{BATCH, VECTOR};
use crate::{Shape, Units, limits};
use equations::{Disturbances, Equations, Extension};
use serde::{Deserialize, Serialize};

/// All that a policy needs beside its plant's equations.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Law {
    /// How the plant's numbers are scaled.
    pub units: Units,
    /// The sizes of the network.
    pub shape: Shape,
    /// The most Newton steps that find a control.
    pub newton_steps: usize,
    /// The lowest and the highest value of each state among the copies at the end of training.
    pub region: Vec<(f64, f64)>,
    /// The network's weights.
    pub theta: Vec<f32>,
    /// For each constraint, what the square of a breach cost in training.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub penalties: Vec<f64>,
    /// Whether its controls were chosen among their values in training.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_discrete: bool,
}

impl Law {
    /// The plant as it was trained on, for runs of this many steps. Says what is wrong if the policy does not fit it.
    pub fn extension(&self, plant: &Equations, tau: f64, steps: u64) -> Result<Extension, String> {
        if self.penalties.len() != plant.constraints.len() || self.penalties.iter().any(|penalty| *penalty < 0.0) {
            return Err("its penalties do not fit its constraints".into());
        }
        let extension = Extension::new(plant, tau, steps, &self.penalties);
        self.check(&extension.equations).map(|()| extension)
    }

    fn check(&self, equations: &Equations) -> Result<(), String> {
        let (Self { units, shape, .. }, outline) = (self, &equations.outline);
        let (n, m) = (outline.states(), outline.controls());
        let sizes = [shape.hidden[0], shape.hidden[1], shape.heads, shape.outputs, self.newton_steps, units.stride];
        let per_state = [units.centres.len(), units.scales.len(), units.constant.len(), self.region.len()];
        let faults = [
            ("a size is 0 or past the limits", sizes.iter().any(|size| !(1..=limits::PARAMETERS).contains(size))),
            ("its stride is past the limit", units.stride.saturating_mul(equations.terms_per_step()) > limits::TERMS),
            ("it is for another number of states", per_state != [n; 4] || shape.features != crate::features(outline)),
            ("it is for another number of controls", [units.rest.len(), units.reaches.len()] != [m; 2]),
            (
                "a scale is not above 0",
                !units.scales.iter().chain(&units.reaches).chain([&units.value]).all(|scale| *scale > 0.0),
            ),
        ];
        let is_within = |(rest, (low, high)): (&f64, &(f64, f64))| (low..=high).contains(&rest);
        let values = [
            ("`discount` must be above 0 and at most 1", units.discount <= 0.0 || units.discount > 1.0),
            ("a control in `rest` is outside its bounds", !units.rest.iter().zip(&outline.bounds).all(is_within)),
            ("it is for discrete controls", self.is_discrete && !outline.is_discrete()),
            ("a range in `region` is reversed", self.region.iter().any(|(low, high)| low > high)),
        ];
        match faults.iter().chain(&values).find(|(_, found)| *found) {
            Some((fault, _)) => Err(fault.to_string()),
            None if self.theta.len() != shape.parameters() => Err("its weights do not fit its network".into()),
            None if !self.theta.iter().all(|weight| weight.is_finite()) => Err("a weight is not finite".into()),
            None => Ok(()),
        }
    }

    pub(crate) fn actor<const L: usize>(&self, extension: &Extension, tau: f64) -> Actor<L> {
        let (mut actor, outline) =
            (Actor::new(extension, tau, &self.units, self.shape, self.newton_steps), &extension.equations.outline);
        actor.combinations = if self.is_discrete { outline.combinations() } else { Vec::new() };
        actor
    }

    /// The first state that lies outside the region by more than half of its width. Angles never do.
    pub fn far_outside(&self, x: &[f64], angles: &[bool]) -> Option<usize> {
        (0..x.len()).find(|state| !angles[*state] && !self.surroundings(*state).contains(&x[*state]))
    }

    /// The values of a state that are not far outside.
    pub fn surroundings(&self, state: usize) -> std::ops::RangeInclusive<f64> {
        let (low, high) = self.region[state];
        let margin = 0.5 * (high - low).max(1e-6 * self.units.scales[state]);
        low - margin..=high + margin
    }

    /// For each of these extended states, its estimate of the excess cost to come and then its controls.
    pub fn evaluate(&self, extension: &Extension, tau: f64, states: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let (mut actor, mut results) = (self.actor::<BATCH>(extension, tau), Vec::new());
        for states in states.chunks(BATCH) {
            let x = crate::simulation::in_lanes(states);
            actor.act(&self.theta, &x);
            actor.evaluate(&self.theta, &x);
            let value = |lane: usize| self.units.value * f64::from(actor.network.value[lane]);
            results.extend(
                (0..states.len())
                    .map(|lane| std::iter::once(value(lane)).chain(actor.control.iter().map(|a| a[lane])).collect()),
            );
        }
        results
    }
}

/// Runs a policy on one state at a time, without allocating.
#[derive(Clone)]
pub struct Evaluator {
    /// The plant as it was trained on.
    pub extension: Extension,
    actor: Actor<VECTOR>,
    x: Vec<[f64; VECTOR]>,
    control: Vec<f64>,
    /// The plant feels each control times a factor, plus a shift.
    felt: Vec<(f64, f64)>,
}

impl Evaluator {
    /// For a policy and the plant that it was trained on.
    pub fn new(policy: &Law, extension: Extension, tau: f64) -> Self {
        let outline = &extension.equations.outline;
        let (x, control) = (vec![[0.0; VECTOR]; outline.states()], vec![0.0; outline.controls()]);
        Self { actor: policy.actor(&extension, tau), felt: vec![(1.0, 0.0); control.len()], extension, x, control }
    }

    /// From now on, the plant has these values of its disturbances.
    pub fn set_disturbances(&mut self, policy: &Law, kinds: &Disturbances, disturbances: &[f64]) {
        self.extension.disturbances.copy_from_slice(disturbances);
        for (j, (load, (low, high))) in kinds.loads.iter().zip(&self.extension.equations.outline.bounds).enumerate() {
            let (factor, shift) = load.affine(kinds.of_control(j, disturbances));
            (self.felt[j], self.actor.rest[j]) = ((factor, shift), factor * policy.units.rest[j] + shift);
            self.actor.bounds[j] = (factor * low + shift, factor * high + shift);
        }
    }

    /// The control at a state, the parameters and the time. It is NaN where the plant's equations are.
    pub fn control(&mut self, policy: &Law, x: &[f64], reference: &[f64]) -> &[f64] {
        self.x.iter_mut().zip(self.extension.lift(x, reference)).for_each(|(lanes, x)| *lanes = [x; VECTOR]);
        self.actor.act(&policy.theta, &self.x);
        for (j, ((factor, shift), (low, high))) in
            self.felt.iter().zip(&self.extension.equations.outline.bounds).enumerate()
        {
            self.control[j] = within((self.actor.control[j][0] - shift) / factor, *low, *high);
        }
        &self.control
    }
}
