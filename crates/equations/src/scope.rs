//! What the names in an expression stand for.

use crate::graph::Numbers;
use crate::{Graph, Id, Lookup};
use indexmap::IndexMap;
use std::ops::Range;
use std::sync::Arc;

/// The most values that `previous` may make a plant remember.
const MEMORY_LIMIT: usize = 256;

#[derive(Default)]
pub struct Scope {
    pub names: IndexMap<String, Id>,
    pub tables: IndexMap<String, Arc<Lookup>>,
    /// The states and the controls, each with its values from one step ago on.
    pub memory: IndexMap<String, Vec<Id>>,
    /// How far back `previous` has looked at each. The memory is made for that in a second reading.
    pub depths: IndexMap<String, usize>,
    /// The inputs that are parameters, and the values of those read so far.
    pub parameters: Range<usize>,
    pub values: Vec<f64>,
    /// For each of those, whether it has a range, and whether it has gone into a number that cannot follow it.
    pub is_ranged: Vec<bool>,
    pub is_pinned: Vec<bool>,
}

impl Scope {
    /// The parameters that a term uses, if it uses nothing else.
    pub fn parameters_in(&self, graph: &Graph, id: Id) -> Result<Vec<usize>, String> {
        let own = |index: usize| self.parameters.contains(&index).then(|| index - self.parameters.start);
        graph
            .inputs_of(&[id])
            .map(own)
            .collect::<Option<_>>()
            .ok_or("only numbers and parameters may stand here".into())
    }

    /// A term's value at the parameters' own values.
    pub fn value(&self, graph: &Graph, id: Id) -> Result<f64, String> {
        self.parameters_in(graph, id)?;
        let inputs = [vec![0.0; self.parameters.start], self.values.clone()].concat();
        Some(graph.evaluate(&mut Numbers, &[id], &inputs)[0])
            .filter(|value| value.is_finite())
            .ok_or("this is not a finite number".into())
    }

    /// The same for a number that is fixed from now on.
    pub fn pin(&mut self, graph: &Graph, id: Id) -> Result<f64, String> {
        for parameter in self.parameters_in(graph, id)? {
            if self.is_ranged[parameter] {
                return Err(
                    "a parameter with a range cannot stand here; for a limit that moves, write a constraint".into()
                );
            }
            self.is_pinned[parameter] = true;
        }
        self.value(graph, id)
    }

    /// `previous(name, steps)`.
    pub fn recall(&mut self, graph: &Graph, name: &str, steps: Id) -> Result<Id, String> {
        let steps = self.pin(graph, steps)?;
        let Some((past, now)) = self.memory.get(name).zip(self.names.get(name)) else {
            return Err(format!(
                "`previous` takes a state or a control; {}",
                crate::hint(name, self.memory.keys().map(String::as_str))
            ));
        };
        if (steps - steps.round()).abs() > 1e-9 || !(1.0..=MEMORY_LIMIT as f64).contains(&steps.round()) {
            return Err(format!(
                "`previous` looks back a whole number of steps, from 1 to the limit of {MEMORY_LIMIT}, not {steps}"
            ));
        }
        let known = self.depths.get(name).copied().unwrap_or(0);
        let depth = known.max(steps.round() as usize);
        if self.depths.values().sum::<usize>() - known + depth > MEMORY_LIMIT {
            return Err(format!("the plant would remember more than the limit of {MEMORY_LIMIT} values"));
        }
        self.depths.insert(name.into(), depth);
        Ok(*past.get(steps.round() as usize - 1).unwrap_or(now))
    }
}
