//! Plots, each saved as SVG and as PNG.

mod axis;
mod field;
mod figure;
mod heat_map;
mod raster;
mod thinner;

pub use axis::Scale;
pub use field::Fields;
pub use figure::{Colour, Figure, Panel, Series, Stroke};
pub use heat_map::HeatMap;
pub use thinner::Thinner;

use crate::{FileError, write_atomically};
use plotters::coord::Shift;
use plotters::prelude::*;
use std::path::Path;

/// Plotters places everything on whole units. Four to the pixel keep curves smooth.
const FINE: u32 = 4;

type Drawn<B> = Result<(), DrawingAreaErrorKind<<B as DrawingBackend>::ErrorType>>;

trait Drawing {
    /// In pixels.
    fn size(&self) -> (u32, u32);
    fn draw<B: DrawingBackend>(&self, area: &DrawingArea<B, Shift>) -> Drawn<B>;
}

fn font(pixels: u32) -> TextStyle<'static> {
    ("sans-serif", pixels * FINE).into()
}

/// Text that XML can hold, and a plot has room for.
fn printable(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { ' ' } else { c })
        .take(110)
        .collect()
}

/// Writes `name.svg` and `name.png`.
fn save(drawing: &impl Drawing, folder: &Path, name: &str) -> Result<(), FileError> {
    let (svg_path, png_path) = (folder.join(format!("{name}.svg")), folder.join(format!("{name}.png")));
    static FONT: std::sync::Once = std::sync::Once::new();
    FONT.call_once(|| drop(plotters::style::register_font("sans-serif", FontStyle::Normal, dejavu::sans::regular())));
    let (width, height) = drawing.size();

    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, (width * FINE, height * FINE)).into_drawing_area();
        area.fill(&WHITE)
            .and_then(|()| drawing.draw(&area))
            .and_then(|()| area.present())
            .map_err(FileError::at(&svg_path))?;
    }
    let sized = |scale: u32| format!("width=\"{}\" height=\"{}\"", width * scale, height * scale);
    let svg = svg.replacen(&sized(FINE), &(sized(1) + " stroke-linejoin=\"round\""), 1);
    write_atomically(&svg_path, svg.as_bytes(), false)?;

    let png = raster::render(width, height, |area| drawing.draw(area)).map_err(FileError::at(&png_path))?;
    write_atomically(&png_path, &png, false)
}
