//! What a policy and a plant's controller have in common: a method, its context, and the checks on what a user gives them.

use crate::error::{Error, Result, check_numbers, refuse};
use crate::plant::{Estimator, Plant, find_parameter};
use crate::run::config::broken_term;
use crate::run::learner::remedy;
use control::{Context, Controller, Seen, StoredRun};
use plants::Status;
use settings::Method;

pub const NO_CONTROL: &str =
    "the policy has no control here: the plant's equations or the network overflow at this state";

#[derive(Clone)]
pub struct Steering<C: ?Sized> {
    /// Unless this is a policy, its config names the method.
    pub(crate) plant: Plant,
    pub(crate) context: Context<Estimator>,
    is_policy: bool,
    /// What a new table has changed.
    pub(crate) table_note: Option<String>,
    pub(crate) controller: C,
}

/// With any method.
pub type AnySteering = Steering<dyn Controller>;

impl<C: Controller> Steering<C> {
    pub(crate) fn new(controller: C, plant: Plant, is_policy: bool) -> Result<Self> {
        let estimator = Estimator::of_controller(&plant, is_policy || plant.config.method == Method::Mpc)?;
        let context = Context::new(&plant.simulation, plant.steps(), estimator);
        Ok(Self { plant, context, is_policy, table_note: None, controller })
    }
}

impl<C: Controller + ?Sized> Steering<C> {
    /// The number of a parameter that may take this value. A policy has been trained for one value of each without a range.
    pub(crate) fn find_parameter(&self, name: &str, value: f64) -> Result<usize> {
        let simulation = &self.plant.simulation;
        let index = simulation.names.parameters.iter().position(|known| known == name);
        let is_fixed =
            |index: &usize| self.is_policy && simulation.about().get(*index).is_none_or(|own| own.range.is_none());
        if let Some(trained) =
            index.filter(is_fixed).map(|index| simulation.reference[index]).filter(|own| *own != value)
        {
            refuse!(
                "the policy was trained for `{name}` = {trained}, not {value}; to move it, give it a `range` and solve again"
            );
        }
        find_parameter(simulation, &self.context.reference, name, value)
    }

    pub(crate) fn set_parameter(&mut self, name: &str, value: f64) -> Result<()> {
        self.find_parameter(name, value).map(|index| self.context.set_parameter(index, value))
    }

    pub(crate) fn set_time(&mut self, t: f64) -> Result<()> {
        check_numbers("time", &[t], 1).map(|()| self.context.set_time(t))
    }

    pub(crate) fn set_controls(&mut self, controls: &[f64]) -> Result<()> {
        check_numbers("control", controls, self.plant.controls().len()).map(|()| self.context.set_controls(controls))
    }

    /// A control after a change of the time and of some parameters. If anything is refused, nothing changes.
    pub(crate) fn steer(&mut self, seen: Seen<'_>, t: Option<f64>, parameters: &[(&str, f64)]) -> Result<&[f64]> {
        match (seen, &self.context.estimator) {
            (Seen::State(state), _) if state.len() == self.plant.states().len() && self.context.keeps_going => {}
            (Seen::State(state), _) => self.plant.check_state(state)?,
            (Seen::Readings(readings), Some(estimator)) => estimator.check(readings)?,
            (Seen::Readings(_), None) => refuse!("the plant has no `outputs`, so it is controlled from its state"),
        }
        parameters.iter().try_for_each(|(name, value)| self.find_parameter(name, *value).map(drop))?;
        t.map_or(Ok(()), |t| self.set_time(t))?;
        parameters.iter().try_for_each(|(name, value)| self.set_parameter(name, *value))?;
        let (context, config) = (&mut self.context, &self.plant.config);
        if context.step(&mut self.controller, seen).is_some() {
            return Ok(context.answer());
        }
        Err(match self.is_policy {
            true => Error::NoSolution(NO_CONTROL.into()),
            false => Error::Diverged {
                step: context.steps,
                remedy: remedy(config.method, &config.settings),
                cause: broken_term(config, &context.state, &[], &context.reference),
            },
        })
    }

    pub(crate) fn unkept(&self) -> impl Iterator<Item = &str> {
        let names = self.plant.constraints().iter().zip(self.controller.unkept());
        names.filter(|(_, is_unkept)| **is_unkept).map(|(name, _)| name.as_str())
    }

    pub(crate) fn far_outside(&self, state: &[f64]) -> Option<usize> {
        let outline = self.plant.simulation.actual.outline();
        self.controller.law()?.far_outside(&state[..state.len().min(outline.own())], &outline.angles)
    }

    /// A policy's warning, if this state is far outside the region of training, or a parameter is outside its range.
    pub(crate) fn warning(&self, state: &[f64]) -> Option<String> {
        let of_state = |index: usize| {
            Some((&self.plant.states()[index], state[index], self.controller.law()?.region[index], "far outside"))
        };
        let mut parameters =
            self.plant.simulation.about().iter().zip(&self.context.reference).filter(|_| self.is_policy);
        let (name, value, range, place) = self.far_outside(state).and_then(of_state).or_else(|| {
            parameters.find_map(|(about, value)| {
                let range = about.range.filter(|(low, high)| value < low || value > high)?;
                Some((&about.name, *value, range, "outside"))
            })
        })?;
        let [low, high] = <[f64; 2]>::from(range).map(report::short);
        Some(format!(
            "`{name}` = {} is {place} the range {low} to {high} that the policy was trained on",
            signals::exact(value)
        ))
    }

    /// What is amiss after the last control, each with a word that stays the same for as long as that lasts.
    pub(crate) fn concerns(&self) -> Vec<(String, String)> {
        const OVER: &str =
            "the task is over with this control. Later ones are no part of it, until `t` = 0 begins a new run";
        let violated = |name: &str| {
            (
                name.into(),
                format!("the constraint `{name}` cannot be kept from here, and is broken as little as possible"),
            )
        };
        let mut concerns: Vec<(String, String)> = self.unkept().map(violated).collect();
        concerns.extend(self.context.is_over().then(|| (" over".into(), OVER.into())));
        concerns.extend(self.context.timing.concern());
        concerns.extend(self.context.estimator().into_iter().flat_map(Estimator::concerns));
        concerns.extend(self.warning(&self.context.state).map(|warning| (" outside".into(), warning)));
        concerns.extend(self.controller.stray_parameter(&self.context.reference).map(|index| {
            let name = &self.plant.simulation.names.parameters[index];
            let cause = format!("the Riccati solution was not made for this value of `{name}`");
            (
                " riccati".into(),
                format!("{cause}, so MPC goes on without a terminal cost; give it a `range` that holds the value"),
            )
        }));
        concerns.extend(self.fallback_note());
        concerns.extend(self.table_note.clone().map(|note| (" table".into(), note)));
        concerns
    }

    fn fallback_note(&self) -> Option<(String, String)> {
        let status = self.context.status;
        let (word, cause) = match status.has(Status::HELD) {
            true if self.context.lacks_state => (" no state", "a state has no value"),
            true => (" no control", "no control has been found"),
            false if status.has(Status::FALLBACK) => {
                (" blind", "the controller has been blind for longer than its model can bridge")
            }
            false => return None,
        };
        let (word, action) = match status.has(Status::FALLBACK) {
            true => (format!("{word} fallback"), "each control goes to its `fallback`, or else is held"),
            false => (word.into(), "the controls are held"),
        };
        Some((word, format!("{cause}, so {action} until that changes")))
    }

    pub(crate) fn stored(&self) -> StoredRun {
        self.context.stored(self.controller.save())
    }

    /// Goes on from a stored run, unless that cannot be one of its own.
    pub(crate) fn resume(&mut self, run: &StoredRun) -> Result<()> {
        let Some(values) = self.controller.save().restored(&run.feedback) else {
            refuse!("its state does not fit its plant")
        };
        self.context.resume(run).map(|()| self.controller.load(&values)).map_err(Error::Input)
    }
}
