//! From a plant's file to its equations, a section at a time.

use crate::file::{Bounds, Count, Expression, Parameter};
use crate::functions::{SPECIAL, functions};
use crate::reader::Reader;
use crate::{About, Algebra, Constraint, Disturbances, Equations, Id, Lookup, PlantFile, Sensing, When, parser};
use indexmap::IndexMap;
use plants::{Outline, Recall, Stepping, Usual};
use std::sync::Arc;

/// The most states, controls and outputs of a plant file; and the most constraints, and tables.
const SIZE_LIMIT: usize = 64;
const ENTRY_LIMIT: usize = 1000;
/// The most Runge-Kutta steps in τ.
pub const SUBSTEP_LIMIT: usize = 1000;

struct Builder<'a> {
    file: &'a PlantFile,
    reader: Reader,
    /// The number of states with the memory, and of those with the controls.
    states: usize,
    variables: usize,
    memory: Vec<Recall>,
    about: Vec<About>,
}

impl<'a> Builder<'a> {
    /// Names the states and the controls, with a memory of these depths, and reads the parameters.
    fn new(file: &'a PlantFile, tau: f64, depths: &IndexMap<String, usize>) -> Result<Self, String> {
        let counts = [
            ("states", file.states.len(), 1, SIZE_LIMIT),
            ("controls", file.controls.len(), usize::from(file.cost.is_some()), SIZE_LIMIT),
            ("outputs", file.outputs.len(), 0, SIZE_LIMIT),
            ("constraints", file.constraints.len(), 0, ENTRY_LIMIT),
            ("tables", file.tables.len(), 0, ENTRY_LIMIT),
        ];
        if let Some((section, count, least, most)) =
            counts.iter().find(|(_, count, least, most)| count < least || count > most)
        {
            return Err(format!("`{section}` must have from {least} to the limit of {most} entries, not {count}"));
        }
        if file.cost.is_none() && file.outputs.is_empty() {
            return Err(
                "missing field `cost`; only a plant with `outputs` can do without, to be fitted or estimated".into()
            );
        }
        let (own, mut reader, mut memory) = (file.states.len(), Reader::default(), Vec::new());
        let states = own + depths.values().sum::<usize>();
        let named = file.states.keys().zip(0..).map(|entry| ("states", entry));
        for (section, (name, origin)) in
            named.chain(file.controls.keys().zip(states..).map(|entry| ("controls", entry)))
        {
            let input = reader.graph.input(origin);
            reader.declare(section, name, input)?;
            let past = (0..depths.get(name).copied().unwrap_or(0)).map(|depth| {
                let index = own + memory.len();
                memory.push(Recall { source: if depth == 0 { origin } else { index - 1 }, origin });
                reader.graph.input(index)
            });
            let past = past.collect();
            reader.scope.memory.insert(name.clone(), past);
        }
        reader.scope.names.insert("pi".into(), reader.graph.number(std::f64::consts::PI));
        // Plants often call a time constant `tau`; otherwise it is the step.
        if !file.define.contains_key("tau") && !file.parameters.contains_key("tau") {
            reader.scope.names.entry("tau".into()).or_insert(reader.graph.number(tau));
        }
        let variables = states + file.controls.len();
        (reader.scope.parameters, reader.scope.tau) = (variables..variables, tau);
        let mut builder = Self { file, reader, states, variables, memory, about: Vec::new() };
        (0..file.parameters.len()).try_for_each(|index| builder.parameter(index))?;
        let time = builder.reader.graph.input(builder.reader.scope.parameters.end);
        builder.reader.scope.names.insert("t".into(), time);
        Ok(builder)
    }

    /// Reads an entry of a section in which each may use those above it.
    fn read_in_order<T>(
        &mut self,
        key: String,
        expression: &Expression,
        entries: &IndexMap<String, T>,
    ) -> Result<Id, String> {
        self.reader.read(key, expression).map_err(|mistake| {
            let later = entries.keys().find(|later| mistake.contains(&format!("unknown name `{later}`")));
            later.map_or(mistake.clone(), |later| format!("{mistake}; `{later}` can be used only below its definition"))
        })
    }

    fn parameter(&mut self, index: usize) -> Result<(), String> {
        let (name, parameter) = (&self.file.parameters.keys()[index], &self.file.parameters[index]);
        let key = format!("parameters.{name}");
        let mut about = About { name: name.clone(), ..About::default() };
        let value = match parameter {
            Parameter::Fixed(Expression::Number(value)) => *value,
            Parameter::Fixed(formula) => {
                let id = self.read_in_order(key.clone(), formula, &self.file.parameters)?;
                let value =
                    self.reader.scope.value(&self.reader.graph, id).map_err(|cause| format!("`{key}`: {cause}"))?;
                if self.reader.graph.constant(id).is_none() {
                    return self.reader.declare("parameters", name, id);
                }
                value
            }
            Parameter::Ranged { value, range, noise, measured } => {
                let value = self.reader.number(&format!("{key}.value"), value, false)?;
                let (low, high) = self.range(&format!("{key}.range"), [&range.0, &range.1])?;
                if !(low..=high).contains(&value) {
                    return Err(format!("`{key}`: its value {value} is outside its range, {low} to {high}"));
                }
                about.drift = noise
                    .as_ref()
                    .map(|noise| self.reader.number(&format!("{key}.noise"), noise, false))
                    .transpose()?;
                if about.drift.is_some_and(|drift| drift < 0.0) {
                    return Err(format!("`{key}.noise` is a standard deviation, and cannot be below 0"));
                }
                (about.range, about.is_measured) = (Some((low, high)), *measured);
                value
            }
        };
        let (input, scope) = (self.reader.graph.input(self.reader.scope.parameters.end), &mut self.reader.scope);
        scope.parameters.end += 1;
        scope.values.push(value);
        scope.ranges.push(about.range);
        scope.is_pinned.push(false);
        self.about.push(about);
        self.reader.declare("parameters", name, input)
    }

    fn range(&mut self, key: &str, [low, high]: [&Expression; 2]) -> Result<(f64, f64), String> {
        let range = (self.reader.number(key, low, false)?, self.reader.number(key, high, false)?);
        if range.0 > range.1 { Err(format!("`{key}`: the lowest value must come first")) } else { Ok(range) }
    }

    fn bounds(&mut self, key: &str, (low, high): &Bounds) -> Result<(f64, f64), String> {
        let mut read = |bound: &Option<Expression>, open: f64| {
            bound.as_ref().map_or(Ok(open), |bound| self.reader.number(key, bound, false))
        };
        Ok((read(low, f64::NEG_INFINITY)?, read(high, f64::INFINITY)?))
    }

    fn tables(&mut self) -> Result<(), String> {
        for (name, points) in &self.file.tables {
            let key = format!("tables.{}", name.escape_debug());
            let mut taken = functions().map(|(known, ..)| known).chain(SPECIAL);
            if !parser::is_name(name) || taken.any(|known| known == name) || self.reader.scope.names.contains_key(name)
            {
                return Err(format!("`{key}`: a table needs a name of letters, digits and `_` that nothing else has"));
            }
            let mut read = |numbers: &[Expression]| {
                numbers.iter().map(|number| self.reader.number(&key, number, true)).collect::<Result<_, _>>()
            };
            let mut table =
                Lookup::new(read(&points.x)?, read(&points.y)?).map_err(|cause| format!("`{key}`: {cause}"))?;
            table.name = Some(name.clone());
            self.reader.scope.tables.insert(name.clone(), Arc::new(table));
        }
        Ok(())
    }

    fn outline(&mut self) -> Result<Outline, String> {
        let (file, mut starts) = (self.file, Vec::new());
        for (name, state) in &file.states {
            if state.rate.is_some() == state.next.is_some() {
                return Err(format!("`states.{name}` must have either a `rate` or a `next`"));
            }
            starts.push(self.range(&format!("states.{name}.start"), state.start.ends())?);
        }
        let controls = crate::controls::read(&mut self.reader, &file.controls)?;
        let (bounds, before): (Vec<(f64, f64)>, Vec<f64>) = controls.iter().map(|own| (own.bounds, own.start)).unzip();
        for Recall { origin, .. } in &self.memory {
            starts.push(
                origin.checked_sub(self.states).map_or_else(|| starts[*origin], |own| (before[own], before[own])),
            );
        }
        let substeps = match &file.substeps {
            Count::Whole(count) => *count as f64,
            Count::Text(text) => self.reader.number("substeps", &Expression::Text(text.clone()), true)?,
        };
        let of_states = |pick: fn(&crate::file::State) -> bool, of_memory: bool| -> Vec<bool> {
            file.states.values().map(pick).chain(self.memory.iter().map(|_| of_memory)).collect()
        };
        let jumps = of_states(|state| state.next.is_some(), true);
        let discrete = !jumps.contains(&false);
        if substeps.fract() != 0.0 || !(1..=if discrete { 1 } else { SUBSTEP_LIMIT }).contains(&(substeps as usize)) {
            return Err(format!(
                "`substeps` must be from 1 to the limit of {SUBSTEP_LIMIT}, and 1 in a discrete plant"
            ));
        }
        Ok(Outline {
            angles: of_states(|state| state.angle, false),
            starts,
            usual: bounds.iter().copied().map(Usual::of).collect(),
            windings: Vec::new(),
            fallbacks: controls.iter().map(|own| own.fallback).collect(),
            choices: controls.into_iter().map(|own| own.choices).collect(),
            bounds,
            memory: self.memory.clone(),
            jumps,
            stepping: if discrete { Stepping::Discrete } else { Stepping::RungeKutta(substeps as usize) },
            affine: false,
            quadratic_cost: false,
        })
    }

    fn uses_a_control(&self, id: Id) -> bool {
        self.reader.graph.depends_on(&[id], self.states..self.variables)
    }

    fn constraint(&mut self, section: &str, name: &str, value: Id, written: &Bounds) -> Result<Constraint, String> {
        let key = format!("{section}.{name}.bounds");
        let bounds = self.bounds(&key, written)?;
        if bounds.0 > bounds.1 {
            return Err(format!("`{key}`: the lowest value must come first"));
        }
        let mut read =
            |bound: &Option<Expression>| bound.as_ref().map(|bound| self.reader.read(key.clone(), bound)).transpose();
        let (low, high, graph) = (read(&written.0)?, read(&written.1)?, &mut self.reader.graph);
        let excess = [low.map(|low| graph.subtract(low, value)), high.map(|high| graph.subtract(value, high))];
        let when = if self.uses_a_control(value) { When::Step } else { When::After };
        Ok(Constraint { name: name.into(), value, excess, bounds, when, price: None })
    }

    fn constraints(&mut self) -> Result<Vec<Constraint>, String> {
        let (file, mut all) = (self.file, Vec::new());
        for (name, bounds) in file.states.iter().filter_map(|(name, state)| Some((name, state.bounds.as_ref()?))) {
            all.push(self.constraint("states", name, self.reader.scope.names[name], bounds)?);
        }
        for (name, written) in &file.constraints {
            let key = format!("constraints.{}", name.escape_debug());
            if file.states.contains_key(name) || name.is_empty() || name.contains(char::is_control) {
                return Err(format!("`{key}`: a constraint needs a name of its own, and may not share a state's"));
            }
            let value = self.reader.read(format!("{key}.value"), &written.value)?;
            let mut constraint = self.constraint("constraints", name, value, &written.bounds)?;
            constraint.price = written
                .price
                .as_ref()
                .map(|price| self.reader.number(&format!("{key}.price"), price, true))
                .transpose()?;
            let fault = match () {
                () if constraint.sides().next().is_none() => "it needs a bound",
                () if !self.reader.graph.depends_on(&[value], 0..self.variables) => {
                    "its value uses no state and no control"
                }
                () if constraint.price.is_some_and(|price| price <= 0.0) => "its `price` must be above 0",
                () if written.at.is_some() && constraint.when == When::Step => AFTER_THE_END,
                () => {
                    all.push(Constraint { when: written.at.map_or(constraint.when, |_| When::End), ..constraint });
                    continue;
                }
            };
            return Err(format!("`{key}`: {fault}"));
        }
        all.retain(|constraint| constraint.sides().next().is_some());
        Ok(all)
    }

    fn finish(mut self) -> Result<(Equations, Reader), String> {
        let file = self.file;
        self.tables()?;
        let outline = self.outline()?;
        for (key, formula) in [("tau", &file.tau), ("steps", &file.steps)] {
            formula.as_ref().map(|formula| self.reader.number(key, formula, true)).transpose()?;
        }
        for (name, expression) in &file.define {
            let id = self.read_in_order(format!("define.{name}"), expression, &file.define)?;
            self.reader.declare("define", name, id)?;
        }
        let mut dynamics = Vec::new();
        for (name, state) in &file.states {
            for (key, expression) in [("rate", &state.rate), ("next", &state.next)] {
                dynamics.extend(
                    expression
                        .as_ref()
                        .map(|text| self.reader.read(format!("states.{name}.{key}"), text))
                        .transpose()?,
                );
            }
        }
        dynamics.extend(self.memory.iter().map(|recall| self.reader.graph.input(recall.source)));
        let cost = self.reader.read("cost".into(), file.cost.as_ref().unwrap_or(&Expression::Number(0.0)))?;
        let final_cost =
            file.final_cost.as_ref().map(|cost| self.reader.read("final_cost".into(), cost)).transpose()?;
        if final_cost.is_some_and(|cost| self.uses_a_control(cost)) {
            return Err(format!("`final_cost`: {AFTER_THE_END}"));
        }
        let constraints = self.constraints()?;
        let (sensing, Self { reader, mut about, .. }) = (Sensing::read(file, &mut self.reader, &outline)?, self);
        about.iter_mut().zip(&reader.scope.is_pinned).for_each(|(about, is_pinned)| about.is_pinned = *is_pinned);
        let (graph, parameters) = (reader.graph.clone(), reader.scope.values.clone());
        let disturbances = Disturbances::default();
        Ok((
            Equations {
                graph,
                dynamics,
                cost,
                final_cost,
                constraints,
                parameters,
                about,
                sensing,
                disturbances,
                outline,
            },
            reader,
        ))
    }
}

const AFTER_THE_END: &str = "there is no control after the last step; write `previous(name)` for the last one";

impl Equations {
    /// The memory comes before the controls among the inputs, so a file that uses `previous` is read twice.
    pub(crate) fn read(file: &PlantFile, tau: f64) -> Result<(Self, Reader), String> {
        let mut first = Builder::new(file, tau, &IndexMap::new())?;
        first.tables()?;
        let depths = first.depths();
        Builder::new(file, tau, &depths)?.finish()
    }
}

impl Builder<'_> {
    /// How far back `previous` looks at each name. A mistake is left to the second reading.
    fn depths(mut self) -> IndexMap<String, usize> {
        let file = self.file;
        for (name, expression) in &file.define {
            let read = self.reader.read(String::new(), expression);
            if read.and_then(|id| self.reader.declare("define", name, id)).is_err() {
                return self.reader.scope.depths;
            }
        }
        let of_states = file.states.values().flat_map(|state| state.rate.iter().chain(&state.next).chain(&state.noise));
        let of_outputs = file.outputs.values().flat_map(|output| [&output.value, &output.noise]);
        let others =
            file.constraints.values().map(|constraint| &constraint.value).chain(&file.cost).chain(&file.final_cost);
        of_states
            .chain(others)
            .chain(of_outputs)
            .for_each(|expression| _ = self.reader.read(String::new(), expression));
        self.reader.scope.depths
    }
}

impl PlantFile {
    /// The value of an expression in its parameters, such as that for `tau`, and whether it uses any.
    pub fn number(&self, key: &str, expression: &Expression, tau: f64) -> Result<(f64, bool), String> {
        let mut builder = Builder::new(self, tau, &IndexMap::new())?;
        Ok((builder.reader.number(key, expression, true)?, builder.reader.scope.is_pinned.contains(&true)))
    }
}
