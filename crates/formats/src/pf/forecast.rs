//! Counts the values of the ranges that lie ahead, without writing out what they repeat.
//!
//! The count is never more than the parser's: a range is left out if its bounds cannot be worked out from what has been
//! read. So it refuses only what the parser would, and does so at once.

use prodform_algebra::Rational;
use prodform_model::{Draft, Expr, Name, Span};

use super::cursor::Cursor;
use super::family::{Charged, NAME_BYTES, length};
use super::lexer::Kind;
use super::{Parsed, Parser};

/// The variables of the families around a range, the innermost first.
type Bindings = Vec<(Name, Rational)>;

struct Bounds {
    first: Expr,
    last: Expr,
    span: Span,
}

enum Repetition {
    /// A family whose heading or end could not be read.
    Unknown,
    /// The ranges among the subscripts of one name.
    Names(Vec<Bounds>),
    Family {
        variable: Name,
        bounds: Bounds,
        bytes: usize,
        condition: Option<Expr>,
        inner: Vec<Repetition>,
    },
}

impl<'a> Parser<'a> {
    /// Fails if the ranges from `start` on, with what was `charged` before, pass the limit.
    pub fn forecast(&self, start: Cursor<'a>, mut charged: Charged) -> Parsed<()> {
        // A copy does the reading, since names are numbered in the order in which they are met.
        let Draft { names, exprs, functions, .. } = &self.draft;
        let draft =
            Draft { names: names.clone(), exprs: exprs.clone(), functions: functions.clone(), ..Draft::default() };
        let mut scout = Parser { cursor: start, draft, families: self.families.for_outline(), ..Parser::new("", &[]) };
        let outline = scout.outline(start.token.start + start.rest().rfind("..").unwrap_or(0));
        scout.count(&outline, &mut Bindings::new(), &mut charged).map(drop)
    }

    /// The repetitions that begin before the byte at `end`.
    fn outline(&mut self, end: usize) -> Vec<Repetition> {
        let (mut found, mut guard_end) = (Vec::new(), 0);
        while self.cursor.token.start < end && self.cursor.token.kind != Kind::End {
            let (kind, word) = (self.cursor.token.kind, self.cursor.lexeme());
            self.cursor.advance();
            let here = self.cursor;
            let repetition = match (kind, word) {
                (Kind::OpenSquare, _) => self.outline_names(),
                (Kind::Word, "for") => self.outline_family(Kind::CloseCurly).or_else(|| {
                    // The parser reads a short guard only once, with any sum in it.
                    let mut guard = here;
                    guard.skip_line_ends();
                    guard_end = guard.token.start + guard.phrase(b'\n').map_or(0, str::len);
                    None
                }),
                (Kind::Word, "sum") if self.cursor.open(Kind::Open) => {
                    let sum = self.outline_family(Kind::Close);
                    if sum.is_some() && here.token.start < guard_end {
                        continue;
                    }
                    sum
                }
                _ => None,
            };
            match repetition {
                Some(own) => found.push(own),
                None => self.cursor = here,
            }
        }
        found
    }

    fn outline_names(&mut self) -> Option<Repetition> {
        let mut ranges = Vec::new();
        loop {
            let (first, span) = self.spanned(Self::sum).ok()?;
            if self.cursor.take(Kind::Range) {
                ranges.push(Bounds { first, last: self.sum().ok()?, span });
            }
            if !self.cursor.take(Kind::Comma) {
                let is_ranged = self.cursor.take(Kind::CloseSquare) && !ranges.is_empty();
                return is_ranged.then_some(Repetition::Names(ranges));
            }
        }
    }

    /// `None` if no family begins here. Otherwise the cursor ends behind it.
    fn outline_family(&mut self, closing: Kind) -> Option<Repetition> {
        self.cursor.starts_range().then_some(())?;
        let variable = self.word("a variable").ok()?;
        let variable = self.draft.names.intern(&variable);
        self.cursor.take_word("in");
        let heading = self.cursor;
        let bounds = self.spanned(|parser| {
            let first = parser.sum()?;
            parser.cursor.expect(Kind::Range, "`..`")?;
            Ok((first, parser.sum()?))
        });
        let start = if bounds.is_ok() { self.cursor } else { heading };
        self.cursor = start;
        // If the body has no end, the cursor is now at that of the text.
        let (is_closed, behind) = (self.skip_body(closing).is_ok(), self.cursor);
        let (Ok(((first, last), span)), true) = (bounds, is_closed) else { return Some(Repetition::Unknown) };
        self.cursor = start;
        self.families.unbound.iter_mut().for_each(|own| own.push(variable));
        let inside = self.nested(|parser| {
            if parser.takes_another_range() {
                return Ok((None, parser.outline_family(closing).into_iter().collect()));
            }
            let condition = parser.cursor.take_word("where").then(|| parser.expr()).transpose()?;
            Ok((condition, parser.outline(behind.token.start)))
        });
        self.families.unbound.iter_mut().for_each(|own| _ = own.pop());
        self.cursor = behind;
        let ((condition, inner), bytes) = (inside.unwrap_or_default(), behind.token.start - start.token.start);
        Some(Repetition::Family { variable, bounds: Bounds { first, last, span }, bytes, condition, inner })
    }

    /// Tells whether all could be counted. What failed once is not tried for further values, as failing is slow.
    fn count(&mut self, outline: &[Repetition], bindings: &mut Bindings, charged: &mut Charged) -> Parsed<bool> {
        outline.iter().try_fold(true, |all, own| Ok(self.count_one(own, bindings, charged)? && all))
    }

    fn count_one(&mut self, repetition: &Repetition, bindings: &mut Bindings, charged: &mut Charged) -> Parsed<bool> {
        match repetition {
            Repetition::Unknown => {}
            Repetition::Names(ranges) => {
                let mut names = 1usize;
                for bounds in ranges {
                    let Some(range) = self.range_of(bounds, bindings) else { return Ok(false) };
                    names = names.saturating_mul(length(&range));
                    *charged = charged.plus(names, NAME_BYTES, bounds.span)?;
                }
            }
            Repetition::Family { variable, bounds, bytes, condition, inner } => {
                let Some(range) = self.range_of(bounds, bindings) else { return Ok(false) };
                *charged = charged.plus(length(&range), *bytes, bounds.span)?;
                for value in range.take_while(|_| !inner.is_empty()) {
                    bindings.insert(0, (*variable, value.into()));
                    let is_counted = match condition.map(|own| self.constant_in(own, bindings, bounds.span)) {
                        Some(Ok(holds)) if holds.is_zero() => true,
                        Some(Err(_)) => false,
                        _ => self.count(inner, bindings, charged)?,
                    };
                    bindings.remove(0);
                    if !is_counted {
                        return Ok(false);
                    }
                }
            }
        }
        Ok(true)
    }

    fn range_of(&mut self, bounds: &Bounds, bindings: &Bindings) -> Option<std::ops::RangeInclusive<i64>> {
        let mut whole = |expr| self.constant_in(expr, bindings, bounds.span).ok()?.to_i64();
        Some(whole(bounds.first)?..=whole(bounds.last)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What the parser charges for a text, and what is foreseen once three sizes are defined.
    fn charges(text: &str) -> [Charged; 2] {
        let text = &format!("N = 5; L[2] = 3; L[5] = 9\n{text}");
        let mut parser = Parser::new(text, &[]);
        parser.statements(Kind::End).unwrap_or_else(|error| panic!("{text}: {}", error.message));
        let (mut scout, mut foreseen) = (Parser::new(text, &[]), Charged::default());
        for _ in 0..3 {
            scout.statement().unwrap();
            scout.cursor.advance();
        }
        scout.families = scout.families.for_outline();
        let outline = scout.outline(text.len());
        scout.count(&outline, &mut Bindings::new(), &mut foreseen).unwrap();
        [parser.families.charged, foreseen]
    }

    const FORESEEN: [&str; 9] = [
        "for i in 1..L[2], j in 1..L[1 + 1] { }",
        "for i in 1..N, j in i..N where i + j != 4 { P[i, j] = (a, sum(k in 1..j, k)).P[i, j] }",
        "for i in 1..N where i in {1, 3} {\n for i in 0..2*i { signed Q[1..i, 2, 0..N] }\n}",
        "for N in 2..3 { x[N] = sum(j in 1..N, k in j..N, 1) + sum(j in N..1, sum(k in 1..9, 1)) }",
        "net M { for i in 1..N {\n places A[i]\n for j in 1..i { (t[i, j], 1): A[i] -> A[j] } } }",
        "measure m = sum(i in 1..min(N, 3), mean(Q[i]))",
        "P(n) = (a, 1).P(n) for n in {1, 2}",
        "# for i in 1..99 { }\nstation \"Q[1..9]\" ps",
        "P[1..N](0) with Q[1..2, 1..N] over {a[1..N]}",
    ];
    const HIDDEN: [&str; 5] = [
        "K = 3\nfor i in 1..K { for j in 1..N { } }",
        "for N in 2..2 { for j in 1..L[N] { signed P[1..9] } }",
        "for i in 1..9 { P(n) = (a[i], 1).P(n) for n < sum(j in 1..9, 1)\n}",
        "for i in 1..9 { P(n) = (a[i], 1).P(n) for\n n < sum(j in 1..9, sum(k in 1..9, 1))\n}",
        "for i in 1..sum(j in 1..2, j) where sum(j in 1..i, 1) = 2 { signed P[1..9] }",
    ];

    #[test]
    fn the_forecast_is_what_the_parser_charges() {
        for text in FORESEEN.into_iter().chain([&*FORESEEN.join("\n")]) {
            let [charged, foreseen] = charges(text);
            assert_eq!(foreseen, charged, "{text}");
        }
    }

    #[test]
    fn what_cannot_be_foreseen_is_left_out() {
        for text in HIDDEN {
            let [charged, foreseen] = charges(&format!("{text}\nsigned Z[1..2]"));
            assert!(
                (2..charged.repetitions).contains(&foreseen.repetitions) && foreseen.bytes < charged.bytes,
                "{text}"
            );
        }
    }
}
