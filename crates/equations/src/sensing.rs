//! What a plant's sensors read, and how far its readings, its steps and its starts are in doubt.

use crate::file::Expression;
use crate::graph::{Node, Numbers};
use crate::reader::Reader;
use crate::{About, Binary, Equations, Graph, Id, Output, PlantFile, Sensing, Unary, parser};
use plants::Outline;
use std::f64::consts::TAU;

/// Finds the outputs that are angles.
struct Turns<'a> {
    reader: &'a Reader,
    outline: &'a Outline,
}

impl Turns<'_> {
    fn fixed(&self, id: Id) -> Option<f64> {
        self.reader.scope.value(&self.reader.graph, id).ok().map(f64::abs).filter(|value| *value > 0.0)
    }

    /// The turn of a multiple of an angle, of `atan2` or of `x - n*floor(x/n)`, with any offset. `in_sum` says that
    /// something that moves is added to the term, without which `floor` only rounds.
    fn of(&self, id: Id, in_sum: bool) -> Option<f64> {
        let graph = &self.reader.graph;
        let moves = |id: Id| graph.depends_on(&[id], 0..self.outline.states());
        match graph.nodes[id.0] {
            Node::Input(index) if self.outline.angles.get(index) == Some(&true) => Some(TAU),
            Node::Binary(Binary::Atan2, ..) => Some(TAU),
            Node::Unary(Unary::Floor, _) => in_sum.then_some(1.0),
            Node::Unary(Unary::Negate, x) => self.of(x, in_sum),
            Node::Binary(Binary::Divide, x, y) => Some(self.of(x, in_sum)? / self.fixed(y)?),
            Node::Binary(Binary::Multiply, x, y) => {
                let (factor, other) = if moves(x) { (y, x) } else { (x, y) };
                Some(self.fixed(factor)? * self.of(other, in_sum)?)
            }
            Node::Binary(Binary::Add | Binary::Subtract, x, y) if moves(x) && moves(y) => {
                let wraps = |id: Id| self.of(id, true).filter(|_| self.of(id, false).is_none());
                wraps(y)
                    .or_else(|| wraps(x))
                    .or_else(|| self.of(x, false).filter(|turn| self.of(y, false) == Some(*turn)))
            }
            Node::Binary(Binary::Add | Binary::Subtract, x, y) => self.of(if moves(x) { x } else { y }, in_sum),
            _ => None,
        }
    }
}

/// Past this many terms an output is not looked at for being an angle.
const SHALLOW: usize = 60;

fn deviation(reader: &mut Reader, key: String, expression: &Expression) -> Result<Id, String> {
    let id = reader.read(key.clone(), expression)?;
    match reader.scope.value(&reader.graph, id) {
        Ok(value) if value < 0.0 => Err(format!("`{key}` is a standard deviation, and cannot be below 0")),
        _ => Ok(id),
    }
}

fn middle(graph: &mut Graph, low: Id, high: Id) -> Id {
    let sum = graph.add(low, high);
    graph.affine(0.5, sum, 0.0)
}

impl Equations {
    /// For each state, control and parameter, whether it can ever act on an output.
    pub fn seen(&self) -> Vec<bool> {
        let (mut seen, n) = (vec![false; self.inputs()], self.outline.states());
        let mut open: Vec<Id> = self.sensing.outputs.iter().map(|output| output.value).collect();
        while !open.is_empty() {
            for index in self.graph.inputs_of(&std::mem::take(&mut open)) {
                if !std::mem::replace(&mut seen[index], true) && index < n {
                    open.extend([self.dynamics[index]].into_iter().chain(self.sensing.middles.get(index).copied()));
                }
            }
        }
        seen
    }

    /// The middle of each state's starts, at the parameters' values.
    pub fn middles(&self) -> Vec<f64> {
        let point = [vec![0.0; self.variables()], self.parameters.clone(), vec![0.0]].concat();
        self.graph.evaluate(&mut Numbers, &self.sensing.middles, &point)
    }

    /// Whether the file gives any state a process noise.
    pub fn has_process_noise(&self) -> bool {
        self.sensing.process_noise.iter().flatten().any(|noise| self.graph.constant(*noise) != Some(0.0))
    }

    /// The parameters that have a range, and so can change in a run.
    pub fn ranged(&self) -> Vec<usize> {
        (0..self.about.len()).filter(|index| self.about[*index].range.is_some()).collect()
    }

    /// The parameters that have a range, are not measured, and act on an output.
    pub fn unknown(&self) -> Vec<usize> {
        let seen = self.seen();
        let is_unknown = |(index, about): &(usize, &About)| about.is_open() && seen[self.variables() + index];
        self.about.iter().enumerate().filter(is_unknown).map(|(index, _)| index).collect()
    }
}

impl Sensing {
    /// After all else has been read.
    pub(crate) fn read(file: &PlantFile, reader: &mut Reader, outline: &Outline) -> Result<Self, String> {
        let mut sensing = Self::default();
        for (name, state) in &file.states {
            let noise = state.noise.as_ref().map(|noise| deviation(reader, format!("states.{name}.noise"), noise));
            sensing.process_noise.push(noise.transpose()?);
            let [low, high] = state.start.ends();
            let key = format!("states.{name}.start");
            let (low, high) = (reader.read(key.clone(), low)?, reader.read(key, high)?);
            sensing.middles.push(middle(&mut reader.graph, low, high));
        }
        for (name, written) in &file.outputs {
            let key = format!("outputs.{}", name.escape_debug());
            if !parser::is_name(name) {
                return Err(format!("`{key}`: a name has only letters, digits and `_`, and no digit first"));
            }
            let is_taken = file.controls.contains_key(name) || file.parameters.contains_key(name);
            if is_taken || ["t", "step", "lagrangian"].contains(&name.as_str()) {
                return Err(format!("`{key}`: a control, a parameter or a column of the trajectory has that name"));
            }
            let value = reader.read(format!("{key}.value"), &written.value)?;
            let noise = deviation(reader, format!("{key}.noise"), &written.noise)?;
            let is_shallow = reader.graph.needed(&[value]).len() <= SHALLOW;
            let turn = is_shallow.then(|| Turns { reader, outline }.of(value, false)).flatten();
            sensing.outputs.push(Output { name: name.clone(), value, noise, turn });
        }
        Ok(sensing)
    }

    /// Every output and every noise.
    pub fn expressions(&self) -> impl Iterator<Item = Id> {
        let of_outputs = self.outputs.iter().flat_map(|output| [output.value, output.noise]);
        of_outputs.chain(self.process_noise.iter().flatten().copied())
    }
}
