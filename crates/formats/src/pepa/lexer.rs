//! The tokens of PEPA, past the comments of all its dialects.

use prodform_model::{ErrorKind, ModelError, Span};

use crate::pf::{continues_word, is_invisible, is_minus, number_length};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Percent {
    /// As in PRISM and ipc.
    Comment,
    /// Before the definition of a rate, as in the Eclipse plug-in.
    Marker,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Name,
    Number,
    /// Any other character, in its plain form.
    Sign(char),
    /// A comment that is never closed.
    Unclosed,
    End,
}

/// Cheap to copy, which is how the parser looks ahead.
#[derive(Clone, Copy)]
pub struct Lexer<'a> {
    pub text: &'a str,
    percent: Percent,
    pub kind: Kind,
    pub start: usize,
    end: usize,
    previous_end: usize,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, percent: Percent) -> Self {
        let mut lexer = Self { text, percent, kind: Kind::End, start: 0, end: 0, previous_end: 0 };
        lexer.advance();
        lexer
    }

    pub fn advance(&mut self) {
        self.previous_end = self.end;
        let mut rest = &self.text[self.end..];
        let (kind, length) = loop {
            rest = rest.trim_start_matches(|c: char| c.is_whitespace() || is_invisible(c) || c == '\u{1A}');
            let closing = match rest.as_bytes() {
                [b'%', ..] if self.percent == Percent::Comment => "\n",
                [b'/', b'/', ..] => "\n",
                [b'/', b'*', ..] => "*/",
                [b'{', b'-', ..] => "-}",
                _ => break token(rest),
            };
            match rest[closing.len()..].split_once(closing) {
                Some((_, after)) => rest = after,
                None if closing == "\n" => rest = "",
                None => break (Kind::Unclosed, 2),
            }
        };
        self.start = self.text.len() - rest.len();
        (self.kind, self.end) = (kind, self.start + length);
    }

    pub fn next(mut self) -> Self {
        self.advance();
        self
    }

    pub fn lexeme(&self) -> &'a str {
        &self.text[self.start..self.end]
    }

    pub fn span(&self) -> Span {
        Span::new(self.start, self.end)
    }

    /// From `start` to the end of the last token taken.
    pub fn span_from(&self, start: usize) -> Span {
        Span::new(start, self.previous_end.max(start))
    }

    pub fn is(&self, sign: char) -> bool {
        self.kind == Kind::Sign(sign)
    }

    /// Takes these signs if they all come next.
    pub fn take(&mut self, signs: &str) -> bool {
        let after = signs.chars().try_fold(*self, |ahead, sign| ahead.is(sign).then(|| ahead.next()));
        after.map(|after| *self = after).is_some()
    }

    pub fn take_word(&mut self, word: &str) -> bool {
        (self.kind == Kind::Name && self.lexeme() == word).then(|| self.advance()).is_some()
    }

    pub fn expect(&mut self, signs: &str) -> Result<(), ModelError> {
        if self.take(signs) { Ok(()) } else { Err(self.unexpected(&format!("`{signs}`"))) }
    }

    pub fn unexpected(&self, wanted: &str) -> ModelError {
        let (after_previous, lexeme) = (Span::new(self.previous_end, self.previous_end), self.lexeme());
        let found = format!("`{}`", lexeme.chars().take(40).collect::<String>().escape_debug());
        let (span, found, help) = match self.kind {
            Kind::End => (after_previous, "the end of the input".into(), "a model ends with its system equation"),
            Kind::Unclosed => (self.span(), "a comment that never ends".into(), "close it"),
            _ if self.text[self.previous_end..self.start].contains('\n') => {
                (after_previous, found + " on a later line", "every definition ends with `;`")
            }
            _ => (self.span(), found, "a process looks like `P = (a, r).Q + (b, infty).P;`"),
        };
        ErrorKind::Syntax.at(span, format!("expected {wanted}, found {found}")).help(help)
    }
}

fn token(rest: &str) -> (Kind, usize) {
    let Some(first) = rest.chars().next() else { return (Kind::End, 0) };
    let sign = |plain| (Kind::Sign(plain), first.len_utf8());
    match first {
        '0'..='9' => (Kind::Number, number_length(rest)),
        '"' | '\'' => match rest[1..].find([first, '\n']) {
            Some(at) if rest[1 + at..].starts_with(first) && at > 0 => (Kind::Name, at + 2),
            _ => sign(first),
        },
        '⊤' | '∞' | '⟙' => (Kind::Name, first.len_utf8()),
        _ if first.is_alphabetic() || first == '_' => {
            (Kind::Name, rest.find(|c| !continues_word(c) && c != '\'').unwrap_or(rest.len()))
        }
        _ if is_minus(first) => sign('-'),
        '×' | '·' | '⋅' | '∗' => sign('*'),
        '≝' | '≜' | '＝' => sign('='),
        _ => sign(first),
    }
}
