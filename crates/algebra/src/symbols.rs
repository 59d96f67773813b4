//! What the variables stand for: names, and applications of functions that are not rational.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

use num_traits::Zero;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::formula::Formula;
use crate::monomial::Var;
use crate::rational::Rational;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    Name(String),
    /// `sqrt(x)`, `mu(n)` or, with the name `^`, a power whose exponent is not a whole number.
    Apply(String, Vec<Formula>),
}

/// The table of variables. Equal symbols get the same variable; threads may share the table.
#[derive(Debug, Default)]
pub struct Symbols(RwLock<Table>);

#[derive(Debug, Default)]
struct Table {
    /// Each with the length of its text, as [`Symbols::written_length`] counts it.
    symbols: Vec<(Arc<Symbol>, usize)>,
    vars: FxHashMap<Arc<Symbol>, Var>,
    indices: Vec<Var>,
}

impl Symbol {
    fn has_any_sign(&self) -> bool {
        let Self::Apply(function, arguments) = self else { return false };
        let mut signs = arguments.iter().map(Formula::sign_for_positive_vars);
        match function.as_str() {
            "log" | "floor" | "mod" => true,
            "min" => !signs.all(|sign| sign == Some(Ordering::Greater)),
            "max" => !signs.any(|sign| sign == Some(Ordering::Greater)),
            "^" => signs.next() == Some(Some(Ordering::Less)),
            _ => false,
        }
    }
}

impl Symbols {
    fn table(&self) -> RwLockReadGuard<'_, Table> {
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn intern(&self, symbol: Symbol) -> Var {
        let length = match &symbol {
            Symbol::Name(_) => 1,
            Symbol::Apply(_, arguments) => {
                arguments.iter().map(|a| self.written_length(a)).fold(1, usize::saturating_add)
            }
        };
        let mut table = self.0.write().unwrap_or_else(PoisonError::into_inner);
        if let Some(&var) = table.vars.get(&symbol) {
            return var;
        }
        let (var, symbol) = (Var::new(table.symbols.len(), symbol.has_any_sign()), Arc::new(symbol));
        table.symbols.push((symbol.clone(), length));
        table.vars.insert(symbol, var);
        var
    }

    /// A name that may be negative, so that it never leaves a square root.
    pub fn index(&self, name: &str) -> Var {
        let var = self.var(name);
        self.0.write().unwrap_or_else(PoisonError::into_inner).indices.push(var);
        var
    }

    pub fn var(&self, name: &str) -> Var {
        self.intern(Symbol::Name(name.into()))
    }

    pub fn named(&self, name: &str) -> Formula {
        Formula::var(self.var(name))
    }

    pub fn symbol(&self, var: Var) -> Arc<Symbol> {
        self.table().symbols[var.position()].0.clone()
    }

    /// Like [`Formula::length`], but counting what is inside applications too.
    pub fn written_length(&self, formula: &Formula) -> usize {
        let (table, powers) = (self.table(), formula.product().into_iter().flat_map(|product| &product.powers));
        let vars = powers.flat_map(|(factor, _)| factor.poly.terms()).flat_map(|(monomial, _)| &monomial.0);
        vars.map(|(var, _)| table.symbols[var.position()].1 - 1).fold(formula.length(), usize::saturating_add)
    }

    /// A function applied to formulas. Roots and powers are simplified; anything else is a new variable.
    pub fn apply(&self, function: &str, arguments: Vec<Formula>) -> Formula {
        match (function, &arguments[..]) {
            _ if !arguments.iter().all(Formula::is_defined) => Formula::UNDEFINED,
            ("sqrt", [radicand]) => self.sqrt(radicand),
            ("^", [base, exponent]) => self.power(base, exponent),
            _ => self.opaque(function, arguments),
        }
    }

    /// An application that is left as it is.
    pub fn opaque(&self, function: &str, arguments: Vec<Formula>) -> Formula {
        Formula::var(self.intern(Symbol::Apply(function.into(), arguments)))
    }

    /// Only factors that are evidently positive leave the root, so that its sign is kept.
    fn sqrt(&self, radicand: &Formula) -> Formula {
        let has_index = |factor: &Formula| self.table().indices.iter().any(|&index| factor.contains(index));
        let positive =
            radicand.factors().filter(|(factor, _)| factor.sign_for_positive_vars().is_some() && !has_index(factor));
        let mut outside: Formula = positive.map(|(factor, e)| factor.pow(e.div_euclid(2).into())).product();
        let coefficient = radicand.coefficient().abs();
        let square = coefficient.exact_sqrt().or_else(|| Rational::ONE.checked_div(&coefficient.denominator()));
        outside = outside * square.unwrap_or(Rational::ONE).into();
        let inside = radicand / &outside.pow(2);
        if radicand.is_zero() || inside.as_constant() == Some(&Rational::ONE) {
            return outside;
        }
        outside * self.opaque("sqrt", vec![inside])
    }

    /// A whole constant leaves the exponent, so that `r^(n+1)/r^n` cancels.
    fn power(&self, base: &Formula, exponent: &Formula) -> Formula {
        let whole = exponent.substitute(&|_| Some(0.into())).as_constant().and_then(Rational::to_i64).unwrap_or(0);
        let rest = exponent - &whole.into();
        if rest.is_zero() || base.as_constant() == Some(&Rational::ONE) {
            return base.pow(whole);
        }
        base.pow(whole) * self.opaque("^", vec![base.clone(), rest])
    }

    /// The names in a formula, including those inside applications.
    pub fn names_in(&self, formula: &Formula) -> BTreeSet<Var> {
        let names = formula.vars().into_iter().flat_map(|var| match &*self.symbol(var) {
            Symbol::Name(_) => BTreeSet::from([var]),
            Symbol::Apply(_, arguments) => arguments.iter().flat_map(|a| self.names_in(a)).collect(),
        });
        names.collect()
    }

    /// Like [`Formula::substitute`], but also inside applications.
    pub fn substitute(&self, formula: &Formula, value: &dyn Fn(Var) -> Option<Formula>) -> Formula {
        formula.substitute(&|var| {
            value(var).or_else(|| {
                let symbol = self.symbol(var);
                let Symbol::Apply(function, arguments) = &*symbol else { return None };
                let replaced: Vec<_> = arguments.iter().map(|a| self.substitute(a, value)).collect();
                (replaced != *arguments).then(|| self.apply(function, replaced))
            })
        })
    }

    /// Rewrites `sqrt(d)^2` as `d` in the numerator, so that a formula that is zero is seen to be.
    pub fn reduce_roots(&self, formula: &Formula) -> Formula {
        formula.vars().into_iter().rev().fold(formula.clone(), |formula, var| {
            let symbol = self.symbol(var);
            let Symbol::Apply(function, arguments) = &*symbol else { return formula };
            let reducible = function == "sqrt" && formula.degree(var) > 1;
            let Some(coefficients) = reducible.then(|| formula.numerator().coefficients(var)).flatten() else {
                return formula;
            };
            let term = |(c, k): (Formula, i64)| c * arguments[0].pow(k / 2) * Formula::var(var).pow(k % 2);
            coefficients.into_iter().zip(0..).map(term).sum::<Formula>() / formula.denominator()
        })
    }

    /// With a square root taken out of the denominator, if that is no longer.
    pub fn tidy_roots(&self, formula: &Formula) -> Formula {
        let is_root = |&var: &Var| matches!(&*self.symbol(var), Symbol::Apply(function, _) if function == "sqrt");
        let Some(root) = formula.denominator().vars().into_iter().find(is_root) else { return formula.clone() };
        let below = formula.denominator().part(|factor| factor.contains(root));
        let conjugate = below.substitute(&|var| (var == root).then(|| -&Formula::var(root)));
        let tidy = self.reduce_roots(&(formula * &below * conjugate.clone())) / self.reduce_roots(&(below * conjugate));
        if tidy.length() <= formula.length() { tidy } else { formula.clone() }
    }

    pub fn has_applications(&self, formula: &Formula) -> bool {
        formula.vars().into_iter().any(|var| matches!(*self.symbol(var), Symbol::Apply(..)))
    }

    /// The value in floating point, given the values of the names and of the applications of unknown functions.
    pub fn evaluate(&self, formula: &Formula, value: &dyn Fn(Var) -> f64) -> f64 {
        self.evaluate_once(formula, value, &RefCell::default())
    }

    /// Nested roots repeat what is inside them, so the latest values are kept in `known`.
    fn evaluate_once(
        &self,
        formula: &Formula,
        value: &dyn Fn(Var) -> f64,
        known: &RefCell<SmallVec<[(Var, f64); 8]>>,
    ) -> f64 {
        formula.evaluate(&|var| {
            if let Some(&(_, result)) = known.borrow().iter().rev().take(64).find(|(own, _)| *own == var) {
                return result;
            }
            let symbol = self.symbol(var);
            let (function, arguments) = match &*symbol {
                Symbol::Apply(function, arguments) => (function.as_str(), &arguments[..]),
                Symbol::Name(_) => ("", &[][..]),
            };
            let argument = |i: usize| arguments.get(i).map_or(f64::NAN, |a| self.evaluate_once(a, value, known));
            let (a, b) = (argument(0), argument(1));
            let result = match function {
                "^" => a.powf(b),
                "sqrt" => a.sqrt(),
                "exp" => a.exp(),
                "log" => a.ln(),
                "factorial" => (1..=a.min(171.0) as u32).map(f64::from).product(),
                "abs" => a.abs(),
                "floor" => a.floor(),
                "mod" => a - b * (a / b).floor(),
                "min" => a.min(b),
                "max" => a.max(b),
                _ => value(var),
            };
            known.borrow_mut().push((var, result));
            result
        })
    }
}
