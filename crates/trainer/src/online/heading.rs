//! The header of a device's rows: whether it names the states or the outputs, and where each value stands.

use crate::Plant;
use control::Simulation;
use report::listed;
use signals::folded;

/// Picks the values of a row: the states, the outputs, the parameters, the time and the applied controls. Either the
/// states or the outputs have no columns.
pub struct Picker {
    names: Vec<String>,
    states: usize,
    outputs: usize,
    /// The plant, and the steps of its runs.
    plant: (Simulation, u64),
    /// The parameters that an estimator would estimate.
    unknown: Vec<usize>,
    /// The number of the time among the names.
    time: usize,
    /// The names that must not be lost to a slip, each with whether it is measured, and so must always be told.
    guarded: Vec<(usize, bool)>,
}

/// The length of the longest sequence of letters that both names have.
fn shared_letters(first: &[u8], second: &[u8]) -> usize {
    let mut lengths = vec![0; second.len() + 1];
    for letter in first {
        let mut diagonal = 0;
        for (index, other) in second.iter().enumerate() {
            let longest = if letter == other { diagonal + 1 } else { lengths[index].max(lengths[index + 1]) };
            diagonal = std::mem::replace(&mut lengths[index + 1], longest);
        }
    }
    lengths[second.len()]
}

/// Whether a cell shares two thirds of its letters with a name; or, for a measured one, is short or long for it.
fn is_slip(cell: &str, name: &str, is_measured: bool) -> bool {
    let [cell, name] = [cell, name].map(|own| folded(own).into_bytes());
    let shared = shared_letters(&cell, &name);
    shared >= 2
        && (3 * shared >= 2 * cell.len().max(name.len()) || (is_measured && shared == cell.len().min(name.len())))
}

impl Picker {
    pub fn new(plant: &Plant) -> Self {
        let mut names = [plant.states(), plant.outputs(), &plant.simulation.names.parameters, &["t".into()]].concat();
        let (states, outputs, time) = (plant.states().len(), plant.outputs().len(), names.len() - 1);
        for control in plant.controls() {
            names.push(signals::applied_column(control, &names));
        }
        let equations = plant.simulation.equations();
        let set_points = equations.set_points().map(|own| (states + outputs + own, equations.about[own].is_measured));
        let guarded = set_points.chain((time + 1..names.len()).map(|applied| (applied, false))).collect();
        let (unknown, plant) = (equations.unknown(), (plant.simulation.clone(), plant.steps()));
        Self { names, states, outputs, plant, unknown, time, guarded }
    }

    /// Refuses a cell that is not known, if it seems meant for a name that the header lacks.
    fn check_for_slip(&self, cell: &str, header: &[String]) -> Result<(), String> {
        let mut lacking = self.guarded.iter().filter(|(index, _)| !header.contains(&self.names[*index]));
        match lacking.find(|(index, is_measured)| is_slip(cell, &self.names[*index], *is_measured)) {
            Some((index, _)) => Err(format!(
                "the header lacks `{}`, and its column `{}` is not known; correct that name, or give both columns",
                self.names[*index],
                cell.escape_debug()
            )),
            None => Ok(()),
        }
    }

    /// The states come first, unless each of them is an output's name too.
    fn names_outputs(&self, header: &[String]) -> Result<bool, String> {
        let (states, outputs) = self.names[..self.states + self.outputs].split_at(self.states);
        let lacking = |names: &[String]| names.iter().find(|name| !header.contains(name)).cloned();
        let shown = header.join(",").escape_debug().to_string();
        match (lacking(states), lacking(outputs)) {
            (Some(name), _) if outputs.is_empty() => Err(format!(
                "the header `{shown}` lacks the state `{name}`; the first line must name {}",
                states.join(", ")
            )),
            (Some(_), Some(name)) => Err(format!(
                "the header `{shown}` lacks the output `{name}`; the first line must name the outputs {}, or the states {}",
                outputs.join(", "),
                states.join(", ")
            )),
            (state, output) => {
                Ok(state.is_some() || (output.is_none() && states.iter().all(|name| outputs.contains(name))))
            }
        }
    }

    /// The header as the plant spells it. Case, spaces and underscores may differ, where that leaves no doubt.
    fn spelled(&self, header: &[String]) -> Vec<String> {
        let own = |cell: &String| {
            let is_like = |other: &&String| folded(other) == folded(cell);
            // `T` is too often a temperature to be taken for the time.
            let mut names = self.names[..self.time].iter().chain(&self.names[self.time + 1..]).filter(is_like);
            let name = names.next().filter(|name| names.all(|other| other == *name));
            let is_clear = !self.names.contains(cell) && header.iter().filter(is_like).count() == 1;
            name.filter(|_| is_clear).unwrap_or(cell).clone()
        };
        header.iter().map(own).collect()
    }

    /// For each value, its column. Also gives whether the header names the outputs.
    pub fn pick(&self, header: &[String], notes: &mut Vec<String>) -> Result<(Vec<Option<usize>>, bool), String> {
        let header = &self.spelled(header);
        for other in header.iter().filter(|name| !name.is_empty() && !self.names.contains(name)) {
            self.check_for_slip(other, header)?;
            let hint = equations::hint(other, self.names.iter().map(String::as_str));
            notes.push(format!("the column `{}` is ignored; {hint}", other.escape_debug()));
        }
        let find = |name: &String| {
            let mut places = (0..header.len()).filter(|column| header[*column] == *name);
            match (places.next(), places.next()) {
                (Some(_), Some(_)) => Err(format!("the header names `{name}` twice")),
                (column, _) => Ok(column),
            }
        };
        let mut columns: Vec<Option<usize>> = self.names.iter().map(find).collect::<Result<_, _>>()?;
        let (reads, first) = (self.names_outputs(header)?, self.states + self.outputs);
        let is_given = |parameter: usize| columns[first + parameter].is_some();
        let kept: Vec<&String> =
            self.unknown.iter().filter(|own| !is_given(**own)).map(|own| &self.names[first + own]).collect();
        if reads {
            notes.extend(self.plant.0.unobservable(self.plant.1, is_given));
        } else if self.outputs > 0 && !kept.is_empty() {
            notes.push(format!(
                "the header names the states, so nothing is estimated, and the file's value stands for {}",
                listed(kept)
            ));
        }
        columns[if reads { 0..self.states } else { self.states..first }].fill(None);
        Ok((columns, reads))
    }
}
