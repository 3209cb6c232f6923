//! What the members of a bank are, and which ones a bank has unless it is told.
//!
//! The lists are in `designs/`. A config or a model names its own members, so changing them breaks nothing stored.

use crate::bank_task::BankTask;
use crate::models::{
    Baseline, GammaDesign, GammaModel, Innovations, InnovationsDesign, MemberModel, Realisation, Spreads, StateSpace,
    StateSpaceDesign,
};
use serde::{Deserialize, Serialize};
use settings::{GammaShape, limits};

/// The designs of γ are the whole bank of format version 1, so that file must not change.
const GAMMA: &str = include_str!("../designs/gamma.json");
const LINEAR: &str = include_str!("../designs/linear.json");
const ONE_PASS: &str = include_str!("../designs/one-pass.json");
const FIT: &str = include_str!("../designs/fit.json");

/// One kind of model, with its constants.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum Design {
    /// The paper's γ, with a linear read-out.
    Gamma(GammaDesign),
    /// A regression on past samples. Each target has a member of its own.
    Linear(StateSpaceDesign),
    /// A linear state-space model with a hidden layer beside it.
    StateSpace(StateSpaceDesign),
    /// A linear system that `fit` finds by itself. No list can name one.
    Innovations(InnovationsDesign),
}

/// A run's bank, as its config names it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BankSetup {
    /// In order.
    pub members: Vec<Design>,
    /// Whether it is as under format version 1, where no member ever sleeps and predictions have no band.
    pub plain: bool,
}

fn parsed(list: &str) -> Vec<Design> {
    serde_json::from_str(list).expect("the built-in lists are valid")
}

impl Design {
    /// The bank of format version 1. Past the end of the list, the designs repeat with other first weights.
    pub fn version_1(count: usize) -> Vec<Self> {
        parsed(GAMMA).into_iter().cycle().take(count).collect()
    }

    /// The lists in turns, so that the first few make a fair small bank, less what does not suit the task.
    fn in_turns(lists: [&str; 3], task: &BankTask) -> Vec<Self> {
        let lists = lists.map(|list| parsed(list).into_iter().filter(|design| design.suits(task)).collect::<Vec<_>>());
        let longest = lists.iter().map(Vec::len).max().unwrap_or(0);
        (0..longest).flat_map(|index| lists.iter().filter_map(move |list| list.get(index).cloned())).collect()
    }

    /// The bank for one pass.
    pub fn for_one_pass(task: &BankTask) -> Vec<Self> {
        Self::in_turns([GAMMA, LINEAR, ONE_PASS], task)
    }

    /// The bank for `fit`.
    pub fn for_fit(task: &BankTask) -> Vec<Self> {
        Self::in_turns([GAMMA, LINEAR, FIT], task)
    }

    /// A state-space model needs an input to drive it, and gives way where many columns would make it too slow.
    fn suits(&self, task: &BankTask) -> bool {
        const LARGEST: usize = 600;
        match self {
            Self::Gamma(_) | Self::Innovations(_) => true,
            Self::Linear(_) => !self.is_seasonal() || !task.periods.is_empty(),
            Self::StateSpace(design) => (task.inputs > 0 || design.order == 0) && self.size(task) <= LARGEST,
        }
    }

    /// Whether it uses the periods.
    pub fn is_seasonal(&self) -> bool {
        matches!(self, Self::Linear(design) | Self::StateSpace(design)
            if design.seasonal_lags || design.harmonics > 0 || design.baseline == Baseline::Season)
    }

    /// What the kind is called.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Gamma(_) => "gamma",
            Self::Linear(_) => "linear",
            Self::StateSpace(_) => "state-space",
            Self::Innovations(_) => "innovations",
        }
    }

    /// The targets of each of its members.
    pub(crate) fn targets(&self, task: &BankTask) -> Vec<std::ops::Range<usize>> {
        let each = if matches!(self, Self::Linear(_) | Self::Innovations(InnovationsDesign { joint: false, .. })) {
            1
        } else {
            task.outputs
        };
        (0..task.outputs).step_by(each).map(|first| first..first + each).collect()
    }

    /// The order of a member's covariance.
    fn size(&self, task: &BankTask) -> usize {
        match self {
            Self::Gamma(design) => GammaModel::sizes(task.gamma(), *design).1,
            Self::Linear(design) => StateSpace::size(*design, task, 1),
            Self::StateSpace(design) => StateSpace::size(*design, task, task.outputs),
            Self::Innovations(design) => design.order + design.disturbances,
        }
    }

    pub(crate) fn model(&self, task: &BankTask, rng: &mut fastrand::Rng) -> Box<dyn MemberModel> {
        match self {
            Self::Gamma(design) => Box::new(GammaModel::new(task.gamma(), *design, task.weight_noise, rng)),
            Self::Linear(design) => Box::new(StateSpace::new(*design, task, 1, rng)),
            Self::StateSpace(design) => Box::new(StateSpace::new(*design, task, task.outputs, rng)),
            Self::Innovations(design) => Box::new(Innovations::new(*design, task.inputs, self.targets(task)[0].len())),
        }
    }

    /// A model of these targets in the units of a whole record, perhaps with a given linear part.
    pub(crate) fn model_in_units(
        &self,
        task: &BankTask,
        spreads: &[Spreads],
        targets: &std::ops::Range<usize>,
        rng: &mut fastrand::Rng,
        linear_part: Option<&Realisation>,
    ) -> Box<dyn MemberModel> {
        let (Self::Linear(design) | Self::StateSpace(design)) = self else { return self.model(task, rng) };
        let own = [&spreads[..task.inputs], &spreads[task.inputs..][targets.clone()]].concat();
        let model = StateSpace::new(*design, task, targets.len(), rng).with_units(&own);
        Box::new(match linear_part {
            Some(realisation) => model.with_linear_part(realisation),
            None => model,
        })
    }

    fn is_sound(&self, task: &BankTask) -> bool {
        let within = |counts: &[usize], numbers: &[f64]| {
            counts.iter().all(|count| *count <= limits::MATRIX_ORDER)
                && numbers.iter().all(|number| (0.0..1e6).contains(number))
        };
        match *self {
            Self::Gamma(d) => {
                let numbers = [
                    d.gain,
                    d.sharpness,
                    d.recurrence,
                    d.neuron_noise,
                    d.weight_noise,
                    d.noise_floor,
                    1.0 - d.rate,
                    1.0 - d.noise_rate,
                ];
                d.taps > 0 && d.gain > 0.0 && d.noise_floor > 0.0 && within(&[d.taps, d.lags], &numbers)
            }
            Self::Innovations(d) => within(&[d.order, d.disturbances], &[]),
            Self::Linear(d) | Self::StateSpace(d) => {
                let numbers = [
                    d.sharpness,
                    d.hidden_prior,
                    d.state_noise,
                    d.weight_noise,
                    d.pole,
                    1.0 - d.pole,
                    d.smoothing,
                    1.0 - d.smoothing,
                ];
                d.taps > 0
                    && (d.order > 0 || !d.friction)
                    && within(&[d.order, d.hidden, d.taps, d.lags, d.harmonics], &numbers)
                    && !(self.is_seasonal() && task.periods.is_empty())
            }
        }
    }
}

impl BankTask {
    fn gamma(&self) -> GammaShape {
        GammaShape::new(self.neurons, self.inputs, self.outputs)
    }

    /// The steps after which all seasons repeat together, or the longest season if that takes longer than any may be.
    pub(crate) fn cycle(&self) -> Option<f64> {
        let longest = *self.periods.iter().max()?;
        let suits_all = |steps: &usize| self.periods.iter().all(|period| steps.is_multiple_of(*period));
        Some((longest..=limits::PERIOD).step_by(longest).find(suits_all).unwrap_or(longest) as f64)
    }

    /// Refuses a bank that is impossible or past the limits, before anything is allocated.
    pub fn check(&self, designs: &[Design]) -> Result<(), String> {
        if let Some(index) = designs.iter().position(|design| matches!(design, Design::Innovations(_))) {
            return Err(format!(
                "entry {index} of `members` is of the kind `innovations`, which `fit` finds by itself"
            ));
        }
        self.check_sizes(designs)
    }

    pub(crate) fn check_sizes(&self, designs: &[Design]) -> Result<(), String> {
        if let Some(period) = self.periods.iter().find(|period| !(2..=limits::PERIOD).contains(period)) {
            return Err(format!(
                "--period must be a number of rows from 2 to the limit of {}, not {period}",
                limits::PERIOD
            ));
        }
        if self.inputs.saturating_add(self.outputs) > limits::MATRIX_ORDER {
            return Err(format!("the inputs and targets together are past the limit of {}", limits::MATRIX_ORDER));
        }
        if self.outputs == 0 || !(self.outputs..=limits::NEURONS).contains(&self.neurons) {
            return Err(format!(
                "there must be a target, and from as many `neurons` as targets to the limit of {}",
                limits::NEURONS
            ));
        }
        if designs.is_empty() || designs.len() > limits::BANK || self.periods.len() > limits::BANK {
            return Err(format!(
                "a bank has from 1 to the limit of {} `members`, and as many periods at most",
                limits::BANK
            ));
        }
        if let Some(index) = designs.iter().position(|design| !design.is_sound(self)) {
            return Err(format!("entry {index} of `members` has a number out of its range, or needs a --period"));
        }
        let order = designs.iter().map(|design| design.size(self)).max().unwrap_or(0);
        if order > limits::MATRIX_ORDER {
            return Err(format!(
                "a covariance of order {order} is past the limit of {}; lower `neurons`, or use fewer columns",
                limits::MATRIX_ORDER
            ));
        }
        let entries: usize = designs.iter().map(|design| design.size(self).pow(2) * design.targets(self).len()).sum();
        if entries > limits::ENTRIES {
            return Err(format!(
                "the covariances have {entries} entries, past the limit of {}; lower `bank` or `neurons`",
                limits::ENTRIES
            ));
        }
        Ok(())
    }
}
