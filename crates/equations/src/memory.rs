//! What `previous` means for a plant as a whole.

use crate::{Constraint, Equations, Graph, Id};
use plants::Outline;

impl Equations {
    /// The most steps for which a control's effect can be held back: the longest delay of a control, then that of each
    /// state, and then that with which the cost or a constraint looks at it.
    pub fn dead_time(&self) -> usize {
        let (own, n) = (self.outline.own(), self.outline.states());
        let mut delays = vec![0; self.variables()];
        self.recalls(&self.dynamics[..own]).for_each(|(origin, delay)| delays[origin] = delays[origin].max(delay));
        // A term that sees the present value too, as the cost of a move does, waits for nothing.
        let waits = |term: Id| {
            let late = self.recalls(&[term]).filter(|(origin, _)| !self.graph.depends_on(&[term], *origin..origin + 1));
            late.map(|(_, delay)| delay).max()
        };
        let terms = self.constraints.iter().flat_map(Constraint::sides).chain([self.cost]);
        delays[..own].iter().sum::<usize>()
            + delays[n..].iter().max().unwrap_or(&0)
            + terms.filter_map(waits).max().unwrap_or(0)
    }

    /// The state or the control behind each past value that these terms use, and its age in steps.
    fn recalls(&self, terms: &[Id]) -> std::vec::IntoIter<(usize, usize)> {
        let (memory, own) = (&self.outline.memory, self.outline.own());
        let recalled = |input: usize| {
            let origin = memory.get(input.checked_sub(own)?)?.origin;
            Some((origin, memory[..=input - own].iter().filter(|recall| recall.origin == origin).count()))
        };
        self.graph.inputs_of(terms).filter_map(recalled).collect::<Vec<_>>().into_iter()
    }

    /// The plant in which each past value is the present one. It has the same steady states, and no constraint or sensor.
    pub fn without_memory(&self) -> Self {
        let (outline, own, mut graph) = (&self.outline, self.outline.own(), Graph::default());
        let place = |input: usize| if input < own { input } else { input - outline.memory.len() };
        let inputs: Vec<Id> = (0..self.inputs()).map(|input| graph.input(place(self.origin(input)))).collect();
        let dynamics = self.graph.evaluate(&mut graph, &self.dynamics[..own], &inputs);
        let cost = self.graph.evaluate(&mut graph, &[self.cost], &inputs)[0];
        let (angles, starts, jumps) =
            (outline.angles[..own].into(), outline.starts[..own].into(), outline.jumps[..own].into());
        let outline = Outline { angles, starts, jumps, memory: Vec::new(), ..outline.clone() };
        let (constraints, sensing, disturbances) = Default::default();
        Self { graph, dynamics, cost, final_cost: None, constraints, sensing, disturbances, outline, ..self.clone() }
    }
}
