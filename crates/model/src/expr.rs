//! Expressions, stored once each: a large model repeats `n + 1` and `n > 0` a million times.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use prodform_algebra::Rational;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::names::{ActionId, Name};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Expr(u32);

/// A sequence of expressions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct List {
    start: u32,
    len: u32,
}

/// Sums and products are lists, so that a long one is not a deep tree. Conditions are worth 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// `mantissa * 10^exponent`.
    Decimal(i64, i16),
    LongNumber(u32),
    Name(Name),
    Sum(List),
    Product(List),
    Negative(Expr),
    Reciprocal(Expr),
    Power(Expr, Expr),
    Compare(Comparison, Expr, Expr),
    All(List),
    Any(List),
    Not(Expr),
    Builtin(Builtin, List),
    /// A function of the model, or one that it leaves undefined.
    Call(Name, List),
    /// In a measure: the equilibrium mean of an expression over the state.
    Mean(Expr),
    /// In a measure.
    Throughput(ActionId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Less,
    AtMost,
    Equal,
    Unequal,
    AtLeast,
    Greater,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Builtin {
    Min,
    Max,
    If,
    Abs,
    Floor,
    Mod,
    Sqrt,
    Exp,
    Log,
}

impl Builtin {
    pub const ALL: [Self; 9] =
        [Self::Min, Self::Max, Self::If, Self::Abs, Self::Floor, Self::Mod, Self::Sqrt, Self::Exp, Self::Log];

    pub fn name(self) -> &'static str {
        ["min", "max", "if", "abs", "floor", "mod", "sqrt", "exp", "log"][self as usize]
    }

    /// `None` for any positive number of arguments.
    pub fn arity(self) -> Option<usize> {
        match self {
            Self::Min | Self::Max => None,
            Self::If => Some(3),
            Self::Mod => Some(2),
            _ => Some(1),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Exprs {
    nodes: Vec<Node>,
    known_nodes: FxHashMap<Node, Expr>,
    items: Vec<Expr>,
    known_lists: HashTable<List>,
    long_numbers: Vec<Rational>,
}

impl Exprs {
    pub fn add(&mut self, node: Node) -> Expr {
        let fresh = Expr(self.nodes.len() as u32);
        // Measured rates hardly ever repeat, and would crowd the table out of the cache.
        let unique = matches!(node, Node::Decimal(mantissa, _) if mantissa.unsigned_abs() > 1 << 20);
        let expr = if unique { fresh } else { *self.known_nodes.entry(node).or_insert(fresh) };
        if expr == fresh {
            self.nodes.push(node);
        }
        expr
    }

    pub fn integer(&mut self, value: i64) -> Expr {
        self.add(Node::Decimal(value, 0))
    }

    pub fn number(&mut self, value: Rational) -> Expr {
        if let Some(whole) = value.to_i64() {
            return self.integer(whole);
        }
        self.long_numbers.push(value);
        self.add(Node::LongNumber(self.long_numbers.len() as u32 - 1))
    }

    pub fn list(&mut self, exprs: &[Expr]) -> List {
        let hash = FxBuildHasher.hash_one(exprs);
        if let Some(&list) = self.known_lists.find(hash, |&list| self.items(list) == exprs) {
            return list;
        }
        let list = List { start: self.items.len() as u32, len: exprs.len() as u32 };
        self.items.extend_from_slice(exprs);
        let items = &self.items;
        self.known_lists.insert_unique(hash, list, |l| FxBuildHasher.hash_one(&items[l.start as usize..][..l.len()]));
        list
    }

    /// `combine` applied to the operands, or the operand itself if there is just one.
    pub fn chain(&mut self, combine: fn(List) -> Node, operands: &[Expr]) -> Expr {
        if let [only] = operands {
            return *only;
        }
        let list = self.list(operands);
        self.add(combine(list))
    }

    #[inline]
    pub fn node(&self, expr: Expr) -> Node {
        self.nodes[expr.0 as usize]
    }

    #[inline]
    pub fn items(&self, list: List) -> &[Expr] {
        &self.items[list.start as usize..][..list.len()]
    }

    #[inline]
    pub fn is_literal(&self, expr: Expr) -> bool {
        matches!(self.node(expr), Node::Decimal(..) | Node::LongNumber(_))
    }

    /// The value of a literal.
    pub fn literal(&self, expr: Expr) -> Option<Rational> {
        match self.node(expr) {
            Node::Decimal(mantissa, exponent) => Some(Rational::decimal(mantissa, exponent)),
            Node::LongNumber(index) => Some(self.long_numbers[index as usize].clone()),
            _ => None,
        }
    }

    pub fn children(&self, expr: Expr) -> impl Iterator<Item = Expr> {
        use Node::*;
        let (list, first, second) = match self.node(expr) {
            Sum(list) | Product(list) | All(list) | Any(list) | Builtin(_, list) | Call(_, list) => (list, None, None),
            Negative(a) | Reciprocal(a) | Not(a) | Mean(a) => (List::default(), Some(a), None),
            Power(a, b) | Compare(_, a, b) => (List::default(), Some(a), Some(b)),
            Decimal(..) | LongNumber(_) | Name(_) | Throughput(_) => (List::default(), None, None),
        };
        self.items(list).iter().copied().chain(first).chain(second)
    }

    /// Visits the expression and all its parts.
    pub fn walk(&self, expr: Expr, visit: &mut impl FnMut(Expr, Node)) {
        visit(expr, self.node(expr));
        self.children(expr).for_each(|child| self.walk(child, visit));
    }

    /// The names used as values, each once.
    pub fn names_in(&self, expr: Expr) -> Vec<Name> {
        let mut names = Vec::new();
        self.walk(expr, &mut |_, node| {
            if let Node::Name(name) = node {
                names.push(name);
            }
        });
        names.sort_unstable();
        names.dedup();
        names
    }
}

impl List {
    pub fn len(self) -> usize {
        self.len as usize
    }

    pub fn is_empty(self) -> bool {
        self.len == 0
    }
}
