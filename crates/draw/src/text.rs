//! Text that is safe to show, and how much room it takes.

use unicode_width::UnicodeWidthChar;

use crate::graph::Line;

pub const FONT_SIZE: f64 = 12.0;
pub const LINE_HEIGHT: f64 = 15.0;
const MAX_LABEL_CHARS: usize = 60;
const MAX_LABEL_LINES: usize = 8;
const MAX_PARAGRAPH_CHARS: usize = 400;

/// Without what XML forbids, or what would break or reorder a line.
fn fit(c: char) -> char {
    let is_unfit =
        c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}');
    if is_unfit { char::REPLACEMENT_CHARACTER } else { c }
}

fn printable(text: &str, length: usize) -> String {
    text.chars().take(length).map(fit).chain(text.chars().nth(length).map(|_| '…')).collect()
}

/// A line of a label as it is shown, before it is escaped.
pub fn label_text(text: &str) -> String {
    printable(text, MAX_LABEL_CHARS)
}

/// The lines of a label as they are shown.
pub fn shown(lines: &[Line]) -> Vec<Line> {
    let (kept, rest) = lines.split_at(if lines.len() > MAX_LABEL_LINES { MAX_LABEL_LINES - 1 } else { lines.len() });
    let more = (!rest.is_empty())
        .then(|| Line { text: format!("and {} more", rest.len()), is_marked: rest.iter().any(|line| line.is_marked) });
    kept.iter().map(|line| Line { text: label_text(&line.text), ..*line }).chain(more).collect()
}

/// The reader's font is unknown, so this is the width in a wide one.
pub fn width(text: &str) -> f64 {
    let ems = |c: char| match c {
        'i' | 'j' | 'l' | 'I' | ' ' | '.' | ',' | ':' | ';' | '\'' | '/' => 0.32,
        'f' | 'r' | 't' | '(' | ')' | '[' | ']' | '-' => 0.41,
        'm' | 'w' | 'M' | 'W' | '@' | '%' | '…' => 0.97,
        '+' | '=' | '<' | '>' | '^' | '&' | '#' => 0.84,
        'A'..='Z' => 0.72,
        _ if c.is_ascii() => 0.63,
        _ => [0.0, 0.8, 1.1][c.width().unwrap_or(1).min(2)],
    };
    FONT_SIZE * text.chars().map(ems).sum::<f64>()
}

/// The width and height of a label.
pub fn size(lines: &[Line]) -> (f64, f64) {
    let lines = shown(lines);
    (lines.iter().map(|line| width(&line.text)).fold(0.0, f64::max), lines.len() as f64 * LINE_HEIGHT)
}

/// A paragraph as it is shown, broken between words.
pub fn wrapped(text: &str, room: f64) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in printable(text, MAX_PARAGRAPH_CHARS).split_whitespace() {
        match lines.last_mut() {
            Some(line) if width(line) + width(" ") + width(word) <= room => line.extend([" ", word]),
            _ => lines.push(word.into()),
        }
    }
    lines
}

/// One line of text for SVG, HTML or DOT's HTML labels, in an element or an attribute.
pub fn escaped(text: &str) -> String {
    let text: String = text.chars().map(fit).collect();
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}
