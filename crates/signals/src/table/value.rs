//! Values that come with words: a number with a unit or a currency sign, or the state of a switch.

use super::number::is_number;
use std::borrow::Cow;

/// How a cell writes its value. All cells of a column must agree, so that 900 mW is never read beside 1.2 W.
#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    Plain,
    Unit(String),
    Switch,
}

/// 1 for a word that means on, and 0 for one that means off.
fn switch(cell: &str) -> Option<&'static str> {
    const WORDS: [(&str, &str); 12] = [
        ("on", "off"),
        ("true", "false"),
        ("t", "f"),
        ("yes", "no"),
        ("y", "n"),
        ("open", "closed"),
        ("high", "low"),
        ("enabled", "disabled"),
        ("wahr", "falsch"),
        ("ein", "aus"),
        ("ja", "nein"),
        ("vrai", "faux"),
    ];
    let is = |word: &str| cell.eq_ignore_ascii_case(word);
    WORDS.iter().find_map(|(on, off)| is(on).then_some("1").or(is(off).then_some("0")))
}

fn is_currency(c: char) -> bool {
    matches!(c, '$' | '¢'..='¥' | '\u{20a0}'..='\u{20c0}')
}

/// One short word, such as `°C`, `%`, `m3/h` or `€`.
fn is_unit(text: &str) -> bool {
    let starts = text.starts_with(|c: char| c.is_alphabetic() || is_currency(c) || "°%‰℃℉/".contains(c));
    // The rest of a hexadecimal number, or of a broken exponent, is none.
    let numeric = text.starts_with(['x', 'X']) || text.trim_end_matches(['+', '-']).eq_ignore_ascii_case("e");
    starts && !numeric && text.chars().count() <= 8 && !text.contains([' ', '\t', ',', ';', ':', '|'])
}

/// The number and the unit of `22.5 °C`, `-$3.50` or `($3.50)`.
fn with_unit(cell: &str) -> Option<(Cow<'_, str>, &str)> {
    if let Some((at, sign)) = cell.char_indices().take(4).find(|(_, c)| is_currency(*c)) {
        let (lead, end) = (cell.find(|c: char| !"-−+(".contains(c))?, at + sign.len_utf8());
        let number = format!("{}{}", &cell[..lead], cell[end..].trim_start());
        if cell[lead..at].chars().all(|c| c.is_ascii_uppercase()) && is_number(&number) {
            return Some((number.into(), &cell[lead..end]));
        }
    }
    let mut ends = cell.char_indices().rev().filter(|(_, c)| c.is_ascii_digit()).map(|(at, _)| at + 1).take(3);
    ends.find(|end| is_unit(cell[*end..].trim_start()) && is_number(&cell[..*end]))
        .map(|end| (cell[..end].into(), cell[end..].trim_start()))
}

/// A cell's number as text, and how it was written.
pub fn split(cell: &str) -> (Cow<'_, str>, Form) {
    if cell.bytes().all(|byte| byte.is_ascii_digit() || b".,-".contains(&byte)) || is_number(cell) {
        return (cell.into(), Form::Plain);
    }
    match (switch(cell), with_unit(cell)) {
        (Some(digit), _) => (digit.into(), Form::Switch),
        (_, Some((number, unit))) => (number, Form::Unit(unit.into())),
        _ => (cell.into(), Form::Plain),
    }
}

/// Whether a cell is such a value, and could not well be a column's name like `y`, `T` or `High`.
pub fn is_worded(cell: &str) -> bool {
    let name = cell.len() == 1 || ["open", "high", "low", "no"].iter().any(|word| cell.eq_ignore_ascii_case(word));
    !name && split(cell).1 != Form::Plain
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_and_signs_come_off() {
        for (cell, number, unit) in [
            ("22.66 °C", "22.66", "°C"),
            ("-1,5%", "-1,5", "%"),
            ("1.2e3 m3/h", "1.2e3", "m3/h"),
            ("5m2", "5", "m2"),
            ("-$1,234.50", "-1,234.50", "$"),
            ("($3)", "(3)", "$"),
            ("R$ 3,50", "3,50", "R$"),
            ("3,5\u{a0}€", "3,5", "€"),
        ] {
            assert_eq!(split(cell), (number.into(), Form::Unit(unit.into())), "{cell}");
        }
        for cell in ["0x10", "1e", "12:30", "10-20", "5 or so", "$", "1e3", "€€"] {
            assert_eq!(split(cell).1, Form::Plain, "{cell}");
        }
    }
}
