//! A value over a grid of two settings.

use super::axis::{Axis, Scale, chart, draw_axes};
use super::{Drawing, Drawn, FINE, font, printable, save};
use crate::FileError;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use std::path::Path;

/// Cells coloured from light to dark by the logarithm of their value, and grey where it is not finite.
#[derive(Clone, Debug)]
pub struct HeatMap {
    /// Above the map.
    pub title: String,
    /// The horizontal setting's name and values.
    pub x: (String, Vec<String>),
    /// The vertical setting's.
    pub y: (String, Vec<String>),
    /// Each cell's value and its lines of text, with y changing fastest.
    pub cells: Vec<(f64, Vec<String>)>,
}

impl HeatMap {
    /// Writes `name.svg` and `name.png`.
    pub fn save(&self, folder: &Path, name: &str) -> Result<(), FileError> {
        save(self, folder, name)
    }
}

impl Drawing for HeatMap {
    fn size(&self) -> (u32, u32) {
        ((self.x.1.len() as u32 * 100 + 150).clamp(800, 4000), (self.y.1.len() as u32 * 50 + 100).clamp(400, 3000))
    }

    fn draw<B: DrawingBackend>(&self, area: &DrawingArea<B, Shift>) -> Drawn<B> {
        let names = |values: &[String]| Axis::new(&Scale::Names(values.to_vec()), std::iter::empty(), 0.0, 1);
        let (x, y) = (names(&self.x.1), names(&self.y.1));
        let ((top, body), left) = (area.split_vertically(28 * FINE), y.label_width());
        top.draw_text(&printable(&self.title), &font(17), (((left + 8) * FINE) as i32, 10 * FINE as i32))?;
        let mut chart = chart(&body, (x, y), left)?;
        draw_axes(&mut chart, &self.x.0, &self.y.0)?;
        let colours = Axis::new(&Scale::Log, self.cells.iter().map(|cell| cell.0), 0.0, 1);
        for (index, (value, lines)) in self.cells.iter().enumerate() {
            let (x, y) = ((index / self.y.1.len()) as f64, (index % self.y.1.len()) as f64);
            let depth = f64::from(colours.map(value, (0, 1000))) / 1000.0;
            let mix = |light: f64, dark: f64| (light + depth * (dark - light)) as u8;
            let fill = if value.is_finite() {
                RGBColor(mix(250.0, 10.0), mix(248.0, 60.0), mix(205.0, 130.0))
            } else {
                RGBColor(90, 90, 90)
            };
            chart.draw_series([Rectangle::new([(x - 0.49, y + 0.48), (x + 0.49, y - 0.48)], fill.filled())])?;
            let ink = if value.is_finite() && depth < 0.55 { &BLACK } else { &WHITE };
            let style = font(14).color(ink).pos(Pos::new(HPos::Center, VPos::Center));
            let place = |line: usize| (x, y + 0.32 * ((lines.len() - 1) as f64 / 2.0 - line as f64));
            chart.draw_series(
                lines.iter().enumerate().map(|(line, text)| Text::new(printable(text), place(line), style.clone())),
            )?;
        }
        Ok(())
    }
}
