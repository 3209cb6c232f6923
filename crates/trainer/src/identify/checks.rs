//! The picture by which an engineer checks a model.

use super::notes::ColumnLabels;
use report::{Colour, Figure, Panel, Scale, Series, Stroke};
use std::f64::consts::{PI, TAU};
use sysid::{CHECKED_COLUMNS, Correlation, Deviations, Fitted};

/// The name of its files.
pub const CHECKS: &str = "checks";
/// The points of a curve.
const POINTS: usize = 400;
/// A step response is shown for this many of the slowest time constant, and for rows within these bounds.
const SETTLING: (f64, [f64; 2]) = (5.0, [12.0, 20_000.0]);

struct Checks<'a> {
    fitted: &'a Fitted,
    labels: ColumnLabels<'a>,
    /// The time from row to row, and what it is measured in.
    dt: f64,
    unit: (&'a str, &'a str),
}

fn line(label: String, index: usize, points: impl Iterator<Item = (f64, f64)>) -> Series {
    Series { label, colour: Colour::nth(index), stroke: Stroke::Solid, points: points.collect() }
}

fn panel(title: String, x: (&str, Scale), y: (&str, Scale), series: Vec<Series>) -> Panel {
    Panel { title, x: (x.0.into(), x.1), y: (y.0.into(), y.1), series, masked: Vec::new() }
}

/// The curve, and its bounds.
fn bounded(label: String, index: usize, Correlation { first_lag, values, bound }: &Correlation) -> [Series; 3] {
    let first = f64::from(*first_lag);
    let ends = |level: f64| [first, first + values.len() as f64 - 1.0].into_iter().map(move |lag| (lag, level));
    let dashed = |level: f64| Series { stroke: Stroke::Dashed, ..line(String::new(), index, ends(level)) };
    let points = values.iter().enumerate().map(|(index, value)| (first + index as f64, *value));
    [dashed(*bound), dashed(-bound), line(label, index, points)]
}

impl Checks<'_> {
    /// A curve for each input. The legend is the caller's to ask for, since one for each row of panels will do.
    fn of_inputs(&self, has_legend: bool, points: impl Fn(usize) -> Vec<(f64, f64)>) -> Vec<Series> {
        let label = |input: usize| if has_legend { self.labels.input(input) } else { String::new() };
        (0..self.fitted.task.inputs.min(CHECKED_COLUMNS))
            .map(|input| line(label(input), input, points(input).into_iter()))
            .collect()
    }

    /// The step response, and the frequency response's gain and phase.
    fn responses(&self, linear: &Deviations, target: usize) -> [Panel; 3] {
        let rates = linear.poles().into_iter().map(|pole| 0.5 * pole.norm_sqr().ln().abs());
        let slowest = rates.filter(|rate| *rate > 1e-9).fold(f64::INFINITY, f64::min).recip();
        let dead_time = self.fitted.longest_dead_time();
        let rows = (SETTLING.0 * slowest).clamp(SETTLING.1[0], SETTLING.1[1]) as usize + dead_time;
        let step = |input: usize| {
            let outputs = linear.step_response(input, rows).into_iter().enumerate().step_by(rows.div_ceil(5 * POINTS));
            outputs.map(|(row, outputs)| (self.dt * row as f64, outputs[target])).collect()
        };
        let lowest = 0.3 / rows as f64;
        let angles = (0..=POINTS).map(|index| lowest * (0.999 * PI / lowest).powf(index as f64 / POINTS as f64));
        let responses: Vec<_> = angles.map(|angle| (angle, linear.response(1.0, angle))).collect();
        let gain = |input: usize| {
            let gains = responses
                .iter()
                .map(|(angle, gains)| (angle / (TAU * self.dt), gains[(target, input)].norm_sqr().sqrt()));
            gains.collect()
        };
        let phase = |input: usize| {
            // A dead time turns the phase too fast to follow from point to point, so its part is counted apart.
            let (late, mut rest) = (self.fitted.dead_times.get(target).map_or(0, |own| own[input]) as f64, -0.5);
            let phases = responses.iter().map(|(angle, gains)| {
                let own = gains[(target, input)].im.atan2(gains[(target, input)].re) + late * angle;
                rest = own - TAU * ((own - rest) / TAU).round();
                (angle / (TAU * self.dt), (rest - late * angle).to_degrees())
            });
            phases.take_while(|(_, degrees)| *degrees > -720.0).collect()
        };
        let (name, frequency) = (self.labels.target(target), format!("cycles per {}", self.unit.0));
        [
            panel(
                "Step response".into(),
                (&format!("time, {}", self.unit.1), Scale::Linear),
                (&name, Scale::Linear),
                self.of_inputs(false, step),
            ),
            panel(
                "Frequency response".into(),
                (&frequency, Scale::Log),
                ("gain", Scale::Log),
                self.of_inputs(false, gain),
            ),
            panel("Phase".into(), (&frequency, Scale::Log), ("degrees", Scale::Linear), self.of_inputs(true, phase)),
        ]
    }

    fn errors(&self, target: usize) -> Vec<Panel> {
        let (residuals, name) = (self.fitted.residuals.get(target), self.labels.target(target));
        let own = residuals.into_iter().flat_map(|own| bounded(String::new(), 5, &own.own)).collect();
        let inputs = residuals.into_iter().flat_map(|own| own.inputs.iter().enumerate());
        let label = |input: usize| if self.fitted.linear.is_some() { String::new() } else { self.labels.input(input) };
        let with_inputs = inputs.flat_map(|(input, own)| bounded(label(input), input, own)).collect();
        let correlation = |title: &str, series: Vec<Series>| {
            panel(title.into(), ("lag, rows", Scale::Linear), ("correlation", Scale::Linear), series)
        };
        let ahead = line(String::new(), 5, self.fitted.errors_ahead(target).into_iter());
        let floor = line(String::new(), 5, [(1.0, 0.0)].into_iter());
        let ahead = vec![floor, Series { stroke: Stroke::Dots, ..ahead.clone() }, ahead];
        let mut panels = vec![correlation("Residuals with their past, 99% bounds", own)];
        panels.extend(
            (self.fitted.task.inputs > 0).then(|| correlation("Residuals with the inputs, 99% bounds", with_inputs)),
        );
        panels.push(panel(
            "Error on the rows held out".into(),
            ("steps ahead", Scale::Log),
            (&format!("RMSE of {name}"), Scale::Linear),
            ahead,
        ));
        panels
    }
}

/// For each target, a row of the linear model's responses, if there is one, and a row on the whole model's errors.
/// `dt` is the time from row to row, and `unit` what one and several of that are called.
pub fn figure(fitted: &Fitted, labels: ColumnLabels<'_>, dt: f64, unit: (&str, &str)) -> Figure {
    let checks = Checks { fitted, labels, dt, unit };
    let of_target = |target: usize| {
        let responses = fitted.linear.as_ref().map(|linear| checks.responses(linear, target));
        responses.into_iter().flatten().chain(checks.errors(target))
    };
    let panels = (0..fitted.task.outputs.min(CHECKED_COLUMNS)).flat_map(of_target).collect();
    Figure { panels, columns: if fitted.task.inputs > 0 { 3 } else { 2 } }
}
