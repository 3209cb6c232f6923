//! From a run's records to its panels.

use super::legend::{Legend, PlotKind};
use crate::paper::ClosedForm;
use report::{Colour, Figure, Panel, Record, Scale, Series, Stroke, Thinner};

/// The most targets that get a panel, and the most inputs, states or controls in one.
const MOST_SHOWN: usize = 6;

/// The thinned columns of a run.
pub struct Curves {
    legend: Legend,
    inputs: Vec<Thinner>,
    targets: Vec<Thinner>,
    outputs: Vec<Thinner>,
    extras: Vec<Thinner>,
    mean_lagrangian: Thinner,
    sum: f64,
    /// For each output, whether a target came before. Until then a series' output is not in its units.
    started: Vec<bool>,
    masked: Vec<(f64, f64)>,
    was_masked: bool,
}

fn series(label: &str, colour: Colour, stroke: Stroke, thinner: &Thinner) -> Series {
    Series { label: label.into(), colour, stroke, points: thinner.points() }
}

impl Curves {
    pub fn new(legend: &Legend, steps: u64) -> Self {
        let (header, thinners) = (&legend.header, |count: usize| vec![Thinner::new(steps); count]);
        Self {
            legend: legend.clone(),
            inputs: thinners(header.inputs.len().min(MOST_SHOWN)),
            targets: thinners(header.outputs.min(MOST_SHOWN)),
            outputs: thinners(header.outputs.min(MOST_SHOWN)),
            extras: thinners(header.extras.len()),
            mean_lagrangian: Thinner::new(steps),
            sum: 0.0,
            started: vec![legend.kind != PlotKind::Data; header.outputs],
            masked: Vec::new(),
            was_masked: false,
        }
    }

    pub fn add(&mut self, record: &Record, masked: bool) {
        let t = record.t;
        for (thinners, values) in [
            (&mut self.inputs, &record.inputs),
            (&mut self.targets, &record.targets),
            (&mut self.extras, &record.extras),
        ] {
            thinners.iter_mut().zip(values).for_each(|(thinner, value)| thinner.add(t, *value));
        }
        for (index, (thinner, started)) in self.outputs.iter_mut().zip(&mut self.started).enumerate() {
            thinner.add(t, if *started || masked { record.outputs[index] } else { f64::NAN });
            *started |= !record.targets[index].is_nan();
        }
        self.sum += record.lagrangian;
        self.mean_lagrangian.add(t, self.sum / (record.step + 1) as f64);
        match (masked, std::mem::replace(&mut self.was_masked, masked), self.masked.last_mut()) {
            (true, true, Some(stretch)) => stretch.1 = t,
            (true, ..) => self.masked.push((t, t)),
            _ => {}
        }
    }

    fn panel(&self, label: &str, series: Vec<Series>) -> Panel {
        Panel { x: self.legend.time.clone(), y: (label.into(), Scale::Linear), series, ..Panel::default() }
    }

    /// An output against its target, in the paper's colours.
    pub fn tracking(&self, output: usize, with_input: bool) -> Panel {
        let mut all: Vec<Series> = self
            .inputs
            .iter()
            .filter(|_| with_input)
            .map(|input| series("input", Colour::BLUE, Stroke::Solid, input))
            .collect();
        let response = series("output", Colour::GREEN, Stroke::Solid, &self.outputs[output]);
        // Dashes would vanish in a measured series' noise.
        all.extend(match self.legend.kind {
            PlotKind::Data => [series("target", Colour(175, 175, 175), Stroke::Wide, &self.targets[output]), response],
            _ => [response, series("target", Colour::BLACK, Stroke::Dashed, &self.targets[output])],
        });
        // Only a series without a Lagrangian has bands for its extras.
        let ends =
            self.extras.iter().skip(output).step_by(self.legend.header.outputs).filter(|_| !self.legend.has_lagrangian);
        all.splice(
            0..0,
            ends.zip(["90% band", ""]).map(|(end, label)| series(label, Colour::BAND, Stroke::Solid, end)),
        );
        Panel { masked: self.masked.clone(), ..self.panel(&self.legend.targets[output], all) }
    }

    /// The mean of the Lagrangian from the start to each time.
    pub fn lagrangian(&self) -> Panel {
        let label = "running mean of ℓ";
        Panel {
            y: (label.into(), Scale::Log),
            ..self.panel(label, vec![series("", Colour::GREEN, Stroke::Solid, &self.mean_lagrangian)])
        }
    }

    fn group(&self, label: &str, names: &[String], thinners: &[Thinner], first_colour: usize) -> Panel {
        let label = if let [only] = names { only } else { label };
        let curve = |(index, (name, thinner)): (usize, (&String, &Thinner))| {
            series(if names.len() > 1 { name } else { "" }, Colour::nth(first_colour + index), Stroke::Solid, thinner)
        };
        self.panel(label, names.iter().zip(thinners).take(MOST_SHOWN).enumerate().map(curve).collect())
    }

    /// Each panel, with the curves of `optimal` that belong in it.
    fn panels<'a>(&self, optimal: Option<&'a Self>) -> Vec<(Panel, &'a [Thinner])> {
        let (legend, n) = (&self.legend, self.legend.states.len());
        let of = |pick: &dyn Fn(&'a Self) -> &'a [Thinner]| optimal.map_or(&[][..], pick);
        let mut panels = Vec::new();
        match legend.kind {
            PlotKind::Paper | PlotKind::Data => {
                let tracking = |index: usize| {
                    (
                        self.tracking(index, legend.kind == PlotKind::Paper),
                        of(&|optimal| &optimal.outputs[index..=index]),
                    )
                };
                panels.extend((0..self.outputs.len()).map(tracking));
                let inputs = (0..self.inputs.len()).filter(|_| legend.kind == PlotKind::Data);
                panels.extend(inputs.map(|index| {
                    (self.group("", &legend.header.inputs[index..=index], &self.inputs[index..], 1), &[][..])
                }));
            }
            PlotKind::Nonlinear => {
                let names = legend.states.iter().chain(&legend.controls).enumerate();
                let shown = names
                    .filter(|(index, _)| if *index < n { *index < 2 * MOST_SHOWN } else { index - n < MOST_SHOWN });
                panels.extend(shown.map(|(index, name)| {
                    let mut panel =
                        self.group("", std::slice::from_ref(name), &self.extras[index..], usize::from(index >= n));
                    let is_held = index >= n && legend.are_discrete.get(index - n) == Some(&true);
                    panel.series = panel.series.into_iter().map(|own| own.held(is_held)).collect();
                    (panel, of(&|optimal| &optimal.extras[index..=index]))
                }));
                if !self.outputs.is_empty() {
                    panels[0].0.series = self.tracking(0, false).series;
                }
            }
            PlotKind::Linear => {
                let controls = n..n + legend.controls.len();
                panels
                    .push((self.group("states", &legend.states, &self.extras, 0), of(&|optimal| &optimal.extras[..n])));
                panels.push((
                    self.group("controls", &legend.controls, &self.extras[n..], 1),
                    of(&|optimal| &optimal.extras[controls.clone()]),
                ));
            }
        }
        if let Some(scalar) = legend.scalar {
            panels.splice(0..0, self.closed_forms(scalar).map(|panel| (panel, &[][..])));
        } else if legend.has_lagrangian {
            panels.push((self.lagrangian(), of(&|optimal| std::slice::from_ref(&optimal.mean_lagrangian))));
        }
        panels
    }

    /// Example 1: θ against its closed form, and the state against Hamilton's equations run forward.
    fn closed_forms(&self, scalar: ClosedForm) -> [Panel; 2] {
        let (theta, mut state) = (
            series("θ", Colour::GREEN, Stroke::Solid, &self.extras[2]),
            series("time-reversed Riccati", Colour::GREEN, Stroke::Solid, &self.extras[0]),
        );
        state.points.iter_mut().for_each(|point| point.1 = point.1.abs());
        let x0 = state.points[0].1;
        let curve = |label: &str, colour: Colour, stroke: Stroke, value: &dyn Fn(f64) -> f64| Series {
            label: label.into(),
            colour,
            stroke,
            points: theta.points.iter().map(|(t, _)| (*t, value(*t))).collect(),
        };
        let closed = curve("closed form", Colour::BLACK, Stroke::Dashed, &|t| scalar.theta(t));
        let forward = curve("Hamilton's equations forward", Colour(200, 0, 0), Stroke::Solid, &|t| {
            x0 * scalar.forward_hamilton(t).abs()
        });
        [
            self.panel("θ", std::iter::once(theta).chain(scalar.applies.then_some(closed)).collect()),
            Panel { y: ("|state|".into(), Scale::Log), ..self.panel("", vec![state, forward]) },
        ]
    }

    /// The run's plot, beside another's curves and their label.
    pub fn figure(&self, other: Option<(&Self, &str)>) -> Figure {
        let (optimal, name) = other.unzip();
        let beside = |(mut panel, thinners): (Panel, &[Thinner])| {
            let label = |index: usize| if index == 0 { name.unwrap_or_default() } else { "" };
            let others = thinners
                .iter()
                .take(MOST_SHOWN)
                .enumerate()
                .map(|(index, thinner)| series(label(index), Colour::ORANGE, Stroke::Solid, thinner));
            panel.series.splice(0..0, others);
            panel
        };
        let mut panels: Vec<Panel> = self.panels(optimal).into_iter().map(beside).collect();
        panels[0].title.clone_from(&self.legend.title);
        Figure { columns: if panels.len() > 3 { 2 } else { 1 }, panels }
    }
}
