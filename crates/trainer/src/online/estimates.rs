//! What `control` logs and draws of a plant with outputs: the readings, and each estimate with its band.

use super::either::Row;
use crate::plant::{Estimator, Plant};
use crate::prediction::BAND;
use control::Context;
use report::{Colour, Figure, Panel, Record, Scale, Series, Stroke, Thinner};

/// The most panels of each kind.
const MOST_SHOWN: usize = 6;

/// The columns after the states and the controls: the outputs, the ranged parameters, and then the lower and the upper
/// end of the band of each state and each of those parameters. A plant without outputs has none of these. The applied
/// controls and the status come last.
pub struct EstimateColumns {
    /// With the states and the controls.
    pub names: Vec<String>,
    states: usize,
    first_output: usize,
    first_parameter: usize,
    parameters: Vec<usize>,
    /// For each control, whether it is drawn as steps.
    are_discrete: Vec<bool>,
}

impl EstimateColumns {
    pub fn new(plant: &Plant) -> Self {
        let (about, has_outputs) = (plant.simulation.about(), !plant.outputs().is_empty());
        let parameters: Vec<usize> =
            (0..about.len()).filter(|index| has_outputs && about[*index].range.is_some()).collect();
        let (mut names, ranged) =
            ([plant.states(), plant.controls()].concat(), parameters.iter().map(|index| &about[*index].name));
        let banded = plant.states().iter().filter(|_| has_outputs).chain(ranged.clone());
        let ends = banded.flat_map(|name| ["lower", "upper"].map(|end| format!("{name}_{end}")));
        let (first_output, states) = (names.len(), plant.states().len());
        let last = plant.controls().iter().map(|name| signals::applied_column(name, &[])).chain(["status".into()]);
        for mut name in plant.outputs().iter().chain(ranged).cloned().chain(ends).chain(last) {
            while names.contains(&name) || ["step", "lagrangian"].contains(&name.as_str()) {
                name.push_str(if names.len() < first_output + plant.outputs().len() { "_reading" } else { "_" });
            }
            names.push(name);
        }
        let are_discrete = plant.simulation.actual.outline().are_discrete();
        Self {
            names,
            states,
            are_discrete,
            first_output,
            first_parameter: first_output + plant.outputs().len(),
            parameters,
        }
    }

    fn first_band(&self) -> usize {
        self.first_parameter + self.parameters.len()
    }

    /// The column of each state and each ranged parameter, and its number among the states and all parameters.
    fn banded(&self) -> impl Iterator<Item = (usize, usize)> {
        let parameters = self.parameters.iter().map(|index| self.states + index);
        (0..self.states).zip(0..).chain((self.first_parameter..).zip(parameters))
    }

    /// Writes a row's extras, after the step from this state.
    pub fn write(&self, context: &Context<Estimator>, state: &[f64], row: &Row<'_>, extras: &mut [f64]) {
        let (extras, last) = extras.split_at_mut(extras.len() - row.applied.len() - 1);
        last[..row.applied.len()].copy_from_slice(row.applied);
        last[row.applied.len()] = context.status.flags.into();
        extras[..self.states].copy_from_slice(state);
        extras[self.states..self.first_output].copy_from_slice(context.answer());
        extras[self.first_output..self.first_parameter].copy_from_slice(row.readings);
        (self.first_parameter..)
            .zip(&self.parameters)
            .for_each(|(column, index)| extras[column] = context.reference[*index]);
        let (values, ends) = extras.split_at_mut(self.first_band());
        for ((column, index), ends) in self.banded().zip(ends.as_chunks_mut().0) {
            let half_width = context.estimator().map_or(f64::NAN, |estimator| BAND * estimator.ekf.deviation(index));
            *ends = [values[column] - half_width, values[column] + half_width];
        }
    }
}

/// Those columns, thinned for a plot.
pub struct EstimateCurves<'a> {
    columns: &'a EstimateColumns,
    thinners: Vec<Thinner>,
}

impl<'a> EstimateCurves<'a> {
    pub fn new(columns: &'a EstimateColumns, steps: u64) -> Self {
        Self { columns, thinners: vec![Thinner::new(steps); columns.names.len()] }
    }

    pub fn add(&mut self, record: &Record) {
        self.thinners.iter_mut().zip(&record.extras).for_each(|(thinner, value)| thinner.add(record.t, *value));
    }

    fn series(&self, column: usize, label: &str, colour: Colour) -> Series {
        Series { label: label.into(), colour, stroke: Stroke::Solid, points: self.thinners[column].points() }
    }

    fn panel(&self, column: usize, series: Vec<Series>) -> Panel {
        Panel {
            x: ("t".into(), Scale::Linear),
            y: (self.columns.names[column].clone(), Scale::Linear),
            series,
            ..Panel::default()
        }
    }

    pub fn figure(&self, title: &str) -> Figure {
        let columns = self.columns;
        let plain =
            |column: usize, label: &str, colour: Colour| self.panel(column, vec![self.series(column, label, colour)]);
        let outputs = (columns.first_output..columns.first_parameter)
            .map(|column| plain(column, "readings", Colour(110, 110, 110)));
        let controls = (columns.states..).zip(&columns.are_discrete).map(|(column, is_held)| {
            self.panel(column, vec![self.series(column, "control", Colour::BLUE).held(*is_held)])
        });
        let mut estimates: Vec<Panel> = (columns.banded().zip((columns.first_band()..).step_by(2)))
            .map(|((column, _), lower)| {
                let [below, above] =
                    [(lower, "90% band"), (lower + 1, "")].map(|(end, label)| self.series(end, label, Colour::BAND));
                let is_given = below.points.iter().zip(&above.points).all(|(low, high)| low.1 == high.1);
                if is_given {
                    return plain(column, "given", Colour::BLACK);
                }
                self.panel(column, vec![below, above, self.series(column, "estimate", Colour::GREEN)])
            })
            .collect();
        let parameters = estimates.split_off(columns.states).into_iter().take(MOST_SHOWN);
        let shown =
            outputs.take(MOST_SHOWN).chain(controls.take(MOST_SHOWN)).chain(estimates.into_iter().take(MOST_SHOWN));
        let mut panels: Vec<Panel> = shown.chain(parameters).collect();
        panels[0].title = title.chars().take(36).collect();
        Figure { columns: if panels.len() > 3 { 2 } else { 1 }, panels }
    }
}
