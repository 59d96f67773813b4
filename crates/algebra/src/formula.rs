//! Rational functions in lowest terms, kept factored so that they print as a person would write them.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

use num_traits::{One, Zero};

use crate::budget::spend;
use crate::factor::{Factor, Power, split};
use crate::gcd::{gcd, surely_coprime};
use crate::monomial::Var;
use crate::poly::{Poly, Term};
use crate::rational::Rational;

/// The most products of terms that one multiplication may take.
const MAX_EXPANSION: usize = 200_000;
const MAX_EXPONENT: i64 = 10_000;

/// A rational function, or *undefined*: the result of a division by zero or of outgrowing the size budget.
///
/// Like a NaN, an undefined formula spreads through arithmetic at no cost, so one test after a computation suffices.
/// `==` compares representations; [`Formula::equals`] compares values.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Formula(Option<Product>);

/// The factors are pairwise coprime and sorted.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Product {
    pub number: Rational,
    pub powers: Vec<Power>,
}

impl Product {
    fn exponent(&self, factor: &Arc<Factor>) -> i32 {
        self.powers.iter().find(|(f, _)| f == factor).map_or(0, |&(_, e)| e)
    }

    fn insert(&mut self, factor: Arc<Factor>, exponent: i32) -> Option<()> {
        if exponent == 0 {
            return Some(());
        }
        if let Some(at) = self.powers.iter().position(|(f, _)| *f == factor) {
            self.powers[at].1 = self.powers[at].1.checked_add(exponent)?;
            self.powers.retain(|&(_, e)| e != 0);
            return Some(());
        }
        for at in 0..self.powers.len() {
            let known = &self.powers[at].0;
            if (known.irreducible && factor.irreducible) || surely_coprime(&known.poly, &factor.poly) {
                continue;
            }
            let common = gcd(&known.poly, &factor.poly)?;
            if !common.is_constant() {
                let (known, known_exponent) = self.powers.remove(at);
                self.insert_poly(known.poly.checked_div(&common)?, known_exponent)?;
                self.insert_poly(factor.poly.checked_div(&common)?, exponent)?;
                return self.insert_poly(common, known_exponent.checked_add(exponent)?);
            }
        }
        let order = |f: &Factor| (f.poly.len() > 1, std::cmp::Reverse(f.poly.terms()[0].0.clone()));
        let at = self.powers.partition_point(|(f, _)| order(f).cmp(&order(&factor)).then(f.cmp(&factor)).is_lt());
        self.powers.insert(at, (factor, exponent));
        Some(())
    }

    fn insert_poly(&mut self, poly: Poly, exponent: i32) -> Option<()> {
        let (number, powers) = split(poly)?;
        self.number = &self.number * &number.checked_pow(exponent.into())?;
        powers.into_iter().try_for_each(|(factor, e)| self.insert(factor, e.checked_mul(exponent)?))
    }

    fn mul(&self, other: &Self) -> Option<Self> {
        let number = &self.number * &other.number;
        if number.is_zero() {
            return Some(Self { number, powers: Vec::new() });
        }
        spend_on(&number)?;
        let mut product = Self { number, powers: self.powers.clone() };
        other.powers.iter().try_for_each(|(factor, exponent)| product.insert(factor.clone(), *exponent))?;
        (product.number.bits() <= 4 * Rational::MAX_BITS).then_some(product)
    }

    /// Multiplies out `self / common`, where no exponent of `common` exceeds that of `self`.
    fn expand_over(&self, common: &[Power]) -> Option<Poly> {
        let lowered = common.iter().map(|(factor, least)| (factor, self.exponent(factor) - least));
        let private = self.powers.iter().filter(|(f, _)| common.iter().all(|(c, _)| c != f)).map(|(f, e)| (f, *e));
        let mut poly = Poly::constant(self.number.clone());
        let mut work = 0;
        for (factor, exponent) in lowered.chain(private) {
            for _ in 0..exponent {
                work += poly.len() * factor.poly.len();
                spend(poly.len() * factor.poly.len() * (1 + poly.bits().max(factor.poly.bits()) / 64).pow(2))?;
                poly = (work <= MAX_EXPANSION).then(|| poly.mul(&factor.poly))?;
            }
        }
        Some(poly)
    }

    fn sum(terms: &[&Self]) -> Option<Self> {
        spend(terms.len())?;
        let common = common_powers(terms);
        let mut expanded = Vec::new();
        for term in terms {
            expanded.extend(term.expand_over(&common)?.into_terms());
            (expanded.len() <= MAX_EXPANSION).then_some(())?;
        }
        Formula::from_poly(Poly::from_terms(expanded)).0?.mul(&Self { number: Rational::ONE, powers: common })
    }
}

/// Keeping a long fraction in lowest terms costs as much as many terms do.
fn spend_on(number: &Rational) -> Option<()> {
    let bits = number.bits() as usize;
    if bits <= 128 || number.is_integer() { Some(()) } else { spend(bits / 8 + (bits / 256).pow(2)) }
}

/// Each factor to the least exponent that it has in any of the terms.
fn common_powers(terms: &[&Product]) -> Vec<Power> {
    let mut common: Vec<Power> = Vec::new();
    for (position, term) in terms.iter().enumerate() {
        for (factor, exponent) in &term.powers {
            if (position == 0 || *exponent < 0) && common.iter().all(|(f, _)| f != factor) {
                common.push((factor.clone(), terms.iter().map(|t| t.exponent(factor)).min().unwrap_or(0)));
            }
        }
    }
    common.retain(|&(_, exponent)| exponent != 0);
    common
}

impl Formula {
    pub const UNDEFINED: Self = Self(None);

    pub fn var(var: Var) -> Self {
        let factor = Arc::new(Factor { poly: Poly::var(var), irreducible: true });
        Self(Some(Product { number: Rational::ONE, powers: vec![(factor, 1)] }))
    }

    pub(crate) fn from_poly(poly: Poly) -> Self {
        let mut product = Product { number: Rational::ONE, powers: Vec::new() };
        Self(product.insert_poly(poly, 1).map(|()| product))
    }

    pub(crate) fn product(&self) -> Option<&Product> {
        self.0.as_ref()
    }

    /// Multiplies out a formula that has no denominator.
    pub(crate) fn to_poly(&self) -> Option<Poly> {
        self.product().filter(|p| p.powers.iter().all(|&(_, e)| e > 0))?.expand_over(&[])
    }

    fn powers(&self) -> &[Power] {
        self.product().map_or(&[], |p| &p.powers)
    }

    fn keeping(&self, number: Rational, exponent: impl Fn(&Power) -> i32) -> Self {
        let powers = self.powers().iter().map(|power| (power.0.clone(), exponent(power))).filter(|&(_, e)| e != 0);
        Self(self.product().map(|_| Product { number, powers: powers.collect() }))
    }

    pub fn is_defined(&self) -> bool {
        self.0.is_some()
    }

    pub fn equals(&self, other: &Self) -> bool {
        self.is_defined() && (self == other || (self - other).is_zero())
    }

    pub fn as_constant(&self) -> Option<&Rational> {
        self.product().filter(|p| p.powers.is_empty()).map(|p| &p.number)
    }

    /// The numerical coefficient in front of the factors.
    pub fn coefficient(&self) -> Rational {
        self.product().map_or(Rational::ZERO, |p| p.number.clone())
    }

    /// The non-constant factors with their exponents, which are negative in the denominator.
    pub fn factors(&self) -> impl Iterator<Item = (Self, i32)> {
        self.powers().iter().map(|(factor, exponent)| {
            (Self(Some(Product { number: Rational::ONE, powers: vec![(factor.clone(), 1)] })), *exponent)
        })
    }

    /// The product of those factors that `keep` accepts, without the coefficient.
    pub fn part(&self, keep: impl Fn(&Self) -> bool) -> Self {
        self.factors().filter(|(factor, _)| keep(factor)).map(|(factor, e)| factor.pow(e.into())).product()
    }

    /// The coefficient and the factors above the line.
    pub fn numerator(&self) -> Self {
        self.keeping(self.coefficient(), |&(_, e)| e.max(0))
    }

    pub fn denominator(&self) -> Self {
        self.keeping(Rational::ONE, |&(_, e)| (-e).max(0))
    }

    /// The number of terms in all the factors together.
    pub fn size(&self) -> usize {
        self.product().map_or(usize::MAX / 1024, |p| p.powers.iter().map(|(f, _)| f.poly.len()).sum())
    }

    /// Roughly how many names and numbers it takes to write the formula out.
    pub fn length(&self) -> usize {
        let terms = self.powers().iter().flat_map(|(f, _)| f.poly.terms());
        if self.is_defined() { terms.map(|(m, _)| m.0.len().max(1)).sum() } else { self.size() }
    }

    pub fn vars(&self) -> BTreeSet<Var> {
        let monomials = self.powers().iter().flat_map(|(f, _)| f.poly.terms());
        monomials.flat_map(|(m, _)| m.0.iter().map(|&(var, _)| var)).collect()
    }

    pub fn contains(&self, var: Var) -> bool {
        self.powers().iter().any(|(f, _)| f.poly.degree(var) > 0)
    }

    /// The degree of the numerator in `var`.
    pub fn degree(&self, var: Var) -> u32 {
        self.powers().iter().map(|(f, e)| f.poly.degree(var).saturating_mul((*e).max(0) as u32)).sum()
    }

    /// The coefficients of `var^0`, `var^1` and so on, unless `var` is in the denominator.
    pub fn coefficients(&self, var: Var) -> Option<Vec<Self>> {
        let holds = |power: &Power| power.0.poly.degree(var) > 0;
        let inside = self.keeping(Rational::ONE, |power| if holds(power) { power.1 } else { 0 });
        let outside = self.keeping(self.coefficient(), |power| if holds(power) { 0 } else { power.1 });
        Some(inside.to_poly()?.coefficients(var).into_iter().map(|c| &Self::from_poly(c) * &outside).collect())
    }

    pub fn pow(&self, exponent: i64) -> Self {
        let affordable =
            self.powers().iter().all(|&(_, e)| exponent.saturating_mul(e.into()).abs_diff(0) <= MAX_EXPONENT as u64);
        match self.coefficient().checked_pow(exponent) {
            Some(number) if affordable => self.keeping(number, |&(_, e)| e * exponent as i32),
            _ => Self::UNDEFINED,
        }
    }

    /// The sign, if it is evidently the same wherever all the names are positive.
    pub fn sign_for_positive_vars(&self) -> Option<Ordering> {
        let positive_term = |(m, c): &Term| !c.is_negative() && m.0.iter().all(|(var, _)| !var.has_any_sign());
        let positive = |(f, _): &Power| f.poly.terms().iter().all(positive_term);
        self.product().filter(|p| p.powers.iter().all(positive)).map(|p| p.number.sign())
    }

    /// Replaces each variable for which `value` gives a formula.
    pub fn substitute(&self, value: &impl Fn(Var) -> Option<Self>) -> Self {
        if !self.is_defined() {
            return Self::UNDEFINED;
        }
        let replace = |((factor, exponent), (raw, _)): ((Self, i32), &Power)| {
            let values: std::collections::BTreeMap<_, _> = factor.vars().into_iter().map(|v| (v, value(v))).collect();
            if values.values().all(Option::is_none) {
                return factor.pow(exponent.into());
            }
            let power = |&(v, e): &(Var, u32)| values[&v].clone().unwrap_or_else(|| Self::var(v)).pow(e.into());
            let terms =
                raw.poly.terms().iter().map(|(m, c)| m.0.iter().map(power).product::<Self>() * c.clone().into());
            terms.sum::<Self>().pow(exponent.into())
        };
        self.factors().zip(self.powers()).map(replace).product::<Self>() * self.coefficient().into()
    }

    /// The value in floating point; NaN if undefined.
    pub fn evaluate(&self, value: &impl Fn(Var) -> f64) -> f64 {
        let Some(product) = self.product() else { return f64::NAN };
        let evaluate = |poly: &Poly| -> f64 {
            let terms = poly.terms().iter();
            terms.map(|(m, c)| m.0.iter().fold(c.to_f64(), |p, &(v, e)| p * value(v).powi(e as i32))).sum()
        };
        product.powers.iter().fold(product.number.to_f64(), |p, (f, e)| p * evaluate(&f.poly).powi(*e))
    }
}

impl From<Rational> for Formula {
    fn from(number: Rational) -> Self {
        Self(Some(Product { number, powers: Vec::new() }))
    }
}

impl From<i64> for Formula {
    fn from(number: i64) -> Self {
        Rational::from(number).into()
    }
}

fn sum_of<'a>(terms: impl IntoIterator<Item = &'a Formula>) -> Formula {
    let Some(mut terms) = terms.into_iter().map(Formula::product).collect::<Option<Vec<_>>>() else {
        return Formula::UNDEFINED;
    };
    terms.retain(|term| !term.number.is_zero());
    match terms[..] {
        [only] => Formula(Some(only.clone())),
        _ if terms.iter().all(|t| t.powers.is_empty()) => {
            let sum = terms.iter().fold(Rational::ZERO, |sum, t| &sum + &t.number);
            spend_on(&sum).map_or(Formula::UNDEFINED, |()| sum.into())
        }
        _ => Formula(Product::sum(&terms)),
    }
}

impl std::iter::Sum for Formula {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        sum_of(&terms.collect::<Vec<_>>())
    }
}

impl std::iter::Product for Formula {
    fn product<I: Iterator<Item = Self>>(factors: I) -> Self {
        factors.reduce(Mul::mul).unwrap_or_else(Self::one)
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, |$a:ident, $b:ident| $body:expr) => {
        impl $name for &Formula {
            type Output = Formula;
            fn $method(self, $b: Self) -> Formula {
                let $a = self;
                $body
            }
        }
        impl $name for Formula {
            type Output = Formula;
            fn $method(self, other: Self) -> Formula {
                (&self).$method(&other)
            }
        }
    };
}

operator!(Add, add, |a, b| sum_of([a, b]));
operator!(Sub, sub, |a, b| sum_of([a, &-b]));
operator!(Mul, mul, |a, b| Formula(a.product().zip(b.product()).and_then(|(a, b)| a.mul(b))));
operator!(Div, div, |a, b| a.mul(&b.pow(-1)));

impl Neg for &Formula {
    type Output = Formula;
    fn neg(self) -> Formula {
        self.keeping(-&self.coefficient(), |&(_, e)| e)
    }
}

impl Zero for Formula {
    fn zero() -> Self {
        Rational::ZERO.into()
    }

    fn is_zero(&self) -> bool {
        self.as_constant().is_some_and(Rational::is_zero)
    }
}

impl One for Formula {
    fn one() -> Self {
        Rational::ONE.into()
    }
}
