//! Splits a polynomial into the factors that GCDs alone can find.
//!
//! That is a full factorisation whenever each factor is linear in some variable, as nearly all rates are.

use std::sync::Arc;

use crate::gcd::{gcd, gcd_of_all};
use crate::poly::Poly;
use crate::rational::Rational;

/// A primitive, non-constant polynomial.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Factor {
    pub poly: Poly,
    /// `false` means unknown.
    pub irreducible: bool,
}

pub(crate) type Power = (Arc<Factor>, i32);

/// `poly` as a number times powers of factors. `None` if a GCD costs too much.
pub(crate) fn split(poly: Poly) -> Option<(Rational, Vec<Power>)> {
    let (number, poly) = poly.primitive();
    let (monomial, poly) = poly.without_monomial_content();
    let variable = |&(var, e): &(_, u32)| (Arc::new(Factor { poly: Poly::var(var), irreducible: true }), e as i32);
    let mut powers = monomial.0.iter().map(variable).collect();
    split_primitive(poly, &mut powers)?;
    Some((number, powers))
}

fn split_primitive(poly: Poly, powers: &mut Vec<Power>) -> Option<()> {
    let Some((var, degree)) = poly.degrees().into_iter().min_by_key(|&(_, degree)| degree) else { return Some(()) };
    let mut divisor = gcd_of_all(poly.coefficients(var))?;
    if divisor.is_constant() && degree > 1 {
        divisor = gcd(&poly, &poly.derivative(var))?;
    }
    if divisor.is_constant() {
        powers.push((Arc::new(Factor { poly, irreducible: degree == 1 }), 1));
        return Some(());
    }
    split_primitive(poly.checked_div(&divisor)?, powers)?;
    split_primitive(divisor, powers)
}
