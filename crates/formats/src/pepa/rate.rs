//! Rates: arithmetic, passive weights, and ipc's functions of the state.

use prodform_model::{Builtin, Comparison, ErrorKind, Expr, List, ModelError, Node};

use super::lexer::Kind;
use super::parser::{Parsed, Parser};
use crate::pf::read_assignment;
use crate::write::Identifiers;

/// The name that stands for a passive rate until the rate is taken apart.
const PASSIVE: &str = "⊤";

const COMPARISONS: [(&str, Comparison); 7] = [
    ("==", Comparison::Equal),
    ("!=", Comparison::Unequal),
    ("<=", Comparison::AtMost),
    (">=", Comparison::AtLeast),
    ("=", Comparison::Equal),
    ("<", Comparison::Less),
    (">", Comparison::Greater),
];

/// A name that `--set` and the `.pf` language accept.
pub fn parameter_name(name: &str) -> String {
    let is_plain = read_assignment(name, "1").is_ok_and(|own| own.name == name);
    if is_plain { name.into() } else { Identifiers::default().fresh(&name.replace('\'', "_prime")) }
}

impl Parser<'_> {
    /// The rate or weight, and whether it is passive.
    pub fn rate(&mut self) -> Parsed<(Expr, bool)> {
        let (start, whole) = (self.lexer.start, self.expression()?);
        let (exprs, names) = (&mut self.file.draft.exprs, &self.file.draft.names);
        let Some(mark) = names.find(PASSIVE).filter(|mark| exprs.names_in(whole).contains(mark)) else {
            return Ok((whole, false));
        };
        let mut factors =
            if let Node::Product(list) = exprs.node(whole) { exprs.items(list).to_vec() } else { vec![whole] };
        factors.iter().position(|&factor| exprs.node(factor) == Node::Name(mark)).map(|at| factors.remove(at));
        if factors.iter().any(|&factor| exprs.names_in(factor).contains(&mark)) {
            return Err(self.misplaced_passive(start));
        }
        Ok((if factors.is_empty() { exprs.integer(1) } else { exprs.chain(Node::Product, &factors) }, true))
    }

    pub fn active_rate(&mut self) -> Parsed<Expr> {
        let start = self.lexer.start;
        self.rate().and_then(|(rate, passive)| if passive { Err(self.misplaced_passive(start)) } else { Ok(rate) })
    }

    fn misplaced_passive(&self, start: usize) -> ModelError {
        ErrorKind::Definition
            .at(self.lexer.span_from(start), "the passive rate can stand only in an activity, alone or with a weight")
            .help("write `(a, infty)` or `(a, 2*infty)`")
    }

    fn node(&mut self, node: Node) -> Expr {
        self.file.draft.exprs.add(node)
    }

    fn expression(&mut self) -> Parsed<Expr> {
        self.nested(|parser| {
            if !parser.lexer.take_word("if") {
                return parser
                    .chain(Node::Any, "||", None, |parser| parser.chain(Node::All, "&&", None, Self::comparison));
            }
            let mut parts = vec![parser.expression()?];
            for word in ["then", "else"] {
                if !parser.lexer.take_word(word) {
                    return Err(parser.lexer.unexpected(&format!("`{word}`")));
                }
                parts.push(parser.expression()?);
            }
            let parts = parser.file.draft.exprs.list(&parts);
            Ok(parser.node(Node::Builtin(Builtin::If, parts)))
        })
    }

    fn chain(
        &mut self,
        combine: fn(List) -> Node,
        sign: &str,
        inverse: Option<Inverse>,
        operand: fn(&mut Self) -> Parsed<Expr>,
    ) -> Parsed<Expr> {
        let mut operands = vec![operand(self)?];
        loop {
            if self.lexer.take(sign) {
                operands.push(operand(self)?);
            } else if let Some((_, invert)) = inverse.filter(|(sign, _)| self.lexer.take(sign)) {
                let inverted = invert(operand(self)?);
                operands.push(self.node(inverted));
            } else {
                return Ok(self.file.draft.exprs.chain(combine, &operands));
            }
        }
    }

    fn comparison(&mut self) -> Parsed<Expr> {
        let left = self.sum()?;
        let Some((_, comparison)) = COMPARISONS.into_iter().find(|(sign, _)| self.lexer.take(sign)) else {
            return Ok(left);
        };
        self.sum().map(|right| self.node(Node::Compare(comparison, left, right)))
    }

    fn sum(&mut self) -> Parsed<Expr> {
        self.chain(Node::Sum, "+", Some(("-", Node::Negative)), |parser| {
            parser.chain(Node::Product, "*", Some(("/", Node::Reciprocal)), Self::factor)
        })
    }

    fn factor(&mut self) -> Parsed<Expr> {
        for (sign, apply) in [("-", Node::Negative as fn(Expr) -> Node), ("!", Node::Not)] {
            if self.lexer.take(sign) {
                return self.nested(Self::factor).map(|inner| self.node(apply(inner)));
            }
        }
        if self.lexer.take("(") {
            return self.expression().and_then(|inner| self.lexer.expect(")").map(|()| inner));
        }
        if self.lexer.kind == Kind::Number {
            let too_long =
                |_| ErrorKind::Limit.at(self.lexer.span(), "this number is too large or too small to compute with");
            let value = read_assignment("x", self.lexer.lexeme()).map_err(too_long)?.value;
            self.lexer.advance();
            return Ok(self.file.draft.exprs.number(value));
        }
        let name = self.name("a rate")?;
        if let Some(function) =
            [Builtin::Min, Builtin::Max].into_iter().find(|own| own.name() == name && self.lexer.take("("))
        {
            let mut arguments = vec![self.expression()?];
            while self.lexer.take(",") {
                arguments.push(self.expression()?);
            }
            let arguments = self.file.draft.exprs.list(&arguments);
            return self.lexer.expect(")").map(|()| self.node(Node::Builtin(function, arguments)));
        }
        let is_passive = matches!(&*name, "infty" | "infinity" | "T" | "_" | "⊤" | "∞" | "⟙");
        let name = self.file.draft.names.intern(&if is_passive { PASSIVE.into() } else { parameter_name(&name) });
        Ok(self.node(Node::Name(name)))
    }
}

/// The sign of an inverse operation, and what it makes of its operand.
type Inverse = (&'static str, fn(Expr) -> Node);
