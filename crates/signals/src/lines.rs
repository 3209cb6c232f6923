//! Text as lines.

use crate::text::{InputError, Notes, binary_kind, decoded, to_text};
use std::fmt::Display;
use std::io::{BufRead, Read};

/// The longest line of a table, in bytes.
const LINE_LIMIT: usize = 1 << 20;

pub const SPACER: &str = "an empty line follows each line so far, so one such line counts as part of the line end";
pub const CUT: &str = "the input ends in the middle of this row, which is not used; end each row with a line end";
pub const UNCLOSED: &str = "a quote is opened and is not closed on its line; in a stream, each row is one line";

/// Whether rows may be read ahead.
#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    /// Any row may settle an ambiguous cell in another, and a quoted cell may span lines.
    File,
    /// Each row is one whole line, and must be answered before the next one comes.
    Stream,
}

/// A line of a table and its number, from 1.
#[derive(Clone, Debug)]
pub struct Line {
    pub number: u64,
    pub text: String,
    /// Whether it is empty and only the second half of a line end.
    pub is_spacer: bool,
}

/// Splits a stream at LF, CRLF or CR, and never waits for a byte past the end of the line.
pub struct Lines {
    name: String,
    source: Box<dyn BufRead + Send>,
    ends: u64,
    previous: u8,
    access: Access,
    /// Whether every line with text has had an empty one after it, and whether the last line had text.
    /// A terminal turns a device's CRLF into two line ends.
    is_double_spaced: bool,
    had_text: bool,
    /// The line in the middle of which a stream ended.
    pub cut: Option<u64>,
    /// The last line of a stream, if it was refused for a quote. The next can still be read.
    pub unclosed: Option<u64>,
}

impl Lines {
    pub fn new(name: &str, source: impl Read + Send + 'static, access: Access) -> Result<Self, InputError> {
        let unreadable = |error: std::io::Error| InputError(format!("cannot read {name}: {error}"));
        let mut source = decoded(source).map_err(unreadable)?;
        if let Some(kind) = binary_kind(source.fill_buf().map_err(unreadable)?) {
            return Err(InputError(format!("{name}: this is {kind}, not text; save or unpack the table as CSV")));
        }
        let (name, is_double_spaced) = (name.into(), access == Access::Stream);
        Ok(Self {
            name,
            source,
            ends: 0,
            previous: 0,
            access,
            is_double_spaced,
            had_text: false,
            cut: None,
            unclosed: None,
        })
    }

    fn fault(&self, line: u64, cause: impl Display) -> InputError {
        Notes::new(&self.name).fault(line, cause)
    }

    pub fn next(&mut self) -> Result<Option<Line>, InputError> {
        let (number, mut bytes) = (self.ends + 1, Vec::new());
        self.unclosed = None;
        // A quote opens a cell only at its start: 12" is text.
        let (mut quoted, mut may_open, mut ended) = (false, true, false);
        while !ended {
            let buffer =
                self.source.fill_buf().map_err(|error| InputError(format!("cannot read {}: {error}", self.name)))?;
            if buffer.is_empty() {
                break;
            }
            let mut used = 0;
            for &byte in buffer {
                used += 1;
                if std::mem::replace(&mut self.previous, byte) == b'\r' && byte == b'\n' {
                    continue;
                }
                let line_end = matches!(byte, b'\n' | b'\r');
                self.ends += u64::from(line_end);
                ended = line_end && (!quoted || self.access == Access::Stream);
                if ended {
                    break;
                }
                let toggles = byte == b'"' && (quoted || may_open);
                quoted ^= toggles;
                may_open = toggles || b",;\t|".contains(&byte) || (may_open && byte == b' ');
                bytes.push(byte);
            }
            self.source.consume(used);
            if bytes.len() > LINE_LIMIT {
                let hint = if quoted { "; a quote on it is never closed" } else { "" };
                return Err(
                    self.fault(number, format!("the line is longer than the limit of {LINE_LIMIT} bytes{hint}"))
                );
            }
        }
        if !ended && self.access == Access::Stream {
            self.cut = self.cut.or(bytes.iter().any(|byte| *byte > b' ').then_some(number));
            return Ok(None);
        }
        if quoted {
            self.unclosed = ended.then_some(number);
            return Err(self.fault(number, if ended { UNCLOSED } else { "a quote is opened and never closed" }));
        }
        let follows_text = std::mem::replace(&mut self.had_text, !bytes.is_empty());
        self.is_double_spaced &= !(follows_text && self.had_text);
        let is_spacer = self.is_double_spaced && follows_text;
        Ok((ended || !bytes.is_empty()).then(|| Line { number, text: to_text(bytes), is_spacer }))
    }
}

impl Line {
    /// Its text without the bytes that a serial line picks up when a device starts.
    pub fn without_noise(&self) -> &str {
        self.text.trim_start_matches(|c: char| (c.is_control() && c != '\t') || c == 'ÿ' || c == '\u{feff}')
    }

    /// A note, if it is this line of the stream's head over again. A device that restarts sends that, perhaps right
    /// behind the part of a row that it had sent.
    pub fn restart_note(&self, head: &str) -> Option<&'static str> {
        let before = self.without_noise().trim_end().strip_suffix(head.trim_end())?;
        match before.chars().next_back() {
            None => Some("the header comes again, as from a device that has restarted; the rows go on"),
            // `nan` is not a header `n` behind a cut row.
            Some(last) if last.is_ascii_alphabetic() && !before.contains(|c: char| c.is_ascii_digit()) => None,
            Some(_) => Some("the header comes again behind a part of a row, which is not used; the rows go on"),
        }
    }
}
