//! Formulas as plain infix text.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::factor::{Factor, Power};
use crate::formula::Formula;
use crate::monomial::Var;
use crate::poly::{Poly, Term};
use crate::rational::Rational;
use crate::symbols::{Symbol, Symbols};

/// Longer sums are grouped by their variables.
const MAX_FLAT_TERMS: usize = 12;

/// A factor, and whether it is negated.
type SignedFactor = (Arc<Factor>, bool);

/// Prints formulas, remembering factors because the solutions of one system share large ones.
pub struct Printer<'a> {
    symbols: &'a Symbols,
    typical_value: Box<dyn Fn(Var) -> f64 + 'a>,
    factors: RefCell<FxHashMap<SignedFactor, Rc<str>>>,
}

/// The text in brackets, unless it is a name, a whole number or a call.
pub fn parenthesised(text: &str) -> String {
    let mut depth = 0;
    let compound = text.chars().any(|c| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        depth == 0 && "+-*/^ ".contains(c)
    });
    if compound { format!("({text})") } else { text.into() }
}

impl<'a> Printer<'a> {
    pub fn new(symbols: &'a Symbols) -> Self {
        Self { symbols, typical_value: Box::new(|_| f64::NAN), factors: RefCell::default() }
    }

    /// Writes each factor so that it is positive at these values, where they are not NaN.
    pub fn oriented_by(self, typical_value: impl Fn(Var) -> f64 + 'a) -> Self {
        Self { typical_value: Box::new(typical_value), ..self }
    }

    pub fn print(&self, formula: &Formula) -> String {
        let Some(product) = formula.product() else { return "undefined".into() };
        let is_negative = |((factor, _), (raw, _)): ((Formula, i32), &Power)| match self
            .symbols
            .evaluate(&factor, &self.typical_value)
        {
            value if value.abs() > 1e-9 => value < 0.0,
            _ => reads_better_negated(&raw.poly),
        };
        let mut flipped: Vec<bool> = formula.factors().zip(&product.powers).map(is_negative).collect();
        let flips = product.powers.iter().zip(&flipped).filter(|((_, e), flip)| **flip && e % 2 != 0).count();
        let mut negative = product.number.is_negative() != (flips % 2 == 1);
        let mixed = |poly: &Poly| poly.terms().iter().any(|(_, c)| c.is_negative());
        let absorbers = product.powers.iter().enumerate().filter(|(_, (f, e))| e % 2 != 0 && mixed(&f.poly));
        if negative && let Some((at, _)) = absorbers.min_by_key(|(_, (f, _))| has_constant(&f.poly)) {
            flipped[at] = !flipped[at];
            negative = false;
        }
        let number = product.number.abs();
        if let ([(factor, 1)], false) = (&product.powers[..], negative || number != Rational::ONE) {
            return self.factor(factor, flipped[0]).to_string();
        }
        let (mut above, mut below) = match number.to_decimal() {
            Some(decimal) if number.denominator() > 9.into() || product.powers.is_empty() => (vec![decimal], vec![]),
            _ => (vec![number.numerator().to_string()], vec![number.denominator().to_string()]),
        };
        above.retain(|text| text != "1");
        below.retain(|text| text != "1");
        let mut powers: Vec<_> = product.powers.iter().zip(flipped).collect();
        powers.sort_by_key(|((factor, _), _)| factor.poly.len() == 1 && self.is_application(&factor.poly));
        for ((factor, exponent), flip) in powers {
            let text = self.factor(factor, flip);
            let text = if factor.poly.len() > 1 { format!("({text})") } else { text.to_string() };
            if *exponent > 0 { &mut above } else { &mut below }.push(raised(text, exponent.unsigned_abs()));
        }
        let sign = if negative { "-" } else { "" };
        let above = if above.is_empty() { "1".into() } else { above.join("*") };
        match &below[..] {
            [] => format!("{sign}{above}"),
            [only] => format!("{sign}{above}/{only}"),
            _ => format!("{sign}{above}/({})", below.join("*")),
        }
    }

    fn is_application(&self, poly: &Poly) -> bool {
        poly.degrees().into_keys().any(|var| matches!(*self.symbols.symbol(var), Symbol::Apply(..)))
    }

    fn factor(&self, factor: &Arc<Factor>, negated: bool) -> Rc<str> {
        let key = (factor.clone(), negated);
        if let Some(text) = self.factors.borrow().get(&key) {
            return text.clone();
        }
        let text: Rc<str> = self.sum(factor.poly.scale(&if negated { -1 } else { 1 }.into())).into();
        self.factors.borrow_mut().insert(key, text.clone());
        text
    }

    fn sum(&self, poly: Poly) -> String {
        let mut terms = poly.into_terms();
        let mut summands: Vec<(bool, String)> = Vec::new();
        while terms.len() > MAX_FLAT_TERMS {
            let Some(&(var, exponent)) = terms[0].0.0.first() else { break };
            let count = terms.partition_point(|(m, _)| m.exponent(var) == exponent);
            let group: Vec<Term> = terms.drain(..count).collect();
            summands.push(match &group[..] {
                [only] => self.term(only),
                _ => {
                    let inner = Poly::from_terms(group.into_iter().map(|(m, c)| (m.without(var), c)).collect());
                    let negative = inner.terms().iter().all(|(_, c)| c.is_negative());
                    let inner = self.sum(if negative { inner.scale(&(-1).into()) } else { inner });
                    (negative, format!("{}*({inner})", raised(self.var(var), exponent)))
                }
            });
        }
        let constant_last = terms.iter().all(|(m, c)| !c.is_negative() && m.degree() <= 1);
        terms.sort_by_key(|(m, _)| (constant_last && m.degree() == 0, m.degree()));
        summands.splice(0..0, terms.iter().map(|term| self.term(term)));
        summands.sort_by_key(|&(negative, _)| negative);
        let mut text = String::new();
        for (negative, summand) in summands {
            text += [["", "-"], [" + ", " - "]][usize::from(!text.is_empty())][usize::from(negative)];
            text += &summand;
        }
        text
    }

    fn term(&self, (monomial, coefficient): &Term) -> (bool, String) {
        let size = coefficient.abs();
        let number = (size != Rational::ONE || monomial.0.is_empty()).then(|| size.to_string());
        let parts: Vec<_> = number.into_iter().chain(monomial.0.iter().map(|&(v, e)| raised(self.var(v), e))).collect();
        (coefficient.is_negative(), parts.join("*"))
    }

    fn var(&self, var: Var) -> String {
        match &*self.symbols.symbol(var) {
            Symbol::Name(name) => name.clone(),
            Symbol::Apply(function, arguments) => {
                let arguments: Vec<_> = arguments.iter().map(|a| self.print(a)).collect();
                match (function.as_str(), &arguments[..]) {
                    ("^", [base, exponent]) => format!("{}^{}", parenthesised(base), parenthesised(exponent)),
                    _ => format!("{function}({})", arguments.join(", ")),
                }
            }
        }
    }
}

fn raised(base: String, exponent: u32) -> String {
    if exponent == 1 { base } else { format!("{}^{exponent}", parenthesised(&base)) }
}

fn has_constant(poly: &Poly) -> bool {
    poly.terms().last().is_some_and(|(m, _)| m.0.is_empty())
}

/// People write `1 - p`, not `p - 1`: the term of least degree is the positive one.
fn reads_better_negated(poly: &Poly) -> bool {
    poly.terms().iter().min_by_key(|(m, _)| m.degree()).is_some_and(|(_, c)| c.is_negative())
}
