//! A plant's cheapest steady states. Its memory only repeats the present there, so the search leaves that out.

use equations::Dynamics;
use plants::Outline;
use riccati::{SteadySearch, SteadyState};

/// Its points are (x, a), with the memory.
pub struct Steady {
    search: SteadySearch,
    outline: Outline,
}

impl Steady {
    /// With the parameters and the time standing still.
    pub fn new(plant: &Dynamics, reference: &[f64], tau: f64) -> Self {
        let system = match plant {
            Dynamics::Equations(own) if !own.outline.memory.is_empty() => {
                Dynamics::Equations(own.without_memory()).steered()
            }
            _ => plant.steered(),
        };
        Self { search: SteadySearch::new(system, reference, tau), outline: plant.outline().clone() }
    }

    /// Other parameters.
    pub fn set_reference(&mut self, reference: &[f64]) {
        self.search.reference.copy_from_slice(reference);
    }

    /// The mean of ℓ over the starts, with the controls at rest.
    pub fn start_cost(&self) -> f64 {
        self.search.start_cost
    }

    /// For each state that the file names, whether nothing ever moves it.
    pub fn constant(&self) -> &[bool] {
        &self.search.constant
    }

    fn from(
        &mut self,
        point: &[f64],
        search: fn(&mut SteadySearch, &[f64]) -> Option<SteadyState>,
    ) -> Option<SteadyState> {
        let (own, n) = (self.outline.own(), self.outline.states());
        let found = search(&mut self.search, &[&point[..own], &point[n..]].concat())?;
        let (x, control) = found.point.split_at(own);
        let recalled = self
            .outline
            .memory
            .iter()
            .map(|recall| x.get(recall.origin).unwrap_or_else(|| &control[recall.origin - n]));
        Some(SteadyState { point: x.iter().chain(recalled).chain(control).copied().collect(), ..found })
    }

    /// See [`SteadySearch::best`].
    pub fn best(&mut self, near: &[f64]) -> Option<SteadyState> {
        self.from(near, SteadySearch::best)
    }

    /// See [`SteadySearch::nearest`].
    pub fn nearest(&mut self, guess: &[f64]) -> Option<SteadyState> {
        self.from(guess, SteadySearch::nearest)
    }
}
