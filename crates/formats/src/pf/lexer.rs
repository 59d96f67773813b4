//! Splits text into tokens, accepting the characters that pasting from a paper brings along.

use prodform_model::Comparison;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Word,
    Number,
    /// Text in double quotes, in which a quote is doubled.
    Quoted,
    Infinity,
    Compare(Comparison),
    Plus,
    Minus,
    Star,
    Slash,
    Caret,
    And,
    Or,
    Not,
    Open,
    Close,
    OpenSquare,
    CloseSquare,
    OpenCurly,
    CloseCurly,
    Comma,
    Dot,
    Range,
    Colon,
    Arrow,
    Semicolon,
    LineEnd,
    End,
    Unknown,
}

pub const EQUALS: Kind = Kind::Compare(Comparison::Equal);

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: Kind,
    pub start: usize,
    pub end: usize,
}

/// The first token at or after byte `at`.
#[inline]
pub fn token_at(text: &str, mut at: usize) -> Token {
    use Comparison::*;
    let bytes = text.as_bytes();
    loop {
        let (kind, length) = match bytes[at..] {
            [] => (Kind::End, 0),
            [b' ' | b'\t' | b'\r' | 0x0B | 0x0C | 0x1A, ..] => {
                at += 1;
                continue;
            }
            [b'#' | b'%', ..] | [b'/', b'/', ..] => {
                at = text[at..].find('\n').map_or(text.len(), |offset| at + offset);
                continue;
            }
            [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => word(text, at),
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => (Kind::Number, number_length(&text[at..])),
            [b'(', ..] => (Kind::Open, 1),
            [b')', ..] => (Kind::Close, 1),
            [b',', ..] => (Kind::Comma, 1),
            [b'\n', ..] => (Kind::LineEnd, 1),
            [b'.', b'.', ..] => (Kind::Range, 2),
            [b'.', ..] => (Kind::Dot, 1),
            [b'=', b'=', ..] => (EQUALS, 2),
            [b'=', ..] => (EQUALS, 1),
            [b'+', ..] => (Kind::Plus, 1),
            [b'-', b'>', ..] => (Kind::Arrow, 2),
            [b'-', ..] => (Kind::Minus, 1),
            [b'*', b'*', ..] => (Kind::Caret, 2),
            [b'*', ..] => (Kind::Star, 1),
            [b'/', ..] => (Kind::Slash, 1),
            [b'^', ..] => (Kind::Caret, 1),
            [b'<', b'=', ..] => (Kind::Compare(AtMost), 2),
            [b'<', ..] => (Kind::Compare(Less), 1),
            [b'>', b'=', ..] => (Kind::Compare(AtLeast), 2),
            [b'>', ..] => (Kind::Compare(Greater), 1),
            [b'!', b'=', ..] => (Kind::Compare(Unequal), 2),
            [b'&', b'&', ..] => (Kind::And, 2),
            [b'|', b'|', ..] => (Kind::Or, 2),
            [b'[', ..] => (Kind::OpenSquare, 1),
            [b']', ..] => (Kind::CloseSquare, 1),
            [b'{', ..] => (Kind::OpenCurly, 1),
            [b'}', ..] => (Kind::CloseCurly, 1),
            [b':', ..] => (Kind::Colon, 1),
            [b'"', ..] => quoted_length(&bytes[at..]).map_or((Kind::Unknown, 1), |length| (Kind::Quoted, length)),
            [b';', ..] => (Kind::Semicolon, 1),
            _ => match beyond_ascii(text, at) {
                (Some(kind), length) => (kind, length),
                (None, length) => {
                    at += length;
                    continue;
                }
            },
        };
        return Token { kind, start: at, end: at + length };
    }
}

/// The kind is `None` for white space.
#[cold]
fn beyond_ascii(text: &str, at: usize) -> (Option<Kind>, usize) {
    let character = text[at..].chars().next().unwrap_or(' ');
    let length = character.len_utf8();
    let kind = match character {
        '⊤' | '∞' | '⟙' => Kind::Infinity,
        '≤' | '⩽' | '≦' => Kind::Compare(Comparison::AtMost),
        '≥' | '⩾' | '≧' => Kind::Compare(Comparison::AtLeast),
        '≠' => Kind::Compare(Comparison::Unequal),
        '≝' | '≜' | '＝' => EQUALS,
        _ if is_minus(character) && text[at + length..].starts_with('>') => return (Some(Kind::Arrow), length + 1),
        _ if is_minus(character) => Kind::Minus,
        '×' | '·' | '⋅' | '∗' => Kind::Star,
        '÷' | '∕' => Kind::Slash,
        '→' | '⟶' => Kind::Arrow,
        '∧' => Kind::And,
        '∨' => Kind::Or,
        '¬' => Kind::Not,
        '\u{85}' | '\u{2028}' | '\u{2029}' => Kind::LineEnd,
        _ if character.is_whitespace() || super::spelling::is_invisible(character) => return (None, length),
        _ if character.is_alphabetic() => {
            let (kind, length) = word(text, at);
            return (Some(kind), length);
        }
        _ => Kind::Unknown,
    };
    (Some(kind), length)
}

pub fn is_minus(character: char) -> bool {
    matches!(character, '-' | '−' | '–' | '—' | '‐' | '‑' | '‒' | '－')
}

#[inline]
pub fn ascii_word_length(text: &str) -> usize {
    const IN_WORD: [bool; 256] = {
        let (mut table, mut byte) = ([false; 256], 0u8);
        while byte.is_ascii() {
            table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'_';
            byte += 1;
        }
        table
    };
    text.bytes().position(|byte| !IN_WORD[usize::from(byte)]).unwrap_or(text.len())
}

#[inline]
fn word(text: &str, start: usize) -> (Kind, usize) {
    let rest = &text[start..];
    let mut length = ascii_word_length(rest);
    if rest.as_bytes().get(length).is_some_and(|byte| !byte.is_ascii()) {
        length = rest.find(|c| !super::spelling::continues_word(c)).unwrap_or(rest.len());
    }
    (kind_of_word(&rest[..length]), length)
}

#[inline]
pub fn kind_of_word(word: &str) -> Kind {
    match word {
        "infinity" | "infty" => Kind::Infinity,
        "and" => Kind::And,
        "or" => Kind::Or,
        "not" => Kind::Not,
        _ => Kind::Word,
    }
}

fn quoted_length(bytes: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        match bytes[at..] {
            [b'"', b'"', ..] => at += 2,
            [b'"', ..] => return Some(at + 1),
            [] | [b'\n', ..] => return None,
            _ => at += 1,
        }
    }
}

pub fn number_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let digits_end = |from: usize| from + bytes[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let mut end = digits_end(0);
    if bytes.get(end) == Some(&b'.') && bytes.get(end + 1) != Some(&b'.') {
        end = digits_end(end + 1);
    }
    if let Some(b'e' | b'E') = bytes.get(end) {
        let sign = text[end + 1..].chars().next().filter(|&c| c == '+' || is_minus(c)).map_or(0, char::len_utf8);
        let exponent = end + 1 + sign;
        if digits_end(exponent) > exponent {
            end = digits_end(exponent);
        }
    }
    end
}
