//! Axes and their ticks.

use super::{Drawn, FINE, font, printable};
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::prelude::*;

/// How an axis spaces and labels its values.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Scale {
    /// Evenly.
    #[default]
    Linear,
    /// By their logarithm. Values of 0 or less are left out.
    Log,
    /// Seconds since 1970, as UTC dates.
    Dates,
    /// 0, 1, 2, … with these names.
    Names(Vec<String>),
}

/// Past this many names, an axis shows only every so many.
pub const MOST_NAMES: usize = 100;

#[derive(Clone)]
pub struct Axis {
    log: bool,
    pub low: f64,
    pub high: f64,
    ticks: Vec<(f64, String)>,
}

/// Multiples of 1, 2 or 5 times a power of ten, at most `most` of them, and their spacing.
fn round_values(low: f64, high: f64, most: usize) -> (Vec<f64>, f64) {
    let least = (high - low) / most as f64;
    let power = 10_f64.powf(least.log10().floor());
    let step =
        [1.0, 2.0, 5.0].map(|factor| factor * power).into_iter().find(|step| *step >= least).unwrap_or(10.0 * power);
    (
        (0..=most)
            .map(|index| ((low / step).ceil() + index as f64) * step + 0.0)
            .filter(|value| *value <= high)
            .collect(),
        step,
    )
}

fn label(value: f64, step: f64) -> String {
    let last_digit = (step.log10() + 1e-9).floor();
    match value.abs() {
        0.0 => "0".into(),
        size if size >= 1e7 || (size < 1e-3 && step < 1e-4) => {
            format!("{value:.*e}", ((size.log10() + 1e-9).floor() - last_digit).max(0.0) as usize)
        }
        _ => format!("{value:.*}", (-last_digit).max(0.0) as usize),
    }
}

fn date_ticks(low: f64, high: f64, most: usize) -> Vec<(f64, String)> {
    /// The mean Gregorian year. New Year is within two days of its multiples.
    const YEAR: f64 = 365.2425 * 86_400.0;
    if high - low >= most as f64 * YEAR {
        let (years, _) = round_values(1970.0 + low / YEAR, 1970.0 + high / YEAR, most);
        return years.into_iter().map(|year| ((year - 1970.0) * YEAR, format!("{year:.0}"))).collect();
    }
    let format = match (high - low) / 86_400.0 {
        10.0.. => "%Y-%m-%d",
        0.01.. => "%m-%d %H:%M",
        _ => "%H:%M:%S",
    };
    let times = (0..most).map(|index| low + (high - low) * index as f64 / most as f64);
    times.filter_map(|t| Some((t, jiff::Timestamp::from_second(t as i64).ok()?.strftime(format).to_string()))).collect()
}

impl Axis {
    /// An axis that holds these values with a `margin`, as a share of their spread, and has at most `most` ticks.
    pub fn new(scale: &Scale, values: impl Iterator<Item = f64>, margin: f64, most: usize) -> Self {
        let log = *scale == Scale::Log;
        let placed = values.map(|value| if log { value.log10() } else { value }).filter(|value| value.abs() < 1e300);
        let (low, high) =
            placed.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0));
        let flat = high - low <= (1e-12 * high.abs()).max(1e-300);
        let pad = if !flat {
            margin * (high - low)
        } else if high.abs() < 1e-200 {
            1.0
        } else {
            0.01 * high.abs()
        };
        let (low, high) = (low - pad, high + pad);
        let linear = |low: f64, high: f64| {
            let (values, step) = round_values(low, high, most);
            values.into_iter().map(|value| (value, label(value, step))).collect()
        };
        let ticks = match scale {
            Scale::Names(names) => {
                let ticks = names.iter().enumerate().step_by(names.len().div_ceil(MOST_NAMES).max(1));
                let ticks = ticks.map(|(index, name)| (index as f64, printable(name))).collect();
                return Self { log, low: -0.5, high: names.len() as f64 - 0.5, ticks };
            }
            Scale::Dates => date_ticks(low, high, most),
            Scale::Log if high - low < 1.0 => linear(10_f64.powf(low), 10_f64.powf(high)),
            Scale::Log => {
                let factors: &[f64] = if high - low < 3.0 { &[1.0, 2.0, 5.0] } else { &[1.0] };
                let decades = (low.floor() as i32..=high as i32).step_by(((high - low) as usize).div_ceil(most).max(1));
                let values = decades.flat_map(|decade| factors.iter().map(move |factor| factor * 10_f64.powi(decade)));
                values
                    .filter(|value| (low..=high).contains(&value.log10()))
                    .map(|value| (value, label(value, value)))
                    .collect()
            }
            Scale::Linear => linear(low, high),
        };
        Self { log, low, high, ticks }
    }

    pub fn shows(&self, value: f64) -> bool {
        value.abs() < 1e300 && (!self.log || value > 0.0)
    }

    /// The room, in pixels, that the labels take beside a vertical axis.
    pub fn label_width(&self) -> u32 {
        8 * self.ticks.iter().map(|(_, label)| label.chars().count() as u32).max().unwrap_or(0).clamp(6, 60) + 34
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let placed = if self.log { value.log10() } else { *value };
        from + (((placed - self.low) / (self.high - self.low)).clamp(0.0, 1.0) * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        self.ticks.iter().map(|(value, _)| *value).filter(|_| !hint.weight().allow_light_points()).collect()
    }

    fn range(&self) -> std::ops::Range<f64> {
        if self.log { 10_f64.powf(self.low)..10_f64.powf(self.high) } else { self.low..self.high }
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        self.ticks.iter().find(|(tick, _)| tick == value).map(|(_, label)| label.clone()).unwrap_or_default()
    }
}

pub type Chart<'a, B> = ChartContext<'a, B, Cartesian2d<Axis, Axis>>;

/// Lays two axes out in an area, with `left` pixels for the vertical one's labels.
pub fn chart<'a, B: DrawingBackend>(
    area: &'a DrawingArea<B, plotters::coord::Shift>,
    (x, y): (Axis, Axis),
    left: u32,
) -> Result<Chart<'a, B>, DrawingAreaErrorKind<B::ErrorType>> {
    let mut builder = ChartBuilder::on(area);
    builder.margin_top(6 * FINE).margin_right(28 * FINE).margin_left(8 * FINE).margin_bottom(6 * FINE);
    builder.x_label_area_size(44 * FINE).y_label_area_size(left * FINE).build_cartesian_2d(x, y)
}

/// Draws the grid, the ticks and the axes' labels.
pub fn draw_axes<B: DrawingBackend>(chart: &mut Chart<'_, B>, x_label: &str, y_label: &str) -> Drawn<B> {
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(printable(x_label)).y_desc(printable(y_label)).label_style(font(14)).axis_desc_style(font(16));
    mesh.bold_line_style(RGBColor(232, 232, 232).stroke_width(FINE)).axis_style(BLACK.stroke_width(FINE));
    mesh.set_all_tick_mark_size(4 * FINE).draw()
}
