//! The one evaluator of expressions, for exact numbers and for formulas alike.

use std::cmp::Ordering;

use prodform_algebra::Rational;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::error::{ErrorKind, ModelError, Span};
use crate::expr::{Builtin, Comparison, Expr, Exprs, List, Node};
use crate::irrational;
use crate::model::Function;
use crate::names::{Interner, Name};

/// The values of variables. They hide parameters of the same name.
pub type Scope<V> = SmallVec<[(Name, V); 2]>;

/// Why an expression has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    DivisionByZero,
    TooLarge,
    NotReal,
    NoValue(Name),
    /// A comparison that cannot be settled for a whole range of an index.
    Irregular,
}

impl Fault {
    pub fn at(self, span: Span, names: &Interner<Name>) -> ModelError {
        match self {
            Self::DivisionByZero => ErrorKind::Value.at(span, "division by zero").help("check the denominators here"),
            Self::TooLarge => ErrorKind::Limit
                .at(span, "a power or product here is too large to compute")
                .help(format!("exact numbers may have up to {} binary digits", Rational::MAX_BITS)),
            Self::NotReal => ErrorKind::Value
                .at(span, "this is not a real number")
                .help("check the arguments of `sqrt`, `log` and `^`"),
            Self::NoValue(name) => {
                let name = names.text(name);
                let message = format!("`{name}` needs a value, because it shapes the state space");
                ErrorKind::Value.at(span, message).help(format!("define it in the model, or pass `--set {name}=...`"))
            }
            Self::Irregular => ErrorKind::Limit
                .at(span, "this condition cannot be settled for all values of the index")
                .help("compare polynomials of the index, with parameters that have values"),
        }
    }
}

/// The kind of value that expressions are evaluated to.
pub trait Domain {
    type Value: Clone;

    fn definitions(&self) -> (&Exprs, &FxHashMap<Name, Function>);
    fn number(&self, value: Rational) -> Self::Value;
    fn parameter(&self, name: Name) -> Result<Self::Value, Fault>;
    fn sum(&self, terms: &[Self::Value]) -> Result<Self::Value, Fault>;
    fn product(&self, a: &Self::Value, b: &Self::Value) -> Result<Self::Value, Fault>;
    fn power(&self, base: &Self::Value, exponent: &Self::Value) -> Result<Self::Value, Fault>;
    fn compare(&self, a: &Self::Value, b: &Self::Value) -> Result<Ordering, Fault>;
    /// `if` never gets here, and `min` and `max` only if their arguments cannot be compared.
    fn builtin(&self, function: Builtin, arguments: &[Self::Value]) -> Result<Self::Value, Fault>;
    fn undefined_function(&self, name: Name, arguments: &[Self::Value]) -> Result<Self::Value, Fault>;

    /// The value of a `mean` or a `throughput`.
    fn measured(&self, _quantity: Expr) -> Result<Self::Value, Fault> {
        Err(Fault::NotReal)
    }

    fn holds(&self, condition: Expr, scope: &[(Name, Self::Value)]) -> Result<bool, Fault> {
        let (exprs, _) = self.definitions();
        match exprs.node(condition) {
            Node::Compare(comparison, a, b) => {
                let order = self.compare(&evaluate(self, a, scope)?, &evaluate(self, b, scope)?)?;
                Ok(match comparison {
                    Comparison::Less => order.is_lt(),
                    Comparison::AtMost => order.is_le(),
                    Comparison::Equal => order.is_eq(),
                    Comparison::Unequal => order.is_ne(),
                    Comparison::AtLeast => order.is_ge(),
                    Comparison::Greater => order.is_gt(),
                })
            }
            Node::All(list) => exprs.items(list).iter().try_fold(true, |all, &c| Ok(all && self.holds(c, scope)?)),
            Node::Any(list) => exprs.items(list).iter().try_fold(false, |any, &c| Ok(any || self.holds(c, scope)?)),
            Node::Not(inner) => Ok(!self.holds(inner, scope)?),
            _ => Ok(self.compare(&evaluate(self, condition, scope)?, &self.number(Rational::ZERO))?.is_ne()),
        }
    }
}

pub fn evaluate<D: Domain + ?Sized>(domain: &D, expr: Expr, scope: &[(Name, D::Value)]) -> Result<D::Value, Fault> {
    let (exprs, functions) = domain.definitions();
    let value = |expr| evaluate(domain, expr, scope);
    let values = |list: List| {
        let mut values = SmallVec::<[_; 3]>::new();
        exprs.items(list).iter().try_for_each(|&item| value(item).map(|own| values.push(own))).map(|()| values)
    };
    let whole = |number: i64| domain.number(number.into());
    match exprs.node(expr) {
        Node::Decimal(..) | Node::LongNumber(_) => exprs.literal(expr).map(|n| domain.number(n)).ok_or(Fault::NotReal),
        Node::Name(name) => match scope.iter().find(|(bound, _)| *bound == name) {
            Some((_, value)) => Ok(value.clone()),
            None => domain.parameter(name),
        },
        Node::Sum(list) => match *exprs.items(list) {
            [a, b] => domain.sum(&[value(a)?, value(b)?]),
            _ => domain.sum(&values(list)?),
        },
        Node::Product(list) => values(list)?.iter().try_fold(whole(1), |product, next| domain.product(&product, next)),
        Node::Negative(inner) => domain.product(&value(inner)?, &whole(-1)),
        Node::Reciprocal(inner) => domain.power(&value(inner)?, &whole(-1)),
        Node::Power(base, exponent) => domain.power(&value(base)?, &value(exponent)?),
        Node::Compare(..) | Node::All(_) | Node::Any(_) | Node::Not(_) => Ok(whole(domain.holds(expr, scope)?.into())),
        Node::Builtin(Builtin::If, list) => {
            let items = exprs.items(list);
            value(items[if domain.holds(items[0], scope)? { 1 } else { 2 }])
        }
        Node::Builtin(function @ (Builtin::Min | Builtin::Max), list) => {
            let arguments = values(list)?;
            arguments[1..].iter().try_fold(arguments[0].clone(), |best, next| match domain.compare(&best, next) {
                Ok(order) => Ok(if order.is_le() == (function == Builtin::Min) { best } else { next.clone() }),
                Err(Fault::Irregular) => domain.builtin(function, &[best, next.clone()]),
                Err(fault) => Err(fault),
            })
        }
        Node::Builtin(function, list) => domain.builtin(function, &values(list)?),
        Node::Call(name, list) => match functions.get(&name) {
            Some(function) => {
                let inner: Scope<_> = function.arguments.iter().copied().zip(values(list)?).collect();
                evaluate(domain, function.body, &inner)
            }
            None => domain.undefined_function(name, &values(list)?),
        },
        Node::Mean(_) | Node::Throughput(_) => domain.measured(expr),
    }
}

/// Exact rational arithmetic. An irrational result is rounded to a float first.
#[derive(Clone, Copy)]
pub struct Exact<'a> {
    pub exprs: &'a Exprs,
    pub functions: &'a FxHashMap<Name, Function>,
    /// By name.
    pub parameters: &'a [Option<Rational>],
    pub measured: Option<&'a FxHashMap<Expr, Rational>>,
}

#[inline]
fn affordable(value: Rational) -> Result<Rational, Fault> {
    if value.bits() <= 2 * Rational::MAX_BITS { Ok(value) } else { Err(Fault::TooLarge) }
}

impl Domain for Exact<'_> {
    type Value = Rational;

    fn definitions(&self) -> (&Exprs, &FxHashMap<Name, Function>) {
        (self.exprs, self.functions)
    }

    fn number(&self, value: Rational) -> Rational {
        value
    }

    fn parameter(&self, name: Name) -> Result<Rational, Fault> {
        self.parameters.get(name.index()).cloned().flatten().ok_or(Fault::NoValue(name))
    }

    fn sum(&self, terms: &[Rational]) -> Result<Rational, Fault> {
        terms.iter().try_fold(Rational::ZERO, |sum, term| affordable(&sum + term))
    }

    fn product(&self, a: &Rational, b: &Rational) -> Result<Rational, Fault> {
        affordable(a * b)
    }

    fn power(&self, base: &Rational, exponent: &Rational) -> Result<Rational, Fault> {
        match exponent.to_i64() {
            _ if base.is_zero() && exponent.is_negative() => Err(Fault::DivisionByZero),
            Some(-1) => Rational::ONE.checked_div(base).ok_or(Fault::DivisionByZero),
            Some(whole) => base.checked_pow(whole).ok_or(Fault::TooLarge),
            None if exponent.is_integer() => Err(Fault::TooLarge),
            None => irrational::power(base, exponent.to_f64()),
        }
    }

    fn compare(&self, a: &Rational, b: &Rational) -> Result<Ordering, Fault> {
        Ok(a.cmp(b))
    }

    fn builtin(&self, function: Builtin, arguments: &[Rational]) -> Result<Rational, Fault> {
        match (function, arguments) {
            (Builtin::Abs, [a]) => Ok(a.abs()),
            (Builtin::Floor, [a]) => Ok(a.floor()),
            (Builtin::Mod, [a, b]) => a.checked_mod(b).ok_or(Fault::DivisionByZero),
            (Builtin::Sqrt, [a]) => a.exact_sqrt().map_or_else(|| irrational::power(a, 0.5), Ok),
            (Builtin::Exp, [a]) => irrational::exp(a.to_f64()),
            (Builtin::Log, [a]) if a.sign().is_gt() => irrational::log(a),
            _ => Err(Fault::NotReal),
        }
    }

    fn undefined_function(&self, name: Name, _: &[Rational]) -> Result<Rational, Fault> {
        Err(Fault::NoValue(name))
    }

    fn measured(&self, quantity: Expr) -> Result<Rational, Fault> {
        self.measured.and_then(|known| known.get(&quantity)).cloned().ok_or(Fault::NotReal)
    }
}
