//! Bad input, shown with its place.

use std::fmt;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use prodform_model::{ModelError, Span};

/// How much of a long line is quoted on either side of the fault, in bytes.
const CONTEXT: usize = 100;

/// The kind of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file could not be read.
    Io,
    /// The input is not text, or not in the language.
    Syntax,
    /// The statements of the model do not fit together, or a name is unknown.
    Definition,
    /// A rate, an index, a parameter or a setting has an impossible value.
    Value,
    /// A stated limit of size or nesting is exceeded.
    Limit,
    /// A file has a feature that cannot be analysed, or a model one that the target format cannot hold.
    Unsupported,
}

/// Why a model or a setting was refused. `Display` gives the full diagnostic, with the line quoted.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    help: Option<String>,
    place: Option<Place>,
}

#[derive(Clone, Debug)]
struct Place {
    file: String,
    line: usize,
    column: usize,
    /// The line, shortened if it is long.
    excerpt: String,
    marked: std::ops::Range<usize>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, message: message.into(), help: None, place: None }))
    }

    pub(crate) fn located(error: ModelError, file: &str, text: &str) -> Self {
        let kind = match error.kind {
            prodform_model::ErrorKind::Syntax => ErrorKind::Syntax,
            prodform_model::ErrorKind::Definition => ErrorKind::Definition,
            prodform_model::ErrorKind::Value => ErrorKind::Value,
            prodform_model::ErrorKind::Limit => ErrorKind::Limit,
            prodform_model::ErrorKind::Unsupported => ErrorKind::Unsupported,
        };
        let place = error.span.and_then(|span| Place::new(span, file, text));
        Self(Box::new(Details { kind, message: error.message.into(), help: error.help.map(String::from), place }))
    }

    /// The kind of fault.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause, in one line.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What to do about it.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    /// The line and column, both counted from 1, if the fault has a place in the model.
    pub fn position(&self) -> Option<(usize, usize)> {
        self.0.place.as_ref().map(|place| (place.line, place.column))
    }
}

impl Place {
    fn new(span: Span, file: &str, text: &str) -> Option<Self> {
        let (before, after) = text.split_at_checked(span.start as usize)?;
        let left = before.rsplit('\n').next()?;
        let right = after.split('\n').next()?;
        let shown_left = (left.len().saturating_sub(CONTEXT)..=left.len()).find_map(|from| left.get(from..))?;
        let shown_right = (0..=right.len().min(CONTEXT)).rev().find_map(|to| right.get(..to))?;
        let marked = shown_left.len()..shown_left.len() + shown_right.len().min((span.end - span.start) as usize);
        let (line, column) = (before.bytes().filter(|&byte| byte == b'\n').count() + 1, left.chars().count() + 1);
        Some(Self { file: file.into(), line, column, excerpt: format!("{shown_left}{shown_right}"), marked })
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { message, help, place, .. } = &*self.0;
        let mut group = Group::with_title(Level::ERROR.primary_title(message));
        if let Some(Place { file, line, column, excerpt, marked }) = place {
            let snippet =
                Snippet::source(excerpt).line_start(*line).annotation(AnnotationKind::Primary.span(marked.clone()));
            // The renderer counts the column within the excerpt, which is wrong if that starts late.
            group = match excerpt[..marked.start].chars().count() + 1 == *column {
                true => group.element(snippet.path(file)),
                false => group.element(Origin::path(file).line(*line).char_column(*column)).element(snippet),
            };
        }
        let group = group.elements(help.iter().map(|help| Level::HELP.message(help)));
        out.write_str(&Renderer::plain().render(&[group]))
    }
}

impl std::error::Error for Error {}
