//! What the live loop and Python ask of either kind of controller.

use super::{Context, Seen};
use crate::error::Result;
use crate::{Estimator, PlantController, Policy};
use std::collections::HashMap;

/// What turns states or readings into controls.
pub trait Regulate {
    fn context(&mut self) -> &mut Context;
    /// Refuses a value that a parameter cannot take.
    fn check_parameter(&self, name: &str, value: f64) -> Result<()>;
    fn replace_table(&mut self, name: &str, x: &[f64], y: &[f64]) -> Result<()>;
    fn answer(&mut self, seen: Seen<'_>) -> Result<&[f64]>;
    /// What is amiss after the last control, each with a word that stays the same for as long as that lasts.
    fn concerns(&self) -> Vec<(String, String)>;

    /// All that it needs to go on with its run, as text.
    fn stored(&self) -> Result<String>;

    /// A control after a change of the time and of some parameters. If anything is refused, nothing changes.
    fn steer(&mut self, seen: Seen<'_>, t: Option<f64>, parameters: &[(&str, f64)]) -> Result<&[f64]> {
        self.context().check(seen)?;
        parameters.iter().try_for_each(|(name, value)| self.check_parameter(name, *value))?;
        t.map_or(Ok(()), |t| self.context().set_time(t))?;
        parameters.iter().try_for_each(|(name, value)| self.context().set_parameter(name, *value))?;
        self.answer(seen)
    }
}

fn common<'a>(context: &Context, unkept: impl Iterator<Item = &'a str>) -> Vec<(String, String)> {
    let broken = |name: &str| {
        (name.into(), format!("the constraint `{name}` cannot be kept from here, and is broken as little as possible"))
    };
    let is_over = context.is_over().then(|| {
        (
            " over".into(),
            "the task is over with this control. Later ones are no part of it, until `t` = 0 begins a new run".into(),
        )
    });
    let of_estimator = context.estimator().into_iter().flat_map(Estimator::concerns);
    unkept.map(broken).chain(is_over).chain(context.timing.concern()).chain(of_estimator).collect()
}

impl Regulate for PlantController {
    fn context(&mut self) -> &mut Context {
        &mut self.context
    }

    fn check_parameter(&self, name: &str, value: f64) -> Result<()> {
        self.context.find(name, value).map(drop)
    }

    fn replace_table(&mut self, name: &str, x: &[f64], y: &[f64]) -> Result<()> {
        self.set_table(name, x, y)
    }

    fn answer(&mut self, seen: Seen<'_>) -> Result<&[f64]> {
        self.respond(seen)
    }

    fn concerns(&self) -> Vec<(String, String)> {
        common(&self.context, self.unkept())
    }

    fn stored(&self) -> Result<String> {
        self.to_json()
    }
}

impl Regulate for Policy {
    fn context(&mut self) -> &mut Context {
        &mut self.context
    }

    fn check_parameter(&self, name: &str, value: f64) -> Result<()> {
        self.find_parameter(name, value).map(drop)
    }

    fn replace_table(&mut self, name: &str, x: &[f64], y: &[f64]) -> Result<()> {
        self.set_table(name, x, y)
    }

    fn answer(&mut self, seen: Seen<'_>) -> Result<&[f64]> {
        self.respond(seen)
    }

    fn concerns(&self) -> Vec<(String, String)> {
        let mut concerns = common(&self.context, self.unkept());
        concerns.extend(self.warning(&self.context.state).map(|warning| (" outside".into(), warning)));
        concerns.extend(self.table_note.iter().map(|note| (" table".into(), note.clone())));
        concerns
    }

    fn stored(&self) -> Result<String> {
        Ok(self.to_json())
    }
}

/// Passes each concern on when it arises, and not for as long as it lasts.
#[derive(Clone, Default)]
pub struct Lookout {
    current: Vec<String>,
    /// How often each has arisen in this run.
    counts: HashMap<String, u32>,
    /// Whether it has been said what the outputs cannot reveal.
    is_briefed: bool,
}

impl Lookout {
    /// For a caller that says itself what the outputs cannot reveal.
    pub(crate) fn briefed() -> Self {
        Self { is_briefed: true, ..Self::default() }
    }

    /// Of these concerns.
    fn sift(&mut self, concerns: Vec<(String, String)>) -> Vec<String> {
        const MOST: u32 = 10;
        let known = std::mem::replace(&mut self.current, concerns.iter().map(|(word, _)| word.clone()).collect());
        let tell = |(word, text): (String, String)| match *self
            .counts
            .entry(word)
            .and_modify(|count| *count = count.saturating_add(1))
            .or_insert(1)
        {
            ..MOST => Some(text),
            MOST => Some(format!("{text}. Further notes of this kind are left out")),
            _ => None,
        };
        concerns.into_iter().filter(|(word, _)| !known.contains(word)).filter_map(tell).collect()
    }

    /// After an estimator's readings.
    pub fn news_of(&mut self, estimator: &crate::Estimator) -> Vec<String> {
        self.sift(estimator.concerns())
    }

    /// After a control.
    pub(crate) fn news(&mut self, controller: &mut dyn Regulate) -> Vec<String> {
        let (context, mut news) = (&*controller.context(), Vec::new());
        if context.reference.last() == Some(&0.0) {
            self.counts.clear();
        }
        if let Some(estimator) = context.estimator().filter(|_| !self.is_briefed) {
            (news, self.is_briefed) = (estimator.blind_spots(|parameter| context.given[parameter]), true);
        }
        news.extend(self.sift(controller.concerns()));
        news
    }
}
