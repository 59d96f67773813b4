//! Safe parsing, and access to elements by their local names with errors that have a place.

use prodform_algebra::Rational;
use prodform_model::{ErrorKind, ModelError, Span};

const MAX_DEPTH: usize = 100;

pub type Read<T> = Result<T, ModelError>;

/// Entities are refused outright, so nothing can expand and nothing external is ever loaded.
pub fn parse(text: &str) -> Read<roxmltree::Document<'_>> {
    screen(text)?;
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
    // Some editors put white space before the declaration.
    let indent = text.len() - text.trim_start().len();
    let is_indented = indent > 0 && text[indent..].starts_with("<?xml");
    roxmltree::Document::parse_with_options(text, options).or_else(|error| {
        let retry = is_indented.then(|| roxmltree::Document::parse(&text[indent..]).ok()).flatten();
        retry.ok_or_else(|| {
            let line: usize = text.split_inclusive('\n').take(error.pos().row as usize - 1).map(str::len).sum();
            let offset =
                text[line..].char_indices().nth(error.pos().col as usize - 1).map_or(text.len(), |(at, _)| line + at);
            ErrorKind::Syntax
                .at(Span::new(offset, offset), format!("this is not well-formed XML: {error}"))
                .help("is the file cut off?")
        })
    })
}

/// Looks for entity declarations, and for nesting that would overflow the parser's stack.
fn screen(text: &str) -> Read<()> {
    let (mut depth, mut at) = (0usize, 0);
    while let Some(start) = text.as_bytes()[at..].iter().position(|&byte| byte == b'<').map(|offset| at + offset) {
        let (rest, here) = (&text[start..], Span::new(start, start + 1));
        let skip = |end: &str| rest.find(end).unwrap_or(rest.len());
        let length = match rest.as_bytes().get(1) {
            Some(b'!') if rest.starts_with("<!ENTITY") => {
                return Err(ErrorKind::Limit
                    .at(here, "XML entity declarations are not accepted")
                    .help("write the values in place"));
            }
            Some(b'!') if rest.starts_with("<!--") => skip("-->"),
            Some(b'!') if rest.starts_with("<![CDATA[") => skip("]]>"),
            Some(b'!' | b'?') => 1,
            Some(b'/') => {
                depth = depth.saturating_sub(1);
                1
            }
            _ => {
                let length = tag_length(rest.as_bytes());
                depth += usize::from(!rest[..length].ends_with('/'));
                length
            }
        };
        if depth > MAX_DEPTH {
            return Err(ErrorKind::Limit
                .at(here, format!("elements are nested more than {MAX_DEPTH} deep"))
                .help("no model needs that"));
        }
        at = start + length;
    }
    Ok(())
}

/// Up to the first `>` outside quotes.
fn tag_length(tag: &[u8]) -> usize {
    let mut rest = tag.iter();
    while let Some(&byte) = rest.find(|byte| matches!(byte, b'>' | b'"' | b'\'')) {
        if byte == b'>' {
            return tag.len() - rest.len() - 1;
        }
        rest.find(|&&other| other == byte);
    }
    tag.len()
}

#[derive(Clone, Copy)]
pub struct Element<'a>(pub roxmltree::Node<'a, 'a>);

impl<'a> Element<'a> {
    pub fn name(self) -> &'a str {
        self.0.tag_name().name()
    }

    pub fn span(self) -> Span {
        let start = self.0.range().start;
        Span::new(start, start + 1 + self.name().len())
    }

    pub fn children(self) -> impl Iterator<Item = Self> + Clone {
        self.0.children().filter(roxmltree::Node::is_element).map(Element)
    }

    pub fn all(self, name: &str) -> impl Iterator<Item = Self> + Clone {
        self.children().filter(move |child| child.name() == name)
    }

    pub fn descendants(self) -> impl Iterator<Item = Self> + Clone {
        self.0.descendants().filter(roxmltree::Node::is_element).map(Element)
    }

    pub fn find(self, name: &str) -> Option<Self> {
        self.all(name).next()
    }

    pub fn child(self, name: &str) -> Read<Self> {
        self.find(name).ok_or_else(|| self.invalid(format!("`<{}>` lacks its `<{name}>`", self.name())))
    }

    pub fn get(self, attribute: &str) -> Option<&'a str> {
        self.0.attributes().find(|own| own.name() == attribute).map(|own| own.value())
    }

    pub fn attribute(self, attribute: &str) -> Read<&'a str> {
        self.get(attribute)
            .ok_or_else(|| self.invalid(format!("`<{}>` lacks the attribute `{attribute}`", self.name())))
    }

    pub fn text(self) -> &'a str {
        self.0.text().unwrap_or("").trim()
    }

    /// A number that is zero or more, taken exactly as written.
    pub fn number(self, text: &str) -> Read<Rational> {
        let text = text.trim();
        let value = crate::pf::plain_decimal(text).or_else(|| {
            let is_literal = text.replace('−', "-").parse::<f64>().is_ok_and(f64::is_finite);
            Some(is_literal.then(|| crate::read_assignment("x", text).ok())??.value)
        });
        value.filter(|value| !value.is_negative()).ok_or_else(|| {
            let message =
                format!("`{}` is not a number that is zero or more", text.chars().take(40).collect::<String>());
            ErrorKind::Value.at(self.span(), message).help("write decimals with a point")
        })
    }

    pub fn numeric(self, attribute: &str) -> Read<Rational> {
        self.number(self.attribute(attribute)?)
    }

    pub fn invalid(self, message: impl Into<Box<str>>) -> ModelError {
        ErrorKind::Definition.at(self.span(), message).help("correct the file in the tool that wrote it")
    }

    pub fn unsupported(self, what: impl std::fmt::Display) -> ModelError {
        ErrorKind::Unsupported
            .at(self.span(), format!("{what} is not supported"))
            .help("prodform refuses it rather than answer for a different model")
    }
}

/// A number in the `.pf` language.
pub fn literal(value: &Rational) -> String {
    value.to_decimal().unwrap_or_else(|| format!("({value})"))
}

/// A name in the `.pf` language: in quotes, unless it is a plain word.
pub fn quoted(name: &str) -> String {
    const KEYWORDS: &[&str] = &[
        "and", "or", "not", "infinity", "infty", "exit", "kill", "move", "as", "at", "of", "to", "for", "with", "over",
        "signed", "measure", "critical", "station", "arrivals", "jobs", "vary", "net", "unless", "servers", "priority",
    ];
    let is_word = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    match is_word && !KEYWORDS.contains(&name) {
        true => name.into(),
        false => format!("\"{}\"", name.replace('"', "\"\"").replace(char::is_control, " ")),
    }
}

/// Routes with their probabilities. Those that miss a total of 1 only by rounding are scaled to it.
pub fn routes(owner: Element, shares: &[(String, Rational)]) -> Read<String> {
    let total = shares.iter().fold(Rational::ZERO, |sum, (_, share)| &sum + share);
    if (total.to_f64() - 1.0).abs() > 2e-3 {
        return Err(owner.invalid(format!("these routing probabilities add up to {}, not 1", total.to_f64())));
    }
    let scale = if total == Rational::ONE { String::new() } else { format!("/{}", literal(&total)) };
    let route = |(to, share): &(String, Rational)| {
        if shares.len() == 1 { to.clone() } else { format!("{to} {}{scale}", literal(share)) }
    };
    Ok(format!("-> {}", shares.iter().filter(|(_, share)| !share.is_zero()).map(route).collect::<Vec<_>>().join(", ")))
}
