//! Functions of two variables, as coloured maps.

use super::axis::{Axis, Scale, chart, draw_axes};
use super::{Drawing, Drawn, FINE, font, printable, save};
use crate::FileError;
use plotters::coord::Shift;
use plotters::prelude::*;
use std::path::Path;

/// Maps over one rectangle, side by side.
#[derive(Clone, Debug)]
pub struct Fields {
    /// The horizontal variable's name and range.
    pub x: (String, (f64, f64)),
    /// The vertical one's.
    pub y: (String, (f64, f64)),
    /// Each map's title, and its values in the cells of a square grid, with y changing fastest.
    pub maps: Vec<(String, Vec<f64>)>,
}

/// From dark blue through green to yellow, at even steps.
const PALETTE: [[f64; 3]; 5] =
    [[68.0, 1.0, 84.0], [59.0, 82.0, 139.0], [33.0, 145.0, 140.0], [94.0, 201.0, 98.0], [253.0, 231.0, 37.0]];

/// The colour of a share from 0 to 1. What is not a number is grey.
fn colour(share: f64) -> RGBColor {
    let place = share.clamp(0.0, 0.999_999) * (PALETTE.len() - 1) as f64;
    let (below, above) = (PALETTE[place as usize], PALETTE[place as usize + 1]);
    let [red, green, blue] = [0, 1, 2].map(|part| (below[part] + place.fract() * (above[part] - below[part])) as u8);
    if share.is_nan() { RGBColor(200, 200, 200) } else { RGBColor(red, green, blue) }
}

impl Fields {
    /// Writes `name.svg` and `name.png`.
    pub fn save(&self, folder: &Path, name: &str) -> Result<(), FileError> {
        save(self, folder, name)
    }

    fn grid(&self) -> (usize, usize) {
        (self.maps.len().div_ceil(2), self.maps.len().min(2))
    }
}

impl Drawing for Fields {
    fn size(&self) -> (u32, u32) {
        (700 * self.grid().1 as u32, 480 * self.grid().0 as u32)
    }

    fn draw<B: DrawingBackend>(&self, area: &DrawingArea<B, Shift>) -> Drawn<B> {
        let axis = |(low, high): (f64, f64)| Axis::new(&Scale::Linear, [low, high].into_iter(), 0.0, 7);
        for ((title, values), area) in self.maps.iter().zip(area.split_evenly(self.grid())) {
            let (top, body) = area.split_vertically(28 * FINE);
            let (map, key) = body.split_horizontally(580 * FINE);
            let (x, y, scale) =
                (axis(self.x.1), axis(self.y.1), Axis::new(&Scale::Linear, values.iter().copied(), 0.0, 7));
            top.draw_text(&printable(title), &font(17), (((y.label_width() + 8) * FINE) as i32, 10 * FINE as i32))?;
            let (side, mut plot) = (values.len().isqrt(), chart(&map, (x.clone(), y.clone()), y.label_width())?);
            draw_axes(&mut plot, &self.x.0, &self.y.0)?;
            let edge = |axis: &Axis, index: usize| axis.low + (axis.high - axis.low) * index as f64 / side as f64;
            plot.draw_series(values.iter().enumerate().map(|(cell, value)| {
                let (i, j, share) = (cell / side, cell % side, (value - scale.low) / (scale.high - scale.low));
                Rectangle::new([(edge(&x, i), edge(&y, j + 1)), (edge(&x, i + 1), edge(&y, j))], colour(share).filled())
            }))?;
            let unlabelled = Axis::new(&Scale::Names(vec![String::new()]), std::iter::empty(), 0.0, 1);
            let mut bar = chart(&key, (unlabelled, scale.clone()), 64)?;
            draw_axes(&mut bar, "", "")?;
            bar.draw_series((0..side).map(|j| {
                Rectangle::new(
                    [(-0.5, edge(&scale, j + 1)), (0.5, edge(&scale, j))],
                    colour((j as f64 + 0.5) / side as f64).filled(),
                )
            }))?;
        }
        Ok(())
    }
}
