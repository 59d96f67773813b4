//! Turns a file, however an editor saved it, into text.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use prodform_model::{ErrorKind, ModelError};

pub const MAX_FILE_BYTES: usize = 1 << 30;

/// Reads UTF-8, UTF-16 and UTF-32, with or without a byte-order mark, and falls back on Windows-1252 (Latin-1).
pub fn decode(bytes: Vec<u8>) -> Result<String, ModelError> {
    if bytes.len() > MAX_FILE_BYTES {
        return Err(ErrorKind::Limit
            .error("the file is larger than 1 GiB")
            .help("write repeated components as a family"));
    }
    let mut text = match bytes[..] {
        [0xFF, 0xFE, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => utf32(&bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=255, ..] => utf32(&bytes, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [1..=255, 0, ..] => strictly(UTF_16LE, &bytes),
        [0xFE, 0xFF, ..] | [0, 1..=255, ..] => strictly(UTF_16BE, &bytes),
        [0xEF, 0xBB, 0xBF, ..] => Some(UTF_8.decode(&bytes).0.into_owned()),
        _ => Some(
            String::from_utf8(bytes)
                .unwrap_or_else(|error| declared(error.as_bytes()).unwrap_or_else(|| mixed(error.as_bytes()))),
        ),
    }
    .ok_or_else(not_text)?;
    if has_any(&text.as_bytes()[..text.len().min(4096)], is_control) {
        return Err(not_text());
    }
    if has_any(text.as_bytes(), |byte| byte == b'\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    Ok(text)
}

/// Judges the start of a file: no encoding of text has eight zero bytes in a row.
pub fn may_be_text(start: &[u8]) -> bool {
    let is_wide = matches!(start, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [0, ..] | [_, 0, ..]);
    if is_wide { !start.windows(8).any(|bytes| bytes == [0; 8]) } else { !has_any(start, is_control) }
}

/// Without an early exit, the search takes a vector of bytes at a time.
fn has_any(bytes: &[u8], is_wanted: impl Fn(u8) -> bool) -> bool {
    bytes.iter().fold(false, |found, &byte| found | is_wanted(byte))
}

fn is_control(byte: u8) -> bool {
    (byte <= 8) | (14..=25).contains(&byte) | (28..=31).contains(&byte)
}

fn not_text() -> ModelError {
    ErrorKind::Syntax.error("this is not a text file, or it is cut off").help("save the model as plain text in UTF-8")
}

fn strictly(encoding: &'static Encoding, bytes: &[u8]) -> Option<String> {
    let (text, had_errors) = encoding.decode_with_bom_removal(bytes);
    (!had_errors).then(|| text.into_owned())
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<String> {
    let (units, rest) = bytes.as_chunks::<4>();
    let text: String = units.iter().map(|&bytes| char::from_u32(unit(bytes))).collect::<Option<_>>()?;
    rest.is_empty().then(|| text.trim_start_matches('\u{FEFF}').into())
}

/// Follows the encoding that an XML declaration names.
fn declared(bytes: &[u8]) -> Option<String> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let label = std::str::from_utf8(declaration).ok()?.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    strictly(Encoding::for_label(label.as_bytes()).filter(|encoding| encoding.is_ascii_compatible())?, bytes)
}

/// Keeps what is valid UTF-8, since one pasted Latin-1 character should not garble the rest.
fn mixed(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
    }
    text
}
