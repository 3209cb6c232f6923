//! What may follow a time of day: a UTC offset, or the name of a zone.

use jiff::fmt::strtime::BrokenDownTime;

/// Abbreviations and their hours east of UTC. Where one has several meanings, this is the most common.
const ZONES: [(&[&str], f64); 22] = [
    (&["UTC", "UT", "GMT", "Z", "WET"], 0.0),
    (&["CET", "MEZ", "WEST", "BST", "WAT"], 1.0),
    (&["CEST", "MESZ", "EET", "SAST", "CAT"], 2.0),
    (&["EEST", "MSK", "EAT", "IDT"], 3.0),
    (&["PKT"], 5.0),
    (&["IST"], 5.5),
    (&["ICT", "WIB"], 7.0),
    (&["SGT", "HKT", "AWST"], 8.0),
    (&["JST", "KST"], 9.0),
    (&["ACST"], 9.5),
    (&["AEST"], 10.0),
    (&["ACDT"], 10.5),
    (&["AEDT"], 11.0),
    (&["NZST"], 12.0),
    (&["NZDT"], 13.0),
    (&["ADT", "BRT", "ART"], -3.0),
    (&["EDT", "AST"], -4.0),
    (&["EST", "CDT"], -5.0),
    (&["CST", "MDT"], -6.0),
    (&["MST", "PDT"], -7.0),
    (&["PST", "AKDT"], -8.0),
    (&["AKST"], -9.0),
];

/// Abbreviations that stand for different zones in different countries.
const AMBIGUOUS: [&str; 5] = ["CST", "CDT", "IST", "BST", "AST"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Zone {
    /// The time is that of a local clock: no zone is given, or only a place.
    Local,
    /// Seconds east of UTC.
    Offset(f64),
    /// The same, from an abbreviation that may mean another zone too.
    Guessed(f64),
}

impl Zone {
    pub fn read(text: &str) -> Option<Self> {
        let text = text.trim().trim_matches(['(', ')']);
        let place = text.contains('/') && text.chars().all(|c| c.is_ascii_alphabetic() || "/_-[]".contains(c));
        if text.is_empty() || place {
            return Some(Self::Local);
        }
        if let Some((_, hours)) =
            ZONES.iter().find(|(names, _)| names.iter().any(|name| text.eq_ignore_ascii_case(name)))
        {
            return Some(if AMBIGUOUS.contains(&text) { Self::Guessed } else { Self::Offset }(3600.0 * hours));
        }
        // A name after an offset, as in `+01:00[Europe/Berlin]` or `+0100 CET`, adds nothing.
        let offset = text.trim_start_matches("UTC").trim_start_matches("GMT").split([' ', '[']).next()?;
        let short = (offset.len() == 2 && offset.starts_with(['+', '-'])).then(|| offset.parse::<f64>().ok()).flatten();
        let parsed = |format: &&str| Some(f64::from(BrokenDownTime::parse(format, offset).ok()?.offset()?.seconds()));
        short.map(|hours| 3600.0 * hours).or_else(|| ["%:z", "%z", "%:::z"].iter().find_map(parsed)).map(Self::Offset)
    }

    pub fn seconds_east(self) -> f64 {
        match self {
            Self::Local => 0.0,
            Self::Offset(seconds) | Self::Guessed(seconds) => seconds,
        }
    }
}
