//! No-break spaces, which a file picks up when it is copied from a web page.

use prodform_model::{ModelError, Span};

use super::document::Read;

const NO_BREAK: [char; 2] = ['\u{A0}', '\u{202F}'];

/// They stay in the names of a file that can be read as it is. In any other they are taken for spaces.
pub fn forgiving<T>(text: &str, read: impl Fn(&str) -> Read<T>) -> Read<T> {
    match read(text) {
        Err(_) if text.contains(NO_BREAK) => {
            let plain = text.replace(NO_BREAK, " ");
            let original = |offset: u32| {
                let mut starts = plain.char_indices().zip(text.char_indices());
                starts.find(|(own, _)| own.0 >= offset as usize).map_or(text.len(), |(_, own)| own.0)
            };
            let moved = |span: Span| Span::new(original(span.start), original(span.end));
            read(&plain).map_err(|error| ModelError { span: error.span.map(moved), ..error })
        }
        outcome => outcome,
    }
}
