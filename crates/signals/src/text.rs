//! Bytes to text, in the encodings that files are saved in.

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

/// The longest line of a table, in bytes.
const LINE_LIMIT: usize = 1 << 20;
/// The largest file that is read whole.
const FILE_LIMIT: u64 = 64 << 20;

/// A fault in the input, with the file and line at which it was found.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct InputError(pub String);

/// UTF-16, with or without a byte-order mark, becomes UTF-8. Anything else passes through.
fn decoded(source: impl Read + Send + 'static) -> std::io::Result<Box<dyn BufRead + Send>> {
    let mut source = BufReader::new(source);
    let encoding = match source.fill_buf()? {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        // Looking for a mark waits for three bytes, which a live stream's first line need not have.
        [0..0xEF, ..] => return Ok(Box::new(source)),
        _ => None,
    };
    let decoder = DecodeReaderBytesBuilder::new()
        .encoding(encoding)
        .bom_override(true)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(source);
    Ok(Box::new(BufReader::new(decoder)))
}

/// Numbers read the same in every code page, so a wrong guess here can only garble a name.
fn to_text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes)
        .unwrap_or_else(|error| WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned())
}

/// Reads a small text file whole.
pub fn read_text(path: &Path) -> Result<String, InputError> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path)
        .and_then(decoded)
        .and_then(|source| source.take(FILE_LIMIT + 1).read_to_end(&mut bytes));
    match read {
        Err(error) => Err(InputError(format!("cannot read {}: {error}", path.display()))),
        Ok(length) if length as u64 > FILE_LIMIT => {
            Err(InputError(format!("{} is larger than the limit of 64 MiB", path.display())))
        }
        Ok(_) => Ok(to_text(bytes)),
    }
}

/// A line of a table and its number, from 1. A quoted cell may carry it over line ends.
#[derive(Clone, Debug)]
pub struct Line {
    pub number: u64,
    pub text: String,
}

/// Splits a stream at LF, CRLF or CR, and never waits for a byte past the end of the line.
pub struct Lines {
    name: String,
    source: Box<dyn BufRead + Send>,
    ends: u64,
    previous: u8,
}

impl Lines {
    pub fn new(name: &str, source: impl Read + Send + 'static) -> Result<Self, InputError> {
        let source = decoded(source).map_err(|error| InputError(format!("cannot read {name}: {error}")))?;
        Ok(Self { name: name.into(), source, ends: 0, previous: 0 })
    }

    pub fn fault(&self, line: u64, cause: impl std::fmt::Display) -> InputError {
        InputError(format!("{}, line {line}: {cause}", self.name))
    }

    pub fn next(&mut self) -> Result<Option<Line>, InputError> {
        let (number, mut bytes) = (self.ends + 1, Vec::new());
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
                ended = line_end && !quoted;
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
        if number == 1
            && [&b"PK\x03\x04"[..], b"\xD0\xCF\x11\xE0", b"\x1F\x8B"].iter().any(|magic| bytes.starts_with(magic))
        {
            return Err(self.fault(1, "this is a workbook or an archive, not text; save or unpack it as CSV"));
        }
        if quoted {
            return Err(self.fault(number, "a quote is opened and never closed"));
        }
        Ok((ended || !bytes.is_empty()).then(|| Line { number, text: to_text(bytes) }))
    }
}
