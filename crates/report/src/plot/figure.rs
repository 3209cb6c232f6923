//! Line plots in a grid of panels.

use super::axis::{Axis, Chart, MOST_NAMES, Scale, chart, draw_axes};
use super::{Drawing, Drawn, FINE, font, printable, save};
use crate::FileError;
use plotters::coord::Shift;
use plotters::prelude::*;
use std::path::Path;

/// Red, green and blue.
#[derive(Clone, Copy, Debug)]
pub struct Colour(pub u8, pub u8, pub u8);

impl Colour {
    /// The paper's colour for the target.
    pub const BLACK: Self = Self(0, 0, 0);
    /// The paper's colour for γ's response.
    pub const GREEN: Self = Self(0, 128, 0);
    /// The paper's colour for the input.
    pub const BLUE: Self = Self(30, 80, 220);
    /// For what a run is compared with.
    pub const ORANGE: Self = Self(255, 94, 31);
    /// For the ends of a band.
    pub const BAND: Self = Self(150, 205, 235);

    /// One of a cycle of colours.
    pub fn nth(index: usize) -> Self {
        [Self::GREEN, Self::BLUE, Self(150, 50, 170), Self(0, 160, 170), Self(140, 90, 40), Self(110, 110, 110)]
            [index % 6]
    }
}

/// How a series is drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stroke {
    /// A continuous line.
    Solid,
    /// A wide line, which shows around one drawn over it.
    Wide,
    /// A dashed line.
    Dashed,
    /// A dot at each point.
    Dots,
}

/// One curve. A point that is not finite is a gap.
#[derive(Clone, Debug)]
pub struct Series {
    /// Its entry in the legend, if not empty.
    pub label: String,
    /// Its colour.
    pub colour: Colour,
    /// Its style.
    pub stroke: Stroke,
    /// (x, y).
    pub points: Vec<(f64, f64)>,
}

/// One pair of axes.
#[derive(Clone, Debug, Default)]
pub struct Panel {
    /// Above the axes.
    pub title: String,
    /// The horizontal axis's label and scale.
    pub x: (String, Scale),
    /// The vertical axis's.
    pub y: (String, Scale),
    /// Later ones are drawn over earlier ones.
    pub series: Vec<Series>,
    /// Stretches of x that are shaded as masked.
    pub masked: Vec<(f64, f64)>,
}

/// Panels in rows of `columns`.
#[derive(Clone, Debug)]
pub struct Figure {
    /// Row by row.
    pub panels: Vec<Panel>,
    /// Panels in a row.
    pub columns: usize,
}

const SHADE: RGBAColor = RGBAColor(120, 120, 120, 0.14);

impl Figure {
    /// Writes `name.svg` and `name.png`.
    pub fn save(&self, folder: &Path, name: &str) -> Result<(), FileError> {
        save(self, folder, name)
    }

    fn rows(&self) -> usize {
        self.panels.len().div_ceil(self.columns)
    }
}

impl Drawing for Figure {
    fn size(&self) -> (u32, u32) {
        if let [Panel { y: (_, Scale::Names(names)), .. }] = &self.panels[..] {
            return (1000, 160 + 20 * names.len().min(MOST_NAMES) as u32);
        }
        (if self.columns == 1 { 1000 } else { 1400 }, if self.rows() == 1 { 400 } else { 280 * self.rows() as u32 })
    }

    fn draw<B: DrawingBackend>(&self, area: &DrawingArea<B, Shift>) -> Drawn<B> {
        let axes: Vec<(Axis, Axis)> =
            self.panels.iter().map(|panel| panel.axes(if self.columns > 2 { 5 } else { 8 })).collect();
        let left = axes.iter().map(|(_, y)| y.label_width()).max().unwrap_or(0);
        for ((panel, axes), area) in self.panels.iter().zip(axes).zip(area.split_evenly((self.rows(), self.columns))) {
            let (top, body) = area.split_vertically(28 * FINE);
            panel.draw_heading(&top, left)?;
            let mut chart = chart(&body, axes, left)?;
            draw_axes(&mut chart, &panel.x.0, &panel.y.0)?;
            let y = chart.y_range();
            chart.draw_series(
                panel.masked.iter().map(|(from, to)| Rectangle::new([(*from, y.end), (*to, y.start)], SHADE.filled())),
            )?;
            panel.series.iter().try_for_each(|series| series.draw(&mut chart))?;
        }
        Ok(())
    }
}

impl Panel {
    fn axes(&self, x_ticks: usize) -> (Axis, Axis) {
        let margin = if self.series.iter().any(|series| series.stroke == Stroke::Dots) { 0.05 } else { 0.0 };
        let points = || self.series.iter().flat_map(|series| &series.points);
        (
            Axis::new(&self.x.1, points().map(|point| point.0), margin, x_ticks),
            Axis::new(&self.y.1, points().map(|point| point.1), 0.05, 7),
        )
    }

    /// The title on the left and the legend on the right, where neither hides a curve. A long title is cut short.
    fn draw_heading<B: DrawingBackend>(&self, area: &DrawingArea<B, Shift>, left: u32) -> Drawn<B> {
        let fine = FINE as i32;
        let mut x = area.dim_in_pixel().0 as i32 - 16 * fine;
        let mut entry = |label: &str| {
            let label: String = printable(label).chars().take(28).collect();
            x -= area.estimate_text_size(&label, &font(14))?.0 as i32 + 42 * fine;
            area.draw_text(&label, &font(14), (x + 28 * fine, 12 * fine)).map(|()| x)
        };
        if !self.masked.is_empty() {
            let x = entry("target masked")?;
            area.draw(&Rectangle::new([(x, 12 * fine), (x + 22 * fine, 24 * fine)], SHADE.filled()))?;
        }
        for series in self.series.iter().rev().filter(|series| !series.label.is_empty()) {
            let (x, y) = (entry(&series.label)?, 18 * fine);
            let dashes: &[(i32, i32)] = if series.stroke == Stroke::Dashed { &[(0, 8), (14, 22)] } else { &[(0, 22)] };
            match series.stroke {
                Stroke::Dots => area.draw(&Circle::new((x + 14 * fine, y), 4 * fine, series.style().filled()))?,
                _ => dashes.iter().try_for_each(|(from, to)| {
                    area.draw(&PathElement::new([(x + from * fine, y), (x + to * fine, y)], series.style()))
                })?,
            }
        }
        let (start, mut title) = ((left as i32 + 8) * fine, printable(&self.title).to_string());
        while title.chars().count() > 1 && start + area.estimate_text_size(&title, &font(17))?.0 as i32 > x {
            title = title.chars().take(title.chars().count() - 2).chain(['…']).collect();
        }
        area.draw_text(&title, &font(17), (start, 10 * fine))
    }
}

impl Series {
    /// With `true`, each value holds until the next point.
    pub fn held(mut self, is_held: bool) -> Self {
        if is_held {
            let later = self.points.iter().skip(1).chain(self.points.last());
            self.points = self.points.iter().zip(later).flat_map(|(own, next)| [*own, (next.0, own.1)]).collect();
        }
        self
    }

    fn style(&self) -> ShapeStyle {
        let half_pixels = match self.stroke {
            Stroke::Dashed => 2,
            Stroke::Solid | Stroke::Dots => 3,
            Stroke::Wide => 7,
        };
        RGBColor(self.colour.0, self.colour.1, self.colour.2).stroke_width(FINE * half_pixels / 2)
    }

    fn draw<B: DrawingBackend>(&self, chart: &mut Chart<'_, B>) -> Drawn<B> {
        let (x, y) = (chart.as_coord_spec().x_spec().clone(), chart.as_coord_spec().y_spec().clone());
        for stretch in self.points.split(|point| !x.shows(point.0) || !y.shows(point.1)) {
            let points = stretch.iter().copied();
            let radius = if self.stroke == Stroke::Dots { 4 * FINE } else { FINE };
            match self.stroke {
                Stroke::Solid | Stroke::Wide if stretch.len() > 1 => {
                    chart.draw_series(LineSeries::new(points, self.style()))?
                }
                Stroke::Dashed if stretch.len() > 1 => {
                    chart.draw_series(DashedLineSeries::new(points, 7 * FINE, 4 * FINE, self.style()))?
                }
                _ => chart.draw_series(points.map(|point| Circle::new(point, radius, self.style().filled())))?,
            };
        }
        Ok(())
    }
}
