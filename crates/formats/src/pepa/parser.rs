//! Definitions and process terms.

use prodform_model::{ActionId, Definition, Draft, ErrorKind, ModelError, Name, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::lexer::{Kind, Lexer, Percent};
use super::rate::parameter_name;
use super::syntax::{File, Prefix, Syntax};
use crate::pf::canonical;

pub const MAX_NESTING: usize = 64;

pub type Parsed<T> = Result<T, ModelError>;

pub struct Parser<'a> {
    pub lexer: Lexer<'a>,
    pub file: File,
    nesting: usize,
    /// Those defined so far.
    rates: FxHashSet<Name>,
}

pub fn parse(text: &str, percent: Percent) -> Parsed<File> {
    let file = File { draft: Draft::default(), terms: Vec::new(), definitions: FxHashMap::default(), system: 0 };
    let mut parser = Parser { lexer: Lexer::new(text, percent), file, nesting: 0, rates: FxHashSet::default() };
    while parser.definition()? {}
    parser.file.system = parser.term()?;
    let Parser { mut lexer, mut file, .. } = parser;
    lexer.take(";");
    if lexer.lexeme() == "measure" {
        // Blanks stand for the text so far, so that errors keep their places.
        let (rates, measures) = (file.draft.parameters.len(), " ".repeat(lexer.start) + &text[lexer.start..]);
        file.draft = crate::pf::read_into(file.draft, &measures)?;
        let Draft { rules, members, network, net, claims, parameters, .. } = &file.draft;
        if rules.len() + members.len() + claims.len() + net.places.len() > 0
            || !network.is_empty()
            || parameters.len() > rates
        {
            return Err(ErrorKind::Syntax.at(lexer.span(), "only measures may follow the system equation"));
        }
    } else if lexer.is('{') {
        return Err(ErrorKind::Unsupported
            .at(lexer.span(), "the groups of GPA are not supported")
            .help("write `P[n]` in place of `G{P[n]}`"));
    } else if lexer.kind != Kind::End {
        return Err(lexer.unexpected("the end of the system equation"));
    }
    Ok(file)
}

impl Parser<'_> {
    /// Returns whether there was one.
    fn definition(&mut self) -> Parsed<bool> {
        let is_marked = self.lexer.take("#") || self.lexer.take("%");
        let (start, mut ahead) = (self.lexer.start, self.lexer.next());
        if self.lexer.kind != Kind::Name || !(ahead.take("=") || ahead.take(":=")) {
            return if is_marked { Err(self.lexer.unexpected("a definition")) } else { Ok(false) };
        }
        let (span, name) = (self.lexer.span(), self.name("a name")?);
        self.lexer = ahead;
        if self.defines_rate(&name) {
            if matches!(&*name, "T" | "infty") {
                return Err(ErrorKind::Definition
                    .at(span, format!("`{name}` is the passive rate"))
                    .help("choose another name"));
            }
            let (name, value) = (self.file.draft.names.intern(&parameter_name(&name)), self.active_rate()?);
            self.rates.insert(name);
            self.file.draft.parameters.push(Definition { name, value, span: self.lexer.span_from(start) });
        } else {
            let term = self.term()?;
            if self.file.definitions.insert(name.clone(), term).is_some() {
                let help = "join the two with `+`, or remove one";
                return Err(ErrorKind::Definition
                    .at(span, format!("the process `{name}` is defined twice"))
                    .help(help));
            }
        }
        self.lexer.expect(";").map(|()| true)
    }

    /// Rates begin in lower case by custom, but what follows the `=` is surer.
    fn defines_rate(&self, name: &str) -> bool {
        let mut ahead = self.lexer;
        while ahead.is('(') && !starts_activity(ahead) {
            ahead.advance();
        }
        let is_rate = |name: &str| name.starts_with(char::is_lowercase) && !self.file.definitions.contains_key(name);
        let is_known = |name| self.file.draft.names.find(name).is_some_and(|name| self.rates.contains(&name));
        match ahead.kind {
            Kind::Name => is_rate(name) || is_rate(ahead.lexeme()) || is_known(ahead.lexeme()),
            _ => !ahead.is('('),
        }
    }

    pub fn name(&mut self, wanted: &str) -> Parsed<String> {
        if self.lexer.kind != Kind::Name {
            return Err(self.lexer.unexpected(wanted));
        }
        let lexeme = self.lexer.lexeme();
        self.lexer.advance();
        // A word in quotes is not that word.
        let inside = lexeme.strip_prefix(['"', '\'']).map(|rest| &rest[..rest.len() - 1]);
        Ok(inside
            .filter(|inside| !inside.chars().all(char::is_alphanumeric))
            .map_or_else(|| canonical(lexeme).into(), String::from))
    }

    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.nesting == MAX_NESTING {
            return Err(too_deep(self.lexer.span()));
        }
        self.nesting += 1;
        let result = parse(self);
        self.nesting -= 1;
        result
    }

    fn add(&mut self, syntax: Syntax, start: usize) -> usize {
        self.file.terms.push((syntax, self.lexer.span_from(start)));
        self.file.terms.len() - 1
    }

    fn term(&mut self) -> Parsed<usize> {
        let (start, first, mut others) = (self.lexer.start, self.choice()?, Vec::new());
        loop {
            let actions = match () {
                () if self.lexer.take("||") => Some(Vec::new()),
                () if self.lexer.take("<*>") => None,
                () if self.lexer.is('<') => Some(self.set(true)?),
                () if self.lexer.is('&') => {
                    return Err(ErrorKind::Unsupported
                        .at(self.lexer.span(), "renaming with `&` is not supported")
                        .help("rename the actions in the definitions"));
                }
                () => {
                    return Ok(if others.is_empty() {
                        first
                    } else {
                        self.add(Syntax::Cooperation(first, others), start)
                    });
                }
            };
            others.push((actions, self.choice()?));
        }
    }

    fn choice(&mut self) -> Parsed<usize> {
        let (start, mut branches) = (self.lexer.start, vec![self.prefixed()?]);
        while self.lexer.take("+") {
            branches.push(self.prefixed()?);
        }
        Ok(if let [only] = branches[..] { only } else { self.add(Syntax::Choice(branches), start) })
    }

    fn prefixed(&mut self) -> Parsed<usize> {
        let mut prefixes = Vec::new();
        while starts_activity(self.lexer) {
            let start = self.lexer.start;
            prefixes.push((self.activity()?, self.lexer.span_from(start)));
            self.lexer.expect(".")?;
        }
        let mut term = self.primary()?;
        for (prefix, span) in prefixes.into_iter().rev() {
            self.file.terms.push((Syntax::Prefix(prefix, term), span));
            term = self.file.terms.len() - 1;
        }
        Ok(term)
    }

    fn activity(&mut self) -> Parsed<Prefix> {
        self.lexer.expect("(")?;
        let name = self.name("an action")?;
        if self.lexer.is('[') {
            return Err(ErrorKind::Unsupported
                .at(self.lexer.span(), "priorities of actions are not supported")
                .help("a net can have priorities"));
        }
        self.lexer.expect(",")?;
        let start = self.lexer.start;
        let (rate, passive) = self.rate()?;
        let written = &self.lexer.text[start..self.lexer.span_from(start).end as usize];
        let text = format!("({name}, {})", written.split_whitespace().collect::<Vec<_>>().join(" "));
        self.lexer.expect(")")?;
        Ok(Prefix { action: self.file.draft.action_names.intern(&name), rate, passive, text })
    }

    fn primary(&mut self) -> Parsed<usize> {
        let start = self.lexer.start;
        let mut term = if self.lexer.take("(") {
            self.nested(Self::term).and_then(|inner| self.lexer.expect(")").map(|()| inner))?
        } else {
            let name = self.name("a process")?;
            self.add(Syntax::Name(name), start)
        };
        loop {
            let syntax = if self.lexer.take("/") {
                Syntax::Hiding(term, self.set(false)?)
            } else if self.lexer.take("[") {
                let copies = self.active_rate()?;
                let mut shared = if self.lexer.take(",") { self.set(true)? } else { Vec::new() };
                self.lexer.expect("]")?;
                if shared.is_empty() && (self.lexer.is('[') || self.lexer.is('{')) {
                    shared = self.set(true)?;
                }
                Syntax::Array(term, copies, shared)
            } else {
                return Ok(term);
            };
            term = self.add(syntax, start);
        }
    }

    fn set(&mut self, is_shared: bool) -> Parsed<Vec<ActionId>> {
        let Some(brackets) = ["<>", "{}", "[]"].into_iter().find(|own| self.lexer.take(&own[..1])) else {
            return Err(self.lexer.unexpected("a set of actions, such as `<a, b>`"));
        };
        let mut actions = Vec::new();
        while !self.lexer.take(&brackets[1..]) {
            if !actions.is_empty() && !self.lexer.take(",") {
                return Err(self.lexer.unexpected(&format!("`,` or `{}`", &brackets[1..])));
            }
            let (span, name) = (self.lexer.span(), self.name("an action")?);
            if is_shared && name == "tau" {
                return Err(ErrorKind::Definition
                    .at(span, "`tau` is never shared")
                    .help("give the action another name"));
            }
            actions.push(self.file.draft.action_names.intern(&name));
        }
        actions.sort_unstable();
        actions.dedup();
        Ok(actions)
    }
}

/// Whether `(action,` or `(action[priority],` comes next.
fn starts_activity(mut ahead: Lexer) -> bool {
    if !(ahead.take("(") && ahead.kind == Kind::Name) {
        return false;
    }
    ahead.advance();
    ahead.is(',') || (ahead.take("[") && ahead.next().take("],"))
}

pub fn too_deep(span: Span) -> ModelError {
    ErrorKind::Limit
        .at(span, format!("this is nested more than {MAX_NESTING} levels deep"))
        .help("cooperations side by side need no brackets")
}
