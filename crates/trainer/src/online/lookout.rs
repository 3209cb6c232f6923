//! Which of a controller's or an estimator's concerns the user is told of.

use super::steering::AnySteering;
use std::collections::HashMap;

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
    pub(crate) fn news(&mut self, steering: &AnySteering) -> Vec<String> {
        self.news_with(steering, None)
    }

    /// The same, if something may have been wrong with the row that asked for it.
    pub(crate) fn news_with(&mut self, steering: &AnySteering, fault: Option<String>) -> Vec<String> {
        let (context, plant, mut news) = (&steering.context, &steering.plant, Vec::new());
        if context.reference.last() == Some(&0.0) {
            self.counts.clear();
        }
        if context.estimator().is_some() && !self.is_briefed {
            (news, self.is_briefed) =
                (plant.simulation.unobservable(plant.steps(), |parameter| context.given[parameter]), true);
        }
        news.extend(
            self.sift(fault.map(|text| (" bad".into(), text)).into_iter().chain(steering.concerns()).collect()),
        );
        news
    }
}
