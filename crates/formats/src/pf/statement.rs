//! Statements: definitions, declarations and the system equation.

use prodform_model::{Builtin, Claim, Definition, ErrorKind, Function, List, Member, Node, SectionMode, Span, Study};

use super::expression::Context;
use super::lexer::{EQUALS, Kind};
use super::rule::starts_activity;
use super::{Parsed, Parser};

impl Parser<'_> {
    /// Reads statements up to and including `closing`.
    pub fn statements(&mut self, closing: Kind) -> Parsed<()> {
        loop {
            while self.cursor.take(Kind::LineEnd) || self.cursor.take(Kind::Semicolon) {}
            if self.cursor.take(closing) {
                return Ok(());
            }
            if self.familiar_rules() {
                continue;
            }
            self.families.begin_statement(self.cursor);
            self.learning_form(Self::statement)?;
            let next = self.cursor.token.kind;
            if next != closing && next != Kind::LineEnd && next != Kind::Semicolon {
                return Err(self.cursor.unexpected("the end of the statement"));
            }
        }
    }

    pub fn statement(&mut self) -> Parsed<()> {
        // These words are keywords only before a name, so they remain free for parameters and actions.
        let declare: fn(&mut Self) -> Parsed<()> = match self.cursor.lexeme() {
            "for" => Self::family,
            "signed" => Self::signed,
            "measure" => Self::measure,
            "critical" => Self::critical,
            "station" => Self::station,
            "arrivals" => Self::arrivals,
            "jobs" => Self::jobs,
            "vary" => Self::study,
            "net" => Self::net,
            "{" => return self.block_or_routing(),
            _ if self.cursor.token.kind == Kind::Quoted => return self.class_at_station(),
            _ => return self.equation(),
        };
        let takes_value = matches!(self.cursor.lexeme(), "arrivals" | "jobs") && self.cursor.is_followed_by(b' ');
        let next = self.cursor.next_kind();
        if !(matches!(next, Kind::Word | Kind::Quoted | Kind::Number) || (takes_value && next == Kind::Open)) {
            return self.equation();
        }
        self.cursor.advance();
        declare(self)
    }

    fn family(&mut self) -> Parsed<()> {
        self.nested(|parser| {
            parser.for_each_binding(Kind::CloseCurly, &mut |parser| {
                parser.cursor.skip_line_ends();
                parser.cursor.expect(Kind::OpenCurly, "`{`")?;
                parser.statements(Kind::CloseCurly)
            })
        })
    }

    fn signed(&mut self) -> Parsed<()> {
        loop {
            let ((names, _), span) = self.spanned(|parser| parser.names("a process"))?;
            self.draft.signed.extend(names.iter().map(|name| (self.draft.process_names.intern(name), span)));
            if !self.cursor.take_operator(Kind::Comma) {
                return Ok(());
            }
        }
    }

    fn measure(&mut self) -> Parsed<()> {
        let start = self.cursor.token.start;
        let name = self.name("the name of the measure")?;
        if !self.cursor.take_operator(EQUALS) {
            return Err(self.cursor.unexpected("`=`"));
        }
        let value = self.expr_in(Context::Measure)?;
        let name = self.draft.names.intern(&name);
        self.draft.measures.push(Definition { name, value, span: self.cursor.span_from(start) });
        Ok(())
    }

    fn study(&mut self) -> Parsed<()> {
        let (name, span) = self.spanned(|parser| parser.name("the name of a parameter"))?;
        if !(self.cursor.take_word("in") && self.cursor.open(Kind::OpenCurly)) {
            return Err(self.cursor.unexpected("`in` and a list of values, such as `{1, 2, 5}`"));
        }
        let values = self
            .items(Kind::CloseCurly, "`,` or `}`")?
            .into_iter()
            .map(|value| self.constant(value, span))
            .collect::<Parsed<_>>()?;
        match self.draft.study.replace(Study { parameter: self.draft.names.intern(&name), values, span }) {
            Some(_) => Err(ErrorKind::Definition
                .at(span, "a model can vary only one parameter")
                .help("use `--set` for the other")),
            None => Ok(()),
        }
    }

    fn critical(&mut self) -> Parsed<()> {
        let name = self.name("the name of the section")?;
        let section = self.draft.names.intern(&name);
        let stops = self.cursor.take_word("stops");
        if (stops && !self.cursor.take_word("others")) || !self.cursor.take_operator(Kind::Colon) {
            return Err(self.cursor.unexpected("`:` or `stops others:`"));
        }
        let mode = if stops { SectionMode::StopsOthers } else { SectionMode::BarsEntry };
        loop {
            let (condition, span) = self.spanned(|parser| parser.expr_in(Context::Measure))?;
            self.draft.claims.push(Claim { section, mode, condition, span });
            if !self.cursor.take_operator(Kind::Comma) {
                return Ok(());
            }
        }
    }

    /// A rule, a definition or the system equation: they all begin with a term.
    fn equation(&mut self) -> Parsed<()> {
        let (start, charged) = (self.cursor, self.families.charged);
        let (names, ranged) = self.names("a definition, a rule or the system equation")?;
        if self.cursor.is_word("at") {
            (self.cursor, self.families.charged) = (start, charged);
            return self.class_at_station();
        }
        let indices = self.indices()?;
        if ranged || !self.cursor.take_operator(EQUALS) {
            (self.cursor, self.families.charged) = (start, charged);
            return self.system();
        }
        if starts_activity(self.cursor) {
            let process = self.draft.process_names.intern(&names[0]);
            return self.rule(process, &names[0], indices);
        }
        let value = self.expr()?;
        let span = self.cursor.span_from(start.token.start);
        if self.cursor.token.kind == Kind::Dot {
            let message = "an activity needs an action and a rate";
            return Err(ErrorKind::Syntax.at(span, message).help("write it as in `(a, mu).P(n-1)`"));
        }
        let name = self.draft.names.intern(&names[0]);
        if indices.is_empty() {
            self.families.define(name, value);
            self.draft.parameters.push(Definition { name, value, span });
            return Ok(());
        }
        let arguments = self.arguments(&names[0], indices, span)?;
        if self.draft.functions.insert(name, Function { arguments, body: value, span }).is_some() {
            let message = format!("the function `{}` is defined twice", names[0]);
            return Err(ErrorKind::Definition
                .at(span, message)
                .help("for cases, use `if(test, a, b)` in one definition"));
        }
        Ok(())
    }

    fn arguments(&self, function: &str, indices: List, span: Span) -> Parsed<Vec<prodform_model::Name>> {
        if ["pi", "sum"].contains(&function) || Builtin::ALL.iter().any(|builtin| builtin.name() == function) {
            return Err(ErrorKind::Definition
                .at(span, format!("`{function}` is built in"))
                .help("choose another name"));
        }
        let mut arguments = Vec::new();
        for &index in self.draft.exprs.items(indices) {
            match self.draft.exprs.node(index) {
                Node::Name(name) if !arguments.contains(&name) => arguments.push(name),
                _ => {
                    let help = "a rule's right side begins with `(action, rate)`; for cases, use `if(test, a, b)`";
                    return Err(ErrorKind::Syntax
                        .at(span, "the arguments of a function must be distinct names")
                        .help(help));
                }
            }
        }
        Ok(arguments)
    }

    fn system(&mut self) -> Parsed<()> {
        let (start, is_second) = (self.cursor.token.start, !self.draft.members.is_empty());
        loop {
            let (((names, _), indices), span) =
                self.spanned(|parser| Ok((parser.names("a component")?, parser.indices()?)))?;
            let members =
                names.iter().map(|name| Member { process: self.draft.process_names.intern(name), indices, span });
            self.draft.members.extend(members);
            self.cursor.continue_line_if(|ahead| ahead.is_word("with") || ahead.is_word("over"));
            if !self.cursor.take_word("with") {
                break;
            }
        }
        if self.cursor.take_word("over") {
            self.shared_actions()?;
        } else if !matches!(self.cursor.token.kind, Kind::LineEnd | Kind::Semicolon | Kind::End) {
            return Err(self.cursor.unexpected("`=`, `with` or `over`"));
        }
        if is_second || self.cursor.is_word("with") {
            let message = "a model has one system equation, with one `over`";
            let help = "list all the components, then all the shared actions: `P(0) with Q(0) with R(0) over {a, b}`";
            return Err(ErrorKind::Syntax.at(self.cursor.span_from(start), message).help(help));
        }
        Ok(())
    }

    fn shared_actions(&mut self) -> Parsed<()> {
        if !self.cursor.open(Kind::OpenCurly) {
            return Err(self.cursor.unexpected("the shared actions in braces, such as `{a, b}`"));
        }
        while self.cursor.token.kind != Kind::CloseCurly {
            if self.familiar_actions() {
                continue;
            }
            let ((names, ranged), span) = self.spanned(|parser| parser.names("an action or `}`"))?;
            let (before, actions) = (self.draft.shared.len(), &mut self.draft.action_names);
            if ranged {
                // A range may have holes, such as the diagonal of `a[1..N, 1..N]`.
                self.draft.shared.extend(names.iter().filter_map(|name| Some((actions.find(name)?, span))));
            }
            if let Some(name) = names.first().filter(|_| self.draft.shared.len() == before) {
                self.draft.shared.push((actions.intern(name), span));
            }
            if !self.cursor.take(Kind::Comma) {
                break;
            }
        }
        self.cursor.close(Kind::CloseCurly, "`,` or `}`")
    }
}
