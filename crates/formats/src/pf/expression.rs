//! Arithmetic and conditions.

use prodform_algebra::Rational;
use prodform_model::{Builtin, Comparison, ErrorKind, Expr, List, ModelError, Node, Span};
use smallvec::{SmallVec, smallvec};

use super::lexer::{Kind, is_minus};
use super::{Parsed, Parser};

const MAX_NESTING: usize = 64;
const MAX_DIGITS: usize = 1000;
/// The name that stands for a passive rate until the rule is taken apart. No word can spell it.
pub const PASSIVE: &str = "⊤";

type Operands = SmallVec<[Expr; 4]>;

/// Which special forms an expression may use.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Context {
    Plain,
    Rate,
    Measure,
}

impl Parser<'_> {
    pub fn spanned<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<(T, Span)> {
        let start = self.cursor.token.start;
        Ok((parse(self)?, self.cursor.span_from(start)))
    }

    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.nesting == MAX_NESTING {
            let message = format!("this is nested more than {MAX_NESTING} levels deep");
            return Err(ErrorKind::Limit.at(self.cursor.span(), message).help("name the inner parts as parameters"));
        }
        self.nesting += 1;
        let result = parse(self);
        self.nesting -= 1;
        result
    }

    pub fn expr_in(&mut self, context: Context) -> Parsed<Expr> {
        let outer = std::mem::replace(&mut self.context, context);
        let result = self.expr();
        self.context = outer;
        result
    }

    pub fn expr(&mut self) -> Parsed<Expr> {
        self.chain(Kind::Or, Node::Any, |parser| parser.chain(Kind::And, Node::All, Self::condition))
    }

    #[inline]
    pub fn chain(
        &mut self,
        separator: Kind,
        combine: fn(List) -> Node,
        operand: impl Fn(&mut Self) -> Parsed<Expr>,
    ) -> Parsed<Expr> {
        let first = operand(self)?;
        if self.cursor.token.kind != separator {
            return Ok(first);
        }
        let mut operands: Operands = smallvec![first];
        while self.cursor.take_operator(separator) {
            operands.push(operand(self)?);
        }
        Ok(self.draft.exprs.chain(combine, &operands))
    }

    /// The items after an opening bracket, and the closing one.
    pub fn items(&mut self, closing: Kind, wanted: &str) -> Parsed<Operands> {
        let mut items = smallvec![self.nested(Self::expr)?];
        while self.cursor.take(Kind::Comma) {
            items.push(self.nested(Self::expr)?);
        }
        self.cursor.close(closing, wanted).map(|()| items)
    }

    fn condition(&mut self) -> Parsed<Expr> {
        if self.cursor.take_operator(Kind::Not) {
            let inner = self.nested(Self::condition)?;
            return Ok(self.draft.exprs.add(Node::Not(inner)));
        }
        let mut left = self.sum()?;
        if self.cursor.is_word("in") && self.cursor.next_kind() == Kind::OpenCurly {
            self.cursor.advance();
            self.cursor.open(Kind::OpenCurly);
            let mut tests = self.items(Kind::CloseCurly, "`,` or `}`")?;
            tests
                .iter_mut()
                .for_each(|item| *item = self.draft.exprs.add(Node::Compare(Comparison::Equal, left, *item)));
            return Ok(self.draft.exprs.chain(Node::Any, &tests));
        }
        let mut tests = Operands::new();
        while let kind @ Kind::Compare(comparison) = self.cursor.token.kind {
            self.cursor.take_operator(kind);
            let right = self.sum()?;
            tests.push(self.draft.exprs.add(Node::Compare(comparison, left, right)));
            left = right;
        }
        Ok(if tests.is_empty() { left } else { self.draft.exprs.chain(Node::All, &tests) })
    }

    pub fn sum(&mut self) -> Parsed<Expr> {
        self.with_inverses([Kind::Plus, Kind::Minus], Node::Sum, Node::Negative, |parser| {
            parser.with_inverses([Kind::Star, Kind::Slash], Node::Product, Node::Reciprocal, Self::unary)
        })
    }

    #[inline]
    fn with_inverses(
        &mut self,
        [plain, inverse]: [Kind; 2],
        combine: fn(List) -> Node,
        invert: fn(Expr) -> Node,
        operand: impl Fn(&mut Self) -> Parsed<Expr>,
    ) -> Parsed<Expr> {
        let mut operands: Operands = smallvec![operand(self)?];
        loop {
            if self.cursor.take_operator(plain) {
                operands.push(operand(self)?);
            } else if self.cursor.take_operator(inverse) {
                let inner = operand(self)?;
                operands.push(self.draft.exprs.add(invert(inner)));
            } else {
                return Ok(self.draft.exprs.chain(combine, &operands));
            }
        }
    }

    fn unary(&mut self) -> Parsed<Expr> {
        if self.cursor.take_operator(Kind::Minus) {
            let inner = self.nested(Self::unary)?;
            return Ok(self.draft.exprs.add(Node::Negative(inner)));
        }
        if self.cursor.take_operator(Kind::Plus) {
            return self.nested(Self::unary);
        }
        let base = self.primary()?;
        if !self.cursor.take_operator(Kind::Caret) {
            return Ok(base);
        }
        let exponent = self.nested(Self::unary)?;
        Ok(self.draft.exprs.add(Node::Power(base, exponent)))
    }

    pub fn primary(&mut self) -> Parsed<Expr> {
        match self.cursor.token.kind {
            Kind::Number => self.number(),
            Kind::Word => self.name_or_call(),
            Kind::Quoted if self.context == Context::Rate && !self.draft.net.is_empty() => {
                self.label("a place").map(|name| self.variable(&name))
            }
            Kind::Infinity if self.context == Context::Rate => {
                self.cursor.advance();
                self.marks += 1;
                Ok(self.variable(PASSIVE))
            }
            Kind::Infinity => Err(misplaced_mark(self.cursor.span())),
            Kind::Open => {
                self.cursor.open(Kind::Open);
                let inner = self.nested(Self::expr)?;
                self.cursor.close(Kind::Close, "`)`").map(|()| inner)
            }
            _ => Err(self.cursor.unexpected("a number, a name or `(`")),
        }
    }

    fn variable(&mut self, name: &str) -> Expr {
        let name = self.draft.names.intern(name);
        self.draft.exprs.add(Node::Name(name))
    }

    pub fn number(&mut self) -> Parsed<Expr> {
        let (text, span) = (self.cursor.lexeme(), self.cursor.span());
        self.cursor.advance();
        let too_long = || {
            let help = format!("a number may have {MAX_DIGITS} digits, and an exponent of that size");
            ErrorKind::Limit.at(span, "this number is too large or too small to compute with").help(help)
        };
        let (mut mantissa, mut places, mut in_fraction, mut length) = (Some(0i64), 0, false, 0);
        for byte in text.bytes().take_while(|byte| !matches!(byte, b'e' | b'E')) {
            length += 1;
            if byte == b'.' {
                in_fraction = true;
            } else {
                mantissa = mantissa.and_then(|m| m.checked_mul(10)?.checked_add((byte - b'0').into()));
                places += i32::from(in_fraction);
            }
        }
        let exponent = text.get(length + 1..).map_or(Ok(0), |exponent| exponent.replace(is_minus, "-").parse::<i32>());
        let exponent = exponent.ok().filter(|e| e.unsigned_abs() as usize <= MAX_DIGITS && length <= MAX_DIGITS);
        let exponent = (exponent.ok_or_else(too_long)? - places) as i16;
        Ok(match mantissa {
            Some(mantissa) => self.draft.exprs.add(Node::Decimal(mantissa, exponent)),
            None => {
                let value = Rational::long_decimal(&text[..length].replace('.', ""), exponent).ok_or_else(too_long)?;
                self.draft.exprs.number(value)
            }
        })
    }

    fn name_or_call(&mut self) -> Parsed<Expr> {
        let start = self.cursor.token.start;
        let name = self.name("a name")?;
        if !self.cursor.open(Kind::Open) {
            return Ok(match self.families.value_of(&name) {
                Some(value) => self.draft.exprs.integer(value),
                None => self.variable(&name),
            });
        }
        let node = match &*name {
            "sum" => return self.nested(Self::summation),
            "mean" | "prob" | "throughput" | "index" if self.context == Context::Measure => self.quantity(&name)?,
            _ => {
                let arguments = self.items(Kind::Close, "`,` or `)`")?;
                let arguments = self.draft.exprs.list(&arguments);
                return self.call(&name, arguments, self.cursor.span_from(start));
            }
        };
        self.cursor.close(Kind::Close, "`)`").map(|()| self.draft.exprs.add(node))
    }

    fn call(&mut self, name: &str, arguments: List, span: Span) -> Parsed<Expr> {
        let node = match Builtin::ALL.into_iter().find(|builtin| builtin.name() == name) {
            Some(builtin) if builtin.arity().is_none_or(|arity| arity == arguments.len()) => {
                Node::Builtin(builtin, arguments)
            }
            Some(builtin) => {
                let message = format!("`{name}` takes {} argument(s)", builtin.arity().unwrap_or(1));
                return Err(ErrorKind::Syntax
                    .at(span, message)
                    .help("the forms are `mod(a, b)`, `if(test, a, b)`, `f(a)`"));
            }
            None if name == "pi" && self.context != Context::Rate => return Err(misplaced_mark(span)),
            None => {
                self.marks += usize::from(name == "pi");
                Node::Call(self.draft.names.intern(name), arguments)
            }
        };
        Ok(self.draft.exprs.add(node))
    }

    /// The inside of `mean(..)`, `prob(..)`, `throughput(..)` or `index(..)`.
    fn quantity(&mut self, function: &str) -> Parsed<Node> {
        Ok(match function {
            "mean" => Node::Mean(self.nested(Self::expr)?),
            "prob" => {
                let (inner, zero) = (self.nested(Self::expr)?, self.draft.exprs.integer(0));
                Node::Mean(match self.draft.exprs.node(inner) {
                    Node::Compare(..) | Node::All(_) | Node::Any(_) | Node::Not(_) => inner,
                    _ => self.draft.exprs.add(Node::Compare(Comparison::Unequal, inner, zero)),
                })
            }
            "throughput" => Node::Throughput(self.action()?),
            _ => {
                let component = self.name("a component")?;
                self.cursor.expect(Kind::Comma, "`,` and the number of an index")?;
                let position = self.whole_number()?;
                Node::Name(self.draft.names.intern(&format!("{component}.{}", position.max(0))))
            }
        })
    }

    /// The inside of `sum(i in 1..N, term)`.
    fn summation(&mut self) -> Parsed<Expr> {
        let mut terms = Vec::new();
        self.for_each_binding(Kind::Close, &mut |parser| {
            parser.cursor.expect(Kind::Comma, "`,` and the term to add up")?;
            terms.push(parser.expr()?);
            parser.cursor.close(Kind::Close, "`)`")
        })?;
        Ok(if terms.is_empty() { self.draft.exprs.integer(0) } else { self.draft.exprs.chain(Node::Sum, &terms) })
    }
}

pub fn misplaced_mark(span: Span) -> ModelError {
    ErrorKind::Syntax
        .at(span, "`infinity` and `pi(i)` may occur only in a rate, once each, as factors")
        .help("write `(a, infinity)`, `(a, p*infinity)` or `(a, pi(i)*infinity)`; weights are normalised for you")
}
