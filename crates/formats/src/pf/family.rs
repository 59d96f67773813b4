//! Families: subscripted names, and text that is read once for each value of a variable.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use prodform_algebra::Rational;
use prodform_model::{Assignment, ErrorKind, Exact, Expr, Fault, ModelError, Name, Node, Span, evaluate};

use super::cursor::Cursor;
use super::lexer::Kind;
use super::spelling::canonical;
use super::{Parsed, Parser};

const MAX_REPETITIONS: usize = 5_000_000;
/// So many values take a moment to write out. Before more are, it pays to count those that lie ahead.
const FIRST_FORECAST: usize = 50_000;
/// What one name of a range is charged.
pub const NAME_BYTES: usize = 8;

#[derive(Clone)]
pub struct Families<'a> {
    assignments: &'a [Assignment],
    bindings: Vec<(Cow<'a, str>, i64)>,
    /// By name: the definitions read so far, and the values that subscripts have needed.
    definitions: Vec<Option<Expr>>,
    values: Vec<Option<Rational>>,
    checked_functions: usize,
    pub charged: Charged,
    /// The start of the outermost statement, with the charge until then, unless a forecast has been made from there.
    statement: Option<(Cursor<'a>, Charged)>,
    next_forecast: usize,
    /// The product of the lengths of the ranges around the text being read.
    multiplicity: usize,
    /// In a forecast, the variables of those ranges. They have no values, and nothing is written out.
    pub unbound: Option<Vec<Name>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Charged {
    pub repetitions: usize,
    pub bytes: usize,
}

impl Charged {
    /// After repeating `bytes` of text `count` times.
    pub fn plus(self, count: usize, bytes: usize, span: Span) -> Parsed<Self> {
        let (repetitions, bytes) =
            (self.repetitions.saturating_add(count), self.bytes.saturating_add(count.saturating_mul(bytes)));
        if repetitions > MAX_REPETITIONS || bytes > crate::MAX_FILE_BYTES {
            let help = format!("ranges may give {MAX_REPETITIONS} values in all, and 1 GiB of text when written out");
            return Err(ErrorKind::Limit.at(span, "this family is too large").help(help));
        }
        Ok(Self { repetitions, bytes })
    }
}

impl<'a> Families<'a> {
    pub fn new(assignments: &'a [Assignment]) -> Self {
        let (bindings, definitions, values, charged) = Default::default();
        Self {
            assignments,
            bindings,
            definitions,
            values,
            checked_functions: 0,
            charged,
            statement: None,
            next_forecast: FIRST_FORECAST,
            multiplicity: 1,
            unbound: None,
        }
    }

    pub fn for_outline(&self) -> Self {
        Self { bindings: Vec::new(), unbound: Some(Vec::new()), ..self.clone() }
    }

    #[inline]
    pub fn begin_statement(&mut self, start: Cursor<'a>) {
        if !self.is_inside() {
            self.statement = Some((start, self.charged));
        }
    }

    #[inline]
    pub fn value_of(&self, variable: &str) -> Option<i64> {
        self.bindings.iter().rev().find(|(name, _)| name == variable).map(|&(_, value)| value)
    }

    pub fn is_inside(&self) -> bool {
        !self.bindings.is_empty()
    }

    /// Whether a piece of text means the same here as outside any family.
    #[inline]
    pub fn is_plain(&self, text: &str) -> bool {
        self.bindings.iter().all(|(variable, _)| text.is_ascii() && !text.contains(&**variable))
    }

    pub fn define(&mut self, name: Name, value: Expr) {
        store(&mut self.definitions, name, value);
    }
}

fn unforeseeable() -> ModelError {
    ErrorKind::Value.error("this has a value only when the family is written out")
}

fn store<T: Clone>(table: &mut Vec<Option<T>>, name: Name, value: T) {
    table.resize(table.len().max(name.index() + 1), None);
    table[name.index()] = Some(value);
}

fn subscripted(name: &str, subscript: i64) -> String {
    format!("{name}_{}{}", if subscript < 0 { "m" } else { "" }, subscript.unsigned_abs())
}

pub fn length(range: &RangeInclusive<i64>) -> usize {
    range.end().saturating_sub(*range.start()).saturating_add(1).max(0) as usize
}

impl<'a> Parser<'a> {
    /// Charges for repeating `bytes` of text `count` times.
    fn charge(&mut self, count: usize, bytes: usize, span: Span) -> Parsed<()> {
        let families = &mut self.families;
        if families.unbound.is_some() {
            return Err(unforeseeable());
        }
        families.charged = families.charged.plus(count, bytes, span)?;
        // A long body weighs as much as many values.
        let weight = 1 + bytes / (crate::MAX_FILE_BYTES / MAX_REPETITIONS);
        let work = families.charged.repetitions.max(count.saturating_mul(families.multiplicity).saturating_mul(weight));
        let Some((start, before)) = families.statement.take_if(|_| work >= families.next_forecast) else {
            return Ok(());
        };
        families.next_forecast = work.saturating_add(work / 2);
        self.forecast(start, before)
    }

    #[inline]
    pub fn word(&mut self, wanted: &str) -> Parsed<Cow<'a, str>> {
        let word = self.cursor.lexeme();
        self.cursor.expect(Kind::Word, wanted).map(|()| canonical(word))
    }

    /// A word with its subscripts written out: `p[1, 2]` is `p_1_2`.
    #[inline]
    pub fn name(&mut self, wanted: &str) -> Parsed<Cow<'a, str>> {
        let mut name = self.word(wanted)?;
        if self.cursor.open(Kind::OpenSquare) {
            loop {
                name = subscripted(&name, self.whole_number()?).into();
                if !self.cursor.take(Kind::Comma) {
                    break;
                }
            }
            self.cursor.close(Kind::CloseSquare, "`,` or `]`")?;
        }
        Ok(name)
    }

    /// Like [`Self::name`], but a subscript may be a range. Also tells whether one is.
    pub fn names(&mut self, wanted: &str) -> Parsed<(smallvec::SmallVec<[Cow<'a, str>; 1]>, bool)> {
        let (mut names, mut ranged) = (smallvec::smallvec![self.word(wanted)?], false);
        if !self.cursor.open(Kind::OpenSquare) {
            return Ok((names, ranged));
        }
        loop {
            let (first, span) = self.spanned(Self::whole_number)?;
            let is_range = self.cursor.take(Kind::Range);
            let range = first..=if is_range { self.whole_number()? } else { first };
            ranged |= is_range;
            if is_range {
                self.charge(names.len().saturating_mul(length(&range)), NAME_BYTES, span)?;
            }
            names = names.iter().flat_map(|name| range.clone().map(move |i| subscripted(name, i).into())).collect();
            if !self.cursor.take(Kind::Comma) {
                return self.cursor.close(Kind::CloseSquare, "`,` or `]`").map(|()| (names, ranged));
            }
        }
    }

    pub fn whole_number(&mut self) -> Parsed<i64> {
        let (expr, span) = self.spanned(|parser| parser.nested(Self::sum))?;
        if let Some(unbound) = &self.families.unbound
            && self.draft.exprs.names_in(expr).iter().any(|name| unbound.contains(name))
        {
            return Err(unforeseeable());
        }
        let value = self.constant(expr, span)?;
        let message = || format!("a subscript or range needs a whole number, not {:?}", value.to_f64());
        value.to_i64().ok_or_else(|| ErrorKind::Value.at(span, message()).help("round it with `floor`"))
    }

    /// The value of an expression now, from what has been defined above it.
    pub fn constant(&mut self, expr: Expr, span: Span) -> Parsed<Rational> {
        self.constant_in(expr, &[], span)
    }

    pub fn constant_in(&mut self, expr: Expr, scope: &[(Name, Rational)], span: Span) -> Parsed<Rational> {
        if self.families.checked_functions != self.draft.functions.len() && self.calls_a_function(expr) {
            self.draft.check_functions()?;
            self.families.checked_functions = self.draft.functions.len();
        }
        loop {
            let (exprs, functions) = (&self.draft.exprs, &self.draft.functions);
            match evaluate(&Exact { exprs, functions, parameters: &self.families.values, measured: None }, expr, scope)
            {
                Ok(value) => return Ok(value),
                Err(Fault::NoValue(name)) => self.settle(name, span)?,
                Err(fault) => return Err(fault.at(span, &self.draft.names)),
            }
        }
    }

    fn calls_a_function(&self, expr: Expr) -> bool {
        let mut calls = false;
        self.draft.exprs.walk(expr, &mut |_, node| calls |= matches!(node, Node::Call(..)));
        calls
    }

    fn settle(&mut self, name: Name, span: Span) -> Parsed<()> {
        let text = self.draft.names.text(name);
        let assigned = self.families.assignments.iter().rev().find(|assignment| assignment.name == text);
        let settled = self.families.values.get(name.index()).is_some_and(Option::is_some);
        let value = match (assigned, self.families.definitions.get_mut(name.index()).and_then(Option::take)) {
            (Some(assignment), _) if !settled => assignment.value.clone(),
            (None, Some(definition)) => self.nested(|parser| parser.constant(definition, span))?,
            _ => {
                let help =
                    format!("define it above this line, without reference to itself, or pass `--set {text}=...`");
                return Err(ErrorKind::Value.at(span, format!("`{text}` has no value here")).help(help));
            }
        };
        store(&mut self.families.values, name, value);
        self.draft.family_sizes.push(name);
        Ok(())
    }

    /// Reads `i in 1..N, j in ... where ...`, then the body once for each binding. The body ends with `closing`.
    pub fn for_each_binding(&mut self, closing: Kind, body: &mut dyn FnMut(&mut Self) -> Parsed<()>) -> Parsed<()> {
        let variable = self.word("a variable")?;
        if !self.cursor.take_word("in") {
            return Err(self.cursor.unexpected("`in` and a range, such as `i in 1..N`"));
        }
        let (range, span) = self.spanned(|parser| {
            let first = parser.whole_number()?;
            parser.cursor.expect(Kind::Range, "`..`")?;
            Ok(first..=parser.whole_number()?)
        })?;
        let start = self.cursor;
        self.skip_body(closing)?;
        self.charge(length(&range), self.cursor.token.start - start.token.start, span)?;
        let outer = self.families.multiplicity;
        self.families.multiplicity = outer.saturating_mul(length(&range));
        for value in range {
            self.cursor = start;
            self.families.bindings.push((variable.clone(), value));
            self.rest_of_binding(closing, body)?;
            self.families.bindings.pop();
        }
        self.families.multiplicity = outer;
        Ok(())
    }

    /// Takes the comma before `j in 1..N`, if that comes next.
    pub fn takes_another_range(&mut self) -> bool {
        let mut ahead = self.cursor;
        ahead.take_operator(Kind::Comma) && ahead.starts_range() && self.cursor.take_operator(Kind::Comma)
    }

    fn rest_of_binding(&mut self, closing: Kind, body: &mut dyn FnMut(&mut Self) -> Parsed<()>) -> Parsed<()> {
        if self.takes_another_range() {
            return self.nested(|parser| parser.for_each_binding(closing, body));
        }
        if self.cursor.take_word("where") {
            let (condition, span) = self.spanned(Self::expr)?;
            if self.constant(condition, span)?.is_zero() {
                return self.skip_body(closing);
            }
        }
        body(self)
    }

    /// Moves past the `closing` bracket of a body that is not read.
    pub fn skip_body(&mut self, closing: Kind) -> Parsed<()> {
        let (opening, mut depth) = if closing == Kind::Close { (Kind::Open, 1) } else { (Kind::OpenCurly, 0) };
        loop {
            match self.cursor.token.kind {
                Kind::End => return Err(self.cursor.unexpected("the bracket that closes this family")),
                kind if kind == opening => depth += 1,
                Kind::Close if closing == Kind::Close && depth == 1 => return self.cursor.close(closing, "`)`"),
                kind if kind == closing && depth <= 1 => {
                    self.cursor.advance();
                    // The set in `where i in {1, 2}` is followed by more of the heading.
                    if matches!(self.cursor.token.kind, Kind::LineEnd | Kind::Semicolon | Kind::CloseCurly | Kind::End)
                    {
                        return Ok(());
                    }
                    depth = 0;
                    continue;
                }
                kind if kind == closing => depth -= 1,
                _ => {}
            }
            self.cursor.advance();
        }
    }
}
