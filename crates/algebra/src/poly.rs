//! Sparse multivariate polynomials over the rationals.

use std::collections::BTreeMap;

use crate::monomial::{Monomial, Var};
use crate::rational::Rational;

pub(crate) type Term = (Monomial, Rational);

/// Non-zero terms in decreasing order of their monomials.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Poly {
    terms: Vec<Term>,
}

impl Poly {
    pub fn from_terms(mut terms: Vec<Term>) -> Self {
        // Sums and products arrive as sorted runs, which the stable sort merges.
        terms.sort_by(|a, b| b.0.cmp(&a.0));
        terms.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            if same {
                kept.1 = &kept.1 + &next.1;
            }
            same
        });
        terms.retain(|(_, c)| !c.is_zero());
        Self { terms }
    }

    pub fn constant(value: Rational) -> Self {
        Self::from_terms(vec![(Monomial::default(), value)])
    }

    pub fn var(var: Var) -> Self {
        Self { terms: vec![(Monomial::power(var, 1), Rational::ONE)] }
    }

    pub fn terms(&self) -> &[Term] {
        &self.terms
    }

    pub fn into_terms(self) -> Vec<Term> {
        self.terms
    }

    pub fn len(&self) -> usize {
        self.terms.len()
    }

    /// The length of a typical coefficient.
    pub fn bits(&self) -> usize {
        self.terms.get(self.len() / 2).map_or(0, |(_, c)| c.bits() as usize)
    }

    pub fn is_zero(&self) -> bool {
        self.terms.is_empty()
    }

    pub fn is_constant(&self) -> bool {
        self.terms.first().is_none_or(|(m, _)| m.0.is_empty())
    }

    pub fn degree(&self, var: Var) -> u32 {
        self.terms.iter().map(|(m, _)| m.exponent(var)).max().unwrap_or(0)
    }

    /// Each variable that occurs, with its degree.
    pub fn degrees(&self) -> BTreeMap<Var, u32> {
        let mut degrees = BTreeMap::new();
        for &(var, exponent) in self.terms.iter().flat_map(|(m, _)| &m.0) {
            let degree = degrees.entry(var).or_insert(0);
            *degree = exponent.max(*degree);
        }
        degrees
    }

    /// The coefficients of `var^0`, `var^1` and so on.
    pub fn coefficients(&self, var: Var) -> Vec<Self> {
        let mut groups = vec![Self::default(); self.degree(var) as usize + 1];
        for (monomial, c) in &self.terms {
            groups[monomial.exponent(var) as usize].terms.push((monomial.without(var), c.clone()));
        }
        groups
    }

    pub fn derivative(&self, var: Var) -> Self {
        let step = Monomial::power(var, 1);
        let derive = |(m, c): &Term| Some((m.checked_div(&step)?, c * &i64::from(m.exponent(var)).into()));
        Self { terms: self.terms.iter().filter_map(derive).collect() }
    }

    pub fn scale(&self, factor: &Rational) -> Self {
        Self::from_terms(self.terms.iter().map(|(m, c)| (m.clone(), c * factor)).collect())
    }

    pub fn sub(&self, other: &Self) -> Self {
        Self::from_terms(self.terms.iter().cloned().chain(other.terms.iter().map(|(m, c)| (m.clone(), -c))).collect())
    }

    pub fn mul(&self, other: &Self) -> Self {
        let (short, long) = if self.len() <= other.len() { (self, other) } else { (other, self) };
        let products = short.terms.iter().flat_map(|(m, c)| long.terms.iter().map(move |(n, d)| (m.mul(n), c * d)));
        Self::from_terms(products.collect())
    }

    /// The quotient, if the division leaves no remainder.
    pub fn checked_div(&self, divisor: &Self) -> Option<Self> {
        let ((lead, lead_coefficient), rest) = divisor.terms.split_first()?;
        if let (Some(last), Some(divisor_last)) = (self.terms.last(), divisor.terms.last()) {
            last.0.checked_div(&divisor_last.0)?;
        }
        let mut remainder: BTreeMap<Monomial, Rational> = self.terms.iter().cloned().collect();
        let mut terms = Vec::new();
        while let Some((monomial, coefficient)) = remainder.pop_last() {
            if coefficient.is_zero() {
                continue;
            }
            let (m, c) = (monomial.checked_div(lead)?, coefficient.checked_div(lead_coefficient)?);
            for (n, d) in rest {
                let slot = remainder.entry(m.mul(n)).or_insert(Rational::ZERO);
                *slot = &*slot - &(&c * d);
            }
            terms.push((m, c));
        }
        Some(Self { terms })
    }

    /// Takes out the number that leaves coprime integer coefficients, the first of them positive.
    pub fn primitive(mut self) -> (Rational, Self) {
        let Some((_, lead)) = self.terms.first() else { return (Rational::ZERO, self) };
        let size = self.terms.iter().fold(Rational::ZERO, |common, (_, c)| common.gcd(c));
        let content = if lead.is_negative() { -&size } else { size };
        if content != Rational::ONE {
            for (_, c) in &mut self.terms {
                *c = c.checked_div(&content).unwrap_or(Rational::ZERO);
            }
        }
        (content, self)
    }

    /// Takes out the largest monomial that divides every term.
    pub fn without_monomial_content(mut self) -> (Monomial, Self) {
        let last = self.terms.last().map(|(m, _)| m.clone()).unwrap_or_default();
        let content = self.terms.iter().fold(last, |common, (m, _)| common.gcd(m));
        if !content.0.is_empty() {
            for (m, _) in &mut self.terms {
                *m = m.checked_div(&content).unwrap_or_default();
            }
        }
        (content, self)
    }
}
