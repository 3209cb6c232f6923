//! What `previous` means for a plant as a whole.

use crate::{Equations, Graph, Id, Sensing};
use plants::Outline;

impl Equations {
    /// The most steps for which the equations can hold a control's effect back: the longest delay of a control, and then
    /// that of each state.
    pub fn dead_time(&self) -> usize {
        let (outline, own) = (&self.outline, self.outline.own());
        let mut delays = vec![0; self.variables()];
        for input in self.graph.inputs_of(&self.dynamics[..own]).filter(|input| (own..outline.states()).contains(input))
        {
            let origin = outline.memory[input - own].origin;
            let delay = outline.memory[..=input - own].iter().filter(|recall| recall.origin == origin).count();
            delays[origin] = delays[origin].max(delay);
        }
        delays[..own].iter().sum::<usize>() + delays[outline.states()..].iter().max().unwrap_or(&0)
    }

    /// The plant in which each past value is the present one. It has the same steady states, and no constraint or sensor.
    pub fn without_memory(&self) -> Self {
        let (outline, own, mut graph) = (&self.outline, self.outline.own(), Graph::default());
        let place = |input: usize| if input < own { input } else { input - outline.memory.len() };
        let origin = |input: usize| {
            input.checked_sub(own).and_then(|own| outline.memory.get(own)).map_or(input, |own| own.origin)
        };
        let inputs: Vec<Id> = (0..self.inputs()).map(|input| graph.input(place(origin(input)))).collect();
        let dynamics = self.graph.evaluate(&mut graph, &self.dynamics[..own], &inputs);
        let cost = self.graph.evaluate(&mut graph, &[self.cost], &inputs)[0];
        let (angles, starts, jumps) =
            (outline.angles[..own].into(), outline.starts[..own].into(), outline.jumps[..own].into());
        let outline = Outline { angles, starts, jumps, memory: Vec::new(), ..outline.clone() };
        let (constraints, sensing) = (Vec::new(), Sensing::default());
        Self { graph, dynamics, cost, final_cost: None, constraints, sensing, outline, ..self.clone() }
    }
}
