//! What can be wrong with a model, and where.

/// A range of bytes in the decoded source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// The input is not text, or not in the language.
    Syntax,
    /// The statements do not fit together.
    Definition,
    /// A rate, an index or a parameter has an impossible value.
    Value,
    /// A stated limit of size or nesting is exceeded.
    Limit,
    /// The model has a feature that prodform, or the format to be written, lacks.
    Unsupported,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ModelError {
    pub kind: ErrorKind,
    pub message: Box<str>,
    pub span: Option<Span>,
    pub help: Option<Box<str>>,
}

impl ErrorKind {
    pub fn error(self, message: impl Into<Box<str>>) -> ModelError {
        ModelError { kind: self, message: message.into(), span: None, help: None }
    }

    pub fn at(self, span: Span, message: impl Into<Box<str>>) -> ModelError {
        ModelError { span: Some(span), ..self.error(message) }
    }
}

impl ModelError {
    pub fn help(self, help: impl Into<Box<str>>) -> Self {
        Self { help: Some(help.into()), ..self }
    }
}

/// Suggests the candidate that `typed` most resembles, or else gives the `fallback` advice.
pub fn did_you_mean<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>, fallback: &str) -> String {
    let lower = typed.to_lowercase();
    let comparable = |c: &&str| *c != typed && c.len().abs_diff(typed.len()) <= 3 && c.len() <= 100;
    let scored =
        candidates.into_iter().filter(comparable).map(|c| (strsim::osa_distance(&lower, &c.to_lowercase()), c));
    match scored.min_by_key(|&(distance, _)| distance) {
        Some((distance, best)) if distance <= (typed.len() + 1) / 3 => format!("did you mean `{best}`?"),
        _ => fallback.into(),
    }
}
