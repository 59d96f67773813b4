//! The position in the text, and the rules for where a statement ends.

use prodform_model::{ErrorKind, ModelError, Span};

use super::Parsed;
use super::lexer::{Kind, Token, token_at};

const MAX_PHRASE: usize = 40;

/// Cheap to copy, which is how the parser looks ahead and how it repeats the body of a family.
#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    text: &'a str,
    pub token: Token,
    previous_end: usize,
    /// Inside brackets a line end is white space.
    brackets: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, token: token_at(text, 0), previous_end: 0, brackets: 0 }
    }

    #[inline]
    pub fn lexeme(&self) -> &'a str {
        &self.text[self.token.start..self.token.end]
    }

    pub fn span(&self) -> Span {
        Span::new(self.token.start, self.token.end)
    }

    /// From `start` to the end of the last token taken.
    pub fn span_from(&self, start: usize) -> Span {
        Span::new(start, self.previous_end.max(start))
    }

    #[inline]
    pub fn advance(&mut self) {
        self.previous_end = self.token.end;
        self.token = token_at(self.text, self.token.end);
        if self.brackets > 0 {
            self.skip_line_ends();
        }
    }

    #[inline]
    pub fn skip_line_ends(&mut self) {
        while self.token.kind == Kind::LineEnd {
            self.token = token_at(self.text, self.token.end);
        }
    }

    #[inline]
    pub fn take(&mut self, kind: Kind) -> bool {
        let found = self.token.kind == kind;
        if found {
            self.advance();
        }
        found
    }

    /// Takes a token after which the statement cannot end.
    #[inline]
    pub fn take_operator(&mut self, kind: Kind) -> bool {
        let found = self.take(kind);
        if found {
            self.skip_line_ends();
        }
        found
    }

    #[inline]
    pub fn is_word(&self, word: &str) -> bool {
        self.token.kind == Kind::Word && self.lexeme() == word
    }

    pub fn take_word(&mut self, word: &str) -> bool {
        self.is_word(word) && self.take_operator(Kind::Word)
    }

    /// Whether `i in` and a range come next, rather than a test such as `i in {1, 2}`.
    pub fn starts_range(&self) -> bool {
        let mut ahead = *self;
        ahead.take(Kind::Word) && ahead.take_word("in") && ahead.token.kind != Kind::OpenCurly
    }

    /// Moves to the next line if it evidently carries on the statement.
    pub fn continue_line_if(&mut self, carries_on: impl Fn(&Self) -> bool) {
        if self.token.kind == Kind::LineEnd {
            let mut ahead = *self;
            ahead.skip_line_ends();
            if carries_on(&ahead) {
                *self = ahead;
            }
        }
    }

    /// The text from the current token on.
    pub fn rest(&self) -> &'a str {
        &self.text[self.token.start..]
    }

    /// The text from the current token up to and including the first `stop`, if that comes soon.
    #[inline]
    pub fn phrase(&self, stop: u8) -> Option<&'a str> {
        let rest = self.rest();
        rest.get(..=rest.bytes().take(MAX_PHRASE).position(|byte| byte == stop)?)
    }

    #[inline]
    pub fn is_followed_by(&self, byte: u8) -> bool {
        self.text.as_bytes().get(self.token.end) == Some(&byte)
    }

    /// How far the last token taken ends after `start`.
    pub fn taken_since(&self, start: usize) -> usize {
        self.previous_end - start
    }

    /// Moves on as if the next `length` bytes had been read token by token.
    #[inline]
    pub fn skip(&mut self, length: usize) {
        self.token.end = self.token.start + length;
        self.advance();
    }

    /// The kind of the token after the current one.
    pub fn next_kind(&self) -> Kind {
        let mut ahead = *self;
        ahead.advance();
        ahead.token.kind
    }

    #[inline]
    pub fn open(&mut self, bracket: Kind) -> bool {
        self.brackets += usize::from(self.token.kind == bracket);
        self.take(bracket)
    }

    #[inline]
    pub fn close(&mut self, bracket: Kind, wanted: &str) -> Parsed<()> {
        self.brackets = self.brackets.saturating_sub(1);
        self.expect(bracket, wanted)
    }

    #[inline]
    pub fn expect(&mut self, kind: Kind, wanted: &str) -> Parsed<()> {
        if self.take(kind) { Ok(()) } else { Err(self.unexpected(wanted)) }
    }

    #[cold]
    pub fn unexpected(&self, wanted: &str) -> ModelError {
        let lexeme: String = self.lexeme().chars().take(40).collect();
        let after_previous = Span::new(self.previous_end, self.previous_end);
        let across_lines = self.text[self.previous_end..self.token.start].contains('\n');
        let (span, found, help) = match self.token.kind {
            Kind::End => (after_previous, "the end of the input".into(), "is the file cut off?"),
            Kind::LineEnd => (after_previous, "the end of the line".into(), "to go on, end the line with an operator"),
            Kind::Unknown => (self.span(), format!("the character `{}`", lexeme.escape_debug()), "remove or retype it"),
            _ if across_lines => (after_previous, format!("`{lexeme}` on a later line"), "is this line complete?"),
            Kind::Word if self.previous_end == self.token.start => {
                (self.span(), format!("`{lexeme}`"), "is a `*` missing?")
            }
            _ => (self.span(), format!("`{lexeme}`"), "a rule looks like `P(n) = (a, mu).P(n-1) for n > 0`"),
        };
        ErrorKind::Syntax.at(span, format!("expected {wanted}, found {found}")).help(help)
    }
}
