//! Petri nets.
//!
//! ```text
//! statement  = "net" name "{" { line } "}"
//! line       = "places" place { "," place }
//!            | [ "immediate" ] "(" label "," expr ")" ":" arcs "->" arcs { option }
//!            | "for" ranges "{" { line } "}"
//! place      = label [ "=" sum ] [ "capacity" sum ]
//! arcs       = [ arc { "+" arc } ]
//! arc        = [ ( number | name | "(" expr ")" ) "*" ] label
//! option     = "unless" arcs | "servers" ( sum | "infinity" ) | "priority" sum
//! ```

use prodform_model::ErrorKind;
use prodform_model::net::{Arcs, Place, Timing, Transition};

use super::lexer::{EQUALS, Kind};
use super::{Parsed, Parser};

const OPTIONS: [&str; 3] = ["unless", "servers", "priority"];

impl Parser<'_> {
    pub fn net(&mut self) -> Parsed<()> {
        let (name, span) = self.spanned(|parser| parser.name("the name of the net"))?;
        if self.draft.net.owners.iter().any(|own| own.0 == name) {
            return Err(ErrorKind::Definition
                .at(span, format!("the net `{name}` is defined twice"))
                .help("rename one of the two"));
        }
        self.draft.net.owners.push((name.into_owned(), span));
        self.net_lines()
    }

    fn net_lines(&mut self) -> Parsed<()> {
        self.cursor.skip_line_ends();
        self.cursor.expect(Kind::OpenCurly, "`{`")?;
        loop {
            while self.cursor.take(Kind::LineEnd) || self.cursor.take(Kind::Semicolon) {}
            if self.cursor.take(Kind::CloseCurly) {
                return Ok(());
            } else if self.cursor.take_word("for") {
                self.nested(|parser| parser.for_each_binding(Kind::CloseCurly, &mut Self::net_lines))?;
            } else if self.cursor.take_word("places") {
                while self.place().map(|_| self.cursor.take_operator(Kind::Comma))? {}
            } else {
                self.transition()?;
            }
            if !matches!(self.cursor.token.kind, Kind::LineEnd | Kind::Semicolon | Kind::CloseCurly) {
                return Err(self.cursor.unexpected("the end of the line"));
            }
        }
    }

    fn place_id(&mut self) -> Parsed<usize> {
        let (name, span) = self.spanned(|parser| parser.label("the name of a place"))?;
        Ok(self.draft.net.place(&name, span))
    }

    pub fn place(&mut self) -> Parsed<usize> {
        let start = self.cursor.token.start;
        let id = self.place_id()?;
        let tokens = self.cursor.take_operator(EQUALS).then(|| self.sum()).transpose()?;
        let capacity = self.cursor.take_word("capacity").then(|| self.sum()).transpose()?;
        let (span, net) = (self.cursor.span_from(start), &mut self.draft.net);
        if std::mem::replace(&mut net.places[id], Place { tokens, capacity, is_declared: true, span }).is_declared {
            return Err(ErrorKind::Definition
                .at(span, format!("the place `{}` is declared twice", net.place_names.text(id)))
                .help("places have one name in the whole model"));
        }
        Ok(id)
    }

    pub fn arcs(&mut self) -> Parsed<Arcs> {
        let mut arcs = Vec::new();
        let is_arc = matches!(self.cursor.token.kind, Kind::Word | Kind::Quoted | Kind::Number | Kind::Open);
        if !is_arc
            || (OPTIONS.iter().any(|word| self.cursor.is_word(word))
                && self.draft.net.place_names.find(self.cursor.lexeme()).is_none())
        {
            return Ok(arcs);
        }
        loop {
            let is_weighted =
                matches!(self.cursor.token.kind, Kind::Number | Kind::Open) || self.cursor.next_kind() == Kind::Star;
            let weight = match is_weighted {
                true => self
                    .primary()
                    .and_then(|weight| self.cursor.expect(Kind::Star, "`*` and a place").map(|()| weight))?,
                false => self.draft.exprs.integer(1),
            };
            arcs.push((self.place_id()?, weight));
            if !self.cursor.take_operator(Kind::Plus) {
                return Ok(arcs);
            }
        }
    }

    fn transition(&mut self) -> Parsed<()> {
        let (start, is_immediate) = (self.cursor.token.start, self.cursor.take_word("immediate"));
        if !self.cursor.open(Kind::Open) {
            return Err(self.cursor.unexpected("`places`, a transition such as `(t, mu): A -> B`, or `}`"));
        }
        let name = self.label("the name of a transition")?;
        self.cursor.expect(Kind::Comma, "`,` and a rate")?;
        let (rate, is_passive) = self.plain_rate()?;
        self.cursor.close(Kind::Close, "`)`")?;
        self.cursor.expect(Kind::Colon, "`:`")?;
        let timing = if is_passive { Timing::Passive } else { Timing::Single };
        let timing = if is_immediate && !is_passive { Timing::Immediate(self.draft.exprs.integer(1)) } else { timing };
        let mut own = Transition::new(
            self.draft.action_names.intern(&name),
            self.draft.net.owners.len(),
            rate,
            timing,
            Default::default(),
        );
        own.inputs = self.arcs()?;
        self.cursor.expect(Kind::Arrow, "`->`")?;
        own.outputs = self.arcs()?;
        loop {
            match own.timing {
                _ if self.cursor.take_word("unless") => own.inhibitors.extend(self.arcs()?),
                Timing::Immediate(_) if self.cursor.take_word("priority") => {
                    own.timing = Timing::Immediate(self.sum()?)
                }
                Timing::Single if self.cursor.take_word("servers") => {
                    own.timing = Timing::Servers((!self.cursor.take(Kind::Infinity)).then(|| self.sum()).transpose()?)
                }
                _ => break,
            }
        }
        own.span = self.cursor.span_from(start);
        if is_immediate && is_passive {
            return Err(ErrorKind::Definition
                .at(own.span, "an immediate transition cannot be passive")
                .help("give it a weight"));
        }
        self.draft.net.transitions.push(own);
        Ok(())
    }
}
