//! The right side of a rule: a choice of activities, and a guard.

use prodform_model::{ActionId, ErrorKind, Expr, List, Node, ProcessId, Rule, Span, StepId, StepText};
use smallvec::SmallVec;

use super::cursor::Cursor;
use super::expression::{Context, PASSIVE, misplaced_mark};
use super::lexer::Kind;
use super::{Parsed, Parser};

/// A rate taken apart into `weight * pi(argument) * infinity`.
struct Rate {
    weight: Expr,
    passive: bool,
    pi_argument: Option<List>,
}

/// Whether `(action, ...` or `(action -> ...` comes next, rather than an expression in brackets.
pub fn starts_activity(mut ahead: Cursor) -> bool {
    let is_action = |inside: &str| inside.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    if ahead.token.kind == Kind::Open
        && ahead.phrase(b',').is_some_and(|phrase| is_action(&phrase[1..phrase.len() - 1]))
    {
        return true;
    }
    if !(ahead.open(Kind::Open) && ahead.take(Kind::Word)) {
        return false;
    }
    let mut depth = 0;
    while ahead.token.kind == Kind::OpenSquare || (depth > 0 && ahead.token.kind != Kind::End) {
        depth += i32::from(ahead.token.kind == Kind::OpenSquare) - i32::from(ahead.token.kind == Kind::CloseSquare);
        ahead.advance();
    }
    matches!(ahead.token.kind, Kind::Comma | Kind::Arrow)
}

/// Whether a line that starts here is the guard of the rule above, rather than a family.
fn starts_guard(ahead: &Cursor) -> bool {
    let mut ahead = *ahead;
    ahead.take_word("for") && !ahead.starts_range()
}

impl Parser<'_> {
    pub fn rule(&mut self, process: ProcessId, name: &str, pattern: List) -> Parsed<()> {
        let first = self.draft.rules.len();
        let mut steps: SmallVec<[StepText; 2]> = SmallVec::new();
        loop {
            steps.push(self.branch(process, name, pattern)?);
            self.cursor.continue_line_if(|ahead| ahead.token.kind == Kind::Plus || starts_guard(ahead));
            if !self.cursor.take_operator(Kind::Plus) {
                break;
            }
        }
        let guard = self.cursor.take_word("for").then(|| self.guard()).transpose()?;
        for (rule, step) in self.draft.rules[first..].iter_mut().zip(steps) {
            let step = StepText { guard, ..step };
            rule.step = *self.steps.entry(step).or_insert_with(|| {
                self.draft.steps.push(step);
                StepId::from(self.draft.steps.len() - 1)
            });
        }
        Ok(())
    }

    pub fn action(&mut self) -> Parsed<ActionId> {
        let name = self.name("the name of an action")?;
        Ok(self.draft.action_names.intern(&name))
    }

    /// The indices of a term, if it has any.
    pub fn indices(&mut self) -> Parsed<List> {
        if self.cursor.token.kind != Kind::Open {
            return Ok(List::default());
        }
        let (start, phrase) =
            (self.cursor.token.start, self.cursor.phrase(b')').filter(|phrase| self.families.is_plain(phrase)));
        if let Some((phrase, &known)) = phrase.and_then(|phrase| self.known_indices.get_key_value(phrase)) {
            self.cursor.skip(phrase.len());
            return Ok(known);
        }
        self.cursor.open(Kind::Open);
        let indices = self.items(Kind::Close, "`,` or `)`")?;
        let list = self.draft.exprs.list(&indices);
        self.known_indices
            .extend(phrase.filter(|phrase| phrase.len() == self.cursor.taken_since(start)).zip(Some(list)));
        Ok(list)
    }

    fn guard(&mut self) -> Parsed<Expr> {
        let (start, line) =
            (self.cursor.token.start, self.cursor.phrase(b'\n').filter(|line| self.families.is_plain(line)));
        if let Some(&(known, length)) = line.and_then(|line| self.known_guards.get(line)) {
            self.cursor.skip(length);
            return Ok(known);
        }
        let guard = self.chain(Kind::Comma, Node::All, Self::expr)?;
        let length = self.cursor.taken_since(start);
        self.known_guards.extend(line.filter(|line| length < line.len()).zip(Some((guard, length))));
        Ok(guard)
    }

    /// Adds a rule whose step is still to be filled in, and returns that step without its guard.
    fn branch(&mut self, process: ProcessId, own_name: &str, pattern: List) -> Parsed<StepText> {
        let start = self.cursor.token.start;
        if !self.cursor.open(Kind::Open) {
            return Err(self.cursor.unexpected("an activity such as `(a, mu)`"));
        }
        let action = self.action()?;
        let then = self.cursor.take(Kind::Arrow).then(|| self.action()).transpose()?;
        self.cursor.expect(Kind::Comma, "`,` and a rate")?;
        let rate = self.rate()?;
        self.cursor.close(Kind::Close, "`)`")?;
        if !self.cursor.take_operator(Kind::Dot) {
            return Err(self.cursor.unexpected("`.` and the next state"));
        }
        if self.cursor.token.kind == Kind::Open {
            let message = "an activity must lead straight to a named state";
            return Err(ErrorKind::Syntax
                .at(self.cursor.span(), message)
                .help("give the state in between a rule of its own"));
        }
        let name = self.name("the next state")?;
        let target = if name == own_name { process } else { self.draft.process_names.intern(&name) };
        let indices = self.indices()?;
        let span = self.cursor.span_from(start);
        if then.is_some() && !rate.passive {
            return Err(ErrorKind::Syntax
                .at(span, "only a passive action can propagate")
                .help("write `(a -> b, infinity)`"));
        }
        if rate.pi_argument.is_some_and(|argument| argument != indices) {
            let help = "write `(h, pi(i)*infinity).Q(i)`";
            return Err(ErrorKind::Syntax
                .at(span, "the argument of `pi` must be the index of the next state")
                .help(help));
        }
        let Rate { weight, passive, pi_argument } = rate;
        self.draft.rules.push(Rule {
            process,
            step: StepId::default(),
            action,
            then,
            rate: weight,
            passive,
            target,
            span,
        });
        Ok(StepText { pattern, guard: None, target: indices, resets: pi_argument.is_some() })
    }

    /// A rate without `pi`, and whether it is passive.
    pub fn plain_rate(&mut self) -> Parsed<(Expr, bool)> {
        match self.spanned(Self::rate)? {
            (Rate { weight, passive, pi_argument: None }, _) => Ok((weight, passive)),
            (_, span) => Err(misplaced_mark(span)),
        }
    }

    fn rate(&mut self) -> Parsed<Rate> {
        if matches!(self.cursor.token.kind, Kind::Number | Kind::Infinity) && self.cursor.is_followed_by(b')') {
            let passive = self.cursor.take(Kind::Infinity);
            return Ok(Rate {
                weight: if passive { self.draft.exprs.integer(1) } else { self.number()? },
                passive,
                pi_argument: None,
            });
        }
        self.marks = 0;
        let (whole, span): (Expr, Span) = self.spanned(|parser| parser.expr_in(Context::Rate))?;
        let mut rate = Rate { weight: whole, passive: false, pi_argument: None };
        if self.marks == 0 {
            return Ok(rate);
        }
        let (exprs, names) = (&mut self.draft.exprs, &self.draft.names);
        let mut pending: SmallVec<[Expr; 4]> = smallvec::smallvec![whole];
        let mut factors: SmallVec<[Expr; 4]> = SmallVec::new();
        while let Some(factor) = pending.pop() {
            match exprs.node(factor) {
                Node::Product(list) => pending.extend(exprs.items(list).iter().rev().copied()),
                Node::Name(name) if names.text(name) == PASSIVE => rate.passive = true,
                Node::Call(name, argument) if names.text(name) == "pi" => rate.pi_argument = Some(argument),
                _ => factors.push(factor),
            }
        }
        if self.marks != usize::from(rate.passive) + usize::from(rate.pi_argument.is_some()) {
            return Err(misplaced_mark(span));
        }
        rate.weight = if factors.is_empty() { exprs.integer(1) } else { exprs.chain(Node::Product, &factors) };
        Ok(rate)
    }
}
