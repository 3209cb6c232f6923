//! Finding the separator, the header and the first row of data among a table's first lines.

use super::cells::{SEPARATORS, Separator, comment};
use super::date::is_date;
use super::number::{is_missing, is_number};
use super::value::is_worded;
use crate::lines::Line;
use crate::text::show;

/// Lines of text that may stand between the header and the data, such as a row of units.
const UNIT_ROWS: usize = 2;

#[derive(Clone, Debug)]
pub struct Layout {
    pub separator: Separator,
    /// The header's cells, if there is one.
    pub names: Option<Vec<String>>,
    /// The rows between the header and the data, in which a column may have a second name.
    subheadings: Vec<Vec<String>>,
    /// The indices, among the lines given, of the header and of the first row of data.
    pub header: Option<usize>,
    pub start: usize,
    /// The usual number of cells in a row, and that of the header or widest row without any empty ones at its end.
    pub width: usize,
    pub columns: usize,
    /// Whether the header is as wide as the rows, or else nothing stands above them.
    tidy: bool,
    /// The share of cells below `start` that hold values.
    purity: f64,
}

/// What counts as a value while the layout is sought.
#[derive(Clone, Copy, PartialEq)]
enum Values {
    NumbersAndDates,
    /// Also `22 °C` and `off`. This comes second, because a name like `10m` looks the same.
    WithWords,
}

impl Values {
    fn is_value(self, cell: &str) -> bool {
        is_number(cell) || is_date(cell) || (self == Self::WithWords && is_worded(cell))
    }

    fn is_text(self, cell: &str) -> bool {
        !is_missing(cell) && !self.is_value(cell)
    }

    /// Whether a row right under the header gives units, with a dash for none. In a single column only text in
    /// brackets does, since a dash or a word there may be a first value. Only the first `columns` cells count: an
    /// oscilloscope puts its time base to the right of the units.
    fn is_units(self, cells: &[&str], columns: usize) -> bool {
        match cells {
            [only] => only.starts_with(['(', '[']) && !self.is_value(only),
            _ => {
                !cells.iter().take(columns).any(|cell| self.is_value(cell))
                    && cells.iter().any(|cell| self.is_text(cell) || *cell == "-")
            }
        }
    }
}

pub fn is_text(cell: &str) -> bool {
    Values::WithWords.is_text(cell)
}

pub fn filled(cells: &[impl AsRef<str>]) -> usize {
    cells.iter().rposition(|cell| !cell.as_ref().is_empty()).map_or(0, |last| last + 1)
}

/// A name without letter case, spaces or underscores.
pub fn folded(name: &str) -> String {
    name.replace(|c: char| c.is_whitespace() || c == '_', "").to_lowercase()
}

/// The column that says what a control really was. A name that is taken keeps its meaning.
pub fn applied_column(control: &str, taken: &[String]) -> String {
    let mut name = format!("{control}_applied");
    while taken.contains(&name) {
        name.push('_');
    }
    name
}

fn holds(cells: &[impl AsRef<str>], names: &[&str]) -> bool {
    names.iter().all(|name| cells.iter().any(|cell| folded(cell.as_ref()) == folded(name)))
}

impl Layout {
    /// The best reading of these lines, if any has a row of data. `wanted` are the column names asked for.
    pub fn detect(lines: &[Line], wanted: &[&str]) -> Option<Self> {
        let declared = lines.first().and_then(|line| line.text.trim_matches('"').strip_prefix("sep=")?.bytes().next());
        let separators = declared
            .filter(u8::is_ascii)
            .map_or(SEPARATORS.to_vec(), |byte| vec![Separator::Byte(byte), Separator::None]);
        let readings = [Values::NumbersAndDates, Values::WithWords]
            .into_iter()
            .flat_map(|values| separators.iter().map(move |separator| (*separator, values)));
        let layouts = readings.filter_map(|(separator, values)| Self::with(separator, values, lines, wanted));
        let rank = |layout: &Self| (layout.has(wanted), layout.tidy, layout.purity);
        layouts.reduce(|best, other| if rank(&other) > rank(&best) { other } else { best })
    }

    fn has(&self, names: &[&str]) -> bool {
        names.iter().all(|name| self.names.iter().chain(&self.subheadings).any(|row| holds(row, &[name])))
    }

    fn with(separator: Separator, values: Values, lines: &[Line], wanted: &[&str]) -> Option<Self> {
        let rows: Vec<Vec<&str>> =
            lines.iter().map(|line| separator.split(comment(&line.text).unwrap_or(&line.text))).collect();
        let live = |index: &usize| comment(&lines[*index].text).is_none();
        let has_value = |index: &usize| rows[*index].iter().any(|cell| values.is_value(cell));
        let named = (0..rows.len()).find(|index| !wanted.is_empty() && holds(&rows[*index], wanted));
        let below = named.map_or(0, |header| header + 1);
        let body: Vec<usize> = (below..rows.len()).filter(live).filter(has_value).collect();
        let width_of = |index: &usize| rows[*index].len();
        let width = body
            .iter()
            .map(width_of)
            .max_by_key(|width| body.iter().filter(|index| width_of(index) == *width).count())?;
        let usual: Vec<usize> = body.iter().copied().filter(|index| width_of(index) == width).collect();
        if (width == 1) != (separator == Separator::None) {
            return None;
        }
        let widest = usual.iter().map(|index| filled(&rows[*index])).max()?;
        let start = match named {
            Some(header) => {
                let units = |index: &usize| values.is_units(&rows[*index], widest);
                let mut following = (header + 1..rows.len()).filter(live).enumerate();
                following.find(|(skipped, index)| *skipped == UNIT_ROWS || !units(index))?.1
            }
            None => first_row(&rows, &usual, values, |index| live(&index))?,
        };
        // R's write.table leaves the name of its first column out, which holds the rows' names in quotes or their numbers.
        let counted = separator != Separator::Byte(b',')
            && usual.iter().zip(1..).all(|(index, n)| rows[*index][0] == n.to_string());
        let row_names = counted || usual.iter().all(|index| lines[*index].text.starts_with('"'));
        let lacks_first = |index: &usize| row_names && widest == width && rows[*index].len() + 1 == width;
        let fits = |index: &usize| {
            (widest..=width).contains(&filled(&rows[*index]))
                || rows[*index].len() == width
                || (*index == 0 && lacks_first(index) && lines[0].text.starts_with('"'))
        };
        let header = named.or_else(|| {
            let block = (0..start).rev().take(UNIT_ROWS + 1).take_while(|index| fits(index) && !has_value(index));
            block.max_by_key(|index| {
                (live(index), rows[*index].iter().filter(|cell| !cell.is_empty()).count(), start - index)
            })
        });
        if values == Values::WithWords && header.is_none() && usual.len() < 2 {
            return None;
        }
        let texts = |index: usize| rows[index].iter().map(|name| name.replace("\"\"", "\"")).collect::<Vec<String>>();
        let names = header.map(|index| [vec![String::new(); usize::from(lacks_first(&index))], texts(index)].concat());
        let cells = || (start..rows.len()).filter(live).flat_map(|index| &rows[index]);
        Some(Self {
            separator,
            columns: names
                .as_ref()
                .map_or(widest, |names| if names.len() == width { filled(names).max(widest) } else { filled(names) }),
            names,
            subheadings: header.map_or(Vec::new(), |header| (header + 1..start).map(texts).collect()),
            header,
            start,
            width,
            tidy: header.map_or(start == 0, |index| fits(&index)),
            purity: cells().filter(|cell| !values.is_text(cell)).count() as f64 / cells().count() as f64,
        })
    }

    /// What the header calls a column.
    pub fn name(&self, column: usize) -> String {
        let named = self.names.as_ref().and_then(|names| names.get(column)).filter(|name| !name.is_empty());
        named.cloned().unwrap_or_else(|| format!("column_{}", column + 1))
    }

    /// A column as a message shows it.
    pub fn describe(&self, column: usize) -> String {
        format!("column {} ({})", column + 1, show(&self.name(column)))
    }

    /// Gives a column the name that it has under the header, if that is the only place where the name stands.
    pub fn adopt(&mut self, name: &str) {
        let Some(names) = self.names.as_mut().filter(|names| !holds(names, &[name])) else { return };
        let places = self.subheadings.iter().flat_map(|row| row.iter().take(names.len()).enumerate());
        if let [(column, text)] = places.filter(|(_, text)| folded(text) == folded(name)).collect::<Vec<_>>()[..] {
            names[column] = text.clone();
        }
    }

    /// The index of a column given by its name, or else by its number from 1.
    pub fn find(&self, column: &str) -> Result<usize, String> {
        let names = self.names.as_deref().unwrap_or_default();
        let matching =
            |same: &dyn Fn(&str) -> bool| (0..names.len()).filter(|index| same(&names[*index])).collect::<Vec<_>>();
        let exact = matching(&|name| name == column.trim());
        let found = if exact.is_empty() { matching(&|name| folded(name) == folded(column)) } else { exact };
        match (&found[..], column.parse::<usize>()) {
            ([index], _) => Ok(*index),
            ([first, second, ..], _) => Err(format!(
                "columns {} and {} are both named {}; give a number instead",
                first + 1,
                second + 1,
                show(column)
            )),
            (_, Ok(number)) if (1..=self.columns.max(self.width)).contains(&number) => Ok(number - 1),
            _ if names.is_empty() => Err(format!(
                "there is no column {}; the table has no header, so give a number from 1 to {}",
                show(column),
                self.columns
            )),
            _ => {
                let listed: Vec<String> = names
                    .iter()
                    .take(self.columns.min(100))
                    .zip(1..)
                    .map(|(name, n)| format!("{n} {}", show(name)))
                    .collect();
                Err(format!("there is no column {}; the columns are {}", show(column), listed.join(", ")))
            }
        }
    }
}

/// The first row that has no text where the `usual` rows have values, or an earlier one that belongs with it.
/// Those are kept so that a fault in them is reported, not skipped.
fn first_row(rows: &[Vec<&str>], usual: &[usize], values: Values, live: impl Fn(usize) -> bool) -> Option<usize> {
    let width = rows[*usual.first()?].len();
    let numeric: Vec<usize> = (0..width)
        .filter(|column| 2 * usual.iter().filter(|index| values.is_text(rows[**index][*column])).count() < usual.len())
        .collect();
    let clean = *usual
        .iter()
        .find(|index| numeric.iter().all(|column| !values.is_text(rows[**index][*column])))
        .unwrap_or(&usual[0]);
    let belongs = |index: &usize| {
        let (has_value, text) = (
            rows[*index].iter().any(|cell| values.is_value(cell)),
            rows[*index].iter().any(|cell| values.is_text(cell)),
        );
        !values.is_units(&rows[*index], usize::MAX)
            && filled(&rows[*index]) > 0
            && (!text || has_value && rows[*index].len() == width)
    };
    (0..=clean).rev().filter(|index| live(*index)).take_while(|index| *index == clean || belongs(index)).last()
}
