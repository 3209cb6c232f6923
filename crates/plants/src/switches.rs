//! Controls that take only some values, or whose effect a gradient cannot find; and how long a switch has been held.

use crate::{Memory, Outline};

/// What a control's effect is like.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Effect {
    /// A gradient leads to its best value.
    #[default]
    Smooth,
    /// It is flat over a stretch or at rest, or it jumps.
    Flat,
    /// It only jumps, as behind a relay, so one value stands for each stretch.
    Stepped,
    /// The file gives the control `values`.
    Switch,
}

/// What a search may choose for a control.
#[derive(Clone, Debug, Default)]
pub struct Choices {
    /// Its kind.
    pub effect: Effect,
    /// In rising order: all that a discrete control takes, or some to try for a flat one.
    pub values: Vec<f64>,
    /// The steps for which a switch is kept once it has changed.
    pub dwell: usize,
}

impl Choices {
    /// The most combinations of the discrete controls' values.
    pub const COMBINATION_LIMIT: usize = 256;

    /// Whether a controller gives it nothing but its values.
    pub fn is_discrete(&self) -> bool {
        matches!(self.effect, Effect::Stepped | Effect::Switch)
    }

    /// The value that is nearest to a number, or the lower of two.
    pub fn nearest(&self, number: f64) -> f64 {
        let pairs = self.values.windows(2);
        self.values[pairs.take_while(|pair| 0.5 * (pair[0] + pair[1]) < number).count()]
    }
}

impl Outline {
    /// Whether any control is of this kind.
    pub fn has(&self, effect: Effect) -> bool {
        self.choices.iter().any(|own| own.effect == effect)
    }

    /// Whether gradients alone cannot find its controls.
    pub fn needs_search(&self) -> bool {
        self.choices.iter().any(|own| own.effect != Effect::Smooth)
    }

    /// Whether any control is discrete.
    pub fn has_discrete(&self) -> bool {
        self.choices.iter().any(Choices::is_discrete)
    }

    /// The same for each control.
    pub fn are_discrete(&self) -> Vec<bool> {
        self.choices.iter().map(Choices::is_discrete).collect()
    }

    /// Whether it has controls, and all are.
    pub fn is_discrete(&self) -> bool {
        self.has_discrete() && self.choices.iter().all(Choices::is_discrete)
    }

    /// Whether gradients find its best controls once the switches may take any value between theirs.
    pub fn can_be_relaxed(&self) -> bool {
        !self.has(Effect::Flat) && !self.has(Effect::Stepped)
    }

    /// Each combination of the discrete controls' values, with 0 for any other control.
    pub fn combinations(&self) -> Vec<Vec<f64>> {
        self.choices.iter().fold(vec![Vec::new()], |all, own| {
            let values = if own.is_discrete() { &own.values[..] } else { &[0.0] };
            all.iter().flat_map(|first| values.iter().map(move |value| [first, &[*value][..]].concat())).collect()
        })
    }
}

/// The value of each switch, and the steps for which it must still be kept.
#[derive(Clone)]
pub struct Dwell {
    choices: Vec<Choices>,
    /// For each control. They mean nothing for one that is no switch.
    pub values: Vec<f64>,
    /// See `values`.
    pub left: Vec<f64>,
}

impl Dwell {
    /// Before a run.
    pub fn new(outline: &Outline) -> Self {
        let mut own = Self { choices: outline.choices.clone(), values: outline.before(), left: Vec::new() };
        own.left.resize(own.values.len(), 0.0);
        own
    }

    /// Begins a run after these controls. Each may change at once.
    pub fn restart(&mut self, controls: &[f64]) {
        self.follow(controls, f64::INFINITY);
    }

    /// Becomes what another of the same plant is.
    pub fn take_from(&mut self, other: &Self) {
        self.values.copy_from_slice(&other.values);
        self.left.copy_from_slice(&other.left);
    }

    /// The plant has had these controls for so many steps.
    pub fn follow(&mut self, controls: &[f64], steps: f64) {
        for (index, own) in self.choices.iter().enumerate().filter(|(_, own)| own.effect == Effect::Switch) {
            let value = own.nearest(controls[index]);
            let left = if value == self.values[index] { self.left[index] } else { own.dwell as f64 };
            // Uneven times must not cost a whole step more.
            (self.values[index], self.left[index]) = (value, if left - steps < 0.25 { 0.0 } else { left - steps });
        }
    }

    /// Gives each switch the nearest of its values, or the one that it must keep.
    pub fn enforce(&self, controls: &mut [f64]) {
        for (index, own) in self.choices.iter().enumerate().filter(|(_, own)| own.effect == Effect::Switch) {
            controls[index] = if self.left[index] > 0.0 { self.values[index] } else { own.nearest(controls[index]) };
        }
    }

    fn switches(&self) -> Vec<usize> {
        (0..self.choices.len()).filter(|index| self.choices[*index].effect == Effect::Switch).collect()
    }

    /// All that carries over between steps. It is empty for a plant without switches.
    pub fn save(&self) -> Memory {
        let mut memory = Memory::default();
        for index in self.switches() {
            memory.push("switches", self.values[index]);
            memory.push("dwell_left", self.left[index]);
        }
        memory
    }

    /// Takes back the values that `save` gave from the end of a list, and gives the rest.
    pub fn load<'a>(&mut self, values: &'a [f64]) -> &'a [f64] {
        let (rest, own) = values.split_at(values.len() - 2 * self.switches().len());
        for (index, [value, left]) in self.switches().into_iter().zip(own.as_chunks().0) {
            let choices = &self.choices[index];
            (self.values[index], self.left[index]) = (choices.nearest(*value), left.clamp(0.0, choices.dwell as f64));
        }
        rest
    }
}
