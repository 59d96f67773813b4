//! Work on the text in the editor: opening a file, and following a repair.

use std::ops::Range;

use prodform::{Error, Source};
use prodform_formats::{decode, read, read_assignment, translate};
use prodform_model::ModelError;
use serde::Serialize;

#[derive(Serialize)]
pub struct Opened {
    text: String,
    translated: bool,
}

/// An XML file is translated. A faulty model is opened as it is, so that the editor can show the fault in place.
pub fn open(name: &str, bytes: Vec<u8>) -> Result<Opened, Error> {
    Source::from_reader(name, &bytes[..])?;
    let text = decode(bytes).unwrap_or_default();
    Ok(match translation(&text) {
        Some(text) => Opened { text, translated: true },
        None => Opened { text, translated: false },
    })
}

pub fn translation(text: &str) -> Option<String> {
    translate(text).ok().flatten()
}

/// The text without the definitions that a repair `replaces`, and with its `lines` at the end.
pub fn repaired(
    text: &str,
    values: &[(String, String)],
    replaces: &[String],
    lines: &[String],
) -> Result<String, ModelError> {
    let mut text = translation(text).unwrap_or_else(|| text.into());
    let assignments: Result<Vec<_>, _> = values.iter().map(|(name, value)| read_assignment(name, value)).collect();
    let model = read(&text, &assignments?)?;
    let replaced = model.parameters.iter().filter(|own| replaces.iter().any(|name| name == model.names.text(own.name)));
    let mut spans: Vec<_> = replaced.map(|own| own.span.start as usize..own.span.end as usize).collect();
    spans.sort_by_key(|span| std::cmp::Reverse(span.start));
    spans.dedup();
    for span in spans {
        text.replace_range(with_separator(&text, span), "");
    }
    Ok(format!("{}\n\n{}\n", text.trim_end(), lines.join("\n")))
}

/// A statement with the `;` after it, and with its line if nothing else is on that.
fn with_separator(text: &str, statement: Range<usize>) -> Range<usize> {
    let blank = [' ', '\t'];
    let rest = text[statement.end..].trim_start_matches(blank);
    let rest = rest.strip_prefix(';').unwrap_or(rest).trim_start_matches(blank);
    let before = text[..statement.start].trim_end_matches(blank);
    match rest.strip_prefix('\n').filter(|_| before.is_empty() || before.ends_with('\n')) {
        Some(next_line) => before.len()..text.len() - next_line.len(),
        None => statement.start..text.len() - rest.len(),
    }
}
