//! A plotters backend on tiny-skia, because plotters' own bitmap backend does not smooth thick lines.

use super::{Drawn, FINE};
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters_backend::{BackendColor, BackendCoord, BackendStyle, BackendTextStyle, DrawingErrorKind};
use std::convert::Infallible;
use tiny_skia::{FillRule, LineJoin, Paint, PathBuilder, Pixmap, Rect, Transform};

type Done = Result<(), DrawingErrorKind<Infallible>>;

/// Draws on a white image and encodes it as PNG.
pub fn render(
    width: u32,
    height: u32,
    draw: impl FnOnce(&DrawingArea<Fine<'_>, Shift>) -> Drawn<Fine<'static>>,
) -> Result<Vec<u8>, String> {
    let mut pixmap = Pixmap::new(width, height).ok_or("the plot has no area")?;
    pixmap.data_mut().fill(u8::MAX);
    draw(&Fine(Pixels(&mut pixmap)).into_drawing_area()).map_err(|error| error.to_string())?;
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_compression(png::Compression::Fast);
    let written = encoder
        .write_header()
        .and_then(|mut writer| writer.write_image_data(pixmap.data()).and_then(|()| writer.finish()));
    written.map_err(|error| error.to_string())?;
    Ok(bytes)
}

/// The image in whole pixels, on which plotters sets text itself.
struct Pixels<'a>(&'a mut Pixmap);

/// The image in [`FINE`] units to the pixel.
pub struct Fine<'a>(Pixels<'a>);

macro_rules! needs_no_preparation {
    () => {
        type ErrorType = Infallible;

        fn ensure_prepared(&mut self) -> Done {
            Ok(())
        }

        fn present(&mut self) -> Done {
            Ok(())
        }
    };
}

impl DrawingBackend for Pixels<'_> {
    needs_no_preparation!();

    fn get_size(&self) -> (u32, u32) {
        (self.0.width(), self.0.height())
    }

    fn draw_pixel(&mut self, (x, y): BackendCoord, BackendColor { alpha, rgb }: BackendColor) -> Done {
        if (0..self.0.width() as i32).contains(&x) && (0..self.0.height() as i32).contains(&y) {
            let start = 4 * (y as usize * self.0.width() as usize + x as usize);
            for (old, new) in self.0.data_mut()[start..].iter_mut().zip([rgb.0, rgb.1, rgb.2]) {
                *old = (f64::from(*old) + alpha * (f64::from(new) - f64::from(*old))) as u8;
            }
        }
        Ok(())
    }
}

fn paint(BackendColor { alpha, rgb }: BackendColor) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(rgb.0, rgb.1, rgb.2, (alpha * 255.0) as u8);
    paint
}

fn pixels(units: i32) -> f32 {
    units as f32 / FINE as f32
}

fn whole((x, y): BackendCoord) -> BackendCoord {
    (x / FINE as i32, y / FINE as i32)
}

impl DrawingBackend for Fine<'_> {
    needs_no_preparation!();

    fn get_size(&self) -> (u32, u32) {
        (self.0.0.width() * FINE, self.0.0.height() * FINE)
    }

    fn draw_pixel(&mut self, point: BackendCoord, colour: BackendColor) -> Done {
        self.0.draw_pixel(whole(point), colour)
    }

    fn draw_line<S: BackendStyle>(&mut self, from: BackendCoord, to: BackendCoord, style: &S) -> Done {
        self.draw_path([from, to], style)
    }

    fn draw_path<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(&mut self, points: I, style: &S) -> Done {
        /// One outline of a whole jagged series takes time quadratic in its length to fill.
        const PIECE: usize = 32;
        let points: Vec<BackendCoord> = points.into_iter().collect();
        let stroke = tiny_skia::Stroke {
            width: pixels(style.stroke_width() as i32),
            line_join: LineJoin::Bevel,
            ..Default::default()
        };
        for start in (0..points.len()).step_by(PIECE) {
            let mut builder = PathBuilder::new();
            builder.move_to(pixels(points[start].0), pixels(points[start].1));
            points[start + 1..].iter().take(PIECE + 1).for_each(|(x, y)| builder.line_to(pixels(*x), pixels(*y)));
            if let Some(path) = builder.finish() {
                self.0.0.stroke_path(&path, &paint(style.color()), &stroke, Transform::identity(), None);
            }
        }
        Ok(())
    }

    fn draw_rect<S: BackendStyle>(&mut self, from: BackendCoord, to: BackendCoord, style: &S, _fill: bool) -> Done {
        if let Some(rect) =
            Rect::from_ltrb(pixels(from.0).round(), pixels(from.1).round(), pixels(to.0).round(), pixels(to.1).round())
        {
            self.0.0.fill_rect(rect, &Paint { anti_alias: false, ..paint(style.color()) }, Transform::identity(), None);
        }
        Ok(())
    }

    fn draw_circle<S: BackendStyle>(&mut self, (x, y): BackendCoord, radius: u32, style: &S, _fill: bool) -> Done {
        if let Some(path) = PathBuilder::from_circle(pixels(x), pixels(y), pixels(radius as i32)) {
            self.0.0.fill_path(&path, &paint(style.color()), FillRule::Winding, Transform::identity(), None);
        }
        Ok(())
    }

    fn draw_text<S: BackendTextStyle>(&mut self, text: &str, style: &S, at: BackendCoord) -> Done {
        let font = FontDesc::new(FontFamily::SansSerif, style.size() / f64::from(FINE), FontStyle::Normal)
            .transform(style.transform());
        self.0.draw_text(text, &TextStyle { font, color: style.color(), pos: style.anchor() }, whole(at))
    }
}
