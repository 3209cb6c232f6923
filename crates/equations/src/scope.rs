//! What the names in an expression stand for.

use crate::graph::Numbers;
use crate::{Algebra, Binary, Graph, Id, Lookup};
use indexmap::IndexMap;
use std::ops::Range;
use std::sync::Arc;

/// The most values that `previous` may make a plant remember.
const MEMORY_LIMIT: usize = 256;
/// The most ranged parameters in the time of `delayed`, and how far from a whole number of steps round-off may leave that.
const RANGED_LIMIT: usize = 8;
const ROUND_OFF: f64 = 1e-9;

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
    /// For each of those, its range, and whether it has gone into a number that cannot follow it.
    pub ranges: Vec<Option<(f64, f64)>>,
    pub is_pinned: Vec<bool>,
    pub tau: f64,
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
            if self.ranges[parameter].is_some() {
                return Err(
                    "a parameter with a range cannot stand here; for a limit that moves, write a constraint".into()
                );
            }
            self.is_pinned[parameter] = true;
        }
        self.value(graph, id)
    }

    /// A state or a control so many steps ago. `function` is the one that asks.
    fn past(&mut self, function: &str, name: &str, steps: usize) -> Result<Id, String> {
        let Some((past, now)) = self.memory.get(name).zip(self.names.get(name)) else {
            return Err(format!(
                "`{function}` takes a state or a control; {}",
                crate::hint(name, self.memory.keys().map(String::as_str))
            ));
        };
        let known = self.depths.get(name).copied().unwrap_or(0);
        if self.depths.values().sum::<usize>() - known + known.max(steps) > MEMORY_LIMIT {
            return Err(format!("the plant would remember more than the limit of {MEMORY_LIMIT} values"));
        }
        self.depths.insert(name.into(), known.max(steps));
        Ok(*steps.checked_sub(1).and_then(|index| past.get(index)).unwrap_or(now))
    }

    /// `previous(name, steps)`.
    pub fn recall(&mut self, graph: &Graph, name: &str, steps: Id) -> Result<Id, String> {
        let steps = self.pin(graph, steps)?;
        self.past("previous", name, 0)?;
        if (steps - steps.round()).abs() > ROUND_OFF || !(1.0..=MEMORY_LIMIT as f64).contains(&steps.round()) {
            return Err(format!(
                "`previous` looks back a whole number of steps, from 1 to the limit of {MEMORY_LIMIT}, not {steps}"
            ));
        }
        self.past("previous", name, steps.round() as usize)
    }

    /// The least and the most that a term in the parameters is, at their values and at the corners of their ranges. Those without a
    /// range are fixed from now on.
    fn span(&mut self, graph: &Graph, id: Id) -> Result<(f64, f64), String> {
        let (used, value) = (self.parameters_in(graph, id)?, self.value(graph, id)?);
        used.iter().for_each(|own| self.is_pinned[*own] |= self.ranges[*own].is_none());
        let ranged: Vec<(usize, (f64, f64))> = used.iter().filter_map(|own| Some((*own, self.ranges[*own]?))).collect();
        if ranged.len() > RANGED_LIMIT {
            return Err(format!("a delay may use up to {RANGED_LIMIT} parameters with a range"));
        }
        (0..1_usize << ranged.len()).try_fold((value, value), |(least, most), corner| {
            let mut inputs = [vec![0.0; self.parameters.start], self.values.clone()].concat();
            for (bit, (parameter, (low, high))) in ranged.iter().enumerate() {
                inputs[self.parameters.start + parameter] = if corner >> bit & 1 == 0 { *low } else { *high };
            }
            let own = Some(graph.evaluate(&mut Numbers, &[id], &inputs)[0]).filter(|own| own.is_finite());
            own.map(|own| (least.min(own), most.max(own))).ok_or("this is not finite at an end of its range".into())
        })
    }

    /// `delayed(name, time)`, which goes straight from each remembered value to the next.
    pub fn delay(&mut self, graph: &mut Graph, name: &str, time: Id) -> Result<Id, String> {
        let (least, most) = self.span(graph, time)?;
        let (first, last) = ((least / self.tau + ROUND_OFF).floor(), (most / self.tau - ROUND_OFF).ceil());
        if first < 0.0 {
            return Err(format!("`delayed` cannot look ahead, but its time goes down to {least}"));
        }
        if last > MEMORY_LIMIT as f64 {
            return Err(format!("`delayed` looks back up to the limit of {MEMORY_LIMIT} steps, not {last}"));
        }
        let time = if least == most { graph.number(least) } else { time };
        let (zero, one, mut sum) = (graph.number(0.0), graph.number(1.0), self.past("delayed", name, first as usize)?);
        for age in first as usize..last as usize {
            let (newer, older) = (self.past("delayed", name, age)?, self.past("delayed", name, age + 1)?);
            let beyond = graph.affine(self.tau.recip(), time, -(age as f64));
            let beyond = graph.binary(Binary::Max, beyond, zero);
            // A tie has the slope of the first operand, so a whole number of steps has that of just one stretch.
            let [x, y] = if age + 1 < last as usize { [one, beyond] } else { [beyond, one] };
            let (share, change) = (graph.binary(Binary::Min, x, y), graph.subtract(older, newer));
            let part = graph.multiply(share, change);
            sum = graph.add(sum, part);
        }
        Ok(sum)
    }
}
