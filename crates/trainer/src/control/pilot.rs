//! Control by a trained law, by a look-ahead, or by both.

use crate::error::{Error, Result, refuse};
use equations::Equations;
use mpc::{CostToGo, Guess, LookAhead, Sampler, Sizes, Tail, Transcription};
use plants::Status;
use serde::{Deserialize, Serialize};
use value::{Evaluator, Law, TerminalValue};

/// How far a controller looks ahead, and what that ends on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Foresight {
    pub horizon: usize,
    pub tail: Tail,
}

impl Foresight {
    /// Up to this horizon, a law for a plain plant makes each plan afresh, and so remembers nothing.
    pub const STATIC: usize = 7;
    /// The law alone.
    pub const NONE: Self = Self { horizon: 0, tail: Tail::Value };

    /// That of `mpc`. By default it sees all of a finite task, and a quarter of any other run.
    pub fn untrained(is_finite: bool, steps: u64, horizon: Option<usize>) -> Self {
        let (usual, tail) =
            if is_finite { (300, Tail::FinalCost) } else { ((steps / 4).clamp(30, 300), Tail::Nothing) };
        Self { horizon: horizon.unwrap_or(usual.min(steps) as usize), tail }
    }

    /// If the plant has a dead time: that, and then the usual horizon.
    pub fn past_dead_time(equations: &Equations, steps: u64) -> Option<usize> {
        let usual = Self::untrained(equations.is_finite(), steps, None).horizon;
        Some(equations.dead_time()).filter(|delay| *delay > 0).map(|delay| delay + usual)
    }

    /// A note, if a look-ahead without V may end before a control has acted.
    pub fn blindness(equations: &Equations, horizon: usize) -> Option<String> {
        let delay = equations.dead_time();
        (horizon <= delay)
            .then(|| format!("the horizon {horizon} does not see past the plant's dead time of up to {delay} steps"))
    }
}

/// A plant as the planner needs it, for runs of this many steps of τ.
pub fn transcribe(equations: &Equations, (tau, steps): (f64, u64)) -> Result<Transcription> {
    Transcription::new(equations, tau, Sizes::survey(equations, tau, steps)).map_err(Error::Input)
}

#[derive(Clone)]
pub struct Pilot {
    pub law: Option<(Law, Evaluator)>,
    value: Option<TerminalValue>,
    pub look_ahead: Option<LookAhead>,
    /// Whether its control depends on the state alone.
    pub is_static: bool,
    tau: f64,
    /// The steps of a finite task.
    end: Option<u64>,
    /// The parameters and the time that the law sees.
    reference: Vec<f64>,
    /// The last control.
    control: Vec<f64>,
}

impl Pilot {
    /// `model` saves transcribing the plant again.
    pub fn new(
        equations: &Equations,
        (tau, steps): (f64, u64),
        (law, foresight): (Option<&Law>, Foresight),
        model: Option<&Transcription>,
    ) -> Result<Self> {
        if law.is_some() != (foresight.tail == Tail::Value) || (law.is_none() && foresight.horizon == 0) {
            refuse!("its look-ahead and its weights do not go together");
        }
        let extension = law.map(|law| law.extension(equations, tau, steps)).transpose().map_err(Error::Input)?;
        let (trained, end) = (law.zip(extension), equations.is_finite().then_some(steps));
        let horizon = foresight.horizon.min(end.unwrap_or(u64::MAX) as usize);
        let look_ahead = (horizon > 0).then(|| {
            let model = model.cloned().map_or_else(|| transcribe(equations, (tau, steps)), Ok)?;
            LookAhead::new(model, equations.parameters.len(), horizon, foresight.tail).map_err(Error::Input)
        });
        Ok(Self {
            value: trained
                .clone()
                .map(|(law, extension)| TerminalValue::new(law, extension, equations.outline.states())),
            law: trained.map(|(law, extension)| (law.clone(), Evaluator::new(law, extension, tau))),
            look_ahead: look_ahead.transpose()?,
            reference: vec![0.0; equations.parameters.len() + 1],
            control: vec![0.0; equations.outline.controls()],
            is_static: equations.is_plain() && law.is_some() && horizon <= Foresight::STATIC,
            tau,
            end,
        })
    }

    /// Lets a search without gradients help with the first plan of a finite task. A policy goes without, as its C does.
    pub fn with_sampler(mut self, equations: &Equations) -> Self {
        if let (Some(own), Some(steps)) = (&mut self.look_ahead, self.end) {
            let model = own.planner().model();
            own.sampler =
                (!model.is_convex()).then(|| Sampler::new(equations, (self.tau, steps), &model.sizes)).flatten();
        }
        self
    }

    /// [`Pilot::control`] with its status.
    pub fn step(&mut self, x: &[f64], reference: &[f64]) -> (Option<&[f64]>, Status) {
        let mut kept = std::mem::take(&mut self.control);
        let is_found = self.control(x, reference).map(|control| kept.copy_from_slice(control)).is_some();
        self.control = kept;
        (is_found.then_some(&self.control), self.look_ahead.as_ref().map_or_else(Status::default, |own| own.status))
    }

    /// The control at a state with its memory, unless there is no finite one. `reference` holds the parameters and the
    /// time. After the end of a finite task, a look-ahead goes on as if there were none, and a law as in the last step.
    pub fn control(&mut self, x: &[f64], reference: &[f64]) -> Option<&[f64]> {
        let (time, tau) = (reference.len() - 1, self.tau);
        let left = self.end.map(|end| (end as f64 - reference[time] / tau).round() as u64);
        let latest = self.end.map_or(f64::INFINITY, |end| (end as f64 - 1.0) * tau);
        self.reference.copy_from_slice(reference);
        let Some(look_ahead) = &mut self.look_ahead else {
            let (law, evaluator) = self.law.as_mut()?;
            self.reference[time] = reference[time].min(latest);
            return Some(evaluator.control(law, x, &self.reference))
                .filter(|control| control.iter().all(|value| value.is_finite()));
        };
        if self.is_static {
            look_ahead.restart();
        }
        let own = &mut self.reference;
        let mut guess = self.law.as_mut().map(|(law, evaluator)| {
            move |k: usize, x: &mut [f64], control: &mut [f64]| {
                own[time] = (reference[time] + k as f64 * tau).min(latest);
                control.copy_from_slice(evaluator.control(law, x, own));
            }
        });
        let value = self.value.as_mut().filter(|_| left != Some(0)).map(|value| value as &mut dyn CostToGo);
        look_ahead.control(
            (x, reference, left.filter(|left| *left > 0)),
            value,
            guess.as_mut().map(|guess| guess as Guess<'_>),
        )
    }

    /// Keeps each hard constraint by this much to spare from now on, or by nothing if the list is empty.
    pub fn set_margins(&mut self, margins: &[f64]) {
        self.look_ahead.iter_mut().for_each(|own| own.set_margins(margins));
    }

    /// Forgets the last plan.
    pub fn restart(&mut self) {
        self.look_ahead.iter_mut().for_each(LookAhead::restart);
    }

    /// The numbers of the constraints that the last plan could not keep.
    pub fn unkept(&self) -> impl Iterator<Item = usize> {
        self.look_ahead.iter().flat_map(|own| (0..own.unkept.len()).filter(|index| own.unkept[*index]))
    }

    /// All that carries over between steps. Its length never changes.
    pub fn save(&self) -> Vec<f64> {
        self.look_ahead.as_ref().map(LookAhead::save).unwrap_or_default()
    }

    pub fn load(&mut self, state: &[f64]) {
        self.look_ahead.iter_mut().for_each(|own| own.load(state));
    }
}
