//! Bounds on an expression over a box of states, which tell how much the states left out of a sum can matter.

use std::ops::RangeInclusive;

use prodform_algebra::{FAR, Rational};
use prodform_model::{Builtin, Comparison, Exact, Expr, List, Name, Node};

use super::Product;

/// Contains every value that the expression takes. An infinite end means no bound.
#[derive(Clone, Copy, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

const ANY: Interval = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY };
const ZERO: Interval = Interval { low: 0.0, high: 0.0 };
const ONE: Interval = Interval { low: 1.0, high: 1.0 };
const EITHER: Interval = Interval { low: 0.0, high: 1.0 };

impl Interval {
    pub fn of_levels(levels: &RangeInclusive<i64>) -> Self {
        let end = |level: i64| if level.abs() >= FAR { level as f64 * f64::INFINITY } else { level as f64 };
        Self::around(&[end(*levels.start()), end(*levels.end())])
    }

    pub fn of_number(number: &Rational) -> Self {
        if number.is_zero() { ZERO } else { Self::around(&[number.to_f64()]) }
    }

    /// Holds the values, with room for their rounding.
    fn around(values: &[f64]) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            return ANY;
        }
        let low = values.iter().copied().fold(f64::INFINITY, f64::min);
        let high = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        Self { low: low.next_down().next_down(), high: high.next_up().next_up() }
    }

    pub fn magnitude(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    fn corners(self, other: Self, combine: fn(f64, f64) -> f64) -> Self {
        let [a, b] = [self.low, self.high].map(|own| [combine(own, other.low), combine(own, other.high)]);
        Self::around(&[a[0], a[1], b[0], b[1]])
    }

    fn plus(self, other: Self) -> Self {
        Self::around(&[self.low + other.low, self.high + other.high])
    }

    fn times(self, other: Self) -> Self {
        if self == ZERO || other == ZERO { ZERO } else { self.corners(other, |a, b| a * b) }
    }

    fn monotone(self, function: fn(f64) -> f64) -> Self {
        Self::around(&[function(self.low), function(self.high)])
    }

    fn abs(self) -> Self {
        Self { low: self.low.max(-self.high).max(0.0), high: self.magnitude() }
    }

    fn power(self, exponent: Self, whole: Option<i64>) -> Self {
        match whole {
            Some(whole) if whole > 0 => {
                let base = if whole % 2 == 0 { self.abs() } else { self };
                Self::around(&[base.low.powf(whole as f64), base.high.powf(whole as f64)])
            }
            _ if self.low > 0.0 => self.corners(exponent, f64::powf),
            _ => ANY,
        }
    }

    fn as_truth(self) -> Self {
        match self {
            ZERO => ZERO,
            _ if self.low > 0.0 || self.high < 0.0 => ONE,
            _ => EITHER,
        }
    }

    fn least(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.min(other.high) }
    }

    fn greatest(self, other: Self) -> Self {
        Self { low: self.low.max(other.low), high: self.high.max(other.high) }
    }

    fn compare(self, comparison: Comparison, other: Self) -> Self {
        use Comparison::*;
        let holds = match comparison {
            _ if self.high >= other.low && other.high >= self.low => return EITHER,
            Equal => false,
            Unequal => true,
            Less | AtMost => self.high < other.low,
            Greater | AtLeast => self.low > other.high,
        };
        if holds { ONE } else { ZERO }
    }
}

pub fn bound_product(exact: &Exact, factors: &Product, scope: &[(Name, Interval)]) -> Interval {
    factors.iter().fold(ONE, |product, &(expr, is_condition)| {
        let value = bound(exact, expr, scope);
        product.times(if is_condition { value.as_truth() } else { value })
    })
}

fn bound(exact: &Exact, expr: Expr, scope: &[(Name, Interval)]) -> Interval {
    let of = |expr| bound(exact, expr, scope);
    let all = |list: List| exact.exprs.items(list).iter().map(|&item| of(item));
    let constant = |expr| match exact.exprs.node(expr) {
        Node::Name(name) if scope.iter().all(|(bound, _)| *bound != name) => {
            exact.parameters.get(name.index())?.clone()
        }
        _ => exact.exprs.literal(expr),
    };
    match exact.exprs.node(expr) {
        Node::Name(_) | Node::Decimal(..) | Node::LongNumber(_) => {
            let variable = scope.iter().find(|(name, _)| exact.exprs.node(expr) == Node::Name(*name));
            variable.map(|found| found.1).or_else(|| Some(Interval::of_number(&constant(expr)?))).unwrap_or(ANY)
        }
        Node::Sum(list) => all(list).fold(ZERO, Interval::plus),
        Node::Product(list) => all(list).fold(ONE, Interval::times),
        Node::Negative(inner) => of(inner).monotone(|value| -value),
        Node::Reciprocal(inner) => {
            Some(of(inner)).filter(|v| v.as_truth() == ONE).map_or(ANY, |v| v.monotone(f64::recip))
        }
        Node::Power(base, exponent) => of(base).power(of(exponent), constant(exponent).and_then(|e| e.to_i64())),
        Node::Compare(comparison, a, b) => of(a).compare(comparison, of(b)),
        Node::All(list) => all(list).map(Interval::as_truth).fold(ONE, Interval::least),
        Node::Any(list) => all(list).map(Interval::as_truth).fold(ZERO, Interval::greatest),
        Node::Not(inner) => {
            let truth = of(inner).as_truth();
            Interval { low: 1.0 - truth.high, high: 1.0 - truth.low }
        }
        Node::Builtin(function, list) => builtin(function, &all(list).collect::<Vec<_>>()),
        Node::Call(name, list) => exact.functions.get(&name).map_or(ANY, |function| {
            bound(exact, function.body, &function.arguments.iter().copied().zip(all(list)).collect::<Vec<_>>())
        }),
        Node::Mean(_) | Node::Throughput(_) => ANY,
    }
}

fn builtin(function: Builtin, arguments: &[Interval]) -> Interval {
    match (function, arguments) {
        (Builtin::Min, _) => arguments.iter().copied().reduce(Interval::least).unwrap_or(ANY),
        (Builtin::Max, _) => arguments.iter().copied().reduce(Interval::greatest).unwrap_or(ANY),
        (Builtin::If, &[condition, yes, no]) => match condition.as_truth() {
            ONE => yes,
            ZERO => no,
            _ => Interval { low: yes.low.min(no.low), high: yes.high.max(no.high) },
        },
        (Builtin::Abs, [a]) => a.abs(),
        (Builtin::Floor, [a]) => a.monotone(f64::floor),
        (Builtin::Mod, [_, b]) => Interval { low: b.low.min(0.0), high: b.high.max(0.0) },
        (Builtin::Sqrt, [a]) => a.monotone(|value| value.max(0.0).sqrt()),
        (Builtin::Exp, [a]) => a.monotone(f64::exp),
        (Builtin::Log, [a]) => a.monotone(|value| value.max(0.0).ln()),
        _ => ANY,
    }
}
